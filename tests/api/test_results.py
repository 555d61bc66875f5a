"""The results of the public functions."""

import ast
import re
import shlex
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cases
import fitbench


def test_a_result_is_frozen_and_shows_itself():
    data = pd.DataFrame(cases.LINE, index=list("vwxyz"), dtype=float)
    result = fitbench.fit("y = a + b*x", data)
    before = result.to_dict()
    rows = result.residuals
    data.loc["v", "y"] = rows.loc[0, "measured"] = 99
    assert result.to_dict() == before and result.residuals["measured"][0] == 3.1
    with pytest.raises(AttributeError):
        result.rms = 0
    assert "2.000 ± 0.068" in repr(result) and "2.000 ± 0.068" in " ".join(result._repr_html_().split())
    assert list(result.predict(data).index) == list("vwxyz")


def test_constants_and_covariance_are_frames():
    result = fitbench.fit("y = a + b*x", cases.LINE)
    design = np.vander(cases.LINE["x"], 2, increasing=True)
    values, (squares,), *_ = np.linalg.lstsq(design, cases.LINE["y"])
    expected = squares / 3 * np.linalg.inv(design.T @ design)  # the closed form, s²(XᵀX)⁻¹
    assert result.covariance.loc[["a", "b"], ["a", "b"]].to_numpy() == pytest.approx(expected)
    assert result.constants.loc[["a", "b"], "value"].to_numpy() == pytest.approx(values)
    assert result.constants.loc["b", "stderr"] == pytest.approx(np.sqrt(expected[1, 1]))
    assert list(result.constants) == list(result.to_dict()["constants"]["a"])
    assert result.constants["published"].dtype == float and result.constants["published"].isna().all()
    mine = result.covariance
    mine.loc["a", "a"] = 0
    assert result.covariance.loc["a", "a"] > 0


def test_a_formula_without_constants_has_empty_frames():
    result = fitbench.fit("y = 1 + 2*x", cases.LINE)
    assert result.constants["value"].empty and result.covariance.empty


def test_check_gives_frames():
    result = fitbench.check("tee-direct-run")
    (row,) = result.constants.itertuples()
    assert (row.name, row.published) == ("h0_gamma", -0.03) and row.low < row.value < row.high
    assert result.contradicted == (row.verdict == "contradicted") and "h0_gamma" in result.finding[0]
    assert result.fit.constants.loc["h0_gamma", "value"] == row.value
    assert result.claims["verdict"].empty and result.errata.empty
    assert "h0_gamma" in result._repr_html_() and "<html" not in result._repr_html_()
    untested = fitbench.check("pipe-strickler")
    assert untested.fit is None and set(untested.constants["verdict"]) == {"untested"}
    assert "untested" in untested._repr_html_() and "untested" in untested.to_html()


def test_compare_gives_frames():
    result = fitbench.compare(["y = b*x", "y = a + b*x"], cases.LINE)
    rms = result.contenders.set_index("constants")["rms"]
    (test,) = result.tests.itertuples()
    expected = 3 * (rms[1] ** 2 / rms[2] ** 2 - 1)  # the F test of nested fits, on 1 and 3 degrees of freedom
    assert pytest.approx(expected) == test.F
    assert "y = b*x" in result._repr_html_() and "<html" not in result._repr_html_()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("verb", "formula"), [("fit", "y = a*x"), ("check", "tee-direct-run"), ("compare", ["y = a*x", "y = a + b*x"])]
)
def test_a_result_holds_all_that_its_command_says(cli, write, verb, formula):
    data = None if verb == "check" else write("x,y\n1,3.1\n2,4.8\n3,7.2\n4,\n5,11.1\n6,13\n")
    result = getattr(fitbench, verb)(formula, data, scatter="relative")
    assert cli(*shlex.split(result.command)[1:]).out == result.to_text() + "\n"
    ran = cli(*shlex.split(result.command)[1:], "--verbose")
    assert ran.out == result.to_text(verbose=True) + "\n"
    assert result.finding[-1] in ran.out and result.to_html().startswith("<!doctype html>")
    said = [line for lines in result.reading for line in lines] + [warning.message for warning in result.warnings]
    assert len(said) == ran.err.count("\n") and all(line in ran.err for line in said)
    assert verb == "check" or "missing_values" in [warning.code for warning in result.warnings]


def test_the_fronts_touch_no_private_attribute():
    package = Path(fitbench.__file__).parent
    for path in (*package.glob("cli/*.py"), *package.glob("page/**/*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                documented = ast.unparse(node) == "os._exit"  # public, despite its name
                assert documented or ast.unparse(node.value) == "self", f"{path.name}: {ast.unparse(node)}"


def test_the_public_names(cli):
    assert cli("--version").out == f"fitbench {fitbench.__version__}\n" and fitbench.__version__ == version("fitbench")
    assert all(getattr(fitbench, name) for name in dir(fitbench))


def test_the_summary_numbers():
    result, line = fitbench.fit("y = a + b*x", cases.LINE), stats.linregress(cases.LINE["x"], cases.LINE["y"])
    residuals = cases.LINE["y"] - (line.intercept + line.slope * np.array(cases.LINE["x"]))
    assert (result.n, result.dof) == (5, 3)
    assert (result.rms, result.r_squared) == pytest.approx((np.sqrt(np.mean(residuals**2)), line.rvalue**2))
    assert result.tested["value"].empty
    assert np.isnan(fitbench.fit("y = a*x", {"x": [1, 2, 3], "y": [2, 2, 2]}).r_squared)


def test_lmfit_carries_on_from_the_fit():
    result = fitbench.fit("y = a + lambda*x", cases.LINE)
    model, parameters = result.to_lmfit()
    again = model.fit(cases.LINE["y"], parameters, x=cases.LINE["x"])
    for name, (_, constant) in zip(("a", "lambda_"), result.constants.iterrows(), strict=True):
        for parameter in (parameters[name], again.params[name]):
            assert (parameter.value, parameter.stderr) == pytest.approx(
                (constant["value"], constant["stderr"]), rel=1e-5
            )
    assert parameters["a"].correl == pytest.approx(again.params["a"].correl, rel=1e-5)
    assert again.rsquared == pytest.approx(result.r_squared)


@pytest.mark.parametrize(
    ("formula", "part", "rows"),
    [("tee-run+tee-branch", "tee-branch", "response == 'h_beta'"), ("local-loss", "B", "branch == 'B'")],
)
def test_lmfit_takes_one_part_of_a_fit_that_has_several(formula, part, rows):
    result = fitbench.fit(formula, intervals="linear")
    with pytest.raises(fitbench.InputError, match=part):
        result.to_lmfit()
    model, parameters = result.to_lmfit(part)
    own = result.residuals.query(rows)
    assert model.eval(parameters, **own[model.independent_vars]) == pytest.approx(own["predicted"].to_numpy())
