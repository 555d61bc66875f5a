"""A formula as MathML, from the same tree that is evaluated. Terms keep the order they were written in."""

import re
from html import escape

from ...formulas.expression import Node, parse, split_equation
from ...formulas.records import Formula
from ..words import text

_BINDING = {"or": 1, "and": 2, "not": 3, "+": 5, "-": 5, "neg": 5, "*": 6, "/": 7, "**": 8}
_SIGNS = {"-": "−", "==": "=", "!=": "≠", "<=": "≤", ">=": "≥", "<": "&lt;", ">": "&gt;"}
_COMPARISON, _FUNCTION, _ATOM = 4, 6, 9
_TRIGONOMETRY = ("sin", "cos", "tan", "cot")


def _row(*parts: str) -> str:
    return f"<mrow>{''.join(parts)}</mrow>"


def _fenced(inner: str, left: str = "(", right: str = ")") -> str:
    if left != "|" and re.search("<mfrac>|<mtable>", inner):
        # Brackets stretch only where a mathematical font is installed, so tall ones are drawn by the page's style.
        return f'<mrow class="{"tall" if right else "cases"}">{inner}</mrow>'
    return _row(f"<mo>{left}</mo>", inner, f"<mo>{right}</mo>" * bool(right))


def _symbol(name: str) -> str:
    name = "π" if name == "pi" else text.visible(text.greek(name))
    if not (match := re.fullmatch(r"([^\W\d_])(\d*)(?:_(\w+))?", name)) or not (match[2] or match[3]):
        return f"<mi>{escape(name)}</mi>"
    index = ",".join(filter(None, match.groups()[1:]))
    return f"<msub><mi>{escape(match[1])}</mi><mtext>{escape(index)}</mtext></msub>"


def _binding(node: Node) -> int:
    if node.op.removesuffix("d") in _TRIGONOMETRY:
        return _FUNCTION
    return _BINDING.get(node.op, _COMPARISON if node.op in _SIGNS else _ATOM)


def _inside(node: Node, binding: int) -> str:
    return _fenced(_set(node)) if _binding(node) < binding else _set(node)


def _set(node: Node) -> str:
    op, args = node.op, node.args
    if op == "number":
        return f"<mn>{node.number:.12g}</mn>"
    if op == "name":
        return _symbol(node.text)
    if op == "/":
        return f"<mfrac>{_row(_set(args[0]))}{_row(_set(args[1]))}</mfrac>"
    if op == "**":
        return f"<msup>{_row(_inside(args[0], _ATOM))}{_row(_set(args[1]))}</msup>"
    if op == "*":
        right = _inside(args[1], 6)
        starts_with_digit = re.match(r"(<mrow>|<msup>)*<mn>", right)
        sign = (
            "<mo>·</mo>"
            if starts_with_digit or _binding(args[0]) == _FUNCTION != _BINDING.get(args[0].op)
            else '<mspace width="0.17em"></mspace>'
        )
        return _row(_set(args[0]) if args[0].op == "neg" else _inside(args[0], 6), sign, right)
    if op in ("neg", "not"):
        return _row("<mo>−</mo>" if op == "neg" else "<mo>¬</mo>", _inside(args[0], 6))
    if op in _BINDING or op in _SIGNS:
        binding = _binding(node)
        sign = {"and": "∧", "or": "∨"}.get(op, _SIGNS.get(op, op))
        return _row(_inside(args[0], binding), f"<mo>{sign}</mo>", _inside(args[1], binding + 1))
    if op == "sqrt":
        return f"<msqrt>{_set(args[0])}</msqrt>"
    if op == "abs":
        return _fenced(_set(args[0]), "|", "|")
    if op == "where":
        cases = ((args[1], f"<mtext>if\u00a0</mtext>{_set(args[0])}"), (args[2], "<mtext>otherwise</mtext>"))
        rows = "".join(f"<mtr><mtd>{_set(value)}</mtd><mtd>{case}</mtd></mtr>" for value, case in cases)
        return _fenced(f"<mtable>{rows}</mtable>", "{", "")
    if op.removesuffix("d") in _TRIGONOMETRY:
        return _row(f"<mi>{op.removesuffix('d')}</mi>", '<mspace width="0.17em"></mspace>', _inside(args[0], 7))
    return _row(f"<mi>{op}</mi>", _fenced("<mo>,</mo>".join(map(_set, args))))


def equations(formula: Formula) -> list[str]:
    """The equation, then each named part."""
    symbol = formula.variables[formula.response].symbol
    left = _symbol(symbol) if symbol else _set(parse(split_equation(formula.entry["equation"])[0]))
    lines = [(left, formula.expression), *((_symbol(name), node) for name, node in formula.definitions.items())]
    if formula.expression.text in formula.definitions:  # the equation is just one named part
        lines[:2] = [(left, lines[1][1])]
    return [f'<math display="block">{name}<mo>=</mo>{_set(node)}</math>' for name, node in lines]
