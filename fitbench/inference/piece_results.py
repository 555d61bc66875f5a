"""What each tested piece loses, how sure that is, and how far it departs from the published formula."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..arrays import Array
from ..fitting.problem import STATED, Block, Problem
from ..formulas.records import Formula
from ..hydraulics.fitting_quantities import reference
from ..hydraulics.grade_lines import tap_scatter
from ..hydraulics.prototype import Prototype, froude_flow, resistance
from ..messages import InputError
from ..observations import gathering
from ..observations.grouping import Resolution, group_settings
from ..observations.records import FORWARD, REVERSE, REYNOLDS, SOURCE, Observations
from ..uncertainty import pieces, scatter
from ..uncertainty.estimate import Estimate
from ..uncertainty.piece_curves import PieceCurve, ReynoldsRange
from ..uncertainty.piece_fits import PieceFit, Weighting, fit_piece, uncorrected
from ..uncertainty.published_band import new_piece_scatter, published_band
from ..uncertainty.row_error import Noise
from . import piece_values
from .intervals import FittedConstant
from .piece_values import PieceValue

MOST = 500  # a table with more pieces is a survey, and they are not listed
_POINTS = 5  # at which a curve is tabulated
_OWN_ROWS = 3  # with fewer, a level's own scatter tells less than that of all the levels


@dataclass(frozen=True, eq=False, kw_only=True)
class TestedPiece:
    """One piece under one formula, in one direction of flow. A joint fit has a record for each response."""

    formula: Formula
    name: str  # as in Pieces.names, and so the same for both directions
    rows: Array  # their places among the fit's rows
    data: Observations  # those rows
    piece: Mapping[str, float | str]  # the variables and labels that make it, as it was built
    sizes: Mapping[str, float]  # the rig readings that are the same on all its rows, such as diameters
    constant: str | None = None  # the one that is its alone, as is K in local-loss
    group: str | None = None  # under --by or --each, a piece has a record for each group in which it was read
    group_name: str = ""  # the same with its column, as in 'day Mon'
    own: Array | None = None  # its own curve at each row
    published: Array | None = None
    usual_error: Array | None = None  # the half-width of the published formula's band at each row
    fit: PieceFit | None = None
    value: PieceValue | None = None  # None for a piece that is read over a sweep
    untested: tuple[str, ...] = ()  # its inputs that are outside the formula's tested range
    prototype: Prototype | None = None

    @property
    def curve(self) -> PieceCurve | None:
        """None also for a valve's setting or the like, which the refit describes in full."""
        return self.fit.curve if self.fit and (self.formula.reference or not self.constant) else None

    @property
    def sigma(self) -> Array | None:
        """Each row's standard deviation about its curve. A row below the plateau also has its distance from that."""
        if not self.fit or self.own is None or not (self.fit.sigma > 1e-9 * np.abs(self.own)).all():
            return None
        return np.hypot(self.fit.sigma, np.where(self.fit.used, 0, self.measured - self.own))

    @property
    def reverse(self) -> bool:
        return self.data.reverse is not None and bool(self.data.reverse[0])

    @property
    def direction(self) -> str:
        return REVERSE if self.reverse else FORWARD

    @property
    def reynolds(self) -> ReynoldsRange | None:
        """Of the rows that its value or curve rests on."""
        if self.fit or REYNOLDS not in self.data.extras:
            return self.fit.curve.reynolds if self.fit else None
        numbers = self.data.extras[REYNOLDS]
        return ReynoldsRange(low=float(numbers.min()), high=float(numbers.max()), rows=len(numbers), plateau=False)

    @property
    def measured(self) -> Array:
        return self.data.values[self.formula.response]

    @property
    def offset(self) -> float | None:
        """Its one value less the published one; over a sweep, the mean of measured - published."""
        if self.value and self.value.published is not None:
            return self.value.value - self.value.published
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
                    yield at, piece_values.read_off(curve, self.data, at, published, level)

    def as_losses(self, level: float) -> list[PieceValue]:
        """The other loss coefficients that follow from its one value, such as K on a pipe's velocity."""
        if not (self.curve and self.value):
            return []
        return list(piece_values.as_losses(self.curve, self.data, self.value, level))

    @property
    def passage(self) -> tuple[Array, Array] | None:
        """Each row's velocity and diameter that its coefficient refers to, in SI units."""
        return reference(self.formula, {**self.data.readings, **self.data.values})

    def scaled(self, scale: float, flow: float | None = None) -> Prototype | None:
        """A similar piece so many times as large, by default at the flow that is like its largest.

        None unless it has one loss coefficient, on a velocity that is known.
        """
        own, passage = self.value, self.passage
        if not (own and passage and len(self.formula.legs) <= 2):
            return None
        if not self.constant and self.formula.variables[own.name].unit != "1":
            return None
        velocity, diameter = passage
        if np.ptp(diameter) > 0.05 * diameter.mean():  # several sizes of one shape have no one scale
            return None
        flow = flow or froude_flow(np.max(velocity * np.pi * diameter**2 / 4), scale)
        per_unit = resistance(1.0, scale * float(diameter.mean()))
        low, high = (end and end * per_unit * flow**2 for end in (own.low, own.high))
        k = own.value * per_unit
        return Prototype(scale=scale, k=k, flow=flow, head_loss=k * flow**2, low=low, high=high)


