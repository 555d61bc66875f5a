"""Profile t intervals (Bates and Watts): move one constant, refit the rest, and see where the fit becomes too bad.

All constants are walked in both directions at once. A walk takes small steps, since a long one can
jump a pole or lose the valley. An end that cannot be found is open: never too narrow.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..fitting import batch
from ..fitting.descent import descend
from ..fitting.objective import Objective
from ..uncertainty.estimate import Estimate

_FAR = 200  # a constant at this multiple of its size, or of its standard error, has run away
_STEPS = 150


@dataclass(frozen=True)
class Profile:
    low: float | None
    high: float | None
    values: Array
    rise: Array  # the profile t statistic at each value, without its sign; the interval ends where it reaches t
    lost: bool  # an end is open because the refits broke down, so it may exist


class LowerMinimum(Exception):
    """A walk found a better fit than the one it started from."""

    def __init__(self, theta: Array) -> None:
        self.theta = theta


class _Walk:
    """One constant in one direction. Distances are counted from its best value."""

    def __init__(self, fit: Estimate, j: int, side: int, target: float) -> None:
        problem = fit.problem
        self.j, self.side, self.target, self.best = j, side, target, float(fit.theta[j])
        self.limit = float(problem.upper[j] if side > 0 else problem.lower[j])
        if fit.moving[j]:
            self.unit = float(fit.naive_stderr[j])
            self.drift = fit.root @ fit.root[j] / (fit.root[j] @ fit.root[j])
        else:
            self.unit = float(np.sqrt(fit.dispersion) / max(np.linalg.norm(fit.jacobian[:, j]), 1e-150))
            self.drift = np.zeros(len(fit.theta))
        self.power = np.zeros(len(fit.theta))
        self.theta, self.distance, self.rise = fit.theta, 0.0, 0.0  # the last point inside the interval
        self.outside: tuple[float, float] | None = None  # distance, and how far the rise passes the target
        self.gap = target  # how far the rise inside falls short of it
        self.step = self.unit * target / 8
        self.straight, self.last = False, 0
        self.failures = self.doubts = 0
        self.far = _FAR * np.fmax(np.abs(fit.theta), np.where(fit.moving, fit.naive_stderr, np.inf))
        self.far[j] = _FAR * max(abs(self.best), self.unit)
        self.points: list[tuple[float, float]] = []
        self.end: float | None = None
        self.done = self.endless = self.best == self.limit

    def propose(self) -> float:
        here = self.theta[self.j]
        if self.outside:
            far, excess = self.outside
            share = self.gap / (self.gap + excess)
            step = (far - self.distance) * (max(share, 0.1) if excess > self.target else share)
        else:
            step = self.step
            if not self.straight and self.side * here < -0.02 * min(self.unit, abs(self.best)):
                step = min(step, abs(here) / 2)  # poles and sign changes gather around 0
        value = float(here + self.side * step)
        return min(value, self.limit) if self.side > 0 else max(value, self.limit)

    def guesses(self, value: float) -> Array:
        """Where the others may go: nowhere, on a straight line, or on a power law."""
        here = self.theta[self.j]
        ratio = value / here if here * value > 0 else 1.0
        with np.errstate(all="ignore"):
            guesses = np.array([self.theta, self.theta + self.drift * (value - here), self.theta * ratio**self.power])
        guesses[:, self.j] = value
        return np.where(np.isfinite(guesses), guesses, self.theta)

    def record(self, theta: Array, rise: float, converged: bool) -> None:
        value = float(theta[self.j])
        distance = abs(value - self.best)
        moved = distance - self.distance
        if abs(rise - self.target) < 1e-7 * self.target and converged:
            self._close(value)
        elif rise < self.target:  # true even unconverged, since refitting could only lower it
            self._advance(theta, distance, rise)
            if converged:
                self.points.append((value, rise))
        elif not converged:
            self.outside, self.step, self.failures = None, moved / 4, self.failures + 1
            self.done = self.failures > 8
        elif moved <= 1e-9 * distance:
            self._give_up(value)
        else:
            self.gap /= 2 if self.last > 0 else 1  # the Illinois rule keeps both ends of the bracket moving
            self.outside, self.last = (distance, rise - self.target), 1

    def _close(self, value: float) -> None:
        self.end, self.done = value, True
        self.points.append((value, self.target))

    def _give_up(self, value: float) -> None:
        """The bracket cannot shrink further: that is an end only if the rise is all but there."""
        if self.gap < 1e-3 * self.target:
            self._close(value)
        self.done = True

    def _advance(self, theta: Array, distance: float, rise: float) -> None:
        j, moved = self.j, distance - self.distance
        if moved <= 0:
            self._give_up(float(theta[j]))
            return
        with np.errstate(all="ignore"):
            self.drift = (theta - self.theta) / (theta[j] - self.theta[j])
            self.power = np.nan_to_num(
                np.log(theta / self.theta) / np.log(theta[j] / self.theta[j]), posinf=0, neginf=0
            )
        slope = (rise - self.rise) / moved
        self.step = min(3 * moved, self.target / 3 / slope if slope > 0 else np.inf)
        self.straight = abs(rise * self.unit / distance - 1) < 0.02
        self.theta, self.distance, self.rise, self.gap = theta, distance, rise, self.target - rise
        if self.outside:
            far, excess = self.outside
            self.outside = (far, excess / 2 if self.last < 0 else excess)
            if far - distance < 1e-3 * far and self.gap > 0.01 * self.target:
                # The point outside was refitted from further off and may have missed the valley.
                self.doubts += 1
                self.outside, self.step = None, 2 * (far - distance)
                self.done = self.doubts > 2
        self.last = -1
        self.endless = theta[j] == self.limit or distance > self.far[j]
        self.done |= self.endless or bool((np.abs(theta) > 5 * self.far).any())


def walk(fit: Estimate, targets: Mapping[int, tuple[float, float]], movable: Array) -> dict[int, Profile]:
    """The profiles of the constants in `targets`, which holds the profile t statistic at each end of their intervals.

    `movable` marks the constants that are refitted on the way.
    """
    objective = fit.objective
    walks = [_Walk(fit, j, side, end) for j, ends in targets.items() for side, end in zip((-1, 1), ends, strict=True)]
    if objective.parted:
        for part, smaller in objective.parts:
            _follow(fit, smaller, part.constants, [walk for walk in walks if walk.j in part.constants], movable)
    else:
        _follow(fit, objective, np.arange(len(fit.theta)), walks, movable)
    profiles = {}
    for down, up in zip(walks[::2], walks[1::2], strict=True):
        values, rise = np.array(sorted(dict([*down.points, *up.points, (down.best, 0.0)]).items())).T
        lost = any(walk.end is None and not walk.endless for walk in (down, up))
        profiles[down.j] = Profile(down.end, up.end, values, rise, lost)
    return profiles


def _follow(fit: Estimate, objective: Objective, columns: Array, walks: Sequence[_Walk], movable: Array) -> None:
    """Take the walks to their ends. `objective` is the part of the fit's that the constants in `columns` affect."""
    problem = objective.model.problem
    least = fit.squares if objective is fit.objective else float(objective.squares(fit.theta[columns]))
    tolerance = max(1e-9 * fit.dispersion / (least + fit.dispersion), 1e-13)
    for _ in range(_STEPS):
        if not (going := [walk for walk in walks if not walk.done]):
            break
        guesses = np.clip([walk.guesses(walk.propose())[:, columns] for walk in going], problem.lower, problem.upper)
        flat = guesses.reshape(-1, len(columns))
        squares = np.concatenate([objective.squares(flat[fits]) for fits in batch.portions(len(flat), problem.n)])
        starts = guesses[np.arange(len(going)), squares.reshape(len(going), -1).argmin(axis=1)]
        free = movable[columns] & (columns != np.array([[walk.j] for walk in going]))
        refits = batch.refit(objective, starts, free, steps=40, tolerance=tolerance)
        for i, walk in enumerate(going):
            theta = fit.theta.copy()
            theta[columns], lowest, converged = refits.theta[i], refits.squares[i], bool(refits.converged[i])
            if not converged and walk.failures < 2 and least + walk.target**2 * fit.dispersion < lowest < np.inf:
                second = descend(objective, theta[columns], free[i], patience=100)
                theta[columns], lowest, converged = second.theta, second.squares, second.converged
            if lowest < least - 1e-3 * fit.dispersion:
                raise LowerMinimum(theta)
            walk.record(theta, float(np.sqrt(max(lowest - least, 0) / fit.dispersion)), converged)
