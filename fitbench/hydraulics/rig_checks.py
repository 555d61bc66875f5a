"""What a rig's own readings say against it: gauges that disagree, and grade lines that no real pipe has."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..messages import Diagnostic, these_are
from ..observations.input_checks import CheckedRows
from . import water
from .fitting_quantities import FittingQuantities
from .grade_lines import READABLE, GradeLine, Reduction, darcy_gradient, straight_line
from .taps import Tap

_SAMPLE = 2000
_ROUGHEST = 0.08  # Darcy's f at the top of Moody's chart
# In diameters. A fitting disturbs the flow a little way ahead of it, and until the jet fills the pipe again behind it.
_CLEAR_BEFORE, _CLEAR_AFTER = 1, 6


def _median(values: Array) -> float:
    """Of a sample, in a long log."""
    return float(np.median(values[:: 1 + len(values) // _SAMPLE])) if len(values) else 0.0


def _robust_sd(deviations: Array) -> float:
    """From the median absolute deviation, so that the faults being sought do not count as scatter."""
    return 1.4826 * _median(np.abs(deviations))


def _critical(rows: int) -> float:
    """So many standard deviations that the largest of these rows will not pass by chance.

    The root is about the largest of so many normal deviates. The rest is a margin, wider for few rows.
    """
    return (3 + float(np.sqrt(2 * np.log(rows)))) * (1 + 4 / rows)


@dataclass(frozen=True)
class _Leg:
    """A grade line as its taps alone give it, beside that of a smooth pipe."""

    name: str
    line: GradeLine

    @cached_property
    def distances(self) -> Array:
        return np.array(list(self.line.distances.values()))

    @cached_property
    def heads(self) -> Array:
        return np.array(list(self.line.heads.values()))

    @cached_property
    def smooth_factor(self) -> Array:
        return water.friction_factor(self.line.reynolds)

    @cached_property
    def smooth_gradient(self) -> Array:
        return darcy_gradient(self.smooth_factor, self.line.diameter, self.line.velocity)

    @cached_property
    def fitted(self) -> tuple[Array, Array, Array]:
        return straight_line(self.distances, self.heads)

    @property
    def gradient(self) -> Array:
        return self.fitted[2]

    @cached_property
    def sloping(self) -> Array:
        """The rows with a flow, and with taps enough to show its slope."""
        return (np.abs(self.line.velocity) > 0) & np.isfinite(self.gradient)

    def times_smooth(self, gradient: Array) -> float:
        """A gradient over a smooth pipe's: the median of the faster half of the rows, where it is best measured."""
        size = np.where(self.sloping & np.isfinite(gradient), np.abs(self.smooth_gradient), np.nan)
        if np.isnan(size).all():
            return np.nan
        faster = size >= _median(size[~np.isnan(size)])
        return _median(gradient[faster] / self.smooth_gradient[faster])


def grade_lines(rows: CheckedRows[FittingQuantities]) -> Iterator[Diagnostic]:
    """Check each leg that has taps."""
    reduction: Reduction | None = rows.reduction
    if not reduction:
        return
    taps, on_rows = rows.quantities.taps, rows.on_rows
    legs = [_Leg(name, line) for name, line in reduction.legs.items() if line.heads]
    for leg in legs:
        yield from _too_near(leg, taps, placed=reduction.friction.factor != 0)
        yield from _unread(leg, on_rows)
        if leg.sloping.any():
            yield from _off_line(leg, [other for other in legs if other is not leg], taps, on_rows)
            yield from _slope(leg, on_rows)
    if not reduction.friction.from_taps and reduction.friction.factor != 0:
        yield from _stated_friction(legs)


