"""What a fit leaves behind for predictions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .. import warning_codes
from ..arrays import Array
from ..fitting import breakpoints
from ..fitting.model import Model
from ..fitting.problem import Block
from ..formulas.records import Formula
from ..messages import Diagnostic
from ..observations.sigmas import SHARE
from . import scatter
from .bands import Predictor
from .covariance import Covariance
from .estimate import Estimate
from .published_band import new_piece_scatter, published_band
from .row_error import Noise, shape

_LEVERAGE_CELLS = 20_000  # the most numbers kept to give each prediction degrees of freedom of its own
_SPARE_PIECES = 5  # beyond those that the constants use up: enough to tell how pieces scatter


def from_fit(fit: Estimate, warnings: Sequence[Diagnostic] = (), recommended: str | None = None) -> list[Predictor]:
    """One for each formula, with those of the fit's warnings that predictions repeat."""
    problem = fit.problem
    covariance = _covariance_to_store(fit)
    repeated = [warning for warning in warnings if warning_codes.kind(warning).repeated]
    at_bound = problem.names(fit.pinned & ~breakpoints.jumps(fit.objective, fit.theta))
    predictors = []
    for formula in problem.formulas:
        indices = [i for i, block in enumerate(problem.blocks) if block.formula.name == formula.name]
        blocks = [problem.blocks[i] for i in indices]
        noise = None
        if covariance:
            noise = _new_piece_noise(fit, indices) if fit.by_piece else _new_row_noise(fit, indices[0])
        if noise and recommended == "refit":
            noise = _no_less_than_usual(noise, fit, formula)
        readings = {name: _ends(read) for name, read in blocks[0].data.readings.items() if np.isfinite(read).all()}
        predictors.append(
            Predictor(
                formula,
                problem.at(fit.theta),
                free=problem.free,
                covariance=covariance,
                null_space=fit.null_space,
                noise=noise,
                ranges=fitted_ranges(blocks),
                level_ranges=level_ranges(blocks),
                published_rms=_published_rms(fit, indices[0]),
                recommended=recommended,
                at_bound=at_bound,
                undetermined=problem.names(fit.held),
                warnings=repeated,
                readings=readings,
            )
        )
    return predictors


def fitted_ranges(blocks: Sequence[Block]) -> dict[str, tuple[float, float]]:
    """The lowest and highest value of each input."""
    columns: dict[str, list[Array]] = {}
    for block in blocks:
        for name in block.formula.inputs:
            if name != block.formula.by:
                columns.setdefault(name, []).append(block.data.values[name])
    return {name: _ends(np.concatenate(parts)) for name, parts in columns.items()}


def level_ranges(blocks: Sequence[Block]) -> dict[str, dict[str, tuple[float, float]]]:
    """The same for each level of one formula's blocks; empty unless it has constants for several levels."""
    formula = blocks[0].formula
    if formula.by not in formula.inputs or len(formula.levels) < 2:
        return {}
    rows = pd.concat(pd.DataFrame({name: block.data.values[name] for name in formula.inputs}) for block in blocks)
    return {
        formula.levels[int(code)]: {name: _ends(part[name].to_numpy()) for name in formula.inputs if name != formula.by}
        for code, part in rows.groupby(formula.by)
    }


def _ends(values: Array) -> tuple[float, float]:
    return float(values.min()), float(values.max())


def _covariance_to_store(fit: Estimate) -> Covariance | None:
    """With very many pieces, the fewest degrees of freedom of any constant take the place of their leverages."""
    if not fit.has_errors:
        return None
    covariance = fit.covariance
    if not covariance.clusters or 0 < covariance.clusters.each.size <= _LEVERAGE_CELLS:
        return covariance
    dofs = replace(covariance, common={}).propagate(np.eye(len(fit.theta))[:, fit.moving])[1]
    return replace(covariance, clusters=None, dof=float(dofs.min(initial=covariance.dof)))


