"""A formula as MathML, from the same tree that is evaluated. Terms keep the order they were written in.

What is set can be read in one way only: a function's argument is always bracketed, and a product has its dot
wherever the factors could run together."""

import re
from html import escape

from ...formulas.expression import Node, parse, split_equation
from ...formulas.records import Formula
from ...messages import listing
from ..words import text

_COMPARISON, _SUM, _PRODUCT, _FRACTION, _POWER, _ATOM = range(4, 10)
_COMPARISONS = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥", "<": "&lt;", ">": "&gt;"}
_INFIX = {op: f"<mo>{sign}</mo>" for op, sign in ({"+": "+", "-": "−"} | _COMPARISONS).items()}
_INFIX |= {word: f"<mtext>\u00a0{word}\u00a0</mtext>" for word in ("and", "or")}
_BINDING = {"where": 0, "or": 1, "and": 2, "not": 3, "+": _SUM, "-": _SUM, "neg": _SUM, "*": _PRODUCT}
_BINDING |= {"/": _FRACTION, "**": _POWER} | dict.fromkeys(_COMPARISONS, _COMPARISON)
_NAMES = {"log": "<mi>ln</mi>", "log10": "<msub><mi>log</mi><mn>10</mn></msub>"}
_TRIGONOMETRY = ("sin", "cos", "tan", "cot")
_LETTER = re.compile(r"([^\W\d_])(\d*)(?:_(\w+))?")  # one letter, perhaps with an index


def _row(*parts: str) -> str:
    return f"<mrow>{''.join(parts)}</mrow>"


def _fenced(inner: str, left: str = "(", right: str = ")") -> str:
    if re.search("<mfrac>|<mtable>", inner) or (left == "|" and "|" in inner):
        # Brackets stretch only where a mathematical font is installed, so tall ones are drawn by the page's style.
        return f'<mrow class="{"bars" if left == "|" else "tall"}">{inner}</mrow>'
    tight = 'stretchy="false" lspace="0" rspace="0"'
    return _row(f"<mo {tight}>{left}</mo>", inner, f"<mo {tight}>{right}</mo>")


def _spelled(name: str) -> str:
    return "π" if name == "pi" else text.visible(text.greek(name))


def _symbol(name: str) -> str:
    name = _spelled(name)
    if not (match := _LETTER.fullmatch(name)) or not (match[2] or match[3]):
        return f"<mi>{escape(name)}</mi>"
    index = ",".join(filter(None, match.groups()[1:]))
    tag = "mi" if re.fullmatch("[α-ω]", index) else "mtext"
    return f"<msub><mi>{escape(match[1])}</mi><{tag}>{escape(index)}</{tag}></msub>"


def _digits(number: float) -> tuple[str, str]:
    """The mantissa, and the power of ten if it needs one."""
    mantissa, _, power = f"{number:.15g}".partition("e")
    return mantissa, power and str(int(power)).replace("-", "−")


def _number(number: float) -> str:
    mantissa, power = _digits(number)
    if not power:
        return f"<mn>{mantissa}</mn>"
    return _row(f"<mn>{mantissa}</mn><mo>×</mo><msup><mn>10</mn><mn>{power}</mn></msup>")


def _binding(node: Node) -> int:
    if node.op == "number" and _digits(node.number)[1]:
        return _PRODUCT
    if node.op == "*" and _edge(node, 0).op == "neg":  # −a·b begins with a sign, as a sum may
        return _SUM
    return _BINDING.get(node.op, _ATOM)


def _edge(node: Node, side: int) -> Node:
    """The first (0) or last (-1) factor of a product."""
    return _edge(node.args[side], side) if node.op == "*" else node


def _inside(node: Node, binding: int) -> str:
    return _fenced(_set(node)) if _binding(node) < binding else _set(node)


def _base(factor: Node) -> Node:
    return factor.args[0] if factor.op == "**" else factor


def _is_bracketed(factor: Node) -> bool:
    return _binding(factor.args[0]) < _ATOM if factor.op == "**" else _binding(factor) < _PRODUCT


def _is_plain(factor: Node) -> bool:
    """Whether it can stand beside another without a dot: a letter or a bracket, or a power of one."""
    base = _base(factor)
    return _is_bracketed(factor) or (base.op == "name" and bool(_LETTER.fullmatch(_spelled(base.text))))


