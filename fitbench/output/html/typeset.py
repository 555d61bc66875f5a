"""A formula as MathML, from the same tree that is evaluated. Terms keep the order they were written in.

What is set can be read in one way only: a function's argument is always bracketed, and a product has its dot
wherever the factors could run together."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from html import escape

from ...formulas.expression import Node, parse, split_equation
from ...formulas.records import Formula
from ..words import text

# How tightly each kind of node binds. One that binds less than its place asks for is put in brackets.
_CASES, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _FRACTION, _POWER, _ATOM = range(10)
_FIRST, _LAST = 0, -1
_COMPARISONS = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥", "<": "&lt;", ">": "&gt;"}
_INFIX = {op: f"<mo>{sign}</mo>" for op, sign in ({"+": "+", "-": "−"} | _COMPARISONS).items()}
_INFIX |= {word: f"<mtext>\u00a0{word}\u00a0</mtext>" for word in ("and", "or")}
_BINDING = {"where": _CASES, "or": _OR, "and": _AND, "not": _NOT, "+": _SUM, "-": _SUM, "neg": _SUM, "*": _PRODUCT}
_BINDING |= {"/": _FRACTION, "**": _POWER} | dict.fromkeys(_COMPARISONS, _COMPARISON)
_NAMES = {"log": "<mi>ln</mi>", "log10": "<msub><mi>log</mi><mn>10</mn></msub>"}
_TRIGONOMETRY = ("sin", "cos", "tan", "cot")
_IN_DEGREES = {f"{name}d": name for name in _TRIGONOMETRY}
_LETTER = re.compile(r"([^\W\d_])(\d*)(?:_([\w,]+))?")  # one letter, perhaps with an index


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
    match = _LETTER.fullmatch(name)
    index = ",".join(filter(None, match.groups()[1:])) if match else ""
    if not match or not index:
        return f"<mi>{escape(name)}</mi>"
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
    if node.op == "*" and _edge(node, _FIRST).op == "neg":  # −a·b begins with a sign, as a sum may
        return _SUM
    return _BINDING.get(node.op, _ATOM)


def _edge(node: Node, side: int) -> Node:
    """The first or last factor of a product."""
    return _edge(node.args[side], side) if node.op == "*" else node


def _operand(node: Node, binding: int) -> str:
    """The node, in brackets unless it binds at least so tightly."""
    return _fenced(_mathml(node)) if _binding(node) < binding else _mathml(node)


def _base(factor: Node) -> Node:
    return factor.args[0] if factor.op == "**" else factor


def _is_bracketed(factor: Node) -> bool:
    return _binding(factor.args[0]) < _ATOM if factor.op == "**" else _binding(factor) < _PRODUCT


def _is_plain(factor: Node) -> bool:
    """Whether it can stand beside another without a dot: a letter or a bracket, or a power of one."""
    base = _base(factor)
    return _is_bracketed(factor) or (base.op == "name" and bool(_LETTER.fullmatch(_spelled(base.text))))


def _product(left: Node, right: Node) -> str:
    signed = _edge(left, _FIRST).op == "neg"
    last, first = _edge(left, _LAST), _edge(right, _FIRST)
    if last is _edge(left, _FIRST) and signed:
        last = _edge(last.args[0], _LAST)
    plain_number = last.op == "number" and _binding(last) == _ATOM
    # A lone letter before a bracket would read as a function of it.
    call = last.op == "name" and len(_spelled(last.text)) == 1 and _is_bracketed(first)
    bare = (plain_number or _is_plain(last)) and _is_plain(first) and not call
    # 2·3 is a decimal number to a British reader.
    times = "×" if plain_number and _base(first).op == "number" else "·"
    sign = '<mspace width="0.17em"></mspace>' if bare else f'<mo lspace="0.15em" rspace="0.15em">{times}</mo>'
    return _row(_mathml(left) if signed else _operand(left, _PRODUCT), sign, _operand(right, _PRODUCT))


def _fraction(above: Node, below: Node) -> str:
    """Two bars of one length would not say which divides first."""
    parts = (_fenced(_mathml(part)) if part.op in ("/", "where") else _mathml(part) for part in (above, below))
    return f"<mfrac>{''.join(map(_row, parts))}</mfrac>"


def _power(base: Node, exponent: Node) -> str:
    needs_no_brackets = not base.args or base.op == "abs"
    below = _operand(base, _ATOM) if needs_no_brackets else _fenced(_mathml(base))
    return f"<msup>{_row(below)}{_row(_operand(exponent, _OR))}</msup>"


def _infix(node: Node) -> str:
    """A sum, a comparison, `and` or `or`. Only a + b + c and a chain of one word go without brackets."""
    left, right = node.args
    binding = _binding(node)
    tighter = max(binding + 1, _COMPARISON)
    chained = binding == _SUM or (binding < _COMPARISON and left.op == node.op)
    return _row(_operand(left, binding if chained else tighter), _INFIX[node.op], _operand(right, tighter))


def _branches(node: Node, given: Node | None = None) -> list[tuple[Node, Node | None]]:
    """Nested choices as one list of values and conditions, of which the first that holds applies."""
    if node.op != "where":
        return [(node, given)]
    test, then, otherwise = node.args
    if not _CASES < _binding(test) <= _COMPARISON:
        test = Node("!=", (test, Node("number")))
    return _branches(then, Node("and", (given, test)) if given else test) + _branches(otherwise, given)


def _cases(node: Node) -> str:
    rows: list[str] = []
    for value, test in _branches(node):
        if test:
            case = f"<mtext>{'else if' if rows else 'if'}\u00a0</mtext>{_mathml(test)}"
        else:
            case = "<mtext>otherwise</mtext>"
        rows.append(f"<mtr><mtd>{_mathml(value)}</mtd><mtd>{case}</mtd></mtr>")
    return f'<mrow class="cases"><mtable>{"".join(rows)}</mtable></mrow>'


def _mathml(node: Node) -> str:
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
        return _power(*args)
    if op in ("neg", "not"):
        return _row(f'<mo form="prefix">{"−" if op == "neg" else "¬"}</mo>', _operand(args[0], _PRODUCT))
    if op in _INFIX:
        return _infix(node)
    if op == "sqrt":
        return f"<msqrt>{_mathml(args[0])}</msqrt>"
    if op == "abs":
        return _fenced(_mathml(args[0]), "|", "|")
    if op == "where":
        return _cases(node)
    arguments = "<mo>,</mo>".join(_operand(arg, _OR) for arg in args)
    return _row(_NAMES.get(op, f"<mi>{op}</mi>"), _fenced(arguments))


def equations(formula: Formula) -> list[str]:
    """The equation, then each named part."""
    written = parse(split_equation(formula.equation)[0])
    symbol = formula.variables[formula.response].symbol
    left = _symbol(symbol) if symbol and written.op == "name" else _operand(written, _SUM)
    names = _borrowed_formulas(formula)
    parts = [(_symbol(names.get(name, name)), node) for name, node in formula.definitions.items()]
    lines = [(left, formula.expression), *parts]
    if formula.expression.text in formula.definitions:  # the equation is just one named part
        lines[:2] = [(left, lines[1][1])]
    # Beside a function of radians, one of degrees must keep a name of its own.
    functions = {} if _functions(formula) & set(_TRIGONOMETRY) else _IN_DEGREES
    lines = [(name, _renamed(node, names, functions)) for name, node in lines]
    return [
        f'<math display="block">{name}<mo>=</mo>{_mathml(node) if node.op == "where" else _operand(node, _SUM)}</math>'
        for name, node in lines
    ]


def _borrowed_formulas(formula: Formula) -> dict[str, str]:
    """A symbol for each formula that is a part of this one: in tee-branch, h_β,dividing for tee_dividing_branch."""
    symbols = {}
    for name in formula.definitions:
        if entry := formula.document["formulas"].get(name.replace("_", "-")):
            response = text.greek(split_equation(entry["equation"])[0].strip())
            words = [word for word in name.split("_") if word not in formula.name.split("-")]
            symbols[name] = ("," if "_" in response else "_").join(filter(None, [response, ",".join(words)]))
    taken = [*symbols.values(), formula.response, text.greek(formula.response)]
    return {name: symbol for name, symbol in symbols.items() if taken.count(symbol) == 1}


def _renamed(node: Node, names: Mapping[str, str], functions: Mapping[str, str]) -> Node:
    if node.op == "name":
        return replace(node, text=names.get(node.text, node.text))
    args = tuple(_renamed(arg, names, functions) for arg in node.args)
    return replace(node, op=functions.get(node.op, node.op), args=args)


def _functions(formula: Formula) -> set[str]:
    return {node.op for tree in (formula.expression, *formula.definitions.values()) for node in tree.walk()}


def angles(formulas: Sequence[Formula]) -> list[str]:
    """Which unit of angle the formulas' functions take."""
    sentences = []
    for used in map(_functions, formulas):
        degrees, radians = used & set(_IN_DEGREES), used & set(_TRIGONOMETRY)
        if degrees and radians:
            sentences.append("A function whose name ends in d takes degrees, and the others radians.")
        elif degrees or radians:
            sentences.append(f"Angles are in {'degrees' if degrees else 'radians'}.")
    return list(dict.fromkeys(sentences))
