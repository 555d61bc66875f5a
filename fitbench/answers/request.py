"""`predict`: from whatever its arguments name, to predictions."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..fitting.options import Options, number
from ..formulas import lookup, papers
from ..formulas.lookup import FormulaLike
from ..formulas.records import Formula
from ..messages import InputError, listing, one_of
from ..observations import gathering, matching
from ..observations.gathering import Selection
from ..reading import sources
from ..reading.hints import Hints
from ..reading.table import Table
from ..uncertainty.bands import Predictor
from . import calculator, prediction, stored, sweeps
from .calculator import Calculator
from .prediction import Prediction


def typed(values: Mapping[str, str], hints: Hints) -> Table:
    """NAME=VALUE words, of which some may be sweeps."""
    swept = {name: text for name, text in values.items() if sweeps.is_sweep(text)}
    table = sources.from_values({name: text for name, text in values.items() if name not in swept}, hints)
    return sweeps.grid(table, swept) if swept else table


def read(data: sources.Source, hints: Hints) -> Table:
    """A file or a DataFrame; or a dict of columns, in which a text may be a sweep."""
    if not isinstance(data, Mapping):
        return sources.read(data, hints)
    swept = {str(name): text for name, text in data.items() if sweeps.is_sweep(text)}
    rest = {name: column for name, column in data.items() if str(name) not in swept}
    table = sources.read(rest, hints) if rest else sources.from_values({}, hints)
    table = replace(table, typed={str(name): text for name, text in rest.items() if isinstance(text, str)})
    if not swept:
        return table
    table = sweeps.grid(table, swept)
    return replace(table, name="DataFrame", lines=np.arange(1, len(table.lines) + 1), line_word="row")


def _stored_at(spec: FormulaLike) -> Path | None:
    """The fit.json that the argument names, by itself or by its folder."""
    if not isinstance(spec, str | os.PathLike) or spec in papers.index(papers.FILES):
        return None
    if Path(spec).suffix.lower() == ".json":
        return Path(spec)
    return Path(spec, "fit.json") if not lookup.is_inline(spec) and Path(spec, "fit.json").is_file() else None


def run(
    spec: FormulaLike, table: Table, options: Options, *, refit: bool, own_level: bool, solve: str | None
) -> Prediction:
    """`own_level`: the user named no level, so a stored fit keeps its own."""
    level = options.level
    table, wanted = _swept(table, options.selection)
    if path := _stored_at(spec):
        if options.fixed or refit:
            raise InputError("A stored fit has its own constants. Leave out --set and --refit, or fit again.")
        predictors, stored_level = stored.load(path)
        level = stored_level if own_level else level
    elif refit:
        predictors = _refitted(spec, options)
    else:
        fixed = {name: number(value, f"--set {name}") for name, value in options.fixed.items()}
        formulas = (_inline(str(spec), fixed),) if lookup.is_inline(spec) else lookup.find(spec)
        for name in fixed:
            one_of("--set", name, [constant for formula in formulas for constant in formula.constants])
        predictors = [_published(formula, table, wanted, fixed) for formula in formulas]
    return answer(predictors, table, wanted, level, solve)


def answer(
    predictors: Sequence[Predictor], table: Table, wanted: Selection, level: float, solve: str | None
) -> Prediction:
    calculators = calculator.calculators_for(predictors)
    if not table.line_word:
        _refuse_unknown_names(table, calculators)
    commas = () if table.decimal else tuple(sweeps.decimal_commas({**table.typed, **wanted.col}))
    try:
        if solve is None:
            found = prediction.predict(calculators, table, wanted, level)
        else:
            from . import solving

            found = solving.solve(calculators, table, wanted, level, str(solve))
    except InputError as error:
        if not commas:
            raise
        raise InputError(" ".join([str(error), *(warning.message for warning in commas)])) from None
    return replace(found, warnings=(*commas, *found.warnings))


def described(spec: FormulaLike) -> list[Predictor]:
    """Enough to say what the formula takes, whether or not its constants have values."""
    if path := _stored_at(spec):
        return stored.load(path)[0]
    formulas = (lookup.declared(spec),) if lookup.is_inline(spec) else lookup.find(spec)
    return [Predictor(formula, formula.published) for formula in formulas]


def _swept(table: Table, wanted: Selection) -> tuple[Table, Selection]:
    """A sweep beside a file runs for each of its rows."""
    swept = {
        name: text for name, text in wanted.col.items() if sweeps.is_sweep(text) and not matching.named(table, text)
    }
    if not swept:
        return table, wanted
    return sweeps.grid(table, swept), replace(wanted, col={**wanted.col, **{name: name for name in swept}})


def _refitted(spec: FormulaLike, options: Options) -> list[Predictor]:
    # Imported late: the other predictions need none of the fitting, and should not wait for it.
    from ..fitting.assembly import assemble
    from ..inference.analysis import analyse

    return analyse(assemble(spec, None, Options(fixed=options.fixed, intervals="linear"))).predictors


def _published(formula: Formula, table: Table, wanted: Selection, fixed: Mapping[str, float]) -> Predictor:
    """The formula with its published constants, for the levels (angle, branch) that the table asks for."""
    if formula.by:
        only_label = replace(formula, inputs=(), variables={**formula.variables, **formula.answers})
        levels = gathering.levels_of(formula, gathering.gather(only_label, [table], wanted, response=False))
        formula = gathering.leveled(formula, levels)
    values = formula.published | {k: fixed[n] for k, c in formula.constants.items() for n in (c.base, k) if n in fixed}
    if missing := [name for name in formula.constants if name not in values]:
        level = ""
        if formula.by:
            level = f" for this {formula.by}" if formula.levels else f" unless you give the {formula.by}"
        refit = "--refit, or " if formula.datasets else ""
        raise InputError(
            f"{formula.name} has no published {listing(missing)}{level}. Add --set {missing[0]}=VALUE, or predict "
            f"from a fit: {refit}the fit.json of `fitbench fit ... --out DIR`."
        )
    return Predictor(formula, values)


def _inline(equation: str, fixed: Collection[str]) -> Formula:
    """With no data to fit, every name that is not set is an input."""
    left, right = lookup.inline_names(equation)
    return lookup.inline(equation, {name: {} for name in (*left, *right) if name not in fixed})


def _refuse_unknown_names(table: Table, calculators: Sequence[Calculator]) -> None:
    """In a file a spare column is normal; on the command line a spare NAME=VALUE is a typo."""
    formulas = [each.formula for each in calculators]
    variables = {name: v.aliases for each in calculators for name, v in each.variables.items()}
    variables |= {f.by: () for f in formulas if f.by and f.by not in variables}
    known = [matching.find(table, name, aliases, rivals=variables) for name, aliases in variables.items()]
    for column in table.columns:
        if column not in known:
            if any(column.name in formula.constants for formula in formulas):
                raise InputError(f"{column.name} is a constant, not an input. Give it with --set.")
            one_of("An input", column.name, list(variables))
