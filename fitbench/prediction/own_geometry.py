"""A fit of one test piece knows its sizes, so a prediction from it needs only the flow."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from ..formulas.dependencies import dependencies
from ..formulas.records import Formula, with_unit
from ..messages import listing
from ..observations.gathering import Selection
from ..tables.table import Table
from .calculator import Calculator
from .input_table import Given


def filled_in(
    calculators: Sequence[Calculator], table: Table, selection: Selection, solve: str | None
) -> tuple[Selection, tuple[str, ...]]:
    """The selection with the one tested piece's sizes, and a note on them.

    Any size that is given or sought may mean another piece, and then none is filled in.
    """
    calculator = calculators[0]
    formula, given = calculator.formula, Given(table, calculator.variables, selection.col)
    names = _size_names(formula)
    # Where the size only turns a flow into a velocity, it is not needed beside that velocity.
    needless = not formula.pieces and any(given.has(n) or n == solve for n in formula.inputs if n != formula.by)
    if needless or solve in names or any(map(given.has, names)) or not (sizes := _sizes(calculator)):
        return selection, ()
    typed = {name: with_unit(repr(size), formula.variables[name]) for name, size in sizes.items()}
    stated = [with_unit(f"{name} = {size:.4g}", formula.variables[name]) for name, size in sizes.items()]
    note = f"For the {formula.fitting.noun} that you tested: {listing(stated, 10)}."
    return replace(selection, col={**selection.col, **typed}), (note,)


def _size_names(formula: Formula) -> Collection[str]:
    """Those that make a piece; for a local loss, which has none, the diameter that its K refers to."""
    diameter = formula.reference.diameter.names if formula.reference else ()
    return dependencies(formula.variables, formula.pieces or diameter)


def _sizes(calculator: Calculator) -> dict[str, float]:
    """The rig's own readings, such as diameters, where they give the geometry; and otherwise the ratios."""
    predictor, formula = calculator.predictor, calculator.formula
    curves = [curve for curve in predictor.piece_curves if not curve.reverse] or predictor.piece_curves
    if not curves or (formula.pieces and not all(curve.matches(curves[0].geometry, 1)[0] for curve in curves)):
        return {}
    names = _size_names(formula)
    read = {name: (low + high) / 2 for name, (low, high) in predictor.readings.items() if name in names}
    # Similar pieces of different sizes have one geometry, but no one diameter.
    if any(high - low > 0.05 * high for name, (low, high) in predictor.readings.items() if name in read):
        read = {}
    lacking = [name for name in formula.pieces if calculator.needs([name], read.__contains__).missing]
    if lacking and curves[0].reverse:  # that curve has its geometry as the flow meets it
        return {}
    return read | {name: curves[0].geometry[name] for name in lacking}
