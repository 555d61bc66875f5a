"""plan: the pieces that it chooses, its sheet, and the warnings that lead to it."""

import itertools
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import campaigns
import cases
import fitbench
from fitbench.options import PlanOptions, command_words

RIG = cases.EXAMPLES / "rig.csv"


# Known optima, each confirmed by the equivalence theorem; the last two are closed forms.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("equation", "start", "high", "points"),
    [
        ("y = a/(a - b)*(exp(-b*x) - exp(-a*x))", {"a": 0.7, "b": 0.2}, 30, [1.2295, 6.8577]),
        ("y = c*(exp(-a*x) - exp(-b*x))", {"a": 0.05884, "b": 4.298, "c": 21.8}, 50, [0.2288, 1.3886, 18.417]),
        ("y = c*(exp(-a*x) - exp(-b*x))", {"a": 0.05884, "b": 4.298, "c": 21.8}, 1e4, [0.2288, 1.3886, 18.417]),
        ("y = V*x/(K + x)", {"V": 3, "K": 0.7}, 5, [0.7 * 5 / (1.4 + 5), 5]),
        ("y = k*x**n", {"k": 2, "n": 1.5}, 0.3, [0.3 * np.exp(-1 / 1.5), 0.3]),
    ],
)
@pytest.mark.parametrize("times", [1, 3])
def test_d_optimal_designs(equation, start, high, points, times):
    result = fitbench.plan(equation, tests=times * len(points), range={"x": (0, high)}, start=start)
    assert list(result.rows["x"]) == pytest.approx(np.repeat(points, times), rel=2e-4)
    assert result.rows["x"].nunique() == len(points) and result.efficiency > 0.999


def test_the_bound_is_the_efficiency_where_that_is_known():
    # Of three tests for a line, two share an end: det = 8/9 of that with half the weight at each.
    result = fitbench.plan("y = a + b*x", tests=3, range={"x": (-1, 1)})
    assert result.efficiency == pytest.approx((8 / 9) ** 0.5, abs=2e-3) and result.efficiency <= (8 / 9) ** 0.5
    assert "scatter of 1 in y" in result.to_text() and result.to_dict()["scatter_from"] is None


def test_designs_for_one_constant():
    # Elfving: a curvature takes a quarter, a half and a quarter of the tests, and has the variance 4 σ²/n.
    result = fitbench.plan("y = a + b*x + c*x**2", tests=8, range={"x": (-1, 1)}, for_="c", sigma=0.1)
    assert list(result.rows["x"]) == [-1, -1, 0, 0, 0, 0, 1, 1]
    assert result.constants["after"]["c"] == pytest.approx(0.2 / 8**0.5)
    result = fitbench.plan("y = a + b*x", tests=4, range={"x": (0, 1)}, for_="a", sigma=0.1)
    assert list(result.constants["after"]) == pytest.approx([0.05, np.nan], nan_ok=True)
    assert "leave b open" in result.warnings[0].message


def test_the_scatter_model_moves_the_tests():
    # With relative scatter a power law is a straight line in the logarithms, so the ends are best.
    options = {"tests": 2, "range": {"H": "30:300mm"}, "free": "all"}
    assert list(fitbench.plan(cases.EXAMPLES / "weir.toml", **options).rows["H"]) == pytest.approx([0.03, 0.3])
    constant = fitbench.plan(cases.EXAMPLES / "weir.toml", scatter="constant", **options)
    assert list(constant.rows["H"]) == pytest.approx([0.3 * np.exp(-1 / 1.5), 0.3], rel=1e-4)


def test_no_test_is_put_where_a_relative_scatter_would_vanish():
    result = fitbench.plan("y = k*x**n", tests=2, range={"x": (0, 1)}, start={"k": 1, "n": 1.5}, scatter="relative")
    assert result.rows["x"].min() > 0.01 and "cannot hold near zero" in result.to_text(verbose=True)


def test_the_search_finds_the_best_of_all_sets_of_listed_pieces():
    sizes = {"a": [0.1, 0.4, 0.7], "b": [0.2, 0.5, 0.8], "c": "free,0.5"}
    result = fitbench.plan("throttle", tests=4, range=sizes, free="k0,k3,n1")
    formula = fitbench.formula("throttle")

    def slopes(pieces):
        inputs = dict(zip("abc", np.transpose(pieces), strict=True))
        moved = [formula.evaluate(inputs | {name: formula.published[name] + 1e-7}) for name in ("k0", "k3", "n1")]
        return (moved - formula.evaluate(inputs)).T / 1e-7

    every = slopes(list(itertools.product(sizes["a"], sizes["b"], [0, 0.5])))
    sets = every[list(itertools.combinations(range(18), 4))]
    own = slopes(result.pieces.to_numpy())
    assert np.linalg.det(own.T @ own) == pytest.approx(np.linalg.det(sets.swapaxes(1, 2) @ sets).max(), rel=1e-5)


