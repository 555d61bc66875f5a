"""What the data cannot tell: constants that are undetermined, tied, nearly tied, or at a limit."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ...arrays import Array
from ...fitting import breakpoints, failures, rank
from ...fitting.model import Model
from ...fitting.problem import Problem
from ...formulas.records import Variable
from ...messages import Diagnostic, listing
from ...uncertainty.estimate import Estimate
from .. import plan_command

ILL_CONDITIONED = 1000.0  # of the scaled Jacobian
_COMFORTABLE = 300.0


@dataclass(frozen=True)
class _Needed:
    """The inputs whose variation would determine a constant: any one of them, or only all `together`."""

    inputs: tuple[str, ...]
    together: bool = False


def ties(fit: Estimate) -> dict[str, list[str]]:
    """For each constant, those that the data cannot tell it from: held ones and fitted ones name each other."""
    free = fit.problem.free
    tied: dict[str, list[str]] = {name: [] for name in free}
    for name, direction in zip(fit.problem.names(fit.held), fit.null_space, strict=True):
        for other in fit.problem.names((direction != 0) & ~fit.held):
            tied[name].append(other)
            tied[other].append(name)
    return tied


def diagnose(fit: Estimate) -> Iterator[Diagnostic]:
    """On one or two pieces it is plain that the constants cannot be told apart, and `few_pieces` says so."""
    if fit.describes_its_pieces:
        return
    problem, values = fit.problem, fit.problem.at(fit.theta)
    if fit.held.any():
        yield _undetermined(fit)
    for name in problem.names(fit.pinned & ~breakpoints.jumps(fit.objective, fit.theta)):
        limit = "its bound" if values[name] in problem.bounds[name] else "an edge of the formula"
        yield Diagnostic(
            "at_bound",
            f"{name} ran to {limit}, {values[name]:.4g}, so it has no standard error and the others' errors assume "
            "that value. Check the limit, or whether the formula suits these data.",
        )
    yield from _collinearity(fit)


def _undetermined(fit: Estimate) -> Diagnostic:
    """One sentence for all the held constants that have the same cause."""
    problem, tied, values = fit.problem, ties(fit), fit.problem.at(fit.theta)
    needed = _inputs_needed(fit)
    causes: dict[tuple[bool, _Needed], list[str]] = {}
    untested: dict[str, list[str]] = {}
    for name in problem.names(fit.held):
        if case := None if tied[name] else _untested_case(problem, needed[name]):
            untested.setdefault(case, []).append(name)
        else:
            causes.setdefault((bool(tied[name]), needed[name]), []).append(name)
    sentences = []
    for case, names in untested.items():
        verb, them = ("applies", "it") if len(names) == 1 else ("apply", "them")
        tester = "the paper's tables do not cover" if fit.on_paper else "you did not test"
        sentences.append(f"{listing(names)} {verb} to {case}, which {tester}: it takes such tests to refit {them}.")
    to_vary: dict[str, None] = {}
    for (_, need), names in causes.items():
        others = list(dict.fromkeys(other for name in names for other in tied[name]))
        sentences.append(_why_held({name: values[name] for name in names}, others) + _remedy(problem, need))
        to_vary |= dict.fromkeys(need.inputs)
    return Diagnostic("undetermined", " ".join(sentences), hint=_plan_hint(problem, list(to_vary)) if to_vary else "")


def _why_held(held: Mapping[str, float], tied_to: Sequence[str]) -> str:
    one = len(held) == 1
    names, others = listing(list(held)), listing(tied_to)
    holding = f"{'it is' if one else 'they are'} held at {listing(f'{value:g}' for value in held.values())}"
    if not tied_to:
        return f"{names} {'has' if one else 'have'} no effect on these rows, so {holding}."
    return (
        f"These data cannot tell {names} from {others}, so {holding}, "
        f"and {others} would change with {'that value' if one else 'those values'}."
    )


def _plan_hint(problem: Problem, to_vary: Collection[str] = ()) -> str:
    command = plan_command.suggest(problem, to_vary)
    return command and f"To choose such tests: {command}"


def _untested_case(problem: Problem, need: _Needed) -> str | None:
    """A case that the formula file names, such as dividing flow, and that no row is in."""
    for name in need.inputs:
        values, signs = _values(problem, name), _inputs(problem)[name].signs
        present = {"positive": (values > 0).any(), "negative": (values < 0).any()}
        if absent := [case for sign, case in signs.items() if not present.get(sign, True)]:
            return listing(absent, word="or")
    return None


def _remedy(problem: Problem, need: _Needed) -> str:
    def described(name: str) -> str:
        meaning, distinct = _inputs(problem)[name].meaning, np.unique(_values(problem, name))
        now = listing(f"{v:g}" for v in distinct) if len(distinct) <= 3 else f"{distinct[0]:g} to {distinct[-1]:g}"
        return f"{name} ({meaning}{'; ' if meaning else ''}so far {now})"

    if not need.inputs:
        return ""
    if need.together:
        return f" To settle that, test other values of {listing(need.inputs)} at once."
    return f" To settle that, test another {listing(map(described, need.inputs), word='or')}."


def _collinearity(fit: Estimate) -> Iterator[Diagnostic]:
    problem = fit.problem
    moving = np.flatnonzero(fit.moving)
    jacobian = fit.jacobian[:, moving]
    condition = rank.condition(jacobian)
    loose = (fit.stderr[moving] > np.abs(fit.theta[moving])).sum() >= 2
    if condition < (_COMFORTABLE if loose else ILL_CONDITIONED):
        return
    # Belsley's variance proportions: how much of each constant's variance the weak directions make.
    _, values, rows = np.linalg.svd(rank.scaled(jacobian)[0], full_matrices=False)
    variances = (rows / values[:, None]) ** 2
    weak = values < values[0] / _COMFORTABLE
    mostly_weak = variances[weak].sum(axis=0) > 0.5 * variances.sum(axis=0)
    involved = [problem.free[j] for j in moving[mostly_weak]]
    kept = rank.independent(fit.jacobian, [j for j in problem.preference() if fit.moving[j]], _COMFORTABLE)
    text = f"These data determine only combinations of {listing(involved)}, so do not quote one without the others."
    if centred := failures.centred(problem, fit.theta, ~fit.held):
        yield Diagnostic("ill_conditioned", f'{text} Centre {centred[0]} to separate them: fit "{centred[1]}".')
        return
    if unpublished := [n for n in problem.names(fit.moving & ~kept) if problem.constants[n].published is None]:
        text += f" If you know {listing(unpublished)} from elsewhere, fix the value."
        example = f"{unpublished[0]}={problem.at(fit.theta)[unpublished[0]]:.3g}"
        yield Diagnostic("ill_conditioned", text, hint=f"Write it like --set {example}. {_plan_hint(problem)}".strip())
        return
    free = ["--free", ",".join(problem.names(kept))]
    yield Diagnostic(
        "ill_conditioned",
        f"{text} Refit only {listing(problem.names(kept))}.",
        free if problem.options.free is None else None,  # a second --free would add to the first
        f"To do so, use {' '.join(free)}. {_plan_hint(problem)}".strip(),
    )


def _inputs(problem: Problem) -> dict[str, Variable]:
    return {name: f.variables[name] for f in problem.formulas for name in f.inputs if name != f.by}


def _values(problem: Problem, name: str) -> Array:
    return np.concatenate([block.data.values[name] for block in problem.blocks if name in block.formula.inputs])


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


def _trial_rows(problem: Problem, rng: np.random.Generator) -> Problem:
    """About 500 of the rows at most, repeated so that each block has 60 at least."""
    sample = problem.take(rng.random(problem.n) < 500 / problem.n)
    blocks = [
        replace(block, data=block.data.take(np.arange(60) % len(block.data))) if len(block.data) < 60 else block
        for block in sample.blocks
    ]
    return replace(sample, blocks=tuple(blocks))


def _inputs_needed(fit: Estimate) -> dict[str, _Needed]:
    """For each held constant, the inputs to vary: those whose random values make the formula depend on it."""
    problem = fit.problem
    rng = problem.options.rng("remedies")
    small = _trial_rows(problem, rng)
    variables = _inputs(problem)

    def settled_by(names: Collection[str]) -> Array:
        blocks = []
        for block in small.blocks:
            varied = [name for name in block.formula.inputs if name in names]
            other = {name: _other_values(variables[name], block.data.values[name], rng) for name in varied}
            blocks.append(replace(block, data=replace(block.data, values={**block.data.values, **other})))
        slopes = np.nan_to_num(Model(replace(small, blocks=tuple(blocks))).slopes(fit.theta), posinf=0, neginf=0)
        return np.any(rank.moved(fit.null_space, slopes), axis=1)

    alone = {name: settled_by([name]) for name in variables}
    together = settled_by(variables)

    needed = {}
    for j, constant in enumerate(problem.names(fit.held)):
        if names := tuple(name for name in variables if alone[name][j]):
            needed[constant] = _Needed(names)
        elif together[j]:
            pair = next((pair for pair in combinations(variables, 2) if settled_by(pair)[j]), None)
            needed[constant] = _Needed(pair or tuple(variables), together=True)
        else:
            needed[constant] = _Needed(())
    return needed
