"""A sheet's cells, whatever kind of workbook holds them."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .. import limits
from . import formats
from .numbers import Formatted, Uncalculated

UNCALCULATED = Uncalculated("=?")


class TooLarge(Exception):
    """With what the sheet would take, such as '60,000,000 cells'."""


@dataclass
class Grid:
    """Only rows with content are kept, so that a cell far away costs nothing. Rows count from 1, columns from 0."""

    rows: dict[int, list[Any]] = field(default_factory=dict)
    hidden: set[int] = field(default_factory=set)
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
        if cells and self.rows.setdefault(number, cells) is not cells:
            raise ValueError(f"row {number} is stored twice")
        if cells and hidden:
            self.hidden.add(number)


class Sheet(NamedTuple):
    title: str
    visible: bool
    load: Callable[[], Grid]


def from_python(value: Any) -> Any:
    """A cell from a library's value."""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return float(value)
    return Formatted(formats.clock(value.total_seconds())) if isinstance(value, dt.timedelta) else str(value).strip()
