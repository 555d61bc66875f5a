"""The page's plots, drawn by the report's own code: a table before any fit, and a result's main figure alone."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from ..arrays import Array
from ..audit.campaigns import CampaignsCheck
from ..fitting.options import Options
from ..fitting.problem import Problem
from ..formulas.lookup import FormulaLike
from ..hydraulics.rigs import quantities_for
from ..inference.assembly import from_tables
from ..messages import InputError
from ..options import FitOptions
from ..output.figures import campaign_plots, data_panels, data_plots, gallery, layout, plot_rows, style
from ..output.figures.layout import Layout, Panel
from ..output.figures.plot import Plot
from ..output.html import reports
from ..tables.reshaping import SERIES
from ..tables.table import Table
from .previews import Preview, TablePreview
from .results import CheckResult, Result

STYLE = reports.stylesheet()
_COLUMN = "column:"  # before a header, since a variable may have the same name
_LINE = "line in the file"  # the axis where no input varies


@dataclass(frozen=True)
class Drawn:
    html: str
    axes: Mapping[str, str]  # the label of each choice, by its key
    x: str
    y: str


def draw_result(result: Result) -> str:
    """The main figure as HTML."""
    return reports.interactive(gallery.main_plot(result._analysis))


def draw_campaigns(result: Result | CheckResult) -> str:
    """The constants' intervals by campaign as HTML; empty for a result that has none."""
    if not (isinstance(result, CheckResult) and isinstance(result._audit, CampaignsCheck) and result._analysis):
        return ""
    plot = campaign_plots.plot(result._audit.campaigns, result._analysis.problem.options.level)
    return reports.interactive(plot) if plot else ""


def draw_table(
    preview: Preview,
    formula: FormulaLike | None = None,
    x: str | None = None,
    y: str | None = None,
    **options: Unpack[FitOptions],
) -> Drawn | None:
    """The rows as they are read, with the published curve if the axes are the formula's. None without numbers.

    A formula that does not match the table yet is no error: the plain columns are drawn."""
    tables, arranged = preview._tables, None
    with suppress(InputError):
        if formula and tables:
            problem = from_tables(formula, tables, Options.from_keywords(**options))
            arranged = layout.arrange(plot_rows.rows_before_fit(problem))
    columns = pd.concat(map(_numeric_columns, tables), ignore_index=True) if tables else pd.DataFrame()
    axes = (_variables(arranged) if arranged else {}) | {key: key.removeprefix(_COLUMN) for key in columns}
    if columns.empty:
        return None
    varying = [key for key in columns if columns[key].max() > columns[key].min() and axes[key] != SERIES]
    varying = varying or list(columns)
    columns[_LINE], axes[_LINE] = np.concatenate([table.lines for table in tables]), _LINE
    # Without a formula: the last column, against that with most distinct values, which is likely to be a sweep.
    sweep = max(varying[:-1], key=lambda key: columns[key].head(1000).nunique(), default=_LINE)
    default = _axes(arranged.panels[0]) if arranged else (sweep, varying[-1])
    x, y = (key if key and key in axes else usual for key, usual in zip((x, y), default, strict=True))
    if not (plot := arranged and _with_formula(arranged, x, y)):
        variables = {key: _values(key, problem, tables) for key in {x, y} - set(columns)}
        values = columns.assign(**variables)[[x, y, *varying]].rename(columns=axes)
        plot = data_panels.two_columns(
            values, pd.concat(_places(table, formula if arranged else None, options) for table in tables)
        )
    return Drawn(reports.interactive(plot), axes, x, y)


def _variables(arranged: Layout) -> dict[str, str]:
    heads = [panel.y for panel in arranged.panels if panel.head]
    return {
        name: style.with_unit(name, formula.variables[name].unit)
        for formula in arranged.shown.problem.formulas
        for name in (*heads, formula.response, *formula.inputs, *arranged.shown.readings)
        if name != formula.by and name in formula.variables
    }


def _axes(panel: Panel) -> tuple[str, str]:
    return panel.x or _LINE, panel.y


def _with_formula(arranged: Layout, x: str, y: str) -> Plot | None:
    """None where the formula has no curve on these axes."""
    if _axes(arranged.panels[0]) == (x, y):
        return data_plots.before_fit(arranged)
    for candidate in (arranged, layout.arrange(arranged.shown, x)):
        if panels := tuple(panel for panel in candidate.panels if _axes(panel) == (x, y)):
            return data_plots.before_fit(replace(candidate, panels=panels))
    return None


def _numeric_columns(table: Table) -> pd.DataFrame:
    columns = {}
    for column in table.columns:
        with suppress(InputError):  # the decimal mark is in doubt
            if column.is_numeric:
                columns[_COLUMN + (column.header or f"#{column.position}")] = table.numbers(column)
    return pd.DataFrame(columns, index=range(len(table.lines)))


def _values(name: str, problem: Problem, tables: list[Table]) -> Array:
    """A variable on every row of the tables; NaN where it cannot be worked out."""
    formula = next(formula for formula in problem.formulas if name in formula.variables)
    parts = [np.full(len(table.lines), np.nan) for table in tables]
    for part, table in zip(parts, tables, strict=True):
        with suppress(InputError):
            part[:] = quantities_for(formula, table, problem.options.selection).get(name).values
    return np.concatenate(parts)


def _places(table: Table, formula: FormulaLike | None, options: Mapping[str, Any]) -> pd.DataFrame:
    places = pd.DataFrame({"file": table.name, "word": table.line_word, "line": table.lines, "series": "", "kind": ""})
    if table.series is not None:
        places["series"] = next(column.labels for column in table.columns if column.name == SERIES)
    with suppress(InputError):  # the page shows a faulty filter beside its field
        if where := options.get("where"):
            taps = {"tap": options.get("tap"), "friction": options.get("friction")}
            places.loc[~TablePreview(table).passes(formula, options.get("col") or {}, where, **taps), "kind"] = (
                "excluded"
            )
    return places
