"""A header of any number of rows, column by column: each has its names and at most one unit."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from . import names, numbers
from .heading import Heading, is_name, is_unit, is_word
from .numbers import Cells
from .rows import Row, error_at
from .table import Column

_NO_LABEL = re.compile(r"\([2-9]\)|\(\d\d\)")  # a column's number in a printed table; (1) may be a unit
_TIME_ZONE = re.compile(r"[, ]+(GMT|UTC) ?[-+\d:]*$")


def from_heading(heading: Heading, cells: Sequence[Cells], name: str, word: str) -> list[Column]:
    """Columns that share a name are shown with the title over them: 'Upstream p' and 'Downstream p'."""
    rows = sorted(filter(None, [heading.titles, *heading.lines, heading.units]), key=lambda row: row.line)
    texts = [row.text(i) for row in (*heading.above, *(rows if len(rows) > 1 else ())) for i in row.filled]
    nearby = tuple(dict.fromkeys(unit for text in texts for unit in names.units_within(text)))
    columns = [_column(heading, rows, i, part, name, word) for i, part in enumerate(cells)]
    tally = Counter(column.name for column in columns)
    for i, column in enumerate(columns):
        header = f"{names.split_unit(column.group)[0]} {column.header}".strip()
        others = column.other_units + (() if column.unit else nearby)
        columns[i] = replace(column, header=header if tally[column.name] > 1 else column.header, other_units=others)
    return columns


def _unit_in(text: str) -> str:
    """The unit in 'Head loss [mm]' or '(mm)'. Round brackets may hold a remark instead."""
    unit = names.split_unit(f"_ {text}" if text.startswith(("[", "(")) else text)[1] or ""
    return unit if text.endswith("]") or names.looks_like_unit(names.without_factor(unit)) else ""


def _origin(rows: Sequence[Row], level: int, i: int) -> int:
    """The column whose cell in a header row stands over column i.

    Where no merged range says so, a cell reaches over the empty ones to its right, as far as they have names below.
    """
    row = rows[level]
    for j in () if row.spans else reversed(range(i + 1)):
        if not any(is_name(lower, j) for lower in rows[level + 1 :]):
            break
        if row.text(j) and (level or is_name(row, j) or not is_word(row.text(j))):
            return j
        if any(upper.text(j) for upper in rows[: level + 1]):
            break
    return row.origin(i)


def _is_bare_unit(heading: Heading, row: Row, i: int, *, under_name: bool, shared: bool, has_unit: bool) -> bool:
    """Whether a cell is a unit alone. The keywords describe the cells above it."""
    text = row.text(i)
    if row is heading.units:  # it may hold unknown units, but also 'h1 (mm)', or 'left' under a shared title
        if not is_unit(row, i):
            return not (shared or has_unit or _unit_in(text))
        return not (has_unit and len(text) == 1 and text.isalpha() and text not in "ms")
    symbol = text.isalpha() and (shared or (len(text) == 1 and (text not in "ms" or row is heading.header)))
    return under_name and is_unit(row, i) and (text.startswith(("(", "[")) or not (has_unit or symbol))


def _column(heading: Heading, rows: Sequence[Row], i: int, cells: Cells, name: str, word: str) -> Column:
    if not heading.header or i >= heading.width:
        column = Column.from_cells(f"#{i + 1}" if i < heading.width else "", i + 1, cells)
        return replace(column, group=heading.titles.text(i) if heading.titles else "")
    labels: list[str] = []  # from the top down, as are the units
    units: list[str] = []
    spellings: list[str] = []
    header, shared = "", False  # whether the last label also stands over other columns
    for level, row in enumerate(rows):
        origin = _origin(rows, level, i)
        text = row.text(origin if origin == i or not (cells.flags & numbers.EMPTY).all() else i)
        if not text or (row is not heading.header and (_NO_LABEL.fullmatch(text) or names.UNITS_KEY.fullmatch(text))):
            continue
        if _is_bare_unit(heading, row, origin, under_name=bool(labels), shared=shared, has_unit=bool(units)):
            unit = names.unbracketed(text)
            if header.endswith("]") and unit not in "-–—" and not names.same(f"u{unit}", f"u{units[-1]}"):
                problem = "the header has another unit than the row under it. Remove one."
                raise error_at(name, heading.header.line, problem, i + 1, word)
            units += [] if units and unit in "-–—" else [unit]
            spellings += [text] if row is not heading.units and text.isalpha() else []  # 'Volts' may be both
        elif is_word(text) or row is heading.header or row is heading.titles:
            labels.append(text)
            units += filter(None, [_unit_in(text)])
            shared = origin != i or _origin(rows, level, i + 1) == i
            header = text if row is heading.header and not shared else header
    header = header or next(reversed(labels), "")
    column = Column.from_cells(header, i + 1, cells, units[-1] if units else None)
    parts = list(dict.fromkeys(names.split_unit(text)[0] for text in labels))
    above = labels[: labels.index(header)] if labels else []
    spellings += [*parts, " ".join(parts), *(f"{names.split_unit(text)[0]} {column.name}" for text in above)]
    spellings.append(_TIME_ZONE.sub("", column.name))
    others = tuple(text for text in dict.fromkeys(spellings) if text and text != column.name)
    rivals = units[:-1] if column.unit else [text for text in labels if text != header]
    return replace(column, other_names=others, group=above[-1] if above else "", other_units=tuple(rivals))
