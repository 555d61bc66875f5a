"""Whether groups of rows, or the user's data and the paper's, need different constants."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from .. import limits, progress
from ..arrays import Array
from ..fitting.model import Model
from ..fitting.problem import Block, Problem
from ..messages import Diagnostic, FitError, InputError, count, quoted
from ..observations import gathering
from ..uncertainty import assumptions
from ..uncertainty.estimate import Estimate
from ..uncertainty.estimation import with_weights
from ..uncertainty.significance import SIGNIFICANT, Test, f_test, holm_corrected, quantile, t_cdf
from ..uncertainty.weighted import OWN_SCALE
from .diagnostics import identifiability
from .intervals import FittedConstant, fit_with_intervals

_LEAST_DOF = 4  # with fewer, the joint test misses even gross differences
_COARSE = 0.25  # groups are not said to agree if so large a share of the value could go unseen


@dataclass(frozen=True)
class Group:
    n: int
    dof: int
    rms: float
    constants: Mapping[str, FittedConstant]


@dataclass(frozen=True)
class Grouping:
    column: str
    groups: Mapping[str, Group]
    test: Test | None  # of all the constants together
    outcome: str  # differ, agree or cannot_tell
    differing: Mapping[str, float]  # where that test lacks power: the constants that differ, each with its p value
    resolution: float | None  # the least difference between the groups' curves that would show, over the value


def masks(labels: Array, column: str) -> dict[str, Array]:
    """The rows of each label, in the labels' natural order."""
    distinct = gathering.in_order(set(labels))
    if not 2 <= len(distinct) <= limits.GROUPS:
        raise InputError(
            f"The column {quoted(column)} makes {count(len(distinct), 'group')}; there must be 2 to {limits.GROUPS}. "
            "Name a column that labels the series.",
            option="--by",
        )
    return {label: labels == label for label in distinct}


def by_column(fit: Estimate, column: str) -> tuple[Grouping, list[Diagnostic]]:
    labels = fit.problem.labels(column)
    assert labels is not None
    return _compare(fit, column, masks(labels, column), own_scales=False)


def by_source(fit: Estimate) -> tuple[Grouping, list[Diagnostic]]:
    problem = fit.problem
    names = [_source_name(block) for block in problem.blocks]
    labels = problem.by_row(np.array(names, dtype=object))
    grouping, warnings = _compare(fit, "source", {name: labels == name for name in names}, own_scales=True)
    if grouping.outcome == "differ":
        message = "Your data and the paper's need different constants, so the pooled ones suit neither: fit them apart."
        warnings.append(Diagnostic("sources_disagree", message))
    return grouping, warnings


def _source_name(block: Block) -> str:
    tables = block.data.tables
    if tuple(table.name for table in tables) == tuple(block.formula.datasets):
        return "the paper"
    return tables[0].name if len(tables) == 1 else f"your {len(tables)} files"


def _part(problem: Problem, rows: Array, column: str, label: str) -> Problem:
    part = problem.take(rows)
    if not any(formula.by == column for formula in part.formulas):
        return part
    # Each level has its own published values.
    blocks = [
        replace(b, formula=gathering.leveled(b.formula, [label])) if b.formula.by == column else b for b in part.blocks
    ]
    return part.reposed(blocks, part.options)


def _compare(
    fit: Estimate, column: str, rows: Mapping[str, Array], own_scales: bool
) -> tuple[Grouping, list[Diagnostic]]:
    """Fits each group alone, and tests whether one set of constants would do for all."""
    groups, fits, warnings = {}, [], []
    already_said = {*assumptions.few_pieces(fit), *identifiability.diagnose(fit)}
    for label, mask in progress.track(list(rows.items()), "Groups"):
        try:
            alone, constants = fit_with_intervals(_part(fit.problem, mask, column, label))
        except (FitError, InputError) as error:
            warnings.append(Diagnostic("group_failed", f"{quoted(label)} alone has no fit. {error.text}"))
            continue
        fits.append(alone)
        groups[label] = Group(alone.problem.n, alone.dof, alone.rms, constants)
        if own_scales:  # beside the paper's tests, nobody takes the user's few pieces for the whole
            continue
        doubts = [*identifiability.diagnose(alone), *assumptions.few_pieces(alone)]
        if not any(constant.tied_to for constant in constants.values()):  # the table shows what is merely held
            doubts = [doubt for doubt in doubts if doubt.code != "undetermined"]
        warnings += [Diagnostic(d.code, f"In {quoted(label)} alone: {d.text}") for d in doubts if d not in already_said]
    try:
        test = fit.test_groups(list(rows.values()), lambda: _test(fit, list(rows.values()), own_scales))
    except (FitError, InputError):
        test = None
    powerful = test is not None and test.dof >= _LEAST_DOF
    # A few pieces may lie on some curve by chance, and would then seem to know their constants better than the paper.
    comparable = [alone for alone in fits if not (own_scales and alone.too_few_pieces)]
    differing = {} if powerful else _differing_constants(comparable)
    resolution = _resolution(fit, fits) if len(fits) == len(rows) else None
    if differing or (test and test.significant):
        outcome = "differ"
    elif powerful and resolution is not None and resolution < _COARSE:
        outcome = "agree"
    else:
        outcome = "cannot_tell"
    return Grouping(column, groups, test, outcome, differing, resolution), warnings


