"""The standard errors that a fit of the tests in hand, and of some new pieces with them, would have."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...fitting import rank
from .future import Gauge, Rows
from .knowledge import Knowledge

_DETERMINED = 1e8  # a worse condition number determines nothing in practice


@dataclass(frozen=True)
class Evidence:
    """Some rows, as their weighted Jacobian J and how their errors e enter the fit."""

    jacobian: Array  # or any matrix with the same JᵀJ
    scatter: Array  # L, in the coordinates of that matrix's rows, with JᵀL LᵀJ the covariance of Jᵀe
    common: Mapping[str, Array]  # the same coordinates of one sigma of each systematic error

    def pull(self, scaling: Array) -> Array:
        return (self.jacobian @ scaling).T @ self.scatter


def in_hand(known: Knowledge, gauges: Sequence[Gauge], variance: float) -> Evidence:
    """From the fit's own covariance, so that the plan holds whatever its error model has found."""
    if fit := known.fit:
        jacobian, covariance = fit.jacobian, fit.covariance
        plane = jacobian @ fit.root
        # The fit has no error for a constant at a bound; in that direction the rows count as independent.
        rest = np.sqrt(variance) * (np.eye(len(jacobian)) - plane @ plane.T)
        common = {name: jacobian @ shift for name, shift in covariance.common.items()}
        return Evidence(jacobian, np.hstack([jacobian @ covariance.scatter, rest]), common)
    by_name = {gauge.formula.name: gauge for gauge in gauges}
    blocks = known.problem.blocks if known.in_hand else ()
    parts = [by_name[block.formula.name].rows(block.data.values, len(block.data)) for block in blocks]
    jacobian = np.vstack([np.zeros((0, len(known.theta))), *(part.slopes[part.usable] for part in parts)])
    common = {
        name: np.concatenate([part.shifts.get(name, np.zeros(len(part.value)))[part.usable] for part in parts])
        for name in {name for part in parts for name in part.shifts}
    }
    return Evidence(jacobian, np.sqrt(variance) * np.eye(len(jacobian)), common)


def errors(old: Evidence, new: Rows, misses: Array, free: Array) -> Array:
    """The sandwich of the ordinary weighted fit. NaN for a constant that is not free, or still not determined."""
    flat = new.slopes.reshape(-1, len(free))
    jacobian = np.vstack([old.jacobian, flat])
    kept = rank.independent(jacobian, np.flatnonzero(free).tolist(), _DETERMINED)
    determined = kept.copy()
    determined[free] &= ~rank.null_space(jacobian[:, free], ~kept[free]).any(axis=0)
    scaling = np.zeros((len(free), int(kept.sum())))
    scaling[kept] = rank.root_of_inverse(jacobian[:, kept])

    slopes, pull = new.slopes @ scaling, old.pull(scaling)
    covariance = pull @ pull.T + (slopes.swapaxes(1, 2) @ misses @ slopes).sum(axis=0)
    for name in {*old.common, *new.shifts}:
        shift = np.r_[old.common.get(name, np.zeros(len(old.jacobian))), new.shifts.get(name, 0 * new.value).ravel()]
        covariance += np.outer(moved := (jacobian @ scaling).T @ shift, moved)
    return np.where(determined, np.sqrt(np.abs(np.einsum("jk,kl,jl->j", scaling, covariance, scaling))), np.nan)
