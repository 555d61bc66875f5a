"""The field's usual slips: data that are possible, but probably not what the formula means."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..arrays import Array
from ..formulas.records import Formula, Range
from ..messages import Diagnostic, command, listing
from ..reading.table import Table
from .quantities import Quantity

_ROUNDING = 0.005
_SAMPLE = 20_000  # rows that are enough to tell the sign


def _as_built(tested: Range) -> Range:
    """A tee that is built for 45° may measure 44.83°."""
    low, high = (_ROUNDING * min(abs(end), tested.high - tested.low) for end in (tested.low, tested.high))
    if not np.isfinite(low + high):
        return tested
    return Range(tested.low - low, tested.high + high)


def look_for(
    formula: Formula, table: Table, found: Mapping[str, Quantity], keep: Array, response: bool
) -> Iterator[Diagnostic]:
    chosen = slice(None) if keep.all() else keep
    values = {name: quantity.values[chosen] for name, quantity in found.items()}

    def rows(mask: Array) -> str:
        in_table = keep.copy()
        in_table[keep] = mask
        return table.rows(in_table, f"of {table.name}")

    def remap(name: str, pattern: str) -> str:
        """The --col that mends a variable's column; for one that is worked out, that of its first reading."""
        while (program := found[name].program) and program.names[0] in found:
            name = program.names[0]
        column = next(iter(found[name].columns), None)
        header = column.name if column else name
        return command(
            "--col", f"{name}=" + pattern.format(header if header.isidentifier() or "[" in pattern else f"`{header}`")
        )

    for name, array in values.items():
        if found[name].unit_stated:
            continue
        variable, largest = formula.variables[name], max(array.max(), -array.min())
        if variable.unit == "deg" and 0 < largest <= 2 * np.pi:
            yield Diagnostic(
                "radians",
                f"{name} is read in degrees but never exceeds {largest:.3g} in {table.name}: if these are radians, "
                f"add {remap(name, '{} [rad]')}.",
            )
        elif variable.unit == "1" and variable.tested and 4 < largest / variable.tested.high <= 150:
            yield Diagnostic(
                "percent",
                f"{name} is a ratio but reaches {largest:.3g} in {table.name}: if it is in per cent, "
                f"add {remap(name, '{} [%]')}.",
            )
    for name, assumed in formula.assumes.items():
        slack = formula.variables[name].slack or 1e-9
        if name in values and (other := np.abs(values[name] - assumed) > slack).any():
            general = listing(formula.general)
            yield Diagnostic(
                "wrong_flow",
                f"{formula.name} holds for {name} = {assumed:g} only, and that is not so on {rows(other)}: "
                f'add --where "abs({name} - ({assumed:g})) <= {slack}"' + (f", or use {general}." if general else "."),
            )
    for condition in formula.valid:
        if (outside := condition.excludes(values)).any():
            where = f"on {rows(outside)}" if table.line_word else "here"
            remedy = "leave them out with --where, or use another formula" if response else "use another formula"
            yield Diagnostic(
                "not_valid",
                f"{formula.name} is valid only for {condition.words}, and that is not so {where}: {remedy}.",
            )
    for name in (*formula.inputs, *formula.context):
        tested: Range | None = formula.variables[name].tested
        if not tested or name not in values:
            continue
        if (outside := (_as_built(tested) if response else tested).excludes(values[name])).any():
            if table.line_word:
                low, high = values[name].min(), values[name].max()
                reached = [f"{end:g}" for end in dict.fromkeys((low, high)) if end in values[name][outside]]
                where = f"on {rows(outside)}, as far as {listing(reached)}"
            else:
                where = "at " + listing((f"{value:g}" for value in np.unique(values[name][outside])), 4)
            yield Diagnostic(
                "outside_tested_range",
                f"{name} is outside the tested range, {tested}, {where}: the published formula is extrapolated.",
            )
    if response and formula.published and set(formula.published) == set(formula.constants):
        sample = {name: array[:: 1 + len(array) // _SAMPLE] for name, array in values.items()}
        measured, published = sample[formula.response], formula.evaluate(sample)
        if 4 * np.sum((measured + published) ** 2) < np.sum((measured - published) ** 2):
            yield Diagnostic(
                "wrong_sign",
                f"{formula.response} in {table.name} has the opposite sign to the published formula, which counts "
                "a loss along the flow as negative where handbooks print a positive K: if these are K, "
                f"add {remap(formula.response, '-{}')}.",
            )
