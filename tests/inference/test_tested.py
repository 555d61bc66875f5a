"""Each tested piece's own value or curve, and the recommendation for pieces that were not tested."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import fitbench
from campaigns import tees
from cases import fitted

FLOWS = np.linspace(10, 40, 10)
# Synthetic: one throttle, read at ten flows.
THROTTLE = pd.DataFrame(
    {
        "d_orifice [mm]": 80.0,
        "d_upstream [mm]": 150.0,
        "d_downstream [mm]": 150.0,
        "cone_angle [deg]": 120.0,
        "flow [l/s]": FLOWS,
        "head_loss [m]": [0.2808, 0.498, 0.7841, 1.1231, 1.5189, 2.0017, 2.5572, 3.1459, 3.7443, 4.4309],
    }
)
DH = THROTTLE["head_loss [m]"] / ((FLOWS / 1000 / (np.pi * 0.04**2)) ** 2 / (2 * 9.80665))


def dealt(write, data, hands):
    return [write(data[hands == hand].to_csv(index=False), f"day{hand}.csv") for hand in np.unique(hands)]


def test_one_throttle_gets_its_own_value_first():
    result = fitbench.fit("throttle", THROTTLE)
    (piece,) = result.tested.itertuples()
    # This rig's scatter is a share of the loss, so the best weights are equal ones.
    assert (piece.value, piece.budget["scatter"]) == pytest.approx((DH.mean(), DH.sem()), abs=3e-4)
    assert (piece.a, piece.rows, piece.ordinary) == (pytest.approx((80 / 150) ** 2), 10, True)
    assert piece.value - piece.offset == pytest.approx(1.32373, abs=5e-6)
    value, departure, loss, advice = result.finding
    assert "constant from Re = 159,000 to 634,000 (10 readings)" in loss  # 4 Q / (π d ν), with ν = 1.004e-6 m²/s
    assert "orifice 80 mm" in value and "dh = 1.391 ± 0.011 (95 %, scatter only)" in value
    assert "5.1 % above Gardel's 1.324" in departure and "within the formula's usual error of ±8.6 %" in departure
    assert "40.0 l/s" in loss and "4.49 m" in loss and advice == result.advice
    assert result.to_text().startswith(value) and "k0" not in result.to_text() and "k0" in result.to_text(verbose=True)
    assert result.to_dict()["recommendation"].items() >= {"use": "published", "reason": "few_pieces"}.items()


def test_a_check_of_one_throttle_leads_with_its_value_too():
    result = fitbench.check("throttle", THROTTLE)
    assert "dh = 1.391 ± " in result.finding[0]
    assert result.to_text().index("Your throttle") < result.to_text().index("k0")


def test_a_plan_does_not_take_one_throttles_scatter_for_that_between_throttles():
    """Readings that agree ten times better say nothing new of how other throttles will miss the formula."""
    steadier = THROTTLE.assign(**{"head_loss [m]": THROTTLE["head_loss [m]"] * (0.1 + 0.9 * DH.mean() / DH)})
    first, second = (fitbench.plan("throttle", rows, tests=6).constants["after"] for rows in (THROTTLE, steadier))
    assert list(second) == pytest.approx(list(first), rel=1e-3)
    assert (first > fitbench.fit("throttle").constants["stderr"][first.index]).all()  # seven pieces, against 75


@pytest.mark.parametrize("rows", [1, 2, 3])
def test_a_few_readings_are_enough(rows):
    result = fitbench.fit("throttle", THROTTLE[:rows], scatter="constant")
    (piece,) = result.to_dict()["tested"]
    assert result.advice.startswith("Use your value" if rows > 1 else "Use Gardel's formula until")
    assert piece["value"] == pytest.approx(DH[:rows].mean())
    assert (piece["budget"] or {}).get("scatter") == (pytest.approx(DH[:rows].sem()) if rows > 1 else None)
    (weighted,) = fitted("throttle", THROTTLE[:rows])["tested"]
    assert weighted["value"] == pytest.approx(piece["value"], abs=0.002) and bool(weighted["stderr"]) == (rows > 1)


def test_a_throttle_beyond_the_usual_error_is_not_ordinary():
    result = fitbench.fit("throttle", THROTTLE.assign(**{"head_loss [m]": 0.8 * THROTTLE["head_loss [m]"]}))
    assert not result.tested["ordinary"][0]
    assert "15.9 % below" in result.finding[1] and "beyond the formula's usual error" in result.finding[1]


def test_stated_errors_reach_the_value():
    """dh is proportional to d⁴/flow². An error in d also moves a and c, which is nothing to the piece's own value."""
    (piece,) = fitted("throttle", THROTTLE, systematic={"flow": "1%", "d_orifice": "0.5%"})["tested"]
    assert [piece["budget"]["flow"], piece["budget"]["d_orifice"]] == pytest.approx([0.02 * piece["value"]] * 2)
    assert piece["stderr"] == pytest.approx(np.linalg.norm(list(piece["budget"].values())))
    for sigma, expected in ((0.02, 0.02 / 10**0.5), (0.001, DH.sem())):  # sigmas that fail the χ² test set only weights
        assert fitted("throttle", THROTTLE, sigma=sigma)["tested"][0]["budget"]["scatter"] == pytest.approx(expected)


