"""One cell's text as a number, with what its spelling tells about the decimal mark."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array

MISSING, TEXT = 1, 2
POINT, COMMA = 4, 8  # the decimal mark is certainly this one
MAYBE_POINT, MAYBE_COMMA = 16, 32  # 1.234 and 1,234: a decimal mark, or a thousands separator
GROUPED, PERCENT, DEGREES = 64, 128, 256
NO_NUMBER = MISSING | TEXT

_ABSENT = {
    "", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "null", "none", "nil", "nd", "n.d.", "n/d", "missing", "?", ".",
    "-", "--", "---", "...", "…", "#n/a", "#na", "#nv", "<na>", "#div/0!", "#value!", "#num!", "\\n",
}  # fmt: skip
_RESPELL = str.maketrans(
    dict.fromkeys("−–—‐‑‒－", "-")
    | dict.fromkeys("\u00a0\u202f\u2009\u2007\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
    | {"’": "'", "．": ".", "º": "°", "˚": "°"}
)
_SIMPLE = re.compile(r"[-+]?(?:\d+(?:([.,])\d*)?|([.,])\d+)(?:[eEdD][-+]?\d+)?")
_DOUBTFUL = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([., '])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d*))?")
_VALUE_AND_UNIT = re.compile(r"([-+−]?[\d.,]+(?:[eE][-+]?\d+)?) *([^\W\d].*)")
_DRESSED = re.compile(r"""(?:'|=")?([-+]?) ?(.*?)"? ?([%°]?) ?[*†‡]*""")


def read_cell(cell: Any) -> tuple[float, int]:
    """The value, taking a doubtful mark as decimal, and flags for how it was written."""
    if not isinstance(cell, str):
        return (cell, 0) if math.isfinite(cell) else (math.nan, MISSING if math.isnan(cell) else TEXT)
    flags = 0
    if not (match := _SIMPLE.fullmatch(cell)):
        cell = cell.translate(_RESPELL).strip()
        if cell.casefold() in _ABSENT:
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


def read_cells(cells: Array) -> tuple[Array, Array]:
    if cells.dtype != object:
        flags = (np.isnan(cells) * MISSING + np.isinf(cells) * TEXT).astype(np.int16)
        return (np.where(flags, np.nan, cells) if flags.any() else cells), flags
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    read = np.fromiter(map(read_cell, distinct), dtype=[("value", float), ("flags", np.int16)])
    return read["value"][codes], read["flags"][codes]


def is_number(cell: Any) -> bool:
    return not read_cell(cell)[1] & NO_NUMBER


def split_value(text: str) -> tuple[str, str | None]:
    """'100 mm' gives ('100', 'mm')."""
    match = _VALUE_AND_UNIT.fullmatch(text.strip())
    return (match[1], match[2]) if match and not is_number(text) else (text, None)


def label(cell: Any) -> str:
    """A cell as the name of a group: 10, 10.0 and '10,0' are one."""
    value, flags = read_cell(cell)
    if flags & NO_NUMBER:
        return "" if cell != cell else str(cell).strip()
    return f"{value:.12g}"
