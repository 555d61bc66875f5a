"""What a formula takes and gives, as a table from which a program can build a form."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..formulas.records import Variable
from ..uncertainty.bands import Predictor
from . import calculator, predictions, solving


def variables(predictors: Sequence[Predictor]) -> pd.DataFrame:
    rows: dict[str, dict[str, object]] = {}
    for each in calculator.calculators_for(predictors):
        formula, unknowns = each.formula, solving.solvable(each)
        offered = predictions.available_answers(each, lambda _: True)
        label = [formula.by] if formula.by else []
        roles = dict.fromkeys([*label, *formula.inputs], "input")
        roles |= {n: "reading" for n in unknowns if n not in roles and n not in offered}
        roles |= dict.fromkeys([formula.response], "response")
        roles |= {name: "head" if name in each.heads else "answer" for name in offered}
        for name, role in roles.items():
            variable = each.variables.get(name) or Variable(name)
            program = variable.derivation or variable.default
            tested = (variable.tested.low, variable.tested.high) if variable.tested else (np.nan, np.nan)
            low, high = each.predictor.ranges.get(name, tested)
            if role in ("input", "reading"):
                needs = program.names if program else ()
            else:
                needs = tuple(each.needs(each.parts(name), lambda _: True).given)
            row = {
                "role": role,
                "meaning": variable.meaning,
                "unit": "" if variable.unit in (None, "1") else variable.unit,
                "low": variable.physical.low,
                "high": variable.physical.high,
                "tested_low": low,
                "tested_high": high,
                "optional": variable.default is not None,
                "choices": tuple(formula.levels if name == formula.by else variable.words),
                "from": needs,
                "solvable": name in unknowns and not variable.integer and name != formula.by,
                "wanted": name in solving.targets(each),
            }
            if name not in rows or role == "input":
                rows[name] = row
    order = ["input", "reading", "response", "head", "answer"]
    frame = pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")
    return frame.sort_values("role", key=lambda roles: roles.map(order.index), kind="stable")
