"""--stack and --per-file: a table in the shape that a formula wants, without editing the file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..messages import InputError, count, listing, quoted, suggestion
from . import names, numbers
from .numbers import Cells
from .table import Column, Table

SERIES = "series"


def _error(table: Table, text: str, option: str = "--stack", hint: str = "") -> InputError:
    return InputError(f"{table.name} {text}", option=option, file=table.name, hint=hint)


def _column(table: Table, text: str) -> Column:
    columns = table.spelled(text) or table.called(text)
    if len(columns) > 1:
        positions = ",".join(f"#{column.position}" for column in columns)
        raise _error(table, f"has several columns {quoted(text)} to pool. Name them by position: {positions}.")
    if not columns:
        raise _error(table, f"has no column {quoted(text)} to pool. {suggestion(text, table.headers())}")
    return columns[0]


def _refuse_namesake(table: Table, columns: Sequence[Column], header: str, option: str) -> None:
    name = names.split_unit(header)[0]
    for column in columns:
        if column.name == name or (len(name) > 1 and names.same(column.name, name)):
            raise _error(table, f"has a column {quoted(column.header)} already. Use that one, or another name.", option)


def _pooled(table: Table, header: str, parts: Sequence[Column]) -> Column:
    """It takes the first part's unit; the others are converted when they are used."""
    bare = [part for part in parts if part.unit is None]
    if 0 < len(bare) < len(parts) and not header.endswith("]"):
        text = f"has no unit for {quoted(bare[0].header)}, but one for the columns pooled with it. Say which it is."
        raise _error(table, text, hint=f"Write --stack {quoted(f'{header} [UNIT]=...')}.")
    cells = Cells(
        np.concatenate([part.cells for part in parts]),
        np.concatenate([part.values for part in parts]),
        np.concatenate([part.flags for part in parts]),
    )
    pooled = Column.from_cells(header, parts[0].position, cells, None if header.endswith("]") else parts[0].unit)
    return replace(pooled, parts=tuple(parts), holds_times=all(part.holds_times for part in parts))


def _series(stacks: Sequence[Sequence[Column]]) -> list[str]:
    """What tells the series apart: the titles over their columns, the columns' names, or else their order."""
    candidates = [[part.group for part in parts] for parts in stacks]
    candidates += [[part.name for part in parts] for parts in reversed(stacks)]
    distinct = (labels for labels in candidates if all(labels) and len(set(labels)) == len(labels))
    return next(distinct, [str(i + 1) for i in range(len(stacks[0]))])


def stacked(table: Table, wanted: Mapping[str, Sequence[str]]) -> Table:
    """One row for each series of each line, series by series."""
    stacks = {header: [_column(table, text) for text in texts] for header, texts in wanted.items()}
    if len({len(parts) for parts in stacks.values()}) > 1:
        sizes = listing(f"{count(len(parts), 'column')} for {header}" for header, parts in stacks.items())
        raise _error(table, f"cannot pool {sizes}. Give as many for each, in the same order.")
    groups = list(stacks.values())
    if len(set(zip(*groups, strict=True))) < len(groups[0]):
        raise _error(table, "has a column that is pooled twice, so its rows would count twice. Name each once.")
    others = [column for column in table.columns if not any(column in parts for parts in groups)]
    for header in stacks:
        _refuse_namesake(table, others, header, "--stack")
    labels = _series(groups)
    series, rows = np.indices((len(labels), len(table.lines))).reshape(2, -1)
    pooled = [_pooled(table, header, parts) for header, parts in stacks.items()]
    phrases = [f"{listing(quoted(c.header) for c in parts)} stacked as {header}" for header, parts in stacks.items()]
    for i, column in enumerate(others):
        if names.same(column.name, SERIES):
            others[i] = replace(column, header=f"own {SERIES}", name=f"own {SERIES}")
            phrases.append(f"its column {quoted(column.header)} called {quoted(others[i].name)}")
    columns = sorted([column.take(rows) for column in others] + pooled, key=lambda column: column.position)
    columns.append(Column.added(SERIES, labels, series))
    keep = ~_past_end_of_curve(pooled, len(labels))
    return replace(
        table,
        columns=tuple(column.take(keep) for column in columns),
        lines=table.lines[rows][keep],
        series=series[keep],
        layout=(*table.layout, *phrases),
    )


def _past_end_of_curve(pooled: Sequence[Column], series_count: int) -> Array:
    """Curves given as X,Y,X,Y differ in length, and the empty end of a short one lacks nothing."""
    if len(pooled) == 1:
        return np.zeros(len(pooled[0].flags), bool)
    empty = np.all([column.flags & numbers.EMPTY != 0 for column in pooled], axis=0).reshape(series_count, -1)
    return (empty & ~empty.all(axis=0)).ravel()


def with_values(tables: Sequence[Table], wanted: Mapping[str, Sequence[str]]) -> list[Table]:
    """Each table with a column for each name, that holds the table's own value. '80,100 mm' means mm for both."""
    tables = list(tables)
    for header, texts in wanted.items():
        if len(texts) != len(tables):
            sizes = f"You gave {count(len(texts), 'value')} for {header}, and the data are {count(len(tables), 'file')}"
            raise InputError(f"{sizes}. Give one for each, in order, with a point for decimals.", option="--per-file")
        units = {numbers.split_value(text)[1] for text in texts if numbers.read_cell(text)[1] & numbers.UNIT}
        for i, (table, text) in enumerate(zip(tables, texts, strict=True)):
            _refuse_namesake(table, table.columns, header, "--per-file")
            if numbers.is_number(text) and units and not header.endswith("]"):
                if len(units) > 1:
                    raise _error(table, f"needs a unit for {header}, as the others' units differ.", "--per-file")
                text = f"{text} {next(iter(units))}"
            # The value was typed, so the file's decimal mark is not its own.
            column = Column.added(header, [numbers.Formatted(text)], np.zeros(len(table.lines), int))
            phrases = (*table.layout, f"{header} = {text} as given")
            tables[i] = replace(table, columns=(*table.columns, column), layout=phrases)
    return tables
