"""Formulas in segments. The data are synthetic."""

from pathlib import Path

import numpy as np
import pytest

from cases import fitted, values

FILES = Path(__file__).parent / "files"
RATING = "log(Q) = a + n1*log(W-h0) + where(W>hb, dn*log((W-h0)/(hb-h0)), 0)"
FRICTION = "f = where(Re<Rc, a/Re, b*Re^m)"


@pytest.mark.parametrize("start", [None, {"hb": 5.4}])
def test_a_rating_in_two_segments_passes_its_local_minimum(start):
    """The values are those of an exhaustive search."""
    record = fitted(RATING, FILES / "breakpoint-local-minimum.csv", start=start)
    found = values(record)
    assert (found["hb"], found["n1"], record["rms"]) == pytest.approx((6.3243, 2.036, 0.08051), rel=1e-4)
    assert record["constants"]["hb"]["stderr"] == pytest.approx(0.071, abs=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"scatter": "relative"}, {"scatter": "power"}, {"loss": "huber"}, {"bootstrap": 50}]
)
def test_a_jump_has_its_gap_as_its_interval(options):
    record = fitted(FRICTION, FILES / "breakpoint-jump.csv", **options)
    jump = record["constants"]["Rc"]
    assert (jump["low"], jump["high"], jump["stderr"], jump["status"]) == (2380, 2890, None, "fitted")
    assert 2380 < jump["value"] < 2890
    codes = {warning["code"] for warning in record["warnings"]}
    assert "jump" in codes
    assert not codes & {"undetermined", "at_bound", "open_interval", "ill_conditioned"}
    if not options:  # each branch fitted alone by scipy
        assert (values(record)["a"], values(record)["m"]) == pytest.approx((64.577, -0.25657), rel=2e-5)


def test_a_jump_that_the_scatter_hides_spans_several_gaps():
    x = np.arange(40.0)
    y = 1.5 * (x > 19.5) + np.random.default_rng(1).normal(size=40)
    jump = fitted("y = where(x < c, a, b)", {"x": x, "y": y})["constants"]["c"]
    # The closed form: each side's mean, at every gap.
    squares = np.array([y[:k].var() * k + y[k:].var() * (40 - k) for k in range(1, 40)])
    kept = np.flatnonzero(squares <= squares.min() * (1 + 7.352 / 37))
    assert (jump["low"], jump["high"]) == (kept[0], kept[-1] + 1)
    assert len(kept) > 1


@pytest.mark.parametrize(
    ("equation", "curve", "truth"),
    [
        ("y = a*x + b*max(x - c, 0)", lambda x: x + 3 * np.maximum(x - 7.7, 0), {"c": 7.7}),
        ("y = where(log(x) < log(c), a*x, b)", lambda x: np.where(x < 3.1, x, 9), {"c": 3.1}),
        ("y = where(x < c, a, b + d*(x - c))", lambda x: np.where(x < 3.1, 1, 9 + x), {"c": 3.1, "d": 1}),
        ("y = where(x < c, a, b*(x - c + 2)^2)", lambda x: np.where(x < 3.1, 9, (x - 1.1) ** 2), {"c": 3.1, "b": 1}),
        ("y = where(x > c, a*(x - c)^n, 0)", lambda x: 2 * (x - 0.2) ** 1.5, {"c": 0.2, "n": 1.5}),
        (
            "y = where(x < c, a, where(x < d, b, k))",
            lambda x: np.select([x < 3.1, x < 7.7], [1, 5], 2),
            {"c": 3.1, "d": 7.7},
        ),
        (
            "y = where(x < c, a*(x - h1)^n1, b*(x - h2)^n2)",
            lambda x: np.where(x < 5.1, (x - 0.5) ** 2, 9 * np.abs(x - 3) ** 1.5),
            {"c": 5.1, "h1": 0.5, "h2": 3},
        ),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
@pytest.mark.slow
def test_other_ways_to_write_segments(equation, curve, truth):
    x = np.linspace(1, 10, 46)
    found = values(fitted(equation, {"x": x, "y": curve(x) + 0.003 * np.random.default_rng(0).normal(size=46)}))
    assert {name: found[name] for name in truth} == pytest.approx(truth, abs=0.02)


def test_a_bend_that_lies_on_a_row_keeps_its_error():
    """The row at the bend reads low, so that the sum of squares has a corner there."""
    x = np.arange(11.0)
    record = fitted("y = a + b*max(x - c, 0)", {"x": x, "y": 1 + np.maximum(x - 5, 0) - 0.3 * (x == 5)})
    bend = record["constants"]["c"]
    assert (bend["value"], bend["status"]) == (pytest.approx(5), "fitted")
    assert bend["low"] < 5 - bend["stderr"] < 5 + bend["stderr"] < bend["high"]


@pytest.mark.parametrize("equation", ["y = min(a*x, b)", "y = -max(-a*x, -b)", "y = where(a*x < b, a*x, b)"])
def test_branches_that_meet_on_a_row_converge(equation):
    """The row at the bend reads high. With b = 5a the fit is a line through the origin in min(x, 5): a closed form."""
    x = np.arange(1.0, 11)
    shape = np.minimum(x, 5)
    y = 2 * shape + 0.5 * (x == 5)
    slope = shape @ y / (shape @ shape)
    assert values(fitted(equation, {"x": x, "y": y})) == pytest.approx({"a": slope, "b": 5 * slope}, rel=1e-6)


def test_a_jump_below_all_of_a_levels_readings_stays_positive():
    x = np.tile(np.geomspace(1, 1e4, 12), 2)
    y = np.where(x < np.repeat([50, 0], 12), 1, 4) + 0.01 * np.random.default_rng(0).normal(size=24)
    data = {"x": x, "y": y, "pipe": np.repeat(["A", "B"], 12)}
    assert 0 < values(fitted("y = where(x < c, a, b)", data, each={"c": "pipe"}))["c_B"] < 1


def test_a_long_table_finds_the_very_gap():
    x = np.arange(20_000.0)
    y = np.where(x < 12_345.5, 1e-4 * x, 3) + 0.01 * np.random.default_rng(0).normal(size=len(x))
    jump = fitted("y = where(x < c, a*x, b)", {"x": x, "y": y})["constants"]["c"]
    assert (jump["low"], jump["high"]) == (12_345, 12_346)


def test_each_site_can_have_its_own_breakpoint():
    x, site = np.tile(np.arange(12.0), 2), np.repeat(["A", "B"], 12)
    y = np.where(x < np.repeat([3.5, 8.5], 12), 1, 4) + 0.01 * np.random.default_rng(0).normal(size=24)
    found = values(fitted("y = where(x < c, a, b)", {"x": x, "y": y, "site": site}, each={"c": "site"}))
    assert (found["c_A"], found["c_B"]) == (3.5, 8.5)
