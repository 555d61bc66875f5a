"""Rows under the header that are not data: empty ones, labels, summaries, footers and further headers.

A row is an index into the columns here. Only `NonDataRows.skipped` and the errors speak of the file's lines.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import count, takewhile

import numpy as np
import pandas as pd

from ..arrays import Array
from ..messages import InputError, quoted
from . import names, numbers
from .heading import Heading, is_word
from .rows import Origin
from .table import Column, Skipped

TITLE, REPEATED, SUMMARY = "a title", "a repeated header", "a summary"
_SUMMARY_WORD = re.compile(
    r"(Σ|∑|(sum|(sub|grand )?totals?|mean|average|avg|median|std?\.? ?dev\w*|standard dev\w*|sd|std|cov"
    r"|moyenne|somme|[ée]cart|mittel(wert)?|summe|gesamt)\b)",
    re.IGNORECASE,
)
_EXTREME = re.compile(r"(min|max|minimum|maximum|count)\b", re.IGNORECASE)  # may also name a test, so last rows only
_WORDS = re.compile(r"[^\W\d_]{2}|^\D+$|^\D.*=|^R\^?2$")  # not a mistyped number, nor a run such as 5b
_MOST_NOTES = 1000  # rows of notes under a table
_MOST_TOTALS = 6  # rows of totals under one table
_FEWEST_SUMMED = 4  # rows above a total: fewer match by chance
_SAMPLE = 20  # rows that show how many decimals a column has

Reasons = dict[int, Skipped]  # why each row is no data


def _rows_flagged_in_all(columns: Sequence[Column], flag: int, size: int) -> Array:
    """A mask of the rows on which every one of the columns has this flag."""
    rows = np.ones(size, bool)
    for column in columns:
        if not column.seen & flag:
            return np.zeros(size, bool)
        rows &= column.flags & flag != 0
    return rows


class NonDataRows:
    """Tells the data from the other rows under a heading.

    Attributes
    ----------
    keep : array of bool
        The rows that are data.
    skipped : dict
        The reason for every other row that is not empty, by its line in the file.
    """

    def __init__(self, columns: Sequence[Column], lines: Array, heading: Heading) -> None:
        self._columns, self._lines, self._heading = columns, lines, heading
        self._numeric = [c for c in columns if c.position - 1 in heading.numeric or (c.header and c.is_numeric)]
        self._empty = _rows_flagged_in_all(columns, numbers.EMPTY, len(lines))
        self._labels = self._rows_of_words()
        self._repeated = {row for row in self._labels if self._repeats_heading(row)}

        reasons = self._apply_rules()
        self.keep = ~self._empty
        self.keep[list(reasons)] = False
        for row in _unlabelled_totals(columns, np.flatnonzero(self.keep), self._empty):
            reasons[row] = Skipped("a sum, mean or deviation of the rows above", self._filled(row)[0])
            self.keep[row] = False
        self.skipped = {int(lines[row]): reason for row, reason in reasons.items()}

    def _rows_of_words(self) -> dict[int, str]:
        """The rows that have no number where the data have theirs and begin with words, with those words."""
        without_numbers = _rows_flagged_in_all(self._numeric, numbers.NO_NUMBER, len(self._lines)) & ~self._empty
        openings = {row: self._opening(row)[1] for row in np.flatnonzero(without_numbers).tolist()}
        return {row: words for row, words in openings.items() if words}

    def _apply_rules(self) -> Reasons:
        """The rules run from the vaguest to the most specific. Where several hold, the last gives the reason."""
        rules = (
            self._settings,
            self._remarks,
            self._titles,
            self._repeated_headers,
            self._summaries,
            self._column_numbers,
        )
        reasons: Reasons = {}
        for rule in rules:
            reasons |= rule()
        return reasons | self._footer(reasons)

    # The rules

    def _settings(self) -> Reasons:
        """A logger that starts again writes its settings again."""
        heading = self._heading
        if 0 in heading.labelled:
            return {}
        keys = {row.text(0) for row in heading.above if len(row.filled) > 1 and is_word(row.text(0))}
        if not keys:
            return {}
        settings = list(self._opened_by(self._columns[0], keys.__contains__))
        if 0 not in heading.numeric:  # then the word could be a row's label, unless the header follows
            not_data = {*settings, *self._labels, *np.flatnonzero(self._empty).tolist()}
            settings = [row for row in settings if self._repeated & set(takewhile(not_data.__contains__, count(row)))]
        return self._with_whole_text(settings, "a setting")

    def _remarks(self) -> Reasons:
        return self._with_whole_text(self._labels, "no numbers")

    def _titles(self) -> Reasons:
        """Lone cells over blocks of rows. In mid-table a lone word is a remark, unless the first block has one too."""
        first_block_is_titled = bool(self._labels) and int(self._empty.argmin()) in self._labels
        rows = [row for row in self._labels if first_block_is_titled or self._empty[row - 1]]
        if len(self._numeric) > 1:  # over a repeated header, a title may be a value: '25 mm'
            rows += [row - 1 for row in self._repeated if row > 0]
        return self._with_whole_text([row for row in rows if len(self._filled(row)) == 1], TITLE)

    def _repeated_headers(self) -> Reasons:
        return {row: Skipped(REPEATED, self._labels[row]) for row in self._repeated}

    def _summaries(self) -> Reasons:
        """Rows that begin with a word such as 'Mean', at or near the left of the numbers."""
        reasons = {}
        for column in self._columns[: min(self._heading.numeric) + 3]:
            for row, text in self._opened_by(column, _SUMMARY_WORD.match).items():
                if not self._is_side_note(row):
                    reasons[row] = Skipped(SUMMARY, text)
        return reasons

    def _column_numbers(self) -> Reasons:
        """Printed tables number their columns right under each header."""
        under_headers = {0, *(row + 1 for row in self._repeated)} - {len(self._lines)}
        return {
            row: Skipped("the columns' numbers", self._filled(row)[0], expected=row > 0)
            for row in under_headers
            if self._numbers_the_columns(row)
        }

    def _footer(self, known: Reasons) -> Reasons:
        """Last rows with numbers: extremes, notes under a summary, and notes of one number under an empty line."""
        footer: Reasons = {}
        notes: Reasons = {}  # these count only once a summary or an empty line is found above them
        one_number_each = True
        for row in reversed(range(len(self._lines))):
            if self._empty[row] or row in known:
                sets_notes_apart = one_number_each if self._empty[row] else known[row].why == SUMMARY
                if sets_notes_apart:
                    footer |= notes
                continue
            column, text = self._opening(row)
            if _EXTREME.match(text) and (column in self._numeric or np.sum(column.cells == text) == 1):
                footer[row] = Skipped(SUMMARY, text)
            elif text and column in self._numeric and len(notes) < _MOST_NOTES:
                notes[row] = Skipped("a note under the table", text)
                one_number_each &= sum(not c.flags[row] & numbers.NO_NUMBER for c in self._numeric) <= 1
            else:
                break
        return footer

    # What the rules ask of a row

    def _filled(self, row: int) -> list[str]:
        return [numbers.label(c.cells[row]) for c in self._columns if not c.flags[row] & numbers.EMPTY]

    def _with_whole_text(self, rows: Iterable[int], why: str) -> Reasons:
        """For rows that may turn out to be the title of the block under them."""
        return {row: Skipped(why, self._filled(row)[0], title=" ".join(self._filled(row))) for row in rows}

    def _opening(self, row: int) -> tuple[Column, str]:
        """The row's first filled cell, and its text where that is words."""
        column = next(c for c in self._columns if not c.flags[row] & numbers.EMPTY)
        text = str(column.cells[row]) if column.flags[row] & numbers.TEXT else ""
        return column, text if _WORDS.search(text) or self._is_in_heading(column, text) else ""

    def _opened_by(self, column: Column, test: Callable[[str], object]) -> dict[int, str]:
        """The rows whose first filled cell is in this column, and is text that passes the test."""
        passing = [cell for cell in pd.unique(column.texts) if test(str(cell))]
        if not passing:
            return {}
        rows = np.flatnonzero(pd.Series(column.cells, dtype=object).isin(passing)).tolist()
        if 2 * len(rows) >= np.count_nonzero(~self._empty) and column.position - 1 in self._heading.labelled:
            return {}  # where most rows say so, it is their name
        return {row: str(column.cells[row]) for row in rows if self._opening(row)[0] is column}

    def _texts(self, row: int, columns: Sequence[Column]) -> dict[Column, str]:
        """Without rules such as '-----'."""
        texts = {c: str(c.cells[row]) for c in columns if c.flags[row] & numbers.TEXT}
        return {column: text for column, text in texts.items() if text.strip("-=_*+~")}

    def _is_in_heading(self, column: Column, text: str) -> bool:
        """Whether the heading has this text, or this unit, over the column."""
        if not text:
            return False
        rows = [*self._heading.lines, *filter(None, [self._heading.units])]
        in_heading = [row.text(column.position - 1).casefold() for row in rows]
        return " ".join(text.split()).casefold() in in_heading or names.same_unit(text, str(column.unit))

    def _unlike_heading(self, row: int) -> dict[Column, str]:
        texts = self._texts(row, self._numeric)
        return {column: text for column, text in texts.items() if not self._is_in_heading(column, text)}

    def _repeats_heading(self, row: int) -> bool:
        return bool(self._texts(row, self._numeric)) and not self._unlike_heading(row)

    def _numbers_the_columns(self, row: int) -> bool:
        """Whether a row under a header repeats its numbers, or counts 1, 2, 3, 4 above numbers that are not whole."""
        if titles := self._heading.titles:
            return row > 0 and self._filled(row) == [numbers.label(titles.cells[i]) for i in titles.filled]
        texts = [text.lstrip("-") for text in self._filled(row)]  # Excel takes (1) for -1
        counting = [str(i + 1) for i in range(max(len(texts), 4))]
        if self._heading.header is None or texts != counting:
            return False
        return any(np.any(column.values[row + 1 : row + 3] % 1 > 0) for column in self._columns)

    def _is_side_note(self, row: int) -> bool:
        """'Total length, 5' to the left of the table, beyond an empty column, says nothing of its row."""
        left = self._columns[: min(self._heading.numeric)]
        gaps = [i for i, column in enumerate(left) if np.all(column.flags & numbers.EMPTY)]
        return bool(gaps) and any(not column.flags[row] & numbers.NO_NUMBER for column in left[: gaps[-1]])

    # Further tables

    def refuse_other_tables(self, origin: Origin) -> None:
        """A later header that differs from the first would have its rows read in the wrong columns or units."""
        if not self._labels:
            return
        data_rows = np.flatnonzero(self.keep)
        data_above = {row: int(np.searchsorted(data_rows, row)) for row in self._labels}  # how many rows of it
        last_repeat = {data_above[row]: row for row in sorted(self._repeated)}  # in each gap between data
        for row, above in data_above.items():
            if above == len(data_rows) or row in self._repeated:
                continue
            header_follows = row < last_repeat.get(above, -1)
            if (header_follows and not self._gives_units(row)) or not self._heads_a_table(row):
                continue
            column, text = next(iter(self._unlike_heading(row).items()))
            top = self._heading.lines[0].line if self._heading.lines else self._lines[0]
            upper = f"{top}:{self._lines[data_rows[above - 1]]}" if above else None
            raise another_table(origin, self._lines[row], column.position, quoted(text), upper)

    def _gives_units(self, row: int) -> bool:
        """Whether the row has such cells as 'cm' or 'Head (cm)', where the heading has mm."""
        return bool(names.UNITS_KEY.fullmatch(self._labels[row])) or all(
            names.looks_like_unit(text) or names.split_unit(text)[0] in column.other_names
            for column, text in self._unlike_heading(row).items()
        )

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
        return any(set_off or self._is_in_heading(column, text) for column, text in beside.items())


