"""Functions as the columns of a sheet: each call written out in columns of its own, and each cell's value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...formulas.expression import Node
from ...formulas.operations import OPERATIONS, pick
from .functions import Check, Function, named, rewritten, substituted

# Excel nests 64 functions at most, in 8,192 characters. An operation may be spelled with three, and a name with 70.
_DEEPEST = 18
_LARGEST = 100


@dataclass
class Columns:
    """A tree here names only columns, and constants as a 'constant' with its name as text and its value as number."""

    functions: Mapping[str, Function]
    inputs: Sequence[str]
    steps: dict[str, Node] = field(default_factory=dict)  # by heading, each after those that it needs
    checks: list[Check] = field(default_factory=list)
    _calls: dict[Node, Node] = field(default_factory=dict)

    def add(self, heading: str, node: Node) -> Node:
        """A new column, as a reference to it."""
        node = self._within_limits(heading, node)
        unique, copy = heading, 1
        while unique in self.steps or unique in self.inputs:
            copy += 1
            unique = f"{heading} ({copy})"
        self.steps[unique] = node
        return named(unique)

    def _within_limits(self, heading: str, node: Node) -> Node:
        """The tree, with parts of it moved to columns of their own where a cell could not hold it."""

        def split(part: Node) -> Node:
            if _depth(part) <= _DEEPEST and sum(1 for _ in part.walk()) <= _LARGEST:
                return part
            return replace(part, args=tuple(self.add(f"part of {heading}", a) if a.args else a for a in part.args))

        return rewritten(node, split) if node.op != "level" else node

    def written_out(self, node: Node) -> Node:
        """The tree with a column in place of each call."""
        return rewritten(node, lambda part: self._result(part) if part.op == "call" else part)

    def _result(self, call: Node) -> Node:
        if call not in self._calls:
            function = self.functions[call.text]
            names = self.names_in(function, call.args)
            self._calls[call] = self.add(function.name, self.written_out(substituted(function.result, names)))
        return self._calls[call]

    def names_in(self, function: Function, arguments: Sequence[Node]) -> dict[str, Node]:
        """Add a function's parts and checks for these arguments. Returns what each of its names then stands for."""
        names = {name: Node("constant", number=value, text=name) for name, value in function.constants.items()}
        for name, argument in zip(function.inputs, arguments, strict=True):
            names[name] = self.add(name, argument) if argument.args else argument
        for name, part in function.parts.items():
            names[name] = self.add(name, self.written_out(substituted(part, names)))
        for check in function.checks:
            fails = self._within_limits("range", self.written_out(substituted(check.fails, names)))
            if all(fails != earlier.fails for earlier in self.checks):
                self.checks.append(replace(check, fails=fails))
        return names


def _depth(node: Node) -> int:
    return 1 + max(map(_depth, node.args), default=0)


def evaluated(node: Node, row: Mapping[str, Any]) -> Any:
    """A cell's value, from those of the row's earlier columns."""
    if node.op == "name":
        return np.pi if node.text == "pi" else row[node.text]
    if node.op in ("number", "constant"):
        return np.float64(node.number)
    if node.op == "level":
        label, *levels = node.args
        return np.float64([level.text for level in levels].index(row[label.text]))
    args = [evaluated(arg, row) for arg in node.args]
    with np.errstate(all="ignore"):
        return np.float64(pick(*args) if node.op == "pick" else OPERATIONS[node.op].value(*args))
