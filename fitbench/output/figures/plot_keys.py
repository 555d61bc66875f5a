"""The main figure as the user asks for it: the keys of --plot, and the keywords of `.plot()`."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Array
from ...formulas.records import Formula, Variable
from ...hydraulics import rigs
from ...messages import InputError, count, listing, quoted
from ...observations.gathering import SOURCE
from ...observations.records import Selection
from ...prediction import calculator, heads
from ...prediction.heads import Head
from ...tables.reshaping import SERIES
from ...tables.table import Table
from ...uncertainty.pieces import PIECE
from . import data_panels, factors, layout, style
from .factors import Factor, split
from .layout import Answer, Layout, Panel
from .plot import sentences
from .plot_rows import Shown

_INCHES = {"mm": 1 / 25.4, "cm": 1 / 2.54, "in": 1.0, "pt": 1 / 72}
_NARROWEST, _WIDEST = 50, 1000  # mm
_MOST_PANELS = 12


@dataclass(frozen=True, kw_only=True)
class PlotKeys:
    """None leaves the choice to `layout.arrange`."""

    x: str | None = None
    y: str | None = None
    color: str | None = None
    panels: str | None = None  # or "none", for one
    width: float | None = None  # of every figure, in inches

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> "PlotKeys":
        keys = {}
        for key, value in given.items():
            _require("A plot has no key", key, [each.name for each in fields(cls)])
            if value is not None:
                keys[key] = str(value).strip()
        width = _inches(keys.pop("width")) if "width" in keys else None
        return cls(**keys, width=width)


def _require(opening: str, name: str, choices: Sequence[str]) -> None:
    if name not in choices:
        text = f"{opening} {quoted(name)}. Choose from {listing(choices, 40, 'or')}."
        raise InputError(text, code="bad_plot", option="--plot")


def _inches(width: str) -> float:
    match = re.fullmatch(r"(\d+(?:\.\d*)?) *(mm|cm|in|pt)", width)
    inches = float(match[1]) * _INCHES[match[2]] if match else 0
    if not _NARROWEST <= round(inches * 25.4) <= _WIDEST:
        text = (
            f"A figure's width is {_NARROWEST} to {_WIDEST} mm with its unit, as in 90mm or 3.5in; not {quoted(width)}."
        )
        raise InputError(text, code="bad_plot", option="--plot")
    return inches


# Columns that the fit did not use are read again from its tables.


def _tables(shown: Shown) -> list[Table]:
    return [summary.table for block in shown.problem.blocks for summary in block.data.tables if summary.table]


def _column(formula: Formula, table: Table, wanted: Selection, name: str) -> Array | None:
    """A variable or a column on every row of a table, as numbers or as labels. None if the table lacks it."""
    if name in formula.variables:
        try:
            return rigs.quantities_for(formula, table, wanted).get(name).values
        except InputError:
            return None
    column = next((column for column in table.columns if name in (column.name, column.header)), None)
    if column is None:
        return None
    return table.numbers(column) if column.is_numeric else column.labels


def _read_again(shown: Shown, name: str) -> pd.Series:
    """On the rows shown; NaN where a row's table lacks it."""
    values = np.full(shown.problem.n, np.nan, dtype=object)
    for block, span in zip(shown.problem.blocks, shown.problem.spans, strict=True):
        data = block.data
        if name in data.extras:
            values[span] = data.extras[name]
            continue
        wanted = Selection() if data.bundled else shown.problem.options.selection
        for table in (summary.table for summary in data.tables if summary.table):
            if (column := _column(block.formula, table, wanted, name)) is None:
                continue
            rows = np.flatnonzero(data.labels[SOURCE] == table.name)
            in_table, in_fit = [table.lines], [data.lines[rows]]
            if table.series is not None and SERIES in data.labels:  # a line holds several rows
                in_table.append(next(each.labels for each in table.columns if each.name == SERIES))
                in_fit.append(data.labels[SERIES][rows])
            by_place = dict(zip(zip(*in_table, strict=True), column, strict=True))
            values[span.start + rows] = [by_place[place] for place in zip(*in_fit, strict=True)]
    return pd.Series(values).infer_objects()


