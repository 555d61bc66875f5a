"""Residuals against whatever might explain them. Those of rival sets of constants stand side by side."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...arrays import Array
from ...formulas.records import Formula
from ...observations.gathering import LABORATORY, SOURCE
from . import look
from .layout import Layout, own_inputs
from .plot import SMALL, WIDE, Drawing, Plot, sentences

_NAMED = 9  # groups that a small panel has lines for
_ENLARGED = 5  # residuals this many times smaller than their neighbour's would be a flat line on its scale


def _largest(values: Array) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


@dataclass(frozen=True)
class Errors:
    """One formula's residuals, in units in which they should scatter evenly."""

    layout: Layout
    formula: Formula
    rows: Array
    predictions: Mapping[str, Array]  # by the title of their panel
    size: Array
    label: str

    def residuals(self, kind: str) -> Array:
        return (self.layout.shown.measured[self.rows] - self.predictions[kind]) / self.size

    def reach(self, kind: str) -> tuple[float, str]:
        """Half the length of its axis, and its panel's title."""
        each = {other: _largest(self.residuals(other)) for other in self.predictions}
        joint = len(self.layout.shown.problem.formulas) > 1
        title = ", ".join(filter(None, [look.symbol(self.formula, self.formula.response) if joint else "", kind]))
        if 0 < _ENLARGED * each[kind] < max(each.values()):
            return each[kind], f"{title}, enlarged"
        return max(each.values()), title


@dataclass(frozen=True)
class _Across:
    """What residuals are plotted against: numbers, or labels."""

    values: Array
    label: str
    whole: bool = False
    by_kind: Mapping[str, Array] | None = None  # where each set of constants has values of its own


def errors(layout: Layout, predictions: Mapping[str, Array]) -> list[Errors]:
    """`predictions` are for all the fit's rows."""
    shown, found = layout.shown, []
    fit = shown.fit
    sigma = (fit.objective.sigma * np.sqrt(fit.variance))[shown.mask]
    for formula in shown.problem.formulas:
        rows = shown.rows_of(formula)
        scatter = next(block.scatter for block in shown.problem.blocks if block.formula.name == formula.name)
        if scatter == "relative" and shown.fitted[rows].all():
            size, label = np.abs(shown.fitted[rows]) / 100, "residual [%]"
        elif scatter != "constant" and (sigma[rows] > 0).all() and not fit.exact:
            size, label = sigma[rows], "residual / scatter [–]"
        else:
            size, label = np.ones(len(rows)), look.with_unit("residual", formula.variables[formula.response].unit)
        own = {kind: values[shown.mask][rows] for kind, values in predictions.items()}
        found.append(Errors(layout, formula, rows, own, size, label))
    return found


def _draw(errors: Errors, kind: str, across: _Across, axes: Axes) -> None:
    if across.values.dtype.kind == "O":
        codes, names = pd.factorize(across.values)
        if len(names) <= _NAMED:
            by_group(errors, kind, codes, [look.shortened(name, 15) for name in names], axes)
            axes.set_ylabel(across.label)
            return
        look.categories(axes, list(names))
        x = codes + spread(codes)
    else:
        x = across.by_kind[kind] if across.by_kind else across.values
        look.scale(axes, "x", across.values, log=False if across.whole else None, whole=across.whole)
    against(errors, kind, x, across.label, axes)


def against(errors: Errors, kind: str, x: Array, label: str, axes: Axes) -> None:
    axes.axhline(0, color=look.FAINT, linewidth=0.7)
    look.dots(axes, x, errors.residuals(kind), errors.layout.colours(errors.rows))
    reach, title = errors.reach(kind)
    look.scale(axes, "y", np.array([-reach, reach]), log=False)
    axes.set(xlabel=label, ylabel=errors.label)
    look.title(axes, title)


def by_group(errors: Errors, kind: str, codes: Array, names: Sequence[str], axes: Axes) -> None:
    """A line for each group, with a stroke at its mean. Names are read more easily down the side."""
    residuals, (reach, title) = errors.residuals(kind), errors.reach(kind)
    look.down_the_side(axes, names)
    axes.axvline(0, color=look.FAINT, linewidth=0.7)
    look.dots(axes, residuals, codes + spread(codes), errors.layout.colours(errors.rows))
    means = np.bincount(codes, residuals) / np.bincount(codes)
    axes.plot(means, np.arange(len(means)), "|", color=look.INK, markersize=9, markeredgewidth=1.4)
    look.scale(axes, "x", np.array([-reach, reach]), log=False)
    axes.set_xlabel(errors.label)
    look.title(axes, title)


def spread(codes: Array) -> Array:
    """Offsets that set the rows of each group beside each other, in the order of the file."""
    groups = pd.Series(codes).groupby(codes)
    sizes = groups.transform("size").to_numpy()
    return 0.6 * (groups.cumcount().to_numpy() - (sizes - 1) / 2) / np.maximum(sizes, 5)


