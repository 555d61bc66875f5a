"""A file's lines as they are written, with no table looked for: to show one that has been refused."""

import io
from collections.abc import Iterable, Iterator

from . import decoding, workbook
from .upload import Upload

Line = tuple[int, list[str]]  # its number, and its cells; in a text file only tabs part them


def lines(upload: Upload, sheet: str | None, encoding: str | None) -> dict[str, Iterable[Line]]:
    """Those that hold something, by the title of their sheet. That of a text file is empty."""
    if workbook.is_workbook(upload.content):
        grids = workbook.grids(upload.content, upload.name, sheet)
        return {title: _of_rows(grid.rows) for title, grid in grids.items()}
    return {"": _of_text(decoding.to_utf8(upload.content, upload.name, encoding)[0])}


def _of_rows(rows: dict[int, list[object]]) -> Iterator[Line]:
    for number in sorted(rows):
        yield number, [f"{cell:.10g}" if isinstance(cell, float) else str(cell) for cell in rows[number]]


def _of_text(text: bytes) -> Iterator[Line]:
    for number, line in enumerate(io.BytesIO(text), 1):
        if line.strip():
            yield number, line.decode(errors="replace").rstrip().split("\t")
