"""Checks that suit any formula: data that are possible, but probably not what the formula means."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from .. import limits
from ..arrays import Array
from ..formulas.expression import Node
from ..formulas.records import Formula
from ..messages import Diagnostic, listing, quoted
from ..tables import names
from ..tables.table import Table
from . import derived_checks
from .quantities import Quantities, Quantity, columns_of

_SAMPLE = 20_000  # rows that are enough for a check

Reader = TypeVar("Reader", bound=Quantities)


@dataclass(frozen=True, kw_only=True, eq=False)
class CheckedRows(Generic[Reader]):
    """One table once it has been read, as each check is given it. A check yields warnings, and changes nothing."""

    formula: Formula
    quantities: Reader
    read: Mapping[str, Quantity]  # by name, on all the table's rows
    keep: Array  # marks the rows that are used
    set_aside: Mapping[str, Array]  # by the reason: the selected rows that the reader took for no measurements
    reduction: Any  # the reader's, of the rows that are used
    reverse: Array | None  # of the rows that are used, as in Observations
    by: str | None  # the column by which the user sets groups of rows apart
    alone: bool  # whether this is the only table
    measured: bool  # False where the table holds only the inputs for a prediction

    @property
    def table(self) -> Table:
        return self.quantities.table

    @cached_property
    def chosen(self) -> Array | slice:
        """An index for the rows that are used. Where that is all of them, it copies nothing."""
        return slice(None) if self.keep.all() else self.keep

    @cached_property
    def values(self) -> dict[str, Array]:
        """Of the rows that are used."""
        return {name: quantity.values[self.chosen] for name, quantity in self.read.items()}

    def sample(self) -> dict[str, Array]:
        return {name: sampled(values) for name, values in self.values.items()}

    def on_rows(self, mask: Array) -> str:
        """' on 2 rows of mine.csv (line 4, 9)', for a mask over the rows that are used."""
        in_table = self.keep.copy()
        in_table[self.keep] = mask
        return " on " + self.table.rows(in_table, f"of {self.table.name}") if self.table.line_word else " here"

    def without(self, unwanted: Array) -> list[str] | None:
        """The option that excludes a few rows of this table alone."""
        lines = np.unique(self.table.lines[self.chosen][unwanted])
        if len(lines) > 20 or not self.table.line_word or self.table.series is not None or "'" in self.table.name:
            return None
        test = f"line not in [{', '.join(map(str, lines))}]"
        return ["--where", test if self.alone else f"source != '{self.table.name}' or {test}"]

    def remap(self, quantity: Quantity, pattern: str) -> list[str] | None:
        """The --col that corrects a variable's column; for one that is worked out, that of its first reading."""
        while quantity.from_variables and quantity.parts:
            quantity = next(iter(quantity.parts.values()))
        name = quantity.variable.name
        if quantity.columns and not quantity.parts:
            (column,) = quantity.columns
            term = column.name if self.table.spelled(column.name) == [column] else f"#{column.position}"
            term = term if term.isidentifier() or pattern.startswith("{} [") else f"`{term}`"
        elif name not in self.quantities.mappings:  # it comes from taps
            return None
        else:
            text = self.quantities.mappings[name]
            term = f"({names.split_unit(text)[0] if text.endswith(']') else text})"
        converts_itself = not quantity.parts and quantity.units == tuple(column.unit for column in quantity.columns)
        if "[" not in pattern and quantity.units and not converts_itself:
            pattern += f" [{quantity.units[0]}]"
        return ["--col", f"{name}={pattern.format(term)}"]


