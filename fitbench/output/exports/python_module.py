"""An export as a Python module that needs only numpy. A user's text gets into it as a name or a string alone."""

import ast
import keyword
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence

from ...formulas.expression import Node, python_tree
from ...formulas.operations import OPERATORS, TESTS
from .export_spec import TEST_ARGUMENTS, ExportSpec, unique_name

_RESERVED = {*keyword.kwlist, "np", "float", "str", "isinstance", "ValueError"}
# Any other function has the same name in numpy.
_SPELLINGS = {
    "neg": "(-{0})", "and": "({0} & {1})", "or": "({0} | {1})", "not": "np.logical_not({0})",
    "max": "np.maximum({0}, {1})", "min": "np.minimum({0}, {1})", "where": "np.where({0}, {1}, {2})",
    "cot": "(1 / np.tan({0}))", "cotd": "(1 / np.tan(np.radians({0})))",
    **{f"{name}d": f"np.{name}(np.radians({{0}}))" for name in ("sin", "cos", "tan")},
    **{f"a{name}": f"np.arc{name}({{0}})" for name in ("sin", "cos", "tan")},
}  # fmt: skip
_LEVEL = '''

def _level(label, levels):
    """The label's place among the levels."""
    text = label if isinstance(label, str) else f"{label:.12g}"
    if text not in levels:
        raise ValueError(f"There are no constants for {text}. Use one of {levels}.")
    return levels.index(text)
'''


def content(outlines: Sequence[ExportSpec], version: str) -> bytes:
    """One function for each formula, named for its response; or for itself, where two have the same response."""
    responses = [each.formula.response for each in outlines]
    wanted = [f.response if responses.count(f.response) == 1 else f.name for f in (each.formula for each in outlines)]
    code = f'"""Written by fitbench {version}. Inputs are keywords, and may be arrays."""\n\nimport numpy as np\n'
    code += _LEVEL if any(each.formula.by in each.formula.inputs for each in outlines) else ""
    return (code + "".join(map(_function, _identifiers(wanted).values(), outlines))).encode()


def _identifiers(names: Iterable[str]) -> dict[str, str]:
    """Python reads names in the normal form NFKC, in which two may fall together."""
    identifiers: dict[str, str] = {}
    for name in names:
        identifiers[name] = unique_name(unicodedata.normalize("NFKC", name), {*_RESERVED, *identifiers.values()})
    return identifiers


def _function(function: str, outline: ExportSpec) -> str:
    formula = outline.formula
    names = _identifiers([*formula.inputs, *outline.constants, *outline.parts]) | {"pi": "np.pi"}

    def spelled(node: Node, as_test: bool = False) -> str:
        if as_test != (node.op in TESTS):
            return f"({spelled(node)} != 0)" if as_test else f"(1.0 * {spelled(node, True)})"
        if not node.args:
            number = outline.label_code(node.text) if node.op == "text" else node.number
            return names[node.text] if node.op == "name" else f"({number!r})".replace(".0)", ")")
        args = [spelled(arg, i < TEST_ARGUMENTS.get(node.op, 0)) for i, arg in enumerate(node.args)]
        if node.op == "pick":
            return f"np.array([{', '.join(args[1:])}])[{args[0]}]"
        usual = f"({{0}} {node.op} {{1}})" if node.op in OPERATORS else f"np.{node.op}({{0}})"
        return _SPELLINGS.get(node.op, usual).format(*args)

    def tidy(node: Node) -> str:
        return ast.unparse(python_tree(spelled(node)))  # drops needless parentheses

    notes = (note.replace("\\", "\\\\").replace('"', '\\"') for note in outline.notes)
    lines = [
        line for note in notes for line in textwrap.wrap(note, 100, subsequent_indent="  ", break_long_words=False)
    ]
    lines = [f'"""{lines[0]}', *lines[1:], '"""']
    for key in sorted(formula.inputs, key=lambda key: key in outline.defaults):
        name = given = names[key]
        if key in outline.defaults:
            given = f"{tidy(outline.defaults[key])} if {name} is None else {name}"
        as_level = f"np.vectorize(_level, [int], excluded=[1])({name}, {formula.levels!r})"
        lines.append(f"{name} = {as_level if key == formula.by else f'np.asarray({given}, float)'}")
    lines += [f"{names[name]} = {value!r}" for name, value in outline.constants.items()]
    lines.append('with np.errstate(all="ignore"):')
    lines += [f"    {names[name]} = {tidy(node)}" for name, node in outline.parts.items()]
    lines.append(f"    return np.asarray({tidy(formula.expression)})[()]")
    keywords = [names[name] + ("=None" if name in outline.defaults else "") for name in formula.inputs]
    signature = ", ".join(["*", *keywords]) if keywords else ""
    return f"\n\ndef {function}({signature}):\n" + "".join(f"    {line}\n" for line in lines)
