"""The verdict on each published constant, and how firm it is."""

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
    declared: Constant
    plain: str  # what the interval says, before the other views are taken
    fitted: FittedConstant | None = None  # None where there is no number worth showing
    reason: str = ""
    note: str = ""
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
    found = _judge(analysis, analysis.fit, analysis.constants, [name for name in names if name in base.free])
    for name in progress.track(names, "Freeing each constant"):
        if name not in base.free:
            found[name] = _freed(analysis, name)
        if dropped and name not in dropped and found[name].plain == "contradicted":
            doubt = Doubt("a held constant", f"if {listing(dropped)} may take any value")
            found[name] = replace(found[name], dissent=(*found[name].dissent, doubt))
    notes = {n: c.full_note if analysis.on_paper else c.note for n, c in problem.constants.items()}
    verdicts = tuple(replace(found[name], note=notes[name]) for name in names)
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
    for dropped in [[name] for name in spare] + [spare[:size] for size in range(2, len(spare) + 1)]:
        smaller = _freeing(problem, [name for name in problem.free if name not in dropped])
        try:
            analysis = analyse(smaller)
        except FitError:
            continue
        message = (
            f"The fit runs away with {listing(problem.free)} all free, so {listing(dropped)} is held at its published "
            "value, and the other verdicts are true only given that. Test over a wider range."
        )
        return replace(
            analysis, warnings=warning_codes.ranked([Diagnostic("runaway", message), *analysis.warnings])
        ), dropped
    raise failure


def _freeing(problem: Problem, names: Sequence[str]) -> Problem:
    options = problem.options
    start, bounds = (
        {n: v for n, v in given.items() if n in names or n not in problem.free}
        for given in (options.start, options.bounds)
    )
    return problem.reposed(problem.blocks, replace(options, free=names, start=start, bounds=bounds))


def _freed(analysis: Analysis, name: str) -> Verdict:
    problem = analysis.problem
    try:
        wider, values = _freeing(problem, [*problem.free, name]), problem.at(analysis.fit.theta)
        fit, constants = fit_with_intervals(wider, [name], estimate(wider, np.array([values[n] for n in wider.free])))
    except (FitError, InputError) as error:
        few = isinstance(error, InputError)
        reason = "too few rows to free it as well" if few else "the fit does not settle when it is free as well"
        return Verdict(problem.constants[name], "undetermined", reason=reason)
    return _judge(analysis, fit, constants, [name])[name]


def _untestable(fit: Estimate, constant: FittedConstant) -> Verdict | None:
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
    found = {name: verdict for name in names if (verdict := _untestable(fit, constants[name]))}
    if not (names := [name for name in names if name not in found]):
        return found
    by_scatter = {
        kind: sensitivity.verdicts(sensitivity.refit(scatter.under(problem, kind), fit), names)
        for kind in scatter.alternatives(problem, fit.fitted)
    }
    further = _further_views(analysis, fit, names, by_scatter.get(scatter.POWER))
    p_values, unit = sensitivity.p_values(fit, names), "one piece" if fit.by_piece else "one row"
    for name in names:
        constant = constants[name]
        plain = str(constant.verdict)
        contradicted = plain == "contradicted"
        without = _deciding_piece(fit, name, contradicted)
        alone = replace(problem, free=(name,), values={**problem.at(fit.theta), **problem.published})
        dissent = [view for view, refuted in further.items() if (name in refuted) != contradicted]
        found[name] = Verdict(
            constant.declared,
            plain,
            constant,
            "it runs to its bound" if constant.status == "at_bound" else "",
            p=p_values[name],
            dissent=(*dissent, *(Doubt(unit, f"without {place}") for place in without)),
            other_scatter={kind: v[name] for kind, v in by_scatter.items() if v.get(name, plain) != plain},
            without_row=without,
            alone=plain
            if problem.free == (name,)
            else sensitivity.verdicts(sensitivity.refit(alone, fit), [name]).get(name),
        )
    return found


def _further_views(
    analysis: Analysis, fit: Estimate, names: Sequence[str], with_power: Mapping[str, str] | None
) -> dict[Doubt, set[str]]:
    """For each view that applies, the constants that it contradicts."""
    problem, options = fit.problem, fit.problem.options

    def refuted(view: Problem, among: Sequence[str]) -> list[str]:
        p_values = sensitivity.p_values(sensitivity.refit(view, fit), among) if among else {}
        return [name for name, p in p_values.items() if p < 1 - options.level]

    found = {}
    if with_power is not None and fit.dof >= 3 and not fit.exact:
        doubt = Doubt("the scatter model", "with the estimated scatter power")
        found[doubt] = {name for name, verdict in with_power.items() if verdict == "contradicted"}
    for words, problems in sensitivity.with_laboratories(fit):
        left = list(names)
        for each in problems:  # a value that suits any one laboratory stands
            left = refuted(each, left)
        found[Doubt("the laboratory", words)] = set(left)
    if (wanted := analysis.patterns.pieces) and options.selection.pieces is None:
        together = replace(options, selection=replace(options.selection, pieces=wanted))
        doubt = Doubt("independent rows", "if neighbouring or repeated readings err together")
        found[doubt] = set(refuted(replace(problem, options=together, pieces_by=None), names))
    return found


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
