"""One cell's text as a number, with flags for how it was written.

The flags are bits of an int16, so that a column of a million cells is tested at once: `flags & NO_NUMBER != 0`.
"""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Array
from . import names

MISSING = 1  # empty, or a word for no reading such as NA
TEXT = 2
POINT, COMMA = 4, 8  # the decimal mark is certainly this one
MAYBE_POINT, MAYBE_COMMA = 16, 32  # 1.234 and 1,234: a decimal mark, or a thousands separator
GROUPED = 64  # with thousands separators
PERCENT, DEGREES = 128, 256
UNIT = 512  # a number with its unit, as in '80 mm'
EMPTY = 1024  # goes with MISSING
UNCALCULATED = 2048  # a workbook's formula whose value was never stored
ODD_FORMAT = 4096  # a workbook's number whose format may show another size or unit
NO_NUMBER = MISSING | TEXT
MARKS = POINT | COMMA | MAYBE_POINT | MAYBE_COMMA

NO_RESULT = "=?"  # stands in the cell of an uncalculated formula
_LONGEST = 60  # characters in a number
_ABSENT = {
    "na", "n/a", "n.a.", "n.a", "nan", "-nan", "null", "none", "nil", "nd", "n.d.", "n/d", "missing", "?", ".",
    "-", "--", "---", "...", "…", "#n/a", "#na", "#nv", "<na>", "\\n", "+nan", "1.#qnan", "-1.#ind",
    "err", "error", "over", "overflow", "ovr", "ovf", "ice", "eqp", "bkw", "ssn", "mnt", "fld", "***",
}  # fmt: skip
_SHEET_ERROR = re.compile(r"#¡?[^\W\d]{3,12}(/0)?[!?]|#\w/\w|#{3,}|Err: ?5\d\d")  # '#DIV/0!' in any language
_RESPELL = str.maketrans(
    dict.fromkeys("−–—‐‑‒－", "-")
    | dict.fromkeys("\u00a0\u202f\u2009\u2007\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
    | {"’": "'", "．": ".", "º": "°", "˚": "°"}
)
_SIMPLE = re.compile(r"[-+]?(?:\d+(?:([.,])\d*)?|([.,])\d+)(?:[eEdD][-+]?\d+)?")
_DOUBTFUL = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([., '])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d*))?")
_VALUE_AND_UNIT = re.compile(r"([-+−]?[\d.,]+(?:[ ']\d{3}[\d.,]*)*(?:[eE][-+]?\d+)?)\s*((?:[^\W\d]|[°˚℃℉‰]).*)")
# A number in a spreadsheet's quotes, with a space after its sign, or with %, ° or a footnote's mark after it.
_DECORATED = re.compile(r"""(?:'|=")?(?P<sign>[-+]?) ?(?P<digits>.*?)"? ?(?P<suffix>[%°]?) ?[*†‡]*""")


class Formatted(str):
    """Text whose meaning is not in doubt, as from a workbook's format: a point is decimal, '1:30:00' a duration."""


class OddFormat(Formatted):
    """A stored number whose format scales it, or adds text that is not simply one unit."""

    code = ""  # the format, which a subclass for each one holds


class NextDay(str):
    """A workbook's time of day that has run past midnight, with its hours counted on: '24:15:00'."""


def read_cell(cell: Any) -> tuple[float, int]:
    """The value, taking a doubtful mark as decimal, and flags for how it was written."""
    if not isinstance(cell, str):
        if math.isnan(cell):
            return math.nan, MISSING | EMPTY
        return (cell, 0) if math.isfinite(cell) else (math.nan, TEXT)
    if cell == NO_RESULT:
        return math.nan, UNCALCULATED
    if ":" in cell and not cell.startswith("Err"):
        return math.nan, TEXT
    value, flags = _read_text(cell)
    if flags == TEXT and len(cell) <= _LONGEST and (match := _VALUE_AND_UNIT.fullmatch(cell.strip())):
        number, written = _read_text(match[1])
        if not written & NO_NUMBER and names.looks_like_unit(match[2]):
            value, flags = number, written | UNIT
    if isinstance(cell, Formatted):
        flags &= ~MARKS
    if isinstance(cell, OddFormat):
        flags |= ODD_FORMAT
    return value, flags


def _read_text(text: str) -> tuple[float, int]:
    if simple := _SIMPLE.fullmatch(text):
        return _read_simple(simple, 0)
    text = text.translate(_RESPELL).strip()
    if not text:
        return math.nan, MISSING | EMPTY
    if text.casefold() in _ABSENT or _SHEET_ERROR.fullmatch(text):
        return math.nan, MISSING
    decorated = _DECORATED.fullmatch(text) if len(text) <= _LONGEST else None
    if not decorated:
        return math.nan, TEXT
    number = decorated["sign"] + decorated["digits"]
    flags = {"%": PERCENT, "°": DEGREES, "": 0}[decorated["suffix"]]
    if simple := _SIMPLE.fullmatch(number):
        return _read_simple(simple, flags)
    if grouped := _GROUPED.fullmatch(number):
        whole, separator, mark, decimals = grouped.groups()
        mark = mark or {",": ".", ".": ","}.get(separator, "")
        flags |= GROUPED | {".": POINT, ",": COMMA, "": 0}[mark]
        return float(f"{whole.replace(separator, '')}.{decimals or 0}"), flags
    return math.nan, TEXT


def _read_simple(match: re.Match[str], flags: int) -> tuple[float, int]:
    """A number with at most one mark in it."""
    text, mark = match[0], match[1] or match[2]
    if mark:
        sure, maybe = (POINT, MAYBE_POINT) if mark == "." else (COMMA, MAYBE_COMMA)
        flags |= maybe if _DOUBTFUL.fullmatch(text) else sure
    value = float(text.replace(",", ".").lower().replace("d", "e"))
    return (value, flags) if math.isfinite(value) else (math.nan, TEXT)


class Cells(NamedTuple):
    """A column's cells, and what read_cell makes of each."""

    written: Array  # floats, or objects where there is text
    values: Array
    flags: Array

    @classmethod
    def parse(cls, written: Array) -> "Cells":
        if written.dtype == object:
            codes, distinct = pd.factorize(written, use_na_sentinel=False)
            read = np.fromiter(map(read_cell, distinct), dtype=[("value", float), ("flags", np.int16)])
            return cls(written, read["value"][codes], read["flags"][codes])
        flags = np.zeros(len(written), np.int16)
        if (finite := np.isfinite(written)).all():
            return cls(written, written, flags)
        flags[~finite] = TEXT
        flags[np.isnan(written)] = MISSING | EMPTY
        return cls(written, np.where(finite, written, np.nan), flags)

    @classmethod
    def joined(cls, parts: Sequence[Array]) -> "Cells":
        """From stretches of text and stretches of floats."""
        texts = [part for part in parts if part.dtype == object]
        if len(texts) in (0, len(parts)):
            return cls.parse(np.concatenate(parts))
        read = cls.parse(np.concatenate(texts))
        starts = np.cumsum([0, *map(len, parts)])
        rows = np.concatenate([np.arange(starts[i], starts[i + 1]) for i, p in enumerate(parts) if p.dtype == object])
        whole = cls.parse(np.concatenate([np.zeros(len(part)) if part.dtype == object else part for part in parts]))
        whole.values[rows], whole.flags[rows] = read.values, read.flags
        if np.all((read.flags & ~MARKS == 0) | (read.flags & EMPTY != 0)):
            whole.written[rows] = read.values  # a million floats are slow as objects
            return whole
        return whole._replace(written=np.concatenate(parts))


def is_number(cell: Any) -> bool:
    return not read_cell(cell)[1] & (NO_NUMBER | UNIT | UNCALCULATED)


def is_value(cell: Any) -> bool:
    """A number, with or without a unit."""
    return not read_cell(cell)[1] & NO_NUMBER


def split_value(text: str) -> tuple[str, str | None]:
    """'100 mm' gives ('100', 'mm')."""
    match = _VALUE_AND_UNIT.fullmatch(text.strip())
    return (match[1], match[2]) if match and not is_number(text) else (text, None)


def label(cell: Any) -> str:
    """A cell as the name of a group: 10, 10.0 and '10,0' are one."""
    value, flags = read_cell(cell)
    if flags & (NO_NUMBER | UNIT | UNCALCULATED):
        return "" if cell != cell else str(cell).strip()
    return f"{value:.12g}"
