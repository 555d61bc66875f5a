"""Any source of data as a Table: a path, standard input, a bundled dataset or a DataFrame."""

import hashlib
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .. import bundled, limits
from ..arrays import Array
from ..messages import InputError, listing, one_of, quoted, suggestion
from . import decoding, delimited, layout, numbers, workbook
from .table import Column, Table

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any]
_DECIMALS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class Hints:
    """What the user says about files that do not speak for themselves."""

    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    @classmethod
    def of(cls, **given: Any) -> "Hints":
        """From the keyword arguments of the public functions."""
        return cls(**{name: str(value) for name, value in given.items()})

    @property
    def mark(self) -> str | None:
        if self.decimal is not None and self.decimal not in (".", ","):
            one_of("--decimal", self.decimal, list(_DECIMALS))
        return _DECIMALS.get(self.decimal or "", self.decimal)


def read_all(data: Source | list[Source] | tuple[Source, ...], hints: Hints) -> list[Table]:
    sources = list(data) if isinstance(data, list | tuple) else [data]
    if not sources:
        raise InputError("The list of data is empty. Give a file or a DataFrame.")
    tables = [read(source, hints) for source in sources]
    shared = {table.name for table in tables if sum(table.name == other.name for other in tables) > 1}
    return [replace(t, name=f"{t.name} ({i})") if t.name in shared else t for i, t in enumerate(tables, 1)]


def read(source: Source, hints: Hints) -> Table:
    decimal = hints.mark
    if isinstance(source, pd.DataFrame | Mapping):
        return replace(_from_frame(source), decimal=decimal)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Data must be a path, a DataFrame or a dict of columns, not a {type(source).__name__}.")
    name = os.fspath(source)
    if name in bundled.resources() and not Path(name).is_file():
        return dataset(name)
    raw = _bytes(name)
    name = "standard input" if name == "-" else name
    if workbook.is_workbook(raw):
        table = workbook.read(raw, name, hints.sheet)
    else:
        text, encoding = decoding.decode(raw, name, hints.encoding)
        table = delimited.read(text, name, decimal)
        table = replace(table, layout=(encoding, *table.layout))
    return replace(table, sha256=hashlib.sha256(raw).hexdigest(), decimal=decimal)


def from_values(values: Mapping[str, str], hints: Hints) -> Table:
    """NAME=VALUE words as a table of one row."""
    columns = []
    for position, (name, text) in enumerate(values.items(), 1):
        number, unit = numbers.split_value(text)
        columns.append(Column.of(name, position, np.array([number], dtype=object), unit))
    return Table("The values given", tuple(columns), np.ones(1, int), decimal=hints.mark, line_word="")


def dataset(name: str) -> Table:
    raw = bundled.path(name).read_bytes()
    table = delimited.read(raw.decode(), name, ".")
    resource = bundled.resources()[name]
    units = {field["name"]: field.get("unit") for field in resource["schema"]["fields"]}
    columns = tuple(replace(column, unit=units[column.name]) for column in table.columns)
    digest = hashlib.sha256(raw).hexdigest()
    return replace(table, columns=columns, layout=(resource["title"],), sha256=digest, bundled=True)


def _bytes(name: str) -> bytes:
    try:
        if name == "-":
            raw = sys.stdin.buffer.read(limits.FILE_BYTES + 1)
        elif Path(name).stat().st_size > limits.FILE_BYTES:
            raw = None
        else:
            with Path(name).open("rb") as file:
                raw = file.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "not a valid path"
        near = suggestion(name, [*bundled.resources(), *(p.name for p in Path().glob("*.*"))])
        remedy = near if near.startswith("Did") else "Check the path."
        raise InputError(f"Cannot read {name}: {reason}. {remedy}") from None
    if raw is None or len(raw) > limits.FILE_BYTES:
        raise InputError(f"{name} is larger than {limits.FILE_BYTES >> 20} MiB, the limit. Split or thin the file.")
    return raw


def _cells(series: pd.Series) -> Array:
    if pd.api.types.is_numeric_dtype(series) and series.dtype.kind != "c":
        # Always 64 bits: the square of an int16 overflows without a word.
        return series.to_numpy(dtype=float, na_value=np.nan, copy=True)
    cells = series.astype(object).where(series.notna(), "")
    return np.array([float(cell) if isinstance(cell, Real) else str(cell).strip() for cell in cells], object)


def _from_frame(data: pd.DataFrame | Mapping[str, Any]) -> Table:
    if not isinstance(data, pd.DataFrame):
        try:
            scalars = all(np.ndim(value) == 0 for value in data.values())
            data = pd.DataFrame(dict(data), index=[0] if scalars else None)
        except (ValueError, TypeError):
            raise InputError(f"The columns {listing(map(quoted, data))} must be lists of one length.") from None
    if data.empty:
        raise InputError("The DataFrame is empty. It needs one row for each test.")
    layout.check_size("The DataFrame", *data.shape)
    columns = tuple(Column.of(str(header), i + 1, _cells(data.iloc[:, i])) for i, header in enumerate(data.columns))
    digest = hashlib.sha256()
    for column in columns:
        digest.update(column.header.encode(errors="replace") + pd.util.hash_array(column.cells).tobytes())
    lines = np.arange(1, len(data) + 1)
    return Table("DataFrame", columns, lines, ("rows counted from 1",), sha256=digest.hexdigest(), line_word="row")


def refuse_overlap(tables: list[Table]) -> None:
    """The same tests counted twice would shrink every error bar."""
    for i, table in enumerate(tables):
        for other in tables[:i]:
            if table.sha256 == other.sha256:
                raise InputError(f"{table.name} repeats the data of {other.name}. Give them once.")
            for one, two in ((table, other), (other, table)):
                if one.bundled and (entry := bundled.resources()[one.name]).get("neverPoolWith") == two.name:
                    raise InputError(f"{one.name} and {two.name} cannot be fitted together. {entry['description']}")
