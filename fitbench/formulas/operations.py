"""Every operation of the expression language, with its partial derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

Rule = Callable[..., Any]
_DEGREE = np.pi / 180


@dataclass(frozen=True)
class Operation:
    value: Rule
    # One for each argument, called with the result and then the arguments. None: it has no slope.
    partials: tuple[Rule | None, ...]


def times(left: Any, right: Any) -> Any:
    """A product for the chain rule, in which 0 times infinity is 0."""
    return np.where((left == 0) | (right == 0), 0.0, left * right)


def plus(left: Any, right: Any) -> Any:
    """A sum of slopes in which terms that cancel leave exactly 0, as those of a do in (a*x)/(a*z)."""
    total = left + right
    return np.where(np.abs(total) < 4e-15 * np.abs(left), 0.0, total)


def pick(codes: Any, *choices: Any) -> Any:
    """For each row, the choice that its code counts to; NaN for a code that has none."""
    picked = np.full(np.broadcast_shapes(np.shape(codes), *set(map(np.shape, choices))), np.nan)
    for code, choice in enumerate(choices):
        np.copyto(picked, choice, where=codes == code)
    return picked


def _snapped(function: Rule) -> Rule:
    """Make cos(90°) exactly 0. Left at 6e-17, it would seem to determine the constant beside it."""

    def snapped(x: Any) -> Any:
        result = function(x)
        return np.where(np.abs(result) < 4e-16 * np.abs(x), 0.0, result)

    return snapped


_sin, _cos = _snapped(np.sin), _snapped(np.cos)


def _by_base(_: Any, base: Any, exponent: Any) -> Any:
    if np.ndim(exponent) == 0 and exponent == 2:
        return 2 * base
    return times(exponent, np.power(base, exponent - 1))


def _by_exponent(result: Any, base: Any, _: Any) -> Any:
    return result * np.log(np.where(base == 0, 1.0, base))


def _unary(value: Rule, slope: Rule) -> Operation:
    return Operation(value, (slope,))


def _in_degrees(operation: Operation) -> Operation:
    slope = operation.partials[0]
    assert slope is not None
    return _unary(lambda x: operation.value(x * _DEGREE), lambda y, x: slope(y, x * _DEGREE) * _DEGREE)


def _test(function: Rule) -> Operation:
    return Operation(lambda a, b: function(a, b) * 1.0, (None, None))


OPERATORS: dict[str, Operation] = {
    "+": Operation(np.add, (lambda y, a, b: 1.0, lambda y, a, b: 1.0)),
    "-": Operation(np.subtract, (lambda y, a, b: 1.0, lambda y, a, b: -1.0)),
    "*": Operation(np.multiply, (lambda y, a, b: b, lambda y, a, b: a)),
    "/": Operation(np.divide, (lambda y, a, b: 1 / b, lambda y, a, b: -y / b)),
    "**": Operation(lambda a, b: a**b, (_by_base, _by_exponent)),
    "neg": _unary(np.negative, lambda y, x: -1.0),
    "<": _test(np.less),
    "<=": _test(np.less_equal),
    ">": _test(np.greater),
    ">=": _test(np.greater_equal),
    "==": _test(np.equal),
    "!=": _test(np.not_equal),
    "and": _test(np.logical_and),
    "or": _test(np.logical_or),
    "not": Operation(lambda x: np.logical_not(x) * 1.0, (None,)),
}

FUNCTIONS: dict[str, Operation] = {
    "sqrt": _unary(np.sqrt, lambda y, x: 0.5 / y),
    "exp": _unary(np.exp, lambda y, x: y),
    "log": _unary(np.log, lambda y, x: 1 / x),
    "log10": _unary(np.log10, lambda y, x: 1 / (x * np.log(10))),
    "abs": _unary(np.abs, lambda y, x: np.sign(x)),
    "sign": Operation(np.sign, (None,)),
    "sin": _unary(_sin, lambda y, x: _cos(x)),
    "cos": _unary(_cos, lambda y, x: -_sin(x)),
    "tan": _unary(lambda x: _sin(x) / _cos(x), lambda y, x: 1 + y * y),
    "cot": _unary(lambda x: _cos(x) / _sin(x), lambda y, x: -1 - y * y),
    "asin": _unary(np.arcsin, lambda y, x: 1 / np.sqrt(1 - x * x)),
    "acos": _unary(np.arccos, lambda y, x: -1 / np.sqrt(1 - x * x)),
    "atan": _unary(np.arctan, lambda y, x: 1 / (1 + x * x)),
    "sinh": _unary(np.sinh, lambda y, x: np.cosh(x)),
    "cosh": _unary(np.cosh, lambda y, x: np.sinh(x)),
    "tanh": _unary(np.tanh, lambda y, x: 1 / np.cosh(x) ** 2),
    "radians": _unary(np.radians, lambda y, x: _DEGREE),
    "degrees": _unary(np.degrees, lambda y, x: 1 / _DEGREE),
    "max": Operation(np.maximum, (lambda y, a, b: (a >= b) * 1.0, lambda y, a, b: (a < b) * 1.0)),
    "min": Operation(np.minimum, (lambda y, a, b: (a <= b) * 1.0, lambda y, a, b: (a > b) * 1.0)),
    "where": Operation(
        lambda test, a, b: np.where(test != 0, a, b),
        (None, lambda y, test, a, b: (test != 0) * 1.0, lambda y, test, a, b: (test == 0) * 1.0),
    ),
}
FUNCTIONS |= {f"{name}d": _in_degrees(FUNCTIONS[name]) for name in ("sin", "cos", "tan", "cot")}
SYNONYMS = {
    "ln": "log", "lg": "log10", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "cotg": "cot", "power": "pow",
    "if": "where", "ifelse": "where", "maximum": "max", "pmax": "max", "minimum": "min", "pmin": "min",
    "fabs": "abs", "absolute": "abs", "deg2rad": "radians", "rad2deg": "degrees",
    "logical_and": "and", "logical_or": "or", "logical_not": "not", "average": "mean",
}  # fmt: skip
# Steps that nobody writes: a program puts them in to save work.
_SHORTCUTS = {
    "same": _unary(lambda x: x, lambda y, x: 1.0),
    "power with logarithm": Operation(lambda a, b, log: a**b, (None, lambda y, a, b, log: y * log, None)),
    "power from logarithm": Operation(lambda a, b, log: np.exp(b * log), (None, lambda y, a, b, log: y * log, None)),
}
OPERATIONS = OPERATORS | FUNCTIONS | _SHORTCUTS
TESTS = frozenset(name for name, operation in OPERATORS.items() if not any(operation.partials))
