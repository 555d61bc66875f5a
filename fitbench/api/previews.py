"""sheets and preview: the data as they are read, before anything is fitted."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice, takewhile
from typing import Any, Unpack

import numpy as np
import pandas as pd

from ..arrays import Array
from ..fitting.options import Options
from ..formulas import lookup
from ..formulas.lookup import FormulaLike
from ..hydraulics.rig_quantities import RigQuantities
from ..hydraulics.rigs import quantities_for
from ..inference.assembly import Data, from_tables
from ..messages import InputError
from ..observations import column_matching, selection
from ..observations.records import SOURCE, Observations
from ..options import FileOptions, FitOptions, spelled_out
from ..tables import numbers, sources
from ..tables.hints import Hints
from ..tables.reshaping import SERIES
from ..tables.table import Column, Table
from ..tables.upload import Upload
from . import formula_mapping
from .formula_mapping import FormulaMapping, reference

__all__ = ["Preview", "Upload", "as_written", "preview", "sheets"]

# How much is shown of a file that cannot be read.
_LINES_OF_A_FILE = 60
_LINES_OF_EACH_SHEET = 8
_LINES_BESIDE_A_FAULT = 10
_CELLS_OF_A_LINE = 30

Written = dict[str, list[sources.Line]]  # by the title of the sheet


@dataclass(frozen=True)
class Heading:
    name: str
    unit: str | None
    position: int  # counted from 1; 0 for a column that an option adds
    reference: str  # what names this column, and no other, in an option
    numeric: bool


@dataclass(frozen=True)
class Cell:
    text: str
    number: bool


@dataclass(frozen=True)
class RowsUsed:
    mask: Array  # of a table's rows
    excluded: tuple[str, ...]  # the others, by their reasons


class TablePreview:
    """One table. `layout` says how it was understood, and `skipped` why a line is no row of it.

    `hidden` has the lines that a workbook hides or filters out."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.name, self.layout, self.line_word = table.name, table.layout, table.line_word
        self.lines: Array = table.lines.copy()
        self.hidden = table.hidden
        self.skipped: Mapping[int, str] = {line: skipped.why for line, skipped in sorted(table.skipped.items())}
        self.columns = tuple(
            Heading(column.name, column.unit, column.position, reference(table, column), column.is_numeric)
            for column in table.columns
        )

    def cells(self, rows: slice) -> list[tuple[Cell, ...]]:
        """Each plain number as it is understood, and any other cell as it is written."""
        return list(zip(*(self._cells(column, rows) for column in self._table.columns), strict=True))

    def _cells(self, column: Column, rows: slice) -> list[Cell]:
        try:
            values = self._table.numbers(column)[rows]
        except InputError:  # the decimal mark is in doubt
            values = np.full(len(column.values[rows]), np.nan)
        cells = []
        for value, cell, flags in zip(values, column.cells[rows], column.flags[rows], strict=True):
            plain = np.isfinite(value) and not flags & (numbers.UNIT | numbers.PERCENT | numbers.DEGREES)
            written = "" if pd.isna(cell) else str(cell)
            cells.append(Cell(f"{value:.10g}" if plain else written, not flags & numbers.NO_NUMBER))
        return cells

    def passes(self, formula: FormulaLike | None, col: Mapping[str, str], where: str, **taps: Any) -> Array:
        """For each row, whether `where` keeps it. `taps` are the options `tap` and `friction`."""
        quantities = RigQuantities(self._table, {}, col)
        if formula and not lookup.is_inline(formula):
            wanted = Options.from_keywords(col=col, **taps).selection
            quantities = quantities_for(lookup.find(formula)[0], self._table, wanted)
        return selection.select(quantities, where, alone=False)

    def labels(self, name: str) -> Array | None:
        """A column's cells as the names of groups, if there is such a column."""
        column = column_matching.named(self._table, name)
        return column.labels.copy() if column else None


class Preview:
    """What `fitbench.preview` returns."""

    def __init__(self, tables: list[Table]) -> None:
        self._tables = tables
        self.tables = tuple(map(TablePreview, tables))

    def outline(self, formula: FormulaLike, **options: Unpack[FitOptions]) -> FormulaMapping:
        """Where the formula's variables would come from, and what its constants are. Nothing need be found."""
        return formula_mapping.outline(formula, self._tables, Options.from_keywords(**options))

    def rehearse(self, formula: FormulaLike, **options: Unpack[FitOptions]) -> None:
        """Raise the InputError, if any, that `fit` would before it begins to solve."""
        self.rows_used(formula, **options)

    def rows_used(self, formula: FormulaLike, **options: Unpack[FitOptions]) -> list[RowsUsed]:
        """For each table, the rows that `fit` would use. Raises as `rehearse` does."""
        problem = from_tables(formula, self._tables, Options.from_keywords(**options))
        return [_rows_used(table, [block.data for block in problem.blocks]) for table in self._tables]


def _rows_used(table: Table, parts: list[Observations]) -> RowsUsed:
    used, reasons = np.zeros(len(table.lines), bool), []
    series = column_matching.named(table, SERIES) if table.series is not None else None
    for data in parts:
        ours = data.labels[SOURCE] == table.name
        if series and SERIES in data.labels:  # a line holds a row of each series
            kept = pd.MultiIndex.from_arrays([data.lines[ours], data.labels[SERIES][ours]])
            used |= pd.MultiIndex.from_arrays([table.lines, series.labels]).isin(kept)
        else:
            used |= np.isin(table.lines, data.lines[ours])
        reasons += [reason for summary in data.tables if summary.name == table.name for reason in summary.excluded]
    return RowsUsed(used, tuple(dict.fromkeys(reasons)))


def sheets(data: str | os.PathLike[str] | Upload) -> list[str]:
    """List the visible sheets of a workbook.

    Parameters
    ----------
    data : path or Upload

    Returns
    -------
    list of str
        Empty for a file that is no workbook.
    """
    return sources.sheet_names(data)


def as_written(
    upload: Upload, *, sheet: str | None = None, encoding: str | None = None, around: int | None = None
) -> Written:
    """The first lines of a file that need hold no table, and those around one line."""
    written = {}
    every_sheet = sources.lines_as_written(upload, sheet, encoding)
    for title, lines in every_sheet.items():
        rest = iter(lines)
        shown = list(islice(rest, _LINES_OF_A_FILE if len(every_sheet) == 1 else _LINES_OF_EACH_SHEET))
        if around:
            before_the_end = takewhile(lambda line: line[0] <= around + _LINES_BESIDE_A_FAULT, rest)
            shown += [line for line in before_the_end if line[0] >= around - _LINES_BESIDE_A_FAULT]
        if shown:
            written[title] = [(number, cells[:_CELLS_OF_A_LINE]) for number, cells in shown]
    return written


@spelled_out
def preview(data: Data, **options: Unpack[FileOptions]) -> Preview:
    """Read the data as `fit` would, without fitting.

    Parameters
    ----------
    data : path, Upload, DataFrame, dict, a list of those, or None
        None gives no table, which is enough to outline a catalogue formula.
    **options
        How the files are read, as for `fit`.

    Returns
    -------
    Preview
        The `tables` as they are read; `outline` and `rehearse` hold a formula against them.
    """
    return Preview([] if data is None else sources.read_all(data, Hints.from_keywords(**options)))
