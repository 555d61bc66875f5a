"""Fitting one piece's own curve to its readings: their weights, the Reynolds plateau, and the stated errors.

A loss coefficient often changes at low Reynolds numbers. The curve stands for the highest Re that was read: a piece
with one value rests on its plateau, and what a remaining trend could amount to is part of every curve's error.
Nothing is extrapolated to higher Re, since the shape of that trend is unknown.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..fitting import rank
from ..formulas.records import Formula
from ..observations.records import GAUGE, REYNOLDS, Observations
from ..observations.sigmas import SHARE
from .covariance import Covariance, root_of
from .piece_curves import PieceCurve, ReadingError, ReynoldsRange
from .row_error import Noise, Shifts
from .significance import SIGNIFICANT
from .variance_components import AveragedFit, Shapes

_SINGULAR = 1e7  # the condition number beyond which a derivative adds nothing to the span
_ROBUST_DOF = 4  # with fewer spare rows an outlier cannot be told from the rest
_WILD = 4  # robust standard deviations
_PLATEAU_ROWS = 5  # the fewest that a plateau is cut down to
_SAME_FLOW = 1.02  # Reynolds numbers within this ratio are repeats of one flow
# Over a narrower ratio of Re, the flow meter's own error would pass for a trend: a flow read high makes K low.
_LEAST_SPAN = 1.2
_ALARM = 0.01  # the p below which rows that are all kept, being few or a sweep, are said to change with Re
_CONFOUNDED = 4  # times the scatter's error: a trend that is known worse than this is part of the curve's own shape
_MEAN_SIZE = 0.8  # of a standard normal error


@dataclass(frozen=True, kw_only=True)
class Weighting:
    """How a piece's rows are weighted where no sigmas are stated."""

    noise: Noise  # the scatter model, up to its scale
    by_instruments: bool  # whether the errors of gauges and meters are estimated as well
    tap_squares: float = 0.0  # the taps' sum of squares about their grade lines, in m²
    tap_dof: float = 0


@dataclass(frozen=True, eq=False, kw_only=True)
class PieceFit:
    curve: PieceCurve
    used: Array  # the rows that the curve rests on; the others lie below the plateau
    sigma: Array  # each row's standard deviation; NaN where no row is spare
    regression: AveragedFit  # of the rows used
    drifts: bool  # whether those rows still change with Re
    by_meter: Mapping[str, Array]  # for each flow, how far the correction would move if it were read 1 % high


def fit_piece(curve: PieceCurve, data: Observations, weighting: Weighting, *, robust: bool = False) -> PieceFit | None:
    """The correction of an `uncorrected` curve by the piece's rows. None where the formula is not finite on them.

    With `robust`, it is Huber's M-estimate with his covariance H1.
    """
    formula, size = curve.formula, len(data)
    measured, reynolds = data.values[formula.response], data.extras.get(REYNOLDS)
    with np.errstate(all="ignore"):
        base, basis = curve.terms(data.values, size)
        model_sigma = weighting.noise.sigma(formula, {}, base)
        scaled = (basis / model_sigma).T
    if not (np.isfinite(scaled).all() and np.isfinite(base).all() and scaled.any()):
        return None
    kept = rank.independent(scaled, range(len(basis)), _SINGULAR)
    to_terms = np.zeros((len(basis), int(kept.sum())))
    to_terms[kept] = rank.root_of_inverse(scaled[:, kept])
    design, target = basis.T @ to_terms, measured - base  # the columns are orthonormal under the scatter model

    # How an input's error moves a residual depends on the curve's own slope, so a first fit must come before it.
    first = replace(curve, correction=to_terms @ (design.T @ (target / model_sigma**2)))
    shapes = _shapes(first, data, weighting, model_sigma)
    if not (np.isfinite(shapes.sigmas).all() and shapes.sigmas.any(axis=0).all()):
        return None
    tamed = _without_wild_rows(design, target, shapes) if robust else target
    used, drifts = np.ones(size, bool), None
    if reynolds is not None and not curve.swept:
        used, drifts = _plateau(design, tamed, shapes, reynolds)
    regression = AveragedFit(design[used], tamed[used], shapes.take(used))
    gap = None
    if reynolds is not None and _spans_flows(reynolds[used]) and regression.dof > 0:
        forms = [np.ones(size), first.value(data.values, size)] if curve.swept else [basis[0]]
        gap, p = _reynolds_gap(regression, [form[used] for form in forms], reynolds[used])
        if curve.swept and gap is not None:
            drifts = p < _ALARM

    by_source = regression.factors[:, None] * shapes.sigmas
    coefficients, root = regression.coefficients, root_of(regression.covariance)
    if robust and used.sum() - design.shape[1] >= _ROBUST_DOF and by_source.any():
        sigma = np.linalg.norm(by_source, axis=0)
        coefficients, root, scale = _huber(design[used] / sigma[used, None], (target / sigma)[used])
        by_source *= scale
    sigma = np.linalg.norm(by_source, axis=0)

    corrected = replace(curve, correction=to_terms @ coefficients)

    def moved_by(shifts: Shifts) -> dict[str, Array]:
        effects = _on_residual(corrected, data, shifts)
        return {key: to_terms @ regression.response_to(effect[used]) for key, effect in effects.items()}

    curve = replace(
        corrected,
        covariance=Covariance(scatter=to_terms @ root, dof=regression.dof, common=moved_by(data.systematic)),
        null_space=rank.null_space(scaled, ~kept),
        noise=replace(weighting.noise, scale=float(np.sqrt(np.mean((sigma / model_sigma)[used] ** 2)))),
        reynolds_gap=None if gap is None else to_terms @ gap,
    )
    if reynolds is not None:
        low, high = float(reynolds[used].min()), float(reynolds.max())
        span = ReynoldsRange(low=low, high=high, rows=int(used.sum()), plateau=drifts is False)
        curve = replace(curve, reynolds=span)
    if curve.has_errors and len(curve.swept) <= 1 and (data.shifts or weighting.by_instruments):
        per_unit = by_source if curve.swept else by_source / np.abs(basis[0])
        curve = replace(curve, reading_error=_reading_error(curve, data.take(used), per_unit[:, used]))
    by_meter = {name: shift / 100 for name, shift in moved_by(data.sensitivities).items() if name != GAUGE}
    return PieceFit(curve=curve, used=used, sigma=sigma, regression=regression, drifts=bool(drifts), by_meter=by_meter)