def test_a_local_loss_has_its_k():
    data = {"V": [1.0, 2, 3, 1, 2, 3], "h": [0.051, 0.2, 0.47, 0.1, 0.42, 0.9], "branch": list("AAABBB")}
    result = fitbench.fit("local-loss", data, scatter="relative")
    each = pd.Series(data["h"]) * 2 * 9.80665 / np.square(data["V"])
    assert list(result.tested["value"]) == pytest.approx(list(each.groupby(data["branch"]).mean()))
    assert list(result.tested["branch"]) == ["A", "B"] and "has K = " in result.finding[0]
    assert result.recommendation.use == "refit"  # Du Bois's branches A and B are not these


def valve():
    """Synthetic: three openings, read on one gauge whose error does not depend on the reading."""
    rows = pd.DataFrame({"opening": np.repeat([25, 50, 100], 5), "V": np.tile(np.linspace(1, 2, 5), 3)})
    loss = np.repeat([17, 2.1, 0.15], 5) * rows.V**2 / (2 * 9.80665)
    return rows.assign(h=loss + np.random.default_rng(0).normal(0, 0.0005, 15), repeat=np.tile([1, 2, 1, 2, 1], 3))


@pytest.mark.parametrize("each", [[], ["--each", "K=opening"]])
def test_a_valves_openings_are_told_apart_and_each_has_its_own_error(cli, write, each):
    rows = valve()
    command = ("fit", "local-loss", write(rows.to_csv(index=False)), "--json")
    warning = cli(*command).json()["warnings"][0]
    assert (warning["code"], warning["fix"]) == ("mixed_pieces", ["--col", "branch=opening"])
    tested = pd.DataFrame(cli(*command, *each, *warning["fix"], "--scatter", "relative").json()["tested"])
    own = (rows.h * 2 * 9.80665 / rows.V**2).groupby(rows.opening)
    assert list(tested["value"]) == pytest.approx(list(own.mean()))
    assert list(tested["stderr"]) == pytest.approx(list(own.sem()), rel=1e-4)
    assert list(tested["high"] - tested["value"]) == pytest.approx(list(2.776445 * own.sem()), rel=1e-4)  # t on 4


def test_a_spare_column_that_explains_nothing_is_left_alone():
    rows = valve().query("opening == 100")
    assert "mixed_pieces" not in [warning["code"] for warning in fitbench.fit("local-loss", rows).to_dict()["warnings"]]


@pytest.mark.parametrize("name", ["tee-run", "tee-branch"])
def test_a_tees_curve_is_a_parabola_on_each_side(name):
    """Against statsmodels' weighted least squares, with Gardel's terms written out. His branch has no middle term
    for combining flow.
    """
    data, formula = tees(name, 1, np.random.default_rng(1)), fitbench.formula(name)
    result, new = fitbench.fit(name, data, scatter="mixed"), data.assign(q=np.linspace(-0.9, 0.8, len(data)))

    def terms(q):
        dividing, combining = np.maximum(q, 0), np.maximum(-q, 0)
        middle = [dividing * (1 - dividing), combining * (1 - combining)][: 2 if name == "tee-run" else 1]
        return np.column_stack([(1 - abs(q)) ** 2, dividing**2, combining**2, *middle])

    weights, new_weights = (1 / (1 + formula.evaluate(dict(rows)) ** 2) for rows in (data, new))
    theirs = sm.WLS(data[formula.response], terms(data["q"]), weights).fit()
    expected = theirs.get_prediction(terms(new["q"]), weights=new_weights).summary_frame()
    ours = result.predict(new.drop(columns=formula.response), use="piece")
    bands = ours[["value", "low", "high", "prediction_low", "prediction_high"]]
    assert bands.to_numpy() == pytest.approx(expected.drop(columns="mean_se").to_numpy())
    (piece,) = result.to_dict()["tested"]
    assert piece["own_rms"] == pytest.approx(np.sqrt(np.mean(theirs.resid**2))) and piece["value"] is None


