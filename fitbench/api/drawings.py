"""The page's plots, drawn by the report's own code: a table before any fit, and a result's main figure alone."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from .. import keywords
from ..answers.heads import declared_heads
from ..arrays import Array
from ..fitting.assembly import from_tables
from ..fitting.options import Options
from ..fitting.problem import Problem
from ..formulas.lookup import FormulaLike
from ..formulas.records import Formula
from ..messages import InputError
from ..observations import selection
from ..observations.gathering import SOURCE
from ..observations.quantities import Quantities
from ..reading.reshaping import SERIES
from ..reading.table import Table
from ..render.figures import column_plots, data_plots, gallery, layout, shown, style
from ..render.figures.hover import Row
from ..render.figures.layout import Layout
from ..render.figures.plot import Plot
from ..render.pages import reports
from .previews import Preview
from .results import CheckResult, CompareResult, Result

STYLE = reports.stylesheet()
_COLUMN = "column:"  # before a header, since a variable may have the same name
_DESCRIBED = 12  # columns whose values a point shows


@dataclass(frozen=True)
class Drawn:
    html: str
    axes: Mapping[str, str]  # the label of each choice, by its key
    x: str
    y: str


def of_result(result: Result | CheckResult | CompareResult) -> str:
    """The main figure as HTML; empty for a check that had no data."""
    if isinstance(result, CompareResult):
        return reports.interactive(gallery.comparison_plots(result._comparison)[0])
    fit = result.fit if isinstance(result, CheckResult) else result
    return reports.interactive(gallery.main_plot(fit._analysis)) if fit else ""


def of_table(
    preview: Preview,
    formula: FormulaLike | None = None,
    x: str | None = None,
    y: str | None = None,
    **options: Unpack[keywords.Fit],
) -> Drawn | None:
    """The rows as they are read, with the published curve if the axes are the formula's. None without numbers.

    A formula that does not match the table yet is no error: the plain columns are drawn."""
    tables, problem, arranged = preview._tables, None, None
    with suppress(InputError):
        if formula and tables:
            problem = from_tables(formula, tables, Options.from_keywords(**options))
            arranged = layout.arrange(shown.rows_before_fit(problem))
    columns = _columns(tables)
    axes = (_variables(arranged) if arranged else {}) | {key: key.removeprefix(_COLUMN) for key in columns}
    if not axes:
        return None
    first = arranged.panels[0] if arranged else None
    varying = [key for key in columns if columns[key].nunique() > 1] or list(axes)
    x = x if x and x in axes else (first and first.x) or varying[0]
    y = y if y and y in axes else first.y if first else varying[-1]
    plot = _with_formula(arranged, x, y) if arranged else None
    if not plot:
        across, up = (
            _variable(problem, columns.index, key) if problem and key not in columns else columns[key].to_numpy()
            for key in (x, y)
        )
        used = _used(tables, problem and problem.formulas[0], options.get("where"), options.get("col") or {})
        plot = column_plots.plot(across, up, (axes[x], axes[y]), used, partial(_described, tables, columns, used))
    return Drawn(reports.interactive(plot), axes, x, y)


def _variables(arranged: Layout) -> dict[str, str]:
    labels = {}
    for formula in arranged.shown.problem.formulas:
        heads = [panel.y for panel in arranged.panels if panel.head]
        for name in (*heads, formula.response, *formula.inputs, *arranged.shown.readings):
            if name != formula.by and name in formula.variables:
                labels[name] = style.with_unit(name, formula.variables[name].unit)
    return labels


def _with_formula(arranged: Layout, x: str, y: str) -> Plot | None:
    """None where the formula has no curve on these axes."""
    formulas = arranged.shown.problem.formulas
    if (arranged.panels[0].x, arranged.panels[0].y) != (x, y):
        chosen = tuple(panel for panel in arranged.panels if (panel.x, panel.y) == (x, y))
        if not chosen and any(y == formula.response and x in formula.inputs for formula in formulas):
            arranged = layout.arrange(arranged.shown, x)
            chosen = tuple(panel for panel in arranged.panels if (panel.x, panel.y) == (x, y))
        if not chosen:
            return None
        arranged = replace(arranged, panels=chosen)
    return data_plots.before_fit(arranged)


def _columns(tables: list[Table]) -> pd.DataFrame:
    """The numeric columns of all the tables, indexed by each row's file, line and series."""
    frames = []
    for table in tables:
        numeric = {}
        for column in table.columns:
            with suppress(InputError):  # the decimal mark is in doubt
                if column.is_numeric:
                    numeric[_COLUMN + (column.header or f"#{column.position}")] = table.numbers(column)
        series = next((c.labels for c in table.columns if c.name == SERIES and table.series is not None), "")
        places = pd.DataFrame({"file": table.name, "line": table.lines, "series": series})
        frames.append(pd.DataFrame(numeric, index=pd.MultiIndex.from_frame(places)))
    return pd.concat(frames) if frames else pd.DataFrame()


def _variable(problem: Problem, index: pd.Index, name: str) -> Array:
    """A variable of the formula on each row of the tables; NaN where it could not be worked out."""
    values = pd.Series(np.nan, index)
    for block in problem.blocks:
        head = next((head for head in declared_heads(block.formula) if head.variable.name == name), None)
        for data in (block.data, *block.data.excluded):
            known = {**data.values, **data.readings}
            if head and set(head.others) <= set(known):
                known[name] = head.at(known[head.response], known)
            if name in known:
                series = data.labels[SERIES] if any(t.stacked for t in data.tables) else np.full(len(data), "")
                places = pd.MultiIndex.from_arrays([data.labels[SOURCE], data.lines, series])
                values = values.fillna(pd.Series(known[name], places))
    return values.to_numpy()


def _used(tables: list[Table], formula: Formula | None, where: str | None, col: Mapping[str, str]) -> Array:
    masks = []
    for table in tables:
        masks.append(np.ones(len(table.lines), bool))
        with suppress(InputError):  # the page shows a faulty filter beside its field
            if where:
                masks[-1] = selection.select(
                    Quantities(table, formula.variables if formula else {}, col), where, alone=False
                )
    return np.concatenate(masks)


def _described(tables: list[Table], columns: pd.DataFrame, used: Array, rows: Array) -> list[Row]:
    words = {table.name: table.line_word for table in tables}
    headers, described = [key.removeprefix(_COLUMN) for key in columns][:_DESCRIBED], []
    for (file, line, series), values, kept in zip(
        columns.index[rows], columns.to_numpy()[rows], used[rows], strict=True
    ):
        place = ", ".join(filter(None, [f"{file} {words[file]} {line}", series, "" if kept else "excluded"]))
        said = [f"{header} {value:.6g}" for header, value in zip(headers, values, strict=False) if np.isfinite(value)]
        described.append(Row(file, int(line), series, "" if kept else "excluded", [place, *said]))
    return described
