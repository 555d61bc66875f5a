"""Constants that are set against an input, as hb in `h > hb` or h0 in `(h - h0)**n`, and where they meet each row."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..formulas.program import Implicit, Program, Step
from .problem import Problem

_TESTS = ("<", "<=", ">", ">=")


def breakpoints(problem: Problem) -> dict[int, Array]:
    """By free constant, the rising values at which some row passes from one branch of the formula to another."""

    def differences(program: Program) -> Iterator[Program]:
        for step in program.steps:
            if step.op in ("abs", "sign"):
                difference = program.part(step.args[0])
            elif step.op in (*_TESTS, "max", "min"):
                difference = replace(program, steps=(*program.steps, Step("-", step.args))).part(len(program.steps))
            else:
                continue
            if step.op in _TESTS or difference.is_linear_in(problem.free):
                yield difference

    return _zeros(problem, differences)


def offsets(problem: Problem) -> dict[int, Array]:
    """By free constant, the rising values at which a sum under a power, root or logarithm is 0 on some row."""

    def sums(program: Program) -> Iterator[Program]:
        for step in program.steps:
            if step.op in ("**", "sqrt", "log", "log10"):
                base = program.part(step.args[0])
                parts = (base.part(i) for i, inner in enumerate(base.steps) if inner.op in ("+", "-"))
                yield from (part for part in parts if part.is_linear_in(problem.free))

    return _zeros(problem, sums)


def _zeros(problem: Problem, parts_of: Callable[[Program], Iterator[Program]]) -> dict[int, Array]:
    """For the parts of the formulas that hold one free constant, its values that make them 0 on each row."""
    zeros: dict[int, Array] = {}
    for block in problem.blocks:
        program, values = block.formula.program, {**block.data.values, **problem.values}
        for whole in (program, *(step.equation.gap for step in program.steps if step.equation)):
            for part in parts_of(whole):
                names = [name for name in problem.free if name in part.names]
                if len({problem.constants[name].base for name in names}) != 1:
                    continue
                for name in names:
                    j, roots = problem.free.index(name), np.ravel(_root(part, name, values))
                    zeros[j] = np.union1d(zeros.get(j, ()), roots[np.isfinite(roots)])
    return {j: roots for j, roots in zeros.items() if len(roots) > 2}


def _root(part: Program, name: str, values: dict[str, Any]) -> Array:
    with np.errstate(all="ignore"):
        if part.is_linear_in([name]):
            value, (slope,) = part.slopes(values | {name: 0.0}, [name])
            return np.divide(-value, slope)
        equation = Implicit(name, part, part, -np.inf, np.inf)
        return equation.root(*(values[other] for other in equation.names))
