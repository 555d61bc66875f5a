"""Errors in the inputs, and systematic errors."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import cases
import fitbench
from cases import LINE, fitted, values


@pytest.mark.parametrize("equation", ["y = a + b*x", "x = (y - a)/b"])
def test_pearson_and_york_as_by_odrpack(shared, equation):
    record = fitted(equation, shared / "lab" / "pearson_york.csv", sigma={"x": "sx", "y": "sy"})
    a, b = (record["constants"][name] for name in "ab")
    assert (a["value"], a["stderr"]) == pytest.approx((5.47991, 0.29497), abs=5e-6)
    assert (b["value"], b["stderr"]) == pytest.approx((-0.480533, 0.057985), abs=5.1e-7)
    assert record["goodness"]["chi2"] == pytest.approx(11.866, abs=5e-4)


def test_a_line_with_equal_sigmas_is_demings_however_it_is_written():
    (xx, xy), (_, yy) = np.cov(LINE["x"], LINE["y"])
    slope = (yy - 4 * xx + np.hypot(yy - 4 * xx, 4 * xy)) / (2 * xy)  # for a ratio of variances of 4
    one, other = (fitted(each, LINE, sigma={"y": 0.1, "x": 0.05}) for each in ("y = a + b*x", "x = (y - a)/b"))
    assert values(one)["b"] == pytest.approx(slope)
    for key in ("value", "stderr", "low", "high"):
        assert values(other, key) == pytest.approx(values(one, key), rel=1e-5)


def test_a_curve_is_fitted_as_with_every_true_input_a_constant():
    rng = np.random.default_rng(0)
    true = np.linspace(1, 5, 25)
    x, y = true + rng.normal(0, 0.1, 25), 2 * true**1.5 + rng.normal(0, 0.3, 25)

    def residuals(p):
        return np.r_[(y - p[0] * p[2:] ** p[1]) / 0.3, (x - p[2:]) / 0.1]

    theirs = optimize.least_squares(residuals, np.r_[2, 1.5, x], "3-point", xtol=1e-14, ftol=1e-14, gtol=1e-14)
    errors = np.sqrt(np.diag(np.linalg.inv(theirs.jac.T @ theirs.jac)))[:2]
    record = fitted("y = k*x**n", {"x": x, "y": y}, sigma={"y": 0.3, "x": 0.1}, bootstrap=200)
    assert list(values(record).values()) == pytest.approx(theirs.x[:2], rel=1e-6)
    assert list(values(record, "stderr").values()) == pytest.approx(errors, rel=1e-5)
    assert record["goodness"]["chi2"] == pytest.approx(2 * theirs.cost)
    assert record["bootstrap"]["constants"]["n"]["stderr"] == pytest.approx(errors[1], rel=0.2)


def test_a_percentage_on_an_input_is_of_its_true_value():
    # Of the measured one, it would bias the slope by twice its square: here by six standard errors.
    rng = np.random.default_rng(1)
    true = rng.uniform(1, 10, 4000)
    data = {"x": true * rng.normal(1, 0.05, 4000), "y": 2 * true + rng.normal(0, 0.01, 4000)}
    slope = fitted("y = b*x", data, sigma={"x": "5%", "y": 0.01}, intervals="linear")["constants"]["b"]
    assert slope["low"] < 2 < slope["high"]


def test_a_sigma_on_a_size_moves_inputs_and_response_together():
    sigma = {"head_loss": "1%", "d_orifice": 0.2, "cone_angle": 1}
    record = fitted("throttle", cases.EXAMPLES / "rig.csv", sigma=sigma)
    assert record["constants"]["k3"]["low"] < 1.15 < record["constants"]["k3"]["high"]  # as the file was made
    assert record["published"]["p"] < 1e-4


def test_a_small_sigma_at_an_edge_or_a_corner_changes_little():
    # c = 0 is the edge of its range, and q = 0 a corner of the formula.
    for name, response, size in (("throttle", "dh", "c"), ("tee-run", "h_gamma", "q")):
        plain, found = (fitted(name, sigma={response: 0.05} | own, pieces="none") for own in ({}, {size: 1e-4}))
        for key in ("value", "low", "high"):
            assert values(found, key) == pytest.approx(values(plain, key), rel=2e-3)
    with pytest.raises(fitbench.InputError, match="zero or infinite"):  # the slope of a square root at 0
        fitbench.fit("tee-dividing-branch", sigma={"h_beta": "15%", "rho": 0.002})


def test_the_thermometer_of_the_gum(shared):
    equation, path = "b = y1 + y2*(t - 20)", shared / "lab" / "gum_h3.csv"
    plain, common = (fitted(equation, path, systematic=given)["constants"] for given in (None, {"b": 0.005}))
    assert (plain["y1"]["value"], plain["y1"]["stderr"]) == pytest.approx((-0.1712, 0.0029), abs=5e-5)
    assert (plain["y2"]["value"], plain["y2"]["stderr"]) == pytest.approx((0.00218, 0.00067), abs=5e-6)
    # As GTC works it.
    assert (common["y1"]["stderr"], common["y1"]["dof"]) == (
        pytest.approx(0.005769, abs=5e-7),
        pytest.approx(145.4, abs=0.05),
    )
    assert common["y1"]["budget"] == pytest.approx({"scatter": plain["y1"]["stderr"], "b": 0.005})
    assert (common["y2"]["stderr"], common["y2"]["dof"]) == pytest.approx((plain["y2"]["stderr"], 9))


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"scatter": "power"}, {"pieces": 6}, {"sigma": "1%"}, {"loss": "huber"}])
@pytest.mark.parametrize(("reading", "column"), [("flow", "Flow [l/s]"), ("d_orifice", "D orifice [mm]")])
def test_a_systematic_error_moves_the_constants_as_a_refit_does(options, reading, column):
    data = pd.read_csv(cases.EXAMPLES / "rig.csv", comment="#")
    options = {"free": "k0,k3", "intervals": "linear", **options}
    record = fitted("throttle", data, systematic={reading: "0.1%"}, **options)
    shifted = values(fitted("throttle", data.assign(**{column: data[column] * 1.001}), **options))
    moved = abs(shifted["k0"] - values(record)["k0"])
    # The budget holds the weights still, which a refit renews.
    assert record["constants"]["k0"]["budget"][reading] == pytest.approx(moved, rel=0.1)


def test_a_percentage_keeps_its_sign_and_enters_bands_and_tests(cli, write):
    x = np.arange(-4.0, 5)
    data = pd.DataFrame({"x": x, "y": 2 * x + 0.01 * np.cos(3 * x)})
    result = fitbench.fit("y = a + b*x", data, systematic={"y": "1%"}, bootstrap=2000)
    record = result.to_dict()
    assert record["constants"]["b"]["budget"]["y"] == pytest.approx(0.02)
    assert record["bootstrap"]["constants"]["b"]["high"] == pytest.approx(2 + 1.96 * 0.02, abs=0.003)
    assert result.predict({"x": 4})["high"].item() == pytest.approx(8 + 1.96 * 0.08, abs=0.002)
    assert "from y" in cli("fit", "y = a + b*x", write(data.to_csv()), "--systematic", "y=1%").out
    tees = cases.simulate("tee-dividing-run", {"h1_gamma": -0.357})
    plain, common = (fitted("tee-dividing-run", tees, systematic=given)["published"] for given in (None, "2%"))
    assert plain["better"] and not common["better"]
    assert common["F"] == pytest.approx((0.007 / (0.02 * 0.357)) ** 2, rel=0.05)
