"""Rows under the header that are not data: empty ones, labels, summaries, footers and further headers."""

import re
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import count, takewhile

import numpy as np
import pandas as pd

from ..arrays import Array
from ..messages import InputError, quoted
from . import names, numbers
from .heading import Heading, is_word
from .rows import error_at
from .table import Column, Skipped

TITLE, REPEATED = "a title", "a repeated header"
_SUMMARY = re.compile(
    r"(Σ|∑|(sum|(sub|grand )?totals?|mean|average|avg|median|std?\.? ?dev\w*|standard dev\w*|sd|std|cov"
    r"|moyenne|somme|[ée]cart|mittel(wert)?|summe|gesamt)\b)",
    re.IGNORECASE,
)
_EXTREME = re.compile(r"(min|max|minimum|maximum|count)\b", re.IGNORECASE)  # may also name a test, so last rows only
_WORDS = re.compile(r"[^\W\d_]{2}|^\D+$|^\D.*=|^R\^?2$")  # not a mistyped number, nor a run such as 5b
_NOTES = 1000  # the most rows of notes under a table
_MOST = 6  # rows of totals under one table
_FEWEST = 4  # rows above them: fewer match by chance
_SAMPLE = 20  # rows that show how many decimals a column has


class Strays:
    def __init__(self, columns: Sequence[Column], lines: Array, heading: Heading) -> None:
        self._columns, self._lines, self._heading = columns, lines, heading
        self._numeric = [c for c in columns if c.position - 1 in heading.numeric or (c.header and c.is_numeric)]
        full = [c for c in self._numeric if not c.seen & numbers.NO_NUMBER][:1]  # one such column settles both masks
        self._empty = reduce(np.bitwise_and, (c.flags for c in full or columns)) & numbers.EMPTY != 0
        bare = reduce(np.logical_and, (c.flags & numbers.NO_NUMBER != 0 for c in full or self._numeric), ~self._empty)
        self._labels = {row: text for row in np.flatnonzero(bare).tolist() if (text := self._opening(row)[1])}
        self._repeats = {r for r in self._labels if self._texts(r, self._numeric) and not self._unlike_heading(r)}
        self._strays = {row: self._skip(row, "a setting") for row in self._settings()}
        self._strays |= {row: self._skip(row, "no numbers") for row in self._labels}
        self._strays |= {row: self._skip(row, TITLE) for row in self._titles()}
        self._strays |= {row: Skipped(REPEATED, self._labels[row]) for row in self._repeats}
        self._strays |= {row: Skipped("a summary", text) for row, text in self._summaries().items()}
        numberings = filter(self._numbers_columns, {0, *(row + 1 for row in self._repeats)} - {len(lines)})
        self._strays |= {row: Skipped("the columns' numbers", self._filled(row)[0], row > 0) for row in numberings}
        self._strays |= self._footer()
        self.keep = ~self._empty
        self.keep[list(self._strays)] = False
        for row in _totals(columns, np.flatnonzero(self.keep), self._empty):
            self._strays[row] = Skipped("a sum, mean or deviation of the rows above", self._filled(row)[0])
            self.keep[row] = False
        self.skipped = {int(lines[row]): skipped for row, skipped in self._strays.items()}

    def _filled(self, row: int) -> list[str]:
        return [numbers.label(c.cells[row]) for c in self._columns if not c.flags[row] & numbers.EMPTY]

    def _skip(self, row: int, why: str) -> Skipped:
        return Skipped(why, self._filled(row)[0], title=" ".join(self._filled(row)))

    def _numbers_columns(self, row: int) -> bool:
        """Whether a row under a header repeats its numbers, or counts 1, 2, 3, 4 above numbers that are not whole."""
        if titles := self._heading.titles:
            return row > 0 and self._filled(row) == [numbers.label(titles.cells[i]) for i in titles.filled]
        texts = [text.lstrip("-") for text in self._filled(row)]  # Excel takes (1) for -1
        counts = self._heading.header is not None and texts == [str(i + 1) for i in range(max(len(texts), 4))]
        return counts and any(np.any(column.values[row + 1 : row + 3] % 1 > 0) for column in self._columns)

    def _titles(self) -> list[int]:
        """Lone cells over blocks of rows. In mid-table a lone word is a remark, unless the first block has one too."""
        opens_titled = int(self._empty.argmin()) in self._labels if self._labels else False
        rows = [row for row in self._labels if opens_titled or self._empty[row - 1]]
        rows += [row - 1 for row in self._repeats if row and len(self._numeric) > 1]  # these may be values: '25 mm'
        return [row for row in rows if len(self._filled(row)) == 1]

    def _opening(self, row: int) -> tuple[Column, str]:
        """The row's first filled cell, and its text where that is words."""
        column = next(c for c in self._columns if not c.flags[row] & numbers.EMPTY)
        text = str(column.cells[row]) if column.flags[row] & numbers.TEXT else ""
        return column, text if _WORDS.search(text) or self._is_header(column, text) else ""

    def _is_header(self, column: Column, text: str) -> bool:
        """Whether the heading says the same of this column."""
        rows = [*self._heading.lines, *filter(None, [self._heading.units])]
        said = [row.text(column.position - 1).casefold() for row in rows]
        return bool(text) and (" ".join(text.split()).casefold() in said or names.same(f"u{text}", f"u{column.unit}"))

    def _texts(self, row: int, columns: Sequence[Column]) -> dict[Column, str]:
        """Without rules such as '-----'."""
        texts = {c: str(c.cells[row]) for c in columns if c.flags[row] & numbers.TEXT}
        return {column: text for column, text in texts.items() if text.strip("-=_*+~")}

    def _unlike_heading(self, row: int) -> list[tuple[Column, str]]:
        return [item for item in self._texts(row, self._numeric).items() if not self._is_header(*item)]

    def _opened_by(self, column: Column, test: Callable[[str], object]) -> dict[int, str]:
        """The rows whose first filled cell is in this column, and is text that passes the test."""
        texts = [cell for cell in pd.unique(column.texts) if test(str(cell))]
        rows = np.flatnonzero(pd.Series(column.cells, dtype=object).isin(texts)).tolist() if texts else []
        if 2 * len(rows) >= np.count_nonzero(~self._empty) and column.position - 1 in self._heading.labelled:
            return {}  # where most rows say so, it is their name
        return {row: str(column.cells[row]) for row in rows if self._opening(row)[0] is column}

    def _settings(self) -> list[int]:
        """A logger that starts again writes its settings again."""
        heading = self._heading
        above = [row for row in heading.above if len(row.filled) > 1 and 0 not in heading.labelled]
        keys = {row.text(0) for row in above if is_word(row.text(0))}
        settings = list(self._opened_by(self._columns[0], keys.__contains__)) if keys else []
        if 0 in heading.numeric:
            return settings
        # Elsewhere the word could be a row's label, unless the header follows.
        passed = {*settings, *self._labels, *np.flatnonzero(self._empty).tolist()}
        return [row for row in settings if not self._repeats.isdisjoint(takewhile(passed.__contains__, count(row)))]

    def _summaries(self) -> dict[int, str]:
        left = self._columns[: min(self._heading.numeric) + 3]
        opened = (item for column in left for item in self._opened_by(column, _SUMMARY.match).items())
        return {row: text for row, text in opened if not self._is_side_note(row)}

    def _is_side_note(self, row: int) -> bool:
        """'Total length, 5' to the left of the table, beyond an empty column, says nothing of its row."""
        left = self._columns[: min(self._heading.numeric)]
        gaps = [i for i, column in enumerate(left) if np.all(column.flags & numbers.EMPTY)]
        return bool(gaps) and any(not column.flags[row] & numbers.NO_NUMBER for column in left[: gaps[-1]])

    def _footer(self) -> dict[int, Skipped]:
        """Last rows with numbers: extremes, notes under a summary, and notes of one number under an empty line."""
        footer: dict[int, Skipped] = {}
        notes: dict[int, Skipped] = {}
        all_short = True
        for row in reversed(range(len(self._lines))):
            if self._empty[row] or row in self._strays:
                footer |= notes if (all_short if self._empty[row] else self._strays[row].why == "a summary") else {}
                continue
            column, text = self._opening(row)
            if _EXTREME.match(text) and (column in self._numeric or np.sum(column.cells == text) == 1):
                footer[row] = Skipped("a summary", text)
            elif text and column in self._numeric and len(notes) < _NOTES:
                notes[row] = Skipped("a note under the table", text)
                all_short &= sum(not c.flags[row] & numbers.NO_NUMBER for c in self._numeric) <= 1
            else:
                break
        return footer

    def _heads_a_table(self, row: int) -> bool:
        texts = self._texts(row, self._numeric)
        if len(texts) != 1:
            return len(texts) > 1
        (text,) = texts.values()
        if names.unit_in(text):
            return True
        # With one column of numbers, a header shows by what stands beside it or above it.
        beside = self._texts(row, [column for column in self._columns if column not in texts])
        set_off = row > 0 and self._empty[row - 1] and len(self._numeric) == 1
        return any(set_off or self._is_header(column, text) for column, text in beside.items())

    def refuse_other_tables(self, name: str, word: str) -> None:
        """A later header that differs from the first would have its rows read in the wrong columns or units."""
        kept = np.flatnonzero(self.keep if self._labels else [])
        following = {row: int(np.searchsorted(kept, row)) for row in self._labels}
        last_repeat = {following[row]: row for row in sorted(self._repeats)}
        for row, position in following.items():
            if position == len(kept) or row in self._repeats:
                continue
            unlike = self._unlike_heading(row)  # perhaps 'cm' or 'Head (cm)', where the heading has mm
            restated = all(names.looks_like_unit(t) or names.split_unit(t)[0] in c.other_names for c, t in unlike)
            gives_units = restated or names.UNITS_KEY.fullmatch(self._labels[row])
            if (row < last_repeat.get(position, -1) and not gives_units) or not self._heads_a_table(row):
                continue
            column, text = unlike[0]
            line, top = self._lines[row], self._heading.lines[0].line if self._heading.lines else self._lines[0]
            upper = f"{top}:{self._lines[kept[position - 1]]}" if position else None
            raise another_table(name, word, line, column.position, quoted(text), upper)


