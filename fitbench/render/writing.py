"""Writing results: every file whole or not at all, and never over an input."""

import csv
import io
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from ..messages import InputError
from .words import text

Content = str | bytes | Callable[[BinaryIO], None]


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


def as_bytes(content: Content) -> bytes:
    if callable(content):
        content(file := io.BytesIO())
        return file.getvalue()
    return content.encode() if isinstance(content, str) else content


def _cells(column: pd.Series) -> list[str]:
    if column.dtype.kind == "f":
        return [f"{cell:.10g}" if cell == cell else "" for cell in column.tolist()]
    if column.dtype.kind in "iub":
        return [str(cell).lower() for cell in column.tolist()]
    codes, distinct = pd.factorize(column)
    safe = [*(text.spreadsheet(str(cell)) for cell in distinct), ""]
    return [safe[code] for code in codes]


def _is_one_of(path: Path, inputs: Iterable[Path]) -> bool:
    for other in inputs:
        with suppress(OSError, ValueError):
            if path.samefile(other):
                return True
    return False


def write(contents: Mapping[Path, Content], inputs: Iterable[Path] = (), outdated: Iterable[Path] = ()) -> None:
    """All files are prepared beside their places first. `outdated` files of an earlier run are then removed."""
    inputs = list(inputs)
    drafts = {path: path.parent / f".{path.name}.{os.getpid()}.draft" for path in contents}
    try:
        for path in contents:
            if _is_one_of(path, inputs):
                raise InputError(f"Writing {path} would overwrite an input. Choose another --out.")
            if path.is_dir():
                raise InputError(f"Cannot write {path}: it is a folder. Choose another --out.")
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with drafts[path].open("xb") as file:
                if callable(content):
                    content(file)
                else:
                    file.write(as_bytes(content))
        for path, draft in drafts.items():
            draft.replace(path)
        for path in outdated:
            if path not in contents and path.is_file() and not _is_one_of(path, inputs):
                path.unlink()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another --out.") from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
