"""The one entrance for data: tables become checked arrays that remember their file and line."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic

import numpy as np
import pandas as pd

from .. import limits
from ..arrays import Array
from ..formulas.document import amended
from ..formulas.records import Formula
from ..messages import Diagnostic, InputError, listing, quoted, suggestion
from ..tables import numbers
from ..tables.reshaping import SERIES
from ..tables.sheet_tables import advice_on_layout
from ..tables.table import Table
from . import column_matching, conversion, input_checks, selection, settings, sigmas, unused_options
from .input_checks import CheckedRows, Reader
from .quantities import Quantities, Quantity, columns_of, values_of
from .records import (
    DIRECTION,
    LABORATORY,
    SOURCE,
    Observations,
    ReadSummary,
    Selection,
    direction_labels,
    join,
    places,
    take_rows,
)
from .selection import RowFilter

__all__ = ["LABORATORY", "SOURCE", "Observations", "ReadSummary", "Selection", "gather", "join", "places"]


@dataclass(frozen=True, kw_only=True)
class Domain(Generic[Reader]):
    """What a field of engineering adds to gathering: a reader of quantities, and a list of checks."""

    reader: Callable[[Formula, Table, Selection], Reader]
    checks: Sequence[Callable[[CheckedRows[Reader]], Iterable[Diagnostic]]] = ()  # of each table of measurements
    extra_variables: Callable[[Formula], Sequence[str]] = lambda formula: ()  # that --col may name too
    refuse_unused: Callable[[Formula, Selection, Observations], None] = lambda *_: None  # options that did nothing


PLAIN = Domain(reader=lambda formula, table, wanted: Quantities(table, formula.variables, wanted.col))


def gather(
    formula: Formula, tables: Sequence[Table], wanted: Selection, domain: Domain[Any], *, response: bool = True
) -> Observations:
    """The rows of these tables as the formula's variables. Without `response`, only its inputs are read."""
    known = [name for name in (*formula.variables, formula.by, *domain.extra_variables(formula)) if name]
    for name in wanted.col:
        if name not in known:
            text = f"The formula has no variable {quoted(name)}. {suggestion(name, known)}"
            raise InputError(text, code="unknown_variable", option="--col", hint="Correct --col.")
    alone = len(tables) == 1
    with advice_on_layout(tables):
        joined = join(
            [
                _from_table(formula, table, _meant_for(table, tables, wanted), domain, response=response, alone=alone)
                for table in tables
            ]
        )
    if not len(joined):
        reasons = listing(reason for table in joined.tables for reason in table.excluded)
        text = f"{listing(t.name for t in tables)}: no rows are left ({reasons}). Fill in or select more."
        raise InputError(text, code="no_rows", option="--where" if wanted.where else None)
    if response:
        domain.refuse_unused(formula, wanted, joined)
    if joined.reverse is None or not joined.reverse.any():
        return replace(joined, reverse=None)
    return replace(joined, labels={DIRECTION: direction_labels(joined.reverse), **joined.labels})


def _meant_for(table: Table, tables: Sequence[Table], wanted: Selection) -> Selection:
    """Beside a user's files, a dataset takes none of the options that describe their columns and their rig.

    If it lacks the column of `by`, it is a group of its own."""
    if not table.is_dataset or all(other.is_dataset for other in tables):
        return wanted
    for_all = ("where", "by", "sigma", "pieces", "keep_rejected")
    return Selection(**{name: getattr(wanted, name) for name in for_all}, group=table.name)


def levels_of(formula: Formula, *parts: Observations) -> tuple[str, ...]:
    """The values of the formula's label, such as the lens or the angle."""
    labels = [part.labels[formula.by] for part in parts if formula.by and formula.by in part.labels]
    return in_order({label for column in labels for label in pd.unique(column)})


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
        raise InputError(
            f"{formula.by} is missing: each has its own constants. Give {formula.by} as {choice}.", variable=formula.by
        )
    codes = settings.level_codes(formula, data.labels[formula.by])
    if (unknown := codes < 0).any():
        row = int(unknown.argmax())
        label = quoted(data.labels[formula.by][row])
        raise InputError(
            f"{data.place(row)}: there are no constants for {formula.by} {label}. Use {choice}.", variable=formula.by
        )
    return replace(data, values={**data.values, formula.by: codes}) if formula.by in formula.inputs else data


