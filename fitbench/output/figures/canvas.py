"""Plots drawn: as single panels for a page, and as whole sheets for a manuscript."""

import io
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from html import escape
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.spatial import KDTree

from ...arrays import Array
from ..words import text
from . import lettering, style, svg
from .plot import Drawing, Entry, Plot, Points, Row

_LOCK = threading.RLock()  # matplotlib has one set of settings for all threads
_NOT_STYLE = ("backend", "interactive", "toolbar", "webagg", "keymap", "savefig.directory", "timezone", "date")
_KEY_ROW = 0.19  # inches


@contextmanager
def _styled() -> Iterator[None]:
    """Our look whatever the user's settings. rc_context would do, but it swaps the process's warning filters, which
    is not safe in threads. _get and _set are matplotlib's documented way past that."""
    settings: Any = matplotlib.rcParams
    wanted = {**dict(dict.items(matplotlib.rcParamsDefault)), **style.STYLE}
    with _LOCK:
        before = {
            key: settings._get(key)
            for key, value in wanted.items()
            if not key.startswith(_NOT_STYLE) and settings._get(key) != value
        }
        try:
            for key in before:
                settings._set(key, wanted[key])
            yield
        finally:
            for key, value in before.items():
                settings._set(key, value)


def _panel(
    figure: Figure,
    drawing: Drawing,
    corner: tuple[float, float],
    size: tuple[float, float],
    points: Points | None = None,
) -> None:
    """Margins are worked out from the labels: a layout engine would draw everything twice."""
    x, y = corner  # in inches, like every length here
    width, height = size
    across, up = figure.get_size_inches()
    axes = figure.add_axes((x / across, y / up, width / across, height / up))
    drawing(axes)
    if points:
        _draw_excluded(axes, points)
    left = style.names_width(axes) + (0.37 if axes.get_ylabel() else 0.14)
    right = max([0.16, *(lettering.width(name, style.TEXT) / 2 for name in style.tick_names(axes, "x")[-1:])])
    top, bottom = 0.25 if axes.get_title("left") else 0.1, 0.47
    inner = width - left - right, height - top - bottom
    axes.set_position(((x + left) / across, (y + bottom) / up, inner[0] / across, inner[1] / up))
    axes.xaxis.set_label_coords(_centred(axes, "x", left, inner[0], width), -0.25 / inner[1])
    axes.yaxis.set_label_coords(-(left - 0.2) / inner[0], _centred(axes, "y", bottom, inner[1], height))
    if title := axes.get_title("left"):
        long = 1.12 * lettering.width(title, style.TITLE)  # bold is wider
        start = min(0.0, width - 0.05 - left - min(long, width - 0.1)) / inner[0]
        font = style.TITLE * min(1, (width - 0.1) / long)
        axes.set_title(title, loc="left", x=start, y=1, pad=5, fontweight="bold", fontsize=font)


def _centred(axes: Axes, which: Literal["x", "y"], margin: float, inner: float, whole: float) -> float:
    """The place of an axis's label: the middle, unless it would leave the panel. A longer one is set smaller."""
    label = (axes.xaxis if which == "x" else axes.yaxis).label
    long = lettering.width(label.get_text(), style.LABEL)
    if long > whole - 0.1:
        label.set_fontsize(style.LABEL * (whole - 0.1) / long)
        long = whole - 0.1
    return min(0.5, (whole - 0.05 - long / 2 - margin) / inner)


def panel_svgs(plot: Plot, points: Sequence[Points] = ()) -> list[str]:
    """Each panel on its own, so that a page can fit them to its width. Given its `points`, they can be pointed at."""
    panels = []
    for i, drawing in enumerate(plot.panels):
        with _styled():
            figure = Figure(plot.size, frameon=False)
            _panel(figure, drawing, (0, 0), plot.size, points[i] if points else None)
            panel = _svg(figure, f"{plot.name}{i}", standalone=False)
        if points:
            panel = f"{panel.removesuffix('</svg>')}{_hover_targets(figure.axes[0], points[i])}</svg>"
        panels.append(panel)
    return panels


class _Sheet(Figure):
    def _repr_svg_(self) -> str:
        """Jupyter shows a plain Figure only once pyplot is in use."""
        with _styled():
            return _saved(self, "svg").decode()


def _handle(entry: Entry) -> Artist:
    if not entry.marker and not entry.line:
        return Patch(color=entry.colour, alpha=entry.opacity, linewidth=0, label=entry.label)
    line: dict[str, Any] = {"linestyle": entry.line or "none", "fillstyle": "none" if entry.hollow else "full"}
    return Line2D([], [], color=entry.colour, alpha=entry.opacity, marker=entry.marker, label=entry.label, **line)


