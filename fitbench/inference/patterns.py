"""Patterns in the residuals: signs that the formula misses something, or that the rows are not independent."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .. import limits
from ..arrays import Array
from ..messages import Diagnostic, command, listing
from ..observations.gathering import LABORATORY, SOURCE
from ..uncertainty import pieces
from ..uncertainty.estimate import Estimate
from ..uncertainty.significance import SIGNIFICANT, below, f_test
from .duplicates import alike

ALARM = 0.01  # several tests run on every fit, so each must be stricter than 5 %
NOTICEABLE = 0.005  # on a long table, a pattern must also make this share of the variance
_EXPLAINED = 0.2  # a fit that explains less of the variation explains almost none
_CORRELATED = 0.15  # a smaller lag-1 correlation, or one as harmless, widens no interval by more than a sixth
_BLOCKS = 10
_DECADES = 100


@dataclass(frozen=True)
class Patterns:
    warnings: tuple[Diagnostic, ...] = ()
    trends: tuple[str, ...] = ()  # the inputs whose effect the formula partly misses
    pieces: tuple[str, ...] | int | None = None  # what to give --pieces, where the rows prove to err together


def p_words(p: float) -> str:
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"


def look_for(fit: Estimate, recommended: bool) -> Patterns:
    """A trend in an input, lack of fit and serial correlation are often one fault, and then get one warning.

    Where the refit is to be `recommended` to other rigs, a weaker sign that rigs disagree counts.
    """
    problem = fit.problem
    with np.errstate(all="ignore"):
        inputs = _columns([block.data.values for block in problem.blocks])
        names = dict.fromkeys(n for f in problem.formulas for n in (*f.inputs, *f.context) if n != f.by)
        trends = _trends(fit, {name: inputs[name] for name in names if name in inputs})
        drift = _against_readings(fit, trends)
        apart = dict(_sources(fit, SIGNIFICANT if recommended else ALARM))
        warnings = [*_poor_fit(fit), *_offset(fit), *apart, *drift]
        follows = f"The residuals follow {listing(trends)} ({p_words(min(trends.values()))})" if trends else ""
        by_row = fit.moving.any() and not fit.pieces
        together: tuple[Diagnostic, tuple[str, ...] | int] | None = _lack_of_fit(fit) if by_row else None
        if by_row and not (together or drift):
            together, strong = _serial(fit, [*apart.values(), *(_parabola(inputs[name]) for name in trends)])
            trends = trends if strong or not together else {}  # errors that wander look like a weak trend
    if together:
        first = f"{follows}, so the formula's shape is probably wrong: look at the figure first. " if trends else ""
        merged = Diagnostic(together[0].code, first + together[0].message)
        return Patterns((*warnings, merged), tuple(trends), together[1])
    if trends:
        remedy = "free more constants with --free" if len(problem.free) < len(problem.constants) else "add a term"
        message = f"{follows}: the formula misses part of that effect, so {remedy}, or narrow the range with --where."
        warnings.append(Diagnostic("trend", message))
    return Patterns(tuple(warnings), tuple(trends))


def _columns(each: list[Mapping[str, Array]]) -> dict[str, Array]:
    """The columns that every block has, and that vary."""
    names = [name for name in each[0] if all(name in own for own in each)]
    joined = {name: np.concatenate([own[name] for own in each]) if len(each) > 1 else each[0][name] for name in names}
    return {name: column for name, column in joined.items() if 0 < np.ptp(column) < np.inf}


def _needed(fit: Estimate, terms: Array, given: int = 0) -> float:
    """The p value of adding terms to the fit; 1 where they would change little."""
    test, share = fit.linear_model.test_of(terms, given)
    return test.p if test and share > NOTICEABLE else 1.0


def _parabola(x: Array) -> Array:
    """In the logarithm, where x runs over decades."""
    terms = np.ones((3, len(x)))
    x = np.log(x) if 0 < _DECADES * x.min() < x.max() and np.median(x[:: 1 + len(x) // 1000]) < x.max() / 4 else x
    terms[1] = (x - x.mean()) / np.ptp(x)
    terms[2] = terms[1] ** 2
    return terms


def _trends(fit: Estimate, columns: Mapping[str, Array]) -> dict[str, float]:
    """The columns in which a parabola would improve the fit, the plainest first."""
    found = {name: _needed(fit, _parabola(x), 1) for name, x in columns.items()}
    return {name: found[name] for name in sorted(found, key=found.__getitem__) if found[name] < ALARM / len(found)}


def _against_readings(fit: Estimate, known: Mapping[str, float]) -> list[Diagnostic]:
    """A Reynolds effect shows against the flow only. A size that merely makes an input is left to that input."""
    problem = fit.problem
    programs = [f.variables[name].derivation for f in problem.formulas for name in known if name in f.variables]
    told = {name for program in programs if program for name in program.names}
    columns = _columns([block.data.readings for block in problem.blocks])
    scaled = {n: np.log(x) if x.min() > 0 else x for n, x in columns.items() if np.ptp(x) > 0.1 * np.abs(x).max()}
    if not (trends := _trends(fit, {name: x for name, x in scaled.items() if name not in told})):
        return []
    name, p = next(iter(trends.items()))
    message = (
        f"The residuals follow the measured {name} ({p_words(p)}), which the formula takes to have no effect of its "
        "own: look for a Reynolds effect, or a zero error of a gauge. Keep to the range that matters to you, with "
        f"--where '{name} > VALUE'."
    )
    return [Diagnostic("trend", message)]


def _poor_fit(fit: Estimate) -> Iterator[Diagnostic]:
    problem, measured = fit.problem, fit.model.measured
    if not any(np.ptp(b.data.values[name]) for b in problem.blocks for name in b.formula.inputs):
        return
    weights = fit.objective.sigma**-2.0 if fit.objective.sigma.min() < fit.objective.sigma.max() else None
    about_mean = (measured - np.average(measured, weights=weights)) / fit.objective.sigma
    size = np.median if fit.objective.loss != "linear" else np.mean
    left = size(fit.weighted**2) / size(about_mean**2) * (problem.n - 1) / fit.dof
    if left > 1 - _EXPLAINED:
        yield Diagnostic(
            "poor_fit",
            f"The fit explains almost none of the data's variation ({max(100 * (1 - left), 0):.0f} %): a plain mean "
            "does about as well. Check the columns and the formula, or give a better --start.",
        )


def _offset(fit: Estimate) -> Iterator[Diagnostic]:
    if (p := _needed(fit, np.ones((1, fit.problem.n)))) < ALARM:
        yield Diagnostic(
            "offset",
            f"Shifting every value by a common offset would fit better ({p_words(p)}): look for a zero error in the "
            "gauges (--systematic allows for one), or a loss that the formula leaves out.",
        )


def _sources(fit: Estimate, alarm: float) -> Iterator[tuple[Diagnostic, Array]]:
    """Each warning, with the terms that would mend it."""
    problem = fit.problem
    files = {table.name for block in problem.blocks for table in block.data.tables if not table.bundled}
    # Your data against the paper's has a test of its own.
    for column in (LABORATORY, SOURCE) if len(files) > 1 and not problem.options.with_paper else (LABORATORY,):
        if (labels := problem.labels(column)) is None:
            continue
        codes, names = pd.factorize(labels, sort=True)
        if not 1 < len(names) <= limits.GROUPS:
            continue
        members = (codes == np.arange(len(names))[:, None]) * 1.0
        if (p := _needed(fit, np.vstack([np.ones(problem.n), members]), 1)) < alarm:
            means = members @ fit.weighted / members.sum(axis=1)
            message = (
                f"{names[means.argmax()]} reads higher than {names[means.argmin()]} ({p_words(p)}), so the intervals "
                f"are too narrow for another rig: compare them with --by {column}."
            )
            yield Diagnostic("source_offset", message), members


def _lack_of_fit(fit: Estimate) -> tuple[Diagnostic, tuple[str, ...]] | None:
    """Whether rows with the same inputs agree better with each other than with the formula."""
    problem = fit.problem
    names = tuple(dict.fromkeys(name for formula in problem.formulas for name in formula.inputs))
    if (settings := alike(problem, lambda block: [block.data.values[n] for n in block.formula.inputs])) is None:
        return None
    z, sizes = fit.linear_model.residuals, np.bincount(settings)
    pure = float(np.sum((z - (np.bincount(settings, z) / sizes)[settings]) ** 2))
    dof = problem.n - len(sizes)
    test = f_test(float(z @ z) - pure, fit.dof - dof, pure / dof, dof)
    if dof < 3 or len(sizes) < pieces.ENOUGH or not test or test.p >= ALARM:
        return None
    together = (test.F - 1) / (test.F - 1 + problem.n / len(sizes))  # the correlation of two replicates
    if together * (sizes @ sizes / problem.n - 1) < 2 * _CORRELATED:
        return None
    ratio = f"{np.sqrt(test.F):.2g} times " if np.sqrt(test.F) < 100 else "far "
    message = (
        f"Repeated readings agree {ratio}better with each other than with the formula ({p_words(test.p)}), so they are "
        f"not independent and the errors are too small: add {command('--pieces', ','.join(names))} to mend that."
    )
    return Diagnostic("lack_of_fit", message), names


def _serial(fit: Estimate, terms: list[Array]) -> tuple[tuple[Diagnostic, int] | None, bool]:
    """The lag-1 correlation in file order of what some terms do not explain; and whether they explain most."""
    problem, z = fit.problem, fit.linear_model.residuals
    spanned, rest = fit.basis, z
    if terms:
        columns = np.vstack([fit.basis.T, *terms]).T
        vectors, values, _ = np.linalg.svd(columns / np.linalg.norm(columns, axis=0), full_matrices=False)
        spanned = vectors[:, values > 1e-8]
        rest = z - spanned @ (z @ spanned)
    strong = bool(rest @ rest < 0.5 * z @ z)
    if (spare := problem.n - spanned.shape[1]) < 12:
        return None, strong
    correlation = float(rest[1:] @ rest[:-1] / (rest @ rest))
    expected = -np.einsum("ik,ik->", spanned[1:], spanned[:-1]) / spare  # a fit makes neighbours disagree
    p = float(below(-(correlation - expected) * np.sqrt(spare + 2), np.inf))
    if not (p < ALARM / 2 and correlation - expected > _CORRELATED):
        return None, strong
    blocks = min(_BLOCKS, problem.n // 4)
    message = (
        f"Neighbouring rows of the file are missed alike (correlation {correlation:.2f}, {p_words(p)}), through drift "
        f"or because they are similar tests, so the errors may be too small: add --pieces {blocks}, or --pieces with a "
        "column that names the test piece."
    )
    return (Diagnostic("serial", message), blocks), strong
