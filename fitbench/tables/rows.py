"""A file's rows before it is known which are the table's, and which of them are comments."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..messages import InputError

HEAD = 1000  # rows searched for the header
# '#', '//' or '% ', but no spreadsheet's error such as #N/A or #DIV/0!. comment_mark fills in the {}.
_COMMENT = r"[ \t]*(?:#(?!N[AV]|(?:N|Н)/|[^\s\da-z,;|#]{{3,24}}0?[!?]{})#*|//+|%+ )"
_OPENS_WITH_NUMBER = re.compile(r"""[ \t]*"?[-+]?[.,]?\d[\d.]*(?:[eE][-+]?\d+)?"?(?:[,;|\s].*\d|$)""")


class Row(NamedTuple):
    """A line of a text file or a row of a sheet. Its cells are text, or floats in a workbook, and count from 0."""

    line: int
    cells: Sequence[Any]
    comment: bool = False
    spans: Mapping[int, int] = {}  # the last column of each merged range that begins in this row, by its first

    @property
    def filled(self) -> list[int]:
        return [i for i, cell in enumerate(self.cells) if not isinstance(cell, str) or cell.strip()]

    def text(self, position: int) -> str:
        cell = self.cells[position] if position < len(self.cells) else ""
        return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:g}"

    def origin(self, position: int) -> int:
        """The column that holds the text of a cell, which may be merged with others."""
        return next((first for first, last in self.spans.items() if first <= position <= last), position)

    @property
    def opening(self) -> str:
        return next(map(self.text, self.filled), "")


class Span(NamedTuple):
    """The lines that --lines asks for."""

    first: int = 1
    last: int | None = None

    def holds(self, line: int) -> bool:
        return self.first <= line and (self.last is None or line <= self.last)

    def __str__(self) -> str:
        return f"{self.first}:{self.last or ''}"


class Origin(NamedTuple):
    """A file, and its words for a table's lines and columns. The lines of a transposed table are its columns."""

    name: str
    line_word: str = "line"
    column_word: str = "column"

    @property
    def transposed(self) -> bool:
        return self.line_word == "column"

    def place(self, line: int | None, columns: Sequence[str] = ()) -> str:
        """As the user sees it, with the file's line before its column."""
        of_line = [] if line is None else [f"{self.line_word} {line}"]
        of_columns = [f"{self.column_word} {column}" for column in columns]
        return ", ".join([self.name, *(of_columns + of_line if self.transposed else of_line + of_columns)])

    def fields(self, line: int | None, column: int | None) -> dict[str, Any]:
        """The same place as the fields of an error."""
        if self.transposed:
            line, column = column, line
        return {"file": self.name, "line": line, "column": column}

    def error(self, line: int, text: str, column: int | None = None, **more: Any) -> InputError:
        place = self.place(line, [str(column)] if column else [])
        return InputError(f"{place}: {text}", **self.fields(line, column), **more)


def error_at(name: str, line: int, text: str, column: int | None = None, **more: Any) -> InputError:
    """An error that names its place in a text file, in words and in fields."""
    return Origin(name).error(line, text, column, **more)


def comment_mark(openings: Iterable[str]) -> re.Pattern[str]:
    """What begins a comment. '#3' is a row struck out where other rows begin with a number, and else a run's label."""
    numbered = any(_OPENS_WITH_NUMBER.match(text) for text in openings)
    return re.compile(_COMMENT.format("" if numbered else r"|\d"))


def as_columns(rows: Sequence[Row], width: int) -> list[Array]:
    return [np.array([r.cells[i] if i < len(r.cells) else "" for r in rows], dtype=object) for i in range(width)]
