"""What someone needs to know to use the constants of their own equation: its units, and enough digits."""

from collections.abc import Iterator

import numpy as np

from ...fitting import failures
from ...fitting.model import Model
from ...formulas.expression import parse, split_equation
from ...formulas.records import Formula
from ...inference.analysis import Analysis
from ...messages import listing
from . import text


def _inline(analysis: Analysis) -> Formula | None:
    formula = analysis.problem.formulas[0]
    return formula if formula.name == " ".join(formula.equation.split()) else None


def units(analysis: Analysis) -> dict[str, str | None]:
    """The unit in which the formula takes or gives each variable; None where the data state none."""
    return {name: f.variables[name].unit for f in analysis.problem.formulas for name in _measured(f)}


def _measured(formula: Formula) -> list[str]:
    """The names of the equation that stand for data."""
    left = parse(split_equation(formula.equation)[0]).names()
    return [
        name for name in dict.fromkeys((*left, *formula.inputs)) if name in formula.variables and name != formula.by
    ]


def notes(analysis: Analysis) -> list[str]:
    """Sentences to follow the table of constants."""
    return [*_units(analysis), *_digits(analysis)]


def _units(analysis: Analysis) -> Iterator[str]:
    if not (formula := _inline(analysis)) or not formula.constants:
        return
    measured = units(analysis)
    gravity = None if formula.adds_to else formula.definition_texts.get("g")
    if formula.adds_to:  # only the term's own inputs matter
        in_term = formula.expression.names()
        measured = {name: unit for name, unit in measured.items() if name in in_term or name == formula.response}
    sentences = [f"g is standard gravity, {gravity} m/s², so the equation is worked in SI units."] if gravity else []
    if stated := [f"{name} in {text.unit(unit)}" for name, unit in measured.items() if text.unit(unit)]:
        sentences.append(f"The constants hold for {listing(stated)}.")
    if (gravity or analysis.problem.options.si) and (bare := [name for name, unit in measured.items() if not unit]):
        sentences.append(f"No unit is stated for {listing(bare)}, so SI is assumed.")
    if sentences:
        yield " ".join(sentences)


def _digits(analysis: Analysis) -> Iterator[str]:
    """Constants that largely cancel need more digits than their errors suggest."""
    fit, problem = analysis.fit, analysis.problem
    if not fit.moving.any() or fit.exact or analysis.on_paper:
        return
    model, scatter = Model(problem), np.sqrt(np.mean(fit.weighted**2))

    def shift(printed: list[str]) -> float:
        """How far the curve moves with these constants, in units of the scatter."""
        moves = (model.value(np.array(printed, dtype=float)) - fit.fitted) / fit.objective.sigma
        return float(np.nan_to_num(np.sqrt(np.mean(moves**2)) / scatter, nan=np.inf))

    constants = [analysis.constants[name] for name in problem.free]
    if shift([text.by_error(constant.value, constant.stderr) for constant in constants]) < 0.5:
        return
    for digits in range(5, 18):
        if shift(printed := [f"{value:.{digits}g}" for value in fit.theta]) < 1e-3:
            break
    values = ", ".join(f"{name} = {value}" for name, value in zip(problem.free, printed, strict=True))
    yield f"Rounded as they are shown, the constants do not give this curve back. To calculate, use {values}."
    if advice := failures.centred(problem, fit.theta, ~fit.held):
        yield f'With {advice[0]} centred, a few digits will do: fit "{advice[1]}".'
