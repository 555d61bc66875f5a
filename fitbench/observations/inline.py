"""An inline equation held against a table: names that are columns are inputs, the others constants."""

import difflib
import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from ..arrays import Array
from ..formulas import lookup
from ..formulas.records import Formula
from ..messages import Diagnostic, InputError, listing, quoted
from ..reading import times
from ..reading.names import is_doubtful, split_unit
from ..reading.table import Table
from . import matching


def _slips(formula: Formula) -> Iterator[Diagnostic]:
    for name in formula.inputs:
        (header,) = formula.variables[name].aliases or (name,)
        if header == name.swapcase() and len(name) == 1 and name not in "xXtT":
            message = f"{name} is taken as the column {quoted(header)}: if it is a constant, add --start {name}=1."
            yield Diagnostic("constant_or_column", message)
    for node in formula.expression.walk():
        if node.op in ("sin", "cos", "tan", "cot") and not any(
            part.op == "radians" or part.text == "pi" for part in node.walk()
        ):
            for name in set(node.names()) & set(formula.inputs):
                if (formula.variables[name].unit or "").lower().startswith(("°", "deg")) and set(node.names()) <= set(
                    formula.inputs
                ):
                    yield Diagnostic(
                        "radians", f"{node.op} takes radians, but {name} is in degrees: write {node.op}d instead."
                    )


def _root_range(measured: Array) -> dict[str, Any]:
    """Where all the measurements have one sign, so has the root: a depth that has none must not turn negative."""
    for sign, ends in ((1, [0, math.inf]), (-1, [-math.inf, 0])):
        if not (sign * measured < 0).any():
            return {"root": ends}
    return {}


def _given_unit(table: Table, mapping: str) -> str | None:
    """That of --col "NAME=HEADER [UNIT]". One with a factor, such as 1e-4 m3/s, asks for a multiplication instead.

    Nor is a format of times, such as dd/mm/yyyy, a unit.
    """
    if not mapping.endswith("]") or matching.named(table, mapping):
        return None
    header, unit = split_unit(mapping)
    if not unit or not (unit[0].isalpha() or unit[0] in "°%‰") or is_doubtful(unit) or times.is_format(unit):
        return None
    return unit if matching.named(table, header) else None


def formula_for(
    equation: str, table: Table, mappings: Mapping[str, Any], constants: Collection[str]
) -> tuple[Formula, list[Diagnostic]]:
    """`constants` are names that the user's options treat as such, whatever the headers say."""
    equation = matching.backticked(equation, table)
    left, right = lookup.inline_names(equation)
    names = dict.fromkeys((*left, *right))
    taken = [column for text in mappings.values() if (column := matching.named(table, str(text)))]
    inputs: dict[str, dict[str, Any]] = {}
    keys: dict[str, Any] = {}
    for name in names:
        if name in mappings:
            column = matching.named(table, str(mappings[name]))
        elif name in constants and name not in left:
            continue
        else:
            column = matching.find(table, name, rivals=names, taken=taken) or matching.by_first_word(table, name)
            if not column or column in taken:
                if name in left:
                    raise matching.absent(table, name, mappings)
                continue
        # The first file's unit becomes the variable's, so that other files are converted to it.
        inputs[name] = {"aliases": [column.name]} if column else {}
        if column and column.unit:
            inputs[name]["unit"] = column.unit
        elif unit := _given_unit(table, str(mappings.get(name, ""))):
            inputs[name]["unit"] = unit
        if column and name == lookup.inline_unknown(equation):
            keys = _root_range(table.numbers(column))
    formula = lookup.inline(equation, inputs, **keys)
    warnings = list(_slips(formula))
    for name in formula.constants:
        close = difflib.get_close_matches(name, [column.name for column in table.columns], 1, 0.75)
        if close and name not in constants and len(name) > 2:
            message = f"{name} is no column, so it is fitted as a constant: did you mean {quoted(close[0])}?"
            warnings.append(Diagnostic("constant_or_column", message))
    if not formula.inputs and len(formula.constants) > 1:
        raise InputError(
            f"None of {listing(formula.constants)} is a column of {table.name}, which has "
            f"{listing(map(quoted, table.headers()))}. Name the input with --col NAME=HEADER."
        )
    return formula, warnings
