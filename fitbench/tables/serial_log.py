"""What a microcontroller prints, 'Flow: 1.2 l/min, Head: 30', and a serial monitor's '10:15:02.120 -> ', as a table."""

import re
from collections import Counter
from collections.abc import Sequence

from . import dialect, numbers

_STAMP = re.compile(r"(\d\d:\d\d:\d\d(?:\.\d+)?) -> ?")
_NAME = r"[^\W\d][^:=,;|\t]{0,60}"
_PAIR = re.compile(
    rf"[\s,;|]*(?P<name>{_NAME})[:=]\s*(?P<value>[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?|\w+)"
    r"(?: ?(?P<unit>(?:[^\W\d]|[°%])[^\s:=,;|]*)(?=$|[\s,;|]))?"
)
_CLOCK = "clock"  # the column of the monitor's stamps
_SAMPLE = 200  # lines with digits
_FEWEST = 3  # lines of one form


def rewritten(text: bytes, head: Sequence[str]) -> tuple[bytes, str, bool] | None:
    """The log line for line as delimited text, its separator, and whether a header was added. None for other files."""
    sample = [line for line in head if re.search(r"\d", line)]
    forms = Counter(tuple(_named_values(line)) for line in sample[:_SAMPLE])
    for names, lines in forms.most_common(1):
        if len(names) > 1 and lines >= _FEWEST and 2 * lines > forms.total():
            rows = (_row(line, names) for line in text.decode().split("\n"))
            return "\n".join(["\t".join(names), *rows]).encode(), "\t", True
    if 2 * sum(bool(_STAMP.match(line)) for line in sample) > len(sample):
        separator = dialect.detect([_STAMP.sub("", line, 1) for line in head], None).separator
        rows = (_stamp_apart(line, separator) for line in text.decode().split("\n"))
        return "\n".join(rows).encode(), separator, False
    return None


def _named_values(line: str) -> dict[str, str]:
    """Nothing, unless the whole line consists of them, each name once."""
    line = line.rstrip(",;| \t\n")
    stamp = _STAMP.match(line)
    values, position = ({_CLOCK: stamp[1]}, stamp.end()) if stamp else ({}, 0)
    while position < len(line):
        pair = _PAIR.match(line, position)
        if not pair or pair["name"].strip() in values:
            return {}
        value, position = pair["value"], pair.end("value")
        # Any other word begins the next name, or ends the line as a unit that only the user knows.
        with_unit = f"{value} {pair['unit']}"
        if pair["unit"] and numbers.is_value(with_unit):
            value, position = with_unit, pair.end()
        elif pair["unit"] and not re.match(r" [^\W\d]", line[pair.end() :]):
            position = pair.end()
        values[pair["name"].strip()] = value
    return values


def _row(line: str, names: Sequence[str]) -> str:
    values = _named_values(line)
    if values.keys() & (set(names) - {_CLOCK}):
        return "\t".join(values.get(name, "") for name in names)
    return f"# {line}" if line.strip() else ""


def _stamp_apart(line: str, separator: str) -> str:
    """The monitor stamps a header too."""
    if not (stamp := _STAMP.match(line)):
        return line
    rest = line[stamp.end() :]
    if any(numbers.is_value(cell.strip()) for cell in rest.split(separator)):
        return stamp[1] + separator + rest
    return _CLOCK + separator + rest if separator in rest else f"# {rest}"
