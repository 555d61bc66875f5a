"""Downhill from one start, to a point that is then checked to be a minimum."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from . import adapter, rank
from .objective import Objective

_OFFSET = 1e-6  # the largest share of the residual that another step may still be able to remove


@dataclass(frozen=True)
class Solution:
    theta: Array
    squares: float
    converged: bool
    pinned: Array  # at a bound, at the edge of the formula's domain, or in a corner
    determined: bool = False

    @property
    def sound(self) -> bool:
        return self.converged and self.determined

    def beats(self, other: "Solution", floor: float) -> bool:
        margin = 1e-8 * min(self.squares, other.squares) + floor
        if self.squares < other.squares - margin:
            return True
        tied = self.squares <= other.squares + margin
        return tied and (self.converged, self.determined) > (other.converged, other.determined)


def descend(objective: Objective, start: Array, active: Array, *, both: bool = False, patience: int = 1000) -> Solution:
    """The second method runs where the first does not end well, or if `both` is set."""
    best = Solution(start, np.inf, False, np.zeros_like(active))
    if objective.triangle(start) is None:
        return best
    for method in adapter.METHODS:
        solution = _follow(method, objective, start, active, patience)
        if solution.beats(best, objective.floor):
            best = solution
        if best.sound and not both:
            break
    return best


def _follow(method: str, objective: Objective, theta: Array, active: Array, patience: int) -> Solution:
    """Solve for the constants off their bounds; pin or release those on them; repeat."""
    pinned = np.zeros_like(active)
    walls = 0
    for _ in range(2 * len(active) + 2):
        if (active & ~pinned).any():
            theta = adapter.run(method, objective, theta, active & ~pinned, patience)
        was, (theta, pinned, walls) = pinned, _pins(objective, theta, active)
        if (was == pinned).all():
            break
    moving = active & ~pinned
    theta, converged = _polish(objective, theta, moving)
    full_rank = determined(objective, theta, active)
    # An edge that several constants share need not be the best point along it.
    if walls > 1:
        converged = False
    elif full_rank and not converged and (corner := _corner(objective, theta, moving)):
        theta, converged, pinned = corner[0], True, pinned | corner[1]
    return Solution(theta, float(objective.squares(theta)), converged, pinned, full_rank)


def determined(objective: Objective, theta: Array, chosen: Array) -> bool:
    triangle = objective.triangle(theta)
    return triangle is not None and rank.rank(triangle[:, :-1][:, chosen]) == chosen.sum()


def _pins(objective: Objective, theta: Array, active: Array) -> tuple[Array, Array, int]:
    """The constants that would go on downhill but for a bound or the domain's edge; and how many meet an edge."""
    problem = objective.model.problem
    triangle = objective.triangle(theta)
    assert triangle is not None
    unit, lengths = rank.scaled(triangle[:, :-1])
    pull = unit.T @ triangle[:, -1]
    slack = _OFFSET * np.linalg.norm(triangle[:, -1]) + objective.noise
    pinned, walls = np.zeros_like(active), 0
    for j in np.flatnonzero(active & unit.any(axis=0)):
        near = slack / lengths[j]
        trial = theta.copy()
        for bound, inward in ((problem.lower[j], 1), (problem.upper[j], -1)):
            if abs(theta[j] - bound) <= near and inward * pull[j] <= slack:
                trial[j], pinned[j] = bound, True
        if pinned[j]:
            theta = theta if objective.triangle(trial) is None else trial
        elif abs(pull[j]) > slack:
            trial[j] += np.sign(pull[j]) * max(near, 1e-8 * abs(theta[j]))
            pinned[j] = abs(trial[j] - theta[j]) < 1e-3 * max(abs(theta[j]), 1) and np.isinf(objective.squares(trial))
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
    return best, bool(offset <= _OFFSET * length + max(100 * objective.noise, _cancellation(objective, best, moving)))


def _cancellation(objective: Objective, theta: Array, moving: Array) -> float:
    """The rounding error of a linear formula whose terms are far larger than their sum, as in powers of a year."""
    triangle = objective.triangle(theta)
    if triangle is None or (objective.model.linear(moving) != moving).any():
        return 0.0
    return 1e-15 * float(rank.scaled(triangle[:, :-1])[1][moving] @ np.abs(theta[moving]))


def _corner(objective: Objective, theta: Array, moving: Array) -> tuple[Array, Array] | None:
    """The point and the constant of a minimum with no tangent plane, as when c in max(x - c, 0) meets an x.

    It alone explains the offset, and the best fit gets worse on both sides of it.
    """
    problem = objective.model.problem
    triangle = objective.triangle(theta)
    assert triangle is not None
    unit, lengths = rank.scaled(triangle[:, :-1])
    pull, lowest = unit.T @ triangle[:, -1], objective.squares(theta)
    for j in np.flatnonzero(moving & (np.abs(pull) > 1e-4 * np.sqrt(lowest))):
        trial = theta.copy()
        trial[j] += 0.01 * pull[j] / lengths[j]
        if objective.squares(trial) < lowest:  # smooth in this constant
            continue
        others = moving.copy()
        others[j] = False
        point = adapter.run(adapter.METHODS[0], objective, theta, others, 30) if others.any() else theta
        if not (_polish(objective, point, others, steps=1)[1] and determined(objective, point, moving)):
            continue
        sides = []
        for side in (-1, 1):
            trial = point.copy()
            trial[j] += side * 1e-3 * max(abs(theta[j]), abs(problem.start[j]))
            if objective.triangle(trial) is not None and others.any():
                trial = adapter.run(adapter.METHODS[0], objective, trial, others, 100)
            sides.append(float(objective.squares(trial)))
        if min(sides) > objective.squares(point) * (1 + 1e-9) and max(sides) < np.inf:
            return point, moving & ~others
    return None
