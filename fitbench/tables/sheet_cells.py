"""A sheet's cells, alike in every kind of workbook: each is a stored value, read by its number format.

Formats are in Excel's notation (ECMA-376, part 1, 18.8.31), into which ods.py translates its own.
"""

import datetime as dt
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, NamedTuple

from .. import limits
from . import names, numbers
from .numbers import Formatted, NextDay, OddFormat

Reader = Callable[[float], Any]
ERROR = "#N/A"
EPOCH = dt.datetime(1899, 12, 30)
# The formats that Excel knows by number, as far as they change what a value means.
BUILT_IN = (
    dict.fromkeys((9, 10), "0%")
    | dict.fromkeys((*range(14, 18), 22, *range(27, 32), 36, *range(50, 59)), "yyyy-mm-dd")
    | dict.fromkeys((*range(18, 22), *range(32, 36)), "h:mm:ss")
    | dict.fromkeys((45, 46, 47), "[h]:mm:ss")
)
_SECTION = re.compile(r'(?:"[^"]*"|[\\_*].|\[[^\]]*\]|[^;])+')
# Text that is shown, in the groups; and padding, colours, conditions and locales, which are not.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|[_*].|\[(?![hms]+\])[^\]]*\]', re.IGNORECASE)
_DIGITS = re.compile(r"[.,]?[0#?](?:[0#?.,/ ]*[0#?]|[eE][-+][0#]+|/\d+)*\.?|(?i:general|standard)")
_ORNAMENTS = " \u00a0\u202f()+-−±$€£¥"


class TooLarge(Exception):
    """With what the sheet would take, such as '60,000,000 cells'."""


@dataclass
class SheetCells:
    """A sheet as it is stored.

    Only rows with content are kept, so that a cell far away costs nothing. Rows count from 1, columns from 0.
    """

    rows: dict[int, list[Any]] = field(default_factory=dict)
    hidden: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)  # top, bottom, left and right, inclusive
    warnings: dict[str, str] = field(default_factory=dict)  # by code
    size: int = 0

    def reserve(self, cells: int, rows: int = 0) -> None:
        """To be called before anything is expanded."""
        self.size += cells
        if rows > limits.ROWS or self.size > limits.WORKBOOK_CELLS:
            raise TooLarge(f"{rows:,} rows" if rows > limits.ROWS else f"{self.size:,} cells")

    def add(self, number: int, cells: list[Any], hidden: bool = False) -> None:
        while cells and cells[-1] == "":
            cells.pop()
        self.reserve(len(cells))
        if not cells:
            return
        if number in self.rows:
            raise ValueError(f"row {number} is stored twice")
        self.rows[number] = cells
        if hidden:
            self.hidden.add(number)

    def transposed(self, lines: Collection[int]) -> "SheetCells":
        """These rows as columns. Each cell keeps its two numbers, counted from 1, and only swaps them."""
        turned = SheetCells(hidden={column + 1 for column in self.hidden_columns})
        rows = {line: cells for line, cells in self.rows.items() if line in lines}
        filled = {column for cells in rows.values() for column, cell in enumerate(cells) if cell != ""}
        height = max(rows, default=0)
        turned.reserve(height * len(filled))
        turned.rows = {column + 1: [""] * height for column in filled}
        for line, cells in rows.items():
            for column in filled.intersection(range(len(cells))):
                turned.rows[column + 1][line - 1] = cells[column]
        turned.merged = [(left + 1, right + 1, top - 1, bottom - 1) for top, bottom, left, right in self.merged]
        return turned


class Sheet(NamedTuple):
    title: str
    visible: bool
    load: Callable[[], SheetCells]


def from_python(value: Any) -> Any:
    """A cell from a library's value."""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return float(value)
    return Formatted(clock(value.total_seconds())) if isinstance(value, dt.timedelta) else str(value).strip()


@cache
def reader(code: str, epoch_1904: bool = False) -> Reader | None:
    """What makes a cell of a number that is stored under this format. None where the format only rounds."""
    sections = [section for section in _SECTION.findall(code[:255]) if "@" not in _LITERAL.sub("", section)]
    bare = _LITERAL.sub("", sections[0] if sections else "").lower()
    if re.search(r"[dmyhs]", bare) and not _DIGITS.search(re.sub(r"s\]?[.,]0+", "", bare)):
        return partial(_time, bare, dt.datetime(1904, 1, 1) if epoch_1904 else EPOCH)
    flipped = re.match(r'(?:\[[^\]<]*\]|[\\" ])*[-−][\\" ]*[0#?]', code)  # -0.0 shows a stored 2 as -2
    meanings = set(filter(None, map(_meaning, sections))) or {(1, "")}
    factor, unit = next(iter(meanings))
    if len(meanings) > 1 or flipped or not factor:
        return type("OddFormat", (OddFormat,), {"code": code})
    return (lambda value: Formatted(f"{factor * value:.15g} {unit}")) if unit else None


def _meaning(section: str) -> tuple[int, str] | None:
    """The factor and the unit that a section shows a number with. The factor is 0 unless the case is simple."""
    # Literal text is masked, so that it keeps its place and cannot be taken for the format's own signs.
    shown = _LITERAL.sub(lambda match: match[match.lastindex] if match.lastindex else "", section)
    masked = _LITERAL.sub(lambda m: re.sub(r"\S", "'", m[m.lastindex]) if m.lastindex else "", section)
    if not (digits := _DIGITS.search(masked)) or digits[0] == "??":
        return (0, "") if re.search(r"[dmyhs]", masked) else None  # a time among numbers; or a dash for zero
    before, after = shown[: digits.start()].strip(_ORNAMENTS), shown[digits.end() :].strip(_ORNAMENTS)
    closing = ")" if after.count("(") > after.count(")") else ""  # that of kPa(g) went with the ornaments
    after = names.unbracketed(after) + closing
    if masked.count("%") == 1 and {before, after} == {"%", ""}:
        return 100, "%"
    # Text before the number may be a label such as 'Q =', but no digit and no unit.
    changes_number = re.search(r"[\d.%]$|^\d|^m$", before) or (before[1:].strip(" =") and names.looks_like_unit(before))
    is_unit = numbers.read_cell(f"1 {after}")[1] in (numbers.UNIT, numbers.PERCENT, numbers.DEGREES)
    is_scaled = re.search(r"[%0#]|^,", masked[digits.end() :])
    is_simple = not changes_number and not is_scaled and (is_unit or not after)
    return 1 if is_simple else 0, after


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(abs(seconds), 8), 60)
    sign = "-" if seconds < 0 else ""
    return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{rest:011.8f}".rstrip("0").rstrip(".")


def _time(code: str, epoch: dt.datetime, days: float) -> str:
    """A duration, a time of day or a timestamp. A clock that holds decades is a timestamp whose date is not shown."""
    if re.search(r"[hs\[]", code) and "y" not in code and days < 10_000:
        is_duration = "[" in code or "d" in code or "h" not in code or days < 0
        text = clock(days * 86_400)
        if is_duration:
            return Formatted(text)
        return NextDay(text) if days >= 1 else text
    if 0 <= days < 1:
        return clock(days * 86_400)
    if not -300_000 < days < 2_900_000:
        return ERROR
    # The 15 digits that a spreadsheet stores of a timestamp reach to 10 µs.
    return str(epoch + dt.timedelta(seconds=round(days * 86_400, 5))).removesuffix(" 00:00:00")
