"""What the data cannot tell: constants that are undetermined, tied, nearly tied, or at a limit."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from ..arrays import Array
from ..fitting import rank
from ..fitting.model import Model
from ..formulas.records import Variable
from ..messages import Diagnostic, listing
from ..uncertainty.estimate import Estimate
from . import plan_command

ILL_CONDITIONED = 1000.0  # of the scaled Jacobian
_COMFORTABLE = 300.0


def ties(fit: Estimate) -> dict[str, list[str]]:
    """For each constant, those that the data cannot tell it from: held ones and fitted ones name each other."""
    free = fit.problem.free
    found: dict[str, list[str]] = {name: [] for name in free}
    for name, direction in zip(fit.problem.names(fit.held), fit.null_space, strict=True):
        for other in fit.problem.names((direction != 0) & ~fit.held):
            found[name].append(other)
            found[other].append(name)
    return found


def diagnose(fit: Estimate) -> Iterator[Diagnostic]:
    problem = fit.problem
    tied, values = ties(fit), problem.at(fit.theta)
    remedies, helpful = _remedies(fit) if fit.held.any() else ({}, [])
    idle: dict[str, list[str]] = {}
    for name in problem.names(fit.held):
        if tied[name]:
            yield Diagnostic(
                "undetermined",
                f"These data cannot tell {name} from {listing(tied[name])}, so {name} is held at {values[name]:g} and "
                f"what is shown for {listing(tied[name])} is true only for that value{remedies[name]}.",
            )
        else:
            idle.setdefault(remedies[name], []).append(name)
    for remedy, names in idle.items():
        held = listing(f"{values[name]:g}" for name in names)
        verb = "it is" if len(names) == 1 else "they are"
        yield Diagnostic("undetermined", f"No row bears on {listing(names)}, so {verb} held at {held}{remedy}.")
    if helpful and (command := plan_command.suggest(problem, helpful)):
        yield Diagnostic("undetermined", f"To choose those tests: {command}")
    for name in problem.names(fit.pinned):
        limit = "its bound" if values[name] in problem.bounds[name] else "an edge or corner of the formula"
        yield Diagnostic(
            "at_bound",
            f"{name} ran to {limit}, {values[name]:.4g}, so it has no standard error and the others' errors assume "
            "that value: check the limit, or whether the formula suits these data.",
        )
    yield from _near_dependence(fit)


def _near_dependence(fit: Estimate) -> Iterator[Diagnostic]:
    problem = fit.problem
    moving = np.flatnonzero(fit.moving)
    jacobian = fit.jacobian[:, moving]
    condition = rank.condition(jacobian)
    loose = (fit.stderr[moving] > np.abs(fit.theta[moving])).sum() >= 2
    if condition < (_COMFORTABLE if loose else ILL_CONDITIONED):
        return
    # Belsley's variance proportions: how much of each constant's variance the weak directions make.
    _, values, rows = np.linalg.svd(rank.scaled(jacobian)[0], full_matrices=False)
    shares = (rows / values[:, None]) ** 2
    weak = values < values[0] / _COMFORTABLE
    involved = [problem.free[j] for j in moving[shares[weak].sum(axis=0) > 0.5 * shares.sum(axis=0)]]
    order = [j for j in problem.preference() if fit.moving[j]]
    kept = rank.independent(fit.jacobian, order, _COMFORTABLE)
    advice = f"--free {','.join(problem.names(kept))}"
    if unpublished := [n for n in problem.names(fit.moving & ~kept) if problem.constants[n].published is None]:
        advice = f"fixing {listing(unpublished)} with --set"
    more = f" To choose tests that part them: {command}" if (command := plan_command.suggest(problem)) else ""
    yield Diagnostic(
        "ill_conditioned",
        f"These data fix only combinations of {listing(involved)} (condition number {float(f'{condition:.2g}'):,.0f}), "
        f"so do not quote one without the others: a set that can be freed together follows from {advice}."
        f"{more}",
    )


def _other_values(variable: Variable, values: Array, rng: np.random.Generator) -> Array:
    """Values that another test could have: in the tested range, or else around and beyond those measured."""
    if variable.tested:
        low, high = variable.tested.low, variable.tested.high
    else:
        reach = 10 * (np.ptp(values) or np.abs(values).max() or 1)
        low = max(values.min() - reach, variable.physical.low, 0 if values.min() >= 0 else -np.inf)
        high = min(values.max() + reach, variable.physical.high)
    other = rng.uniform(low, high, len(values))
    return np.round(other) if variable.integer else other


def _remedies(fit: Estimate) -> tuple[dict[str, str], list[str]]:
    """For each held constant, a clause naming the inputs whose variation would determine it; and all those inputs."""
    problem = fit.problem
    rng = problem.options.rng("remedies")
    small = problem.take(rng.random(problem.n) < 500 / problem.n)
    small = replace(
        small,
        blocks=tuple(
            replace(b, data=b.data.take(np.arange(60) % len(b.data))) if len(b.data) < 60 else b for b in small.blocks
        ),
    )
    variables = {name: f.variables[name] for f in problem.formulas for name in f.inputs if name != f.by}

    def settled_by(names: Collection[str]) -> Array:
        blocks = []
        for block in small.blocks:
            own = [name for name in block.formula.inputs if name in names]
            other = {name: _other_values(variables[name], block.data.values[name], rng) for name in own}
            blocks.append(replace(block, data=replace(block.data, values={**block.data.values, **other})))
        slopes = np.nan_to_num(Model(replace(small, blocks=tuple(blocks))).slopes(fit.theta), posinf=0, neginf=0)
        return np.any(rank.moved(fit.null_space, slopes), axis=1)

    alone = {name: settled_by([name]) for name in variables}
    together = settled_by(variables)

    def described(name: str) -> str:
        values = np.concatenate([b.data.values[name] for b in problem.blocks if name in b.formula.inputs])
        meaning = f"{variables[name].meaning}; " if variables[name].meaning else ""
        distinct = np.unique(values)
        now = listing(f"{v:g}" for v in distinct) if len(distinct) <= 3 else f"{distinct[0]:g} to {distinct[-1]:g}"
        return f"{name} ({meaning}so far {now})"

    clauses, helpful = {}, []
    for j, constant in enumerate(problem.names(fit.held)):
        if names := [name for name in variables if alone[name][j]]:
            clauses[constant] = f": to settle that, test another {listing(map(described, names), word='or')}"
        elif together[j]:
            pair = next((pair for pair in combinations(variables, 2) if settled_by(pair)[j]), None)
            names = list(pair or variables)
            clauses[constant] = f": to settle that, test other values of {listing(names)} at once"
        else:
            clauses[constant] = ""
        helpful += names
    return clauses, list(dict.fromkeys(helpful))
