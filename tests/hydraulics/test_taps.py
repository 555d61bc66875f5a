"""From taps to heads: the reduction, its options, and the errors that it carries."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cases
import fitbench
import rigs
from fitbench.api.reductions import reduced
from fitbench.hydraulics import water
from fitbench.hydraulics.rigs import HYDRAULICS
from fitbench.observations import gathering
from fitbench.observations.gathering import Selection
from fitbench.tables import sources

RIGS = Path(__file__).with_name("rigs")
TEE, TWO_TAPS = RIGS / "tee-taps.csv", RIGS / "throttle-two-taps.csv"
SIZES = {"d_orifice": "50mm", "d_upstream": "100mm", "d_downstream": "70mm", "cone_angle": 120}
RIG = {"col": SIZES, "tap": ["upstream=P1@0.5m", "downstream=P2@1.4m"], "friction": "0.01mm"}


def observed(name, data, **selection):
    tables = sources.read_all(data, sources.Hints())
    return gathering.gather(fitbench.formula(name), tables, Selection(**selection), HYDRAULICS)


def test_a_tee_sheet_needs_no_option():
    rows, expected = fitbench.reduce("tee-branch", TEE), pd.read_csv(RIGS / "tee-taps-reduced.csv")
    assert rows[list(expected)].to_numpy() == pytest.approx(expected.to_numpy(), abs=6e-5)  # printed to 4 places
    for name, head in (("tee-branch", "h_beta"), ("tee-run", "h_gamma")):  # it was made from these formulas
        assert fitbench.formula(name).evaluate(rows) == pytest.approx(rows[head].to_numpy(), abs=0.012)


def test_a_throttle_with_two_taps_a_tank_and_a_stopwatch():
    rows, expected = fitbench.reduce("throttle", TWO_TAPS, **RIG), pd.read_csv(RIGS / "throttle-two-taps-reduced.csv")
    assert list(rows.index) == list(range(3, 11))
    assert rows["dh"].to_numpy() == pytest.approx(expected["dh"], abs=2e-4)  # our viscosity against IAPWS
    (piece,) = fitbench.fit("throttle", TWO_TAPS, **RIG, scatter="constant").to_dict()["tested"]  # the plain mean
    assert (piece["value"], piece["budget"]["scatter"]) == pytest.approx((0.9043, 0.0021), abs=1.5e-4)


def test_the_summary_says_what_was_done():
    (read,) = fitbench.fit("throttle", TWO_TAPS, **RIG).reading
    text = "\n".join(read)
    assert "roughness of 0.01 mm" in text
    assert "temperature: column 'T [°C]'" in text
    assert "excluded: 1 row at zero flow (line 2)" in text
    assert "12 % of head_loss" in text


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_known_coefficients_come_back_for_dividing_and_combining_flow(seed):
    rng = np.random.default_rng(seed)
    q = np.r_[-1, 0, 1, rng.uniform(-1, 1, 6)]
    h_beta, h_gamma, main = rng.uniform(-3, 3, 9), rng.uniform(-1, 1, 9), rng.uniform(0.05, 0.3)
    sheet = rigs.tee(q, h_beta, h_gamma, main, main * rng.uniform(0.4, 1), seed=seed)
    rows = reduced("tee-run", sheet, {}).rows
    assert rows[["q", "h_beta", "h_gamma"]].to_numpy() == pytest.approx(np.c_[q, h_beta, h_gamma], abs=1e-9)


def test_each_step_follows_its_definition():
    sheet = {"D [mm]": 100, "flow [l/s]": [15.707963268], "upstream@10D [m]": 1.0, "downstream@2m [m]": 0.5}
    row = fitbench.reduce("local-loss", sheet, friction="f=0.02").iloc[0]
    head = 4 / (2 * 9.80665)  # V = 2 m/s
    assert row["upstream_velocity_head"] == pytest.approx(head)
    assert row["upstream_reynolds"] == pytest.approx(0.2 / 1.004e-6, rel=2e-3)
    assert (row["upstream_f"], row["downstream_friction_slope"]) == pytest.approx((0.02, 0.2 * head))
    assert row["upstream_total_head"] == pytest.approx(1 - 0.2 * head + head)
    assert row["K"] == pytest.approx(0.5 / head - 0.02 * 30)


def test_the_friction_factor_is_colebrooks_or_laminar():
    assert water.friction_factor(np.array([1e5, 1000]), 1e-4) == pytest.approx([0.01851387, 0.064], rel=1e-6)


def test_a_long_log_gets_the_same_friction_factors():
    reynolds, roughness = np.geomspace(100, 1e8, 9000), np.resize([0, 1e-3], 9000)
    expected = water.friction_factor(reynolds[::7], roughness[::7])
    assert water.friction_factor(reynolds, roughness)[::7] == pytest.approx(expected, rel=1e-6)


def test_taps_may_be_pressures_or_count_from_a_differential_gauge():
    sheet = rigs.throttle()
    taps = [name for name in sheet if "@" in name]
    pressures = sheet.drop(columns=taps).join((sheet[taps] * 9.80665e-3).rename(columns=lambda n: n[:-4] + "[kPa]"))
    assert fitbench.reduce("throttle", pressures)["dh"].to_numpy() == pytest.approx(1.3)
    sheet["dp [mm]"] = sheet[taps[0]] - sheet[taps[3]]
    one, other = (
        fitbench.reduce("throttle", sheet, tap=tap, friction="smooth")["dh"].to_numpy()
        for tap in ({"upstream": "dp@50cm", "downstream": "0@2m"}, ["upstream=#6@0.5m", "downstream=#9@2m"])
    )
    assert one == pytest.approx(other)


def test_a_free_jet_needs_no_tap_downstream():
    sheet = rigs.throttle().filter(regex="^(?!downstream)").assign(**{"d_downstream [mm]": "free"})
    sheet.iloc[:, 5:] -= 1000  # the jet's axis is the datum
    rows = fitbench.reduce("throttle", sheet)
    reference = (sheet["flow [l/s]"] / 1000 / (np.pi * 0.04**2)) ** 2 / (2 * 9.80665)
    assert rows["head_loss"].to_numpy() == pytest.approx(1.3 * reference)  # the total head upstream
    assert "cone 120°, downstream free)" in fitbench.fit("throttle", sheet).finding[0]


def test_an_assumed_friction_that_matters_is_said_to_be_outside_the_error(cli, write):
    """K = 0.5 between taps 50 diameters apart with f = 0.02: the friction is twice the loss."""
    velocity = np.linspace(1, 2, 8)
    gauge = 1.5 * velocity**2 / (2 * 9.80665) + 1e-3 * (-1) ** np.arange(8)
    sheet = pd.DataFrame({"D [m]": 0.1, "V [m/s]": velocity, "upstream@20D [m]": gauge, "downstream@30D [m]": 0.0})
    command = ("fit", "local-loss", write(sheet.to_csv(index=False)), "--friction", "f=0.02")
    assert "If it is 10 % off, the loss is 20 % off." in " ".join(cli(*command).out.split())
    assert "is assumed" not in " ".join(cli(*command, "--systematic", "friction=10%").out.split())


def test_a_missing_tap_leaves_the_others():
    sheet = rigs.throttle()
    sheet.loc[2, "upstream@1.5m [mm]"], sheet.loc[4, "downstream@2m [mm]"] = np.nan, -9999
    sheet.loc[6, ["downstream@3m [mm]", "downstream@4m [mm]"]] = np.nan  # one tap shows no slope
    result = reduced("throttle", sheet, {})
    assert result.rows["dh"].to_numpy() == pytest.approx([1.3] * 9)
    assert "upstream@1.5m has no reading on 1 row of DataFrame (row 3)" in result.warnings[0].text
    assert result.tables[0].excluded == ("1 row without dh (row 7)",)


def test_a_mean_converts_units_and_skips_empty_cells():
    sheet = {"V": [1, 2, 3], "a [mm]": [10, 20, None], "b [cm]": [2, None, None], "c [mm]": [60, 40, None]}
    data = observed("local-loss", sheet, col={"h": "mean(a, b, c)"}, sigma={"c": 3})
    assert data.values["h"] == pytest.approx([0.03, 0.03])
    assert data.shifts["c"]["h"] == pytest.approx([0.001, 0.0015])


@pytest.mark.parametrize(
    ("columns", "col", "litres"),
    [
        ({"V (L)": [30, 30], "t (s)": [20, 10]}, {}, 1),
        ({"V (L)": [30, 30], "t (s)": [20, 10], "lap (s)": 1}, {"flow": "V/t"}, 1),
        ({"mass [kg]": [30, 30], "time [min]": [1 / 3, 1 / 6], "T [°C]": 60}, {}, 1 / 0.9832),  # density: IAPWS
        ({"flow [kg/s]": [1.5, 3]}, {}, 1 / 0.9982),
    ],
)
def test_a_flow_from_a_volume_or_a_mass_and_a_time(columns, col, litres):
    data = observed("local-loss", {**columns, "D [mm]": 50, "h [m]": 0.1}, col=col)
    assert data.readings["flow"] == pytest.approx(np.array([1.5e-3, 3e-3]) * litres, rel=2e-4)


def test_a_meters_total_beside_a_clock_is_no_timed_flow():
    sheet = {"total [l]": [10, 30, 60], "time [s]": [10, 20, 30], "D [mm]": 50, "h [m]": 0.1}
    with pytest.raises(fitbench.InputError, match="nor flow"):
        observed("local-loss", sheet)


def test_the_real_expansion_and_the_impossible_contraction(shared):
    def mean(gauge):
        return f"mean({', '.join(f'{gauge}_kPa_{i}' for i in range(1, 6))})"

    def reduction(upstream, downstream, tap):
        flow = f"682.12*sqrt(({mean('venturi')} - 0.07)/0.0980665) [cm3/s]"
        col = {"flow": flow, "d_upstream": upstream, "d_downstream": downstream}
        file = shared / "lab" / "raw_nwpu_expansion_contraction.csv"
        result = reduced("local-loss", file, {"col": col, "tap": tap, "friction": "none"})
        return result.rows["K"].mean(), [warning.code for warning in result.warnings]

    expansion = reduction("50mm", "100mm", ["upstream=0", f"downstream={mean('expansion')} + 0.001 [kPa]"])
    contraction = reduction("100mm", "50mm", [f"upstream={mean('contraction')} + 0.04 [kPa]", "downstream=0"])
    # From an independent reduction, to two places. Here a pressure becomes a head at 1000 kg/m³, not at 998.7.
    assert expansion == (pytest.approx(0.72, abs=0.006), [])
    assert contraction == (pytest.approx(-0.17, abs=0.006), ["impossible"])


def test_a_users_formula_file_can_have_legs(write):
    formula = write(
        """
        variables.K = { unit = "1", from = "loss/100/(Q/3600/(pi*(0.0254*bore)**2/4))**2*2*9.80665" }
        readings.bore = { unit = "in" }
        readings.Q = { unit = "m^3/h" }
        readings.loss = { unit = "cm", between = ["inlet", "outlet"] }
        legs.inlet = { diameter = "bore", inflow = "Q" }
        legs.outlet = { diameter = "bore", outflow = "Q" }
        constants.K0 = {}
        formulas.valve.equation = "K = K0"
        """,
        "valve.toml",
    )
    sheet = rigs.throttle(upstream=0.16, downstream=0.16)
    sheet = sheet.rename(columns=lambda name: name.replace("upstream@", "inlet@").replace("downstream@", "outlet@"))
    record = cases.fitted(formula, sheet, col={"bore": "d_upstream", "Q": "flow"})
    assert cases.values(record)["K0"] == pytest.approx(1.3 * 2**4)


def test_files_with_and_without_taps_are_pooled():
    sheet = rigs.throttle()
    data = observed(
        "throttle",
        [sheet, sheet.drop(columns="upstream@0.5m [mm]"), fitbench.reduce("throttle", sheet)[["a", "b", "c", "dh"]]],
    )
    assert data.values["dh"] == pytest.approx([1.3] * 30)
    heads = data.take(slice(9, 11)).reduction.legs["upstream"].heads["upstream@0.5m"]
    assert np.isnan(heads).tolist() == [False, True]


def test_where_sees_the_heads_and_other_verbs_take_the_raw_sheet():
    assert len(observed("tee-run", TEE, where="h_gamma > 0")) == 4
    assert fitbench.check("tee-run", TEE).fit.to_dict()["n"] == 14
    assert fitbench.compare(["throttle", "throttle-first"], TWO_TAPS, **RIG).to_dict()["n"] == 8
    assert (
        cases.fitted("tee-branch+tee-run", TEE, sigma={"branch": "0.3mm", "upstream": 0.3, "downstream": 0.3})["n"]
        == 28
    )


def test_a_sigma_on_the_taps_gives_the_error_of_two_extrapolated_lines():
    data = observed("throttle", rigs.throttle(), sigma={"taps": 2})
    # The variance of a least-squares intercept is σ²(1/n + mean²/Sxx).
    metres = 0.002 * np.sqrt(2 / 3 + 1.5**2 / 2 + 3**2 / 2)
    assert data.shifts["taps"]["dh"] == pytest.approx(metres * 1.3 / data.reduction.heads["head_loss"])


@pytest.mark.parametrize("name", ["P1", "upstream", "upstream@0.5m"])
def test_a_tap_is_named_by_its_column_its_leg_or_its_place(name):
    data = observed("throttle", TWO_TAPS, systematic={name: "1cm"}, **RIG)
    assert data.systematic[name]["dh"] == pytest.approx(0.01 * data.values["dh"] / data.reduction.heads["head_loss"])


def test_an_error_in_the_flow_moves_the_velocity_heads_and_the_friction_too():
    def dh(scale):
        return observed("throttle", TWO_TAPS, **RIG | {"col": SIZES | {"flow": f"{scale}*V/t [l/s]"}}).values["dh"]

    data = observed("throttle", TWO_TAPS, systematic={"flow": "0.1%", "t": "0.1%"}, **RIG)
    assert data.systematic["flow"]["dh"] == pytest.approx((dh(1.001) - dh(0.999)) / 2, rel=1e-4)
    assert data.systematic["t"]["dh"] == pytest.approx(-data.systematic["flow"]["dh"], rel=1e-6)


def test_an_error_in_the_friction_reaches_the_piece_and_the_budget():
    rig = RIG | {"scatter": "constant"}  # so that the value is the plain mean
    plain, doubted = (cases.fitted("throttle", TWO_TAPS, **rig, systematic=s) for s in (None, {"friction": "5%"}))
    uncorrected = fitbench.reduce("throttle", TWO_TAPS, **RIG | {"friction": "none"})["dh"].mean()
    (before,), (after,) = plain["tested"], doubted["tested"]
    assert after["stderr"] == pytest.approx(
        np.hypot(before["stderr"], 0.05 * (uncorrected - before["value"])), rel=1e-3
    )
    budget = doubted["constants"]["k0"]["budget"]
    assert budget["friction"] > 2 * budget["scatter"]


@pytest.mark.parametrize(
    ("changes", "code", "message"),
    [
        ({"tap": ["upstrem=P1@1m"]}, "bad_tap", "no leg 'upstrem'. Did you mean 'upstream'"),
        ({"tap": ["upstream=P1"]}, "bad_tap", "needs its distance"),
        ({"tap": ["upstream=P1@-1m"]}, "bad_tap", "without a sign"),
        ({"tap": ["upstream=P1@0.5"]}, "bad_tap", "needs a unit of length"),
        ({"tap": ["P1@0.5m"]}, "bad_tap", "needs a leg"),
        ({"tap": ["upstream=P1@1m"]}, "missing_tap", "the downstream leg has no tap"),
        ({"tap": ["upstream=P1@1m", "downstream=P1@1m"]}, "bad_tap", "both read from 'P1'"),
        ({"tap": ["upstream=P9@1m", "downstream=P2@1m"]}, "missing_column", "no column 'P9'"),
        ({"tap": ["upstream=run@1m", "downstream=P2@1m"]}, None, "the readings in .run. have no unit"),
        ({"friction": "0.01"}, "bad_friction", "with its unit"),
        ({"friction": "taps"}, "one_tap", "friction=.smooth"),
        ({"col": SIZES | {"head_loss": "P1"}}, "bad_tap", "play no part"),
        ({"col": SIZES | {"head_loss": "P1"}, "tap": None}, "bad_friction", "none are named"),
    ],
)
def test_bad_taps_get_one_clear_error(changes, code, message):
    with pytest.raises(fitbench.InputError, match=message) as error:
        fitbench.reduce("throttle", TWO_TAPS, **RIG | changes)
    assert error.value.code == code or not code
    assert error.value.option in ("--tap", "--friction")
    assert "--" not in error.value.text


@pytest.mark.parametrize(("header", "message"), [("upstrem@1.5m", "no leg"), ("upstream@1.5", "a unit of length")])
def test_a_mistyped_header_is_not_passed_over(header, message):
    with pytest.raises(fitbench.InputError, match=message) as error:
        fitbench.reduce("throttle", rigs.throttle().rename(columns={"upstream@1.5m [mm]": f"{header} [mm]"}))
    assert error.value.column == 7


def test_the_fix_for_one_tap_a_leg_is_accepted(cli):
    words = [
        "reduce",
        "throttle",
        TWO_TAPS,
        *(f"--col={n}={v}" for n, v in SIZES.items()),
        *(f"--tap={t}" for t in RIG["tap"]),
    ]
    with pytest.raises(fitbench.InputError) as error:
        fitbench.reduce("throttle", TWO_TAPS, **RIG | {"friction": None})
    assert (cli(*words).code, cli(*words, *error.value.fix).code) == (2, 0)


def test_the_command_shows_the_steps_and_writes_a_sheet_that_fits_alike(cli):
    assert "The branch leg" in cli("reduce", "tee-run", TEE, "--out", "reduced.csv").out
    record = cli("reduce", "tee-run", TEE, "--json").json()
    assert (record["format"], record["rows"][0]["line"], record["units"]["branch_total_head"]) == (1, 2, "m")
    # Only the raw sheet tells how the gauges weight its rows.
    raw, again = (cases.values(cases.fitted("tee-run", file, scatter="constant")) for file in (TEE, "reduced.csv"))
    assert again == pytest.approx(raw)


@pytest.mark.parametrize("name", ["throttle", "tee-run", "local-loss"])
def test_a_blank_sheet_is_read_back(cli, write, name):
    headers = cli("template", name, "--taps").out.strip().split(",")
    filled = {"d_orifice": 50, "flow_branch": 4, "flow": 0.01, "fillet_radius": 0, "temperature": "", "upstream@5D": ""}
    cells = [filled.get(header.split(" [")[0], 100) for header in headers]
    (row,) = cli("reduce", name, write(f"{','.join(headers)}\n{','.join(map(str, cells))}\n"), "--json").json()["rows"]
    assert row["upstream_piezometric_head"] == pytest.approx(0.1)


def test_the_example_fits_with_no_option():
    record = cases.fitted("throttle", cases.EXAMPLES / "raw-throttle.csv")
    assert record["tested"][0]["value"] == pytest.approx(1.05 * 1.32373, abs=0.004)  # as it was made
    assert {warning["code"] for warning in record["warnings"]} <= {"few_pieces", "undetermined"}


def test_smooth_friction_is_most_of_a_real_pipes_loss_and_no_more(shared):
    """6 m of 50 mm pipe, taken as two legs. Beyond line 8 the sheet's flow meter stops following the flow."""
    col = {"flow": "682.12*sqrt((venturi_kPa_1 - 0.03)/0.0980665) [cm3/s]", "D": "50mm"}
    rig = {"col": col, "tap": ["upstream=pipe_kPa_1@3m", "downstream=0@3m"], "where": "line <= 8"}
    file = shared / "lab" / "raw_nwpu_pipe_friction.csv"
    kept, removed = (reduced("local-loss", file, rig | {"friction": f}).rows["K"] for f in ("none", "smooth"))
    assert (removed / kept).between(0, 0.15).all()


def test_a_pressure_of_warm_water_is_a_greater_head():
    sheet = {"D [mm]": 50, "flow [l/s]": [4], "T [°C]": 60, "upstream@5D [kPa]": 9.80665, "downstream@9D [mmH2O]": 100}
    row = fitbench.reduce("local-loss", sheet, friction="none").iloc[0]
    assert row["h"] == pytest.approx(1 / 0.9832 - 0.1, rel=2e-4)  # density: IAPWS


def test_two_taps_at_one_distance_show_no_friction():
    with pytest.raises(fitbench.InputError, match="one distance only"):
        fitbench.reduce("throttle", rigs.throttle(), tap=["upstream=#6@1.5m", "upstream=#7@10D"])
