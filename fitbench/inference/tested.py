"""What each tested piece loses, how sure that is, and how far it departs from the published formula."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Array
from ..fitting.problem import STATED, Problem
from ..formulas.records import Formula
from ..observations.gathering import SOURCE, Observations, join
from ..observations.grouping import Resolution, group_settings
from ..uncertainty import pieces, scatter
from ..uncertainty.estimate import Estimate
from ..uncertainty.piece_curves import PieceCurve, fit_curve
from ..uncertainty.published_band import new_piece_scatter, published_band
from ..uncertainty.row_error import Noise
from .intervals import FittedConstant

MOST = 500  # a table with more pieces is a survey, and they are not listed


@dataclass(frozen=True)
class OwnValue:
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

    __test__ = False  # pytest would collect it by its name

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
    value: OwnValue | None = None  # None for a piece that is read over a sweep
    untested: tuple[str, ...] = ()  # its inputs that are outside the formula's tested range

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

    @property
    def largest_loss(self) -> dict[str, float]:
        """Its largest flow and the head that its own value gives there, by name. Empty without such readings."""
        variables, readings = self.formula.variables, self.data.readings
        if self.own is None or not (program := variables[self.formula.response].derivation):
            return {}
        heads = [name for name in program.names if name not in readings]
        flows = [name for name in program.names if name in readings and name not in self.sizes]
        if (
            len(heads) != 1
            or len(flows) != 1
            or not variables[heads[0]].head
            or "/s" not in str(variables[flows[0]].unit)
        ):
            return {}
        row = int(readings[flows[0]].argmax())
        per_unit_head = program({**self.sizes, flows[0]: readings[flows[0]][row], heads[0]: 1.0})
        head = float(self.own[row] / per_unit_head)
        return {flows[0]: float(readings[flows[0]][row]), heads[0]: head} if head > 0 else {}


def level_constant(formula: Formula) -> str | None:
    """K of local-loss: a paper's formula whose only constant has a value for each piece."""
    bases = {constant.base for constant in formula.constants.values()}
    return bases.pop() if formula.by and formula.datasets and len(bases) == 1 else None


def tested_pieces(problem: Problem, fit: Estimate, constants: Mapping[str, FittedConstant]) -> tuple[TestedPiece, ...]:
    """The pieces of the user's rows, or of the paper's if there are no others. None under --pieces none."""
    paper = pieces.from_paper(problem)
    wanted = paper if paper.all() else ~paper
    if len(problem.formulas) == 1 and level_constant(problem.formulas[0]):
        return tuple(_levels(fit, constants, wanted))
    grouped = fit.pieces
    if not grouped or grouped.by == (pieces.BLOCKS,):
        names = pieces.geometry_names(problem)
        if not names or problem.options.selection.pieces == () or (not grouped and problem.n > 2 * MOST):
            return ()
        grouped = pieces.group_rows(problem, names)
    if grouped.count > MOST:
        return ()
    # Under --with-paper `source` only tells the user's pieces from the paper's.
    by = tuple(name for name in grouped.by if name != SOURCE or name in problem.options.selection.piece_columns)
    tested = []
    for formula in problem.formulas:
        places, data = _rows_of(problem, formula)
        codes = np.where(wanted[places], grouped.codes[places], -1)
        for code, rows in pd.Series(codes).groupby(codes).indices.items():
            if code >= 0:
                piece = _piece(formula, grouped.names[code], places[rows], data.take(rows), by)
                tested.append(_with_curve(piece, fit))
    return tuple(tested)


def _rows_of(problem: Problem, formula: Formula) -> tuple[Array, Observations]:
    """The places of a formula's rows among all, and those rows."""
    own = [(b, span) for b, span in zip(problem.blocks, problem.spans, strict=True) if b.formula.name == formula.name]
    places = np.concatenate([np.arange(span.start, span.stop) for _, span in own])
    parts = [block.data for block, _ in own]
    # The paper's rows lack the user's readings and labels, which joining would drop.
    padded = [
        replace(
            part,
            readings={name: np.full(len(part), np.nan) for name in parts[0].readings} | dict(part.readings),
            labels={name: np.full(len(part), "", object) for name in parts[0].labels} | dict(part.labels),
        )
        for part in parts
    ]
    return places, join(padded)


def _setting(values: Array, resolution: Resolution) -> float | None:
    """The mean of values that differ by noise only."""
    if values.min() == values.max():
        return float(values[0])
    return float(values.mean()) if not group_settings([values], [resolution]).any() else None