def test_a_joint_fit_gives_the_loss_of_a_combining_branch():
    data = tees("tee-run", 1, np.random.default_rng(0), miss=0, noise=1e-6).assign(phi=0.44, delta=60, rho=0.05)
    data["q"] *= 0.8
    for name in ("tee-run", "tee-branch"):
        formula = fitbench.formula(name)
        data[formula.response] = formula.evaluate(dict(data)) + 1e-5 * np.sin(data.index**2)
    lines = fitbench.fit("tee-run+tee-branch", data, intervals="linear").to_text().splitlines()
    (row,) = (line.split() for line in lines if line.startswith("-0.4 "))
    assert [float(row[1]), float(row[4])] == pytest.approx([0.65687, 0.22878], abs=2e-5)  # by formula (9)


def test_a_formula_without_published_values_is_corrected_about_the_fit():
    x = np.tile(np.arange(6.0), 3)
    data = pd.DataFrame({"x": x, "y": x + np.random.default_rng(0).normal(size=18), "pump": np.repeat(list("abc"), 6)})
    tested = fitbench.fit("y = a + b*x", data, pieces="pump").tested
    lines = [sm.OLS(own["y"], sm.add_constant(own["x"])).fit() for _, own in data.groupby("pump")]
    assert list(tested["own_rms"]) == pytest.approx([np.sqrt(line.ssr / 6) for line in lines])
    assert list(tested["pump"]) == list("abc") and tested["offset"].isna().all()


@pytest.mark.slow
def test_with_the_paper_only_the_users_pieces_are_listed():
    result = fitbench.fit("throttle", THROTTLE, with_paper=True)
    assert list(result.tested["value"]) == pytest.approx([DH.mean()], abs=3e-4) and "orifice 80 mm" in result.finding[0]


