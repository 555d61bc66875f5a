"""Root finding for many rows at once: a grid brackets every root, and bisection refines it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .. import progress
from ..arrays import Array
from ..formulas.records import Range

# From trial values and the row that each is for, to the function's values: NaN where a trial is impossible.
Function = Callable[[Array, Array], Array]

_POINTS = 200_000  # tried at a time
_HALVINGS = 60
_FEW = 16  # rows
_FAR = 1e12


@dataclass(frozen=True)
class Roots:
    """The roots of many rows in one list, and for each row what explains a lack of them."""

    rows: Array  # the row of each root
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
    for _ in progress.track(range(_HALVINGS // halvings), "Refining"):
        points = inside[:, None] + (outside - inside)[:, None] * shares
        points[:, -1] = outside
        held = np.zeros((len(rows), len(shares) - 1), bool)  # of all points but the first
        held[:, :-1] = holds(points[:, 1:-1].ravel(), np.repeat(rows, len(shares) - 2)).reshape(len(rows), -1)
        last = held.argmin(axis=1)
        inside, outside = points[each, last], points[each, last + 1]
    return inside


def find(function: Function, wanted: Array, trials: Array) -> Roots:
    """Every point between the trials at which the function has its row's wanted value."""
    with np.errstate(all="ignore"):
        parts = [_find(function, wanted, trials, batch) for batch in _batches(len(wanted), len(trials), "Solving")]
    return Roots(*map(np.concatenate, zip(*parts, strict=True)))


