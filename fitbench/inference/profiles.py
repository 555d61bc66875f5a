"""Profile t intervals (Bates and Watts): move one constant, refit the rest, and see where the fit becomes too bad.

The profile t statistic is √((S − least S) / dispersion), where S is the refit's sum of squares. An interval ends where
it reaches a target, such as Student's t. All constants are walked in both directions at once, in small steps, since a
long one can jump a pole or lose the valley. A walk stops in one of three ways:

- *closed*: at an end;
- *open*: at a bound, or far away where the statistic has levelled off under the target, so that there is no end;
- *lost*: the refits broke down first, so there may be an end or not.

Any point under the target is inside the interval, however it was found. So the walks check each other: one that
followed the higher of two valleys goes on from the lower one, where another walk has been.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from ..arrays import Array
from ..fitting import batch, switch_points
from ..fitting.descent import descend
from ..fitting.objective import Objective
from ..uncertainty.estimate import Estimate

_FAR = 200  # times a constant's size or its standard error: no nearer is a profile taken to have levelled off
_TINY, _HUGE = 1e-100, 1e100  # the sizes between which a constant is followed
_DOUBLING, _LONGEST = math.log(2), math.log(1000)  # steps in the logarithm of a constant
_STEPS, _FAILURES, _ROUNDS = 150, 8, 3


@dataclass(frozen=True)
class Profile:
    low: float | None
    high: float | None
    values: Array
    t: Array  # the profile t statistic at each value, without its sign
    lost: tuple[bool, bool]  # below and above: the search gave up, so an end that is None may yet exist


class LowerMinimum(Exception):
    """A walk found a better fit than the one it started from."""

    def __init__(self, theta: Array) -> None:
        self.theta = theta


@dataclass(frozen=True)
class _Point:
    theta: Array
    t: float
    converged: bool = True


def _log_ratio(value: float, other: float) -> float:
    """How far apart two values are in their logarithms; 0 unless they have one sign."""
    return math.log(abs(value)) - math.log(abs(other)) if value * other > 0 else 0.0


def _extrapolated(before: Array, last: Array, j: int, value: float) -> Array:
    """Guesses with constant j at the value: the others stay, or go on along a line in numbers or in logarithms."""
    with np.errstate(all="ignore"):
        shares = (value - last[j]) / (last[j] - before[j]), np.log(value / last[j]) / np.log(last[j] / before[j])
        lines = [last + (last - before) * share for share in shares]
        powers = [last * (last / before) ** share for share in shares]
    guesses = np.array([last, *lines, *powers])
    guesses[:, j] = value
    return np.where(np.isfinite(guesses), guesses, last)


class _Walk:
    """One constant, the j-th, in one direction. `propose` gives the next value to try, and `record` takes its refit."""

    def __init__(self, fit: Estimate, j: int, side: int, target: float, edge: float | None) -> None:
        self.j, self.side, self.target = j, side, target
        self.best = float(fit.theta[j])
        bound = float(fit.problem.upper[j] if side > 0 else fit.problem.lower[j])
        self.ends_at_edge = edge is not None and side * edge < side * bound
        self.limit = edge if edge is not None and self.ends_at_edge else bound
        if fit.moving[j]:
            self.unit = float(fit.naive_stderr[j])
            self.first_slopes = fit.root @ fit.root[j] / (fit.root[j] @ fit.root[j])  # of the others, by this one
        else:
            self.unit = float(np.sqrt(fit.dispersion) / max(np.linalg.norm(fit.jacobian[:, j]), 1e-150))
            self.first_slopes = np.eye(len(fit.theta))[j]
        self.path = [_Point(fit.theta, 0.0)]  # the points inside the interval, outwards
        self.end: float | None = None
        self.outcome: Literal["closed", "open", "lost"] | None = None
        self._start(self.unit * target / 8)
        if self.best == self.limit:
            self.outcome = "open"

    def _start(self, step: float) -> None:
        self.outcome = None
        self.step = step
        self.outside: float | None = None  # the nearest value that is known to be outside
        self.shortfall, self.excess = self.target - self.path[-1].t, 0.0  # of t, on the two sides of that bracket
        self.last_was_inside: bool | None = None
        self.failures = self.doubts = 0
        self.straight = False  # whether t has so far grown as in a linear fit
        self.keeps_sign = False  # whether the profile breaks at 0, so that it is approached in logarithms

    @property
    def here(self) -> float:
        return float(self.path[-1].theta[self.j])

    def is_beyond(self, value: float, other: float) -> bool:
        return self.side * (value - other) > 0

    def propose(self) -> float:
        here = self.here
        if self.outside is not None:  # regula falsi
            share = self.shortfall / (self.shortfall + self.excess)
            share = max(share, 0.1) if self.excess > self.target else share
            span = _log_ratio(self.outside, here)
            return here * math.exp(share * span) if abs(span) > _DOUBLING else here + share * (self.outside - here)
        step = self.step
        nears_zero = self.side * here < -0.02 * min(self.unit, abs(self.best))
        if nears_zero and not (self.straight or self.keeps_sign):
            step = min(step, abs(here) / 2)  # poles and changes of sign gather around 0
        value = here + self.side * step
        return self.limit if self.is_beyond(value, self.limit) else value

    def guesses(self, value: float) -> Array:
        """Where the other constants may be at this value."""
        last = self.path[-1].theta
        before = self.path[-2].theta if len(self.path) > 1 else last - self.side * self.unit * self.first_slopes
        return _extrapolated(before, last, self.j, value)

    def steps_towards(self, other: "_Walk", value: float) -> Iterator[tuple[Array, Array]]:
        """The steps of this walk that took the other's constant past a value, or would have, had the walk gone on."""
        for before, after in pairwise(self.path):
            start, stop = before.theta[other.j], after.theta[other.j]
            would_go_on = after is self.path[-1] and self.outcome != "closed" and other.is_beyond(stop, start)
            reaches = would_go_on or other.is_beyond(stop, value)
            if reaches and not other.is_beyond(start, value) and after.t < other.target:
                yield before.theta, after.theta

    def record(self, point: _Point) -> None:
        value, here = float(point.theta[self.j]), self.here
        if point.converged and abs(point.t - self.target) < 1e-7 * self.target:
            self._close(value)
        elif not self.is_beyond(value, here):
            self._stall()
        elif point.t < self.target:  # inside even if unconverged, since refitting could only lower it
            self._advance(point)
        elif value * here < 0 and not (self.straight or self.keeps_sign or self._continues_smoothly(point)):
            self.keeps_sign, self.outside, self.step = True, None, abs(here) / 2
        elif not point.converged:
            self._retreat(value)
        elif abs(value - here) <= 1e-9 * min(abs(value - self.best), abs(here) or math.inf):
            self._stall()
        else:
            if self.last_was_inside is False:
                self.shortfall /= 2  # the Illinois rule keeps both ends of the bracket moving
            self.outside, self.excess, self.last_was_inside = value, point.t - self.target, False

    def resume(self, point: _Point) -> None:
        """Go on from a point that another walk has shown to be inside. Higher ones were in the wrong valley."""
        self.path = [*(earlier for earlier in self.path if earlier.t <= point.t), point]
        self.end = None
        self._start(0.01 * min(abs(self.here - self.best), abs(self.here) or math.inf))

    def _continues_smoothly(self, point: _Point) -> bool:
        if len(self.path) < 2 or not point.converged:
            return False
        before, last = self.path[-2:]
        slope = (last.t - before.t) / abs(self.here - before.theta[self.j])
        return bool(point.t - last.t <= 3 * slope * abs(point.theta[self.j] - self.here))

    def _close(self, value: float) -> None:
        self.end, self.outcome = value, "closed"

    def _stall(self) -> None:
        """No step is left to take: that is an end only if the statistic is all but there."""
        if self.target - self.path[-1].t < 1e-3 * self.target:
            self._close(self.here)
        else:
            self._give_up()

    def _give_up(self) -> None:
        heads_outwards = self.side * self.here > 0
        self.outcome = "open" if heads_outwards and self._has_levelled_off() else "lost"

    def _retreat(self, failed: float) -> None:
        """After a refit that failed, a quarter of that step."""
        span = _log_ratio(failed, self.here)
        self.step = abs(self.here * math.expm1(span / 4)) if abs(span) > _DOUBLING else abs(failed - self.here) / 4
        self.outside = None
        self.failures += 1
        if self.failures > _FAILURES:
            self._give_up()

    def _advance(self, point: _Point) -> None:
        before, before_t = self.here, self.path[-1].t
        self.path.append(point)
        here = self.here
        distance = abs(here - self.best)
        self.step = self._next_step(before, point.t - before_t)
        self.straight = abs(point.t * self.unit / distance - 1) < 0.02
        self.shortfall = self.target - point.t
        if self.outside is not None:
            if self.last_was_inside:
                self.excess /= 2
            left = abs(self.outside - here)
            if left < 1e-3 * min(distance, abs(here)) and self.shortfall > 0.01 * self.target:
                # The point outside was refitted from further off and may have missed the valley.
                self.outside, self.step = None, 2 * left
                self.doubts += 1
        self.last_was_inside = True
        if here == self.limit and self.ends_at_edge:
            self._close(here)
        elif here == self.limit or (distance > _FAR * max(abs(self.best), self.unit) and self._has_levelled_off()):
            self.outcome = "open"
        elif self.keeps_sign and (abs(here) < _TINY or self._has_levelled_off()):
            self._close(0.0)
        elif self.doubts > 2 or abs(here) > _HUGE:
            self.outcome = "lost"

    def _next_step(self, before: float, gained: float) -> float:
        """A longer step than the last, but none that should gain more than a third of the target."""
        here = self.here
        allowed = self.target / 3 / gained if gained > 0 else math.inf
        span = _log_ratio(here, before)
        is_large = abs(before) > max(abs(self.best), self.unit)
        if self.keeps_sign or (is_large and span > _DOUBLING):
            log_step = np.clip(span * min(2, allowed), -_LONGEST, _LONGEST)
            return abs(here * math.expm1(log_step))
        return abs(here - before) * min(3, allowed)

    def _has_levelled_off(self) -> bool:
        """Whether the statistic's change shrinks from decade to decade, so that all the rest falls far short."""
        decades, statistics = [], []  # counted back from here
        for point in reversed(self.path):
            value = float(point.theta[self.j])
            if value * self.here <= 0:
                break
            if point.converged:
                decades.append(abs(_log_ratio(value, self.here)) / math.log(10))
                statistics.append(point.t)
        if not decades or decades[0] > 0 or decades[-1] < 2:
            return False
        # Where the steps are longer than a decade, they take its place.
        stride = max(1, decades[1])
        if decades[-1] < 2 * stride:
            return False
        latest, earlier = np.abs(np.diff(np.interp([0, stride, 2 * stride], decades, statistics)))
        if latest < 1e-6 * self.target:
            return True
        still_to_come = latest**2 / (earlier - latest) if latest < 0.8 * earlier else math.inf  # a geometric series
        return bool(still_to_come < self.shortfall / 10)


