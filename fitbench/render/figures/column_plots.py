"""One column of a table against another, with no formula."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ...arrays import Array
from . import data_panels, shown, style
from .hover import Points, Row
from .plot import Plot


def _draw(x: Array, y: Array, labels: tuple[str, str], axes: Axes) -> None:
    style.dots(axes, x, y)
    style.scale(axes, "x", x)
    style.scale(axes, "y", y)
    axes.set(xlabel=labels[0], ylabel=labels[1])


def plot(x: Array, y: Array, labels: tuple[str, str], used: Array, describe: Callable[[Array], list[Row]]) -> Plot:
    """`used` is False for an excluded row. `describe` is asked only for the rows that are drawn."""
    rows = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    mask = shown.thinned(y[rows] - (np.median(y[rows]) if rows.size else 0), np.random.default_rng(0))
    rows = rows[mask]
    drawing = partial(_draw, x[rows[used[rows]]], y[rows[used[rows]]], labels)
    caption = shown.thinning_note(mask, "most extreme") if rows.size else "No row has a number for both axes."
    return data_panels.arranged(caption, [drawing], [], lambda: [Points(x[rows], y[rows], describe(rows))])
