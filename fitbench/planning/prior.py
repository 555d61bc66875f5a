"""What a plan starts from: the constants' present values, any tests in hand, and how tests scatter."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import warning_codes
from ..arrays import Array
from ..fitting.options import Options, number
from ..fitting.problem import Problem, pose
from ..formulas import lookup
from ..formulas.lookup import FormulaLike
from ..formulas.records import Formula, Variable
from ..hydraulics.gravity import Gravity
from ..inference import assembly
from ..inference.analysis import analyse
from ..inference.assembly import Data
from ..messages import Diagnostic, FitError, InputError, listing, one_of
from ..observations import inline_equation
from ..observations.gathering import ReadSummary, Selection
from ..options import PlanOptions, declared
from ..tables import sources
from ..tables.table import Table
from ..uncertainty import scatter
from ..uncertainty.estimate import Estimate
from ..uncertainty.estimation import estimate
from . import ranges

_PLACEHOLDER_ROWS = 400
# The warnings of a fit that put its errors in doubt, and so a plan's too.
_AFFECT_ERRORS = (
    *(code for code, kind in warning_codes.REGISTRY.items() if kind.repeated),
    "at_bound",
    "exact_fit",
    "sigma_mismatch",
    "unequal_scatter",
    "few_rows",
)


@dataclass(frozen=True, eq=False)
class Prior:
    """What is known before the planned tests."""

    problem: Problem  # without tests in hand its rows are placeholders, which only carry the options
    theta: Array
    in_hand: bool
    fit: Estimate | None  # of the tests in hand, if it has errors
    reference_fit: Estimate | None  # the fit whose scatter new tests will have: that one, or the paper's
    warnings: tuple[Diagnostic, ...] = ()
    pooled: bool = False  # whether new tests will be pooled with the paper's

    @property
    def tables(self) -> list[ReadSummary]:
        return [table for block in self.problem.blocks for table in block.data.tables] if self.in_hand else []

    @property
    def scatter_from(self) -> str | None:
        if scatter.stated(self.problem):
            return "sigma"
        if self.fit:
            return "tests"
        return "paper" if self.reference_fit else None


def prior_knowledge(spec: FormulaLike, data: Data, options: Options, requested: Mapping[str, Any]) -> Prior:
    formulas = () if lookup.is_inline(spec) else lookup.find(spec)
    if data is None and assembly.catalogue_formula_in(spec):
        spec = assembly.own_formula(str(spec), sources.from_values({}, options.hints), options)[0]
        formulas = (spec,)
    if len(formulas) > 1:
        _refuse_unlike(formulas)
    tables = None if data is None else sources.read_all(data, options.hints)
    if options.with_paper and formulas and all(table.bundled for table in tables or ()):
        return replace(_from_tests(spec, None, replace(options, with_paper=False)), pooled=True)
    if tables:
        return replace(_from_tests(spec, tables, options), pooled=options.with_paper)
    selection = options.selection
    if selection.col or selection.where:
        raise InputError(
            "Columns and row filters need a file of tests in hand. Name it, or leave them out.",
            option="--col" if selection.col else "--where",
        )
    equation, doubts = (None, []) if formulas else _equation(str(spec), options, requested)
    table = _placeholder_table((equation,) if equation else formulas, requested)
    bare = replace(
        options, selection=Selection(sigma=selection.sigma, systematic=selection.systematic), with_paper=False
    )
    posed = (
        assembly.from_tables(equation, [table], replace(bare, si=False))
        if equation
        else assembly.from_tables(spec, [table], bare)
    )
    problem = replace(posed, options=options, warnings=tuple(doubts))
    return _unfitted(spec, problem, in_hand=False)


def _refuse_unlike(formulas: Sequence[Formula]) -> None:
    first = formulas[0]
    same_tests = all(f.assumes == first.assumes and f.source == first.source for f in formulas)
    if not same_tests or len({formula.response for formula in formulas}) < len(formulas):
        general = f", or for {first.general[0]}" if first.assumes and first.general else ""
        raise InputError(f"{listing(f.name for f in formulas)} are not read on the same tests. Plan for each{general}.")


def _from_tests(spec: FormulaLike, tables: list[Table] | None, options: Options) -> Prior:
    problem = _posed(spec, tables, options)
    if problem.n < len(problem.free):
        return _unfitted(spec, problem, in_hand=True)
    analysis = analyse(problem)
    fit = analysis.fit
    warnings = [*problem.warnings, *(_for_plan(each) for each in analysis.warnings if each.code in _AFFECT_ERRORS)]
    # One piece's readings agree far better than pieces do.
    paper = _papers_fit(spec, problem) if not fit.has_errors or fit.too_few_pieces else None
    if not paper:
        with_errors = fit if fit.has_errors else None
        return Prior(fit.problem, fit.theta, True, with_errors, with_errors, warning_codes.ranked(warnings))
    # Neither the errors nor the constants of such a refit hold for other pieces, and the plan uses neither.
    warnings = [warning for warning in warnings if warning.code not in ("few_pieces", "at_bound")]
    theta = fit.theta if fit.problem.guessed else fit.problem.start
    return Prior(fit.problem, theta, True, None, paper, warning_codes.ranked(warnings))


def _for_plan(warning: Diagnostic) -> Diagnostic:
    """A fit's warning, without a fix that `plan` would not take."""
    flags = {option.flag for option in declared(PlanOptions).values()}
    return replace(warning, fix=None) if warning.fix and warning.fix[0] not in flags else warning


