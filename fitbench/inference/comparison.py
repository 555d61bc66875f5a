"""Rival formulas on the same rows, with the same weights."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from .. import progress
from ..arrays import Array
from ..fitting import batch
from ..fitting.assembly import Data, from_tables
from ..fitting.descent import descend
from ..fitting.options import Options
from ..fitting.problem import Problem
from ..formulas import lookup
from ..formulas.document import amended
from ..formulas.expression import split_equation
from ..formulas.lookup import FormulaLike
from ..messages import Finding, InputError, listing, quoted
from ..observations.gathering import LABORATORY, SOURCE, Understanding
from ..reading import sources
from ..uncertainty.estimate import Estimate, estimate, with_weights
from . import groups, identifiability
from .significance import Test, f_test

_LEAVE_ONE_OUT, _FOLDS = 200, 10  # above this many rows, this many folds


@dataclass(frozen=True)
class Contender:
    formula: str
    kind: str  # refit, or published: no free constants
    constants: int
    rms: float
    weighted_rms: float  # like the two below, of residuals over the common sigmas
    cv_rms: float | None
    group_cv_rms: float | None
    aicc: float | None

    @property
    def name(self) -> str:
        return f"{self.formula} ({self.kind})"


@dataclass(frozen=True)
class Comparison:
    problem: Problem  # that whose fit gave the weights
    contenders: tuple[Contender, ...]  # the best first
    tests: tuple[tuple[str, str, Test], ...]  # a contender, one that contains it, and their test
    folds: int
    group: str | None
    tables: tuple[Understanding, ...]
    findings: tuple[Finding, ...]
    fits: Mapping[str, Estimate]  # by the contender's name; all on the same rows, with the response in one unit


def _names(spec: FormulaLike) -> set[str]:
    if lookup.is_inline(spec):
        return {name for side in lookup.inline_names(str(spec)) for name in side}
    formula = lookup.declared(spec)
    return {*formula.variables, *formula.constants, formula.by or ""}


def _own(options: Options, names: set[str]) -> Options:
    """The options as far as they speak of one formula."""

    def only(given: Mapping[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in given.items() if name in names}

    free = [name for name in options.free_names or () if name in names or name == "all"]
    selection = replace(options.selection, col=only(options.selection.col))
    return replace(
        options,
        free=free or None,
        fixed=only(options.fixed),
        start=only(options.start),
        bounds=only(options.bounds),
        selection=selection,
    )


def _in_unit_of(other: Problem, problem: Problem) -> Problem:
    """An inline formula works in the file's unit, and a declared one in its own: match their responses."""
    (block,), target = problem.blocks, other.blocks[0].measured
    formula, row = block.formula, np.abs(block.measured).argmax()
    factor = float(target[row] / (block.measured[row] or 1))
    if factor == 1 or not factor > 0:
        return problem
    left, right = split_equation(formula.equation)
    values = {**block.data.values, formula.response: block.measured * factor}
    shifts = {
        name: {key: shift * factor if key == formula.response else shift for key, shift in moved.items()}
        for name, moved in block.data.shifts.items()
    }
    scaled = amended(formula, equation=f"{left} = {factor!r}*({right})")
    data = replace(block.data, values=values, shifts=shifts)
    return replace(problem, blocks=(replace(block, formula=scaled, data=data, s0=other.blocks[0].s0),))


def _problems(specs: Sequence[FormulaLike], data: Data, options: Options) -> list[Problem]:
    if len(specs) < 2:
        raise InputError("compare needs two formulas or more. `fitbench fit` tests one against its own refit.")
    names = [_names(spec) for spec in specs]
    for name in sorted({*options.named_constants, *options.selection.col} - {"all"}.union(*names)):
        raise InputError(f"{quoted(name)} is in none of the formulas. Correct or remove that option.")
    declared = [lookup.find(spec)[0] for spec in specs if not lookup.is_inline(spec)]
    if data is None:
        data = [
            name for formula in declared[:1] for name in formula.datasets if all(name in f.datasets for f in declared)
        ]
        if not data:
            raise InputError("These formulas have no published table in common. Name the data with --data FILE.")
    if options.selection.sigma is None and not options.scatter and declared:
        options = replace(options, scatter=declared[0].scatter)
    tables = sources.read_all(data, options.hints)
    problems = [from_tables(spec, tables, _own(options, own)) for spec, own in zip(specs, names, strict=True)]
    if len({problem.name for problem in problems}) < len(problems):
        raise InputError("Two of the formulas have the same name. Give each once, or rename one.")
    keys = [pd.MultiIndex.from_arrays([p.labels(SOURCE), p.blocks[0].data.lines]) for p in problems]
    problems = [
        p.take(np.all([own.isin(other) for other in keys], axis=0)) for p, own in zip(problems, keys, strict=True)
    ]
    if all(problem.blocks for problem in problems):
        first = next((p for p, spec in zip(problems, specs, strict=True) if not lookup.is_inline(spec)), problems[0])
        problems = [_in_unit_of(first, problem) for problem in problems]
    for problem in problems:
        if not problem.blocks or not np.allclose(
            problem.blocks[0].measured, problems[0].blocks[0].measured, rtol=1e-9, atol=0
        ):
            raise InputError(
                f"{problems[0].name} and {problem.name} do not predict the same measurements, so they have no common "
                "likelihood. Write both for the same response."
            )
    return problems


