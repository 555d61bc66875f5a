"""A finished fit as an lmfit model with its parameters, to carry on in lmfit."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import lmfit

from ..arrays import Array
from ..formulas.lmfit_model import build_model
from ..formulas.records import Formula
from ..inference.analysis import Analysis
from ..messages import InputError, listing, one_of


def _evaluate(formula: Formula, fixed: Mapping[str, float], values: Mapping[str, Any]) -> Array:
    return formula.evaluate({**fixed, **values})


def _position(part: object, known: list[str], kind: str) -> int:
    if part is None and len(known) > 1:
        raise InputError(
            f"An lmfit model holds one curve, and this fit has one for each {kind}: {listing(known)}. "
            f"Name one, as in to_lmfit({known[0]!r})."
        )
    if len(known) < 2:
        return 0
    one_of(f"The {kind}", str(part), known)
    return known.index(str(part))


def model_and_parameters(analysis: Analysis, part: str | float | None) -> tuple[lmfit.Model, lmfit.Parameters]:
    problem, formulas = analysis.problem, analysis.problem.formulas
    if len(formulas) > 1 and any(len(formula.levels) > 1 for formula in formulas):
        raise InputError("A joint fit with constants for each level has no lmfit model. Fit its formulas apart.")
    formula = formulas[_position(part, [formula.name for formula in formulas], "formula")]
    level = _position(part, list(formula.levels), str(formula.by))
    constants = {n: analysis.constants[n] for n, c in formula.constants.items() if c.level in (None, level)}
    hints = {}
    for name, constant in constants.items():
        low, high = problem.bounds[name]
        if not low <= constant.value <= high:  # set by the user; lmfit would clip it
            low, high = -float("inf"), float("inf")
        hints[name] = {
            "value": constant.value,
            "min": low,
            "max": high,
            "vary": constant.status in ("fitted", "at_bound"),
        }
    fixed = {name: analysis.constants[name].value for name in formula.constants} | (
        {formula.by: level} if formula.by else {}
    )
    inputs = [name for name in formula.inputs if name != formula.by]
    optional = [name for name in inputs if formula.variables[name].default]
    model = build_model(formula.name, partial(_evaluate, formula, fixed), inputs, optional, hints)
    parameters, spelled = model.make_params(), dict(zip(constants, model.param_names, strict=True))
    for name, constant in constants.items():
        parameters[spelled[name]].stderr = constant.stderr
        if name in analysis.correlations:
            row = analysis.correlations[name].drop(name)
            parameters[spelled[name]].correl = {spelled[other]: r for other, r in row.items() if other in spelled}
    return model, parameters