def _scatter_errors(fit: Estimate) -> dict[str, tuple[float, float, float]]:
    """The value, error and degrees of freedom of each constant that a group determines in its own right.

    A systematic error is common to all the groups, so it is no part of their difference.
    """
    if not fit.has_errors:
        return {}
    errors, dofs = replace(fit.covariance, common={}).propagate(np.eye(len(fit.theta)))
    usable = fit.moving & ~fit.unconfirmed & ~fit.null_space.any(axis=0) & (errors > 0)
    return {fit.problem.free[j]: (fit.theta[j], errors[j], dofs[j]) for j in np.flatnonzero(usable)}


def _differing_constants(fits: Sequence[Estimate]) -> dict[str, float]:
    """Welch's t test of each constant between each two groups, with Holm's correction."""
    names, p_values = [], []
    for one, other in combinations(map(_scatter_errors, fits), 2):
        for name in (name for name in one if name in other):
            values, errors, dofs = np.array([one[name], other[name]]).T
            variance = np.sum(errors**2)
            dof = variance**2 / np.sum(errors**4 / np.minimum(dofs, 1e12))
            names.append(name)
            p_values.append(float(2 * t_cdf(-np.ptp(values) / np.sqrt(variance), dof)))
    corrected = sorted(zip(holm_corrected(p_values), names, strict=True))
    differing: dict[str, float] = {}
    for p, name in corrected:
        if p < SIGNIFICANT:
            differing.setdefault(name, p)
    return differing


def _resolution(fit: Estimate, fits: Sequence[Estimate]) -> float | None:
    """The 95 % half-width of the difference between the two least certain groups' curves, over the size of the value.

    Both are medians over all the rows, since one set of constants would have to serve them all.
    """
    sample = fit.problem.take(np.arange(fit.problem.n) % (1 + fit.problem.n // 2000) == 0)
    slopes = dict(zip(sample.free, Model(sample).slopes(fit.theta), strict=True))
    half_widths = []
    for alone in fits:
        if not alone.has_errors or not slopes.keys() >= set(alone.problem.free) or not alone.problem.free:
            return None
        gradients = np.array([slopes[name] for name in alone.problem.free])
        errors, dofs = replace(alone.covariance, common={}).propagate(gradients)
        half_widths.append(np.median(quantile(0.95, dofs) * errors))
    size = np.median(np.abs(fit.fitted))
    return float(np.hypot(*sorted(half_widths)[-2:]) / size) if size > 0 else None


def _test(fit: Estimate, rows: list[Array], own_scales: bool) -> Test | None:
    """Common constants against a set for each group, with the same weights on both sides."""
    problem, sigma, loss = fit.problem, fit.objective.sigma.copy(), fit.objective.loss
    apart = [with_weights(problem.take(mask), sigma[mask], fit.theta, loss) for mask in rows]
    dof = sum(part.dof for part in apart)
    df, squares = fit.dof - dof, [part.squares for part in apart]
    if fit.absolute or not dof:
        return f_test(fit.squares - sum(squares), df, 1.0, np.inf if fit.absolute else 0)
    if not own_scales or loss != "linear":
        dispersion = sum(part.dispersion * part.dof for part in apart if part.dof) / dof
        return f_test(fit.squares - sum(squares), df, dispersion, dof, fit.objective.floor)
    # A source that disagrees inflates its own scatter in the pooled fit, and so would hide. Measure the
    # scatter of each around its own fit instead, and allow for the least certain of those measures.
    usable = [part.dof >= OWN_SCALE and not part.exact for part in apart]
    if not any(usable):
        return None
    measured = [part for part, has_scatter in zip(apart, usable, strict=True) if has_scatter]
    for i, part in enumerate(apart):
        variance = part.variance if usable[i] else measured[0].variance
        sigma[rows[i]] *= np.sqrt(variance)
        squares[i] /= variance
    pooled = with_weights(problem, sigma, fit.theta)
    return f_test(pooled.squares - sum(squares), df, 1.0, min(part.dof for part in measured))
