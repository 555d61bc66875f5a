"""Finding a table's heading among a file's first rows: its names, its units and any further lines.

The search starts from the numbers, since text above them can be anything:

1. A row's *pattern* is the set of its columns that hold numbers. The *typical* pattern is that of the data.
2. The *anchor* is the first row of data with that pattern.
3. The heading's *nearest* line is the last above the anchor that has text over most typical columns.
4. That line grows into a *block* of adjoining lines, in which one is the header and one may hold the units.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

from . import names, numbers
from .rows import HEAD, Row

_FIELD_FORMAT = re.compile(r"\d+[sdn]", re.IGNORECASE)  # a width and a type, as in '12s'
_OPPOSITE = re.compile(r"out|max|mean|avg|smp|first", re.IGNORECASE)
_LETTER, _SYMBOL = re.compile(r"(?![ms])[^\W\d]"), re.compile(r"\w\w?|(?i:run|test)")
_STAMP = re.compile(r"\d+[-/.:]\w+[-/.:]|\d+:\d\d")


@dataclass(frozen=True, kw_only=True)
class Heading:
    """All that stands above a table's first row of data. Columns count from 0."""

    header: Row | None  # None: the numbers have no header
    units: Row | None
    lines: tuple[Row, ...]  # the header, and the lines next to it that also name columns
    above: tuple[Row, ...]  # titles and settings
    first: int  # index of the first row under it all
    numeric: frozenset[int]  # where typical rows have numbers
    labelled: frozenset[int]  # where they have words
    width: int
    titles: Row | None = None  # numbers that stand over groups of columns, as an impeller's diameter over Q and H


def is_word(cell: object) -> bool:
    """Text that could be a name: not a date, a mistyped number or a rule."""
    return numbers.read_cell(cell)[1] == numbers.TEXT and bool(re.match(r"\W*[^\W\d]", str(cell)))


def is_unit(row: Row, position: int) -> bool:
    """Whether a header's cell looks like a unit. Beside 'out', 'max' or 'first', its opposite is a name."""
    text = row.text(position)
    if text.lower() in ("in", "min", "second") and any(_OPPOSITE.fullmatch(row.text(i)) for i in row.filled):
        return False
    return bool(text) and names.looks_like_unit(names.without_factor(text) or "-")


def is_name(row: Row, position: int) -> bool:
    return is_word(text := row.text(position)) and (len(text) == 1 or not is_unit(row, position))


def is_setting(row: Row, labelled: frozenset[int]) -> bool:
    """Whether a word opens the row where the table's rows have none, as in 'Gain, 1, 1'."""
    return is_word(row.opening) and row.filled[0] not in labelled


def values_in(row: Row) -> frozenset[int]:
    return frozenset(i for i in row.filled if numbers.is_value(row.cells[i]))


def find(rows: Sequence[Row]) -> Heading | None:
    """None where no row has numbers."""
    rows = list(rows[:HEAD])
    patterns = _patterns(rows)
    typical = typical_pattern(patterns)
    if not typical:
        return None
    for i in range(1, patterns.index(typical)):
        may_number_columns = patterns[i] < typical and not patterns[i - 1]
        if may_number_columns and (cells := _numbered_names(rows[:i], rows[i], patterns[i])):
            numbering = rows[i]
            rows[i], patterns[i] = numbering._replace(cells=cells), frozenset()
            heading = _Search(rows, patterns, typical).heading()
            return replace(heading, titles=numbering, above=(*heading.above, numbering))
    return _Search(rows, patterns, typical).heading()


def typical_pattern(patterns: Sequence[frozenset[int]]) -> frozenset[int]:
    """A few wide rows outweigh many settings of one number each."""
    tally = Counter(patterns)
    return max(tally, key=lambda pattern: tally[pattern] * len(pattern) ** 2, default=frozenset())


def _patterns(rows: Sequence[Row]) -> list[frozenset[int]]:
    """The columns in which each row has numbers. A comment has none, nor has a lone line of formats."""
    patterns = [frozenset() if row.comment else values_in(row) for row in rows]
    formats = [i for i, row in enumerate(rows) if _is_format(row)]
    if len(formats) == 1:  # several such rows are times, as in '12s'
        patterns[formats[0]] = frozenset()
    return patterns


