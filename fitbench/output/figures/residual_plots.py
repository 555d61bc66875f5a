"""Residuals against whatever might explain them, whether they are normal, and which rows pull hardest.

Those of rival sets of constants stand side by side."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...arrays import Array
from ...formulas.records import Formula
from ...inference.analysis import Analysis
from ...observations.gathering import LABORATORY, SOURCE
from ...uncertainty.estimate import Estimate
from ...uncertainty.published_band import published_band
from . import factors, style
from .layout import Layout, independent_inputs
from .plot import SMALL, WIDE, Drawing, Entry, Plot, sentences

_NAMED = 9  # groups that a small panel has lines for
_ENLARGED = 5  # residuals this many times smaller than their neighbour's would be a flat line on its scale
_PLAIN = "#555555"  # no colour: those stand for settings


def _largest(values: Array) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


@dataclass(frozen=True, kw_only=True)
class Residuals:
    """One formula's residuals, in units in which they should scatter evenly."""

    layout: Layout
    formula: Formula
    rows: Array
    predictions: Mapping[str, Array]  # by the title of their panel
    size: Array  # by which they are divided
    label: str
    scaling: str  # says what that is, for a caption

    @property
    def looks(self) -> tuple[Array, Array]:
        """Each row's colour and marker."""
        return self.layout.colours(self.rows), self.layout.plain_markers(self.rows)

    def scaled(self, kind: str) -> Array:
        return (self.layout.shown.measured[self.rows] - self.predictions[kind]) / self.size

    def reach(self, kind: str) -> tuple[float, str]:
        """Half the length of its axis, and its panel's title."""
        each = {other: _largest(self.scaled(other)) for other in self.predictions}
        joint = len(self.layout.shown.problem.formulas) > 1
        title = ", ".join(filter(None, [style.symbol(self.formula, self.formula.response) if joint else "", kind]))
        if 0 < _ENLARGED * each[kind] < max(each.values()):
            return each[kind], f"{title}, enlarged"
        return max(each.values()), title


@dataclass(frozen=True)
class _Abscissa:
    """What residuals are plotted against: numbers, or labels."""

    values: Array
    label: str
    whole: bool = False
    by_kind: Mapping[str, Array] | None = None  # where each set of constants has values of its own


def by_formula(fit: Estimate, layout: Layout, predictions: Mapping[str, Array]) -> list[Residuals]:
    """`predictions` are for all the fit's rows."""
    shown, formulas = layout.shown, []
    sigma = fit.row_sigma[shown.mask]
    for formula in shown.problem.formulas:
        rows = shown.rows_of(formula)
        scatter = next(block.scatter for block in shown.problem.blocks if block.formula.name == formula.name)
        if scatter == "relative" and shown.fitted[rows].all():
            size, label = np.abs(shown.fitted[rows]) / 100, "residual [%]"
            scaling = ", as a share of the fitted value"
        elif scatter != "constant" and (sigma[rows] > 0).all() and not fit.exact:
            size, label = sigma[rows], "residual / scatter [–]"
            scaling = ", divided by the scatter that is expected of each row"
        else:
            size, label = np.ones(len(rows)), style.with_unit("residual", formula.variables[formula.response].unit)
            scaling = ""
        predicted = {kind: values[shown.mask][rows] for kind, values in predictions.items()}
        formulas.append(
            Residuals(
                layout=layout,
                formula=formula,
                rows=rows,
                predictions=predicted,
                size=size,
                label=label,
                scaling=scaling,
            )
        )
    return formulas


def _draw(residuals: Residuals, kind: str, abscissa: _Abscissa, axes: Axes) -> None:
    if abscissa.values.dtype.kind == "O":
        codes, names = pd.factorize(abscissa.values)
        if len(names) <= _NAMED:
            by_group(residuals, kind, codes, [style.shortened(name) for name in names], axes)
            axes.set_ylabel(abscissa.label)
            return
        style.categories(axes, list(names))
        x = codes + jitter(codes)
    else:
        x = abscissa.by_kind[kind] if abscissa.by_kind else abscissa.values
        style.scale(axes, "x", abscissa.values, log=False if abscissa.whole else None, whole=abscissa.whole)
    against(residuals, kind, x, abscissa.label, axes)


def against(residuals: Residuals, kind: str, x: Array, label: str, axes: Axes) -> None:
    axes.axhline(0, color=style.FAINT, linewidth=0.7)
    style.dots(axes, x, residuals.scaled(kind), *residuals.looks)
    reach, title = residuals.reach(kind)
    style.scale(axes, "y", np.array([-reach, reach]), log=False)
    axes.set(xlabel=label, ylabel=residuals.label)
    style.title(axes, title)


