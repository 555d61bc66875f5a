"""The table in a sheet's cells, whether its runs stand in rows or, with --transpose, in columns.

A transposed table keeps the file's numbering: its `lines` are the file's columns, and a column's `position` is the
file's line. Text files and DataFrames come here too when they are transposed.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Array
from ..messages import Diagnostic, InputError, listing, quoted
from . import heading, layout, names, numbers
from .numbers import Cells
from .rows import HEAD, Origin, Row, Span, as_columns, comment_mark
from .sheet_cells import SheetCells
from .table import Skipped, Table, numbered

_FAR = 100  # empty columns, beyond which a cell is no part of the table


class SheetRows:
    """A sheet's cells as rows of one width, with one empty row for each gap."""

    def __init__(self, grid: SheetCells, span: Span, transpose: bool) -> None:
        self.span, self.transpose = span, transpose
        self.left_out: list[Row] = []  # the lines above and below a transposed table
        if transpose:
            lines = _rows(grid, span)[0]
            inside = _table_lines(lines)
            self.left_out = [row for row in lines if row.filled and row.line not in inside]
            grid, span = grid.transposed(inside), Span()
        self.rows, self.skipped = _rows(grid, span)
        if transpose:
            self._put_heading_first()
        self.hidden = frozenset(grid.hidden)

    def _put_heading_first(self) -> None:
        """A sheet may number its lines to the left of their names, and give their units to the right of the runs."""
        rows = self.rows[:HEAD]
        runs = [i for i, row in enumerate(rows) if heading.values_in(row)]
        readings = heading.typical_pattern([heading.values_in(row) for row in rows])

        def is_mostly(row: Row, test: Callable[[Row, int], bool]) -> bool:
            return 2 * sum(test(row, column) for column in readings) > len(readings)

        named = next((i for i, row in enumerate(rows) if is_mostly(row, heading.is_name)), None)
        if named is None or 2 * sum(i > named for i in runs) <= len(runs):
            return
        numbering = [rows[i] for i in runs if i < named]
        units = [row for row in rows[runs[-1] + 1 :] if is_mostly(row, heading.is_unit)][:1]
        self.skipped |= {row.line: Skipped("left of the names", row.opening, expected=True) for row in numbering}
        moved = {row.line for row in (*numbering, *units)}
        upper, lower = self.rows[: named + 1], self.rows[named + 1 :]
        self.rows = [row for row in upper if row.line not in moved] + units + [r for r in lower if r.line not in moved]

    def table(self, name: str, line_word: str) -> Table:
        origin = Origin(name, "column", line_word) if self.transpose else Origin(name, line_word)
        if self.transpose and self.rows and len(self.rows[0].cells) > limits.COLUMNS:
            raise too_long_to_transpose(name, line_word)
        head = layout.find_heading(self.rows, name, self.span)
        under = self.rows[head.first :]
        body = [row for row in under if not row.comment]
        others = self.skipped | {row.line: layout.comment(row.opening) for row in under if row.comment}
        cells = [Cells.parse(_as_floats(column)) for column in as_columns(body, head.width)]
        table = layout.build(origin, head, cells, np.array([row.line for row in body]), others)
        table = replace(table, hidden=self.hidden)
        return self._with_lines_accounted_for(table) if self.transpose else table

    def _with_lines_accounted_for(self, table: Table) -> Table:
        """Each line of the file is a column of the table, is empty, or is named."""
        phrases = ["runs in columns", *table.layout]
        if self.left_out:
            phrases.append(f"not {table.column_word} {numbered([row.line for row in self.left_out])}")
        warnings = []
        like_data = [row for row in self.left_out if len(heading.values_in(row)) > 1 and not row.comment]
        if like_data:
            lines = listing((f"{row.line} ({quoted(row.opening)})" for row in like_data), 6)
            text = f"{table.name}: not read as data: {table.column_word} {lines}, outside the table."
            warnings.append(Diagnostic("skipped_lines", text))
        columns = tuple(column for column in table.columns if not np.all(column.flags & numbers.EMPTY))
        return replace(table, columns=columns, layout=tuple(phrases), warnings=tuple(warnings))


