"""The columns of a blank sheet for a formula."""

from dataclasses import replace

from ..formulas.records import Formula, Variable
from ..messages import InputError


def variables(formula: Formula, *, readings: bool) -> list[Variable]:
    """What the user fills in: the formula's own variables, or the rig readings that give them."""
    needed = [name for name in (*formula.inputs, *formula.context) if not formula.variables[name].default]
    needed = [name for name in needed if name not in formula.assumes] + [formula.response]
    # What only tells test pieces apart comes last, so that a row may end without it.
    optional = [name for name in needed if name in formula.pieces and not _bears_on_results(formula, name)]
    needed = [name for name in needed if name not in optional]
    if readings:
        found = [reading for name in needed for reading in _readings(formula, name, ())]
        if found == needed:
            raise InputError(f"{formula.name} defines no rig readings. Leave --readings out.")
        needed = [name for name in formula.variables if name in found]
        optional = [reading for name in optional for reading in _readings(formula, name, ())]
    label = [formula.variables.get(formula.by, Variable(formula.by, "a label"))] if formula.by else []
    return label + [formula.variables[name] for name in dict.fromkeys([*needed, *optional])]


def _bears_on_results(formula: Formula, name: str) -> bool:
    return name in formula.inputs or name in replace(formula, pieces=()).context


def _readings(formula: Formula, name: str, path: tuple[str, ...]) -> list[str]:
    program = formula.variables[name].derivation
    if not program or name in path:
        return [name]
    return [reading for part in program.names for reading in _readings(formula, part, (*path, name))]
