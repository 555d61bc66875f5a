"""A piece's loss as a laboratory signs it: weights, the Reynolds plateau, both directions, the budget, the prototype.

The rigs are synthetic, so their true values are known.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from uncertainties import ufloat

import fitbench
import rigs
from cases import fitted

RIGS = Path(__file__).parents[1] / "hydraulics" / "rigs"
CERTIFICATES = {"flow": "1% (k=2)", "d_orifice": "0.05mm (limit)", "taps": "0.5mm"}
SIZES = {"d_orifice": "90mm", "d_upstream": "150mm", "d_downstream": "200mm", "cone_angle": "120"}
TEE = {"phi": 4 / 9, "delta": 60, "rho": 0}


def codes(record):
    return [warning["code"] for warning in record["warnings"] if warning["code"] != "few_pieces"]


def sheet(dh, flows, gauge=0.0, meter=0.0, seed=0):
    """Head losses of an 80 mm orifice at these flows in l/s."""
    rng = np.random.default_rng(seed)
    loss = dh * (flows / 1000 / (np.pi * 0.04**2)) ** 2 / (2 * rigs.G) + rng.normal(0, gauge, len(flows))
    sizes = {"d_orifice [mm]": 80, "d_upstream [mm]": 150, "d_downstream [mm]": 150, "cone_angle [deg]": 120}
    return pd.DataFrame(sizes | {"flow [l/s]": flows * (1 + rng.normal(0, meter, len(flows))), "head_loss [m]": loss})


@pytest.fixture(scope="module")
def both_ways():
    path = RIGS / "throttle-both-ways.csv"
    return fitbench.fit("throttle", path, systematic=CERTIFICATES, scale=15, design_flow="30m3/s")


@pytest.fixture(scope="module")
def stored(both_ways, tmp_path_factory):
    path = tmp_path_factory.mktemp("both") / "fit.json"
    path.write_text(json.dumps(both_ways.to_dict()))
    return path


def test_the_lowest_flow_does_not_rule_the_value():
    record = fitted("throttle", RIGS / "throttle-wide-flows.csv")
    (piece,) = record["tested"]
    assert piece["value"] == pytest.approx(1.390, abs=0.001) and piece["stderr"] < 0.0015 and codes(record) == []
    assert piece["reynolds"]["rows"] == 10 and piece["reynolds"]["plateau"]


@pytest.mark.parametrize("given", [{"scatter": "constant"}, {"sigma": 0.05}])
def test_the_users_own_weights_come_first(given):
    rows = sheet(1.39, np.linspace(5, 34, 5), gauge=0.002)  # too few to drop any
    dh = rows["head_loss [m]"] / sheet(1, np.linspace(5, 34, 5))["head_loss [m]"]
    assert fitted("throttle", rows, **given)["tested"][0]["value"] == pytest.approx(dh.mean())


def test_a_wild_reading_is_still_found_among_rows_of_unequal_weight():
    rows = sheet(1.39, np.linspace(4, 34, 10), gauge=0.002)
    rows.loc[6, "head_loss [m]"] *= 1.03  # far less than the lowest flow is off by, in dh
    assert list(np.flatnonzero(fitbench.fit("throttle", rows).residuals["outlier"])) == [6]


def test_a_local_loss_has_one_k_in_its_piece_its_constant_and_its_predictions():
    rows = sheet(1.39, np.linspace(4, 34, 10), gauge=0.002).iloc[:, -2:].assign(**{"D [mm]": 80})
    result = fitbench.fit("local-loss", rows.rename(columns={"head_loss [m]": "h [m]"}))
    (piece,) = result.tested.itertuples()
    assert piece.value == pytest.approx(1.39, abs=0.001) and result.warnings == ()
    assert result.constants["value"]["K"] == pytest.approx(piece.value, abs=0.2 * piece.stderr)
    (row,) = result.predict({"V": 2.0, "D": 0.16}, use="best").itertuples()
    assert [row.value, row.high] == pytest.approx(np.array([piece.value, piece.high]) * 4 / (2 * rigs.G))


def test_a_tee_is_weighted_by_its_gauges_and_its_meters():
    """Both sheets were made from one curve, which is -3.023 at q = 0.8."""
    wide, noisy = (fitbench.fit("tee-branch", RIGS / f"tee-{name}.csv") for name in ("wide-flows", "flow-noise"))
    for result in (wide, noisy):
        (row,) = result.predict(TEE | {"q": 0.8}, use="piece").itertuples()
        assert row.low < -3.023 < row.high and row.high - row.value < 0.1 and codes(result.to_dict()) == []


def test_a_tee_has_its_own_curves_where_one_meters_error_cannot_explain_the_residuals():
    result = fitbench.fit("tee-branch+tee-run", RIGS / "tee-taps.csv", sigma={"flow_total": "1%"})
    assert result.recommendation.reason == "few_pieces" and result.advice.startswith("Use your curve")


def test_a_tee_has_a_budget_at_each_split():
    result = fitbench.fit("tee-branch", RIGS / "tee-taps.csv", systematic={"flow_total": "1%"})
    total = result.budget.groupby("q")["contribution"].agg(np.linalg.norm)
    bands = result.predict(TEE | {"q": list(total.index)}, use="piece")
    points = result.to_dict()["tested"][0]["points"]
    assert [point["stderr"] for point in points] == pytest.approx(list(total))
    assert [point["high"] for point in points] == pytest.approx(list(bands["high"]))


def test_stated_sigmas_shape_the_prediction_band():
    """A gauge's 2 mm are the same in metres at any flow, so the band of the head is too, but for the value's error."""
    result = fitbench.fit("throttle", sheet(1.39, np.linspace(5, 34, 10), gauge=0.002), sigma={"head_loss": "2mm"})
    sizes = SIZES | {"d_orifice": "80mm", "d_downstream": "150mm"}
    rows = result.predict(sizes | {"flow": "6:12l/s:2"}, use="best")
    assert list(rows["head_loss_prediction_high"] - rows["head_loss"]) == pytest.approx([1.96 * 0.002] * 2, rel=0.02)


def test_both_directions_are_one_piece_with_a_plateau_each(both_ways):
    forward, reverse = both_ways.to_dict()["tested"]
    assert (forward["direction"], reverse["direction"]) == ("forward", "reverse")
    assert forward["piece"] == pytest.approx(reverse["piece"]) and codes(both_ways.to_dict()) == []
    assert [forward["value"], reverse["value"]] == pytest.approx([1.5475, 1.8299], abs=0.001)
    assert [forward["published"], reverse["published"]] == pytest.approx([1.4879, 1.9262], abs=1e-4)
    for piece in (forward, reverse):
        assert piece["reynolds"] == pytest.approx({"low": 166e3, "high": 511e3, "rows": 8, "plateau": True}, rel=0.005)
    assert len(both_ways.to_text().splitlines()) <= 13  # and the line on what was read


def test_a_value_that_reaches_no_plateau_says_so_and_covers_the_highest_flow():
    flows = np.linspace(10, 40, 10)
    result = fitbench.fit("throttle", sheet(1.39 * (flows / 40) ** -0.05, flows, gauge=2e-4))
    (piece,) = result.to_dict()["tested"]
    assert not piece["reynolds"]["plateau"] and piece["reynolds"]["rows"] == 5 and piece["low"] < 1.39 < piece["high"]
    assert codes(result.to_dict()) == ["trend"] and "no plateau" in result.to_text()


def test_repeats_of_one_flow_show_no_trend_with_re():
    """A flow that is read high makes dh low and Re high."""
    record = fitted("throttle", sheet(1.39, np.full(12, 20.0), meter=0.005))
    assert codes(record) == [] and list(record["tested"][0]["budget"]) == ["scatter"]
    assert record["tested"][0]["reynolds"]["rows"] == 12 and not record["tested"][0]["reynolds"]["plateau"]


def test_the_budget_of_both_directions(both_ways):
    """Worked out independently, by differences of the whole reduction."""
    budget = both_ways.budget.set_index(["direction", "source"])
    expected = {"forward": [0.0146, 0.0020, 0.0016], "reverse": [0.0192, 0.0023, 0.0014]}
    for direction, contributions in expected.items():
        lines = budget.loc[direction].loc[["scatter", *CERTIFICATES]]
        assert list(lines["contribution"][1:3]) == pytest.approx(contributions[:2], abs=1e-4)
        assert lines["contribution"]["taps"] == pytest.approx(contributions[2], rel=0.1)  # it depends on the weights
        assert lines["contribution"]["scatter"] == pytest.approx(0.0016, rel=0.2)  # an estimate from eight rows
        assert list(lines["type"]) == list("ABBB") and lines["distribution"]["d_orifice"] == "rectangular"
        assert list(lines["u"][1:]) == pytest.approx([0.5, 0.05 / 3**0.5, 0.5])
        assert list(lines["contribution"]) == pytest.approx(list(abs(lines["u"] * lines["sensitivity"])))


def test_the_budget_agrees_with_the_uncertainties_package():
    """The reduction written out in its numbers, at one flow, where the weights play no part."""
    rows = pd.concat([rigs.throttle(noise=1, seed=seed).tail(1) for seed in range(6)])
    given = CERTIFICATES | {"d_upstream": "0.3mm"}
    (piece,) = fitted("throttle", rows, systematic=given)["tested"]

    flow, orifice = 0.035 * ufloat(1, 0.005, "flow"), ufloat(0.08, 5e-5 / 3**0.5, "d_orifice")
    pipes = {"upstream": ufloat(0.15, 3e-4, "d_upstream"), "downstream": 0.12}

    def total_head(leg):
        taps = rows.filter(regex=f"^{leg}@").mean() / 1000
        distances = [float(name.split("@")[1].split("m")[0]) for name in taps.index]
        intercept = np.linalg.pinv(np.vander(distances, 2))[1]
        return intercept @ [head + ufloat(0, 5e-4, "taps") for head in taps] + velocity_head(pipes[leg])

    def velocity_head(diameter):
        return (flow / (np.pi * diameter**2 / 4)) ** 2 / (2 * rigs.G)

    loss = total_head("upstream") - total_head("downstream")
    (on_pipe,) = piece["points"]
    for ours, theirs in ((piece, loss / velocity_head(orifice)), (on_pipe, loss / velocity_head(pipes["upstream"]))):
        lines = {line["source"]: line for line in ours["uncertainty"]["lines"]}
        parts = theirs.error_components().items()
        for source in given:
            expected = np.linalg.norm([part for variable, part in parts if variable.tag == source])
            assert lines[source]["contribution"] == pytest.approx(expected, rel=1e-4, abs=1e-7)
        scatter = lines["scatter"]["contribution"]
        total = np.hypot(scatter, theirs.std_dev)
        k = stats.t.ppf(0.975, lines["scatter"]["dof"] * (total / scatter) ** 4)  # JCGM 100, G.4
        assert [ours["value"], ours["high"] - ours["value"]] == pytest.approx([theirs.n, k * total], rel=1e-4)


def test_k_on_the_pipe_refers_to_the_same_pipe_both_ways(both_ways):
    for piece in both_ways.to_dict()["tested"]:
        assert piece["points"][0]["value"] == pytest.approx(piece["value"] * (150 / 90) ** 4)


def test_each_gauges_own_zero_widens_the_interval_to_the_truth():
    bare, counted = (fitted("throttle", RIGS / "zero-offset.csv", systematic=s) for s in (None, {"taps": "3mm"}))
    assert counted["tested"][0]["low"] < 1.390 < counted["tested"][0]["high"]
    assert counted["tested"][0]["budget"]["taps"] > 2 * bare["tested"][0]["stderr"]


def test_the_prototype(both_ways):
    """k = dh / (2 g A²), with an orifice of 1.35 m."""
    for piece, k, loss in zip(both_ways.to_dict()["tested"], (0.03850, 0.04554), (34.65, 40.99), strict=True):
        full = piece["prototype"]
        assert [full["scale"], full["flow"], full["k"], full["head_loss"]] == pytest.approx([15, 30, k, loss], rel=5e-4)
        assert full["high"] / full["head_loss"] == pytest.approx(piece["high"] / piece["value"])
    assert "Cavitation is not judged" in both_ways.to_text()


def test_the_default_design_flow_follows_froudes_law():
    (piece,) = fitted("throttle", sheet(1.39, np.linspace(10, 40, 6), gauge=1e-4), scale="1:16")["tested"]
    model_loss = sheet(piece["value"], np.array([40.0]))["head_loss [m]"][0]
    assert [piece["prototype"]["flow"], piece["prototype"]["head_loss"]] == pytest.approx([40.96, 16 * model_loss])


@pytest.mark.parametrize(
    ("formula", "file", "given"),
    [
        ("throttle", "zero-offset", {"scale": 0}),
        ("throttle", "zero-offset", {"scale": "15:1"}),
        ("throttle", "zero-offset", {"design_flow": "30 m"}),
        ("throttle", "zero-offset", {"design_flow": "-3m3/s"}),
        ("tee-branch", "tee-taps", {"scale": 15}),
    ],
)
def test_a_prototype_that_cannot_be_had_is_refused(formula, file, given):
    with pytest.raises(fitbench.InputError) as refusal:
        fitbench.fit(formula, RIGS / f"{file}.csv", **given)
    assert refusal.value.option == "--" + next(iter(given)).replace("_", "-")


def test_a_similar_piece_is_known_and_judged_by_its_reynolds_number(both_ways, stored):
    doubled = {"d_orifice": "180mm", "d_upstream": "300mm", "d_downstream": "400mm", "cone_angle": "120"}
    (row,) = fitbench.predict(stored, doubled | {"flow": "70l/s"}, use="best").itertuples()
    assert row.basis == "piece" and [row.value, row.dh_reverse] == pytest.approx(list(both_ways.tested["value"]))
    for sizes, flow, outside in ((doubled, 70, False), (doubled, 20, True), (SIZES, 40, False), (SIZES, 6, True)):
        warnings = fitbench.calculate(stored, sizes | {"flow": f"{flow}l/s"}, use="best").warnings
        assert [warning.code for warning in warnings] == ["outside_tested_range"] * outside


def test_a_symmetric_plate_keeps_its_two_directions_apart():
    ways = [rigs.throttle(dh, downstream=0.15, sign=sign, noise=0.5) for dh, sign in ((1.6, 1), (1.5, -1))]
    result = fitbench.fit("throttle", pd.concat(ways).assign(**{"cone_angle [deg]": 180}))
    (row,) = result.predict({"a": (8 / 15) ** 2, "b": 0.5, "c": (8 / 15) ** 2}, use="best").itertuples()
    assert [row.value, row.dh_reverse] == pytest.approx([1.6, 1.5], abs=0.002)
