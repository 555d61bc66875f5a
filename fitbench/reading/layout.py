"""A Table out of a heading and the cells under it, with every other line accounted for."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from .. import limits
from ..arrays import Array
from ..messages import InputError, count
from . import heading as headings
from . import names, numbers
from .heading import Heading
from .numbers import Cells
from .rows import HEAD, Row, Span
from .strays import Strays
from .table import Column, Skipped, Table

_COLUMN_NUMBER = re.compile(r"\([2-9]\)|\(\d\d\)")  # under the header of a printed table; (1) may be a unit
_TIME_ZONE = re.compile(r"[, ]+(GMT|UTC) ?[-+\d:]*$")


def find_heading(rows: Sequence[Row], name: str, span: Span) -> Heading:
    if heading := headings.find(rows):
        check_size(name, 0, heading.width)
        return heading
    if span != Span():
        raise InputError(f"{name} has no rows of numbers within --lines {span}. Give the table's first and last line.")
    remedy = "It needs a header, then a row for each test."
    if len(rows) >= HEAD:
        remedy = f"Only its first {HEAD:,} lines are searched: say where the table begins, as in --lines 1200:"
    elif any(row.comment for row in rows):
        remedy += " Lines that begin with # are comments."
    raise InputError(f"{name} has no rows of numbers. {remedy}")


def check_size(name: str, rows: int, columns: int) -> None:
    for size, most, what in ((rows, limits.ROWS, "row"), (columns, limits.COLUMNS, "column")):
        if size > most:
            raise InputError(f"{name} has {count(size, what)}, and the limit is {most:,}. Split or thin the file.")


def build(
    name: str, heading: Heading, cells: Sequence[Cells], lines: Array, others: Mapping[int, Skipped], word: str = "line"
) -> Table:
    """`cells` may end with one more column, of all that lies past the header's end; `others` are lines not in them."""
    columns = [_column(heading, position, own, f"{name}, {word}") for position, own in enumerate(cells)]
    strays = Strays(columns, lines, heading)
    skipped = {**dict(_above(heading, name, word)), **others, **strays.skipped}
    strays.refuse_other_tables(name, word)
    if not strays.keep.all():
        columns, lines = [column.take(strays.keep) for column in columns], lines[strays.keep]
    if len(columns) > heading.width and (extra := columns.pop().flags & numbers.MISSING == 0).any():
        remedy = "Name the extra column, or put quotes around a cell that holds the separator"
        raise InputError(
            f"{name}, {word} {lines[extra.argmax()]}, column {heading.width + 1}: this row has more cells than the "
            f"{'header' if heading.header else 'others'}. {remedy}; or end the table above it with --lines."
        )
    return Table(
        name,
        tuple(column.with_unit_of_cells() for column in columns),
        lines,
        tuple(_phrases(heading, word)),
        dict(sorted(skipped.items())),
        line_word=word,
        headed=heading.header is not None,
    )


def comment(text: str) -> Skipped:
    return Skipped("a comment", text, expected=True)


def _phrases(heading: Heading, word: str) -> Iterator[str]:
    if not heading.header:
        yield "no header"
    elif len(heading.lines) > 1:
        yield f"header on {word}s {heading.lines[0].line} to {heading.lines[-1].line}"
    else:
        yield f"header on {word} {heading.header.line}"
    if heading.units:
        yield f"units on {word} {heading.units.line}"


def _column(heading: Heading, i: int, cells: Cells, place: str) -> Column:
    if not heading.header or i >= heading.width:
        return Column.from_cells(f"#{i + 1}" if i < heading.width else "", i + 1, cells)
    texts = [row.text(i) for row in heading.lines if headings.is_word(row.text(i)) or row is heading.header]
    texts = [text for text in texts if text]
    header = heading.header.text(i) or next(reversed(texts), "")
    unit = names.unbracketed(heading.units.text(i)) if heading.units else ""
    if heading.units and _COLUMN_NUMBER.fullmatch(heading.units.text(i)):
        unit = ""
    own_unit = names.split_unit(header)[1]
    if names.UNITS_KEY.fullmatch(unit) or (own_unit and heading.units and heading.units.line < heading.header.line):
        unit = ""
    if header.endswith("]") and unit not in "-–—" and not names.same(f"u{unit}", f"u{own_unit}"):
        raise InputError(
            f"{place} {heading.header.line}, column {i + 1}: the header has another unit than the row under it. "
            "Remove one."
        )
    upper = [row for row in heading.lines if row.line < heading.header.line]
    group = next((text for j in reversed(range(i + 1)) if (text := upper[-1].text(j))), "") if upper else ""
    if not unit and not own_unit:
        unit = next(filter(None, map(_unit_in, [*(text for text in texts if text != header), group])), "")
    if not (unit or own_unit or heading.units):  # a line under the header may have a few units among other words
        lower = next((row.text(i) for row in heading.lines if row.line > heading.header.line), "")
        unit = lower if names.looks_like_unit(lower) and not lower.istitle() else ""
    column = Column.from_cells(header, i + 1, cells, unit)
    parts = [names.split_unit(text)[0] for text in texts]
    spellings = [*parts, " ".join(parts), f"{names.split_unit(group)[0]} {column.name}".strip()]
    spellings.append(_TIME_ZONE.sub("", column.name))
    others = tuple(text for text in dict.fromkeys(spellings) if text and text != column.name)
    return replace(column, other_names=others, group=group)


def _unit_in(text: str) -> str:
    """The unit in another line of the header, such as 'Head loss [mm]' over 'run 1' and 'run 2'."""
    unit = names.split_unit(f"_ {text}" if text.startswith(("[", "(")) else text)[1] or ""
    return unit if text.endswith("]") or names.looks_like_unit(unit) else ""


def _above(heading: Heading, name: str, word: str) -> Iterator[tuple[int, Skipped]]:
    """The lines with numbers above the table. Where they are a table themselves, the user must choose."""
    rows = [row for row in heading.above if headings.values_in(row)]
    tabular = [
        row.line
        for row in rows
        if not row.comment and len(headings.values_in(row)) > 1 and not headings.is_setting(row, heading.labelled)
    ]
    if heading.lines and any(after == line + 1 for line, after in pairwise(tabular)):
        start = heading.lines[0].line
        raise InputError(
            f"{name}, {word} {start} seems to head another table than the numbers from {word} {tabular[0]} on. "
            f"Choose one: --lines :{tabular[-1]} or --lines {start}:"
        )
    for row in rows:
        distinct = {numbers.read_cell(row.cells[i])[0] for i in headings.values_in(row) & heading.numeric}
        like_data = len(distinct) >= min(2, len(heading.numeric)) and (len(distinct) > 1 or row.line in tabular)
        wider = len(row.filled) > heading.width
        yield (
            row.line,
            comment(row.opening) if row.comment else Skipped("above the table", row.opening, wider or not like_data),
        )
