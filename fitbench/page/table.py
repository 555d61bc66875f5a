"""The data as the page shows them: a plot, and one screenful of each table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..api import drawings
from ..api.previews import Cell, TablePreview, Written, as_written
from ..messages import InputError
from . import errors
from .cache import last_kept
from .choices import Choices
from .errors import FormError
from .exclusions import Exclusion
from .form import UPLOAD

_MOST_ROWS, _MOST_CELLS = 200, 6000  # of a table, at a time
_draw_table, _as_written = last_kept(drawings.draw_table), last_kept(as_written)


@dataclass(frozen=True)
class Row:
    line: int
    cells: Sequence[Cell]
    exclusion: Exclusion
    kept: bool  # by the exclusions and the filter
    used: bool  # by a fit, which also leaves out a row at zero flow or with an empty cell


@dataclass(frozen=True)
class Excerpt:
    table: TablePreview
    first: int
    step: int
    rows: Sequence[Row]
    fault: tuple[int | None, int | None]  # the line and the column of the error, if it is about this table
    unused: Sequence[str]  # why a fit leaves out rows that are kept; empty if it uses them all


def excerpts(choices: Choices) -> Iterator[Excerpt]:
    """Unless the user has turned the pages, each shows the row that an error is about."""
    typed, error = choices.form["first"], choices.error.cause if choices.error else None
    for index, table in enumerate(choices.tables):
        step = max(10, min(_MOST_ROWS, _MOST_CELLS // len(table.columns)))
        fault = choices.cell_of(error) if error and error.file in (None, table.name) else (None, None)
        first = int(np.argmax(table.lines == fault[0])) // step * step
        if typed.isdecimal() and len(typed) < 10 and int(typed) < len(table.lines):
            first = int(typed)
        kept, series = choices.passes(index, choices.where), table.labels("series")
        kept = np.ones(len(table.lines), bool) if kept is None else kept
        used = choices.rows_used[index].mask if choices.rows_used else kept
        rows = []
        for row, cells in enumerate(table.cells(slice(first, first + step)), first):
            line = int(table.lines[row])
            exclusion = choices.exclusion(table.name, line, None if series is None else series[row])
            assert exclusion
            rows.append(Row(line, cells, exclusion, kept[row], used[row]))
        unused = choices.rows_used[index].excluded if (kept & ~used).any() else ()
        yield Excerpt(table, first, step, rows, fault, unused)


def plot(choices: Choices) -> drawings.Drawn | None:
    if not (choices.preview and choices.tables):
        return None
    options: dict[str, Any] = choices.table_options | {"where": choices.where}
    x, y = choices.form["axis.x"], choices.form["axis.y"]
    try:
        return _draw_table(choices.preview, choices.formula, x or None, y or None, **options)
    except Exception as error:  # the table is still worth showing, and the form says what is wrong
        errors.for_user(error)
        return None


def unread(choices: Choices) -> tuple[str, Written]:
    """A file that could not be read, as it is written, so that its sheet or its lines can be chosen by sight."""
    form, error = choices.form, choices.error
    if choices.preview or not error or form["source"] != UPLOAD or not choices.data:
        return "", {}
    file = next((file for file in choices.files if file.name == error.cause.file), choices.files[0])
    try:
        return file.name, _as_written(file, around=error.cause.line, **form.options(["sheet", "encoding"]))
    except (InputError, FormError):  # the error in the form says why
        return file.name, {}