def _batches(rows: int, trials: int, label: str) -> Iterator[Array]:
    size = max(1, _POINTS // trials)
    for first in progress.track(range(0, rows, size), label):
        yield np.arange(first, min(first + size, rows))


def _find(function: Function, wanted: Array, trials: Array, batch: Array) -> tuple[Array, Array, Array, Array]:
    """The fields of Roots for a batch. Its curves lie end to end in one array, and `rows` tells them apart."""
    rows, x, y = _curves(function, trials, batch)
    gap = y - wanted[rows]
    same_row = rows[:-1] == rows[1:]  # of each point and the next

    brackets = np.flatnonzero(same_row & (gap[:-1] * gap[1:] < 0))
    bracket_rows = rows[brackets]

    def on_same_side(points: Array, places: Array) -> Array:
        return np.sign(gap[places]) * (function(points, rows[places]) - wanted[rows[places]]) >= 0

    sign_changes = boundary(on_same_side, brackets, x[brackets], x[brackets + 1])
    # At a step or a pole the sign changes too, but the gap does not close.
    gap_left = np.abs(function(sign_changes, bracket_rows) - wanted[bracket_rows])
    is_root = gap_left <= 1e-6 * np.abs(gap[brackets] - gap[brackets + 1])

    # A curve may also touch the wanted value, at a turning point or at an end.
    neighbours_gap = np.fmin(np.abs(np.r_[np.nan, gap[:-1]]), np.abs(np.r_[gap[1:], np.nan]))
    touches = np.abs(gap) <= 1e-12 * np.fmax(np.abs(wanted[rows]), neighbours_gap)
    is_root &= ~touches[brackets] & ~touches[brackets + 1]

    # A run of touching points is one root if it is short, and a flat stretch if it is wide.
    firsts, lasts = _runs(touches, same_row)
    wide = x[lasts] - x[firsts] > 1e-4 * np.maximum(np.abs(x[lasts]), min(np.ptp(trials), 1.0))
    flat = np.full((len(batch), 2), np.nan)
    flat[rows[firsts[wide]] - batch[0]] = np.column_stack([x[firsts[wide]], x[lasts[wide]]])
    short_runs = zip(firsts[~wide], lasts[~wide], strict=True)
    closest = [first + int(np.abs(gap[first : last + 1]).argmin()) for first, last in short_runs]

    root_rows = np.r_[bracket_rows[is_root], rows[closest]]
    roots = np.r_[sign_changes[is_root], x[closest]]
    order = np.lexsort([roots, root_rows])
    row_starts = np.flatnonzero(np.r_[True, ~same_row])
    reached = np.column_stack([np.fmin.reduceat(y, row_starts), np.fmax.reduceat(y, row_starts)])
    return root_rows[order], roots[order], reached, flat


def _runs(marked: Array, same_row: Array) -> tuple[Array, Array]:
    """The first and the last place of each run of marked points within a row."""
    goes_on = same_row & marked[:-1] & marked[1:]
    return np.flatnonzero(marked & ~np.r_[False, goes_on]), np.flatnonzero(marked & ~np.r_[goes_on, False])


def _curves(function: Function, trials: Array, batch: Array) -> tuple[Array, Array, Array]:
    """Rows, points and values: at the trials, where the function ends, and where it turns."""
    rows, x = np.repeat(batch, len(trials)), np.tile(trials, len(batch))
    y = function(x, rows)
    end_rows, ends = _domain_ends(function, rows, x, y)
    turn_rows, turns = _turning_points(function, rows, x, y)
    added_rows, added = np.r_[end_rows, turn_rows], np.r_[ends, turns]
    if added.size:
        rows, x, y = np.r_[rows, added_rows], np.r_[x, added], np.r_[y, function(added, added_rows)]
    order = np.lexsort([x, rows])
    return rows[order], x[order], np.where(np.isfinite(y), y, np.nan)[order]


def _domain_ends(function: Function, rows: Array, x: Array, y: Array) -> tuple[Array, Array]:
    """Rows and points at which the function stops having a value."""

    def is_defined(points: Array, their_rows: Array) -> Array:
        return np.isfinite(function(points, their_rows))

    defined = np.isfinite(y)
    edges = np.flatnonzero((rows[:-1] == rows[1:]) & (defined[:-1] != defined[1:]))
    inside = np.where(defined[edges], edges, edges + 1)
    outside = np.where(defined[edges], edges + 1, edges)
    return rows[edges], boundary(is_defined, rows[edges], x[inside], x[outside])


def _turning_points(function: Function, rows: Array, x: Array, y: Array) -> tuple[Array, Array]:
    """Rows and points of the peaks and troughs, by ternary search. Two roots may lie close on either side of one."""
    changes = (rows[:-1] == rows[1:]) & (np.abs(np.diff(y)) > 1e-13 * np.abs(y[1:]))
    rise = np.where(changes, np.diff(y), np.nan)
    turns = np.flatnonzero(rise[:-1] * rise[1:] < 0)
    low, high, upward = x[turns], x[turns + 2], np.sign(rise[turns])
    for _ in range(_HALVINGS if turns.size else 0):
        left, right = (0.55 * low + 0.45 * high), (0.45 * low + 0.55 * high)
        climbs = upward * (function(right, rows[turns]) - function(left, rows[turns])) > 0
        low, high = np.where(climbs, left, low), np.where(climbs, high, right)
    return rows[turns], low


def extent(holds: Function, at: Array, trials: Array) -> tuple[Array, Array]:
    """How far down and up from each point a test goes on holding; NaN where it holds without end."""
    return _last_holding(holds, at, trials[::-1]), _last_holding(holds, at, trials)


def _last_holding(holds: Function, at: Array, way: Array) -> Array:
    """Walk from each point along the trials of `way` to the first that fails, and bisect the last step."""
    far_end = way[-1] if abs(way[-1]) < _FAR / 2 else np.nan
    inside, outside = at.copy(), np.full(len(at), np.nan)
    for batch in _batches(len(at), len(way), "Finding the bands"):
        ahead = (way - at[batch, None]) * (way[-1] - way[0]) > 0
        fails = np.zeros(ahead.shape, bool)
        rows, places = np.nonzero(ahead)
        if rows.size:
            fails[rows, places] = ~holds(way[places], batch[rows])
        first_failure = np.where(fails.any(axis=1), fails.argmax(axis=1), len(way))
        outside[batch] = np.append(way, far_end)[first_failure]
        passed_a_trial = (first_failure > 0) & ahead[np.arange(len(batch)), first_failure - 1]
        inside[batch] = np.where(passed_a_trial, way[first_failure - 1], at[batch])
    endless = np.isnan(outside)
    limit = boundary(holds, np.arange(len(at)), inside, np.where(endless, inside, outside))
    return np.where(endless, np.nan, limit)
