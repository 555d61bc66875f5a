"""Each constant's interval against its published value, on one scale for all."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ...audit.verdicts import FormulaCheck
from ...inference.analysis import Analysis
from ...inference.intervals import FittedConstant
from ..words import text
from . import style
from .plot import Entry, Plot, sentences

# The scale is even near 0 and logarithmic beyond, so that ±1 % and ±100 % can both be read.
_EVEN, _EDGE = 0.03, 4.0
_MOST_LINES = 42
COLOURS = {"supported": style.BLUE, "contradicted": "#B34700", "doubtful": "#A87400", "undetermined": "#777777"}


def place(share: float) -> float:
    """From 0 at the left edge to 1 at the right."""
    return 0.5 + 0.5 * math.asinh(max(-_EDGE, min(share, _EDGE)) / _EVEN) / math.asinh(_EDGE / _EVEN)


TICKS = {name: place(share) for name, share in {"−100": -1, "−10": -0.1, "0": 0, "+10": 0.1, "+100": 1}.items()}


@dataclass(frozen=True)
class Bar:
    """Places on the scale. An end at 0 or 1 is open, or beyond the edge."""

    low: float
    value: float
    high: float
    rounding: float  # half the width of the published value's last digit
    word: str  # the verdict, if there is one

    @property
    def colour(self) -> str:
        return COLOURS.get(self.word, style.BLUE)


def bar(constant: FittedConstant | None, word: str = "", *, about_itself: bool = False) -> Bar | None:
    if (
        not constant
        or constant.status in ("fixed", "undetermined")
        or (constant.stderr is None and not constant.profile and not constant.gap)
    ):
        return None
    centre = constant.value if about_itself else constant.declared.to_test
    if centre is None or (constant.declared.of_term and not centre):  # no share of 0 can be drawn
        return None

    def at(value: float) -> float:
        return place((value - centre) / max(abs(centre), 1e-300))

    low = 0.0 if constant.low is None else at(constant.low)
    high = 1.0 if constant.high is None else at(constant.high)
    rounding = 0.0 if about_itself or not centre else at(centre + constant.declared.allowance) - 0.5
    return Bar(low, at(constant.value), high, rounding, word)


def about_itself(analysis: Analysis) -> bool:
    """Without published values, the plot still shows how closely each constant is known."""
    return all(c.declared.published is None for c in analysis.constants.values() if c.status != "fixed")


def bars(analysis: Analysis, audit: FormulaCheck | None) -> dict[str, Bar]:
    alone = about_itself(analysis) and not (audit and audit.verdicts)
    by_name = {name: bar(constant, about_itself=alone) for name, constant in analysis.constants.items()}
    by_name |= {v.declared.name: bar(v.fitted, v.word) for v in (audit.verdicts if audit else ())}
    return {name: each for name, each in by_name.items() if each}


def caption(level: float, *, published: bool) -> str:
    return sentences(
        f"Each {text.percent(level)} interval is drawn as its distance from the "
        f"{'published' if published else 'fitted'} value, in % of that value.",
        "The scale is logarithmic beyond a few per cent.",
        "The grey strip is the rounding of the published value." if published else "",
        "An arrow is an open end, or one beyond the scale.",
    )


def draw_bar(axes: Axes, each: Bar, line: float, colour: str, marker: str = "o", *, hollow: bool = False) -> None:
    axes.plot([each.low, each.high], [line, line], color=colour, linewidth=1.6, solid_capstyle="butt")
    face = "white" if hollow else colour
    axes.plot(each.value, line, marker, color=colour, markerfacecolor=face, markersize=4.5, clip_on=False, zorder=3)
    for end, edge, arrow in ((each.low, 0, "<"), (each.high, 1, ">")):
        if end == edge:
            axes.plot(end, line, arrow, color=colour, markersize=5, clip_on=False)


def frame(axes: Axes, names: Sequence[str], roundings: Sequence[float], *, published: bool = True) -> None:
    """The scale, and a line for each constant with the rounding of its published value."""
    style.down_the_side(axes, [style.shortened(name) for name in names])
    axes.axvline(0.5, color=style.INK, linewidth=0.7)
    for line, rounding in enumerate(roundings):
        if rounding:
            axes.barh(line, 2 * rounding, 0.8, 0.5 - rounding, color="#cccccc", linewidth=0)
    axes.set_xlim(-0.02, 1.02)
    style.mark(axes, "x", list(TICKS.values()), list(TICKS))
    axes.set_xlabel(f"distance from the {'published' if published else 'fitted'} value [%]")


def _draw(names: Sequence[str], drawn: Sequence[Bar], published: bool, axes: Axes) -> None:
    frame(axes, names, [each.rounding for each in drawn], published=published)
    for line, each in enumerate(drawn):
        draw_bar(axes, each, line, each.colour)


def in_panels(names: Sequence[str], lines_each: float) -> list[list[str]]:
    """The constants in as few even parts as keep a panel within a page."""
    count = min(len(names), math.ceil(len(names) * lines_each / _MOST_LINES))
    return [part.tolist() for part in np.array_split(np.array(names, dtype=object), count)]


def plot(analysis: Analysis, audit: FormulaCheck | None) -> Plot | None:
    if not (drawn := bars(analysis, audit)):
        return None
    published = not about_itself(analysis) or bool(audit and audit.verdicts)
    key = [
        Entry(word, colour, "o", "-") for word, colour in COLOURS.items() if word in {b.word for b in drawn.values()}
    ]
    parts = in_panels(list(drawn), 1)
    drawings = [partial(_draw, names, [drawn[name] for name in names], published) for names in parts]
    return Plot(
        "intervals",
        caption(analysis.problem.options.level, published=published),
        drawings,
        key,
        size=(3.4, style.height_for(len(parts[0]))),
        columns=len(parts),
        in_report=False,
        rigid=True,
    )
