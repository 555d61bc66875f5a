"""An inline equation held against a table: names that are columns are inputs, the others constants."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from ..arrays import Array
from ..formulas import added_terms, lookup
from ..formulas.expression import parse, split_equation
from ..formulas.records import Formula
from ..messages import Diagnostic, InputError, command, listing, quoted, suggestion
from ..tables import numbers, times
from ..tables.names import is_doubtful, is_in, split_unit
from ..tables.table import Column, Table
from . import column_matching, conversion, equation_units, settings, units
from .equation_units import Physics
from .records import REYNOLDS, SOURCE

Task = Literal["fit", "plan", "predict"]


def formula_for(
    equation: str,
    table: Table,
    mappings: Mapping[str, Any],
    constants: Collection[str],
    physics: Physics,
    *,
    fixed: Mapping[str, Any] | None = None,
    si: bool = False,
    task: Task = "fit",
) -> tuple[Formula, list[Diagnostic]]:
    """The equation as a formula on the table's columns, and what is doubtful about it. No other function builds one.

    Parameters
    ----------
    mappings : mapping
        What the user gives for a name in place of its column.
    constants : collection of str
        Names that the user's options treat as constants, whatever the headers say.
    fixed : mapping
        The values of those that are not to be fitted.
    si : bool
        Whether to convert the columns to SI. A known constant in the equation, such as gravity, implies it.
    task : str
        Only a fit needs a column for the response. A prediction fits nothing, so there a name without a column is a
        missing input, and no constant.
    """
    equation, fixed = column_matching.backticked(equation, table), fixed or {}
    reader = _Reader(equation=equation, table=table, mappings=mappings, constants=constants, physics=physics, task=task)
    reader.find_columns()
    draft = reader.find_known_constants(fixed)
    si = si or bool(reader.known)
    if task == "predict" and not si:
        typed = _single_values(physics.constants, table, reader.columns, {**mappings, **fixed})
        si = equation_units.is_written_for_si(draft, typed, reader.stated_units(si=False), physics)
    # The first file's unit becomes the variable's, so that other files are converted to it.
    wanted, warnings = reader.stated_units(si=si), list[Diagnostic]()
    if si:
        wanted, warnings = equation_units.si_units(draft, wanted, physics)
    if si and task != "fit":
        wanted = equation_units.response_unit(draft, wanted, physics) | wanted
        reader.keys["note"] = "It works in SI units: m, s, kg and Pa."
    formula = reader.formula(wanted, si=si)
    if task != "predict":
        warnings += [*physics.diagnose_fitted(formula, constants, si), *_taken_as_columns(formula)]
    return formula, [*warnings, *_spreadsheet_logarithm(formula)]


@dataclass(kw_only=True)
class _Reader:
    """Sorts an equation's names into data, known constants and those of a catalogue formula. The rest are constants."""

    equation: str
    table: Table
    mappings: Mapping[str, Any]
    constants: Collection[str]
    physics: Physics
    task: Task
    columns: dict[str, Column | None] = field(default_factory=dict)  # the names that are data, as `_columns` gives them
    known: dict[str, str] = field(default_factory=dict)  # such as gravity, with its value
    brought: set[str] = field(default_factory=set)
    keys: dict[str, Any] = field(default_factory=dict)  # of the formula's entry

    def find_columns(self) -> None:
        equation, table, fitting = self.equation, self.table, self.task == "fit"
        _, right = lookup.inline_names(equation)
        self.brought = names_brought(equation, table, {*self.mappings, *self.constants})
        self.columns = _columns(
            equation, table, self.mappings, self.constants, self.physics, brought=self.brought, measured=fitting
        )
        self.keys = _label_keys(equation, self.columns)
        unknown = lookup.inline_unknown(equation)
        if fitting and unknown and (column := self.columns.get(unknown)):
            self.keys |= _root_range(table.numbers(column))
        spare = [name for name in right if name not in {*self.columns, *self.constants, *self.brought}]
        if self.brought and REYNOLDS in spare:
            self.columns[REYNOLDS] = None  # a fitting's readings give it
        if self.task == "predict":
            may_be_known = {*self.physics.constants, *(["e"] if lookup.has_euler(equation) else [])}
            self.columns |= {name: None for name in spare if name not in may_be_known}

    def find_known_constants(self, fixed: Collection[str]) -> Formula:
        """Settle whether g is gravity, and refuse constants that look like slips. Returns the formula without units."""
        values = {name: str(value) for name, value in self.physics.constants.items()}
        left, _ = lookup.inline_names(self.equation)
        self.known = {
            name: values[name] for name in left if name in values and name not in {*self.columns, *self.brought}
        }
        draft = self.formula({})
        predicting = self.task == "predict"
        # The constants that are set for a prediction are those that a fit would have had free.
        free = [name for name in draft.constants if predicting or name not in fixed]
        unclaimed = [name for name in values if name in draft.constants and name not in self.constants]
        if unclaimed:
            implied = self.physics.implied_constants(draft, free, fitting=not predicting)
            self.known |= {name: values[name] for name in implied}
        if predicting:
            self.columns |= {name: None for name in unclaimed if name not in self.known}
        elif self.task == "fit":
            unexplained = [name for name in free if name not in {*self.constants, *self.known, *self.brought}]
            _refuse_near_names(draft, unexplained, self.table, list(filter(self._is_used, self.table.columns)))
            if not self.brought:
                _refuse_empty(draft, self.table)
        return draft

    def _is_used(self, column: Column) -> bool:
        is_mapped = any(is_in(column.name, str(text), any_case=False) for text in self.mappings.values())
        return is_mapped or column in self.columns.values()

    def stated_units(self, *, si: bool) -> dict[str, str]:
        stated = {}
        for name, column in self.columns.items():
            mapping = str(self.mappings.get(name, "")).strip()
            if name != self.keys.get("by") and (unit := _unit(self.table, name, column, mapping, si)):
                stated[name] = unit
        return stated

    def formula(self, wanted: Mapping[str, str], *, si: bool = False) -> Formula:
        left, right = lookup.inline_names(self.equation)
        entries: dict[str, dict[str, Any]] = {}
        for name in sorted(self.columns, key=[*left, *right].index):
            column, unit = self.columns[name], wanted.get(name)
            entry: dict[str, Any] = {"aliases": [column.name]} if column else {}
            if unit:
                entry["unit"] = unit
            if si and unit == "m":
                entry["head"] = True
            if unit == "K" and "273" in self.equation:  # so it is no difference
                entry["meaning"] = "temperature"
            entries[name] = entry
        return lookup.inline(self.equation, entries, self.constants, self.known, self.brought, **self.keys)


