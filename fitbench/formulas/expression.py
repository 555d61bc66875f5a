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
from .operations import FUNCTIONS, OPERATIONS, SYNONYMS, TESTS

_OPERATORS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
    ast.And: "and", ast.Or: "or", ast.USub: "neg", ast.Not: "not", ast.Invert: "not",
}  # fmt: skip
_SPELLINGS = {
    "^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "²": "**2", "³": "**3", "π": "pi", "√": " sqrt",
    "⋅": "*", "∗": "*", "⁴": "**4", "⁵": "**5", "“": '"', "”": '"', "‘": "'", "’": "'",
    "≤": "<=", "≥": ">=", "≠": "!=", "\n": " ", "\r": " ",
    "<>": "!=", ";": ",",  # spreadsheets
    "&": " and ", "&&": " and ", "|": " or ", "||": " or ", "!": " not ",  # numpy and R
    ".^": "**", ".*": "*", "./": "/",  # MATLAB
}  # fmt: skip
_QUOTED = r"""'[^']*'|"[^"]*"|`[^`]+`"""
_GLUED = r"(?<![\w.])[\d.]+(?:[eE][-+]?\d+)?(?=and|or|not|i[nfs]|else|for)"  # the 1 in "x > 1and y"
_TOKEN = re.compile(
    rf"{_QUOTED}|[<>=!]=|<>|&&|\|\||(?<!\d)\.[*/^]|\b(?:lambda|yield)\b|√[\w.]+|(?P<glued>{_GLUED})|.",
    re.DOTALL,
)
_MODULES = ("np", "numpy", "math", "Math")
# Functions that are written out in terms of others, by name and number of arguments. Each uses a, b and c once.
_SHORTHANDS = {
    ("pi", 0): "pi", ("pow", 2): "a**b", ("square", 1): "a**2", ("not", 1): "not a",
    ("log", 2): "log(a)/log(b)", ("log2", 1): "log(a)/log(2)", ("log1p", 1): "log(1 + a)", ("cbrt", 1): "a**(1/3)",
    ("expm1", 1): "exp(a) - 1", ("hypot", 2): "sqrt(a**2 + b**2)", ("clip", 3): "min(max(a, b), c)",
}  # fmt: skip
_FUNCTION_NAMES = {*FUNCTIONS, *(name for name, _ in _SHORTHANDS)}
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

    def labels(self) -> list[tuple[str, str]]:
        """Each name that it compares with quoted text, and that text."""
        pairs = [sorted(n.args, key=lambda arg: arg.op) for n in self.walk() if n.op in ("==", "!=")]
        return [(name.text, label.text) for name, label in pairs if (name.op, label.op) == ("name", "text")]


def is_name(text: str) -> bool:
    """Whether a variable or constant may be called this."""
    reserved = text == "pi" or (keyword.iskeyword(text) and text not in ("lambda", "yield"))
    return text.isidentifier() and "__" not in text and not reserved


def split_equation(text: str) -> tuple[str, str]:
    """The two sides of y = ..., of y(x) = ..., or of R's y ~ ... or y <- ... An '=' in brackets is a test."""
    unbalanced = text.count("(") != text.count(")")  # the parser will say so, once the sides are apart
    signs, depth = [], 0
    for match in re.finditer(rf"{_QUOTED}|[<>=!]=|<-|.", text):
        if match[0] == "(":
            depth += 1
        elif match[0] == ")":
            depth -= 1
        elif match[0] in ("=", "~", "<-") and (depth <= 0 or unbalanced):
            signs.append(match)
    signs = [sign for sign in signs if sign[0] != "<-"] or signs  # beside an '=', x<-1 is a test
    if len(signs) != 1:
        raise InputError(f"{quoted(text)} needs exactly one '=', as in \"y = a*x**b\".", code="bad_expression")
    left, right = text[: signs[0].start()].strip(), text[signs[0].end() :].strip()
    if (call := re.fullmatch(r"(\w+)\([\w\s,]+\)", left)) and _function(call[1]) not in _FUNCTION_NAMES:
        left = call[1]
    if not (left and right):
        raise InputError(
            f"{quoted(text)} needs the measured quantity left of '=' and its formula on the right, as in "
            '"y = a*x**b".',
            code="bad_expression",
        )
    return left, right


