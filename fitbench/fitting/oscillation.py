"""Starts for constants that set how fast a sine or cosine turns.

The sum of squares has a narrow valley at the true frequency among hundreds of shallow ones, so chance does not
find it. A periodogram does. Places run from 0 to 1 over the record, so a frequency is a number of cycles in all of it.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..formulas.program import Program
from . import batch
from .objective import Objective
from .problem import Problem

_TURN = {"sin": 2 * np.pi, "cos": 2 * np.pi, "sind": 360.0, "cosd": 360.0}
# A peak may be a harmonic, as for abs(sin(x)) or sin(x)**2, or the fundamental of a formula's harmonic.
_MULTIPLES = [1.0] * 14 + [0.5] * 4 + [1 / 3, 2.0]
_MIRRORS = 16
_MOST_CYCLES = 350_000  # the transform for more would take seconds
_SLOTS, _PADDING = 6, 4  # to the shortest cycle; and frequencies to the width of a peak
_DISCOUNT = 0.8  # on peaks past Nyquist's frequency, so that an alias never beats its original


@dataclass(frozen=True, eq=False, kw_only=True)
class Wave:
    """An angle that one free constant stretches: a frequency, a period, or the length of a surge tunnel."""

    problem: Problem
    j: int  # that constant
    angle: Program
    turn: float
    rows: slice
    places: Array  # of the rows along the angle, from 0 to 1
    ends: dict[str, Array]  # the inputs where that is 0 and 1

    def values(self, theta: Array) -> dict[str, Any]:
        return {**self.ends, **self.problem.at_each(theta)}

    def cycles(self, theta: Array) -> Array:
        """Over the whole record, for each row of theta."""
        angles = self.angle(self.values(theta))
        with np.errstate(invalid="ignore"):
            return np.abs(angles[:, 1] - angles[:, 0]) / self.turn

    def tuned(self, theta: Array, cycles: Array) -> Array:
        """The constant's values that give these cycles, by secants on logarithms: exact for any power law."""
        theta = theta.copy()
        with np.errstate(all="ignore"):
            for _ in range(5):
                here = self.cycles(theta)
                theta[:, self.j] *= 1.001
                power = np.log(self.cycles(theta) / here) / np.log(1.001)
                theta[:, self.j] *= (cycles / here) ** (1 / power) / 1.001
        return theta[:, self.j]


def waves(problem: Problem, start: Array, active: Array) -> list[Wave]:
    """One for each constant that sets a frequency: of its angles, the slowest."""
    slowest: dict[int, Wave] = {}
    for block, rows in zip(problem.blocks, problem.spans, strict=True):
        for step in block.formula.program.steps:
            if step.op not in _TURN:
                continue
            angle = block.formula.program.part(step.args[0])
            stretching = next(_stretched(problem, angle, block.data.values, start, active), None)
            if stretching is None:
                continue
            j, places = stretching  # one constant is enough to tune an angle
            first_and_last = [places.argmin(), places.argmax()]
            ends = {name: array[first_and_last] for name, array in block.data.values.items()}
            wave = Wave(problem=problem, j=j, angle=angle, turn=_TURN[step.op], rows=rows, places=places, ends=ends)
            if j not in slowest or wave.cycles(start[None]) < slowest[j].cycles(start[None]):
                slowest[j] = wave
    return list(slowest.values())


def _stretched(
    problem: Problem, angle: Program, inputs: Mapping[str, Array], start: Array, active: Array
) -> Iterator[tuple[int, Array]]:
    """The constants that scale the angle's change from row to row, guessed ones first, with the rows' places."""
    values: dict[str, Any] = {**inputs, **problem.at(np.where(active & (start == 0), 1, start))}
    in_angle = [int(j) for j in np.flatnonzero(active) if problem.free[j] in angle.names]
    for j in sorted(in_angle, key=lambda j: problem.free[j] not in problem.guessed):
        name = problem.free[j]
        # Off the start, where sqrt(w**2 - d**2) is 0 if both were guessed.
        near, far = (angle.slopes(values | {name: values[name] * factor}, [name])[1][0] for factor in (1.3, 1.7))
        if not np.isfinite([near, far]).all() or np.ptp(near) <= 1e-12 * np.abs(near).max() or not np.ptp(far):
            continue
        if len(np.unique(near)) > 3 and abs(np.corrcoef(near, far)[0, 1]) > 1 - 1e-9:
            yield j, (near - near.min()) / np.ptp(near)