def walk(fit: Estimate, targets: Mapping[int, tuple[float, float]], movable: Array) -> dict[int, Profile]:
    """The profiles of the constants in `targets`, which holds the profile t statistic at each end of their intervals.

    `movable` marks the constants that are refitted on the way.
    """
    offsets = switch_points.offsets(fit.problem)
    walks = [
        _Walk(fit, j, side, target, _edge(fit, j, side, offsets[j]) if j in offsets else None)
        for j, ends in targets.items()
        for side, target in zip((-1, 1), ends, strict=True)
    ]
    if fit.objective.parted:
        parts = [(part.constants, smaller) for part, smaller in fit.objective.parts]
    else:
        parts = [(np.arange(len(fit.theta)), fit.objective)]
    for columns, objective in parts:
        _Refitter(fit, objective, columns, movable).finish([each for each in walks if each.j in columns])
    return {down.j: _profile(down, up) for down, up in zip(walks[::2], walks[1::2], strict=True)}


def _edge(fit: Estimate, j: int, side: int, zeros: Array) -> float | None:
    """The last value at which the formula is defined, as the lowest h is for h0 in (h - h0)**n."""
    ahead = zeros[side * (zeros - fit.theta[j]) > 0]
    if not ahead.size or not fit.moving[j]:
        return None
    nearest, margin = ahead[0 if side > 0 else -1], side * 1e-9 * np.ptp(zeros)
    past = fit.theta.copy()
    past[j] = nearest + margin
    return float(nearest - margin) if np.isinf(fit.objective.squares(past)) else None


