"""The data with the published and the refitted curves."""

import numpy as np
from matplotlib.axes import Axes

from ...formulas.records import Formula
from ..words import text
from . import axes as look
from .curves import Family, Panel, Series


def _name(formula: Formula, family: Family) -> str:
    if family.variable is None:
        return ""
    if family.variable == formula.by:
        return look.shortened(f"{formula.by} {formula.levels[int(family.low)]}", 22)
    digits = 2 if family.high - family.low > 0.2 * abs(family.high) and abs(family.high) < 100 else 3
    ends = dict.fromkeys(f"{end:.{digits}g}" for end in (family.low, family.high))
    unit = text.unit(formula.variables[family.variable].unit)
    value = (" to " if family.low < 0 else "–").join(ends) + (unit if unit in ("", "°") else f" {unit}")
    return look.shortened(f"{look.symbol(formula, family.variable)} = {value}", 24)


def _curves(axes: Axes, series: Series, colour: str, alone: bool) -> None:
    bands = series.bands
    axes.fill_between(series.grid, bands["low"], bands["high"], color=colour, alpha=0.22, linewidth=0)
    if alone:
        axes.fill_between(
            series.grid, bands["prediction_low"], bands["prediction_high"], color=colour, alpha=0.09, linewidth=0
        )
    # A stretch without a band rests on a constant that was only held.
    known = np.isfinite(bands["low"])
    axes.plot(series.grid, np.where(known, bands["value"], np.nan), color=colour)
    if not known.all():
        axes.plot(series.grid, bands["value"], color=colour, linestyle=":", linewidth=1)
    if series.published is not None:
        axes.plot(series.grid, series.published, color=colour, linestyle="--", linewidth=0.9)


def _side_by_side(axes: Axes, panel: Panel) -> None:
    formula, (series,) = panel.formula, panel.series
    axes.plot(series.x, series.y, "o", color=look.COLOURS[0], label="measured", zorder=3)
    axes.plot(series.x, series.bands["value"], "_", color=look.INK, markersize=14, label="refit")
    if series.published is not None:
        axes.plot(
            series.x, series.published, "s", color=look.COLOURS[1], fillstyle="none", markersize=7, label="published"
        )
    if formula.by in formula.inputs:
        look.categories(axes, formula.levels)
        axes.set_xlabel(look.label(formula, formula.by))
    else:
        look.categories(axes, [str(row + 1) for row in range(len(series.x))])
        axes.set_xlabel("row")


def draw(panel: Panel, axes: Axes) -> None:
    formula = panel.formula
    if panel.x is None:
        _side_by_side(axes, panel)
    else:
        for i, series in enumerate(panel.series):
            colour = look.COLOURS[i]
            if i == 0 or not panel.one_curve:
                _curves(axes, series, look.INK if panel.one_curve and len(panel.series) > 1 else colour, panel.alone)
            small = len(series.x) > 80
            axes.plot(
                series.x,
                series.y,
                look.MARKERS[i],
                color=colour,
                label=_name(formula, series.family) or None,
                zorder=3,
                markersize=2.5 if small else 4.5,
                markeredgecolor="white",
                markeredgewidth=0 if small else 0.4,
            )
        look.scale(
            axes,
            "x",
            np.concatenate([series.grid for series in panel.series]),
            whole=formula.variables[panel.x].integer,
        )
        axes.set_xlabel(look.label(formula, panel.x, meaning=True))
    points = np.concatenate([series.y for series in panel.series])
    shown = ("value", "prediction_low", "prediction_high") if panel.alone else ("value",)
    lines = np.concatenate(
        [a for s in panel.series for a in (*(s.bands[key] for key in shown), s.published) if a is not None]
    )
    # A curve that shoots off must not squash the points.
    reach = np.ptp(points) or np.abs(points).max()
    near = lines[(lines > points.min() - reach) & (lines < points.max() + reach)]
    # A logarithmic axis only where the curves, like the points, keep away from 0.
    least = points[np.abs(points).argmin()]
    curves = np.concatenate([a for s in panel.series for a in (s.bands["value"], s.published) if a is not None])
    log = bool(points.min() * points.max() > 0 and not (curves / least < 0.3).any())
    if log and np.abs(points).max() > 10 * abs(least):
        near = near[near / least > 0.3]
    look.scale(axes, "y", np.concatenate([points, near]), log=log)
    axes.set_ylabel(look.label(formula, formula.response))
    look.legend(axes, _name(formula, panel.family))
