"""Intervals, error models and diagnostics, against statsmodels, scipy and closed forms."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

import cases
import fitbench
from cases import LINE, fitted, values, warned
from fitbench.inference import bootstrap

STRAIGHT = "y = a + b*x"
X = np.linspace(1, 10, 60)
NOISE = stats.norm.ppf((np.random.default_rng(3).permutation(60) + 0.5) / 60)
GOOD = pd.DataFrame({"x": X, "y": 1 + 2 * X + 0.3 * NOISE})
SPOILED = GOOD.assign(y=GOOD["y"] + 6 * (GOOD.index == 20))


def test_a_profile_end_is_where_an_independent_refit_reaches_f():
    x, y = np.arange(1.0, 9), np.array([2.9, 4.1, 5.4, 5.6, 6.5, 6.4, 7.1, 7.0])
    record = fitted("y = v*x/(k + x)", {"x": x, "y": y}, level=0.9)
    lowest = 8 * record["rms"] ** 2
    for end in ("low", "high"):
        v = record["constants"]["v"][end]
        refit = optimize.least_squares(lambda k, v=v: v * x / (k + x) - y, 2, xtol=1e-14, ftol=1e-14)
        assert (2 * refit.cost - lowest) / (lowest / 6) == pytest.approx(stats.f.ppf(0.9, 1, 6), rel=1e-5)


def test_bands_and_influence_are_statsmodels():
    result, theirs = fitbench.fit(STRAIGHT, SPOILED), sm.OLS(SPOILED["y"], sm.add_constant(X)).fit()
    bands = theirs.get_prediction().summary_frame()[["mean_ci_lower", "mean_ci_upper", "obs_ci_lower", "obs_ci_upper"]]
    assert result.predict(SPOILED).iloc[:, -4:].to_numpy() == pytest.approx(bands.to_numpy())
    rows, influence = result.residuals, theirs.get_influence()
    assert rows["studentised"].to_numpy() == pytest.approx(influence.resid_studentized_external)
    assert rows["leverage"].to_numpy() == pytest.approx(influence.hat_matrix_diag)
    assert rows["cooks_distance"].to_numpy() == pytest.approx(np.asarray(influence.cooks_distance[0]))
    assert list(rows.query("outlier")["line"]) == [21] and len(rows) == 60


def test_relative_scatter_is_a_gamma_model():
    y = np.exp(0.2 + 0.3 * X) * (1 + 0.1 * NOISE)
    theirs = sm.GLM(y, sm.add_constant(X), sm.families.Gamma(sm.families.links.Log())).fit(tol=1e-13)
    record = fitted("y = exp(a + b*x)", {"x": X, "y": y}, scatter="relative")
    assert list(values(record).values()) == pytest.approx(theirs.params, rel=1e-6)
    assert list(values(record, "stderr").values()) == pytest.approx(theirs.bse, rel=1e-6)


def test_huber_is_statsmodels_rlm():
    theirs = sm.RLM(SPOILED["y"].to_numpy(), sm.add_constant(X), sm.robust.norms.HuberT()).fit(tol=1e-13, maxiter=500)
    record = fitted(STRAIGHT, SPOILED, loss="huber")
    assert list(values(record).values()) == pytest.approx(theirs.params, rel=1e-6)
    assert list(values(record, "stderr").values()) == pytest.approx(theirs.bse, rel=1e-5)
    assert "row 21" in warned(record, "down_weighted")


def test_cauchy_is_scipys_at_the_same_scale():
    result = fitbench.fit(STRAIGHT, SPOILED, loss="cauchy")
    scale = 2.385 * result.residuals["residual"].abs().median() / stats.norm.ppf(0.75)
    theirs = optimize.least_squares(
        lambda p: p[0] + p[1] * X - SPOILED["y"], [1, 2], loss="cauchy", f_scale=scale, xtol=1e-14, ftol=1e-14
    )
    assert list(values(result.to_dict()).values()) == pytest.approx(theirs.x, rel=1e-5)
    assert result.residuals["weight"].idxmin() == 20


def test_a_sigma_on_a_reading_is_carried_to_the_response():
    # dh goes with head/flow², so 1 % on each makes √5 %.
    rows = fitbench.fit("throttle", cases.EXAMPLES / "rig.csv", sigma={"flow": "1%", "head_loss": "1%"}).residuals
    assert (rows["sigma"] / rows["measured"]).to_numpy() == pytest.approx(0.01 * np.sqrt(5))


def test_a_sigma_column_is_converted_and_a_percentage_follows_the_fit():
    data = {"V": [1, 2, 3.0], "h [mm]": [52, 203, 460], "u [cm]": [0.2, 0.3, 0.5]}
    assert list(fitbench.fit("local-loss", data, sigma="u").residuals["sigma"]) == pytest.approx([0.002, 0.003, 0.005])
    assert list(fitbench.fit("local-loss", data, sigma=2).residuals["sigma"]) == pytest.approx([0.002] * 3)
    result = fitbench.fit("local-loss", data, sigma="2%")
    assert result.to_dict()["constants"]["K"]["stderr"] / values(result.to_dict())["K"] == pytest.approx(0.02 / 3**0.5)
    band = result.predict({"V": 2})
    assert (band["prediction_high"] / band["value"]).item() == pytest.approx(1 + 1.959964 * 0.02 * (4 / 3) ** 0.5)


def test_sigmas_that_the_residuals_belie_are_reported():
    assert "too small" in warned(fitted(STRAIGHT, GOOD, sigma=0.1), "sigma_mismatch")
    assert not warned(fitted(STRAIGHT, GOOD, sigma=0.3), "sigma_mismatch")


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"sigma": 0.1, "scatter": "relative"}, "Use one"),
        ({"sigma": 0.1, "loss": "huber"}, "normal and of known size"),
        ({"sigma": {"x": 0.1}}, "without error"),
        ({"sigma": 0}, "positive sigma"),
        ({"sigma": -1}, "negative"),
        ({"sigma": [1, 2]}, "each of the 5 rows"),
        ({"loss": "huber"}, "fitted exactly"),
        ({"bootstrap": 5}, "resamples"),
        ({"level": 1}, "below 1"),
    ],
)
def test_unsound_combinations_are_refused(options, reason):
    with pytest.raises(fitbench.InputError, match=reason):
        fitbench.fit(STRAIGHT, LINE, **options)


def test_relative_scatter_is_refused_where_the_formula_is_zero():
    with pytest.raises(fitbench.InputError, match=r"row 1.*scatter='mixed'"):
        fitbench.fit("y = a*(x - 1)", LINE, scatter="relative")


def test_the_bootstrap_is_seeded_and_near_the_exact_interval():
    one, same, other = (fitted(STRAIGHT, GOOD, bootstrap=4000, seed=seed) for seed in (1, 1, 2))
    assert one["bootstrap"] == same["bootstrap"] != other["bootstrap"]
    exact, resampled = one["constants"]["b"], one["bootstrap"]["constants"]["b"]
    assert one["bootstrap"]["failed"] == 0
    assert (resampled["low"], resampled["high"]) == pytest.approx(
        (exact["low"], exact["high"]), abs=exact["stderr"] / 6
    )


@pytest.mark.parametrize("name", ["throttle", "tee-dividing-branch"])
def test_a_bootstrap_refit_is_the_full_fit_of_its_resample(name):
    fit = fitbench.fit(name)._analysis.fit
    estimates, errors = bootstrap.refits(fit, 3)
    block = fit.problem.blocks[0]
    for measured, theta, error in zip(next(bootstrap.resamples(fit, 3)), estimates, errors, strict=True):
        record = fitted(name, {**block.data.values, block.formula.response: measured}, intervals="linear")
        assert [values(record)[key] for key in fit.problem.free] == pytest.approx(theta, abs=1e-3 * error.min())
        assert [values(record, "stderr")[key] for key in fit.problem.free] == pytest.approx(error, rel=1e-3)


@pytest.mark.slow
def test_failed_bootstrap_refits_are_counted():
    record = fitted("y = v*x/(k**2 + x)", LINE | {"y": [1.1, 1.9, 3.1, 3.8, 4.8]}, bootstrap=100)
    assert f"{record['bootstrap']['failed']} of 100" in warned(record, "bootstrap_failures")


def test_the_two_worst_rows_are_those_that_gardel_rejected():
    rows = fitbench.fit("throttle", keep_rejected=True).residuals
    worst = rows["studentised"].abs().nlargest(2).index
    assert fitbench.dataset("gardel1962_fig24").loc[worst, "rejected"].all()


def test_good_data_get_no_warning():
    assert fitted(STRAIGHT, GOOD)["warnings"] == []


@pytest.mark.parametrize(
    ("y", "code", "words"),
    [
        (GOOD["y"] + 0.1 * X**2, "trend", "effect of x"),
        ((1 + 2 * X) * (1 + 0.05 * NOISE), "unequal_scatter", "--scatter relative"),
        (1 + 2 * X + np.sign(NOISE) + 0.05 * NOISE, "not_normal", "bell"),
        (GOOD["y"] + np.arange(60) % 2, "source_offset", "Graz reads higher than Delft"),
        (SPOILED["y"], "outlier", "row 21"),
        (1 + 2 * X, "exact_fit", "calculated"),
    ],
)
def test_each_fault_gets_its_finding(y, code, words):
    assert words in warned(fitted(STRAIGHT, {"x": X, "y": y, "Lab": ["Delft", "Graz"] * 30}), code)


def test_a_long_table_gets_linear_intervals_and_the_same_answer():
    x = np.random.default_rng(0).uniform(1, 10, 40_000)
    y = 1 + 2 * x + np.random.default_rng(1).normal(size=len(x))
    record, theirs = fitted(STRAIGHT, {"x": x, "y": y}), sm.OLS(y, sm.add_constant(x)).fit()
    assert record["intervals"] == "linear"
    assert list(values(record, "low").values()) == pytest.approx(theirs.conf_int()[:, 0])


def test_a_series_of_sigmas_follows_the_index():
    data = GOOD.assign(s=0.1 * X)
    assert values(fitted(STRAIGHT, data[::-1], sigma=data["s"])) == pytest.approx(
        values(fitted(STRAIGHT, data, sigma="s"))
    )