def tune(objective: Objective, oscillations: Sequence[Wave], points: Array, active: Array) -> Array:
    """The points with most of their frequencies at the record's peaks, and their phases anywhere in one turn."""
    problem = objective.model.problem
    rng = problem.options.rng("oscillation")
    tuned, size = points.copy(), len(points)
    # One peak for each wave, and two spare ones at ever lower odds.
    peak_count = len(oscillations) + 2
    odds_by_rank = np.r_[np.ones(len(oscillations)), 0.5, 0.25]
    spectra: dict[bytes, Array] = {}  # waves along one input share theirs
    for wave in oscillations:
        limits = _limits(wave, points[0])
        key = wave.places.tobytes() + repr(limits).encode()
        if key not in spectra:
            spectra[key] = _peaks(objective, wave, peak_count, *limits)
        peaks = spectra[key]
        if not peaks.size:
            continue
        odds = np.tile(odds_by_rank, 2)[: peaks.size]  # the record's peaks, then perhaps those of its ripple
        cycles = rng.choice(peaks, size, p=odds / odds.sum()) * rng.choice(_MULTIPLES, size)
        cycles += rng.normal(0, 0.2, size) * (rng.random(size) < 0.4)
        values = wave.tuned(np.where(points[:, wave.j, None] == 0, 1.0, tuned), np.abs(cycles))
        tuned[:, wave.j] = np.where(np.isfinite(values) & (rng.random(size) < 0.9), values, points[:, wave.j])
    tuned = _rephased(oscillations, tuned, active, rng)[0]
    tuned[0] = points[0]
    return np.clip(tuned, problem.lower, problem.upper)


