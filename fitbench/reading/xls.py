"""The sheets of an xls file."""

import io
import struct
from functools import partial
from typing import Any

from . import formats, grid
from .grid import Grid, Sheet

_FORMULA, _NO_RESULT = 6, b"\x03\x00\x00\x00\x00\x00\xff\xff"


def sheets(raw: bytes) -> list[Sheet]:
    import xlrd

    options = dict.fromkeys(("formatting_info", "on_demand", "ragged_rows", "ignore_workbook_corruption"), True)
    book = xlrd.open_workbook(file_contents=raw, logfile=io.StringIO(), **options)
    return [Sheet(sheet.name, not sheet.visibility, partial(_load, book, sheet)) for sheet in book.sheets()]


def _is_uncalculated(book: Any) -> bool:
    """Whether there are formulas, and none has a result. xlrd gives such a formula as an empty text."""
    offset, has_result = book.base, set()
    while offset + 4 <= book.base + book.stream_len and True not in has_result:
        kind, size = struct.unpack_from("<HH", book.mem, offset)
        if kind == _FORMULA:
            has_result.add(book.mem[offset + 10 : offset + 18] != _NO_RESULT)
        offset += 4 + size
    return has_result == {False}


def _load(book: Any, source: Any) -> Grid:
    import xlrd

    codes = {key: entry.format_str or "" for key, entry in book.format_map.items()} | formats.BUILT_IN
    readers = [formats.reader(codes.get(style.format_key, ""), bool(book.datemode)) or float for style in book.xf_list]
    empty_text = grid.UNCALCULATED if _is_uncalculated(book) else ""

    def read(cell: Any) -> Any:
        if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            return readers[cell.xf_index](cell.value)
        if cell.ctype == xlrd.XL_CELL_TEXT:
            return cell.value.strip() if cell.value else empty_text
        others = {xlrd.XL_CELL_BOOLEAN: grid.from_python(bool(cell.value)), xlrd.XL_CELL_ERROR: formats.ERROR}
        return others.get(cell.ctype, "")

    sheet = Grid(merged=[(top + 1, bottom, left, right - 1) for top, bottom, left, right in source.merged_cells])
    for row in range(source.nrows):
        hidden = row in source.rowinfo_map and source.rowinfo_map[row].hidden
        sheet.add(row + 1, [read(cell) for cell in source.row(row)], hidden)
    return sheet
