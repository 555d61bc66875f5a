"""What an export consists of, whatever its format: functions whose steps are expression trees."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ...arrays import Array
from ...formulas.expression import Node, parse
from ...formulas.program import Program

EXAMPLES = 3  # rows of example inputs
TEST_ARGUMENTS = {"and": 2, "or": 2, "not": 1, "where": 1}  # how many of their first arguments are true or false


@dataclass(frozen=True)
class Check:
    """A test of the inputs. A module warns where it fails, and a workbook flags the row."""

    fails: Node
    message: str
    fatal: bool = False  # there is no value at all, so a module raises ValueError


@dataclass(frozen=True, kw_only=True)
class Function:
    """One quantity, worked out from its inputs.

    Beside the operations of the expression language, its trees have two of their own. A 'call' has the name of
    another Function as its text, and an argument for each of that one's inputs. A 'level' has a label and then each
    level as a 'text', and is the label's place among them.
    """

    name: str  # unique within the export
    quantity: str = ""  # what the user knows it as; empty for one that only serves other functions
    inputs: tuple[str, ...]
    result: Node
    labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # the inputs that are labels, with their levels
    defaults: Mapping[str, Node] = field(default_factory=dict)  # of the inputs that may be omitted
    constants: Mapping[str, float] = field(default_factory=dict)
    parts: Mapping[str, Node] = field(default_factory=dict)  # each rests on inputs, constants and earlier parts
    checks: tuple[Check, ...] = ()
    published: Node | None = None  # of a refit: what the paper gives, to be stated where a check fails
    units: Mapping[str, str] = field(default_factory=dict)
    examples: Mapping[str, Array] = field(default_factory=dict)  # of each input without a default
    notes: tuple[str, ...] = ()
    sheet: str = ""  # the functions that share one are a workbook's table

    def call(self, arguments: Mapping[str, Node] | None = None) -> Node:
        """With these arguments, and for the other inputs the caller's own of the same name."""
        given = arguments or {}
        return Node("call", tuple(given.get(each, named(each)) for each in self.inputs), text=self.name)


def named(name: str) -> Node:
    return Node("name", text=name)


def number(value: float | Array) -> Node:
    return Node("number", number=float(value))


NO_VALUE = number(math.nan)


def expression(text: str, **values: Node | float) -> Node:
    """The tree of this text, with its names filled in."""
    nodes = {name: value if isinstance(value, Node) else number(value) for name, value in values.items()}
    return substituted(parse(text), nodes)


def substituted(node: Node, values: Mapping[str, Node]) -> Node:
    return rewritten(node, lambda each: values.get(each.text, each) if each.op == "name" else each)


def rewritten(node: Node, rule: Callable[[Node], Node]) -> Node:
    """The tree with the rule applied to every node, from the leaves up."""
    return rule(replace(node, args=tuple(rewritten(arg, rule) for arg in node.args)))


def joined(op: str, nodes: Sequence[Node], empty: float = 0) -> Node:
    """A sum, or tests joined by 'and' or 'or'. The tree is balanced, so that a long one is not deep."""
    if len(nodes) <= 1:
        return nodes[0] if nodes else number(empty)
    middle = (len(nodes) + 1) // 2
    return Node(op, (joined(op, nodes[:middle]), joined(op, nodes[middle:])))


def tree(program: Program, index: int = -1) -> Node:
    step = program.steps[index]
    return Node(step.op, tuple(tree(program, arg) for arg in step.args), step.number, step.name)


def needed_parts(definitions: Mapping[str, Node], *results: Node) -> dict[str, Node]:
    """The definitions that the results rest on, each after those that it needs."""
    parts: dict[str, Node] = {}

    def add(node: Node) -> None:
        for name in node.names():
            if name in definitions and name not in parts:
                add(definitions[name])
                parts[name] = definitions[name]

    for result in results:
        add(result)
    return parts


def unique_name(wanted: str, taken: Collection[str]) -> str:
    """The name with all but its letters and digits replaced, and lengthened until it is not taken."""
    name = re.sub(r"\W+", "_", "".join(c if f"_{c}".isidentifier() else " " for c in wanted)).strip("_")
    name = name if name.isidentifier() else f"x{name}"
    while name in taken:
        name += "_"
    return name
