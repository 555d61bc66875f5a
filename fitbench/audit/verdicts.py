"""The verdict on each published constant, and how firm it is.

The plain verdict is that of the constant's interval. It is then sought again in each view of `sensitivity`, and under
Holm's correction. A view that disagrees on whether the constant is contradicted is a `Doubt`, and makes it doubtful.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .. import progress, warning_codes
from ..fitting.problem import Problem
from ..formulas.records import Constant, Formula
from ..inference.analysis import Analysis, analyse
from ..inference.intervals import FittedConstant, fit_with_intervals
from ..messages import Diagnostic, FitError, InputError, count, listing
from ..observations import gathering
from ..uncertainty import scatter
from ..uncertainty.estimate import Estimate
from ..uncertainty.estimation import estimate
from ..uncertainty.significance import holm_corrected
from . import sensitivity

_UNINFORMATIVE = 20  # an interval that reaches this many times the published value holds next to no information


@dataclass(frozen=True)
class Doubt:
    """A view that differs from the plain one on whether a constant is contradicted."""

    cause: str  # in a word or two: "one row"
    view: str  # "without mine.csv line 4"


@dataclass(frozen=True)
class Verdict:
    """On one published constant. `word` is what users read; `verdict` is the same with doubtful as undetermined."""

    declared: Constant
    plain: str  # what the interval says, before the other views are taken
    fitted: FittedConstant | None = None  # None where there is no number worth showing
    reason: str = ""  # why it is untested or undetermined, or how it was judged
    note: str = ""  # the formula file's own
    p: float | None = None  # of the published value; None where it could not be tested
    dissent: tuple[Doubt, ...] = ()
    other_scatter: Mapping[str, str] = field(default_factory=dict)  # only where the plain verdict differs
    without_row: Mapping[str, str] = field(default_factory=dict)  # likewise
    alone: str | None = None  # the plain verdict when no other constant is free: a second view only

    @property
    def doubtful(self) -> bool:
        return bool(self.dissent)

    @property
    def verdict(self) -> str:
        return "undetermined" if self.doubtful else self.plain

    @property
    def word(self) -> str:
        return "doubtful" if self.doubtful else self.plain


@dataclass(frozen=True)
class FormulaCheck:
    """One formula's published constants, judged on one set of data."""

    formula: Formula
    analysis: Analysis | None  # of the default set; None where there are no data
    verdicts: tuple[Verdict, ...]

    @property
    def contradicted(self) -> bool:
        return any(verdict.verdict == "contradicted" for verdict in self.verdicts)


def without_data(formula: Formula) -> FormulaCheck:
    levels = {level for constant in formula.constants.values() for level in constant.printed_by_level}
    formula = gathering.leveled(formula, gathering.in_order(levels))
    published = [constant for constant in formula.constants.values() if constant.published is not None]
    reason = "the paper prints no measurements for it"
    return FormulaCheck(formula, None, tuple(Verdict(c, "untested", None, reason, c.full_note) for c in published))


def audit(problem: Problem, only: Collection[str] | None = None) -> FormulaCheck:
    """Each constant is judged while it is free together with the default set. `holm` has yet to be applied."""
    analysis, dropped = _converging_fit(problem)
    base = analysis.problem
    names = [
        name
        for name, constant in problem.constants.items()
        if constant.published is not None
        and (only is None or constant.base in only)
        and not {name, constant.base} & set(problem.options.fixed)
    ]
    judged = _judge(analysis, analysis.fit, analysis.constants, [name for name in names if name in base.free])
    for name in progress.track(names, "Freeing each constant"):
        if name not in base.free:
            judged[name] = _freed(analysis, name)
        if dropped and name not in dropped and judged[name].plain == "contradicted":
            doubt = Doubt("a held constant", f"if {listing(dropped)} may take any value")
            judged[name] = replace(judged[name], dissent=(*judged[name].dissent, doubt))
    notes = {n: c.full_note if analysis.on_paper else c.note for n, c in problem.constants.items()}
    verdicts = tuple(replace(judged[name], note=notes[name]) for name in names)
    return FormulaCheck(problem.formulas[0], analysis, verdicts)


