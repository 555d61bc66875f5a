"""An export as a workbook: sheets of live formulas, the constants in named cells, and notes.

Each formula is stored with its value, since Protected View and file previews calculate nothing.
"""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from datetime import datetime
from io import BytesIO
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.utility import xl_rowcol_to_cell

from ...formulas.expression import Node
from ...formulas.operations import OPERATORS, TESTS
from ...messages import InputError
from ...tables import numbers
from ..words import text
from .functions import EXAMPLES, TEST_ARGUMENTS, Function, named, substituted, unique_name
from .sheet_columns import Columns, evaluated

_MOST_COLUMNS = 16_384
_LONGEST_FORMULA = 8_192
_LONGEST_TEXT = 255  # within a formula
_FLAG = "range"
# Every operation is in parentheses, since a spreadsheet takes -A1^2 as positive and 2^3^2 as 64.
_SPELLINGS = {
    "neg": "(-{0})", "**": "({0}^{1})", "==": "({0}={1})", "!=": "({0}<>{1})",
    "and": "AND({0},{1})", "or": "OR({0},{1})", "not": "NOT({0})", "where": "IF({0},{1},{2})",
    "max": "MAX({0},{1})", "min": "MIN({0},{1})", "log": "LN({0})",
    "cot": "(1/TAN({0}))", "cotd": "(1/TAN(RADIANS({0})))",
    **{f"{name}d": f"{name.upper()}(RADIANS({{0}}))" for name in ("sin", "cos", "tan")},
}  # fmt: skip


def content(functions: Sequence[Function], version: str) -> bytes:
    file = BytesIO()
    tables: dict[str, list[Function]] = {}
    for function in functions:
        if function.quantity:
            tables.setdefault(function.sheet, []).append(function)
    with Workbook(file, {"in_memory": True}) as workbook:
        book = _Book(workbook, list(tables))
        for name, results in tables.items():
            book.fill(name, results, {function.name: function for function in functions})
        notes = [f"Written by fitbench {version}. Type in the shaded cells, and fill down for more rows."]
        for function in functions:
            notes += ["", *function.notes] if function.quantity else []
        book.write_notes(notes)
    return file.getvalue()


