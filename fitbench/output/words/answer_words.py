"""Predictions in tables and sentences."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...formulas.records import Formula, Variable
from ...messages import listing
from ...prediction.predictions import BANDS, Prediction, column_name
from . import text
from .blocks import TextTable

ROWS = 100
Part = tuple[list[str], list[list[str]]]  # some columns of a table: their headers, and their rows


def headed(name: str, variable: Variable | None) -> str:
    unit = text.unit(variable.unit) if variable else ""
    return f"{name} [{unit}]" if unit else name


def given(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    return f"{cell:g}" if math.isfinite(cell) else ""


def loss_coefficients(formula: Formula) -> list[str]:
    """The answers that are a handbook's K. K_run_own and dh_reverse are variants of another name, and are not."""
    names = {*formula.answers, *formula.variables}
    numbers = [name for name, answer in formula.answers.items() if answer.unit == "1" and answer.derivation]
    return sorted(name for name in numbers if name.rpartition("_")[0] not in names)


def conventions(formulas: Iterable[Formula], shown: Sequence[str]) -> list[str]:
    """Which velocity the quantities shown refer to, and how the inputs are measured."""
    by_velocity: dict[str, list[str]] = {}
    inputs = []
    for formula in formulas:
        inputs += [formula.variables[name].convention for name in formula.inputs]
        declared = {**formula.variables, **formula.answers}
        for name in shown:
            if name in declared and declared[name].refers_to:
                by_velocity.setdefault(declared[name].refers_to, []).append(name)
    sentences = []
    for velocity, repeated in by_velocity.items():
        names = list(dict.fromkeys(repeated))
        sentences.append(f"{listing(names)} {'is' if len(names) == 1 else 'are'} on {velocity}.")
    return [*sentences, *filter(None, dict.fromkeys(inputs))]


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
    rows, variables, level = (
        frame.head(ROWS * len(result.formulas)).to_dict("records"),
        result.variables,
        text.percent(result.level),
    )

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


def more_rows(result: Prediction) -> str:
    more = len(result.rows) // len(result.formulas) - ROWS
    return f"... and {more:,} more rows, which the saved table holds." if more > 0 else ""


def notes(result: Prediction) -> list[str]:
    return list(filter(None, [more_rows(result), *result.notes, *bands(result)]))


def bands(result: Prediction) -> Iterator[str]:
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
    if "published" in bases and result.published_band and result.published_band.widened:
        yield (
            "The published formula's band is for a new test piece. It comes from the formula's errors on your pieces, "
            "which are larger than on the paper's."
        )
    elif "published" in bases and result.published_band:
        yield (
            f"The published formula's band is for a new test piece. It comes from the formula's errors on the paper's "
            f"own {result.published_band.pieces} pieces, and holds inside the tested range only."
        )
    elif "published" in bases and formula.constants:
        yield "These constants come without errors, so there is no band. A fit to measurements gives one."
