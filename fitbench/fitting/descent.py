"""Downhill from one start, to a point that is then checked to be a minimum."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from . import adapter, batch, rank, switch_points
from .objective import Objective

_OFFSET = 1e-6  # the largest share of the residual that another step may still be able to remove
_LONG = 5_000  # rows


@dataclass(frozen=True)
class Solution:
    """Where a descent ended, with the sum of squares there."""

    theta: Array
    squares: float
    converged: bool
    pinned: Array  # at a bound, or at the edge of the formula's domain
    determined: bool = False  # the Jacobian of the active constants has full rank

    @classmethod
    def failed(cls, start: Array) -> "Solution":
        """One that any other beats."""
        return cls(start, np.inf, converged=False, pinned=np.zeros(len(start), bool))

    @property
    def sound(self) -> bool:
        return self.converged and self.determined

    def beats(self, other: "Solution", floor: float) -> bool:
        """Whether it is lower; or as low, and sounder. Differences up to `floor` are rounding error."""
        margin = 1e-8 * min(self.squares, other.squares) + floor
        if self.squares < other.squares - margin:
            return True
        tied = self.squares <= other.squares + margin
        return tied and (self.converged, self.determined) > (other.converged, other.determined)


def descend(objective: Objective, start: Array, active: Array, *, both: bool = False, patience: int = 1000) -> Solution:
    """The second method runs where the first does not end well, or if `both` is set."""
    best = Solution.failed(start)
    if objective.triangle(start) is None:
        return best
    if solution := _by_full_steps(objective, start, active):
        return solution
    for method in adapter.METHODS:
        solution = _follow(method, objective, start, active, patience)
        if solution.beats(best, objective.floor):
            best = solution
        if best.sound and not both:
            break
    return best


def _by_full_steps(objective: Objective, start: Array, active: Array) -> Solution | None:
    """On a long table and from given values, undamped Gauss-Newton steps mostly reach the minimum, and soonest.

    None unless each step went downhill, to a sound minimum that is clear of the bounds.
    """
    problem = objective.model.problem
    if problem.n < _LONG or problem.guessed or switch_points.has_corners(problem) or objective.model.breakpoints:
        return None
    theta, converged = _polish(objective, start, active, steps=12)
    if not (converged and determined(objective, theta, active)) or _pins(objective, theta, active)[1].any():
        return None
    return Solution(theta, float(objective.squares(theta)), True, np.zeros_like(active), True)


def _follow(method: str, objective: Objective, theta: Array, active: Array, patience: int) -> Solution:
    """Solve for the constants off their bounds; pin or release those on them; repeat."""
    pinned = np.zeros_like(active)
    walls = 0
    for _ in range(2 * len(active) + 2):
        if (active & ~pinned).any():
            theta = adapter.run(method, objective, theta, active & ~pinned, patience)
        pinned_before = pinned
        theta, pinned, walls = _pins(objective, theta, active)
        if (pinned == pinned_before).all():
            break
    moving = active & ~pinned
    theta, converged = _polish(objective, theta, moving)
    full_rank = determined(objective, theta, active)
    # An edge that several constants share need not be the best point along it.
    if walls > 1:
        converged = False
    elif full_rank and not converged and switch_points.has_corners(objective.model.problem):
        theta, converged = _into_corner(objective, theta, moving)
    elif full_rank and not converged:
        flat = _at_turning_point(objective, theta, moving)
        if flat.any():
            theta, converged = _polish(objective, theta, moving & ~flat)
            pinned = pinned | flat
    return Solution(theta, float(objective.squares(theta)), converged, pinned, full_rank)


def determined(objective: Objective, theta: Array, chosen: Array) -> bool:
    triangle = objective.triangle(theta)
    return triangle is not None and rank.rank(triangle[:, :-1][:, chosen]) == chosen.sum()


def _pins(objective: Objective, theta: Array, active: Array) -> tuple[Array, Array, int]:
    """Find the constants that would go on downhill but for a bound or the edge of the formula's domain.

    Returns theta with those near a bound put on it, their mask, and how many meet the domain's edge.
    """
    problem = objective.model.problem
    triangle = objective.triangle(theta)
    assert triangle is not None
    unit, lengths = rank.scaled(triangle[:, :-1])
    downhill = unit.T @ triangle[:, -1]
    slack = _OFFSET * np.linalg.norm(triangle[:, -1]) + objective.noise
    pinned, walls = np.zeros_like(active), 0
    for j in np.flatnonzero(active & unit.any(axis=0)):
        near = slack / lengths[j]
        trial = theta.copy()
        for bound, inward in ((problem.lower[j], 1), (problem.upper[j], -1)):
            if abs(theta[j] - bound) <= near and inward * downhill[j] <= slack:
                trial[j], pinned[j] = bound, True
        if pinned[j]:
            theta = theta if objective.triangle(trial) is None else trial
        elif abs(downhill[j]) > slack:
            trial[j] += np.sign(downhill[j]) * max(near, 1e-8 * abs(theta[j]))
            step_is_short = abs(trial[j] - theta[j]) < 1e-3 * max(abs(theta[j]), 1)
            pinned[j] = step_is_short and np.isinf(objective.squares(trial))
            walls += int(pinned[j])
    return theta, pinned, walls


def _polish(objective: Objective, theta: Array, moving: Array, steps: int = 30) -> tuple[Array, bool]:
    """Gauss-Newton steps, until Bates and Watts's relative offset is small.

    The offset is the part of the residual that lies in the tangent plane. The sum of squares stops changing at half
    the digits of the constants; the offset goes on falling.
    """
    problem = objective.model.problem
    best, offset, length = theta, np.inf, np.inf
    for _ in range(steps):
        if (triangle := objective.triangle(theta)) is None:
            break
        jacobian, residual = triangle[:, :-1][:, moving], triangle[:, -1]
        step = rank.least_squares(jacobian, residual) if moving.any() else np.zeros(0)
        new_offset, new_length = np.linalg.norm(jacobian @ step), np.linalg.norm(residual)
        if new_offset >= offset or new_length > length * (1 + 1e-10) + objective.noise:
            break
        best, offset, length = theta, float(new_offset), float(new_length)
        if offset <= objective.precision * length:
            break
        theta = theta.copy()
        theta[moving] = np.clip(theta[moving] + step, problem.lower[moving], problem.upper[moving])
    rounding = max(100 * objective.noise, _cancellation(objective, best, moving))
    return best, bool(offset <= _OFFSET * length + rounding)


def _cancellation(objective: Objective, theta: Array, moving: Array) -> float:
    """The rounding error of a linear formula whose terms are far larger than their sum, as in powers of a year."""
    triangle = objective.triangle(theta)
    if triangle is None or (objective.model.linear(moving) != moving).any():
        return 0.0
    return 1e-15 * float(rank.scaled(triangle[:, :-1])[1][moving] @ np.abs(theta[moving]))


def _at_turning_point(objective: Objective, theta: Array, moving: Array) -> Array:
    """The constants that have taken the formula as far as it goes, as when a square is fitted to negative values.

    The fit gets worse on both sides of them, by far more than their vanishing slope accounts for.
    """
    triangle, lowest = objective.triangle(theta), objective.squares(theta)
    assert triangle is not None
    steps = 1e-3 * np.maximum(np.abs(theta), np.abs(objective.model.problem.start))
    rise = np.minimum(*(objective.squares(theta + side * np.diag(steps)) for side in (-1, 1))) - lowest
    by_slope = (rank.scaled(triangle[:, :-1])[1] * steps) ** 2
    return moving & np.isfinite(rise) & (rise > 1e-9 * lowest + 100 * by_slope)


def _into_corner(objective: Objective, theta: Array, moving: Array) -> tuple[Array, bool]:
    """A minimum with no tangent plane, as when two branches of min(a*x, b) meet on a row; and whether it is reached.

    By gradient sampling (Burke, Lewis and Overton, 2005): step along the shortest mean of the gradients nearby, and
    look closer where that is 0. Lengths are shares of the residual.
    """
    from scipy.optimize import nnls

    problem, rng, radius = objective.model.problem, objective.model.problem.options.rng("corner"), 0.01
    for _ in range(60):
        if (triangle := objective.triangle(theta)) is None or radius < _OFFSET / 10:
            break
        length, axes = np.linalg.norm(triangle[:, -1]), np.zeros((len(theta), moving.sum()))
        axes[moving] = length * rank.root_of_inverse(triangle[:, :-1][:, moving])
        near = theta + radius * rng.normal(size=(10 + 2 * moving.sum(), moving.sum())) @ axes.T
        grams = batch.refit(objective, near, moving, steps=0).gram
        if np.isinf(grams[:, -1, -1]).any():
            radius /= 10
            continue
        pulls = grams[:, :-1, -1] @ axes / length**2
        weights = nnls(np.c_[pulls, np.ones(len(near))].T, np.r_[np.zeros(moving.sum()), 1])[0]
        step = weights @ pulls / weights.sum()
        trials = np.clip(theta + np.outer(np.r_[0, 0.5 ** np.arange(24)], axes @ step), problem.lower, problem.upper)
        best = objective.squares(trials).argmin()
        theta, short = trials[best], np.linalg.norm(step) < 10 * radius
        if short and radius < 2 * _OFFSET:
            return theta, True
        radius /= 10 if short or not best else 1
    return theta, False
