"""Rival formulas brought onto the same rows, with the same test pieces and the response in one unit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..fitting.options import Options
from ..fitting.problem import Problem
from ..formulas import lookup
from ..formulas.lookup import FormulaLike
from ..messages import Diagnostic, InputError, count, listing, quoted
from ..observations import column_matching, inline_equation
from ..observations.gathering import SOURCE, ReadSummary
from ..tables import sources
from ..tables.table import Table
from ..uncertainty import pieces
from .assembly import Data, catalogue_formula_in, from_tables


@dataclass(frozen=True)
class ComparableProblems:
    problems: tuple[Problem, ...]
    not_valid: int  # rows excluded because some formula is not valid there
    tables: tuple[ReadSummary, ...]
    warnings: tuple[Diagnostic, ...]


def comparable_problems(specs: Sequence[FormulaLike], data: Data, options: Options) -> ComparableProblems:
    problems = _problems(specs, data, options)
    warnings = [f for problem in problems for f in problem.warnings if f.code != "not_valid"]
    problems = _on_shared_rows(problems)
    if all(problem.blocks for problem in problems):
        first = next((p for p, spec in zip(problems, specs, strict=True) if not lookup.is_inline(spec)), problems[0])
        problems = [_in_unit_of(first, problem) for problem in problems]
    for problem in problems:
        if not _same_measurements(problem, problems[0]):
            raise InputError(
                f"{problems[0].name} and {problem.name} do not predict the same measurements, so they have no common "
                "likelihood. Write both for the same response."
            )
    outside, reasons = _not_valid(problems)
    if outside.all():
        raise InputError(f"No row suits all these formulas: {reasons}. Compare them on other data.")
    tables = tuple(_recounted(table, problems[0], outside) for table in problems[0].blocks[0].data.tables)
    if outside.any():
        places = problems[0].places(np.flatnonzero(outside), 3)
        message = f"Excluded {outside.sum():,} of {count(len(outside), 'row')} ({places}): {reasons}."
        warnings.append(Diagnostic("not_valid", message))
        problems = [problem.take(~outside) for problem in problems]
    return ComparableProblems(_with_same_pieces(problems), int(outside.sum()), tables, tuple(warnings))


def _on_shared_rows(problems: Sequence[Problem]) -> list[Problem]:
    """Each problem with only those lines of the files that all of them use."""
    places = [pd.MultiIndex.from_arrays([p.labels(SOURCE), p.blocks[0].data.lines]) for p in problems]
    shared = [np.all([rows.isin(others) for others in places], axis=0) for rows in places]
    return [problem.take(rows) for problem, rows in zip(problems, shared, strict=True)]


def _same_measurements(problem: Problem, other: Problem) -> bool:
    if not problem.blocks:
        return False
    return np.allclose(problem.blocks[0].measured, other.blocks[0].measured, rtol=1e-9, atol=0)


def _names(spec: FormulaLike, table: Table) -> set[str]:
    if lookup.is_inline(spec):
        equation = column_matching.backticked(str(spec), table)
        left, right = lookup.inline_names(equation)
        return {*left, *right, *inline_equation.names_brought(equation, table, ())}
    formula = lookup.declared(spec)
    return {*formula.variables, *formula.constants, formula.by or ""}


def _options_for(options: Options, names: set[str]) -> Options:
    """The options as far as they speak of one formula."""

    def only(given: Mapping[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in given.items() if name in names}

    free = [name for name in options.free_names or () if name in names or name == "all"]
    selection = replace(options.selection, col=only(options.selection.col), shared=True)
    return replace(
        options,
        free=free or None,
        fixed=only(options.fixed),
        start=only(options.start),
        bounds=only(options.bounds),
        each=only(options.each),
        selection=selection,
    )


def _problems(specs: Sequence[FormulaLike], data: Data, options: Options) -> list[Problem]:
    if len(specs) < 2:
        raise InputError("A comparison needs two formulas or more. A fit tests one against its own refit.")
    declared = [lookup.find(spec)[0] for spec in specs if not lookup.is_inline(spec)]
    declared += [lookup.declared(base) for base in map(catalogue_formula_in, specs) if base]
    if data is None:
        tabled = [formula.datasets for formula in declared if formula.datasets]
        data = [name for name in tabled[0] if all(name in datasets for datasets in tabled)] if tabled else []
        if not data:
            raise InputError(
                "These formulas have no published table in common. Give your data.", hint="Add --data FILE."
            )
    if options.selection.sigma is None and not options.scatter and declared:
        options = replace(options, scatter=declared[0].scatter)
    tables = sources.read_all(data, options.hints)
    names = [_names(spec, tables[0]) for spec in specs]
    if unknown := {*options.named_constants, *options.selection.col} - {"all"}.union(*names):
        raise InputError(f"{quoted(min(unknown))} is in none of the formulas. Correct or remove that option.")
    problems = [from_tables(spec, tables, _options_for(options, used)) for spec, used in zip(specs, names, strict=True)]
    if len({problem.name for problem in problems}) < len(problems):
        raise InputError("Two of the formulas have the same name. Give each once, or rename one.")
    return problems


def _in_unit_of(other: Problem, problem: Problem) -> Problem:
    """An inline formula works in the file's unit, and a declared one in its own: match their responses."""
    (block,), target = problem.blocks, other.blocks[0].measured
    formula, row = block.formula, np.abs(block.measured).argmax()
    factor = float(target[row] / (block.measured[row] or 1))
    if factor == 1 or not factor > 0:
        return problem

    def scaled(arrays: Mapping[str, Array]) -> dict[str, Array]:
        return {name: array * factor if name == formula.response else array for name, array in arrays.items()}

    data = replace(
        block.data,
        values=scaled(block.data.values),
        shifts={name: scaled(moved) for name, moved in block.data.shifts.items()},
        systematic={name: scaled(moved) for name, moved in block.data.systematic.items()},
    )
    converted = replace(formula, program=formula.program.times(factor))
    return replace(problem, blocks=(replace(block, formula=converted, data=data, s0=other.blocks[0].s0),))


