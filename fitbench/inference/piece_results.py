"""What each tested piece loses, how sure that is, and how far it departs from the published formula."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Array
from ..fitting.problem import STATED, Block, Problem
from ..formulas.records import Formula
from ..observations import gathering
from ..observations.gathering import SOURCE, Observations
from ..observations.grouping import Resolution, group_settings
from ..uncertainty import pieces, scatter
from ..uncertainty.estimate import Estimate
from ..uncertainty.piece_curves import PieceCurve, fit_curve
from ..uncertainty.published_band import new_piece_scatter, published_band
from ..uncertainty.row_error import Noise
from ..uncertainty.significance import quantile
from .intervals import FittedConstant

MOST = 500  # a table with more pieces is a survey, and they are not listed
_POINTS = 5  # at which a curve is tabulated
_OWN_ROWS = 3  # with fewer, a level's own scatter tells less than that of all the levels


@dataclass(frozen=True)
class PieceValue:
    """The one number that describes a piece: its response, or the constant that is its alone."""

    name: str
    value: float
    stderr: float | None
    low: float | None
    high: float | None
    published: float | None
    budget: Mapping[str, float]  # by cause, the standard deviations whose squares add up to that of stderr


@dataclass(frozen=True, eq=False)
class TestedPiece:
    """One piece under one formula. A joint fit has a record for each response."""

    formula: Formula
    name: str  # as in Pieces.names
    rows: Array  # their places among the fit's rows
    data: Observations  # those rows
    piece: Mapping[str, float | str]  # the variables and labels that make it
    sizes: Mapping[str, float]  # the rig readings that are the same on all its rows, such as diameters
    own: Array | None = None  # its own curve at each row
    published: Array | None = None
    usual_error: Array | None = None  # the half-width of the published formula's band at each row
    curve: PieceCurve | None = None
    value: PieceValue | None = None  # None for a piece that is read over a sweep
    untested: tuple[str, ...] = ()  # its inputs that are outside the formula's tested range
    group: str | None = None  # under --by or --each, a piece has a record for each group in which it was read
    group_name: str = ""  # the same with its column, as in 'day Mon'

    @property
    def measured(self) -> Array:
        return self.data.values[self.formula.response]

    @property
    def offset(self) -> float | None:
        return None if self.published is None else float(np.mean(self.measured - self.published))

    @property
    def published_rms(self) -> float | None:
        return self._rms(self.published)

    @property
    def own_rms(self) -> float | None:
        return self._rms(self.own)

    def _rms(self, predicted: Array | None) -> float | None:
        return None if predicted is None else float(np.sqrt(np.mean((self.measured - predicted) ** 2)))

    @property
    def _departures(self) -> Array:
        """From the published formula, as a share of its band if it has one."""
        gaps = np.abs((self.measured if self.own is None else self.own) - self.published)
        return gaps if self.usual_error is None else gaps / self.usual_error

    @property
    def ordinary(self) -> bool | None:
        """Whether its own curve lies within the published formula's band at every reading."""
        return None if self.usual_error is None else bool(self._departures.max() <= 1)

    @property
    def furthest(self) -> int:
        """Which of its rows departs most from the published formula."""
        return int(self._departures.argmax())

    def points(self, level: float) -> Iterator[tuple[dict[str, float], PieceValue]]:
        """Its one value; or its curve at a few round settings of the input that was swept."""
        if self.value:
            yield {}, self.value
        elif (curve := self.curve) and len(curve.swept) == 1:
            (name,) = curve.swept
            low, high = curve.ranges[name]
            settings = np.unique(self.data.values[name])
            if len(settings) > _POINTS:
                digits = -int(np.floor(np.log10((high - low) / _POINTS)))
                settings = np.clip(np.linspace(low, high, _POINTS).round(digits), low, high) + 0.0
            for at in ({name: setting} for setting in settings.tolist()):
                if curve.covers({**curve.geometry, **at}, 1)[0]:
                    published = (
                        None if self.published is None else float(self.formula.evaluate({**curve.geometry, **at}))
                    )
                    yield at, _own_value(curve, at, published, level)

    @property
    def largest_loss(self) -> dict[str, float]:
        """Its largest flow and the head that its own value gives there, by name. Empty without such readings."""
        variables, readings = self.formula.variables, self.data.readings
        if self.own is None or not (program := variables[self.formula.response].derivation):
            return {}
        flows = [name for name in program.names if name in readings and name not in self.sizes]
        heads = [name for name in program.names if name not in readings]
        if len(flows) != 1 or len(heads) != 1 or not variables[heads[0]].head or variables[heads[0]].physical.low < 0:
            return {}
        row = int(readings[flows[0]].argmax())
        flow = {flows[0]: float(readings[flows[0]][row])}
        return flow | {heads[0]: float(self.own[row] / program({**self.sizes, **flow, heads[0]: 1.0}))}