def test_throttles_are_distinct_and_within_the_tested_range(cli):
    record = cli("plan", "throttle", "--tests", 10, "--json").json()
    pieces = pd.DataFrame(record["rows"])
    assert list(pieces) == ["a", "b", "c"] and len(pieces) == 10
    assert (pieces.min() >= [0.05, 0.166, 0]).all() and (pieces.max() <= [0.7, 0.85, 0.611]).all()
    assert min(np.abs(one - other).max() for one, other in itertools.combinations(pieces.to_numpy(), 2)) > 0.075
    assert all(entry["before"] is None and entry["after"] > 0 for entry in record["constants"].values())
    assert record["scatter_from"] == "paper" and 0.85 < record["efficiency"] <= 1


def test_a_tee_is_a_piece_read_over_a_sweep():
    result = fitbench.plan("tee-branch+tee-run", tests=4, range={"delta": [45, 90]}, sigma=0.02)
    assert len(result.pieces.drop_duplicates()) == 4 and set(result.pieces["delta"]) <= {45, 90}
    assert list(result.rows.loc[3, "q"]) == [q / 5 for q in range(-5, 6)]
    assert list(result.sheet())[-2:] == ["h_beta", "h_gamma"]
    assert [warning.code for warning in result.warnings] == ["independent_rows"]
    assert list(fitbench.plan("tee-run", tests=3, range={"q": "-1:1:5"}).rows.loc[1, "q"]) == [-1, -0.5, 0, 0.5, 1]


@pytest.mark.slow
def test_a_plan_for_one_constant_beats_the_general_one():
    tees = campaigns.tees("tee-run", 8, np.random.default_rng(0))
    for formula, data, name in (("throttle", RIG, "k3"), ("tee-run", tees, "j3")):
        general, own = (fitbench.plan(formula, data, tests=4, for_=aim).constants["after"] for aim in (None, name))
        assert own[name] < general[name]


def test_too_few_rows_for_a_fit_still_count():
    result = fitbench.plan("y = a + b*x + c*x**2", {"x": [0, 1], "y": [1, 2]}, tests=1, sigma=1)
    assert list(result.rows["x"]) == [0.5] and result.constants["before"].isna().all()
    assert result.constants["after"]["a"] == pytest.approx(1)  # the parabola goes through the test at 0


def test_each_level_gets_its_tests():
    result = fitbench.plan("valve-kq", with_paper=True, tests=6, range={"lens": ["A", "KS"]})
    assert set(result.rows["lens"]) == {"A", "KS"}
    assert result.constants["after"]["k30_B"] == pytest.approx(result.constants["before"]["k30_B"])


def test_what_no_test_in_the_ranges_can_tell_is_said():
    result = fitbench.plan("tee-dividing-branch", tests=6, range={"delta": 90})
    assert "can tell k2 from k1" in result.warnings[0].message and np.isnan(result.constants["after"]["k2"])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sheet.csv", "sheet.xlsx"])
def test_the_sheet_once_filled_in_is_fitted_and_kept(cli, name):
    assert cli("plan", "tee-run", "--tests", 5, "--out", name).code == 0
    sheet = pd.read_csv(name) if name.endswith("csv") else pd.read_excel(name, engine="openpyxl")
    assert list(sheet) == ["piece", "phi", "delta [deg]", "rho", "q", "h_gamma"] and sheet["h_gamma"].isna().all()
    exact = fitbench.formula("tee-run").evaluate(dict(sheet, delta=sheet["delta [deg]"], j4=1.5))
    sheet["h_gamma"] = exact + np.random.default_rng(0).normal(0, 1e-4, len(sheet))
    (sheet.to_csv if name.endswith("csv") else sheet.to_excel)(name, index=False)
    record = cli("fit", "tee-run", name, "--json").json()
    assert record["constants"]["j4"]["value"] == pytest.approx(1.5, abs=1e-3) and record["pieces"]["count"] == 5
    assert "--force" in cli("plan", "tee-run", "--out", name).err
    assert "overwrite an input" in cli("plan", "tee-run", name, "--out", name, "--force").err


def test_a_sheet_for_rig_readings():
    sheet = fitbench.plan("throttle", tests=6).sheet(readings=True)
    assert list(sheet) == ["a", "b", "c", "d_orifice [mm]", "flow [l/s]", "head_loss [m]"]
    sheet[["d_orifice [mm]", "flow [l/s]"]] = 100.0, 20.0
    sheet["head_loss [m]"] = fitbench.predict("throttle", sheet)["head_loss"]
    assert fitbench.fit("throttle", sheet).constants["value"]["k3"] == pytest.approx(1.38)