def another_table(origin: Origin, line: int, column: int | None, what: str, upper: str | None) -> InputError:
    """`upper` is the range of lines of the table above, if there is one."""
    as_remark = f"begin the {origin.line_word} with # if it is a remark"
    if origin.transposed:  # --lines cannot choose between tables that stand side by side
        problem = f"{what} seems to head another table. Move that table to a sheet of its own, or {as_remark}."
        return origin.error(line, problem, column, code="two_tables")
    problem = f"{what} seems to head another table. Choose one table, or {as_remark}."
    hint = f"Add --lines {upper} or --lines {line}:" if upper else f"Add --lines {line}:"
    fix = ["--lines", upper or f"{line}:"]
    return origin.error(line, problem, column, code="two_tables", fix=fix, hint=hint)


def _unlabelled_totals(columns: Sequence[Column], rows: Array, empty: Array) -> list[int]:
    """The last of the data's `rows` that are statistics of the others. `empty` marks the empty lines."""
    numeric = [column for column in columns if column.is_numeric]
    for start in range(max(_FEWEST_SUMMED, len(rows) - _MOST_TOTALS), len(rows)):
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
    still_possible = np.ones(4, bool)  # for each statistic
    varying_columns = 0
    for column in columns:
        value = column.values[row]
        if not np.isfinite(value):
            continue
        values = column.values[above]
        values = values[np.isfinite(values)]
        if len(values) < _FEWEST_SUMMED:
            return False
        decimals = max(map(_decimals, [value, *values[-_SAMPLE:]]))
        with np.errstate(all="ignore"):
            statistics = [values.sum(), values.mean(), values.std(ddof=1), values.std()]
            still_possible &= np.isclose(statistics, value, rtol=1e-10, atol=0.501 * 10.0**-decimals)
        if not still_possible.any():
            return False
        varying_columns += int(values.min() < values.max())
    return varying_columns >= 2