def _rephased(
    oscillations: Sequence[Wave], points: Array, active: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The points with each guessed phase anywhere in one turn, and which constants those are."""
    points, phases = points.copy(), np.zeros_like(active)
    for wave in oscillations:
        problem = wave.problem
        others = [j for j in np.flatnonzero(active) if j != wave.j and problem.free[j] in problem.guessed]
        slopes = wave.angle.slopes(wave.values(points), [problem.free[j] for j in others])[1]
        for j, slope in zip(others, slopes, strict=True):
            first, last = np.broadcast_to(slope, (len(points), 2)).T
            shifts = (first == last) & (first != 0) & np.isfinite(first)
            points[shifts, j] = rng.uniform(-0.5, 0.5, shifts.sum()) * wave.turn / first[shifts]
            phases[j] |= shifts.any()
    return points, phases


def mirrored(objective: Objective, oscillations: Sequence[Wave], theta: Array, signed: Array, active: Array) -> Array:
    """Points that may be the same wave as theta, with fewer of the signed constants negative."""
    problem = objective.model.problem
    rng = problem.options.rng("mirrors")
    points = np.where(signed & (rng.random((_MIRRORS, len(theta))) < 0.7), np.abs(theta), theta)
    points, phases = _rephased(oscillations, points, active, rng)
    return batch.refit(objective, np.clip(points, problem.lower, problem.upper), phases, steps=8).theta


def _limits(wave: Wave, start: Array) -> tuple[float, float]:
    """The cycles that the constant's bounds allow."""
    low, high = wave.problem.lower[wave.j], wave.problem.upper[wave.j]
    ends = np.tile(start, (2, 1))
    ends[:, wave.j] = np.clip([low, high], -1e100, 1e100)
    cycles = wave.cycles(ends)
    if low <= 0 <= high or np.isnan(cycles).any():
        return 0.0, np.inf
    return float(cycles.min()), float(cycles.max())


def _peaks(objective: Objective, wave: Wave, count: int, low: float, high: float) -> Array:
    """Of the record, and of its ripple about a smooth curve, which a strong trend would hide."""
    signal, weights = objective.measured[wave.rows], objective.sigma[wave.rows] ** -2.0
    cycles = _periodogram_peaks(wave.places, signal, weights, count, low, high)
    if len(signal) > 20:
        smooth = np.polynomial.chebyshev.chebvander(2 * wave.places - 1, 6)
        ripple = signal - smooth @ np.linalg.lstsq(smooth, signal)[0]
        if ripple.var() < 0.7 * signal.var():
            cycles += _periodogram_peaks(wave.places, ripple, weights, count, low, high)
    return np.array(cycles)


def handicap(oscillations: Sequence[Wave], theta: Array) -> Array:
    """A factor on each point's sum of squares, so that of equal fits the lowest frequency wins.

    Past Nyquist's frequency a fit must be better by more than chance: by 6 to 12 in chi-square.
    """
    factor = np.ones(len(theta))
    for wave in oscillations:
        past = np.fmax(wave.cycles(theta) / _nyquist(wave.places), 1)
        factor *= np.where(past > 1, 1 + 6 * (2 - 1 / past) / len(wave.places), 1)
    return factor


def _nyquist(places: Array) -> float:
    """Half the usual sampling rate."""
    return 0.5 / float(np.median(np.diff(np.unique(places))))


def _periodogram_peaks(
    places: Array, signal: Array, weights: Array, count: int, low: float, high: float
) -> list[float]:
    """The strongest frequencies between low and high. Each is taken out of the signal before the next is sought."""
    gaps, usual = np.diff(np.unique(places)), _nyquist(places)
    # Uneven samples can show a frequency past Nyquist's, and the more of them there are, the further past.
    top = min(0.5 / gaps.min(), usual * max(4, len(places) / 50))
    top = min(low + top, high, _MOST_CYCLES)
    if top <= low:
        return []
    slots = np.rint(places * (_SLOTS * top)).astype(int)
    size = 1 << int(np.ceil(np.log2(_PADDING * max(_SLOTS * top, 8))))
    steps = np.arange(1, int(size / _SLOTS) + 1)
    cycles = steps * (_SLOTS * top / size)
    weights = weights / weights.sum()

    # Lomb and Scargle's least-squares periodogram, with a floating mean, from transforms of the binned samples.
    window = np.fft.rfft(np.bincount(slots, weights), size)
    once, twice = window[steps], window[2 * steps]
    spread, skew = 1 - np.abs(once) ** 2, twice - once**2
    favour = np.where(cycles > usual, _DISCOUNT, 1) * (cycles >= low)
    favour /= np.maximum(spread**2 - np.abs(skew) ** 2, 1e-3)
    strongest = []
    for _ in range(count):
        signal = signal - weights @ signal
        sums = np.fft.rfft(np.bincount(slots, weights * signal), size)[steps]
        power = favour * (spread * np.abs(sums) ** 2 - (skew.conj() * sums**2).real)
        near = np.clip(cycles[power.argmax()] + cycles[0] * np.linspace(-1, 1, 9), low, high)
        rests = [_without(places, signal, weights, frequency) for frequency in near]
        best = int(np.argmin([weights @ rest**2 for rest in rests]))
        strongest.append(float(near[best]))
        signal = rests[best]
    return strongest


def _without(places: Array, signal: Array, weights: Array, frequency: float) -> Array:
    angles = 2 * np.pi * frequency * places
    waves = np.array([np.ones_like(angles), np.cos(angles), np.sin(angles)])
    weighted = waves * weights
    return signal - np.linalg.lstsq(weighted @ waves.T, weighted @ signal, rcond=1e-12)[0] @ waves
