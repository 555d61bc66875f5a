"""--scatter power, and weights that follow the fit."""

import numpy as np
import pytest
from scipy import optimize, stats

import fitbench
from cases import LINE, fitted


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("throttle", (0.56, 0.20, 0.90)),
        ("tee-dividing-branch", (0.88, 0.50, 1.30)),
        ("tee-combining-branch", (0.84, 0.60, 1.04)),
    ],
)
def test_the_power_on_the_papers_tables(name, expected):
    # From an independent REML on a grid with steps of 0.02.
    assert tuple(fitted(name, scatter="power")["scatter_power"].values()) == pytest.approx(expected, abs=0.021)


def by_hand(design, y, offset, floor, power):
    """-2 log of the restricted likelihood, the constants and their errors, for a linear formula."""
    theta = np.linalg.lstsq(design, y - offset)[0]
    for _ in range(100):
        sigma = np.hypot(floor, design @ theta + offset) ** power
        theta, (squares,), *_ = np.linalg.lstsq(design / sigma[:, None], (y - offset) / sigma)
    gram, dof = design.T @ (design / sigma[:, None] ** 2), len(y) - len(theta)
    deviance = 2 * np.log(sigma).sum() + np.linalg.slogdet(gram)[1] + dof * np.log(squares)
    return deviance, theta, np.sqrt(np.diag(np.linalg.inv(gram)) * squares / dof)


@pytest.mark.slow
def test_a_formula_that_changes_sign_gets_the_floor_and_intervals_are_averaged():
    # Without the floor, one row whose value is -0.03 would set the power.
    d = fitbench.dataset("gardel1957_d")
    x = (np.cos(np.radians(d.delta)) / d.phi).to_numpy()
    design, offset = np.c_[x - 1, d.phi - 1], 1 - np.sqrt(d.rho.to_numpy()) * (x - 1)
    powers = np.linspace(0.005, 1.245, 125)
    deviance, theta, errors = map(
        np.array, zip(*(by_hand(design, d.h_gamma, offset, 1, p) for p in powers), strict=True)
    )
    weights = np.exp(-deviance / 2) / np.exp(-deviance / 2).sum()
    record = fitted("tee-combining-run", scatter="power")
    assert record["scatter_power"]["value"] == pytest.approx(powers[deviance.argmin()], abs=0.01)
    for end, tail in (("low", 0.025), ("high", 0.975)):
        share = weights @ stats.t.cdf((record["constants"]["j4"][end] - theta[:, 0]) / errors[:, 0], 27)
        assert share == pytest.approx(tail, abs=0.001)


def test_m1_with_the_estimated_power():
    m1 = fitted("tee-combining-branch", scatter="power", free="j1,j2,j3,m1")["constants"]["m1"]
    assert m1["low"] > 2 and m1["value"] == pytest.approx(2.55, abs=0.02)


def test_the_band_grows_by_the_power():
    rng, x = np.random.default_rng(0), np.geomspace(1, 100, 3000)
    result = fitbench.fit(
        "y = b*x", {"x": x, "y": 2 * x + 0.1 * np.sqrt(2 * x) * rng.normal(size=3000)}, scatter="power"
    )
    power = result.to_dict()["scatter_power"]
    assert power["low"] < 0.5 < power["high"]
    band = result.predict({"x": [2, 50]})
    assert list(band["prediction_high"] - band["value"]) == pytest.approx([1.96 * 0.2, 1.96], rel=0.05)


def test_too_few_rows_for_a_power():
    with pytest.raises(fitbench.InputError, match="3 more rows"):
        fitbench.fit("y = a + b*x + c*x**2", LINE, scatter="power")


def test_with_relative_scatter_an_end_is_where_the_score_test_rejects():
    d = fitbench.dataset("gardel1957_d")
    x, phi, y = (np.cos(np.radians(d.delta)) / d.phi).to_numpy(), d.phi.to_numpy(), d.h_beta.to_numpy()
    design, offset = np.c_[x - 1, 1 / phi**2 - 1, phi - 1], 1 + (1 - phi) * x

    def excess(j3):
        tied = offset + j3 * design[:, 2]
        value = design[:, :2] @ by_hand(design[:, :2], y, tied, 0, 1)[1] + tied
        (loose,) = np.linalg.lstsq(design / value[:, None], (y - offset) / value)[1]
        return (np.sum((y / value - 1) ** 2) / loose - 1) * 26 - stats.f.ppf(0.95, 1, 26)

    j3 = fitted("tee-combining-branch")["constants"]["j3"]
    ends = optimize.brentq(excess, -1.5, 0), optimize.brentq(excess, 0.5, 1.6)
    assert (j3["low"], j3["high"]) == pytest.approx(ends, abs=0.003)
