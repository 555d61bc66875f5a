"""A sheet's cells as their owner sees them, whatever kind of workbook holds them."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

from .. import limits
from . import names
from .numbers import Formatted, Uncalculated

UNCALCULATED = Uncalculated("=?")
ERROR = "#N/A"
# The formats that Excel knows by number, as far as they change what a value means.
BUILT_IN = (
    dict.fromkeys((9, 10), "0%")
    | dict.fromkeys((*range(14, 18), 22, *range(27, 32), 36, *range(50, 59)), "yyyy-mm-dd")
    | dict.fromkeys((*range(18, 22), *range(32, 36)), "h:mm:ss")
    | dict.fromkeys((45, 46, 47), "[h]:mm:ss")
)
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[(?![hms]+\])[^\]]*\]|general|standard', re.IGNORECASE)


class TooLarge(Exception):
    """With the number of cells that the sheet would take."""


@dataclass
class Grid:
    """Only rows with content are kept, so that a cell far away costs nothing. Rows count from 1, columns from 0."""

    rows: dict[int, list[Any]] = field(default_factory=dict)
    hidden: set[int] = field(default_factory=set)
    merged: list[tuple[int, int, int]] = field(default_factory=list)  # down a column: top, bottom, column
    size: int = 0

    def reserve(self, cells: int) -> None:
        self.size += cells
        if self.size > limits.WORKBOOK_CELLS:
            raise TooLarge(self.size)

    def add(self, number: int, cells: list[Any]) -> None:
        if cells:
            self.reserve(len(cells))
            self.rows[number] = cells


class Sheet(NamedTuple):
    title: str
    visible: bool
    load: Callable[[], Grid]


def truth(value: object) -> str:
    return "TRUE" if value else "FALSE"


def with_unit(value: float, unit: str) -> Formatted:
    return Formatted(f"{value:.15g} {unit}")


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(abs(seconds), 3), 60)
    sign = "-" if seconds < 0 else ""
    return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{rest:06.3f}".rstrip("0").rstrip(".")


def of_python(value: Any) -> Any:
    """A cell from a library's value."""
    if isinstance(value, bool):
        return truth(value)
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, dt.timedelta):
        return Formatted(clock(value.total_seconds()))
    return str(value).strip()


@cache
def display(code: str, epoch_1904: bool = False) -> Callable[[float], Any] | None:
    """What a number format makes of a stored number. None where it only rounds."""
    code = re.split(r';(?=(?:[^"]*"[^"]*")*[^"]*$)', code[:255])[0]
    bare = _LITERAL.sub("", code).lower()
    words = "".join(match[1] or match[2] or "" for match in _LITERAL.finditer(code)).strip()
    if "%" in bare:
        return lambda value: with_unit(100 * value, "%")
    if re.search(r"[dmyhs]", bare) and not re.search(r"(?<![.,0])[0#]", bare):
        return lambda value: _time(value, bare, epoch_1904)
    if words in ("%", "°", "‰") or (re.match(r"[^\W\d]|°", words) and names.looks_like_unit(words)):
        return lambda value: with_unit(value, words)
    return None


def _time(days: float, code: str, epoch_1904: bool) -> Any:
    dated = bool(re.search(r"[dy]", code)) or not re.search(r"[hs\[]", code)
    if not dated and ("[" in code or "h" not in code or not 0 <= days < 1) and days < 10_000:
        return Formatted(clock(days * 86_400))
    if 0 <= days < 1:
        return clock(days * 86_400)
    if not 0 < days < 2_900_000:
        return ERROR
    start = dt.datetime(1904, 1, 1) if epoch_1904 else dt.datetime(1899, 12, 30)
    return str(start + dt.timedelta(seconds=round(days * 86_400, 3))).removesuffix(" 00:00:00")
