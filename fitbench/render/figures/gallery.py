"""Which figures a fit and a comparison get."""

from ...audit.verdicts import FormulaAudit
from ...inference.analysis import Analysis
from . import check_plots, constant_plots, data_plots, interval_plots, layout, piece_plots, residual_plots, shown
from .canvas import sheet, sheet_file
from .lettering import MissingGlyph
from .plot import Plot
from .rival_plots import plots as comparison_plots

__all__ = ["NAMES", "MissingGlyph", "Plot", "comparison_plots", "main_plot", "plots", "sheet", "sheet_file"]

NAMES = (
    "data", "standing", "intervals", "residuals", "pieces", "readings", "order", "agreement", "checks", "profiles",
    "correlations",
)  # fmt: skip


def _arranged(analysis: Analysis) -> layout.Layout:
    return layout.arrange(shown.rows_to_show(analysis.fit), by_piece=analysis.pieces_lead)


def main_plot(analysis: Analysis) -> Plot:
    return data_plots.after_fit(analysis, _arranged(analysis))


def plots(analysis: Analysis, audit: FormulaAudit | None = None) -> list[Plot]:
    """In the order of NAMES. Nothing is drawn yet."""
    arranged = _arranged(analysis)
    predictions = {"published": analysis.published.fitted} if analysis.published else {}
    if analysis.problem.free or not predictions:
        predictions["refit" if predictions else ""] = analysis.fit.fitted
    residuals = residual_plots.by_formula(analysis.fit, arranged, predictions)
    found = [
        data_plots.after_fit(analysis, arranged),
        piece_plots.standing(analysis.fit.pieces, residuals[0], analysis.standing),
        interval_plots.plot(analysis, audit),
        *residual_plots.plots(residuals),
        piece_plots.plot(analysis.fit.pieces, residuals),
        residual_plots.agreement(residuals),
        check_plots.plot(analysis, arranged),
        *constant_plots.plots(analysis),
    ]
    return sorted((plot for plot in found if plot and plot.panels), key=lambda plot: NAMES.index(plot.name))
