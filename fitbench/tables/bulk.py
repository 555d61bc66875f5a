"""A stretch of regular lines at the speed of pandas's parser.

It only stands in for the rules of numbers.py where both must give the same: plain numbers, with one decimal mark.
"""

import io
import re
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Array
from .dialect import Dialect


class Stretch(NamedTuple):
    """Consecutive lines of a text file."""

    columns: list[Array]  # one more than the header's holds all that lies past its end
    lines: Array
    comments: dict[int, str]  # by line

    def column(self, index: int) -> Array:
        """Empty past the last that these lines have."""
        return self.columns[index] if index < len(self.columns) else np.full(len(self.lines), np.nan)


def read(text: bytes, dialect: Dialect, width: int, mark: str | None) -> Stretch | None:
    """Lines count from 0. Plain numbers come as floats, unless `mark` is None. None where the lines are not regular."""
    text, comments = _without_comments(text if text.endswith(b"\n") else text + b"\n", dialect)
    try:
        columns = _parsed(text, dialect.separator, width, mark, not _is_exact_by_default())
    except (ValueError, OverflowError):
        return None
    if len(columns) != width or (b'"' in text and len(columns[0]) != text.count(b"\n")):
        return None
    if dialect.separator == " " and np.any(_is_empty(columns[-1]) & ~_is_empty(columns[0])):
        return None  # only its place in the line shows which cell is the empty one
    lines = np.arange(len(columns[0]))
    if comments:
        lines = np.delete(lines, list(comments))
        columns = [np.delete(column, list(comments)) for column in columns]
    return Stretch(columns, lines, comments)


@cache
def _is_exact_by_default() -> bool:
    """Older pandas is exact only up to 15 digits and a power of 22, unless told to take its time."""
    hard = ("0.000000000000000000123", "0.30000000000000004", "1.2345678901234567e-300")
    return bool(_parsed("\n".join(hard).encode(), ";", 1, ".", False)[0].tolist() == list(map(float, hard)))


def _parsed(text: bytes, separator: str, width: int, mark: str | None, exact: bool) -> list[Array]:
    # A first row of zeros sets the width, so that a longer row is an error, and keeps TRUE from becoming a number.
    zeros = separator.join("0" * width).encode() + b"\n"
    frame = pd.read_csv(
        io.BytesIO(zeros + text),
        sep=r"\s+" if separator == " " else separator,
        decimal=mark or ".",
        dtype=None if mark else object,
        header=None,
        skip_blank_lines=False,
        skipinitialspace=b" " in text,  # it costs a third more
        keep_default_na=False,
        na_values=[""],
        low_memory=False,
        **({"float_precision": "round_trip"} if exact else {}),
    )
    return [_cells(column)[1:] for _, column in frame.items()]


def _cells(column: pd.Series) -> Array:
    if column.dtype.kind in "iuf":
        return column.to_numpy(float)
    return np.array([str(cell).strip() for cell in column.to_numpy(object, na_value="")], dtype=object)


def _is_empty(cells: Array) -> Array:
    return cells == "" if cells.dtype == object else np.isnan(cells)


def _without_comments(text: bytes, dialect: Dialect) -> tuple[bytes, dict[int, str]]:
    comments: dict[int, str] = {}
    if not (b"#" in text or b"%" in text or (b"/" in text and b"//" in text)):
        return text, comments
    index = position = 0

    def emptied(match: re.Match[bytes]) -> bytes:
        nonlocal index, position
        index, position = index + text.count(b"\n", position, match.start()), match.start()
        comments[index] = match[1].decode().strip()
        return b""

    return re.sub(rf"(?m)^{dialect.comment.pattern}(.*)".encode(), emptied, text), comments
