"""How a text file separates its cells, and its rows one by one."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from ..messages import InputError
from . import heading, names, numbers
from .rows import Row, comment_mark, error_at

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_COUNTED = 100  # lines whose cells are looked at, to tell separators apart
_ONE_COMMA_IN_DIGITS = re.compile(r"[-+−]?[\d.:]*,\d[^,]*")
_WORD = re.compile(r'"[^"]*"|[^ \t]+')
_STAMP = r"\d+[-/.]\w+[-/.]\d+ \d+:\d\d[\d:.,]*(?: [AP]M)?"
_PHRASE = re.compile(rf'"[^"]*"|{_STAMP}|[-+]?[\d.,]+(?:[eE][-+]?\d+)? (?:[^\W\d]|[°%])[^ \t]*|[^ \t]+')
_OTHER_SPLITS = (
    re.compile(r'(?:"[^"]*"|[^ \t]+)(?: ?[\[(][^\])]*[\])])?'),  # Flow [l/s]
    re.compile(r"[^ \t]+(?: [^ \t]+)*"),  # Head loss, set off by two spaces
)


@dataclass(frozen=True)
class Dialect:
    separator: str
    comment: re.Pattern[str]
    split_aligned: Callable[[str], list[str]] = str.split

    def rows(self, lines: Iterable[str], first: int, name: str) -> Iterator[Row]:
        """`first` is the number of the first line. No line is taken before it is needed."""
        return self._aligned(lines, first) if self.separator == " " else self._separated(lines, first, name)

    def _aligned(self, lines: Iterable[str], first: int) -> Iterator[Row]:
        for number, line in enumerate(lines, first):
            if not (mark := self.comment.match(line)):
                yield Row(number, self.split_aligned(line.rstrip()))
                continue
            cells = self.split_aligned((" " * mark.end() + line[mark.end() :]).rstrip())
            whole = self.split_aligned(line.rstrip())  # '#' may head the column of run numbers
            yield Row(number, whole if len(cells) == 1 and whole[0] == "#" else cells, True)

    def _separated(self, lines: Iterable[str], first: int, name: str) -> Iterator[Row]:
        """The csv module knows no comments, so it is given an empty line for each, unless a quoted cell is open."""
        between_rows, ran_out = True, False
        comment: str | None = None

        def uncommented() -> Iterator[str]:
            nonlocal between_rows, comment, ran_out
            for line in lines:
                mark = self.comment.match(line) if between_rows else None
                between_rows = False
                comment = line[mark.end() :] if mark else None
                yield "" if mark else line
            ran_out = True

        reader = csv.reader(uncommented(), delimiter=self.separator, skipinitialspace=True)
        start = first
        try:
            for cells in reader:
                end = first + reader.line_num
                if end > start + 1:  # a quoted cell has run over several lines
                    column = len(cells) if ran_out else _swallowing(cells, self.separator)
                    if column:
                        raise error_at(name, start, "a quote is never closed. Close it.", column)
                between_rows = True
                if comment:  # read apart, so that a lone quote in it opens nothing
                    cells = next(csv.reader([comment], delimiter=self.separator, skipinitialspace=True))
                yield Row(start, [cell.strip() for cell in cells], comment is not None)
                start = end
        except csv.Error:
            raise error_at(name, start, "a cell is too long. Look for a quote that is not closed.") from None


def _swallowing(cells: Sequence[str], separator: str) -> int | None:
    """The column of a cell that has run on over rows of numbers. A ditto mark opens one with the separator."""
    for position, cell in enumerate(cells, 1):
        counts = [sum(map(numbers.is_number, line.split(separator))) for line in cell.split("\n")]
        if len(counts) > 1 and (max(counts[1:]) > 1 or (cell.startswith((separator, "\n")) and any(counts))):
            return position
    return None


def detect(head: Sequence[str], declared: str | None) -> Dialect:
    """From the file's first lines. A separator that makes a rectangle of them wins; failing that, the likeliest."""
    comment = comment_mark(head)
    sample = [line.rstrip("\n") for line in head if line.strip() and not comment.match(line)]

    def dialect(separator: str) -> Dialect:
        return Dialect(separator, comment, _aligned_splitter(sample) if separator == " " else str.split)

    if separator := declared or _regular_separator(sample):
        return dialect(separator)
    counted = [re.sub(r'"[^"]*"', "0", line) for line in sample if re.search(r"\d", line)]
    for separator in "\t;|":
        if 2 * sum(separator in line.strip(" ") for line in counted) > len(counted):
            return dialect(separator)
    candidates = [s for s in ",\t;| " if s == " " or any(s in line for line in counted)]
    if "," in candidates and not any(re.search(r"\S[ \t]+\S|[\t;|]", line.strip()) for line in counted):
        return dialect(",")
    return max(map(dialect, candidates), key=lambda candidate: _merit(candidate, sample))


