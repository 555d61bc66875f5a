"""The sheets of an ods file, in one pass over its XML for the reasons given in xlsx.py."""

import re
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from . import grid, names, numbers
from .grid import Grid, Sheet

_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{space}:1.0}}" for space in ("table", "office", "text", "style")
)
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


def sheets(archive: ZipFile) -> list[Sheet]:
    found, unseen = [], set()
    sheet, number = Grid(), 1
    with archive.open("content.xml") as member:
        for _, element in iterparse(member):
            if element.tag == _TABLE + "table-row":
                number += _add_row(sheet, element, number)
                element.clear()
            elif element.tag == _TABLE + "table":
                visible = element.get(_TABLE + "style-name") not in unseen
                found.append(Sheet(element.get(_TABLE + "name", ""), visible, partial(_loaded, sheet)))
                sheet, number = Grid(size=sheet.size), 1
            elif element.tag == _STYLE + "style" and any(e.get(_TABLE + "display") == "false" for e in element):
                unseen.add(element.get(_STYLE + "name"))
    return found


def _loaded(sheet: Grid) -> Grid:
    return sheet


def _add_row(sheet: Grid, row: Element, number: int) -> int:
    """Returns how many rows the element stands for."""
    repeats = int(row.get(_TABLE + "number-rows-repeated", 1))
    cells: list[Any] = []
    column = 0
    for cell in row:
        width = int(cell.get(_TABLE + "number-columns-repeated", 1))
        if (value := _value(cell)) != "":
            sheet.reserve((column + width - len(cells)) * repeats)
            cells += [""] * (column - len(cells)) + [value] * width
            if (down := int(cell.get(_TABLE + "number-rows-spanned", 1))) > 1:
                sheet.merged.append((number, number + down - 1, column))
        column += width
    if cells:
        sheet.rows |= {number + i: list(cells) for i in range(repeats)}
        if row.get(_TABLE + "visibility") in ("collapse", "filter"):
            sheet.hidden.update(range(number, number + repeats))
    return repeats


def _text(element: Element) -> str:
    """Spaces, tabs and line breaks are empty elements."""
    return (element.text or "") + "".join((_text(child) or " ") + (child.tail or "") for child in element)


def _value(cell: Element) -> Any:
    kind, stored = cell.get(_OFFICE + "value-type"), cell.get(_OFFICE + "value")
    shown = "\n".join(map(_text, cell.findall(_TEXT + "p"))).strip()
    if cell.get(_CALC + "value-type") == "error":
        return grid.ERROR
    if stored and kind in ("float", "percentage", "currency"):
        return grid.with_unit(100 * float(stored), "%") if kind == "percentage" else _number(float(stored), shown)
    if kind == "boolean":
        return grid.truth(cell.get(_OFFICE + "boolean-value") == "true")
    if kind == "date":
        return cell.get(_OFFICE + "date-value", "").replace("T", " ")
    if kind == "time" and (match := _DURATION.fullmatch(cell.get(_OFFICE + "time-value", ""))):
        seconds = sum(
            float(part or 0) * size for part, size in zip(match.groups()[1:], (86_400, 3600, 60, 1), strict=True)
        )
        return match[1] + grid.clock(seconds)
    if not shown and kind != "string" and cell.get(_TABLE + "formula") and cell.find(_TEXT + "p") is None:
        return grid.UNCALCULATED
    return shown or cell.get(_OFFICE + "string-value", "").strip()


def _number(value: float, shown: str) -> Any:
    """The text that was shown tells whether the format adds a unit."""
    if not shown or shown[-1].isdigit():
        return value
    if shown[-1] == "%":
        seen = numbers.read_cell(shown)[0]
        return grid.with_unit(min(100 * value, value, key=lambda number: abs(number - seen)), "%")
    unit = "°" if shown[-1] == "°" else numbers.split_value(shown)[1]
    return grid.with_unit(value, unit) if unit and names.looks_like_unit(unit) else value
