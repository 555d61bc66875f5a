"""The numbers that are read off a piece's own curve, each with its uncertainty budget."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array
from ..formulas.program import Program
from ..formulas.records import Formula
from ..observations.records import Observations
from ..uncertainty import budget
from ..uncertainty.budget import Budget
from ..uncertainty.estimate import Estimate
from ..uncertainty.piece_curves import PieceCurve
from .intervals import FittedConstant

_STEP = 1e-3  # of a standard uncertainty, for a central difference


@dataclass(frozen=True, kw_only=True)
class PieceValue:
    """One number that describes a piece: its response, the constant that is its alone, or a K that follows."""

    name: str
    value: float
    published: float | None = None
    uncertainty: Budget | None = None  # None where the readings are too few to show one

    @property
    def stderr(self) -> float | None:
        return self.uncertainty.standard if self.uncertainty else None

    @property
    def half_width(self) -> float | None:
        """As it is shown: None also where the readings agree to the last digit of the arithmetic."""
        expanded = self.uncertainty.expanded if self.uncertainty else 0.0
        return expanded if expanded > 1e-12 * abs(self.value) else None

    @property
    def low(self) -> float | None:
        return self.value - self.uncertainty.expanded if self.uncertainty else None

    @property
    def high(self) -> float | None:
        return self.value + self.uncertainty.expanded if self.uncertainty else None

    @property
    def budget(self) -> dict[str, float]:
        """By source, the standard deviations whose squares add up to that of stderr."""
        return {line.source: line.contribution for line in self.uncertainty.lines} if self.uncertainty else {}


def read_off(
    curve: PieceCurve, data: Observations, at: Mapping[str, float], published: float | None, level: float
) -> PieceValue:
    """The curve at one setting of its swept inputs; or, with none swept, the piece's one value."""
    formula = curve.formula
    if curve.coefficients and not curve.swept:
        constant = formula.constants[curve.coefficients[0]]
        name, unit, base, gradient = constant.base, constant.unit, curve.constants[constant.name], np.ones(1)
    else:
        name, unit = formula.response, formula.variables[formula.response].unit or ""
        (base,), basis = curve.terms(at, 1)
        gradient = basis[:, 0]
    return PieceValue(
        name=name,
        value=float(base + curve.correction @ gradient),
        published=published,
        uncertainty=_budget(curve, data, gradient, unit, level),
    )


def from_constant(fit: Estimate, constant: FittedConstant) -> PieceValue:
    """A piece's own constant as the refit has it, with the scatter of all the rows."""
    declared, uncertainty = constant.declared, None
    if constant.stderr:
        j = fit.problem.free.index(declared.name)
        scatter = float(np.linalg.norm(fit.covariance.scatter[j]))
        dof = float(fit.dofs[j] * (scatter / constant.stderr) ** 4)  # Welch and Satterthwaite's formula, undone
        shifts = {key: float(shift[j]) for key, shift in fit.covariance.common.items()}
        stated = budget.stated_lines(shifts, fit.problem.blocks[0].data.stated)
        lines = (budget.estimated_line(budget.SCATTER, scatter, declared.unit, dof), *stated)
        uncertainty = Budget(lines, fit.problem.options.level)
    return PieceValue(name=declared.base, value=constant.value, uncertainty=uncertainty)


def _budget(
    curve: PieceCurve,
    data: Observations,
    gradient: Array,
    unit: str,
    level: float,
    direct: Mapping[str, float] | None = None,
) -> Budget | None:
    """Of a result with this gradient by the curve's correction. Stated errors may also move it `direct`ly."""
    if not curve.has_errors:
        return None
    covariance = curve.covariance
    scatter = float(np.linalg.norm(covariance.scatter.T @ gradient))
    lines = [budget.estimated_line(budget.SCATTER, scatter, unit, covariance.dof)]
    if curve.reynolds_gap is not None:
        gap = float(curve.reynolds_gap @ gradient)
        lines.append(budget.estimated_line(budget.REYNOLDS, gap, unit, covariance.dof))
    shifts = {key: float(shift @ gradient) + (direct or {}).get(key, 0.0) for key, shift in covariance.common.items()}
    return Budget((*lines, *budget.stated_lines(shifts, data.stated)), level)


def as_losses(curve: PieceCurve, data: Observations, own: PieceValue, level: float) -> Iterator[PieceValue]:
    """The loss coefficients that the formula file derives from a piece's one value, such as K on a pipe's velocity.

    Each has a budget of its own: an orifice's diameter cancels from K on the pipe's velocity, and the pipe's enters.
    """
    formula = curve.formula
    for name, answer in formula.answers.items():
        program = answer.derivation
        if not program or answer.unit != "1" or answer.at or own.name not in program.names:
            continue
        values = {**formula.assumes, **curve.geometry, own.name: own.value}
        value = _as_built(formula, program, values, curve.reverse)
        if not np.isfinite(value):
            continue

        change = partial(_change, formula, program, values, curve.reverse)
        through_sizes = {
            key: change({size: float(np.mean(shift[size])) for size in curve.geometry if size in shift})
            for key, shift in data.systematic.items()
        }
        published = None
        if own.published is not None:
            published = _as_built(formula, program, values | {own.name: own.published}, curve.reverse)
        uncertainty = _budget(curve, data, np.array([change({own.name: 1.0})]), "", level, through_sizes)
        yield PieceValue(name=name, value=value, published=published, uncertainty=uncertainty)


def _change(
    formula: Formula, program: Program, values: Mapping[str, float], reverse: bool, shifts: Mapping[str, float]
) -> float:
    """How far an answer moves, to first order, when these values move by so much."""
    above, below = (
        _as_built(
            formula, program, {**values, **{name: values[name] + step * by for name, by in shifts.items()}}, reverse
        )
        for step in (_STEP, -_STEP)
    )
    return (above - below) / (2 * _STEP)


def _as_built(formula: Formula, program: Program, values: Mapping[str, float], reverse: bool) -> float:
    """An answer on the sizes as they were built, so that both directions refer to one pipe; NaN if it needs more."""
    known = dict.fromkeys(formula.variables, np.nan) | dict(values)
    with np.errstate(all="ignore"):
        if reverse and formula.reversal:
            known |= {name: float(turn(known)) for name, turn in formula.reversal.inputs.items()}
        return float(program(known))
