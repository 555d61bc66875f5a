"""The one path of every prediction: from whatever the arguments name, to a Prediction."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..fitting.options import Options, number
from ..formulas import lookup, papers
from ..formulas.lookup import FormulaLike
from ..formulas.records import Formula
from ..hydraulics.gravity import Gravity
from ..hydraulics.rig_quantities import TEMPERATURE
from ..hydraulics.rigs import HYDRAULICS
from ..messages import Diagnostic, InputError, listing, one_of
from ..observations import column_matching, equation_units, gathering, inline_equation
from ..observations.gathering import Selection
from ..tables import sources
from ..tables.hints import Hints
from ..tables.table import Table
from ..uncertainty.bands import Predictor
from . import basis, calculator, own_geometry, predictions, stored_fit, sweeps
from .calculator import Calculator
from .predictions import Prediction


def predict(spec: FormulaLike | list[Predictor], data: Any, *, typed: bool = False, **options: Any) -> Prediction:
    """Predict, for the command, the page and the Python functions alike.

    Parameters
    ----------
    spec
        A formula, the path of a stored fit, or the predictors of a live one.
    data
        A file, a DataFrame or a dict of columns; if `typed`, the NAME=VALUE words of a command, as a dict.
    **options
        Those of `options.PredictOptions`.
    """
    refit, solve, use = (options.pop(name, None) for name in ("refit", "solve", "use"))
    settings = Options.from_keywords(**options)
    table = _typed(data, settings.hints) if typed else _read(data, settings.hints)
    table, selection = _swept(table, settings.selection)
    equation, doubts = None, list[Diagnostic]()
    if isinstance(spec, str) and lookup.is_inline(spec) and not (refit or use == "refit" or _stored_at(spec)):
        equation, doubts = _equation(spec, table, selection, settings.fixed, si=settings.si)
        spec = equation
    elif settings.si:
        raise InputError(
            "Only an equation can be converted to SI: a formula or a fit has its own units.",
            option="--si",
            hint="Leave --si out.",
        )
    predictors, level = predictors_for(spec, use, settings.fixed, refit=bool(refit), inputs=(table, selection))
    level = level if options.get("level") is None else settings.level
    # Whoever asks for the paper's refit has chosen it, and gets a note in place of a warning.
    calculators = calculator.calculators_for(predictors, use or ("refit" if refit else None))
    if not table.line_word:
        _refuse_unknown_names(table, calculators)
    commas = () if table.decimal else tuple(sweeps.decimal_commas({**table.typed, **selection.col}))
    selection, on_sizes = own_geometry.filled_in(calculators, table, selection, solve)
    try:
        if solve is None:
            result = predictions.predict(calculators, table, selection, level)
        else:
            from . import solving

            result = solving.solve(calculators, table, selection, level, str(solve))
    except InputError as error:
        raise error.but(text=" ".join([error.text, *(warning.text for warning in commas)])) from None
    rows = result.rows.rename(columns={"basis": "basis_input"}).assign(basis=result.bases) if use else result.rows
    if equation:
        doubts += _unit_doubts(predictors[0], result, si=settings.si)
        result = replace(result, notes=(*_on_units(equation), *result.notes))
    return replace(result, rows=rows, warnings=(*commas, *doubts, *result.warnings), notes=(*on_sizes, *result.notes))


def predictors_for(
    spec: FormulaLike | list[Predictor],
    use: str | None = None,
    fixed: Mapping[str, Any] | None = None,
    *,
    refit: bool = False,
    inputs: tuple[Table, Selection] | None = None,
) -> tuple[list[Predictor], float]:
    """The constants that `use` chooses, one Predictor for each formula, and their default confidence level.

    A formula with constants for each level gets the levels that the `inputs` name; without them, all published ones.
    """
    if use is not None:
        one_of("The basis of a prediction", use, basis.USES, option="--use")
    fixed, level = fixed or {}, Options().level
    if isinstance(spec, list):
        if not (spec and isinstance(spec[0], Predictor)):
            raise InputError("Predict from one formula or stored fit, not from a list. Join formulas with +.")
        predictors = spec
    elif path := _stored_at(spec):
        if fixed or refit:
            raise InputError(
                "A stored fit has its own constants. To change them, fit again.",
                option="--set" if fixed else "--refit",
                hint="Leave out --set and --refit.",
            )
        predictors, level = stored_fit.load(path)
    elif refit or use == "refit":
        predictors = _refitted(spec, fixed)
    else:
        values = {name: number(value, "--set", name) for name, value in fixed.items()}
        if lookup.is_inline(spec):
            table, selection = inputs or (sources.from_values({}, Hints()), Selection())
            spec, _ = _equation(str(spec), table, selection, values)
        formulas = lookup.find(spec)
        for name in values:
            one_of("A constant", name, [each for formula in formulas for each in formula.constants], option="--set")
        predictors = [_published(_with_levels(formula, inputs), values, use) for formula in formulas]
    return basis.chosen(predictors, use), level


def described(spec: FormulaLike) -> list[Predictor]:
    """Enough to say what the formula takes, whether or not its constants have values."""
    if path := _stored_at(spec):
        return stored_fit.load(path)[0]
    formulas = (lookup.declared(spec),) if lookup.is_inline(spec) else lookup.find(spec)
    return [Predictor(formula, formula.published) for formula in formulas]


def _typed(values: Mapping[str, str], hints: Hints) -> Table:
    """NAME=VALUE words, of which some may be sweeps."""
    swept = {name: text for name, text in values.items() if sweeps.is_sweep(text)}
    table = sources.from_values({name: text for name, text in values.items() if name not in swept}, hints)
    return sweeps.grid(table, swept) if swept else table


def _read(data: sources.Source, hints: Hints) -> Table:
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


def _swept(table: Table, selection: Selection) -> tuple[Table, Selection]:
    """A sweep beside a file runs for each of its rows."""
    given = selection.col
    swept = {
        name: text for name, text in given.items() if sweeps.is_sweep(text) and not column_matching.named(table, text)
    }
    if not swept:
        return table, selection
    return sweeps.grid(table, swept), replace(selection, col={**given, **{name: name for name in swept}})


def _stored_at(spec: Any) -> Path | None:
    """The fit.json that the argument names, by itself or by its folder."""
    if not isinstance(spec, str | os.PathLike) or spec in papers.index(papers.FILES):
        return None
    if Path(spec).suffix.lower() == ".json":
        return Path(spec)
    return Path(spec, "fit.json") if not lookup.is_inline(spec) and Path(spec, "fit.json").is_file() else None


def _refitted(spec: FormulaLike, fixed: Mapping[str, Any]) -> list[Predictor]:
    # Imported late: the other predictions need none of the fitting, and should not wait for it.
    from ..inference.analysis import analyse
    from ..inference.assembly import assemble

    return analyse(assemble(spec, None, Options(fixed=fixed, intervals="linear"))).predictors


def _with_levels(formula: Formula, inputs: tuple[Table, Selection] | None) -> Formula:
    """The formula with constants for each level (angle, branch) that is asked for."""
    if not formula.by:
        return formula
    if not inputs:
        printed = {level for constant in formula.constants.values() for level in constant.printed_by_level}
        return gathering.leveled(formula, gathering.in_order(printed))
    only_label = replace(formula, inputs=(), variables={**formula.variables, **formula.answers})
    labels = gathering.gather(only_label, [inputs[0]], inputs[1], HYDRAULICS, response=False)
    return gathering.leveled(formula, gathering.levels_of(formula, labels))


def _published(formula: Formula, fixed: Mapping[str, float], use: str | None) -> Predictor:
    """An added term is left out only if the published formula is asked for."""
    published = {n: v for n, v in formula.published.items() if use == "published" or not formula.constants[n].of_term}
    values = published | {k: fixed[n] for k, c in formula.constants.items() for n in (c.base, k) if n in fixed}
    if missing := [name for name in formula.constants if name not in values]:
        level = ""
        if formula.by:
            level = f" for this {formula.by}" if formula.levels else f" unless you give the {formula.by}"
        refit = "--refit, or " if formula.datasets else ""
        raise InputError(
            f"{formula.name} has no published {listing(missing)}{level}. Give a value, or predict from a fit.",
            code="no_published_constants",
            option="--set",
            variable=None if formula.levels else formula.by,
            constants=missing,
            hint=f"Add --set {missing[0]}=VALUE, or use {refit}the fit.json of `fitbench fit ... --out DIR`.",
        )
    return Predictor(formula, values)


def _equation(
    text: str, table: Table, selection: Selection, fixed: Mapping[str, Any], *, si: bool = False
) -> tuple[Formula, list[Diagnostic]]:
    return inline_equation.formula_for(text, table, selection.col, fixed, Gravity(), fixed=fixed, si=si, task="predict")


def _on_units(equation: Formula) -> list[str]:
    """That an inline equation works in SI, or which of its inputs are used as they stand."""
    if equation.adds_to:
        return []
    stated = {name: variable.unit for name, variable in equation.variables.items() if variable.unit}
    as_given = [f"{name} in {stated[name]}" for name in equation_units.unit_sizes(stated)]
    if equation.note:
        return [equation.note]
    return [f"Not converted to SI: {listing(as_given)}."] if as_given else []


def _unit_doubts(predictor: Predictor, result: Prediction, *, si: bool) -> Iterator[Diagnostic]:
    """The warnings that a fit gives where an equation's numbers do not suit the units of its inputs."""
    formula = predictor.formula
    columns = {name: predictions.column_name(name) for name in formula.inputs if name != formula.by}
    rows = result.rows[list(columns.values())].dropna()
    if len(rows):
        values = {name: rows[column].to_numpy(float) for name, column in columns.items()}
        yield from equation_units.diagnose(formula, values, predictor.values, (), Gravity(), si=si)


def _refuse_unknown_names(table: Table, calculators: Sequence[Calculator]) -> None:
    """In a file a spare column is normal; on the command line a spare NAME=VALUE is a typo."""
    formulas = [each.formula for each in calculators]
    variables = {name: v.aliases for each in calculators for name, v in each.variables.items()}
    variables |= {f.by: () for f in formulas if f.by and f.by not in variables}
    if predictions.takes_temperature(formulas):
        variables.setdefault(TEMPERATURE, ())
    known = [column_matching.find(table, name, aliases, rivals=variables) for name, aliases in variables.items()]
    for column in table.columns:
        if column not in known:
            if any(column.name in formula.constants for formula in formulas):
                raise InputError(
                    f"{column.name} is a constant, not an input.",
                    option="--set",
                    constants=[column.name],
                    hint="Give it with --set.",
                )
            one_of("An input", column.name, list(variables))
