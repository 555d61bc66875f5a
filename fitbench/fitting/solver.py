"""The best fit for fixed weights, with the constants that the data cannot determine held."""

import numpy as np

from ..arrays import Array
from ..messages import FitError, InputError, listing
from . import rank, search
from .descent import Solution, descend
from .objective import Objective


def solve(objective: Objective, start: Array, held: Array, *, thorough: bool) -> tuple[Solution, Array]:
    """The solution and the constants held in it. `thorough` is for a start that may be far off."""
    problem = objective.model.problem
    solution = _lowest(objective, start, ~held, thorough)
    if np.isinf(solution.squares):
        raise _undefined(objective, start, ~held)
    if solution.sound:
        return solution, held
    triangle = objective.triangle(solution.theta)
    assert triangle is not None
    order = [j for j in problem.preference() if not held[j]]
    choices = [] if solution.determined else [order, order[::-1]]
    for choice in choices:
        # Holding a constant is honest only if the fit is as good with it at its starting value.
        kept = rank.independent(triangle[:, :-1], choice)
        for begin in (problem.start, np.where(kept, solution.theta, problem.start)):
            other = _lowest(objective, begin, kept, True)
            if other.sound and not solution.beats(other, objective.floor):
                return other, ~kept
    raise _unsettled(objective, solution, ~held)


def undetermined(objective: Objective, start: Array) -> Array:
    """The fewest constants to hold, judged at a start that is known to be sensible, and around it."""
    problem = objective.model.problem
    rng = problem.options.rng("rank")
    best = np.ones(len(start), bool)
    for attempt in range(4):
        # At the start itself a constant can vanish by accident, as b does in a*x**b at a = 0.
        shaken = start + 0.1 * bool(attempt) * rng.normal(size=len(start)) * np.where(start, start, 1)
        if (triangle := objective.triangle(np.clip(shaken, problem.lower, problem.upper))) is None:
            return np.zeros(len(start), bool)
        best = min(best, ~rank.independent(triangle[:, :-1], problem.preference()), key=np.sum)
        if not best.any():
            break
    return best


def _lowest(objective: Objective, start: Array, active: Array, thorough: bool) -> Solution:
    problem = objective.model.problem
    linear = (objective.model.linear(active) == active).all()
    # Evaluations that one attempt may take.
    patience = int(np.clip(2e7 / problem.n, 20, 1000 if problem.options.persistent else 100))
    best = descend(objective, start, active, both=thorough and not linear, patience=patience)
    if not problem.options.persistent:
        return best
    doubtful = any(formula.multistart for formula in problem.formulas) or problem.guessed
    if (linear and best.converged) or (best.sound and not (thorough and (doubtful or _poor(objective, best)))):
        return best
    for begin in search.starts(objective, start, active):
        if best.sound and objective.squares(begin) > best.squares * (1 - 1e-6):
            continue
        if (other := descend(objective, begin, active, patience=patience // 3)).beats(best, objective.floor):
            best = other
    if not best.converged and best.determined:  # perhaps only a long, narrow valley
        return descend(objective, best.theta, active, patience=4 * patience)
    return best


def _poor(objective: Objective, solution: Solution) -> bool:
    """Whether the fit leaves so much of the data's variation that it may be a local minimum."""
    weights = objective.sigma**-2.0
    mean = np.average(objective.measured, weights=weights)
    return bool(solution.squares > 0.05 * np.sum(weights * (objective.measured - mean) ** 2))


def _undefined(objective: Objective, start: Array, active: Array) -> Exception:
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


def _unsettled(objective: Objective, solution: Solution, active: Array) -> FitError:
    problem = objective.model.problem
    with np.errstate(all="ignore"):
        travel = np.abs(np.log10(np.abs(solution.theta) / np.where(problem.start, np.abs(problem.start), 1)))
    triangle = objective.triangle(solution.theta)
    assert triangle is not None
    weakest = np.zeros(len(active))
    weakest[active] = np.abs(np.linalg.svd(rank.scaled(triangle[:, :-1][:, active])[0])[2][-1])
    suspects = np.flatnonzero(active & (travel > 2) if (active & (travel > 2)).any() else weakest > 0.1)
    drifting = listing(f"{problem.free[j]} (now {solution.theta[j]:.3g})" for j in suspects)
    return FitError(
        f"The fit of {problem.name} did not converge: the data do not settle {drifting}. "
        f"Fix {problem.free[suspects[travel[suspects].argmax()]]} with --set, limit it with --bound, "
        "or give a better --start."
    )
