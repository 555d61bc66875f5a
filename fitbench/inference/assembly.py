"""From the user's FORMULA and FILEs to a posed problem. Here the general engine is handed hydraulics."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np

from ..fitting.options import Options
from ..fitting.problem import STATED, Block, Problem, pose
from ..formulas import added_terms, lookup
from ..formulas.dependencies import dependencies
from ..formulas.expression import split_equation
from ..formulas.lookup import FormulaLike
from ..formulas.records import Formula
from ..hydraulics.gravity import Gravity
from ..hydraulics.rigs import HYDRAULICS
from ..messages import Diagnostic, InputError, listing
from ..observations import equation_units, gathering, inline_equation, settings
from ..observations.gathering import SOURCE, Observations, Selection
from ..observations.records import REVERSE, direction_labels
from ..tables import sources
from ..tables.sheet_tables import advice_on_layout
from ..tables.sources import Source
from ..tables.table import Table

Data: TypeAlias = Source | list[Source] | tuple[Source, ...] | None


def assemble(spec: FormulaLike, data: Data, options: Options) -> Problem:
    if not lookup.is_inline(spec):
        lookup.find(spec)  # a mistyped name is refused before a long file is read
    tables = None if data is None else sources.read_all(data, options.hints)
    problem = from_tables(spec, tables, options)
    if tables is None and (idle := options.hints.given()):
        text = f"What you gave for {listing(idle)} played no part, since no file is named."
        return replace(problem, warnings=(*problem.warnings, Diagnostic("unused_input", text)))
    return problem


def from_tables(spec: FormulaLike, tables: list[Table] | None, options: Options) -> Problem:
    warnings: list[Diagnostic] = []
    if not lookup.is_inline(spec):
        formulas = list(lookup.find(spec))
        if options.si and (bare := [n for f in formulas for n in f.inputs if not f.variables[n].unit and n != f.by]):
            text = f"A formula file sets its own units, and gives none for {listing(bare)}. Add `unit` there."
            raise InputError(text, option="--si", hint="Or leave --si out.")
        if options.each:
            table = (tables or paper_tables(formulas[0]))[0]
            formulas = settings.with_each(formulas, options.each, table, options.selection.col)
    elif tables:
        with advice_on_layout(tables):
            formula, warnings = own_formula(str(spec), tables[0], options)
        formulas = [formula]
    elif catalogue_formula_in(spec):
        formula, warnings = own_formula(str(spec), sources.from_values({}, options.hints), options)
        formulas = [formula]
    else:
        lookup.inline_names(str(spec))  # a fault in the equation itself comes first
        raise InputError("An inline formula needs data. Name a file, or a dataset such as gardel1962_fig24.")
    if options.with_paper and not tables:
        raise InputError("To pool your data with the paper's, name your file too.", option="--with-paper")
    shares = _share_out(formulas, tables, options.selection)
    blocks = [
        block
        for f, share in zip(formulas, shares, strict=True)
        for block in _blocks(f, share, _relevant_errors(f, formulas, options))
    ]
    if len(formulas) > 1:
        _refuse_double_counting(blocks)
        blocks = [replace(block, label=f"{block.formula.name} on {block.label}") for block in blocks]
    warnings += dict.fromkeys(warning for block in blocks for warning in block.data.warnings)
    problem = pose("+".join(formula.name for formula in formulas), blocks, options, warnings)
    if lookup.is_inline(spec):
        doubts = equation_units.diagnose(
            blocks[0].formula, blocks[0].data.values, problem.values, problem.free, Gravity(), si=options.si
        )
        problem = replace(problem, warnings=(*problem.warnings, *doubts))
    return replace(problem, spec=spec.name if isinstance(spec, Formula) else str(spec))


def catalogue_formula_in(spec: FormulaLike) -> str | None:
    """The catalogue formula that an inline equation names, if any. A column may yet take that name."""
    words = re.findall(r"\w+", split_equation(str(spec))[1]) if lookup.is_inline(spec) else []
    return next(iter(added_terms.catalogue_names(words)), None)


def own_formula(equation: str, table: Table, options: Options) -> tuple[Formula, list[Diagnostic]]:
    """An inline equation on the table's columns, as the options would have it, and what is doubtful about it."""
    col, fixed = options.selection.col, options.fixed
    formula, warnings = inline_equation.formula_for(
        equation, table, col, options.named_constants, Gravity(), fixed=fixed, si=options.si
    )
    return settings.with_each([formula], options.each, table, col)[0], warnings


def paper_tables(formula: Formula, option: str | None = None) -> list[Table]:
    if not formula.datasets:
        raise InputError(
            f"No published table goes with {formula.name}, so it needs your data alone.",
            code="no_paper_table",
            option=option,
            hint="`fitbench template` writes a sheet to fill in.",
        )
    return [sources.dataset(name) for name in formula.datasets]