def _variable(errors: Errors, name: str, values: Array) -> _Across:
    formula, variable = errors.formula, errors.formula.variables[name]
    values = values[errors.rows]
    label = look.label(formula, name, meaning=True)
    if name == formula.by:
        return _Across(np.array(formula.levels, dtype=object)[values.astype(int)], label)
    if np.isinf(values).any():  # a word such as free
        word = next((word for word, size in variable.words.items() if size == np.inf), "infinite")
        names = [word if np.isinf(value) else f"{value:.4g}" for value in values]
        return _Across(np.array(names, dtype=object), label)
    return _Across(values, label, variable.integer)


def _inputs(errors: Errors) -> Iterator[_Across]:
    shown, formula = errors.layout.shown, errors.formula
    for name in (*own_inputs(shown, formula), *formula.context):
        if name in shown.values:
            yield _variable(errors, name, shown.values[name])
    if any(np.ptp(values) > 0 for values in errors.predictions.values()):
        label = look.label(formula, formula.response, "predicted ")
        yield _Across(np.concatenate(list(errors.predictions.values())), label, by_kind=errors.predictions)
    for label in dict.fromkeys((LABORATORY, SOURCE, shown.problem.options.selection.by or SOURCE)):
        if label in shown.labels and label not in (*formula.inputs, *formula.context):
            names = [name or "not given" for name in shown.labels[label][errors.rows]]
            yield _Across(np.array(names, dtype=object), look.shortened(label))


def _readings(errors: Errors) -> Iterator[_Across]:
    for name, values in errors.layout.shown.readings.items():
        if name in errors.formula.variables:
            yield _variable(errors, name, values)


def _order(errors: Errors) -> Iterator[_Across]:
    shown = errors.layout.shown
    if len(set(shown.labels[SOURCE][errors.rows])) == 1:
        table = shown.problem.blocks[0].data.tables[0]
        yield _Across(shown.lines[errors.rows].astype(float), f"{table.line_word or 'row'} of the table", whole=True)
    else:
        places = np.flatnonzero(shown.mask)[errors.rows]
        yield _Across(places - places[0] + 1.0, "row, one table after another", whole=True)


def side_by_side(
    name: str, caption: str, own: Sequence[Errors], drawings: Sequence[Drawing], size: tuple[float, float] = SMALL
) -> Plot:
    """Each run of panels, one for each set of predictions, stays on one line where it can."""
    layout, kinds = own[0].layout, len(own[0].predictions)
    caption = sentences(caption, layout.shown.note)
    columns = 3 if kinds % 3 == 0 else 4
    return Plot(name, caption, drawings, layout.key(markers=False), size, columns, paired=kinds % 2 == 0)


def plots(own: Sequence[Errors]) -> Iterator[Plot]:
    scaled = {
        "residual [%]": "as a share of the fitted value",
        "residual / scatter [–]": "over the scatter that the fit expects of each row",
    }.get(own[0].label)
    opening = f"Residuals, measured − predicted{f', {scaled}' if scaled else ''}."
    for name, sources, caption in (
        ("residuals", _inputs, f"{opening} A formula that fits leaves an even band around 0, with no slope or bend."),
        (
            "readings",
            _readings,
            "Residuals against each rig reading. A slope against the flow points to a Reynolds effect.",
        ),
        (
            "order",
            _order,
            "Residuals in the order of the file. Runs on one side mean drift, or rows that err together.",
        ),
    ):
        drawings = []
        for errors in own:
            offered = list(sources(errors))
            varying = [across for across in offered if pd.Series(across.values).nunique() > 1]
            if name == "residuals" and not varying:
                varying = list(_order(errors))
            drawings += [partial(_draw, errors, kind, across) for across in varying for kind in errors.predictions]
        plot = side_by_side(name, caption, own, drawings)
        yield replace(plot, size=(WIDE, SMALL[1]), columns=2) if name == "order" else plot


def _agreement(errors: Errors, kind: str, axes: Axes) -> None:
    formula, measured = errors.formula, errors.layout.shown.measured[errors.rows]
    values = np.concatenate([measured, *errors.predictions.values()])
    look.scale(axes, "y", values)
    look.scale(axes, "x", values)
    axes.plot(axes.get_xlim(), axes.get_xlim(), color=look.FAINT, linewidth=0.7)
    look.dots(axes, errors.predictions[kind], measured, errors.layout.colours(errors.rows))
    axes.set_xlabel(look.label(formula, formula.response, "predicted "))
    axes.set_ylabel(look.label(formula, formula.response, "measured "))
    look.title(axes, kind)


def agreement(own: Sequence[Errors]) -> Plot:
    drawings = [partial(_agreement, errors, kind) for errors in own for kind in errors.predictions]
    return side_by_side("agreement", "Measured against predicted; the line is equality.", own, drawings, (2.75, 2.5))
