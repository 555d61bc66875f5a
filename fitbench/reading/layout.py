"""Finding the table among a file's rows: its header and its units row."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..arrays import Array
from ..messages import InputError, count, listing
from . import names, numbers
from .strays import Strays
from .table import Column, Table

HEAD = 1000  # rows searched for the header
COMMENT = re.compile(r"[ \t]*(?:#(?!N/?[AV]|DIV/0|[A-Z]{3,5}[!?])#*|//+|%+ )")


class Row(NamedTuple):
    line: int
    cells: Sequence[Any]
    comment: bool = False


@dataclass(frozen=True)
class Heading:
    header: Row
    units: Row | None
    first: int  # index of the first row after them
    numeric: frozenset[int]  # where typical rows have numbers


def _filled(row: Row) -> set[int]:
    return {i for i, cell in enumerate(row.cells) if not isinstance(cell, str) or cell.strip()}


def _numeric(row: Row) -> frozenset[int]:
    return frozenset(i for i, cell in enumerate(row.cells) if numbers.is_number(cell))


def _is_units(row: Row, columns: frozenset[int]) -> bool:
    cells = [str(row.cells[i]) for i in _filled(row) & columns]
    units = sum(map(names.looks_like_unit, cells))
    plain = [cell for cell in cells if numbers.is_number(cell)]
    return units > len(plain) and 2 * units >= len(cells) and set(plain) <= {"1"}


def find_heading(rows: Sequence[Row], name: str) -> Heading:
    """The header is the text row that best covers the columns in which typical rows have numbers."""
    rows = rows[:HEAD]
    patterns = [frozenset() if row.comment else _numeric(row) for row in rows]
    tally = Counter(pattern for pattern in patterns if pattern)
    if not tally:
        remark = (
            "Lines that begin with # are comments."
            if any(row.comment for row in rows)
            else "Units belong in the header."
        )
        raise InputError(f"{name} has no rows of numbers. It needs a header, then a row for each test. {remark}")
    typical = max(tally, key=lambda pattern: tally[pattern] * len(pattern) ** 2)
    first = patterns.index(typical)

    def cover(index: int) -> float:
        row = rows[index]
        texts = {i for i in _filled(row) if numbers.read_cell(row.cells[i])[1] & numbers.TEXT}
        return len(texts & typical) - 0.5 * row.comment if 2 * len(texts & typical) >= len(typical) else 0

    best = max(reversed(range(first)), key=cover, default=None)
    if best is None or not cover(best):
        raise InputError(
            f"{name}, line {rows[first].line}: the numbers have no header above them. Add a line that names "
            "each column."
        )
    above = next((i for i in reversed(range(best)) if _filled(rows[i])), None)
    if above is not None and cover(above) >= cover(best) and _is_units(rows[best], typical):
        best = above
    below = next(i for i in range(best + 1, first + 1) if _filled(rows[i]))
    if below < first and _is_units(rows[below], typical):
        return Heading(rows[best], rows[below], below + 1, typical)
    return Heading(rows[best], None, best + 1, typical)


def transposed(rows: Sequence[Row], width: int) -> list[Array]:
    return [np.array([r.cells[i] if i < len(r.cells) else "" for r in rows], dtype=object) for i in range(width)]


def check_size(name: str, rows: int, columns: int) -> None:
    for size, most, what in ((rows, limits.ROWS, "row"), (columns, limits.COLUMNS, "column")):
        if size > most:
            raise InputError(f"{name} has {count(size, what)}, and the limit is {most:,}. Split or thin the file.")


def build(name: str, heading: Heading, cells: Sequence[Array], lines: Array, layout: list[str]) -> Table:
    """The table, from the cells under its heading. Those past the header's end come as one last array."""
    headers = [cell if isinstance(cell, str) else f"{cell:g}" for cell in heading.header.cells]
    units = dict(enumerate(heading.units.cells)) if heading.units else {}
    columns = [
        Column.of(header, i + 1, cells[i], re.sub(r"^[\[(](.*)[\])]$", r"\1", str(units.get(i, "")).strip()))
        for i, header in enumerate([*headers, ""][: len(cells)])
    ]
    for column in columns:
        if column.header.endswith("]") and not names.same(f"u{column.unit}", f"u{names.split_unit(column.header)[1]}"):
            raise InputError(
                f"{name}, line {heading.header.line}, column {column.position}: the header has another unit than "
                "the row under it. Remove one."
            )
    strays = Strays(columns, lines, heading.numeric)
    keep = ~strays.empty & ~np.isin(lines, list(strays.skipped))
    strays.refuse_other_tables(name, keep)
    if not keep.all():
        columns, lines = [column.take(keep) for column in columns], lines[keep]
    if len(columns) > len(headers) and (extra := columns.pop().flags != numbers.MISSING).any():
        raise InputError(
            f"{name}, line {lines[extra.argmax()]}, column {len(headers) + 1}: this row has more cells than the "
            "header. Name the extra column, or put quotes around a cell that holds the separator."
        )
    layout = [*layout, f"header on line {heading.header.line}"]
    if heading.units:
        layout.append(f"units on line {heading.units.line}")
    return Table(name, tuple(columns), lines, tuple(layout), strays.skipped)


def comment_note(lines: Sequence[int]) -> list[str]:
    return [f"comments skipped on line {listing(lines)}"] if lines else []
