"""The report's table of rows."""

import numpy as np
import pandas as pd

from ...inference.analysis import Analysis
from ...uncertainty.pieces import PIECE
from ..figures import plot_rows
from ..sections import Table
from ..words import text
from ..words.answer_words import headed
from ..words.blocks import TextTable

_ROWS = 200
_HEADERS = {"predicted": "refit", "published_residual": "residual, published", "cooks_distance": "Cook’s D"}
_OF_THE_REFIT = ("predicted", "residual", "studentised", "leverage", "cooks_distance")


def _five_digits(value: float) -> str:
    """Without an exponent for a Reynolds number."""
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e8 else f"{value:.5g}"


def readings(analysis: Analysis) -> Table:
    """The worst fitted rows, if there are too many. A column with one value throughout is left to the text."""
    problem = analysis.problem
    rows = analysis.residuals(plot_rows.sample(analysis.fit.weighted, _ROWS, _ROWS, problem.options.rng("shown")))
    scattered = not analysis.fit.exact and np.median(np.abs(rows["residual"])) > 0
    sizes = np.where(np.isfinite(rows["sigma"]) & scattered, rows["sigma"], 1e-3 * np.abs(rows["measured"]))
    declared = {name: variable for formula in problem.formulas for name, variable in formula.variables.items()}
    readings = list(dict.fromkeys(n for block in problem.blocks for n in block.data.readings if n in rows))
    given = list(rows.columns[: rows.columns.get_loc("measured")])
    # Beside a piece's loss stand the flows that it was read at. Of many pieces, the ratios say enough.
    given += [name for name in readings if name in declared and analysis.pieces_lead]
    rows = rows[list(dict.fromkeys([*given, *(name for name in rows if name not in readings)]))]
    omitted = {"sigma", PIECE, *(_OF_THE_REFIT if analysis.pieces_lead else ["published"])}
    omitted |= {name for name in given if len(rows) > 1 and rows[name].nunique(dropna=False) == 1}
    cells: dict[str, list[str]] = {}
    for name, column in rows.drop(columns=list(omitted), errors="ignore").items():
        header = _HEADERS.get(name) or headed(name, declared.get(name))
        if name == "outlier":
            cells["flag"] = ["outlier" if flag else "" for flag in column]
        elif column.dtype.kind != "f":
            cells[header] = [str(cell) if pd.notna(cell) else "" for cell in column]
        elif name in ("studentised", "leverage", "cooks_distance", "weight"):
            cells[header] = [f"{cell:z.2f}" if abs(cell) < 1e4 else text.figure(cell) for cell in column]
        elif name in ("predicted", "residual", "published", "published_residual"):
            cells[header] = [text.by_error(cell, size) for cell, size in zip(column, sizes, strict=True)]
        else:
            cells[header] = [_five_digits(cell) if pd.notna(cell) else "" for cell in column]
    grid = TextTable(list(cells), list(zip(*cells.values(), strict=True)), "r" * len(cells))
    caption = "A residual is measured − predicted; “line” is the row’s line in its file."
    if problem.n > _ROWS:
        caption += f" These are the {_ROWS} worst fitted of {problem.n:,} rows; residuals.csv has them all."
    return Table(grid.trimmed(), caption=caption)
