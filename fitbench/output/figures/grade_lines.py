"""How tap readings became total heads: the grade lines of each leg, for a few telling rows."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ...arrays import Array
from ...fitting.problem import Problem
from ...hydraulics.grade_lines import GradeLine, Reduction
from ...observations.gathering import Observations
from ..words import text
from . import style
from .plot import Entry, Plot, sentences

_PANELS = 2


def _telling_rows(reduction: Reduction) -> list[int]:
    """For each pattern of flow, such as dividing and combining, the row whose slowest leg is fastest."""
    legs = reduction.legs.values()
    velocities = np.array([leg.velocity for leg in legs])
    piped = np.array([np.isfinite(leg.diameter) for leg in legs])
    slowest = np.where(piped, np.abs(velocities), np.inf).min(axis=0)
    usable = piped.any(axis=0) & (slowest >= 0)
    flowing = usable & (slowest > 0)
    candidates = np.flatnonzero(flowing if flowing.any() else usable)
    # The directions of flow in the legs, as the bits of one number.
    patterns = 2 ** np.arange(len(velocities)) @ (velocities[:, candidates] > 0)
    groups = [candidates[patterns == pattern] for pattern in np.unique(patterns)]
    return [int(rows[slowest[rows].argmax()]) for rows in groups[:_PANELS]]


def _taps(leg: GradeLine, row: int) -> tuple[Array, Array]:
    """The places and heads of those that were read. Water runs from left to right, through the fitting at 0."""
    distances, heads = (np.array([tap[row] for tap in part.values()]) for part in (leg.distances, leg.heads))
    read = np.isfinite(distances + heads)
    before = leg.velocity[row] > 0 or (leg.velocity[row] == 0 and leg.inlet)
    return distances[read] * (-1 if before else 1), heads[read]


def _draw(reduction: Reduction, row: int, colours: Mapping[str, str], title: str, axes: Axes) -> None:
    places, heights, totals = [0.0], [], []
    axes.axvline(0, color=style.FAINT, linewidth=0.7)
    for name, leg in reduction.legs.items():
        x, heads = _taps(leg, row)
        ends = np.array([0, x[np.abs(x).argmax()] if x.size else 0])
        piezometric = leg.piezometric_head[row] + leg.gradient[row] * np.abs(ends)
        total = piezometric + leg.velocity_head[row]
        axes.plot(ends, piezometric, color=colours[name], linewidth=1)
        axes.plot(ends, total, color=colours[name], linewidth=1, linestyle="--")
        axes.plot(x, heads, "o", color=colours[name], markeredgecolor="white", markeredgewidth=0.3, markersize=5)
        axes.plot(0, total[0], "D", color=colours[name], markerfacecolor="white", zorder=3)
        places += x.tolist()
        heights += [*heads, *piezometric, *total]
        totals.append(total[0])
    axes.vlines(0, np.nanmin(totals), np.nanmax(totals), color=style.INK, linewidth=2)
    style.scale(axes, "y", np.array(heights), log=False)
    style.scale(axes, "x", np.array(places), log=False)
    axes.set(xlabel="distance from the fitting, along the flow [m]", ylabel="head [m]")
    style.title(axes, title)


def _title(data: Observations, row: int) -> str:
    file, line = data.origin(row)
    file = text.without_folders(file, text.file_names({table.name for table in data.tables}))
    place = f"{style.shortened(file)} {line}" if len(data.tables) > 1 else line
    if data.reverse is not None:
        place += ", in reverse" if data.reverse[row] else ", forward"
    return f"{place}: q = {data.values['q'][row]:.2g}".replace("= -", "= −") if "q" in data.values else place


def _friction(reductions: Mapping[str, Reduction]) -> str:
    """What share of the loss the correction is; in a joint fit, for each response."""
    first = next(iter(reductions.values()))
    method = str(first.friction)
    shares = []
    for response, reduction in reductions.items():
        if reduction.friction_share > 0:
            where = f" in {response}" if len(reductions) > 1 else ""
            shares.append(f"{100 * reduction.friction_share:.0f} % of the loss that remains{where}")
    share = f"Over all rows, that correction is {', and '.join(shares)}." if shares else ""
    return sentences(f"{method[0].upper()}{method[1:]}.", share)


def plot(problem: Problem) -> Plot | None:
    """None where no rows came from taps."""
    reductions = {block.formula.response: block.data.reduction for block in problem.blocks if block.data.reduction}
    data = next((block.data for block in problem.blocks if block.data.reduction), None)
    if not data or not (reduction := data.reduction):
        return None
    colours = dict(zip(reduction.legs, style.palette(len(reduction.legs)), strict=False))
    drawings = [partial(_draw, reduction, row, colours, _title(data, row)) for row in _telling_rows(reduction)]
    key = [Entry(style.shortened(name), colour, "o", group="legs") for name, colour in colours.items()]
    key += [Entry("hydraulic grade line", style.INK, line="-"), Entry("energy grade line", style.INK, line="--")]
    key.append(Entry("total head at the fitting", style.INK, "D", hollow=True))
    caption = sentences(
        "The dots are the taps. Each leg’s hydraulic grade line is carried to the fitting, and its velocity head is "
        "added. The black step between the total heads is the fitting’s own loss.",
        _friction(reductions),
    )
    return Plot("taps", caption, drawings, key, (4.2, 2.8), _PANELS)