def _known_names(shown: Shown, *, numbers_only: bool) -> list[str]:
    """What the rows can be set against, or told apart by."""
    responses = {formula.response for formula in shown.problem.formulas}
    levels = {formula.by for formula in shown.problem.formulas}
    names = [name for name in shown.values if name not in responses and not (numbers_only and name in levels)]
    names += [name for block in shown.problem.blocks for name in block.data.extras]
    if not numbers_only:
        names += ["piece" if name == PIECE else name for name in shown.labels]
    for table in _tables(shown):
        names += [column.name for column in table.columns if column.name and (column.is_numeric or not numbers_only)]
    return [name for name in dict.fromkeys(names) if name not in responses]


def _variable(shown: Shown, name: str) -> Variable:
    declared = [formula.variables[name] for formula in shown.problem.formulas if name in formula.variables]
    units = [column.unit for table in _tables(shown) for column in table.columns if column.name == name]
    return declared[0] if declared else Variable(name, unit=units[0] if units else None)


def _with_numbers(shown: Shown, names: Sequence[str]) -> Shown:
    """Also where only some tables have them, which leaves them out of the fit's own arrays."""
    more = {}
    for name in names:
        if name not in shown.values or np.isnan(shown.values[name]).any():
            more[name] = pd.to_numeric(_read_again(shown, name), errors="coerce").to_numpy(float)
    return replace(shown, values={**shown.values, **more})


def _factor(shown: Shown, key: str, name: str) -> Factor:
    others = ["none"] if key == "panels" else []
    _require(f"For {key} there is no column", name, [*_known_names(shown, numbers_only=False), *others])
    if name == "piece" and PIECE in shown.labels:
        return factors.from_labels(PIECE, shown.labels[PIECE])
    if usual := layout.factors_of(shown).get(name):
        return usual
    if name in shown.values:
        values = pd.Series(shown.values[name])
    else:
        values = pd.Series(shown.labels[name]) if name in shown.labels else _read_again(shown, name)
    if values.dtype.kind == "f" and np.isfinite(values).any():
        formula = _knowing(shown.problem.formulas[0], _variable(shown, name))
        return factors.from_values(formula, name, values.to_numpy())
    return factors.from_labels(name, values.fillna("").replace("", "not given").astype(str).to_numpy(object))


def _knowing(formula: Formula, *variables: Variable) -> Formula:
    """The formula with further variables, so that a panel can label them."""
    return replace(formula, variables={**formula.variables, **{variable.name: variable for variable in variables}})


def _ordinates(formula: Formula) -> dict[str, Head | Answer | None]:
    """What can stand up the side: the response, the heads that it measures, and the answers made from it."""
    offered: dict[str, Head | Answer | None] = {formula.response: None}
    siblings = {name: other for name, other in calculator.siblings_of(formula).items() if name != formula.response}
    responses = {formula.response, *siblings}
    made_of_responses = {
        name: variable.derivation
        for name, variable in formula.variables.items()
        if name not in responses and variable.derivation and set(variable.derivation.names) <= responses
    }
    for name, variable in formula.answers.items():
        if variable.derivation and not variable.at:
            program = heads.inlined(variable.derivation, made_of_responses.get)
            needed = [part for part in program.names if part in responses]
            if needed[:1] == [formula.response]:  # K_branch needs the run's head too, but is the branch's
                offered[name] = Answer(variable, formula, program, {part: siblings[part] for part in needed[1:]})
    return offered | {head.variable.name: head for head in heads.declared_heads(formula)}


