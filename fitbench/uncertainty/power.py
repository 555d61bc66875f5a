"""--scatter power: sigma grows as a power of the value, and the data say which, by restricted likelihood (REML).

The best power alone would make the intervals too narrow, so the fits at all powers are kept with their likelihoods.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..fitting import batch
from ..fitting.model import Model
from ..fitting.objective import Objective
from ..messages import InputError, count
from . import reweighting, scatter
from .significance import quantile
from .weighted import Weighted

HIGHEST = 1.25
_GRID = np.arange(13) * 0.125  # a little beyond the highest, for the upper end of the power's own interval
_FINE = 1501


@dataclass(frozen=True, eq=False)
class Powers:
    """The best power with its interval, and the fits on the grid of powers over which intervals are averaged."""

    value: float
    low: float
    high: float
    weights: Array  # the likelihood of each power on the grid; they add up to 1
    theta: Array  # (powers, p)
    roots: Array  # (powers, p, k), of each one's covariance

    @property
    def open_above(self) -> bool:
        return bool(self.high >= _GRID[-1])


def fit_best_power(fit: Weighted) -> tuple[Weighted, Powers]:
    """From a least-squares fit with any weights, that at the best power."""
    problem = fit.problem
    if fit.dof < 3 or fit.exact:
        raise InputError(
            f"Estimating the scatter's power needs scatter on at least 3 more rows than there are constants, and finds "
            f"{'none' if fit.exact else count(fit.dof, 'spare row')}. Add rows, or use constant scatter.",
            fix=["--scatter", "constant"],
        )
    floors = [
        scatter.changes_sign(np.concatenate([fit.fitted[span], block.measured]))
        for block, span in zip(problem.blocks, problem.spans, strict=True)
    ]
    fit = _at_power(fit, floors, 0.0)
    parts = [_likelihoods(fit, _GRID[portion]) for portion in batch.portions(len(_GRID), problem.n)]
    deviance, theta, roots = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    usable = np.isfinite(deviance)
    if usable.sum() < 3:
        raise InputError(
            "There is no fit at most powers of the scatter. Use mixed scatter.", fix=["--scatter", "mixed"]
        )
    powers = _profile(_GRID[usable], deviance[usable], theta[usable], roots[usable], problem.options.level)
    nearest = np.abs(powers.value - _GRID[usable]).argmin()
    near = replace(_at_power(fit, floors, powers.value), theta=powers.theta[nearest])
    sigma = scatter.checked(near.problem, scatter.sigmas(near.problem, near.theta, near.fitted))
    start = reweighting.solve_with_weights(replace(near.objective, sigma=sigma), near.theta, near.held, near.scales)
    return reweighting.reweight_until_stable(start, "linear"), powers


def _profile(grid: Array, deviance: Array, theta: Array, roots: Array, level: float) -> Powers:
    """The best power and its likelihood-ratio interval, from a spline through the deviances on the grid."""
    from scipy.interpolate import CubicSpline

    fine = np.linspace(grid[0], grid[-1], _FINE)
    curve = CubicSpline(grid, deviance)(fine) + 1e-6 * fine  # of equally likely powers, the lowest
    allowed = fine <= HIGHEST + 1e-9
    best = int(np.where(allowed, curve, np.inf).argmin())
    inside = fine[curve <= curve[best] + quantile(level, np.inf) ** 2]
    # Each fine power counts for the nearest fit on the grid, so that a narrow peak between two is not lost.
    likelihood = np.exp((curve[best] - curve[allowed]) / 2)
    nearest = np.abs(fine[allowed, None] - grid).argmin(axis=1)
    weights = np.bincount(nearest, likelihood, len(grid)) / likelihood.sum()
    return Powers(float(fine[best]), float(inside[0]), float(inside[-1]), weights, theta, roots)


def _at_power(fit: Weighted, floors: list[bool], power: float) -> Weighted:
    blocks = [replace(b, floored=floored, power=power) for b, floored in zip(fit.problem.blocks, floors, strict=True)]
    model = Model(replace(fit.problem, blocks=tuple(blocks)))
    return replace(fit, objective=Objective(model, model.measured, fit.objective.sigma))


def _likelihoods(fit: Weighted, powers: Array) -> tuple[Array, Array, Array]:
    """For each power: -2 log of the restricted likelihood, the constants, and the root of their covariance."""
    model, size = fit.model, fit.root.shape[1]
    refits = reweighting.refit_many(fit, model.measured, np.tile(fit.theta, (len(powers), 1)), fit.moving, power=powers)
    # In the coordinates of the first fit the normal equations are well conditioned.
    gram, squares = np.zeros((len(powers), size, size)), np.zeros(len(powers))
    with np.errstate(all="ignore"):
        for stack in Objective(model, model.measured, refits.sigma).stacks(refits.theta):
            slopes = fit.root.T @ stack[:, :-1]
            gram += slopes @ slopes.swapaxes(1, 2)
            squares += np.sum(stack[:, -1] ** 2, axis=1)
        good = refits.converged & np.isfinite(gram).all(axis=(1, 2))
        values, vectors = np.linalg.eigh(np.where(good[:, None, None], gram, np.eye(size)))
        deviance = 2 * np.log(refits.sigma).sum(axis=1) + np.log(values).sum(axis=1) + fit.dof * np.log(squares)
        root_of_inverse = vectors / np.sqrt(values)[:, None, :]
        scale = np.sqrt(squares / fit.dof)
        roots = fit.root @ root_of_inverse * scale[:, None, None]
    return np.where(good, deviance, np.inf), refits.theta, roots
