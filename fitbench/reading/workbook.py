"""xlsx, xls and ods files."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import IO, Any

import numpy as np
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from .. import limits
from ..messages import InputError, listing, quoted, suggestion
from . import layout, names, numbers
from .layout import COMMENT, Row
from .table import Table

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLE))


def _pieces(member: IO[bytes]) -> Iterator[bytes]:
    """The XML in pieces that end between tags."""
    rest = b""
    while block := member.read(2**22):
        piece, sign, rest = (rest + block).rpartition(b">")
        yield piece + sign


def _xlsx_extent(member: IO[bytes]) -> int:
    rows = columns = 0
    for piece in _pieces(member):
        rows = max(rows, *map(int, re.findall(rb""" r=["'][A-Z]*(\d{1,10})""", piece)), 0)
        for letters in set(re.findall(rb""" r=["']([A-Z]{1,7})\d""", piece)):
            columns = max(columns, sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters))))
    return rows * columns


def _ods_extent(member: IO[bytes]) -> int:
    row = column = repeat = last_row = last_column = largest = 0
    for piece in _pieces(member):
        for kind, attributes in re.findall(rb"<table:table(-row|-cell|)(?=[\s/>])([^>]*)", piece):
            times = int(match[1]) if (match := re.search(rb"""-repeated=["'](\d{1,18})""", attributes)) else 1
            if kind == b"-cell":
                column += times
                if b"value" in attributes:
                    last_row, last_column = row + repeat, max(last_column, column)
                    largest = max(largest, last_row * last_column)
            elif kind == b"-row":
                row, repeat, column = row + repeat, times, 0
            else:
                row = repeat = last_column = 0
    return largest


def _check_expansion(raw: bytes, name: str) -> None:
    """A small file can unpack to gigabytes, or put one cell so far out that the grid fills the memory."""
    remedy = "Copy the table to a new workbook, or save it as CSV."
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(info.file_size for info in archive.infolist()) > limits.WORKBOOK_BYTES:
            raise InputError(f"{name} unpacks to more than {limits.WORKBOOK_BYTES >> 20} MiB, the limit. {remedy}")
        for path in archive.namelist():
            if path == "content.xml" or re.search(r"worksheets/[^/]+\.xml$", path):
                with archive.open(path) as member:
                    cells = (_ods_extent if path == "content.xml" else _xlsx_extent)(member)
                if cells > limits.WORKBOOK_CELLS:
                    raise InputError(
                        f"A sheet of {name} spans {cells:,} cells; the limit is {limits.WORKBOOK_CELLS:,}. {remedy}"
                    )


def _cell(value: Any) -> Any:
    return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else str(value).strip()


def _grid(sheet: CalamineSheet) -> list[list[Any]]:
    """The sheet from A1. A number merged down over several rows belongs to each of them."""
    grid = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if (
            left == right
            and top < len(grid)
            and left < len(grid[top])
            and any(map(numbers.is_number, map(_cell, grid[top])))
        ):
            for row in grid[top + 1 : bottom + 1]:
                row[left] = grid[top][left]
    return grid


def _sheets(raw: bytes, name: str, wanted: str | None) -> dict[str, list[Row]]:
    if raw.startswith(_ZIP):
        _check_expansion(raw, name)
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    known = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    titles = [sheet.name for sheet in known]
    if wanted is None:
        chosen = [sheet.name for sheet in known if sheet.visible == SheetVisibleEnum.Visible]
    else:
        chosen = [t for t in titles if t == wanted] or [t for t in titles if names.same(t, wanted)][:1]
        if not chosen and wanted.isdecimal() and 1 <= int(wanted) <= len(titles):
            chosen = [titles[int(wanted) - 1]]
        if not chosen:
            raise InputError(f"{name} has no sheet {quoted(wanted)}. {suggestion(wanted, titles)}")
    return {
        title: [
            Row(number, [_cell(value) for value in row], bool(row and COMMENT.match(str(row[0]))))
            for number, row in enumerate(_grid(book.get_sheet_by_name(title)), 1)
        ]
        for title in chosen
    }


def read(raw: bytes, name: str, sheet: str | None) -> Table:
    try:
        sheets = _sheets(raw, name, sheet)
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException:  # a damaged file can make calamine panic, and a panic is no Exception
        raise InputError(
            f"{name} cannot be opened as a workbook: it is damaged, protected by a password, or something else. "
            "Save it again as xlsx or CSV."
        ) from None
    tables = []
    for title, rows in sheets.items():
        with suppress(InputError):
            layout.find_heading(rows, name)
            tables.append(title)
    if len(tables) > 1:
        raise InputError(
            f"{name} has data on the sheets {listing(map(quoted, tables))}. Choose one: --sheet {quoted(tables[0])}."
        )
    title = next(iter(tables or sheets), "")
    rows = sheets.get(title, [])
    heading = layout.find_heading(rows, name)
    layout.check_size(name, len(rows), len(heading.header.cells))
    notes = [f"sheet {quoted(title)}", *layout.comment_note([r.line for r in rows[heading.first :] if r.comment])]
    body = [row for row in rows[heading.first :] if not row.comment]
    cells = layout.transposed(body, len(heading.header.cells))
    table = layout.build(name, heading, cells, np.array([row.line for row in body]), notes)
    return replace(table, line_word="row")