def level_constant(formula: Formula) -> str | None:
    """K of local-loss: a paper's formula whose only constant has a value for each piece."""
    bases = {constant.base for constant in formula.constants.values()}
    return bases.pop() if formula.by and formula.datasets and len(bases) == 1 else None


def tested_pieces(problem: Problem, fit: Estimate, constants: Mapping[str, FittedConstant]) -> tuple[TestedPiece, ...]:
    """The pieces of the user's rows, or of the paper's if there are no others. None under --pieces none.

    Levels with constants of their own are kept apart, but the groups of --by are not: see `in_groups`.
    """
    if len(problem.formulas) == 1 and level_constant(problem.formulas[0]):
        return tuple(_levels(fit, constants))
    grouped = fit.pieces
    if not grouped or grouped.by == (pieces.BLOCKS,):
        names = pieces.geometry_names(problem)
        if not names or problem.options.selection.pieces == () or (not grouped and problem.n > 2 * MOST):
            return ()
        grouped = pieces.group_rows(problem, names)
    # Under --with-paper `source` only tells the user's pieces from the paper's.
    by = tuple(name for name in grouped.by if name != SOURCE or name in problem.options.selection.piece_columns)
    tested: list[TestedPiece] = []
    for block, span in zip(problem.blocks, problem.spans, strict=True):
        if grouped.count > MOST or (block.data.bundled and not fit.on_paper):
            continue
        for code, rows in pd.Series(grouped.codes[span]).groupby(grouped.codes[span]).indices.items():
            piece = _piece(block, grouped.names[code], rows, span.start, by)
            level = block.formula.by
            if level and level in block.formula.inputs and level not in by:
                tested += in_groups(piece, level, piece.data.labels[level], fit)
            else:
                tested.append(_with_curve(piece, block, fit))
    return tuple(tested)


def in_groups(piece: TestedPiece, column: str, labels: Array, fit: Estimate) -> list[TestedPiece]:
    """The piece once for each label of its rows, worked out from those rows alone."""
    block = next(block for block in fit.problem.blocks if block.formula.name == piece.formula.name)
    parts = []
    for label in gathering.in_order(set(labels) - {""}):
        rows = labels == label
        name = label if column == SOURCE else f"{column} {label}"
        if piece.group in (None, label):
            named = replace(piece, group=label, group_name=name)
        else:
            named = replace(piece, group=f"{piece.group}, {label}", group_name=f"{piece.group_name}, {name}")
        if rows.all() and piece.own is not None:
            parts.append(named)
            continue
        part = replace(named, rows=piece.rows[rows], data=piece.data.take(rows), curve=None, own=None)
        if piece.value and level_constant(piece.formula):
            parts.append(_level_alone(part, piece.value, fit))
        else:
            parts.append(_with_curve(replace(part, value=None), block, fit))
    return parts


def _settings(formula: Formula, columns: Mapping[str, Array]) -> dict[str, float]:
    """The mean of each column whose values differ by noise only."""
    return {
        name: float(np.clip(values.mean(), values.min(), values.max()))
        for name, values in columns.items()
        if values.min() == values.max()
        or not group_settings([values], [Resolution.for_variable(formula.variables[name])]).any()
    }


def _piece(block: Block, name: str, rows: Array, first: int, by: tuple[str, ...]) -> TestedPiece:
    """`first` is the place of the block's first row among the fit's."""
    formula, data = block.formula, block.data.take(rows)
    names = [n for n in (*formula.pieces, *by) if n in data.values and n != formula.by]
    geometry = _settings(formula, {n: data.values[n] for n in names})
    labels = {n: str(data.labels[n][0]) for n in by if n not in geometry and n in data.labels}
    sources = [source for n in geometry if (program := formula.variables[n].derivation) for source in program.names]
    sizes = {n: v for n, v in data.readings.items() if n in sources or formula.variables[n].unit in ("m", "mm")}
    untested = [
        n
        for n in formula.inputs
        if (span := formula.variables[n].tested)
        and not Resolution.for_variable(formula.variables[n]).matches(data.values[n], span.low, span.high).all()
    ]
    return TestedPiece(
        formula, name, first + rows, data, geometry | labels, _settings(formula, sizes), untested=tuple(untested)
    )


