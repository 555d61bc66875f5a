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
from .non_data_rows import REPEATED, TITLE, Strays, another_table
from .numbers import Cells
from .rows import HEAD, Row, Span, error_at
from .table import Column, Skipped, Table

SECTION = "section"
_NO_LABEL = re.compile(r"[(\[]([2-9]|\d\d)[)\]]( ?=.+)?")  # a column's number in a printed table; (1) may be a unit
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
    name: str, heading: Heading, cells: Sequence[Cells], lines: Array, others: Mapping[int, Skipped], word: str = "line"
) -> Table:
    """`cells` may end with one more column, of all that lies past the header's end; `others` are lines not in them."""
    columns = _columns(heading, cells, name, word)
    strays = Strays(columns, lines, heading)
    skipped = {**dict(_above(heading, name, word)), **others, **strays.skipped}
    strays.refuse_other_tables(name, word)
    if not strays.keep.all():
        columns, lines = [column.take(strays.keep) for column in columns], lines[strays.keep]
    if len(columns) > heading.width and (extra := columns.pop().flags & numbers.MISSING == 0).any():
        problem = (
            f"this row has more cells than the {'header' if heading.header else 'others'}. Name the extra column, "
            "put quotes around a cell that holds the separator, or end the table above this row."
        )
        raise error_at(name, lines[extra.argmax()], problem, heading.width + 1, word, option="--lines")
    if not any(names.same(c.name, SECTION) for c in columns) and (titles := _sections(heading, lines, skipped)):
        columns.append(titles)
    typed, phrases = tuple(column.with_unit_of_cells() for column in columns), tuple(_phrases(heading, word))
    return Table(name, typed, lines, phrases, dict(sorted(skipped.items())), line_word=word, headed=bool(heading.lines))


class _Cell(NamedTuple):
    """A cell of the header, as one of the columns under it sees it."""

    row: Row
    origin: int  # the column that holds its text
    text: str
    shared: bool  # with other columns


def _columns(heading: Heading, cells: Sequence[Cells], name: str, word: str) -> list[Column]:
    """Columns that share a name are shown with the title over them: 'Upstream p' and 'Downstream p'."""
    rows = sorted(filter(None, [heading.titles, *heading.lines, heading.units]), key=lambda row: row.line)
    texts = [row.text(i) for row in (*heading.above, *(rows if len(rows) > 1 else ())) for i in row.filled]
    nearby = tuple(dict.fromkeys(unit for text in dict.fromkeys(texts) for unit in names.units_within(text)))
    spread = [_spread(rows, level, cells) for level in range(len(rows))]
    columns = []
    for i, part in enumerate(cells):
        if heading.header and i < heading.width:
            columns.append(_column(heading, [level[i] for level in spread if level[i].text], i + 1, part, name, word))
        else:
            column = Column.from_cells(f"#{i + 1}" if i < heading.width else "", i + 1, part)
            columns.append(replace(column, group=heading.titles.text(i) if heading.titles else ""))
    tally = Counter(column.name for column in columns)
    for i, column in enumerate(columns):
        title = names.split_unit(column.group)[0] if tally[column.name] > 1 else ""
        others = column.other_units + (() if column.unit else nearby)
        columns[i] = replace(column, header=f"{title} {column.header}".strip(), other_units=others)
    return columns


def _spread(rows: Sequence[Row], level: int, cells: Sequence[Cells]) -> list[_Cell]:
    """The cell of one header row that stands over each column.

    Where no merged range says so, a cell reaches over the empty ones to its right, as far as they have names below.
    """
    row, origins, reaching = rows[level], [], None
    for i, part in enumerate(cells):
        if row.spans or not any(is_name(lower, i) for lower in rows[level + 1 :]):
            reaching = None
        elif any(upper.text(i) for upper in rows[: level + 1]):
            reaching = i if row.text(i) and (level or not is_unit(row, i) or len(row.text(i)) == 1) else None
        origin = row.origin(i) if reaching is None else reaching
        origins.append(i if origin == i or (part.flags & numbers.EMPTY).all() else origin)
    tally = Counter(origins)
    return [_Cell(row, origin, row.text(origin), tally[origin] > 1) for origin in origins]


def _is_bare_unit(heading: Heading, cell: _Cell, label: _Cell | None, has_unit: bool) -> bool:
    """Whether a cell holds only a unit. `label` is the nearest name above it, and `has_unit` also looks upward."""
    text, known, under_title = cell.text, is_unit(cell.row, cell.origin), bool(label and label.shared)
    symbol = len(text) == 1 and text.isalpha() and (text not in "ms" or cell.row is heading.header)
    if cell.row is heading.units:  # it may hold unknown units, but also 'h1 (mm)', or 'left' under a shared title
        return not (has_unit and symbol) if known else not (under_title or has_unit or names.unit_in(text))
    doubtful = has_unit or symbol or (under_title and text.isalpha())
    return bool(label) and known and (text.startswith(("(", "[")) or not doubtful)