def python_tree(source: str) -> ast.Expression:
    """In Python 3.11 `ast.parse` can fail when another thread, as in the page's server, parses at the same moment."""
    try:
        return ast.parse(source, mode="eval")
    except SystemError:
        return ast.parse(source, mode="eval")


def parse(text: str, *, condition: bool = False) -> Node:
    """Parse arithmetic, as it is typed in Python, R or a spreadsheet.

    Quoted text may be compared with a name. In a `condition` it may stand anywhere, and the caller judges it.
    """
    if len(text) > limits.EXPRESSION_LENGTH:
        raise InputError(
            f"The expression has {len(text):,} characters and the limit is {limits.EXPRESSION_LENGTH:,}. "
            "Name its parts under [definitions] in a formula file.",
            code="bad_expression",
        )
    builder = _Builder(text, condition)
    try:
        tree = python_tree(_TOKEN.sub(builder.respell, text).strip())
    except (SyntaxError, RecursionError, MemoryError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"Cannot read the expression {quoted(text)}. Check its brackets, write products with * (2*x) "
            "and decimals with a point, and put a header with spaces in backticks (`Head loss`).",
            code="bad_expression",
        ) from None
    node = builder.build(tree.body, 0)
    if not condition and sum(part.op == "text" for part in node.walk()) > len(node.labels()):
        raise builder.refuse("quoted text can only be compared with a column, as in where(weir == 'narrow', a, b).")
    return node


def _function(written: str) -> str:
    return SYNONYMS.get(written.lower(), written.lower())


