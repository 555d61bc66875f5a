"""Predictions in tables and sentences."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ...answers.prediction import BANDS, Prediction, column_name
from ...formulas.records import Variable
from ..printing import Block, Line
from . import text
from .blocks import Grid

_ROWS = 100
Part = tuple[list[str], list[list[str]]]  # some columns of a table: their headers, and their rows


def headed(name: str, variable: Variable | None) -> str:
    unit = text.unit(variable.unit) if variable else ""
    return f"{name} [{unit}]" if unit else name


def given(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    return f"{cell:g}" if math.isfinite(cell) else ""


def _banded(row: Mapping[str, Any], name: str, published: bool, digits: int = 6) -> list[str]:
    """A value, and its two bands."""
    value = row[name]
    if not math.isfinite(value):
        return ["", "", ""]
    if published:
        return [f"{value:.{digits}g}", "", ""]
    ends = [row[band if name == "value" else f"{name}_{band}"] for band in BANDS]
    low, high, *single = (end if math.isfinite(end) else None for end in ends)
    bands = [
        "unknown" if pair == (None, None) else text.interval(value, *pair) for pair in ((low, high), tuple(single))
    ]
    error = (ends[1] - ends[0]) / 4
    return [text.by_error(value, error) if error > 0 else f"{value:.4g}", *bands]


def _grid(*parts: Part) -> Grid:
    header = [name for names, _ in parts for name in names]
    rows = [[cell for part in row for cell in part] for row in zip(*(rows for _, rows in parts), strict=True)]
    return Grid(header, rows, "r" * len(header)).trimmed()


def prediction(result: Prediction) -> Iterator[Block]:
    frame = result.with_words()
    rows, variables, level = frame.head(_ROWS).to_dict("records"), result.variables, text.percent(result.level)

    def plain(names: list[str]) -> Part:
        return [headed(name, variables.get(name)) for name in names], [[given(row[n]) for n in names] for row in rows]

    def banded(name: str, title: str, digits: int = 6) -> Part:
        header = [headed(title, variables.get(name)), f"{level} confidence", f"{level} prediction"]
        return header, [_banded(row, name, result.published, digits) for row in rows]

    first = result.formulas[0]
    inputs = list(dict.fromkeys(column_name(name) for formula in result.formulas for name in formula.inputs))
    if len(result.formulas) > 1:
        inputs.insert(0, "response")
    swept = [name for name in result.readings if frame[name].nunique() > 1 and name != result.solved]
    varied = [n for n in (*swept, *inputs) if frame[n].nunique() > 1 and n not in ("response", result.solved)]
    fixed = [name for name in result.answers if f"{name}_low" not in frame]
    answers = [banded(name, name) for name in result.answers if name not in fixed]
    value = banded("value", first.response if len(result.formulas) == 1 else "value")

    def once(grid: Grid) -> Grid:
        """A joint fit has a row for each response, and the same answers on each."""
        return replace(grid, rows=list(dict.fromkeys(map(tuple, grid.rows)))) if len(result.formulas) > 1 else grid

    if result.solved:
        # Readings say more than the ratios that follow from them and from the solution.
        asked = plain(swept if swept and result.solved not in inputs else varied)
        wishes: Part = ([], [[] for _ in rows])
        if result.wanted and len(frame) > 1 and len(result.formulas) == 1:
            title = first.response if result.wanted == "value" else result.wanted
            wishes = ([headed(title, variables.get(result.wanted))], plain([result.wanted])[1])
        yield once(_grid(asked, wishes, banded(result.solved, result.solved, 7)))
        yield ""
    if result.published:
        yield _grid(plain([*swept, *inputs]), value, *answers, plain(fixed))
    else:
        yield _grid(plain([*swept, *inputs]), value, plain(fixed))
        keys = [*varied, result.solved] if result.solved and len(frame) > len(result.formulas) else varied
        for answer in answers:
            if any(cells[0] for cells in answer[1]):
                yield from ("", once(_grid(plain(keys), answer)))
    if len(frame) > _ROWS:
        yield f"... and {len(frame) - _ROWS:,} more rows. --out FILE.csv or --json gives them all."
    yield from (Line(note, "dim") for note in result.notes)
    if result.published and first.constants:
        refit = "add --refit or " if first.datasets else ""
        yield f"Published constants come without errors. For bands, {refit}predict from a fit.json."
    elif not result.published:
        new = "a measurement on a new test piece" if result.by_piece else "one new measurement"
        yield f"The confidence band is for the true value; the prediction band is for {new}."