class _Book:
    """A user's text is written only by write_string, so none becomes a live formula."""

    def __init__(self, workbook: Workbook, tables: Sequence[str]) -> None:
        self.workbook = workbook
        workbook.set_properties({"created": datetime(2000, 1, 1)})  # the same export has the same bytes
        self.bold = workbook.add_format({"bold": True})
        self.shaded = workbook.add_format({"bg_color": "#FFF2CC"})
        self.flagged = workbook.add_format({"font_color": "#B00020"})
        self.sheets = {name: workbook.add_worksheet(title) for name, title in _titles(tables).items()}
        self.constants = workbook.add_worksheet("Constants")
        self.constants.set_column(0, 3, 20)
        self.constants.write_row(0, 0, ["constant", "value", "unit", "name in formulas"], self.bold)
        self.cell_names: dict[tuple[str, Any], str] = {}
        self.units: dict[str, str] = {}

    def write_notes(self, notes: Sequence[str]) -> None:
        sheet = self.workbook.add_worksheet("Notes")
        sheet.set_column(0, 0, 120, self.workbook.add_format({"text_wrap": True, "valign": "top"}))
        for row, note in enumerate(notes):
            sheet.write_string(row, 0, note)

    def named_cell(self, key: str, value: float | str) -> str:
        """The defined name of a constant or a level. It needs its prefix, since k1 would be the cell K1."""
        if (key, value) not in self.cell_names:
            name = unique_name(f"c_{_in_ascii(key)[:60]}", self.cell_names.values())
            self.cell_names[key, value] = name
            row = len(self.cell_names)
            for column, cell in enumerate([key, value, self.units.get(key, ""), name]):
                _write_value(self.constants, row, column, cell)
            self.workbook.define_name(name, f"=Constants!$B${row + 1}")
        return self.cell_names[key, value]

    def fill(self, table: str, results: Sequence[Function], functions: Mapping[str, Function]) -> None:
        """The inputs, the results beside them, the flag for the range, and then the steps that lead to them."""
        sheet, first = self.sheets[table], results[0]
        inputs = list(dict.fromkeys(name for function in results for name in function.inputs))
        examples = {name: values for function in results for name, values in function.examples.items()}
        self.units |= {name: unit for function in functions.values() for name, unit in function.units.items()}

        columns = Columns(functions, inputs)
        shown, beside_flag = [], []
        for function in results:
            names = columns.names_in(function, [named(name) for name in function.inputs])
            shown.append(columns.add(function.quantity, columns.written_out(substituted(function.result, names))).text)
            if function.published:
                published = columns.written_out(substituted(function.published, names))
                beside_flag.append(columns.add(f"{function.quantity} as published", published).text)
        flag = [object()] if columns.checks else []
        leading = [*inputs, *shown, *flag, *beside_flag]
        headings: list[Any] = [*leading, *(name for name in columns.steps if name not in leading)]
        if len(headings) > _MOST_COLUMNS:
            raise _too_large(table)
        for column, name in enumerate(headings):
            unit = self.units.get(name)
            heading = _FLAG if name in flag else f"{name} [{unit}]" if unit else name
            _write_value(sheet, 0, column, heading, self.bold)
            sheet.set_column(column, column, 36 if name in flag else min(max(14, len(heading) + 2), 60))
        sheet.freeze_panes(1, 0)

        place = {name: column for column, name in enumerate(headings)}
        for row in range(1, EXAMPLES + 1):
            cells = {name: xl_rowcol_to_cell(row, column) for name, column in place.items()}
            values = {name: examples[name][row - 1] for name in inputs if name in examples}
            for name, value in values.items():
                typed = _as_typed(value) if name in first.labels else float(value)
                _write_value(sheet, row, place[name], typed, self.shaded)
            for name, node in {**first.defaults, **columns.steps}.items():
                values[name] = evaluated(node, values)
                style = self.shaded if name in inputs else self.bold if name in shown else None
                stored = float(values[name]) if math.isfinite(values[name]) else "#N/A"
                _write_formula(sheet, row, place[name], self._spelled(node, cells), stored, style)
            if flag:
                formula, stored_flag = self._flag(columns, cells, values)
                _write_formula(sheet, row, place[flag[0]], formula, stored_flag, self.flagged)

    def _flag(self, columns: Columns, cells: Mapping[str, str], values: Mapping[str, Any]) -> tuple[str, str]:
        """The formula and the value of the cell that holds the messages of the checks that fail."""
        terms, failed = [], []
        for check in columns.checks:
            message = check.message[: _LONGEST_TEXT - 1] + " "
            quoted = message.replace('"', '""')
            terms.append(f'IF({self._spelled(check.fails, cells, True)},"{quoted}","")')
            failed += [message] if evaluated(check.fails, values) else []
        return f'IF({"&".join(terms)}="","inside",{"&".join(terms)})', "".join(failed) or "inside"

    def _spelled(self, node: Node, cells: Mapping[str, str], as_test: bool = False) -> str:
        if as_test != (node.op in TESTS):
            inner = self._spelled(node, cells, not as_test)
            return f"({inner}<>0)" if as_test else f"IF({inner},1,0)"
        if node.op == "name":
            return "PI()" if node.text == "pi" else cells[node.text]
        if node.op == "constant":
            return self.named_cell(node.text, node.number)
        if node.op == "number":
            return _number(node.number)
        if node.op == "level":
            label, *levels = node.args
            names = [self.named_cell(f"{label.text} {i}", _as_typed(level.text)) for i, level in enumerate(levels, 1)]
            # A sum, for nested IFs would pass Excel's limit. No match gives -1, and CHOOSE an error.
            return "(" + "+".join(f"IF(EXACT({cells[label.text]},{n}),{i},0)" for i, n in enumerate(names, 1)) + "-1)"
        args = [self._spelled(arg, cells, i < TEST_ARGUMENTS.get(node.op, 0)) for i, arg in enumerate(node.args)]
        if node.op == "pick":
            return f"CHOOSE({args[0]}+1,{','.join(args[1:])})"
        usual = f"({{0}}{node.op}{{1}})" if node.op in OPERATORS else f"{node.op.upper()}({{0}})"
        return _SPELLINGS.get(node.op, usual).format(*args)


def _titles(names: Sequence[str]) -> dict[str, str]:
    """Excel ignores case in a sheet's title, and reserves History."""
    titles: dict[str, str] = {}
    for name in names:
        title = unique_name(name[:24], ())
        while title.lower() in ("history", "constants", "notes", *map(str.lower, titles.values())):
            title += "_"
        titles[name] = title
    return titles


def _in_ascii(name: str) -> str:
    """In small letters, digits and _, and never empty: ζ is zeta, and é is e."""
    letters = unicodedata.normalize("NFKD", name.lower())
    spelled = (unicodedata.name(c, "").split()[-1].lower() if "α" <= c <= "ω" else c for c in letters)
    kept = "".join(c for c in spelled if not unicodedata.combining(c[0]))
    return re.sub(r"[^a-z0-9]+", "_", kept).strip("_") or "x"


def _number(value: float) -> str:
    if not math.isfinite(value):
        return "NA()" if math.isnan(value) else f"({math.copysign(9e307, value):.0E})"
    digits = repr(value).upper().removesuffix(".0")
    return f"({digits})" if value < 0 else digits


def _as_typed(label: str) -> str | float:
    return numbers.read_cell(label)[0] if numbers.is_number(label) else label


def _write_value(sheet: Any, row: int, column: int, value: str | float, style: Any = None) -> None:
    if isinstance(value, str):
        sheet.write_string(row, column, text.visible(value), style)
    else:
        sheet.write_number(row, column, value, style)


def _write_formula(sheet: Any, row: int, column: int, formula: str, value: str | float, style: Any) -> None:
    if len(formula) >= _LONGEST_FORMULA:
        raise _too_large(sheet.name)
    sheet.write_formula(row, column, f"={formula}", style, value)


def _too_large(name: str) -> InputError:
    return InputError(f"{name} is too large for a spreadsheet. Export a .py file.", code="too_large", option="--out")
