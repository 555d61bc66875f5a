"""Cross-validation: each test piece, or each row where they are independent, is predicted from the others."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..fitting import batch, rank
from ..fitting.descent import descend
from ..fitting.problem import Problem
from .covariance import WHOLE
from .pieces import Pieces
from .significance import t_cdf
from .weighted import Weighted

_EACH, _FOLDS = 200, 10  # above this many pieces, this many folds


def folds(problem: Problem, pieces: Pieces | None) -> Array:
    """Each row's fold. They are dealt out in the order of the values, so that the order of the file does not matter."""
    units = pieces.codes if pieces else np.arange(problem.n)
    if units.max() < _EACH:
        return units
    sorted_rows = []
    for block, span in zip(problem.blocks, problem.spans, strict=True):
        columns = [block.data.values[name] for name in sorted(block.data.values)]
        sorted_rows.append(span.start + np.lexsort(columns))
    places = np.empty(units.max() + 1, int)  # of each unit's last row among the sorted ones
    places[units[np.concatenate(sorted_rows)]] = np.arange(problem.n)
    ranks = places.argsort().argsort()
    dealt = problem.options.rng("folds").permutation(len(ranks)) % _FOLDS
    return dealt[ranks][units]


def fold_residuals(fit: Weighted, folds: Array) -> Array | None:
    """Each row's weighted residual from the refit without its fold; None if some refit fails.

    The weights stay the fit's. A constant that only the fold determines goes back to its published value.
    """
    objective, problem = fit.objective, fit.problem
    if fit.held.all():
        return fit.weighted
    published = np.array([problem.published.get(name, np.nan) for name in problem.free])
    residuals = np.zeros(problem.n)
    for chosen in batch.portions(int(folds.max()) + 1, problem.n):
        in_fold = folds == chosen[:, None]
        free = np.tile(~fit.held, (len(in_fold), 1))
        # A fold's total leverage bounds its largest eigenvalue, and is quicker to find.
        for i in np.flatnonzero(in_fold @ fit.leverage >= WHOLE):
            if np.linalg.norm(fit.basis[in_fold[i]], 2) ** 2 >= WHOLE:
                free[i] = _determined(fit, ~in_fold[i])
        starts = np.where(free | fit.held, fit.theta, published)
        if np.isnan(starts).any():
            return None
        trained = replace(objective, sigma=np.where(in_fold, np.inf, objective.sigma))
        refits = batch.refit(trained, starts, free, steps=100)
        for i in np.flatnonzero(~refits.converged):
            solution = descend(replace(objective, sigma=trained.sigma[i]), refits.theta[i], free[i], patience=100)
            if not solution.converged:
                return None
            refits.theta[i] = solution.theta
        of_all_rows = (objective.measured - fit.model.value(refits.theta)) / objective.sigma
        residuals += np.where(in_fold, of_all_rows, 0).sum(axis=0)
    return residuals if np.isfinite(residuals).all() else None


def _determined(fit: Weighted, rows: Array) -> Array:
    """Which constants these rows determine. Those without a published value to fall back on come first."""
    jacobian = (fit.model.slopes(fit.theta) / fit.objective.sigma).T[rows]
    order = [j for j in fit.problem.preference() if not fit.held[j]]
    order.sort(key=lambda j: fit.problem.free[j] in fit.problem.published)
    return rank.independent(np.asarray(np.linalg.qr(jacobian, mode="r")), order, 1e7)


def paired_p(pieces: Pieces, worse: Array, better: Array) -> float:
    """One-sided: a paired t test on the logarithm of each piece's mean square."""
    squares = np.array([pieces.sums(worse**2), pieces.sums(better**2)])
    logs = np.log(squares + 1e-12 * squares.mean() + 1e-300)  # the floor is for a piece that is fitted exactly
    return _mean_is_positive(logs[0] - logs[1])


def rows_p(worse: Array, better: Array) -> float:
    """One-sided: a paired t test on the squared residuals of independent rows."""
    return _mean_is_positive(worse**2 - better**2)


def _mean_is_positive(gains: Array) -> float:
    """The p value of a one-sided t test."""
    error = gains.std(ddof=1) / np.sqrt(len(gains))
    return float(t_cdf(-gains.mean() / (error + 1e-300), len(gains) - 1))
