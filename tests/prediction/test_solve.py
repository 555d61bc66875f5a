"""--solve."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cases
import fitbench

PIPE = {"d_upstream": "2m", "d_downstream": "free", "cone_angle": 150, "flow": "12m3/s"}
WORDS = [f"{name}={value}" for name, value in PIPE.items()]
TEE = {"phi": 0.44, "delta": 60, "rho": 0.05}
lenient = pytest.mark.filterwarnings("ignore::UserWarning")


def roots(equation, y, **fixed):
    return list(fitbench.predict(equation, {"y": y}, solve="x", fixed=fixed)["x"])


def test_the_orifice_that_loses_20_m(cli):
    record = cli("predict", "throttle", *WORDS, "head_loss=20m", "--solve", "d_orifice", "--json").json()
    (row,) = record["rows"]
    assert row["d_orifice"] == pytest.approx(1081.645, abs=5e-4)  # brentq on a separate transcription
    assert (row["head_loss"], row["d_orifice_low"], row["d_downstream"]) == (pytest.approx(20), None, "free")
    assert not record["warnings"] and record["units"]["d_orifice"] == "mm"


@pytest.mark.slow
@lenient
@settings(max_examples=12)
@given(st.floats(0.3, 1.7), st.floats(60, 300), st.sampled_from(["d_orifice", "flow", "cone_angle", "d_downstream"]))
def test_solve_then_predict_returns_the_wanted_head(size, angle, unknown):
    units = fitbench.variables("throttle")["unit"]
    values = {"d_orifice": 1000 * size, "d_upstream": 2000, "d_downstream": 2500, "cone_angle": angle, "flow": 9000}
    inputs = {name: f"{value} {units[name]}" for name, value in values.items()}
    head = fitbench.predict("throttle", inputs)["head_loss"][0]
    del inputs[unknown]
    found = fitbench.predict("throttle", inputs | {"head_loss": f"{head * 9.80665} kPa"}, solve=unknown)[unknown]
    assert np.isclose(found, values[unknown], rtol=1e-6).any()
    again = fitbench.predict("throttle", inputs | {f"{unknown} [{units[unknown]}]": list(found)})
    assert list(again["head_loss"]) == pytest.approx([head] * len(found), rel=1e-9)


@lenient
@pytest.mark.parametrize(
    ("equation", "y", "expected"),
    [
        ("y = (x - 1)*(x - 2)*(x + 3e4)", 0, [-3e4, 1, 2]),
        ("y = (x - 5.1)**2", 1e-8, [5.0999, 5.1001]),  # both between two trial values
        ("y = (x - 5.1)**2 + 1", 1, [5.1]),  # the curve only touches it
        ("y = 1/(x - 2.3)", 4, [2.55]),  # a pole is no root
        ("y = sqrt(3.3 - x)", 1e-4, [3.3 - 1e-8]),  # at the edge of where it is defined
        ("y = x**3", 0, [0]),
        ("y = exp(-x/1e-6)", 0.5, [1e-6 * np.log(2)]),
    ],
)
def test_every_root_is_found(equation, y, expected):
    assert roots(equation, y) == pytest.approx(expected, rel=1e-7, abs=1e-15)


def test_both_flows_that_give_a_tee_one_coefficient():
    with pytest.warns(UserWarning, match="no single solution: it has 2"):
        rows = fitbench.predict("tee-branch", TEE | {"K_branch": 2}, solve="q")
    assert list(np.sign(rows["q"])) == [-1, 1] and list(rows["K_branch"]) == pytest.approx([2, 2])
    end = fitbench.predict("tee-run", TEE | {"K_run": 0.35}, solve="q")
    assert list(end["q"]) == pytest.approx([1])  # h1_gamma, at the end of the possible range


def test_a_fit_of_one_head_says_where_it_could_not_look(cli):
    words = ["predict", "tee-branch", "--refit", "delta=60", "rho=0.05", "K_branch=2"]
    ran = cli(*words, "phi=0.44", "--solve", "q")
    assert ran.code == 0 and "no solution can be found. Predict from a joint fit, tee-branch+tee-run" in ran.err
    ran = cli(*words, "q=-1", "--solve", "phi")
    assert ran.code == 2 and "tee-branch+tee-run" in ran.err


def test_of_an_oscillation_the_roots_near_the_tests_are_given():
    x = np.linspace(100, 112, 40)
    result = fitbench.fit("y = a*sin(x)", {"x": x, "y": 2 * np.sin(x) + 0.01 * (-1) ** np.arange(40)})
    with pytest.warns(UserWarning) as caught:
        found = result.predict({"y": 0}, solve="x")["x"]
    assert set(range(32, 36)) <= set(np.round(found / np.pi, 6))
    assert len(found) == 20 and any("many solutions" in str(warning.message) for warning in caught)


def test_the_limits_of_a_straight_line_are_fiellers():
    result = fitbench.fit("y = a + b*x", cases.LINE)
    (a, b), v, t = result.constants["value"], result.covariance.to_numpy(), 3.182446305  # t on 3 degrees of freedom
    (row,) = result.predict({"y": 8}, solve="x").to_dict("records")
    for band, scatter in (("", 0), ("prediction_", 5 * result.to_dict()["rms"] ** 2 / 3)):
        square = [b**2 - t**2 * v[1, 1], 2 * (b * (a - 8) - t**2 * v[0, 1]), (a - 8) ** 2 - t**2 * (v[0, 0] + scatter)]
        assert [row[f"x_{band}low"], row[f"x_{band}high"]] == pytest.approx(sorted(np.roots(square)))


@lenient
def test_a_slope_that_may_be_zero_sets_no_limits():
    result = fitbench.fit("y = a + b*x", {"x": [1, 2, 3, 4], "y": [1, 1.3, 0.8, 1.2]})
    assert result.predict({"y": 1.1}, solve="x")[["x_low", "x_high"]].isna().all(axis=None)


def test_at_the_limits_of_an_orifice_the_band_ends_at_the_wanted_head():
    result = fitbench.fit("throttle", cases.EXAMPLES / "rig.csv", scatter="relative")
    (row,) = result.predict(PIPE | {"head_loss": "20m"}, solve="d_orifice").to_dict("records")
    ends = result.predict(PIPE | {"d_orifice [mm]": [row["d_orifice_low"], row["d_orifice_high"]]})
    assert [ends["head_loss_low"][0], ends["head_loss_high"][1]] == pytest.approx([20, 20])
    assert row["d_orifice_prediction_low"] < row["d_orifice_low"] < row["d_orifice"]


def test_rows_keep_their_index_and_one_without_a_solution_is_named():
    data = pd.DataFrame(PIPE | {"head_loss [m]": [20, 0.1, 42.6896]}, index=["x", "y", "z"])
    with pytest.warns(UserWarning, match="1 row of 3.*row 2: no possible d_orifice"):
        rows = fitbench.predict("throttle", data, solve="d_orifice")
    assert rows["d_orifice"].to_dict() == pytest.approx({"x": 1081.645, "z": 900}, abs=1e-3)


def test_a_file_is_solved_for_each_value_of_a_sweep(cli, write):
    path = write("site,Q (m3/s)\nA,12\nB,6\nC,3\n")
    words = [*WORDS[:3], "head_loss=10:20m:2", "--where", "site != 'B'", "--solve", "d_orifice", "--json"]
    rows = cli("predict", "throttle", path, *words).json()["rows"]
    assert [(round(row["flow"]), round(row["head_loss"], 6)) for row in rows] == [
        (12e3, 10),
        (12e3, 20),
        (3e3, 10),
        (3e3, 20),
    ]


def test_a_formula_with_levels_and_an_implicit_one():
    (row,) = fitbench.predict("valve-flow", {"angle": 20, "D": 0.203, "Q": 0.286}, solve="H").to_dict("records")
    assert row["H"] == pytest.approx(22 * 0.3048, abs=0.06)  # Tableau I
    found = fitbench.predict("pipe-colebrook", {"f": 0.01851387}, solve="Re", fixed={"relative_roughness": 1e-4})
    assert found["Re"][0] == pytest.approx(1e5, rel=1e-5)  # brentq


def test_a_solution_outside_the_tests_is_warned_of(cli):
    assert (
        "a is outside the tested range" in cli("predict", "throttle", *WORDS, "head_loss=1m", "--solve=d_orifice").err
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"throttle {' '.join(WORDS)} head_loss=0.1m --solve d_orifice", r"no possible d_orifice.*at least 0\.770"),
        ("throttle b=0.5 c=0 dh=50 --solve a", r"runs from 1\.03\d* to 2\.\d+"),
        ("y=where(x>1,x+1,x) y=1.5 --solve x", "jumps past"),
        ("tee-run delta=60 rho=0 q=0 K_run=0.03 --solve phi", "every phi from"),
        ("tee-run delta=60 rho=0 q=0 K_run=0.5 --solve phi", "0.03 whatever phi is"),
        ("throttle b=0.5 c=0 --solve a", "Add dh or head_loss"),
        ("throttle b=0.5 dh=2 --solve a", "c must be known"),
        ("throttle a=0.3 b=0.5 c=0 dh=2 --solve a", "a is given"),
        ("throttle a=0.3 b=0.5 c=0 dh=2 --solve flow", "flow has no bearing on dh"),
        ("throttle b=0.5 c=0 dh=2 head_loss=3m --solve a", "Keep one"),
        ("throttle a=0.3 b=0.5 c=0 --solve head_loss", "Leave --solve out"),
        ("throttle b=0.5 c=0 dh=2 --solve d_orfice", "Did you mean 'd_orifice'"),
        ("throttle b=0.5 c=0 dh=-2 --solve a", "impossible"),
        ("throttle b=0.5 c=0 dh=2 --solve k3", "unknown cannot be 'k3'"),
        ("hammer-peaks B=100 --solve n", "Sweep it"),
    ],
)
def test_refusals(cli, words, message):
    ran = cli("predict", *words.split())
    assert ran.code == 2 and re.search(message, ran.err), ran.err
