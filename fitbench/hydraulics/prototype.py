"""From a model's loss coefficient to the loss of its full-size prototype, which is geometrically similar."""

import math
from dataclasses import dataclass

from ..formulas.papers import GRAVITY


@dataclass(frozen=True, kw_only=True)
class Prototype:
    """In SI units. `low` and `high` are the ends of the head loss's interval."""

    scale: float  # the prototype's lengths over the model's
    k: float  # of head loss = k·flow², in s²/m⁵
    flow: float
    head_loss: float
    low: float | None
    high: float | None


def froude_flow(model_flow: float, scale: float) -> float:
    return float(model_flow * scale**2.5)


def resistance(coefficient: float, diameter: float) -> float:
    """k of head loss = k·flow², for a loss coefficient on the velocity in this diameter."""
    area = math.pi * diameter**2 / 4
    return coefficient / (2 * GRAVITY * area**2)
