"""Tables as CSV."""

import re
from collections.abc import Callable, Iterable
from typing import BinaryIO

import pandas as pd

from ..words import text

# Where the semicolon separates, a spreadsheet begins a new cell after it, even within quotes that open in mid-line.
_LIVE_AFTER_SEMICOLON = re.compile(r';(?=[\s"]*[-=+@])')


def csv_of(frame: pd.DataFrame) -> Callable[[BinaryIO], None]:
    """A writer of the frame as CSV in which no cell is a live spreadsheet formula, under either separator."""

    def write(file: BinaryIO) -> None:
        file.write(csv_line(frame.columns).encode())
        for first in range(0, len(frame), 50_000):
            columns = (_cells(column) for _, column in frame.iloc[first : first + 50_000].items())
            file.write("".join(",".join(row) + "\n" for row in zip(*columns, strict=True)).encode())

    return write


def csv_line(cells: Iterable[str]) -> str:
    return ",".join(map(_inert, cells)) + "\n"


def _inert(label: str) -> str:
    label = _LIVE_AFTER_SEMICOLON.sub(";'", text.spreadsheet(label))
    return '"' + label.replace('"', '""') + '"' if re.search(r'[,;"]', label) else label


def _cells(column: pd.Series) -> list[str]:
    if column.dtype.kind == "f":
        return [f"{cell:.10g}" if cell == cell else "" for cell in column.tolist()]
    if column.dtype.kind in "iub":
        return [str(cell).lower() for cell in column.tolist()]
    codes, distinct = pd.factorize(column)
    safe = [*(_inert(str(cell)) for cell in distinct), ""]
    return [safe[code] for code in codes]