def holm(verdicts: Sequence[Verdict], level: float) -> list[Verdict]:
    """Of many true constants some are contradicted by chance; Holm's correction keeps that to one audit in twenty."""
    tested = {i: verdict.p for i, verdict in enumerate(verdicts) if verdict.p is not None}
    if not any(verdict.plain == "contradicted" for verdict in verdicts):
        return list(verdicts)
    corrected = dict(zip(tested, holm_corrected(list(tested.values())), strict=True))
    standing = {i for i, p in corrected.items() if p <= 1 - level or len(tested) == 1}
    doubt = Doubt("chance", f"with allowance for chance among {len(tested)} constants")
    return [
        replace(v, dissent=(*v.dissent, doubt)) if v.plain == "contradicted" and i not in standing else v
        for i, v in enumerate(verdicts)
    ]


def _converging_fit(problem: Problem) -> tuple[Analysis, list[str]]:
    """The default fit; or if that runs away, the fit with as few constants as will do held as published."""
    try:
        return analyse(problem), []
    except FitError as error:
        failure = error
    spare = [problem.free[j] for j in reversed(problem.preference()) if problem.free[j] in problem.published]
    spare.sort(key=lambda name: name not in failure.constants)
    singly = [[name] for name in spare]
    together = [spare[:size] for size in range(2, len(spare) + 1)]
    for dropped in singly + together:
        smaller = _freeing(problem, [name for name in problem.free if name not in dropped])
        try:
            analysis = analyse(smaller)
        except FitError:
            continue
        message = (
            f"The fit runs away with {listing(problem.free)} all free, so {listing(dropped)} is held at its published "
            "value, and the other verdicts are true only given that. Test over a wider range."
        )
        warnings = warning_codes.ranked([Diagnostic("runaway", message), *analysis.warnings])
        return replace(analysis, warnings=warnings), dropped
    raise failure


def _freeing(problem: Problem, names: Sequence[str]) -> Problem:
    """The problem with just these constants free. One that is now held loses the user's start and bounds."""
    options = problem.options
    now_held = set(problem.free) - set(names)
    start = {name: value for name, value in options.start.items() if name not in now_held}
    bounds = {name: ends for name, ends in options.bounds.items() if name not in now_held}
    return problem.reposed(problem.blocks, replace(options, free=names, start=start, bounds=bounds))


def _freed(analysis: Analysis, name: str) -> Verdict:
    """The verdict on a constant that is held by default, from a fit in which it is free too."""
    problem = analysis.problem
    try:
        wider = _freeing(problem, [*problem.free, name])
        values = problem.at(analysis.fit.theta)
        start = np.array([values[free] for free in wider.free])
        fit, constants = fit_with_intervals(wider, [name], estimate(wider, start))
    except (FitError, InputError) as error:
        few = isinstance(error, InputError)
        reason = "too few rows to free it as well" if few else "the fit does not settle when it is free as well"
        return Verdict(problem.constants[name], "undetermined", reason=reason)
    return _judge(analysis, fit, constants, [name])[name]


def _untestable(fit: Estimate, constant: FittedConstant) -> Verdict | None:
    """The verdict on a constant that these data cannot judge, with the reason; None if they can."""
    declared = constant.declared
    j, published = fit.problem.free.index(declared.name), abs(declared.published or 0)
    if constant.tied_to:
        shown = constant if constant.status != "undetermined" else None
        return Verdict(declared, "undetermined", shown, f"the data cannot tell it from {listing(constant.tied_to)}")
    if constant.status == "undetermined":
        return Verdict(declared, "untested", None, "it has no effect on these rows")
    if not fit.has_errors:
        return Verdict(declared, "undetermined", constant, "no spare rows to estimate the scatter")
    if 0 < _UNINFORMATIVE * published < 2 * fit.stderr[j] and constant.verdict != "contradicted":
        return Verdict(declared, "undetermined", None, "the data hold next to no information on it")
    if fit.pieces and fit.unconfirmed[j]:
        few = f"{count(fit.pieces.count, 'test piece')} cannot judge it"
        return Verdict(
            declared, "undetermined", constant, "one test piece alone determines it" if fit.by_piece else few
        )
    if fit.few_geometries:
        return Verdict(declared, "undetermined", constant, "it takes three clearly different geometries to judge it")
    return None


