"""The one entrance for data: tables become checked arrays that remember their file and line."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Array
from ..formulas.document import amended
from ..formulas.records import Formula
from ..hydraulics import rig_checks, sheet_columns, taps
from ..hydraulics.grade_lines import Reduction
from ..hydraulics.tap_quantities import TapQuantities, in_si, legs_behind
from ..messages import Diagnostic, InputError, listing, quoted, suggestion
from ..tables import numbers
from ..tables.layout import SECTION
from ..tables.reshaping import SERIES
from ..tables.table import Table
from . import column_matching, conversion, derived_checks, input_checks, selection, settings, sigmas
from .quantities import TEMPERATURE, Quantities, Quantity, columns_of, values_of
from .records import LABORATORY, SOURCE, Observations, ReadSummary, Selection, join, places
from .row_filter import RowFilter

__all__ = ["LABORATORY", "SOURCE", "Observations", "ReadSummary", "Selection", "gather", "join", "places"]


def gather(formula: Formula, tables: Sequence[Table], wanted: Selection, *, response: bool = True) -> Observations:
    """The rows of these tables as the formula's variables. Without `response`, only its inputs are read."""
    known = [name for name in (*formula.variables, formula.by, TEMPERATURE * bool(formula.legs)) if name]
    for name in wanted.col:
        if name not in known:
            text = f"The formula has no variable {quoted(name)}. {suggestion(name, known)}"
            raise InputError(text, code="unknown_variable", option="--col", hint="Correct --col.")
    parts = [_from_table(formula, table, wanted, response, len(tables) == 1) for table in tables]
    joined = join(parts)
    if not len(joined):
        reasons = listing(reason for table in joined.tables for reason in table.excluded)
        text = f"{listing(t.name for t in tables)}: no rows are left ({reasons}). Fill in or select more."
        raise InputError(text, code="no_rows", option="--where" if wanted.where else None)
    if response and not joined.reduction and wanted.tap:
        text = f"The taps play no part, since {formula.response} is given in another way too. Keep one of the two."
        raise InputError(text, code="bad_tap", option="--tap", hint="Remove --tap, or the --col for the head.")
    if response and not joined.reduction and not taps.friction_model(wanted.friction).from_taps:
        text = "Pipe friction can only be removed from the readings of taps, and none are named."
        raise InputError(text, code="bad_friction", option="--friction", hint="Add --tap LEG=COLUMN@DISTANCE for each.")
    return joined


def quantities_for(formula: Formula, table: Table, wanted: Selection) -> Quantities:
    """What reads the formula's variables from the table: from taps, where it has any."""
    friction = taps.friction_model(wanted.friction)
    if declared := taps.declared(formula, table, wanted.tap, friction):
        return TapQuantities(table, formula, wanted.col, declared, friction)
    return Quantities(table, formula.variables, wanted.col)


def has_response(formula: Formula, table: Table, wanted: Selection) -> bool:
    quantities = quantities_for(formula, table, wanted)
    if isinstance(quantities, TapQuantities) and not quantities.column(formula.response):
        return all(map(quantities.on_leg, legs_behind(formula, formula.response)))
    return not quantities.lacking(formula.response)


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
    table, by, fallback = quantities.table, wanted.by, wanted.group
    labels = {SOURCE: _repeated(table.name, len(table.lines))}
    series = None if table.series is None else SERIES
    for name in dict.fromkeys(name for name in (LABORATORY, series, formula.by, by, *wanted.piece_columns) if name):
        variable = formula.variables.get(name)
        column = column_matching.find(table, name, ("lab",)) if name == LABORATORY else quantities.column(name)
        if variable and variable.unit and not quantities.lacking(name):
            distinct, codes = np.unique(quantities.get(name).values, return_inverse=True)
            labels[name] = np.array(["" if v != v else f"{v:.6g}" for v in distinct], dtype=object)[codes]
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


def _from_table(formula: Formula, table: Table, wanted: Selection, response: bool, alone: bool) -> Observations:
    quantities = quantities_for(formula if response else replace(formula, legs={}), table, wanted)
    row_filter = RowFilter(quantities)
    if wanted.where:
        chosen = selection.select(quantities, wanted.where, alone=alone)
        row_filter.refuse_faults()
        row_filter.exclude(~chosen, "outside the selection")
    if response and not wanted.keep_rejected and (rejected := column_matching.find(table, "rejected")):
        row_filter.exclude(selection.flags(quantities, rejected), "marked as rejected", "rejected_rows")
    inputs = [name for name in formula.inputs if name != formula.by]
    values = {name: quantities.get(name).values for name in ([*inputs, formula.response] if response else inputs)}
    labels = _labels(formula, quantities, wanted)
    shifts = sigmas.shifts(quantities, wanted.sigma, formula.response, inputs)
    systematic = sigmas.shifts(quantities, wanted.systematic, formula.response, inputs, common=True)
    still = _without_flow(quantities) & row_filter.keep & response
    row_filter.exclude(still, "at zero flow")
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
    reduction = quantities.reduction() if isinstance(quantities, TapQuantities) else None
    used = reduction and reduction.take(slice(None) if keep.all() else keep)
    summary = _read_summary(row_filter, [*quantities.found.values(), *context.values()], labels, used)
    if keep.any() and not table.bundled:
        warnings += quantities.warnings
        warnings += _unused_values(table, summary, wanted, response)
        warnings += conversion.mixed_datums(table, columns_of(quantities.found | context))
        warnings += row_filter.at_limits()
        if response:
            warnings += input_checks.snap_to_switches(formula, table, values, keep)
        snapped = {name: replace(quantities.found[name], values=array) for name, array in values.items()}
        slips = input_checks.InputChecks(formula, quantities, quantities.found | context | snapped, keep)
        warnings += slips.diagnose(response=response)
        if response:
            warnings += _rig_warnings(slips, used, still)
    values |= values_of(context)
    rig = {name: q.values for name, q in readings.items() if q.variable.default_text not in q.parts}  # no mere copy
    data = Observations(values, labels, table.lines, shifts, (summary,), tuple(warnings), systematic, rig, reduction)
    return data if keep.all() else replace(data.take(keep), excluded=(data.take(~keep),))


