"""Seeded multistart: promising starts, for when the given one is a guess or leads nowhere."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from . import batch, oscillation, switch_points
from .objective import Objective
from .problem import Problem

_CANDIDATES, _KEPT = 600, 3
_FOLLOWED, _FINALISTS = 40, 12  # the best points take a few steps, and the best of those many more
_ROWS, _WAVE_ROWS = 300, 1000  # an oscillation may be faint, or die away early


def candidates(objective: Objective, start: Array, active: Array) -> Array:
    """Points near the start, and points of the sizes that the data's own units suggest."""
    problem = objective.model.problem
    rng = problem.options.rng("search")
    shape = (_CANDIDATES, len(start))
    inputs = [block.data.values[name] for block in problem.blocks for name in block.formula.inputs]
    x_sizes = [size for x in inputs for size in (np.abs(x).max(), np.ptp(x) / 5) if size > 0] or [1.0]
    y_size = np.abs(objective.measured).max() or 1.0

    # A constant's unit is mostly a low power of an input's, and sometimes of the response's.
    from_x = rng.choice(x_sizes, shape) ** rng.choice([-2, -1, -1, -1, 0, 0, 1, 1, 1, 2], shape)
    from_y = y_size ** rng.choice([0, 0, 0, 0, 0, 0, 1, -1], shape)
    suggested = from_x * from_y * np.exp(rng.normal(0, 1.2, shape)) * rng.choice([1, 1, -1], shape)

    # Ever further from the start, and one in ten with the other sign.
    spread = np.linspace(0.1, 3, _CANDIDATES)[:, None]
    near = start * np.exp(spread * rng.normal(size=shape)) * rng.choice([1] * 9 + [-1], shape)

    guessed = np.array([name in problem.guessed for name in problem.free])
    takes_suggested = (start == 0) | (rng.random(shape) < np.where(guessed, 0.8, 0.1))
    points = np.where(takes_suggested, suggested, near)
    _place_offsets(problem, points, guessed)
    lower, upper = problem.lower, problem.upper
    with np.errstate(invalid="ignore"):  # anywhere between two bounds, and mirrored at a single one
        points = np.where(np.isfinite(upper - lower), lower + rng.random(shape) * (upper - lower), points)
        points = np.where(points < lower, 2 * lower - points, np.where(points > upper, 2 * upper - points, points))
    points[0] = start
    return np.where(active, np.clip(points, lower, upper), start)


def _place_offsets(problem: Problem, points: Array, guessed: Array) -> None:
    """The zero of a power law lies near the data, and chance would seldom put it there: stages may be elevations."""
    offsets = {j: zeros for j, zeros in switch_points.offsets(problem).items() if guessed[j]}
    if not offsets:
        return
    rng = problem.options.rng("offsets")
    chosen = np.flatnonzero(rng.random(len(points)) < 0.6)
    for j, zeros in offsets.items():
        distance = np.ptp(zeros) * 10 ** rng.uniform(-3, 0.5, len(chosen))
        beyond = np.where(rng.random(len(chosen)) < 0.7, zeros[0] - distance, zeros[-1] + distance)
        points[chosen, j] = np.where(rng.random(len(chosen)) < 0.15, rng.choice(zeros, len(chosen)), beyond)
    for program in (formula.program for formula in problem.formulas):
        exponents = {name for step in program.steps if step.op == "**" for name in program.part(step.args[1]).names}
        for k in np.flatnonzero(guessed & np.isin(problem.free, list(exponents))):
            points[chosen, k] = rng.uniform(0.3, 3, len(chosen)) * rng.choice([1, 1, 1, -1], len(chosen))


def with_linear_solved(objective: Objective, points: Array, active: Array) -> batch.Refits:
    """Constants that enter linearly need no luck: one step gives their best values for the others."""
    problem, linear = objective.model.problem, objective.model.linear(active)
    zeroed = np.where(linear, np.clip(0, problem.lower, problem.upper), points)
    return batch.refit(objective, zeroed, linear, steps=2 if linear.any() else 0)


def thinned(objective: Objective, most: int = _ROWS) -> Objective:
    """Rows spread evenly over the response, so that their order in the file does not matter."""
    problem = objective.model.problem
    work = max(formula.program.work for formula in problem.formulas)
    most = max(int(most * np.clip(20 / max(work, 1), 0.2, 1)), 10 * len(problem.free))
    if problem.n <= most:
        return objective
    rows = np.zeros(problem.n, bool)
    rows[np.argsort(objective.measured)[np.linspace(0, problem.n - 1, most).astype(int)]] = True
    model = objective.model.on(rows, problem.free)
    return Objective(model, objective.measured[rows], objective.sigma[rows], objective.loss) if model else objective


def starts(objective: Objective, start: Array, active: Array, waves: Sequence[oscillation.Wave] = ()) -> list[Array]:
    """The best few distinct points; among equally good ones, that nearest to the start."""
    points = candidates(objective, start, active)
    if waves:
        points = oscillation.tune(objective, waves, points, active)
    objective = thinned(objective, _WAVE_ROWS if waves else _ROWS)

    def scores(refits: batch.Refits) -> Array:
        return np.maximum(refits.squares, objective.floor) * oscillation.handicap(waves, refits.theta)

    solved = with_linear_solved(objective, points, active)
    best = np.argsort(scores(solved), kind="stable")[:_FOLLOWED]
    followed = batch.refit(objective, solved.theta[best], active, steps=25, tolerance=1e-10)
    best = np.union1d(np.argsort(scores(followed), kind="stable")[:_FINALISTS], np.flatnonzero(followed.converged))
    finalists = batch.refit(objective, followed.theta[best], active, steps=60, tolerance=1e-10)
    theta, score = finalists.theta, scores(finalists)
    signed = np.zeros_like(active)
    if waves:  # a wave fits as well with its amplitude or its frequency negative, but reads worse
        frequencies = np.isin(np.arange(len(start)), [wave.j for wave in waves])
        signed = (objective.model.linear(active) | frequencies) & (start > 0)
        mirrors = oscillation.mirrored(objective, waves, theta[score.argmin()], signed, active)
        mirrored = batch.refit(objective, mirrors, active, steps=10, tolerance=1e-10)
        theta, score = np.r_[theta, mirrored.theta], np.r_[score, scores(mirrored)]
    relative = theta / np.where(start, np.abs(start), 1)
    distance = np.abs(np.arcsinh(relative) - np.arcsinh(np.sign(start))).sum(axis=1)
    negative_signs = np.sum(theta[:, signed] < 0, axis=1)
    return _best_few(theta, score, distance + 100 * negative_signs)


def _best_few(theta: Array, score: Array, distance: Array) -> list[Array]:
    kept: list[Array] = []
    left = np.isfinite(score)
    while left.any() and len(kept) < _KEPT:
        tied = left & (score <= score[left].min() * (1 + 1e-6))
        kept.append(theta[np.where(tied, distance, np.inf).argmin()])
        left &= ~tied
    return kept
