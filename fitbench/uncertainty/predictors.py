"""What a fit leaves behind for predictions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .. import warning_codes
from ..arrays import Array
from ..fitting import breakpoints
from ..fitting.problem import Block
from ..messages import Diagnostic
from ..observations.sigmas import SHARE
from . import scatter
from .bands import Predictor
from .covariance import Covariance
from .estimate import Estimate
from .published_band import new_piece_scatter, published_band
from .row_error import Noise, shape

_LEVERAGE_CELLS = 20_000  # the most numbers kept to give each prediction degrees of freedom of its own


def from_fit(fit: Estimate, warnings: Sequence[Diagnostic] = ()) -> list[Predictor]:
    """One for each formula, with those of the fit's warnings that predictions repeat."""
    problem = fit.problem
    covariance = _covariance_to_store(fit)
    repeated = [warning for warning in warnings if warning_codes.kind(warning).repeated]
    at_bound = problem.names(fit.pinned & ~breakpoints.jumps(fit.objective, fit.theta))
    predictors = []
    for formula in problem.formulas:
        indices = [i for i, block in enumerate(problem.blocks) if block.formula.name == formula.name]
        blocks = [problem.blocks[i] for i in indices]
        ranges = {
            name: _ends(np.concatenate([block.data.values[name] for block in blocks]))
            for name in formula.inputs
            if name != formula.by
        }
        noise = None
        if covariance:
            noise = _new_piece_noise(fit, indices) if fit.by_piece else _new_row_noise(fit, indices[0])
        readings = {name: _ends(read) for name, read in blocks[0].data.readings.items() if np.isfinite(read).all()}
        predictors.append(
            Predictor(
                formula,
                problem.at(fit.theta),
                free=problem.free,
                covariance=covariance,
                null_space=fit.null_space,
                noise=noise,
                ranges=ranges,
                at_bound=at_bound,
                undetermined=problem.names(fit.held),
                warnings=repeated,
                readings=readings,
            )
        )
    return predictors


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
