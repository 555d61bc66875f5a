"""The sheets of an ods file, in one pass over its XML for the reasons given in xlsx.py."""

import datetime as dt
import re
from functools import partial
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from .. import limits
from . import numbers, sheet_cells
from .sheet_cells import Sheet, SheetCells

_URN = "{{urn:oasis:names:tc:opendocument:xmlns:{}:1.0}}"
_TABLE, _OFFICE, _TEXT, _STYLE, _NUMBER = map(_URN.format, ("table", "office", "text", "style", "datastyle"))
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_DEFAULT_STYLE, _REPEATS = _TABLE + "default-cell-style-name", _TABLE + "number-columns-repeated"
_ROWS_SPANNED, _COLUMNS_SPANNED = _TABLE + "number-rows-spanned", _TABLE + "number-columns-spanned"
_DURATION = re.compile(r"(-?[\d.]+)([DHMS])")  # LibreOffice writes even PT10H0-1M59.9S
_DAYS = {"D": 1, "H": 1 / 24, "M": 1 / 1440, "S": 1 / 86_400}
_ERROR = re.compile(r"#[^\W\d].*|\w+ ?: ?\d{3}")  # '#DIV/0!' and 'Err:502', which some programs store as 0
_FORMAT_OF_TYPE = {"float": "", "currency": "", "percentage": "0%", "date": "yyyy-mm-dd", "time": "h:mm:ss"}
_PARTS = dict.fromkeys(("number", "scientific-number", "fraction"), "0") | {"text-content": "@"}
_PARTS |= {"year": "yyyy", "month": "mm", "day": "dd", "hours": "h", "minutes": "mm", "seconds": "ss"}


class _Run(NamedTuple):
    """Equal rows, which the file stores once."""

    first: int
    repeats: int
    cells: list[Any]
    hidden: bool


def sheets(archive: ZipFile) -> list[Sheet]:
    known, hidden_styles = [], set()
    in_rows = {_TABLE + "table-cell", _TEXT + "p"}  # these are read with their row
    codes: dict[str | None, str] = {}  # the number format of each data style
    styles: dict[str | None, str] = {}  # and of each cell style
    columns: list[str | None] = []  # the style of the cells that name none
    sheet, number, runs = SheetCells(), 1, list[_Run]()
    for path in sorted({"styles.xml", "content.xml"} & set(archive.namelist()), reverse=True):
        for _, element in iterparse(archive.open(path)):
            if element.tag in in_rows:
                continue
            if element.tag == _TABLE + "table-row":
                repeats = int(element.get(_TABLE + "number-rows-repeated", 1))
                if cells := _cells(element, number, sheet, styles, columns):
                    hidden = element.get(_TABLE + "visibility") in ("collapse", "filter")
                    runs.append(_Run(number, repeats, cells, hidden))
                number += repeats
                element.clear()
            elif element.tag == _TABLE + "table-column":
                width = min(int(element.get(_REPEATS, 1)), limits.COLUMNS - len(columns))
                if element.get(_TABLE + "visibility") == "collapse":
                    sheet.hidden_columns.update(range(len(columns), len(columns) + width))
                columns += [element.get(_DEFAULT_STYLE)] * width
            elif element.tag == _TABLE + "table":
                visible = element.get(_TABLE + "style-name") not in hidden_styles
                known.append(Sheet(element.get(_TABLE + "name", ""), visible, partial(_load, sheet, runs)))
                sheet, number, runs, columns = SheetCells(size=sheet.size), 1, [], []
            elif element.tag.endswith("-style") and element.tag.startswith(_NUMBER):
                codes[element.get(_STYLE + "name")] = _code(element, codes)
            elif element.tag == _STYLE + "style":
                name = element.get(_STYLE + "name")
                inherited = styles.get(element.get(_STYLE + "parent-style-name"), "")
                styles[name] = codes.get(element.get(_STYLE + "data-style-name"), inherited)
                if any(properties.get(_TABLE + "display") == "false" for properties in element):
                    hidden_styles.add(name)
    return known


