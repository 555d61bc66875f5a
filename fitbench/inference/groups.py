"""Whether groups of rows, or the user's data and the paper's, need different constants."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from .. import limits, progress
from ..arrays import Array
from ..fitting.problem import Problem
from ..messages import Diagnostic, FitError, InputError, count, quoted
from ..observations import gathering
from ..uncertainty import assumptions
from ..uncertainty.estimate import Estimate
from ..uncertainty.estimation import with_weights
from ..uncertainty.significance import Test, f_test
from ..uncertainty.weighted import OWN_SCALE
from . import identifiability
from .intervals import FittedConstant, fit_with_intervals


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
    test: Test | None


def masks(labels: Array, column: str) -> dict[str, Array]:
    distinct = gathering.in_order(set(labels))
    if not 2 <= len(distinct) <= limits.GROUPS:
        raise InputError(
            f"--by {column} makes {count(len(distinct), 'group')}; it takes 2 to {limits.GROUPS}. "
            "Name a column that labels the series."
        )
    return {label: labels == label for label in distinct}


def by_column(fit: Estimate, column: str) -> tuple[Grouping, list[Diagnostic]]:
    labels = fit.problem.labels(column)
    assert labels is not None
    return _compare(fit, column, masks(labels, column), own_scales=False)


def by_source(fit: Estimate) -> tuple[Grouping, list[Diagnostic]]:
    problem = fit.problem
    names = [
        "the paper" if b.data.bundled and len(b.formula.datasets) == len(b.data.tables) else b.data.tables[0].name
        for b in problem.blocks
    ]
    labels = problem.by_row(np.array(names, dtype=object))
    grouping, warnings = _compare(fit, "source", {name: labels == name for name in names}, own_scales=True)
    if grouping.test and grouping.test.significant:
        message = "Your data and the paper's need different constants, so the pooled ones suit neither: fit them apart."
        warnings.append(Diagnostic("sources_disagree", message))
    return grouping, warnings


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
    groups, warnings = {}, []
    known = {*assumptions.few_pieces(fit), *identifiability.diagnose(fit)}
    for label, mask in progress.track(list(rows.items()), "Groups"):
        try:
            own, constants = fit_with_intervals(_part(fit.problem, mask, column, label))
        except (FitError, InputError) as error:
            warnings.append(Diagnostic("group_failed", f"{quoted(label)} alone has no fit. {error}"))
            continue
        groups[label] = Group(own.problem.n, own.dof, own.rms, constants)
        doubts = [*assumptions.few_pieces(own), *identifiability.diagnose(own)]
        if not any(constant.tied_to for constant in constants.values()):  # the table shows what is merely held
            doubts = [doubt for doubt in doubts if doubt.code != "undetermined"]
        warnings += [Diagnostic(f.code, f"In {quoted(label)} alone: {f.message}") for f in doubts if f not in known]
    try:
        test = fit.test_groups(list(rows.values()), lambda: _test(fit, list(rows.values()), own_scales))
    except (FitError, InputError):
        test = None
    return Grouping(column, groups, test), warnings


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
    for i, part in enumerate(apart):
        variance = part.variance if usable[i] else next(p.variance for p, ok in zip(apart, usable, strict=True) if ok)
        sigma[rows[i]] *= np.sqrt(variance)
        squares[i] /= variance
    pooled = with_weights(problem, sigma, fit.theta)
    return f_test(pooled.squares - sum(squares), df, 1.0, min(p.dof for p, ok in zip(apart, usable, strict=True) if ok))