def _key_columns(key: Sequence[Entry], width: float) -> int:
    """As many as fit. matplotlib fills them one after the other."""
    widths = [lettering.width(entry.label, style.TEXT) + 0.42 for entry in key]
    for rows in range(1, len(key)):
        if sum(max(widths[i : i + rows]) for i in range(0, len(key), rows)) < width - 0.1:
            return math.ceil(len(key) / rows)
    return 1


def _sheet(plot: Plot) -> Figure:
    columns = min(len(plot.panels), 2 if plot.paired else plot.columns)
    rows, (width, height) = math.ceil(len(plot.panels) / columns), plot.size
    across = _key_columns(plot.key, width * columns)
    foot = _KEY_ROW * math.ceil(len(plot.key) / across) + 0.1 if plot.key else 0
    figure = _Sheet((width * columns, height * rows + foot))
    for i, drawing in enumerate(plot.panels):
        row, column = divmod(i, columns)
        _panel(figure, drawing, (width * column, foot + height * (rows - 1 - row)), plot.size)
    if plot.key:
        figure.legend(list(map(_handle, plot.key)), [e.label for e in plot.key], loc="lower center", ncols=across)
    return figure


def sheet(plot: Plot) -> Figure:
    with _styled():
        figure = _sheet(plot)
        lettering.for_matplotlib(figure)
    return figure


def sheet_file(plot: Plot, kind: str) -> bytes:
    with _styled():
        if kind == "svg":
            return _svg(_sheet(plot), plot.name, standalone=True).encode()
        return _saved(sheet(plot), kind)


def _svg(figure: Figure, name: str, *, standalone: bool) -> str:
    letters = lettering.for_svg(figure)
    return svg.compact(_saved(figure, "svg"), name, letters, standalone=standalone)


def _saved(figure: Figure, kind: str) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=kind, metadata={"Date" if kind == "svg" else "CreationDate": None})
    return file.getvalue()


def _draw_excluded(axes: Axes, points: Points) -> None:
    """The axes grow to hold those nearby. A wild one would squash the others, so it is a triangle at the edge."""
    x, y = points.x[points.excluded], points.y[points.excluded]
    if not x.size:
        return
    style.widen(axes, "x", x)
    style.widen(axes, "y", y)
    inside_x, inside_y = _clipped(axes, x, y)
    markers = np.select([y > inside_y, y < inside_y, x > inside_x, x < inside_x], list("^v><"), "o")
    for marker in np.unique(markers):
        chosen, size = markers == marker, style.dot_size(len(points.rows))
        axes.plot(inside_x[chosen], inside_y[chosen], marker, color=style.EXCLUDED, markersize=size, clip_on=False)


def _clipped(axes: Axes, x: Array, y: Array) -> tuple[Array, Array]:
    return np.clip(x, *axes.get_xlim()), np.clip(y, *axes.get_ylim())


def _hover_targets(axes: Axes, points: Points) -> str:
    """For the page: over every point an invisible SVG circle that names its row.

    The coordinates are those of the figure's own SVG: points from its top left corner."""
    figure = axes.figure
    places = axes.transData.transform(np.column_stack(_clipped(axes, points.x, points.y)))
    places = np.column_stack([places[:, 0], figure.bbox.height - places[:, 1]]) * 72 / figure.dpi
    # A target stops short of the next point's centre, or a click on that one would exclude the wrong row.
    finite = np.where(np.isfinite(places), places, -100)
    nearest = KDTree(finite).query(finite, k=2)[0][:, 1]
    radii = np.clip(0.8 * nearest, 1, 1 + 0.8 * style.dot_size(len(points.rows)))
    order = np.argsort(~points.excluded, kind="stable")  # where they overlap, a row in use is on top
    circles = [_target(points.rows[i], places[i], radii[i]) for i in order if np.isfinite(places[i]).all()]
    return f'<g fill="transparent">{"".join(circles)}</g>'


def _target(row: Row, centre: Array, radius: float) -> str:
    classes = f"point {row.kind}".strip()
    series = f' data-series="{escape(row.series)}"' if row.series else ""
    place = f"{row.place}, excluded" if row.kind == "excluded" else row.place
    title = "\n".join(escape(text.visible(line)) for line in (place, *row.values))
    return (
        f'<circle class="{classes}" cx="{centre[0]:.1f}" cy="{centre[1]:.1f}" r="{radius:.1f}" '
        f'data-file="{escape(row.file)}" data-line="{row.line}"{series}><title>{title}</title></circle>'
    )
