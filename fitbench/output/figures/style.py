"""The style that all figures share: colours, scales and labels."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedFormatter, FixedLocator, MaxNLocator
from matplotlib.transforms import Bbox

from ...arrays import Array
from ...formulas.records import Formula, Variable
from ..words import answer_words, text
from . import lettering

# Okabe and Ito's palette and three more, in the order of the rainbow; and the order in which they come into use.
_RAINBOW = (
    "#6A3D9A",
    "#0072B2",
    "#56B4E9",
    "#009E73",
    "#8C9A1B",
    "#E69F00",
    "#D55E00",
    "#8B1A1A",
    "#CC79A7",
    "#666666",
)
_FIRST_USED = (1, 6, 3, 8, 5, 2, 0, 7, 4, 9)
_LIGHT_AND_DARK = (1, 5, 7, 2, 0, 3, 8, 6, 4, 9)  # neighbours differ in grey too
BLUE, RED, INK, FAINT = _RAINBOW[1], _RAINBOW[6], "#222222", "#888888"
EXCLUDED, GAP = "#b4b4b4", "#fbeccb"
COLOURS = len(_RAINBOW)
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
TEXT, LABEL, TITLE = 8.5, 9.0, 9.0  # points
STYLE: dict[str, Any] = {
    "font.size": TEXT,
    "axes.labelsize": LABEL,
    "axes.facecolor": "none",
    "legend.frameon": False,
    "legend.handletextpad": 0.45,
    "legend.columnspacing": 1.1,
    "legend.handlelength": 1.8,
    "legend.borderaxespad": 0.4,
    "legend.borderpad": 0,
    "legend.labelspacing": 0.4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.7,
    "xtick.major.size": 3.0,
    "ytick.major.size": 3.0,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.0,
    "text.parse_math": False,  # a $ in a header is a dollar sign
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
}
FEW_DOTS = 200  # in a panel; more are drawn too small for their shapes to be told apart
_DOT_SIZES, _LEAST_DOT = {60: 4.2, FEW_DOTS: 3.2, 1000: 2.4}, 1.6  # in points, for up to so many dots
_LOG_STEPS = {8: (1, 1.5, 2, 3, 5, 7), 150: (1, 2, 5)}  # the ticks of a decade, where values span under this ratio
_LONGEST = 120  # letters
LINE = 0.115  # inches that a further line of wrapped text takes
_DECADES = 12  # values that span this ratio get a logarithmic axis


def shortened(label: object) -> str:
    """A user's text as a label. One that is too long for any figure loses its end; `canvas` wraps the others."""
    label = text.visible(label)
    return label if len(label) <= _LONGEST else f"{label[: _LONGEST - 1]}…"


def palette(count: int) -> list[str]:
    return [_RAINBOW[i] for i in sorted(_FIRST_USED[:count])]


def contrasting(count: int) -> list[str]:
    """Colours for things that have no order, such as sources."""
    return [_RAINBOW[i] for i in _LIGHT_AND_DARK[:count]]


def symbol(formula: Formula, name: str) -> str:
    """With Greek letters for their names, and its index lowered."""
    variable = formula.variables.get(name)
    return lettering.subscripted(shortened(text.greek((variable and variable.symbol) or name)))


def with_unit(name: str, unit: str | None) -> str:
    """A dash stands for a pure number; nothing, for a unit that is not known."""
    return f"{name} [{shortened(text.unit(unit)) or '–'}]" if unit else name


def in_words(reading: Variable) -> str:
    return shortened(answer_words.in_words(reading))


def label(formula: Formula, name: str, prefix: str = "", *, meaning: bool = False) -> str:
    variable = formula.variables[name]
    if variable.reading:
        return with_unit(in_words(variable), variable.unit)
    said = f", {text.visible(variable.meaning)}" if meaning and 0 < len(variable.meaning) < 32 else ""
    return with_unit(f"{prefix}{symbol(formula, name)}{said}", variable.unit)


def dot_size(count: int) -> float:
    return next((size for most, size in _DOT_SIZES.items() if count <= most), _LEAST_DOT)


