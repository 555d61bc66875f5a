"""Which figures a fit and a comparison get."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...audit.campaigns import CampaignsCheck
from ...audit.verdicts import FormulaCheck
from ...fitting.options import Options
from ...inference.analysis import Analysis
from ...inference.comparison import Comparison
from ...observations.records import REYNOLDS
from ..words import curve_words
from . import (
    campaign_plots,
    constant_plots,
    data_plots,
    grade_lines,
    interval_plots,
    piece_plots,
    piece_sketch,
    plot_keys,
    plot_rows,
    residual_plots,
    reynolds_plots,
    rival_plots,
)
from .canvas import draw_into, sheet, sheet_file
from .layout import Layout
from .lettering import MissingGlyph
from .plot import Plot
from .plot_keys import PlotKeys

__all__ = ["MissingGlyph", "Plot", "comparison_plots", "draw_into", "main_plot", "plots", "sheet", "sheet_file"]

NAMES = (
    "data", "sketch", "formula", "campaigns", "standing", "taps", "pooled", "intervals", "residuals", "pieces",
    "readings", "order", "agreement", "checks", "profiles", "correlations",
)  # fmt: skip


def _keys(options: Options, given: Mapping[str, Any] | None) -> PlotKeys:
    """Those of the fit's own `plot` option, with any that are given now in their place."""
    return PlotKeys.read({**options.plot, **(given or {})})


def main_plot(analysis: Analysis) -> Plot:
    keys = _keys(analysis.problem.options, None)
    return _against_reynolds(analysis, keys) or _main(analysis, _main_layout(analysis, keys))


def _against_reynolds(analysis: Analysis, keys: PlotKeys) -> Plot | None:
    """The main figure of a piece with one value, unless the user has chosen another."""
    return reynolds_plots.plot(analysis) if replace(keys, width=None) in (PlotKeys(), PlotKeys(x=REYNOLDS)) else None


def _main_layout(analysis: Analysis, keys: PlotKeys) -> Layout:
    """Where one or two pieces lead it holds their rows alone, without any of the paper's."""
    if not analysis.pieces_lead:
        return plot_keys.arrange(plot_rows.rows_to_show(analysis.fit), keys)
    rows = np.concatenate([piece.rows for piece in analysis.tested])
    shown = plot_rows.rows_to_show(analysis.fit, rows)
    answers = () if keys.x else curve_words.tabulated_answers(analysis.tested, analysis.problem.options.level)
    return plot_keys.arrange(shown, keys, by_piece=True, answers=answers)


def _main(analysis: Analysis, arranged: Layout) -> Plot:
    if analysis.pieces_lead and all(piece.curve for piece in analysis.tested):
        return data_plots.own_curves(analysis, arranged)
    return data_plots.refit(analysis, arranged)


def plots(analysis: Analysis, audit: FormulaCheck | None = None, given: Mapping[str, Any] | None = None) -> list[Plot]:
    """In the order of NAMES. Nothing is drawn yet."""
    fit, keys = analysis.fit, _keys(analysis.problem.options, given)
    against_reynolds = _against_reynolds(analysis, keys)
    arranged = _main_layout(analysis, PlotKeys() if against_reynolds else keys)
    main = _main(analysis, arranged)
    offered: list[Plot | None] = [against_reynolds, replace(main, name="formula")] if against_reynolds else [main]
    if analysis.pieces_lead and analysis.problem.options.with_paper:
        arranged = plot_keys.arrange(plot_rows.rows_to_show(fit), keys)
        offered.append(replace(data_plots.refit(analysis, arranged), name="pooled"))
    predictions = {"published": analysis.published.fitted} if analysis.published else {}
    if analysis.problem.free or not predictions:
        predictions["refit" if predictions else ""] = fit.fitted
    residuals = residual_plots.by_formula(fit, arranged, predictions)
    offered += [
        piece_sketch.plot(analysis),
        piece_plots.standing(analysis),
        grade_lines.plot(analysis.problem),
        interval_plots.plot(analysis, audit),
        *residual_plots.plots(residuals),
        piece_plots.plot(fit.pieces, residuals),
        residual_plots.agreement(residuals),
        residual_plots.checks(analysis, arranged),
        *constant_plots.plots(analysis),
    ]
    if isinstance(audit, CampaignsCheck):
        offered.append(campaign_plots.plot(audit.campaigns, analysis.problem.options.level))
    drawable = [replace(plot, width=keys.width) for plot in offered if plot and plot.panels]
    return sorted(drawable, key=lambda plot: NAMES.index(plot.name))


def comparison_plots(comparison: Comparison, given: Mapping[str, Any] | None = None) -> list[Plot]:
    keys = _keys(comparison.problem.options, given)
    return [replace(plot, width=keys.width) for plot in rival_plots.plots(comparison, keys)]