def _repeated(text: str, size: int) -> Array:
    return np.broadcast_to(np.array(text, dtype=object), size)


def _labels(formula: Formula, quantities: Quantities, wanted: Selection) -> dict[str, Array]:
    """The texts by which rows may be grouped: their file, laboratory and series, and whatever the options name."""
    table, by, fallback = quantities.table, wanted.by, wanted.group
    labels = {SOURCE: _repeated(table.name, len(table.lines))}
    series = None if table.series is None else SERIES
    for name in dict.fromkeys(name for name in (LABORATORY, series, formula.by, by, *wanted.piece_columns) if name):
        variable = formula.variables.get(name)
        column = column_matching.find(table, name, ("lab",)) if name == LABORATORY else quantities.column(name)
        if variable and variable.unit and not quantities.lacking(name):
            distinct, codes = np.unique(quantities.get(name).values, return_inverse=True)
            labels[name] = np.array(["" if np.isnan(v) else f"{v:.6g}" for v in distinct], dtype=object)[codes]
        elif column := column or column_matching.named(table, name):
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


def _spare_labels(table: Table, summary: ReadSummary) -> dict[str, Array]:
    """The unused columns that could name series of readings: a few words, dates or whole numbers, which recur."""
    most = min(limits.GROUPS, len(table.lines) // 2)
    labels = {}
    for column in table.columns:
        if column.header not in summary.unused or len(pd.unique(column.cells[:1000])) > most:
            continue
        is_reading = column.is_numeric and (column.unit or np.any(column.values % 1 > 0))
        if not is_reading and len(pd.unique(column.labels)) <= most:
            labels[column.name] = column.labels
    return labels


def _from_table(
    formula: Formula, table: Table, wanted: Selection, domain: Domain[Any], *, response: bool, alone: bool
) -> Observations:
    """Read every row, choose among them, and check those that are kept."""
    for_reading = formula if response else replace(formula, legs={}, reversal=None)
    quantities: Quantities = domain.reader(for_reading, table, wanted)
    row_filter = RowFilter(quantities)
    if wanted.where:
        chosen = selection.select(quantities, wanted.where, alone=alone)
        row_filter.refuse_faults()
        row_filter.exclude(~chosen, "outside the selection")
    if response and not wanted.keep_rejected and (rejected := column_matching.find(table, "rejected")):
        row_filter.exclude(selection.flags(quantities, rejected), "marked as rejected", "rejected_rows")

    inputs = [name for name in formula.inputs if name != formula.by]
    names = [*inputs, formula.response] if response else inputs
    targets = {name: quantities.for_formula(quantities.get(name)) for name in names}
    values = values_of(targets)
    labels = _labels(formula, quantities, wanted)
    shifts = sigmas.of_each_row(quantities, wanted.sigma, formula.response, targets)
    systematic, stated = sigmas.common(quantities, wanted.systematic, formula.response, targets)

    set_aside = {}
    if response:
        for reason, rows in quantities.rows_set_aside().items():
            set_aside[reason] = rows & row_filter.keep
            row_filter.exclude(rows, reason)
    row_filter.refuse_faults()
    grouping = {name: labels[name] for name in labels if name in (formula.by, wanted.by, *wanted.piece_columns)}
    _exclude_incomplete(row_filter, values, [*shifts.items(), *systematic.items()], grouping)
    row_filter.account_for_lines(wanted.where)

    keep, warnings = row_filter.keep, row_filter.warnings
    context = optional_quantities(formula, formula.context, quantities, keep)
    context = {name: quantities.for_formula(quantity) for name, quantity in context.items()}
    extras = {name: q for name, q in quantities.extras.items() if response and np.isfinite(q.values[keep]).all()}
    readings = optional_quantities(formula, formula.rig_settings if response else (), quantities, keep)
    reduction = quantities.reduction()
    kept_reduction = take_rows(reduction, slice(None) if keep.all() else keep)
    summary = _read_summary(row_filter, context, extras, labels, kept_reduction)
    if keep.any() and not table.bundled:
        warnings += quantities.warnings
        warnings += unused_options.added_columns(table, summary.unused, wanted, measured=response)
        if response:
            warnings += unused_options.mappings(quantities, wanted, summary.unused)
        warnings += conversion.mixed_datums(table, columns_of(quantities.found | context))
        warnings += row_filter.at_limits()
        if response:
            warnings += input_checks.snap_to_switches(formula, table, values, keep)
        snapped = {name: replace(quantities.found[name], values=array) for name, array in values.items()}
        checked = CheckedRows(
            formula=formula,
            quantities=quantities,
            read=quantities.found | context | snapped,
            keep=keep,
            set_aside=set_aside,
            reduction=kept_reduction,
            reverse=quantities.reverse[keep] if quantities.reverse.any() else None,
            by=wanted.by,
            alone=alone,
            measured=response,
        )
        for check in (*input_checks.GENERAL, *(domain.checks if response else ())):
            warnings += check(checked)

    data = Observations(
        values=values | values_of(context),
        labels=labels,
        spare_labels=_spare_labels(table, summary) if response and (formula.pieces or formula.by) else {},
        lines=table.lines,
        shifts=shifts,
        tables=(summary,),
        warnings=tuple(warnings),
        systematic=systematic,
        readings={name: q.values for name, q in readings.items() if not _is_copy(q)},
        reduction=reduction,
        stated=stated,
        reverse=quantities.reverse if quantities.reverse.any() else None,
        sensitivities=quantities.sensitivities(targets) if response else {},
        extras=values_of(extras),
    )
    return data if keep.all() else replace(data.take(keep), excluded=(data.take(~keep),))


def _is_copy(quantity: Quantity) -> bool:
    """Whether it only repeats the variable that is its default."""
    return quantity.variable.default_text in quantity.parts


def _exclude_incomplete(
    row_filter: RowFilter,
    values: Mapping[str, Array],
    shifts: Sequence[tuple[str, Mapping[str, Array]]],
    labels: Mapping[str, Array],
) -> None:
    """Exclude the rows that lack a value, a stated error, or a label by which rows are grouped."""
    for reason, rows in row_filter.quantities.gaps.items():
        row_filter.exclude(rows, reason, "missing_values")
    for name, array in values.items():
        row_filter.exclude(np.isnan(array), f"without {name}", "missing_values")
    for name, moved in shifts:
        total = sum(moved.values(), np.zeros(len(row_filter.keep)))
        row_filter.exclude(np.isnan(total), f"without a sigma for {name}", "missing_values")
    for name, texts in labels.items():
        row_filter.exclude(texts == "", f"without {name}", "missing_values")


def _read_summary(
    row_filter: RowFilter,
    context: Mapping[str, Quantity],
    extras: Mapping[str, Quantity],
    labels: Mapping[str, Array],
    reduction: Any,
) -> ReadSummary:
    table, quantities = row_filter.table, row_filter.quantities
    used = quantities.headers_used(reduction) | {column.header for column in columns_of({**context, **extras})}
    for name in labels:
        if column := column_matching.named(table, name):
            used.add(column.header)
    commas = any(column.seen & numbers.COMMA and column.is_numeric for column in table.columns)
    return ReadSummary(
        name=table.name,
        sha256=table.sha256,
        layout=(*table.layout, "decimal commas") if commas else table.layout,
        variables=quantities.sources(reduction) | {name: quantity.how for name, quantity in extras.items()},
        unused=tuple(header for header in table.headers() if header not in used),
        used=int(np.count_nonzero(row_filter.keep)),
        excluded=tuple(row_filter.excluded),
        bundled=table.bundled,
        line_word=table.line_word,
        notes=tuple(quantities.notes(row_filter.keep)),
        stacked=table.series is not None,
        assumed=tuple(filter(quantities.is_assumed, quantities.found)),
        table=table if len(table.lines) <= limits.KEPT_ROWS else None,
    )


def optional_quantities(
    formula: Formula, names: Sequence[str], quantities: Quantities, keep: Array
) -> dict[str, Quantity]:
    """The optional variables that this table gives in full. The fit does not rest on them, so none is refused.

    A word such as free stands for an infinite size. A reading that is free on every row tells nothing.
    """
    given = {}
    for name in names:
        trial = quantities.fresh()
        try:
            quantity = trial.get(name)
        except InputError:
            continue
        values = quantity.values[keep]
        complete = not (any(fault.rows[keep].any() for fault in trial.faults) or np.isnan(values).any())
        if name in formula.assumes or (complete and not (values.size and np.isinf(values).all())):
            given[name] = quantity
    return given
