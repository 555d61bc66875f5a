"""The look that all figures share: colours, scales and labels."""

import re
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedFormatter, FixedLocator, MaxNLocator

from ...arrays import Array
from ...formulas.records import Formula
from ..words import text

# Okabe and Ito's palette; marker shapes repeat each distinction for print in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7")
MARKERS = ("o", "s", "^", "D")
INK, FAINT = "#222222", "#888888"
STYLE: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.handletextpad": 0.45,
    "legend.columnspacing": 0.9,
    "legend.handlelength": 1.2,
    "legend.borderaxespad": 0.2,
    "legend.borderpad": 0,
    "legend.labelspacing": 0.25,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.7,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "text.parse_math": False,  # a $ in a header is a dollar sign
    "text.usetex": False,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
}
_SUBSCRIPTS = str.maketrans("βγ", "ᵦᵧ")
_DECADES = 12  # values that span this ratio get a logarithmic axis


def shortened(label: object, most: int = 44) -> str:
    label = text.visible(label)
    return label if len(label) <= most else f"{label[: most // 2 - 1]}…{label[-(most // 2) :]}"


def symbol(formula: Formula, name: str) -> str:
    variable = formula.variables.get(name)
    spelled = text.greek((variable and variable.symbol) or name)
    return shortened(re.sub(r"_([βγ]+)$", lambda index: index[1].translate(_SUBSCRIPTS), spelled), 24)


def label(formula: Formula, name: str, prefix: str = "", *, meaning: bool = False) -> str:
    variable = formula.variables[name]
    unit = shortened(text.unit(variable.unit), 14) or ("–" if variable.unit else "")
    said = f", {variable.meaning}" if meaning and 0 < len(variable.meaning) < 32 else ""
    return shortened(f"{prefix}{symbol(formula, name)}{said}", 40) + f" [{unit}]" * bool(unit)


def _numerals(ticks: Array) -> list[str]:
    """The fewest digits that give every tick exactly; as many decimals for each, on an even scale."""
    step = np.min(np.diff(ticks), initial=np.inf)
    ticks = np.where(np.abs(ticks) < 1e-9 * step, 0, ticks)
    if len(ticks) > 1 and step > 0.99e-4 and np.abs(ticks).max() < 1e5 and np.allclose(np.diff(ticks), step):
        decimals = next(d for d in range(7) if np.allclose(np.round(ticks, d), ticks, rtol=0, atol=1e-3 * step))
        return [f"{t:.{decimals}f}".replace("-", "−") for t in ticks]
    digits = next((d for d in range(5, 16) if all(abs(float(f"{t:.{d}g}") - t) <= 1e-3 * step for t in ticks)), 15)
    return [
        f"{t:.{digits}g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-").replace("-", "−") for t in ticks
    ]


def scale(axes: Axes, which: Literal["x", "y"], values: Array, *, log: bool = True, whole: bool = False) -> None:
    """Limits and ticks for the values, on a logarithmic axis where they span decades."""
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    sizes = np.abs(values)
    one_sign = low * high > 0 and sizes.max() > max(_DECADES * sizes.min(), 2.5 * np.median(sizes))
    both_signs = low * high < 0 and sizes.max() > 2 * _DECADES * np.median(sizes) > 0
    if log and (one_sign or both_signs):
        flat = 10 ** np.floor(np.log10(sizes.min() / 2 if one_sign else 3 * np.median(sizes)))
        getattr(axes, f"set_{which}scale")("symlog", linthresh=flat, linscale=0.7)
        low, high = (end * (1.3 if end * side > 0 else 1 / 1.3) for end, side in ((low, -1), (high, 1)))
        powers = 10.0 ** np.arange(np.log10(flat), np.log10(sizes.max()) + 1)
        steps = (1, 2, 5) if one_sign and sizes.max() < 150 * sizes.min() else (1,)
        ticks = np.sort([0, *(sign * step * power for sign in (-1, 1) for step in steps for power in powers)])
    else:
        margin = 0.06 * (high - low) if high - low > 1e-12 * abs(high) else 0.1 * abs(high) or 1.0
        low, high = low - margin, high + margin
        ticks = np.asarray(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10], integer=whole).tick_values(low, high))
    ticks = ticks[(ticks >= low) & (ticks <= high)]
    while len(ticks) > 2 and (
        len(ticks) > 9 or (which == "x" and len(ticks) * (max(map(len, _numerals(ticks))) + 1) > 36)
    ):
        ticks = ticks[::2]
    getattr(axes, f"set_{which}lim")(low, high)
    mark(axes, which, ticks, _numerals(ticks))


def mark(axes: Axes, which: Literal["x", "y"], places: Array | Sequence[float], names: Sequence[str]) -> None:
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(FixedLocator(list(places)))
    axis.set_major_formatter(FixedFormatter(names))
    axis.set_minor_locator(FixedLocator([]))


def categories(axes: Axes, names: Sequence[str]) -> None:
    every = -(-len(names) // 9)
    places = range(0, len(names), every)
    mark(axes, "x", list(places), [shortened(names[i], max(30 // len(places), 4)) for i in places])
    axes.set_xlim(-0.6, len(names) - 0.4)


def legend(axes: Axes, title: str = "") -> None:
    """Above the frame, where it can hide no point."""
    handles, names = axes.get_legend_handles_labels()
    columns = len(names) if sum(len(name) + 5 for name in names) < 46 else 2
    if names:
        axes.legend(handles, names, loc="lower left", bbox_to_anchor=(0, 1.01), ncols=columns)
    if title:
        rows = -(-len(names) // columns) if names else 0
        axes.set_title(title, loc="left", y=1, pad=5 + 11.5 * rows, fontweight="bold")
