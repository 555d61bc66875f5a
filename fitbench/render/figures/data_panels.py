"""What the main figure of a fit and that of a comparison share: the points, the scales and the arrangement."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes

from ...arrays import Array
from ...messages import listing
from . import curves, lettering, style
from .layout import Layout, Panel
from .plot import Drawing, Entry, Plot


def curve_colour(layout: Layout, rows: Array) -> str:
    """That of its points, unless they have several or there are so many that they would hide it."""
    colours = set(layout.colours(rows).tolist())
    return colours.pop() if len(colours) == 1 and (layout.colour or len(rows) <= style.FEW_DOTS) else style.INK


def points(axes: Axes, layout: Layout, panel: Panel, heights: Array, colours: Array) -> None:
    rows = panel.rows
    x, hollow = layout.shown.values[str(panel.x)][rows], layout.shown.pooled_from_paper[rows]
    markers, size = layout.markers(rows), style.dot_size(len(rows))
    for colour, marker, empty in dict.fromkeys(zip(colours.tolist(), markers.tolist(), hollow.tolist(), strict=True)):
        own = (colours == colour) & (markers == marker) & (hollow == empty)
        axes.plot(
            x[own], heights[own], marker, color=colour, zorder=3 if len(rows) <= style.FEW_DOTS else 1.8,
            markersize=size * {"o": 1, "s": 0.9, "D": 0.85, "*": 1.5}.get(marker, 1.2),
            markerfacecolor="white" if empty else colour, markeredgecolor=colour if empty else "white",
            markeredgewidth=0.7 if empty else 0.3 if size > 3 else 0,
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
    formula = panel.formula
    known = np.isfinite(heights)
    heights = heights[known]
    drawn = np.concatenate([*lines, *bands])
    # A curve that shoots off must not squash the points.
    reach = max(np.ptp(heights), np.abs(heights).max() / 2 if len(heights) < 4 or not np.ptp(heights) else 0)
    near = drawn[(drawn > heights.min() - reach) & (drawn < heights.max() + reach)]
    # A logarithmic axis only where the curves, like the points, keep away from 0; or where an even one would press
    # most of the points flat.
    least = heights[np.abs(heights).argmin()]
    flat = np.abs(heights).max() > 30 * np.median(np.abs(heights))
    log = bool(heights.min() * heights.max() > 0 and (flat or not (np.concatenate(lines) / least < 0.3).any()))
    if log and np.abs(heights).max() > 10 * abs(least):
        near = near[near / least > 0.3]
    style.scale(axes, "y", np.concatenate([heights, near]), log=None if log else False)
    prefix = "adjusted " if panel.adjusted else ""
    in_words = style.label(formula, formula.response, prefix, meaning=True)
    fits = lettering.width(in_words, style.LABEL) < style.room(axes, "y") + 0.15
    axes.set_ylabel(in_words if fits else style.label(formula, formula.response, prefix))
    if panel.x:
        x = layout.shown.values[panel.x][panel.rows][known]
        ends = [end for rows in panel.curves for end in curves.x_range(layout.shown, panel, rows)]
        for bars in sideways:  # but an end beyond 0 must not undo a logarithmic axis
            ends += bars[np.sign(bars) == np.sign(layout.shown.values[panel.x][panel.rows])].tolist()
        power_law = axes.get_yscale() != "linear" and _is_straighter_in_logarithms(x, heights)
        whole = formula.variables[panel.x].integer
        style.scale(axes, "x", np.r_[x, min(ends), max(ends)], log=power_law or None, whole=whole)
        axes.set_xlabel(style.label(formula, panel.x, meaning=True))


def _is_straighter_in_logarithms(x: Array, y: Array) -> bool:
    if not 0 < 4 * x.min() < x.max() or not np.ptp(y):
        return False
    plain, logarithmic = np.abs(np.corrcoef([np.log(np.abs(y)), x, np.log(x)])[0, 1:])
    return bool(logarithmic > plain)


def arranged(caption: str, drawings: Sequence[Drawing], key: Sequence[Entry]) -> Plot:
    """The fewer the panels, the larger each."""
    count = len(drawings)
    size = {1: (4.8, 3.3), 2: (3.6, 3.3), 3: (2.75, 3.1), 4: (3.8, 2.5)}.get(count, (2.75, 2.5 if count <= 6 else 1.8))
    return Plot("data", caption, drawings, key, size, 2 if count == 4 else min(count, 3))


def settings_note(layout: Layout) -> str:
    return f"All rows have {listing(layout.common)}." if layout.common else ""
