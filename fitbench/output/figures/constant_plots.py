"""How well the constants are known: profiles and correlations."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from scipy.interpolate import PchipInterpolator

from ...inference.analysis import Analysis
from ...inference.intervals import FittedConstant
from ...uncertainty.significance import quantile
from ..words import text
from . import lettering, style
from .plot import SMALL, Entry, Plot, sentences

_MOST = 12  # constants


def _profile(constant: FittedConstant, usual: float, axes: Axes) -> None:
    assert constant.profile is not None
    values, statistic = constant.profile.values, constant.profile.t
    published = constant.declared.to_test
    # An open side runs on for hundreds of standard errors; show only its beginning.
    closed = [abs(end - constant.value) for end in (constant.low, constant.high) if end is not None]
    reach = 6 * max([*closed, constant.stderr or 0]) or np.inf
    shown = np.clip(values, constant.value - reach, constant.value + reach)
    # Each side of the interval may end at a height of its own.
    limits = [
        usual if end is None else float(np.interp(end, values, statistic)) for end in (constant.low, constant.high)
    ]
    if len(values) > 2:  # with its sign the statistic is smooth through the best value
        smooth = PchipInterpolator(values, np.sign(values - constant.value) * statistic)
        values = np.union1d(np.linspace(shown.min(), shown.max(), 50), [constant.value])
        statistic, shown = np.abs(smooth(values)), values
    axes.plot(values, statistic, color=style.BLUE)
    ends, notes = (shown.min(), shown.max()), []
    if published is not None and abs(published - constant.value) < 3 * np.ptp(shown):
        axes.axvline(published, color=style.RED, linestyle="--", linewidth=1)
        shown = np.append(shown, published)
    elif published is not None:
        notes.append(f"{constant.declared.printed} is off the scale")
    for end, side, marker, lost in zip((constant.low, constant.high), ends, "<>", constant.profile.lost, strict=True):
        if end is None:
            axes.plot(side, np.interp(side, values, statistic), marker, color=style.INK, clip_on=False, markersize=5)
            if lost:
                notes.append("end not found")
            else:
                notes.append("bound" if constant.status == "at_bound" else "open")
    style.scale(axes, "x", shown, log=False)
    style.scale(axes, "y", np.array([0, 1.1 * max(limits)]), log=False)
    left, right = axes.get_xlim()
    axes.plot([left, constant.value, constant.value, right], np.repeat(limits, 2), color=style.FAINT, linewidth=0.7)
    axes.set_xlabel(style.with_unit(style.shortened(constant.declared.name), constant.declared.unit))
    axes.set_ylabel("worsening of the fit, √F")
    name = style.shortened(constant.declared.name)
    style.title(axes, f"{name}: {', '.join(dict.fromkeys(notes))}" if notes else name)


def _correlation_text(value: float) -> str:
    """Two decimals; three near ±1, which is never shown as reached."""
    if abs(value) < 0.005:
        return "0"
    number = f"{np.clip(value, -0.999, 0.999):.3f}" if abs(value) >= 0.995 else f"{value:.2f}"
    return number.replace("-", "−")


def _correlations(table: pd.DataFrame, axes: Axes) -> None:
    size = len(table)
    for i in range(1, size):
        for j in range(i):
            value = table.iat[i, j]
            axes.add_patch(
                Rectangle((j - 0.5, i - 0.5), 1, 1, color=colormaps["RdBu"](0.5 + 0.42 * value), linewidth=0)
            )
            axes.text(
                j, i, _correlation_text(value), ha="center", va="center",
                color="white" if abs(value) > 0.7 else style.INK, fontsize=8,
            )  # fmt: skip
    names = [style.shortened(name) for name in table.columns]
    style.mark(axes, "x", range(size - 1), names[:-1])
    style.mark(axes, "y", range(1, size), names[1:])
    cells = max(size - 1, 3)
    axes.set(xlim=(-0.5, cells - 0.5), ylim=(size - 0.5, size - 0.5 - cells))
    axes.tick_params(length=0, labelsize=8)
    if max(map(len, names)) > 5:
        for label in axes.get_xticklabels():
            label.set(rotation=30, fontsize=7, horizontalalignment="right", rotation_mode="anchor")
    axes.spines[:].set_visible(False)


def plots(analysis: Analysis) -> Iterator[Plot]:
    level = analysis.problem.options.level
    profiled = [constant for constant in analysis.constants.values() if constant.profile]
    caption = sentences(
        "Profiles: how much worse the fit gets as one constant moves and the others are refitted. The "
        f"{text.percent(level)} interval ends at the grey line; a straight-sided V means that the ± error can be "
        "trusted.",
        f"Shown are the first {_MOST}." if len(profiled) > _MOST else "",
    )
    drawings = [partial(_profile, c, quantile(level, analysis.fit.scale_dof)) for c in profiled[:_MOST]]
    published = any(constant.declared.published is not None for constant in profiled)
    key = [Entry("published", style.RED, line="--")] if published else []
    yield Plot("profiles", caption, drawings, key, (SMALL[0], 1.8), columns=4)
    count = len(analysis.correlations)
    if 1 < count <= _MOST and analysis.fit.has_errors:
        caption = "Correlations. Near ±1 two constants can make up for each other: never use one without the other."
        cells = max(count - 1, 3)
        long = max(0, max(lettering.width(style.shortened(name), 8) for name in analysis.correlations) - 0.45)
        size = (0.9 + 0.46 * cells + long, 0.6 + 0.3 * cells + long / 2)
        yield Plot(
            "correlations", caption, [partial(_correlations, analysis.correlations)], size=size, columns=1, rigid=True
        )
