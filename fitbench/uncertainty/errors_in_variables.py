"""Errors in variables: with sigmas on inputs, each row's true inputs are fitted along with the constants.

A row's residual is then its least distance, in sigmas, from the formula, as in orthogonal distance regression.
Every stated sigma is a source of error of unit size, which may move the response and several inputs at once.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..fitting.model import Model
from ..fitting.objective import Objective
from ..fitting.problem import Block, Problem
from ..messages import FitError
from ..observations.sigmas import SHARE
from . import reweighting, scatter
from .row_error import Shifts, on_residual
from .weighted import Weighted

_ROUNDS, _STEPS = 500, 20
_RUNAWAY = 1e6  # times the largest reading: a true input beyond this is running away
_BEND = 0.3  # by this share a smooth row's slopes may change within one sigma


@dataclass(frozen=True)
class _Rows:
    """One block's rows, with the errors (sources, ..., rows) that they are thought to hold."""

    block: Block
    shifts: Shifts
    errors: Array

    def true(self, name: str) -> Array:
        """The variable without those errors."""
        parts = [e * shift[name] for e, shift in zip(self.errors, self.shifts.values(), strict=True) if name in shift]
        return self.block.data.values[name] - sum(parts)

    @property
    def inputs(self) -> dict[str, Array]:
        return {name: self.true(name) for name in self.block.formula.inputs}

    @property
    def is_near_readings(self) -> bool:
        read = self.block.data.values
        return all(np.abs(true).max() <= _RUNAWAY * (1 + np.abs(read[n]).max()) for n, true in self.inputs.items())

    def linearised(self, constants: Mapping[str, Array | float]) -> tuple[Array, Array, Array]:
        """At the true inputs: the formula, the residual that the errors must explain, and how each moves it."""
        formula, values = self.block.formula, {**self.inputs, **constants}
        with np.errstate(all="ignore"):
            value = formula.program(values) + 0 * self.errors[0]  # in the shape of the rows, even if it is constant
            by_source = on_residual(formula, values, self.shifts, value)
            effects = np.array(np.broadcast_arrays(*by_source, value))[:-1]
            residual = self.true(formula.response) - value + np.sum(effects * self.errors, axis=0)
        return value, residual, effects

    def stepped(self, constants: Mapping[str, Array | float], share: Array) -> "_Rows":
        """A share of the way to the least errors that explain the residual; nowhere, if the formula ends there."""
        _, residual, effects = self.linearised(constants)
        errors = self.errors + share * (_least(residual, effects) - self.errors)
        _, residual, effects = replace(self, errors=errors).linearised(constants)
        defined = np.isfinite(residual) & np.isfinite(effects).all(axis=0)
        return replace(self, errors=np.where(defined, errors, self.errors))

    def smooth(self, constants: Mapping[str, Array | float]) -> Array:
        """The rows that are at their least distance, with no corner or edge of the formula within a sigma."""
        _, residual, effects = self.linearised(constants)
        is_smooth = np.abs(_least(residual, effects) - self.errors).max(axis=0) < 1e-4
        for shift in (*np.eye(len(effects)), *-np.eye(len(effects))):
            beside = replace(self, errors=self.errors + shift[:, None]).linearised(constants)[2]
            is_smooth &= np.linalg.norm(beside - effects, axis=0) < _BEND * np.linalg.norm(effects, axis=0)
        return is_smooth

    def with_true_shares(self, value: Array) -> "_Rows":
        """A sigma in per cent is of the true value. That of the measured one would favour the readings that are low."""
        formula, shifts = self.block.formula, {}
        for source, shift in self.block.data.shifts.items():
            rescaled = {formula.response: shift[SHARE] * np.abs(value)} if SHARE in shift else dict(shift)
            for name, amounts in shift.items():
                if name == SHARE or not np.ptp(amounts):
                    continue
                if share := scatter.share_of(amounts, self.block.data.values[name]):
                    true_value = value if name == formula.response else self.true(name)
                    rescaled[name] = np.sign(amounts) * share * np.abs(true_value)
            shifts[source] = rescaled
        return replace(self, shifts=shifts)


def _least(residual: Array, effects: Array) -> Array:
    """The errors of least sum of squares that explain the residual, where each moves it by its effect."""
    with np.errstate(all="ignore"):
        return effects * residual / np.sum(effects**2, axis=0)


