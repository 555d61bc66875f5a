"""Fits of formulas in segments.

The sum of squares has a minimum of its own in many of the gaps between the data, and no slope at all where the curve
jumps. So a breakpoint is put in each gap in turn, and the other constants are fitted there (a grid search).
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Array
from . import batch, multistart
from .descent import Solution, descend
from .objective import Objective

_CELLS, _FEWEST_GAPS = 20_000, 40  # every gap is tried while gaps times rows stay below the first number
_FINALISTS = 4


def _positions(objective: Objective, j: int, edges: Array) -> Array:
    """The middle of each gap that the bounds allow, with one value beyond the data at each end."""
    problem, reach = objective.model.problem, 0.05 * np.ptp(edges)
    below = min(reach, edges[0]) if edges[0] > 0 else reach  # a Reynolds number stays positive
    ends = np.unique(np.clip(np.r_[edges[0] - below, edges, edges[-1] + reach], problem.lower[j], problem.upper[j]))
    return (ends[1:] + ends[:-1]) / 2 if len(ends) > 1 else ends


def _spread(first: int, last: int, most: int) -> Array:
    return np.unique(np.linspace(first, last, most).round().astype(int))


def _scan(objective: Objective, seeds: Array, j: int, positions: Array, free: Array) -> tuple[Array, Array]:
    """The best constants and sum of squares with constant j at each position. `seeds` is (tries, positions or 1, p)."""
    starts = np.broadcast_to(seeds, (len(seeds), len(positions), len(free))).copy()
    starts[..., j] = positions
    refits = batch.refit(objective, starts.reshape(-1, len(free)), free, steps=30, tolerance=1e-8)
    squares = refits.squares.reshape(len(seeds), -1)
    return refits.theta.reshape(starts.shape)[squares.argmin(axis=0), np.arange(len(positions))], squares.min(axis=0)


def _usable(refits: batch.Refits, free: Array) -> Array:
    """Whether each fit leaves every segment enough rows for its constants."""
    normal = refits.gram[:, :-1, :-1][:, free][:, :, free]
    lengths = np.sqrt(np.einsum("fjj->fj", normal)) + 1e-150
    return np.linalg.eigvalsh(normal / lengths[:, :, None] / lengths[:, None, :]).min(axis=1, initial=1) > 1e-14


def _ranked(objective: Objective, theta: Array, free: Array, smooth: Array) -> Array:
    """The usable fits after the `free` constants have moved, the best first and without repeats."""
    refits = batch.refit(objective, theta, free, steps=30, tolerance=1e-10)
    usable = np.flatnonzero(np.isfinite(refits.squares) & _usable(refits, smooth))
    order = usable[np.argsort(refits.squares[usable], kind="stable")]
    squares = refits.squares[order]
    return refits.theta[order[np.diff(squares, prepend=-np.inf) > 1e-6 * squares]]


def _first_seeds(objective: Objective, points: Array, j: int, positions: Array, smooth: Array) -> Array:
    """For each position, the best two of its share of the random points."""
    points = points[: len(points) // len(positions) * len(positions)].reshape(-1, len(positions), len(smooth)).copy()
    points[..., j] = positions
    refits = multistart.with_linear_solved(objective, points.reshape(-1, len(smooth)), smooth)
    best = np.argsort(refits.squares.reshape(points.shape[:2]), axis=0, kind="stable")[:2]
    return refits.theta.reshape(points.shape)[best, np.arange(len(positions))]


def _zoomed(objective: Objective, theta: Array, j: int, positions: Array, stride: int, smooth: Array) -> Array:
    """On a long table, ever closer gaps around the best so far."""
    while stride > 1:
        centre = int(np.abs(positions - theta[j]).argmin())
        reach = 2 * stride
        stride = (stride + 2) // 3
        offsets = np.arange(-(reach // stride), reach // stride + 1) * stride
        near = np.unique(np.clip(centre + offsets, 0, None))
        fits, squares = _scan(objective, theta[None, None], j, positions[near[near < len(positions)]], smooth)
        theta = fits[squares.argmin()]
    return theta


def starts(objective: Objective, start: Array, active: Array, edges: Mapping[int, Array]) -> list[Array]:
    """The best few fits over the gaps. `edges` are the model's breakpoints. Several breakpoints take turns."""
    sample, rng = multistart.thinned(objective), objective.model.problem.options.rng("breakpoints")
    most = max(_CELLS // sample.model.problem.n, _FEWEST_GAPS)
    smooth = active & ~np.isin(np.arange(len(start)), list(edges))
    every = {j: _positions(objective, j, edges[j]) for j in edges}
    tried = {j: every[j][_spread(0, len(every[j]) - 1, most)] for j in edges}
    points, best = multistart.candidates(objective, start, active), start[None]
    for j in edges:
        points[:, j] = rng.choice(tried[j], len(points))
    for turn, j in enumerate([*edges] * min(len(edges), 3)):
        seeds = best[:2, None] if turn >= len(edges) else _first_seeds(sample, points, j, tried[j], smooth)
        fits, squares = _scan(sample, seeds, j, tried[j], smooth)
        for _ in range(2):  # a gap whose own start was poor can take that of a neighbour, or the best one
            leader = np.broadcast_to(fits[squares.argmin()] if turn == 0 else best[0], fits.shape)
            seeds = np.array([fits, np.roll(fits, 1, axis=0), np.roll(fits, -1, axis=0), leader])
            before = squares
            fits, squares = _scan(sample, seeds, j, tried[j], smooth)
            if not (squares < 0.99 * before).any():
                break
        best = _ranked(sample, np.r_[best, fits], active, smooth)[:_FINALISTS]
        if not len(best):
            return []
    for j in edges:
        if len(tried[j]) < len(every[j]) or sample is not objective:
            best[0] = _zoomed(objective, best[0], j, every[j], len(every[j]) // len(tried[j]) + 1, smooth)
    return list(best)


def jumps(objective: Objective, theta: Array) -> Array:
    """A mask of the breakpoints at which the curve jumps: a row's value changes however slightly one passes it."""
    mask = np.zeros(len(theta), bool)
    for j, values in objective.model.breakpoints.items():
        edge = values[np.abs(values - theta[j]).argmin()]
        trials = np.tile(theta, (4, 1))
        trials[:, j] = edge + np.ptp(values) * np.array([-1e-9, 1e-9, -1e-6, 1e-6])
        curves = objective.model.value(trials)
        with np.errstate(invalid="ignore"):
            slight, wider = np.nan_to_num(np.abs(curves[::2] - curves[1::2]), posinf=0).max(axis=1)
        mask[j] = slight > 0.9 * wider > 0
    return mask


def settle(objective: Objective, start: Array, active: Array, patience: int) -> Solution:
    """Downhill from one start. A jump stays where it is, pinned, unless its place also shapes the curve."""
    near = batch.refit(objective, start[None].copy(), active, steps=40)
    start, jumping = near.theta[0], jumps(objective, near.theta[0]) & active
    pinned = jumping & (near.gram[0].diagonal()[:-1] == 0)
    solution = descend(objective, start, active & ~pinned, patience=patience)
    if not solution.sound and jumping[~pinned].any():
        solution, pinned = descend(objective, solution.theta, active & ~jumping, patience=patience), jumping
    return replace(solution, pinned=solution.pinned | pinned)


def gap(objective: Objective, theta: Array, free: Array, j: int, limit: float) -> tuple[float | None, float | None]:
    """The ends of the gap that holds a jump, widened over any other gaps whose sum of squares is below `limit`."""
    edges = objective.model.breakpoints[j]
    positions = _positions(objective, j, edges)
    steps = np.unique(np.r_[np.arange(20), np.geomspace(1, len(positions), 20).round()]).astype(int)
    centre = np.searchsorted(np.searchsorted(edges, positions), np.searchsorted(edges, theta[j]))
    tried = positions[np.unique(np.clip(centre + np.r_[-steps, steps], 0, len(positions) - 1))]
    squares = _scan(objective, theta[None, None], j, tried, free & (np.arange(len(free)) != j))[1]
    inside = np.r_[tried[squares <= limit], theta[j]]
    # On each side, the end is the last row before the first gap that was rejected.
    rejected_below = tried[tried < inside.min()].max(initial=-np.inf)
    rejected_above = tried[tried > inside.max()].min(initial=np.inf)
    low = edges[(edges > rejected_below) & (edges <= inside.min())]
    high = edges[(edges < rejected_above) & (edges >= inside.max())]
    return float(low[0]) if low.size else None, float(high[-1]) if high.size else None
