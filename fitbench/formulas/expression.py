"""Expression text to a tree of whitelisted operations. The text is never evaluated as Python."""

import ast
import keyword
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from .. import limits
from ..messages import InputError, count, quoted, suggestion
from .operations import FUNCTIONS, OPERATIONS, SYNONYMS

_OPERATORS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
    ast.And: "and", ast.Or: "or", ast.USub: "neg", ast.Not: "not",
}  # fmt: skip
_SPELLINGS = {
    "^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "²": "**2", "³": "**3", "π": "pi",
    "≤": "<=", "≥": ">=", "≠": "!=", "\n": " ", "\r": " ",
}  # fmt: skip
_GLUED = r"(?<![\w.])[\d.]+(?:[eE][-+]?\d+)?(?=and|or|not|i[nfs]|else|for)"  # the 1 in "x > 1and y"
_TOKEN = re.compile(rf"""'[^']*'|"[^"]*"|`[^`]+`|[<>=!]=|\b(?:lambda|yield)\b|(?P<glued>{_GLUED})|.""", re.DOTALL)
_EQUALS = re.compile(r"`[^`]*`|(?<![<>=!])(=)(?!=)")
_STAND_IN = "_quoted_"


@dataclass(frozen=True)
class Node:
    """An operation on other nodes, or a leaf: a 'number', a 'name' or a 'text'.

    Two operations are never written. 'solve' has a name and an '==', and is that name's value in the equation.
    'pick' has a level's code and then each level's constant.
    """

    op: str
    args: tuple["Node", ...] = ()
    number: float = 0.0
    text: str = ""
    within: tuple[float, float] = (-np.inf, np.inf)  # where a 'solve' looks for its root

    def walk(self) -> Iterator["Node"]:
        yield self
        for arg in self.args:
            yield from arg.walk()

    def names(self) -> tuple[str, ...]:
        """The names it uses, in order of appearance."""
        return tuple(dict.fromkeys(n.text for n in self.walk() if n.op == "name" and n.text != "pi"))


def is_name(text: str) -> bool:
    """Whether a variable or constant may be called this."""
    reserved = text == "pi" or (keyword.iskeyword(text) and text not in ("lambda", "yield"))
    return text.isidentifier() and "__" not in text and not reserved


def split_equation(text: str) -> tuple[str, str]:
    signs = [match.start() for match in _EQUALS.finditer(text) if match[1]]
    if len(signs) != 1:
        raise InputError(f"{quoted(text)} needs exactly one '=', as in \"y = a*x**b\".")
    left, right = text[: signs[0]].strip(), text[signs[0] + 1 :].strip()
    if not (left and right):
        raise InputError(
            f"{quoted(text)} needs the measured quantity left of '=' and its formula on the right, as in "
            '"y = a*x**b".'
        )
    return left, right


def parse(text: str, *, condition: bool = False) -> Node:
    """Parse arithmetic. A condition may also hold quoted text, and '=' for '=='."""
    if len(text) > limits.EXPRESSION_LENGTH:
        raise InputError(
            f"The expression has {len(text):,} characters and the limit is {limits.EXPRESSION_LENGTH:,}. "
            "Name its parts under [definitions] in a formula file."
        )
    builder = _Builder(text, condition)
    try:
        tree = ast.parse(_TOKEN.sub(builder.respell, text).strip(), mode="eval")
    except (SyntaxError, RecursionError, MemoryError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"Cannot read the expression {quoted(text)}. Check its brackets, write products with * (2*x) "
            "and decimals with a point, and put a header with spaces in backticks (`Head loss`)."
        ) from None
    return builder.build(tree.body, 0)


