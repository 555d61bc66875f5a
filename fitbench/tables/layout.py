"""A Table out of a heading and its cells: each column's names and unit, and every other line accounted for."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .. import limits
from ..arrays import Array
from ..messages import InputError, count
from . import names, numbers
from .heading import Heading, find, is_name, is_setting, is_unit, is_word, values_in
from .non_data_rows import REPEATED, TITLE, NonDataRows, another_table
from .numbers import Cells
from .rows import HEAD, Origin, Row, Span
from .table import Column, Skipped, Table

SECTION = "section"
_COLUMN_NUMBER = re.compile(r"[(\[]([2-9]|\d\d)[)\]]( ?=.+)?")  # (3), or (3) = (1)/(2)
# What tells apart the columns of one quantity.
_WHICH_ONE = re.compile(
    r"\d+|(?<![^\W_])(?:[A-C]$|(?i:left|right|(?:up|down)(?:stream)?|(?:in|out)(?:let)?|min|max|mean|main|run|branch)\b)"
)
_TIME_ZONE = re.compile(r"[, ]+(GMT|UTC) ?[-+\d:]*$")


def find_heading(rows: Sequence[Row], name: str, span: Span) -> Heading:
    if heading := find(rows):
        check_size(name, 0, heading.width)
        return heading
    if span != Span() or len(rows) >= HEAD:
        searched = f"the chosen lines ({span})" if span != Span() else f"its first {HEAD:,} lines"
        text = f"{name} has no rows of numbers in {searched}. Give the table's first and last line."
        raise InputError(text, option="--lines", file=name, hint="For example: --lines 1200:1300.")
    comments = " Lines that begin with # are comments." if any(row.comment for row in rows) else ""
    raise InputError(f"{name} has no rows of numbers. It needs a header, then a row per test.{comments}", file=name)


def check_size(name: str, rows: int, columns: int) -> None:
    for size, most, what in ((rows, limits.ROWS, "row"), (columns, limits.COLUMNS, "column")):
        if size > most:
            text = f"{name} has {count(size, what)}, and the limit is {most:,}. Split or thin the file."
            raise InputError(text, code="too_large", file=name)


def build(
    origin: Origin, heading: Heading, cells: Sequence[Cells], lines: Array, others: Mapping[int, Skipped]
) -> Table:
    """`cells` may end with one more column, of all that lies past the header's end; `others` are lines not in them."""
    columns = _columns(heading, cells, origin)
    non_data = NonDataRows(columns, lines, heading)
    skipped = {**dict(_numbers_above(heading, origin)), **others, **non_data.skipped}
    non_data.refuse_other_tables(origin)
    if not non_data.keep.all():
        columns = [column.take(non_data.keep) for column in columns]
        lines = lines[non_data.keep]
    overflow = columns.pop() if len(columns) > heading.width else None
    if overflow and (too_long := overflow.flags & numbers.MISSING == 0).any():
        problem = (
            f"this row has more cells than the {'header' if heading.header else 'others'}. Name the extra column, "
            "put quotes around a cell that holds the separator, or end the table above this row."
        )
        raise origin.error(lines[too_long.argmax()], problem, heading.width + 1, option="--lines")
    has_section = any(names.same(column.name, SECTION) for column in columns)
    if not has_section and (sections := _sections(heading, lines, skipped)):
        columns.append(sections)
    return Table(
        origin.name,
        tuple(column.with_unit_of_cells() for column in columns),
        lines,
        layout=tuple(_phrases(heading, origin.line_word)),
        skipped=dict(sorted(skipped.items())),
        line_word=origin.line_word,
        column_word=origin.column_word,
        headed=bool(heading.lines),
    )


class _HeaderCell(NamedTuple):
    """A cell of the header, as one of the columns under it sees it."""

    row: Row
    origin: int  # the column that holds its text
    text: str
    shared: bool  # with other columns


def _columns(heading: Heading, cells: Sequence[Cells], origin: Origin) -> list[Column]:
    """Columns that share a name are shown with the title over them: 'Upstream p' and 'Downstream p'."""
    rows = sorted(filter(None, [heading.titles, *heading.lines, heading.units]), key=lambda row: row.line)
    units_nearby = _units_mentioned([*heading.above, *rows] if len(rows) > 1 else heading.above)
    levels = [_spread(rows, level, cells) for level in range(len(rows))]
    columns: list[Column] = []
    for i, column_cells in enumerate(cells):
        if heading.header and i < heading.width:
            over = [level[i] for level in levels if level[i].text]
            labels, units = _labels_and_units(heading, over, i + 1, origin)
            column = _named_column(heading, over, labels, units, i + 1, column_cells)
            columns.append(replace(column, title_in_doubt=_has_unit_by_guess(column, over, columns)))
        else:
            column = Column.from_cells(f"#{i + 1}" if i < heading.width else "", i + 1, column_cells)
            columns.append(replace(column, group=heading.titles.text(i) if heading.titles else ""))
    tally = Counter(column.name for column in columns)
    for i, column in enumerate(columns):
        title = names.split_unit(column.group)[0] if tally[column.name] > 1 else ""
        others = column.other_units + (() if column.unit else units_nearby)
        columns[i] = replace(column, header=f"{title} {column.header}".strip(), other_units=others)
    return columns


