"""A raw sheet, reduced: each row's readings, the steps for each leg, and the formula's variables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Array
from ..formulas.records import Formula, Variable
from ..messages import Diagnostic
from ..observations import gathering
from ..observations.records import SOURCE, Observations, ReadSummary, Selection
from ..tables.table import Table
from ..warning_codes import ranked
from . import blank_sheets
from .grade_lines import GradeLine
from .rigs import HYDRAULICS

# What is given for each leg, as LEG_STEP.
STEPS = {
    "velocity": Variable("V", unit="m/s"),
    "velocity_head": Variable("V²/2g", unit="m"),
    "reynolds": Variable("Re"),
    "friction_slope": Variable("friction slope"),
    "f": Variable("f"),
    "piezometric_head": Variable("head at the fitting", unit="m"),
    "total_head": Variable("total head", unit="m"),
}


@dataclass(frozen=True, kw_only=True)
class ReducedRows:
    """What `reduce` gives the command and the page."""

    formula: Formula
    rows: pd.DataFrame  # by line
    variables: Mapping[str, Variable]  # by column, but for labels
    results: tuple[str, ...]  # the columns that were measured, and not set
    legs: tuple[str, ...]
    friction_share: float | None
    tables: tuple[ReadSummary, ...]
    warnings: tuple[Diagnostic, ...]

    @property
    def units(self) -> dict[str, str]:
        return blank_sheets.units(self.variables)

    def worded(self) -> pd.DataFrame:
        """The rows with their lines, and with a word such as free in place of an infinite size."""
        return blank_sheets.with_words(self.rows.reset_index(allow_duplicates=True), self.variables)

    def for_file(self) -> pd.DataFrame:
        return self.worded().rename(columns={name: f"{name} [{unit}]" for name, unit in self.units.items()})


def _steps(line: GradeLine) -> list[Array]:
    return [
        np.abs(line.velocity),
        line.velocity_head,
        line.reynolds,
        line.friction_slope,
        line.friction_factor,
        line.piezometric_head,
        line.total_head,
    ]


def _measured(formula: Formula, data: Observations) -> dict[str, tuple[Variable, Array]]:
    """The heads, what friction adds to each, and the coefficients that follow from them."""
    results = {**(data.reduction.results if data.reduction else {}), formula.response: data.values[formula.response]}
    columns = {}
    for name in sorted(results, key=lambda name: not formula.variables[name].between):
        if not np.isnan(results[name]).all():
            columns[name] = formula.variables[name], results[name]
        if data.reduction and name in data.reduction.corrections:
            columns[f"{name}_friction"] = Variable(name, unit="m"), data.reduction.corrections[name] + 0.0
    known = {**formula.assumes, **data.values, **results}
    for name, variable in formula.derived.items():
        parts = set(variable.derivation.names) if variable.derivation else set()
        if variable.derivation and len(parts) > 1 and parts <= known.keys() and parts & results.keys():
            columns[name] = variable, variable.derivation(known)
    return columns


def reduce(formula: Formula, tables: Sequence[Table], wanted: Selection) -> ReducedRows:
    data = gathering.gather(formula, tables, wanted, HYDRAULICS)
    measured = _measured(formula, data)
    given = {name: values for name, values in {**data.readings, **data.values}.items() if name not in measured}
    columns = {name: (formula.variables[name], values) for name, values in given.items()}
    columns |= {name: (Variable(name), values) for name, values in data.extras.items()} | measured
    legs = data.reduction.legs if data.reduction else {}
    for leg, line in legs.items():
        for (step, variable), values in zip(STEPS.items(), _steps(line), strict=True):
            columns[f"{leg}_{step}"] = variable, values
    labels = {name: values for name, values in data.labels.items() if name != SOURCE or len(tables) > 1}
    numbers = {name: values for name, (_, values) in columns.items()}
    return ReducedRows(
        formula=formula,
        rows=pd.DataFrame(labels | numbers, pd.Index(data.lines, name="line")),
        variables={name: variable for name, (variable, _) in columns.items()},
        results=tuple(measured),
        legs=tuple(legs),
        friction_share=data.reduction.friction_share if data.reduction else None,
        tables=data.tables,
        warnings=ranked(data.warnings),
    )
