"""An export as a workbook: a sheet of live formulas for each response, the constants in named cells, and notes."""

import re
from collections.abc import Mapping, Sequence
from io import BytesIO
from typing import Any

import numpy as np
from openpyxl import Workbook
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.workbook.defined_name import DefinedName

from ...formulas.expression import Node
from ...formulas.operations import OPERATORS, TESTS
from ...messages import InputError
from ...tables import numbers
from ..words import text
from .export_spec import EXAMPLES, TEST_ARGUMENTS, ExportSpec, unique_name

_LONGEST = 8192  # characters in a formula, for Excel
# Every operation is in parentheses, since a spreadsheet takes -A1^2 as positive and 2^3^2 as 64.
_SPELLINGS = {
    "neg": "(-{0})", "**": "({0}^{1})", "==": "({0}={1})", "!=": "({0}<>{1})",
    "and": "AND({0},{1})", "or": "OR({0},{1})", "not": "NOT({0})", "where": "IF({0},{1},{2})",
    "max": "MAX({0},{1})", "min": "MIN({0},{1})", "log": "LN({0})",
    "cot": "(1/TAN({0}))", "cotd": "(1/TAN(RADIANS({0})))",
    **{f"{name}d": f"{name.upper()}(RADIANS({{0}}))" for name in ("sin", "cos", "tan")},
}  # fmt: skip


class _Formula(str):
    """The only text that is written as a live formula."""


def content(outlines: Sequence[ExportSpec], version: str) -> bytes:
    book = Workbook()
    constants, notes = book.active, book.create_sheet("Notes")
    constants.title = "Constants"
    _append(constants, ["constant", "value", "unit", "name in formulas"])
    _append(notes, [f"Written by fitbench {version}. Type in the shaded cells, and fill down for more rows."])
    named: dict[tuple[str, Any], str] = {}

    def named_cell(key: str, value: Any, unit: str = "") -> str:
        """A name needs its prefix, since k1 would be the cell K1."""
        if (key, value) not in named:
            name = unique_name(re.sub(r"[^a-z0-9]", " ", f"c_{key[:60].lower()}"), named.values())
            _append(constants, [key, value, unit, name])
            book.defined_names[name] = DefinedName(name, attr_text=f"Constants!$B${constants.max_row}")
            named[key, value] = name
        return named[key, value]

    for position, each in enumerate(outlines):
        formula = each.formula
        cells = {key: named_cell(key, value, formula.constants[key].unit) for key, value in each.constants.items()}
        levels = [named_cell(f"{formula.by} {i}", _typed(label)) for i, label in enumerate(formula.levels, 1)]
        sheet = book.create_sheet(unique_name(formula.response[:24], ["History"]), position)
        _fill(sheet, each, cells | {"pi": "PI()"}, levels)
        for note in ("", *each.notes):
            _append(notes, [note])
    for sheet in book:
        for column in sheet.columns:
            width = 120 if sheet is notes else max(18, len(column[0].value) + 2)
            sheet.column_dimensions[column[0].column_letter].width = min(width, 120)
            column[0].font = Font(bold=True)
    book.active = 0
    book.save(file := BytesIO())
    return file.getvalue()


def _typed(label: str) -> str | float:
    return numbers.read_cell(label)[0] if numbers.is_number(label) else label


def _append(sheet: Any, values: Sequence[Any]) -> None:
    sheet.append([text.visible(value) if type(value) is str else value for value in values])
    for cell, value in zip(sheet[sheet.max_row], values, strict=False):
        if type(value) is str:
            cell.data_type, cell.alignment = "s", Alignment(wrap_text=True, vertical="top")


def _fill(sheet: Any, outline: ExportSpec, constants: Mapping[str, str], levels: Sequence[str]) -> None:
    """The inputs, the response beside them, and then the steps that lead to it."""
    formula, labelled = outline.formula, outline.formula.by in outline.formula.inputs
    names = [*formula.inputs, formula.response, *outline.parts]
    units = {name: variable.unit for name, variable in formula.variables.items() if variable.unit != "1"}
    _append(sheet, [f"{name} [{units[name]}]" if units.get(name) else name for name in names] + ["level"] * labelled)
    for i in range(EXAMPLES):
        cells = {name: f"{get_column_letter(column)}{i + 2}" for column, name in enumerate(names, 1)}
        label, code = cells.get(str(formula.by)), "NA()"
        if labelled:
            cells[str(formula.by)] = f"{get_column_letter(len(names) + 1)}{i + 2}"
            for index, level in reversed(list(enumerate(levels))):
                code = f"IF(EXACT({label},{level}),{index},{code})"
        row: dict[str, Any] = {name: np.broadcast_to(v, EXAMPLES)[i].item() for name, v in outline.examples.items()}
        if labelled:
            row[str(formula.by)] = _typed(formula.levels[int(row[str(formula.by)])])
        for name, node in {**outline.defaults, **outline.parts, formula.response: formula.expression}.items():
            row[name] = _Formula("=" + _spelled(node, {**constants, **cells}, outline))
            if len(row[name]) > _LONGEST:
                raise InputError(f"{name} is too long for a spreadsheet's cell. Export a .py file.", option="--out")
        _append(sheet, [row[name] for name in names] + [_Formula(f"={code}")] * labelled)
        for column in range(len(formula.inputs)):
            sheet.cell(i + 2, column + 1).fill = PatternFill("solid", fgColor="FFF2CC")
        sheet.cell(i + 2, len(formula.inputs) + 1).font = Font(bold=True)


def _spelled(node: Node, cells: Mapping[str, str], outline: ExportSpec, as_test: bool = False) -> str:
    if as_test != (node.op in TESTS):
        inner = _spelled(node, cells, outline, not as_test)
        return f"({inner}<>0)" if as_test else f"IF({inner},1,0)"
    if node.op == "name":
        return cells[node.text]
    if not node.args:
        return (
            f"({outline.label_code(node.text)})" if node.op == "text" else repr(node.number).upper().removesuffix(".0")
        )
    args = [_spelled(arg, cells, outline, i < TEST_ARGUMENTS.get(node.op, 0)) for i, arg in enumerate(node.args)]
    if node.op == "pick":
        return f"CHOOSE({args[0]}+1,{','.join(args[1:])})"
    usual = f"({{0}}{node.op}{{1}})" if node.op in OPERATORS else f"{node.op.upper()}({{0}})"
    return _SPELLINGS.get(node.op, usual).format(*args)
