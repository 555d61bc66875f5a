"""CSV and its relatives."""

import io
import os
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from .. import limits
from ..arrays import Array
from ..messages import Diagnostic
from . import bulk, dialect, layout, numbers, serial_log
from .dialect import Dialect
from .heading import Heading
from .numbers import COMMA, MAYBE_COMMA, MAYBE_POINT, POINT, Cells
from .rows import HEAD, Row, Span, error_at, transposed
from .table import Skipped, Table

_DECLARED = re.compile(rb'"?sep=([\t -~])"?[,;\t]*\n', re.IGNORECASE)
_STRETCH = 2**21  # bytes handed to pandas at once. One irregular line slows down only its own stretch.


class _Lines:
    """The text line by line, with the place reached."""

    def __init__(self, text: bytes, number: int) -> None:
        self.text, self.offset, self.number = text, 0, number

    def __iter__(self) -> Iterator[str]:
        while self.offset < len(self.text):
            start, self.offset = self.offset, self.end_of_line(self.offset)
            self.number += 1
            yield self.text[start : self.offset].decode()

    def end_of_line(self, offset: int) -> int:
        return self.text.find(b"\n", offset) + 1 or len(self.text)

    def stretches(self) -> list[tuple[int, int]]:
        ends = [self.offset]
        while ends[-1] < len(self.text):
            ends.append(self.end_of_line(ends[-1] + _STRETCH))
        return list(pairwise(ends))


def read(text: bytes, name: str, decimal: str | None, span: Span) -> Table:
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
    if not (log := serial_log.rewritten(text, head)):
        return _read_delimited(text, span.first, declared[1].decode() if declared else None, name, decimal, span)
    if not log.has_new_header:
        return _read_delimited(log.text.encode(), span.first, log.separator, name, decimal, span)
    table = _read_delimited(log.text.encode(), span.first - 1, log.separator, name, decimal, span)
    skipped = {line: Skipped("unlike the other lines", other.text) for line, other in table.skipped.items()}
    return replace(table, layout=("a name before each value",), skipped=skipped)


def _read_delimited(
    text: bytes, first: int, separator: str | None, name: str, decimal: str | None, span: Span
) -> Table:
    """Read quickly, and again with care if the decimal mark is left in doubt. `first` is the first line's number."""
    form = dialect.detect(list(islice(_Lines(text, first), HEAD)), separator)
    table, mark = _table(_Lines(text, first), name, form, span, decimal, plain=True)
    if mark and not _mark_is_certain(table, mark, decimal, text):
        table, _ = _table(_Lines(text, first), name, form, span, decimal, plain=False)
    whole = all(np.all(column.values % 1 == 0) for column in table.columns) if not table.headed else False
    if whole and form.separator == "," and len(table.columns) in range(4, limits.COLUMNS, 2) and decimal != ".":
        doubt = (
            f"{name} is read as {len(table.columns)} columns of whole numbers. If every other comma is a decimal "
            "mark, save it with semicolons between the cells."
        )
        warning = Diagnostic("decimal_comma", doubt, ["--decimal", "point"], "If not, add --decimal point.")
        return replace(table, warnings=(warning,))
    return table


def _table(
    lines: _Lines, name: str, form: Dialect, span: Span, decimal: str | None, *, plain: bool
) -> tuple[Table, str | None]:
    """The table, and the decimal mark if cells were read as `plain` numbers, whose spelling is then lost."""
    rows = list(islice(form.rows(lines, lines.number, name), HEAD))
    heading = layout.find_heading(rows, name, span)
    rows = rows[heading.first :]
    _refuse_loose_header(heading, rows, name, form)
    body = _Body(heading.width)
    body.add_rows(rows)
    mark = None
    if stretches := lines.stretches():
        mark = _mark(rows, decimal, form) if plain else None
        width = min(max(len(row.cells) for row in rows if not row.comment), heading.width + 1)

        def parse(stretch: tuple[int, int]) -> bulk.Stretch | None:
            return bulk.read(lines.text[slice(*stretch)], form, width, mark)

        with ThreadPoolExecutor(min(4, os.cpu_count() or 1)) as pool:
            for (start, end), parsed in zip(stretches, pool.map(parse, stretches), strict=True):
                if parsed and lines.offset == start:
                    body.add_stretch(parsed, lines.number)
                    lines.offset, lines.number = end, lines.number + len(parsed.columns[0])
                else:
                    body.add_rows(list(_rows_until(lines, end, form, name)))
    layout.check_size(name, sum(map(len, body.lines)), 0)
    table = layout.build(name, heading, body.cells(), np.concatenate(body.lines), body.comments)
    return replace(table, layout=(str(form), *table.layout), continental=form.separator == ";"), mark


def _rows_until(lines: _Lines, end: int, form: Dialect, name: str) -> Iterator[Row]:
    rows = form.rows(lines, lines.number, name)
    while lines.offset < end:
        yield next(rows)


def _refuse_loose_header(heading: Heading, rows: Sequence[Row], name: str, form: Dialect) -> None:
    if form.separator == " " and heading.header and heading.width > max(len(row.cells) for row in rows):
        problem = (
            "the header has more words than the rows have cells. Put two spaces between headers, or quotes around "
            "those of several words, or begin the table under it."
        )
        raise error_at(name, heading.header.line, problem, fix=["--lines", f"{rows[0].line}:"])


class _Body:
    """The cells under the heading, stretch by stretch. One more column holds all that lies past the header's end."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.parts: list[list[Array]] = []
        self.lines: list[Array] = []
        self.comments: dict[int, Skipped] = {}

    def add_rows(self, rows: Sequence[Row]) -> None:
        self.comments |= {row.line: layout.comment(row.opening) for row in rows if row.comment}
        rows = [row for row in rows if not row.comment]
        columns = transposed(rows, self.width)
        if any(beyond := ["".join(row.cells[self.width :]) for row in rows]):
            columns.append(np.array(beyond, dtype=object))
        self.parts.append(columns)
        self.lines.append(np.array([row.line for row in rows], dtype=int))

    def add_stretch(self, stretch: bulk.Stretch, first: int) -> None:
        self.comments |= {first + index: layout.comment(text) for index, text in stretch.comments.items()}
        arrays = [np.arange(first, first + len(stretch.columns[0])), *stretch.columns]
        if stretch.comments:
            arrays = [np.delete(array, list(stretch.comments)) for array in arrays]
        self.parts.append(arrays[1:])
        self.lines.append(arrays[0])

    def cells(self) -> list[Cells]:
        def column(i: int) -> list[Array]:
            parts = zip(self.parts, self.lines, strict=True)
            return [part[i] if i < len(part) else np.full(len(lines), np.nan) for part, lines in parts]

        return [Cells.joined(column(i)) for i in range(max(map(len, self.parts)))]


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
    seen = int(np.bitwise_or.reduce([column.seen for column in table.columns if column.is_numeric], initial=0))
    if any(column.seen & other for column in table.columns if column.is_numeric or column.cells.dtype != object):
        return False
    return bool(seen & sure) or (mark == "." and not table.continental) or mark.encode() not in text
