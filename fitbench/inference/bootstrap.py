"""Bootstrap intervals: refit many synthetic copies of the data.

The inputs stay as they are, so no resample loses a geometry. The interval is the studentised
(bootstrap-t) one; plain percentiles are too narrow on tables of 20 or 30 rows.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from .. import progress
from ..arrays import Array
from ..fitting import batch, losses
from ..fitting.descent import descend
from ..fitting.objective import Objective
from ..messages import Finding, InputError
from ..uncertainty import scatter
from ..uncertainty.estimate import Estimate

_SECOND_TRIES = 20  # refits handed to the main solver before the rest count as failed


@dataclass(frozen=True)
class Bootstrap:
    resamples: int
    failed: int
    stderr: Mapping[str, float]
    intervals: Mapping[str, tuple[float | None, float | None]]


def resamples(fit: Estimate, count: int) -> Iterator[Array]:
    """Synthetic responses, some at a time: the fit plus errors drawn as the scatter model has them."""
    problem = fit.problem
    rng = problem.options.rng("bootstrap")
    informative = fit.leverage < 1 - 1e-8
    # A residual is smaller than its error, by more where the row has more pull on the fit.
    errors = fit.weighted / np.sqrt(np.where(informative, 1 - fit.leverage, 1))
    pools = [errors[s][informative[s]] if informative[s].sum() > 2 else errors[informative] for s in problem.spans]
    if not problem.stated:
        pools = [np.sort(pool) - pool.mean() for pool in pools]
    for fits in batch.portions(count, problem.n):
        draws = [
            rng.normal(size=size) if problem.stated else rng.choice(pool, size)
            for pool, size in zip(pools, ((len(fits), len(b.data)) for b in problem.blocks), strict=True)
        ]
        yield fit.fitted + np.concatenate(draws, axis=1) * fit.objective.sigma


def refits(fit: Estimate, count: int) -> tuple[Array, Array]:
    """The constants of each resample and their standard errors; NaN where the refit failed."""
    problem, model = fit.problem, fit.model
    scales = problem.by_row(fit.scales)
    thetas, errors, tries = [], [], 0
    portions = sum(1 for _ in batch.portions(count, problem.n))
    for measured in progress.track(resamples(fit, count), "Bootstrap", portions):
        objective = Objective(model, measured, fit.objective.sigma, fit.objective.loss)
        result = batch.refit(objective, np.tile(fit.theta, (len(measured), 1)), ~fit.held)
        theta, good = result.theta, result.converged
        for i in np.flatnonzero(~good)[: max(_SECOND_TRIES - tries, 0)]:
            solution = descend(
                Objective(model, measured[i], objective.sigma, objective.loss), theta[i], ~fit.held, patience=100
            )
            theta[i], good[i], tries = solution.theta, solution.sound, tries + 1
        sigma = np.tile(objective.sigma, (len(theta), 1))
        unsettled = np.flatnonzero(good & scatter.depends_on_fit(problem))
        with np.errstate(all="ignore"):
            for round_ in range(60):
                if not unsettled.size:
                    break
                change = (
                    scatter.sigmas(problem, theta[unsettled], model.value(theta[unsettled])) * scales / sigma[unsettled]
                )
                sigma[unsettled] *= change ** (1 if round_ < 10 else 0.5)
                again = batch.refit(
                    Objective(model, measured[unsettled], sigma[unsettled], objective.loss), theta[unsettled], ~fit.held
                )
                theta[unsettled], good[unsettled] = again.theta, again.converged
                unsettled = unsettled[again.converged & (np.abs(change - 1).max(axis=1) > 1e-5)]
            good[unsettled] = False
            errors.append(_standard_errors(fit, Objective(model, measured, sigma), theta, good))
        thetas.append(np.where(good[:, None], theta, np.nan))
    return np.concatenate(thetas), np.concatenate(errors)


def _standard_errors(fit: Estimate, plain: Objective, theta: Array, good: Array) -> Array:
    stack = np.concatenate(list(plain.stacks(theta)), axis=-1)[good]
    slopes, z = stack[:, :-1][:, fit.moving], stack[:, -1]
    gram = slopes @ slopes.swapaxes(1, 2)
    lengths = np.sqrt(np.einsum("fjj->fj", gram)) + 1e-150
    inverse = np.linalg.inv(gram / lengths[:, :, None] / lengths[:, None, :] + 1e-13 * np.eye(slopes.shape[1]))
    variance = np.ones(len(z)) if fit.problem.stated else losses.factors(fit.objective.loss, z, fit.dof)[0]
    errors = np.full(theta.shape, np.nan)
    errors[np.ix_(good, fit.moving)] = np.sqrt(variance[:, None] * np.einsum("fjj->fj", inverse)) / lengths
    return errors


def bootstrap(fit: Estimate, count: int) -> tuple[Bootstrap, list[Finding]]:
    problem = fit.problem
    if not fit.moving.any() or (not problem.stated and (fit.dof < 3 or fit.exact)):
        raise InputError(
            "A bootstrap needs a fitted constant, and scatter on at least 3 more rows than there are constants. "
            "Add rows, or leave --bootstrap out."
        )
    theta, errors = refits(fit, count)
    good = np.isfinite(theta).all(axis=1)
    failed, tail = int(count - good.sum()), (1 - problem.options.level) / 2
    stderr, intervals = {}, {}
    for j in np.flatnonzero(fit.moving & (good.sum() >= count / 2)):
        with np.errstate(all="ignore"):
            pivots = np.nan_to_num((theta[good, j] - fit.theta[j]) / errors[good, j])
        low, high = fit.theta[j] - np.quantile(pivots, [1 - tail, tail], method="weibull") * fit.stderr[j]
        stderr[problem.free[j]] = float(theta[good, j].std(ddof=1))
        intervals[problem.free[j]] = (
            float(low) if low >= problem.lower[j] else None,
            float(high) if high <= problem.upper[j] else None,
        )
    findings = []
    if failed:
        advice = ": its intervals are too narrow, so use the profile ones" if failed > tail * count / 2 else ""
        findings.append(Finding("bootstrap_failures", f"{failed:,} of {count:,} bootstrap refits failed{advice}."))
    if not problem.stated and fit.dof < 10:
        message = f"With {fit.dof} spare rows there is little to resample: prefer the profile intervals."
        findings.append(Finding("bootstrap_few_rows", message))
    return Bootstrap(count, failed, stderr, intervals), findings