def lead(tested: Sequence[TestedPiece]) -> bool:
    """Whether there are too few pieces to judge a formula, so that the answer is what each of them loses."""
    return 0 < len({piece.name for piece in tested}) < pieces.ENOUGH


def level_constant(formula: Formula) -> str | None:
    """K of local-loss: a paper's formula whose only constant has a value for each piece."""
    bases = {constant.base for constant in formula.constants.values()}
    return bases.pop() if formula.by and formula.datasets and len(bases) == 1 else None


@dataclass(frozen=True, eq=False)
class PieceResults:
    """The tested pieces of a fit, worked out when first asked for: a check of the papers never asks."""

    problem: Problem
    fit: Estimate
    constants: Mapping[str, FittedConstant]

    @cached_property
    def whole(self) -> tuple[TestedPiece, ...]:
        """Each with all its rows, whatever their group."""
        return _whole_pieces(self.problem, self.fit, self.constants)

    @cached_property
    def by_group(self) -> tuple[TestedPiece, ...]:
        """The same; but with --by, each piece in each group. These have their prototypes."""
        options, tested = self.problem.options, self.whole
        if by := options.selection.by:
            tested = tuple(part for piece in tested for part in in_groups(piece, by, piece.data.labels[by], self.fit))
        return with_prototypes(tested, options.scale, options.design_flow)


def _whole_pieces(problem: Problem, fit: Estimate, constants: Mapping[str, FittedConstant]) -> tuple[TestedPiece, ...]:
    """The pieces of the user's rows, or of the paper's if there are no others. None under --pieces none.

    Directions, and levels with constants of their own, are kept apart. The groups of --by are not: see `in_groups`.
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
        codes = 2 * grouped.codes[span] + (0 if block.data.reverse is None else block.data.reverse)
        for code, rows in pd.Series(codes).groupby(codes).indices.items():
            piece = _piece(block, grouped.names[code // 2], rows, span.start, by)
            level = block.formula.by
            if level and level in block.formula.inputs and level not in by:
                tested += in_groups(piece, level, piece.data.labels[level], fit)
            else:
                tested.append(_with_curve(piece, fit))
    return tuple(tested)


def in_groups(piece: TestedPiece, column: str, labels: Array, fit: Estimate) -> list[TestedPiece]:
    """The piece once for each label of its rows, worked out from those rows alone."""
    parts = []
    for label in gathering.in_order(set(labels) - {""}):
        rows = labels == label
        name = label if column == SOURCE else f"{column} {label}"
        if piece.group in (None, label):
            part = replace(piece, group=label, group_name=name)
        else:
            part = replace(piece, group=f"{piece.group}, {label}", group_name=f"{piece.group_name}, {name}")
        if not rows.all() or piece.own is None:
            part = replace(part, rows=piece.rows[rows], data=piece.data.take(rows), own=None, fit=None, value=None)
            part = _with_curve(part, fit)
        parts.append(part)
    return parts


def with_prototypes(tested: Sequence[TestedPiece], scale: float | None, flow: float | None) -> tuple[TestedPiece, ...]:
    """Under --scale or --design-flow. Without a flow, all the records of one piece share the largest of theirs."""
    if scale is None and flow is None:
        return tuple(tested)
    largest: dict[str, float] = {}
    for piece in tested:
        if prototype := piece.scaled(scale or 1.0):
            largest[piece.name] = max(prototype.flow, largest.get(piece.name, 0.0))
    if not largest:
        raise InputError(
            "A prototype needs a piece with one loss coefficient, as a throttle or a local loss has, and readings that "
            "give its size and its flows. These data have none.",
            option="--design-flow" if scale is None else "--scale",
            hint="Leave out --scale and --design-flow. For a tee at full size, predict with its sizes and --use best.",
        )
    return tuple(replace(p, prototype=p.scaled(scale or 1.0, flow or largest.get(p.name))) for p in tested)


def with_own_weights(problem: Problem, tested: Sequence[TestedPiece]) -> Problem | None:
    """The problem weighted as the pieces' own curves are, so that the refit agrees with them; None if they are not."""
    if not _by_instruments(problem, problem.formulas[0]) or problem.options.with_paper:
        return None
    if not all(block.data.sensitivities or REYNOLDS in block.data.extras for block in problem.blocks):
        return None  # a table without flows and heads has no rows that a gauge reads far better than others
    sigma, own = np.full((2, problem.n), np.nan)
    for piece in tested:
        if piece.sigma is not None:
            sigma[piece.rows], own[piece.rows] = piece.sigma, piece.own
    if np.isnan(sigma).any():
        return None
    blocks = []
    for block, span in zip(problem.blocks, problem.spans, strict=True):
        ratio = sigma[span] / Noise(block.scatter, scatter.floor(block), 1.0).sigma(block.formula, {}, own[span])
        blocks.append(replace(block, data=replace(block.data, relative_sigma=ratio / np.sqrt(np.mean(ratio**2)))))
    return replace(problem, blocks=tuple(blocks))