def _has_unit_by_guess(column: Column, over: Sequence[_HeaderCell], left: Sequence[Column]) -> bool:
    """Whether its unit comes from a title that is not merged over it, and it is not named like the column under that.

    Under 'Heads [mm]', h2 is like h1 and 'right' like 'left', where L is like neither.
    """
    with_unit = [cell for cell in over if names.unit_in(cell.text) or is_unit(cell.row, cell.origin)]
    with_unit = [cell for cell in with_unit if names.without_factor(cell.text) != column.name]
    if not (column.unit and with_unit):
        return False
    title = with_unit[-1]
    if title.row.spans or title.origin == column.position - 1:
        return False
    first, name = (re.sub(_WHICH_ONE, "", text).strip(" _") for text in (left[title.origin].name, column.name))
    return first.casefold() != name.casefold()


def _units_mentioned(rows: Sequence[Row]) -> tuple[str, ...]:
    texts = dict.fromkeys(row.text(i) for row in rows for i in row.filled)
    return tuple(dict.fromkeys(unit for text in texts for unit in names.units_within(text)))


def _spread(rows: Sequence[Row], level: int, cells: Sequence[Cells]) -> list[_HeaderCell]:
    """The cell of one header row that stands over each column.

    Where no merged range says so, a cell reaches over the empty ones to its right, as far as they have names below.
    """
    row = rows[level]
    origins = []
    title = None  # the column of the cell that reaches over this one
    for i, column_cells in enumerate(cells):
        if row.spans or not any(is_name(lower, i) for lower in rows[level + 1 :]):
            title = None
        elif any(upper.text(i) for upper in rows[: level + 1]):  # a new title, here or higher up, ends the last
            is_unit_on_top = level == 0 and is_unit(row, i) and len(row.text(i)) > 1
            title = i if row.text(i) and not is_unit_on_top else None
        origin = row.origin(i) if title is None else title
        if origin != i and (column_cells.flags & numbers.EMPTY).all():
            origin = i
        origins.append(origin)
    tally = Counter(origins)
    return [_HeaderCell(row, origin, row.text(origin), tally[origin] > 1) for origin in origins]


def _is_bare_unit(heading: Heading, cell: _HeaderCell, label: _HeaderCell | None, has_unit: bool) -> bool:
    """Whether a cell holds only a unit. `label` is the nearest name above it, and `has_unit` also looks upward."""
    text = cell.text
    known = is_unit(cell.row, cell.origin)
    under_title = bool(label and label.shared)
    is_symbol = len(text) == 1 and text.isalpha() and (text not in "ms" or cell.row is heading.header)
    if cell.row is heading.units:
        if known:
            return not (has_unit and is_symbol)
        # It may be an unknown unit, but also 'h1 (mm)', or 'left' under a shared title.
        return not (under_title or has_unit or names.unit_in(text))
    if not (label and known):
        return False
    may_be_name = has_unit or is_symbol or (under_title and text.isalpha())
    return text.startswith(("(", "[")) or not may_be_name


def _names_nothing(cell: _HeaderCell) -> bool:
    """A column's number in a printed table, or the word 'Units'. '(1)' is a number only if '(2)' follows."""
    number = cell.row.text(cell.origin + 1) if cell.text in ("(1)", "[1]") else cell.text
    return bool(_COLUMN_NUMBER.fullmatch(number) or names.UNITS_KEY.fullmatch(cell.text))


def _labels_and_units(
    heading: Heading, over: Sequence[_HeaderCell], position: int, origin: Origin
) -> tuple[list[_HeaderCell], list[str]]:
    """Of the cells over one column, those that name it; and the units in any of them. Both run from the top down."""
    labels: list[_HeaderCell] = []
    units: list[str] = []
    for cell in over:
        if cell.row is not heading.header and _names_nothing(cell):
            continue
        label = labels[-1] if labels else None
        if _is_bare_unit(heading, cell, label, any(map(names.without_factor, units))):
            unit = names.lone_unit(cell.text)
            if units and unit in "-–—":
                continue
            if (
                label
                and label.text.endswith("]")
                and not label.shared
                and units
                and not names.same_unit(unit, units[-1])
            ):
                problem = "the header has another unit than the row under it. Remove one."
                raise origin.error(label.row.line, problem, position)
            units.append(unit)
        elif is_word(cell.text) or cell.row in (heading.header, heading.titles):
            labels.append(cell)
            if unit := names.unit_in(cell.text):
                units.append(unit)
    return labels, units


