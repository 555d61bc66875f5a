"""Any source of data as a Table: a path, standard input, a bundled dataset or a DataFrame."""

import io
import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from functools import lru_cache
from hashlib import sha256
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .. import bundled, limits
from ..arrays import Array
from ..messages import Diagnostic, InputError, listing, quoted
from . import decoding, layout, numbers, reshaping, sheet_cells, sheet_tables, text_files, workbooks
from .hints import Hints
from .rows import Span
from .table import Column, Table
from .upload import Upload

Source: TypeAlias = str | os.PathLike[str] | Upload | pd.DataFrame | Mapping[str, Any]
Line = tuple[int, list[str]]  # its number, and its cells; in a text file only tabs separate them


def read_all(data: Source | list[Source] | tuple[Source, ...], hints: Hints) -> list[Table]:
    sources = list(data) if isinstance(data, list | tuple) else [data]
    if not sources:
        raise InputError("The list of data is empty. Give a file or a DataFrame.")
    # Beside the user's files, a dataset is taken as it is: the hints speak of the files.
    hinted = [i for i, source in enumerate(sources) if not _is_dataset(source)] or list(range(len(sources)))
    as_hinted = dict(zip(hinted, _reshaped([_read(sources[i], hints) for i in hinted], hints), strict=True))
    tables = [as_hinted.get(i) or _read(source, Hints()) for i, source in enumerate(sources)]
    for_all = all(len(values) == len(tables) for values in hints.per_file.values())
    valued = list(range(len(tables))) if for_all else hinted
    for i, table in zip(valued, reshaping.with_values([tables[i] for i in valued], hints.per_file), strict=True):
        tables[i] = table
    shared = {table.name for table in tables if sum(table.name == other.name for other in tables) > 1}
    return [replace(t, name=f"{t.name} ({i})") if t.name in shared else t for i, t in enumerate(tables, 1)]


def _reshaped(tables: list[Table], hints: Hints) -> list[Table]:
    if hints.sheet is not None and all(table.sheet is None for table in tables):
        text = f"The sheet {quoted(hints.sheet)} played no part: {tables[0].name} is no workbook."
        tables[0] = replace(tables[0], warnings=(*tables[0].warnings, Diagnostic("unused_input", text)))
    if hints.lines != Span():
        tables = [_with_span_noted(table, hints.lines) for table in tables]
    if hints.stack:
        tables = [reshaping.stacked(table, hints.stack) for table in tables]
    return tables


def _with_span_noted(table: Table, span: Span) -> Table:
    word = table.column_word if table.transposed else table.line_word
    return replace(table, layout=(*table.layout, f"only {word}s {span}"))


def read(source: Source, hints: Hints) -> Table:
    return read_all([source], hints)[0]


def sheet_names(source: str | os.PathLike[str] | Upload) -> list[str]:
    """A workbook's visible sheets, each a value for Hints.sheet. Any other file has none."""
    name, raw = _content(source)
    return [sheet.title for sheet in workbooks.sheets(raw, name) if sheet.visible] if workbooks.is_workbook(raw) else []


def lines_as_written(upload: Upload, sheet: str | None, encoding: str | None) -> dict[str, Iterable[Line]]:
    """The lines that hold something, with no table looked for: to show a file that has been refused.

    They come by the title of their sheet. That of a text file is empty.
    """
    if workbooks.is_workbook(upload.content):
        grids = workbooks.grids(upload.content, upload.name, sheet)
        return {title: map(_as_text, sorted(grid.rows.items())) for title, grid in grids.items()}
    text, _ = decoding.to_utf8(upload.content, upload.name, encoding)
    lines = enumerate(io.BytesIO(text), 1)
    return {"": ((i, line.decode(errors="replace").rstrip().split("\t")) for i, line in lines if line.strip())}


def _as_text(row: tuple[int, list[object]]) -> Line:
    number, cells = row
    return number, [f"{cell:.10g}" if isinstance(cell, float) else str(cell) for cell in cells]


def _is_dataset(source: Source) -> bool:
    """A file of the same name goes first."""
    if not isinstance(source, str | os.PathLike):
        return False
    return os.fspath(source) in bundled.resources() and not Path(source).is_file()