def _by_instruments(problem: Problem, formula: Formula) -> bool:
    """Whether a piece's weights are estimated from what gauges and meters do. The user's own choice comes first."""
    is_fitting = bool(formula.reference or formula.legs)
    return is_fitting and not problem.options.scatter and not scatter.stated(problem)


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
    built = data.as_built(formula)
    geometry = _settings(formula, {n: built[n] for n in names})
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
        formula=formula,
        name=name,
        rows=first + rows,
        data=data,
        piece=geometry | labels,
        sizes=_settings(formula, sizes),
        untested=tuple(untested),
    )


def _with_curve(piece: TestedPiece, fit: Estimate) -> TestedPiece:
    """The piece with all that its own rows give."""
    formula, data, size, options = piece.formula, piece.data, len(piece.rows), fit.problem.options
    about = {name: value for name, value in fit.problem.at(fit.theta).items() if name in formula.constants}
    if formula.fully_published and not piece.constant:
        with np.errstate(all="ignore"):
            published = np.broadcast_to(formula.evaluate(data.values), size)
        if np.isfinite(published).all():
            about, band = formula.published, published_band(formula)
            usual_error = band.half_width(published, options.level) if band else None
            piece = replace(piece, published=published, usual_error=usual_error)
    published_value = None if piece.published is None else float(piece.published.mean())
    if size == 1 and not (data.shifts or piece.constant):  # there is nothing to fit
        reading = PieceValue(name=formula.response, value=float(piece.measured[0]), published=published_value)
        return replace(piece, own=piece.measured, value=reading)
    start = uncorrected(formula, about, _held_inputs(piece), data.values, piece.constant)
    if not start:
        return piece
    start = replace(start, reverse=piece.reverse)
    own_fit = fit_piece(start, data, _weighting(piece, fit.problem), robust=options.loss != "linear")
    if not own_fit:
        return piece
    curve = own_fit.curve
    if curve.reynolds and piece.passage:
        viscosity = float(np.median(np.prod(piece.passage, axis=0) / data.extras[REYNOLDS]))
        curve = replace(curve, reynolds=replace(curve.reynolds, viscosity=viscosity))
    free_inputs = {name: data.values[name] for name in formula.inputs if name not in curve.geometry}
    value = None if curve.swept else piece_values.read_off(curve, data, {}, published_value, options.level)
    return replace(piece, fit=replace(own_fit, curve=curve), own=curve.value(free_inputs, size), value=value)


def _held_inputs(piece: TestedPiece) -> dict[str, float]:
    """Its sizes as the flow meets them, and the other inputs that never change; of these a level has only its code."""
    formula, values = piece.formula, piece.data.values
    names = [name for name in formula.inputs if not piece.constant or name == formula.by]
    held = {name: float(values[name][0]) for name in names if np.ptp(values[name]) == 0}
    sizes = [name for name, size in piece.piece.items() if isinstance(size, float) and not piece.constant]
    return held | {name: float(np.clip(values[name].mean(), values[name].min(), values[name].max())) for name in sizes}


def _weighting(piece: TestedPiece, problem: Problem) -> Weighting:
    formula = piece.formula
    block = next(block for block in problem.blocks if block.formula.name == formula.name)
    noise = Noise(block.scatter, scatter.floor(block), 1.0, power=block.power)
    if block.scatter == STATED or not (problem.options.scatter or piece.constant):
        noise = Noise(*new_piece_scatter(formula), 1.0)
    if not _by_instruments(problem, formula):
        return Weighting(noise=noise, by_instruments=False)
    squares, dof = tap_scatter(piece.data.reduction)
    return Weighting(noise=noise, by_instruments=True, tap_squares=squares, tap_dof=dof)


def _levels(fit: Estimate, constants: Mapping[str, FittedConstant]) -> Iterator[TestedPiece]:
    """Each level is a piece, whose constant is its value.

    The refit pools the scatter, but a valve's K is read far more precisely when nearly shut than when open. So a level
    with enough rows is worked out alone.
    """
    block = fit.problem.blocks[0]  # the user's rows, if there are any
    by, data = str(block.formula.by), block.data
    for name, constant in constants.items():
        rows = np.flatnonzero(data.values[by] == constant.declared.level) if by in data.values else np.arange(len(data))
        if not rows.size or constant.status != "fitted":
            continue
        piece = replace(_piece(block, "", rows, 0, (by,)), constant=name)
        label = str(piece.piece.get(by, ""))
        if data.reverse is not None:  # each direction is a level, but both are one piece
            label = "" if label in (FORWARD, REVERSE) else label.removesuffix(f" {REVERSE}")
        piece = replace(piece, name=label and f"{by} {label}", piece={by: label} if label else {})
        if len(rows) >= _OWN_ROWS and not fit.pieces:
            piece = _with_curve(piece, fit)
        if not piece.value:
            piece = replace(piece, own=fit.fitted[rows], value=piece_values.from_constant(fit, constant))
        yield piece
