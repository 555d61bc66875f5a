"""The one entrance for data: tables become checked arrays that remember their file and line."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Array
from ..formulas.document import amended
from ..formulas.records import Formula
from ..messages import Diagnostic, InputError, listing, quoted, suggestion
from ..reading import numbers
from ..reading.reshaping import SERIES
from ..reading.table import Table
from . import matching, mistakes, selection, sigmas, switches
from .quantities import Quantities, Quantity
from .records import LABORATORY, SOURCE, Observations, ReadSummary, Selection, join, places
from .row_filter import RowFilter

__all__ = ["LABORATORY", "SOURCE", "Observations", "ReadSummary", "Selection", "gather", "join", "places"]


def gather(formula: Formula, tables: Sequence[Table], wanted: Selection, *, response: bool = True) -> Observations:
    known = [name for name in (*formula.variables, formula.by) if name]
    for name in wanted.col:
        if name not in known:
            raise InputError(f"--col names {quoted(name)}, which the formula does not have. {suggestion(name, known)}")
    parts = [_from_table(formula, table, wanted, response, len(tables) == 1) for table in tables]
    joined = join(parts)
    if not len(joined):
        reasons = listing(reason for table in joined.tables for reason in table.excluded)
        raise InputError(f"{listing(t.name for t in tables)}: no rows are left ({reasons}). Fill in or select more.")
    return joined


def has_response(formula: Formula, table: Table, wanted: Selection) -> bool:
    return not Quantities(table, formula.variables, wanted.col).lacking(formula.response)


def levels_of(formula: Formula, *parts: Observations) -> tuple[str, ...]:
    """The values of the formula's label, such as the lens or the angle."""
    labels = [part.labels[formula.by] for part in parts if formula.by and formula.by in part.labels]
    return in_order({label for own in labels for label in pd.unique(own)})


def in_order(labels: set[str]) -> tuple[str, ...]:
    """Numbers by size, then words."""
    return tuple(sorted(labels, key=lambda x: (0, float(x), "") if numbers.is_number(x) else (1, 0, x)))


def leveled(formula: Formula, levels: Sequence[str]) -> Formula:
    return amended(formula, levels=list(levels)) if tuple(levels) != formula.levels else formula


def coded(formula: Formula, data: Observations) -> Observations:
    """The data with the formula's label as the number that its program expects."""
    if not formula.by or not formula.levels or (formula.by not in data.labels and len(formula.levels) == 1):
        return data
    choice = listing(formula.levels, 20, "or")
    if formula.by not in data.labels:
        raise InputError(f"{formula.by} is missing: each has its own constants. Give {formula.by} as {choice}.")
    codes = pd.Index(formula.levels, dtype=object).get_indexer(data.labels[formula.by]).astype(float)
    if (unknown := codes < 0).any():
        row = int(unknown.argmax())
        label = quoted(data.labels[formula.by][row])
        raise InputError(f"{data.place(row)}: there are no constants for {formula.by} {label}. Use {choice}.")
    return replace(data, values={**data.values, formula.by: codes}) if formula.by in formula.inputs else data


def _repeated(text: str, size: int) -> Array:
    return np.broadcast_to(np.array(text, dtype=object), size)


def _labels(formula: Formula, quantities: Quantities, wanted: Selection) -> dict[str, Array]:
    table, by, fallback = quantities.table, wanted.by, wanted.group
    labels = {SOURCE: _repeated(table.name, len(table.lines))}
    series = None if table.series is None else SERIES
    for name in dict.fromkeys(name for name in (LABORATORY, series, formula.by, by, *wanted.piece_columns) if name):
        variable = formula.variables.get(name)
        column = matching.find(table, name, ("lab",)) if name == LABORATORY else quantities.column(name)
        if variable and variable.unit and not quantities.lacking(name):
            distinct, codes = np.unique(quantities.get(name).values, return_inverse=True)
            labels[name] = np.array(["" if v != v else f"{v:.6g}" for v in distinct], dtype=object)[codes]
        elif column := column or matching.named(table, name):
            labels[SOURCE + " column" if name == SOURCE else name] = column.labels
        elif name in quantities.mappings:
            labels[name] = _repeated(numbers.label(quantities.mappings[name]), len(table.lines))
        elif name in (SOURCE, "file"):
            labels[name] = labels[SOURCE]
        elif name == by and fallback:
            labels[name] = _repeated(fallback, len(table.lines))
        elif name == by:
            quantities.require(name, "--by")
        elif name in wanted.piece_columns:
            quantities.require(name, "--pieces")
    return labels


