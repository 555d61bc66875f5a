"""Rival formulas against the same measurements."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ...arrays import Array
from ...inference.comparison import Comparison
from ...uncertainty.estimate import Estimate
from . import curves, data_panels, plot_keys, plot_rows, residual_plots, style
from .layout import Layout, Panel
from .plot import Entry, Plot, sentences
from .plot_keys import PlotKeys
from .plot_rows import Shown

_LINES = ("-", "--", ":", "-.")
_RESIDUALS = 6  # contenders


def _conversion(shown: Shown, name: str, wanted: Array) -> tuple[str | None, float, float] | None:
    """A contender's input as (plotted input, slope, offset); with no plotted input where it is constant.

    None if it is no straight-line function of any that is plotted."""
    plotted = shown.problem.formulas[0].inputs
    if name in plotted and np.array_equal(shown.values[name], wanted):
        return name, 1.0, 0.0
    if not np.ptp(wanted):
        return None, 0.0, float(wanted[0])
    for other in reversed(plotted):
        given = shown.values[other]
        first, last = given.argmin(), given.argmax()
        slope = float((wanted[last] - wanted[first]) / (np.ptp(given) or 1))
        offset = float(wanted[first] - slope * given[first])
        if np.allclose(slope * given + offset, wanted, rtol=0, atol=1e-9 * np.ptp(wanted)):
            return other, slope, offset
    return None


def _in_terms_of(arranged: Layout, fit: Estimate) -> curves.Function | None:
    """A contender as a function of the inputs that are plotted. It may call them otherwise, or take other units;
    None if it needs something else."""
    formula = fit.problem.formulas[0]
    values = fit.problem.take(arranged.shown.mask).blocks[0].data.values
    conversions = {}
    for name in formula.inputs:
        conversion = _conversion(arranged.shown, name, values[name])
        if not conversion:
            return None
        conversions[name] = conversion
    constants = fit.problem.at(fit.theta)

    def value(inputs: curves.Inputs, size: int) -> Array:
        converted = {}
        for name, (other, slope, offset) in conversions.items():
            converted[name] = offset + slope * inputs[other] if other else offset
        return np.broadcast_to(formula.program({**converted, **constants}), size)

    return value


def _draw(arranged: Layout, panel: Panel, rivals: Sequence[curves.Function], key: Sequence[Entry], axes: Axes) -> None:
    lines = []
    for rows in panel.curves:
        x, inputs, jumps = curves.sample(arranged.shown, panel, rows, rivals)
        for rival, entry in zip(rivals, key, strict=True):
            lines.append(curves.as_drawn(panel, rival(inputs, len(x)), inputs))
            colour = data_panels.curve_colour(arranged, rows) if arranged.colour else entry.colour
            width = 1.2 if entry is key[0] else 1
            axes.plot(*curves.broken(x, lines[-1], jumps), color=colour, linestyle=entry.line, linewidth=width)
    heights = data_panels.coordinates(arranged.shown, panel, arranged.shown, panel.rows)[1]
    colours = arranged.colours(panel.rows) if arranged.colour else np.full(len(heights), "#555555")
    data_panels.points(axes, arranged, panel, colours)
    data_panels.frame(axes, arranged, panel, heights, lines, ())
    style.title(axes, panel.title)


def _data(comparison: Comparison, arranged: Layout) -> Plot | None:
    """None where the contenders cannot be drawn as curves in the same panels."""
    chosen = [contender.name for contender in comparison.contenders]
    if arranged.colour or len(chosen) > len(_LINES):
        best = {contender.formula: contender.name for contender in reversed(comparison.contenders)}
        chosen = [name for name in chosen if name in best.values()][: len(_LINES)]
    rivals = list(filter(None, (_in_terms_of(arranged, comparison.fits[name]) for name in chosen)))
    if len(rivals) < len(chosen) or any(panel.adjusted or not panel.x for panel in arranged.panels):
        return None
    colours = [style.INK] * len(chosen) if arranged.colour else style.palette(len(chosen))
    key = [Entry(style.shortened(name), colours[i], line=_LINES[i]) for i, name in enumerate(chosen)]
    caption = sentences(
        "The measurements and the contenders. The solid line ranks first.",
        "Drawn are the leading formulas, each at its best." if len(chosen) < len(comparison.contenders) else "",
        data_panels.settings_note(arranged),
        arranged.shown.note,
    )
    drawings = [partial(_draw, arranged, panel, rivals, key) for panel in arranged.panels]
    return data_panels.arranged(caption, drawings, [*arranged.key(markers=True), *key])


def plots(comparison: Comparison, keys: PlotKeys) -> list[Plot]:
    fits = {contender.name: comparison.fits[contender.name] for contender in comparison.contenders}
    # The formula with most inputs sorts the rows so that every contender has one curve for each group.
    fullest = max(
        fits.values(), key=lambda fit: (len(fit.problem.formulas[0].inputs), fit.problem.formulas[0].views != ())
    )
    arranged = plot_keys.arrange(plot_rows.rows_to_show(fullest), keys)
    leading = list(fits)[:_RESIDUALS]
    titles = [style.shortened(name) for name in leading]
    if len(set(titles)) < len(titles):
        titles = [f"{rank}. {title}" for rank, title in enumerate(titles, 1)]
    residuals = residual_plots.by_formula(
        fullest, arranged, {t: fits[name].fitted for t, name in zip(titles, leading, strict=True)}
    )
    data = _data(comparison, arranged)
    if not data:
        agreement = residual_plots.agreement(residuals)
        data = data_panels.arranged(agreement.caption, agreement.panels, agreement.key)
    against_inputs = residual_plots.plots(residuals)[0]
    if len(leading) < len(fits):
        caption = f"{against_inputs.caption} Shown are the first {_RESIDUALS} contenders."
        against_inputs = replace(against_inputs, caption=caption)
    return [data, against_inputs]
