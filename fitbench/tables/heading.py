"""Finding a table's heading among a file's first rows: its names, its units and any further lines."""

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


@dataclass(frozen=True)
class Heading:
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
    formats = [i for i, row in enumerate(rows) if _is_format(row)]  # several such rows are times, as in '12s'
    patterns = [frozenset() if row.comment or formats == [i] else values_in(row) for i, row in enumerate(rows)]
    if not (tally := Counter(filter(None, patterns))):
        return None
    typical = max(tally, key=lambda pattern: tally[pattern] * len(pattern) ** 2)
    for i in range(1, patterns.index(typical)):
        if patterns[i] < typical and not patterns[i - 1] and (cells := _numbered(rows[:i], rows[i], patterns[i])):
            numbering, rows[i], patterns[i] = rows[i], rows[i]._replace(cells=cells), frozenset()
            heading = _Search(rows, patterns, typical).heading()
            return replace(heading, titles=numbering, above=(*heading.above, numbering))
    return _Search(rows, patterns, typical).heading()


def _numbered(above: Sequence[Row], row: Row, values: frozenset[int]) -> list[str] | None:
    """The row's cells as 'Tap 1', 'Tap 2', if its numbers only tell apart the columns under shared titles."""
    upper = next((other for other in reversed(above[-2:]) if is_name(other, min(values, default=0))), above[-1])
    cells = [row.text(i) for i in range(len(row.cells))]
    for title, group in groupby(sorted(values), lambda i: max((j for j in upper.filled if j <= i), default=-1)):
        columns = list(group)
        nameless = not any(upper.text(i) or is_name(other, i) for other in above[-2:] for i in columns[1:])
        if len({cells[i] for i in columns}) < 2 or columns[0] != title or not (nameless and is_name(upper, title)):
            return None
        for i in columns:
            cells[i] = f"{names.split_unit(upper.text(title))[0]} {cells[i]}"
    return cells if values else None


def _is_format(row: Row) -> bool:
    formats = len([cell for cell in row.cells if isinstance(cell, str) and _FIELD_FORMAT.fullmatch(cell)])
    return formats > 1 and 2 * formats > len(row.filled) and not any(map(numbers.is_number, row.cells))