class Distances(Model):
    """Values that make each weighted residual a least distance, for any constants near the best.

    Profiles and refits then treat errors in variables as any other fit. A row that is not smooth keeps the true
    inputs and the weight that it has at the best fit.
    """

    def __init__(self, problem: Problem, parts: Sequence[_Rows], held: Objective, theta: Array) -> None:
        super().__init__(problem)
        self._parts, self._held = parts, held
        self._smooth = [part.smooth(problem.at(theta)) for part in parts]

    def chunks(self, theta: Array) -> Iterator[tuple[slice, Array]]:
        problem, held = self.problem, self._held
        constants = problem.at_each(theta)
        for part, smooth, rows in zip(self._parts, self._smooth, problem.spans, strict=True):
            errors = part.errors[:, None] + np.zeros((len(theta), 1)) if theta.ndim == 2 else part.errors
            for _ in range(_STEPS):
                part = replace(part, errors=errors)
                value, residual, effects = part.linearised(constants)
                errors = np.where(smooth, _least(residual, effects), errors)
                if not np.nanmax(np.abs(errors - part.errors), initial=0) > 1e-7:
                    break
            with np.errstate(all="ignore"):
                ratio = np.where(smooth, held.sigma[rows] / np.linalg.norm(effects, axis=0), 1)
                residual = np.where(smooth, residual, held.measured[rows] - value)
                slopes = part.block.formula.program.slopes({**part.inputs, **constants}, problem.free)[1]
                layers = [*(slope * ratio for slope in slopes), self.measured[rows] - residual * ratio]
            yield rows, np.stack(layers, axis=-2)

    def value(self, theta: Array) -> Array:
        return np.concatenate([stack[..., -1, :] for _, stack in self.chunks(theta)], axis=-1)

    def linear(self, among: Array) -> Array:
        return np.zeros(len(among), bool)

    def true_inputs(self, index: int) -> dict[str, Array]:
        """Of one block, at the best fit."""
        return self._parts[index].inputs


def fit_true_inputs(current: Weighted) -> Weighted:
    """From an ordinary fit: move the inputs, solve with them and their weights held, and repeat."""
    problem = current.problem
    scatter.checked(problem, scatter.sigmas(problem, current.theta, current.fitted))
    parts = []
    for block, span in zip(problem.blocks, problem.spans, strict=True):
        no_errors = np.zeros((len(block.data.shifts), len(block.data)))
        parts.append(_Rows(block, block.data.shifts, no_errors).with_true_shares(current.fitted[span]))
    share, last_step = np.ones(problem.n), np.zeros(problem.n)
    for _ in range(_ROUNDS):
        constants, before = problem.at(current.theta), current
        moved = [part.stepped(constants, share[span]) for part, span in zip(parts, problem.spans, strict=True)]
        step = np.concatenate([_signed_step(old, new) for old, new in zip(parts, moved, strict=True)])
        # A row that swings, as across a corner of the formula, takes ever shorter steps.
        swings = step * last_step < -0.5 * last_step**2
        share, last_step = np.where(swings, share / 2, share), step
        parts = [part.with_true_shares(part.linearised(constants)[0]) for part in moved]
        if not all(part.is_near_readings for part in parts):
            break
        current = reweighting.solve_with_weights(
            _held(problem, parts, constants), current.theta, current.held, current.scales
        )
        shift = np.linalg.norm(current.jacobian @ (current.theta - before.theta))
        if shift < 1e-7 and np.abs(step).max() < 1e-6:
            model = Distances(problem, parts, current.objective, current.theta)
            objective = Objective(model, model.measured, current.objective.sigma)
            return replace(current, objective=objective, squares=float(objective.squares(current.theta)))
    raise FitError(
        f"The true inputs of {problem.name} did not settle: their sigmas are large against the bends of the "
        "formula. Check those sigmas, or free fewer constants."
    )


def _signed_step(old: _Rows, new: _Rows) -> Array:
    """One number for each row's step. The sources count unequally, so that equal and opposite steps do not cancel."""
    steps = new.errors - old.errors
    factors = np.arange(1, len(steps) + 1)[:, None] ** 0.5
    return np.sum(steps * factors, axis=0)


def _held(problem: Problem, parts: Sequence[_Rows], constants: Mapping[str, float]) -> Objective:
    """The ordinary problem at the true inputs, whose solution is the next step."""
    blocks, sigmas = [], []
    for part in parts:
        block = part.block
        value, residual, effects = part.linearised(constants)
        values = {**block.data.values, **part.inputs, block.formula.response: value + residual}
        blocks.append(replace(block, data=replace(block.data, values=values)))
        sigmas.append(np.linalg.norm(effects, axis=0))
    model = Model(replace(problem, blocks=tuple(blocks)))
    return Objective(model, model.measured, scatter.checked(problem, np.concatenate(sigmas)))
