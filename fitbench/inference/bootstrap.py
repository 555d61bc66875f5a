"""Bootstrap intervals: refit many synthetic copies of the data.

The inputs stay as they are, so no resample loses a geometry. The interval is the studentised
(bootstrap-t) one; plain percentiles are too narrow on tables of 20 or 30 rows.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from .. import progress
from ..arrays import Array
from ..fitting import batch
from ..fitting.descent import descend
from ..fitting.objective import Objective
from ..messages import Diagnostic
from ..uncertainty import resampling, reweighting
from ..uncertainty.estimate import Estimate

_STEP = 0.003  # standard errors: a refit ends with a step this short, taken without a further look
_SECOND_TRIES = 20  # refits handed to the main solver before the rest count as failed


@dataclass(frozen=True)
class Bootstrap:
    resamples: int
    failed: int
    stderr: Mapping[str, float]
    intervals: Mapping[str, tuple[float | None, float | None]]


def resamples(fit: Estimate, count: int) -> Iterator[Array]:
    """Synthetic responses, some at a time."""
    return (fit.expected + drawn * fit.objective.sigma for drawn in resampling.errors(fit, count))


def refits(fit: Estimate, count: int) -> tuple[Array, Array]:
    """The constants of each resample and their standard errors; NaN where the refit failed."""
    problem, model, free = fit.problem, fit.model, ~fit.held
    thetas, errors, tries = [], [], 0
    portions = sum(1 for _ in batch.portions(count, problem.n))
    tolerance = _STEP**2 * fit.dispersion / max(fit.squares, fit.dispersion)
    for drawn in progress.track(resampling.errors(fit, count), "Bootstrap", portions):
        objective = replace(fit.objective, measured=fit.expected + drawn * fit.objective.sigma)
        linear = np.clip(fit.theta + drawn @ fit.basis @ fit.root.T, problem.lower, problem.upper)
        result = batch.refit(objective, linear, free, tolerance=tolerance)
        theta, good, gram = result.theta, result.converged, result.gram
        again = np.flatnonzero(~good)[: max(_SECOND_TRIES - tries, 0)]
        for i in again:
            solution = descend(replace(objective, measured=objective.measured[i]), fit.theta, free, patience=100)
            theta[i], good[i], tries = solution.theta, solution.sound, tries + 1
        if fit.weights_follow:
            renewed = reweighting.many(fit, objective.measured, theta, free, precision=1e-4)
            theta, good = renewed.theta, good & renewed.converged
            objective = Objective(model, objective.measured, renewed.sigma, objective.loss)
        if fit.weights_follow or again.size:
            gram = batch.refit(objective, theta, free, steps=0).gram
        theta, inverse, squares = _last_step(fit, theta, np.where(good[:, None, None], gram, np.eye(gram.shape[1])))
        if objective.loss != "linear":  # its errors rest on the plain slopes
            inverse = np.tile(np.sum(fit.root**2, axis=1), (len(theta), 1))
        errors.append(resampling.standard_errors(fit, drawn, inverse, squares))
        thetas.append(np.where(good[:, None], theta, np.nan))
    return np.concatenate(thetas), np.concatenate(errors)


def _last_step(fit: Estimate, theta: Array, gram: Array) -> tuple[Array, Array, Array]:
    """One Gram matrix gives a last step, the diagonal of the inverse normal matrix, and the sum of squares."""
    problem, moving = fit.problem, np.flatnonzero(fit.moving)
    normal, pull = gram[:, moving][:, :, moving], gram[:, moving, -1]
    lengths = np.sqrt(np.einsum("fjj->fj", normal)) + 1e-150
    scale = 1 / (lengths[:, :, None] * lengths[:, None, :])
    inverse = np.linalg.inv(normal * scale + 1e-13 * np.eye(len(moving))) * scale
    step, diagonal = np.zeros_like(theta), np.full(theta.shape, np.nan)
    step[:, moving], diagonal[:, moving] = np.einsum("fjk,fk->fj", inverse, pull), np.einsum("fjj->fj", inverse)
    gain = np.einsum("fj,fj->f", step[:, moving], pull)
    inside = ((problem.lower <= theta + step) & (theta + step <= problem.upper)).all(axis=1)
    taken = inside & (gain < 4 * _STEP**2 * fit.dispersion)
    return theta + step * taken[:, None], diagonal, gram[:, -1, -1] - np.where(taken, gain, 0)


def bootstrap(fit: Estimate, count: int) -> tuple[Bootstrap, list[Diagnostic]]:
    problem, warnings = fit.problem, resampling.doubts(fit)
    theta, errors = refits(fit, count)
    good = np.isfinite(theta).all(axis=1)
    failed, tail = int(count - good.sum()), (1 - problem.options.level) / 2
    stderr, intervals = {}, {}
    for j in np.flatnonzero(resampling.resampled(fit) & (good.sum() >= count / 2)):
        with np.errstate(all="ignore"):
            pivots = np.nan_to_num((theta[good, j] - fit.theta[j]) / errors[good, j])
        low, high = fit.theta[j] - np.quantile(pivots, [1 - tail, tail], method="weibull") * fit.stderr[j]
        stderr[problem.free[j]] = float(theta[good, j].std(ddof=1))
        intervals[problem.free[j]] = (
            float(low) if low >= problem.lower[j] else None,
            float(high) if high <= problem.upper[j] else None,
        )
    if failed:
        advice = ": its intervals are too narrow, so use the profile ones" if failed > tail * count / 2 else ""
        warnings.append(Diagnostic("bootstrap_failures", f"{failed:,} of {count:,} bootstrap refits failed{advice}."))
    return Bootstrap(count, failed, stderr, intervals), warnings
