"""Why a fit failed, in words that name the rows or the constants at fault."""

import re
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..formulas.expression import split_equation
from ..messages import FitError, InputError, listing
from . import multistart, rank
from .descent import Solution
from .model import Model
from .objective import Objective
from .problem import Problem


def undefined(objective: Objective, start: Array, active: Array) -> InputError | FitError:
    """The error for a formula that could be worked out at no start."""
    problem = objective.model.problem
    never = np.ones(problem.n, bool)
    for theta in multistart.candidates(objective, start, active)[:40]:
        never &= ~np.isfinite(objective.model.value(theta))
    if never.any():
        places = problem.places(np.flatnonzero(never))
        fault = (
            f"The formula is undefined at {places}: a division by zero, or the root or logarithm of a negative number"
        )
        if any(formula.program.implicit for formula in problem.formulas):
            fault = f"The equation has no solution at {places}"
        return InputError(
            f"{fault}. Correct or exclude those rows, or give the constants other starting values.",
            code="undefined",
            fix=_excluding(problem, never),
            hint="" if _excluding(problem, never) else "Use --where or --start.",
        )
    return FitError(
        "No starting values were found at which the formula is defined on every row. Give some.",
        option="--start",
        hint="Use --start.",
    )


def _excluding(problem: Problem, rows: Array) -> list[str] | None:
    """The option that excludes a few rows of a single table."""
    block, *others = problem.blocks
    few = rows.sum() <= min(6, problem.n / 3)
    if others or len(block.data.tables) > 1 or block.data.tables[0].stacked or not few:
        return None
    return ["--where", " and ".join(f"line != {line}" for line in block.data.lines[rows])]


def travel(objective: Objective, solution: Solution) -> Array:
    """How many powers of ten each constant has gone from its start."""
    start = objective.model.problem.start
    with np.errstate(all="ignore"):
        return np.abs(np.log10(np.abs(solution.theta) / np.where(start, np.abs(start), 1)))


def unsettled(objective: Objective, solution: Solution, active: Array) -> FitError:
    """For a fit that did not converge. It blames the constants that ran away, or else the least determined."""
    problem = objective.model.problem
    gone = travel(objective, solution)
    triangle = objective.triangle(solution.theta)
    assert triangle is not None
    weakest = np.zeros(len(active))
    weakest[active] = np.abs(np.linalg.svd(rank.scaled(triangle[:, :-1][:, active])[0])[2][-1])
    far_gone = active & (gone > 2)
    suspects = np.flatnonzero(far_gone if far_gone.any() else weakest > 0.1)
    drifting = listing(f"{problem.free[j]} (now {solution.theta[j]:.3g})" for j in suspects)
    worst = problem.free[suspects[gone[suspects].argmax()]]
    return FitError(
        f"The fit of {problem.name} did not converge: the data do not settle {drifting}. "
        f"Fix {worst} at a known value, limit it, or give a better start.{_far_origin(problem)}",
        constants=[problem.free[j] for j in suspects],
        option="--set",
        hint="Use --set, --bound or --start.",
    )


def _far_origin(problem: Problem) -> str:
    """Clock times or altitudes vary only in their last digits, which ties a phase to its frequency."""
    for block in problem.blocks:
        for name in block.formula.inputs:
            values = block.data.values[name]
            if np.isfinite(values).all() and 0 < np.ptp(values) < 0.02 * np.abs(values).min():
                return f" {name} varies little for its size: try ({name} - {values.min():.12g}) in its place."
    return ""


def centred(problem: Problem, theta: Array, active: Array) -> tuple[str, str] | None:
    """For a linear formula: the input whose origin is so far off that it blurs the constants, and the equation
    with that input counted from the middle of its values."""
    formula, model = problem.formulas[0], Model(problem)
    if len(problem.formulas) > 1 or formula.definitions or (model.linear(active) != active).any():
        return None
    raw = min(rank.condition(model.slopes(theta).T[:, active]), 1e14)
    for name in (name for name in formula.inputs if name != formula.by):
        values = np.concatenate([block.data.values[name] for block in problem.blocks])
        if not np.isfinite(values).all() or not 0 < np.ptp(values) < np.abs(values).min():
            continue
        middle = round(float(values.min() + values.max()) / 2, 1 - int(np.floor(np.log10(np.ptp(values)))))
        blocks = [
            replace(b, data=replace(b.data, values={**b.data.values, name: b.data.values[name] - middle}))
            for b in problem.blocks
        ]
        slopes = Model(replace(problem, blocks=tuple(blocks))).slopes(theta).T[:, active]
        if np.isfinite(slopes).all() and rank.condition(slopes) < min(raw / 100, 1e8):
            left, right = split_equation(formula.equation)
            shift = f"{'-' if middle > 0 else '+'} {abs(middle):.15g}"
            pattern = rf"`{re.escape(name)}`|(?<![\w`.]){re.escape(name)}(?![\w`])"
            return name, f"{left} = " + re.sub(pattern, rf"(\g<0> {shift})", right)
    return None


def refuse_uncentred(objective: Objective, theta: Array, active: Array) -> None:
    problem = objective.model.problem
    if advice := centred(problem, theta, active):
        name, equation = advice
        raise FitError(
            f"{name} varies too little for its size: the terms of this equation cancel in nearly all their "
            f'digits. Centre {name}, and fit "{equation}".',
            code="not_centred",
            variable=name,
            constants=problem.names(active),
        )


def refuse_the_brink(objective: Objective, solution: Solution, active: Array) -> None:
    """An implicit equation can halt a fit where two roots of some row meet and vanish. That is no best fit."""
    problem = objective.model.problem
    if not any(formula.program.implicit for formula in problem.formulas):
        return
    nudges = 1e-5 * np.diag(solution.theta)[active]
    points = np.clip(np.r_[solution.theta + nudges, solution.theta - nudges], problem.lower, problem.upper)
    lost = np.any(~np.isfinite(objective.model.value(points)), axis=0)
    if lost.any():
        raise FitError(
            f"The fit of {problem.name} did not converge: with any better constants the equation has no solution at "
            f"{problem.places(np.flatnonzero(lost))}. Check or exclude those rows. If the data follow another root, "
            "as supercritical flow would, rearrange the equation or give `root` in a formula file.",
            fix=_excluding(problem, lost),
        )