def names_brought(equation: str, table: Table, claimed: Collection[str]) -> set[str]:
    """The names that come with a catalogue formula in the equation. A column wins, and so does a `claimed` name."""
    left, right = lookup.inline_names(equation)
    spare = [name for name in right if name not in (*left, *claimed)]
    formulas = [name for name in added_terms.catalogue_names(spare) if not table.called(name.replace("-", "_"), ())]
    if any(not table.called(name, ()) for name in spare if f"{name}-" in equation):
        added_terms.refuse_hyphens(equation)
    if not formulas:
        return set()
    paper = added_terms.paper_of(formulas)
    # The paper's own constants and parts, such as k1 or m, are easily taken for new ones.
    for name in right:
        if name in paper["constants"] or (name in paper.get("definitions", {}) and name not in ("g", "velocity_head")):
            text = f"{formulas[0]} and its paper use {name} already. Give yours another name, such as {name}_new."
            hint = f"To refit the paper's {name}, use --free." if name in paper["constants"] else ""
            raise InputError(text, code="bad_formula", hint=hint)
    return added_terms.declared_names(paper) | set(added_terms.usable_answers(paper))


def _single_values(
    names: Collection[str], table: Table, columns: Mapping[str, Column | None], typed: Mapping[str, Any]
) -> dict[str, float]:
    """The number that is typed for each of these names, or else the first in its column."""
    values = {}
    for name in names:
        if column := columns.get(name):
            values[name] = float(table.numbers(column)[0])
        elif name in typed:
            values[name] = numbers.read_cell(numbers.split_value(str(typed[name]))[0])[0]
    return values


