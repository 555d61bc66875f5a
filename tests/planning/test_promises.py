"""Simulated tests at a plan's pieces give the errors that it promised. All the data here are synthetic."""

import numpy as np
import pandas as pd
import pytest

import campaigns
import cases
import fitbench
from fitbench.fitting.options import Options
from fitbench.inference.assembly import assemble
from fitbench.uncertainty.estimation import estimate


def measured(name, rows, rng, noise, values=()):
    formula = fitbench.formula(name)
    exact = formula.evaluate({**rows, **dict(values)})
    return rows.reset_index(drop=True).assign(**{formula.response: exact + noise * rng.normal(size=len(rows))})


@pytest.mark.slow
def test_independent_rows_scatter_as_promised():
    rng = np.random.default_rng(0)
    plan = fitbench.plan("throttle", tests=8, sigma=0.01)
    fits = [
        estimate(assemble("throttle", measured("throttle", plan.rows, rng, 0.01), Options.from_keywords(sigma=0.01)))
        for _ in range(100)
    ]
    assert fits[0].stderr == pytest.approx(plan.constants["after"].to_numpy(), rel=0.1)
    # 100 fits tell a standard deviation to 7 %.
    assert np.std([fit.theta for fit in fits], axis=0) == pytest.approx(plan.constants["after"].to_numpy(), rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"sigma": "1%"},
        {"sigma": 0.02, "systematic": "1%"},
        {"sigma": {"dh": 0.02, "b": 0.002}, "systematic": {"a": "2%"}},
    ],
)
def test_with_stated_errors_the_promise_is_the_later_fits_own_error(options):
    rng = np.random.default_rng(0)
    old = measured("throttle", fitbench.dataset("gardel1962_fig24")[["a", "b"]][::4].assign(c=0), rng, 1e-5)
    plan = fitbench.plan("throttle", old, tests=6, **options)
    later = fitbench.fit("throttle", [old, measured("throttle", plan.rows, rng, 1e-5)], intervals="linear", **options)
    assert list(plan.constants["after"]) == pytest.approx(list(later.constants["stderr"].dropna()), rel=2e-3)


def test_a_systematic_error_outlasts_any_number_of_tests():
    plan = fitbench.plan("y = k*x", {"x": [1, 2, 3], "y": [2.01, 3.98, 6]}, tests=200, systematic="2%")
    assert plan.constants["after"]["k"] == pytest.approx(0.02 * plan.constants["value"]["k"], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{}, {"scatter": "power"}, {"systematic": {"flow": "1%"}}, {"with_paper": True}, {"sigma": {"head_loss": "1%"}}],
)
def test_before_is_the_fits_own_error(options):
    rig = cases.EXAMPLES / "rig.csv"
    plan, fit = fitbench.plan("throttle", rig, tests=2, **options), fitbench.fit("throttle", rig, **options)
    assert plan.constants["before"].to_dict() == fit.constants["stderr"].dropna().to_dict()
    assert (plan.constants["after"] < plan.constants["before"]).all()


def scatter_of_estimates(rows, rng, campaigns_drawn=2000):
    """Least squares by numpy on many campaigns with the misses of campaigns.tees; tee-run is linear."""
    formula, q = fitbench.formula("tee-run"), rows["q"].to_numpy()
    names = ["h0_gamma", "h1_gamma", "j3", "j4", "a2", "a3"]
    design = np.array([formula.evaluate({**rows, n: 1}) - formula.evaluate({**rows, n: 0}) for n in names]).T
    pieces = rows.groupby(["phi", "delta", "rho"]).ngroup().to_numpy()
    shapes = np.array([q**0 / 2, q, q**2, np.sin(np.pi * q)]).T
    smooth = (rng.normal(0, 0.05, (campaigns_drawn, pieces.max() + 1, 4))[:, pieces] * shapes).sum(axis=2)
    errors = smooth + rng.normal(0, 0.015, smooth.shape)
    return pd.Series(np.linalg.lstsq(design, errors.T)[0].std(axis=1), names)


@pytest.mark.slow
def test_test_pieces_scatter_as_promised():
    rng, ratios, naive = np.random.default_rng(0), [], []
    sizes = {"phi": (0.3, 1), "rho": [0, 0.1, 0.2]}
    for _ in range(8):
        old = campaigns.tees("tee-run", 12, rng)
        for found, pieces in ((ratios, None), (naive, "none")):
            plan = fitbench.plan("tee-run", old, tests=8, range=sizes, pieces=pieces)
            found.append(plan.constants["after"] / scatter_of_estimates(pd.concat([old, plan.rows]), rng, 500))
    assert list(plan.constants["before"]) == list(
        fitbench.fit("tee-run", old, pieces="none").constants["stderr"].dropna()
    )
    # Twelve pieces tell a standard deviation to 20 %, and eight campaigns of them to 7 %.
    assert np.sqrt(np.mean(np.square(ratios), axis=0)) == pytest.approx(np.ones(6), abs=0.2)
    assert np.mean(naive) < 0.7


@pytest.mark.slow
def test_more_readings_of_the_same_tees_add_little():
    old = campaigns.tees("tee-run", 10, np.random.default_rng(0))
    old = old[old["q"] < 0]
    few, many = (fitbench.plan("tee-run", old, tests=5, range={"q": f"-1:1:{n}"}).constants for n in (15, 61))
    assert np.isnan(few["before"]["a2"]) and many["after"]["a2"] > 0.85 * few["after"]["a2"]
    assert few["before"].dropna().to_dict() == fitbench.fit("tee-run", old).constants["stderr"].dropna().to_dict()


def test_pieces_read_on_one_side_do_not_promise_a_quiet_other_side():
    old = campaigns.tees("tee-run", 20, np.random.default_rng(0)).query("q <= 0")
    exact = fitbench.formula("tee-run").evaluate(dict(old))
    old = old.assign(h_gamma=exact + (old["h_gamma"] - exact) * (0.001 - old["q"]))  # no miss at q = 0
    after = fitbench.plan("tee-run", old, tests=4).constants["after"]
    assert after["h1_gamma"] > 0.5 * np.std(old["h_gamma"] - exact) / np.sqrt(4)


def test_pieces_named_by_a_column_are_planned_as_such():
    rng = np.random.default_rng(0)
    size, x = np.repeat(rng.uniform(1, 2, 40), 11), np.tile(np.linspace(0, 1, 11), 40)
    pipe = np.repeat(np.arange(40), 11)
    y = 3 * size + x + rng.normal(0, 0.1, 40)[pipe] + rng.normal(0, 0.001, 440)
    plan = fitbench.plan(
        "y = a*D + b*x + c", {"D": size, "x": x, "y": y, "pipe": pipe}, pieces="pipe", range={"D": (1, 2)}
    )
    assert list(plan.pieces) == ["D"] and plan.sheet()["pipe"].nunique() == 10
    # Each pipe is off by one offset, so it counts as one test.
    sizes = np.r_[size[::11], plan.pieces["D"]]
    assert plan.constants["after"]["a"] == pytest.approx(0.1 / np.sqrt(50 * sizes.var()), rel=0.25)
