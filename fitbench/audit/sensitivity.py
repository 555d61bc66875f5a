"""Sensitivity analyses: the same data under other sound assumptions. A firm contradiction stands in all of them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..fitting.problem import Block, Problem
from ..formulas.document import Document
from ..formulas.expression import split_equation
from ..formulas.records import Formula
from ..inference.intervals import FittedConstant, fit_with_intervals
from ..messages import FitError, InputError
from ..observations.gathering import LABORATORY
from ..uncertainty import profile_t
from ..uncertainty.estimate import Estimate
from ..uncertainty.estimation import estimate
from ..uncertainty.significance import quantile

_LABORATORIES = 10  # with more, none gets a term of its own
_NEAR = 1.4  # a piece is tried out if a linear forecast comes within this factor of changing the verdict
_SUSPECTS = 3  # pieces or rows that are left out in turn, to undo a contradiction
_FEW_PIECES = 12  # up to so many, every piece is left out in turn


def refit(problem: Problem, near: Estimate) -> Estimate | None:
    """The fit of a changed problem, from one near it; None if it has none."""
    problem = replace(problem, options=replace(problem.options, persistent=False))
    values = {**problem.values, **near.problem.at(near.theta)}
    with suppress(FitError, InputError):
        return estimate(problem, np.array([values[name] for name in problem.free]))
    return None


def verdicts(fit: Estimate | None, names: Sequence[str]) -> dict[str, str]:
    """What the intervals of this one fit say."""
    if fit:
        with suppress(FitError, InputError):
            fit, constants = fit_with_intervals(fit.problem, names, fit)
            return {name: verdict(fit, constants[name]) for name in names}
    return {}


def verdict(fit: Estimate, constant: FittedConstant) -> str:
    j = fit.problem.free.index(constant.declared.name)
    if constant.verdict != "untested" and (fit.few_geometries or fit.unconfirmed[j]):
        return "undetermined"
    return str(constant.verdict)


def p_values(fit: Estimate | None, names: Sequence[str]) -> dict[str, float]:
    """Of each published value, give or take its rounding; 1 where this fit cannot judge it."""
    by_name = dict.fromkeys(names, 1.0)
    if not fit or not fit.has_errors:
        return by_name
    problem = fit.problem
    untestable = fit.held | fit.null_space.any(axis=0) | fit.unconfirmed
    nearest = {}  # by index: the end of the published value's rounding that is nearer to the fit
    for name in names:
        j, constant = problem.free.index(name), problem.constants[name]
        assert constant.published is not None
        if not untestable[j] and abs(fit.theta[j] - constant.published) > constant.slack:
            nearest[j] = constant.published + constant.slack * np.sign(fit.theta[j] - constant.published)
    chosen, values = np.array([*nearest], int), np.array([*nearest.values()])
    with np.errstate(all="ignore"):
        linear = (values - fit.theta[chosen]) / fit.naive_stderr[chosen]
    if nearest and fit.interval_method == "profile" and not fit.exact:
        profiled = np.sign(values - fit.theta[chosen]) * profile_t.at(fit, chosen, values)
        linear = np.where(np.isnan(profiled), linear, profiled)
    for j, statistic in zip(chosen, linear, strict=True):
        if np.isinf(statistic):
            by_name[problem.free[j]] = 0.0
        elif not np.isnan(statistic):
            by_name[problem.free[j]] = fit.p_value(j, statistic)
    return by_name


def with_laboratories(fit: Estimate) -> Iterator[tuple[str, list[Problem]]]:
    """For a factor and for an offset on each laboratory's values, the problems with each in turn as the standard."""
    labels = fit.problem.labels(LABORATORY)
    names = [] if labels is None else sorted(set(labels))
    if not 1 < len(names) <= _LABORATORIES:
        return
    for kind, factor in (("a factor", True), ("an offset", False)):
        problems = []
        for standard in names:
            others = [name for name in names if name != standard]
            problems.append(_with_laboratory_terms(fit.problem, others, factor))
        yield f"with {kind} for each laboratory", problems


