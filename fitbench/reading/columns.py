"""A header of any number of rows, column by column: each has its names and at most one unit."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from . import names, numbers
from .heading import Heading, is_word
from .numbers import Cells
from .rows import Row, error_at
from .table import Column

_NO_LABEL = re.compile(r"\([2-9]\)|\(\d\d\)")  # a column's number in a printed table; (1) may be a unit
_TIME_ZONE = re.compile(r"[, ]+(GMT|UTC) ?[-+\d:]*$")


def from_heading(heading: Heading, cells: Sequence[Cells], name: str, word: str) -> list[Column]:
    """Columns that share a name are shown with the title over them: 'Upstream p' and 'Downstream p'."""
    rows = sorted(filter(None, [*heading.lines, heading.units, heading.titles]), key=lambda row: row.line)
    texts = [row.text(i) for row in (*heading.above, *(rows if len(rows) > 1 else ())) for i in row.filled]
    nearby = tuple(dict.fromkeys(unit for text in texts for unit in names.units_within(text)))
    columns = [_column(heading, rows, i, part, name, word) for i, part in enumerate(cells)]
    tally = Counter(column.name for column in columns)
    for i, column in enumerate(columns):
        header = f"{names.split_unit(column.group)[0]} {column.header}".strip()
        others = column.other_units + (() if column.unit else nearby)
        columns[i] = replace(column, header=header if tally[column.name] > 1 else column.header, other_units=others)
    return columns


def _origin(rows: Sequence[Row], level: int, i: int) -> int:
    """The column whose cell in a header row stands over column i.

    Where no merged range says so, a title reaches over the empty cells to its right, as far as they have names below.
    """
    row = rows[level]
    if row.spans:
        return row.origin(i)
    for j in reversed(range(i + 1)):
        if not any(_is_name(lower.text(j)) for lower in rows[level + 1 :]):
            break
        if row.text(j):
            return i if names.looks_like_unit(row.text(j)) and len(row.text(j)) > 1 else j
        if any(upper.text(j) for upper in rows[:level]):
            break
    return i


def _is_name(text: str) -> bool:
    return is_word(text) and (len(text) == 1 or not names.looks_like_unit(text))


def _unit_in(text: str) -> str:
    """The unit in 'Head loss [mm]' or '(mm)'. Round brackets may hold a remark instead."""
    unit = names.split_unit(f"_ {text}" if text.startswith(("[", "(")) else text)[1] or ""
    return unit if text.endswith("]") or names.looks_like_unit(names.without_factor(unit)) else ""


def _column(heading: Heading, rows: Sequence[Row], i: int, cells: Cells, name: str, word: str) -> Column:
    if not heading.header or i >= heading.width:
        column = Column.from_cells(f"#{i + 1}" if i < heading.width else "", i + 1, cells)
        return replace(column, group=heading.titles.text(i) if heading.titles else "")
    labels: list[str] = []  # from the top down, as are the units
    units: list[str] = []
    header, shared = "", False
    for level, row in enumerate(rows):
        origin = _origin(rows, level, i)
        text = row.text(origin if origin == i or not (cells.flags & numbers.EMPTY).all() else i)
        if not text or (row is not heading.header and (_NO_LABEL.fullmatch(text) or names.UNITS_KEY.fullmatch(text))):
            continue
        if row is heading.units and _is_bare_unit(text, row, bool(shared or units)):
            if header.endswith("]") and not _agrees(names.unbracketed(text), units[-1]):
                problem = "the header has another unit than the row under it. Remove one."
                raise error_at(name, heading.header.line, problem, i + 1, word)
            units += [] if units and text.strip("[]()") in "-–—" else [names.unbracketed(text)]
            continue
        # Among the words of a line under the names, 'h' and 'V' are more often symbols than units.
        among_words = header and not (units or heading.units) and not (text.istitle() or text == "h")
        units += filter(None, [_unit_in(text) or (text if among_words and names.looks_like_unit(text) else "")])
        if row is heading.header or row is heading.titles or (is_word(text) and names.unbracketed(text) == text):
            labels.append(text)
            shared = origin != i or _origin(rows, level, i + 1) == i
            header = text if row is heading.header and not shared else header
    header = header or next(reversed(labels), "")
    # The lowest unit is the column's own, but a remark in the header gives way only to one below it.
    column = Column.from_cells(header, i + 1, cells, units[-1] if units and units[-1] != _unit_in(header) else None)
    parts = list(dict.fromkeys(names.split_unit(text)[0] for text in labels))
    above = labels[: labels.index(header)] if labels else []
    spellings = [*parts, " ".join(parts), *(f"{names.split_unit(text)[0]} {column.name}" for text in above)]
    spellings.append(_TIME_ZONE.sub("", column.name))
    others = tuple(text for text in dict.fromkeys(spellings) if text and text != column.name)
    rivals = [unit for unit in units[:-1] if not shared] if column.unit else [t for t in labels if t != header]
    return replace(column, other_names=others, group=above[-1] if above else "", other_units=tuple(rivals))


def _is_bare_unit(text: str, row: Row, may_be_name: bool) -> bool:
    """In a row of units a cell may still be a name: 'h1 (mm)', or 'left' under a shared title or beside '(mm)'."""
    if names.looks_like_unit(names.without_factor(text) or "-"):
        return not (may_be_name and text.isalpha() and len(text) == 1 and text not in "ms")
    bracketed = any(names.unbracketed(row.text(i)) != row.text(i) for i in row.filled)
    return not (_unit_in(text) or may_be_name or bracketed)


def _agrees(unit: str, other: str) -> bool:
    return unit in "-–—" or names.same(f"u{unit}", f"u{other}")