def _not_valid(problems: Sequence[Problem]) -> tuple[Array, str]:
    """The rows where some formula is not valid, and why. What one did not read, a rival may have."""
    outside, reasons = np.zeros(problems[0].n, bool), []
    for problem in problems:
        formula = problem.formulas[0]
        units = {name: variable.unit for name, variable in formula.variables.items()}
        values = {}
        for reader in (*problems, problem):  # its own columns come last, and so win
            block = reader.blocks[0]
            for name, variable in block.formula.variables.items():
                if name in block.data.values and name in units and variable.unit == units[name]:
                    values[name] = block.data.values[name]
        failed = {condition.words: condition.excludes(values) for condition in formula.valid}
        for rows in failed.values():
            outside |= rows
        if limits := [words for words, rows in failed.items() if rows.any()]:
            reasons.append(f"{problem.name} is valid only for {listing(limits)}")
    return outside, "; ".join(reasons)


def _recounted(table: ReadSummary, problem: Problem, outside: Array) -> ReadSummary:
    in_table = problem.labels(SOURCE) == table.name
    dropped = int((in_table & outside).sum())
    reasons = [f"{count(dropped, 'row')} where a formula is not valid"] if dropped else []
    return replace(table, used=int((in_table & ~outside).sum()), excluded=(*table.excluded, *reasons))


def _with_same_pieces(problems: Sequence[Problem]) -> tuple[Problem, ...]:
    """Test pieces belong to the rows, so those that one formula knows of hold for its rivals too."""
    marked = [pieces.marked(problem) for problem in problems]
    if not (knowing := next((problem for problem in marked if problem.pieces_by), None)):
        return tuple(marked)
    labels = {pieces.PIECE: knowing.blocks[0].data.labels[pieces.PIECE]}
    relabelled = []
    for problem in marked:
        (block,) = problem.blocks
        data = replace(block.data, labels={**block.data.labels, **labels})
        relabelled.append(replace(problem, blocks=(replace(block, data=data),), pieces_by=knowing.pieces_by))
    return tuple(relabelled)