def _from_table(formula: Formula, table: Table, wanted: Selection, response: bool, alone: bool) -> Observations:
    quantities = Quantities(table, formula.variables, wanted.col)
    row_filter = RowFilter(quantities)
    if wanted.where:
        chosen = selection.select(quantities, wanted.where, alone=alone)
        row_filter.refuse_faults()
        row_filter.exclude(~chosen, "outside --where")
    if response and not wanted.keep_rejected and (rejected := matching.find(table, "rejected")):
        row_filter.exclude(selection.flags(quantities, rejected), "marked as rejected", "rejected_rows")
    inputs = [name for name in formula.inputs if name != formula.by]
    values = {name: quantities.get(name).values for name in ([*inputs, formula.response] if response else inputs)}
    labels = _labels(formula, quantities, wanted)
    shifts = sigmas.shifts(quantities, wanted.sigma, formula.response, inputs)
    systematic = sigmas.shifts(quantities, wanted.systematic, formula.response, inputs, common=True)
    row_filter.refuse_faults()
    for reason, rows in quantities.gaps.items():
        row_filter.exclude(rows, reason, "missing_values")
    for name, array in values.items():
        row_filter.exclude(np.isnan(array), f"without {name}", "missing_values")
    for name, moved in (*shifts.items(), *systematic.items()):
        total = sum(moved.values(), np.zeros(len(table.lines)))
        row_filter.exclude(np.isnan(total), f"without a sigma for {name}", "missing_values")
    for name in set(labels).intersection((formula.by, wanted.by, *wanted.piece_columns)):
        row_filter.exclude(labels[name] == "", f"without {name}", "missing_values")
    row_filter.account_for_lines(wanted.where)

    keep, warnings = row_filter.keep, row_filter.warnings
    context = _optional(formula, formula.context, quantities, keep)
    readings = _optional(formula, formula.conditions if response else (), quantities, keep)
    summary = _read_summary(row_filter, [*quantities.found.values(), *context.values()], labels)
    if keep.any() and not table.bundled:
        warnings += quantities.warnings
        warnings += _unused_values(table, summary, wanted)
        warnings += row_filter.at_limits()
        if response:
            warnings += switches.settle(formula, table, values, keep)
        settled = {name: replace(quantities.found[name], values=array) for name, array in values.items()}
        warnings += mistakes.look_for(formula, table, quantities.found | context | settled, keep, response)
    values |= {name: quantity.values for name, quantity in context.items()}
    rig = {name: quantity.values for name, quantity in readings.items()}
    data = Observations(values, labels, table.lines, shifts, (summary,), tuple(warnings), systematic, rig)
    return data if keep.all() else replace(data.take(keep), excluded=(data.take(~keep),))


def _read_summary(row_filter: RowFilter, read: Sequence[Quantity], labels: Mapping[str, Array]) -> ReadSummary:
    table = row_filter.table
    used = {column.header for quantity in read for column in quantity.columns}
    used |= {column.header for name in labels if (column := matching.named(table, name))}
    commas = any(column.seen & numbers.COMMA and column.is_numeric for column in table.columns)
    return ReadSummary(
        table.name,
        table.sha256,
        (*table.layout, "decimal commas") if commas else table.layout,
        {name: quantity.how for name, quantity in row_filter.quantities.found.items()},
        tuple(header for header in table.headers() if header not in used),
        int(np.count_nonzero(row_filter.keep)),
        tuple(row_filter.excluded),
        table.bundled,
        table.line_word,
        table.series is not None,
    )


def _unused_values(table: Table, summary: ReadSummary, wanted: Selection) -> list[Diagnostic]:
    """In a file a spare column is normal; a spare --per-file is a typo."""
    spoken_of = f"{wanted.where} {wanted.sigma} {wanted.systematic}"
    given = [c for c in table.columns if not c.position and c.header in summary.unused]
    return [
        Diagnostic("unused_input", f"--per-file {column.name} played no part: check its spelling.")
        for column in given
        if column.name not in spoken_of
    ]


def _optional(formula: Formula, names: Sequence[str], quantities: Quantities, keep: Array) -> dict[str, Quantity]:
    """The optional variables that this table gives in full. The fit does not rest on them, so none is refused.

    A word such as free stands for an infinite size. A reading that is free on every row tells nothing.
    """
    found = {}
    for name in names:
        trial = Quantities(quantities.table, formula.variables, quantities.mappings)
        try:
            quantity = quantities.found.get(name) or trial.get(name)
        except InputError:
            continue
        values = quantity.values[keep]
        complete = not (trial.faults or np.isnan(values).any())
        if name in formula.assumes or (complete and not (values.size and np.isinf(values).all())):
            found[name] = quantity
    return found
