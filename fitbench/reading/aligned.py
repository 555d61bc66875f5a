"""Text whose columns are lined up with spaces."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from . import names, numbers

_WORD = re.compile(r'"[^"]*"|[^ \t]+')
_STAMP = r"\d+[-/.]\w+[-/.]\d+ \d+:\d\d[\d:.,]*(?: [AP]M)?"
_PHRASE = re.compile(rf'"[^"]*"|{_STAMP}|[-+]?[\d.,]+(?:[eE][-+]?\d+)? (?:[^\W\d]|[°%])[^ \t]*|[^ \t]+')
_OTHER_SPLITS = (
    re.compile(r'(?:"[^"]*"|[^ \t]+)(?: ?[\[(][^\])]*[\])])?'),  # Flow [l/s]
    re.compile(r"[^ \t]+(?: [^ \t]+)*"),  # Head loss, set off by two spaces
)


def _word(sample: Sequence[str], rows: Sequence[str]) -> re.Pattern[str]:
    """What a cell is. '2024-03-05 10:00' and '80 mm' are one each, where only that fits the header."""
    row = rows[len(rows) // 2]
    phrases = _PHRASE.findall(row)
    tails = [phrase.partition(" ")[2] for phrase in phrases if phrase[0] != '"' and ":" not in phrase]
    if not all(names.looks_like_unit(tail) for tail in tails if tail):
        return _WORD
    texts = set(sample[: sample.index(row)]) - set(rows)
    widths = {len(pattern.findall(line)) for line in texts for pattern in _OTHER_SPLITS}
    return _PHRASE if len(phrases) in widths and len(_WORD.findall(row)) not in widths else _WORD


def splitter(sample: Sequence[str]) -> Callable[[str], list[str]]:
    """A function that cuts a line into as many cells as the sample's rows of numbers have."""
    rows = [line for line in sample if any(map(numbers.is_value, _WORD.findall(line)))]
    if not rows:
        return str.split
    cell = _word(sample, rows)
    widths = Counter(len(cell.findall(line)) for line in rows)
    width = max(widths, key=lambda size: (widths[size], size))
    full = next(line for line in reversed(rows) if len(cell.findall(line)) == width)
    spans = [match.span() for match in cell.finditer(full)]
    data, firsts = set(rows), [cell.findall(line)[0] for line in rows]
    row_names = len(set(firsts)) == len(rows) and all(text.isdigit() or not numbers.is_value(text) for text in firsts)
    row_names &= full == " ".join(full.split())  # as write.table leaves them; else their places tell

    def split(line: str) -> list[str]:
        for pattern in (cell, *_OTHER_SPLITS):
            if len(cells := pattern.findall(line)) == width:
                return [text.strip('"') for text in cells]
        words = list(cell.finditer(line))
        if len(words) > width:
            return [word[0].strip('"') for word in words]
        if len(words) == width - 1 and row_names and line not in data and line == " ".join(w[0] for w in words):
            return ["", *(word[0].strip('"') for word in words)]  # R gives its row names no header
        # An empty cell shows only by where the others stand.
        cells = [""] * width
        for word in words:
            under = [i for i, (start, end) in enumerate(spans) if word.start() < end and start < word.end()]
            if len(under) != 1 or cells[under[0]]:
                return [line.strip()]
            cells[under[0]] = word[0].strip('"')
        return cells

    return split
