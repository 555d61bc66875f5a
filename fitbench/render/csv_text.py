"""Tables as CSV."""

import csv
import io
from collections.abc import Callable, Iterable
from typing import BinaryIO

import pandas as pd

from .words import text


def csv_of(frame: pd.DataFrame) -> Callable[[BinaryIO], None]:
    """A writer of the frame as CSV in which no cell is a live spreadsheet formula."""

    def write(file: BinaryIO) -> None:
        wrapper = io.TextIOWrapper(file, encoding="utf-8", newline="")
        writer = csv.writer(wrapper, lineterminator="\n")
        wrapper.write(csv_line(frame.columns))
        for first in range(0, len(frame), 50_000):
            part = frame.iloc[first : first + 50_000]
            writer.writerows(zip(*(_cells(column) for _, column in part.items()), strict=True))
        wrapper.detach()

    return write


def csv_line(cells: Iterable[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(text.spreadsheet, cells))
    return line.getvalue()


def _cells(column: pd.Series) -> list[str]:
    if column.dtype.kind == "f":
        return [f"{cell:.10g}" if cell == cell else "" for cell in column.tolist()]
    if column.dtype.kind in "iub":
        return [str(cell).lower() for cell in column.tolist()]
    codes, distinct = pd.factorize(column)
    safe = [*(text.spreadsheet(str(cell)) for cell in distinct), ""]
    return [safe[code] for code in codes]