def _numbered_names(above: Sequence[Row], row: Row, numbered: frozenset[int]) -> list[str] | None:
    """The row's cells as 'Tap 1', 'Tap 2', if its numbers only tell apart the columns under shared titles."""
    if not numbered:
        return None
    near = above[-2:]
    titles = next((upper for upper in reversed(near) if is_name(upper, min(numbered))), above[-1])

    def title_over(column: int) -> int:
        return max((i for i in titles.filled if i <= column), default=-1)

    cells = [row.text(i) for i in range(len(row.cells))]
    for title, group in groupby(sorted(numbered), title_over):
        first, *others = columns = list(group)
        have_names = any(titles.text(i) or is_name(upper, i) for upper in near for i in others)
        numbers_differ = len({cells[i] for i in columns}) > 1
        if have_names or not numbers_differ or first != title or not is_name(titles, title):
            return None
        for i in columns:
            cells[i] = f"{names.split_unit(titles.text(title))[0]} {cells[i]}"
    return cells


def _is_format(row: Row) -> bool:
    """Whether the row gives each field's width and type, as USGS files do."""
    formats = len([cell for cell in row.cells if isinstance(cell, str) and _FIELD_FORMAT.fullmatch(cell)])
    return formats > 1 and 2 * formats > len(row.filled) and not any(map(numbers.is_number, row.cells))