def sampled(values: Array) -> Array:
    return values[:: 1 + len(values) // _SAMPLE]


def unit_slips(rows: CheckedRows) -> Iterator[Diagnostic]:
    """Radians for degrees, and per cent for a ratio, in a column that states no unit."""
    for name, values in rows.values.items():
        quantity, where = rows.read[name], rows.table.name
        if quantity.units or quantity.from_variables:
            continue
        variable, largest = quantity.variable, max(values.max(), -values.min())
        if variable.unit == "deg" and 0 < largest <= 2 * np.pi:
            text = f"{name} is read in degrees but never exceeds {largest:.3g} in {where}. If it is in radians, "
            text += "put [rad] in its header."
            yield Diagnostic("radians", text, rows.remap(quantity, "{} [rad]"))
        elif variable.unit == "1" and variable.tested and 4 < largest / variable.tested.high <= 150:
            text = f"{name} is a ratio but reaches {largest:.3g} in {where}. If it is in per cent, "
            text += "put [%] in its header."
            yield Diagnostic("percent", text, rows.remap(quantity, "{} [%]"))


def validity(rows: CheckedRows) -> Iterator[Diagnostic]:
    formula = rows.formula
    for name, assumed in formula.assumes.items():
        slack = formula.variables[name].slack or 1e-9
        if name in rows.values and (other := np.abs(rows.values[name] - assumed) > slack).any():
            remedies = [] if other.all() else ["exclude those rows"]
            remedies += [f"use {listing(formula.general, word='or') or 'another formula'}"]
            yield Diagnostic(
                "wrong_flow",
                f"{formula.name} holds for {name} = {assumed:g} only, and that is not so{rows.on_rows(other)}: "
                f"{', or '.join(remedies)}.",
                None if other.all() else ["--where", f"abs({name} - ({assumed:g})) <= {slack}"],
            )
    for condition in formula.valid:
        if (outside := condition.excludes(rows.values)).any():
            some = rows.measured and not outside.all()
            remedy = "exclude those rows, or use another formula" if some else "use another formula"
            yield Diagnostic(
                "not_valid",
                f"{formula.name} is valid only for {condition.words}, and that is not so{rows.on_rows(outside)}: "
                f"{remedy}.",
                rows.without(outside) if some else None,
            )


def tested_ranges(rows: CheckedRows) -> Iterator[Diagnostic]:
    for name in (*rows.formula.inputs, *rows.formula.context):
        tested = rows.formula.variables[name].tested
        if not tested or name not in rows.values:
            continue
        values = rows.values[name]
        allowed = derived_checks.as_built(tested) if rows.measured else tested
        if (outside := allowed.excludes(values)).any():
            if rows.table.line_word:
                ends = dict.fromkeys((values.min(), values.max()))
                reached = [f"{end:g}" for end in ends if end in values[outside]]
                where = f"{rows.on_rows(outside)}, as far as {listing(reached)}"
            else:
                where = " at " + listing((f"{value:g}" for value in np.unique(values[outside])), 4)
            yield Diagnostic(
                "outside_tested_range",
                f"{name} is outside the tested range, {tested},{where}: the published formula is extrapolated, "
                "and may be off by more than its usual error.",
            )


def mixed_pieces(rows: CheckedRows) -> Iterator[Diagnostic]:
    """One K is fitted to all rows, but a spare column, such as a valve's opening, sorts them into several.

    The test is a one-way analysis of variance of each row's own K, with Bonferroni's correction.
    """
    formula, by = rows.formula, rows.formula.by
    if not (rows.measured and by and formula.datasets and len(formula.constants) == 1):
        return
    if rows.by or by in rows.quantities.mappings or rows.quantities.column(by):
        return
    from scipy import special

    (constant,) = formula.constants.values()
    sample = rows.sample()
    with np.errstate(all="ignore"):
        each = pd.Series(sample[formula.response] / formula.evaluate({**sample, constant.name: 1.0}))
    if rows.reverse is not None:  # each direction has its own K already
        by_direction = each.groupby(sampled(rows.reverse)).transform("mean")
        each = each / by_direction * by_direction.iloc[0]
    used = columns_of(rows.read)
    spare = [column for column in rows.table.columns if column not in used]
    for column in spare:
        groups = each.groupby(sampled(column.labels[rows.chosen]))
        if not 1 < groups.ngroups <= min(len(each) / 2, limits.GROUPS):
            continue
        means, within = groups.mean(), groups.transform("mean") - each
        df, dof = groups.ngroups - 1, len(each) - groups.ngroups
        explained = 1 - within.var() / each.var() if np.ptp(means) > 0.05 * abs(each.mean()) else 0
        if special.betaincc(df / 2, dof / 2, explained) < 0.01 / len(spare):
            yield Diagnostic(
                "mixed_pieces",
                f"{rows.table.name}: {constant.base} goes from {means.min():.3g} to {means.max():.3g} with the "
                f"column {quoted(column.header)}, so one value describes none of the rows. Fit one for each.",
                ["--col", f"{by}={column.header}"],
            )
            return


GENERAL = (unit_slips, validity, tested_ranges, mixed_pieces)


def _number(node: Node) -> float | None:
    if node.op == "neg" and node.args[0].op == "number":
        return -node.args[0].number
    return node.number if node.op == "number" else None


def _switches(formula: Formula) -> list[tuple[str, float]]:
    """Each name that the formula compares with a number, as in `q > 0`, and the number."""
    switches = set()
    for tree in (formula.expression, *formula.definitions.values()):
        for node in tree.walk():
            if node.op in ("<", "<=", ">", ">="):
                for name, other in (node.args, node.args[::-1]):
                    if name.op == "name" and (point := _number(other)) is not None:
                        switches.add((name.text, point))
    return sorted(switches)


def snap_to_switches(formula: Formula, table: Table, values: dict[str, Array], keep: Array) -> list[Diagnostic]:
    """Put the values that are within their `slack` of a switch on that switch, if no row lies further on their side.

    A reading meant for q = 0 comes out as -0.0015. The constants of combining flow would rest on that row alone, and
    come out as anything. `values` is changed in place.
    """
    warnings = []
    for name, point in _switches(formula):
        if name not in values or not (slack := formula.variables[name].slack):
            continue
        for side in (1, -1):
            past = side * (values[name] - point)
            beyond = keep & (past > 0)
            if beyond.any() and past[beyond].max() <= slack < -past[keep].min():
                values[name] = np.where(beyond, point, values[name])
                text = (
                    f"{table.name}: {name} is just past {point:g}, where the formula changes, on {table.rows(beyond)}. "
                    f"No row lies further on that side, so it is taken as {point:g}."
                )
                warnings.append(Diagnostic("at_limit", text))
    return warnings
