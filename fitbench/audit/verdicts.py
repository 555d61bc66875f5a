"""The verdict on each published constant, and how firm it is."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from .. import progress
from ..fitting.problem import Problem, pose
from ..formulas.records import SCATTERS, Constant, Formula
from ..inference.analysis import Analysis, analyse
from ..inference.intervals import PROFILE_ROWS, FittedConstant, fit_with_intervals
from ..messages import FitError, InputError, listing
from ..observations import gathering
from ..uncertainty.estimate import Estimate, estimate, quantile

_NEAR = 1.4  # a row is tried out if a linear forecast comes within this factor of changing the verdict


@dataclass(frozen=True)
class Verdict:
    declared: Constant
    verdict: str
    fitted: FittedConstant | None = None
    reason: str = ""
    other_scatter: Mapping[str, str] = field(default_factory=dict)  # only where the verdict differs
    without_row: Mapping[str, str] = field(default_factory=dict)  # likewise
    alone: str | None = None  # the verdict when no other constant is free: a second view only

    @property
    def caveats(self) -> list[str]:
        return [
            *(f"{verdict} with {scatter} scatter" for scatter, verdict in self.other_scatter.items()),
            *(f"{verdict} without {place}" for place, verdict in self.without_row.items()),
        ]


@dataclass(frozen=True)
class FormulaAudit:
    formula: Formula
    analysis: Analysis | None  # of the default set; None where there are no data
    verdicts: tuple[Verdict, ...]


def without_data(formula: Formula) -> FormulaAudit:
    tables = [c.get("published") for n, c in formula.document["constants"].items() if n in formula.constants]
    levels = {level for table in tables if isinstance(table, dict) for level in table}
    formula = gathering.leveled(formula, gathering.in_order(levels))
    published = [constant for constant in formula.constants.values() if constant.published is not None]
    reason = "the paper prints no measurements for it"
    return FormulaAudit(formula, None, tuple(Verdict(c, "untested", reason=reason) for c in published))


def audit(problem: Problem, only: Collection[str] | None = None) -> FormulaAudit:
    """Each constant is judged while it is free together with the default set."""
    analysis = analyse(problem)
    names = [
        name
        for name, constant in problem.constants.items()
        if constant.published is not None
        and (only is None or constant.base in only)
        and not {name, constant.base} & set(problem.options.fixed)
    ]
    verdicts = _judge(analysis.fit, analysis.constants, [name for name in names if name in problem.free])
    for name in progress.track(names, "Freeing each constant"):
        if name not in problem.free:
            try:
                verdicts |= _judge(*fit_with_intervals(_freeing(problem, [*problem.free, name]), [name]), [name])
            except (FitError, InputError) as error:
                few = isinstance(error, InputError)
                reason = "too few rows to free it as well" if few else "the fit does not settle when it is free as well"
                verdicts[name] = Verdict(problem.constants[name], "undetermined", reason=reason)
    return FormulaAudit(problem.formulas[0], analysis, tuple(verdicts[name] for name in names))


def _freeing(problem: Problem, names: Sequence[str]) -> Problem:
    return pose(problem.name, problem.blocks, replace(problem.options, free=names))


def _verdicts(problem: Problem, names: Sequence[str], near: Estimate) -> dict[str, str]:
    """The verdicts on a changed problem; none if it has no fit."""
    problem = replace(problem, options=replace(problem.options, persistent=False))
    with suppress(FitError, InputError):
        begin = np.array([near.problem.at(near.theta)[name] for name in problem.free])
        constants = fit_with_intervals(problem, names, estimate(problem, begin))[1]
        return {name: str(constants[name].verdict) for name in names}
    return {}


def _judge(fit: Estimate, constants: Mapping[str, FittedConstant], names: Sequence[str]) -> dict[str, Verdict]:
    problem = fit.problem
    testable = [n for n in names if constants[n].status != "undetermined" and not constants[n].tied_to]
    testable *= bool(np.isfinite(fit.variance))
    unsound = "relative" if fit.fitted.min() <= 0 <= fit.fitted.max() else None  # it would rest on the row nearest 0
    by_scatter = {
        scatter: _verdicts(
            replace(problem, blocks=tuple(replace(b, scatter=scatter) for b in problem.blocks)), testable, fit
        )
        for scatter in SCATTERS
        if testable and not problem.stated and scatter not in (problem.blocks[0].scatter, unsound)
    }
    found = {}
    for name in names:
        constant = constants[name]
        verdict = Verdict(constant.declared, str(constant.verdict), constant, _reason(constant))
        if name in testable:
            alone = replace(problem, free=(name,), values={**problem.at(fit.theta), **problem.published})
            verdict = replace(
                verdict,
                other_scatter={
                    s: v[name] for s, v in by_scatter.items() if v.get(name, verdict.verdict) != verdict.verdict
                },
                without_row=dict(_deciding_row(fit, name, constant)),
                alone=_verdicts(alone, [name], fit).get(name),
            )
        found[name] = verdict
    return found


def _reason(constant: FittedConstant) -> str:
    if constant.tied_to:
        return f"the data cannot tell it from {listing(constant.tied_to)}"
    if constant.status == "undetermined":
        return "no row bears on it"
    if constant.status == "at_bound":
        return "it runs to its bound"
    return "no spare rows to estimate the scatter" if constant.stderr is None else ""


def _deciding_row(fit: Estimate, name: str, constant: FittedConstant) -> Iterator[tuple[str, str]]:
    """A row without which the verdict is another. Linear theory picks the suspects; a real refit decides."""
    problem, j = fit.problem, fit.problem.free.index(name)
    if fit.dof < 3 or problem.n > PROFILE_ROWS or fit.exact:
        return
    published = constant.declared.published
    assert published is not None
    spare = np.maximum(1 - fit.leverage, 1e-12)
    pull = fit.basis @ fit.root[j]
    variance = (
        1.0 if problem.stated else np.maximum(fit.dof * fit.variance - fit.weighted**2 / spare, 1e-300) / (fit.dof - 1)
    )
    reach = quantile(problem.options.level, fit.scale_dof - 1) * np.sqrt(
        variance * (fit.root[j] @ fit.root[j] + pull**2 / spare)
    )
    if fit.pinned[j]:
        suspects = list(np.argsort(-np.abs(fit.weighted) / spare)[:3])
    else:
        miss = (np.abs(constant.value - pull * fit.weighted / spare - published) - constant.declared.allowance) / reach
        width = reach / max(abs(published), 1e-300)
        nearness = {
            "contradicted": [1 / np.maximum(miss, 1e-9)],
            "supported": [miss, width],
            "undetermined": [miss, 1 / width],
        }[str(constant.verdict)]
        suspects = [near.argmax() for near in nearness if near.max() > 1 / _NEAR]
    for row in dict.fromkeys(suspects):
        other = _verdicts(problem.take(np.arange(problem.n) != row), [name], fit).get(name, "undetermined")
        if other != constant.verdict:
            yield problem.place(int(row)), str(other)
            return