class _Builder:
    """One expression's way to a Node: `respell` turns its tokens into Python's, and `build` reads Python's tree."""

    def __init__(self, text: str, condition: bool) -> None:
        self.text = text
        self.has_tests = condition or bool(re.search(r"(?i)\b(ifs?|ifelse|where) *\(", text))  # where '=' means '=='
        self.stand_ins: dict[str, str] = {}  # for names that Python would not take

    def refuse(self, reason: str) -> InputError:
        return InputError(f"Cannot use the expression {quoted(self.text)}: {reason}", code="bad_expression")

    def respell(self, match: re.Match[str]) -> str:
        token = match[0]
        if token == "#":
            raise self.refuse("'#' has no meaning here. Remove it.")
        if token == ";" and re.search(r"\d,\d", self.text):
            raise self.refuse("write its decimals with a point.")
        if token in ("lambda", "yield") or (len(token) > 2 and token[0] == "`"):
            stand_in = f"{_STAND_IN}{len(self.stand_ins)}"
            self.stand_ins[stand_in] = token.strip("`")
            return f" {stand_in} "
        if token[0] == "√" and token[1:]:
            return f" sqrt({_TOKEN.sub(self.respell, token[1:])})"
        # Python's parser would warn of these two.
        if match["glued"]:
            return f"{token} "
        if token[0] in "'\"":
            return token.replace("\\", "\\\\")
        return "==" if token == "=" and self.has_tests else _SPELLINGS.get(token, token)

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
            case ast.Constant(value=str() as text):
                return Node("text", text=text)
            case ast.Name(id=name) if "__" not in name:
                return Node("name", text=self.stand_ins.get(name, name))
            case ast.Attribute(value=ast.Name(id=module), attr="pi" | "PI" | "e" | "E" as name) if module in _MODULES:
                return Node("name", text="pi") if name.lower() == "pi" else Node("number", number=np.e)
            case ast.IfExp(test=test, body=then, orelse=otherwise):
                return self.apply("where", sub(test), sub(then), sub(otherwise))
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return sub(operand)
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return self.apply(_OPERATORS[type(op)], sub(operand))
            case ast.BinOp(op=ast.Mult(), left=left, right=right):
                return self.product(sub(left), sub(right))
            case ast.BinOp(op=op, left=left, right=right) if type(op) in _OPERATORS:
                return self.apply(_OPERATORS[type(op)], sub(left), sub(right))
            case ast.BoolOp(op=op, values=values):
                return _joined(_OPERATORS[type(op)], [sub(value) for value in values])
            case ast.Compare(
                ops=[ast.In() | ast.NotIn() as op], comparators=[ast.Tuple(elts=items) | ast.List(elts=items)]
            ) if items:
                among = _joined("or", [Node("==", (sub(node.left), sub(item))) for item in items])
                return among if isinstance(op, ast.In) else Node("not", (among,))
            case ast.Compare(ops=ops) if all(type(op) in _OPERATORS for op in ops):
                sides = [sub(side) for side in (node.left, *node.comparators)]
                tests = [Node(_OPERATORS[type(op)], (sides[i], sides[i + 1])) for i, op in enumerate(ops)]
                return _joined("and", tests)
            case ast.Call(func=ast.Name(id=name), args=args, keywords=[]) if "__" not in name:
                return self.call(name, args, depth)
            case ast.Call(func=ast.Attribute(value=ast.Name(id=module), attr=name), args=args, keywords=[]) if (
                module in _MODULES
            ):
                return self.call(name, args, depth)
        raise self.refuse(
            "only numbers, names, + - * / **, comparisons, and, or, not and functions such as sqrt(x) are allowed. "
            "Write decimals with a point."
        )

    def product(self, *factors: Node) -> Node:
        """A test as a factor switches its term off, also where that is undefined, as in (h > h0)*(h - h0)^1.5."""
        for one, other in (factors, factors[::-1]):
            if one.op in TESTS and other.op in TESTS:
                return Node("and", factors)
            if one.op in TESTS:
                return Node("where", (one, other, Node("number")), text="switch")
            if (one.op, one.text) == ("where", "switch"):
                return self.product(one.args[0], self.product(one.args[1], other))
        return self.apply("*", *factors)

    def call(self, written: str, arguments: list[ast.expr], depth: int) -> Node:
        name = _function(written)
        args = [self.build(arg, depth + (len(arguments) if name in ("mean", "ifs") else 1)) for arg in arguments]
        if written == "I" and len(args) == 1 and args[0].op in ("**", "/"):  # R's "as is"; I(a + b) may lack a *
            return args[0]
        if name == "mean" and args:  # marked, so that a reader of repeated readings can skip empty cells
            total = reduce(lambda a, b: Node("+", (a, b)), args)
            return Node("/", (total, Node("number", number=float(len(args)))), text="mean")
        if name == "ifs":
            return self.first_that_holds(args)
        if name in ("min", "max", "and", "or") and len(args) > 1:
            return _joined(name, args)
        if shorthand := _SHORTHANDS.get((name, len(args))):
            return self.expand(parse(shorthand), dict(zip("abc", args, strict=False)))
        if name not in _FUNCTION_NAMES:
            known = [*FUNCTIONS, "mean"]
            raise self.refuse(f"{written} is no function; a product needs its *. {suggestion(name, known)}")
        wanted = len(FUNCTIONS[name].partials) if name in FUNCTIONS else next(n for f, n in _SHORTHANDS if f == name)
        if len(args) != wanted:
            raise self.refuse(f"{written} takes {count(wanted, 'argument')}, not {len(args)}.")
        return self.apply(name, *args)

    def first_that_holds(self, args: list[Node]) -> Node:
        """A spreadsheet's IFS(test, value, ..., TRUE, value), as nested `where`s."""
        if len(args) % 2 or not args or not (args[-2].text == "TRUE" or args[-2].number):
            raise self.refuse("IFS must end with TRUE and the value for all other rows.")
        tests, values, node = args[:-2:2], args[1:-2:2], args[-1]
        for test, value in zip(reversed(tests), reversed(values), strict=True):
            node = Node("where", (test, value, node))
        return node

    def expand(self, node: Node, arguments: dict[str, Node]) -> Node:
        """A shorthand with its arguments put in."""
        if not node.args:
            return arguments.get(node.text, node)
        return self.apply(node.op, *(self.expand(arg, arguments) for arg in node.args))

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