def _without_flow(quantities: Quantities) -> Array:
    """The rows on which a flow that must be above 0 is 0, as when the gauges' zeros are noted."""
    still = np.zeros(len(quantities.table.lines), bool)
    for quantity in quantities.found.values():
        variable, zero = quantity.variable, quantity.values == 0
        if not (variable.physical.low == 0 and variable.physical.low_open):
            continue
        if quantity.parts and not quantity.from_variables:  # no volume, in no time
            zero |= np.isnan(quantity.values) & (next(iter(quantity.parts.values())).values == 0)
        if zero.any() and any(sheet_columns.is_in(variable.unit, kind) for kind in (sheet_columns.FLOW, "m/s")):
            still |= zero
    return still


def _rig_warnings(slips: input_checks.InputChecks, reduction: Reduction | None, still: Array) -> Iterator[Diagnostic]:
    """`reduction` is that of the rows in use, and `still` marks the rows that were excluded for having no flow."""
    formula, quantities, keep = slips.formula, slips.quantities, slips.keep
    known = slips.values | (dict(reduction.results) if reduction else {})
    needed = {name for v in formula.derived.values() if v.derivation for name in v.derivation.names}
    for name, quantity in _optional(formula, sorted(needed - known.keys()), quantities, keep).items():
        known[name] = quantity.values[keep]
    yield from derived_checks.diagnose(formula, known, slips.on_rows, measured=True)
    gauges = {name: q for name, q in quantities.found.items() if q.variable.between}
    if reduction and isinstance(quantities, TapQuantities):
        yield from rig_checks.diagnose(reduction, quantities.taps, slips.on_rows)
        gauges = {name: q for name, q in quantities.found.items() if name in quantities.taps}
    if still.any() and gauges:
        heads = {name: quantity.values * in_si(quantity.variable) for name, quantity in gauges.items()}
        yield from rig_checks.zero_readings(quantities.table, heads, still, keep)


def _read_summary(
    row_filter: RowFilter, read: Sequence[Quantity], labels: Mapping[str, Array], reduction: Reduction | None
) -> ReadSummary:
    table = row_filter.table
    quantities = row_filter.quantities
    sources = {name: quantity.how for name, quantity in quantities.found.items()}
    used = {column.header for quantity in read for column in quantity.columns}
    used |= {column.header for name in labels if (column := column_matching.named(table, name))}
    if reduction and isinstance(quantities, TapQuantities):
        sources = quantities.sources(reduction)
        used |= {tap.header.header for tap in quantities.taps.values() if tap.header and tap.leg in reduction.legs}
    commas = any(column.seen & numbers.COMMA and column.is_numeric for column in table.columns)
    return ReadSummary(
        table.name,
        table.sha256,
        (*table.layout, "decimal commas") if commas else table.layout,
        sources,
        tuple(header for header in table.headers() if header not in used),
        int(np.count_nonzero(row_filter.keep)),
        tuple(row_filter.excluded),
        table.bundled,
        table.line_word,
        table.series is not None,
    )


def _unused_values(table: Table, summary: ReadSummary, wanted: Selection, response: bool) -> Iterator[Diagnostic]:
    """In a file a spare column is normal. One that was added, by an option or from titles, was meant to be used."""
    spoken_of = f"{wanted.where} {wanted.sigma} {wanted.systematic}"
    for column in table.columns:
        if column.position or column.header not in summary.unused or column.name in spoken_of:
            continue
        if column.name != SECTION:
            yield Diagnostic(
                "unused_input", f"The value of {column.name} for each file played no part: check its name."
            )
        elif response:
            yield Diagnostic(
                "sections",
                f"{table.name} has blocks titled {listing(map(quoted, pd.unique(column.labels)), 6)}, which are fitted "
                f"as one. To tell them apart, group by the column {quoted(SECTION)}.",
                None if wanted.by else ["--by", SECTION],
            )


def _optional(formula: Formula, names: Sequence[str], quantities: Quantities, keep: Array) -> dict[str, Quantity]:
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
