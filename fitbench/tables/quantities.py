"""A formula's variables out of a table: by column, by --col, from rig readings, or by default."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..formulas.expression import parse
from ..formulas.program import Program, compile_program
from ..formulas.records import Variable
from ..messages import InputError, listing, quoted, suggestion
from . import matching, names, numbers, units
from .table import Column, Table


@dataclass(frozen=True)
class Quantity:
    values: Array  # in the variable's unit; NaN where a cell is missing
    how: str
    columns: tuple[Column, ...] = ()
    factor: float = 1.0  # from the file's unit to the variable's
    unit_stated: bool = False
    program: Program | None = None  # where it is worked out from other variables


@dataclass(frozen=True)
class Fault:
    """Rows that cannot be used. They are refused only if --where keeps them."""

    rows: Array
    explain: Callable[[int], str]


class Quantities:
    def __init__(self, table: Table, variables: Mapping[str, Variable], mappings: Mapping[str, Any]) -> None:
        self.table, self.variables = table, variables
        self.mappings = {name: str(text).strip() for name, text in mappings.items()}
        self.found: dict[str, Quantity] = {}
        self.faults: list[Fault] = []
        self._taken = [c for text in self.mappings.values() if (c := matching.named(table, text))]

    def column(self, name: str) -> Column | None:
        if name in self.mappings:
            return matching.named(self.table, self.mappings[name])
        aliases = self.variables[name].aliases if name in self.variables else ()
        return matching.find(self.table, name, aliases, rivals=self.variables, taken=self._taken)

    def lacking(self, name: str, path: tuple[str, ...] = ()) -> list[str]:
        """The variables whose absence keeps `name` from being known."""
        variable = self.variables[name]
        if name in self.mappings or self.column(name):
            return []
        if name in path or not (program := variable.derivation or variable.default):
            return [name]
        return list(dict.fromkeys(n for part in program.names for n in self.lacking(part, (*path, name))))

    def get(self, name: str) -> Quantity:
        if name not in self.found:
            self.found[name] = quantity = self._resolve(self.variables[name])
            self._check_range(self.variables[name], quantity)
        return self.found[name]

    def _resolve(self, variable: Variable) -> Quantity:
        name = variable.name
        if lacking := self.lacking(name):
            raise self._absent(name, lacking)
        if column := self.column(name):
            quantity = self.from_column(column, variable)
        elif name in self.mappings:
            quantity = self._mapped(variable, self.mappings[name])
        else:
            program = variable.derivation or variable.default
            assert program is not None
            return self._derived(variable, program)
        if variable.default and (gaps := np.isnan(quantity.values)).any():
            default = self._derived(variable, variable.default).values
            quantity = replace(quantity, values=np.where(gaps, default, quantity.values))
        return quantity

    def _absent(self, name: str, lacking: list[str]) -> InputError:
        meaning = f" ({self.variables[name].meaning})" if self.variables[name].meaning else ""
        program = self.variables[name].derivation
        begun = program and any(not self.lacking(part) for part in program.names)
        wanted = lacking[0] if begun else name
        if not self.table.line_word:
            return InputError(f"{name}{meaning} is missing. Add {wanted}=VALUE.")
        readings = f", nor {listing(lacking)} to work it out from" if lacking != [name] else ""
        near = matching.by_first_word(self.table, wanted.split("_")[0])
        return InputError(
            f"{self.table.name} has no column for {name}{meaning}{readings}. Its columns are "
            f"{listing(map(quoted, self.table.headers()), 20)}. Add --col {wanted}="
            f"{quoted(near.header) if near else 'HEADER'}; a fixed value or an expression will also do."
        )

    def _derived(self, variable: Variable, program: Program) -> Quantity:
        parts = {name: self.get(name) for name in program.names}
        values = self._run(program, {name: part.values for name, part in parts.items()})
        columns = tuple(dict.fromkeys(column for part in parts.values() for column in part.columns))
        how = f"from {listing(parts)}" if parts else f"{values[0]:g} by default"
        quantity = Quantity(values, how, columns, unit_stated=True, program=program)
        self._check_defined(variable.name, quantity, [part.values for part in parts.values()])
        return quantity

    def _run(self, program: Program, values: Mapping[str, Array]) -> Array:
        result = np.array(np.broadcast_to(program(values), self.table.lines.shape), dtype=float)
        for part in values.values():
            result[np.isnan(part)] = np.nan
        return result

    def _check_defined(self, name: str, quantity: Quantity, parts: list[Array]) -> None:
        undefined = ~np.isfinite(quantity.values)
        for part in parts:
            undefined &= ~np.isnan(part)
        self._fault(undefined, quantity.columns, lambda _: f"{name} cannot be worked out here. Correct the row.")

    def _fault(self, rows: Array, columns: tuple[Column, ...], problem: Callable[[int], str]) -> None:
        if rows.any():
            self.faults.append(Fault(rows, lambda row: f"{self.table.place(row, *columns)}: {problem(row)}"))

    def own_units(self, column: Column, words: Mapping[str, float] | None = None) -> Array:
        """The column in its own unit."""
        values = self.table.numbers(column)
        if column.seen & numbers.TEXT:
            typos = column.flags & numbers.TEXT != 0
            meanings = {names.key(word): value for word, value in (words or {}).items()}
            texts = column.cells[typos]
            known = {text: meanings.get(names.key(str(text)), np.nan) for text in set(texts)}
            values = values.copy()
            values[typos] = [known[text] for text in texts]

            def problem(row: int) -> str:
                unit = numbers.split_value(str(column.cells[row]))[1]
                remedy = "Correct it, or leave the cell empty."
                if unit and names.looks_like_unit(unit):
                    remedy = f"Move the unit to the header, as in {quoted(f'{column.name} [{unit}]')}."
                return f"{quoted(column.cells[row])} is not a number. {remedy}"

            self._fault(typos & np.isnan(values), (column,), problem)
        if column.seen & numbers.PERCENT and column.unit != "%":
            values = np.where(column.flags & numbers.PERCENT, values / 100, values)
        return values

    def from_column(self, column: Column, variable: Variable, unit: str | None = None) -> Quantity:
        values = self.own_units(column, variable.words)
        in_name = names.same(column.header, variable.name) and not names.same(column.name, variable.name)  # h(beta)
        if unit is None and not in_name:
            unit = column.unit
        if unit and variable.unit == "deg" and units.is_none(unit):
            unit = None  # an angle has no dimension, so [-] says nothing
        if unit is None and not np.isfinite(column.values).any():
            unit = variable.unit  # only words such as free, or nothing at all
        if column.seen & numbers.DEGREES and variable.unit:
            if unit and self.factor(unit, replace(variable, unit="deg"), column) != 1:
                raise InputError(f"{self._title(column)} is headed {quoted(unit)} but holds degrees. Correct one.")
            unit = "deg"
        try:
            factor = self.factor(unit, variable, column)
        except units.UnknownUnit:
            if variable.unit != "1" or not column.header.endswith(")"):
                raise
            unit, factor = None, 1.0  # a remark, as in 'dh (measured)'
        how = f"column {quoted(column.header)}" + _unit_note(unit, variable, factor)
        return Quantity(values * factor if factor != 1 else values, how, (column,), factor, unit is not None)

    def _title(self, column: Column | None) -> str:
        return f"{self.table.name}, column {column.position} ({quoted(column.header)})" if column else "--col"

    def factor(self, unit: str | None, variable: Variable, column: Column | None) -> float:
        if unit is None and variable.reading and variable.unit not in (None, "1", "deg"):
            given = column.header if column else self.mappings[variable.name]
            raise InputError(
                f"{self._title(column)}: {variable.name} needs a unit. Put it in the header or add it, as in "
                f"--col {quoted(f'{variable.name}={given} [{variable.unit}]')}."
            )
        try:
            return 1.0 if unit is None else units.factor(unit, variable)
        except InputError as error:
            message = f"{self._title(column)}: {error}"
            for part in variable.derivation.names if variable.derivation and column else ():
                if unit and column and units.fits(unit, self.variables[part]):
                    message += f" If the column is the reading {part}, add --col {part}={quoted(column.header)}."
                    break
            else:
                message += " Correct the unit, or name another column with --col."
            raise type(error)(message) from None

    def _mapped(self, variable: Variable, text: str) -> Quantity:
        """--col with something other than a bare header: a header and a unit, a value, or an expression."""
        body, unit = names.split_unit(text) if text.endswith("]") else numbers.split_value(text)
        if column := matching.named(self.table, body):
            return self.from_column(column, variable, unit)
        cells = np.array([body], dtype=object)
        if numbers.is_number(body) or any(names.same(body, word) for word in variable.words):
            given = Column.of(f"{variable.name} [{unit}]" if unit else variable.name, 0, cells)
            single = Quantities(Table("--col", (given,), np.zeros(1, int), line_word=""), {}, {})
            if numbers.is_number(body) and not given.seen & numbers.DEGREES:
                self.factor(unit, variable, None)
            value = single.from_column(given, variable)
            return replace(
                value, values=np.full(len(self.table.lines), value.values[0]), how=f"fixed at {text}", columns=()
            )
        program = compile_program(parse(matching.backticked(body, self.table)))
        columns = {name: self.require(name, f"--col {variable.name}") for name in program.names}
        parts = {name: self.own_units(column, variable.words) for name, column in columns.items()}
        stated = {column.unit for column in columns.values()} - {None}
        if unit is None and variable.unit not in (None, "1") and stated - {variable.unit}:
            raise InputError(
                f"--col {variable.name}: the expression works in the file's own units. Say what unit its result "
                f"has, as in --col {quoted(f'{variable.name}={body} [{variable.unit}]')}."
            )
        factor = self.factor(unit or (variable.unit if stated else None), variable, None)
        how = f"= {body}" + _unit_note(unit, variable, factor)
        quantity = Quantity(self._run(program, parts) * factor, how, tuple(columns.values()), factor, bool(unit))
        self._check_defined(variable.name, quantity, list(parts.values()))
        return quantity

    def require(self, name: str, option: str) -> Column:
        if column := matching.named(self.table, name):
            return column
        near = suggestion(name, self.table.headers())
        raise InputError(f"{option}: {self.table.name} has no column {quoted(name)}. {near}")

    def _check_range(self, variable: Variable, quantity: Quantity) -> None:
        values = quantity.values
        wrong = variable.physical.excludes(values)
        if variable.integer:
            wrong |= (values != np.round(values)) & np.isfinite(values)
        unit = f" {variable.unit}" if variable.unit not in (None, "1") else ""

        def problem(row: int) -> str:
            remedy = variable.hint or "Correct it."
            share = values[np.isfinite(values)] / 100
            direct = len(quantity.columns) == 1 and variable.unit == "1" and not variable.integer
            if (
                direct
                and self.table.line_word
                and abs(values[row]) > 2
                and wrong.mean() > 0.5
                and not variable.physical.excludes(share).any()
            ):
                header = quantity.columns[0].name
                remedy = f"If the column is in per cent, add --col {quoted(f'{variable.name}={header} [%]')}."
            return (
                f"{variable.name} = {values[row]:.6g}{unit} is impossible: it must be "
                f"{'a whole number, ' * variable.integer}{variable.physical}{unit}. {remedy}"
            )

        self._fault(wrong, quantity.columns, problem)


def _unit_note(unit: str | None, variable: Variable, factor: float) -> str:
    if factor != 1:
        return f", converted from {unit}" + ("" if variable.unit == "1" else f" to {variable.unit}")
    return f", taken as {variable.unit}" if unit is None and variable.unit not in (None, "1") else ""