def _share_out(formulas: Sequence[Formula], tables: list[Table] | None, wanted: Selection) -> list[list[Table] | None]:
    """In a joint fit each formula reads the files that have its response."""
    if len(formulas) == 1 or not tables:
        return [tables] * len(formulas)
    shares = [[table for table in tables if HYDRAULICS.reader(f, table, wanted).gives(f.response)] for f in formulas]
    stray = [table for table in tables if not any(table in share for share in shares)]
    return [share + stray or tables for share in shares]


def _relevant_errors(formula: Formula, formulas: Sequence[Formula], options: Options) -> Options:
    """In a joint fit, the options without the stated errors that speak only of another formula's variables."""

    def reads(each: Formula) -> set[str]:
        return set(dependencies(each.variables, [each.response, *each.inputs]))

    foreign = set().union(*map(reads, formulas)) - reads(formula)

    def relevant(given: Any) -> Any:
        return {n: said for n, said in given.items() if n not in foreign} if isinstance(given, Mapping) else given

    wanted = options.selection
    errors = {"sigma": relevant(wanted.sigma), "systematic": relevant(wanted.systematic)}
    return replace(options, selection=replace(wanted, shared=wanted.shared or len(formulas) > 1, **errors))


def _blocks(formula: Formula, tables: list[Table] | None, options: Options) -> list[Block]:
    wanted = options.selection
    tables = tables or paper_tables(formula)
    if options.with_paper:
        paper = paper_tables(formula, "--with-paper")
        sources.refuse_overlap(tables + paper)
        parts = [gathering.gather(formula, tables, wanted, HYDRAULICS)]
        # --col and --where speak of the user's own columns.
        of_paper = Selection(by=wanted.by, keep_rejected=wanted.keep_rejected, group="the paper")
        parts.append(gathering.gather(formula, paper, of_paper, HYDRAULICS))
    else:
        sources.refuse_overlap(tables)
        parts = [gathering.gather(formula, tables, wanted, HYDRAULICS)]
    for name in {formula.by, wanted.by}:
        parts = [settings.merged(formula, part, name, tables[0]) for part in parts]
    parts = [_levels_by_direction(formula, part) for part in parts]
    if formula.by == wanted.by and formula.expression.labels():
        message = f"The equation already tells the values of {formula.by} apart, so they cannot be fitted one by one."
        raise InputError(message, option="--by", hint="Leave --by out.")
    if formula.by and (formula.by != wanted.by or options.each):
        formula = gathering.leveled(formula, gathering.levels_of(formula, *parts))
        inline_equation.refuse_unknown_labels(formula)
        parts = [gathering.coded(formula, part) for part in parts]
    elif formula.by:
        formula = gathering.leveled(formula, ())
    scatter = STATED if wanted.sigma is not None else options.scatter or formula.scatter
    s0 = formula.s0 or _typical(formula, parts)
    return [Block(formula, part, scatter, s0, listing(table.name for table in part.tables)) for part in parts]


def _levels_by_direction(formula: Formula, data: Observations) -> Observations:
    """Where reversal changes no input, as in local-loss, each direction is a level with constants of its own."""
    if data.reverse is None or not formula.by or not formula.reversal or formula.reversal.inputs:
        return data
    labels = direction_labels(data.reverse)
    if formula.by in data.labels:
        names = data.labels[formula.by]
        labels = np.where(data.reverse & (names != REVERSE), names + f" {REVERSE}", names)
    return replace(data, labels={**data.labels, formula.by: labels})


def _typical(formula: Formula, parts: Sequence[Observations]) -> float:
    """s0 where the formula file has none: it must scale with the unit of the response."""
    sizes = np.abs(np.concatenate([part.values[formula.response] for part in parts]))
    return float(np.median(sizes) or sizes.max() or 1.0)


def _refuse_double_counting(blocks: Sequence[Block]) -> None:
    def measured(formula: Formula) -> set[str]:
        derivation = formula.variables[formula.response].derivation
        return {formula.response, *(derivation.names if derivation else ())}

    for one, other in combinations(blocks, 2):
        a, b = one.formula, other.formula
        if a.source != b.source and (clash := sorted(set(a.constants) & set(b.constants))):
            raise InputError(
                f"{a.name} and {b.name} come from different papers, where {listing(clash)} mean different things. "
                "Fit them apart."
            )
        if a.response not in measured(b) and b.response not in measured(a):
            continue
        for table in one.data.tables:
            lines = [block.data.lines[block.data.labels[SOURCE] == table.name] for block in (one, other)]
            if np.intersect1d(*lines).size:
                raise InputError(
                    f"{a.name} and {b.name} would count the same measurements of {table.name} twice, and every "
                    "error would come out too small. Fit them apart, or compare them.",
                    code="double_counting",
                )
