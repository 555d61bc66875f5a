"""The page's table of rows."""

import numpy as np
import pandas as pd

from ...inference.analysis import Analysis
from ...uncertainty.pieces import PIECE
from ..figures import shown
from ..words import text
from ..words.blocks import Grid

_ROWS = 200
_HEADERS = {"predicted": "refit", "published_residual": "residual, published", "cooks_distance": "Cook’s D"}


def tabulate(analysis: Analysis) -> tuple[Grid, str]:
    """The table, and what it leaves out."""
    problem = analysis.problem
    rows = analysis.residuals(shown.sample(analysis.fit.weighted, _ROWS, _ROWS, problem.options.rng("shown")))
    scattered = not analysis.fit.exact and np.median(np.abs(rows["residual"])) > 0
    sizes = np.where(np.isfinite(rows["sigma"]) & scattered, rows["sigma"], 1e-3 * np.abs(rows["measured"]))
    cells: dict[str, list[str]] = {}
    for name, column in rows.items():
        if name in ("sigma", "published", PIECE) or (name == "source" and len(analysis.tables) == 1):
            continue
        if name == "outlier":
            cells["flag"] = ["outlier" if flag else "" for flag in column]
        elif column.dtype.kind != "f":
            cells[name] = [str(cell) if pd.notna(cell) else "" for cell in column]
        elif name in ("studentised", "leverage", "cooks_distance", "weight"):
            cells[name] = [f"{cell:z.2f}" if abs(cell) < 1e4 else text.figure(cell) for cell in column]
        elif name in ("predicted", "residual", "published_residual"):
            cells[name] = [text.by_error(cell, size) for cell, size in zip(column, sizes, strict=True)]
        else:
            cells[name] = [f"{cell:.5g}" if pd.notna(cell) else "" for cell in column]
    grid = Grid([_HEADERS.get(name, name) for name in cells], list(zip(*cells.values(), strict=True)), "r" * len(cells))
    note = f"The {_ROWS} worst fitted of {problem.n:,} rows; residuals.csv has them all." if problem.n > _ROWS else ""
    return grid.trimmed(), note