def _column(heading: Heading, over: Sequence[_Cell], position: int, cells: Cells, name: str, word: str) -> Column:
    """The name is that in the header's main row, unless that is a shared title. The lowest unit counts."""
    labels: list[_Cell] = []
    units: list[str] = []
    for cell in over:
        counts = _NO_LABEL.fullmatch(cell.row.text(cell.origin + (cell.text in ("(1)", "[1]"))))
        if cell.row is not heading.header and (counts or names.UNITS_KEY.fullmatch(cell.text)):
            continue
        if _is_bare_unit(heading, cell, labels[-1] if labels else None, any(map(names.without_factor, units))):
            if (unit := names.unbracketed(cell.text)) in "-–—" and units:
                continue
            stated = labels and labels[-1].text.endswith("]") and not labels[-1].shared
            if stated and units and not names.same(f"u{unit}", f"u{units[-1]}"):
                problem = "the header has another unit than the row under it. Remove one."
                raise error_at(name, labels[-1].row.line, problem, position, word)
            units.append(unit)
        elif is_word(cell.text) or cell.row in (heading.header, heading.titles):
            labels.append(cell)
            units += filter(None, [names.unit_in(cell.text)])
    main = next((i for i, cell in enumerate(labels) if cell.row is heading.header and not cell.shared), -1)
    texts = [cell.text for cell in labels] or [""]
    # A power of ten in a cell of its own, or in a shared title, counts as if it stood beside the name.
    factors = [c.text for c in over if c.text != texts[main] and (c.shared or not names.without_factor(c.text))]
    units = [unit for unit in units if names.without_factor(unit)] or units
    title = " ".join(["name", *(names.split_unit(text)[0] for text in factors)])
    column = Column.from_cells(texts[main], position, cells, names.with_factor(title, units[-1] if units else None)[1])
    parts = list(dict.fromkeys(names.split_unit(text)[0] for text in texts))
    spellings = [*parts, " ".join(parts), *(f"{names.split_unit(text)[0]} {column.name}" for text in texts[:main])]
    spellings += [cell.text for cell in over if cell.row is not heading.units and cell.text.isalpha()]  # 'Volts'
    spellings.append(_TIME_ZONE.sub("", column.name))
    others = tuple(text for text in dict.fromkeys(spellings) if text and text != column.name)
    rivals = [] if any(cell.shared for cell in labels) else units[:-1]
    unsure = (names.split_unit(text)[1] or text for text in texts if len(texts) > 1)
    rivals += filter(None, [names.split_unit(texts[main])[1]] if column.unit else unsure)
    return replace(column, other_names=others, group="".join(texts[:main][-1:]), other_units=tuple(rivals))


def comment(text: str) -> Skipped:
    return Skipped("a comment", text, expected=True, title=text)


def _phrases(heading: Heading, word: str) -> Iterator[str]:
    lines = [str(row.line) for row in heading.lines]
    span = f"{word}s {lines[0]} to {lines[-1]}" if len(lines) > 1 else f"{word} {''.join(lines)}"
    yield f"header on {span}" if lines else "no header"
    if heading.units:
        yield f"units on {word} {heading.units.line}"


def _sections(heading: Heading, lines: Array, skipped: dict[int, Skipped]) -> Column | None:
    """The title of each row's block, where titled blocks follow one another. Their titles then need no warning."""
    breaks = [line for line, other in skipped.items() if other.why in (TITLE, REPEATED)]
    starts = np.setdiff1d([0, *np.searchsorted(lines, np.array(breaks, int))], [len(lines)])
    lone = [row for row in heading.lines if len(row.filled) == 1 and row is not heading.header]
    texts = {line: other.title for line, other in skipped.items()}
    texts |= {row.line: " ".join(map(row.text, row.filled)) for row in (*heading.above, *lone) if row != heading.titles}
    blocks: dict[int, list[str]] = {start: [] for start in starts.tolist()}
    for line in sorted(filter(texts.get, texts), reverse=True) if breaks else ():
        blocks.get(int(np.searchsorted(lines, line)), []).append(texts[line])
    # Of several lines over each block, the nearest that tells the blocks apart is the title.
    if not (titles := next((level for level in zip(*blocks.values(), strict=False) if len(set(level)) > 1), None)):
        return None
    explained = [line for line in skipped if line in breaks or texts[line] in titles]
    skipped |= {line: skipped[line]._replace(expected=True) for line in explained if line < lines[-1]}
    return Column.added(SECTION, titles, np.repeat(np.arange(len(starts)), np.diff(starts, append=len(lines))))


def _above(heading: Heading, name: str, word: str) -> Iterator[tuple[int, Skipped]]:
    """The lines with numbers above the table. Where they are a table themselves, the user must choose."""
    rows = [row for row in heading.above if values_in(row)]
    plain = [row for row in rows if not row.comment and not is_setting(row, heading.labelled)]
    tabular = [row.line for row in plain if len(values_in(row)) > 1]
    if heading.lines and any(after == line + 1 for line, after in pairwise(tabular)):
        raise another_table(name, word, heading.lines[0].line, None, f"this {word}", f":{tabular[-1]}")
    for row in rows:
        distinct = {numbers.read_cell(row.cells[i])[0] for i in values_in(row) & heading.numeric}
        like_data = len(distinct) >= min(2, len(heading.numeric)) and (len(distinct) > 1 or row.line in tabular)
        expected = len(row.filled) > heading.width or not like_data
        why = "above the table"
        if row is heading.titles:
            why, expected = "titles over the columns", bool(heading.header) or len(heading.numeric) < heading.width
        yield row.line, comment(row.opening) if row.comment else Skipped(why, row.opening, expected)
