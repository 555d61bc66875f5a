"""For the page: excluded rows in grey, and over every point an invisible target that names its row."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
from matplotlib.axes import Axes
from scipy.spatial import KDTree

from ...arrays import Array
from ..words import text
from . import style


@dataclass(frozen=True)
class Row:
    file: str
    line: int
    series: str  # where a line holds several rows
    kind: str  # "", "excluded", or "paper" for one of the paper's that is pooled with the user's
    place: str
    values: Sequence[str]


@dataclass(frozen=True)
class Points:
    """Those of one panel."""

    x: Array
    y: Array
    rows: Sequence[Row]

    @property
    def excluded(self) -> Array:
        return np.array([row.kind == "excluded" for row in self.rows], bool)


def draw_excluded(axes: Axes, points: Points) -> None:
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


def targets(axes: Axes, points: Points) -> str:
    """SVG circles, in the coordinates of the figure's own SVG: points from its top left corner."""
    figure = axes.figure
    places = axes.transData.transform(np.column_stack(_clipped(axes, points.x, points.y)))
    places = np.column_stack([places[:, 0], figure.bbox.height - places[:, 1]]) * 72 / figure.dpi
    # A target stops short of the next point's centre, or a click on that one would exclude the wrong row.
    finite = np.where(np.isfinite(places), places, -100)
    nearest = KDTree(finite).query(finite, k=2)[0][:, 1]
    radii, circles = np.clip(0.8 * nearest, 1, 1 + 0.8 * style.dot_size(len(points.rows))), []
    for i in np.argsort(~points.excluded, kind="stable"):  # where they overlap, a row in use is on top
        (x, y), row = places[i], points.rows[i]
        if np.isfinite(x + y):
            series = f' data-series="{escape(row.series)}"' if row.series else ""
            place = f"{row.place}, excluded" if row.kind == "excluded" else row.place
            title = "\n".join(escape(text.visible(line)) for line in (place, *row.values))
            circles.append(
                f'<circle class="{f"point {row.kind}".strip()}" cx="{x:.1f}" cy="{y:.1f}" r="{radii[i]:.1f}" '
                f'data-file="{escape(row.file)}" data-line="{row.line}"{series}><title>{title}</title></circle>'
            )
    return f'<g fill="transparent">{"".join(circles)}</g>'