def _piece(formula: Formula, name: str, rows: Array, data: Observations, by: tuple[str, ...]) -> TestedPiece:
    def settings(columns: Mapping[str, Array]) -> dict[str, float]:
        means = {n: _setting(v, Resolution.for_variable(formula.variables[n])) for n, v in columns.items()}
        return {n: mean for n, mean in means.items() if mean is not None}

    geometry = settings({n: data.values[n] for n in (*formula.pieces, *by) if n in data.values and n != formula.by})
    labels = {n: str(data.labels[n][0]) for n in by if n not in geometry and n in data.labels}
    sources = [program.names for n in geometry if (program := formula.variables[n].derivation)]
    sizes = {n: values for n, values in data.readings.items() if any(n in names for names in sources)}
    untested = [
        n
        for n in formula.inputs
        if (span := formula.variables[n].tested)
        and not Resolution.for_variable(formula.variables[n]).matches(data.values[n], span.low, span.high).all()
    ]
    return TestedPiece(formula, name, rows, data, geometry | labels, settings(sizes), untested=tuple(untested))


def _with_curve(piece: TestedPiece, fit: Estimate) -> TestedPiece:
    formula, data, size, level = piece.formula, piece.data, len(piece.rows), fit.problem.options.level
    about = {name: value for name, value in fit.problem.at(fit.theta).items() if name in formula.constants}
    if len(formula.published) == len(formula.constants):
        with np.errstate(all="ignore"):
            published = np.broadcast_to(formula.evaluate(data.values), size)
        if np.isfinite(published).all():
            about, band = formula.published, published_band(formula)
            piece = replace(piece, published=published, usual_error=band.half_width(published, level) if band else None)
    if size == 1 and not data.shifts:  # there is nothing to fit
        published_value = None if piece.published is None else float(piece.published[0])
        reading = OwnValue(formula.response, float(piece.measured[0]), None, None, None, published_value, {})
        return replace(piece, own=piece.measured, value=reading)
    held = {n: float(data.values[n][0]) for n in formula.inputs if np.ptp(data.values[n]) == 0}
    held |= {n: mean for n, mean in piece.piece.items() if isinstance(mean, float)}
    block = next(block for block in fit.problem.blocks if block.formula.name == formula.name)
    noise = Noise(block.scatter, scatter.floor(block), 1.0, power=block.power)
    if block.scatter == STATED or not fit.problem.options.scatter:
        noise = Noise(*new_piece_scatter(formula), 1.0)
    robust = fit.problem.options.loss != "linear"
    if not (curve := fit_curve(formula, about, held, data.values, noise, data.shifts, data.systematic, robust)):
        return piece
    piece = replace(piece, curve=curve, own=curve.value({name: data.values[name] for name in curve.swept}, size))
    if curve.swept:
        return piece
    bands = curve.bands({}, 1, level)
    budget = {"scatter": curve.covariance.scatter.item()} | {n: u.item() for n, u in curve.covariance.common.items()}
    stderr, low, high = (float(bands[key][0]) if curve.has_errors else None for key in ("stderr", "low", "high"))
    value = OwnValue(
        formula.response,
        float(bands["value"][0]),
        stderr,
        low,
        high,
        None if piece.published is None else float(piece.published.mean()),
        {cause: abs(part) for cause, part in budget.items()} if curve.has_errors else {},
    )
    return replace(piece, value=value)


def _levels(fit: Estimate, constants: Mapping[str, FittedConstant], wanted: Array) -> Iterator[TestedPiece]:
    """Each level is a piece, and its fitted constant is its value."""
    formula = fit.problem.formulas[0]
    _, data = _rows_of(fit.problem, formula)
    codes = data.values.get(str(formula.by), np.zeros(len(data)))
    for c in constants.values():
        rows = np.flatnonzero(wanted & (c.declared.level is None or codes == c.declared.level))
        if not rows.size or c.status != "fitted":
            continue
        by = (str(formula.by),) if formula.by in data.labels else ()
        name = " ".join(f"{label} {data.labels[label][rows[0]]}" for label in by)
        piece = _piece(formula, name, rows, data.take(rows), by)
        sizes = {n: v for n, v in piece.data.readings.items() if formula.variables[n].unit in ("m", "mm")}
        if sizes and all(np.array_equal(values, next(iter(sizes.values()))) for values in sizes.values()):
            sizes = {min(sizes): sizes[min(sizes)]}  # one pipe: its legs need no mention
        yield replace(
            piece,
            sizes={n: mean for n, values in sizes.items() if (mean := _setting(values, Resolution())) is not None},
            own=fit.fitted[rows],
            value=OwnValue(c.declared.base, c.value, c.stderr, c.low, c.high, None, c.budget),
        )
