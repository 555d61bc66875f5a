"""An export as a Python module that needs only numpy. A user's text gets into it as a name or a string alone."""

import ast
import keyword
import math
import textwrap
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from ...formulas.expression import Node, python_tree
from ...formulas.operations import OPERATORS, TESTS
from ...formulas.program import compile_program
from .functions import TEST_ARGUMENTS, Function, number, unique_name

_RESERVED = {*keyword.kwlist, "np", "warnings"}  # the functions use no other name that an input could hide
# Any other function has the same name in numpy.
_SPELLINGS = {
    "neg": "(-{0})", "and": "({0} & {1})", "or": "({0} | {1})", "not": "np.logical_not({0})",
    "max": "np.maximum({0}, {1})", "min": "np.minimum({0}, {1})", "where": "np.where({0}, {1}, {2})",
    "cot": "(1 / np.tan({0}))", "cotd": "(1 / np.tan(np.radians({0})))",
    **{f"{name}d": f"np.{name}(np.radians({{0}}))" for name in ("sin", "cos", "tan")},
    **{f"a{name}": f"np.arc{name}({{0}})" for name in ("sin", "cos", "tan")},
}  # fmt: skip
# Their names begin with _, as no name of the user's does.
_HELPERS = {
    "_level": '''
def _level(labels, levels):
    """Each label's place among the levels."""

    def place(label):
        text = label if isinstance(label, str) else f"{label:.12g}"
        if text not in levels:
            raise ValueError(f"There are no constants for {text}. Use one of {levels}.")
        return levels.index(text)

    return np.vectorize(place, [float])(labels)
''',
    "_pick": """
def _pick(place, *choices):
    return np.select([place == each for each in range(len(choices))], choices, np.nan)
""",
    "_warn": """
def _warn(fails, message, published=None):
    if np.any(fails):
        if published is not None:
            fails, published = np.broadcast_arrays(fails, published)
            message += f" There the published formula gives {', '.join(f'{v:.4g}' for v in published[fails][:5])}."
        warnings.warn(message, stacklevel=3)
""",
    "_refuse": """
def _refuse(fails, message):
    if np.any(fails):
        raise ValueError(message)
""",
}
_BUILTINS_IN_HELPERS = {"isinstance", "str", "float", "range", "len", "ValueError"}


def content(functions: Sequence[Function], version: str) -> bytes:
    public = _identifiers((each.name for each in functions), _BUILTINS_IN_HELPERS)
    callees = {
        each.name: _Callee(public[each.name] if each.quantity else f"_{public[each.name]}_", each) for each in functions
    }
    code = "".join(_Writer(function, callees).definition() for function in functions)
    called = {node.id for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Name)}
    helpers = "".join(f"\n{helper}" for name, helper in _HELPERS.items() if name in called)
    imports = "import warnings\n\nimport numpy as np" if "_warn" in called else "import numpy as np"
    heading = f'"""Written by fitbench {version}. Inputs are keywords, and may be arrays."""'
    return f"{heading}\n\n{imports}\n{code}{helpers}".encode()


def _identifiers(names: Iterable[str], taken: Collection[str] = ()) -> dict[str, str]:
    """Python reads names in the normal form NFKC, in which two may fall together."""
    identifiers: dict[str, str] = {}
    for name in names:
        normal = unicodedata.normalize("NFKC", name)
        identifiers[name] = unique_name(normal, {*_RESERVED, *taken, *identifiers.values()})
    return identifiers


@dataclass(frozen=True)
class _Callee:
    identifier: str
    function: Function


class _Writer:
    """The source of one function."""

    def __init__(self, function: Function, callees: Mapping[str, _Callee]) -> None:
        self.function, self.callees = function, callees
        self.names = _identifiers(function.inputs)
        others = {callee.identifier for name, callee in callees.items() if name != function.name}
        self.names |= _identifiers([*function.constants, *function.parts], {*others, *self.names.values()})

    def definition(self) -> str:
        function = self.function
        keywords = [self.names[name] + ("=None" if name in function.defaults else "") for name in function.inputs]
        signature = ", ".join(["*", *keywords]) if keywords else ""
        lines = [*self._docstring(), *self._inputs()]
        # Unlike Python's own numbers, numpy's give inf or nan where the formula has no value.
        lines += [f"{self.names[name]} = np.float64({value!r})" for name, value in function.constants.items()]
        lines.append('with np.errstate(all="ignore"):')
        lines += [f"    {line}" for line in self._steps()]
        body = "".join(f"    {line}\n" for line in lines)
        return f"\n\ndef {self.callees[function.name].identifier}({signature}):\n{body}"

    def _docstring(self) -> list[str]:
        lines = []
        for note in self.function.notes:
            escaped = note.replace("\\", "\\\\").replace('"', '\\"')
            lines += textwrap.wrap(escaped, 100, subsequent_indent="  ", break_long_words=False)
        return [f'"""{lines[0]}', *lines[1:], '"""'] if lines else []

    def _inputs(self) -> Iterator[str]:
        defaults = self.function.defaults
        for key in sorted(self.function.inputs, key=lambda key: key in defaults):
            name = self.names[key]
            given = f"{self._tidy(defaults[key])} if {name} is None else {name}" if key in defaults else name
            if key not in self.function.labels:
                yield f"{name} = np.asarray({given}, np.float64)"

    def _steps(self) -> Iterator[str]:
        function = self.function
        for name, node in function.parts.items():
            yield f"{self.names[name]} = {self._tidy(node)}"
        for check in function.checks:
            arguments = [self._tidy(check.fails, as_test=True), repr(check.message)]
            if function.published and not check.fatal:
                arguments.append(self._tidy(function.published))
            yield f"{'_refuse' if check.fatal else '_warn'}({', '.join(arguments)})"
        yield f"return np.asarray({self._tidy(function.result)})[()]"

    def _tidy(self, node: Node, as_test: bool = False) -> str:
        return ast.unparse(python_tree(self._spelled(node, as_test)))  # drops needless parentheses

    def _spelled(self, node: Node, as_test: bool = False) -> str:
        if as_test != (node.op in TESTS):
            return f"({self._spelled(node)} != 0)" if as_test else f"(1.0 * {self._spelled(node, True)})"
        if node.op == "name":
            return "np.pi" if node.text == "pi" else self.names[node.text]
        if node.op == "number":
            return f"({node.number!r})".replace("nan", "np.nan").replace("inf", "np.inf")
        if node.op == "level":
            label, *levels = node.args
            return f"_level({self._spelled(label)}, {tuple(level.text for level in levels)!r})"
        if _has_no_value(node):
            return self._spelled(number(compile_program(node)({})))
        args = [self._spelled(arg, i < TEST_ARGUMENTS.get(node.op, 0)) for i, arg in enumerate(node.args)]
        if node.op == "pick":
            return f"_pick({', '.join(args)})"
        if node.op == "call":
            callee = self.callees[node.text]
            keywords = _identifiers(callee.function.inputs).values()
            return f"{callee.identifier}({', '.join(f'{k}={arg}' for k, arg in zip(keywords, args, strict=True))})"
        usual = f"({{0}} {node.op} {{1}})" if node.op in OPERATORS else f"np.{node.op}({{0}})"
        return _SPELLINGS.get(node.op, usual).format(*args)


def _has_no_value(node: Node) -> bool:
    """Whether it is written in numbers alone and is not finite, as 1/0 is, at which Python would raise an error."""
    if node.op not in ("/", "**") or node.names() or any(part.op == "call" for part in node.walk()):
        return False
    return not math.isfinite(compile_program(node)({}))