def _with_curve(piece: TestedPiece, block: Block, fit: Estimate) -> TestedPiece:
    formula, data, size, level = piece.formula, piece.data, len(piece.rows), fit.problem.options.level
    about = {name: value for name, value in fit.problem.at(fit.theta).items() if name in formula.constants}
    if formula.fully_published:
        with np.errstate(all="ignore"):
            published = np.broadcast_to(formula.evaluate(data.values), size)
        if np.isfinite(published).all():
            about, band = formula.published, published_band(formula)
            piece = replace(piece, published=published, usual_error=band.half_width(published, level) if band else None)
    published_value = None if piece.published is None else float(piece.published.mean())
    if size == 1 and not data.shifts:  # there is nothing to fit
        reading = PieceValue(formula.response, float(piece.measured[0]), None, None, None, published_value, {})
        return replace(piece, own=piece.measured, value=reading)
    held = {n: float(data.values[n][0]) for n in formula.inputs if np.ptp(data.values[n]) == 0}
    held |= {n: mean for n, mean in piece.piece.items() if isinstance(mean, float)}
    noise = Noise(block.scatter, scatter.floor(block), 1.0, power=block.power)
    if block.scatter == STATED or not fit.problem.options.scatter:
        noise = Noise(*new_piece_scatter(formula), 1.0)
    robust = fit.problem.options.loss != "linear"
    if not (curve := fit_curve(formula, about, held, data.values, noise, data.shifts, data.systematic, robust)):
        return piece
    piece = replace(piece, curve=curve, own=curve.value({name: data.values[name] for name in curve.swept}, size))
    return piece if curve.swept else replace(piece, value=_own_value(curve, {}, published_value, level))


def _own_value(curve: PieceCurve, at: Mapping[str, float], published: float | None, level: float) -> PieceValue:
    bands = curve.bands(at, 1, level)
    stderr, low, high = (float(bands[key][0]) if curve.has_errors else None for key in ("stderr", "low", "high"))
    parts = {"scatter": curve.covariance.scatter, **curve.covariance.common} if stderr and not curve.swept else {}
    budget = {cause: abs(part.item()) for cause, part in parts.items()}
    return PieceValue(curve.formula.response, float(bands["value"][0]), stderr, low, high, published, budget)


def _levels(fit: Estimate, constants: Mapping[str, FittedConstant]) -> Iterator[TestedPiece]:
    """Each level is a piece, and its fitted constant is its value."""
    block = fit.problem.blocks[0]  # the user's rows, if there are any
    by, data = str(block.formula.by), block.data
    for c in constants.values():
        rows = np.flatnonzero(data.values[by] == c.declared.level) if by in data.values else np.arange(len(data))
        if rows.size and c.status == "fitted":
            name = f"{by} {data.labels[by][rows[0]]}" if by in data.labels else ""
            value = PieceValue(c.declared.base, c.value, c.stderr, c.low, c.high, None, c.budget)
            if _OWN_ROWS <= len(rows) < fit.problem.n and not (fit.absolute or fit.pieces):
                value = _with_own_scatter(value, fit.weighted[rows], fit)
            yield replace(_piece(block, name, rows, 0, (by,)), own=fit.fitted[rows], value=value)


def _level_alone(part: TestedPiece, whole: PieceValue, fit: Estimate) -> TestedPiece:
    """A level's constant from some of its rows, by one Gauss–Newton step from its value on all of them."""
    slopes = fit.model.slopes(fit.theta)[:, part.rows]
    slope = slopes[np.abs(slopes).sum(axis=1).argmax()]
    weighted = slope / fit.objective.sigma[part.rows]
    step = float(weighted @ fit.weighted[part.rows] / (weighted @ weighted))
    residuals = fit.weighted[part.rows] - step * weighted
    variance, dof = fit.variance, fit.scale_dof
    if len(residuals) >= _OWN_ROWS and not fit.absolute:
        variance, dof = residuals @ residuals / (len(residuals) - 1), len(residuals) - 1
    budget = {**whole.budget, "scatter": float(np.sqrt(variance / (weighted @ weighted)))}
    value, stderr = whole.value + step, float(np.linalg.norm(list(budget.values())))
    half = stderr * float(quantile(fit.problem.options.level, dof))
    alone = replace(whole, value=value, stderr=stderr, low=value - half, high=value + half, budget=budget)
    return replace(part, own=fit.fitted[part.rows] + step * slope, value=alone)


def _with_own_scatter(value: PieceValue, residuals: Array, fit: Estimate) -> PieceValue:
    """The fit pools the scatter, but a valve's K is read far more precisely when nearly shut than when open."""
    own, pooled = residuals @ residuals / (len(residuals) - 1), fit.weighted @ fit.weighted / fit.dof
    if not (value.stderr and pooled and fit.objective.loss == "linear"):
        return value
    budget = {**value.budget, "scatter": value.budget.get("scatter", value.stderr) * float(np.sqrt(own / pooled))}
    stderr = float(np.linalg.norm(list(budget.values())))
    half = stderr * float(quantile(fit.problem.options.level, len(residuals) - 1))
    return replace(value, stderr=stderr, low=value.value - half, high=value.value + half, budget=budget)