def _code(style: Element, codes: dict[str | None, str]) -> str:
    """A data style in Excel's notation, as far as it changes what a value means."""
    sections, code = "", ""
    for part in style:
        if (name := part.tag.rpartition("}")[2]) == "map":
            condition = part.get(_STYLE + "condition", "").removeprefix("value()")
            sections += f"[{condition}]{codes.get(part.get(_STYLE + 'apply-style-name'), '')};"
        elif name in ("text", "currency-symbol"):
            text = '"' + (part.text or "").replace('"', '"\\""') + '"'
            code += text.replace("%", '"%"') if style.tag.endswith("percentage-style") else text
        elif name in _PARTS:
            code += _PARTS[name] + "".join(f'"{embedded.text}"0' for embedded in part)
            if float(part.get(_NUMBER + "display-factor", 1)) != 1:
                code += ","  # Excel's sign for a scaled number
    elapsed = style.get(_NUMBER + "truncate-on-overflow") == "false"
    return sections + (re.sub(r"h|mm|ss", r"[\g<0>]", code, count=1) if elapsed else code)


def _cells(
    row: Element, number: int, sheet: SheetCells, styles: dict[str | None, str], columns: list[Any]
) -> list[Any]:
    cells: list[Any] = []
    column = 0
    for cell in row:
        style, width = cell.get(_TABLE + "style-name") or row.get(_DEFAULT_STYLE), int(cell.get(_REPEATS, 1))
        # Repeated cells that name no style each take their own column's.
        applied = [style] if style else columns[column : column + width] or [None]
        if (first := _value(cell, styles.get(applied[0], ""))) != "":
            sheet.reserve(column + width - len(cells))
            cells += [""] * (column - len(cells)) + [first] * width
            for i in range(1, len(applied)):
                cells[column + i] = _value(cell, styles.get(applied[i], ""))
            down, across = int(cell.get(_ROWS_SPANNED, 1)), int(cell.get(_COLUMNS_SPANNED, 1))
            if down > 1 or across > 1:
                sheet.merged.append((number, number + down - 1, column, column + across - 1))
        column += width
    return cells


def _load(sheet: SheetCells, runs: list[_Run]) -> SheetCells:
    copies = sum((run.repeats - 1) * len(run.cells) for run in runs)
    sheet.reserve(copies, rows=sum(run.repeats for run in runs))
    sheet.rows = {run.first + i: run.cells.copy() for run in runs for i in range(run.repeats)}
    sheet.hidden = {run.first + i for run in runs if run.hidden for i in range(run.repeats)}
    return sheet


def _text(element: Element) -> str:
    """Spaces, tabs and line breaks are empty elements."""
    return (element.text or "") + "".join((_text(child) or " ") + (child.tail or "") for child in element)


def _value(cell: Element, code: str) -> Any:
    kind, formula = cell.get(_OFFICE + "value-type", ""), cell.get(_TABLE + "formula")
    stored = cell.get(f"{_OFFICE}{kind}-value" if kind in ("date", "time") else _OFFICE + "value")
    is_number = stored and kind in _FORMAT_OF_TYPE
    shown = "" if is_number and not formula else "\n".join(map(_text, cell.findall(_TEXT + "p"))).strip()
    if cell.get(_CALC + "value-type") == "error" or (formula and kind != "string" and _ERROR.fullmatch(shown)):
        return sheet_cells.ERROR
    if kind == "boolean":
        return sheet_cells.from_python(cell.get(_OFFICE + "boolean-value", "0") not in ("false", "0"))
    if stored and is_number:
        return (sheet_cells.reader(code) or sheet_cells.reader(_FORMAT_OF_TYPE[kind]) or float)(_number(kind, stored))
    if formula and kind != "string" and cell.find(_TEXT + "p") is None:
        return numbers.NO_RESULT
    return shown or cell.get(_OFFICE + "string-value", "").strip()


def _number(kind: str, stored: str) -> float:
    """Dates and times in days, as Excel stores them."""
    if kind == "date":
        return (dt.datetime.fromisoformat(stored).replace(tzinfo=None) - sheet_cells.EPOCH) / dt.timedelta(days=1)
    if kind == "time":
        days = sum(float(count) * _DAYS[unit] for count, unit in _DURATION.findall(stored))
        return -days if stored.startswith("-") else days
    return float(stored)
