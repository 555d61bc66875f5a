"""Patterns in the residuals: signs that the formula misses something, or that the rows are not independent."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ... import limits
from ...arrays import Array
from ...hydraulics.rig_quantities import is_flow
from ...messages import Diagnostic, command, listing
from ...observations.gathering import LABORATORY, SOURCE
from ...uncertainty import pieces
from ...uncertainty.estimate import Estimate
from ...uncertainty.significance import SIGNIFICANT, f_test, t_cdf
from ..piece_results import TestedPiece
from .duplicates import equal_rows

ALARM = 0.01  # several tests run on every fit, so each must be stricter than 5 %
NOTICEABLE = 0.005  # on a long table, a pattern must also make this share of the variance
_LEAST_R_SQUARED = 0.2
_CORRELATED = 0.15  # a smaller autocorrelation, or a correlation as harmless, widens no interval by more than a sixth
_BLOCKS = 10
_DECADES = 100


@dataclass(frozen=True)
class Patterns:
    warnings: tuple[Diagnostic, ...] = ()
    trends: tuple[str, ...] = ()  # the inputs whose effect the formula partly misses
    pieces: tuple[str, ...] | int | None = None  # what to give --pieces, where the rows prove to be correlated


@dataclass(frozen=True)
class _Dependence:
    """Rows that do not err independently, and the value of --pieces that would allow for it."""

    warning: Diagnostic
    pieces: tuple[str, ...] | int


def look_for(fit: Estimate, recommended: bool, checked_alone: Sequence[TestedPiece] = ()) -> Patterns:
    """A trend in an input, lack of fit and autocorrelation are often one fault, and then get one warning.

    Where the refit is to be `recommended` to other rigs, a weaker sign that rigs disagree counts. Pieces that are
    `checked_alone` have had their own test for a change with Re, which a gauge's zero would also fail.
    """
    problem = fit.problem
    own_fits = [piece.fit for piece in checked_alone if piece.fit and piece.reynolds]
    flows_checked = sum(len(own.used) for own in own_fits) == problem.n
    changes_with_flow = any(own.drifts or not own.used.all() for own in own_fits)
    with np.errstate(all="ignore"):
        inputs = _varying([block.data.values for block in problem.blocks])
        names = dict.fromkeys(
            name for formula in problem.formulas for name in (*formula.inputs, *formula.context) if name != formula.by
        )
        flows = {n for f in problem.formulas for n, v in f.variables.items() if flows_checked and is_flow(v)}
        trends = _trends(fit, {name: inputs[name] for name in names if name in inputs and name not in flows})
        with_readings = list(_trend_with_readings(fit, trends, flows))
        offsets = dict(_source_offsets(fit, SIGNIFICANT if recommended else ALARM))
        if fit.describes_its_pieces:  # their own curves take up what the refit misses
            return Patterns((*offsets, *with_readings))
        warnings = [*_poor_fit(fit), *(() if flows_checked else _offset(fit)), *offsets, *with_readings]
        assumes_independence = fit.moving.any() and not (fit.pieces or changes_with_flow)
        dependence = _lack_of_fit(fit) if assumes_independence else None
        if assumes_independence and not (dependence or with_readings):
            explained = [*offsets.values(), *(_parabola(inputs[name]) for name in trends)]
            dependence, trends_dominate = _autocorrelation(fit, explained)
            if dependence and not trends_dominate:  # errors that wander look like a weak trend
                trends = []
    misses = f"The formula misses part of the effect of {listing(trends)}"
    if dependence:
        warning = dependence.warning
        if trends:
            text = f"{misses}: look at the figure first. {warning.text}"
            warning = Diagnostic(warning.code, text, warning.fix, warning.hint)
        return Patterns((*warnings, warning), tuple(trends), dependence.pieces)
    if trends and fit.on_paper:
        warnings.append(Diagnostic("trend", f"{misses}, even on the paper's own tests."))
    elif trends:
        fixed = len(problem.free) < len(problem.constants)
        text = f"{misses}: {'free more constants' if fixed else 'add a term'}, or fit a narrower range."
        hint = f"For example, add {'--free all, or ' if fixed else ''}{_upper_half(fit, trends[0])}."
        warnings.append(Diagnostic("trend", text, hint=hint))
    return Patterns(tuple(warnings), tuple(trends))


def _upper_half(fit: Estimate, name: str) -> str:
    """An option that keeps the rows with the larger values of a variable."""
    data = next(b.data for b in fit.problem.blocks if name in b.data.values or name in b.data.readings)
    values = {**data.readings, **data.values}[name]
    return command("--where", f"{name} >= {np.median(values):.3g}")


def _varying(tables: list[Mapping[str, Array]]) -> dict[str, Array]:
    """The columns that every block has, and that vary."""
    first, *others = tables
    names = [name for name in first if all(name in table for table in others)]
    joined = {name: np.concatenate([table[name] for table in tables]) if others else first[name] for name in names}
    return {name: column for name, column in joined.items() if 0 < np.ptp(column) < np.inf}


def _p_of_adding(fit: Estimate, terms: Array, untested: int = 0) -> float:
    """The p value of adding terms to the fit; 1 where they would change little."""
    test, share = fit.linear_model.test_terms(terms / np.sqrt(fit.repeats), untested)
    return test.p if test and share > NOTICEABLE else 1.0


def _parabola(x: Array) -> Array:
    """The terms 1, x and x²; in the logarithm, where x runs over decades."""
    spans_decades = 0 < _DECADES * x.min() < x.max()
    if spans_decades and np.median(x[:: 1 + len(x) // 1000]) < x.max() / 4:
        x = np.log(x)
    terms = np.ones((3, len(x)))
    terms[1] = (x - x.mean()) / np.ptp(x)
    terms[2] = terms[1] ** 2
    return terms


def _trends(fit: Estimate, columns: Mapping[str, Array]) -> list[str]:
    """The columns in which a parabola would improve the fit (with Bonferroni's correction), the plainest first."""
    p_values = {name: _p_of_adding(fit, _parabola(x), 1) for name, x in columns.items()}
    return [name for name in sorted(p_values, key=p_values.__getitem__) if p_values[name] < ALARM / len(p_values)]


def _trend_with_readings(fit: Estimate, input_trends: list[str], checked: set[str]) -> Iterator[Diagnostic]:
    """A Reynolds effect shows against the flow only. A size that merely makes an input is left to that input."""
    problem = fit.problem
    reported = set(checked)
    for formula in problem.formulas:
        for name in (*formula.inputs, *formula.context):
            program = formula.variables[name].derivation if name in formula.variables else None
            only_noise = name in formula.pieces and fit.pieces and not fit.by_piece  # is all that its sizes vary by
            if program and (name in input_trends or len(program.names) == 1 or only_noise):
                reported.update(program.names)
    columns = {
        name: np.log(x) if x.min() > 0 else x
        for name, x in _varying([block.data.readings for block in problem.blocks]).items()
        if name not in reported and np.ptp(x) > 0.1 * np.abs(x).max()
    }
    for name in _trends(fit, columns)[:1]:
        yield Diagnostic(
            "trend",
            f"The result changes with the measured {name}, and by the formula it should not. Look for a Reynolds "
            "effect or a gauge's zero error, or keep to the range that matters to you.",
            hint=f"For example, add {_upper_half(fit, name)}, with the number in the column's own unit.",
        )


def _poor_fit(fit: Estimate) -> Iterator[Diagnostic]:
    """Judged by the adjusted R² of the weighted fit; from medians, with a robust loss."""
    problem, measured, sigma = fit.problem, fit.model.measured, fit.objective.sigma
    if not any(np.ptp(b.data.values[name]) for b in problem.blocks for name in b.formula.inputs):
        return
    weights = sigma**-2.0 if sigma.min() < sigma.max() else None
    about_mean = (measured - np.average(measured, weights=weights)) / sigma
    typical = np.median if fit.objective.loss != "linear" else np.mean
    r_squared = 1 - typical(fit.weighted**2) / typical(about_mean**2) * (problem.n - 1) / fit.dof
    if r_squared < _LEAST_R_SQUARED:
        yield Diagnostic(
            "poor_fit",
            f"The fit explains almost none of the data's variation ({max(100 * r_squared, 0):.0f} %): a plain mean "
            "does about as well. Check the columns and the formula, or give better first guesses.",
            hint=f"Write a guess like --start {problem.free[0]}={fit.theta[0]:.3g}." if problem.free else "",
        )


def _offset(fit: Estimate) -> Iterator[Diagnostic]:
    # Pooled, an offset may be the paper's own; your data against the paper's has a test of its own.
    if fit.problem.options.with_paper or _p_of_adding(fit, np.ones((1, fit.problem.n))) >= ALARM:
        return
    if fit.on_paper:
        yield Diagnostic("offset", "The paper's own tests would be fitted a little better with a constant term added.")
    else:
        yield Diagnostic(
            "offset",
            f"Adding a constant to every value of {fit.problem.formulas[0].response} would fit better. Look for a "
            "gauge's zero error, or a loss that the formula leaves out.",
        )


def _source_offsets(fit: Estimate, alarm: float) -> Iterator[tuple[Diagnostic, Array]]:
    """A warning for laboratories or files that differ by an offset, with an indicator term for each of them."""
    problem = fit.problem
    files = {table.name for block in problem.blocks for table in block.data.tables if not table.bundled}
    # Where pieces are known by their geometry, files mean nothing. Your data against the paper's has a test of its own.
    by_file = len(files) > 1 and not problem.options.with_paper and not pieces.geometry_names(problem)
    for column in (LABORATORY, SOURCE) if by_file else (LABORATORY,):
        if (labels := problem.labels(column)) is None:
            continue
        codes, names = pd.factorize(labels, sort=True)
        if not 1 < len(names) <= limits.GROUPS:
            continue
        indicators = (codes == np.arange(len(names))[:, None]) * 1.0
        if _p_of_adding(fit, np.vstack([np.ones(problem.n), indicators]), 1) < alarm:
            means = indicators @ fit.weighted / indicators.sum(axis=1)
            text = (
                f"{names[means.argmax()]} reads higher than {names[means.argmin()]}, so the intervals are too narrow "
                "for another rig. Compare the two before you pool them."
            )
            if problem.options.selection.by:
                yield Diagnostic("source_offset", text), indicators
            else:
                hint = f"To do so, add {command('--by', column)}."
                yield Diagnostic("source_offset", text, ["--by", column], hint), indicators


def _lack_of_fit(fit: Estimate) -> _Dependence | None:
    """The lack-of-fit F test: whether rows with the same inputs agree better with each other than with the formula."""
    problem = fit.problem
    names = tuple(dict.fromkeys(name for formula in problem.formulas for name in formula.inputs))
    settings = equal_rows(problem, lambda block: [block.data.values[name] for name in block.formula.inputs])
    if settings is None:
        return None
    z, sizes = fit.linear_model.residuals, np.bincount(settings)
    setting_means = np.bincount(settings, z) / sizes
    pure_error = float(np.sum((z - setting_means[settings]) ** 2))
    dof = problem.n - len(sizes)
    if dof < 3 or len(sizes) < pieces.ENOUGH:
        return None
    test = f_test(float(z @ z) - pure_error, fit.dof - dof, pure_error / dof, dof)
    if not test or test.p >= ALARM:
        return None
    intraclass_correlation = (test.F - 1) / (test.F - 1 + problem.n / len(sizes))
    design_effect = 1 + intraclass_correlation * (sizes @ sizes / problem.n - 1)
    if design_effect < 1 + 2 * _CORRELATED:
        return None
    ratio = f"{np.sqrt(test.F):.2g} times" if np.sqrt(test.F) < 100 else "far"
    text = (
        f"Repeated readings agree {ratio} better with each other than with the formula, so the errors shown are too "
        "small. Count the readings at each setting as one test."
    )
    fix = ["--pieces", ",".join(names)]
    return _Dependence(Diagnostic("lack_of_fit", text, fix, f"To do so, add {command(*fix)}."), names)


def _autocorrelation(fit: Estimate, terms: list[Array]) -> tuple[_Dependence | None, bool]:
    """Tests the lag-1 autocorrelation, in file order, of what the terms do not explain.

    The second result says whether the terms explain most of the residuals.
    """
    problem, z = fit.problem, fit.linear_model.residuals
    basis, unexplained = fit.basis, z
    if terms:
        columns = np.vstack([fit.basis.T, *terms]).T
        vectors, values, _ = np.linalg.svd(columns / np.linalg.norm(columns, axis=0), full_matrices=False)
        basis = vectors[:, values > 1e-8]
        unexplained = z - basis @ (z @ basis)
    terms_dominate = bool(unexplained @ unexplained < 0.5 * z @ z)
    if (dof := problem.n - basis.shape[1]) < 12:
        return None, terms_dominate
    expected = -np.einsum("ik,ik->", basis[1:], basis[:-1]) / dof  # a fit makes neighbours disagree
    excess = float(unexplained[1:] @ unexplained[:-1] / (unexplained @ unexplained)) - expected
    p_one_sided = t_cdf(-excess * np.sqrt(dof + 2), np.inf)
    if not (excess > _CORRELATED and p_one_sided < ALARM / 2):
        return None, terms_dominate
    blocks = min(_BLOCKS, problem.n // 4)
    if fit.on_paper:
        text = "Similar tests in the paper's table are off in the same direction, so the intervals are a little narrow."
        return _Dependence(Diagnostic("serial", text), blocks), terms_dominate
    text = (
        "The residuals drift along the file, as when a gauge drifts or similar tests follow each other, so the errors "
        f"shown may be too small. Count the rows as {blocks} blocks, or name the column of the test piece."
    )
    return _Dependence(Diagnostic("serial", text, ["--pieces", str(blocks)]), blocks), terms_dominate
