"""Labels that are measured settings, such as a pump's speed, and constants with a value for each label."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..formulas.document import Document
from ..formulas.records import Formula
from ..messages import Diagnostic, InputError, listing, quoted, suggestion
from ..tables import numbers
from ..tables.table import Column, Table
from . import column_matching
from .grouping import Resolution, group_settings
from .records import SOURCE, Observations

_LEAST_STEP = 0.01  # between two settings, as a share of them
_CLEAR = 4  # a step of so many standard deviations is no noise
_WIDE = 0.025  # readings that differ by this share may be of two settings


def _as_numbers(labels: Sequence[str] | Array) -> Array:
    return np.array([float(label) if numbers.is_number(label) else np.nan for label in labels])


def _roundest(low: float, high: float) -> str:
    """The number between the two that has the fewest digits: 1500 for 1491 to 1508."""
    rounded = (float(f"{(low + high) / 2:.{digits}g}") for digits in range(1, 18))
    return f"{next(value for value in rounded if low <= value <= high):.12g}"


def merged_labels(labels: Array, measured: bool) -> dict[str, str]:
    """The setting's name for each label, where some labels are readings of one setting; otherwise empty.

    Years and run numbers lie close together too. So unless the column is known to be `measured`, its values must also
    look like noise: many of them are rare, or they come and go along the file.
    """
    codes, distinct = pd.factorize(labels)
    values, counts = _as_numbers(distinct), np.bincount(codes)
    if len(values) < 3 or not np.isfinite(values).all():
        return {}
    rare = np.mean(counts <= 2) > 1 / 3
    recurring = np.count_nonzero(np.diff(codes)) > 2 * len(values) and counts.max() > 2 * counts.min()
    groups = group_settings([_steady_parts(values, counts), values], [Resolution(share=0), Resolution()])
    if not (measured or rare or recurring) or not 0 < groups.max() < len(values) - 1:
        return {}
    names = {group: _roundest(values[groups == group].min(), values[groups == group].max()) for group in set(groups)}
    return {label: names[group] for label, group in zip(distinct, groups, strict=True)}


def _steady_parts(values: Array, counts: Array) -> Array:
    """Numbers that differ across each step that is far larger than the scatter beside it: 2800 to 2850, ± 3 rpm.

    `values` are distinct, and `counts` says how many rows have each.
    """
    order = np.argsort(values)
    rising, repeats = values[order], counts[order]
    steps = np.diff(rising)
    edges = [0, *np.flatnonzero(steps > _LEAST_STEP * np.abs(rising[1:])) + 1, len(values)]
    starts_part = np.zeros(len(values))
    for start, cut, end in zip(edges, edges[1:], edges[2:], strict=False):
        sides = [np.repeat(rising[side], repeats[side]) for side in (slice(start, cut), slice(cut, end))]
        starts_part[cut] = all(len(side) >= 3 and steps[cut - 1] > _CLEAR * side.std(ddof=1) for side in sides)
    return np.cumsum(starts_part)[np.argsort(order)]


def _wide_settings(name: str, names: Mapping[str, str]) -> Iterator[Diagnostic]:
    """`names` has the setting of each label."""
    readings = pd.Series(_as_numbers(list(names))).groupby(list(names.values()))
    wide = [f"{r.min():g} to {r.max():g}" for _, r in readings if r.max() - r.min() > _WIDE * r.abs().max()]
    if wide:
        text = (
            f"Near values of {name} are taken as one setting: {listing(wide, 3)}. If they are several, add a column "
            "that names each row's setting, such as low and high, and group by that."
        )
        yield Diagnostic("merged_settings", text)


def merged(formula: Formula, data: Observations, name: str | None, table: Table) -> Observations:
    """The data with the readings of one setting under one label, and a word of it in the read summary."""
    if not name or name not in data.labels or data.bundled:
        return data
    variable, column = formula.variables.get(name), column_matching.named(table, name)
    has_unit = bool((variable and variable.unit) or (column and column.unit))
    names = merged_labels(data.labels[name], measured=has_unit)
    if not names:
        return data
    settings = sorted(set(names.values()), key=float)
    said = f"near values are taken as one setting: {listing(settings)}"
    tables = tuple(replace(each, variables={**each.variables, f"Groups by {name}": said}) for each in data.tables)
    labels = pd.Series(data.labels[name], dtype=object).map(names).to_numpy(object)
    warnings = (*data.warnings, *_wide_settings(name, names))
    return replace(data, labels={**data.labels, name: labels}, tables=tables, warnings=warnings)


def level_spans(formula: Formula) -> list[tuple[float, float]]:
    """Where the levels are measured settings: for each, the values that lie within its noise and nearest to it."""
    variable, levels = formula.variables.get(formula.by or ""), _as_numbers(formula.levels)
    if not (variable and variable.unit and "each" in formula.document["formulas"][formula.name]):
        return []
    spans = []
    for level, noise in zip(levels, 2 * Resolution().at(levels) + 1e-12, strict=True):
        below = levels[levels < level].max(initial=-np.inf)
        above = levels[levels > level].min(initial=np.inf)
        spans.append((max(level - noise, (level + below) / 2), min(level + noise, (level + above) / 2)))
    return spans


def level_codes(formula: Formula, labels: Array) -> Array:
    """Each label's place among the formula's levels, or -1. A measured setting finds the level within its noise."""
    codes = pd.Index(formula.levels, dtype=object).get_indexer(labels).astype(float)
    if spans := level_spans(formula):
        for label in pd.unique(labels[codes < 0]):
            (value,) = _as_numbers([label])
            codes[labels == label] = next((i for i, (low, high) in enumerate(spans) if low < value <= high), -1)
    return codes


def with_each(
    formulas: Sequence[Formula], each: Mapping[str, str], table: Table, col: Mapping[str, Any]
) -> list[Formula]:
    """The formulas with the constants of `each` split by the values of its column."""
    known = list(dict.fromkeys(c.base for formula in formulas for c in formula.constants.values()))
    for name in each:
        if name not in known:
            message = f"{quoted(name)} is no constant of the formula, so it cannot vary. {suggestion(str(name), known)}"
            raise InputError(message, code="unknown_constant", option="--each")
    return [_with_each(formula, each, table, col) for formula in formulas]


def _with_each(formula: Formula, each: Mapping[str, str], table: Table, col: Mapping[str, Any]) -> Formula:
    chosen = [name for name in each if name in formula.constants]
    if not chosen:
        return formula
    entry = dict(formula.document["formulas"][formula.name])
    variables = dict(formula.document.get("variables", {}))
    labels = [_label(formula, str(each[name]).strip(), table, col) for name in chosen]
    by, *others = dict.fromkeys([*labels, formula.by] if formula.by else labels)
    if others == [formula.by] and not column_matching.named(table, others[0]):
        text = f"{formula.name} has constants for each {formula.by} already. Say that {quoted(by)} gives it."
        if str(col.get(others[0])) == by:
            return formula
        raise InputError(text, code="several_labels", option="--each", fix=["--col", f"{formula.by}={by}"])
    if others:
        raise one_label_only([by, *others], "--each")
    if by == formula.response:
        raise InputError(
            f"{by} is what the formula gives, so no constant can follow it. Name a setting.", option="--each"
        )
    if by in formula.variables and by != formula.by:  # it is a number in the formula too
        variables[f"{by} group"] = {"from": f"`{by}`", "unit": formula.variables[by].unit or "1"}
        by = f"{by} group"
    elif by != formula.by:
        column = column_matching.named(table, str(col.get(by, by)))
        if column and _is_measured(column):
            variables[by] = {"unit": column.unit or "1"}
    formulas = {**formula.document["formulas"], formula.name: entry | {"by": by, "each": chosen}}
    return Document({**formula.document, "variables": variables, "formulas": formulas}).formula(formula.name)


def _is_measured(column: Column) -> bool:
    """Whether its labels are readings of a setting, and not names such as a run's number."""
    return column.is_numeric and bool(column.unit or merged_labels(column.labels[column.labels != ""], measured=False))


def _label(formula: Formula, text: str, table: Table, col: Mapping[str, Any]) -> str:
    """The name by which the formula is to know the column of labels."""
    if text in (*formula.variables, *col, formula.by, SOURCE, "file"):
        return text
    if not (column := column_matching.named(table, text)):
        message = f"{table.name} has no column {quoted(text)}. {suggestion(text, table.headers())}"
        raise InputError(message, code="missing_column", option="--each", file=table.name)
    return next((name for name, v in formula.variables.items() if column.name in v.aliases), column.name or text)


def one_label_only(names: Sequence[str], option: str | None = None) -> InputError:
    return InputError(
        f"Constants can follow one column of labels, not {listing(names)}. Make a column that names each combination.",
        code="several_labels",
        option=option,
    )
