"""Where a curve is evaluated: over its own rows' range, and as finely as its shape needs."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...arrays import Array
from .layout import Answer, Panel
from .plot_rows import Shown

_FIRST, _MOST = 21, 16_000  # points of a curve
_ROUNDS = 12  # of halving the steps in which it bends
_FLAT = 0.002  # of the curve's height: the most by which a straight piece may depart from it
_JUMP = 0.04  # of the curve's height; a smaller step is drawn as a kink
_PROBES = np.array([[0.382], [0.771]])  # at odd shares of a step: in its middle, a wave that fits it evenly would hide

Inputs = dict[str, Array | float]
Function = Callable[[Inputs, int], Array]  # the response at so many places


def setting(shown: Shown, panel: Panel, rows: Array) -> Inputs:
    """The inputs that a curve's rows share, and the readings that turn its response into a head."""
    names = (*panel.formula.inputs, *(panel.head.others if panel.head else ()))
    return {name: np.sort(shown.values[name][rows])[(len(rows) - 1) // 2] for name in names}


def as_drawn(panel: Panel, response: Array, inputs: Inputs) -> Array:
    """The response, or the head that it stands for."""
    return panel.head.at(response, {n: np.asarray(inputs[n]) for n in panel.head.others}) if panel.head else response


def x_range(shown: Shown, panel: Panel, rows: Array) -> tuple[float, float]:
    """Across its own points and a little beyond, but not into settings at which nobody tested this piece."""
    x = shown.values[str(panel.x)]
    span = x[panel.rows] if np.ptp(x[panel.rows]) else x[shown.rows_of(panel.formula)]
    margin = (0.03 if np.ptp(x[rows]) else 0.1) * np.ptp(span)
    return max(x[rows].min() - margin, span.min()), min(x[rows].max() + margin, span.max())


def sample(shown: Shown, panel: Panel, rows: Array, functions: Sequence[Function]) -> tuple[Array, Inputs, Array]:
    """Where along a curve to evaluate the functions, the inputs there, and the steps in which one jumps."""
    formula, name, held = panel.formula, panel.x, setting(shown, panel, rows)
    if panel.has_levels:
        return shown.values[str(formula.by)][rows], {n: shown.values[n][rows] for n in formula.inputs}, np.zeros(0, int)
    if name is None:
        return np.array([shown.lines[rows].min() - 0.5, shown.lines[rows].max() + 0.5]), held, np.zeros(0, int)

    def along(function: Function, x: Array) -> Array:
        inputs = {**held, name: x}
        response = function(inputs, len(x))
        return as_drawn(panel, response, inputs)

    bends = name in formula.inputs or (isinstance(panel.head, Answer) and name in panel.needs)
    lines = [partial(along, function) for function in functions if bends]
    x = _grid(lines, *x_range(shown, panel, rows), whole=formula.variables[name].integer)
    return x, {**held, name: x}, np.unique([step for line in lines for step in _jumps(line, x)]).astype(int)


def _grid(functions: Sequence[Callable[[Array], Array]], low: float, high: float, *, whole: bool) -> Array:
    """Points between which straight lines follow every one of the functions."""
    if whole and high - low < 300:
        return np.arange(np.ceil(low), np.floor(high) + 1)
    x = np.geomspace(low, high, 2 * _FIRST) if 0 < 5 * low < high else np.linspace(low, high, _FIRST)
    if low < 0 < high:  # formulas often change their branch here
        x = np.union1d(x, [0.0])
    if not functions:
        return x
    for _ in range(_ROUNDS):
        with np.errstate(all="ignore"):
            bent = np.any([_bent(function, x) for function in functions], axis=0)
        if not bent.any() or len(x) + bent.sum() > _MOST:
            break
        x = np.union1d(x, (x[:-1] + np.diff(x) / 2)[bent])
    return x


def _jumps(function: Callable[[Array], Array], x: Array) -> Array:
    """The steps of a grid within which the function is discontinuous: halving them does not shrink its rise."""
    with np.errstate(all="ignore"):
        y = function(x)
        if not np.isfinite(y).any():
            return np.zeros(0, int)
        size = np.minimum(np.ptp(y[np.isfinite(y)]), 3 * np.maximum(np.abs(y[:-1]), np.abs(y[1:])))
        steps = np.flatnonzero((np.abs(np.diff(y)) > _JUMP * size) & (np.diff(x) < 1e-4 * np.ptp(x)))
        if not steps.size:
            return steps
        left, right = x[steps], x[steps + 1]
        for _ in range(24):  # bisection, into the half that rises more
            middle = (left + right) / 2
            at_left, at_middle, at_right = function(np.r_[left, middle, right]).reshape(3, -1)
            first_half = np.abs(at_middle - at_left) > np.abs(at_right - at_middle)
            left, right = np.where(first_half, left, middle), np.where(first_half, middle, right)
        return steps[np.abs(function(right) - function(left)) > np.abs(np.diff(y)[steps]) / 2]


def broken(x: Array, y: Array, steps: Array) -> tuple[Array, Array]:
    """A line with a gap in each of these steps."""
    return np.insert(x, steps + 1, x[steps]), np.insert(np.asarray(y, float), steps + 1, np.nan)


def _bent(function: Callable[[Array], Array], x: Array) -> Array:
    """For each step, whether a straight line departs from the function there, or the function ends."""
    seen = function(np.concatenate([x, (x[:-1] + _PROBES * np.diff(x)).ravel()]))
    y, between = seen[: len(x)], seen[len(x) :].reshape(len(_PROBES), -1)
    ends = np.isfinite(y[:-1]) != np.isfinite(y[1:])
    if not np.isfinite(seen).any():
        return ends
    low, high = np.quantile(seen[np.isfinite(seen)], [0.02, 0.98])
    height = np.full(between.shape, high - low)
    if low * high > 0:  # it may come to stand on a logarithmic axis
        height = np.minimum(height, 3 * np.maximum(np.abs(between), min(abs(low), abs(high))))
    departure = np.abs(y[:-1] + _PROBES * np.diff(y) - between)
    return ends | (departure > _FLAT * height + 1e-12 * abs(high)).any(axis=0)