def _product(left: Node, right: Node) -> str:
    signed = _edge(left, 0).op == "neg"
    last, first = _edge(left, -1), _edge(right, 0)
    if last is _edge(left, 0) and signed:
        last = _edge(last.args[0], -1)
    plain_number = last.op == "number" and _binding(last) == _ATOM
    # A lone letter before a bracket would read as a function of it.
    call = last.op == "name" and len(_spelled(last.text)) == 1 and _is_bracketed(first)
    bare = (plain_number or _is_plain(last)) and _is_plain(first) and not call
    # 2·3 is a decimal number to a British reader.
    times = "×" if plain_number and _base(first).op == "number" else "·"
    sign = '<mspace width="0.17em"></mspace>' if bare else f'<mo lspace="0.15em" rspace="0.15em">{times}</mo>'
    return _row(_set(left) if signed else _inside(left, _PRODUCT), sign, _inside(right, _PRODUCT))


def _fraction(above: Node, below: Node) -> str:
    """Two bars of one length would not say which divides first."""
    parts = (_fenced(_set(part)) if part.op in ("/", "where") else _set(part) for part in (above, below))
    return f"<mfrac>{''.join(map(_row, parts))}</mfrac>"


def _branches(node: Node, given: Node | None = None) -> list[tuple[Node, Node | None]]:
    """Nested choices as one list of values and conditions, of which the first that holds applies."""
    if node.op != "where":
        return [(node, given)]
    test, then, otherwise = node.args
    if not 0 < _binding(test) <= _COMPARISON:
        test = Node("!=", (test, Node("number")))
    return _branches(then, Node("and", (given, test)) if given else test) + _branches(otherwise, given)


def _cases(node: Node) -> str:
    rows: list[str] = []
    for value, test in _branches(node):
        case = f"<mtext>{'else if' if rows else 'if'}\u00a0</mtext>{_set(test)}" if test else "<mtext>otherwise</mtext>"
        rows.append(f"<mtr><mtd>{_set(value)}</mtd><mtd>{case}</mtd></mtr>")
    return f'<mrow class="cases"><mtable>{"".join(rows)}</mtable></mrow>'


def _set(node: Node) -> str:
    op, args = node.op, node.args
    if op == "number":
        return _number(node.number)
    if op == "name":
        return _symbol(node.text)
    if op == "text":
        return f"<mtext>‘{escape(text.visible(node.text))}’</mtext>"
    if op == "*":
        return _product(*args)
    if op == "/":
        return _fraction(*args)
    if op == "**":
        base = _inside(args[0], _ATOM) if not args[0].args or args[0].op == "abs" else _fenced(_set(args[0]))
        return f"<msup>{_row(base)}{_row(_inside(args[1], 1))}</msup>"
    if op in ("neg", "not"):
        return _row(f'<mo form="prefix">{"−" if op == "neg" else "¬"}</mo>', _inside(args[0], _PRODUCT))
    if op in _INFIX:
        binding = _binding(node)
        chained = binding == _SUM or (binding < _COMPARISON and args[0].op == op)
        left = _inside(args[0], binding if chained else max(binding + 1, _COMPARISON))
        return _row(left, _INFIX[op], _inside(args[1], max(binding + 1, _COMPARISON)))
    if op == "sqrt":
        return f"<msqrt>{_set(args[0])}</msqrt>"
    if op == "abs":
        return _fenced(_set(args[0]), "|", "|")
    if op == "where":
        return _cases(node)
    arguments = "<mo>,</mo>".join(_inside(arg, 1) for arg in args)
    return _row(_NAMES.get(op, f"<mi>{op}</mi>"), _fenced(arguments))


def equations(formula: Formula) -> list[str]:
    """The equation, then each named part."""
    written = parse(split_equation(formula.equation)[0])
    symbol = formula.variables[formula.response].symbol
    left = _symbol(symbol) if symbol and written.op == "name" else _inside(written, _SUM)
    lines = [(left, formula.expression), *((_symbol(name), node) for name, node in formula.definitions.items())]
    if formula.expression.text in formula.definitions:  # the equation is just one named part
        lines[:2] = [(left, lines[1][1])]
    return [
        f'<math display="block">{name}<mo>=</mo>{_set(node) if node.op == "where" else _inside(node, _SUM)}</math>'
        for name, node in lines
    ]


def angles(formula: Formula) -> str:
    """Which unit of angle each of the formula's functions takes."""
    used = {node.op for tree in (formula.expression, *formula.definitions.values()) for node in tree.walk()}
    kinds = {
        "degrees": [f"{name}d" for name in _TRIGONOMETRY if f"{name}d" in used],
        "radians": [name for name in _TRIGONOMETRY if name in used],
    }
    return " ".join(f"The angle in {listing(names)} is in {unit}." for unit, names in kinds.items() if names)