def _stated_friction(legs: Sequence[_Leg]) -> Iterator[Diagnostic]:
    """Set the friction that --friction gives against a real pipe's. One warning serves for all the legs."""
    for leg in legs:
        flowing = np.abs(leg.line.velocity) > 0
        if not flowing.any():
            continue
        used = _median(leg.line.friction_factor[flowing])
        smooth = _median(leg.smooth_factor[flowing])
        if not 0.5 * smooth <= used <= max(_ROUGHEST, 2 * smooth):
            yield Diagnostic(
                "implausible_friction",
                f"The friction that you gave means f = {used:.2g}, where real pipes have {smooth:.2g} (smooth) "
                "or somewhat more. Check the roughness's unit, and that f is Darcy's, four times Fanning's.",
            )
            return


def _without(leg: _Leg, dropped: Sequence[str], taps: Mapping[str, Tap]) -> list[str] | None:
    """The options that give a leg's other taps alone. They can replace headers only, and must leave a line."""
    kept = [taps[name] for name in leg.line.heads if name not in dropped]
    if len({tap.distance for tap in kept}) < 2 or not all(tap.header for tap in kept):
        return None
    return [word for tap in kept for word in tap.option()]


def _too_near(leg: _Leg, taps: Mapping[str, Tap], *, placed: bool) -> Iterator[Diagnostic]:
    """Unless the taps had to be `placed`, a distance of 0 stands for none."""
    line, near = leg.line, {}
    clear = np.where(line.velocity < 0, _CLEAR_AFTER, _CLEAR_BEFORE)
    for name, distance, head in zip(line.heads, leg.distances, leg.heads, strict=True):
        rows = (distance < 0.999 * clear * line.diameter) & (np.abs(line.velocity) > 0) & ~np.isnan(head)
        if rows.any() and (placed or distance.any()):
            near[name] = int(clear[rows].max())
    if near:
        reach = max(near.values())
        yield Diagnostic(
            "tap_too_near",
            f"{these_are(list(near))} less than {reach} D "
            f"{'behind' if reach == _CLEAR_AFTER else 'ahead of'} the fitting, where the flow is still disturbed, so "
            "the loss may be far off. Use taps further away.",
            _without(leg, list(near), taps),
        )


def _unread(leg: _Leg, on_rows: Callable[[Array], str]) -> Iterator[Diagnostic]:
    for name, heads in leg.line.heads.items():
        if (rows := np.isnan(heads) & np.isfinite(leg.line.diameter) & np.isfinite(leg.line.total_head)).any():
            yield Diagnostic("missing_values", f"{name} has no reading{on_rows(rows)}, so the other taps are used.")


def _slope(leg: _Leg, on_rows: Callable[[Array], str]) -> Iterator[Diagnostic]:
    """Set the fall of the head from a leg's first tap to its last against that in a smooth pipe."""
    rows, gradient = leg.sloping, leg.gradient
    read = np.where(np.isnan(leg.heads), np.nan, leg.distances)
    span = (np.fmax.reduce(read) - np.fmin.reduce(read))[rows]
    fall = gradient[rows] * np.sign(leg.line.velocity[rows]) * span
    smooth_fall = np.abs(leg.smooth_gradient[rows]) * span
    ratio = leg.times_smooth(gradient)
    # The scatter of a fall, from the differences between rows of similar flow, whichever way the head slopes.
    misfit = np.abs(fall) - leg.times_smooth(np.abs(gradient) * np.sign(leg.line.velocity)) * smooth_fall
    noise = _robust_sd(np.diff(misfit[:_SAMPLE][np.argsort(smooth_fall[:_SAMPLE])])) / np.sqrt(2)
    rising = rows.copy()
    rising[rows] = fall < -max(READABLE, _critical(len(fall)) * noise)
    if rising.any():
        yield Diagnostic(
            "head_rises",
            f"The head rises along the flow in the {leg.name} leg{on_rows(rising)}, by up to "
            f"{-1000 * fall.min():.0f} mm, but friction can only lower it. Check the order of its taps, their zeros, "
            "and the direction of the flow.",
        )
        return
    margin = max(4 * noise / np.linalg.norm(smooth_fall), READABLE / 2 / smooth_fall.max())
    smooth = _median(leg.smooth_factor[rows][smooth_fall >= _median(smooth_fall)])
    if ratio + margin < 0.5 or (ratio - margin) * smooth > max(_ROUGHEST, 2 * smooth):
        yield Diagnostic(
            "implausible_friction",
            f"The taps of the {leg.name} leg imply a friction factor f = {ratio * smooth:.2g}, where real pipes have "
            f"{smooth:.2g} (smooth) or somewhat more. Check their distances and units, the diameter and the flow.",
        )


