"""Text whose columns are lined up with spaces."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from . import numbers

_WORD = re.compile(r'"[^"]*"|[^ \t]+')
_OTHER_SPLITS = (
    re.compile(r'(?:"[^"]*"|[^ \t]+)(?: ?[\[(][^\])]*[\])])?'),  # Flow [l/s]
    re.compile(r"[^ \t]+(?: [^ \t]+)*"),  # Head loss, set off by two spaces
)


def splitter(sample: Sequence[str]) -> Callable[[str], list[str]]:
    """A function that cuts a line into as many cells as the sample's rows of numbers have."""
    rows = [line for line in sample if any(map(numbers.is_number, _WORD.findall(line)))]
    widths = Counter(len(_WORD.findall(line)) for line in rows)
    if not widths:
        return str.split
    width = max(widths, key=lambda size: (widths[size], size))
    full = next(line for line in reversed(rows) if len(_WORD.findall(line)) == width)
    spans = [match.span() for match in _WORD.finditer(full)]

    def split(line: str) -> list[str]:
        for pattern in (_WORD, *_OTHER_SPLITS):
            if len(cells := pattern.findall(line)) == width:
                return [cell.strip('"') for cell in cells]
        words = list(_WORD.finditer(line))
        if len(words) > width:
            return [word[0].strip('"') for word in words]
        # An empty cell shows only by where the others stand.
        cells = [""] * width
        for word in words:
            under = [i for i, (start, end) in enumerate(spans) if word.start() < end and start < word.end()]
            if len(under) != 1 or cells[under[0]]:
                return [line.strip()]
            cells[under[0]] = word[0].strip('"')
        return cells

    return split