class _Builder:
    def __init__(self, text: str, condition: bool) -> None:
        self.text = text
        self.condition = condition
        self.stand_ins: dict[str, str] = {}

    def refuse(self, reason: str) -> InputError:
        return InputError(f"Cannot use the expression {quoted(self.text)}: {reason}")

    def respell(self, match: re.Match[str]) -> str:
        token = match[0]
        if token == "#":
            raise self.refuse("'#' has no meaning here. Remove it.")
        if token in ("lambda", "yield") or (len(token) > 2 and token[0] == "`"):
            stand_in = f"{_STAND_IN}{len(self.stand_ins)}"
            self.stand_ins[stand_in] = token.strip("`")
            return f" {stand_in} "
        # Python's parser would warn of these two.
        if match["glued"]:
            return f"{token} "
        if token[0] in "'\"":
            return token.replace("\\", "\\\\")
        return "==" if token == "=" and self.condition else _SPELLINGS.get(token, token)

    def build(self, node: ast.AST, depth: int) -> Node:
        if depth > limits.EXPRESSION_DEPTH:
            raise self.refuse(f"it is nested more than {limits.EXPRESSION_DEPTH} deep. Simplify it.")

        def sub(child: ast.AST) -> Node:
            return self.build(child, depth + 1)

        match node:
            case ast.Constant(value=int() | float() as number):
                if abs(number) > 1e308:
                    raise self.refuse("a number in it is too large.")
                return Node("number", number=float(number))
            case ast.Constant(value=str() as text) if self.condition:
                return Node("text", text=text)
            case ast.Name(id=name) if "__" not in name:
                return Node("name", text=self.stand_ins.get(name, name))
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return sub(operand)
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return self.apply(_OPERATORS[type(op)], sub(operand))
            case ast.BinOp(op=op, left=left, right=right) if type(op) in _OPERATORS:
                return self.apply(_OPERATORS[type(op)], sub(left), sub(right))
            case ast.BoolOp(op=op, values=values):
                return _joined(_OPERATORS[type(op)], [sub(value) for value in values])
            case ast.Compare(
                ops=[ast.In() | ast.NotIn() as op], comparators=[ast.Tuple(elts=items) | ast.List(elts=items)]
            ) if items:
                found = _joined("or", [Node("==", (sub(node.left), sub(item))) for item in items])
                return found if isinstance(op, ast.In) else Node("not", (found,))
            case ast.Compare(ops=ops) if all(type(op) in _OPERATORS for op in ops):
                sides = [sub(side) for side in (node.left, *node.comparators)]
                tests = [Node(_OPERATORS[type(op)], (sides[i], sides[i + 1])) for i, op in enumerate(ops)]
                return _joined("and", tests)
            case ast.Call(func=ast.Name(id=name), args=args, keywords=[]) if "__" not in name:
                return self.call(SYNONYMS.get(name.lower(), name.lower()), [sub(arg) for arg in args])
        raise self.refuse(
            "only numbers, names, + - * / **, comparisons, and, or, not and functions such as sqrt(x) are allowed."
        )

    def call(self, name: str, args: list[Node]) -> Node:
        if name not in FUNCTIONS:
            raise self.refuse(f"{name} is no function; a product needs its *. {suggestion(name, list(FUNCTIONS))}")
        wanted = len(FUNCTIONS[name].partials)
        if len(args) != wanted:
            raise self.refuse(f"{name} takes {count(wanted, 'argument')}, not {len(args)}.")
        return self.apply(name, *args)

    def apply(self, op: str, *args: Node) -> Node:
        node = Node(op, args)
        if op == "**" and abs(_literal(args[1]) or 0) > limits.LITERAL_POWER:
            raise self.refuse(f"a written power may be at most {limits.LITERAL_POWER}.")
        value = _literal(node)
        if value is not None and not np.isfinite(value):
            raise self.refuse("part of it is infinite or undefined whatever the data. Check its numbers.")
        return node


def _joined(op: str, nodes: list[Node]) -> Node:
    """A balanced tree, so that a long list of alternatives stays shallow."""
    if len(nodes) <= 2:
        return reduce(lambda a, b: Node(op, (a, b)), nodes)
    middle = len(nodes) // 2
    return Node(op, (_joined(op, nodes[:middle]), _joined(op, nodes[middle:])))


def _literal(node: Node) -> float | None:
    """The value of a part made of numbers alone, worked out in floating point."""
    if not node.args:
        return node.number if node.op == "number" else None
    values = []
    for arg in node.args:
        if (value := _literal(arg)) is None:
            return None
        values.append(np.float64(value))
    with np.errstate(all="ignore"):
        return float(OPERATIONS[node.op].value(*values))
