"""Values of a fitted or published formula, with confidence and prediction bands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..fitting import rank
from ..formulas.records import Formula, Range
from ..messages import Diagnostic
from ..observations.grouping import Resolution
from .covariance import Covariance, welch
from .piece_curves import PieceCurve
from .published_band import PublishedBand, published_band
from .row_error import Noise
from .significance import quantile

COLUMNS = ("value", "low", "high", "prediction_low", "prediction_high")
_SIX_DIGITS = 1e-5


def band_columns(value: Array, confidence: Array | float, prediction: Array | float) -> dict[str, Array]:
    """The COLUMNS, from a value and the half-widths of its two bands."""
    ends = (value - confidence, value + confidence, value - prediction, value + prediction)
    return dict(zip(COLUMNS, (value, *ends), strict=True))


@dataclass(frozen=True)
class Predictor:
    """All that is needed to predict with one formula, without the data. `fit.json` stores it.

    `Predictor(formula, values)` stands for published or typed constants; its only band is the paper's usual error.
    `predictors.from_fit` makes one from a fit, with two bands:

    - The confidence band is of the formula's curve, from `covariance` by the delta method.
    - The prediction band adds `noise`: the scatter of a new reading, or of a new piece if the errors are by piece.

    Both are NaN at inputs where the value hangs on something that the data left open (`null_space`).
    `prediction/basis.py` chooses between the refit, the published constants and the `piece_curves`.
    """

    formula: Formula
    values: Mapping[str, float]
    free: Sequence[str] = ()
    covariance: Covariance | None = None  # of the free constants; None if unknown
    null_space: Array | None = None  # directions in which the data leave the constants free; None without a fit
    noise: Noise | None = None
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # of the fitted data
    at_bound: Sequence[str] = ()
    undetermined: Sequence[str] = ()  # free constants that were held, since the data cannot determine them
    warnings: Sequence[Diagnostic] = ()  # those of the fit that predictions repeat
    recommended: str | None = None  # the constants for a piece not yet tested: published or refit
    piece_curves: Sequence[PieceCurve] = ()  # the own curve of each piece that was tested for this formula
    old_format: bool = False  # stored by a release that kept neither of those two
    readings: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # the ranges of the rig's flows and sizes
    # As `ranges`, for each level of a formula that has constants for each.
    level_ranges: Mapping[str, Mapping[str, tuple[float, float]]] = field(default_factory=dict)
    published_rms: float | None = None  # of the published formula on the user's pieces, as PublishedBand.rms
    fallback: "Predictor | None" = None  # under --use best, the published constants for rows where `holds` is false

    @property
    def is_published(self) -> bool:
        """Whether the constants are published or typed ones, and no fit's."""
        return self.null_space is None

    @cached_property
    def band(self) -> PublishedBand | None:
        """The published formula's usual error, or its larger one on the user's rig. None if a constant is changed."""
        band = published_band(self.formula) if self.is_published and self.has_published_values else None
        if band and self.published_rms and self.published_rms > band.rms:
            return replace(band, rms=self.published_rms, widened=True)
        return band

    @property
    def has_published_values(self) -> bool:
        return all(self.values.get(name) == constant.published for name, constant in self.formula.constants.items())

    def value(self, inputs: Mapping[str, Array | float], size: int) -> Array:
        return np.broadcast_to(self.formula.program({**self.formula.with_defaults(inputs), **self.values}), size) + 0.0

    def bands(self, inputs: Mapping[str, Array | float], size: int, level: float) -> dict[str, Array]:
        """The COLUMNS; for a fit, by the delta method. A band is NaN where it is unknown."""
        if self.is_published:
            value = self.value(inputs, size)
            return band_columns(value, np.nan, self.band.half_width(value, level) if self.band else np.nan)
        values = {**self.formula.with_defaults(inputs), **self.values}
        value = self.value(inputs, size)
        with np.errstate(all="ignore"):
            sigma = self.noise.sigma(self.formula, values, value) if self.noise else np.nan
            return band_columns(value, *self.half_widths(self.gradients(inputs, size), sigma, level))

    def gradients(self, inputs: Mapping[str, Array | float], size: int) -> Array:
        """The derivatives by the free constants, as (constants, rows)."""
        values = {**self.formula.with_defaults(inputs), **self.values}
        if self.null_space is not None and self.null_space.size:
            # A fit of one or two geometries has bands at those alone, so a typed one must count as the same.
            for name, ends in self.ranges.items():
                for end in ends:
                    values[name] = np.where(np.abs(values[name] - end) <= self._tolerance(name, end), end, values[name])
        slopes = self.formula.program.slopes(values, self.free)[1]
        return np.array([np.broadcast_to(slope, size) for slope in slopes]).reshape(len(slopes), size)

    def _tolerance(self, name: str, end: float) -> float:
        """How far from an end of its fitted range an input may lie, if that end is typed to six digits.

        Where the choice of constants hangs on it, a piece's size may be off by as much as when it is measured again.
        """
        if self.fallback and name in self.formula.pieces:
            return float(Resolution.for_variable(self.formula.variables[name]).at(end))
        low, high = self.ranges[name]
        return min(_SIX_DIGITS * max(abs(low), abs(high)), 0.01 * (high - low) or np.inf)

    def fitted_range(self, name: str, level: str | None = None) -> Range:
        """Of an input, with room for rounding; for a level, over that level's own rows."""
        low, high = self.level_ranges.get(level or "", self.ranges)[name]
        return Range(low - self._tolerance(name, low), high + self._tolerance(name, high))

    def rows_by_level(self, inputs: Mapping[str, Array | float], size: int) -> dict[str | None, Array]:
        """The rows of each level that has ranges of its own; or else all rows, under None."""
        if not self.level_ranges:
            return {None: np.ones(size, bool)}
        codes = np.broadcast_to(inputs[str(self.formula.by)], size)
        return {level: codes == code for code, level in enumerate(self.formula.levels)}

    def outside(self, inputs: Mapping[str, Array | float], size: int) -> Array:
        """The rows on which some input leaves the range of the fitted data."""
        values, outside = self.formula.with_defaults(inputs), np.zeros(size, bool)
        for level, rows in self.rows_by_level(values, size).items():
            for name in self.ranges:
                outside |= rows & self.fitted_range(name, level).excludes(np.asarray(values[name]))
        return outside

    def holds(self, inputs: Mapping[str, Array | float], size: int) -> Array:
        """The rows for which a refit has been tested: inside the fitted ranges, and with a band."""
        holds = ~self.outside(inputs, size)
        if self.null_space is not None and self.null_space.size:
            with np.errstate(all="ignore"):
                holds &= ~rank.moved(self.null_space, self.gradients(inputs, size)).any(axis=0)
        return holds

    def half_widths(self, gradients: Array, sigma: Array | float, level: float) -> tuple[Array, Array]:
        """Of the confidence and the prediction band, for these gradients (constants, rows) and this scatter."""
        if not (covariance := self.covariance):
            return np.full(gradients.shape[1], np.nan), np.full(gradients.shape[1], np.nan)
        error, dof = covariance.propagate(gradients)
        if self.null_space is not None:
            error = np.where(rank.moved(self.null_space, gradients).any(axis=0), np.nan, error)
        confidence = _quantiles(level, dof) * error
        scatter = np.linalg.norm(covariance.scatter.T @ gradients, axis=0)
        systematic = np.sqrt(np.maximum(error**2 - scatter**2, 0)) if covariance.common else 0 * error
        if self.noise and self.noise.pieces:  # a cross-validated scatter already holds the error of the constants
            random, random_dof = sigma + 0 * scatter, self.noise.pieces - 1.0
        else:
            random, random_dof = np.hypot(scatter, sigma), covariance.dof
        total = np.hypot(random, systematic)
        prediction = _quantiles(level, welch(random_dof, random, total)) * total
        return confidence, np.maximum(prediction, confidence)


def _quantiles(level: float, dofs: Array) -> Array:
    """Student's t is slow to work out, so it is done once where all rows have the same degrees of freedom."""
    return quantile(level, dofs[:1] if (dofs == dofs[:1]).all() else dofs)
