"""How much worse the fit is with one constant tied to a value, as the root of F.

Relative scatter takes its weights from the fitted values, with no floor under them. On a short table, a profile
that keeps the final weights is then too narrow, so they are renewed at the value in question (a score test).
"""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..fitting import batch
from . import reweighting
from .weighted import Weighted

_MANY = 2_000  # rows, above which renewing the weights changes nothing


def renews(fit: Weighted) -> bool:
    problem = fit.problem
    relative = all(block.scatter == "relative" for block in problem.blocks)
    return relative and fit.objective.loss == "linear" and problem.n < _MANY and fit.fitted.min() * fit.fitted.max() > 0


def at(fit: Weighted, constants: Array, values: Array) -> Array:
    """For each constant (by its index) and value; NaN where a refit fails."""
    problem, objective, own = fit.problem, fit.objective, np.arange(len(fit.theta)) == constants[:, None]
    with np.errstate(all="ignore"):
        drift = np.nan_to_num(fit.root[constants] @ fit.root.T / np.sum(fit.root[constants] ** 2, axis=1)[:, None])
    guesses = [fit.theta + share * drift * (values - fit.theta[constants])[:, None] for share in (0, 1)]
    still, drifted = (np.where(own, values[:, None], np.clip(g, problem.lower, problem.upper)) for g in guesses)
    starts = np.where((objective.squares(drifted) < objective.squares(still))[:, None], drifted, still)
    tied = batch.refit(objective, starts, ~fit.held & ~own, tolerance=1e-9)
    with np.errstate(all="ignore"):
        plain = np.where(tied.converged, np.sqrt(np.maximum(tied.squares - fit.squares, 0) / fit.dispersion), np.nan)
    if not renews(fit):
        return plain
    renewed = reweighting.many(fit, objective.measured, tied.theta, ~fit.held & ~own, precision=1e-4)
    weighted = replace(objective, sigma=renewed.sigma)
    loose = batch.refit(weighted, np.tile(fit.theta, (len(values), 1)), ~fit.held, tolerance=1e-9)
    with np.errstate(all="ignore"):
        score = np.sqrt(np.maximum(weighted.squares(renewed.theta) / loose.squares - 1, 0) * fit.dof)
    return np.where(renewed.converged & loose.converged & (np.abs(np.log(score / plain + 1e-9)) < 0.7), score, plain)


def end_corrections(fit: Weighted, constants: Array, ends: Array, targets: Array) -> Array:
    """The factors on the distances of these profile ends that bring the renewed rise to its target."""
    factors = np.ones(len(ends))
    if not renews(fit) or not len(ends):
        return factors
    best, lower, upper = fit.theta[constants], fit.problem.lower[constants], fit.problem.upper[constants]
    slope, before = np.ones(len(ends)), None
    for _ in range(6):  # secant steps, in logarithms
        with np.errstate(all="ignore"):
            miss = np.log(at(fit, constants, np.clip(best + factors * (ends - best), lower, upper)) / targets)
            if before:
                slope = np.clip(np.nan_to_num((miss - before[1]) / np.log(factors / before[0]), nan=1), 0.3, 3)
        before = (factors, miss)
        factors = np.clip(factors * np.exp(-np.nan_to_num(miss, posinf=0, neginf=0) / slope), 0.5, 2)
        if not (np.abs(miss) > 2e-3).any():
            break
    moved = best + factors * (ends - best)
    return np.where((np.abs(miss) < 0.02) & (lower < moved) & (moved < upper), factors, 1.0)
