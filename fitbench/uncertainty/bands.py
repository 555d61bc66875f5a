"""Values of a fitted or published formula, with confidence and prediction bands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array
from ..fitting import rank
from ..formulas.records import Formula
from ..messages import Diagnostic
from .covariance import Covariance, welch
from .row_error import Noise
from .significance import quantile

COLUMNS = ("value", "low", "high", "prediction_low", "prediction_high")


@dataclass(frozen=True)
class Predictor:
    """All that is needed to predict, without the data."""

    formula: Formula
    values: Mapping[str, float]
    free: Sequence[str] = ()
    covariance: Covariance | None = None  # of the free constants; None if unknown
    null_space: Array | None = None  # directions in which the data leave the constants free to move
    noise: Noise | None = None
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # of the fitted data
    at_bound: Sequence[str] = ()
    doubts: Sequence[Diagnostic] = ()  # the fit's warnings that bear on every prediction
    no_better: bool = False  # than the published constants, on tests left out
    recommended: str | None = None  # the constants for a piece not yet tested: published or refit
    piece_curves: Sequence[Any] = ()  # the own curve of each piece that was tested for this formula

    def bands(self, inputs: Mapping[str, Array | float], size: int, level: float) -> dict[str, Array]:
        """The COLUMNS, by the delta method. A band is NaN where it is unknown."""
        values = {**self.formula.with_defaults(inputs), **self.values}
        value, slopes = self.formula.program.slopes(values, self.free)
        value = np.array(np.broadcast_to(value, size), dtype=float)
        gradients = np.array([np.broadcast_to(slope, size) for slope in slopes]).reshape(len(slopes), size)
        with np.errstate(all="ignore"):
            sigma = self.noise.sigma(self.formula, values, value) if self.noise else np.nan
            true, single = self.half_widths(gradients, sigma, level)
        return dict(zip(COLUMNS, (value, value - true, value + true, value - single, value + single), strict=True))

    def half_widths(self, gradients: Array, sigma: Array | float, level: float) -> tuple[Array, Array]:
        """The half-widths of both bands, for values with these slopes (p, m) by the constants, and this scatter."""
        if not (covariance := self.covariance):
            return np.full(gradients.shape[1], np.nan), np.full(gradients.shape[1], np.nan)
        error, dof = covariance.propagate(gradients)
        if self.null_space is not None:
            error = np.where(rank.moved(self.null_space, gradients).any(axis=0), np.nan, error)
        true = _quantiles(level, dof) * error
        scatter = np.linalg.norm(covariance.scatter.T @ gradients, axis=0)
        common = np.sqrt(np.maximum(error**2 - scatter**2, 0)) if covariance.common else 0 * error
        if self.noise and self.noise.pieces:
            own, own_dof = sigma + 0 * scatter, self.noise.pieces - 1.0
        else:
            own, own_dof = np.hypot(scatter, sigma), covariance.dof
        total = np.hypot(own, common)
        return true, np.maximum(_quantiles(level, welch(own_dof, own, total)) * total, true)


def _quantiles(level: float, dofs: Array) -> Array:
    return quantile(level, dofs[:1] if (dofs == dofs[:1]).all() else dofs)