def _new_row_noise(fit: Estimate, index: int) -> Noise | None:
    """Where sources are pooled, a new measurement scatters like the user's first."""
    block, span, options = fit.problem.blocks[index], fit.problem.spans[index], fit.problem.options
    if (rules := _rules(block)) is None:
        return None
    scale = float(np.sqrt(fit.variance) * fit.scales[index])
    each_row_a_piece = block.formula.pieces and not fit.pieces and options.selection.pieces is None
    if each_row_a_piece and block.formula.s0 and block.scatter == "constant" and not options.scatter:
        residuals = fit.weighted[span]
        kind, s0 = new_piece_scatter(block.formula)
        if squares := residuals @ residuals:
            scale *= float(np.sqrt(np.sum((residuals / shape(kind, s0, 1.0, fit.fitted[span])) ** 2) / squares))
            return Noise(kind, s0, scale)
    return Noise(block.scatter, scatter.floor(block), scale, rules, block.power)


def _new_piece_noise(fit: Estimate, blocks: Sequence[int]) -> Noise | None:
    """The rms error with which each piece is predicted from the others; failing that, the rms residual.

    Pooled sources count by their numbers of pieces, so that many readings of one tee do not narrow the band. Nor do
    they widen it past the published formula's, unless the rms over all rows shows that the refit is so far off.
    """
    assert fit.pieces
    first = fit.problem.blocks[blocks[0]]
    residuals = (fit.weighted if fit.cv_residuals is None else fit.cv_residuals) * fit.objective.sigma
    if first.formula.s0 and first.formula.pieces:
        noise = Noise(*new_piece_scatter(first.formula), 1.0)
    elif (rules := _rules(first)) is not None:
        noise = Noise(first.scatter, scatter.floor(first), 1.0, rules, first.power)
    else:
        return None
    sigma = fit.objective.sigma if noise.stated else shape(noise.scatter, noise.s0, noise.power, fit.fitted)
    spans = [fit.problem.spans[index] for index in blocks]
    variances = [np.mean((residuals[span] / sigma[span]) ** 2) for span in spans]
    codes = [np.unique(fit.pieces.codes[span]) for span in spans]
    variance = np.average(variances, weights=[len(each) for each in codes])
    band = published_band(first.formula) if len(blocks) > 1 else None
    if band and band.scatter == noise.scatter:
        by_rows = np.average(variances, weights=[span.stop - span.start for span in spans])
        variance = min(variance, max(by_rows, band.rms**2))
    return replace(noise, scale=float(np.sqrt(variance)), pieces=max(len(np.unique(np.concatenate(codes))), 2))


def _no_less_than_usual(noise: Noise, fit: Estimate, formula: Formula) -> Noise:
    """A refit on few pieces is often recommended because they happened to agree, and its band would be too narrow.

    So as far as the spare pieces fall short of _SPARE_PIECES, the paper's scatter stands in for theirs.
    """
    band, clusters = published_band(formula), fit.covariance.clusters
    if not (band and clusters) or noise.stated or band.scatter != noise.scatter or band.rms < noise.scale:
        return noise
    trust = min(clusters.spare_pieces / _SPARE_PIECES, 1)
    return replace(noise, scale=float(np.sqrt(trust * noise.scale**2 + (1 - trust) * band.rms**2)))


def _published_rms(fit: Estimate, index: int) -> float | None:
    """How far the published formula is off the user's pieces, each counting once; None for a single piece."""
    block, span = fit.problem.blocks[index], fit.problem.spans[index]
    if block.data.bundled or not (band := published_band(block.formula)):
        return None
    as_published = replace(
        fit.problem, blocks=(block,), free=(), values={**fit.problem.values, **block.formula.published}
    )
    with np.errstate(all="ignore"):
        published = Model(as_published).value(np.zeros(0))
        squares = pd.Series(((block.measured - published) / shape(band.scatter, band.s0, 1.0, published)) ** 2)
    by_piece = squares.groupby(fit.pieces.codes[span]).mean() if fit.pieces else squares
    rms = float(np.sqrt(by_piece.mean()))
    return rms if len(by_piece) > 1 and np.isfinite(rms) else None


def _rules(block: Block) -> dict[str, tuple[float, bool]] | None:
    """The stated sigmas as rules that also hold for a new row. None where they differ from row to row."""
    rules = {}
    for name, shift in block.data.shifts.items():
        if set(shift) - {name, SHARE}:
            return None
        for target, amounts in shift.items():
            if np.allclose(amounts, amounts[0], rtol=1e-9, atol=0):
                rules[name] = (float(amounts[0]), target == SHARE)
            elif target != SHARE and (share := scatter.share_of(amounts, block.data.values[name])):
                rules[name] = (share, True)
            else:
                return None
    return rules
