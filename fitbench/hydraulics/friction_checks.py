"""Whether the friction that was removed is that of the pipes: slopes that differ, and flow in transition."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from ..arrays import Array
from ..messages import Diagnostic, listing
from ..observations.input_checks import CheckedRows
from . import water
from .fitting_quantities import FittingQuantities
from .grade_lines import READABLE, GradeLine, Reduction

_TURBULENT = 4000  # the Reynolds number from which Colebrook's equation holds
_MATTERS = 0.005  # as a share of the loss


def transition(rows: CheckedRows[FittingQuantities]) -> Iterator[Diagnostic]:
    """Between laminar and turbulent flow, f may be anything from 64/Re to Colebrook's, which is twice that."""
    reduction: Reduction | None = rows.reduction
    if not reduction or reduction.friction.roughness is None:
        return
    losses = np.max(np.abs(list(reduction.heads.values())), axis=0)
    by_leg = {}
    for name, line in reduction.legs.items():
        between = (line.reynolds > water.LAMINAR) & (line.reynolds < _TURBULENT)
        by_leg[name] = between & (np.abs(line.correction) / 2 > _MATTERS * losses)
    unknown = np.any(list(by_leg.values()), axis=0)
    if unknown.any():
        legs = [name for name, doubted in by_leg.items() if doubted.any()]
        yield Diagnostic(
            "transition",
            f"Pipe friction is not known from Re {water.LAMINAR} to {_TURBULENT}, where the {listing(legs)} "
            f"{'leg is' if len(legs) == 1 else 'legs are'}{rows.on_rows(unknown)}. Exclude such rows, or measure the "
            "friction with two taps on each leg.",
            None if unknown.all() else rows.without(unknown),
        )


def unequal_slopes(rows: CheckedRows[FittingQuantities]) -> Iterator[Diagnostic]:
    """One flow in equal pipes has one friction slope, once the fitting's disturbance has died away."""
    reduction: Reduction | None = rows.reduction
    if not reduction or not reduction.friction.from_taps:
        return
    losses = np.max(np.abs(list(reduction.heads.values())), axis=0)
    for (inlet, before), (outlet, after) in permutations(reduction.legs.items(), 2):
        with np.errstate(invalid="ignore"):
            alike = np.isclose(before.diameter, after.diameter, 0.01) & np.isclose(
                before.velocity, -after.velocity, 0.02
            )
        alike &= (before.velocity > 0) & (before.friction_slope > 0) & np.isfinite(after.friction_slope)
        if not alike.any():
            continue
        distances = np.array(list(after.distances.values()))[:, alike]
        excess = _excess_slope(
            before.friction_slope[alike],
            after.friction_slope[alike],
            before.velocity_head[alike],
            np.ptp(distances, axis=0),
        )
        # What the excess comes to between the fitting and the last tap, as a share of the loss.
        share = excess * np.sum(before.friction_slope[alike] * distances.max(axis=0)) / losses[alike].sum()
        if abs(excess) < 0.1 or abs(share) < _MATTERS:
            continue
        factor = float(np.median(before.friction_factor[alike]))
        slopes = (
            f"The pipes are alike, but the friction slope in the {outlet} leg is {100 * abs(excess):.0f} % "
            f"{'steeper' if excess > 0 else 'flatter'} than in the {inlet} leg "
            f"(f = {factor * (1 + excess):.3g} against {factor:.3g})"
        )
        if excess > 0:
            advice = (
                "Unless that pipe is rougher, Gardel (1962, section C) counts the extra friction as loss, which adds "
                f"{100 * share:.2g} % up to the last tap: use that tap alone, with the friction of the {inlet} leg."
            )
        else:
            advice = (
                "Unless that pipe is smoother, the pressure is still recovering at its first taps: use the last alone."
            )
        yield Diagnostic(
            "unequal_slopes", f"{slopes}. {advice}", _from_last_tap(rows, before, after) if alike.all() else None
        )


def _excess_slope(inlet: Array, outlet: Array, velocity_head: Array, span: Array) -> float:
    """By what share the outlet's friction slope exceeds the inlet's; 0 if the readings do not show that it does.

    The gauges' zeros add the same to the difference at every flow, so only the part that grows with the flow counts.
    """
    if np.max(np.abs(outlet - inlet) * span) < 2 * READABLE:
        return 0.0
    expected = velocity_head**0.9  # as friction grows in a smooth pipe
    expected = expected * (inlet @ expected) / (expected @ expected)
    ones = np.ones(len(inlet))
    excess, _, p_value = added_term(expected, outlet - inlet, ones, ones)
    return excess if p_value < 0.002 else 0.0


def _from_last_tap(rows: CheckedRows[FittingQuantities], before: GradeLine, after: GradeLine) -> list[str] | None:
    """The options for the outlet's last tap alone, and for the roughness that the inlet shows at its largest flow."""
    last = rows.quantities.taps[max(after.distances, key=lambda name: after.distances[name][0])]
    row = before.reynolds.argmax()
    if not last.header or before.reynolds[row] < _TURBULENT:
        return None
    roughness = water.relative_roughness(before.friction_factor[row], before.reynolds[row]) * before.diameter[row]
    return [*last.option(), "--friction", f"{1000 * roughness:.2g}mm" if roughness > 1e-6 else "smooth"]


def added_term(term: Array, values: Array, base: Array, groups: Array) -> tuple[float, float, float]:
    """Fit values = c·term + a multiple of `base` for each group. Gives c, the sum of squares, and c's p-value."""
    groups = np.unique(groups, return_inverse=True)[1]

    def beyond_base(column: Array) -> Array:
        return column - base * (np.bincount(groups, base * column) / np.bincount(groups, base**2))[groups]

    x, y = beyond_base(term), beyond_base(values)
    dof = len(values) - groups.max() - 2
    if dof < 2 or x @ x < 1e-6 * (term @ term):  # each piece was read at one flow
        return 0.0, 0.0, 1.0
    from scipy import special  # a prediction loads this module, and need not wait for scipy

    coefficient = float(x @ y / (x @ x))
    squares = float(np.sum((y - coefficient * x) ** 2))
    explained = coefficient**2 * (x @ x)
    return coefficient, squares, float(special.betainc(dof / 2, 0.5, squares / (squares + explained + 1e-300)))
