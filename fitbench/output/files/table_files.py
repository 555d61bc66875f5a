"""A table as a file: CSV, or a workbook. In neither is a user's text a live formula."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

from ...messages import InputError
from ..words import text
from . import writing

_WORKBOOK_ROWS = 2**20 - 1
# Where the semicolon separates, a spreadsheet begins a new cell after it, even within quotes that open in mid-line.
_LIVE_AFTER_SEMICOLON = re.compile(r';(?=[\s"]*[-=+@])')


def check(path: Path, inputs: Collection[Path], *, force: bool) -> None:
    """Refuse before the work what `write` would refuse after it."""
    if path.suffix.lower() not in ("", ".csv", ".xlsx"):
        csv, xlsx = path.with_suffix(".csv"), path.with_suffix(".xlsx")
        raise InputError(
            f"A table is written as CSV or xlsx, not as {path.suffix}.",
            code="unknown_suffix",
            option="--out",
            hint=f"Write --out {csv} or --out {xlsx}.",
        )
    writing.check_file(path, inputs, force=force)


def write(
    path: Path, frame: pd.DataFrame, inputs: Collection[Path], *, force: bool, first_sheet: pd.DataFrame | None = None
) -> None:
    """In a workbook, `first_sheet` is a table of K that stands before the whole table."""
    check(path, inputs, force=force)
    sheets = {"fitbench": frame} if first_sheet is None else {"K": first_sheet, "fitbench": frame}
    content = _workbook(sheets) if path.suffix.lower() == ".xlsx" else csv_of(frame)
    writing.write_file(path, content, inputs, force=force)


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


def _workbook(sheets: Mapping[str, pd.DataFrame]) -> Callable[[BinaryIO], None]:
    from openpyxl import Workbook

    if (rows := max(map(len, sheets.values()))) > _WORKBOOK_ROWS:
        message = f"A workbook holds {_WORKBOOK_ROWS:,} rows, and these are {rows:,}. Write a .csv."
        raise InputError(message, code="too_large", option="--out")

    def save(file: BinaryIO) -> None:
        book = Workbook(write_only=True)
        for title, frame in sheets.items():
            _fill(book.create_sheet(title), frame)
        book.save(file)

    return save


def _fill(sheet: Any, frame: pd.DataFrame) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    sheet.freeze_panes = "A2"
    for position, header in enumerate(frame.columns, 1):
        sheet.column_dimensions[get_column_letter(position)].width = min(max(len(header) + 2, 12), 40)

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value if math.isfinite(value) else None
        written = WriteOnlyCell(sheet, text.visible(value))
        written.data_type = "s"  # or =1+1 would be a formula, and #N/A an error
        return written

    sheet.append([cell(header) for header in frame.columns])
    for row in frame.itertuples(index=False):
        sheet.append([cell(value) for value in row])