def _columns(
    equation: str,
    table: Table,
    mappings: Mapping[str, Any],
    constants: Collection[str],
    physics: Physics,
    *,
    brought: Collection[str],
    measured: bool,
) -> dict[str, Column | None]:
    """The names that are data, each with its column; None where a value or an expression stands for it."""
    left, right = lookup.inline_names(equation)
    names, mapped = dict.fromkeys((*left, *right)), column_matching.mapped(table, mappings)
    sides = [parse(side) for side in split_equation(equation)]
    labels = {name for name, _ in sides[1].labels()}
    evident = {name for side in sides for name in physics.evident_constants(side)}  # so g is no column G
    if lookup.has_euler(equation):
        evident.add("e")
    columns: dict[str, Column | None] = {}
    for name in names:
        if name in brought:
            continue
        if name in mappings:
            columns[name] = mapped.get(name)
        elif name in left or name not in constants:
            taken = list(mapped.values())
            column = column_matching.find(table, name, rivals=names, taken=taken) or column_matching.by_first_word(
                table, name
            )
            if column and column.name == name.upper() and name in evident:
                continue
            is_known_constant = name in physics.constants and name not in constants and len(left) > 1
            needs_column = name in labels or (name in left and not is_known_constant)
            if (column and column not in taken) or (name == SOURCE and name in labels):
                columns[name] = column
            elif needs_column and not measured:
                if name in left:
                    columns[name] = None
            elif needs_column:
                error = column_matching.absent(table, name, mappings)
                hint = f"Constants belong right of '='. For a known value, use --col {name}=VALUE."
                raise error.but(hint=f"{error.hint} {hint}") if name in left and len(left) > 1 else error
    for test in (node for node in sides[1].walk() if node.op in ("==", "!=")):
        name, label = (arg.text if arg.op == "name" else "" for arg in test.args)
        if (column := columns.get(name)) and not column.is_numeric and label and label not in columns:
            raise InputError(f"Put the label in quotes: {name} {test.op} '{label}'.", code="bad_expression")
    return columns


def _refuse_near_names(formula: Formula, free: Collection[str], table: Table, used: Collection[Column]) -> None:
    """'Sped' beside a column Speed would be fitted as a constant.

    One that no data could determine need only begin a header, as d begins 'diameter'.
    """
    spare = [column for column in table.columns if column not in used and column.is_numeric]
    for name in free:
        begun = [column for column in spare if column.name.casefold().startswith(name.casefold())]
        near = column_matching.near(table, name, spare)
        if near := near or (begun if begun and equation_units.is_redundant(formula, name, free) else []):
            fix = ["--col", f"{name}=#{near[0].position}" if near[0].position else f"{name}={near[0].name}"]
            headers = listing((quoted(column.header) for column in near), word="or")
            raise InputError(
                f"{table.name} has no column {name}. Did you mean {headers}? "
                f"Choose it, or give {name} a start if it is a constant.",
                code="near_column",
                variable=name,
                fix=fix,
                hint=f"Add {command(*fix)}{column_matching.pooling(table, name)}, or --start {name}=1.",
                **table.at(None, near[0]),
            )


def _label_keys(equation: str, columns: Collection[str]) -> dict[str, Any]:
    """The keys of a formula that compares a column with labels. None of its constants is split by them."""
    labels = parse(split_equation(equation)[1]).labels()
    if len(names := list(dict.fromkeys(name for name, _ in labels))) > 1:
        raise settings.one_label_only(names)
    return {"by": names[0], "each": []} if labels and names[0] in columns else {}


