"""The best fit for fixed weights, with the constants that the data cannot determine held.

`solve` goes through these steps, and stops at the first that gives a minimum which determines every free constant:

1. A descent from the start (`descent`). Breakpoints are first placed by a grid search (`breakpoints`).
2. Descents from the best of many seeded starts (`multistart`). These are also tried where the start was a guess,
   the formula oscillates, or the first fit is poor.
3. A longer descent, in case the fit lies in a narrow valley.
4. The fit with redundant constants held at their starts, if that is as good.

Otherwise it raises an error that names the rows or constants at fault (`failures`). Masks run over the problem's
free constants: `held` ones stay at their start, and `active` ones are those that a step may move.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from . import breakpoints, failures, multistart, oscillation, rank
from .descent import Solution, descend
from .objective import Objective

_OVERHEAD = 1500  # the interpreter's share of an evaluation, counted in rows
_RUN_AWAY = 12  # powers of ten from its start


def solve(objective: Objective, start: Array, held: Array, *, thorough: bool) -> tuple[Solution, Array]:
    """The solution and the constants held in it. `thorough` is for a start that may be far off."""
    if objective.parts:
        return _by_part(objective, start, held, thorough)
    solution = _lowest(objective, start, ~held, thorough)
    if np.isinf(solution.squares):
        raise failures.undefined(objective, start, ~held)
    if solution.pinned.any() or not solution.converged:
        failures.refuse_the_brink(objective, solution, ~held)
    if solution.sound:
        return solution, held
    failures.refuse_uncentred(objective, solution.theta, ~held)
    if not solution.determined and (reduced := _with_some_held(objective, solution, held)):
        return reduced
    raise failures.unsettled(objective, solution, ~held)


def _by_part(objective: Objective, start: Array, held: Array, thorough: bool) -> tuple[Solution, Array]:
    """Each level is a small fit of its own: quicker, and a search need not be lucky in all of them at once."""
    theta, held, pinned, squares = start.copy(), held.copy(), np.zeros_like(held), 0.0
    for part, smaller in objective.parts:
        j = part.constants
        solution, held[j] = solve(smaller, start[j], held[j], thorough=thorough)
        theta[j], pinned[j] = solution.theta, solution.pinned
        squares += solution.squares
    return Solution(theta, squares, converged=True, pinned=pinned, determined=True), held


def _with_some_held(objective: Objective, solution: Solution, held: Array) -> tuple[Solution, Array] | None:
    """The fit with the redundant constants held at their starts, if that is as good; otherwise None."""
    problem = objective.model.problem
    triangle = objective.triangle(solution.theta)
    assert triangle is not None
    order = [j for j in problem.preference() if not held[j]]
    jumps = breakpoints.jumps(objective, solution.theta) & solution.pinned
    choices = [rank.independent(triangle[:, :-1], choice) | jumps for choice in (order, order[::-1])]
    if np.array_equal(choices[0], choices[1]):
        choices.pop()
    # Constants that have run away are seldom just one too many, so that is not worth a search.
    travelled = failures.travel(objective, solution)[solution.theta != 0].max(initial=0)
    worth_a_search = solution.converged and travelled < _RUN_AWAY
    for kept in choices:
        for begin in (problem.start, np.where(kept, solution.theta, problem.start)):
            if worth_a_search:
                other = _lowest(objective, begin, kept, True)
            else:
                other = descend(objective, begin, kept, patience=_patience(objective) // 6)
            if other.sound and not solution.beats(other, objective.floor):
                stuck = _poor(objective, other) and _rank_elsewhere(objective, ~held) > (kept & ~jumps).sum()
                return None if stuck else (other, ~kept)
    return None


def _rank_elsewhere(objective: Objective, active: Array) -> int:
    """The most constants that the data determine at any of many points. At a bad start they may determine none."""
    sample = multistart.thinned(objective)
    triangles = map(sample.triangle, multistart.candidates(objective, objective.model.problem.start, active)[:60])
    return max((rank.rank(each[:, :-1][:, active]) for each in triangles if each is not None), default=0)


def undetermined(objective: Objective, start: Array) -> Array:
    """The fewest constants to hold, judged at a start that is known to be sensible, and around it."""
    problem = objective.model.problem
    rng = problem.options.rng("rank")
    fewest, none = np.ones(len(start), bool), np.zeros(len(start), bool)
    if objective.model.breakpoints:
        return none
    # At the start itself a constant can vanish by accident, as b does in a*x**b at a = 0.
    for shake in (0.0, 0.1, 0.1, 0.1):
        shaken = start + shake * rng.normal(size=len(start)) * np.where(start, start, 1)
        triangle = objective.triangle(np.clip(shaken, problem.lower, problem.upper))
        if triangle is None:
            return none
        redundant = ~rank.independent(triangle[:, :-1], problem.preference())
        if redundant.sum() < fewest.sum():
            fewest = redundant
        if not fewest.any():
            return none
    failures.refuse_uncentred(objective, start, ~none)
    unpublished = not set(problem.names(fewest)) <= set(problem.published)
    if unpublished and _rank_elsewhere(objective, ~none) > (~fewest).sum():
        return none
    return fewest


def _patience(objective: Objective) -> int:
    """The evaluations that one attempt may take: fewer where each costs more, so that a hopeless fit fails soon."""
    problem = objective.model.problem
    work = max(formula.program.work for formula in problem.formulas) + len(problem.free) ** 2 / 4 + 1
    most = 600 if problem.options.persistent else 100
    return int(np.clip(2.5e7 / (work * (problem.n + _OVERHEAD)), 40, most))


def _lowest(objective: Objective, start: Array, active: Array, thorough: bool) -> Solution:
    """The lowest point that is found, whether or not it is a sound minimum."""
    problem = objective.model.problem
    edges = {j: values for j, values in objective.model.breakpoints.items() if active[j]}
    if not edges:
        return _lowest_smooth(objective, start, active, thorough)
    if thorough and oscillation.waves(problem, start, active):
        start = _lowest_smooth(objective, start, active, thorough).theta
    best = Solution.failed(start)
    for begin in breakpoints.starts(objective, start, active, edges) if thorough else [start]:
        if not best.sound or objective.squares(begin) < best.squares * (1 - 1e-6):
            other = breakpoints.settle(objective, begin, active, _patience(objective) // 2)
            best = other if other.beats(best, objective.floor) else best
    if best.sound:
        return best
    other = _lowest_smooth(objective, start, active, thorough)
    return other if other.beats(best, objective.floor) else best


def _lowest_smooth(objective: Objective, start: Array, active: Array, thorough: bool) -> Solution:
    problem = objective.model.problem
    linear = (objective.model.linear(active) == active).all()
    patience = _patience(objective)
    waves = oscillation.waves(problem, start, active) if thorough and problem.options.persistent else []
    if any(problem.free[wave.j] in problem.guessed for wave in waves):
        # From a guessed frequency a descent finds nothing, or an alias.
        best = Solution.failed(start)
    else:
        best = descend(objective, start, active, both=thorough and not linear, patience=patience)
    if not problem.options.persistent or (linear and best.converged):
        return best
    doubtful = any(f.multistart for f in problem.formulas) or problem.guessed.intersection(problem.free) or waves
    if best.sound and not (thorough and (doubtful or _poor(objective, best))):
        return best
    handicap = 1.0  # of the best so far: an alias must fit better by more than chance
    for begin in multistart.starts(objective, start, active, waves):
        if best.sound and objective.squares(begin) > best.squares * (1 - 1e-6):
            continue
        other = descend(objective, begin, active, patience=max(patience // 4, 20))
        penalty = float(oscillation.handicap(waves, other.theta[None])[0])
        if replace(other, squares=other.squares * penalty / handicap).beats(best, objective.floor):
            best, handicap = other, penalty
    return _down_the_valley(objective, best, active) if best.determined and not best.converged else best


def _down_the_valley(objective: Objective, best: Solution, active: Array) -> Solution:
    """Perhaps the fit only lies in a long, narrow valley. A few rows show the way down as well as all of them."""
    sample = multistart.thinned(objective)
    further = descend(sample, best.theta, active, patience=2 * _patience(sample))
    if sample is not objective:
        further = descend(
            objective, further.theta if further.sound else best.theta, active, patience=_patience(objective)
        )
    return further if further.beats(best, objective.floor) else best


def _poor(objective: Objective, solution: Solution) -> bool:
    """Whether the fit leaves so much of the data's variation that it may be a local minimum."""
    weights = objective.sigma**-2.0
    mean = np.average(objective.measured, weights=weights)
    return bool(solution.squares > 0.05 * np.sum(weights * (objective.measured - mean) ** 2))
