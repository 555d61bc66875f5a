"""The data sorted into geometry families, each with its refitted and published curve."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...formulas.records import Formula, View
from ...inference.analysis import Analysis
from ...observations import gathering
from ...observations.gathering import Observations
from ...uncertainty.bands import Predictor

_PANELS, _SERIES = 8, 4  # the most families that keep a panel, and a curve, of their own


@dataclass(frozen=True)
class Family:
    """Rows with about the same value of one variable."""

    variable: str | None
    rows: Array
    low: float = 0.0
    high: float = 0.0


@dataclass(frozen=True)
class Series:
    family: Family
    x: Array
    y: Array
    grid: Array
    bands: dict[str, Array]
    published: Array | None


@dataclass(frozen=True)
class Panel:
    formula: Formula
    x: str | None  # None where no input varies, and the rows stand side by side
    family: Family
    series: tuple[Series, ...]
    one_curve: bool  # the series differ in something that the formula ignores

    @property
    def alone(self) -> bool:
        """Whether a single curve is drawn."""
        return self.one_curve or len(self.series) == 1


def sample(analysis: Analysis, most: int, worst: int) -> Array:
    """A mask of all the rows; or of the worst fitted, filled up with a seeded sample."""
    n = analysis.problem.n
    chosen = np.full(n, n <= most)
    if n > most:
        chosen[analysis.problem.options.rng("shown").choice(n, most - worst, replace=False)] = True
        chosen[np.argpartition(-np.abs(analysis.fit.weighted), worst)[:worst]] = True
    return chosen


def _edges(values: Array, most: int) -> Array:
    """The largest value of each family but the last."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) > 3 * most:  # measured settings gather in clumps; evenly spread ones are cut in three
        clumps = distinct[:-1][np.diff(distinct) > 0.05 * np.ptp(distinct)]
        return clumps if 0 < len(clumps) < most else np.unique(np.quantile(values, [1 / 3, 2 / 3], method="lower"))
    means = distinct.copy()
    while len(distinct) > most:  # Ward's rule: merge the neighbours whose union spreads least
        k = np.argmin(np.diff(means) ** 2 / (1 / counts[:-1] + 1 / counts[1:]))
        means[k + 1] = np.average(means[k : k + 2], weights=counts[k : k + 2])
        counts[k + 1] += counts[k]
        distinct, means, counts = (np.delete(array, k) for array in (distinct, means, counts))
    return distinct[:-1]


def _families(data: Observations, name: str | None, rows: Array, most: int) -> list[Family]:
    if name is None or name not in data.values:
        return [Family(None, rows)]
    values = data.values[name][rows]
    edges = _edges(values, most)
    member = np.searchsorted(edges, values)
    return [
        Family(name, rows[member == k], values[member == k].min(), values[member == k].max()) for k in np.unique(member)
    ]


def _views(formula: Formula, data: Observations) -> list[View]:
    if len(data) == len(formula.levels):  # one row for each set of constants
        return []
    variety = {name: len(np.unique(array)) for name, array in data.values.items()}
    inputs = sorted((n for n in formula.inputs if n != formula.by and variety[n] > 1), key=lambda n: -variety[n])
    own = [View(**dict(zip(("x", "series", "panels"), inputs, strict=False)))] if inputs else []
    views = [view for view in formula.views if variety.get(view.x, 0) > 1] or own
    for i, view in enumerate(views):
        if variety.get(view.series or "", 0) < 2:
            others = [n for n in inputs if n not in (view.x, view.panels) and not formula.variables[n].default]
            views[i] = replace(view, series=others[0]) if others else view
    if formula.by in formula.inputs:
        return [
            replace(view, **{"series" if len(formula.levels) <= _SERIES else "panels": formula.by}) for view in views
        ]
    return views


def _curves(
    predictor: Predictor, analysis: Analysis, inputs: Mapping[str, Array | float], size: int
) -> tuple[dict[str, Array], Array | None]:
    bands = predictor.bands(inputs, size, analysis.problem.options.level)
    if not analysis.published or not analysis.problem.free:
        return bands, None
    return bands, np.broadcast_to(predictor.formula.program({**inputs, **analysis.published.values}), size)


def _series(
    predictor: Predictor, analysis: Analysis, data: Observations, x: str, family: Family, span: Array
) -> Series:
    formula, rows = predictor.formula, family.rows
    # Across its own points and a little beyond, but not into settings at which nobody tested this family.
    margin = 0.08 * np.ptp(span)
    own = data.values[x][rows] if family.variable in formula.inputs else span
    low, high = max(own.min() - margin, span.min()), min(own.max() + margin, span.max())
    if formula.variables[x].integer and high - low < 300:
        grid = np.arange(np.ceil(low), np.floor(high) + 1)
    else:
        grid = np.geomspace(low, high, 61) if 0 < 25 * low < high else np.linspace(low, high, 61)
    inputs: dict[str, Array | float] = {
        n: np.quantile(data.values[n][rows], 0.5, method="lower") for n in formula.inputs
    }
    inputs[x] = grid
    bands, published = _curves(predictor, analysis, inputs, len(grid))
    return Series(family, data.values[x][rows], data.values[formula.response][rows], grid, bands, published)


def _layout(formula: Formula, data: Observations) -> list[tuple[View, Family]]:
    """Panels from view after view until every row is in one. Those in which x varies come first."""
    everything = np.arange(len(data))
    unseen = np.ones(len(data), bool)
    chosen, spare = [], []
    for view in _views(formula, data):
        most = len(formula.levels) if view.panels and view.panels == formula.by else _PANELS
        for family in _families(data, view.panels, everything, most):
            if np.ptp(data.values[view.x][family.rows]) > 0 and unseen[family.rows].any():
                chosen.append((view, family))
                unseen[family.rows] = False
            else:
                spare.append((view, family))
    for view, family in spare if chosen else ():
        if unseen[family.rows].any():
            chosen.append((view, family))
            unseen[family.rows] = False
    return chosen


def _side_by_side(predictor: Predictor, analysis: Analysis, data: Observations) -> Panel:
    formula, whole = predictor.formula, Family(None, np.arange(len(data)))
    place = data.values.get(formula.by or "", whole.rows)
    bands, published = _curves(predictor, analysis, data.values, len(data))
    return Panel(
        formula, None, whole, (Series(whole, place, data.values[formula.response], place, bands, published),), True
    )


def panels(analysis: Analysis, shown: Array) -> Iterator[Panel]:
    problem = analysis.problem.take(shown)
    for predictor in analysis.predictors:
        formula = predictor.formula
        if not (parts := [block.data for block in problem.blocks if block.formula.name == formula.name]):
            continue
        data = gathering.join(parts)
        if not (layout := _layout(formula, data)):
            yield _side_by_side(predictor, analysis, data)
        for view, family in layout:
            span = data.values[view.x][family.rows]
            span = span if np.ptp(span) else data.values[view.x]
            members = _families(data, view.series, family.rows, _SERIES)
            series = tuple(_series(predictor, analysis, data, view.x, member, span) for member in members)
            yield Panel(formula, view.x, family, series, view.series not in formula.inputs)
