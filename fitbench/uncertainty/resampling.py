"""Synthetic copies of the data under the error model, and the standard errors of their refits."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..fitting import batch, losses
from ..messages import Diagnostic, InputError, listing
from .covariance import WHOLE
from .estimate import Estimate

_LEAST_DOF = 7  # by pieces; with fewer, the resampled intervals prove too narrow
_WEBB = np.sqrt([0.5, 1, 1.5, 0.5, 1, 1.5]) * [1, 1, 1, -1, -1, -1]  # mean 0 and variance 1, with six values


def resampled(fit: Estimate) -> Array:
    """The constants for which a bootstrap gives an interval."""
    if not fit.by_piece:
        return fit.moving
    dofs = replace(fit.covariance, common={}).propagate(np.eye(len(fit.theta)))[1]
    return fit.moving & ~fit.unconfirmed & (dofs >= _LEAST_DOF)


def doubts(fit: Estimate) -> list[Diagnostic]:
    """Refuse a bootstrap that has too little to draw from, and warn of one that has little."""
    if not fit.moving.any() or (not fit.absolute and (fit.dof < 3 or fit.exact)):
        raise InputError(
            "A bootstrap needs a fitted constant, and scatter on at least 3 more rows than there are constants. "
            "Add rows, or leave --bootstrap out."
        )
    if not (able := resampled(fit)).any():
        raise InputError(
            f"A bootstrap draws whole test pieces, and too few bear on any constant: it takes {_LEAST_DOF} degrees of "
            "freedom. Leave --bootstrap out; the intervals already allow for the pieces."
        )
    if few := fit.problem.names(fit.moving & ~able):
        message = f"Too few test pieces bear on {listing(few)} for a bootstrap: quote the ordinary interval there."
        return [Diagnostic("bootstrap_few_rows", message)]
    if fit.absolute or fit.dof >= 10:
        return []
    message = f"With {fit.dof} spare rows there is little to resample: prefer the profile intervals."
    return [Diagnostic("bootstrap_few_rows", message)]


def errors(fit: Estimate, count: int) -> Iterator[Array]:
    """Weighted errors (copies, n), some copies at a time."""
    problem = fit.problem
    rng = problem.options.rng("bootstrap")
    linear_model = None if fit.by_squares else fit.linear_model
    pieces = linear_model.pieces if linear_model else None
    # A piece keeps its own residuals, corrected as in the sandwich, and each copy gives them a random sign and size.
    pools = (
        [linear_model.enlarged(fit.weighted, lambda s: 1 / (np.sqrt(s) + s))]
        if linear_model and pieces
        else _pools(fit)
    )
    for copies in map(len, batch.portions(count, problem.n)):
        if pieces:
            drawn = pools[0] * rng.choice(_WEBB, (copies, pieces.count))[:, pieces.codes]
        elif fit.absolute:
            drawn = rng.normal(size=(copies, problem.n))
        else:
            sizes = [len(block.data) for block in problem.blocks]
            drawn = np.hstack([rng.choice(pool, (copies, size)) for pool, size in zip(pools, sizes, strict=True)])
        for shift in linear_model.common.values() if linear_model else ():
            drawn += rng.normal(size=(copies, 1)) * shift
        yield drawn


def _pools(fit: Estimate) -> list[Array]:
    """For each block, the errors to draw from. A residual is smaller than its error, the more so the more it pulls."""
    informative = fit.leverage < WHOLE
    found = fit.weighted / np.sqrt(np.where(informative, 1 - fit.leverage, 1))
    pools = [found[s][informative[s]] if informative[s].sum() > 2 else found[informative] for s in fit.problem.spans]
    return [np.sort(pool) - pool.mean() if pool.size else pool for pool in pools]


def standard_errors(fit: Estimate, drawn: Array, inverse: Array, squares: Array) -> Array:
    """Of each copy's constants, from its errors, the diagonal of its inverse normal matrix and its sum of squares."""
    loss, covariance = fit.objective.loss, fit.covariance
    residuals = drawn
    if loss != "linear" or fit.by_piece:
        residuals = drawn - drawn @ fit.basis @ fit.basis.T
    if fit.by_piece:
        scores = fit.linear_model.scores(losses.influence(loss, residuals))
        variances = np.sum((scores @ fit.root.T) ** 2, axis=1)
    elif fit.absolute:
        variances = inverse
    else:
        size = squares / fit.dof if loss == "linear" else losses.factors(loss, residuals, fit.dof)[0]
        variances = size[:, None] * inverse
    return np.sqrt(variances + sum(shift**2 for shift in covariance.common.values()))
