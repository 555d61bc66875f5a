"""The main figure: the measurements, with the refitted and the published curve of each piece."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ...arrays import Array
from ...inference.analysis import Analysis
from ...uncertainty.bands import Predictor
from ..words import text
from . import curves, data_panels, style
from .layout import Layout, Panel, independent_inputs
from .plot import Entry, Plot, sentences

_BANDED = 3  # more bands than these in one panel hide the points
_OPACITY = {"confidence": 0.18, "prediction": 0.08}
_PALE = 0.35


@dataclass(frozen=True)
class _Curve:
    rows: Array
    x: Array
    bands: Mapping[str, Array]
    published: Array | None


def _curve(analysis: Analysis, predictor: Predictor, layout: Layout, panel: Panel, rows: Array) -> _Curve:
    shown, formula = layout.shown, panel.formula
    before = analysis.published.values if analysis.published and analysis.problem.free else None
    if panel.x is None:
        inputs: curves.Inputs = {name: shown.values[name][rows] for name in formula.inputs}
        x = shown.values[formula.by][rows] if formula.by in formula.inputs else np.arange(len(rows))
    else:
        setting = curves.setting(shown, panel, rows)

        def along(constants: Mapping[str, float], x: Array) -> Array:
            return np.broadcast_to(formula.program({**setting, str(panel.x): x, **constants}), len(x))

        functions = [partial(along, constants) for constants in (predictor.values, before) if constants is not None]
        x = curves.grid(functions, *curves.x_range(shown, panel, rows), whole=formula.variables[panel.x].integer)
        inputs = {**setting, panel.x: x}
    published = None if before is None else np.broadcast_to(formula.program({**inputs, **before}), len(x))
    return _Curve(rows, x, predictor.bands(inputs, len(x), analysis.problem.options.level), published)


def _heights(predictor: Predictor, layout: Layout, panel: Panel) -> Array:
    """The panel's measurements; where they are adjusted, the curve plus each row's own residual."""
    shown, rows = layout.shown, panel.rows
    measured = shown.measured[rows]
    if not panel.adjusted:
        return measured
    inputs = {**curves.setting(shown, panel, rows), str(panel.x): shown.values[str(panel.x)][rows]}
    on_curve, fitted = panel.formula.program({**inputs, **predictor.values}), shown.fitted[rows]
    if shown.problem.blocks[0].scatter == "relative" and fitted.all():
        return on_curve * measured / fitted
    return on_curve + measured - fitted


def _medians(layout: Layout, panel: Panel) -> str:
    formula, setting = panel.formula, curves.setting(layout.shown, panel, panel.rows)
    parts = []
    for name in independent_inputs(layout.shown, formula):
        if name == formula.by:
            parts.append(style.shortened(f"{name} {formula.levels[int(setting[name])]}", 20))
        elif name != panel.x and np.ptp(layout.shown.values[name][panel.rows]):
            unit = style.shortened(text.unit(formula.variables[name].unit), 14)
            gap = "" if unit in ("", "°") else " "
            parts.append(f"{style.symbol(formula, name)} = {setting[name]:.3g}{gap}{unit}")
    return f"at {', '.join(parts)}" if len(parts) <= 3 else "at the other inputs’ medians"


def _bands(curve: _Curve, among: int) -> dict[str, tuple[Array, Array]]:
    """Those that are known and can be seen: not in a crowd of curves, nor around a dense wave."""
    found = {}
    if among <= _BANDED and len(curve.x) < 2000:
        found["confidence"] = curve.bands["low"], curve.bands["high"]
        if among == 1:
            found["prediction"] = curve.bands["prediction_low"], curve.bands["prediction_high"]
    return {kind: (low, high) for kind, (low, high) in found.items() if (high > low).any()}


def _lines(axes: Axes, curve: _Curve, colour: str, among: int) -> None:
    bands = curve.bands
    for kind, ends in _bands(curve, among).items():
        axes.fill_between(curve.x, *ends, color=colour, alpha=_OPACITY[kind], linewidth=0)
    loose, width = _undetermined(curve), 1.2 if len(curve.x) < 300 else 0.7
    axes.plot(curve.x, np.where(loose, np.nan, bands["value"]), color=colour, linewidth=width)
    if loose.any():
        axes.plot(curve.x, bands["value"], color=colour, alpha=_PALE, linewidth=width)
    if curve.published is not None:
        axes.plot(curve.x, curve.published, color=colour, linestyle="--", linewidth=0.8)


def _undetermined(curve: _Curve) -> Array:
    """A stretch without a band rests on a constant that was only held."""
    return np.isfinite(curve.bands["value"]) & ~np.isfinite(curve.bands["low"])


def _stated_sigmas(layout: Layout, panel: Panel) -> tuple[Array, Array] | None:
    """Along x and y, where they are drawn. An adjusted point is no measurement, and a crowd would hide the curve."""
    if panel.x is None or panel.adjusted or len(panel.rows) > style.FEW_DOTS:
        return None
    x, y = (layout.shown.stated_sigmas(panel.formula, name)[panel.rows] for name in (panel.x, panel.formula.response))
    return (x, y) if x.any() or y.any() else None


def _error_bars(axes: Axes, layout: Layout, panel: Panel, y: Array) -> tuple[list[Array], list[Array]]:
    """Draws them, and gives their ends along x and y."""
    if not (sigmas := _stated_sigmas(layout, panel)):
        return [], []
    (across, up), x = sigmas, layout.shown.values[str(panel.x)][panel.rows]
    colours = layout.colours(panel.rows).tolist()
    axes.vlines(x, y - up, y + up, colors=colours, linewidth=0.6)
    if across.any():
        axes.hlines(y, x - across, x + across, colors=colours, linewidth=0.6)
    return [x - across, x + across], [y - up, y + up]


def _side_by_side(axes: Axes, panel: Panel, curve: _Curve, heights: Array) -> None:
    formula = panel.formula
    style.dots(axes, curve.x, heights)
    axes.plot(curve.x, curve.bands["value"], "_", color=style.INK, markersize=14)
    if curve.published is not None:
        axes.plot(curve.x, curve.published, "s", color=style.RED, fillstyle="none", markersize=7)
    if formula.by in formula.inputs:
        style.categories(axes, formula.levels)
        axes.set_xlabel(style.label(formula, formula.by))
    else:
        style.categories(axes, [str(row + 1) for row in range(len(curve.x))])
        axes.set_xlabel("row")


def _draw(layout: Layout, panel: Panel, own: Sequence[_Curve], heights: Array, axes: Axes) -> None:
    if panel.x is None:
        _side_by_side(axes, panel, own[0], heights)
    else:
        for curve in own:
            _lines(axes, curve, data_panels.curve_colour(layout, curve.rows), len(own))
        data_panels.points(axes, layout, panel, heights, layout.colours(panel.rows))
    lines = [line for curve in own for line in (curve.bands["value"], curve.published) if line is not None]
    bands = [end for curve in own for ends in _bands(curve, len(own)).values() for end in ends if panel.x]
    sideways, upright = _error_bars(axes, layout, panel, heights)
    data_panels.frame(axes, layout, panel, heights, lines, [*bands, *upright], sideways)
    style.title(axes, _medians(layout, panel) if panel.adjusted else panel.title)


def _key(analysis: Analysis, drawn: Sequence[tuple[Panel, list[_Curve]]], ink: str) -> list[Entry]:
    level, name = text.percent(analysis.problem.options.level), _curve_name(analysis)
    published = any(curve.published is not None for _, own in drawn for curve in own)
    found = []
    if curved := [own for panel, own in drawn if panel.x]:
        loose = [_undetermined(curve) for own in curved for curve in own]
        if not all(mask.all() for mask in loose):
            found.append(Entry(name, ink, line="-"))
        if any(mask.any() for mask in loose):
            found.append(Entry(f"{name}, where the data do not set it", ink, line="-", opacity=_PALE))
        if published:
            found.append(Entry("published", ink, line="--"))
        kinds = {kind for own in curved for curve in own for kind in _bands(curve, len(own))}
        found += [Entry(f"{level} {kind}", ink, opacity=opacity) for kind, opacity in _OPACITY.items() if kind in kinds]
    if len(curved) < len(drawn):
        found += [Entry("measured", style.BLUE, "o"), Entry(name, style.INK, "_")]
        if published:
            found.append(Entry("published", style.RED, "s", hollow=True))
    return found


def _curve_name(analysis: Analysis) -> str:
    return "formula" if not analysis.problem.free else "refit" if analysis.published else "fit"


def plot(analysis: Analysis, layout: Layout) -> Plot:
    predictors = {predictor.formula.name: predictor for predictor in analysis.predictors}
    drawn, drawings = [], []
    for panel in layout.panels:
        predictor = predictors[panel.formula.name]
        own = [_curve(analysis, predictor, layout, panel, rows) for rows in panel.curves]
        drawn.append((panel, own))
        drawings.append(partial(_draw, layout, panel, own, _heights(predictor, layout, panel)))
    counts = [len(panel.curves) for panel in layout.panels]
    if any(panel.adjusted for panel in layout.panels):
        opening = (
            "The measurements against each input. Few rows share their other inputs, so each point is adjusted: "
            "moved along the fit to the setting in the panel’s title, keeping its residual."
        )
    elif max(counts) > 1:
        opening = f"The measurements, with a curve for each {'test piece' if _by_piece(layout) else 'setting'}."
    else:
        opening = "The measurements and the formula."
    crowded = f"Bands are left out where a panel has over {_BANDED} curves." if max(counts) > _BANDED else ""
    barred = any(_stated_sigmas(layout, panel) for panel in layout.panels)
    caption = sentences(
        opening,
        "An error bar reaches one stated sigma to each side." if barred else "",
        data_panels.settings_note(layout),
        crowded if analysis.problem.free else "",
        layout.shown.note,
    )
    ink = style.INK if layout.colour else data_panels.curve_colour(layout, layout.panels[0].curves[0])
    return data_panels.arranged(caption, drawings, [*layout.key(markers=True), *_key(analysis, drawn, ink)])


def _by_piece(layout: Layout) -> bool:
    return all(panel.formula.pieces and panel.x not in panel.formula.pieces for panel in layout.panels)
