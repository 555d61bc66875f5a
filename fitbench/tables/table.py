"""A table as it was read: columns of cells, and the line of the file that each row came from."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Array
from ..messages import Diagnostic, InputError, count, quoted
from . import names, numbers, times
from .numbers import COMMA, GROUPED, MAYBE_COMMA, MAYBE_POINT, POINT, Cells
from .rows import Origin


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a file. `cells`, `values` and `flags` run along the table's rows."""

    header: str
    name: str  # the header without its unit
    unit: str | None
    position: int  # counted from 1; 0 for a column that an option adds
    cells: Array  # floats, or objects where there is text
    values: Array  # NaN where a cell is no number. 1,234 is 1.234 here: Table.numbers settles that
    flags: Array  # how each cell is written, in the bits of numbers.py
    other_names: tuple[str, ...] = ()  # from the other lines of a header that has several
    group: str = ""  # the title over this column and its neighbours
    other_units: tuple[str, ...] = ()  # what else looks like a unit in the rows above it
    title_in_doubt: bool = False  # its unit is only that of a title to its left, whose reach the file does not show
    parts: tuple["Column", ...] = ()  # the columns that --stack has pooled in this one
    holds_times: bool = False

    @classmethod
    def from_cells(cls, header: str, position: int, cells: Array | Cells, unit: str | None = None) -> "Column":
        header = " ".join(header.split())
        read = cells if isinstance(cells, Cells) else Cells.parse(cells)
        name, header_unit = names.split_unit(header)
        name, unit = names.with_factor(name, unit or header_unit)
        return cls(header, name, unit, position, cells=read.written, values=read.values, flags=read.flags)

    @classmethod
    def added(cls, header: str, labels: Sequence[str], rows: Array) -> "Column":
        """A column that the file lacks. `rows` holds the index of each row's label."""
        return cls.from_cells(header, 0, np.array(labels, dtype=object)).with_unit_of_cells().take(rows)

    def with_unit_of_cells(self) -> "Column":
        """Where the header has no unit and every number has one, the first of them is the column's.

        Times come in the header's unit of time, or else in seconds.
        """
        if self.seen & numbers.TEXT and not self.is_numeric and times.are_times(self.texts):
            return replace(self, unit=self.unit if times.seconds_in(self.unit) else "s", holds_times=True)
        if self.unit or not self.seen & numbers.UNIT or not np.all(self.flags & (numbers.UNIT | numbers.NO_NUMBER)):
            return self
        return replace(self, unit=numbers.split_value(self.cells[np.argmax(self.flags & numbers.UNIT)])[1])

    def take(self, rows: Array) -> "Column":
        return replace(self, cells=self.cells[rows], values=self.values[rows], flags=self.flags[rows])

    @property
    def texts(self) -> Array:
        return self.cells[self.flags & numbers.TEXT != 0] if self.seen & numbers.TEXT else self.cells[:0]

    @cached_property
    def seen(self) -> int:
        """Every flag that some cell has."""
        return int(np.bitwise_or.reduce(self.flags, initial=0))

    @cached_property
    def is_numeric(self) -> bool:
        numeric = len(self.flags) - np.count_nonzero(self.flags & numbers.NO_NUMBER)
        return bool(numeric and numeric >= len(self.texts))

    @cached_property
    def labels(self) -> Array:
        codes, distinct = pd.factorize(self.cells, use_na_sentinel=False)
        return np.array([numbers.label(cell) for cell in distinct], dtype=object)[codes]


class Skipped(NamedTuple):
    """A line of the file that is no row of the table."""

    why: str  # such as 'a summary'
    text: str  # how it begins
    expected: bool = False  # so usual that it needs no warning
    title: str = ""  # all its text, if it could be the title of the rows under it


def numbered(lines: Sequence[int] | Array, most: int = 12) -> str:
    """'4, 9'; where there are many, '4, 9 to 30'; cut short after so many entries."""
    distinct = np.unique(lines)
    if len(distinct) <= most:
        return ", ".join(map(str, distinct))
    ends = np.append(np.flatnonzero(np.diff(distinct) > 1), len(distinct) - 1)[:most]
    runs = zip(distinct[np.append(0, ends[:-1] + 1)], distinct[ends], strict=True)
    text = ", ".join(f"{first} to {last}" if last > first else str(first) for first, last in runs)
    more = len(distinct) - 1 - ends[-1]
    return f"{text} and {more:,} more" if more else text


