"""Predictions in tables and sentences."""

import math
from collections.abc import Iterator

from ...answers.prediction import Prediction
from ...uncertainty.bands import COLUMNS
from ..printing import Block
from . import text
from .blocks import Grid

_ROWS = 100


def prediction(result: Prediction) -> Iterator[Block]:
    level = text.percent(result.level)
    inputs = [name for name in result.rows.columns if name not in COLUMNS]
    rows = []
    for row in result.rows.head(_ROWS).to_dict("records"):
        value, error = row["value"], (row["high"] - row["low"]) / 4
        bands = [
            text.interval(value, row[low], row[high])
            if math.isfinite(row[low])
            else ""
            if result.published
            else "unknown"
            for low, high in (COLUMNS[1:3], COLUMNS[3:])
        ]
        given = [
            cell if isinstance(cell, str) else f"{cell:g}" if math.isfinite(cell) else ""
            for cell in map(row.get, inputs)
        ]
        rows.append(
            [*given, text.by_error(value, error) if error > 0 else f"{value:.{6 if result.published else 4}g}", *bands]
        )
    first = result.formulas[0]

    def headed(name: str) -> str:
        unit = text.unit(first.variables[name].unit) if name in first.variables else ""
        return f"{name} [{unit}]" if unit else name

    value = headed(first.response) if len(result.formulas) == 1 else "value"
    header = [*map(headed, inputs), value, f"{level} confidence", f"{level} prediction"]
    yield Grid(header, rows, "r" * len(header)).trimmed()
    if len(result.rows) > _ROWS:
        yield f"... and {len(result.rows) - _ROWS:,} more rows. --out FILE.csv or --json gives them all."
    if result.published and first.constants:
        refit = "add --refit or " * bool(first.datasets)
        yield f"Published constants come without errors. For bands, {refit}predict from a fit.json."
    elif not result.published:
        yield "The confidence band is for the true value; the prediction band is for one new measurement."
