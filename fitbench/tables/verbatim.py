"""A file's lines as they are written, with no table looked for: to show one that has been refused."""

import io
from collections.abc import Iterable

from . import decoding, workbooks
from .upload import Upload

Line = tuple[int, list[str]]  # its number, and its cells; in a text file only tabs separate them


def lines(upload: Upload, sheet: str | None, encoding: str | None) -> dict[str, Iterable[Line]]:
    """Those that hold something, by the title of their sheet. That of a text file is empty."""
    if workbooks.is_workbook(upload.content):
        grids = workbooks.grids(upload.content, upload.name, sheet)
        return {title: map(_shown, sorted(grid.rows.items())) for title, grid in grids.items()}
    text = enumerate(io.BytesIO(decoding.to_utf8(upload.content, upload.name, encoding)[0]), 1)
    return {"": ((i, line.decode(errors="replace").rstrip().split("\t")) for i, line in text if line.strip())}


def _shown(row: tuple[int, list[object]]) -> Line:
    return row[0], [f"{cell:.10g}" if isinstance(cell, float) else str(cell) for cell in row[1]]
