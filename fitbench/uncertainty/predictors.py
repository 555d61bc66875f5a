"""What a fit leaves behind for predictions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..fitting.problem import Block
from ..messages import Diagnostic
from ..observations.sigmas import SHARE
from . import scatter
from .bands import Predictor
from .estimate import Estimate
from .row_error import Noise

_SHARES = 20_000  # the most numbers kept to give each prediction degrees of freedom of its own


def from_fit(fit: Estimate, doubts: Sequence[Diagnostic] = ()) -> list[Predictor]:
    """One for each formula. Where sources are pooled, a new measurement scatters like the user's first."""
    problem = fit.problem
    covariance = fit.covariance if fit.has_errors else None
    if covariance and covariance.clusters and not 0 < covariance.clusters.each.size <= _SHARES:
        least = (
            replace(covariance, common={})
            .propagate(np.eye(len(fit.theta))[:, fit.moving])[1]
            .min(initial=covariance.dof)
        )
        covariance = replace(covariance, clusters=None, dof=float(least))
    found = []
    for formula in problem.formulas:
        own = [i for i, block in enumerate(problem.blocks) if block.formula.name == formula.name]
        ranges = {
            name: (
                min(float(problem.blocks[i].data.values[name].min()) for i in own),
                max(float(problem.blocks[i].data.values[name].max()) for i in own),
            )
            for name in formula.inputs
            if name != formula.by
        }
        noise = _noise(fit, own[0]) if covariance else None
        values, pinned = problem.at(fit.theta), problem.names(fit.pinned)
        found.append(
            Predictor(formula, values, problem.free, covariance, fit.null_space, noise, ranges, pinned, doubts)
        )
    return found


def _noise(fit: Estimate, index: int) -> Noise | None:
    block, span = fit.problem.blocks[index], fit.problem.spans[index]
    if (rules := _rules(block)) is None:
        return None
    scale, pieces = np.sqrt(fit.variance), 0
    if by := fit.linear_model.pieces:
        # A new piece is missed as those left out were. Where that cannot be found, the fitted ones must do.
        scale = np.sqrt(np.mean((fit.weighted if fit.cv_residuals is None else fit.cv_residuals)[span] ** 2))
        pieces = max(len(np.unique(by.codes[span])), 2)
    return Noise(block.scatter, scatter.floor(block), float(scale * fit.scales[index]), rules, block.power, pieces)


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
