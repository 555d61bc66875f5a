"""A formula's variables out of a table: by column, by --col, from rig readings, or by default."""

import copy
import re
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..arrays import Array
from ..formulas import means
from ..formulas.dependencies import origins
from ..formulas.expression import parse
from ..formulas.program import Program, compile_program
from ..formulas.records import Variable
from ..messages import Diagnostic, InputError, listing, quoted, suggestion
from ..tables import names, numbers, times
from ..tables.table import Column, Table
from . import cells, column_matching, conversion, units

# A position, or words without a sign between them: a header was meant.
_NO_EXPRESSION = re.compile(r"#\d+|(?!.*\b(?:and|or|not|in)\b)[^\W\d]\w*(?: \w+)+")


@dataclass(frozen=True, eq=False)
class Quantity:
    """One variable's values, and where they came from."""

    variable: Variable
    values: Array  # in the variable's unit; NaN where a cell is missing
    how: str  # for the read summary
    columns: tuple[Column, ...] = ()
    _: KW_ONLY
    factor: float = 1.0  # from the file's unit to the variable's
    units: tuple[str, ...] = ()  # those that its numbers were stated in
    offset: float = 0.0  # between two scales of temperature; Quantities.get adds it, a sigma has none
    parts: Mapping[str, "Quantity"] = field(default_factory=dict)  # what it is worked out from
    function: Program | Callable[[Mapping[str, Array]], Array] | None = None  # of the parts' values

    @property
    def from_variables(self) -> bool:
        """Whether the formula file says how it is worked out."""
        return isinstance(self.function, Program)

    def adjusted(self, *, scale: Array | float = 1.0, shift: Array | float = 0.0, note: str = "") -> "Quantity":
        """A quantity that was read, with each row's value scaled and shifted. Its parts' errors still reach it."""
        before = self.function

        def function(values: Mapping[str, Array]) -> Array:
            assert before
            return before(values) * scale + shift

        return replace(
            self,
            values=self.values * scale + shift,
            how=f"{self.how}, {note}" if note else self.how,
            function=function if before else None,
        )


@dataclass(frozen=True)
class Fault:
    """Rows that cannot be used. They are refused only if --where keeps them."""

    rows: Array
    error: Callable[[int], InputError]  # for one of them


