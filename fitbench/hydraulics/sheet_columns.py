"""Habits of laboratory sheets: repeated readings, a flow timed into a tank, a column for the temperature."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce

import numpy as np

from ..formulas.expression import Node
from ..formulas.records import Variable
from ..observations import conversion, units
from ..tables import names, times
from ..tables.table import Column, Table

FLOW = "m^3/s"
_NOT_THE_WATER = re.compile(r"air|room|amb|luft|raum|Δ|∆|delta|diff", re.IGNORECASE)


def is_in(unit: str | None, kind: str) -> bool:
    """Whether a unit measures the same as `kind`."""
    return unit not in (None, "1") and units.fits(str(unit), Variable("", unit=kind))


def timed_flow(table: Table, variables: Mapping[str, Variable], mappings: Mapping[str, str]) -> dict[str, str]:
    """The flow as a --col would give it, where a table has none, but one volume or mass and one duration."""
    durations = [c for c in table.columns if times.seconds_in(c.unit) and not c.holds_times]
    if len(durations) != 1:
        return {}
    flows = [v for v in variables.values() if v.reading and is_in(v.unit, FLOW)]
    if len(flows) != 1 or flows[0].name in mappings:
        return {}
    (flow,), (duration,) = flows, durations
    spellings = (flow.name, *flow.aliases)
    if any(is_in(c.unit, FLOW) or any(names.same(c.name, s) for s in spellings) for c in table.columns):
        return {}
    amounts = [c for c in table.columns if is_in(c.unit, "m^3") or is_in(c.unit, "kg")]
    # Where both only grow, they are more likely a meter's total and a clock.
    if len(amounts) != 1 or all((np.diff(c.values) > 0).all() and len(c.values) > 1 for c in (*amounts, duration)):
        return {}
    return {flow.name: f"`{amounts[0].header}`/`{duration.header}`"}


def temperature_column(table: Table, variable: Variable) -> Column | None:
    """The one column that is named as the temperature, or else the one that is in degrees and may be the water's."""
    named = [c for c in table.columns if any(names.same(c.name, s) for s in (variable.name, *variable.aliases))]
    in_degrees = [
        column
        for column in table.columns
        if re.match(r"t|θ|wa|eau", column.name, re.IGNORECASE)
        and not _NOT_THE_WATER.search(column.name)
        and is_in(conversion.header_unit(column, variable), "degC")
    ]
    return next((found[0] for found in (named, in_degrees) if len(found) == 1), None)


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
