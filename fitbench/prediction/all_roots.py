"""Root finding for many rows at once: a grid brackets every root, and bisection refines it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..formulas.records import Range

# From trial values and the row that each is for, to the function's values: NaN where a trial is impossible.
Function = Callable[[Array, Array], Array]

_POINTS = 200_000  # tried at a time
_HALVINGS = 60
_FEW = 16  # rows
_FAR = 1e12


@dataclass(frozen=True)
class Crossings:
    rows: Array
    at: Array  # rising within each row
    reached: Array  # (rows, 2): the least and the greatest value, NaN where there is none
    flat: Array  # (rows, 2): the ends of a whole stretch with the wanted value, or NaN


def search_grid(possible: Range, usual: tuple[float, float] | None) -> Array:
    """Trial values: even between finite ends, in equal ratios towards any end, and close where the tests were."""
    low, high = possible.low, possible.high
    if np.isfinite(high - low):
        near = (high - low) * np.geomspace(1e-9, 1e-2, 71)
        parts = [np.linspace(low, high, 721), low + near, high - near]
    else:
        origin, steps = next(end for end in (low, high, 0.0) if np.isfinite(end)), np.geomspace(1 / _FAR, _FAR, 961)
        parts = [origin - steps, np.array([origin]), origin + steps]
    if usual and np.isfinite(width := usual[1] - usual[0]):
        parts.append(np.linspace(usual[0] - width, usual[1] + width, 601))
    trials = np.unique(np.concatenate(parts))
    return trials[~possible.excludes(trials) & (trials >= low) & (trials <= high)]


def boundary(holds: Function, rows: Array, inside: Array, outside: Array) -> Array:
    """The last point on the way from inside to outside at which a test holds, for each of these rows."""
    if not rows.size:
        return inside
    # A call costs as much for some hundred points as for one, so few rows get several halvings at once.
    halvings = 6 if len(rows) <= _FEW else 1
    shares, each = np.linspace(0, 1, 2**halvings + 1), np.arange(len(rows))
    for _ in range(_HALVINGS // halvings):
        points = inside[:, None] + (outside - inside)[:, None] * shares
        points[:, -1] = outside
        held = np.zeros((len(rows), len(shares) - 1), bool)  # of all points but the first
        held[:, :-1] = holds(points[:, 1:-1].ravel(), np.repeat(rows, len(shares) - 2)).reshape(len(rows), -1)
        last = held.argmin(axis=1)
        inside, outside = points[each, last], points[each, last + 1]
    return inside


def find(function: Function, wanted: Array, trials: Array) -> Crossings:
    step = max(1, _POINTS // len(trials))
    with np.errstate(all="ignore"):
        parts = [
            _find(function, wanted, trials, np.arange(len(wanted))[i : i + step]) for i in range(0, len(wanted), step)
        ]
    return Crossings(*map(np.concatenate, zip(*parts, strict=True)))


def _find(function: Function, wanted: Array, trials: Array, batch: Array) -> tuple[Array, Array, Array, Array]:
    rows, x, y = _curves(function, trials, batch)
    gap = y - wanted[rows]
    same = rows[:-1] == rows[1:]
    before = np.flatnonzero(same & (gap[:-1] * gap[1:] < 0))
    their_rows = rows[before]

    def on_same_side(points: Array, places: Array) -> Array:
        return np.sign(gap[places]) * (function(points, rows[places]) - wanted[rows[places]]) >= 0

    at = boundary(on_same_side, before, x[before], x[before + 1])
    # At a step or a pole the sign changes too, but the gap does not close.
    closed = np.abs(function(at, their_rows) - wanted[their_rows]) <= 1e-6 * np.abs(gap[before] - gap[before + 1])

    # A curve may also touch the wanted value, at a turning point or at an end.
    around = np.fmin(np.abs(np.r_[np.nan, gap[:-1]]), np.abs(np.r_[gap[1:], np.nan]))
    touches = np.abs(gap) <= 1e-12 * np.fmax(np.abs(wanted[rows]), around)
    closed &= ~touches[before] & ~touches[before + 1]
    linked = same & touches[:-1] & touches[1:]
    firsts, lasts = np.flatnonzero(touches & ~np.r_[False, linked]), np.flatnonzero(touches & ~np.r_[linked, False])
    wide = x[lasts] - x[firsts] > 1e-4 * np.maximum(np.abs(x[lasts]), min(np.ptp(trials), 1.0))
    flat = np.full((len(batch), 2), np.nan)
    flat[rows[firsts[wide]] - batch[0]] = np.column_stack([x[firsts[wide]], x[lasts[wide]]])
    best = [i + int(np.abs(gap[i : j + 1]).argmin()) for i, j in zip(firsts[~wide], lasts[~wide], strict=True)]

    root_rows, roots = np.r_[their_rows[closed], rows[best]], np.r_[at[closed], x[best]]
    order = np.lexsort([roots, root_rows])
    starts = np.flatnonzero(np.r_[True, ~same])
    reached = np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)])
    return root_rows[order], roots[order], reached, flat


def _curves(function: Function, trials: Array, batch: Array) -> tuple[Array, Array, Array]:
    """Rows, points and values: at the trials, where the function ends, and where it turns."""
    rows, x = np.repeat(batch, len(trials)), np.tile(trials, len(batch))
    y = function(x, rows)
    same, known = rows[:-1] == rows[1:], np.isfinite(y)
    edges = np.flatnonzero(same & (known[:-1] != known[1:]))
    inside, outside = edges + ~known[edges], edges + known[edges]
    ends = boundary(lambda t, their_rows: np.isfinite(function(t, their_rows)), rows[edges], x[inside], x[outside])

    rise = np.where(same & (np.abs(np.diff(y)) > 1e-13 * np.abs(y[1:])), np.diff(y), np.nan)
    turns = np.flatnonzero(rise[:-1] * rise[1:] < 0)
    low, high, upward = x[turns], x[turns + 2], np.sign(rise[turns])
    for _ in range(_HALVINGS if turns.size else 0):
        left, right = (0.55 * low + 0.45 * high), (0.45 * low + 0.55 * high)
        climbs = upward * (function(right, rows[turns]) - function(left, rows[turns])) > 0
        low, high = np.where(climbs, left, low), np.where(climbs, high, right)

    more_rows, more = np.r_[rows[edges], rows[turns]], np.r_[ends, low]
    rows, x, y = np.r_[rows, more_rows], np.r_[x, more], np.r_[y, function(more, more_rows) if more.size else []]
    order = np.lexsort([x, rows])
    return rows[order], x[order], np.where(np.isfinite(y), y, np.nan)[order]


def extent(holds: Function, at: Array, trials: Array) -> tuple[Array, Array]:
    """How far down and up from each point a test goes on holding; NaN where it holds without end."""
    limits = []
    step = max(1, _POINTS // len(trials))
    for way in (trials[::-1], trials):
        inside, outside = at.copy(), np.full(len(at), np.nan)
        for first in range(0, len(at), step):
            batch = np.arange(len(at))[first : first + step]
            beyond = (way - at[batch, None]) * (way[-1] - way[0]) > 0
            fails = np.zeros(beyond.shape, bool)
            rows, places = np.nonzero(beyond)
            fails[rows, places] = ~holds(way[places], batch[rows]) if rows.size else False
            place = np.where(fails.any(axis=1), fails.argmax(axis=1), len(way))
            outside[batch] = np.append(way, way[-1] if abs(way[-1]) < _FAR / 2 else np.nan)[place]
            inside[batch] = np.where((place > 0) & beyond[batch - first, place - 1], way[place - 1], at[batch])
        limit = boundary(holds, np.arange(len(at)), inside, np.where(np.isnan(outside), inside, outside))
        limits.append(np.where(np.isnan(outside), np.nan, limit))
    return limits[0], limits[1]
