"""The verdict on each published constant, and how firm it is.

The plain verdict is that of the constant's interval. It is then sought again in each view of `sensitivity`, and under
Holm's correction. A view that disagrees on whether the constant is contradicted is a `Doubt`, and makes it doubtful.
A view that excludes a value which the plain interval includes must pass Holm's correction too.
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
    p: float | None = None  # of the published value, in that view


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
        if constant.to_test is not None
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
    """Of many true constants some are contradicted by chance; Holm's correction keeps that to one audit in twenty.

    The same holds of each view. So one that alone excludes a constant must do so after that correction, or is dropped.
    """
    tested = {i: verdict.p for i, verdict in enumerate(verdicts) if verdict.p is not None}

    def is_firm(i: int, p: float | None) -> bool:
        if p is None:
            return False
        family = tested | {i: p}
        return len(family) == 1 or holm_corrected(list(family.values()))[list(family).index(i)] <= 1 - level

    chance = Doubt("chance", f"with allowance for chance among {len(tested)} constants")
    corrected = []
    for i, verdict in enumerate(verdicts):
        if verdict.plain != "contradicted":
            dissent = tuple(doubt for doubt in verdict.dissent if is_firm(i, doubt.p))
        else:
            dissent = verdict.dissent if is_firm(i, verdict.p) else (*verdict.dissent, chance)
        corrected.append(replace(verdict, dissent=dissent))
    return corrected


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
    refits = {
        kind: sensitivity.refit(scatter.under(problem, kind), fit) for kind in scatter.alternatives(problem, fit.fitted)
    }
    by_scatter = {kind: sensitivity.verdicts(refit, names) for kind, refit in refits.items()}
    further = _further_views(analysis, fit, names)
    if scatter.POWER in refits and fit.dof >= 3 and not fit.exact:
        rejected = [name for name, verdict in by_scatter[scatter.POWER].items() if verdict == "contradicted"]
        power = Doubt("the scatter model", "with the estimated scatter power")
        further = {power: sensitivity.p_values(refits[scatter.POWER], rejected), **further}
    p_values = sensitivity.p_values(fit, names)
    for name in names:
        constant = constants[name]
        plain = str(constant.verdict)
        contradicted = plain == "contradicted"
        dissent = [
            replace(view, p=excluded.get(name))
            for view, excluded in further.items()
            if (name in excluded) != contradicted
        ]
        without = {}
        if deciding := _deciding_piece(fit, name, contradicted):
            place, verdict_without, p = deciding
            without[place] = verdict_without
            dissent.append(Doubt("one piece" if fit.by_piece else "one row", f"without {place}", p))
        judged[name] = Verdict(
            declared=constant.declared,
            plain=plain,
            fitted=constant,
            reason="it runs to its bound" if constant.status == "at_bound" else "",
            p=p_values[name],
            dissent=tuple(dissent),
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


def _further_views(analysis: Analysis, fit: Estimate, names: Sequence[str]) -> dict[Doubt, dict[str, float]]:
    """For each view of the laboratories or of dependent rows, the constants that it excludes, with their p values."""
    problem, options = fit.problem, fit.problem.options

    def excluded(view: Problem, among: Sequence[str]) -> dict[str, float]:
        p_values = sensitivity.p_values(sensitivity.refit(view, fit), among) if among else {}
        return {name: p for name, p in p_values.items() if p < 1 - options.level}

    by_view = {}
    for words, problems in sensitivity.with_laboratories(fit):
        left = dict.fromkeys(names, 0.0)
        for each in problems:  # a value that suits any one laboratory stands
            left = {name: max(p, left[name]) for name, p in excluded(each, list(left)).items()}
        by_view[Doubt("the laboratory", words)] = left
    if (wanted := analysis.patterns.pieces) and options.selection.pieces is None:
        together = replace(options, selection=replace(options.selection, pieces=wanted))
        doubt = Doubt("independent rows", "if neighbouring or repeated readings err together")
        by_view[doubt] = excluded(replace(problem, options=together, pieces_by=None), names)
    return by_view


def _deciding_piece(fit: Estimate, name: str, contradicted: bool) -> tuple[str, str, float] | None:
    """A piece or row without which the constant is, or is no longer, contradicted; and the verdict and p without it."""
    for place, problem in sensitivity.without_one(fit, name, contradicted):
        other = sensitivity.refit(problem, fit)
        if contradicted and other and sensitivity.still_contradicts(fit, other, name):
            continue
        p = sensitivity.p_values(other, [name])[name]
        if (p < 1 - problem.options.level) != contradicted:
            verdict = sensitivity.verdicts(other, [name]).get(name, "undetermined")
            if (verdict == "contradicted") != contradicted:
                return place, verdict, p
    return None
