"""The change of a formula along a direction of its constants, as an expression: forward differentiation.

A piece's own curve is the formula plus such a change. Whatever does not vary over the curve is worked out as a number
by the formula's own program, so that a sharp edge's 0·log 0 never reaches the export.
"""

from collections.abc import Mapping

import numpy as np

from ...formulas.expression import Node
from ...formulas.operations import OPERATIONS
from ...formulas.program import Program
from .functions import expression, joined, named, number

_ZERO = number(0)
_DEGREE = "pi/180"
# The derivative by each argument a, b, c. The operations that choose among their arguments need none.
_PARTIALS = {
    "+": ("1", "1"), "-": ("1", "-1"), "neg": ("-1",), "*": ("b", "a"), "/": ("1/b", "-a/b**2"),
    "**": ("b*a**(b - 1)", "where(a == 0, 0, a**b*log(a))"),
    "sqrt": ("0.5/sqrt(a)",), "exp": ("exp(a)",), "log": ("1/a",), "log10": ("1/(a*log(10))",), "abs": ("sign(a)",),
    "sin": ("cos(a)",), "cos": ("-sin(a)",), "tan": ("1 + tan(a)**2",), "cot": ("-1 - cot(a)**2",),
    "sind": (f"cosd(a)*{_DEGREE}",), "cosd": (f"-sind(a)*{_DEGREE}",),
    "tand": (f"(1 + tand(a)**2)*{_DEGREE}",), "cotd": (f"(-1 - cotd(a)**2)*{_DEGREE}",),
    "asin": ("1/sqrt(1 - a**2)",), "acos": ("-1/sqrt(1 - a**2)",), "atan": ("1/(1 + a**2)",),
    "sinh": ("cosh(a)",), "cosh": ("sinh(a)",), "tanh": ("1/cosh(a)**2",),
    "radians": (_DEGREE,), "degrees": ("180/pi",),
    "max": ("a >= b", "a < b"), "min": ("a <= b", "a > b"),
}  # fmt: skip


def change(program: Program, held: Mapping[str, float], direction: Mapping[str, float]) -> Node:
    """The sum of direction[c] × ∂program/∂c over the constants, in terms of the names that are not `held`."""
    values: list[Node] = []
    changes: list[Node] = []
    for index, step in enumerate(program.steps):
        part = program.part(index)
        if set(part.names) <= set(held):
            value, slopes = part.slopes(held, list(direction))
            values.append(number(value))
            changes.append(number(np.dot(slopes, list(direction.values()))))
        elif step.op == "name":
            values.append(named(step.name))
            changes.append(_ZERO)
        else:
            values.append(Node(step.op, tuple(values[arg] for arg in step.args)))
            changes.append(_chain_rule(values[-1], [changes[arg] for arg in step.args]))
    return changes[-1]


def _chain_rule(node: Node, changes: list[Node]) -> Node:
    if node.op in ("where", "pick"):
        chosen = changes[1:]
        return _ZERO if set(chosen) == {_ZERO} else Node(node.op, (node.args[0], *chosen))
    if not any(OPERATIONS[node.op].partials):
        return _ZERO
    arguments = dict(zip("abc", node.args, strict=False))
    terms = [
        inner if partial == "1" else Node("*", (inner, expression(partial, **arguments)))
        for partial, inner in zip(_PARTIALS[node.op], changes, strict=True)
        if inner != _ZERO
    ]
    return joined("+", terms)
