"""What a formula takes and gives, as a table from which a program can build a form."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..formulas.records import Variable, unit_to_state
from ..uncertainty.bands import Predictor
from . import predictions, solving
from .calculator import Calculator, calculators_for

_ROLES = ["input", "reading", "response", "head", "answer"]


def variables(predictors: Sequence[Predictor]) -> pd.DataFrame:
    """One row for each name, in the order of _ROLES. What one of joint formulas takes as an input is an input."""
    rows: dict[str, dict[str, object]] = {}
    for calculator in calculators_for(predictors):
        unknowns, targets = solving.solvable(calculator), solving.targets(calculator)
        for name, role in _roles(calculator, unknowns).items():
            if name in rows and role != "input":
                continue
            variable = calculator.variables.get(name) or Variable(name)
            is_continuous = not variable.integer and name != calculator.formula.by
            rows[name] = _facts(calculator, variable, role)
            rows[name] |= {"solvable": name in unknowns and is_continuous, "wanted": name in targets}
    frame = pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")
    return frame.sort_values("role", key=lambda roles: roles.map(_ROLES.index), kind="stable")


def _roles(calculator: Calculator, unknowns: Sequence[str]) -> dict[str, str]:
    formula = calculator.formula
    results = predictions.available_answers(calculator, lambda _: True)
    label = [formula.by] if formula.by else []
    roles = dict.fromkeys([*label, *formula.inputs], "input")
    roles |= {name: "reading" for name in unknowns if name not in roles and name not in results}
    roles[formula.response] = "response"
    return roles | {name: "head" if name in calculator.heads else "answer" for name in results}


def _facts(calculator: Calculator, variable: Variable, role: str) -> dict[str, object]:
    name, formula = variable.name, calculator.formula
    in_paper = (variable.tested.low, variable.tested.high) if variable.tested else (np.nan, np.nan)
    tested_low, tested_high = calculator.predictor.ranges.get(name, in_paper)
    if role in ("input", "reading"):
        program = variable.derivation or variable.default
        sources = program.names if program else ()
    else:
        sources = tuple(calculator.needs(calculator.parts(name), lambda _: True).given)
    return {
        "role": role,
        "meaning": variable.meaning,
        "unit": unit_to_state(variable),
        "low": variable.physical.low,
        "high": variable.physical.high,
        "tested_low": tested_low,
        "tested_high": tested_high,
        "optional": variable.default is not None,
        "choices": tuple(formula.levels if name == formula.by else variable.words),
        "from": sources,
    }
