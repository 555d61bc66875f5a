"""A tested piece's own curve: the formula plus a least-squares correction, on that piece's rows alone.

The correction lies in the span of the formula's derivatives by its coefficients, so it is one Gauss–Newton step.
For a throttle that is one number, and for a tee a parabola in q on each side. No solver is needed.
"""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np

from ..arrays import Array
from ..fitting import rank
from ..formulas.records import Formula
from ..observations.grouping import Resolution
from .covariance import Covariance, welch
from .row_error import Noise
from .significance import quantile

Inputs = Mapping[str, Array | float]
RE_OF_READING = "Re of the reading"  # among the inputs of `bands`, where no variable can have this name


@dataclass(frozen=True, kw_only=True)
class ReynoldsRange:
    """Of the rows that a curve rests on."""

    low: float
    high: float
    rows: int
    plateau: bool  # whether they were tested for a change with Re, and show none
    viscosity: float = np.nan  # kinematic, in m²/s: with it the same flow gives the same Re in a prediction


@dataclass(frozen=True, eq=False, kw_only=True)
class ReadingError:
    """The sigma of one more reading, which changes along a sweep and grows as the flow falls."""

    POWERS: ClassVar = (0, 1, 2)  # of 1/Re: an error in per cent, one in l/s, and one in mm of head

    at: Array  # values of the swept input, in rising order
    variances: Array  # (powers, at), at the highest Re
    usual_slowness: float  # the highest Re over the median one, which stands in where no flow is given

    def sigma(self, swept: Array | float, slowness: Array | float) -> Array:
        slowness = np.where(np.isfinite(slowness), slowness, self.usual_slowness)
        parts = zip(self.POWERS, self.variances, strict=True)
        return np.sqrt(sum(np.interp(swept, self.at, table) * slowness ** (2 * power) for power, table in parts))

    def to_dict(self) -> dict[str, Any]:
        return {"at": self.at.tolist(), "variances": self.variances.tolist(), "usual_slowness": self.usual_slowness}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "ReadingError":
        at = np.array(stored["at"], float).reshape(-1)
        variances = np.array(stored["variances"], float).reshape(len(cls.POWERS), max(len(at), 1))
        return cls(at=at, variances=variances, usual_slowness=float(stored["usual_slowness"]))


