"""Seeded multistart: promising starts, for when the given one is a guess or leads nowhere."""

import numpy as np

from ..arrays import Array
from . import batch
from .model import Model
from .objective import Objective

_CANDIDATES, _FOLLOWED, _KEPT, _ROWS = 600, 40, 3, 300


def candidates(objective: Objective, start: Array, active: Array) -> Array:
    """Points near the start, and points of the sizes that the data's own units suggest."""
    problem = objective.model.problem
    rng = problem.options.rng("search")
    shape = (_CANDIDATES, len(start))
    inputs = [block.data.values[name] for block in problem.blocks for name in block.formula.inputs]
    x_sizes = [size for x in inputs for size in (np.abs(x).max(), np.ptp(x) / 5) if size > 0] or [1.0]
    x = rng.choice(x_sizes, shape) ** rng.choice([-2, -1, -1, -1, 0, 0, 1, 1, 1, 2], shape)
    y = (np.abs(objective.measured).max() or 1.0) ** rng.choice([0, 0, 0, 0, 0, 0, 1, -1], shape)
    suggested = x * y * np.exp(rng.normal(0, 1.2, shape)) * rng.choice([1, 1, -1], shape)
    spread = np.linspace(0.1, 3, _CANDIDATES)[:, None]
    near = start * np.exp(spread * rng.normal(size=shape)) * rng.choice([1] * 9 + [-1], shape)
    guessed = np.array([name in problem.guessed for name in problem.free])
    points = np.where((start == 0) | (rng.random(shape) < np.where(guessed, 0.8, 0.1)), suggested, near)
    lower, upper = problem.lower, problem.upper
    with np.errstate(invalid="ignore"):
        points = np.where(np.isfinite(upper - lower), lower + rng.random(shape) * (upper - lower), points)
        points = np.where(points < lower, 2 * lower - points, np.where(points > upper, 2 * upper - points, points))
    points[0] = start
    return np.where(active, np.clip(points, lower, upper), start)


def _thinned(objective: Objective) -> Objective:
    """Rows spread evenly over the response, so that their order in the file does not matter."""
    problem = objective.model.problem
    if problem.n <= _ROWS:
        return objective
    rows = np.zeros(problem.n, bool)
    rows[np.argsort(objective.measured)[np.linspace(0, problem.n - 1, _ROWS).astype(int)]] = True
    return Objective(Model(problem.take(rows)), objective.measured[rows], objective.sigma[rows], objective.loss)


def starts(objective: Objective, start: Array, active: Array) -> list[Array]:
    """The best few distinct points; among equally good ones, that nearest to the start."""
    points = candidates(objective, start, active)
    objective = _thinned(objective)
    # Constants that enter linearly need no luck: one step gives their best values for the others.
    linear = objective.model.linear(active)
    zeroed = np.where(linear, np.clip(0, objective.model.problem.lower, objective.model.problem.upper), points)
    screened = batch.refit(objective, zeroed, linear, steps=2)
    best = np.argsort(screened.squares, kind="stable")[:_FOLLOWED]
    followed = batch.refit(objective, screened.theta[best], active, steps=80)
    distance = np.abs(np.arcsinh(followed.theta / np.where(start, np.abs(start), 1)) - np.arcsinh(np.sign(start))).sum(
        axis=1
    )
    found: list[Array] = []
    left = np.isfinite(followed.squares)
    while left.any() and len(found) < _KEPT:
        tied = left & (followed.squares <= followed.squares[left].min() * (1 + 1e-6) + objective.floor)
        found.append(followed.theta[np.where(tied, distance, np.inf).argmin()])
        left &= ~tied
    return found