def _posed(spec: FormulaLike, tables: list[Table] | None, options: Options) -> Problem:
    """A fit refuses fewer rows than constants. A plan is the remedy for that, and must not."""
    try:
        return assembly.from_tables(spec, tables, options)
    except InputError:
        if tables and lookup.is_inline(spec):
            formulas = [assembly.own_formula(str(spec), tables[0], options)[0]]
        else:
            formulas = list(lookup.find(spec))
    fixed = {constant.base: 1.0 for formula in formulas for constant in formula.constants.values()}
    read = assembly.from_tables(spec, tables, replace(options, free=[], fixed=fixed, start={}, bounds={}))
    return replace(pose(read.name, read.blocks * len(read.constants), options, read.warnings), blocks=read.blocks)


def _unfitted(spec: FormulaLike, problem: Problem, *, in_hand: bool) -> Prior:
    guessed = np.array([name in problem.guessed for name in problem.free], bool)
    linear = all(formula.program.is_linear_in(problem.free) for formula in problem.formulas)
    harmless = linear and not scatter.depends_on_fit(problem)
    if guessed.any() and not harmless:
        names = problem.names(guessed)
        others = " An input needs a --range instead." if lookup.is_inline(problem.name) and not in_hand else ""
        raise InputError(
            f"The best tests depend on {listing(names)}, and nothing gives a value. Give a rough one.",
            option="--start",
            constants=names,
            hint=f"Add --start {','.join(f'{name}=VALUE' for name in names)}.{others}",
        )
    reference_fit = _papers_fit(spec, problem)
    if not reference_fit and problem.blocks[0].scatter == "power":
        raise InputError(
            "The power of the scatter is estimated from tests, and there are too few. Choose another scatter model.",
            fix=["--scatter", "mixed"],
        )
    return Prior(problem, problem.start, in_hand, None, reference_fit, problem.warnings)


def _papers_fit(spec: FormulaLike, problem: Problem) -> Estimate | None:
    if scatter.stated(problem) or not all(formula.datasets for formula in problem.formulas):
        return None
    options = problem.options
    paper_options = Options(
        scatter=options.scatter, selection=Selection(pieces=() if options.selection.pieces == () else None)
    )
    with suppress(InputError, FitError):
        fit = estimate(assembly.assemble(spec, None, paper_options))
        return fit if fit.has_errors else None
    return None


def _equation(equation: str, options: Options, requested: Mapping[str, Any]) -> tuple[Formula, list[Diagnostic]]:
    """An inline equation whose inputs are the names with a range, each in that range's unit."""
    left, right = lookup.inline_names(equation)
    if not requested:
        raise InputError(
            "Without a file, give each input of the equation a range.", option="--range", hint="Add --range x=LO:HI."
        )
    for name in requested:
        one_of("An input with a range", name, list(dict.fromkeys((*right, *left[1:]))), option="--range")
    samples = {name: f"1 {ranges.unit_of(name, asked) or ''}" for name, asked in requested.items()}
    formula, doubts = inline_equation.formula_for(
        equation,
        sources.from_values(samples, sources.Hints()),
        {},
        options.named_constants,
        Gravity(),
        fixed=options.fixed,
        si=options.si,
        task="plan",
    )
    set_values = {name: number(value, "--set", name) for name, value in options.fixed.items()}
    return formula, [*doubts, *Gravity().diagnose_numbers(formula, {}, set_values, set_values)]


def _placeholder_table(formulas: tuple[Formula, ...], requested: Mapping[str, Any]) -> Table:
    """Rows that a fit would accept, so that --free, --sigma and the rest mean just what they mean in a fit."""
    columns: dict[str, Any] = {}
    for formula in formulas:
        response = formula.variables[formula.response]
        measured = (
            response.derivation.names if response.derivation and not response.name.isidentifier() else (response.name,)
        )
        for name in (*formula.inputs, *measured):
            variable = formula.variables[name]
            if name != formula.by:
                columns[f"{name} [{variable.unit}]" if variable.unit else name] = _possible(variable)
        if formula.by and (
            labels := ranges.labels(requested[formula.by]) if formula.by in requested else formula.levels
        ):
            columns[formula.by] = np.resize(np.array(labels, dtype=object), _PLACEHOLDER_ROWS)
    return replace(sources.read(columns, sources.Hints()), name="the plan")


def _possible(variable: Variable) -> Array:
    low, high = variable.physical.low, variable.physical.high
    low = low if np.isfinite(low) else min(1.0, high - 2)
    values = np.linspace(low, high if np.isfinite(high) else low + 1 + abs(low), _PLACEHOLDER_ROWS + 2)[1:-1]
    return np.ceil(values) if variable.integer else values
