"""A column T may be a difference, and an equation may be written for °C. The data often tell."""

from dataclasses import replace

import numpy as np

from ...messages import Diagnostic, FitError, InputError
from ...observations.conversion import ZeroDoubt
from ...uncertainty.estimate import Estimate
from ...uncertainty.estimation import estimate

_CLEARLY_WORSE = 9  # a rise in the sum of squares, in variances: three standard deviations


def is_settled(warning: Diagnostic, fit: Estimate) -> bool:
    """Whether T without its change of zero fits clearly worse; or just as well, since a constant takes it up."""
    problem = fit.problem
    if not isinstance(warning, ZeroDoubt) or fit.dof < 1:
        return False
    name = warning.variable
    if any(name not in block.data.values or np.ptp(block.data.values[name]) == 0 for block in problem.blocks):
        return False
    blocks = []
    for block in problem.blocks:
        values = {**block.data.values, name: block.data.values[name] - warning.offset}
        blocks.append(replace(block, data=replace(block.data, values=values)))
    try:
        unshifted = _squares(estimate(replace(problem, blocks=tuple(blocks))))
    except (FitError, InputError):  # as where the formula divides by 0 °C
        return True
    shifted = _squares(fit)
    is_same = abs(unshifted - shifted) <= 1e-6 * shifted
    return is_same or unshifted > shifted * (1 + _CLEARLY_WORSE / fit.dof)


def _squares(fit: Estimate) -> float:
    measured = np.concatenate([block.measured for block in fit.problem.blocks])
    return float(np.sum((measured - fit.fitted) ** 2))
