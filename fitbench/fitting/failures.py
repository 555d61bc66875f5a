"""Why a fit failed, in words that name the rows or the constants at fault."""

import numpy as np

from ..arrays import Array
from ..messages import FitError, InputError, listing
from . import rank, search
from .descent import Solution
from .objective import Objective
from .problem import Problem


def undefined(objective: Objective, start: Array, active: Array) -> Exception:
    problem = objective.model.problem
    never = np.ones(problem.n, bool)
    for theta in search.candidates(objective, start, active)[:40]:
        never &= ~np.isfinite(objective.model.value(theta))
    if never.any():
        places = problem.places(np.flatnonzero(never))
        fault = (
            f"The formula is undefined at {places}: a division by zero, or the root or logarithm of a negative number"
        )
        if any(formula.program.implicit for formula in problem.formulas):
            fault = f"The equation has no solution at {places}"
        return InputError(f"{fault}. Correct the rows, leave them out with --where, or give other values with --start.")
    return FitError("No start was found at which the formula is defined on every row. Give one with --start.")


def travel(objective: Objective, solution: Solution) -> Array:
    """How many powers of ten each constant has gone from its start."""
    start = objective.model.problem.start
    with np.errstate(all="ignore"):
        return np.abs(np.log10(np.abs(solution.theta) / np.where(start, np.abs(start), 1)))


def unsettled(objective: Objective, solution: Solution, active: Array) -> FitError:
    problem = objective.model.problem
    gone = travel(objective, solution)
    triangle = objective.triangle(solution.theta)
    assert triangle is not None
    weakest = np.zeros(len(active))
    weakest[active] = np.abs(np.linalg.svd(rank.scaled(triangle[:, :-1][:, active])[0])[2][-1])
    suspects = np.flatnonzero(active & (gone > 2) if (active & (gone > 2)).any() else weakest > 0.1)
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
            if np.isfinite(values).all() and 0 < np.ptp(values) < 1e-4 * np.abs(values).min():
                return f" {name} varies little for its size: try ({name} - {values.min():.12g}) in its place."
    return ""


def refuse_the_brink(objective: Objective, solution: Solution, active: Array) -> None:
    """An implicit equation can halt a fit where two roots of some row meet and vanish. That is no best fit."""
    problem = objective.model.problem
    if not any(formula.program.implicit for formula in problem.formulas):
        return
    nudges = 1e-5 * np.diag(solution.theta)[active]
    points = np.clip(np.r_[solution.theta + nudges, solution.theta - nudges], problem.lower, problem.upper)
    if (lost := ~np.isfinite([objective.model.value(point) for point in points]).all(axis=0)).any():
        raise FitError(
            f"The fit of {problem.name} did not converge: with any better constants the equation has no solution at "
            f"{problem.places(np.flatnonzero(lost))}. Check those rows, or leave them out with --where. If the data "
            "follow another root, as supercritical flow would, rearrange the equation or give `root` in a formula file."
        )