def uncorrected(
    formula: Formula,
    constants: Mapping[str, float],
    geometry: Mapping[str, float],
    values: Mapping[str, Array],
    own_constant: str | None = None,
) -> PieceCurve | None:
    """The formula as the curve of a piece with this geometry and these rows; None if nothing in it could be corrected.

    A piece may have a constant of its own, as is K in local-loss. That is then its one value, at any other inputs.
    """
    bounded = geometry if own_constant else (*formula.inputs, *geometry)
    ranges = {name: (float(values[name].min()), float(values[name].max())) for name in bounded}
    names: tuple[str, ...] = ()
    if own_constant:
        names = (own_constant,)
    elif len(ranges) > len(geometry):
        names = tuple(name for name, constant in formula.constants.items() if constant.kind == "coefficient")
        if not names:
            return None
    nothing = np.zeros(0)
    return PieceCurve(
        formula=formula,
        constants=constants,
        geometry=geometry,
        ranges=ranges,
        coefficients=names,
        correction=np.zeros(len(names) or 1),
        covariance=Covariance(scatter=nothing, dof=0),
        null_space=nothing,
        noise=Noise(scatter="constant", s0=0.0, scale=np.nan),
    )


def _on_residual(curve: PieceCurve, data: Observations, shifts: Shifts) -> dict[str, Array]:
    """How far each error moves each row off the curve. One in the geometry does so only through the response."""
    if not shifts:
        return {}
    formula, size = curve.formula, len(data)
    fitted = curve.value(data.values, size)
    moved = [n for n in formula.inputs if n not in curve.geometry and any(n in shift for shift in shifts.values())]
    slopes = {name: curve.slope(data.values, size, name) for name in moved}
    effects = {}
    for key, shift in shifts.items():
        on_response = shift.get(formula.response, 0.0) + shift.get(SHARE, 0.0) * fitted
        effects[key] = on_response - sum(slopes[name] * shift[name] for name in moved if name in shift)
    return effects


def _shapes(first: PieceCurve, data: Observations, weighting: Weighting, model_sigma: Array) -> Shapes:
    """The stated sigmas; or the scatter model alone; or what gauges and meters would do."""
    if data.shifts:
        return Shapes(np.abs(list(_on_residual(first, data, data.shifts).values())), stated=True)
    if not weighting.by_instruments:
        return Shapes(model_sigma[None])
    size = len(data)
    meters = _on_residual(first, data, data.sensitivities)
    gauge = meters.pop(GAUGE, None)
    if gauge is None and REYNOLDS in data.extras:  # a head's error, over the velocity head
        gauge = data.extras[REYNOLDS] ** -2.0
    if not first.swept:  # a meter's error, like any other share of the loss, is then the same share on every row
        shapes = [first.terms(data.values, size)[1][0]]
    elif meters:
        shapes = [model_sigma, *meters.values()]
    else:  # the table is already reduced: errors in proportion to the value, and to the ratio that was swept
        shapes = [first.value(data.values, size)]
        shapes += [data.values[name] * first.slope(data.values, size, name) for name in first.swept]
        shapes += [np.ones(size)]
    if gauge is None:
        return Shapes(np.abs(shapes))
    if not weighting.tap_dof or not weighting.tap_squares > 0:
        return Shapes(np.abs([gauge, *shapes]))
    # The taps show only the errors in which they differ, so the gauge's shape comes twice: as they show it, and beyond.
    return Shapes(np.abs([gauge, gauge, *shapes]), squares=weighting.tap_squares, dof=weighting.tap_dof)


