"""Values a hair past a switch in the formula, such as `q > 0`.

A reading meant for q = 0 comes out as -0.0015. If no row lies properly on that side, the constants of the other
branch would rest on that hair alone, and come out as anything. Where some rows do, the hair does no harm.
"""

import numpy as np

from ..arrays import Array
from ..formulas.expression import Node
from ..formulas.records import Formula
from ..messages import Diagnostic
from ..reading.table import Table


def _number(node: Node) -> float | None:
    if node.op == "neg" and node.args[0].op == "number":
        return -node.args[0].number
    return node.number if node.op == "number" else None


def _switches(formula: Formula) -> list[tuple[str, float]]:
    """Each name that the formula compares with a number, and the number."""
    found = set()
    for tree in (formula.expression, *formula.definitions.values()):
        for node in tree.walk():
            if node.op in ("<", "<=", ">", ">="):
                for name, other in (node.args, node.args[::-1]):
                    if name.op == "name" and (point := _number(other)) is not None:
                        found.add((name.text, point))
    return sorted(found)


def settle(formula: Formula, table: Table, values: dict[str, Array], keep: Array) -> list[Diagnostic]:
    """Put such values on the switch, in `values`. A variable's `slack` says how much a hair is."""
    warnings = []
    for name, point in _switches(formula):
        if name not in values or not (slack := formula.variables[name].slack):
            continue
        for side in (1, -1):
            past = side * (values[name] - point)
            hairs = keep & (past > 0)
            if hairs.any() and past[hairs].max() <= slack < -past[keep].min():
                values[name] = np.where(hairs, point, values[name])
                message = (
                    f"{table.name}: {name} is just past {point:g}, where the formula changes, on {table.rows(hairs)}. "
                    f"No row lies further on that side, so it is taken as {point:g}."
                )
                warnings.append(Diagnostic("at_limit", message))
    return warnings
