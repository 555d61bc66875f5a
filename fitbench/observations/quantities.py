"""A formula's variables out of a table: by column, by --col, from rig readings, or by default."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..formulas.expression import parse
from ..formulas.program import Program, compile_program
from ..formulas.records import Variable
from ..messages import Diagnostic, InputError, command, listing, quoted, suggestion
from ..reading import names, numbers, times
from ..reading.table import Column, Table
from . import cells, conversion, matching, units

# A position, or words without a sign between them: a header was meant.
_NO_EXPRESSION = re.compile(r"#\d+|(?!.*\b(?:and|or|not|in)\b)[^\W\d]\w*(?: \w+)+")


@dataclass(frozen=True)
class Quantity:
    values: Array  # in the variable's unit; NaN where a cell is missing
    how: str
    columns: tuple[Column, ...] = ()
    factor: float = 1.0  # from the file's unit to the variable's
    unit_stated: bool = False
    program: Program | None = None  # where it is worked out from other variables
    offset: float = 0.0  # between two scales of temperature; Quantities.get adds it, a sigma has none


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
        self.warnings: list[Diagnostic] = []
        self.gaps: dict[str, Array] = {}  # rows to leave out, by the reason
        self.at_limit: dict[str, Array] = {}  # by variable, the rows that were just past it
        self._taken = [c for text in self.mappings.values() if (c := matching.named(table, text))]

    def fresh(self) -> "Quantities":
        """For a trial reading, whose faults and warnings are not to count."""
        return Quantities(self.table, self.variables, self.mappings)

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
            variable = self.variables[name]
            self.found[name] = self._within_limits(variable, self._resolve(variable))
            self._check_range(variable, self.found[name])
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
        if quantity.offset:
            quantity = replace(quantity, values=quantity.values + quantity.offset)
        if variable.default and (gaps := np.isnan(quantity.values)).any():
            self.found[name] = quantity  # two variables may be each other's default
            if not any(map(self.lacking, variable.default.names)):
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
        if not self.table.headed:
            return matching.unnamed(self.table, wanted)
        readings = f", nor {listing(lacking)} to work it out from" if lacking != [name] else ""
        near = matching.by_first_word(self.table, wanted.split("_")[0])
        return InputError(
            f"{self.table.name} has no column for {name}{meaning}{readings}. Its columns are "
            f"{listing(map(quoted, self.table.headers()), 20)}. Add --col {wanted}="
            f"{quoted(near.header) if near else 'HEADER'}{matching.pooling(self.table, wanted)}; a fixed value or an "
            f"expression will also do, or --per-file {wanted}=V1,V2 for one value in each file."
        )

    def _derived(self, variable: Variable, program: Program) -> Quantity:
        parts = {name: self.get(name) for name in program.names}
        values = self._run(program, {name: part.values for name, part in parts.items()})
        columns = tuple(dict.fromkeys(column for part in parts.values() for column in part.columns))
        how = f"from {listing(parts)}" if parts else f"{values[0]:g} by default"
        quantity = Quantity(values, how, columns, unit_stated=True, program=program)
        self._check_defined(variable.name, quantity, [part.values for part in parts.values()])
        return quantity

    def _within_limits(self, variable: Variable, quantity: Quantity) -> Quantity:
        """Two meters on one flow never quite agree, nor does a digitiser hit an axis: a ratio may pass its limit."""
        if not variable.slack or not (outside := variable.physical.excludes(quantity.values)).any():
            return quantity
        limited = np.clip(quantity.values, variable.physical.low, variable.physical.high)
        with np.errstate(invalid="ignore"):
            moved = (
                outside & (np.abs(quantity.values - limited) <= variable.slack) & ~variable.physical.excludes(limited)
            )
        self.at_limit[variable.name] = moved
        return replace(quantity, values=np.where(moved, limited, quantity.values))

    def _run(self, program: Program, values: Mapping[str, Array]) -> Array:
        result = np.array(np.broadcast_to(program(values), self.table.lines.shape), dtype=float)
        for part in values.values():
            result[np.isnan(part)] = np.nan
        return result

    def _check_defined(self, name: str, quantity: Quantity, parts: list[Array]) -> None:
        undefined = ~np.isfinite(quantity.values)
        for part in parts:
            undefined &= ~np.isnan(part)
        self.fault(undefined, quantity.columns, lambda _: f"{name} cannot be worked out here. Correct the row.")

    def fault(self, rows: Array, columns: tuple[Column, ...], problem: Callable[[int], str]) -> None:
        if rows.any():
            self.faults.append(Fault(rows, lambda row: f"{self.table.place(row, *columns)}: {problem(row)}"))

    def own_units(self, column: Column, words: Mapping[str, float] | None = None) -> Array:
        """The column in its own unit."""
        return self._read(column, words or {}, column.unit, "NAME").values

    def _read(self, column: Column, words: Mapping[str, float], unit: str | None, name: str) -> cells.Reading:
        reading = cells.read(self.table, column, words, unit, name)
        for rows, problem in reading.faults:
            self.fault(rows, (column,), problem)
        for code, rows in reading.codes.items():
            self.gaps[f"with the no-reading code {code:g} for {quoted(column.name)}"] = rows
        return reading

    def from_column(self, column: Column, variable: Variable, unit: str | None = None, remedy: str = "") -> Quantity:
        if not remedy and not self.table.line_word and not self.reading_in(column, variable):
            remedy = "Correct the unit."
        elif not remedy:
            part = self.reading_in(column, variable)
            remedy = (
                f"If it is the reading {part}, add {command('--col', f'{part}={column.header}')}."
                if part
                else "Correct the unit, or name another column with --col."
            )
        reading = self._read(column, variable.words, unit or conversion.header_unit(column, variable), variable.name)
        if column.holds_times and times.is_format(unit):
            unit = None
        change = conversion.of_column(self.table, column, variable, unit, remedy)
        self.warnings += [*reading.doubts, *change.doubts]
        values = reading.values * change.factor if change.factor != 1 else reading.values
        how = f"column {quoted(column.header)}{reading.note}{change.note(variable)}"
        offset = units.offset(change.unit, variable)
        return Quantity(values, how, (column,), change.factor, change.unit is not None, offset=offset)

    def reading_in(self, column: Column, variable: Variable) -> str | None:
        """The reading behind the variable that the column's unit would suit, where it does not suit the variable."""
        if not (column.unit and variable.derivation) or units.fits(column.unit, variable):
            return None
        return next((p for p in variable.derivation.names if units.fits(column.unit, self.variables[p])), None)

    def _mapped(self, variable: Variable, text: str) -> Quantity:
        """--col with something other than a bare header: a header and a unit, a value, or an expression."""
        body, unit = names.split_unit(text) if text.endswith("]") else numbers.split_value(text)
        if column := matching.named(self.table, body):
            return self.from_column(column, variable, unit)
        value, flags = numbers.read_cell(body)
        words = [meaning for word, meaning in variable.words.items() if names.same(body, word)]
        if words or not flags & numbers.NO_NUMBER:
            if flags & numbers.MAYBE_COMMA:
                raise InputError(
                    f"--col {variable.name}={body} is ambiguous. Write it with a point, or without the comma."
                )
            if words:
                value, unit = words[0], variable.unit
            elif flags & numbers.DEGREES:
                unit = "deg"
            elif flags & numbers.PERCENT:
                unit = "%"
            factor = 0.01 if unit == "%" and not variable.unit else conversion.of_text(unit, variable, body).factor
            values = np.full(len(self.table.lines), value * factor)
            return Quantity(values, f"fixed at {text}", (), factor, bool(unit), offset=units.offset(unit, variable))
        if body.startswith("="):
            raise InputError(
                f"--col {variable.name}: write the expression with the columns' headers, not a sheet's cells, and "
                f"with one '=', as in --col '{variable.name}=Gauge 1 - Gauge 2'."
            )
        if _NO_EXPRESSION.fullmatch(body):
            self.require(body, f"--col {variable.name}")
        tree = parse(matching.backticked(body, self.table))
        columns = {name: self.require(name, f"--col {variable.name}") for name in tree.names()}
        change = conversion.of_expression(body, tree, columns, unit, variable)
        readings = {name: self._read(c, variable.words, c.unit, variable.name) for name, c in columns.items()}
        parts = {name: values * change.operands.get(name, 1) for name, values in cells.on_one_clock(readings).items()}
        values = self._run(compile_program(tree), parts) * change.factor
        how = f"= {body}{change.note(variable)}"
        quantity = Quantity(values, how, tuple(columns.values()), change.factor, bool(unit))
        self._check_defined(variable.name, quantity, list(parts.values()))
        self.warnings += change.doubts
        return quantity

    def require(self, name: str, option: str) -> Column:
        if column := matching.named(self.table, name):
            return column
        near = suggestion(name, self.table.headers())
        if re.fullmatch(r"#\d+", name):
            near = f"Its columns are #1 to #{max(column.position for column in self.table.columns)}."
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
                remedy = f"If the column is in per cent, add {command('--col', f'{variable.name}={header} [%]')}."
            allowed = f"a whole number, {variable.physical}" if variable.integer else variable.physical
            return f"{variable.name} = {values[row]:.10g}{unit} is impossible: it must be {allowed}{unit}. {remedy}"

        self.fault(wrong, quantity.columns, problem)
