"""Values of a fitted or published formula, with confidence and prediction bands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..fitting import rank
from ..fitting.problem import STATED, Block
from ..formulas.records import Formula
from ..observations.sigmas import SHARE
from . import scatter
from .estimate import Estimate, quantile

COLUMNS = ("value", "low", "high", "prediction_low", "prediction_high")


@dataclass(frozen=True)
class Noise:
    """The scatter of one new measurement."""

    scatter: str
    s0: float
    scale: float
    # Stated sigmas, by variable, as (amount, whether it is a share of the value).
    stated: Mapping[str, tuple[float, bool]] = field(default_factory=dict)

    def sigma(self, formula: Formula, values: Mapping[str, Array | float], fitted: Array) -> Array:
        if self.scatter != STATED:
            return self.scale * scatter.shape(self.scatter, self.s0, fitted)
        sizes = {**values, formula.response: fitted}
        shifts = {
            n: {n: amount * np.abs(sizes[n]) if share else np.asarray(amount)}
            for n, (amount, share) in self.stated.items()
        }
        return scatter.effective(formula, values, shifts, fitted)


@dataclass(frozen=True)
class Predictor:
    """All that is needed to predict, without the data."""

    formula: Formula
    values: Mapping[str, float]
    free: Sequence[str] = ()
    root: Array | None = None  # the covariance of the free constants is root @ root.T; None if unknown
    blind: Array | None = None  # directions in which the data leave the constants free to move
    dof: float = np.inf
    noise: Noise | None = None
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # of the fitted data
    at_bound: Sequence[str] = ()

    def bands(self, inputs: Mapping[str, Array | float], size: int, level: float) -> dict[str, Array]:
        """The COLUMNS, by the delta method. A band is NaN where it is unknown."""
        values = {**self.formula.with_defaults(inputs), **self.values}
        value, slopes = self.formula.program.slopes(values, self.free)
        value = np.array(np.broadcast_to(value, size), dtype=float)
        error = single = np.full(size, np.nan)
        with np.errstate(all="ignore"):
            if self.root is not None:
                gradient = np.array([np.broadcast_to(slope, size) for slope in slopes]).reshape(len(slopes), size)
                error = np.linalg.norm(self.root.T @ gradient, axis=0)
                if self.blind is not None:
                    error = np.where(rank.moved(self.blind, gradient).any(axis=0), np.nan, error)
            if self.noise:
                single = np.hypot(error, self.noise.sigma(self.formula, values, value))
            t = quantile(level, self.dof)
            columns = (value, value - t * error, value + t * error, value - t * single, value + t * single)
        return dict(zip(COLUMNS, columns, strict=True))


def _stated(block: Block) -> dict[str, tuple[float, bool]] | None:
    """The sigmas as rules that also hold for a new row. None where they differ from row to row."""
    rules = {}
    for name, shift in block.data.shifts.items():
        if set(shift) - {name, SHARE}:
            return None
        for target, amounts in shift.items():
            sizes = np.abs(block.data.values[name])
            share = amounts[sizes.argmax()] / (sizes.max() or 1)
            if np.allclose(amounts, amounts[0], rtol=1e-9, atol=0):
                rules[name] = (float(amounts[0]), target == SHARE)
            elif target != SHARE and np.allclose(amounts, share * sizes, rtol=1e-9, atol=0):
                rules[name] = (float(share), True)
            else:
                return None
    return rules


def predictors(fit: Estimate) -> list[Predictor]:
    """One for each formula. Where sources are pooled, a new measurement scatters like the user's first."""
    problem = fit.problem
    known = bool(np.isfinite(fit.variance))
    found = []
    for formula in problem.formulas:
        own = [i for i, block in enumerate(problem.blocks) if block.formula.name == formula.name]
        block = problem.blocks[own[0]]
        rules = _stated(block)
        scale = float(np.sqrt(fit.variance) * fit.scales[own[0]])
        ranges = {
            name: (
                min(float(problem.blocks[i].data.values[name].min()) for i in own),
                max(float(problem.blocks[i].data.values[name].max()) for i in own),
            )
            for name in formula.inputs
            if name != formula.by
        }
        found.append(
            Predictor(
                formula,
                problem.at(fit.theta),
                problem.free,
                fit.root * np.sqrt(fit.variance) if known else None,
                fit.blind,
                fit.scale_dof,
                Noise(block.scatter, block.s0, scale, rules) if known and rules is not None else None,
                ranges,
                problem.names(fit.pinned),
            )
        )
    return found