class _Search:
    """Steps 2 to 4 of the search. Rows are given by their index."""

    def __init__(self, rows: Sequence[Row], patterns: Sequence[frozenset[int]], typical: frozenset[int]) -> None:
        self.rows, self.patterns, self.typical = rows, patterns, typical
        data = [i for i, pattern in enumerate(patterns) if pattern == typical]
        words = Counter(j for i in data for j in rows[i].filled if j not in typical and is_word(rows[i].cells[j]))
        self.labelled = frozenset(column for column in words if 3 * words[column] > 2 * len(data))
        self.anchor = next((i for i in data if not is_setting(rows[i], self.labelled)), data[0])
        self.width = Counter(len(rows[i].cells) for i in data).most_common(1)[0][0]

    def heading(self) -> Heading:
        nearest = self._nearest()
        heading = self._without_header() if nearest is None else self._at_first_occurrence(self._around(nearest))
        if heading.above and self._is_titles(heading.above[-1]):
            return replace(heading, titles=heading.above[-1])
        return heading

    def _without_header(self) -> Heading:
        first = self._first_data_row()
        return Heading(
            header=None,
            units=None,
            lines=(),
            above=tuple(self.rows[:first]),
            first=first,
            numeric=self.typical,
            labelled=self.labelled,
            width=self.width,
        )

    def _at_first_occurrence(self, heading: Heading) -> Heading:
        """A header that is repeated further down heads one table, even if the rows above it have fewer cells."""

        def texts(row: Row) -> dict[int, str]:
            return {i: row.text(i).casefold() for i in row.filled}

        assert heading.header
        earliest = next(i for i, row in enumerate(self.rows) if texts(row) == texts(heading.header))
        return heading if self.rows[earliest] is heading.header else self._around(earliest)

    def _is_titles(self, row: Row) -> bool:
        """Whether it holds one number for each of several equal groups of columns, and nothing else."""
        filled = row.filled
        steps = {after - before for before, after in pairwise(filled)}
        if len(steps) != 1 or row.comment:
            return False
        (step,) = steps
        numeric_columns_each = len(self.typical) // len(filled)
        return 2 <= numeric_columns_each <= step and values_in(row) == set(filled) and filled[-1] < self.width

    def _names(self, index: int) -> list[str]:
        """The row's texts over typical columns."""
        row = self.rows[index]
        if self._is_failed_reading(row):
            return []
        origins = map(row.origin, self.typical) if len(row.filled) > 1 else self.typical
        texts = map(row.text, origins)
        return [text for text in texts if numbers.read_cell(text)[1] == numbers.TEXT and re.search(r"\w|[%°]", text)]

    def _is_failed_reading(self, row: Row) -> bool:
        """A row with a timestamp or a label like those of the data is one of them, whatever its other cells hold."""
        anchor = self.rows[self.anchor]
        pairs = [(row.text(i), anchor.text(i)) for i in anchor.filled if i not in self.typical]
        if any(_STAMP.match(here) and _STAMP.match(in_data) for here, in_data in pairs):
            return True
        return len(self.typical) == 1 and bool(pairs) and all(here == in_data for here, in_data in pairs)

    def _cover(self, index: int) -> int:
        """How many typical columns have text here, if at least half do."""
        named, numeric = len(self._names(index)), len(self.patterns[index] & self.typical)
        return 0 if _is_format(self.rows[index]) or 2 * named < len(self.typical) or named < numeric else named

    def _merit(self, index: int) -> tuple[float, int, int]:
        """To choose the header by: most distinct names over the numbers, then most names, then the lowest line."""
        row = self.rows[index]
        distinct = len(set(self._names(index))) - len(self.patterns[index] & self.typical)
        name_count = sum(is_name(row, i) for i in row.filled if i < self.width)
        return distinct - 0.5 if row.comment else distinct, name_count, index

    def _unit_score(self, index: int) -> float:
        """How many of its cells are units, if at least half are. A lone letter may be a symbol, and counts half."""
        row = self.rows[index]
        cells = {i: row.text(i) for i in row.filled if i in self.typical and not names.UNITS_KEY.fullmatch(row.text(i))}
        units = [cell for i, cell in cells.items() if is_unit(row, i)]
        if 2 * len(units) < len(cells) or self._is_failed_reading(row):
            return 0
        plain_numbers = {cell for cell in cells.values() if numbers.is_number(cell)}
        if plain_numbers and not (plain_numbers == {"1"} and any(map(is_word, units))):  # 1 is a unit beside others
            return 0
        # 'Q, h' and 'H, V' are symbols, unless they stand under symbols.
        all_short = all((_LETTER if cell in units else _SYMBOL).fullmatch(cell) for cell in cells.values())
        names_above = self._names(index - 1) if index else []
        under_symbols = bool(names_above) and all(len(name) <= 2 for name in names_above)
        if all_short and len(set(cells.values())) > 1 and not under_symbols:
            return 0
        return sum(0.5 if len(unit) == 1 else 1.0 for unit in units)

    def _nearest(self) -> int | None:
        """The heading's line that is nearest to the numbers."""
        upwards = list(reversed(range(self.anchor)))
        covering = [i for i in upwards if self._cover(i)]
        if over_half := [i for i in covering if 2 * self._cover(i) > len(self.typical)]:
            # A remark that happens to have the right number of words must not displace the header above it.
            return next((i for i in over_half if not self.rows[i].comment), over_half[0])
        for i in upwards:
            if self.rows[i].filled and not self._unit_score(i):
                if self._is_numbered_header(i):
                    return i
                if not frozenset() < self.patterns[i] < self.typical:  # such a row may hold the taps' distances
                    break
        if wide_enough := [i for i in covering if len(self.rows[i].cells) > max(self.typical)]:
            return max(wide_enough, key=self._merit)
        first_two = self.rows[self.anchor : self.anchor + 2]
        have_units = [any(numbers.read_cell(cell)[1] & numbers.UNIT for cell in row.cells) for row in first_two]
        return self.anchor if have_units == [True, False] else None  # 'run, 10 mm, 20 mm' over plain numbers

    def _is_numbered_header(self, index: int) -> bool:
        """'flow, 10, 20, 30', over a column for each opening of a valve."""
        row, left = self.rows[index], min(self.typical)
        return len(self.typical) > 1 and is_word(row.text(left)) and self.typical <= set(row.filled)

    def _is_heading_line(self, index: int) -> bool:
        """'Diameter, 19, mm' is a setting instead, and a single word at the left a title, unless merged over a part."""
        row = self.rows[index]
        merged_over_a_part = 0 < row.spans.get(0, 0) < max(self.typical)
        if row.filled == [0] and self.typical != {0} and not merged_over_a_part:
            return False
        return self._unit_score(index) > 0 or (not self.patterns[index] and bool(self._names(index) or _is_format(row)))

    def _around(self, nearest: int) -> Heading:
        rows = self.rows
        block = self._block(nearest)
        header, units = self._header_and_units(block, nearest)
        width = len(rows[header].cells)
        members = [i for i in block if i in (header, units) or self._names_columns(i, width)]
        first = max(members) + 1
        if units is None:
            units = next(filter(self._is_keyed_units, range(header)), None)
        return Heading(
            header=rows[header],
            units=None if units is None else rows[units],
            lines=tuple(rows[i] for i in members if i != units),
            above=tuple(rows[i] for i in range(first) if i not in members and i != units),
            first=first,
            numeric=self.typical,
            labelled=self.labelled,
            width=width,
        )

    def _block(self, nearest: int) -> list[int]:
        """The line, with those above and below it that may belong to the heading."""
        rows, block = self.rows, [nearest]
        for upper in reversed(range(nearest)):
            apart = self.patterns[upper] - self.typical or rows[upper].comment != rows[nearest].comment
            if apart or not self._is_heading_line(upper):
                break
            block.insert(0, upper)
        if self._unit_score(block[0]):  # an empty line may stand between the names and their units
            before = max((i for i in range(block[0]) if rows[i].filled), default=None)
            if before is not None and (len(rows[before].filled) > 1 or self._cover(before)):
                block.insert(0, before)
        for lower in range(nearest + 1, self.anchor):
            adjoins = lower == block[-1] + 1 and not rows[lower].comment and rows[lower].filled != [0]
            if self._unit_score(lower) or (adjoins and self._is_heading_line(lower)):
                block.append(lower)
            elif rows[lower].filled:
                break
        return block

    def _names_columns(self, index: int, width: int) -> bool:
        """Not a title with more cells than the header, nor a first row of data in which the numbers are mistyped."""
        row = self.rows[index]
        worded = any(map(is_word, row.cells)) and not self.patterns[index] and row.filled[-1] < width
        return worded or _is_format(row) or self._unit_score(index) > 0

    def _header_and_units(self, block: Sequence[int], nearest: int) -> tuple[int, int | None]:
        """The usual case first: a line of units, with the header above it."""
        candidates = [i for i in block if self._cover(i) or i == nearest]
        for units in sorted(filter(self._unit_score, block), key=lambda i: (self._unit_score(i), i), reverse=True):
            upper = [i for i in block if i < units]
            headers = [i for i in upper if i in candidates or self._is_numbered_header(i)]
            # 'h, m' under a short title are names, though they could be units.
            named = {j for i in upper for j in self.typical if self.rows[i].text(self.rows[i].origin(j))}
            if headers and (units != nearest or len(named) >= self._cover(units)):
                return max(headers, key=self._merit), units
        header = max(candidates, key=self._merit)
        # Between two other lines stand units more often than names, known or not.
        if block[0] < header < block[-1] and self._merit(header - 1)[0] == self._merit(header)[0]:
            return header - 1, header
        if not self._unit_score(header):
            for units in reversed(block[: block.index(header)]):
                if self._unit_score(units) and any(len(text) > 1 for text in self._names(units)):
                    return header, units
        return header, None

    def _is_keyed_units(self, index: int) -> bool:
        """A setting such as 'Y_Unit_Label, l/s, kPa', whose cells stand over their columns."""
        row = self.rows[index]
        covers = len(row.cells) > max(self.typical) and 2 * len(self.typical & set(row.filled)) >= len(self.typical)
        return bool(names.UNITS_KEY.fullmatch(row.text(0))) and covers and self._unit_score(index) > 0

    def _first_data_row(self) -> int:
        """Of numbers without a header."""
        rows, first = self.rows, self.anchor
        for i in reversed(range(self.anchor)):
            if self.patterns[i] and not is_setting(rows[i], self.labelled):
                first = i
            elif rows[i].filled and not rows[i].comment:
                break
        if self._is_titles(rows[first]) and not self._is_titles(rows[first + 1]):
            return first + 1
        return first