def dots(axes: Axes, x: Array, y: Array, colours: Array | str = BLUE, markers: Array | str = "o") -> None:
    colours, markers = np.broadcast_to(colours, len(x)), np.broadcast_to(markers, len(x))
    for colour, marker in dict.fromkeys(zip(colours.tolist(), markers.tolist(), strict=True)):
        alike = (colours == colour) & (markers == marker)
        size = 0.9 * dot_size(len(x)) * marker_scale(marker)
        axes.plot(x[alike], y[alike], marker, color=colour, markeredgewidth=0, markersize=size)


def marker_scale(marker: str) -> float:
    """So that all shapes look equally large."""
    return {"o": 1, "s": 0.9, "D": 0.85, "*": 1.5}.get(marker, 1.2)


def title(axes: Axes, words: str) -> None:
    axes.set_title(words, loc="left", y=1)


def tick_names(axes: Axes, which: Literal["x", "y"]) -> Sequence[str]:
    return getattr((axes.xaxis if which == "x" else axes.yaxis).get_major_formatter(), "seq", ())


def names_width(axes: Axes) -> float:
    """Of the y axis's ticks, in inches. Where there is room, never under three figures, so that neighbours line up."""
    size = axes.yaxis.get_tick_params().get("labelsize", TEXT)
    least = "−0.00" if _cell(axes).width > 2.5 else "−10"
    return max(lettering.width(name, size) for name in (least, *tick_names(axes, "y")))


def _cell(axes: Axes) -> Bbox:
    """In inches. While a panel is drawn, its frame fills its cell."""
    return axes.get_position().transformed(axes.figure.transFigure - axes.figure.dpi_scale_trans)


def room(axes: Axes, which: Literal["x", "y"]) -> float:
    """About how long an axis will be, in inches."""
    box = _cell(axes)
    return box.width - 0.4 - names_width(axes) if which == "x" else box.height - 0.7


def _fits(axes: Axes, which: Literal["x", "y"], names: Sequence[str]) -> bool:
    each = max(lettering.width(name, TEXT) for name in names) + 0.09 if which == "x" else 0.17
    return len(names) * each <= room(axes, which)


def _numerals(ticks: Array) -> list[str]:
    """The fewest digits that give every tick exactly; as many decimals for each, on an even scale."""
    step = np.min(np.diff(ticks), initial=np.inf)
    ticks = np.where(np.abs(ticks) < 1e-9 * step, 0, ticks)
    evenly_spaced = len(ticks) > 1 and np.allclose(np.diff(ticks), step)
    if evenly_spaced and step > 0.99e-4 and np.abs(ticks).max() < 1e5:
        decimals = next(d for d in range(7) if np.allclose(np.round(ticks, d), ticks, rtol=0, atol=1e-3 * step))
        return [f"{t:.{decimals}f}".replace("-", "−") for t in ticks]
    digits = next((d for d in range(5, 16) if all(abs(float(f"{t:.{d}g}") - t) <= 1e-3 * step for t in ticks)), 15)
    return [
        f"{t:.{digits}g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-").replace("-", "−") for t in ticks
    ]


def _logarithmic_scale(axes: Axes, which: Literal["x", "y"], values: Array) -> tuple[float, float, Array]:
    """Makes the axis logarithmic, and gives its limits and ticks. Values of both signs get an even stretch at 0."""
    low, high, sizes = float(values.min()), float(values.max()), np.abs(values)
    if low * high > 0:
        ratio = sizes.max() / sizes.min()
        smallest, margin = sizes.min() / 2, min(ratio**0.06, 1.3)
    else:
        ratio = np.inf
        smallest, margin = 3 * np.median(sizes), 1.3
    even_within = 10 ** np.floor(np.log10(smallest))
    getattr(axes, f"set_{which}scale")("symlog", linthresh=even_within, linscale=0.7)
    low *= margin if low < 0 else 1 / margin
    high *= margin if high > 0 else 1 / margin
    powers = 10.0 ** np.arange(np.log10(even_within), np.log10(sizes.max()) + 1)
    steps = next((steps for most, steps in _LOG_STEPS.items() if ratio < most), (1,))
    ticks = np.sort([0, *(sign * step * power for sign in (-1, 1) for step in steps for power in powers)])
    return low, high, ticks


