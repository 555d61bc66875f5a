"""A header of any number of rows, column by column: each has its names and at most one unit."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from . import names, numbers
from .heading import Heading, is_name, is_unit, is_word
from .numbers import Cells
from .rows import Row, error_at
from .table import Column

_NO_LABEL = re.compile(r"\([2-9]\)|\(\d\d\)")  # a column's number in a printed table; (1) may be a unit
_TIME_ZONE = re.compile(r"[, ]+(GMT|UTC) ?[-+\d:]*$")


class _Cell(NamedTuple):
    """A cell of the header, as one of the columns under it sees it."""

    row: Row
    origin: int  # the column that holds its text
    shared: bool  # with other columns

    @property
    def text(self) -> str:
        return self.row.text(self.origin)


def from_heading(heading: Heading, cells: Sequence[Cells], name: str, word: str) -> list[Column]:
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
    return [_Cell(row, origin, tally[origin] > 1) for origin in origins]


def _unit_in(text: str) -> str:
    """The unit in 'Head loss [mm]' or '(mm)'. Round brackets may hold a remark instead."""
    unit = names.split_unit(f"_ {text}" if text.startswith(("[", "(")) else text)[1] or ""
    return unit if text.endswith("]") or names.looks_like_unit(names.without_factor(unit)) else ""


def _is_bare_unit(heading: Heading, cell: _Cell, label: _Cell | None, has_unit: bool) -> bool:
    """Whether a cell holds only a unit. `label` is the nearest name above it, and `has_unit` also looks upward."""
    text, known, under_title = cell.text, is_unit(cell.row, cell.origin), bool(label and label.shared)
    symbol = len(text) == 1 and text.isalpha() and (text not in "ms" or cell.row is heading.header)
    if cell.row is heading.units:  # it may hold unknown units, but also 'h1 (mm)', or 'left' under a shared title
        return not (has_unit and symbol) if known else not (under_title or has_unit or _unit_in(text))
    doubtful = has_unit or symbol or (under_title and text.isalpha())
    return bool(label) and known and (text.startswith(("(", "[")) or not doubtful)


def _column(heading: Heading, over: Sequence[_Cell], position: int, cells: Cells, name: str, word: str) -> Column:
    """The name is that in the header's main row, unless that is a shared title. The lowest unit counts."""
    labels: list[_Cell] = []
    units: list[str] = []
    for cell in over:
        if cell.row is not heading.header and (_NO_LABEL.fullmatch(cell.text) or names.UNITS_KEY.fullmatch(cell.text)):
            continue
        if _is_bare_unit(heading, cell, labels[-1] if labels else None, bool(units)):
            if (unit := names.unbracketed(cell.text)) in "-–—" and units:
                continue
            stated = labels and labels[-1].text.endswith("]") and not labels[-1].shared
            if stated and units and not names.same(f"u{unit}", f"u{units[-1]}"):
                problem = "the header has another unit than the row under it. Remove one."
                raise error_at(name, labels[-1].row.line, problem, position, word)
            units.append(unit)
        elif is_word(cell.text) or cell.row in (heading.header, heading.titles):
            labels.append(cell)
            units += filter(None, [_unit_in(cell.text)])
    main = next((i for i, cell in enumerate(labels) if cell.row is heading.header and not cell.shared), -1)
    texts = [cell.text for cell in labels] or [""]
    column = Column.from_cells(texts[main], position, cells, units[-1] if units else None)
    parts = list(dict.fromkeys(names.split_unit(text)[0] for text in texts))
    spellings = [*parts, " ".join(parts), *(f"{names.split_unit(text)[0]} {column.name}" for text in texts[:main])]
    spellings += [cell.text for cell in over if cell.row is not heading.units and cell.text.isalpha()]  # 'Volts'
    spellings.append(_TIME_ZONE.sub("", column.name))
    others = tuple(text for text in dict.fromkeys(spellings) if text and text != column.name)
    rivals = [] if any(cell.shared for cell in labels) else units[:-1]
    rivals += filter(
        None, [names.split_unit(texts[main])[1]] if column.unit else (t for t in texts if t != texts[main])
    )
    return replace(column, other_names=others, group="".join(texts[:main][-1:]), other_units=tuple(rivals))