@dataclass(frozen=True, eq=False)
class Table:
    """One source's rows of data, before any formula gives its columns a meaning.

    Every line under the header is a row, is empty, or is in `skipped`. A row is an index into the columns, and
    `lines[row]` is where the user sees it; `place`, `at` and `rows` put that into messages.
    """

    name: str
    columns: tuple[Column, ...]
    lines: Array
    layout: tuple[str, ...] = ()  # how the file was understood, phrase by phrase
    skipped: dict[int, Skipped] = field(default_factory=dict)  # by line
    sha256: str = ""
    decimal: str | None = None  # as the user stated it
    line_word: str = "line"  # 'row' in a workbook; empty for values that were typed, which have no place
    column_word: str = "column"  # in a transposed table this is 'line' or 'row', and `line_word` is 'column'
    bundled: bool = False  # a paper's own table. Another campaign among the datasets is not
    is_dataset: bool = False  # one of the project's own, whose empty cells need no warning
    sheet: str | None = None  # of a workbook
    continental: bool = False  # semicolons: a point there may well separate thousands
    hidden: frozenset[int] = frozenset()  # the lines that a workbook hides or filters out
    series: Array | None = None  # after --stack, which of a column's parts each row is from
    headed: bool = True  # False where the columns have only their positions for names
    typed: Mapping[str, str] = field(default_factory=dict)  # the columns that were given as one text, by name
    warnings: tuple[Diagnostic, ...] = ()  # about the file as a whole

    @property
    def origin(self) -> Origin:
        return Origin(self.name, self.line_word, self.column_word)

    @property
    def transposed(self) -> bool:
        return self.origin.transposed

    def _in_file(self, row: int | None, columns: Sequence[Column]) -> list[Column]:
        """The file's columns that these stand for on a row; --stack pools several in one."""
        in_file = [column for column in columns if column.position]
        if row is None or self.series is None:
            return in_file
        return [column.parts[self.series[row]] if column.parts else column for column in in_file]

    def place(self, row: int | None, *columns: Column) -> str:
        """Where a cell is, in words. Without a row, where a column is."""
        named = [f"{c.position} ({quoted(c.header)})" for c in self._in_file(row, columns)]
        return self.origin.place(None if row is None else self.lines[row], named) if self.line_word else self.name

    def at(self, row: int | None, *columns: Column) -> dict[str, Any]:
        """The same place as the fields of an error."""
        column = next((c.position for c in self._in_file(row, columns)), None)
        return self.origin.fields(None if row is None else self.lines[row], column) if self.line_word else {}

    def rows(self, chosen: Array, what: str = "") -> str:
        """'2 rows without a (line 4, 9)', for a mask."""
        lines = self.lines[chosen]
        counted = f"{count(len(lines), 'row')} {what}".rstrip()
        return f"{counted} ({self.line_word} {numbered(lines)})" if self.line_word else counted

    def is_hidden(self) -> Array:
        return np.isin(self.lines, list(self.hidden))

    def headers(self) -> list[str]:
        return [column.header for column in self.columns if column.header]

    def called(self, name: str, aliases: Sequence[str] = (), among: Sequence[Column] | None = None) -> list[Column]:
        """The columns that answer best to a position, a name or its aliases, however these are spelled."""
        if position := names.POSITION.fullmatch(name):
            return [column for column in self.columns if column.position == int(position[1]) > 0]
        main = {column: (column.name, column.header) for column in (self.columns if among is None else among)}
        # A title 'A' over some columns is no reason to take the constant a for one of them.
        others = {c: tuple(text for text in c.other_names if len(text) > 1 or text == name) for c in main}
        for spellings, texts in (([name], main), (aliases, main), ([name], others), (aliases, others)):
            columns = [c for c in main if any(names.same(s, text) for s in spellings for text in texts[c])]
            # Q and q are different quantities, where DH and dh are hardly so.
            if len(name) == 1 and any(column.name == name for column in columns):
                return [column for column in columns if column.name != name.swapcase()]
            if columns:
                return columns
        return []

    def spelled(self, text: str) -> list[Column]:
        """The columns that an option's text names, by the strictest spelling that finds any.

        Only plain words match loosely: '-K' is not the header 'K'.
        """
        if exact := [c for c in self.columns if c.header == text] or [c for c in self.columns if c.name == text]:
            return exact
        caseless = [c for c in self.columns if c.unit and c.header.casefold() == text.casefold()]
        if caseless and not text.endswith("]"):  # a unit in square brackets is the user's own statement
            return caseless
        if re.fullmatch(r"#\d+|(?![\d_])[\w ]+", text) and (loose := self.called(text)):
            return loose
        return [column for column in self.columns if text in column.other_names and text[0].isalpha()]

    def numbers(self, column: Column) -> Array:
        """The column's values once 1,234 and 1.234 are settled; NaN where a cell holds no number."""
        if not column.seen & (MAYBE_POINT | MAYBE_COMMA) and not self.decimal:
            return column.values
        in_table = int(np.bitwise_or.reduce([c.seen for c in self.columns if c.is_numeric], initial=0))
        mark = self._decimal_mark(column, in_table)
        # Without other evidence a point is a decimal point, as everywhere in science.
        separators = {POINT: MAYBE_COMMA, COMMA: MAYBE_POINT, 0: MAYBE_COMMA}.get(mark, MAYBE_POINT | MAYBE_COMMA)
        thousands = column.flags & separators != 0
        if not thousands.any():
            return column.values
        values = np.where(thousands, np.round(column.values * 1000), column.values)
        others = np.abs(values[~thousands & np.isfinite(values)])
        out_of_scale = others.size > 0 and np.abs(values[thousands]).min() > 10 * others.max()
        in_doubt = mark not in (POINT, COMMA) or (out_of_scale and not in_table & GROUPED)
        if in_doubt and not self.decimal:
            row = int(thousands.argmax())
            value = column.values[row]
            problem = f"may be {value:g} or {value * 1000:g}. Say which is the file's decimal mark."
            fix = ["--decimal", "comma" if column.flags[row] & MAYBE_COMMA else "point"]
            raise self._error(row, column, problem, fix=fix, hint="Add --decimal comma or --decimal point.")
        return values

    def _decimal_mark(self, column: Column, in_table: int) -> int:
        """POINT or COMMA, by the user's word, the column or the table. Both if either may be; 0 if nothing tells."""
        either = POINT | COMMA
        if not self.decimal:
            return column.seen & either or in_table & either or (either if self.continental else 0)
        stated = POINT if self.decimal == "." else COMMA
        if (contrary := column.flags & either & ~stated).any():
            problem = f"does not have the decimal mark {self.decimal!r} that you chose. Correct the cell or the choice."
            raise self._error(int(contrary.argmax()), column, problem, option="--decimal")
        return stated

    def _error(self, row: int, column: Column, problem: str, **fields: Any) -> InputError:
        text = f"{self.place(row, column)}: {quoted(column.cells[row])} {problem}"
        return InputError(text, **self.at(row, column), **fields)
