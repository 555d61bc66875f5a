"""One column of a table against another, with no formula."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from . import data_panels, plot_rows, style
from .hover import Points, Row
from .plot import Plot

_DESCRIBED = 12  # columns whose values a point shows


def plot(values: pd.DataFrame, places: pd.DataFrame) -> Plot:
    """The second column of `values` against the first. `places` has each row's file, word, line, series and kind."""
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
        said = {name: f"{name} {n:.6g}" for name, n in zip(values, numbers[:_DESCRIBED], strict=False) if n == n}
        place = ", ".join(filter(None, [f"{file} {word} {line}", series]))
        described.append(Row(file, line, series, kind, place, list(said.values())))
    caption = plot_rows.thinning_note(mask, "most extreme") if rows.size else "No row has a number for both axes."
    return data_panels.arranged(caption, [draw], [], lambda: [Points(x[rows], y[rows], described)])
