"""The root of an implicit equation, for every row at once.

Which root is taken depends on the equation alone, never on a measurement, so a fit and a prediction agree.
It is one at which left - right rises with the unknown, as at any root on which repeated substitution settles:
the subcritical flow over a weir. Of several, the smallest positive one comes first, then 0, then the negative
one nearest 0. Only where none rises is a falling one taken, in the same order.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Array

# From trial values and the rows that they are for, to left - right and its slope.
Gap = Callable[[Array, Array], tuple[Array, Array]]

_SIZES = 10.0 ** np.array([-30, -12, -8, -5, -3, -2, -1, 0, 1, 2, 3, 5, 8, 12, 30])
_ROWS = 2048  # at a time: with all the trial values they then stay in the processor's cache
_STEPS = 120
_CLOSE = 1e-9  # one more step of Newton's from this near leaves only rounding error


def solve(gap: Gap, size: int, low: float, high: float) -> Array:
    """The root between low and high for each of `size` rows; NaN where there is none."""
    roots = np.full(size, np.nan)
    ladders = list(_ladders(low, high))
    for first in range(0, size, _ROWS):
        rows = np.arange(first, min(first + _ROWS, size))
        for rising in (1, -1):
            for ladder in ladders:
                if rows.size:
                    roots[rows] = _first_root(gap, rows, ladder, rising)
                    rows = rows[np.isnan(roots[rows])]
    return roots


def _ladders(low: float, high: float) -> Iterator[Array]:
    """Trial values that lead away from 0: the positive ones, 0 itself, and the negative ones."""
    evenly = np.linspace(low, high, 9) if np.isfinite(high - low) else np.zeros(0)
    values = np.unique(np.clip(np.r_[-_SIZES, _SIZES, evenly], low, high))
    if (values > 0).sum() > 1:
        yield values[values > 0]
    if low <= 0 <= high:
        yield np.zeros(1)
    if (values < 0).sum() > 1:
        yield values[values < 0][::-1]


def _first_root(gap: Gap, rows: Array, ladder: Array, rising: int) -> Array:
    """The first root along the ladder at which the gap rises (1) or falls (-1)."""
    if len(ladder) == 1:
        value = gap(np.array([[0.0], [_SIZES[0]]]), rows)[0]
        return np.where((value[0] == 0) & (rising * value[1] > 0), 0.0, np.nan)
    side = np.sign(ladder[0])

    def outward(sizes: Array, chosen: Array) -> Array:
        """The gap and its slope by the size of the unknown, signed so that it rises through the root sought."""
        value, slope = gap(side * sizes, chosen)
        return np.array([value * (side * rising), slope * rising])

    sizes = np.abs(ladder)
    probes = outward(sizes[:, None], rows)
    untried = _promising(probes[:, :-1], probes[:, 1:])
    roots = np.full(len(rows), np.nan)
    while (going := np.flatnonzero(untried.any(axis=0) & np.isnan(roots))).size:
        rung = untried[:, going].argmax(axis=0)
        untried[rung, going] = False
        ends = sizes[rung], sizes[rung + 1]
        root = _narrow(outward, rows[going], *ends, probes[:, rung, going], probes[:, rung + 1, going])
        # A gap that only fades into rounding error, and stays there, has no root.
        roots[going] = np.where(outward(root * (1 + 1e-6), rows[going])[0] == 0, np.nan, root)
    return side * roots


def _promising(near: Array, far: Array) -> Array:
    """Whether the gap may rise through 0 between two probes.

    It does if it changes sign. It may if it heads for 0 and then turns back or ends: two roots can lie close together.
    """
    below, above = near[0] < 0, far[0] >= 0
    turns_down = below & (near[1] > 0) & (np.isnan(far[0]) | (far[1] < 0))
    turns_up = above & (far[1] > 0) & (np.isnan(near[0]) | (near[1] < 0))
    return (below & above) | turns_down | turns_up


def _out_of_reach(near: Array, far: Array, low: Array, high: Array) -> Array:
    """Whether the gap turns back, in a short interval, further from 0 than its slopes could carry it."""
    reach = 2 * (high - low) * np.maximum(np.abs(near[1]), np.abs(far[1]))
    return (high < 1.2 * low) & (np.sign(near[0]) == np.sign(far[0])) & (np.minimum(abs(near[0]), abs(far[0])) > reach)


def _narrow(
    probe: Callable[[Array, Array], Array], rows: Array, low: Array, high: Array, near: Array, far: Array
) -> Array:
    """Newton's steps, or halving where they leave the promising interval or are slow to shrink.

    A probe is a pair of arrays, the gap and its slope. `near` is the probe at `low`, and `far` that at `high`.
    Rows drop out of the arrays as they end; `going` holds the places of those that are left.
    """
    roots = np.full(len(rows), np.nan)
    going = np.arange(len(rows))
    trial, stride = np.sqrt(low * high), high - low
    for _ in range(_STEPS):
        here = probe(trial, rows[going])
        step = -here[0] / here[1]
        done = (here[1] > 0) & np.isfinite(here[1]) & (np.abs(step) <= _CLOSE * trial)
        roots[going[done]] = (trial + step)[done]
        inner = _promising(near, here)
        low, near = np.where(inner, low, trial), np.where(inner, near, here)
        high, far = np.where(inner, trial, high), np.where(inner, here, far)
        useful = (trial + step > low) & (trial + step <= high) & (np.abs(step) < 0.6 * stride)
        following = np.where(useful, trial + step, np.sqrt(low * high))
        trial, stride = following, np.abs(following - trial)
        keep = ~done & (high - low > 1e-13 * high) & _promising(near, far) & ~_out_of_reach(near, far, low, high)
        if not keep.any():
            break
        if not keep.all():
            going, low, high, near, far, trial, stride = (
                array[..., keep] for array in (going, low, high, near, far, trial, stride)
            )
    return roots