def by_group(residuals: Residuals, kind: str, codes: Array, names: Sequence[str], axes: Axes) -> None:
    """A line for each group, with a stroke at its mean. Names are read more easily down the side."""
    scaled, (reach, title) = residuals.scaled(kind), residuals.reach(kind)
    style.down_the_side(axes, names)
    axes.axvline(0, color=style.FAINT, linewidth=0.7)
    style.dots(axes, scaled, codes + jitter(codes), *residuals.looks)
    means = np.bincount(codes, scaled) / np.bincount(codes)
    axes.plot(means, np.arange(len(means)), "|", color=style.INK, markersize=9, markeredgewidth=1.4)
    style.scale(axes, "x", np.array([-reach, reach]), log=False)
    axes.set_xlabel(residuals.label)
    style.title(axes, title)


def jitter(codes: Array) -> Array:
    """Offsets that set the rows of each group beside each other, in the order of the file."""
    groups = pd.Series(codes).groupby(codes)
    sizes = groups.transform("size").to_numpy()
    return 0.6 * (groups.cumcount().to_numpy() - (sizes - 1) / 2) / np.maximum(sizes, 5)


def _variable(residuals: Residuals, name: str, values: Array) -> _Abscissa:
    formula, variable = residuals.formula, residuals.formula.variables[name]
    values = values[residuals.rows]
    label = style.label(formula, name, meaning=True)
    if name == formula.by:
        return _Abscissa(np.array(formula.levels, dtype=object)[values.astype(int)], label)
    if np.isinf(values).any():  # a word such as free
        names = [factors.infinite_word(variable) if np.isinf(value) else f"{value:.4g}" for value in values]
        return _Abscissa(np.array(names, dtype=object), label)
    return _Abscissa(values, label, variable.integer)


def _inputs(residuals: Residuals) -> Iterator[_Abscissa]:
    shown, formula = residuals.layout.shown, residuals.formula
    for name in (*independent_inputs(shown, formula), *formula.context):
        if name in shown.values:
            yield _variable(residuals, name, shown.values[name])
    if any(np.ptp(values) > 0 for values in residuals.predictions.values()):
        label = style.label(formula, formula.response, "predicted ")
        yield _Abscissa(np.concatenate(list(residuals.predictions.values())), label, by_kind=residuals.predictions)
    for label in dict.fromkeys((LABORATORY, SOURCE, shown.problem.options.selection.by or SOURCE)):
        if label in shown.labels and label not in (*formula.inputs, *formula.context):
            names = [name or "not given" for name in shown.labels[label][residuals.rows]]
            yield _Abscissa(np.array(names, dtype=object), style.shortened(label))


def _readings(residuals: Residuals) -> Iterator[_Abscissa]:
    shown = residuals.layout.shown
    for name in shown.readings:
        if name in residuals.formula.variables:
            yield _variable(residuals, name, shown.values[name])


def _order(residuals: Residuals) -> Iterator[_Abscissa]:
    shown = residuals.layout.shown
    if len(set(shown.labels[SOURCE][residuals.rows])) == 1:
        table = shown.problem.blocks[0].data.tables[0]
        yield _Abscissa(
            shown.lines[residuals.rows].astype(float), f"{table.line_word or 'row'} of the table", whole=True
        )
    else:
        places = np.flatnonzero(shown.mask)[residuals.rows]
        yield _Abscissa(places - places[0] + 1.0, "row, one table after another", whole=True)


def side_by_side(
    name: str,
    caption: str,
    formulas: Sequence[Residuals],
    drawings: Sequence[Drawing],
    size: tuple[float, float] = SMALL,
) -> Plot:
    """Each run of panels, one for each set of predictions, stays on one line where it can."""
    layout, kinds = formulas[0].layout, len(formulas[0].predictions)
    caption = sentences(caption, layout.shown.note)
    columns = 3 if kinds % 3 == 0 else 4
    return Plot(name, caption, drawings, layout.key(markers=False), size, columns, paired=kinds % 2 == 0)


def plots(formulas: Sequence[Residuals]) -> list[Plot]:
    """Against the inputs, the rig's readings, and the order of the rows. With no input that varies, the order."""

    def drawings(source: Callable[[Residuals], Iterator[_Abscissa]], least: int = 2) -> list[Drawing]:
        return [
            partial(_draw, residuals, kind, abscissa)
            for residuals in formulas
            for abscissa in source(residuals)
            if pd.Series(abscissa.values).nunique() >= least
            for kind in residuals.predictions
        ]

    against_inputs = (
        f"Residuals, measured − predicted{formulas[0].scaling}. A formula that fits leaves an even band around 0, "
        "with no slope or bend."
    )
    against_readings = "Residuals against each rig reading. A slope against the flow points to a Reynolds effect."
    in_order = "Residuals in the order of the file. A long run on one side of 0 means drift, as of a gauge’s zero."
    by_input, by_line = drawings(_inputs), drawings(_order)
    first = side_by_side("residuals", against_inputs, formulas, by_input or drawings(_order, least=1))
    return [
        first,
        side_by_side("readings", against_readings, formulas, drawings(_readings)),
        replace(
            side_by_side("order", in_order, formulas, by_line, (WIDE, SMALL[1])), columns=2, in_report=bool(by_input)
        ),
    ]


