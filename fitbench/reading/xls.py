"""The sheets of an xls file. calamine reads the values; formats and hidden rows come from the file's own records."""

import io
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from . import grid
from .grid import Grid, Sheet

_BOF, _EOF, _SHEET, _FORMAT, _STYLE, _ROW, _FORMULA, _MULRK = 0x809, 0xA, 0x85, 0x41E, 0xE0, 0x208, 0x6, 0xBD
_CELLS = (_FORMULA, 0x203, 0x27E, 0x205, 0xFD, 0x204)  # formula, two kinds of number, truth, two kinds of text
_NO_RESULT = b"\x03\x00\x00\x00\x00\x00\xff\xff"
_EMPTY_CELLS = 5_000_000  # calamine fills the rectangle around a sheet's cells
_LAST_SECTOR = 0xFFFFFFFA


@dataclass
class _Marks:
    styles: dict[tuple[int, int], int] = field(default_factory=dict)  # of each cell with content
    hidden: set[int] = field(default_factory=set)
    formulas: dict[tuple[int, int], bool] = field(default_factory=dict)  # whether each has a result


def sheets(raw: bytes) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    stream = _workbook_stream(raw)
    starts, displays = _globals(stream)
    marks = [_marks(stream, start) for start in starts]
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    return [
        Sheet(sheet.name, sheet.visible == SheetVisibleEnum.Visible, partial(_load, book, sheet.name, own, displays))
        for sheet, own in zip(book.sheets_metadata, marks, strict=True)
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]


def _load(book: Any, title: str, marks: _Marks, displays: list[Callable[[float], Any] | None]) -> Grid:
    source = book.get_sheet_by_name(title)
    values = source.to_python(skip_empty_area=False)
    uncalculated = () if any(marks.formulas.values()) else marks.formulas
    rows: dict[int, dict[int, Any]] = {}
    for (row, column), style in marks.styles.items():
        cell = grid.of_python(values[row][column]) if row < len(values) and column < len(values[row]) else ""
        if (row, column) in uncalculated:
            cell = grid.UNCALCULATED
        elif isinstance(cell, float) and style < len(displays) and (display := displays[style]):
            cell = display(cell)
        if cell != "":
            rows.setdefault(row + 1, {})[column] = cell
    sheet = Grid(hidden=marks.hidden & set(rows))
    for number, cells in rows.items():
        sheet.add(number, [cells.get(column, "") for column in range(max(cells) + 1)])
    ranges = source.merged_cell_ranges or ()
    sheet.merged = [(top + 1, bottom + 1, left) for (top, left), (bottom, right) in ranges if left == right]
    return sheet


def _records(stream: bytes, offset: int) -> Iterator[tuple[int, bytes]]:
    """Those of one part, without those of the charts within it."""
    depth = 0
    while offset + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, offset)
        depth += {_BOF: 1, _EOF: -1}.get(kind, 0)
        if depth == 0:
            return
        if depth == 1:
            yield kind, stream[offset + 4 : offset + 4 + size]
        offset += 4 + size


def _globals(stream: bytes) -> tuple[list[int], list[Callable[[float], Any] | None]]:
    """Where each sheet starts, and how each style shows a number."""
    starts, formats, codes = [], [], dict(grid.BUILT_IN)
    since_1997 = stream[4:6] == b"\x00\x06"
    for kind, data in _records(stream, 0):
        if kind == _SHEET:
            starts.append(int.from_bytes(data[:4], "little"))
        elif kind == _STYLE:
            formats.append(int.from_bytes(data[2:4], "little"))
        elif kind == _FORMAT:
            text, wide = (data[5:], data[4] & 1) if since_1997 else (data[3:], False)
            codes[int.from_bytes(data[:2], "little")] = text.decode("utf-16-le" if wide else "latin-1", "replace")
    return starts, [grid.display(codes.get(number, "")) for number in formats]


def _marks(stream: bytes, start: int) -> _Marks:
    marks = _Marks()
    for kind, data in _records(stream, start):
        if kind in _CELLS:
            row, column, style = struct.unpack_from("<HHH", data)
            marks.styles[row, column] = style
            if kind == _FORMULA:
                marks.formulas[row, column] = data[6:14] != _NO_RESULT
        elif kind == _MULRK:
            row, first = struct.unpack_from("<HH", data)
            for column, (style, _) in enumerate(struct.iter_unpack("<HI", data[4:-2]), first):
                marks.styles[row, column] = style
        elif kind == _ROW and data[12] & 0x20:
            marks.hidden.add(int.from_bytes(data[:2], "little") + 1)
    if marks.styles:
        rows, columns = zip(*marks.styles, strict=True)
        if (cells := (max(rows) + 1) * (max(columns) + 1)) > len(rows) + _EMPTY_CELLS:
            raise grid.TooLarge(cells)
    return marks


def _workbook_stream(raw: bytes) -> bytes:
    """An xls file is a small file system, whose files are chains of sectors."""
    size = 1 << raw[30]
    directory, _, cutoff, small_table, _, more = struct.unpack_from("<6I", raw, 48)
    sectors = raw[size:]

    def links(data: bytes) -> list[int]:
        return [link for (link,) in struct.iter_unpack("<I", data)]

    def chain(store: bytes, table: list[int], sector: int, length: int) -> bytes:
        pieces: list[bytes] = []
        while sector <= _LAST_SECTOR and len(pieces) * length < len(store):
            pieces.append(store[sector * length : (sector + 1) * length])
            sector = table[sector]
        return b"".join(pieces)

    index = links(raw[76:512])
    while more <= _LAST_SECTOR and len(index) * size < len(raw):
        *further, more = links(sectors[more * size : (more + 1) * size])
        index += further
    table = links(b"".join(sectors[i * size : (i + 1) * size] for i in index if i <= _LAST_SECTOR))
    entries = struct.iter_unpack("<64sH50xII4x", chain(sectors, table, directory, size))
    files = [(name[: max(used - 2, 0)].decode("utf-16-le").lower(), *place) for name, used, *place in entries]
    _, start, length = max(file for file in files if file[0] in ("workbook", "book"))
    if length >= cutoff:
        return chain(sectors, table, start, size)[:length]
    small_store = chain(sectors, table, files[0][1], size)
    return chain(small_store, links(chain(sectors, table, small_table, size)), start, 64)[:length]