def _panels(shown: Shown, usual: Panel, by: Factor | None, by_piece: bool) -> list[Panel]:
    """One formula's rows against `usual.x`, with a curve for each setting of all else that the curve depends on."""
    formula, head = usual.formula, usual.head
    by_name = layout.factors_of(shown)
    names = [name for name in dict.fromkeys([*formula.inputs, *(head.others if head else ())]) if name != usual.x]
    settings = [by_name.get(name) or factors.from_values(formula, name, shown.values[name]) for name in names]
    if by_piece and PIECE in shown.labels:
        settings.append(factors.from_labels(PIECE, shown.labels[PIECE]))
    rows = shown.rows_of(formula)
    rows = rows[np.isfinite(data_panels.coordinates(shown, usual, shown, rows)).all(axis=0)]
    return [
        replace(usual, curves=tuple(split(part, settings)), title=by.title(part) if by else "", settings=tuple(names))
        for part in (split(rows, [by] if by else []) if rows.size else [])
    ]


def arrange(shown: Shown, keys: PlotKeys, *, by_piece: bool = False, answers: Collection[str] = ()) -> Layout:
    """The usual layout, but for what the keys say. With x, y or panels, no point is adjusted.

    Without y, a formula that has one of the `answers`, such as a K, shows that in place of its response.
    """
    usual = layout.arrange(shown, by_piece=by_piece)
    if keys.color:
        usual = replace(usual, colour=_factor(shown, "color", keys.color).coarse(style.COLOURS), marker=None)
    if not (keys.x or keys.y or keys.panels or answers):
        return usual
    if keys.x:
        _require("For x there is no column of numbers", keys.x, _known_names(shown, numbers_only=True))
    by = _factor(shown, "panels", keys.panels).coarse(_MOST_PANELS) if keys.panels not in (None, "none") else None
    ordinates = {formula: _ordinates(formula) for formula in shown.problem.formulas}
    if keys.y:
        _require("For y there is no", keys.y, list(dict.fromkeys(name for each in ordinates.values() for name in each)))
        ordinates = {formula: offered for formula, offered in ordinates.items() if keys.y in offered}
    panels: list[Panel] = []
    for formula, offered in ordinates.items():
        first = next(panel for panel in usual.panels if panel.formula.name == formula.name)
        x = keys.x or first.x
        head = offered[keys.y] if keys.y else next((offered[name] for name in answers if name in offered), None)
        variables = [_variable(shown, x)] if x else []
        variables += [head.variable] if head else []
        wanted = Panel(_knowing(formula, *variables), x, (), head=head)
        shown = _with_numbers(shown, [*filter(None, [x]), *wanted.needs])
        if lacking := [name for name in (head.others if head else ()) if np.isnan(shown.values[name]).all()]:
            text = f"{keys.y} needs {listing(lacking)}, which the data lack. Plot {formula.response}."
            raise InputError(text, code="bad_plot", option="--plot")
        panels += _panels(shown, wanted, by if keys.panels else _usual_division(shown, formula, x), by_piece)
    return replace(usual, shown=_noting_absent(shown, panels, list(ordinates)), panels=tuple(panels))


def _usual_division(shown: Shown, formula: Formula, x: str | None) -> Factor | None:
    """That of the paper's own view against this x, if it has one."""
    name = next((view.panels for view in formula.views if view.x == x), None)
    factor = layout.factors_of(shown).get(name or "")
    return factor.coarse(layout.FEW_PANELS) if factor and len(factor) > 1 else None


def _noting_absent(shown: Shown, panels: Sequence[Panel], formulas: Sequence[Formula]) -> Shown:
    """With a note of the rows that have no place on these axes."""
    absent = sum(len(shown.rows_of(formula)) for formula in formulas) - sum(len(panel.rows) for panel in panels)
    if not panels:
        raise InputError("No row has a number for both axes. Choose another x or y.", code="bad_plot", option="--plot")
    note = f"Not shown: {count(absent, 'row')} without a value on these axes." if absent else ""
    return replace(shown, note=sentences(shown.note, note))
