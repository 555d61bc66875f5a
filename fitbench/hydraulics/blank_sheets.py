"""The columns of a sheet for a formula, blank or filled in."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from ..formulas.dependencies import origins
from ..formulas.records import Formula, Variable, unit_to_state, word_for
from ..messages import InputError
from . import water

if TYPE_CHECKING:
    import pandas as pd

# In diameters from the fitting, for the user to change.
_INLET_TAPS, _OUTLET_TAPS = (5, 10, 15), (20, 30, 40)


def header(variable: Variable, title: str | None = None) -> str:
    """'flow [m^3/s]'. `title` stands in for the variable's name."""
    title, unit = title or variable.name, unit_to_state(variable)
    return f"{title} [{unit}]" if unit else title


def units(variables: Mapping[str, Variable]) -> dict[str, str]:
    """By name, for those that have one."""
    return {name: unit_to_state(variable) for name, variable in variables.items() if unit_to_state(variable)}


def with_words(rows: "pd.DataFrame", variables: Mapping[str, Variable]) -> "pd.DataFrame":
    """The rows with a word such as free in place of an infinite size, which no file could hold."""
    rows = rows.copy(deep=False)
    for name, variable in variables.items():
        word = word_for(variable, math.inf)
        if word and (infinite := rows[name] == math.inf).any():
            rows[name] = rows[name].astype(object).mask(infinite, word)
    return rows


def variables(formula: Formula, *, readings: bool, taps: bool = False) -> list[Variable]:
    """What the user fills in: the formula's own variables, the rig readings that give them, or those with taps."""
    if taps:
        return _with_taps(formula)
    needed = [name for name in (*formula.inputs, *formula.context) if not formula.variables[name].default]
    needed = [name for name in needed if name not in formula.assumes] + [formula.response]
    # What only tells test pieces apart comes last, so that a row may end without it.
    optional = [name for name in needed if name in formula.pieces and not _bears_on_results(formula, name)]
    needed = [name for name in needed if name not in optional]
    if readings:
        behind = origins(formula.variables, needed)
        if behind == needed:
            raise InputError(
                f"{formula.name} defines no rig readings.", option="--readings", hint="Leave --readings out."
            )
        needed = [name for name in formula.variables if name in behind]
        optional = origins(formula.variables, optional)
    label = [formula.variables.get(formula.by, Variable(formula.by, "a label"))] if formula.by else []
    return label + [formula.variables[name] for name in dict.fromkeys([*needed, *optional])]


def _with_taps(formula: Formula) -> list[Variable]:
    if not formula.legs:
        raise InputError(f"{formula.name} takes no taps.", option="--taps", hint="Leave --taps out.")
    names = [name for leg in formula.legs.values() for name in leg.variables if name not in formula.assumes]
    names += [variable.name for variable in variables(formula, readings=False) if variable.name != formula.by]
    needed = set(origins(formula.variables, names))
    columns = []
    for name, variable in formula.variables.items():
        if variable.default and needed.issuperset(variable.default.names):
            needed.discard(name)
        if name in needed and not variable.between:
            columns.append(variable)
    if "temperature" not in needed:
        columns.append(replace(water.temperature_variable(), meaning="temperature of the water; may be left empty"))
    for name, leg in formula.legs.items():
        for distance in _INLET_TAPS if leg.inlet else _OUTLET_TAPS:
            meaning = f"piezometric head {distance} diameters from the fitting"
            columns.append(Variable(f"{name}@{distance}D", meaning, unit="mm"))
    return columns


def _bears_on_results(formula: Formula, name: str) -> bool:
    return name in formula.inputs or name in replace(formula, pieces=()).context