def another_table(name: str, word: str, line: int, column: int | None, what: str, upper: str | None) -> InputError:
    """`upper` is the range of lines of the table above, if there is one."""
    problem = f"{what} seems to head another table. Choose one table, or begin the {word} with # if it is a remark."
    hint = f"Add {f'--lines {upper} or ' if upper else ''}--lines {line}:"
    fix = ["--lines", upper or f"{line}:"]
    return error_at(name, line, problem, column, word, code="two_tables", fix=fix, hint=hint)


def _totals(columns: Sequence[Column], rows: Array, empty: Array) -> list[int]:
    """The last of the data's `rows` that are unlabelled statistics of the others. `empty` marks the empty lines."""
    numeric = [column for column in columns if column.is_numeric]
    for start in range(max(_FEWEST, len(rows) - _MOST), len(rows)):
        above, last = rows[:start], rows[start:].tolist()
        if _stands_apart(columns, above, last[0], empty) and all(_sums_up(numeric, above, row) for row in last):
            return last
    return []


def _decimals(value: float) -> int:
    return len(np.format_float_positional(value, precision=12, fractional=False, trim="-").partition(".")[2])


def _stands_apart(columns: Sequence[Column], above: Array, row: int, empty: Array) -> bool:
    """A test in the middle of the range may equal the mean too, but it looks like the other tests."""
    sample = above[-_SAMPLE:]
    has_gap = any(c.flags[row] & numbers.EMPTY and not np.any(c.flags[sample] & numbers.EMPTY) for c in columns)
    is_finer = any(_decimals(c.values[row]) > max(map(_decimals, c.values[sample])) for c in columns)
    return has_gap or is_finer or bool(empty[row - 1])


def _sums_up(columns: Sequence[Column], above: Array, row: int) -> bool:
    """Whether each of its numbers is, to its last digit, the same statistic of its column."""
    possible, varying = np.ones(4, bool), 0
    for column in columns:
        if not np.isfinite(value := column.values[row]):
            continue
        values = column.values[above]
        values = values[np.isfinite(values)]
        if len(values) < _FEWEST:
            return False
        decimals = max(map(_decimals, [value, *values[-_SAMPLE:]]))
        with np.errstate(all="ignore"):
            statistics = [values.sum(), values.mean(), values.std(ddof=1), values.std()]
            possible &= np.isclose(statistics, value, rtol=1e-10, atol=0.501 * 10.0**-decimals)
        if not possible.any():
            return False
        varying += int(values.min() < values.max())
    return varying >= 2