def _with_laboratory_terms(problem: Problem, others: Sequence[str], factor: bool) -> Problem:
    """The problem with one more free constant for each of these laboratories: a factor, or else an offset."""
    blocks = tuple(_with_terms(block, others, factor, problem) for block in problem.blocks)
    constants = {name: constant for block in blocks for name, constant in block.formula.constants.items()}
    added = {name: constant for name, constant in constants.items() if name not in problem.constants}
    return replace(
        problem,
        blocks=blocks,
        constants={**problem.constants, **added},
        free=(*problem.free, *added),
        values={**problem.values, **dict.fromkeys(added, 0.0)},
        bounds={**problem.bounds, **dict.fromkeys(added, (-np.inf, np.inf))},
    )


def _with_terms(block: Block, others: Sequence[str], factor: bool, problem: Problem) -> Block:
    data = block.data
    response = [each.response for each in problem.formulas].index(block.formula.response)
    flags = {f"in_laboratory_{i}": (data.labels[LABORATORY] == name) * 1.0 for i, name in enumerate(others)}
    formula = _extended(block.formula, tuple(flags), factor, response)
    return replace(block, formula=formula, data=replace(data, values={**data.values, **flags}))


@lru_cache(maxsize=8)
def _extended(formula: Formula, flags: tuple[str, ...], factor: bool, response: int) -> Formula:
    """The formula with a constant for each flagged laboratory. Each response of a joint fit has its own."""
    constants = {f"{flag}_on_{response}": flag for flag in flags}
    terms = " + ".join(f"{constant}*{flag}" for constant, flag in constants.items())
    left, right = split_equation(formula.equation)
    equation = f"{left} = ({right})*(1 + {terms})" if factor else f"{left} = {right} + {terms}"
    document, name = formula.document, f"{formula.name}-by-laboratory"
    content = {
        **document,
        "variables": {**document["variables"], **{flag: {} for flag in flags}},
        "constants": {**document.get("constants", {}), **{constant: {} for constant in constants}},
        "formulas": {**document["formulas"], name: {**document["formulas"][formula.name], "equation": equation}},
    }
    return Document(content).formula(name)


def without_one(fit: Estimate, name: str, contradicted: bool) -> Iterator[tuple[str, Problem]]:
    """The pieces (or rows) whose absence is likeliest, by linear theory, to make or undo a contradiction."""
    problem, j = fit.problem, fit.problem.free.index(name)
    pieces, constant = fit.linear_model.pieces, problem.constants[name]
    if fit.dof < 3 or fit.exact or constant.published is None:
        return
    units = pieces.codes if pieces else np.arange(problem.n)
    if fit.pinned[j]:
        nearness = np.bincount(units, fit.weighted**2) * 1e9
    else:
        values, stderr, dofs = fit.without_each(j)
        gaps = np.abs(values - constant.published) - constant.allowance
        with np.errstate(all="ignore"):
            t_ratio = np.nan_to_num(gaps / stderr / quantile(problem.options.level, dofs), nan=0)
        nearness = 1 / np.maximum(t_ratio, 1e-9) if contradicted else t_ratio
    if not contradicted:
        most = 1
    elif pieces and pieces.count <= _FEW_PIECES:
        most = len(nearness)
    else:
        most = _SUSPECTS
    for unit in np.argsort(-nearness, kind="stable")[:most]:
        if nearness[unit] > 1 / _NEAR or (contradicted and problem.n < 10_000):
            yield _named(fit, units, int(unit)), problem.take(units != unit)


def still_contradicts(fit: Estimate, without: Estimate, name: str) -> bool:
    """Without a test piece, by the t of the whole fit: the question is what that piece brings, not how many remain.

    Otherwise three or four pieces that agree could never be firm.
    """
    j, constant = fit.problem.free.index(name), fit.problem.constants[name]
    if not fit.by_piece or not without.moving[j] or without.null_space[:, j].any() or constant.published is None:
        return False
    if without.by_piece and without.unconfirmed[j]:
        return False
    error = (without if without.by_piece else fit).stderr[j]
    half_width = quantile(fit.problem.options.level, fit.dofs[j]) * error
    return bool(abs(without.theta[j] - constant.published) - constant.allowance > half_width)


def _named(fit: Estimate, units: Array, unit: int) -> str:
    pieces = fit.linear_model.pieces
    if pieces and pieces.sizes[unit] > 1:
        return f"the piece {pieces.names[unit]}"
    return fit.problem.place(int(np.argmax(units == unit)))
