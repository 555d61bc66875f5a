"""One cell's text as a number, with what its spelling tells about the decimal mark."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Array
from . import names

MISSING, TEXT = 1, 2
POINT, COMMA = 4, 8  # the decimal mark is certainly this one
MAYBE_POINT, MAYBE_COMMA = 16, 32  # 1.234 and 1,234: a decimal mark, or a thousands separator
GROUPED, PERCENT, DEGREES = 64, 128, 256
UNIT = 512  # a number with its unit, as in '80 mm'
EMPTY = 1024  # goes with MISSING
UNCALCULATED = 2048  # a workbook's formula whose value was never stored
NO_RESULT = "=?"  # stands in such a formula's cell
ODD_FORMAT = 4096  # a workbook's number whose format may show another size or unit
NO_NUMBER = MISSING | TEXT
MARKS = POINT | COMMA | MAYBE_POINT | MAYBE_COMMA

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
_DRESSED = re.compile(r"""(?:'|=")?([-+]?) ?(.*?)"? ?([%°]?) ?[*†‡]*""")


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
    if flags == TEXT and len(cell) <= 60 and (match := _VALUE_AND_UNIT.fullmatch(cell.strip())):
        number, written = _read_text(match[1])
        if not written & NO_NUMBER and names.looks_like_unit(match[2]):
            value, flags = number, written | UNIT
    return value, flags & ~MARKS | ODD_FORMAT * isinstance(cell, OddFormat) if isinstance(cell, Formatted) else flags


def _read_text(cell: str) -> tuple[float, int]:
    flags = 0
    if not (match := _SIMPLE.fullmatch(cell)):
        if not (cell := cell.translate(_RESPELL).strip()):
            return math.nan, MISSING | EMPTY
        if cell.casefold() in _ABSENT or _SHEET_ERROR.fullmatch(cell):
            return math.nan, MISSING
        if len(cell) > 60 or not (dressed := _DRESSED.fullmatch(cell)):
            return math.nan, TEXT
        cell, flags = dressed[1] + dressed[2], {"%": PERCENT, "°": DEGREES, "": 0}[dressed[3]]
        match = _SIMPLE.fullmatch(cell)
    if match:
        if mark := match[1] or match[2]:
            sure, maybe = (POINT, MAYBE_POINT) if mark == "." else (COMMA, MAYBE_COMMA)
            flags |= maybe if _DOUBTFUL.fullmatch(cell) else sure
        value = float(cell.replace(",", ".").lower().replace("d", "e"))
        return (value, flags) if math.isfinite(value) else (math.nan, TEXT)
    if match := _GROUPED.fullmatch(cell):
        mark = match[3] or {",": ".", ".": ","}.get(match[2], "")
        flags |= GROUPED | {".": POINT, ",": COMMA, "": 0}[mark]
        return float(f"{match[1].replace(match[2], '')}.{match[4] or 0}"), flags
    return math.nan, TEXT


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
