"""The sheets of Excel's binary files. xlrd gives all of an xls, and calamine the values alone of an xlsb."""

import io
import re
import struct
from functools import partial
from typing import Any
from zipfile import ZipFile

from . import numbers, sheet_cells
from .sheet_cells import Sheet, SheetCells

_TEXT, _NUMBER, _DATE, _BOOLEAN, _ERROR = range(1, 6)  # xlrd's types of cell
_FORMULA, _EMPTY_RESULT = 6, b"\x03\x00\x00\x00\x00\x00\xff\xff"
_DIMENSION = re.compile(rb"\x94\x01\x10(.{16})", re.DOTALL)  # the record BrtWsDim, with a sheet's first and last cell
_UNSEEN = (
    "per cent and units in number formats, hidden rows and merged cells cannot be seen in this kind of file, so a cell "
    "shown as 5 % is read as 0.05. If the sheet has any of these, save it as xlsx."
)


def sheets(raw: bytes) -> list[Sheet]:
    import xlrd

    options = dict.fromkeys(("formatting_info", "on_demand", "ragged_rows", "ignore_workbook_corruption"), True)
    try:
        book = xlrd.open_workbook(file_contents=raw, logfile=io.StringIO(), **options)
        return [Sheet(sheet.name, not sheet.visibility, partial(_load, book, sheet)) for sheet in book.sheets()]
    except Exception:  # xlrd is strict about the styles, which some programs write badly
        return _values_only(raw)


def _is_uncalculated(book: Any) -> bool:
    """Whether there are formulas, and none has a result. xlrd gives such a formula as an empty text."""
    offset, has_result = book.base, set()
    while offset + 4 <= book.base + book.stream_len and True not in has_result:
        kind, size = struct.unpack_from("<HH", book.mem, offset)
        if kind == _FORMULA:
            has_result.add(book.mem[offset + 10 : offset + 18] != _EMPTY_RESULT)
        offset += 4 + size
    return has_result == {False}


def _load(book: Any, source: Any) -> SheetCells:
    codes = {key: entry.format_str or "" for key, entry in book.format_map.items()} | sheet_cells.BUILT_IN
    readers = [
        sheet_cells.reader(codes.get(style.format_key, ""), bool(book.datemode)) or float for style in book.xf_list
    ]
    empty_text = numbers.NO_RESULT if _is_uncalculated(book) else ""

    def read(cell: Any) -> Any:
        if cell.ctype in (_NUMBER, _DATE):
            return readers[cell.xf_index](cell.value)
        if cell.ctype == _TEXT:
            return cell.value.strip() if cell.value else empty_text
        return {_BOOLEAN: sheet_cells.from_python(bool(cell.value)), _ERROR: sheet_cells.ERROR}.get(cell.ctype, "")

    sheet = SheetCells(merged=[(top + 1, bottom, left, right - 1) for top, bottom, left, right in source.merged_cells])
    sheet.hidden_columns = {column for column, info in source.colinfo_map.items() if info.hidden}
    for row in range(source.nrows):
        hidden = row in source.rowinfo_map and source.rowinfo_map[row].hidden
        sheet.add(row + 1, [read(cell) for cell in source.row(row)], hidden)
    return sheet


def xlsb_sheets(raw: bytes, archive: ZipFile) -> list[Sheet]:
    for path in archive.namelist():
        if "/worksheets/" in path and (ends := _DIMENSION.search(archive.open(path).read(1024))):
            _, bottom, _, right = struct.unpack("<4I", ends[1])
            SheetCells().reserve((bottom + 1) * (right + 1))  # calamine fills the whole rectangle
    return _values_only(raw)


def _values_only(raw: bytes) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    worksheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    return [Sheet(s.name, s.visible == SheetVisibleEnum.Visible, partial(_values, book, s.name)) for s in worksheets]


def _values(book: Any, title: str) -> SheetCells:
    sheet = SheetCells(warnings={"cell_format": _UNSEEN})
    for number, values in enumerate(book.get_sheet_by_name(title).to_python(skip_empty_area=False), 1):
        sheet.add(number, [sheet_cells.from_python(value) for value in values])
    return sheet
