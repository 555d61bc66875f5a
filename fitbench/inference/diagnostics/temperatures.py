"""A column headed only T may be a temperature or a difference. The data often tell which."""

from dataclasses import replace

import numpy as np

from ...messages import Diagnostic, FitError, InputError
from ...observations.conversion import BareTemperature
from ...uncertainty.estimate import Estimate
from ...uncertainty.estimation import estimate

_CLEARLY_WORSE = 9  # a rise in the sum of squares, in variances: three standard deviations


def is_settled(warning: Diagnostic, fit: Estimate) -> bool:
    """Whether T as a difference fits clearly worse; or just as well, since a constant term takes up its zero."""
    problem = fit.problem
    if not isinstance(warning, BareTemperature) or fit.dof < 1:
        return False
    name = warning.variable
    if any(name not in block.data.values or np.ptp(block.data.values[name]) == 0 for block in problem.blocks):
        return False
    blocks = []
    for block in problem.blocks:
        values = {**block.data.values, name: block.data.values[name] - warning.offset}
        blocks.append(replace(block, data=replace(block.data, values=values)))
    try:
        as_difference = _squares(estimate(replace(problem, blocks=tuple(blocks))))
    except (FitError, InputError):  # as where the formula divides by 0 °C
        return True
    as_temperature = _squares(fit)
    is_same = abs(as_difference - as_temperature) <= 1e-6 * as_temperature
    return is_same or as_difference > as_temperature * (1 + _CLEARLY_WORSE / fit.dof)


def _squares(fit: Estimate) -> float:
    measured = np.concatenate([block.measured for block in fit.problem.blocks])
    return float(np.sum((measured - fit.fitted) ** 2))
