"""Inputs on which common fitting tools go wrong. Expected values are closed forms unless a comment says otherwise."""

import numpy as np
import pandas as pd
import pytest

import fitbench
from cases import LINE, fitted, values, warned

STRAIGHT = "y = a + b*x"


def assert_the_line(record):
    for name, pair in {"a": (1, 0.226569), "b": (2, 0.068313)}.items():
        assert (record["constants"][name]["value"], record["constants"][name]["stderr"]) == pytest.approx(
            pair, abs=1e-6
        )


def test_a_constant_without_effect_is_held_and_the_rest_keep_their_errors():
    result = fitbench.fit("y = a + b*x + c*max(x - 9, 0)", LINE)
    record = result.to_dict()
    assert_the_line(record)
    assert record["dof"] == 3
    assert [record["constants"]["c"][key] for key in ("status", "stderr", "low")] == ["undetermined", None, None]
    band = result.predict({"x": 3})
    assert (band["high"] - band["value"]).item() == pytest.approx(0.30745, abs=1e-5)
    with pytest.warns(UserWarning) as caught:
        assert result.predict({"x": 12})[["low", "prediction_high"]].isna().all(axis=None)
    assert any("could not determine" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("start", [{"a": 1e-12}, {"a": 0, "b": 0}, {"a": 1e-300, "b": 1e-30}, {"a": -1e15}])
def test_the_size_of_the_start_does_not_matter(start):
    assert_the_line(fitted(STRAIGHT, LINE, start=start))


@pytest.mark.parametrize("start", [5, 0])
def test_a_start_on_a_bound(start):
    assert_the_line(fitted(STRAIGHT, LINE, start={"b": start}, bounds={"b": (0, 5)}))


def test_a_start_outside_the_bounds_is_refused():
    with pytest.raises(fitbench.InputError, match="b = 7 is outside its bounds"):
        fitbench.fit(STRAIGHT, LINE, start={"b": 7}, bounds={"b": (0, 5)})


@pytest.mark.parametrize(("bounds", "b", "a"), [((None, 1.5), 1.5, 2.5), ((2.5, 9), 2.5, -0.5)])
def test_a_constant_at_its_bound_has_no_error(bounds, b, a):
    record = fitted(STRAIGHT, LINE, bounds={"b": bounds})
    assert values(record) == pytest.approx({"a": a, "b": b})
    assert (record["constants"]["b"]["status"], record["constants"]["b"]["stderr"]) == ("at_bound", None)
    assert warned(record, "at_bound")


@pytest.mark.parametrize("scale", [1e12, 1e-12])
def test_extreme_units_with_a_bound(scale):
    data = LINE | {"x": np.array(LINE["x"]) * scale}
    constants = fitted(STRAIGHT, data, start={"b": 1 / scale}, bounds={"b": (0, None)})["constants"]
    assert constants["a"]["value"] == pytest.approx(1)
    assert (constants["b"]["value"] * scale, constants["b"]["stderr"] * scale) == pytest.approx((2, 0.068313), abs=1e-6)


@pytest.mark.parametrize("kind", ["int16", "uint16", "Int16", "float32"])
def test_small_integers_do_not_overflow(kind):
    data = pd.DataFrame({"x": pd.array([100, 200, 300], dtype=kind), "y": [1, 4.1, 8.9]})
    assert values(fitted("y = k*x**2", data))["k"] == pytest.approx(9.94898e-5, rel=1e-6)


@pytest.mark.parametrize("sigma", ["s", [0.1, 0.1, 0.2, 0.4, 0.4]])
def test_sigmas_stay_with_their_rows_when_one_is_left_out(sigma):
    data = {"x": LINE["x"], "y": [3.1, 4.8, None, 8.8, 11.1], "s": [0.1, 0.1, 0.2, 0.4, 0.4]}
    record = fitted(STRAIGHT, data, sigma=sigma)
    assert record["n"] == 4 and "row 3" in warned(record, "missing_values")
    assert values(record) == pytest.approx({"a": 1.098266, "b": 1.911561}, abs=1e-6)
    assert values(record, "stderr") == pytest.approx({"a": 0.149604, "b": 0.079303}, abs=1e-6)


@pytest.mark.parametrize("start", [{"a": 1, "c": 0}, {}, {"c": 3}])
def test_steps_and_starts_outside_the_domain(start):
    record = fitted("y = a*sqrt(x - c)", LINE | {"y": [0.6, 2.1, 2.9, 3.5, 4.05]}, start=start)
    assert values(record) == pytest.approx({"a": 2.00044, "c": 0.90932}, abs=1e-5)  # scipy, with c < 1


def test_a_best_fit_on_the_edge_of_the_domain():
    x, y = np.arange(1.0, 6), np.array([-0.1, 1.7, 2.9, 3.5, 4.2])
    record = fitted("y = a*sqrt(x - c)", {"x": x, "y": y}, start={"c": 0})
    assert values(record) == pytest.approx({"a": y @ np.sqrt(x - 1) / 10, "c": 1}, abs=1e-5)
    assert record["constants"]["c"]["status"] == "at_bound"


def test_more_constants_than_rows_is_refused_with_both_counts():
    with pytest.raises(fitbench.InputError, match=r"2 rows .* 3 free constants"):
        fitbench.fit("y = a + b*x + c*x**2", pd.DataFrame(LINE).head(2))


def test_as_many_constants_as_rows_have_unknown_errors():
    record = fitted(STRAIGHT, pd.DataFrame(LINE).head(2))
    assert values(record) == pytest.approx({"a": 1.4, "b": 1.7})
    assert values(record, "stderr") == values(record, "low") == {} and warned(record, "no_errors")


@pytest.mark.parametrize(("sigma", "error"), [(0.1, 0.031623), (1.0, 0.316228)])
def test_a_stated_sigma_is_absolute(sigma, error):
    record = fitted(STRAIGHT, LINE, sigma=sigma)
    assert record["constants"]["b"]["stderr"] == pytest.approx(error, abs=1e-6)
    assert record["constants"]["b"]["high"] == pytest.approx(2 + 1.959964 * error, abs=1e-5)
    assert record["goodness"]["chi2"] == pytest.approx(0.14 / sigma**2)


@pytest.mark.parametrize("scale", [1, 10, 1e-6])
def test_the_prediction_band_does_not_depend_on_the_size_of_equal_weights(scale):
    band = fitbench.fit(STRAIGHT, LINE | {"y": np.array(LINE["y"]) * scale}).predict({"x": 3})
    assert (band["prediction_high"] - band["value"]).item() / scale == pytest.approx(0.753104, abs=1e-6)


def test_an_interval_without_an_upper_end():
    record = fitted("y = v*x/(k + x)", LINE | {"y": [1.1, 1.9, 3.1, 3.8, 4.8]})
    k = record["constants"]["k"]
    assert (k["value"], k["low"]) == pytest.approx((50.43, 11.13), abs=0.005)  # scipy
    assert k["high"] is None and "k (above)" in warned(record, "open_interval")


def test_the_profile_of_a_single_constant():
    b = fitted("y = b*x", LINE)["constants"]["b"]
    assert (b["value"], b["low"], b["high"]) == pytest.approx((2.272727, 2.081000, 2.464455), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equation", "y"), [("y = v*x/(k**2 + x)", [1, 2.1, 3.1, 4.3, 5.5]), ("y = a*x - exp(b)", LINE["y"])]
)
def test_a_constant_that_runs_away_is_an_error(equation, y):
    with pytest.raises(fitbench.FitError, match="did not converge"):
        fitbench.fit(equation, LINE | {"y": y})


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1, 1), (1e4, 1e-6), (1e-5, 1e8)])
def test_no_start_is_needed_in_any_units(x_unit, y_unit):
    x = np.linspace(0, 10, 30)
    y = 5 * np.exp(-0.4 * x) + 1 + 1e-4 * np.cos(7 * x)
    record = fitted("y = a*exp(-b*x) + c", {"x": x * x_unit, "y": y * y_unit})
    assert values(record) == pytest.approx({"a": 5 * y_unit, "b": 0.4 / x_unit, "c": y_unit}, rel=1e-3)


def test_a_row_on_which_the_formula_is_undefined_is_named():
    with pytest.raises(fitbench.InputError, match="undefined at DataFrame row 1"):
        fitbench.fit("y = a*log(x - 1) + b", LINE)