def _regular_separator(sample: Sequence[str]) -> str | None:
    """The separator that gives most lines in a row one number of cells, whatever their labels hold.

    It must bring out at least half as many digits in numbers as any other does. Between equals, those digits decide.
    """
    scores = {}
    for separator in "\t;|,":
        try:
            rows = list(csv.reader(sample, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            continue
        runs = [list(run) for width, run in groupby(rows, len) if width > 1]
        longest = max(runs, key=len, default=[])
        if separator != "," or not _may_be_decimal_commas(longest[1:]):
            numeric = [cell for row in rows[:_COUNTED] for cell in row if numbers.is_number(cell.strip())]
            scores[separator] = len(longest), sum(map(str.isdigit, "".join(numeric)))
    most_digits = max((digits for _, digits in scores.values()), default=0)
    regular = [s for s, (lines, digits) in scores.items() if 2 * lines > len(sample) and 2 * digits > most_digits]
    return max(regular, key=scores.__getitem__, default=None)


def _may_be_decimal_commas(rows: Sequence[Sequence[str]]) -> bool:
    """Whether these rows, which were cut at their commas, could as well be like '1,5 2,5' or '1,5;2,5'."""
    lines = [re.split(r"[\s;|]+", ",".join(row).strip()) for row in rows[:_COUNTED]]
    return all(len(words) > 1 for words in lines) and all(
        _ONE_COMMA_IN_DIGITS.fullmatch(word) for words in lines for word in words if "," in word
    )


def _merit(dialect: Dialect, sample: Sequence[str]) -> tuple[bool, float]:
    """Whether a header is as wide as the rows, then how much of them reads as numbers."""
    try:
        rows = list(dialect.rows(sample, 1, ""))
    except InputError:
        return False, -1.0
    top = heading.find(rows)
    if not top or not (body := [row.cells for row in rows[top.first :] if heading.values_in(row)]):
        return False, -1.0
    width = Counter(map(len, body)).most_common(1)[0][0]
    cells = [cell for row in body for cell in row if cell]
    share = sum(map(numbers.is_value, cells)) / len(cells)
    return top.header is not None and top.width >= width, share


def _cell_pattern(sample: Sequence[str], rows: Sequence[str]) -> re.Pattern[str]:
    """What a cell is. '2024-03-05 10:00' and '80 mm' are one each, where only that fits the header."""
    row = rows[len(rows) // 2]
    phrases = _PHRASE.findall(row)
    tails = [phrase.partition(" ")[2] for phrase in phrases if phrase[0] != '"' and ":" not in phrase]
    if not all(names.looks_like_unit(tail) for tail in tails if tail):
        return _WORD
    texts = set(sample[: sample.index(row)]) - set(rows)
    widths = {len(pattern.findall(line)) for line in texts for pattern in _OTHER_SPLITS}
    return _PHRASE if len(phrases) in widths and len(_WORD.findall(row)) not in widths else _WORD


def _aligned_splitter(sample: Sequence[str]) -> Callable[[str], list[str]]:
    rows = [line for line in sample if any(map(numbers.is_value, _WORD.findall(line)))]
    return _AlignedColumns(_cell_pattern(sample, rows), rows).split if rows else str.split


class _AlignedColumns:
    """Cuts a line into as many cells as the given rows of numbers have."""

    def __init__(self, cell: re.Pattern[str], rows: Sequence[str]) -> None:
        self.cell, self.rows = cell, set(rows)
        widths = Counter(len(cell.findall(line)) for line in rows)
        self.width = max(widths, key=lambda width: (widths[width], width))
        full_row = next(line for line in reversed(rows) if len(cell.findall(line)) == self.width)
        self.spans = [match.span() for match in cell.finditer(full_row)]
        # R's write.table gives its row names no header, and aligns nothing.
        firsts = [cell.findall(line)[0] for line in rows]
        are_names = all(text.isdigit() or not numbers.is_value(text) for text in firsts)
        self.has_row_names = are_names and len(set(firsts)) == len(rows) and full_row == " ".join(full_row.split())

    def split(self, line: str) -> list[str]:
        for pattern in (self.cell, *_OTHER_SPLITS):
            cells = pattern.findall(line)
            if len(cells) == self.width:
                return _unquoted(cells)
        words = self.cell.findall(line)
        if len(words) > self.width:
            return _unquoted(words)
        if self.has_row_names and len(words) == self.width - 1 and line not in self.rows and line == " ".join(words):
            return ["", *_unquoted(words)]
        return self._by_place(line)

    def _by_place(self, line: str) -> list[str]:
        """An empty cell shows only by where the others stand. Where that is unclear, the line is one cell."""
        cells = [""] * self.width
        for word in self.cell.finditer(line):
            under = [i for i, (start, end) in enumerate(self.spans) if word.start() < end and start < word.end()]
            if len(under) != 1 or cells[under[0]]:
                return [line.strip()]
            cells[under[0]] = word[0].strip('"')
        return cells


def _unquoted(cells: Sequence[str]) -> list[str]:
    return [cell.strip('"') for cell in cells]
