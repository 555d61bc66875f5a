"""xlsx, xlsb, xls and ods files: from a choice of sheet to its table."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from .. import limits
from ..arrays import Array
from ..messages import Diagnostic, InputError, listing, quoted, suggestion
from . import heading, layout, names, numbers, ods, xls, xlsx
from .numbers import Cells
from .rows import HEAD, Row, Span, as_columns, comment_mark
from .sheet_cells import Sheet, SheetCells, TooLarge
from .table import Skipped, Table

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# The stream of an encrypted xlsx, or the record FilePass at the start of an xls.
_ENCRYPTED = re.compile("EncryptedPackage".encode("utf-16-le") + rb"|\x09\x08\x10\0.{16}(\x86\0\0\0)?/\0", re.DOTALL)
_FAR = 100  # empty columns, beyond which a cell is no part of the table


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLE))


@contextmanager
def _opening(raw: bytes, name: str) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        raise
    except (TooLarge, MemoryError) as error:
        size = f"spans {error}, which is past the limit" if isinstance(error, TooLarge) else "does not fit in memory"
        text = f"A sheet of {name} {size}. Copy the table to a new workbook, or save it as CSV."
        raise InputError(text, code="too_large", file=name) from None
    except BaseException:  # a damaged file can make calamine panic, and a panic is no Exception
        if raw.startswith(_OLE) and _ENCRYPTED.search(raw):
            text = f"{name} is protected by a password. Save a copy without one."
            raise InputError(text, code="encrypted", file=name) from None
        text = f"{name} cannot be opened as a workbook: it is damaged, or something else. Save it again as xlsx or CSV."
        raise InputError(text, code="damaged", file=name) from None


def sheets(raw: bytes, name: str) -> list[Sheet]:
    with _opening(raw, name):
        if raw.startswith(_OLE):
            return xls.sheets(raw)
        archive = zipfile.ZipFile(io.BytesIO(raw))
        if (size := sum(info.file_size for info in archive.infolist())) > limits.WORKBOOK_BYTES:
            raise TooLarge(f"{size >> 20:,} MiB unpacked")
        if "xl/workbook.bin" in archive.namelist():
            return xls.xlsb_sheets(raw, archive)
        return ods.sheets(archive) if "content.xml" in archive.namelist() else list(xlsx.sheets(archive))


def _fill_merged(grid: SheetCells, width: int) -> None:
    """A value merged down over several rows of numbers belongs to each of them."""
    present = np.array(sorted(grid.rows))
    for top, bottom, column, _ in grid.merged:
        cells = grid.rows.get(top, [])
        if column < min(len(cells), width) and any(map(numbers.is_value, cells)):
            for number in present[slice(*np.searchsorted(present, [top + 1, bottom + 1]))].tolist():
                row = grid.rows[number]
                row += [""] * (column + 1 - len(row))
                row[column] = cells[column]


def _width(grid: SheetCells) -> int:
    """Without what lies far to the right of most rows."""
    lengths = Counter(map(len, grid.rows.values()))
    width = min(lengths, key=lambda length: (-lengths[length], length), default=0)
    for column in sorted({i for cells in grid.rows.values() for i in range(width, len(cells)) if cells[i] != ""}):
        if column < width + _FAR:
            width = column + 1
    return width


def _rows(grid: SheetCells, span: Span) -> tuple[list[Row], dict[int, Skipped]]:
    """Rows of one width, with one empty row for each gap; and the rows that only hold something far away."""
    width = _width(grid)
    grid.reserve(sum(max(width - len(cells), 0) for cells in grid.rows.values()), len(grid.rows))
    _fill_merged(grid, width)
    spans: dict[int, dict[int, int]] = {}
    for top, _, left, right in grid.merged:
        if left < min(right, width - 1):
            spans.setdefault(top, {})[left] = min(right, width - 1)
    chosen = [number for number in sorted(grid.rows) if span.holds(number)]
    comment = comment_mark(Row(number, grid.rows[number]).text(0) for number in chosen[:HEAD])
    rows: list[Row] = []
    far = {}
    no_spans: dict[int, int] = {}  # one for all rows
    for number in chosen:
        cells = grid.rows[number]
        if rows and rows[-1].line < number - 1:
            rows.append(Row(number - 1, [""] * width))
        is_comment = isinstance(cells[0], str) and bool(comment.match(cells[0]))
        fitted = cells if len(cells) == width else cells[:width] + [""] * (width - len(cells))
        rows.append(Row(number, fitted, is_comment, spans.get(number, no_spans)))
        if len(cells) > width and not rows[-1].filled:
            far[number] = Skipped("far from the table", Row(number, cells).opening)
    return rows, far


def _as_floats(cells: Array) -> Array:
    """Where the column holds nothing else: floats need no reading one by one."""
    filled = np.where(cells == "", np.nan, cells)
    return filled.astype(float) if set(map(type, filled)) == {float} else cells


def grids(raw: bytes, name: str, wanted: str | None) -> dict[str, SheetCells]:
    """The cells of the wanted sheet, or of every visible one, by its title."""
    known = sheets(raw, name)
    chosen = [sheet for sheet in known if sheet.visible]
    if wanted is not None:
        by_title = [sheet for sheet in known if sheet.title == wanted]
        by_spelling = [sheet for sheet in known if names.same(sheet.title, wanted)]
        by_number = [sheet for number, sheet in enumerate(known, 1) if str(number) == wanted]
        chosen = (by_title or by_spelling or by_number)[:1]
        if not chosen:
            text = f"{name} has no sheet {quoted(wanted)}. {suggestion(wanted, [s.title for s in known])}"
            raise InputError(text, code="unknown_sheet", option="--sheet", file=name)
    with _opening(raw, name):
        return {sheet.title: sheet.load() for sheet in chosen}


def read(raw: bytes, name: str, wanted: str | None, span: Span) -> Table:
    loaded = grids(raw, name, wanted)
    with _opening(raw, name):
        contents = {title: _rows(grid, span) for title, grid in loaded.items()}
    headings = {title: head for title, (rows, _) in contents.items() if (head := heading.find(rows))}
    titles = [title for title, head in headings.items() if head.header] or list(headings)
    if len(titles) > 1:
        text = f"{name} has data on the sheets {listing(map(quoted, titles))}. Choose one."
        raise InputError(text, code="several_sheets", file=name, fix=["--sheet", titles[0]])
    title = next(iter(titles or contents), "")
    rows, others = contents.get(title, ([], {}))
    head = layout.find_heading(rows, name, span)
    others |= {row.line: layout.comment(row.opening) for row in rows[head.first :] if row.comment}
    body = [row for row in rows[head.first :] if not row.comment]
    cells = [Cells.parse(_as_floats(column)) for column in as_columns(body, head.width)]
    table = layout.build(name, head, cells, np.array([row.line for row in body]), others, "row")
    phrases = [f"sheet {quoted(title)}", *table.layout]
    if unread := [other for other in headings if other != title]:
        phrases.append(f"not the numbers on {listing(map(quoted, unread))}, which have no header")
    warnings = tuple(Diagnostic(code, f"{name}: {text}") for code, text in loaded[title].warnings.items())
    return replace(table, layout=tuple(phrases), warnings=warnings, hidden=frozenset(loaded[title].hidden))
