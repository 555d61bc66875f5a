"""Constants that are set against an input, as hb in `h > hb` or h0 in `(h - h0)**n`, and where they meet each row."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..formulas.program import Implicit, Program, Step
from ..formulas.records import Formula
from .problem import Problem

_TESTS = ("<", "<=", ">", ">=")


def _programs(formula: Formula) -> list[Program]:
    return [formula.program, *(step.equation.gap for step in formula.program.steps if step.equation)]


def _switches(program: Program) -> Iterator[tuple[str, Program]]:
    """Each operation with two branches, and the part whose sign chooses between them."""
    for step in program.steps:
        if step.op in ("abs", "sign"):
            yield step.op, program.part(step.args[0])
        elif step.op in (*_TESTS, "max", "min"):
            yield step.op, replace(program, steps=(*program.steps, Step("-", step.args))).part(len(program.steps))


def has_corners(problem: Problem) -> bool:
    """Whether the free constants decide which branch of a formula a row takes."""
    programs = (program for formula in problem.formulas for program in _programs(formula))
    return any(set(part.names) & set(problem.free) for program in programs for _, part in _switches(program))


def breakpoints(problem: Problem) -> dict[int, Array]:
    """By free constant, the rising values at which some row passes from one branch of the formula to another."""

    def differences(program: Program) -> Iterator[Program]:
        return (part for op, part in _switches(program) if op in _TESTS or part.is_linear_in(problem.free))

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
        values = {**block.data.values, **problem.values}
        for part in (part for program in _programs(block.formula) for part in parts_of(program)):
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
