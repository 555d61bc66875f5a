"""Plots drawn: as single panels for a page, and as whole sheets for a manuscript."""

import io
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from html import escape
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text
from scipy.spatial import KDTree

from ...arrays import Array
from ...messages import InputError, count
from ..words import text
from . import lettering, style, svg
from .plot import Drawing, Entry, Plot, Points, Row

_LOCK = threading.RLock()  # matplotlib has one set of settings for all threads
_NOT_STYLE = ("backend", "interactive", "toolbar", "webagg", "keymap", "savefig.directory", "timezone", "date")
_KEY_TEXT, _KEY_ROW = 8.0, 0.17  # points; inches
_PAGE_WIDTH, _PAGE_HEIGHT = 190 / 25.4, 225 / 25.4  # a journal's, in inches, with room for a caption
_BOLD = 1.14  # times as wide as plain text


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
    if not axes.axison:  # a sketch, which needs no margins
        return
    if points:
        _draw_excluded(axes, points)
    x_label = _fit_label(axes.xaxis.label, width - 0.18)
    y_label = _fit_label(axes.yaxis.label, height - 0.18)
    title, title_size = lettering.fitted(axes.get_title("left"), style.TITLE, (width - 0.1) / _BOLD)
    under_ticks = 0.25 + _depth_of_names(axes)
    beside_ticks = style.names_width(axes) + 0.17
    left = beside_ticks + (0.2 + _further_lines(y_label) if y_label else -0.03)
    right = max([0.16, *(lettering.width(name, style.TEXT) / 2 for name in style.tick_names(axes, "x")[-1:])])
    top = 0.25 + _further_lines(title) if title else 0.1
    bottom = under_ticks + 0.22 + _further_lines(x_label)
    inner = max(width - left - right, 0.2), max(height - top - bottom, 0.2)
    axes.set_position(((x + left) / across, (y + bottom) / up, inner[0] / across, inner[1] / up))
    axes.xaxis.set_label_coords(_centred(axes.xaxis.label, left, inner[0], width), -under_ticks / inner[1])
    axes.yaxis.set_label_coords(-beside_ticks / inner[0], _centred(axes.yaxis.label, bottom, inner[1], height))
    if title:
        start = min(0.0, width - 0.05 - left - _BOLD * lettering.width(title, title_size)) / inner[0]
        axes.set_title(title, loc="left", x=start, y=1, pad=5, fontweight="bold", fontsize=title_size)


def _fit_label(label: Text, room: float) -> str:
    words, size = lettering.fitted(label.get_text(), style.LABEL, room)
    label.set(text=words, fontsize=size)
    return words


def _further_lines(*texts: str) -> float:
    return style.LINE * (lettering.line_count(*texts) - 1)


def _depth_of_names(axes: Axes) -> float:
    """How much deeper than one line the names along x reach, where they are wrapped or slanted."""
    names = style.tick_names(axes, "x")
    if names and axes.xaxis.get_major_ticks(1)[0].label1.get_rotation():
        return max(0, max(lettering.width(name, lettering.LEAST) for name in names) / 2 - 0.25)
    return 1.2 * _further_lines(*names)


def _centred(label: Text, margin: float, inner: float, whole: float) -> float:
    """The place of an axis's label: the middle, unless it would leave the panel."""
    long = lettering.width(label.get_text(), float(label.get_fontsize()))
    return min(0.5, (whole - 0.09 - long / 2 - margin) / inner)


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


def _key_rows(key: Sequence[Entry], width: float) -> tuple[list[str], int, float]:
    """A key's labels, the most columns that fit, and its height. matplotlib fills one column after the other."""
    labels = [lettering.wrapped(entry.label, _KEY_TEXT, 0.95 * width - 0.45, 3) for entry in key]
    widths = [1.05 * lettering.width(label, _KEY_TEXT) + 0.37 for label in labels]
    for rows in range(1, len(key) + 1):
        columns = range(0, len(key), rows)
        if sum(max(widths[i : i + rows]) for i in columns) < width - 0.05 or rows == len(key):
            wrapping = sum(map(_further_lines, labels))
            return labels, len(columns), _KEY_ROW * rows + 1.2 * wrapping + 0.1
    return [], 0, 0


def _grid(plot: Plot, room: float) -> tuple[int, float, float]:
    """The columns of a sheet, and the width and height of a panel, so that all rows fit into `room` inches.

    The panels are made lower first. If that is not enough there are more columns, as far as a given width allows."""
    panels, step = len(plot.panels), 2 if plot.paired else 1
    width, height = plot.size
    least_width, least_height = (min(width, 3.4), height) if plot.rigid else (1.7, min(height, 1.45))
    usual = min(panels, 2 if plot.paired else plot.columns)
    columns, most = usual, panels
    if plot.width:
        most = max(1, int(plot.width / least_width))
        most = min(panels, most - most % step or 1)
        columns = min(usual, most, max(step, int(plot.width / 2.3)))
    while columns + step <= most and math.ceil(panels / columns) * least_height > room:
        columns += step
    if plot.width:
        width = plot.width / columns
        if not plot.rigid:
            height *= min(max(width / plot.size[0], 0.7), 1.3)
    elif columns > usual:
        width = min(width, max(least_width, _PAGE_WIDTH / columns))
    return columns, width, max(least_height, min(height, room / math.ceil(panels / columns)))


def _sheet(plot: Plot) -> Figure:
    columns, width, _ = _grid(plot, _PAGE_HEIGHT)
    foot = _key_rows(plot.key, width * columns)[2]
    columns, width, height = _grid(plot, _PAGE_HEIGHT - foot)
    labels, across, foot = _key_rows(plot.key, width * columns)
    rows = math.ceil(len(plot.panels) / columns)
    figure = _Sheet((width * columns, height * rows + foot))
    for i, drawing in enumerate(plot.panels):
        row, column = divmod(i, columns)
        _panel(figure, drawing, (width * column, foot + height * (rows - 1 - row)), (width, height))
    if plot.key:
        figure.legend(list(map(_handle, plot.key)), labels, loc="lower center", ncols=across, fontsize=_KEY_TEXT)
    return figure


def draw_into(plot: Plot, ax: Axes | Sequence[Axes]) -> Figure:
    """Draws on the user's own axes, one for each panel. Their places and the rest of their figure stay as they are."""
    given = list(np.ravel(np.array(ax, dtype=object)))
    if not all(isinstance(axes, Axes) for axes in given) or len(given) != len(plot.panels):
        raise InputError(
            f"This figure has {count(len(plot.panels), 'panel')}, so ax must hold as many matplotlib Axes."
        )
    with _styled():
        for drawing, axes in zip(plot.panels, given, strict=True):
            drawing(axes)
        if plot.key:
            given[0].legend(list(map(_handle, plot.key)), [entry.label for entry in plot.key], fontsize=_KEY_TEXT)
        for axes in given:
            lettering.for_matplotlib(axes)
    return given[0].figure.figure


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
