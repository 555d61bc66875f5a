"""mean(a, b, c) over repeated readings, some of which may be missing."""

from dataclasses import replace
from functools import reduce

from .expression import Node


def _is_mean(node: Node) -> bool:
    """The parser writes mean(a, b, c) as ((a + b) + c)/3, and marks the division."""
    return node.op == "/" and node.text == "mean"


def _terms(mean: Node) -> list[Node]:
    total, count = mean.args
    terms = []
    for _ in range(int(count.number) - 1):
        total, last = total.args
        terms.append(last)
    return [total, *reversed(terms)]


def skipping_gaps(node: Node) -> Node:
    """The expression with each mean taken over the terms that are there, as a spreadsheet takes it."""
    if not _is_mean(node):
        return replace(node, args=tuple(map(skipping_gaps, node.args)))
    terms = _terms(node)
    present = [Node("==", (term, term)) for term in terms]  # NaN differs from itself
    filled = [Node("where", (test, term, Node("number"))) for test, term in zip(present, terms, strict=True)]
    return Node("/", tuple(reduce(lambda a, b: Node("+", (a, b)), nodes) for nodes in (filled, present)))


def outside_means(node: Node) -> set[str]:
    """The names that the expression cannot do without."""
    if _is_mean(node):
        return set()
    return set().union(*map(outside_means, node.args)) if node.args else set(node.names())
