"""Whether the residuals are normal, and which rows pull hardest."""

from functools import partial
from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes

from ...arrays import Array
from ...inference.analysis import Analysis
from . import style
from .layout import Layout
from .plot import Drawing, Entry, Plot, sentences

_PLAIN = "#555555"  # no colour: those stand for settings


def _quantiles(analysis: Analysis, axes: Axes) -> None:
    errors = np.sort(analysis.influence.studentised[np.isfinite(analysis.influence.studentised)])
    n = len(errors)
    normal = NormalDist()
    ranks = np.arange(n)
    if n > 300:  # evenly spaced along the axis, so that the tails keep all their points
        edge = normal.inv_cdf(1 - 0.5 / n)
        ranks = np.unique([min(int(n * normal.cdf(z)), n - 1) for z in np.linspace(-edge, edge, 200)])
    expected = np.array([normal.inv_cdf((rank + 0.625) / (n + 0.25)) for rank in ranks])
    axes.plot(expected[[0, -1]], expected[[0, -1]], color=style.FAINT, linewidth=0.7)
    style.dots(axes, expected, errors[ranks], _PLAIN)
    style.scale(axes, "x", expected, log=False)
    style.scale(axes, "y", np.concatenate([errors[ranks], expected]), log=False)
    axes.set_xlabel("normal quantile [–]")
    axes.set_ylabel("studentised residual [–]")


def _influence(analysis: Analysis, layout: Layout, axes: Axes) -> None:
    rows, limit = analysis.influence, analysis.influence.threshold
    kept = layout.shown.mask & np.isfinite(rows.studentised)
    x, y, lines = rows.leverage[kept], rows.studentised[kept], layout.shown.lines[kept[layout.shown.mask]]
    flagged = _flagged(analysis)[kept]
    limits = [-limit, limit] if limit < 3 * np.abs(y).max(initial=0) else []
    for level in limits:
        axes.axhline(level, color=style.FAINT, linewidth=0.7, linestyle="--")
    style.dots(axes, x[~flagged], y[~flagged], _PLAIN)
    axes.plot(x[flagged], y[flagged], "D", color=style.INK, fillstyle="none")
    style.scale(axes, "x", np.array([0, 1.25 * x.max(initial=0)]), log=False)
    style.scale(axes, "y", 1.08 * np.concatenate([y, limits]), log=False)
    height = np.ptp(axes.get_ylim())
    named: list[float] = []
    for i in np.argsort(np.where(flagged, -np.abs(y), 1))[: min(flagged.sum(), 5)]:
        if all(abs(y[i] - other) > 0.08 * height for other in named):
            axes.annotate(str(lines[i]), (x[i], y[i]), (5, -3), textcoords="offset points", fontsize=7.5)
            named.append(y[i])
    axes.set_xlabel("leverage [–]")
    axes.set_ylabel("studentised residual [–]")


def _flagged(analysis: Analysis) -> Array:
    return analysis.influence.outlier | (analysis.influence.cooks > 1)


def plot(analysis: Analysis, layout: Layout) -> Plot | None:
    if np.isfinite(analysis.influence.studentised).sum() < 3:
        return None
    caption, key = "A Q–Q plot: residuals that scatter normally follow the line, and wild readings leave it.", []
    drawings: list[Drawing] = [partial(_quantiles, analysis)]
    if analysis.fit.moving.any():
        drawings.append(partial(_influence, analysis, layout))
        influence = "Beside it, rows far to the right pull hardest on the constants; dashed lines mark outliers."
        caption = sentences(caption, influence, layout.shown.note)
        if _flagged(analysis).any():
            key.append(Entry("flagged, with its line in the file", style.INK, "D", hollow=True))
    return Plot("checks", caption, drawings, key, columns=4)