def _deviance(fit: Estimate) -> float:
    """-2 log likelihood, for normal errors."""
    n, spread = fit.problem.n, 2 * np.log(fit.objective.sigma).sum()
    if fit.problem.stated:
        return float(n * np.log(2 * np.pi) + spread + fit.squares)
    return float(n * np.log(2 * np.pi * max(fit.squares, fit.objective.floor, 1e-300) / n) + n + spread)


def _cross_validated(fit: Estimate, folds: Array) -> float | None:
    """The error of predicting each fold from the others; None if some fold is needed to fix a constant."""
    objective = fit.objective
    errors = np.zeros(fit.problem.n)
    for chosen in batch.portions(int(folds.max()) + 1, fit.problem.n):
        out = folds == chosen[:, None]
        if fit.moving.any() and any(np.linalg.norm(fit.basis[rows], 2) > 1 - 1e-9 for rows in out):
            return None
        trained = replace(objective, sigma=np.where(out, np.inf, objective.sigma))
        refits = batch.refit(trained, np.tile(fit.theta, (len(out), 1)), ~fit.held, steps=300)
        for i in np.flatnonzero(~refits.converged):
            solution = descend(replace(objective, sigma=trained.sigma[i]), refits.theta[i], ~fit.held)
            if not solution.converged:
                return None
            refits.theta[i] = solution.theta
        errors += np.where(out, (objective.measured - fit.model.value(refits.theta)) / objective.sigma, 0).sum(axis=0)
    return float(np.sqrt(np.mean(errors**2))) if np.isfinite(errors).all() else None


def _contains(big: Estimate, small: Estimate) -> bool:
    """Whether one formula can reproduce the other exactly, at the other's fit and beside it."""
    for theta in (small.theta, small.theta * (1 + 0.01 * np.cos(np.arange(len(small.theta))))):
        target = replace(big.objective, measured=small.model.value(theta))
        if not np.isfinite(target.measured).all():
            return False
        if descend(target, big.theta, ~big.held, patience=200).squares > (1e4 * target.noise) ** 2:
            return False
    return True


def _folds(problem: Problem) -> Array:
    """Dealt out in the order of the values, so that the order of the file does not matter."""
    if problem.n <= _LEAVE_ONE_OUT:
        return np.arange(problem.n)
    values = problem.blocks[0].data.values
    folds = np.empty(problem.n, int)
    order = np.lexsort([values[name] for name in sorted(values)])
    folds[order] = problem.options.rng("folds").permutation(problem.n) % _FOLDS
    return folds


def _group(problem: Problem) -> tuple[str | None, Array | None]:
    by = problem.options.selection.by
    for column in [by] if by else [LABORATORY, SOURCE]:
        labels = problem.labels(column)
        if labels is not None and (by or 1 < len(set(labels)) <= 10):
            return column, np.argmax(list(groups.masks(labels, column).values()), axis=0)
    return None, None


def _entrants(fits: Sequence[Estimate], sigma: Array) -> Iterator[tuple[str, Estimate]]:
    for fit in fits:
        problem = fit.problem
        published = problem.formulas[0].published
        if problem.free:
            yield "refit", with_weights(problem, sigma, fit.theta)
        if len(published) == len(problem.constants):
            yield "published", with_weights(replace(problem, free=(), values=published), sigma, np.zeros(0))
        elif not problem.free:
            yield "as set", with_weights(problem, sigma, fit.theta)


def compare(specs: Sequence[FormulaLike], data: Data, options: Options) -> Comparison:
    problems = _problems(specs, data, options)
    fits = [estimate(problem) for problem in problems]
    reference = min(fits, key=_deviance)
    problem, n = reference.problem, reference.problem.n
    folds, (group, members) = _folds(problem), _group(problem)
    entrants: dict[Contender, Estimate] = {}
    for kind, fit in progress.track(list(_entrants(fits, reference.objective.sigma)), "Comparing"):
        k = n - fit.dof + (not problem.stated)
        contender = Contender(
            fit.problem.name,
            kind,
            n - fit.dof,
            fit.rms,
            float(np.sqrt(fit.squares / n)),
            _cross_validated(fit, folds),
            None if members is None else _cross_validated(fit, members),
            _deviance(fit) + 2 * k + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else None,
        )
        entrants[contender] = fit
    tests = []
    for (inner, small), (outer, big) in permutations(entrants.items(), 2):
        test = f_test(
            small.squares - big.squares, small.dof - big.dof, big.yardstick, big.scale_dof, big.objective.floor
        )
        if test and _contains(big, small):
            tests.append((inner.name, outer.name, test))
    findings = list(dict.fromkeys(finding for each in problems for finding in each.findings))
    findings += [
        Finding(f.code, f"{fit.problem.name}: {f.message}") for fit in fits for f in identifiability.findings(fit)
    ]
    tuned = [
        p.name for p in problems if 0 < len(p.constants) == len(p.formulas[0].published) and p.blocks[0].data.bundled
    ]
    if tuned:
        message = f"The published constants of {listing(tuned)} may be tuned on these rows, which flatters them."
        findings.append(Finding("tuned_on_data", message))
    ranked = sorted(entrants, key=lambda contender: np.inf if contender.aicc is None else contender.aicc)
    return Comparison(
        problem,
        tuple(ranked),
        tuple(tests),
        int(folds.max()) + 1,
        group,
        problems[0].blocks[0].data.tables,
        tuple(findings),
        {contender.name: entrants[contender] for contender in ranked},
    )
