"""Rows under the header that are not data: empty ones, labels, summaries, footers and further headers."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..arrays import Array
from ..messages import InputError, quoted
from . import names, numbers
from .table import Column

_SUMMARY = re.compile(
    r"(Σ|∑|(sum|(sub|grand )?totals?|mean|average|avg|median|std?\.? ?dev\w*|standard dev\w*|sd|std|cov"
    r"|moyenne|somme|[ée]cart|mittel(wert)?|summe|gesamt)\b)",
    re.IGNORECASE,
)
_EXTREME = re.compile(r"(min|max|minimum|maximum|count)\b", re.IGNORECASE)  # may also name a test, so last rows only
_NOTES = 1000  # the most rows of notes under a table


class Strays:
    def __init__(self, columns: Sequence[Column], lines: Array, typical: frozenset[int]) -> None:
        self._columns, self._lines = columns, lines
        self._numeric = [c for c in columns if c.header and (c.is_numeric or c.position - 1 in typical)]
        self.empty = np.all([(c.cells == "") | (c.cells != c.cells) for c in columns], axis=0)
        bare = np.all([c.flags & numbers.NO_NUMBER != 0 for c in self._numeric], axis=0) & ~self.empty
        self._labels = {row: text for row in np.flatnonzero(bare).tolist() if (text := self._opening(row)[1])}
        self._texts = self._labels | self._summaries()
        self._texts |= self._footer()

    @property
    def skipped(self) -> dict[int, str]:
        """How each begins, by line."""
        return {int(self._lines[row]): self._texts[row] for row in sorted(self._texts)}

    def _opening(self, row: int) -> tuple[Column, str]:
        """The row's first filled cell, and its text where that is words."""
        column = next(c for c in self._columns if c.cells[row] != "" and c.cells[row] == c.cells[row])
        text = str(column.cells[row]) if column.flags[row] & numbers.TEXT else ""
        return column, text if re.search(r"[^\W\d_]{2}|^\D+$|^\D.*=", text) else ""

    def _summaries(self) -> dict[int, str]:
        found: dict[int, str] = {}
        for column in self._columns[:3]:
            texts = [
                cell for cell in pd.unique(column.cells[column.flags & numbers.TEXT != 0]) if _SUMMARY.match(str(cell))
            ]
            rows = np.flatnonzero(pd.Series(column.cells, dtype=object).isin(texts)).tolist() if texts else []
            if 2 * len(rows) < np.count_nonzero(~self.empty):  # where most rows say so, it is their name
                found |= {row: str(column.cells[row]) for row in rows if self._opening(row)[0] is column}
        return found

    def _footer(self) -> dict[int, str]:
        """Last rows with numbers: extremes, and notes that an empty line sets off."""
        found: dict[int, str] = {}
        notes: dict[int, str] = {}
        for row in reversed(range(len(self._lines))):
            if self.empty[row]:
                found |= notes
            elif row not in self._texts:
                column, text = self._opening(row)
                few = sum(not c.flags[row] & numbers.NO_NUMBER for c in self._numeric) <= 1
                if _EXTREME.match(text) and (column in self._numeric or np.sum(column.cells == text) == 1):
                    found[row] = text
                elif text and few and column in self._numeric and len(notes) < _NOTES:
                    notes[row] = text
                else:
                    break
        return found

    def refuse_other_tables(self, name: str, keep: Array) -> None:
        """A later header that differs from the first would have its rows read in the wrong columns or units."""
        last = np.flatnonzero(keep).max(initial=0)
        for row in (row for row in self._labels if row < last):
            cells = {c: str(c.cells[row]) for c in self._numeric if c.flags[row] & numbers.TEXT}
            if len(cells) < 2 and not any(text.endswith("]") for text in cells.values()):
                continue
            for column, text in cells.items():
                if " ".join(text.split()).casefold() != column.header.casefold() and not names.same(
                    f"u{text}", f"u{column.unit}"
                ):
                    raise InputError(
                        f"{name}, line {self._lines[row]}, column {column.position}: {quoted(text)} seems to head "
                        "another table. Give each table its own file or sheet; or, if the line is a remark, begin it "
                        "with #."
                    )
