"""What the main figures of a fit, a comparison and a bare table share: the points, the scales and the arrangement."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...arrays import Array
from ...formulas.records import Formula
from ...messages import listing
from ...observations.gathering import SOURCE
from ...prediction.heads import Head
from ..words import text
from . import curves, factors, lettering, plot_rows, style
from .layout import Answer, Layout, Panel
from .plot import Drawing, Entry, Plot, Points, Row
from .plot_rows import Shown, excluded_rows

# In inches, by the number of panels.
_PANEL_SIZES = {1: (4.8, 3.3), 2: (3.6, 3.3), 3: (2.75, 3.1), 4: (3.8, 2.5), 5: (2.75, 2.5), 6: (2.75, 2.5)}
_DESCRIBED = 12  # columns whose values a point shows


def curve_colour(layout: Layout, rows: Array) -> str:
    """That of its points, unless they have several or there are so many that they would hide it."""
    colours = set(layout.colours(rows).tolist())
    return colours.pop() if len(colours) == 1 and (layout.colour or len(rows) <= style.FEW_DOTS) else style.INK


def coordinates(fitted_rows: Shown, panel: Panel, shown: Shown, rows: Array) -> tuple[Array, Array]:
    """Where rows stand in a panel. An adjusted one is the curve plus its own residual.

    They are rows of `shown`, which is `fitted_rows` itself unless they are excluded ones."""
    formula, y = panel.formula, shown.measured[rows]
    if panel.x is None:
        return shown.values[str(formula.by)][rows] if panel.has_levels else shown.lines[rows].astype(float), y
    x = shown.values.get(panel.x, np.full(shown.problem.n, np.nan))[rows]
    if panel.head:
        known = {name: shown.values.get(name, np.full(shown.problem.n, np.nan))[rows] for name in panel.needs}
        return x, panel.head.at(y, known)
    if not panel.adjusted:
        return x, y
    inputs = {**curves.setting(fitted_rows, panel, panel.rows), panel.x: x}
    on_curve, fitted = formula.program({**inputs, **shown.constants}), shown.fitted[rows]
    relative = shown.problem.blocks[0].scatter == "relative" and fitted.all()
    return x, on_curve * y / fitted if relative else on_curve + y - fitted


def _described(layout: Layout, panel: Panel, shown: Shown, rows: Array, kind: str = "") -> Points:
    """Rows with their places in the panel and in their files. The two plotted values come first."""
    formula, (x, y) = panel.formula, coordinates(layout.shown, panel, shown, rows)
    values = {name: column[rows] for name, column in shown.values.items() if name in formula.variables}
    values |= {panel.y: y} if panel.head else {}
    origins = [(block.data, row) for block in shown.problem.blocks for row in range(len(block.data))]
    kinds = np.where(shown.pooled_from_paper, "paper", kind)
    described = []
    for i, (data, row) in enumerate(origins[row] for row in rows):
        # Where the rig's readings gave the inputs, the user knows the row by those.
        inputs = [name for name in formula.inputs if not data.readings or not formula.variables[name].derivation]
        others = [*data.readings, *(name for name in inputs if not formula.variables[name].default)]
        names = [name for name in dict.fromkeys([panel.x, panel.y, formula.response, *others]) if name in values]
        said = [f"{name} {_value(formula, name, values[name][i])}" for name in names if not np.isnan(values[name][i])]
        series = data.series(row)
        described.append(Row(data.labels[SOURCE][row], data.lines[row], series, kinds[rows[i]], data.place(row), said))
    return Points(x, y, described)


def _value(formula: Formula, name: str, value: float) -> str:
    if name == formula.by:
        return formula.levels[int(value)]
    variable = formula.variables[name]
    return factors.infinite_word(variable) if np.isinf(value) else f"{value:.5g} {text.unit(variable.unit)}".strip()


def _nearest_panels(layout: Layout, excluded: Shown) -> list[Array]:
    """For each panel, the excluded rows whose settings are nearer to one of its curves than to any other."""
    distances = np.full((len(layout.panels), excluded.problem.n), np.inf)
    for distance, panel in zip(distances, layout.panels, strict=True):
        rows, firsts = excluded.rows_of(panel.formula), [curve[0] for curve in panel.curves]
        gaps = np.zeros((len(rows), len(firsts)))
        for name in set(panel.settings) & set(excluded.values):
            drawn = np.nan_to_num(layout.shown.values[name], posinf=0)
            gap = np.nan_to_num(excluded.values[name][rows, None], posinf=0) - drawn[firsts]
            gaps += np.abs(gap) / (np.ptp(drawn) or 1)
        distance[rows] = gaps.min(axis=1)
    return [np.flatnonzero(np.isfinite(distance) & (distance <= distances.min(axis=0))) for distance in distances]


def all_points(layout: Layout) -> list[Points]:
    """Those of each panel, with the excluded rows among them."""
    panels = [_described(layout, panel, layout.shown, panel.rows) for panel in layout.panels]
    excluded = excluded_rows(layout.shown)
    if not excluded:
        return panels
    for i, rows in enumerate(_nearest_panels(layout, excluded)):
        used, grey = panels[i], _described(layout, layout.panels[i], excluded, rows, "excluded")
        panels[i] = Points(np.r_[used.x, grey.x], np.r_[used.y, grey.y], [*used.rows, *grey.rows])
    return panels


def points(axes: Axes, layout: Layout, panel: Panel, colours: Array) -> None:
    rows = panel.rows
    x, heights = coordinates(layout.shown, panel, layout.shown, rows)
    markers, hollow = layout.markers(rows), layout.shown.pooled_from_paper[rows]
    zorder = 3 if len(rows) <= style.FEW_DOTS else 1.8  # a crowd goes under the curves
    looks = Counter(zip(colours.tolist(), markers.tolist(), hollow.tolist(), strict=True))
    # In a crowd, a few points of another look stay in sight: on top, and as large as they would be alone.
    crowd = len(rows) > style.FEW_DOTS
    for (colour, marker, empty), number in looks.most_common() if crowd else looks.items():
        alike = (colours == colour) & (markers == marker) & (hollow == empty)
        size = style.dot_size(max(number, style.FEW_DOTS) if crowd and len(rows) <= 1000 else len(rows))
        if empty:
            face, edge, edge_width = "white", colour, 0.7
        else:
            face, edge, edge_width = colour, "white", 0.3 if size > 3 else 0
        axes.plot(
            x[alike], heights[alike], marker, color=colour, zorder=zorder,
            markersize=size * style.marker_scale(marker),
            markerfacecolor=face, markeredgecolor=edge, markeredgewidth=edge_width,
        )  # fmt: skip


def frame(
    axes: Axes,
    layout: Layout,
    panel: Panel,
    heights: Array,
    lines: Sequence[Array],
    bands: Iterable[Array],
    sideways: Sequence[Array] = (),
) -> None:
    """Scales and labels that hold the points, and as much of the lines and bands as keeps near them.

    `sideways` has the ends of error bars along x."""
    _scale_y(axes, panel, heights[np.isfinite(heights)], lines, bands)
    prefix = "adjusted " if panel.adjusted else ""
    in_words = style.label(panel.formula, panel.y, prefix, meaning=True)
    fits = lettering.width(in_words, style.LABEL) < style.room(axes, "y") + 0.15
    axes.set_ylabel(in_words if fits else style.label(panel.formula, panel.y, prefix))
    if panel.x:
        _scale_x(axes, layout, panel, heights, sideways)
        in_words = style.label(panel.formula, panel.x, meaning=True)
        fits = lettering.width(in_words, style.LABEL) < style.room(axes, "x") + 0.3
        axes.set_xlabel(in_words if fits else style.label(panel.formula, panel.x))


def _scale_y(axes: Axes, panel: Panel, heights: Array, lines: Sequence[Array], bands: Iterable[Array]) -> None:
    sizes, spread = np.abs(heights), np.ptp(heights)
    # A curve that shoots off must not squash the points; but the level lines of one piece's coefficient cannot.
    if panel.x not in panel.formula.inputs and not panel.has_levels:
        reach = 30 * sizes.max()
    elif len(heights) < 4 or not spread:
        reach = max(spread, sizes.max() / 2)
    else:
        reach = spread
    drawn = np.concatenate([[], *lines, *bands])
    near = drawn[(drawn > heights.min() - reach) & (drawn < heights.max() + reach)]
    # A logarithmic axis only where the curves, like the points, keep away from 0; or where an even one would press
    # most of the points flat.
    least = heights[sizes.argmin()]
    pressed_flat = sizes.max() > 30 * np.median(sizes) and not isinstance(panel.head, Answer)
    one_sign = heights.min() * heights.max() > 0 and panel.x in (None, *panel.formula.inputs)
    log = bool(one_sign and (pressed_flat or not (np.concatenate([[], *lines]) / least < 0.3).any()))
    if log and sizes.max() > 10 * abs(least):
        near = near[near / least > 0.3]
    style.scale(axes, "y", np.concatenate([heights, near]), log=None if log else False)


def _scale_x(axes: Axes, layout: Layout, panel: Panel, heights: Array, sideways: Sequence[Array]) -> None:
    name, known = str(panel.x), np.isfinite(heights)
    x = layout.shown.values[name][panel.rows]
    ends = [end for rows in panel.curves for end in curves.x_range(layout.shown, panel, rows)]
    for bars in sideways:  # but an end beyond 0 must not undo a logarithmic axis
        ends += bars[np.sign(bars) == np.sign(x)].tolist()
    power_law = axes.get_yscale() != "linear" and _is_straighter_in_logarithms(x[known], heights[known])
    log = False if isinstance(panel.head, Head) else power_law or None
    style.scale(axes, "x", np.r_[x[known], min(ends), max(ends)], log=log, whole=panel.formula.variables[name].integer)


def _is_straighter_in_logarithms(x: Array, y: Array) -> bool:
    if not 0 < 4 * x.min() < x.max() or not np.ptp(y):
        return False
    plain, logarithmic = np.abs(np.corrcoef([np.log(np.abs(y)), x, np.log(x)])[0, 1:])
    return bool(logarithmic > plain)


def arranged(
    caption: str, drawings: Sequence[Drawing], key: Sequence[Entry], points: Callable[[], list[Points]] | None = None
) -> Plot:
    """The fewer the panels, the larger each."""
    count = len(drawings)
    size = _PANEL_SIZES.get(count, (2.75, 1.8))
    columns = 2 if count == 4 else min(count, 3)
    return Plot("data", caption, drawings, key, size, columns, points=points)


def settings_note(layout: Layout) -> str:
    return f"All rows have {listing(layout.common)}." if layout.common else ""


def two_columns(values: pd.DataFrame, places: pd.DataFrame) -> Plot:
    """The second column of `values` against the first, with no formula.

    `places` has each row's file, word, line, series and kind."""
    x, y = values.to_numpy().T[:2]
    rows = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    mask = plot_rows.thinned(y[rows] - (np.median(y[rows]) if rows.size else 0), np.random.default_rng(0))
    rows = rows[mask]
    used = rows[places["kind"].to_numpy()[rows] != "excluded"]

    def draw(axes: Axes) -> None:
        style.dots(axes, x[used], y[used])
        style.scale(axes, "x", x[used if used.size else rows])
        style.scale(axes, "y", y[used if used.size else rows])
        axes.set(xlabel=style.shortened(values.columns[0]), ylabel=style.shortened(values.columns[1]))

    described = []
    for (file, word, line, series, kind), numbers in zip(places.to_numpy()[rows], values.to_numpy()[rows], strict=True):
        cells = zip(values, numbers[:_DESCRIBED], strict=False)
        said = {name: f"{name} {number:.6g}" for name, number in cells if not np.isnan(number)}
        place = ", ".join(filter(None, [f"{file} {word} {line}", series]))
        described.append(Row(file, line, series, kind, place, list(said.values())))
    caption = plot_rows.thinning_note(mask, "most extreme") if rows.size else "No row has a number for both axes."
    return arranged(caption, [draw], [], lambda: [Points(x[rows], y[rows], described)])
