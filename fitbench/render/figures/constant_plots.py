"""How well the constants are known: profiles and correlations."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from scipy.interpolate import PchipInterpolator

from ...inference.intervals import FittedConstant
from ..words import text
from . import axes as look


def profile(constant: FittedConstant, target: float, axes: Axes) -> None:
    assert constant.profile is not None
    values, rise = constant.profile.values, constant.profile.rise
    published = constant.declared.published
    # An open side runs on for hundreds of standard errors; show only its beginning.
    closed = [abs(end - constant.value) for end in (constant.low, constant.high) if end is not None]
    reach = 6 * max([*closed, constant.stderr or 0]) or np.inf
    shown = np.clip(values, constant.value - reach, constant.value + reach)
    axes.axhline(target, color=look.FAINT, linewidth=0.7)
    if len(values) > 2:  # with its sign the rise is smooth through the best value
        smooth = PchipInterpolator(values, np.sign(values - constant.value) * rise)
        values = np.union1d(np.linspace(shown.min(), shown.max(), 50), [constant.value])
        rise, shown = np.abs(smooth(values)), values
    axes.plot(values, rise, color=look.COLOURS[0])
    title = look.shortened(text.greek(constant.declared.name), 24)
    if published is not None and abs(published - constant.value) < 3 * np.ptp(shown):
        axes.axvline(published, color=look.COLOURS[1], linestyle="--", linewidth=1, label="published")
        shown = np.append(shown, published)
    elif published is not None:
        axes.plot([], [], " ", label=f"published, {constant.declared.printed}, is off the scale")
    for end, side, marker in (
        (constant.low, shown[: len(values)].min(), "<"),
        (constant.high, shown[: len(values)].max(), ">"),
    ):
        if end is None:
            name = (
                "end not found" if constant.profile.lost else "bound" if constant.status == "at_bound" else "open end"
            )
            axes.plot(
                side,
                np.interp(side, values, rise),
                marker,
                color=look.INK,
                label=name if marker == "<" or constant.low is not None else None,
                clip_on=False,
                markersize=5,
            )
    look.scale(axes, "x", shown, log=False)
    look.scale(axes, "y", np.array([0, 1.1 * target]), log=False)
    unit = text.unit(constant.declared.unit)
    axes.set_xlabel(title + f" [{unit}]" * bool(unit))
    axes.set_ylabel("√F [–]")
    look.legend(axes)


def correlations(table: pd.DataFrame, axes: Axes) -> None:
    size = len(table)
    for i in range(1, size):
        for j in range(i):
            value = table.iat[i, j]
            axes.add_patch(
                Rectangle((j - 0.5, i - 0.5), 1, 1, color=colormaps["RdBu"](0.5 + 0.42 * value), linewidth=0)
            )
            number = f"{np.clip(value, -0.9999, 0.9999):.4f}" if abs(value) >= 0.995 and size < 6 else f"{value:.2f}"
            number = ("0" if abs(value) < 0.005 else number).replace("-", "−")
            axes.text(
                j, i, number.replace("0.", ".").replace("1.00", "1") if size > 6 else number, ha="center", va="center",
                color="white" if abs(value) > 0.7 else look.INK, fontsize=min(8, 56 / size),
            )  # fmt: skip
    names = [look.shortened(text.greek(name), 9) for name in table.columns]
    look.mark(axes, "x", range(size - 1), names[:-1])
    look.mark(axes, "y", range(1, size), names[1:])
    cells = max(size - 1, 3)
    axes.set(xlim=(-0.5, cells - 0.5), ylim=(size - 0.5, size - 0.5 - cells))
    crowded = size * max(map(len, names)) > 30
    axes.tick_params(length=0, labelsize=7 if crowded else 8.5)
    axes.tick_params(axis="x", labelrotation=90 if crowded else 0)
    axes.spines[:].set_visible(False)
