"""Each fault in the residuals gets one warning, whose remedy works; and the advice agrees with the warnings."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import cases
import fitbench
from campaigns import tees
from cases import fitted, warned

STRAIGHT = "y = a + b*x"


def codes(record):
    return [warning["code"] for warning in record["warnings"]]


def fix(record, code):
    """The warning's fix, as a keyword argument."""
    flag, value = next(warning["fix"] for warning in record["warnings"] if warning["code"] == code)
    return {flag.removeprefix("--"): value}


@pytest.mark.slow
def test_a_reynolds_effect_shows_against_the_flow(shared):
    path = shared / "lab" / "synthetic-reynolds.csv"
    for pieces in (None, "none"):
        record = fitted("throttle", path, pieces=pieces)
        assert "measured flow" in warned(record, "trend") and "--where" in warned(record, "trend")
    assert not warned(fitted("throttle", cases.EXAMPLES / "rig.csv", scatter="relative"), "trend")


@pytest.mark.parametrize("seed", range(5))
def test_a_loggers_drift_is_one_warning(seed):
    x = np.linspace(0, 10, 600)
    data = {"x": x, "y": 1 + 2 * x + signal.lfilter([1], [1, -0.9], np.random.default_rng(seed).normal(0, 0.1, 600))}
    record = fitted(STRAIGHT, data)
    assert codes(record)[0] == "serial" and not {"trend", "not_normal"} & set(codes(record))
    mended = fitted(STRAIGHT, data, **fix(record, "serial"))
    assert "serial" not in codes(mended)
    assert mended["pieces"]["count"] == 10 and mended["constants"]["b"]["low"] < record["constants"]["b"]["low"]


def test_replicates_that_agree_better_than_the_formula():
    rng, x = np.random.default_rng(0), np.repeat(np.arange(1.0, 9), 10)
    data = {"x": x, "y": 1 + 2 * x + np.repeat(rng.normal(0, 0.3, 8), 10) + rng.normal(0, 0.05, 80)}
    record = fitted(STRAIGHT, data)
    assert codes(record)[0] == "lack_of_fit" and not {"serial", "trend"} & set(codes(record))
    mended = fitted(STRAIGHT, data, **fix(record, "lack_of_fit"))
    assert mended["pieces"]["count"] == 8 and "lack_of_fit" not in codes(mended)
    assert codes(fitted(STRAIGHT, {"x": x, "y": 1 + 2 * x + rng.normal(0, 0.05, 80)})) == []


@pytest.mark.parametrize("again", [range(20), range(5, 9), [7]])
def test_rows_pasted_twice(again):
    x = np.linspace(1, 10, 20)
    once = pd.DataFrame({"x": x, "y": 1 + 2 * x + np.random.default_rng(1).normal(0, 0.3, 20)}).round(4)
    twice = pd.concat([once, once.iloc[list(again)]])
    record = fitted(STRAIGHT, twice)
    assert codes(record)[0] == "duplicate_rows" and "lack_of_fit" not in codes(record)
    mended = fitted(STRAIGHT, twice, **fix(record, "duplicate_rows"))
    assert mended["constants"]["b"]["stderr"] == pytest.approx(fitted(STRAIGHT, once)["constants"]["b"]["stderr"])


@pytest.mark.parametrize("step", [0.1, 0.25, 0.01])
def test_a_coarse_gauge_repeats_itself_honestly(step):
    x = np.repeat(np.arange(1.0, 11), 30)
    y = np.round((1 + 2 * x + np.random.default_rng(2).normal(0, 0.1, 300)) / step) * step
    assert "duplicate_rows" not in codes(fitted(STRAIGHT, {"x": x, "y": y}))


def test_a_fit_that_explains_nothing_says_so():
    x = np.linspace(0, 20, 200)
    result = fitbench.fit(STRAIGHT, {"x": x, "y": 5 + np.sin(7 * x)})
    assert codes(result.to_dict()) == ["poor_fit"] and "does not describe these data" in repr(result)