def _read(source: Source, hints: Hints) -> Table:
    if isinstance(source, pd.DataFrame | Mapping):
        frame = _as_frame(source, hints.lines)
        table = _from_transposed_frame(frame, hints.lines) if hints.transpose else _from_frame(frame, hints.lines)
        return replace(table, decimal=hints.mark)
    if not isinstance(source, str | os.PathLike | Upload):
        raise InputError(f"Data must be a path, a DataFrame or a dict of columns, not a {type(source).__name__}.")
    if not isinstance(source, Upload) and _is_dataset(source):
        return dataset(os.fspath(source), hints.lines)
    name, raw = _content(source)
    if name.lower().endswith(".json") and raw.lstrip().startswith((b"{", b"[")):
        raise InputError(f"{name} is JSON, not a table. Give the tests themselves, as CSV or a workbook.", file=name)
    try:
        table = _from_bytes(raw, name, hints)
    except InputError as error:
        if error.option == "--lines" and not hints.transpose:  # the runs' names, given again, look like a new header
            _advise_transposing(raw, name, hints, error)
        raise
    return replace(table, sha256=sha256(raw).hexdigest(), decimal=hints.mark)


def _from_bytes(raw: bytes, name: str, hints: Hints) -> Table:
    if workbooks.is_workbook(raw):
        return workbooks.read(raw, name, hints)
    text, encoding = decoding.to_utf8(raw, name, hints.encoding)
    table = text_files.read(text, name, hints.mark, hints.lines, transpose=hints.transpose)
    return replace(table, layout=(encoding, *table.layout))


