"""A section through one tested piece, to scale, with its sizes and the directions in which it was tested."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ...inference.analysis import Analysis
from ...inference.piece_results import TestedPiece
from ...observations.records import FORWARD
from . import style
from .plot import Plot

Corners = list[tuple[float, float]]
_WATER, _SOLID = "#e3f0f8", "#bbbbbb"
_LENGTH = 3.6  # of each pipe, in radii of the widest


@dataclass(frozen=True, kw_only=True)
class _Sizes:
    """Diameters in mm; or, from a table of area ratios, as multiples of the orifice's."""

    upstream: float
    downstream: float  # infinite for a free jet, as `upstream` is for a reservoir
    orifice: float | None = None  # None for a fitting of unknown shape
    cone: float = 180.0
    unit: str = " mm"


def plot(analysis: Analysis) -> Plot | None:
    """None unless the result is about one piece between two pipes, whose sizes are known."""
    tested = analysis.tested
    if not analysis.pieces_lead or len({piece.name for piece in tested}) > 1 or not (sizes := _sizes(tested[0])):
        return None
    directions = sorted({piece.direction for piece in tested})
    caption = f"The {tested[0].formula.fitting.noun} as tested; the diameters are to scale."
    return Plot("sketch", caption, [partial(_draw, sizes, directions)], size=(3.4, 1.4), columns=1)


def _sizes(piece: TestedPiece) -> _Sizes | None:
    formula = piece.formula
    if formula.fitting.sketch == "throttle":
        ratios = np.array([piece.piece.get(name, np.nan) for name in "abc"], float)
        if np.isnan(ratios).any():
            return None
        orifice = piece.sizes.get("d_orifice", 1.0)
        with np.errstate(divide="ignore"):
            upstream, downstream = orifice / np.sqrt(ratios[[0, 2]])
        unit = " mm" if "d_orifice" in piece.sizes else " D₀"
        return _Sizes(upstream=upstream, downstream=downstream, orifice=orifice, cone=360 * ratios[1], unit=unit)
    if len(formula.legs) != 2 or not piece.constant or "D" not in piece.sizes:
        return None
    upstream, downstream = (1000 * piece.sizes.get(name, piece.sizes["D"]) for name in ("d_upstream", "d_downstream"))
    return _Sizes(upstream=upstream, downstream=downstream)


def _draw(sizes: _Sizes, directions: list[str], axes: Axes) -> None:
    """Lengths are in radii of the widest pipe. The piece stands at x = 0."""
    finite = [size for size in (sizes.upstream, sizes.downstream) if np.isfinite(size)]
    widest = max(finite) if finite else 2.5 * (sizes.orifice or 1)
    before, after = (min(size / widest, 1.0) for size in (sizes.upstream, sizes.downstream))
    if sizes.orifice:
        _throttle(axes, sizes, before, sizes.orifice / widest, after)
    else:
        wall = [(-_LENGTH, before), (0, before), (0, after), (_LENGTH, after)]
        _section(axes, wall, wall)
        axes.fill([-0.35, 0.35, 0.35, -0.35], [-1.08, -1.08, 1.08, 1.08], color=_SOLID, zorder=3)
    axes.text(-_LENGTH, 1.12, "upstream" if np.isfinite(sizes.upstream) else "reservoir", va="bottom")
    axes.text(_LENGTH, 1.12, "downstream" if np.isfinite(sizes.downstream) else "free jet", ha="right", va="bottom")
    for size, radius, side in ((sizes.upstream, before, -1), (sizes.downstream, after, 1)):
        if np.isfinite(size):
            _dimension(axes, side * (_LENGTH - 0.15), radius, f"{size:.4g}{sizes.unit}", to_left=side > 0)
    for direction in directions:
        way = 1 if direction == FORWARD else -1
        tail, tip = -way * _LENGTH, -way * (_LENGTH - 0.9)
        axes.annotate("", (tip, -1.3), (tail, -1.3), arrowprops={"arrowstyle": "-|>", "color": style.BLUE})
        axes.text(tip + 0.1 * way, -1.3, direction, ha="left" if way > 0 else "right", va="center", color=style.BLUE)
    axes.set(xlim=(-1.03 * _LENGTH, 1.03 * _LENGTH), ylim=(-1.55, 1.5), aspect="equal")
    axes.set_axis_off()


def _throttle(axes: Axes, sizes: _Sizes, before: float, throat: float, after: float) -> None:
    """A cone under 180° converges towards the orifice, and one above 180° points upstream."""
    half_angle = np.radians(np.clip(sizes.cone, 1, 359) / 2)
    foot = float(np.clip((throat - before) / np.tan(half_angle), -1.5, 1.5))  # where the cone meets the pipe
    step = max(foot, 0)  # where the downstream pipe begins
    inlet = [(-_LENGTH, before), (foot, before), (0, throat)]
    outlet = [(step, before), (step, after), (_LENGTH, after)]
    wall = inlet if np.isfinite(sizes.upstream) else inlet[1:]
    if np.isfinite(sizes.downstream):
        _section(axes, [*inlet, *outlet], [*wall, *outlet])
    else:
        _section(axes, [*inlet, (0.5, 0.8 * throat), (_LENGTH, 0.8 * throat)], wall)
    for side in (1, -1):
        axes.fill([foot, 0, step], side * np.array([before, throat, before]), color=_SOLID, linewidth=0)
    _dimension(axes, 0, throat, f"{sizes.orifice:.4g}{sizes.unit}".replace("1 D₀", "D₀"), to_left=foot > 0)
    axes.text(0, 1.12, f"cone {sizes.cone:.4g}°", ha="center", va="bottom")


def _section(axes: Axes, water: Corners, wall: Corners) -> None:
    """Both are given above the axis, from upstream to downstream, and are mirrored in it."""
    x, y = np.transpose(water)
    axes.fill(np.r_[x, x[::-1]], np.r_[y, -y[::-1]], color=_WATER, linewidth=0)
    x, y = np.transpose(wall)
    axes.plot(x, y, x, -y, color=style.INK)


def _dimension(axes: Axes, x: float, radius: float, words: str, *, to_left: bool = False) -> None:
    arrow = {"arrowstyle": "<->", "color": style.INK, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 7}
    axes.annotate("", (x, -radius), (x, radius), arrowprops=arrow)
    axes.text(x + (-0.1 if to_left else 0.1), 0, words, ha="right" if to_left else "left", va="center")
