"""CSV and its relatives.

The first rows are read cell by cell, to find the heading. The rest goes to pandas in stretches (bulk.py).
"""

import io
import os
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from .. import limits
from ..messages import Diagnostic
from . import bulk, dialect, layout, numbers, serial_log
from .bulk import Stretch
from .dialect import Dialect
from .numbers import COMMA, MAYBE_COMMA, MAYBE_POINT, POINT, Cells
from .rows import HEAD, Origin, Row, Span, as_columns, error_at
from .sheet_cells import SheetCells
from .sheet_tables import SheetRows, too_long_to_transpose
from .table import Skipped, Table

_DECLARED = re.compile(rb'"?sep=([\t -~])"?[,;\t]*\n', re.IGNORECASE)
_STRETCH = 2**21  # bytes handed to pandas at once. One irregular line slows down only its own stretch.


class _Lines:
    """The text line by line, with the place reached."""

    def __init__(self, text: bytes, number: int) -> None:
        self.text, self.offset, self.number = text, 0, number

    def __iter__(self) -> Iterator[str]:
        while self.offset < len(self.text):
            start, self.offset = self.offset, self.text.find(b"\n", self.offset) + 1 or len(self.text)
            self.number += 1
            yield self.text[start : self.offset].decode()

    def stretches(self) -> list[tuple[int, int]]:
        ends = [self.offset]
        while ends[-1] < len(self.text):
            ends.append(self.text.find(b"\n", ends[-1] + _STRETCH) + 1 or len(self.text))
        return list(pairwise(ends))


def read(text: bytes, name: str, decimal: str | None, span: Span, *, transpose: bool = False) -> Table:
    """`text` is UTF-8 with plain line ends."""
    if declared := _DECLARED.match(text):
        text = text[declared.end() - 1 :]
    if span != Span():
        text = b"".join(islice(io.BytesIO(text), span.first - 1, span.last))
    if len(text) > 10 * limits.ROWS:  # a shorter text is counted as it is read
        layout.check_size(name, text.count(b"\n", 0, -1), 0)
    head = list(islice(_Lines(text, span.first), HEAD))
    if len(longest := max(head, key=len, default="")) > limits.LINE_LENGTH:
        problem = f"this line is past the limit of {limits.LINE_LENGTH:,} characters. Give each test its own line."
        raise error_at(name, head.index(longest) + span.first, problem, code="too_large")
    separator = declared[1].decode() if declared else None
    header_added = False
    if log := serial_log.rewritten(text, head):
        text, separator, header_added = log
    first = span.first - 1 if header_added else span.first
    form = dialect.detect(list(islice(_Lines(text, first), HEAD)), separator)
    if transpose:
        return _with_dialect(_transposed(_Lines(text, first), name, form, span), form)
    table, mark = _table(_Lines(text, first), name, form, span, decimal, plain=True)
    if mark and not _mark_is_certain(table, mark, decimal, text):  # then read again, cell by cell
        table, _ = _table(_Lines(text, first), name, form, span, decimal, plain=False)
    if header_added:
        skipped = {line: Skipped("unlike the other lines", other.text) for line, other in table.skipped.items()}
        return replace(table, layout=("a name before each value",), skipped=skipped)
    if form.separator == "," and decimal != "." and _may_be_cut_at_decimal_commas(table):
        doubt = f"{name} is read as whole numbers. If it has decimal commas, save it with semicolons between the cells."
        warning = Diagnostic("decimal_comma", doubt, ["--decimal", "point"], "If not, add --decimal point.")
        return replace(table, warnings=(warning,))
    return table


def _may_be_cut_at_decimal_commas(table: Table) -> bool:
    """'1,5,2,25' without a header may be two numbers."""
    in_pairs = len(table.columns) > 2 and len(table.columns) % 2 == 0
    return in_pairs and not table.headed and all(np.all(column.values % 1 == 0) for column in table.columns)