def test_the_result_shows_itself(cli):
    result = fitbench.plan("throttle", RIG, tests=4, range={"c": [0, 0.3], "b": (0.2, 0.6)}, for_="k3")
    assert cli(*shlex.split(result.command)[1:], "--json").json() == result.to_dict()
    for shown in (result.to_text(verbose=True), result.to_html(), result._repr_html_()):
        assert "error after" in shown and "as efficient as" in shown and "assumes the formula" in shown
        assert "1.1 to 1.3 times as large" in shown
    page = fitbench.plan("`<b>` = a*x", range={"x": (0, 1)}).to_html()
    assert "&lt;b&gt;" in page and "`<b>`" not in page


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        "tee-branch",
        "tee-dividing-branch --where 'delta == 90'",
        "weir.toml 'one head.csv' --free all --col H=level --lines 2: --scatter constant",
        "'Q = C*H**n' 'one head.csv' --col H=level --lines 2: --start n=1.5 --pieces none",
    ],
)
def test_the_warning_gives_a_command_that_settles_it(cli, words):
    shutil.copy(cases.EXAMPLES / "weir.toml", "weir.toml")
    Path("one head.csv").write_text("Weir 3\nlevel [m],Q [m3/s]\n0.1,0.029\n0.1,0.0292\n0.1,0.0289\n")
    fit = cli("fit", *shlex.split(words), "--json").json()
    (message,) = (each["message"] for each in fit["warnings"] if each["code"] in ("undetermined", "ill_conditioned"))
    ran = cli(*shlex.split(re.search("`fitbench (plan .*)`", message)[1]), "--json")
    assert cases.values(ran.json(), "before") == pytest.approx(cases.values(fit, "stderr"), rel=1e-3)
    assert len(cases.values(ran.json(), "after")) == len(ran.json()["constants"])


def test_no_plan_is_offered_where_no_test_would_help():
    assert "plan" not in cases.warned(cases.fitted("y = a*b*x + c", cases.LINE), "undetermined")
    by_angle = cases.warned(cases.fitted("tee-dividing-branch", by="delta"), "undetermined")
    assert "alone" in by_angle and "plan" not in by_angle


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("throttle --tests 3", "3 tests cannot determine"),
        ("throttle --tests 0", "whole number from 1"),
        ("throttle --range a=0:2", "2 is impossible"),
        ("throttle --range a=0.5:0.2", "must rise"),
        ("throttle --range aa=0:1", "Did you mean 'a'"),
        ("throttle --range a=0.3 --range b=0.2,0.5 --range c=0", "only 2 distinct pieces"),
        ("throttle --for k4", "Add --free k0,k2,k3,n1,n2,k4"),
        ("throttle --where a<1", "Name it"),
        ("throttle --out plan.ods", "plan.xlsx"),
        ("tee-dividing-branch --range delta=90 --for k1", "can tell k2 from k1"),
        ("y=a*x --range x=0 --start a=1 --scatter relative", "undefined"),
        ("tee-dividing-run+tee-combining-run", "or for tee-run"),
        ("crane-run", "no free constant"),
        ("pipe-colebrook", "--range Re=LO:HI"),
        ("y=a+b*x --range x=1", "--range x=LO:HI"),
        ("y=a*x**b", "--range x=LO:HI"),
        ("y=a*x**b --range x=0:1", "--start a=VALUE,b=VALUE"),
        ("y=a*log(x) --range x=-2:-1", "undefined"),
    ],
)
def test_refusals(cli, words, message):
    ran = cli("plan", *words.split())
    assert ran.code == 2 and message in ran.err, ran.err


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("throttle", {"for_": "k4"}),
        ("y = a + b*x", {"range": {"x": (0, 1)}, "scatter": "power", "start": {"a": 1, "b": 1}}),
        ("tee-dividing-run", {"range": {"phi": [0.5, 1], "delta": 90, "rho": 0}, "tests": 3}),
    ],
)
def test_the_fix_of_an_error_is_accepted(cli, formula, options):
    with pytest.raises(fitbench.InputError) as caught:
        fitbench.plan(formula, **options)
    assert "--" not in caught.value.text and caught.value.fix
    assert cli("plan", formula, *command_words(PlanOptions, options), *caught.value.fix).code == 0


def test_a_stored_fit_is_neither_a_formula_nor_tests_in_hand(cli, write):
    path = write('{\n"format": 1\n}', "fit.json")
    assert "only predict takes" in cli("plan", path).err
    assert "is JSON, not a table" in cli("plan", "throttle", path).err