def test_a_wrong_shape_over_decades_is_named_in_the_headline():
    rng = np.random.default_rng(3)
    x = rng.permutation(np.geomspace(10, 1e5, 200))
    result = fitbench.fit("y = a*x**n", {"x": x, "y": 1 / (1 + x / 300) * rng.normal(1, 0.02, 200)})
    assert "misses part of the effect of x" in result.finding[0]


def test_the_advice_is_never_taken_back_by_a_warning():
    data = tees("tee-run", 10, np.random.default_rng(0), {"a2": 0.9, "h1_gamma": -0.1})
    assert "For a piece not yet tested, use the refit" in repr(fitbench.fit("tee-run", data))
    for spoiled, options in ((data, {"pieces": "none"}), (data.assign(h_gamma=-data["h_gamma"]), {})):
        result = fitbench.fit("tee-run", spoiled, **options)
        assert result.to_dict()["warnings"][0]["code"] in ("serial", "wrong_sign")
        assert "use the refit" not in repr(result)


def test_no_refit_is_recommended_where_the_laboratories_differ():
    result = fitbench.fit("tee-direct-run")
    assert result.to_dict()["published"]["better"] and "the rigs disagree" in result.finding[0]


def test_the_rms_shown_is_the_one_minimised():
    record = fitted("tee-combining-branch")
    assert record["rms"] > record["published"]["rms"]
    assert record["weighted_rms"] == pytest.approx(record["relative_rms"])
    assert record["weighted_rms"] < record["published"]["weighted_rms"]


def test_left_out_rows_are_the_press_residuals():
    data = cases.simulate("tee-dividing-run", {"h1_gamma": -0.36}, rows=20)
    published, y = fitted("tee-dividing-run", data)["published"], data["h_gamma"]
    assert published["left_out"] == pytest.approx(
        {"published_rms": np.mean((y + 0.35) ** 2) ** 0.5, "refit_rms": y.std(ddof=0) * 20 / 19, "p": published["p"]}
    )
    assert published["better"] is True


def test_the_papers_own_table_gets_explanations_and_no_advice():
    warnings = fitted("throttle")["warnings"]
    assert [warning["code"] for warning in warnings] == ["serial", "offset"]
    for warning in warnings:
        assert len(warning["message"]) < 120 and "paper's" in warning["message"] and "--" not in warning["message"]


@pytest.mark.slow
@pytest.mark.parametrize("formula", ["tee-run", "tee-branch"])
def test_a_clean_tee_is_only_warned_of_being_one_piece(formula):
    """The test for outliers has a false alarm in one run of twenty."""
    drawn = (tees(formula, 1, np.random.default_rng(seed)) for seed in range(100))
    in_tested_range = [tee for tee in drawn if (tee["rho"] <= 0.2 * tee["phi"]).all()][:20]
    runs = [codes(fitted(formula, tee)) for tee in in_tested_range]
    assert sum(run == ["few_pieces"] for run in runs) >= 18


def test_heteroscedasticity_is_found_and_its_fix_settles_it():
    x = np.linspace(1, 30, 80)
    data = {"x": x, "y": 2 * x * np.random.default_rng(4).normal(1, 0.03, 80)}
    record = fitted("y = b*x", data)
    assert codes(fitted("y = b*x", data, **fix(record, "unequal_scatter"))) == []


def test_noise_on_a_noted_size_is_no_trend():
    """dh goes as the fourth power of the orifice, so the residuals of one plate follow the error in its diameter."""
    rng, true = np.random.default_rng(0), np.repeat([40.0, 60.0], 12)
    sizes = {"d_upstream [mm]": 100, "d_downstream [mm]": 100, "cone_angle [deg]": 180, "flow [l/s]": 5}
    dh = fitbench.formula("throttle").evaluate({"a": (true / 100) ** 2, "b": 0.5, "c": (true / 100) ** 2})
    loss = dh * (5e3 / (np.pi * true**2 / 4)) ** 2 / 19.6133 * rng.normal(1, 0.002, 24)
    data = pd.DataFrame({"d_orifice [mm]": rng.normal(true, 0.2), "head_loss [m]": loss, **sizes})
    assert "trend" not in codes(fitted("throttle", data))
