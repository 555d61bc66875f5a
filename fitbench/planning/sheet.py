"""The sheet to fill in: a plan's rows, under headers that `fit` reads."""

import numpy as np
import pandas as pd

from ..formulas import lookup
from ..formulas.records import Formula, Variable
from ..messages import InputError
from ..prediction import heads
from .plan import Plan


def blank_sheet(plan: Plan, *, readings: bool = False) -> pd.DataFrame:
    """With `readings`, the rig readings behind the response take its place."""
    formulas, rows = plan.known.problem.formulas, plan.rows
    variables = {name: variable for formula in formulas for name, variable in formula.variables.items()}
    blank = [name for formula in formulas for name in formula.pieces if name not in rows]
    blank += [name for formula in formulas for name in _measured(formula, readings) if name not in rows]
    if readings and {formula.response for formula in formulas} & set(blank):
        raise InputError(
            f"{plan.known.problem.name} defines no rig readings, so its sheet cannot have them.",
            option="--readings",
            hint="Leave --readings out.",
        )
    inline = lookup.is_inline(plan.known.problem.name)

    def header(name: str) -> str:
        variable = variables.get(name, Variable(name))
        # An equation's columns go by the names that they have in the tests in hand.
        title = variable.aliases[0] if inline and variable.aliases else name
        return title if variable.unit in (None, "1") else f"{title} [{variable.unit}]"

    columns = {header(name): rows[name].to_numpy() for name in rows}
    columns |= {header(name): np.full(len(rows), np.nan) for name in blank}
    piece_columns = [name for name in plan.known.problem.options.selection.piece_columns if name not in variables]
    if piece_columns or plan.space.rows > 1:
        # Under the user's own heading the pieces need names that those in hand do not have.
        labels = [f"new {piece}" for piece in rows.index] if piece_columns else rows.index.to_numpy()
        columns = {**dict.fromkeys(piece_columns or ["piece"], labels), **columns}
    return pd.DataFrame(columns)


def _measured(formula: Formula, readings: bool) -> list[str]:
    if formula.response.isidentifier() and not readings:
        return [formula.response]
    derivation = formula.variables[formula.response].derivation
    if not derivation:
        return [formula.response]
    dependencies = heads.dependencies(formula, derivation.names)
    return [name for name, variable in formula.variables.items() if name in dependencies and not variable.derivation]