@dataclass(frozen=True, eq=False, kw_only=True)
class PieceCurve:
    formula: Formula
    constants: Mapping[str, float]  # about which the formula is corrected
    geometry: Mapping[str, float]  # the sizes, and any other inputs, that are the same on every row, noise apart
    # Of every size and input, as read. A piece with a constant of its own, such as K, holds for any other inputs.
    ranges: Mapping[str, tuple[float, float]]
    coefficients: tuple[str, ...]  # none where the response is the piece's one value: the correction is added to it
    correction: Array
    covariance: Covariance  # of the correction; NaN where no row is spare
    null_space: Array  # the directions of the correction that the rows do not determine
    noise: Noise  # of one reading, unless there is a `reading_error`
    reading_error: ReadingError | None = None
    reynolds: ReynoldsRange | None = None
    reynolds_gap: Array | None = None  # how far a trend with Re could move the correction, as one standard error
    reverse: bool = False  # whether it was read in reverse flow; its geometry is then that of the piece turned round

    @property
    def swept(self) -> tuple[str, ...]:
        return tuple(name for name in self.ranges if name not in self.geometry)

    @property
    def has_errors(self) -> bool:
        return self.covariance.dof > 0

    @property
    def limits(self) -> dict[str, tuple[float, float]]:
        """Between which values each size counts as this piece's, and each swept input as read."""
        limits = {}
        for name, (low, high) in self.ranges.items():
            if name in self.swept:
                noise = Resolution(0, 0.005 * (high - low))
            elif name in self.formula.pieces:
                noise = Resolution.for_variable(self.formula.variables[name])
            else:
                noise = Resolution(1e-5)
            limits[name] = (float(low - noise.at(low)), float(high + noise.at(high)))
        return limits

    def _within_limits(self, names: Iterable[str], inputs: Inputs, size: int) -> Array:
        values, limits, inside = self.formula.with_defaults(inputs), self.limits, np.ones(size, bool)
        for name in names:
            value = values.get(name, np.nan)
            inside &= (value >= limits[name][0]) & (value <= limits[name][1])
        return inside

    def matches(self, inputs: Inputs, size: int) -> Array:
        """The rows that have this piece's geometry. A size that is not given does not match."""
        return self._within_limits(self.geometry, inputs, size)

    def covers(self, inputs: Inputs, size: int) -> Array:
        """The rows for which the curve holds: its geometry, inside what was read, and determined by the readings."""
        inside = self._within_limits(self.ranges, inputs, size) & self.has_errors
        return inside & ~rank.moved(self.null_space, self.terms(inputs, size)[1]).any(axis=0)

    def value(self, inputs: Inputs, size: int) -> Array:
        base, basis = self.terms(inputs, size)
        return base + self.correction @ basis

    def slope(self, inputs: Inputs, size: int, name: str) -> Array:
        """The derivative by one input. A central difference takes the mean slope at a corner, as is a tee's q = 0."""
        step = 1e-6 * (np.max(np.abs(inputs[name])) or 1.0)
        above, below = (self.value({**inputs, name: inputs[name] + shift}, size) for shift in (step, -step))
        return np.nan_to_num((above - below) / (2 * step))

    def bands(self, inputs: Inputs, size: int, level: float) -> dict[str, Array]:
        """The value, its stderr, and both bands by Student's t. Only the swept inputs are needed."""
        base, basis = self.terms(inputs, size)
        value = base + self.correction @ basis
        with np.errstate(all="ignore"):
            scatter = np.linalg.norm(self.covariance.scatter.T @ basis, axis=0)
            gap = 0.0 if self.reynolds_gap is None else self.reynolds_gap @ basis
            error = np.hypot(np.linalg.norm(self.covariance.root.T @ basis, axis=0), gap)
            error = np.where(rank.moved(self.null_space, basis).any(axis=0), np.nan, error)
            sigma = self._reading_sigma(inputs, base, basis)

            def half_width(random: Array, total: Array) -> Array:
                estimated = (random**4 + gap**4) ** 0.25  # two parts that have the same degrees of freedom
                return quantile(level, welch(self.covariance.dof, estimated, total)) * total

            true = half_width(scatter, error)
            single = np.maximum(half_width(np.hypot(scatter, sigma), np.hypot(error, sigma)), true)
        return {
            "value": value,
            "stderr": error,
            "low": value - true,
            "high": value + true,
            "prediction_low": value - single,
            "prediction_high": value + single,
        }

    def _reading_sigma(self, inputs: Inputs, base: Array, basis: Array) -> Array:
        if not self.reading_error:
            return self.noise.sigma(self.formula, {}, base)
        slowness = self.reynolds.high / inputs.get(RE_OF_READING, np.nan) if self.reynolds else 1.0
        if self.swept:
            return self.reading_error.sigma(inputs[self.swept[0]], slowness)
        return self.reading_error.sigma(0.0, slowness) * np.abs(basis[0])

    def terms(self, inputs: Inputs, size: int) -> tuple[Array, Array]:
        """The formula's value, and the basis of the correction (terms, rows).

        A size inside what was read is the piece's own, measured again. Only what lies beyond moves the formula.
        """
        own = self.formula.with_defaults({**inputs, **self.geometry})
        beyond = {
            name: mean + inputs[name] - np.clip(inputs[name], *self.ranges[name])
            for name, mean in self.geometry.items()
            if name in self.formula.inputs and inputs.get(name) is not None
        }
        base = np.broadcast_to(self.formula.program({**own, **beyond, **self.constants}), size)
        if not self.coefficients:
            return base, np.ones((1, size))
        slopes = self.formula.program.slopes({**own, **self.constants}, self.coefficients)[1]
        return base, np.array([np.broadcast_to(slope, size) for slope in slopes])

    def to_dict(self) -> dict[str, Any]:
        """For a curve that has errors. Infinite degrees of freedom are null."""
        return {
            "constants": dict(self.constants),
            "geometry": dict(self.geometry),
            "ranges": dict(self.ranges),
            "coefficients": list(self.coefficients),
            "correction": self.correction.tolist(),
            "covariance_root": self.covariance.scatter.tolist(),
            "dof": self.covariance.dof if np.isfinite(self.covariance.dof) else None,
            "systematic": {name: shift.tolist() for name, shift in self.covariance.common.items()},
            "null_space": self.null_space.tolist(),
            "noise": asdict(self.noise),
            "reading_error": self.reading_error and self.reading_error.to_dict(),
            "reynolds": self.reynolds and asdict(self.reynolds),
            "reynolds_gap": None if self.reynolds_gap is None else self.reynolds_gap.tolist(),
            "reverse": self.reverse,
        }

    @classmethod
    def from_dict(cls, formula: Formula, stored: Mapping[str, Any]) -> "PieceCurve":
        """Raises KeyError, TypeError or ValueError for a damaged record."""
        coefficients, ranges, noise = tuple(stored["coefficients"]), stored["ranges"], stored["noise"]
        terms = len(coefficients) or 1
        known = {*formula.variables, *formula.inputs}
        if not (set(coefficients) <= set(formula.constants) and set(stored["geometry"]) <= set(ranges) <= known):
            raise ValueError("unknown names")

        def by_term(numbers: Any) -> Array:
            return np.array(numbers, float).reshape(terms)

        # Before version 0.4 a curve had none of these.
        reading_error, reynolds, gap = (stored.get(key) for key in ("reading_error", "reynolds", "reynolds_gap"))
        if reynolds:
            ends = {key: float(reynolds[key] or np.nan) for key in ("low", "high", "viscosity")}
            reynolds = ReynoldsRange(**ends, rows=int(reynolds["rows"]), plateau=bool(reynolds["plateau"]))
        return cls(
            formula=formula,
            constants={name: float(stored["constants"][name]) for name in formula.constants},
            geometry={name: float(value) for name, value in stored["geometry"].items()},
            ranges={name: (float(low), float(high)) for name, (low, high) in ranges.items()},
            coefficients=coefficients,
            correction=by_term(stored["correction"]),
            covariance=Covariance(
                scatter=np.array(stored["covariance_root"], float).reshape(terms, -1),
                dof=np.inf if stored["dof"] is None else float(stored["dof"]),
                common={name: by_term(shift) for name, shift in stored["systematic"].items()},
            ),
            null_space=np.array(stored["null_space"], float).reshape(-1, terms),
            noise=Noise(str(noise["scatter"]), float(noise["s0"]), float(noise["scale"]), power=float(noise["power"])),
            reading_error=ReadingError.from_dict(reading_error) if reading_error else None,
            reynolds=reynolds or None,
            reynolds_gap=None if gap is None else by_term(gap),
            reverse=bool(stored.get("reverse")),
        )
