"""Profile intervals against an independent profile. All data are synthetic."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

from cases import fitted, warned
from fitbench.inference import profiles
from fitbench.output.words import text

HERE = Path(__file__).parent


def limit(record, rows):
    """The sum of squares at the ends of a 95 % interval."""
    dof = rows - len(record["constants"])
    return rows * record["rms"] ** 2 * (1 + stats.t.ppf(0.975, dof) ** 2 / dof)


def on_a_grid(columns, y, most):
    """For y = columns @ c, with one matrix for each point of a grid: the points that fit, and each c's extremes."""
    sizes = np.abs(columns).max(axis=1)
    scaled = columns / sizes[:, None]
    inverse = np.linalg.pinv(scaled)
    best = inverse @ y
    slack = most - np.sum((y - np.einsum("gnk,gk->gn", scaled, best)) ** 2, axis=1)
    fits = slack >= 0
    half = np.sqrt(slack[fits, None] * np.sum(inverse[fits] ** 2, axis=2))
    return fits, ((best[fits] - half) / sizes[fits]).min(axis=0), ((best[fits] + half) / sizes[fits]).max(axis=0)


def test_no_end_where_the_curve_tends_to_a_logarithm_that_fits():
    path = HERE / "interval-closed-but-open.csv"
    record = fitted("y = a + b*x^n", path)
    x, y = np.loadtxt(path, delimiter=",", skiprows=1).T
    assert np.sum((y - np.polyval(np.polyfit(np.log(x), y, 1), np.log(x))) ** 2) < limit(record, 6)
    assert record["constants"]["b"]["low"] is None
    assert "no limit on a (above) and b (below)" in warned(record, "open_interval")


def test_an_end_a_thousand_times_further_out_than_the_value():
    record = fitted("y = exp(a*exp(b*x^c))", HERE / "interval-open-but-closed.csv")
    assert record["constants"]["b"]["low"] == pytest.approx(-0.065, abs=5e-4)  # an independent profile
    assert not warned(record, "open_interval")


def test_an_end_near_zero_is_not_shown_as_zero():
    low, high = map(float, text.interval(-5.9e-5, -0.064947, -2.56e-8, 1.7e-4).split(" to "))
    assert (low, high) == (-0.06495, -2.6e-8)


@pytest.mark.parametrize("unit", [1e-3, 1e4])
def test_a_power_laws_factor_is_followed_over_many_decades(unit):
    x = unit * np.array([0.3, 0.45, 0.6, 0.7, 0.85, 1])
    y = np.array([0.3, 0.1, 0.7, 0.4, 1.5, 1.9])
    record = fitted("y = a*x^n", {"x": x, "y": y})
    n = np.linspace(0.1, 12, 20_000)
    fits, low, high = on_a_grid((x ** n[:, None])[..., None], y, limit(record, 6))
    constants = record["constants"]
    one_step = (n[1] - n[0]) * abs(np.log(unit))  # what a step of the grid does to a
    assert (constants["a"]["low"], constants["a"]["high"]) == pytest.approx((low[0], high[0]), rel=one_step, abs=0)
    assert (constants["n"]["low"], constants["n"]["high"]) == pytest.approx(n[fits][[0, -1]], abs=1e-3)


def test_a_logistic_rate_ends_where_its_limiting_exponential_stops_fitting():
    x, y = np.arange(1.0, 9), np.array([0.22, 0.2, 0.45, 0.55, 0.9, 1.1, 1.65, 2.0])
    record = fitted("y = a/(1 + exp(-k*(x - m)))", {"x": x, "y": y})
    k = np.linspace(0.1, 1, 10_000)
    fits, _, _ = on_a_grid(np.exp(k[:, None] * x)[..., None], y, limit(record, 8))
    assert record["constants"]["k"]["low"] == pytest.approx(k[fits][0], rel=2e-3)
    assert record["constants"]["a"]["high"] is None
    assert "gave up" not in warned(record, "open_interval")


def test_a_zero_of_stage_ends_at_the_lowest_reading():
    h, flow = np.array([1.0, 1.5, 2, 3, 4, 5]), np.array([0.3, 1.2, 1.5, 3.6, 4.6, 6.9])
    record = fitted("Q = C*(h - h0)^n", {"h": h, "Q": flow})
    at_edge = optimize.least_squares(lambda p: p[0] * (h - 1) ** p[1] - flow, [1, 1])
    assert 2 * at_edge.cost < limit(record, 6)
    assert record["constants"]["h0"]["high"] == pytest.approx(1)


def test_a_search_that_gives_up_does_not_say_that_there_is_no_limit(monkeypatch):
    monkeypatch.setattr(profiles, "_STEPS", 2)
    monkeypatch.setattr(profiles, "_ROUNDS", 0)
    said = warned(fitted("y = exp(a*exp(b*x^c))", HERE / "interval-open-but-closed.csv"), "open_interval")
    assert "gave up" in said and "no limit" not in said
