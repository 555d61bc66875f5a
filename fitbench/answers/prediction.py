"""Predictions for a table of inputs, with what should make the user hesitate."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..formulas.records import Formula, Range
from ..messages import Finding, InputError, count, listing
from ..observations import gathering
from ..observations.gathering import Observations, Selection, Understanding
from ..reading.table import Table
from ..uncertainty.bands import COLUMNS, Predictor


@dataclass(frozen=True)
class Prediction:
    formulas: tuple[Formula, ...]
    rows: pd.DataFrame
    level: float
    published: bool
    tables: tuple[Understanding, ...]
    findings: tuple[Finding, ...]

    def with_units(self) -> pd.DataFrame:
        """The rows with units in their headers, for a file."""
        formula = self.formulas[0]
        kinds = {name: name for name in formula.inputs} | dict.fromkeys(
            COLUMNS * (len(self.formulas) == 1), formula.response
        )
        units = {name: formula.variables[kind].unit for name, kind in kinds.items()}
        return self.rows.rename(columns={name: f"{name} [{u}]" for name, u in units.items() if u not in (None, "1")})

    def like(self, data: object) -> pd.DataFrame:
        """The rows under the index of the DataFrame they came from; those of a file keep their lines."""
        if isinstance(data, pd.DataFrame):
            return self.rows.set_axis(data.index[self.rows.index - 1])
        return self.rows.set_axis(self.rows.index.to_numpy() - 1) if isinstance(data, Mapping) else self.rows


def published(formula: Formula, table: Table, wanted: Selection, fixed: Mapping[str, float]) -> Predictor:
    """The formula with its published constants, for the levels (angle, branch) that the table asks for."""
    if formula.by:
        levels = gathering.levels_of(formula, gathering.gather(formula, [table], wanted, response=False))
        formula = gathering.leveled(formula, levels)
    values = formula.published | {k: fixed[n] for k, c in formula.constants.items() for n in (c.base, k) if n in fixed}
    if lacking := [name for name in formula.constants if name not in values]:
        level = (
            f" for this {formula.by}" if formula.levels else f" unless you give the {formula.by}" if formula.by else ""
        )
        raise InputError(
            f"{formula.name} has no published {listing(lacking)}{level}. Add --set {lacking[0]}=VALUE, or predict "
            f"from a fit: {'--refit, or ' * bool(formula.datasets)}the fit.json of `fitbench fit ... --out DIR`."
        )
    return Predictor(formula, values)


def predict(predictors: Sequence[Predictor], table: Table, wanted: Selection, level: float) -> Prediction:
    frames, findings = [], []
    for predictor in predictors:
        formula = predictor.formula
        data = gathering.coded(formula, gathering.gather(formula, [table], wanted, response=False))
        bands = predictor.bands(data.values, len(data), level)
        if (undefined := ~np.isfinite(bands["value"])).any():
            fault = "has no solution" if formula.program.implicit else "is undefined"
            raise InputError(f"{data.place(int(undefined.argmax()))}: {formula.name} {fault} there. Change the inputs.")
        columns: dict[str, Any] = {"response": formula.response} if len(predictors) > 1 else {}
        for name in formula.inputs:
            columns[name + "_input" * (name in COLUMNS)] = (data.labels if name == formula.by else data.values)[name]
        frames.append(pd.DataFrame(columns | bands, index=pd.Index(data.lines, name="line")))
        findings += [f for f in data.findings if not (predictor.ranges and f.code == "outside_tested_range")]
        findings += _doubts(predictor, data, bands)
    if not table.line_word and (unused := [n for n in data.tables[0].unused if n != formula.by]):
        used = listing(formula.inputs) or "no input"
        message = f"{listing(unused)} played no part: the value is {formula.response}, from {used}."
        findings += [Finding("unused_input", message)] * (len(predictors) == 1)
    is_published = predictors[0].blind is None
    formulas = tuple(predictor.formula for predictor in predictors)
    return Prediction(formulas, pd.concat(frames), level, is_published, data.tables, tuple(dict.fromkeys(findings)))


def _doubts(predictor: Predictor, data: Observations, bands: Mapping[str, Array]) -> Iterator[Finding]:
    def where(rows: Array) -> str:
        return f" on {count(int(rows.sum()), 'row')}" if len(rows) > 1 else ""

    for name, (low, high) in predictor.ranges.items():
        if (outside := Range(low, high).excludes(data.values[name])).any():
            yield Finding(
                "outside_tested_range",
                f"{name} is outside the range of the fitted data, {low:g} to {high:g}{where(outside)}: "
                "the bands do not allow for the formula being wrong there.",
            )
    if predictor.blind is None:
        return
    yield from predictor.doubts
    if predictor.spread is None:
        yield Finding("no_errors", "The fit had no spare rows, so there are no bands.")
        return
    if (unknown := ~np.isfinite(bands["low"])).any():
        yield Finding(
            "undetermined",
            f"The value{where(unknown)} rests on a constant that the fit could not determine, so it has no band.",
        )
    if not predictor.noise:
        yield Finding(
            "no_prediction_band", "The stated sigmas differ from row to row, so that of a new test is unknown."
        )
    if predictor.at_bound:
        yield Finding("at_bound", f"The bands take {listing(predictor.at_bound)} as fixed at the bound.")
