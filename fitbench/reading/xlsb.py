"""The sheets of an xlsb file, of which calamine gives the values alone."""

import io
import re
import struct
from functools import partial
from typing import Any
from zipfile import ZipFile

from .grid import Grid, Sheet, from_python

_DIMENSION = re.compile(rb"\x94\x01\x10(.{16})", re.DOTALL)  # the record BrtWsDim, with a sheet's first and last cell
_UNSEEN = (
    "per cent and units in number formats, hidden rows and merged cells cannot be seen in an xlsb file, so a cell "
    "shown as 5 % is read as 0.05. If the sheet has any of these, save it as xlsx."
)


def sheets(raw: bytes, archive: ZipFile) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    for path in archive.namelist():
        if "/worksheets/" in path and (ends := _DIMENSION.search(archive.open(path).read(1024))):
            _, bottom, _, right = struct.unpack("<4I", ends[1])
            Grid().reserve((bottom + 1) * (right + 1))  # calamine fills the whole rectangle
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    worksheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    return [Sheet(s.name, s.visible == SheetVisibleEnum.Visible, partial(_load, book, s.name)) for s in worksheets]


def _load(book: Any, title: str) -> Grid:
    sheet = Grid(warnings={"cell_format": _UNSEEN})
    for number, values in enumerate(book.get_sheet_by_name(title).to_python(skip_empty_area=False), 1):
        sheet.add(number, [from_python(value) for value in values])
    return sheet
