"""The error of one measurement, as a rule that also holds for one not yet made."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..formulas.operations import times
from ..formulas.records import Formula
from ..observations.sigmas import SHARE

Shifts = Mapping[str, Mapping[str, Array]]  # by source of error, how one sigma moves each variable


def shape(scatter: str, floor: float, power: Array | float, fitted: Array) -> Array:
    """Each row's sigma up to a common factor, under the named scatter model."""
    if scatter == "relative":
        return np.abs(fitted)
    if scatter == "mixed":
        return np.hypot(floor, fitted)
    if scatter == "power":
        return np.hypot(floor, fitted) ** power
    return np.ones_like(fitted)


def on_residual(formula: Formula, values: Mapping[str, Array | float], shifts: Shifts, fitted: Array) -> list[Array]:
    """How one sigma of each source moves the residual: an input's shift counts by the slope of the formula."""
    moved = [name for name in formula.inputs if any(name in shift for shift in shifts.values())]
    slopes = dict(zip(moved, formula.program.slopes(values, moved)[1], strict=True)) if moved else {}
    effects = []
    with np.errstate(all="ignore"):
        for shift in shifts.values():
            on_response = shift.get(formula.response, 0.0) + shift.get(SHARE, 0.0) * fitted
            on_formula = sum(times(slopes[name], shift[name]) for name in moved if name in shift)
            effects.append(on_response - on_formula)
    return effects


def effective(formula: Formula, values: Mapping[str, Array | float], shifts: Shifts, fitted: Array) -> Array:
    """Stated sigmas as one sigma of the residual (the effective variance method)."""
    variance = np.zeros_like(fitted)
    for effect in on_residual(formula, values, shifts, fitted):
        variance = variance + effect**2
    return np.sqrt(variance)


@dataclass(frozen=True)
class Noise:
    """The sigma of a new row: `scale` times the scatter model's shape, or times the stated sigmas if there are any."""

    scatter: str
    s0: float  # the size of value below which the scatter stops falling
    scale: float
    # Stated sigmas, by variable, as (amount, whether it is a share of the value).
    stated: Mapping[str, tuple[float, bool]] = field(default_factory=dict)
    power: float = 1.0
    pieces: int = 0  # their number, if the scale is cross-validated by test piece; else 0

    def sigma(self, formula: Formula, values: Mapping[str, Array | float], fitted: Array) -> Array:
        if not self.stated:
            return self.scale * shape(self.scatter, self.s0, self.power, fitted)
        sizes = {**values, formula.response: fitted}
        shifts = {
            name: {name: amount * np.abs(sizes[name]) if share else np.asarray(amount)}
            for name, (amount, share) in self.stated.items()
        }
        return self.scale * effective(formula, values, shifts, fitted)