def _judge(
    analysis: Analysis, fit: Estimate, constants: Mapping[str, FittedConstant], names: Sequence[str]
) -> dict[str, Verdict]:
    problem = fit.problem
    judged = {}
    for name in names:
        if verdict := _untestable(fit, constants[name]):
            judged[name] = verdict
    names = [name for name in names if name not in judged]
    if not names:
        return judged
    by_scatter = {
        kind: sensitivity.verdicts(sensitivity.refit(scatter.under(problem, kind), fit), names)
        for kind in scatter.alternatives(problem, fit.fitted)
    }
    further = _further_views(analysis, fit, names, by_scatter.get(scatter.POWER))
    p_values = sensitivity.p_values(fit, names)
    unit = "one piece" if fit.by_piece else "one row"
    for name in names:
        constant = constants[name]
        plain = str(constant.verdict)
        contradicted = plain == "contradicted"
        without = _deciding_piece(fit, name, contradicted)
        dissent = [view for view, refuted in further.items() if (name in refuted) != contradicted]
        judged[name] = Verdict(
            declared=constant.declared,
            plain=plain,
            fitted=constant,
            reason="it runs to its bound" if constant.status == "at_bound" else "",
            p=p_values[name],
            dissent=(*dissent, *(Doubt(unit, f"without {place}") for place in without)),
            other_scatter={kind: v[name] for kind, v in by_scatter.items() if v.get(name, plain) != plain},
            without_row=without,
            alone=plain if problem.free == (name,) else _verdict_alone(fit, name),
        )
    return judged


def _verdict_alone(fit: Estimate, name: str) -> str | None:
    """The plain verdict when this constant alone is free, and the others are as published."""
    problem = fit.problem
    alone = replace(problem, free=(name,), values={**problem.at(fit.theta), **problem.published})
    return sensitivity.verdicts(sensitivity.refit(alone, fit), [name]).get(name)


def _further_views(
    analysis: Analysis, fit: Estimate, names: Sequence[str], with_power: Mapping[str, str] | None
) -> dict[Doubt, set[str]]:
    """For each view that applies, the constants that it contradicts."""
    problem, options = fit.problem, fit.problem.options

    def refuted(view: Problem, among: Sequence[str]) -> list[str]:
        p_values = sensitivity.p_values(sensitivity.refit(view, fit), among) if among else {}
        return [name for name, p in p_values.items() if p < 1 - options.level]

    by_view = {}
    if with_power is not None and fit.dof >= 3 and not fit.exact:
        doubt = Doubt("the scatter model", "with the estimated scatter power")
        by_view[doubt] = {name for name, verdict in with_power.items() if verdict == "contradicted"}
    for words, problems in sensitivity.with_laboratories(fit):
        left = list(names)
        for each in problems:  # a value that suits any one laboratory stands
            left = refuted(each, left)
        by_view[Doubt("the laboratory", words)] = set(left)
    if (wanted := analysis.patterns.pieces) and options.selection.pieces is None:
        together = replace(options, selection=replace(options.selection, pieces=wanted))
        doubt = Doubt("independent rows", "if neighbouring or repeated readings err together")
        by_view[doubt] = set(refuted(replace(problem, options=together, pieces_by=None), names))
    return by_view


def _deciding_piece(fit: Estimate, name: str, contradicted: bool) -> dict[str, str]:
    """A piece or row without which the constant is, or is no longer, contradicted; and the verdict without it."""
    for place, problem in sensitivity.without_one(fit, name, contradicted):
        other = sensitivity.refit(problem, fit)
        if contradicted and other and sensitivity.still_contradicts(fit, other, name):
            continue
        if (sensitivity.p_values(other, [name])[name] < 1 - problem.options.level) != contradicted:
            verdict = sensitivity.verdicts(other, [name]).get(name, "undetermined")
            if (verdict == "contradicted") != contradicted:
                return {place: verdict}
    return {}
