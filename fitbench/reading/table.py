"""A table as it was read: columns of cells, and the line of the file that each row came from."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..arrays import Array
from ..messages import InputError, count, quoted
from . import names, numbers
from .numbers import COMMA, GROUPED, MAYBE_COMMA, MAYBE_POINT, POINT


@dataclass(frozen=True, eq=False)
class Column:
    header: str
    name: str  # the header without its unit
    unit: str | None
    position: int  # counted from 1
    cells: Array  # floats, or objects where there is text
    values: Array
    flags: Array

    @classmethod
    def of(cls, header: str, position: int, cells: Array, unit: str | None = None) -> "Column":
        header = " ".join(header.split())
        name, own_unit = names.split_unit(header)
        unit = own_unit if not unit or (header.endswith("]") and unit in "-–—") else unit
        return cls(header, name, unit, position, cells, *numbers.read_cells(cells))

    def take(self, rows: Array) -> "Column":
        return replace(self, cells=self.cells[rows], values=self.values[rows], flags=self.flags[rows])

    @cached_property
    def seen(self) -> int:
        """Every flag that some cell has."""
        return int(np.bitwise_or.reduce(self.flags, initial=0))

    @cached_property
    def is_numeric(self) -> bool:
        found = np.count_nonzero(self.flags & numbers.NO_NUMBER == 0)
        return bool(found and found >= np.count_nonzero(self.flags & numbers.TEXT))

    @cached_property
    def labels(self) -> Array:
        codes, distinct = pd.factorize(self.cells, use_na_sentinel=False)
        return np.array([numbers.label(cell) for cell in distinct], dtype=object)[codes]


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    columns: tuple[Column, ...]
    lines: Array
    layout: tuple[str, ...] = ()  # how the file was understood, phrase by phrase
    skipped: dict[int, str] = field(default_factory=dict)  # footers and labels among the rows, by line
    sha256: str = ""
    decimal: str | None = None  # as the user stated it
    line_word: str = "line"
    bundled: bool = False
    continental: bool = False  # semicolons: a point there may well separate thousands

    def place(self, row: int, *columns: Column) -> str:
        if not self.line_word:
            return self.name
        return f"{self.name}, {self.line_word} {self.lines[row]}" + "".join(
            f", column {c.position} ({quoted(c.header)})" for c in columns
        )

    def rows(self, chosen: Array, what: str = "") -> str:
        """'2 rows without a (line 4, 9)', for a mask."""
        lines = self.lines[chosen]
        more = f" and {len(lines) - 12:,} more" * (len(lines) > 12)
        named = f" ({self.line_word} {', '.join(map(str, lines[:12]))}{more})" * bool(self.line_word)
        return f"{count(len(lines), 'row')} {what}".rstrip() + named

    def headers(self) -> list[str]:
        return [column.header for column in self.columns if column.header]

    def numbers(self, column: Column) -> Array:
        """The column's values once 1,234 and 1.234 are settled; NaN where a cell holds no number."""
        if not column.seen & (MAYBE_POINT | MAYBE_COMMA) and not self.decimal:
            return column.values
        everywhere = int(np.bitwise_or.reduce([c.seen for c in self.columns if c.is_numeric], initial=0))
        marks = {".": POINT, ",": COMMA}.get(self.decimal or "") or (
            column.seen & (POINT | COMMA) or everywhere & (POINT | COMMA)
        )
        if self.decimal and (other := column.flags & (POINT | COMMA) & ~marks).any():
            row = int(other.argmax())
            raise InputError(
                f"{self.place(row, column)}: {quoted(column.cells[row])} does not have the decimal mark "
                f"{self.decimal!r}. Correct the cell, or leave --decimal out."
            )
        # Without other evidence a point is a decimal point, as everywhere in science.
        marks = marks or (POINT | COMMA) * self.continental
        grouping = {POINT: MAYBE_COMMA, COMMA: MAYBE_POINT, 0: MAYBE_COMMA}.get(marks, MAYBE_POINT | MAYBE_COMMA)
        grouped = column.flags & grouping != 0
        if not grouped.any():
            return column.values
        values = np.where(grouped, np.round(column.values * 1000), column.values)
        others = np.abs(values[~grouped & np.isfinite(values)])
        out_of_scale = others.size > 0 and np.abs(values[grouped]).min() > 10 * others.max()
        if not self.decimal and (marks not in (POINT, COMMA) or (out_of_scale and not everywhere & GROUPED)):
            row = int(grouped.argmax())
            raise InputError(
                f"{self.place(row, column)}: {quoted(column.cells[row])} may be {column.values[row]:g} or "
                f"{column.values[row] * 1000:g}. Say which is the file's decimal mark: --decimal comma "
                "or --decimal point."
            )
        return values
