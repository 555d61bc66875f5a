"""Rival formulas."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import cases
import fitbench
from cases import warned

RNG = np.random.default_rng(5)
TWO = pd.DataFrame({"x": np.tile(np.arange(1.0, 11), 2), "rig": np.repeat(["old", "new one"], 10)})
TWO["y"] = 1 + 2 * TWO["x"] + 0.1 * TWO["x"] * (TWO["rig"] == "old") + RNG.normal(0, 0.3, 20)


def test_compare_is_statsmodels_on_linear_models():
    record = fitbench.compare(["y = a + b*x + c*x**2", "y = a + b*x", "y = a*sqrt(x)"], TWO, by="rig").to_dict()
    found = {contender["formula"]: contender for contender in record["contenders"]}
    line, parabola = smf.ols("y ~ x", TWO).fit(), smf.ols("y ~ x + I(x**2)", TWO).fit()
    assert found["y = a + b*x"]["aicc"] == pytest.approx(-2 * line.llf + 2 * 3 + 2 * 3 * 4 / 16)
    assert found["y = a + b*x"]["cv_rms"] == pytest.approx(np.sqrt(np.mean(line.get_influence().resid_press ** 2)))
    apart = [TWO.y[r] - smf.ols("y ~ x", TWO[~r]).fit().predict(TWO[r]) for r in (TWO.index < 10, TWO.index >= 10)]
    assert found["y = a + b*x"]["group_cv_rms"] == pytest.approx(np.sqrt(np.mean(np.square(apart))))
    (test,) = record["tests"]  # the root is nested in neither
    assert (test["inner"], test["F"]) == ("y = a + b*x (refit)", pytest.approx(parabola.compare_f_test(line)[0]))


def test_published_formulas_compete_without_free_constants():
    record = fitbench.compare(["throttle-first", "throttle"]).to_dict()
    ranking = [(c["formula"], c["kind"], c["constants"]) for c in record["contenders"]]
    assert ranking[:2] == [("throttle", "published", 0), ("throttle", "refit", 5)] and len(ranking) == 4
    assert warned(record, "tuned_on_data")


def test_compare_refuses_different_responses():
    with pytest.raises(fitbench.InputError, match="common likelihood"):
        fitbench.compare(["y = a*x", "log(y) = a + b*log(x)"], TWO)


def test_compare_brings_an_inline_formula_to_the_declared_unit():
    formulas = [cases.EXAMPLES / "weir.toml", "flow = k*head**1.5"]  # one law, in m³/s and in l/s
    refits = [
        c for c in fitbench.compare(formulas, cases.EXAMPLES / "weir.csv").to_dict()["contenders"] if c["constants"]
    ]
    assert refits[0]["aicc"] == pytest.approx(refits[1]["aicc"])
