"""Residuals of both formulas, and the checks on them."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import PurePath
from statistics import NormalDist

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...arrays import Array
from ...formulas.records import Formula
from ...inference.analysis import Analysis
from ...observations.gathering import LABORATORY, SOURCE
from . import axes as look

Drawing = Callable[[Axes], None]


def _pair(axes: Axes, refit: tuple[Array, Array] | None, published: tuple[Array, Array] | None) -> None:
    size = 2.5 if len((refit or published or ((),))[0]) > 200 else 4
    if published:
        axes.plot(
            *published,
            "s",
            color=look.COLOURS[1],
            fillstyle="none",
            markeredgewidth=0.7,
            markersize=size,
            label="published",
        )
    if refit:
        axes.plot(
            *refit, "o", color=look.COLOURS[0], markeredgewidth=0, markersize=size, label="refit" if published else None
        )
    look.legend(axes)


def _kinds(analysis: Analysis) -> list[str]:
    return ["predicted"] * bool(analysis.problem.free or not analysis.published) + ["published"] * bool(
        analysis.published
    )


def agreement(analysis: Analysis, formula: Formula, rows: pd.DataFrame, axes: Axes) -> None:
    points = {kind: (rows[kind].to_numpy(), rows["measured"].to_numpy()) for kind in _kinds(analysis)}
    values = np.concatenate([array for pair in points.values() for array in pair])
    look.scale(axes, "x", values)
    look.scale(axes, "y", values)
    axes.plot(axes.get_xlim(), axes.get_xlim(), color=look.FAINT, linewidth=0.7)
    _pair(axes, points.get("predicted"), points.get("published"))
    axes.set_xlabel(look.label(formula, formula.response, "predicted "))
    axes.set_ylabel(look.label(formula, formula.response, "measured "))


def residuals(analysis: Analysis, formula: Formula, rows: pd.DataFrame) -> Iterator[Drawing]:
    """A panel for each input that varies, for the predicted value, and for each kind of source."""
    scatter = next(block.scatter for block in analysis.problem.blocks if block.formula.name == formula.name)
    if scatter == "relative":
        size, label = (
            np.abs(rows["predicted"]) / 100,
            "residual [% of refit]" if analysis.problem.free else "residual [%]",
        )
    elif scatter != "constant" and np.isfinite(rows["sigma"]).all() and not analysis.fit.exact:
        size, label = rows["sigma"], "residual / sigma [–]"
    else:
        size, label = 1.0, look.label(formula, formula.response, "residual of ")
    errors = {kind: ((rows["measured"] - rows[kind]) / size).to_numpy() for kind in _kinds(analysis)}

    def draw(name: str, axes: Axes) -> None:
        shift = 0.0
        if rows[name].dtype.kind == "f":
            x = rows[name].to_numpy()
            look.scale(axes, "x", x, whole=name in formula.variables and formula.variables[name].integer)
            title = (
                look.label(formula, formula.response, "predicted ")
                if name == "predicted"
                else look.label(formula, name.removesuffix("_input"), meaning=True)
            )
        else:
            x, names = pd.factorize(rows[name])
            files = [PurePath(label).name if name == SOURCE else label for label in names]
            look.categories(axes, files if len(set(files)) == len(names) else list(names))
            shift, title = (
                0.12 * (len(errors) > 1),
                look.label(formula, name) if name in formula.variables else look.shortened(name),
            )
        axes.axhline(0, color=look.FAINT, linewidth=0.7)
        points = {kind: (x + (shift if kind == "predicted" else -shift), error) for kind, error in errors.items()}
        _pair(axes, points.get("predicted"), points.get("published"))
        reach = max(np.abs(error).max() for error in errors.values())
        look.scale(axes, "y", np.array([-reach, reach]), log=False)
        axes.set_xlabel(title)
        axes.set_ylabel(label)

    inputs = [
        f"{n}_input" if f"{n}_input" in rows else n
        for n in (*formula.inputs, *formula.context)
        if not formula.variables[n].default or n == "q"
    ]
    for name in dict.fromkeys((*inputs, "predicted", LABORATORY, SOURCE, analysis.problem.options.selection.by or "")):
        if name in rows and (rows[name].nunique() > 1 or (name == "predicted" and not inputs)):
            yield partial(draw, name)


def quantiles(analysis: Analysis, axes: Axes) -> None:
    errors = np.sort(analysis.influence.studentised[np.isfinite(analysis.influence.studentised)])
    n = len(errors)
    normal = NormalDist()
    ranks = np.arange(n)
    if n > 300:  # evenly spaced along the axis, so that the tails keep all their points
        edge = normal.inv_cdf(1 - 0.5 / n)
        ranks = np.unique([min(int(n * normal.cdf(z)), n - 1) for z in np.linspace(-edge, edge, 200)])
    expected = np.array([normal.inv_cdf((rank + 0.625) / (n + 0.25)) for rank in ranks])
    axes.plot(expected[[0, -1]], expected[[0, -1]], color=look.FAINT, linewidth=0.7)
    axes.plot(expected, errors[ranks], "o", color=look.COLOURS[0], markeredgewidth=0, markersize=3.5)
    look.scale(axes, "x", expected, log=False)
    look.scale(axes, "y", np.concatenate([errors[ranks], expected]), log=False)
    axes.set_xlabel("normal quantile [–]")
    axes.set_ylabel("studentised residual [–]")


def influence(analysis: Analysis, rows: pd.DataFrame, axes: Axes) -> None:
    rows = rows[np.isfinite(rows["studentised"])]
    x, y, limit = rows["leverage"].to_numpy(), rows["studentised"].to_numpy(), analysis.influence.threshold
    flagged = (rows["outlier"] | (rows["cooks_distance"] > 1)).to_numpy()
    limits = [-limit, limit] if limit < 3 * np.abs(y).max(initial=0) else []
    for level in limits:
        axes.axhline(level, color=look.FAINT, linewidth=0.7, linestyle="--")
    axes.plot(x[~flagged], y[~flagged], "o", color=look.COLOURS[0], markeredgewidth=0, markersize=3.5)
    look.scale(axes, "x", np.array([0, 1.25 * x.max(initial=0)]), log=False)
    look.scale(axes, "y", 1.08 * np.concatenate([y, limits]), log=False)
    if flagged.any():
        axes.plot(x[flagged], y[flagged], "D", color=look.COLOURS[1], label="flagged, with its line")
        look.legend(axes)
    height = np.ptp(axes.get_ylim())
    named: list[float] = []
    for i in np.argsort(-np.abs(y) * flagged)[: min(flagged.sum(), 5)]:
        if all(abs(y[i] - other) > 0.07 * height for other in named):
            axes.annotate(str(rows["line"].iloc[i]), (x[i], y[i]), (5, -3), textcoords="offset points", fontsize=7.5)
            named.append(y[i])
    axes.set_xlabel("leverage [–]")
    axes.set_ylabel("studentised residual [–]")