def too_long_to_transpose(name: str, line_word: str) -> InputError:
    text = f"{name} goes past {line_word} {limits.COLUMNS:,}, the limit for a table whose runs stand in columns."
    return InputError(text, code="too_large", option="--transpose", file=name, hint="Leave --transpose out.")


def _table_lines(lines: Sequence[Row]) -> set[int]:
    """Of a file whose runs stand in columns: from its first line of readings to its last, and those that adjoin them.

    A line above counts if it names most runs, and one below if it says anything of any. The rest are titles and notes.
    """
    lines = [row for row in lines if not row.comment]
    patterns = [heading.values_in(row) for row in lines]
    runs = heading.typical_pattern(patterns)
    readings = [i for i, pattern in enumerate(patterns) if 2 * len(pattern & runs) > len(runs)]
    if not readings:
        return set()
    first, last = readings[0], readings[-1]
    while first > 0 and _names_runs(lines[first - 1], runs):
        first -= 1
    while last + 1 < len(lines) and runs.intersection(lines[last + 1].filled):
        last += 1
    return {row.line for row in lines[first : last + 1]}


def _names_runs(row: Row, runs: frozenset[int]) -> bool:
    """A title merged over all the runs names none."""
    filled = row.filled
    named = [column for column in runs if row.origin(column) in filled and row.origin(column) >= min(runs)]
    return 2 * len(named) > len(runs)


@contextmanager
def advice_on_layout(tables: Sequence[Table]) -> Iterator[None]:
    """An error about a table that seems to be read the wrong way round says so, whatever else it complains of."""
    try:
        yield
    except InputError as error:
        for table in tables:
            headers = _headers_down_the_side(table, error.variable) if error.file in (None, table.name) else []
            if headers and table.transposed:
                text = f"{table.name} seems to have its runs in rows, under {listing(map(quoted, headers), 3)}."
                fields: dict[str, Any] = {"code": error.code, "option": "--transpose", "file": table.name}
                raise InputError(f"{text} Read it as it stands.", hint="Leave --transpose out.", **fields) from None
            if headers:
                raise runs_in_columns(table.name, table.line_word, headers, error.code) from None
        raise


def _headers_down_the_side(table: Table, missing: str | None) -> list[str]:
    """The words that begin the rows, if they look more like headers than the table's own do.

    They do if several have units, or if one is the name of the `missing` variable.
    """
    if table.bundled or not table.line_word or len(table.lines) > limits.COLUMNS:
        return []
    side = [column for column in table.columns if column.position and len(column.texts)][:3]
    labels = [line.text for line in table.skipped.values() if not line.expected]
    labels += list(side[0].texts) if side else []
    if len(set(labels)) < 0.75 * len(labels):  # a list of readings, each with the name of its quantity
        return []
    across = [column for column in table.columns if column.is_numeric and column not in side]
    names_runs = len({re.sub(r"\d+|\b[A-Z]$", "", column.name) for column in across}) <= 1
    units_across = 2 * sum(bool(column.unit) for column in across) > len(across)
    units_down = sum(any(map(_has_unit, row)) for row in zip(*(column.labels for column in side), strict=True))
    if units_down > 1 and (names_runs or not units_across):
        return labels
    naming = [label for label in labels if missing and names.same(names.split_unit(label)[0], missing)]
    return labels if naming and (names_runs or _has_unit(naming[0])) else []


def _has_unit(label: str) -> bool:
    """'Flow [l/s]', or 'l/s' alone. A lone letter is more likely a run's name."""
    unit = names.unit_in(label) or label
    return (len(unit) > 1 or unit == "m") and names.looks_like_unit(names.without_factor(unit))


def runs_in_columns(name: str, line_word: str, headers: Sequence[str], code: str) -> InputError:
    examples = listing(map(quoted, headers), 3)
    text = f"{name} seems to have its runs in columns, with a {line_word} for each of {examples}. Transpose it."
    return InputError(text, code=code, file=name, fix=["--transpose"])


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
