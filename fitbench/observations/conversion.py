"""What unit a column or a --col expression is in, and the factor that takes it to a variable's."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from ..formulas.expression import Node
from ..formulas.records import Variable
from ..messages import Diagnostic, InputError, command, listing, quoted
from ..reading import names, numbers
from ..reading.table import Column, Table
from . import units


@dataclass(frozen=True)
class Conversion:
    unit: str | None  # None: the variable's own is assumed
    factor: float = 1.0
    operands: Mapping[str, float] = field(default_factory=dict)  # factors on an expression's columns
    doubts: tuple[Diagnostic, ...] = ()

    def note(self, variable: Variable) -> str:
        if self.operands:
            return ", with its columns' units converted"
        if self.unit and (self.factor != 1 or units.offset(self.unit, variable)):
            target = "" if variable.unit in ("1", None) else f" to {variable.unit}"
            return f", converted from {units.spelled_out(self.unit)}{target}"
        if self.unit and units.spelled_out(self.unit) != self.unit:
            return f", in {units.spelled_out(self.unit)}"
        return f", taken as {variable.unit}" if self.unit is None and variable.unit not in (None, "1") else ""


def _needs_unit(variable: Variable) -> bool:
    return variable.reading and variable.unit not in (None, "1", "deg")


def of_text(unit: str | None, variable: Variable, given: str, place: str = "--col") -> Conversion:
    """For a unit as the user states it. `given` is the header or value that it belongs to."""
    if unit is None and _needs_unit(variable):
        example = command("--col", f"{variable.name}={given} [UNIT]")
        raise InputError(
            f"{place}: {variable.name} needs a unit, such as {variable.unit}. Add it there, or by {example}."
        )
    try:
        return Conversion(unit, 1.0 if unit is None else units.factor(unit, variable))
    except units.AmbiguousUnit as error:
        remedies = [command("--col", f"{variable.name}={given} [{meaning}]") for meaning in error.meanings]
        raise units.AmbiguousUnit(f"{place}: {error} Say which: {listing(remedies, word='or')}.") from None
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def header_unit(column: Column, variable: Variable) -> str | None:
    if column.parts and not column.unit:
        found = {header_unit(part, variable) for part in column.parts if np.isfinite(part.values).any()}
        if len(found) > 1:
            raise InputError(f"--stack {column.name}: its columns seem to differ in unit. Put each unit in [brackets].")
        return next(iter(found), None)
    if names.same(column.header, variable.name) and not names.same(column.name, variable.name):
        return None  # h(beta)
    if column.unit:
        return None if variable.unit == "deg" and units.is_none(column.unit) else column.unit
    if column.seen & (numbers.NO_NUMBER | numbers.UNCALCULATED) and not np.isfinite(column.values).any():
        return variable.unit  # only words such as free, or nothing at all
    if variable.unit not in (None, "1"):  # Diameter_mm, or H (bar) gauge; but D_in is no diameter in inches
        for word in reversed(re.split(r"[\s_,()\[\]]+", column.header)[1:]):
            if word != "in" and names.looks_like_unit(word) and units.fits(word, variable):
                return word
    return None


def of_column(table: Table, column: Column, variable: Variable, unit: str | None, remedy: str) -> Conversion:
    """`unit` overrides the header's; `remedy` is the advice for a unit of the wrong kind."""
    place = table.name
    if table.line_word:
        place += f", column {column.position} ({quoted(column.header)})" if column.position else f", {column.header}"
    unit = unit or header_unit(column, variable)
    if column.seen & numbers.DEGREES and variable.unit:
        if unit and of_text(unit, replace(variable, unit="deg"), column.header, place).factor != 1:
            raise InputError(f"{place} is headed {quoted(unit)} but holds degrees. Correct one.")
        unit = "deg"
    if unit is None and not table.line_word and _needs_unit(variable):
        example = f"{variable.name}={column.values[0]:g}{variable.unit}"
        raise InputError(f"{place}: {variable.name} needs a unit. Write it after the value, as in {example}.")
    try:
        change = of_text(unit, variable, column.name if unit else column.header, place)
    except units.AmbiguousUnit:
        raise
    except InputError as error:
        if isinstance(error, units.UnknownUnit) and variable.unit == "1" and column.header.endswith(")"):
            return Conversion(None)  # a remark, as in 'dh (measured)'
        if unit and not unit.isascii() and any("a guess" in phrase for phrase in table.layout):
            remedy = "If the header looks garbled, name the file's encoding with --encoding."
        raise InputError(f"{error} {remedy}" if unit else str(error)) from None
    if not names.is_doubtful(unit):
        return change
    power, rest = names.leading_power(unit or "")
    example = command("--col", f"{variable.name}={column.name} [{f'1e{power} {rest}'.strip()}]")
    message = (
        f"{place}: the numbers are used as they stand, without the header's factor of 10^{power}, and the constants "
        f"follow suit. To multiply by it, add {example}."
    )
    return replace(change, doubts=(Diagnostic("header_factor", message),))


def of_expression(
    text: str, tree: Node, columns: Mapping[str, Column], unit: str | None, variable: Variable
) -> Conversion:
    """Columns alone convert themselves. A number among them may be the user's own conversion, so then none does."""
    stated = {column.unit for column in columns.values() if column.unit and not units.is_none(column.unit)}
    if variable.unit is None or not stated:
        return of_text(unit, variable, text)
    operands = {name: column.unit or "1" for name, column in columns.items()}
    if (unit is None or len(stated) > 1) and (derived := units.derive(tree, operands)):
        result, sizes = derived
        if units.fits(result, variable):
            return replace(of_text(result, variable, text), operands=sizes)
    if unit is None and variable.unit != "1" and stated != {variable.unit}:
        raise InputError(
            f"--col {variable.name}: the expression works on the numbers as they stand, in {listing(sorted(stated))}. "
            f"Say what unit its result has: {command('--col', f'{variable.name}={text} [UNIT]')}."
        )
    doubts = tuple(
        Diagnostic(
            "mixed_units",
            f"--col {variable.name} takes columns in {one} and in {other} as plain numbers: make sure that the "
            "expression converts them.",
        )
        for one, other in combinations(sorted(stated), 2)
        if units.fits(one, like := Variable("", unit=other, head=variable.head)) and units.factor(one, like) != 1
    )
    return replace(of_text(unit or variable.unit, variable, text), doubts=doubts)
