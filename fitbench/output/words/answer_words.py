"""Predictions in tables and sentences."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ...formulas.records import Variable
from ...prediction.predictions import BANDS, Prediction, column_name
from ..printing import Block, Line
from . import text
from .blocks import TextTable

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
    """A value, and its two bands. A published value keeps its digits, to be checked against the paper."""
    value = row[name]
    if not math.isfinite(value):
        return ["", "", ""]
    ends = [row[band if name == "value" else f"{name}_{band}"] for band in BANDS]
    low, high, *single = (end if math.isfinite(end) else None for end in ends)
    none = "" if published or any(single) else "unknown"
    bands = [none if pair == (None, None) else text.interval(value, *pair) for pair in ((low, high), tuple(single))]
    if published:
        return [f"{value:.{digits}g}", *bands]
    error = (ends[1] - ends[0]) / 4
    return [text.by_error(value, error) if error > 0 else f"{value:.4g}", *bands]


def _grid(*parts: Part) -> TextTable:
    header = [name for names, _ in parts for name in names]
    rows = [[cell for part in row for cell in part] for row in zip(*(rows for _, rows in parts), strict=True)]
    return TextTable(header, rows, "r" * len(header)).trimmed()


def tables(result: Prediction) -> Iterator[TextTable]:
    """Any solution first, then the formula's value, then the answers: two in a table, if they have bands."""
    frame, joint = result.with_words(), len(result.formulas) > 1
    rows, variables, level = frame.head(_ROWS).to_dict("records"), result.variables, text.percent(result.level)

    def plain(names: list[str]) -> Part:
        return [headed(name, variables.get(name)) for name in names], [[given(row[n]) for n in names] for row in rows]

    def banded(name: str, title: str, digits: int = 6) -> Part:
        header = [headed(title, variables.get(name)), f"{level} confidence", f"{level} prediction"]
        pairs = zip(rows, result.bases, strict=False)
        return header, [_banded(row, name, basis == "published", digits) for row, basis in pairs]

    def once(grid: TextTable) -> TextTable:
        """A joint fit has a row for each response, and the same answers on each."""
        return replace(grid, rows=list(dict.fromkeys(map(tuple, grid.rows)))) if joint else grid

    response = result.formulas[0].response
    inputs = list(dict.fromkeys(column_name(name) for formula in result.formulas for name in formula.inputs))
    inputs = ["response", *inputs] if joint else inputs
    swept = [name for name in result.readings if frame[name].nunique() > 1 and name != result.solved]
    varied = [n for n in (*swept, *inputs) if frame[n].nunique() > 1 and n not in ("response", result.solved)]
    exact = [name for name in result.answers if f"{name}_low" not in frame]
    answers = [banded(name, name) for name in result.answers if name not in exact and frame[name].notna().any()]
    value = banded("value", "value" if joint else response)
    basis = plain(["basis"] if "basis" in frame and "basis" not in inputs else [])

    if result.solved:
        # Readings say more than the ratios that follow from them and from the solution.
        asked = plain(swept if swept and result.solved not in inputs else varied)
        wanted = plain([])
        if result.wanted and len(frame) > 1 and not joint:
            title = response if result.wanted == "value" else result.wanted
            wanted = ([headed(title, variables.get(result.wanted))], plain([result.wanted])[1])
        yield once(_grid(asked, wanted, banded(result.solved, result.solved, 7)))
    if result.published and not result.published_band:
        yield _grid(plain([*swept, *inputs]), value, *answers, plain(exact), basis)
        return
    yield _grid(plain([*swept, *inputs]), value, plain(exact), basis)
    keys = [*varied, result.solved] if result.solved and len(frame) > len(result.formulas) else varied
    for first in range(0, len(answers), 2):
        yield once(_grid(plain(keys), *answers[first : first + 2]))


def notes(result: Prediction) -> Iterator[str]:
    if len(result.rows) > _ROWS:
        yield f"... and {len(result.rows) - _ROWS:,} more rows, which the saved table holds."
    yield from result.notes
    yield from _bands(result)


def _bands(result: Prediction) -> Iterator[str]:
    """What the bands of each basis mean."""
    bases, formula = set(result.bases), result.formulas[0]
    if "piece" in bases:
        yield (
            "A piece's own curve comes from your readings of it alone. "
            "The confidence band is for its true value; the prediction band is for one more reading."
        )
    if "refit" in bases:
        new = "a measurement on a new test piece" if result.by_piece else "one new measurement"
        whose = "The refit's" if len(bases) > 1 else "The"
        yield f"{whose} confidence band is for the true value; the prediction band is for {new}."
    if "published" in bases and result.published_band:
        yield (
            f"The published formula's band is for a new test piece. It comes from the formula's errors on the paper's "
            f"own {result.published_band.pieces} pieces, and holds inside the tested range only."
        )
    elif "published" in bases and formula.constants:
        yield "These constants come without errors, so there is no band. A fit to measurements gives one."


def prediction(result: Prediction) -> Iterator[Block]:
    """For the terminal."""
    for position, table in enumerate(tables(result)):
        yield from ("", table) if position else (table,)
    yield from (Line(note, "dim") if note in result.notes else note for note in notes(result))
    yield from result.hints
    if len(result.rows) > _ROWS:
        yield "--out FILE.csv or --json gives all rows."
