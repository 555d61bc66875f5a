"""Bootstrap intervals: refit many synthetic copies of the data.

The inputs stay as they are, so no resample loses a geometry. The interval is the studentised
(bootstrap-t) one; plain percentiles are too narrow on tables of 20 or 30 rows. Independent rows get the
residual bootstrap, and test pieces the wild cluster bootstrap with Webb's six-point weights.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from .. import progress
from ..arrays import Array
from ..fitting import batch, losses
from ..fitting.descent import descend
from ..fitting.objective import Objective
from ..messages import Diagnostic, InputError, listing
from ..uncertainty import reweighting
from ..uncertainty.covariance import WHOLE
from ..uncertainty.estimate import Estimate

_STEP = 0.003  # standard errors: a refit ends with a step this short, taken without a further look
_SECOND_TRIES = 20  # refits handed to the main solver before the rest count as failed
_LEAST_DOF = 7  # by pieces; with fewer, the resampled intervals prove too narrow
_WEBB = np.sqrt([0.5, 1, 1.5, 0.5, 1, 1.5]) * [1, 1, 1, -1, -1, -1]  # mean 0 and variance 1, with six values


@dataclass(frozen=True)
class Bootstrap:
    resamples: int
    failed: int
    stderr: Mapping[str, float]
    intervals: Mapping[str, tuple[float | None, float | None]]


def resamples(fit: Estimate, count: int) -> Iterator[Array]:
    """Synthetic responses, some at a time."""
    return (fit.expected + drawn * fit.objective.sigma for drawn in _drawn_errors(fit, count))


def refits(fit: Estimate, count: int) -> tuple[Array, Array]:
    """The constants of each resample and their standard errors; NaN where the refit failed."""
    problem, model, free = fit.problem, fit.model, ~fit.held
    thetas, errors, tries = [], [], 0
    portions = sum(1 for _ in batch.portions(count, problem.n))
    tolerance = _STEP**2 * fit.dispersion / max(fit.squares, fit.dispersion)
    for drawn in progress.track(_drawn_errors(fit, count), "Bootstrap", portions):
        objective = replace(fit.objective, measured=fit.expected + drawn * fit.objective.sigma)
        linear = np.clip(fit.theta + drawn @ fit.basis @ fit.root.T, problem.lower, problem.upper)
        result = batch.refit(objective, linear, free, tolerance=tolerance)
        theta, good, gram = result.theta, result.converged, result.gram
        again = np.flatnonzero(~good)[: max(_SECOND_TRIES - tries, 0)]
        for i in again:
            solution = descend(replace(objective, measured=objective.measured[i]), fit.theta, free, patience=100)
            theta[i], good[i] = solution.theta, solution.sound
        tries += again.size
        if fit.weights_follow:
            renewed = reweighting.refit_many(fit, objective.measured, theta, free, precision=1e-4)
            theta, good = renewed.theta, good & renewed.converged
            objective = Objective(model, objective.measured, renewed.sigma, objective.loss)
        if fit.weights_follow or again.size:
            gram = batch.refit(objective, theta, free, steps=0).gram
        gram = np.where(good[:, None, None], gram, np.eye(gram.shape[1]))  # a failed refit's may be singular
        theta, inverse, squares = _last_step(fit, theta, gram)
        if objective.loss != "linear":  # its errors rest on the plain slopes
            inverse = np.tile(np.sum(fit.root**2, axis=1), (len(theta), 1))
        errors.append(_standard_errors(fit, drawn, inverse, squares))
        thetas.append(np.where(good[:, None], theta, np.nan))
    return np.concatenate(thetas), np.concatenate(errors)


def _last_step(fit: Estimate, theta: Array, gram: Array) -> tuple[Array, Array, Array]:
    """One Gram matrix gives a last step, the diagonal of the inverse normal matrix, and the sum of squares."""
    problem, moving = fit.problem, np.flatnonzero(fit.moving)
    normal, gradient = gram[:, moving][:, :, moving], gram[:, moving, -1]
    lengths = np.sqrt(np.einsum("fjj->fj", normal)) + 1e-150
    scale = 1 / (lengths[:, :, None] * lengths[:, None, :])
    inverse = np.linalg.inv(normal * scale + 1e-13 * np.eye(len(moving))) * scale
    step, diagonal = np.zeros_like(theta), np.full(theta.shape, np.nan)
    step[:, moving], diagonal[:, moving] = np.einsum("fjk,fk->fj", inverse, gradient), np.einsum("fjj->fj", inverse)
    gain = np.einsum("fj,fj->f", step[:, moving], gradient)
    inside = ((problem.lower <= theta + step) & (theta + step <= problem.upper)).all(axis=1)
    taken = inside & (gain < 4 * _STEP**2 * fit.dispersion)
    return theta + step * taken[:, None], diagonal, gram[:, -1, -1] - np.where(taken, gain, 0)


def bootstrap(fit: Estimate, count: int) -> tuple[Bootstrap, list[Diagnostic]]:
    """The intervals from `count` resamples, and the warnings about them."""
    problem = fit.problem
    warnings = _check(fit)
    theta, errors = refits(fit, count)
    good = np.isfinite(theta).all(axis=1)
    failed, tail = int(count - good.sum()), (1 - problem.options.level) / 2
    stderr, intervals = {}, {}
    for j in np.flatnonzero(_resampled_constants(fit) & (good.sum() >= count / 2)):
        with np.errstate(all="ignore"):
            pivots = np.nan_to_num((theta[good, j] - fit.theta[j]) / errors[good, j])
        low, high = fit.theta[j] - np.quantile(pivots, [1 - tail, tail], method="weibull") * fit.stderr[j]
        stderr[problem.free[j]] = float(theta[good, j].std(ddof=1))
        intervals[problem.free[j]] = (
            float(low) if low >= problem.lower[j] else None,
            float(high) if high <= problem.upper[j] else None,
        )
    if failed:
        many = failed > tail * count / 2
        advice = ": its intervals are too narrow, so quote the ordinary ones" if many else ", too few to matter"
        warnings.append(Diagnostic("bootstrap_failures", f"{failed:,} of {count:,} bootstrap refits failed{advice}."))
    return Bootstrap(count, failed, stderr, intervals), warnings


def _resampled_constants(fit: Estimate) -> Array:
    """The constants for which a bootstrap gives an interval."""
    if not fit.by_piece:
        return fit.moving
    dofs = replace(fit.covariance, common={}).propagate(np.eye(len(fit.theta)))[1]
    return fit.moving & ~fit.unconfirmed & (dofs >= _LEAST_DOF)


def _check(fit: Estimate) -> list[Diagnostic]:
    """Refuse a bootstrap that has too little to draw from, and warn of one that has little."""
    if not fit.moving.any() or (not fit.absolute and (fit.dof < 3 or fit.exact)):
        raise InputError(
            "A bootstrap needs a fitted constant, and scatter on at least 3 more rows than there are constants. "
            "Add rows, or do without it.",
            option="--bootstrap",
        )
    able = _resampled_constants(fit)
    if not able.any():
        raise InputError(
            f"A bootstrap draws whole test pieces, and too few determine any constant: it takes {_LEAST_DOF} degrees "
            "of freedom. Do without it; the intervals already allow for the pieces.",
            option="--bootstrap",
        )
    if few := fit.problem.names(fit.moving & ~able):
        message = f"Too few test pieces determine {listing(few)} for a bootstrap: quote the ordinary interval there."
        return [Diagnostic("bootstrap_few_rows", message)]
    if fit.absolute or fit.dof >= 10:
        return []
    message = f"Only {fit.dof} more rows than constants leave little to resample: quote the ordinary intervals."
    return [Diagnostic("bootstrap_few_rows", message)]


def _drawn_errors(fit: Estimate, count: int) -> Iterator[Array]:
    """Weighted errors (copies, n), some copies at a time."""
    problem = fit.problem
    rng = problem.options.rng("bootstrap")
    linear_model = None if fit.by_squares else fit.linear_model
    pieces = linear_model.pieces if linear_model else None
    if linear_model and pieces:
        # A piece keeps its residuals, corrected as in the sandwich, and each copy gives them a random sign and size.
        pools = [linear_model.adjusted_residuals(fit.weighted, lambda s: 1 / (np.sqrt(s) + s))]
    else:
        pools = _pools(fit)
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
    """For each block, the errors to draw from. A residual is smaller than its error, by sqrt(1 - leverage)."""
    informative = fit.leverage < WHOLE
    modified = fit.weighted / np.sqrt(np.where(informative, 1 - fit.leverage, 1))
    pools = []
    for span in fit.problem.spans:
        of_block = modified[span][informative[span]]
        pools.append(of_block if len(of_block) > 2 else modified[informative])
    return [np.sort(pool) - pool.mean() if pool.size else pool for pool in pools]


def _standard_errors(fit: Estimate, drawn: Array, inverse: Array, squares: Array) -> Array:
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
