"""The main figure: the measurements, with the fitted and the published curve of each test piece."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ...arrays import Array
from ...formulas.records import Formula
from ...inference.analysis import Analysis
from ...inference.piece_results import TestedPiece
from ...prediction.calculator import Calculator
from ...uncertainty.bands import Predictor
from ...uncertainty.piece_curves import PieceCurve
from ..words import curve_words, text
from . import curves, data_panels, style
from .layout import Answer, Layout, Panel, independent_inputs
from .plot import Entry, Plot, sentences

_BANDED = 3  # more bands than these in one panel hide the points
_OPACITY = {"confidence": 0.2, "prediction": 0.1, "published": 0.13}
_PALE = 0.35
_CROWD, _MOST_CURVES = 8, 150  # in one panel; beyond the second, only the points are drawn
_THIN = "#a0a0a0"


@dataclass(frozen=True)
class _Sources:
    """What the curves are drawn from."""

    name: str  # of the solid curve
    fitted: Callable[[Formula, Array], Predictor | PieceCurve | None]  # for the rows of one curve
    published: Mapping[str, float] | None  # the constants of the dashed curve
    gaps: Sequence[tuple[float, float]] = ()  # between two readings, anywhere in which the curve may jump
    own: Callable[[Array], list[PieceCurve]] | None = None  # for the rows of a tested piece, its curve of each response


@dataclass(frozen=True)
class _AnswerCurve:
    """An answer such as K_branch along one piece, worked out as `predict` does it."""

    calculator: Calculator
    name: str
    geometry: Mapping[str, float]

    def bands(self, inputs: curves.Inputs, size: int, level: float | None) -> dict[str, Array]:
        known = {name: np.broadcast_to(value, size) for name, value in {**self.geometry, **inputs}.items()}
        return self.calculator.bands(self.name, known, size, level)

    def value(self, inputs: curves.Inputs, size: int) -> Array:
        return self.bands(inputs, size, None)["value"]


@dataclass(frozen=True, kw_only=True)
class _Curve:
    """What is drawn for one test piece or setting in one panel."""

    rows: Array
    x: Array
    lines: Mapping[str, Array]  # "fitted" and "published", where there are such
    bands: Mapping[str, tuple[Array, Array]]  # by the names in _OPACITY
    jumps: Array  # the steps of x at which the lines are broken
    undetermined: Array  # where the fitted line rests on a constant that was only held
    gaps: Sequence[tuple[float, float]]  # those in which it jumps


def _is_crowded(layout: Layout) -> bool:
    """Whether a panel has many curves that the colours do not tell apart. Then each gets one thin line."""
    fullest = max(layout.panels, key=lambda panel: len(panel.curves))
    coloured = layout.colour and layout.colour.name in fullest.settings
    return len(fullest.curves) > (3 * _CROWD if coloured else _CROWD)


def _curve(sources: _Sources, layout: Layout, panel: Panel, rows: Array) -> _Curve:
    formula, level = panel.formula, layout.shown.problem.options.level
    fitted: Predictor | PieceCurve | _AnswerCurve | None = sources.fitted(formula, rows)
    published: Predictor | _AnswerCurve | None = None
    if sources.published is not None:
        published = Predictor(formula, sources.published)
    if isinstance(panel.head, Answer) and sources.own and published:
        own = sources.own(rows)
        fitted = _AnswerCurve(curve_words.own_calculator(own), panel.y, own[0].geometry)
        published = _AnswerCurve(curve_words.published_calculator(own), panel.y, own[0].geometry)
        panel = replace(panel, head=None)  # these give the answer itself
    if _is_crowded(layout):
        fitted = None if published else fitted
    functions = {name: source.value for name, source in (("fitted", fitted), ("published", published)) if source}
    x, inputs, jumps = curves.sample(layout.shown, panel, rows, list(functions.values()))
    lines = {name: function(inputs, len(x)) for name, function in functions.items()}
    bands, undetermined = {}, np.zeros(len(x), bool)
    if published:
        ends = published.bands(inputs, len(x), level)
        bands["published"] = ends["prediction_low"], ends["prediction_high"]
    if fitted:
        ends = fitted.bands(inputs, len(x), level)
        undetermined = np.isfinite(ends["value"]) & ~np.isfinite(ends["low"])
        bands["confidence"] = ends["low"], ends["high"]
        if len(panel.curves) == 1:
            bands["prediction"] = ends["prediction_low"], ends["prediction_high"]
    # Bands cannot be seen in a crowd of curves, nor around a dense wave.
    # Nor do they count the error of another formula.
    visible = len(panel.curves) <= _BANDED and len(x) < 2000 and not (panel.siblings or _is_crowded(layout))
    bands = {kind: (low, high) for kind, (low, high) in bands.items() if visible and (high > low).any()}
    drawn = partial(curves.as_drawn, panel, inputs=inputs)
    lines = {name: drawn(line) for name, line in lines.items()}
    bands = {kind: (drawn(low), drawn(high)) for kind, (low, high) in bands.items()}
    gaps = [(low, high) for low, high in sources.gaps if ((low <= x[jumps]) & (x[jumps] <= high)).any()]
    return _Curve(rows=rows, x=x, lines=lines, bands=bands, jumps=jumps, undetermined=undetermined, gaps=gaps)


def _medians(layout: Layout, panel: Panel) -> str:
    formula, setting = panel.formula, curves.setting(layout.shown, panel, panel.rows)
    parts = []
    for name in independent_inputs(layout.shown, formula):
        if name == formula.by:
            parts.append(style.shortened(f"{name} {formula.levels[int(setting[name])]}"))
        elif name != panel.x and np.ptp(layout.shown.values[name][panel.rows]):
            unit = style.shortened(text.unit(formula.variables[name].unit))
            gap = "" if unit in ("", "°") else " "
            parts.append(f"{style.symbol(formula, name)} = {setting[name]:.3g}{gap}{unit}")
    return f"at {', '.join(parts)}" if len(parts) <= 3 else "at the other inputs’ medians"


def _lines(axes: Axes, curve: _Curve, colour: str, published_colour: str) -> None:
    def broken(y: Array) -> tuple[Array, Array]:
        return curves.broken(curve.x, y, curve.jumps)

    for gap in curve.gaps:
        axes.axvspan(*gap, color=style.GAP, linewidth=0, zorder=0)
    for kind, (low, high) in curve.bands.items():
        fill = style.FAINT if kind == "published" else colour
        axes.fill_between(*broken(low), broken(high)[1], color=fill, alpha=_OPACITY[kind], linewidth=0)
    if (fitted := curve.lines.get("fitted")) is not None:
        width = 1.2 if len(curve.x) < 300 else 0.7
        axes.plot(*broken(np.where(curve.undetermined, np.nan, fitted)), color=colour, linewidth=width)
        if curve.undetermined.any():
            axes.plot(*broken(fitted), color=colour, alpha=_PALE, linewidth=width)
    if "published" in curve.lines:
        axes.plot(*broken(curve.lines["published"]), color=published_colour, linestyle="--", linewidth=0.8)


def _stated_sigmas(layout: Layout, panel: Panel) -> tuple[Array, Array] | None:
    """Along x and y, where they are drawn. An adjusted point is no measurement, and a crowd would hide the curve."""
    if panel.x is None or panel.adjusted or panel.head or len(panel.rows) > style.FEW_DOTS:
        return None
    x, y = (layout.shown.stated_sigmas(panel.formula, name)[panel.rows] for name in (panel.x, panel.y))
    return (x, y) if x.any() or y.any() else None


def _error_bars(axes: Axes, layout: Layout, panel: Panel, x: Array, y: Array) -> tuple[list[Array], list[Array]]:
    """Draws them, and gives their ends along x and y."""
    if not (sigmas := _stated_sigmas(layout, panel)):
        return [], []
    (sigma_x, sigma_y), colours = sigmas, layout.colours(panel.rows).tolist()
    axes.vlines(x, y - sigma_y, y + sigma_y, colors=colours, linewidth=0.6)
    if sigma_x.any():
        axes.hlines(y, x - sigma_x, x + sigma_x, colors=colours, linewidth=0.6)
    return [x - sigma_x, x + sigma_x], [y - sigma_y, y + sigma_y]


def _draw(layout: Layout, panel: Panel, drawn: Sequence[_Curve], axes: Axes) -> None:
    formula = panel.formula
    x, y = data_panels.coordinates(layout.shown, panel, layout.shown, panel.rows)
    for curve in drawn:
        colour = data_panels.curve_colour(layout, curve.rows)
        if _is_crowded(layout):
            for line in curve.lines.values():
                axes.plot(*curves.broken(curve.x, line, curve.jumps), color=_THIN, linewidth=0.4, zorder=1)
            continue
        if not panel.has_levels:
            _lines(axes, curve, colour, colour if layout.colour else style.INK)
            continue
        if "fitted" in curve.lines:
            axes.plot(curve.x, curve.lines["fitted"], "_", color=style.INK, markersize=14)
        if "published" in curve.lines:
            axes.plot(curve.x, curve.lines["published"], "s", color=style.RED, fillstyle="none", markersize=7)
    data_panels.points(axes, layout, panel, layout.colours(panel.rows))
    if panel.has_levels:
        style.categories(axes, formula.levels)
        axes.set_xlabel(style.label(formula, str(formula.by)))
    elif not panel.x:
        style.scale(axes, "x", np.r_[x - 1, x + 1], log=False, whole=True)
        axes.set_xlabel("line in the file")
    lines = [line for curve in drawn for line in curve.lines.values()]
    bands = [end for curve in drawn for ends in curve.bands.values() for end in ends if not panel.has_levels]
    sideways, upright = _error_bars(axes, layout, panel, x, y)
    data_panels.frame(axes, layout, panel, y, lines, [*bands, *upright], sideways)
    style.title(axes, _medians(layout, panel) if panel.adjusted else panel.title)


def _key(name: str, layout: Layout, by_panel: Sequence[Sequence[_Curve]]) -> list[Entry]:
    if _is_crowded(layout):
        kinds = {kind for drawn in by_panel for curve in drawn for kind in curve.lines}
        return [Entry(name if kind == "fitted" else kind, _THIN, line="-") for kind in kinds]
    level = text.percent(layout.shown.problem.options.level)
    tint = data_panels.curve_colour(layout, layout.panels[0].curves[0])
    ink = style.INK if layout.colour else tint
    panels = list(zip(layout.panels, by_panel, strict=True))
    joined = [curve for panel, drawn in panels for curve in drawn if not panel.has_levels]
    solid = [curve.undetermined for curve in joined if "fitted" in curve.lines]
    shown = {kind for curve in joined for kind in curve.bands}
    apart = {kind for panel, drawn in panels for kind in drawn[0].lines if panel.has_levels}
    entries = [
        (any(not mask.all() for mask in solid), Entry(name, ink, line="-")),
        (any(map(np.any, solid)), Entry(f"{name}, where the data do not set it", ink, line="-", opacity=_PALE)),
        *((k in shown, Entry(f"{level} {k}", tint, opacity=_OPACITY[k])) for k in ("confidence", "prediction")),
        (any("published" in curve.lines for curve in joined), Entry("published", style.INK, line="--")),
        ("published" in shown, Entry("its usual error", style.FAINT, opacity=0.2)),
        (any(curve.gaps for curve in joined), Entry("the jump is somewhere here", style.GAP)),
        (bool(apart), Entry("measured", style.BLUE, "o")),
        ("fitted" in apart, Entry(name, style.INK, "_")),
        ("published" in apart, Entry("published", style.RED, "s", hollow=True)),
    ]
    return [entry for applies, entry in entries if applies]


def _caption(sources: _Sources, layout: Layout, by_panel: Sequence[Sequence[_Curve]]) -> str:
    panels, drawn = layout.panels, [curve for in_panel in by_panel for curve in in_panel]
    most = max(len(panel.curves) for panel in panels)
    if not any(curve.lines for curve in drawn):
        opening = "The measurements."
    elif any(panel.adjusted for panel in panels):
        opening = (
            "The measurements against each input. Few rows share their other inputs, so each point is adjusted: "
            "moved along the curve to the setting in the panel’s title, keeping its residual."
        )
    elif panels[0].head and not panels[-1].head:
        opening = "The loss of head, and beside it the same readings as a coefficient, which the flow should not alter."
    elif most > 1:
        by_piece = all(panel.formula.pieces and panel.x not in panel.formula.pieces for panel in panels)
        label = layout.colour.name if layout.colour and not layout.colour.numeric and not layout.marker else "setting"
        opening = f"The measurements, with a curve for each {'test piece' if by_piece else label}."
    else:
        opening = "The measurements and the formula."
    level = text.percent(layout.shown.problem.options.level)
    notes = [opening]
    if any("published" in curve.bands for curve in drawn):
        notes.append(f"The grey band should hold {level} of real pieces, within the published formula’s tested range.")
    if any(_stated_sigmas(layout, panel) for panel in panels):
        notes.append("An error bar reaches one stated standard deviation to each side.")
    notes.append(data_panels.settings_note(layout))
    if not sources.own and (siblings := [name for panel in panels for name in panel.siblings]):
        notes.append(
            f"Where {panels[0].y} needs {siblings[0]}, the points have it as measured, the curves as published."
        )
    if most > _BANDED and any("fitted" in curve.lines for curve in drawn):
        notes.append(f"A panel with over {_BANDED} curves shows no bands.")
    return sentences(*notes, layout.shown.note)


def _plot(sources: _Sources, layout: Layout) -> Plot:
    by_panel = []
    for panel in layout.panels:
        with_curves = panel.curves if len(panel.curves) <= _MOST_CURVES else ()
        by_panel.append([_curve(sources, layout, panel, rows) for rows in with_curves])
    drawings = [partial(_draw, layout, panel, drawn) for panel, drawn in zip(layout.panels, by_panel, strict=True)]
    key = [*layout.key(markers=True), *_key(sources.name, layout, by_panel)]
    caption = _caption(sources, layout, by_panel)
    return data_panels.arranged(caption, drawings, key, partial(data_panels.all_points, layout))


def refit(analysis: Analysis, layout: Layout) -> Plot:
    predictors = {predictor.formula.name: predictor for predictor in analysis.predictors}
    published = analysis.published.values if analysis.published and analysis.problem.free else None
    name = "fit" if analysis.problem.free else "formula"
    if published:
        name = "refit"
    gaps = [(c.low, c.high) for c in analysis.constants.values() if c.gap and c.low is not None and c.high is not None]
    return _plot(_Sources(name, lambda formula, rows: predictors[formula.name], published, gaps), layout)


def own_curves(analysis: Analysis, layout: Layout) -> Plot:
    """Each tested piece's own curve, in place of the refit."""
    places = np.flatnonzero(layout.shown.mask)

    def piece_at(rows: Array) -> TestedPiece:
        return next(piece for piece in analysis.tested if places[rows[0]] in piece.rows)

    def own(rows: Array) -> list[PieceCurve]:
        return [piece.curve for piece in curve_words.responses_of(piece_at(rows), analysis.tested) if piece.curve]

    name = f"your {analysis.problem.formulas[0].fitting.noun}"
    published = analysis.published.values if analysis.published else None
    answers = curve_words.tabulated_answers(analysis.tested, analysis.problem.options.level)
    follows_from_own = all(panel.y in answers for panel in layout.panels)
    sources = _Sources(
        name, lambda formula, rows: piece_at(rows).curve, published, own=own if follows_from_own else None
    )
    return _plot(sources, layout)


def before_fit(layout: Layout) -> Plot | None:
    """None where the points could only be placed with the help of a curve, and none is published."""
    problem = layout.shown.problem
    published = problem.published if problem.fully_published else None
    if published is None and any(panel.adjusted for panel in layout.panels):
        return None
    return _plot(_Sources("", lambda formula, rows: None, published), layout)