def _named_column(
    heading: Heading,
    over: Sequence[_HeaderCell],
    labels: Sequence[_HeaderCell],
    units: Sequence[str],
    position: int,
    cells: Cells,
) -> Column:
    """The name is that in the header's main row, unless that is a shared title. The lowest unit counts."""
    texts = [cell.text for cell in labels] or [""]
    main = next((i for i, cell in enumerate(labels) if cell.row is heading.header and not cell.shared), -1)
    header, titles = texts[main], texts[:main]
    units = [unit for unit in units if names.without_factor(unit)] or units
    column = Column.from_cells(header, position, cells, _with_factor_above(units[-1] if units else None, over, header))

    spellings = [*dict.fromkeys(names.split_unit(text)[0] for text in texts)]
    spellings.append(" ".join(spellings))
    spellings += [f"{names.split_unit(title)[0]} {column.name}" for title in titles]
    spellings += [cell.text for cell in over if cell.row is not heading.units and cell.text.isalpha()]  # 'Volts'
    spellings.append(_TIME_ZONE.sub("", column.name))
    other_names = tuple(text for text in dict.fromkeys(spellings) if text and text != column.name)

    other_units = [] if any(cell.shared for cell in labels) else list(units[:-1])
    if column.unit:
        other_units += filter(None, [names.split_unit(header)[1]])
    elif len(texts) > 1:  # any of its lines may be a unit that was not recognised
        other_units += [names.split_unit(text)[1] or text for text in texts]
    return replace(column, other_names=other_names, group=titles[-1] if titles else "", other_units=tuple(other_units))


def _with_factor_above(unit: str | None, over: Sequence[_HeaderCell], header: str) -> str | None:
    """A power of ten in a cell of its own, or in a shared title, counts as if it stood beside the name."""
    texts = [cell.text for cell in over if cell.text != header and (cell.shared or not names.without_factor(cell.text))]
    as_one_name = " ".join(["name", *(names.split_unit(text)[0] for text in texts)])
    return names.with_factor(as_one_name, unit)[1]


def comment(text: str) -> Skipped:
    return Skipped("a comment", text, expected=True, title=text)


def _phrases(heading: Heading, word: str) -> Iterator[str]:
    if not heading.lines:
        yield "no header"
    elif len(heading.lines) == 1:
        yield f"header on {word} {heading.lines[0].line}"
    else:
        yield f"header on {word}s {heading.lines[0].line} to {heading.lines[-1].line}"
    if heading.units:
        yield f"units on {word} {heading.units.line}"


def _sections(heading: Heading, lines: Array, skipped: dict[int, Skipped]) -> Column | None:
    """The title of each row's block, where titled blocks follow one another.

    Their titles then need no warning, and are marked so in `skipped`.
    """
    breaks = [line for line, other in skipped.items() if other.why in (TITLE, REPEATED)]
    if not breaks:
        return None
    starts = np.setdiff1d([0, *np.searchsorted(lines, breaks)], [len(lines)])  # each block's first row
    texts = _possible_titles(heading, skipped)
    texts_over: dict[int, list[str]] = {start: [] for start in starts.tolist()}  # each block, the nearest first
    for line in sorted(texts, reverse=True):
        next_row = int(np.searchsorted(lines, line))
        if texts[line] and next_row in texts_over:
            texts_over[next_row].append(texts[line])
    # Of several lines over each block, the nearest that tells the blocks apart is the title.
    titles = next((level for level in zip(*texts_over.values(), strict=False) if len(set(level)) > 1), None)
    if not titles:
        return None
    for line, other in skipped.items():
        if line < lines[-1] and (line in breaks or texts[line] in titles):
            skipped[line] = other._replace(expected=True)
    block_of_row = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(lines)))
    return Column.added(SECTION, titles, block_of_row)


def _possible_titles(heading: Heading, skipped: Mapping[int, Skipped]) -> dict[int, str]:
    """The text of the lines that are no data, by line. The first block's title may have been taken for a header's."""
    texts = {line: other.title for line, other in skipped.items()}
    lone_cells = [row for row in heading.lines if len(row.filled) == 1 and row is not heading.header]
    for row in (*heading.above, *lone_cells):
        if row != heading.titles:
            texts[row.line] = " ".join(map(row.text, row.filled))
    return texts


def _numbers_above(heading: Heading, origin: Origin) -> Iterator[tuple[int, Skipped]]:
    """The lines with numbers above the table. Where they are a table themselves, the user must choose."""
    rows = [row for row in heading.above if values_in(row)]
    plain = [row for row in rows if not row.comment and not is_setting(row, heading.labelled)]
    tabular = [row.line for row in plain if len(values_in(row)) > 1]
    if heading.lines and any(after == line + 1 for line, after in pairwise(tabular)):
        raise another_table(origin, heading.lines[0].line, None, f"this {origin.line_word}", f":{tabular[-1]}")
    for row in rows:
        if row.comment:
            yield row.line, comment(row.opening)
        elif row is heading.titles:
            expected = bool(heading.header) or len(heading.numeric) < heading.width
            yield row.line, Skipped("titles over the columns", row.opening, expected)
        else:
            distinct = {numbers.read_cell(row.cells[i])[0] for i in values_in(row) & heading.numeric}
            like_data = len(distinct) >= min(2, len(heading.numeric)) and (len(distinct) > 1 or row.line in tabular)
            expected = len(row.filled) > heading.width or not like_data
            yield row.line, Skipped("above the table", row.opening, expected)