def _agreement(residuals: Residuals, kind: str, axes: Axes) -> None:
    formula, shown = residuals.formula, residuals.layout.shown
    measured, predicted = shown.measured[residuals.rows], residuals.predictions[kind]
    values = np.concatenate([measured, *residuals.predictions.values()])
    style.scale(axes, "y", values)
    style.scale(axes, "x", values)
    if kind == "published" and (band := published_band(formula)):
        even = axes.xaxis.get_transform()
        left, right = even.transform(np.array(axes.get_xlim()))
        x = even.inverted().transform(np.linspace(left, right, 60))
        half_width = band.half_width(x, shown.problem.options.level)
        axes.fill_between(x, x - half_width, x + half_width, color=style.FAINT, alpha=0.15, linewidth=0)
    axes.plot(axes.get_xlim(), axes.get_xlim(), color=style.FAINT, linewidth=0.7)
    style.dots(axes, predicted, measured, *residuals.looks)
    axes.set_xlabel(style.label(formula, formula.response, "predicted "))
    axes.set_ylabel(style.label(formula, formula.response, "measured "))
    style.title(axes, kind)


def agreement(formulas: Sequence[Residuals]) -> Plot:
    drawings = [partial(_agreement, residuals, kind) for residuals in formulas for kind in residuals.predictions]
    banded = any("published" in residuals.predictions and published_band(residuals.formula) for residuals in formulas)
    caption = sentences(
        "Measured against predicted; on the line they are equal.",
        "The grey band is the published formula’s usual error." if banded else "",
    )
    return side_by_side("agreement", caption, formulas, drawings, (2.75, 2.5))


def _quantiles(analysis: Analysis, axes: Axes) -> None:
    errors = np.sort(analysis.influence.studentised[np.isfinite(analysis.influence.studentised)])
    n = len(errors)
    normal = NormalDist()
    ranks = np.arange(n)
    if n > 300:  # evenly spaced along the axis, so that the tails keep all their points
        edge = normal.inv_cdf(1 - 0.5 / n)
        ranks = np.unique([min(int(n * normal.cdf(z)), n - 1) for z in np.linspace(-edge, edge, 200)])
    expected = np.array([normal.inv_cdf((rank + 0.625) / (n + 0.25)) for rank in ranks])
    axes.plot(expected[[0, -1]], expected[[0, -1]], color=style.FAINT, linewidth=0.7)
    style.dots(axes, expected, errors[ranks], _PLAIN)
    style.scale(axes, "x", expected, log=False)
    style.scale(axes, "y", np.concatenate([errors[ranks], expected]), log=False)
    axes.set_xlabel("normal quantile [–]")
    axes.set_ylabel("studentised residual [–]")


def _influence(analysis: Analysis, layout: Layout, axes: Axes) -> None:
    rows, limit = analysis.influence, analysis.influence.threshold
    kept = layout.shown.mask & np.isfinite(rows.studentised)
    x, y, lines = rows.leverage[kept], rows.studentised[kept], layout.shown.lines[kept[layout.shown.mask]]
    flagged = _flagged(analysis)[kept]
    limits = [-limit, limit] if limit < 3 * np.abs(y).max(initial=0) else []
    for level in limits:
        axes.axhline(level, color=style.FAINT, linewidth=0.7, linestyle="--")
    style.dots(axes, x[~flagged], y[~flagged], _PLAIN)
    axes.plot(x[flagged], y[flagged], "D", color=style.INK, fillstyle="none")
    style.scale(axes, "x", np.array([0, 1.25 * x.max(initial=0)]), log=False)
    style.scale(axes, "y", 1.08 * np.concatenate([y, limits]), log=False)
    height = np.ptp(axes.get_ylim())
    named: list[float] = []  # the heights of the rows whose lines are written beside them
    flagged_first = np.argsort(np.where(flagged, -np.abs(y), 1))
    for i in flagged_first[: min(flagged.sum(), 5)]:
        if all(abs(y[i] - other) > 0.08 * height for other in named):
            axes.annotate(str(lines[i]), (x[i], y[i]), (5, -3), textcoords="offset points", fontsize=7.5)
            named.append(y[i])
    axes.set_xlabel("leverage [–]")
    axes.set_ylabel("studentised residual [–]")


def _flagged(analysis: Analysis) -> Array:
    return analysis.influence.outlier | (analysis.influence.cooks > 1)


def checks(analysis: Analysis, layout: Layout) -> Plot | None:
    if np.isfinite(analysis.influence.studentised).sum() < 3:
        return None
    caption = "A Q–Q plot: residuals that scatter normally follow the line, and wild readings leave it."
    key = []
    drawings: list[Drawing] = [partial(_quantiles, analysis)]
    if analysis.fit.moving.any():
        drawings.append(partial(_influence, analysis, layout))
        influence = "Beside it, rows far to the right pull hardest on the constants; dashed lines mark outliers."
        caption = sentences(caption, influence, layout.shown.note)
        if _flagged(analysis).any():
            key.append(Entry("flagged, with its line in the file", style.INK, "D", hollow=True))
    return Plot("checks", caption, drawings, key, columns=4)
