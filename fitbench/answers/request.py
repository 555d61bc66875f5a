"""`predict`: from whatever its first argument names, to predictions."""

import os
from collections.abc import Collection
from pathlib import Path

from ..fitting.assembly import assemble
from ..fitting.options import Options, number
from ..formulas import lookup, papers
from ..formulas.lookup import FormulaLike
from ..formulas.records import Formula
from ..inference.analysis import analyse
from ..messages import InputError, one_of
from ..observations import matching
from ..reading.table import Table
from . import prediction, stored
from .prediction import Prediction


def _stored_at(spec: FormulaLike) -> Path | None:
    """The fit.json that the argument names, by itself or by its folder."""
    if not isinstance(spec, str | os.PathLike) or spec in papers.index(papers.FILES):
        return None
    if Path(spec).suffix.lower() == ".json":
        return Path(spec)
    return Path(spec, "fit.json") if not lookup.is_inline(spec) and Path(spec, "fit.json").is_file() else None


def run(spec: FormulaLike, table: Table, options: Options, *, refit: bool, own_level: bool) -> Prediction:
    """`own_level`: the user named no level, so a stored fit keeps its own."""
    level = options.level
    if path := _stored_at(spec):
        if options.fixed or refit:
            raise InputError("A stored fit has its own constants. Leave out --set and --refit, or fit again.")
        predictors, stored_level = stored.load(path)
        level = stored_level if own_level else level
    elif refit:
        predictors = analyse(assemble(spec, None, Options(fixed=options.fixed, intervals="linear"))).predictors
    else:
        fixed = {name: number(value, f"--set {name}") for name, value in options.fixed.items()}
        formulas = (_inline(str(spec), fixed),) if lookup.is_inline(spec) else lookup.find(spec)
        for name in fixed:
            one_of("--set", name, [constant for formula in formulas for constant in formula.constants])
        predictors = [prediction.published(formula, table, options.selection, fixed) for formula in formulas]
    if not table.line_word:
        _refuse_strangers(table, [predictor.formula for predictor in predictors])
    return prediction.predict(predictors, table, options.selection, level)


def _inline(equation: str, fixed: Collection[str]) -> Formula:
    """With no data to fit, every name that is not set is an input."""
    left, right = lookup.inline_names(equation)
    return lookup.inline(equation, {name: {} for name in (*left, *right) if name not in fixed})


def _refuse_strangers(table: Table, formulas: list[Formula]) -> None:
    """In a file a spare column is normal; on the command line a spare NAME=VALUE is a typo."""
    variables = {name: v.aliases for f in formulas for name, v in f.variables.items()}
    variables |= {f.by: () for f in formulas if f.by and f.by not in variables}
    known = [matching.find(table, name, aliases, rivals=variables) for name, aliases in variables.items()]
    for column in table.columns:
        if column not in known:
            if any(column.name in formula.constants for formula in formulas):
                raise InputError(f"{column.name} is a constant, not an input. Give it with --set.")
            one_of("An input", column.name, list(dict.fromkeys(name for f in formulas for name in f.inputs)))