def _table(
    lines: _Lines, name: str, form: Dialect, span: Span, decimal: str | None, *, plain: bool
) -> tuple[Table, str | None]:
    """The table, and the decimal mark if cells were read as `plain` numbers, whose spelling is then lost."""
    rows = list(islice(form.rows(lines, lines.number, name), HEAD))
    heading = layout.find_heading(rows, name, span)
    rows = rows[heading.first :]
    width = max((len(row.cells) for row in rows if not row.comment), default=0)
    if form.separator == " " and heading.header and heading.width > width:
        problem = "the header has more words than the rows have cells. Quote its names, or begin the table under it."
        raise error_at(name, heading.header.line, problem, fix=["--lines", f"{rows[0].line}:"])
    mark = _mark(rows, decimal, form) if plain and lines.stretches() else None
    body = [_stretch(rows, heading.width), *_rest(lines, name, form, mark, heading.width, width)]
    numbering = np.concatenate([part.lines for part in body])
    layout.check_size(name, len(numbering), 0)
    cells = [Cells.joined([part.column(i) for part in body]) for i in range(max(len(part.columns) for part in body))]
    skipped = {line: layout.comment(text) for part in body for line, text in part.comments.items()}
    return _with_dialect(layout.build(Origin(name), heading, cells, numbering, skipped), form), mark


def _transposed(lines: _Lines, name: str, form: Dialect, span: Span) -> Table:
    grid = SheetCells()
    for row in islice(form.rows(lines, lines.number, name), limits.COLUMNS):
        grid.add(row.line, [f"# {row.opening}"] if row.comment else list(row.cells))
    if lines.offset < len(lines.text):
        raise too_long_to_transpose(name, "line")
    return SheetRows(grid, span, transpose=True).table(name, "line")


def _with_dialect(table: Table, form: Dialect) -> Table:
    phrase = f"separated by {dialect.SEPARATORS.get(form.separator, repr(form.separator))}"
    return replace(table, layout=(phrase, *table.layout), continental=form.separator == ";")


def _rest(
    lines: _Lines, name: str, form: Dialect, mark: str | None, header_width: int, row_width: int
) -> Iterator[Stretch]:
    """The lines not yet read. A stretch that is irregular, or begins within a quoted cell, is read cell by cell."""
    stretches = lines.stretches()
    width = min(row_width, header_width + 1)
    with ThreadPoolExecutor(min(4, os.cpu_count() or 1)) as pool:
        results = pool.map(lambda ends: bulk.read(lines.text[slice(*ends)], form, width, mark), stretches)
        for (start, end), parsed in zip(stretches, results, strict=True):
            if parsed and lines.offset == start:
                comments = {lines.number + index: text for index, text in parsed.comments.items()}
                yield Stretch(parsed.columns, lines.number + parsed.lines, comments)
                lines.offset = end
                lines.number += len(parsed.lines) + len(comments)
            else:
                reader, rows = form.rows(lines, lines.number, name), []
                while lines.offset < end:
                    rows.append(next(reader))
                yield _stretch(rows, header_width)


def _stretch(rows: Sequence[Row], width: int) -> Stretch:
    data = [row for row in rows if not row.comment]
    columns = as_columns(data, width)
    beyond = ["".join(row.cells[width:]) for row in data]
    if any(beyond):
        columns.append(np.array(beyond, dtype=object))
    comments = {row.line: row.opening for row in rows if row.comment}
    return Stretch(columns, np.array([row.line for row in data], dtype=int), comments)


def _mark(rows: Sequence[Row], stated: str | None, form: Dialect) -> str:
    """The likely decimal mark. A wrong guess costs time only."""
    if form.separator == ",":
        return "."
    seen = {numbers.read_cell(cell)[1] & numbers.MARKS for row in rows if not row.comment for cell in row.cells}
    return stated or ("," if COMMA in seen and POINT not in seen else ".")


def _mark_is_certain(table: Table, mark: str, stated: str | None, text: bytes) -> bool:
    """Whether Table.numbers would take every `mark` as decimal, however the plain numbers were spelled."""
    sure, other = (POINT, COMMA | MAYBE_COMMA) if mark == "." else (COMMA, POINT | MAYBE_POINT)
    if stated:
        return stated == mark and not any(c.seen & other and c.cells.dtype != object for c in table.columns)
    if any(column.seen & other for column in table.columns if column.is_numeric or column.cells.dtype != object):
        return False
    shown = any(column.seen & sure and column.is_numeric for column in table.columns)
    return shown or (mark == "." and not table.continental) or mark.encode() not in text