def _off_line(
    leg: _Leg, others: Sequence[_Leg], taps: Mapping[str, Tap], on_rows: Callable[[Array], str]
) -> Iterator[Diagnostic]:
    """Residuals from the line that matter beside the velocity head, and that last or stand out from their scatter."""
    centre, level, gradient = leg.fitted
    residuals = leg.heads - level - gradient * (leg.distances - centre)
    judged = (~np.isnan(residuals)).sum(0) >= 3
    matters = READABLE / 2 + 0.005 * leg.line.velocity_head
    off = np.zeros(len(level), bool)
    for residual in residuals[(np.abs(residuals) > matters).any(1)]:
        if not (rows := judged & ~np.isnan(residual)).any():
            continue
        off[rows] |= _tap_is_off(residual[rows], matters[rows])
    if not off.any():
        return
    suspect, miss = _suspect(leg, others, off)
    lasting = off.sum() > judged.sum() / 2
    yield Diagnostic(
        "tap_off_line",
        f"The taps of the {leg.name} leg do not lie on a straight line{on_rows(off)}. The likeliest is {suspect}, "
        f"{1000 * abs(miss):.2g} mm too {'high' if miss > 0 else 'low'}: "
        + (
            "check its zero, its distance and its tube for air, or do without it." if lasting else "check that reading."
        ),
        _without(leg, [suspect], taps) if lasting else None,
    )


def _tap_is_off(residuals: Array, matters: Array) -> Array:
    """The rows on which one tap is off its line: all if it usually is, or else those that stand out from the rest.

    A wrong zero is the same on every row; a burr on the tap, or a disturbed flow, grows with the velocity head. So
    the residuals are judged both as they are, and as multiples of the size that `matters`.
    """
    relative = residuals / matters
    lasts = False
    stands_out = (np.abs(relative) > 2) & (len(relative) >= 4)
    for values in (residuals, relative):
        usual = _median(values)
        deviations = values - usual
        limit = _critical(len(values)) * _robust_sd(deviations)
        lasts |= abs(usual) > limit / np.sqrt(len(values))
        stands_out &= np.abs(deviations) > limit
    return stands_out | (lasts and abs(_median(relative)) > 1)


def _suspect(leg: _Leg, others: Sequence[_Leg], rows: Array) -> tuple[str, float]:
    """The tap without which the rest lie best on a line of the expected slope, and how far it is from their line.

    Any two of three taps lie on a line, so the slope must decide: that of the other legs, or else of a smooth pipe.
    """
    ratios = [other.times_smooth(other.gradient) for other in others]
    ratios = [ratio for ratio in ratios if 0.5 < ratio < 5]
    expected = (np.median(ratios) if ratios else 1.0) * leg.smooth_gradient[rows]
    distances, heads = leg.distances[:, rows], leg.heads[:, rows]
    candidates = []
    for i, name in enumerate(leg.line.heads):
        if (read := ~np.isnan(heads[i])).any():
            other_distances = np.delete(distances, i, 0)[:, read]
            other_heads = np.delete(heads, i, 0)[:, read]
            centre, level, gradient = straight_line(other_distances, other_heads)
            slope = gradient if len(heads) > 3 else expected[read]
            misfit = np.nansum((other_heads - level - slope * (other_distances - centre)) ** 2)
            gradient = np.where(np.isnan(gradient), slope, gradient)
            miss = heads[i, read] - level - gradient * (distances[i, read] - centre)
            candidates.append((misfit / read.sum(), name, float(np.median(miss))))
    return min(candidates)[1:]