def refuse_unknown_labels(formula: Formula) -> None:
    """Once the formula has its levels: a misspelt label would send every row to the other branch."""
    for name, label in formula.expression.labels():
        if label not in formula.levels:
            message = f"{name} is never {quoted(label)} in these rows. {suggestion(label, formula.levels)}"
            raise InputError(message, code="unknown_label", variable=name)


def _refuse_empty(formula: Formula, table: Table) -> None:
    if not formula.inputs and len(formula.constants) > 1:
        raise InputError(
            f"None of {listing(formula.constants)} is a column of {table.name}, which has "
            f"{listing(map(quoted, table.headers()))}. Choose the column of each input.",
            code="missing_column",
            option="--col",
            file=table.name,
            hint="Use --col NAME=HEADER.",
        )
    if "~" in formula.equation and "=" not in formula.equation and not formula.constants:
        message = f'{quoted(formula.equation)} has nothing to fit. Write out its constants, as in "y ~ a + b*x".'
        raise InputError(message, code="bad_expression")


def _root_range(measured: Array) -> dict[str, Any]:
    """Where all the measurements have one sign, so has the root: a depth that has none must not turn negative."""
    for sign, ends in ((1, [0, math.inf]), (-1, [-math.inf, 0])):
        if not (sign * measured < 0).any():
            return {"root": ends}
    return {}


def _unit(table: Table, name: str, column: Column | None, mapping: str, si: bool) -> str | None:
    """The unit in which a name's values arrive: its column's, or that of the text that the user gives for it."""
    if column:
        if si:
            conversion.refuse_symbol_as_unit(table, column, name)
        ending = column_matching.UNIT_ENDING.search(column.name) if si else None
        degrees = "deg" if si and column.seen & numbers.DEGREES else None
        return column.unit or degrees or (ending[1] if ending else None)
    body, unit = split_unit(mapping) if mapping.endswith("]") else numbers.split_value(mapping)
    if unit and (times.is_format(unit) or is_doubtful(unit)):
        return None
    value, flags = numbers.read_cell(body)
    if unit and not si:  # one with a factor, such as 1e-4 m3/s, asks for a multiplication and is no label
        return unit if unit[0].isalpha() or (unit[0] in "°%‰" and math.isnan(value)) else None
    if unit or not mapping or not flags & numbers.NO_NUMBER:
        return unit or ("deg" if si and flags & numbers.DEGREES else None)
    try:
        tree = parse(column_matching.backticked(body, table))
    except InputError:
        return None  # reading the expression will say what is wrong with it
    stated = [column.unit if (column := column_matching.named(table, part)) else None for part in tree.names()]
    if not si:  # a difference of two gauges keeps their unit
        is_sum = all(node.op in ("+", "-", "neg", "name") for node in tree.walk())
        return stated[0] if is_sum and len(set(stated)) == 1 and not units.zero(stated[0]) else None
    foreign = sorted({unit for unit in stated if unit and units.measure(unit)[0] != 1})
    if not (derived := conversion.expression_unit(table, body)) and foreign:
        raise InputError(
            f"{name} = {body} works on the numbers as they stand, in {listing(foreign)}. Say what unit its result has.",
            code="missing_unit",
            option="--col",
            variable=name,
            hint=f"Write {command('--col', f'{name}={body} [UNIT]')}.",
        )
    return derived


def _taken_as_columns(formula: Formula) -> Iterator[Diagnostic]:
    for name in formula.inputs:
        header, *_ = formula.variables[name].aliases or (name,)
        if header == name.swapcase() and len(name) == 1 and name not in "xXtT":
            text = f"{name} is taken as the column {quoted(header)}. If it is a constant, give it a start."
            yield Diagnostic("constant_or_column", text, ["--start", f"{name}=1"])


def _spreadsheet_logarithm(formula: Formula) -> Iterator[Diagnostic]:
    if re.search(r"\bLOG\((?![^()]*[,;])", formula.equation):
        text = "LOG is taken as the natural logarithm, but a spreadsheet's has base 10. Write LN or LOG10."
        yield Diagnostic("logarithm_base", text)