class Quantities:
    """Reads each variable once, on demand, and collects what is wrong with the rows.

    `get` looks for a variable in turn among the `mappings` (what --col says), the table's columns, and the variables
    from which the formula file derives it; failing these it takes its default. But what the user names beats what is
    found: given the flow and the diameter, a column of velocities is left aside.

    Every array has one value for each row of the table, used or not. So a bad cell raises nothing: it is noted in
    `faults`, and gathering refuses it only if its row is kept.

    A subclass may know more ways to a variable, as hydraulics knows taps.
    """

    def __init__(self, table: Table, variables: Mapping[str, Variable], mappings: Mapping[str, Any]) -> None:
        self.table, self.variables = table, variables
        self.mappings = {name: str(text).strip() for name, text in mappings.items()}
        self._taken = list(column_matching.mapped(table, self.mappings).values())
        self.named = set(mappings)  # by the user
        self.found: dict[str, Quantity] = {}
        self.asked_for: set[str] = set()  # trial readings add to it too
        self._deciding: set[str] = set()  # the variables whose column is in question, lest derivations go in a circle
        self._start_lists()

    def _start_lists(self) -> None:
        self.faults: list[Fault] = []
        self.warnings: list[Diagnostic] = []
        self.gaps: dict[str, Array] = {}  # rows to exclude, by the reason
        self.at_limit: dict[str, Array] = {}  # by variable, the rows that were just past it

    def fresh(self) -> Self:
        """A copy for a trial reading, whose faults and warnings are not to count."""
        trial = copy.copy(self)
        trial.found = dict(self.found)
        trial._start_lists()
        return trial

    def supposing(self, name: str, values: Array) -> Self:
        """A trial reading in which one variable has other values, and all else is worked out anew."""
        trial = self.fresh()
        trial.found = {name: replace(self.found[name], values=values)}
        return trial

    def column(self, name: str) -> Column | None:
        if name in self.mappings:
            return column_matching.named(self.table, self.mappings[name])
        variable = self.variables.get(name)
        if variable and self._follows_from_named(variable):
            return None
        aliases = variable.aliases if variable else ()
        column = column_matching.find(self.table, name, aliases, rivals=self.variables, taken=self._taken)
        # The litres under V, of which flow=V/t is made, are not the velocity V.
        if column and column.unit and variable and self._is_operand(column) and not units.fits(column.unit, variable):
            return None
        return column

    def _follows_from_named(self, variable: Variable) -> bool:
        """Whether it can be worked out, with something that the user has named and with nothing assumed."""
        if variable.name in self._deciding:
            return True
        added = [column for column in self.table.columns if column.parts or not column.position]
        if not variable.derivation or not (self.named or added):
            return False
        if any(names.same(column.name, variable.name) for column in added):  # the user has named it too
            return False

        def is_end(part: Variable) -> bool:
            """A default that is a number or a copy is an assumption. The smaller of two pipes is not."""
            is_assumption = not part.derivation and not (part.default and len(part.default.names) > 1)
            return is_assumption or self._is_supplied(part)

        self._deciding.add(variable.name)
        try:
            ends = origins(self.variables, variable.derivation.names, stop=is_end, defaults=True)
            is_complete = all(map(self.is_supplied, ends))
            return is_complete and any(end in self.named or self.column(end) in added for end in ends)
        except InputError:  # two columns match one of them
            return False
        finally:
            self._deciding.remove(variable.name)

    def _is_operand(self, column: Column) -> bool:
        spelled = re.compile(rf"(?<!\w)(?:{re.escape(column.name)}|#{column.position})(?!\w)", re.IGNORECASE)
        return any(map(spelled.search, self.mappings.values()))

    def lacking(self, name: str) -> list[str]:
        """The variables whose absence keeps `name` from being known."""
        ends = origins(self.variables, [name], stop=self._is_supplied, defaults=True)
        return [end for end in ends if not self._is_supplied(self.variables[end])]

    def is_supplied(self, name: str) -> bool:
        """Whether it is given outright, and not worked out from other variables."""
        return self._is_supplied(self.variables[name])

    def _is_supplied(self, variable: Variable) -> bool:
        return variable.name in self.mappings or bool(self.column(variable.name))

    def get(self, name: str) -> Quantity:
        self.asked_for.add(name)
        if name not in self.found:
            self.found[name] = self._within_limits(self._resolve(self.variables[name]))
            self._check_range(self.found[name])
        return self.found[name]

    def gives(self, name: str) -> bool:
        """Whether the table has what it takes to read this variable."""
        return not self.lacking(name)

    def rows_set_aside(self) -> dict[str, Array]:
        """By the reason, the rows that are no measurements and no fault either, as far as variables have been read."""
        return {}

    def for_formula(self, quantity: Quantity) -> Quantity:
        """A variable as the formula is to be given it, where that is not as it was read."""
        return quantity

    @cached_property
    def extras(self) -> dict[str, Quantity]:
        """See Observations.extras."""
        return {}

    def notes(self, keep: Array) -> list[str]:
        """See ReadSummary.notes. `keep` marks the rows in use."""
        return []

    @cached_property
    def reverse(self) -> Array:
        """Marks the rows that ran backwards."""
        return np.zeros(len(self.table.lines), bool)

    def sensitivities(self, targets: Mapping[str, Quantity]) -> dict[str, dict[str, Array]]:
        """See Observations.sensitivities. `targets` are the response and the inputs."""
        return {}

    def reduction(self) -> Any:
        """The steps by which a subclass came from raw readings to the variables: see Observations.reduction."""
        return None

    def sources(self, reduction: Any) -> dict[str, str]:
        """For the read summary, how each variable was had. `reduction` is that of the rows in use."""
        return {name: quantity.how for name, quantity in self.found.items()}

    def is_assumed(self, name: str) -> bool:
        """Whether its value is a default, its column was taken by another name, or its unit was not stated."""
        quantity = self.found[name]
        if quantity.parts or quantity.from_variables:
            is_default = not quantity.columns and quantity.function is quantity.variable.default
            return is_default or (name in self.mappings and len(quantity.columns) > 1)
        if not quantity.units and quantity.variable.unit not in (None, "1"):
            return True
        return name not in self.mappings and not any(names.same(column.name, name) for column in quantity.columns)

    def headers_used(self, reduction: Any) -> set[str]:
        return {column.header for column in columns_of(self.found)}

    def instrument_groups(self) -> list[str]:
        """The names under which one error can be stated for several instruments."""
        return []

    def errs_apart(self, group: str) -> bool:
        """Whether a systematic amount for this group is each instrument's own, and not one for them all."""
        return False

    def instruments_in(self, group: str) -> list[Quantity] | None:
        """What the instruments of such a group have given so far. None if there is no such group."""
        return None

    def _resolve(self, variable: Variable) -> Quantity:
        name = variable.name
        if lacking := self.lacking(name):
            raise self._absent(name, lacking)
        if name not in self.mappings and not self.column(name):
            program = variable.derivation or variable.default
            assert program is not None
            return self._derived(variable, program)
        quantity = self._given(variable)
        if quantity.offset:
            quantity = replace(quantity, values=quantity.values + quantity.offset)
        if variable.default and (gaps := np.isnan(quantity.values)).any():
            self.found[name] = quantity  # two variables may be each other's default
            if not any(map(self.lacking, variable.default.names)):
                default = self._derived(variable, variable.default).values
                quantity = replace(quantity, values=np.where(gaps, default, quantity.values))
        return quantity

    def _given(self, variable: Variable) -> Quantity:
        """From its column, or as --col says."""
        if column := self.column(variable.name):
            return self.from_column(column, variable)
        return self._mapped(variable, self.mappings[variable.name])

    def _absent(self, name: str, lacking: list[str]) -> InputError:
        variable, table = self.variables[name], self.table
        meaning = f" ({variable.meaning})" if variable.meaning else ""
        begun = variable.derivation and any(not self.lacking(part) for part in variable.derivation.names)
        wanted = lacking[0] if begun else name
        fields: dict[str, Any] = {"code": "missing_column", "option": "--col", "variable": wanted}
        if not table.line_word:
            meaning = f" ({said})" if (said := self.variables[wanted].meaning) else ""
            purpose = f"; it is needed for {name}" if wanted != name else ""
            return InputError(f"{wanted}{meaning} is missing{purpose}.", hint=f"Add {wanted}=VALUE.", **fields)
        if not table.headed:
            return column_matching.unnamed(table, wanted)
        readings = f", nor {listing(lacking)} to work it out from" if lacking != [name] else ""
        near = column_matching.by_first_word(table, wanted.split("_")[0])
        pooling = column_matching.pooling(table, wanted)
        hint = (
            f"Add --col {wanted}={quoted(near.header) if near else 'HEADER'}{pooling}; a fixed "
            f"value or an expression will also do, or --per-file {wanted}=V1,V2 for one value in each file."
        )
        if legs := self.variables[wanted].between:
            hint += f" For piezometer readings, name each tap instead, as in --tap {legs[0]}=COLUMN@0.5m."
        return InputError(
            f"{table.name} has no column for {name}{meaning}{readings}. Its columns are "
            f"{listing(map(quoted, table.headers()), 20)}. Say which gives {wanted}.",
            file=table.name,
            hint=hint,
            **fields,
        )

    def _derived(self, variable: Variable, program: Program) -> Quantity:
        parts = {name: self.get(name) for name in program.names}
        values = np.array(np.broadcast_to(program(values_of(parts)), self.table.lines.shape), dtype=float)
        for part in parts.values():
            values[np.isnan(part.values)] = np.nan  # a where() could hide that
        how = f"{variable.default_text} by default" if program is variable.default else f"from {listing(parts)}"
        return self._defined(Quantity(variable, values, how, columns_of(parts), parts=parts, function=program))

    def _within_limits(self, quantity: Quantity) -> Quantity:
        """Two meters on one flow never quite agree, nor does a digitiser hit an axis: a ratio may pass its limit."""
        variable = quantity.variable
        if not variable.slack or not (outside := variable.physical.excludes(quantity.values)).any():
            return quantity
        limited = np.clip(quantity.values, variable.physical.low, variable.physical.high)
        with np.errstate(invalid="ignore"):
            near = np.abs(quantity.values - limited) <= variable.slack
        moved = outside & near & ~variable.physical.excludes(limited)
        self.at_limit[variable.name] = moved
        return replace(quantity, values=np.where(moved, limited, quantity.values))

    def _defined(self, quantity: Quantity) -> Quantity:
        """The quantity, with a fault noted where its parts are all there and still give no number."""
        undefined = ~np.isfinite(quantity.values)
        for part in quantity.parts.values():
            undefined &= ~np.isnan(part.values)
        name = quantity.variable.name
        self.fault(undefined, quantity.columns, lambda _: f"{name} cannot be worked out here. Correct the row.")
        return quantity

    def fault(self, rows: Array, columns: tuple[Column, ...], problem: Callable[[int], str | InputError]) -> None:
        """Note that these rows cannot be used. `problem` says what is wrong with one; its place is added here."""
        table = self.table

        def error(row: int) -> InputError:
            said = problem(row)
            said = said if isinstance(said, InputError) else InputError(said, code="bad_cell")
            if not table.line_word and len(columns) == 1:  # a typed value
                said = said.but(variable=said.variable or columns[0].name)
            return said.but(text=f"{table.place(row, *columns)}: {said.text}", **table.at(row, *columns))

        if rows.any():
            self.faults.append(Fault(rows, error))

    def own_units(self, column: Column, words: Mapping[str, float] | None = None) -> Array:
        """The column's numbers, unconverted."""
        return self._read(column, words or {}, column.unit, "NAME").values

    def _read(self, column: Column, words: Mapping[str, float], unit: str | None, name: str) -> cells.Reading:
        reading = cells.read(self.table, column, words, unit, name)
        self.warnings += cells.format_warnings(self.table, column)
        for rows, problem in reading.faults:
            self.fault(rows, (column,), problem)
        for code, rows in reading.codes.items():
            self.gaps[f"with the no-reading code {code:g} for {quoted(column.name)}"] = rows
        return reading

    def from_column(self, column: Column, variable: Variable, unit: str | None = None) -> Quantity:
        remedy = "Correct the unit, or choose another column." if self.table.line_word else "Correct the unit."
        fix = None
        if part := self.reading_in(column, variable):
            remedy = f"If it is the reading {part}, give it as that."
            fix = ["--col", f"{part}={column.header}"] if self.table.line_word else None
        reading = self._read(column, variable.words, unit or conversion.header_unit(column, variable), variable.name)
        if column.holds_times and times.is_format(unit):
            unit = None
        change = conversion.for_column(self.table, column, variable, unit, remedy, fix)
        self.warnings += [*reading.doubts, *change.doubts]
        values = reading.values * change.factor if change.factor != 1 else reading.values
        how = f"column {quoted(column.header)}{reading.note}{change.note(variable)}"
        stated = (change.unit,) if change.unit else ()
        return Quantity(variable, values, how, (column,), factor=change.factor, units=stated, offset=change.offset)

    def reading_in(self, column: Column, variable: Variable) -> str | None:
        """The reading behind the variable that the column's unit would suit, where it does not suit the variable."""
        if not (column.unit and variable.derivation) or units.fits(column.unit, variable):
            return None
        return next((p for p in variable.derivation.names if units.fits(column.unit, self.variables[p])), None)

    def _mapped(self, variable: Variable, text: str) -> Quantity:
        """What --col gives: a header, a value or an expression, each of which may have a unit after it."""
        if column := column_matching.named(self.table, text):
            return self.from_column(column, variable)
        body, unit = names.split_unit(text) if text.endswith("]") else numbers.split_value(text)
        if column := column_matching.named(self.table, body, variable.name):
            return self.from_column(column, variable, unit)
        value, flags = numbers.read_cell(body)
        words = [meaning for word, meaning in variable.words.items() if names.same(body, word)]
        if flags & numbers.NO_NUMBER and not words:
            return self._expression(variable, body, unit)
        if flags & numbers.MAYBE_COMMA:
            raise InputError(
                f"{variable.name}={body} is ambiguous. Write it with a point, or without the comma.",
                option="--col",
                variable=variable.name,
            )
        if words:
            value, unit = words[0], variable.unit
        elif flags & numbers.DEGREES:
            unit = "deg"
        elif flags & numbers.PERCENT:
            unit = "%"
        factor = 0.01 if unit == "%" and not variable.unit else conversion.for_stated_unit(unit, variable, body).factor
        values, stated = np.full(len(self.table.lines), value * factor), (unit,) if unit else ()
        offset = units.offset(unit, variable)
        return Quantity(variable, values, f"fixed at {text}", factor=factor, units=stated, offset=offset)

    def _expression(self, variable: Variable, text: str, unit: str | None) -> Quantity:
        if text.startswith("="):
            raise InputError(
                f"{variable.name}: write the expression with the columns' headers, not a sheet's cells, and without "
                "an '=' of its own, as in Gauge 1 - Gauge 2.",
                option="--col",
                variable=variable.name,
            )
        if _NO_EXPRESSION.fullmatch(text):
            self.require(text, "--col", variable.name)
        try:
            tree = parse(column_matching.backticked(text, self.table))
        except InputError as error:
            raise error.but(option="--col", variable=variable.name) from None
        columns = {name: self.require(name, "--col", variable.name) for name in tree.names()}
        change = conversion.for_expression(text, tree, columns, unit, variable)
        readings = {name: self._read(c, variable.words, c.unit, variable.name) for name, c in columns.items()}
        parts = {
            name: Quantity(Variable(name, unit=columns[name].unit or "1", head=True), values, "", (columns[name],))
            for name, values in cells.on_one_clock(readings).items()
        }
        program = compile_program(means.skipping_gaps(tree))
        needed = means.outside_means(tree)

        def evaluate(values: Mapping[str, Array]) -> Array:
            operands = {n: v * change.operands.get(n, 1) + change.zeros.get(n, 0) for n, v in values.items()}
            result = np.broadcast_to(program(operands), self.table.lines.shape) * change.factor
            for name in needed:
                result[np.isnan(values[name])] = np.nan
            return result

        stated: tuple[str, ...] = (unit,) if unit else ()
        factor = change.factor
        if change.operands:
            stated = tuple(dict.fromkeys(column.unit for column in columns.values() if column.unit))
            if len(stated) == 1 and units.fits(stated[0], variable):  # so that a bare sigma is in the columns' unit
                factor = units.factor(stated[0], variable)
        self.warnings += change.doubts
        quantity = Quantity(
            variable,
            evaluate(values_of(parts)),
            f"= {text}{change.note(variable)}",
            columns_of(parts),
            factor=factor,
            units=stated,
            offset=change.offset,
            parts=parts,
            function=evaluate,
        )
        return self._defined(quantity)

    def require(self, name: str, option: str, variable: str | None = None) -> Column:
        """The column that an option names, for this variable if any."""
        if column := column_matching.named(self.table, name):
            return column
        near = suggestion(name, self.table.headers())
        if re.fullmatch(r"#\d+", name):
            near = f"Its columns are #1 to #{max(column.position for column in self.table.columns)}."
        purpose = f" for {variable}" if variable else ""
        raise InputError(
            f"{self.table.name} has no column {quoted(name)}{purpose}. {near}",
            code="missing_column",
            option=option,
            variable=variable,
            file=self.table.name,
            hint=f"Correct {option}.",
        )

    def _check_range(self, quantity: Quantity) -> None:
        variable, values = quantity.variable, quantity.values
        wrong = variable.physical.excludes(values)
        if variable.integer:
            wrong |= (values != np.round(values)) & np.isfinite(values)
        unit = f" {variable.unit}" if variable.unit not in (None, "1") else ""

        def problem(row: int, meaning: str = "") -> InputError:
            remedy = variable.hint or "Correct it."
            fix = variable.fix if self.table.line_word else ()
            ratio = len(quantity.columns) == 1 and variable.unit == "1" and not variable.integer
            mostly = self.table.line_word and abs(values[row]) > 2 and wrong.mean() > 0.5
            if ratio and mostly and not variable.physical.excludes(values[np.isfinite(values)] / 100).any():
                remedy = "If the column is in per cent, give it the unit %."
                fix = ("--col", f"{variable.name}={quantity.columns[0].name} [%]")
            allowed = f"a whole number, {variable.physical}" if variable.integer else variable.physical
            stated = f"{variable.name} = {values[row]:.10g}{unit}{meaning}"
            text = f"{stated} is impossible: it must be {allowed}{unit}. {remedy}"
            return InputError(text, code="out_of_range", variable=variable.name, fix=fix)

        typed = self._typed_parts(quantity) if self.table.line_word else []
        if not (typed and wrong[~np.isnan(values)].all()):
            self.fault(wrong, quantity.columns, problem)
            return

        def of_typed_value(row: int) -> InputError:
            """Every row fails, so none is to blame."""
            given = listing(f"{name} = {self.mappings[name]}" for name in typed)
            error = problem(row, f" ({variable.meaning})" if quantity.parts and variable.meaning else "")
            text = f"With {given}, {error.text}" if quantity.parts else error.text
            return error.but(text=text, variable=typed[0], option="--col")

        if wrong.any():
            self.faults.append(Fault(wrong, of_typed_value))

    def _typed_parts(self, quantity: Quantity) -> list[str]:
        """The variables behind it, or itself, for which the user gave one value for all rows."""
        name = quantity.variable.name
        if name in self.mappings and not quantity.columns and not quantity.parts:
            return [name]
        return list(dict.fromkeys(name for part in quantity.parts.values() for name in self._typed_parts(part)))


def values_of(quantities: Mapping[str, Quantity]) -> dict[str, Array]:
    return {name: quantity.values for name, quantity in quantities.items()}


def columns_of(quantities: Mapping[str, Quantity]) -> tuple[Column, ...]:
    return tuple(dict.fromkeys(column for quantity in quantities.values() for column in quantity.columns))
