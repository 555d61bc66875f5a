"""Which figures a fit and a comparison get."""

from dataclasses import replace

import numpy as np

from ...audit.verdicts import FormulaCheck
from ...inference.analysis import Analysis
from . import (
    constant_plots,
    data_plots,
    grade_lines,
    interval_plots,
    layout,
    piece_plots,
    plot_rows,
    residual_plots,
)
from .canvas import sheet, sheet_file
from .layout import Layout
from .lettering import MissingGlyph
from .plot import Plot
from .rival_plots import plots as comparison_plots

__all__ = ["NAMES", "MissingGlyph", "Plot", "comparison_plots", "main_plot", "plots", "sheet", "sheet_file"]

NAMES = (
    "data", "standing", "taps", "pooled", "intervals", "residuals", "pieces", "readings", "order", "agreement",
    "checks", "profiles", "correlations",
)  # fmt: skip


def main_plot(analysis: Analysis) -> Plot:
    return _main(analysis, _main_layout(analysis))


def _main_layout(analysis: Analysis) -> Layout:
    """Where one or two pieces lead it holds their rows alone, without any of the paper's."""
    if not analysis.pieces_lead:
        return layout.arrange(plot_rows.rows_to_show(analysis.fit))
    rows = np.concatenate([piece.rows for piece in analysis.tested])
    return layout.arrange(plot_rows.rows_to_show(analysis.fit, rows), by_piece=True)


def _main(analysis: Analysis, arranged: Layout) -> Plot:
    if analysis.pieces_lead and all(piece.curve for piece in analysis.tested):
        return data_plots.own_curves(analysis, arranged)
    return data_plots.refit(analysis, arranged)


def plots(analysis: Analysis, audit: FormulaCheck | None = None) -> list[Plot]:
    """In the order of NAMES. Nothing is drawn yet."""
    fit, arranged = analysis.fit, _main_layout(analysis)
    offered: list[Plot | None] = [_main(analysis, arranged)]
    if analysis.pieces_lead and analysis.problem.options.with_paper:
        arranged = layout.arrange(plot_rows.rows_to_show(fit))
        offered.append(replace(data_plots.refit(analysis, arranged), name="pooled"))
    predictions = {"published": analysis.published.fitted} if analysis.published else {}
    if analysis.problem.free or not predictions:
        predictions["refit" if predictions else ""] = fit.fitted
    residuals = residual_plots.by_formula(fit, arranged, predictions)
    offered += [
        piece_plots.standing(analysis),
        grade_lines.plot(analysis.problem),
        interval_plots.plot(analysis, audit),
        *residual_plots.plots(residuals),
        piece_plots.plot(fit.pieces, residuals),
        residual_plots.agreement(residuals),
        residual_plots.checks(analysis, arranged),
        *constant_plots.plots(analysis),
    ]
    return sorted((plot for plot in offered if plot and plot.panels), key=lambda plot: NAMES.index(plot.name))