def _profile(down: _Walk, up: _Walk) -> Profile:
    t_at: dict[float, float] = {}
    for each in (down, up):
        t_at |= {float(point.theta[each.j]): point.t for point in each.path if point.converged}
        if each.end is not None:
            t_at.setdefault(each.end, each.target)
    values, t = np.array(sorted(t_at.items())).T
    lost_below, lost_above = (each.outcome in ("lost", None) for each in (down, up))
    return Profile(down.end, up.end, values, t, (lost_below, lost_above))


class _Refitter:
    """Does the refits that walks ask for. `objective` is the part of the fit's that the constants `columns` affect."""

    def __init__(self, fit: Estimate, objective: Objective, columns: Array, movable: Array) -> None:
        self.fit, self.objective, self.columns, self.movable = fit, objective, columns, movable[columns]
        self.least = fit.squares if objective is fit.objective else float(objective.squares(fit.theta[columns]))
        self.tolerance = max(1e-9 * fit.dispersion / (self.least + fit.dispersion), 1e-13)
        self.linear = objective.model.linear(self.movable)

    def finish(self, walks: Sequence[_Walk]) -> None:
        self._follow(walks)
        for _ in range(_ROUNDS):
            if not self._resume_those_cut_short(walks):
                break
            self._follow(walks)

    def _follow(self, walks: Sequence[_Walk]) -> None:
        for _ in range(_STEPS):
            going = [each for each in walks if not each.outcome]
            if not going:
                return
            guesses = np.array([each.guesses(each.propose()) for each in going])
            for each, point in zip(going, self._refit(going, guesses), strict=True):
                each.record(point)
        for each in walks:
            each.outcome = each.outcome or "lost"

    def _resume_those_cut_short(self, walks: Sequence[_Walk]) -> bool:
        """Refit just past where each walk stopped, from the paths of the others. Says whether any can go on."""
        resumed = False
        for each in walks:
            if each.outcome == "open" or each.end in (0, each.limit):
                continue
            value = each.here + each.side * each.step if each.end is None else each.end
            steps = [step for other in walks if other.j != each.j for step in other.steps_towards(each, value)]
            if not steps or each.is_beyond(value, each.limit) or not each.is_beyond(value, each.here):
                continue
            guesses = np.array([_extrapolated(before, after, each.j, value) for before, after in steps])
            point = min(self._refit([each] * len(steps), guesses), key=lambda point: point.t)
            if point.t < each.target * (1 - 1e-3):
                each.resume(point)
                resumed = True
        return resumed

    def _refit(self, walks: Sequence[_Walk], guesses: Array) -> list[_Point]:
        """For each walk, the refit from the best of its guesses, which are (walks, guesses, constants)."""
        fit, objective = self.fit, self.objective
        free = self.movable & (self.columns != np.array([[each.j] for each in walks]))
        bent = np.array([len(each.path) > 1 and not each.straight for each in walks])
        starts = self._best_guesses(guesses[..., self.columns], free & self.linear & bent[:, None])
        refits = batch.refit(objective, starts, free, steps=40, tolerance=self.tolerance)
        points = []
        for i, each in enumerate(walks):
            theta = fit.theta.copy()
            theta[self.columns], squares, converged = refits.theta[i], refits.squares[i], bool(refits.converged[i])
            seems_outside = self.least + each.target**2 * fit.dispersion < squares < np.inf
            if seems_outside and not converged and each.failures < 2:
                theta[self.columns], squares, converged = self._try_harder(starts[i], refits.theta[i], free[i])
            sizes = np.abs(theta[theta != 0])
            if seems_outside and ((sizes < _TINY) | (sizes > _HUGE)).any():
                converged = False  # the arithmetic has run out of range
            if squares < self.least - 1e-3 * fit.dispersion:
                raise LowerMinimum(theta)
            points.append(_Point(theta, float(np.sqrt(max(squares - self.least, 0) / fit.dispersion)), converged))
        return points

    def _try_harder(self, start: Array, reached: Array, free: Array) -> tuple[Array, float, bool]:
        """The constants, sum of squares and convergence of a refit that had stopped short.

        The others may be running away towards a limiting curve, as a logistic one tends to an exponential. There is
        then no minimum, so the refit counts as converged once longer strides and the main solver gain nothing more.
        """
        strides = np.array([0, 1, 4, 16])[:, None] * (reached - start)
        (onward,) = self._best_guesses((reached + strides)[None], (free & self.linear)[None])
        before = float(self.objective.squares(onward))
        solution = descend(self.objective, onward, free, patience=100)
        settled = before - solution.squares < 1e-4 * self.fit.dispersion
        return solution.theta, solution.squares, solution.converged or settled

    def _best_guesses(self, guesses: Array, solvable: Array) -> Array:
        """Each walk's best guess, once its `solvable` constants, which enter linearly, have their best values."""
        objective, problem = self.objective, self.objective.model.problem
        walks, each, size = guesses.shape
        flat = np.clip(guesses, problem.lower, problem.upper).reshape(-1, size)
        if solvable.any():
            solved = batch.refit(objective, flat, np.repeat(solvable, each, axis=0), steps=1)
            flat, squares = solved.theta, solved.squares
        else:
            squares = np.concatenate([objective.squares(flat[fits]) for fits in batch.portions(len(flat), problem.n)])
        return flat.reshape(guesses.shape)[np.arange(walks), squares.reshape(walks, each).argmin(axis=1)]
