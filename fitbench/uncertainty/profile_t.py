"""The profile t statistic: the root of the F statistic for one constant having a given value.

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


def renews_weights(fit: Weighted) -> bool:
    problem = fit.problem
    relative = all(block.scatter == "relative" for block in problem.blocks)
    return relative and fit.objective.loss == "linear" and problem.n < _MANY and fit.fitted.min() * fit.fitted.max() > 0


def at(fit: Weighted, constants: Array, values: Array) -> Array:
    """The statistic for each constant (by its index) and value; NaN where a refit fails."""
    objective = fit.objective
    is_tied = np.arange(len(fit.theta)) == constants[:, None]
    tied = batch.refit(objective, _starts(fit, constants, values, is_tied), ~fit.held & ~is_tied, tolerance=1e-9)
    with np.errstate(all="ignore"):
        plain = np.where(tied.converged, np.sqrt(np.maximum(tied.squares - fit.squares, 0) / fit.dispersion), np.nan)
    if not renews_weights(fit):
        return plain
    renewed = reweighting.refit_many(fit, objective.measured, tied.theta, ~fit.held & ~is_tied, precision=1e-4)
    weighted = replace(objective, sigma=renewed.sigma)
    refreed = batch.refit(weighted, np.tile(fit.theta, (len(values), 1)), ~fit.held, tolerance=1e-9)
    with np.errstate(all="ignore"):
        score = np.sqrt(np.maximum(weighted.squares(renewed.theta) / refreed.squares - 1, 0) * fit.dof)
    within_factor_two = np.abs(np.log(score / plain + 1e-9)) < 0.7
    return np.where(renewed.converged & refreed.converged & within_factor_two, score, plain)


def _starts(fit: Weighted, constants: Array, values: Array, is_tied: Array) -> Array:
    """The other constants as they are, or moved as they would in a linear fit, whichever fits better."""
    with np.errstate(all="ignore"):
        variances = np.sum(fit.root[constants] ** 2, axis=1)
        regression_slopes = np.nan_to_num(fit.root[constants] @ fit.root.T / variances[:, None])
    moves = regression_slopes * (values - fit.theta[constants])[:, None]

    def tied_at(others: Array) -> Array:
        return np.where(is_tied, values[:, None], np.clip(others, fit.problem.lower, fit.problem.upper))

    unmoved, moved = tied_at(fit.theta), tied_at(fit.theta + moves)
    moving_helps = fit.objective.squares(moved) < fit.objective.squares(unmoved)
    return np.where(moving_helps[:, None], moved, unmoved)


def end_corrections(fit: Weighted, constants: Array, ends: Array, targets: Array) -> Array:
    """Factors on the distances of these profile ends, such that with renewed weights the statistic meets its target."""
    factors = np.ones(len(ends))
    if not renews_weights(fit) or not len(ends):
        return factors
    best, lower, upper = fit.theta[constants], fit.problem.lower[constants], fit.problem.upper[constants]
    slope, before = np.ones(len(ends)), None
    for _ in range(6):  # secant steps, in logarithms
        with np.errstate(all="ignore"):
            log_ratio = np.log(at(fit, constants, np.clip(best + factors * (ends - best), lower, upper)) / targets)
            if before:
                slope = np.clip(np.nan_to_num((log_ratio - before[1]) / np.log(factors / before[0]), nan=1), 0.3, 3)
        before = (factors, log_ratio)
        factors = np.clip(factors * np.exp(-np.nan_to_num(log_ratio, posinf=0, neginf=0) / slope), 0.5, 2)
        if not (np.abs(log_ratio) > 2e-3).any():
            break
    moved = best + factors * (ends - best)
    return np.where((np.abs(log_ratio) < 0.02) & (lower < moved) & (moved < upper), factors, 1.0)