def _spans_flows(reynolds: Array) -> bool:
    return len(reynolds) > 2 and reynolds.max() >= _LEAST_SPAN * reynolds.min()


def _plateau(design: Array, target: Array, shapes: Shapes, reynolds: Array) -> tuple[Array, bool | None]:
    """The rows that are left when the lowest Re is dropped in turn, while a term in 1/Re is significant.

    The second result says whether it still is; None if the rows cannot show it.
    """
    used = np.ones(len(target), bool)
    if not _spans_flows(reynolds):
        return used, None
    with_term = np.column_stack([design, design[:, 0] * (reynolds.max() / reynolds - 1)])
    while (p := AveragedFit(with_term[used], target[used], shapes.take(used)).p_of_last()) < SIGNIFICANT:
        lowest = np.quantile(reynolds[used], 0.1, method="lower") if used.sum() > 40 else reynolds[used].min()
        rest = reynolds > _SAME_FLOW * lowest
        if rest.sum() < _PLATEAU_ROWS or not _spans_flows(reynolds[rest]):
            return used, bool(p < _ALARM or not used.all())
        used = rest
    return used, False


def _reynolds_gap(fit: AveragedFit, forms: list[Array], reynolds: Array) -> tuple[Array | None, float]:
    """How the coefficients would change at the highest Re if the rows followed a line in log Re, and that line's p.

    The line's slope is a multiple of one of the `forms`, whichever fits best. A trend too small to be seen may still
    be there, so the gap is never less than what the scatter alone gives on average.
    """
    scatter = np.sqrt(np.trace(fit.covariance))
    candidates = []
    for form in forms:
        term = form * np.log(reynolds / reynolds.max())
        with_term = np.column_stack([fit.design, term])
        if len(term) <= with_term.shape[1] or rank.condition(with_term) > _SINGULAR:
            continue
        line = AveragedFit(with_term, fit.target, fit.shapes)
        by_chance = fit.response_to(term) * np.sqrt(line.covariance[-1, -1])
        if len(forms) > 1 and np.linalg.norm(by_chance) > _CONFOUNDED * scatter:
            continue
        gap = max(line.coefficients[:-1] - fit.coefficients, _MEAN_SIZE * by_chance, key=np.linalg.norm)
        candidates.append((gap, line.p_of_last() * len(forms)))
    return min(candidates, key=lambda candidate: candidate[1], default=(None, np.nan))


def _huber(design: Array, target: Array) -> tuple[Array, Array, float]:
    """The coefficients, the root of their covariance, and the scale of the residuals."""
    from statsmodels.robust.robust_linear_model import RLM

    root = rank.root_of_inverse(design)
    huber = RLM(target, design @ root).fit()  # on orthonormal columns, so that its covariance is diagonal
    return root @ huber.params, root * huber.bse, float(huber.scale)


def _without_wild_rows(design: Array, target: Array, shapes: Shapes) -> Array:
    """The target with its wild rows put on Huber's fit, so that they set neither the weights nor the plateau.

    A row is wild if it is so under every shape: a low flow may be far off through no fault.
    """
    if len(target) - design.shape[1] < _ROBUST_DOF:
        return target
    wild, fits = np.ones(len(target), bool), []
    for shape in shapes.sigmas[shapes.sigmas.any(axis=1)]:
        sigma = np.maximum(shape, 0.01 * shape.mean())
        with np.errstate(all="ignore"):
            coefficients, _, scale = _huber(design / sigma[:, None], target / sigma)
        fits.append(design @ coefficients)
        wild &= np.abs(target - fits[-1]) > _WILD * scale * sigma
    return np.where(wild, np.median(fits, axis=0), target)


def _reading_error(curve: PieceCurve, data: Observations, by_source: Array) -> ReadingError:
    """From each source's sigma on each row. A source counts under the power of Re that leaves it most even."""
    slowness = np.ones(len(data))
    if curve.reynolds:
        slowness = curve.reynolds.high / data.extras[REYNOLDS]
    variances = np.zeros((len(ReadingError.POWERS), len(data)))
    for sigma in by_source[by_source.any(axis=1)]:
        at_highest = sigma / slowness ** np.array(ReadingError.POWERS)[:, None]
        power = np.argmin(at_highest.std(axis=1) / at_highest.mean(axis=1))
        variances[power] += at_highest[power] ** 2
    swept = data.values[curve.swept[0]] if curve.swept else np.zeros(len(data))
    codes = np.unique(np.round(40 * (swept - swept.min()) / (np.ptp(swept) or 1)), return_inverse=True)[1]
    at, *means = (np.bincount(codes, each) / np.bincount(codes) for each in (swept, *variances))
    return ReadingError(at=at, variances=np.array(means), usual_slowness=float(np.median(slowness)))
