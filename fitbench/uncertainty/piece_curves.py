"""A tested piece's own curve: the formula plus a least-squares correction, on that piece's rows alone.

The correction lies in the span of the formula's derivatives by its coefficients, so it is one Gauss–Newton step.
For a throttle that is one number, and for a tee a parabola in q on each side. No solver is needed.
"""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..fitting import rank
from ..formulas.records import Formula
from ..observations.grouping import Resolution
from .covariance import Covariance, welch
from .row_error import Noise, Shifts, effective, on_residual
from .significance import f_test, quantile

Inputs = Mapping[str, Array | float]
_SINGULAR = 1e7  # the condition number beyond which a derivative adds nothing to the span
_ROBUST_DOF = 4  # with fewer spare rows an outlier cannot be told from the rest
_SIGMAS_FAIL = 0.01  # below this p of the χ² test, the scatter of the rows replaces the stated sigmas


@dataclass(frozen=True, eq=False)
class PieceCurve:
    formula: Formula
    constants: Mapping[str, float]  # about which the formula is corrected
    geometry: Mapping[str, float]  # the sizes, and any other inputs, that are the same on every row, noise apart
    ranges: Mapping[str, tuple[float, float]]  # of every input and size, as read
    coefficients: tuple[str, ...]  # none where nothing is swept: the correction is then one number
    correction: Array
    covariance: Covariance  # of the correction; NaN where no row is spare
    null_space: Array  # the directions of the correction that the rows do not determine
    noise: Noise  # of one reading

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

    def bands(self, inputs: Inputs, size: int, level: float) -> dict[str, Array]:
        """The value, its stderr, and both bands by Student's t. Only the swept inputs are needed."""
        base, basis = self.terms(inputs, size)
        value = base + self.correction @ basis
        with np.errstate(all="ignore"):
            error, dof = self.covariance.propagate(basis)
            error = np.where(rank.moved(self.null_space, basis).any(axis=0), np.nan, error)
            sigma = self.noise.sigma(self.formula, {}, base)
            scatter = np.hypot(np.linalg.norm(self.covariance.scatter.T @ basis, axis=0), sigma)
            total = np.hypot(error, sigma)
            true = quantile(level, dof) * error
            single = np.maximum(quantile(level, welch(self.covariance.dof, scatter, total)) * total, true)
        return {
            "value": value,
            "stderr": error,
            "low": value - true,
            "high": value + true,
            "prediction_low": value - single,
            "prediction_high": value + single,
        }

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
        }

    @classmethod
    def from_dict(cls, formula: Formula, stored: Mapping[str, Any]) -> "PieceCurve":
        """Raises KeyError, TypeError or ValueError for a damaged record."""
        coefficients, ranges, noise = tuple(stored["coefficients"]), stored["ranges"], stored["noise"]
        terms = len(coefficients) or 1
        if not (set(coefficients) <= set(formula.constants) and set(stored["geometry"]) <= set(formula.variables)):
            raise ValueError("unknown names")
        return cls(
            formula,
            {name: float(stored["constants"][name]) for name in formula.constants},
            {name: float(value) for name, value in stored["geometry"].items()},
            {name: (float(ranges[name][0]), float(ranges[name][1])) for name in (*formula.inputs, *stored["geometry"])},
            coefficients,
            np.array(stored["correction"], float).reshape(terms),
            Covariance(
                np.array(stored["covariance_root"], float).reshape(terms, -1),
                np.inf if stored["dof"] is None else float(stored["dof"]),
                common={name: np.array(shift, float).reshape(terms) for name, shift in stored["systematic"].items()},
            ),
            np.array(stored["null_space"], float).reshape(-1, terms),
            Noise(str(noise["scatter"]), float(noise["s0"]), float(noise["scale"]), power=float(noise["power"])),
        )


def fit_curve(
    formula: Formula,
    constants: Mapping[str, float],
    geometry: Mapping[str, float],
    rows: Mapping[str, Array],
    noise: Noise,
    stated: Shifts,
    systematic: Shifts,
    robust: bool = False,
) -> PieceCurve | None:
    """The curve of one piece, by weighted least squares.

    Parameters
    ----------
    formula, constants
        What is corrected.
    geometry
        The sizes and other inputs that are held, each at its mean.
    rows
        The piece's sizes, inputs and response.
    noise
        The shape of the scatter. Its scale is estimated.
    stated, systematic
        How one sigma of each stated error moves each row. One in the geometry does not move the piece's own curve,
        except through the response.
    robust
        Whether to use Huber's M-estimate, with his covariance H1, in place of least squares.

    Returns
    -------
    PieceCurve or None
        None where the formula has no coefficient that bears on a sweep, or is not finite.
    """
    measured = rows[formula.response]
    ranges = {name: (float(rows[name].min()), float(rows[name].max())) for name in (*formula.inputs, *geometry)}
    names = tuple(name for name, constant in formula.constants.items() if constant.kind == "coefficient")
    if len(geometry) == len(ranges):
        names = ()
    elif not names:
        return None
    nothing = np.zeros(0)
    curve = PieceCurve(formula, constants, geometry, ranges, names, nothing, Covariance(nothing, 0), nothing, noise)
    values: Inputs = {**rows, **geometry, **constants}

    def off_geometry(shifts: Shifts) -> Shifts:
        return {cause: {n: s for n, s in shift.items() if n not in geometry} for cause, shift in shifts.items()}

    with np.errstate(all="ignore"):
        base, basis = curve.terms(rows, len(measured))
        shape = noise.sigma(formula, {}, base)
        sigma = effective(formula, values, off_geometry(stated), measured) if stated else shape
        design, target = (basis / sigma).T, (measured - base) / sigma
    if not (np.isfinite(design).all() and np.isfinite(target).all() and design.any()):
        return None
    kept = rank.independent(design, range(len(basis)), _SINGULAR)
    root = np.zeros((len(basis), int(kept.sum())))
    root[kept] = rank.root_of_inverse(design[:, kept])
    solve = root @ (design @ root).T
    correction = solve @ target
    fitted = base + correction @ basis
    squares, dof = float(np.sum(((measured - fitted) / sigma) ** 2)), float(len(measured) - kept.sum())
    test = f_test(squares, int(dof), 1.0, np.inf)
    if stated and not (test and test.p < _SIGMAS_FAIL):
        scale, dof = 1.0, np.inf
    else:
        scale = np.sqrt(squares / dof) if dof else np.nan
    covariance_root = root * scale
    if robust and dof >= _ROBUST_DOF and scale > 0:
        from statsmodels.robust.robust_linear_model import RLM

        huber = RLM(target, design @ root).fit()  # on orthonormal columns, so that its covariance is diagonal
        correction, covariance_root, scale = root @ huber.params, root * huber.bse, huber.scale
    effects = on_residual(formula, values, off_geometry(systematic), fitted)
    common = {cause: solve @ (effect / sigma) for cause, effect in zip(systematic, effects, strict=True)}
    return replace(
        curve,
        correction=correction,
        covariance=Covariance(covariance_root, dof, common=common),
        null_space=rank.null_space(design, ~kept),
        noise=replace(noise, scale=float(scale * np.sqrt(np.mean((sigma / shape) ** 2)))),
    )