def _linear_scale(
    axes: Axes, which: Literal["x", "y"], low: float, high: float, whole: bool
) -> tuple[float, float, Array]:
    """Limits with a margin, and as many round ticks as have room for their numerals."""
    varies = high - low > 1e-12 * abs(high)
    margin = 0.06 * (high - low) if varies else (0.1 * abs(high) or 1.0)
    low, high = low - margin, high + margin
    for bins in (7, 6, 5, 4, 3):
        ticks = np.asarray(MaxNLocator(bins, steps=[1, 2, 5, 10], integer=whole).tick_values(low, high))
        ticks = ticks[(ticks >= low) & (ticks <= high)]
        if len(ticks) < 4 or _fits(axes, which, _numerals(ticks)):
            break
    return low, high, ticks


def scale(axes: Axes, which: Literal["x", "y"], values: Array, *, log: bool | None = None, whole: bool = False) -> None:
    """Limits and ticks for the values. Unless `log` says, the axis is logarithmic where they span decades."""
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    sizes = np.abs(values)
    one_sign = low * high > 0 and (log or sizes.max() > max(_DECADES * sizes.min(), 3 * np.median(sizes)))
    both_signs = low * high < 0 and sizes.max() > 2 * _DECADES * np.median(sizes) > 0
    if log is not False and (one_sign or both_signs):
        low, high, ticks = _logarithmic_scale(axes, which, values)
    else:
        low, high, ticks = _linear_scale(axes, which, low, high, whole)
    ticks = ticks[(ticks >= low) & (ticks <= high)]
    while len(ticks) > 2 and not _fits(axes, which, _numerals(ticks)):
        first = np.abs(ticks).argmin() % 2 if len(ticks) > 3 else 0  # so that the tick nearest 0 stays
        ticks = ticks[first::2]
    getattr(axes, f"set_{which}lim")(low, high)
    mark(axes, which, ticks, _numerals(ticks))


def widen(axes: Axes, which: Literal["x", "y"], values: Array) -> None:
    """Rescale an axis of numbers so that it also holds those values that are within its own length of it."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    limits, even = axis.get_view_interval(), axis.get_transform().transform
    low, high = even(limits)
    beyond = np.maximum(low - even(values), even(values) - high)
    near = values[(beyond > 0) & (beyond < high - low)]
    if near.size:
        scale(axes, which, np.r_[limits, near], log=axis.get_scale() != "linear")


def mark(axes: Axes, which: Literal["x", "y"], places: Array | Sequence[float], names: Sequence[str]) -> None:
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(FixedLocator(list(places)))
    axis.set_major_formatter(FixedFormatter(names))
    axis.set_minor_locator(FixedLocator([]))


def categories(axes: Axes, names: Sequence[str]) -> None:
    """Names along the x axis, on up to three lines: all of them where they fit, or else every so many."""
    length = room(axes, "x")
    longest = max(lettering.width(name, TEXT) for name in names)
    least = min(longest, max(0.45, longest / 2)) + 0.07
    places = range(0, len(names), math.ceil(len(names) * least / length))
    each = length / len(places) - 0.05
    mark(axes, "x", list(places), [lettering.wrapped(names[i], TEXT, each, 3) for i in places])
    axes.set_xlim(-0.6, len(names) - 0.4)


def down_the_side(axes: Axes, names: Sequence[str]) -> None:
    """A line of the panel for each name, the first at the top. The names take little more than half its width."""
    across = 0.56 * _cell(axes).width
    size = 8.0 if all(lettering.width(name, 8) <= across for name in names) else lettering.LEAST
    lines = max(1, int(room(axes, "y") / len(names) / LINE))
    mark(axes, "y", range(len(names)), [lettering.wrapped(name, size, across, lines) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0, labelsize=size)
    axes.spines["left"].set_visible(False)
    for line in range(0, len(names), 2):
        axes.axhspan(line - 0.5, line + 0.5, color="#f3f3f3", linewidth=0, zorder=0)


def height_for(lines: float) -> float:
    """Of a panel with so many names down its side."""
    return 0.85 + 0.165 * lines
