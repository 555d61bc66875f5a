"""The formulas of a problem on its rows, as a function of the free constants."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..formulas.program import Bound
from . import switch_points
from .problem import Problem

_CHUNK = 16_384  # rows at a time: the steps of a program then stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Part:
    """Rows and free constants that have nothing to do with the others, such as those of one valve angle."""

    rows: Array
    constants: Array
    model: "Model"


class Model:
    """The fitted values of a problem's rows, and their derivatives, at any values `theta` of its free constants.

    theta is (p,) or, for many fits at once, (fits, p). Rows are always the last axis.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.measured = np.concatenate([block.measured for block in problem.blocks])

    @cached_property
    def _chunks(self) -> list[tuple[Bound, slice]]:
        problem, chunks = self.problem, []
        for block, span in zip(problem.blocks, problem.spans, strict=True):
            for first in range(0, len(block.data), _CHUNK):
                last = min(first + _CHUNK, len(block.data))
                inputs = {name: array[first:last] for name, array in block.data.values.items()}
                bound = Bound(block.formula.program, {**inputs, **problem.values}, problem.free)
                chunks.append((bound, slice(span.start + first, span.start + last)))
        return chunks

    @cached_property
    def breakpoints(self) -> dict[int, Array]:
        return switch_points.breakpoints(self.problem)

    @staticmethod
    def _arguments(theta: Array) -> list[Any]:
        return list(theta) if theta.ndim == 1 else list(theta.T[:, :, None])

    def value(self, theta: Array) -> Array:
        fitted = np.empty((*theta.shape[:-1], self.problem.n))
        for bound, rows in self._chunks:
            fitted[..., rows] = bound.value(self._arguments(theta))
        return fitted

    def chunks(self, theta: Array) -> Iterator[tuple[slice, Array]]:
        """Some rows, and for them the derivative by each constant with the value after the last."""
        for bound, rows in self._chunks:
            value, slopes = bound.slopes(self._arguments(theta))
            stack = np.empty((*theta.shape[:-1], len(slopes) + 1, rows.stop - rows.start))
            for j, layer in enumerate((*slopes, value)):
                stack[..., j, :] = layer
            yield rows, stack

    def slopes(self, theta: Array) -> Array:
        return np.concatenate([stack[..., :-1, :] for _, stack in self.chunks(theta)], axis=-1)

    def on(self, rows: Array, free: tuple[str, ...]) -> "Model | None":
        """The model of the rows of a mask. None for a subclass, which may hold more than its problem."""
        return Model(replace(self.problem.take(rows), free=free)) if type(self) is Model else None

    @cached_property
    def parts(self) -> list[Part]:
        """Its independent parts, where each level has its own constants; otherwise none."""
        problem = self.problem
        first = problem.formulas[0]
        levels = [problem.constants[name].level for name in problem.free]
        if None in levels or len(set(levels)) < 2 or not first.by:
            return []
        if any((formula.by, formula.levels) != (first.by, first.levels) for formula in problem.formulas):
            return []
        codes = np.concatenate([block.data.values[first.by] for block in problem.blocks])
        if set(np.unique(codes)) != set(levels):
            return []
        parts = []
        for level in dict.fromkeys(levels):
            rows, columns = codes == level, np.array(levels) == level
            if not (model := self.on(rows, tuple(problem.names(columns)))):
                return []
            parts.append(Part(np.flatnonzero(rows), np.flatnonzero(columns), model))
        return parts

    def linear(self, among: Array) -> Array:
        """A set of the constants in which the formulas are jointly linear."""
        chosen = np.zeros(len(among), bool)
        for j in np.flatnonzero(among):
            chosen[j] = True
            names = self.problem.names(chosen)
            chosen[j] = all(formula.program.is_linear_in(names) for formula in self.problem.formulas)
        return chosen


class LogModel(Model):
    """The logarithm of a formula whose measurements all have one sign."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._sign = np.sign(self.measured[0])
        self.measured = np.log(self._sign * self.measured)

    def value(self, theta: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.log(self._sign * super().value(theta))

    def chunks(self, theta: Array) -> Iterator[tuple[slice, Array]]:
        for rows, stack in super().chunks(theta):
            with np.errstate(all="ignore"):
                stack[..., :-1, :] /= stack[..., -1:, :]
                stack[..., -1, :] = np.log(self._sign * stack[..., -1, :])
            yield rows, stack

    def on(self, rows: Array, free: tuple[str, ...]) -> "LogModel":
        return LogModel(replace(self.problem.take(rows), free=free))

    def linear(self, among: Array) -> Array:
        return np.zeros(len(among), bool)
