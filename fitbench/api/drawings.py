"""The page's plots, drawn by the report's own code: a table before any fit, and a result's main figure alone."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
import pandas as pd

from .. import keywords
from ..arrays import Array
from ..fitting.assembly import from_tables
from ..fitting.options import Options
from ..formulas.lookup import FormulaLike
from ..formulas.records import Formula
from ..messages import InputError
from ..observations import selection
from ..observations.gathering import Selection, quantities_for
from ..observations.quantities import Quantities
from ..reading.reshaping import SERIES
from ..reading.table import Table
from ..render.figures import column_plots, data_plots, gallery, layout, shown, style
from ..render.figures.layout import Layout, Panel
from ..render.figures.plot import Plot
from ..render.pages import reports
from .previews import Preview
from .results import CheckResult, CompareResult, Result

STYLE = reports.stylesheet()
_COLUMN = "column:"  # before a header, since a variable may have the same name
_LINE = "line in the file"  # the axis where no input varies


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
    tables, settings, arranged = preview._tables, None, None
    with suppress(InputError):
        settings = Options.from_keywords(**options)
        if formula and tables:
            arranged = layout.arrange(shown.rows_before_fit(from_tables(formula, tables, settings)))
    columns = pd.concat(map(_numeric_columns, tables), ignore_index=True) if tables else pd.DataFrame()
    axes = (_variables(arranged) if arranged else {}) | {key: key.removeprefix(_COLUMN) for key in columns}
    if not axes:
        return None
    varying = [key for key in columns if columns[key].max() > columns[key].min()] or list(axes)
    columns[_LINE], axes[_LINE] = np.concatenate([table.lines for table in tables]), _LINE
    first = arranged.panels[0] if arranged else None
    x = x if x and x in axes else _axes(first)[0] if first else _richest(columns, varying[:-1] or [_LINE])
    y = y if y and y in axes else first.y if first else varying[-1]
    if not (plot := arranged and _with_formula(arranged, x, y)):
        formulas = arranged.shown.problem.formulas if arranged else []
        wanted = settings.selection if settings else Selection()
        chosen = {key: _values(key, formulas, tables, wanted) for key in {x, y} - set(columns)}
        values = columns.assign(**chosen)[[x, y, *varying]].rename(columns=axes)
        plot = column_plots.plot(values, pd.concat(_places(table, formulas, wanted) for table in tables))
    return Drawn(reports.interactive(plot), axes, x, y)


def _richest(columns: pd.DataFrame, keys: Sequence[str]) -> str:
    """The column with most distinct values, which is likelier to be a sweep than a setting."""
    return max(keys, key=lambda key: columns[key].head(1000).nunique())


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
    formulas = arranged.shown.problem.formulas
    if _axes(arranged.panels[0]) != (x, y):
        chosen = tuple(panel for panel in arranged.panels if _axes(panel) == (x, y))
        if not chosen and any(y == formula.response and x in formula.inputs for formula in formulas):
            arranged = layout.arrange(arranged.shown, x)
            chosen = tuple(panel for panel in arranged.panels if _axes(panel) == (x, y))
        if not chosen:
            return None
        arranged = replace(arranged, panels=chosen)
    return data_plots.before_fit(arranged)


def _numeric_columns(table: Table) -> pd.DataFrame:
    columns = {}
    for column in table.columns:
        with suppress(InputError):  # the decimal mark is in doubt
            if column.is_numeric:
                columns[_COLUMN + (column.header or f"#{column.position}")] = table.numbers(column)
    return pd.DataFrame(columns, index=range(len(table.lines)))


def _values(name: str, formulas: Sequence[Formula], tables: list[Table], wanted: Selection) -> Array:
    """A variable on every row of the tables; NaN where it cannot be worked out."""
    formula = next(formula for formula in formulas if name in formula.variables)
    parts = [np.full(len(table.lines), np.nan) for table in tables]
    for part, table in zip(parts, tables, strict=True):
        with suppress(InputError):
            part[:] = quantities_for(formula, table, wanted).get(name).values
    return np.concatenate(parts)


def _places(table: Table, formulas: Sequence[Formula], wanted: Selection) -> pd.DataFrame:
    kind: Array | str = ""
    with suppress(InputError):  # the page shows a faulty filter beside its field
        if wanted.where:
            quantities = quantities_for(formulas[0], table, wanted) if formulas else Quantities(table, {}, {})
            kind = np.where(selection.select(quantities, wanted.where, alone=False), "", "excluded")
    series = next((column.labels for column in table.columns if column.name == SERIES and table.series is not None), "")
    return pd.DataFrame(
        {"file": table.name, "word": table.line_word, "line": table.lines, "series": series, "kind": kind}
    )