class _Search:
    """The header is the text that best covers the columns in which typical rows have numbers."""

    def __init__(self, rows: Sequence[Row], patterns: Sequence[frozenset[int]], typical: frozenset[int]) -> None:
        self.rows, self.patterns, self.typical = rows, patterns, typical
        full = [i for i, pattern in enumerate(patterns) if pattern == typical]
        words = Counter(j for i in full for j in rows[i].filled if j not in typical and is_word(rows[i].cells[j]))
        self.labelled = frozenset(j for j in words if 3 * words[j] > 2 * len(full))
        self.anchor = next((i for i in full if not is_setting(rows[i], self.labelled)), full[0])
        self.width = Counter(len(rows[i].cells) for i in full).most_common(1)[0][0]

    def heading(self) -> Heading:
        rows, nearest = self.rows, self._nearest()
        if nearest is None:
            first = self._first_data_row()
            heading = Heading(None, None, (), tuple(rows[:first]), first, self.typical, self.labelled, self.width)
        else:
            heading = self._around(nearest)
            # A header that is repeated further down heads one table, even if the rows above it have fewer cells.
            texts = [{i: row.text(i).casefold() for i in row.filled} for row in rows[: heading.first]]
            earliest = next(texts.index(text) for row, text in zip(rows, texts, strict=False) if row is heading.header)
            heading = heading if rows[earliest] is heading.header else self._around(earliest)
        return replace(heading, titles=next(filter(self._is_titles, heading.above[-1:]), None))

    def _is_titles(self, row: Row) -> bool:
        """Whether it holds one number for each of several equal groups of columns, and nothing else."""
        filled = row.filled
        steps = {after - before for before, after in pairwise(filled)}
        even = len(steps) == 1 and min(steps) > 1 and len(self.typical) // len(filled) in range(2, min(steps) + 1)
        return even and not row.comment and values_in(row) == set(filled) and filled[-1] < self.width

    def _names(self, index: int) -> list[str]:
        """The row's texts over typical columns."""
        row = self.rows[index]
        origins = map(row.origin, self.typical) if len(row.filled) > 1 else self.typical
        texts = [] if self._is_failed_reading(row) else map(row.text, origins)
        return [text for text in texts if numbers.read_cell(text)[1] == numbers.TEXT and re.search(r"\w|[%°]", text)]

    def _is_failed_reading(self, row: Row) -> bool:
        """A row with a timestamp or a label like those of the data is one of them, whatever its other cells hold."""
        anchor = self.rows[self.anchor]
        pairs = [(row.text(i), anchor.text(i)) for i in anchor.filled if i not in self.typical]
        if any(_STAMP.match(own) and _STAMP.match(other) for own, other in pairs):
            return True
        return len(self.typical) == 1 and bool(pairs) and all(own == other for own, other in pairs)

    def _cover(self, index: int) -> int:
        """How many typical columns have text here, if at least half do."""
        named, numeric = len(self._names(index)), len(self.patterns[index] & self.typical)
        return 0 if _is_format(self.rows[index]) or 2 * named < len(self.typical) or named < numeric else named

    def _merit(self, index: int) -> tuple[float, int, int]:
        row = self.rows[index]
        distinct = len(set(self._names(index))) - len(self.patterns[index] & self.typical)
        return distinct - 0.5 * row.comment, sum(is_name(row, i) for i in row.filled if i < self.width), index

    def _unit_score(self, index: int) -> float:
        """How many of its cells are units, if at least half are. A lone letter may be a symbol, and counts half."""
        row, upper = self.rows[index], self._names(index - 1) if index else []
        cells = {i: row.text(i) for i in row.filled if i in self.typical and not names.UNITS_KEY.fullmatch(row.text(i))}
        units = [cell for i, cell in cells.items() if is_unit(row, i)]
        plain = {cell for cell in cells.values() if numbers.is_number(cell)}
        # 'Q, h' and 'H, V' are symbols, unless they stand under symbols.
        short = all((_LETTER if cell in units else _SYMBOL).fullmatch(cell) for cell in cells.values())
        symbols = short and len(set(cells.values())) > 1 and max(map(len, upper), default=3) > 2
        if symbols or self._is_failed_reading(row) or (plain and (plain != {"1"} or not any(map(is_word, units)))):
            return 0
        return sum(min(len(unit), 2) / 2 for unit in units) if 2 * len(units) >= len(cells) else 0

    def _nearest(self) -> int | None:
        """The heading's line that is nearest to the numbers."""
        above = list(reversed(range(self.anchor)))
        covering = [i for i in above if self._cover(i)]
        strong = [i for i in covering if 2 * self._cover(i) > len(self.typical)]
        # A remark that happens to have the right number of words must not displace the header above it.
        if strong:
            return next((i for i in strong if not self.rows[i].comment), strong[0])
        last = next((i for i in above if self.rows[i].filled and not self._unit_score(i)), None)
        if last is not None and self._is_numbered_header(last):
            return last
        if wide := [i for i in covering if len(self.rows[i].cells) > max(self.typical)]:
            return max(wide, key=self._merit)
        typed = [any(numbers.read_cell(c)[1] & numbers.UNIT for c in r.cells) for r in self.rows[self.anchor :][:2]]
        return self.anchor if typed == [True, False] else None  # 'run, 10 mm, 20 mm' over plain numbers

    def _is_numbered_header(self, index: int) -> bool:
        """'flow, 10, 20, 30', over a column for each opening of a valve."""
        row, left = self.rows[index], min(self.typical)
        return len(self.typical) > 1 and is_word(row.text(left)) and self.typical <= set(row.filled)

    def _is_heading_line(self, index: int) -> bool:
        """'Diameter, 19, mm' is a setting instead, and a single word at the left a title, unless merged over a part."""
        row = self.rows[index]
        if row.filled == [0] and self.typical != {0} and not 0 < row.spans.get(0, 0) < max(self.typical):
            return False
        return self._unit_score(index) > 0 or (not self.patterns[index] and bool(self._names(index) or _is_format(row)))

    def _around(self, index: int) -> Heading:
        rows, block = self.rows, [index]
        for upper in reversed(range(index)):
            apart = self.patterns[upper] - self.typical or rows[upper].comment != rows[index].comment
            if apart or not self._is_heading_line(upper):
                break
            block.insert(0, upper)
        if self._unit_score(block[0]):  # an empty line may part the names from their units
            before = [i for i in range(block[0]) if rows[i].filled][-1:]
            block[:0] = [i for i in before if len(rows[i].filled) > 1 or self._cover(i)]
        for lower in range(index + 1, self.anchor):
            adjoins = lower == block[-1] + 1 and not rows[lower].comment and rows[lower].filled != [0]
            if self._unit_score(lower) or (adjoins and self._is_heading_line(lower)):
                block.append(lower)
            elif rows[lower].filled:
                break
        header, units = self._header_and_units(block, index)
        width = len(rows[header].cells)
        members = [i for i in block if i in (header, units) or self._names_columns(i, width)]
        first = max(members) + 1
        if units is None:
            units = next(filter(self._is_keyed_units, range(header)), None)
        lines = tuple(rows[i] for i in members if i != units)
        above = tuple(rows[i] for i in range(first) if i not in members and i != units)
        units_row = None if units is None else rows[units]
        return Heading(rows[header], units_row, lines, above, first, self.typical, self.labelled, width)

    def _names_columns(self, index: int, width: int) -> bool:
        """Not a title with more cells than the header, nor a first row of data in which the numbers are mistyped."""
        row = self.rows[index]
        worded = any(map(is_word, row.cells)) and not self.patterns[index] and row.filled[-1] < width
        return worded or _is_format(row) or self._unit_score(index) > 0

    def _header_and_units(self, block: Sequence[int], nearest: int) -> tuple[int, int | None]:
        for units in sorted(block, key=lambda i: (self._unit_score(i), i), reverse=True):
            above = [i for i in block if i < units and (self._cover(i) or i == nearest or self._is_numbered_header(i))]
            named = {j for i in block if i < units for j in self.typical if self.rows[i].text(self.rows[i].origin(j))}
            # 'h, m' under a short title are names, though they could be units.
            if self._unit_score(units) and above and (units != nearest or len(named) >= self._cover(units)):
                return max(above, key=self._merit), units
        header = max([i for i in block if self._cover(i) or i == nearest], key=self._merit)
        # Between two other lines stand units more often than names, known or not.
        if block[0] < header < block[-1] and self._merit(header - 1)[0] == self._merit(header)[0]:
            return header - 1, header
        upper = [
            i for i in block if i < header and self._unit_score(i) and max(map(len, self._names(i)), default=0) > 1
        ]
        return header, upper[-1] if upper and not self._unit_score(header) else None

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
        return first + (self._is_titles(rows[first]) and not self._is_titles(rows[first + 1]))
