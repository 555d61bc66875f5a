"""Predictions in tables and sentences."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from ...formulas.records import Formula, Variable
from ...messages import these_are
from . import text

if TYPE_CHECKING:
    from ...prediction.predictions import Prediction

ROWS = 100


def headed(name: str, variable: Variable | None) -> str:
    unit = text.unit(variable.unit) if variable else ""
    return f"{name} [{unit}]" if unit else name


def in_words(reading: Variable) -> str:
    """A rig reading has no symbol: its meaning if that is short, or else its name."""
    meaning = reading.meaning.partition(";")[0]
    return meaning if 0 < len(meaning) < 22 else reading.name.replace("_", " ")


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
        sentences.append(f"{these_are(list(dict.fromkeys(repeated)))} on {velocity}.")
    return [*sentences, *filter(None, dict.fromkeys(inputs))]


def more_rows(result: "Prediction") -> str:
    more = len(result.rows) // len(result.formulas) - ROWS
    return f"... and {more:,} more rows, which the saved table holds." if more > 0 else ""


def notes(result: "Prediction") -> list[str]:
    return list(filter(None, [more_rows(result), *result.notes, *bands(result)]))


def bands(result: "Prediction") -> Iterator[str]:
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