def numbers(record):
    """Everything in a fit's record that does not name its files."""
    keys = ("n", "dof", "rms", "pieces", "constants", "published", "recommendation")
    tested = sorted(record["tested"], key=lambda piece: piece["piece"]["phi"])
    tested = [piece | {"points": dict(enumerate(piece["points"])), "uncertainty": None} for piece in tested]
    for point in (point for piece in tested for point in piece["points"].values()):
        del point["uncertainty"]  # its stderr and interval stand for it
    flat = pd.json_normalize({key: record[key] for key in keys} | dict(enumerate(tested))).iloc[0]
    return {
        (key, None if isinstance(v, float) else str(v)): v if isinstance(v, float) else 0 for key, v in flat.items()
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_splitting_a_table_into_files_changes_no_result(write, seed):
    rng = np.random.default_rng(seed)
    name, options = ("tee-run", "tee-branch")[seed % 2], {"with_paper": seed == 4, "intervals": "linear"}
    data = tees(name, (1, 2, 5)[seed % 3], rng)
    whole = fitted(name, data, **options)
    split = fitted(name, dealt(write, data, rng.integers(0, rng.integers(2, 5), len(data))), **options)
    assert numbers(split) == pytest.approx(numbers(whole), rel=1e-4, abs=1e-7)


def test_a_real_tee_in_three_files_is_one_piece(write):
    data = fitbench.dataset("blaisdell1963").query("junction == '90/1'")
    files = dealt(write, data, np.arange(len(data)) % 3)
    record = fitted("tee-run", files)
    assert numbers(record) == pytest.approx(numbers(fitted("tee-run", data)), rel=1e-4, abs=1e-7)
    assert record["pieces"]["count"] == 1 and not fitbench.check("tee-run", files).contradicted
    by_file = fitted("tee-run", files, pieces="source")
    assert by_file["pieces"]["count"] == 3
    assert by_file["recommendation"].items() >= {"use": "published", "reason": "few_geometries"}.items()


@pytest.mark.parametrize("seed", range(4))
def test_noise_on_a_measured_size_makes_no_new_piece(seed):
    rng = np.random.default_rng(seed)
    noisy = THROTTLE.copy()
    noisy.iloc[:, :4] *= rng.normal(1, 0.01, (10, 4))
    result = fitbench.fit("throttle", noisy)
    assert result.to_dict()["pieces"]["count"] == 1 and result.finding[0].startswith("Your throttle (orifice ")
    data = tees("tee-run", 1, rng).assign(rho=lambda rows: np.where(rows.index % 2, 0.0010, 0.0012))
    assert fitted("tee-run", data)["pieces"]["count"] == 1


def test_a_refit_needs_three_clearly_different_geometries():
    def recommended(**changes):
        data = tees("tee-run", 8, np.random.default_rng(0), {"h1_gamma": -0.1}, miss=0.005).assign(**changes)
        data["h_gamma"] = fitbench.formula("tee-run").evaluate({**data, "h1_gamma": -0.1})
        return fitted("tee-run", data.assign(h_gamma=data["h_gamma"] + 0.01 * np.sin(data.index**2)))["recommendation"]

    assert recommended().items() >= {"use": "refit", "reason": "predicts_better"}.items()
    copies = recommended(phi=0.5, delta=90, rho=0.1, laboratory=lambda rows: rows.index // 15)
    assert copies.items() >= {"use": "published", "reason": "few_geometries"}.items()


def test_the_headline_the_json_and_predict_follow_one_recommendation():
    result = fitbench.fit("tee-direct-run")
    record = result.to_dict()
    assert record["published"]["better"] and "keep the published constants" in result.finding[0]
    assert record["recommendation"].items() >= {"use": "published", "reason": "blocked_by_warning"}.items()
    with pytest.warns(UserWarning) as caught:
        refit, best = (result.predict({"phi": [1.0]}, use=use)["value"][0] for use in (None, "best"))
    assert (refit, best) == pytest.approx((record["constants"]["h0_gamma"]["value"], -0.03))
    assert result.recommendation.warning.text in str(caught[0].message)


def test_suspect_data_get_no_recommendation():
    result = fitbench.fit("throttle", THROTTLE.assign(**{"head_loss [m]": 1000 * THROTTLE["head_loss [m]"]}))
    assert (result.recommendation.use, result.recommendation.reason) == (None, "suspect_data")
    assert result.finding[0].startswith("Settle the first warning") and "fitbench predict" not in result.to_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "basis"), [("throttle", "piece"), ("tee-run", "piece"), ("tee-direct-run", "published")]
)
def test_the_printed_predict_command_gives_the_best_answer(cli, write, tmp_path, formula, basis):
    data = {"throttle": THROTTLE, "tee-run": tees("tee-run", 1, np.random.default_rng(0))}.get(formula)
    files = [] if data is None else [write(data.to_csv(index=False))]
    command = cli("fit", formula, *files, "--out", tmp_path / "my fit").out.rpartition("To predict: ")[2]
    answer = cli(*shlex.split(command)[1:], "--json").json()
    assert f'"basis": "{basis}"' in json.dumps(answer)


def test_a_robust_fit_gives_a_robust_value():
    slip = THROTTLE.assign(**{"head_loss [m]": THROTTLE["head_loss [m]"] * np.where(FLOWS == 20, 1.5, 1)})
    plain, robust = (fitted("throttle", slip, loss=loss)["tested"][0] for loss in ("linear", "huber"))
    assert plain["low"] < DH.mean() < plain["value"] - 0.02
    assert robust["low"] < DH.mean() < robust["high"] and robust["stderr"] < 2 * DH.sem()


def test_gardels_throttle_against_weisbachs_plates():
    """Weisbach's lose 4 to 6 % less inside the tested range."""
    plates = fitbench.dataset("weisbach_plates")
    inside = fitbench.fit("throttle", plates.query("0.05 <= a <= 0.7 and c <= 0.611"), free=["k0"]).tested
    assert (len(inside), inside["ordinary"].sum()) == (6, 5)
    assert (100 * inside["offset"] / inside["published"]).round().between(-6, -4).all()


@pytest.mark.parametrize("file", [None, "mair_bovey_orifices.csv"])
def test_older_plates_at_a_tanks_mouth_lose_5_to_10_per_cent_less(request, file):
    plates = (
        pd.read_csv(request.getfixturevalue("shared") / "lab" / file) if file else fitbench.dataset("weisbach_plates")
    )
    open_tank = plates.query("a == 0")
    shares = 100 * (open_tank["dh"] / fitbench.formula("throttle").evaluate(dict(open_tank)) - 1)
    assert shares.round().between(-10, -5).all()


@pytest.mark.parametrize("leg", ["run", "branch"])
def test_gardels_four_later_tees_are_ordinary(leg):
    tested = fitbench.fit(f"tee-{leg}", "gardel1970_split").tested
    assert list(tested["ordinary"]) == [True] * 4 and (tested["own_rms"] < tested["published_rms"]).all()