def _advise_transposing(raw: bytes, name: str, hints: Hints, error: InputError) -> None:
    """Raise a better error, if most of the file's columns have a name and a unit once it is transposed."""
    try:
        turned = _from_bytes(raw, name, replace(hints, transpose=True))
    except InputError:
        return
    headers = [column.header for column in turned.columns if column.unit and column.is_numeric]
    if len(headers) > max(1, len(turned.columns) // 2):
        raise sheet_tables.runs_in_columns(name, turned.column_word, headers, error.code) from None


def from_values(values: Mapping[str, str], hints: Hints) -> Table:
    """NAME=VALUE words as a table of one row."""
    columns = []
    for position, (name, text) in enumerate(values.items(), 1):
        number, unit = numbers.split_value(text)
        columns.append(Column.from_cells(name, position, np.array([number], dtype=object), unit).with_unit_of_cells())
    return Table("The values given", tuple(columns), np.ones(1, int), decimal=hints.mark, line_word="", typed=values)


@lru_cache(maxsize=32)
def dataset(name: str, span: Span | None = None) -> Table:
    raw = bundled.path(name).read_bytes()
    table = text_files.read(decoding.to_utf8(raw, name, None)[0], name, ".", span or Span())
    resource = bundled.resources()[name]
    units = [field.get("unit") for field in resource["schema"]["fields"]]
    columns = tuple(replace(column, unit=unit) for column, unit in zip(table.columns, units, strict=True))
    return replace(
        table,
        columns=columns,
        layout=(resource["title"],),
        sha256=sha256(raw).hexdigest(),
        bundled=not bundled.is_campaign(name),
        is_dataset=True,
    )


def _content(source: str | os.PathLike[str] | Upload) -> tuple[str, bytes]:
    """The name by which the user knows a file, and its bytes. An upload's name is never opened."""
    name = source.name if isinstance(source, Upload) else os.fspath(source)
    try:
        if isinstance(source, Upload):
            raw, size = source.content, 0
        elif name == "-":
            name, raw, size = "standard input", sys.stdin.buffer.read(limits.FILE_BYTES + 1), 0
        else:
            with Path(name).open("rb") as file:  # a pipe or a device may never end
                size = Path(name).stat().st_size if Path(name).is_file() else 0
                raw = b"" if size > limits.FILE_BYTES else file.read(-1 if size else limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "not a valid path"
        near = get_close_matches(name, [*bundled.resources(), *(path.name for path in Path().glob("*.*"))], 1)
        remedy = f"Did you mean {quoted(near[0])}?" if near else "Check the path."
        if name.isidentifier() and not Path(name).exists() and (not near or near[0] in bundled.resources()):
            remedy = f"Nor is it a dataset. {bundled.choices(name)}"
        raise InputError(f"Cannot read {name}: {reason}. {remedy}", code="unreadable", file=name) from None
    if max(size, len(raw)) > limits.FILE_BYTES:
        text = f"{name} is larger than {limits.FILE_BYTES >> 20} MiB, the limit. Split or thin the file."
        raise InputError(text, code="too_large", file=name)
    return name, raw


def _cells(series: pd.Series) -> Array:
    if pd.api.types.is_numeric_dtype(series) and series.dtype.kind != "c":
        # Always 64 bits: the square of an int16 overflows without a word.
        return series.to_numpy(dtype=float, na_value=np.nan, copy=True)
    cells = series.astype(object).where(series.notna(), "")
    return np.array(
        [float(cell) if isinstance(cell, Real) else sheet_cells.from_python(cell) for cell in cells], object
    )


def _as_frame(data: pd.DataFrame | Mapping[str, Any], span: Span) -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame):
        try:
            scalars = all(np.ndim(value) == 0 for value in data.values())
            data = pd.DataFrame(dict(data), index=[0] if scalars else None)
        except (ValueError, TypeError):
            raise InputError(f"The columns {listing(map(quoted, data))} must be lists of one length.") from None
    if data.empty:
        raise InputError("The DataFrame is empty. It needs one row for each test.")
    if span.first > len(data):
        raise InputError(f"The rows {span} lie past the DataFrame's last row, {len(data)}.", option="--lines")
    return data.iloc[span.first - 1 : span.last]


def _from_frame(data: pd.DataFrame, span: Span) -> Table:
    layout.check_size("The DataFrame", *data.shape)
    columns = tuple(
        Column.from_cells(str(header), i + 1, _cells(data.iloc[:, i])).with_unit_of_cells()
        for i, header in enumerate(data.columns)
    )
    lines = np.arange(span.first, span.first + len(data))
    return Table("DataFrame", columns, lines, ("rows counted from 1",), sha256=_digest(columns), line_word="row")


def _from_transposed_frame(data: pd.DataFrame, span: Span) -> Table:
    """It is read as it prints: the headers are row 1, and an index of texts is the first column."""
    data = _as_printed(data)
    grid = sheet_cells.SheetCells()
    grid.add(1, [] if data.columns.dtype.kind == "i" and data.columns[0] == 0 else list(map(str, data.columns)))
    columns = [_cells(data.iloc[:, i]).tolist() for i in range(data.shape[1])]
    for number, cells in enumerate(zip(*columns, strict=True), span.first + 1):
        grid.add(number, ["" if pd.isna(cell) else cell for cell in cells])
    table = sheet_tables.SheetRows(grid, Span(), transpose=True).table("DataFrame", "row")
    return replace(table, layout=("the headers counted as row 1", *table.layout), sha256=_digest(table.columns))


def _as_printed(data: pd.DataFrame) -> pd.DataFrame:
    return data if pd.api.types.is_numeric_dtype(data.index) else data.reset_index(allow_duplicates=True)


def labelled_like(data: object, rows: pd.DataFrame, line_word: str) -> pd.DataFrame:
    """Results, which are indexed by line, under the labels of the DataFrame that they came from. A file's stay."""
    if not isinstance(data, pd.DataFrame | Mapping):
        return rows
    places = rows.index.to_numpy() - 1
    if line_word == "column":  # transposed
        return rows.set_axis(_as_printed(pd.DataFrame(data)).columns[places])
    return rows.set_axis(data.index[places] if isinstance(data, pd.DataFrame) else places)


def _digest(columns: Iterable[Column]) -> str:
    digest = sha256()
    for column in columns:
        digest.update(column.header.encode(errors="replace") + pd.util.hash_array(column.cells).tobytes())
    return digest.hexdigest()


def refuse_overlap(tables: list[Table]) -> None:
    """The same tests counted twice would shrink every error bar."""
    for i, table in enumerate(tables):
        for other in tables[:i]:
            if table.sha256 == other.sha256:
                raise InputError(f"{table.name} repeats the data of {other.name}. Give them once.", file=table.name)
            for one, two in ((table, other), (other, table)):
                if one.bundled and (entry := bundled.resources()[one.name]).get("neverPoolWith") == two.name:
                    raise InputError(f"{one.name} and {two.name} cannot be fitted together. {entry['description']}")
