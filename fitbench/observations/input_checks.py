"""The field's usual slips: data that are possible, but probably not what the formula means."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from .. import limits
from ..arrays import Array
from ..formulas.expression import Node
from ..formulas.papers import GRAVITY
from ..formulas.records import Formula
from ..hydraulics.tap_quantities import TapQuantities, in_si, pipe_flow
from ..messages import Diagnostic, InputError, command, listing, quoted
from ..tables import names
from ..tables.table import Table
from . import derived_checks
from .quantities import Quantities, Quantity, columns_of, values_of

_SAMPLE = 20_000  # rows that are enough to tell the sign
_FAR_OFF = 0.2  # an rms miss, in velocity heads, that the scatter of a real tee does not reach
_MERCURY_UNIT = re.compile(r"([cm]m|in)\W*hg", re.IGNORECASE)
_MERCURY_WORD = re.compile(r"(?<![a-z])hg(?![a-z])|mercur|quecksilber", re.IGNORECASE)
_NO_PIEZOMETER = re.compile(r"total|pitot|energ|fric|zero|offset", re.IGNORECASE)


class InputChecks:
    """The checks of one table. `read` has its quantities by name, and `keep` marks the rows that are used."""

    def __init__(self, formula: Formula, quantities: Quantities, read: Mapping[str, Quantity], keep: Array) -> None:
        self.formula, self.quantities, self.table = formula, quantities, quantities.table
        self.read, self.keep = read, keep
        self.chosen = slice(None) if keep.all() else keep
        self.values = {name: quantity.values[self.chosen] for name, quantity in read.items()}

    def diagnose(self, *, response: bool) -> Iterator[Diagnostic]:
        """`response` says whether the table holds measurements, or only inputs for a prediction."""
        yield from self._units()
        yield from self._validity(response)
        yield from self._tested_ranges(response)
        if response:
            yield from self._mercury()
            yield from self._gauge_differences()
            yield from self._sign()
            yield from self._mixed_pieces()

    def on_rows(self, mask: Array) -> str:
        """' on 2 rows of mine.csv (line 4, 9)', for a mask over the rows that are used."""
        in_table = self.keep.copy()
        in_table[self.keep] = mask
        return " on " + self.table.rows(in_table, f"of {self.table.name}") if self.table.line_word else " here"

    def _remap(self, quantity: Quantity, pattern: str) -> list[str] | None:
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

    def _units(self) -> Iterator[Diagnostic]:
        for name, values in self.values.items():
            quantity, where = self.read[name], self.table.name
            if quantity.units or quantity.from_variables:
                continue
            variable, largest = quantity.variable, max(values.max(), -values.min())
            if variable.unit == "deg" and 0 < largest <= 2 * np.pi:
                text = f"{name} is read in degrees but never exceeds {largest:.3g} in {where}. If in radians, say so."
                yield Diagnostic("radians", text, self._remap(quantity, "{} [rad]"))
            elif variable.unit == "1" and variable.tested and 4 < largest / variable.tested.high <= 150:
                text = f"{name} is a ratio but reaches {largest:.3g} in {where}. If it is in per cent, say so."
                yield Diagnostic("percent", text, self._remap(quantity, "{} [%]"))

    def _validity(self, response: bool) -> Iterator[Diagnostic]:
        formula = self.formula
        for name, assumed in formula.assumes.items():
            slack = formula.variables[name].slack or 1e-9
            if name in self.values and (other := np.abs(self.values[name] - assumed) > slack).any():
                remedies = [] if other.all() else ["exclude those rows"]
                remedies += [f"use {listing(formula.general, word='or') or 'another formula'}"]
                yield Diagnostic(
                    "wrong_flow",
                    f"{formula.name} holds for {name} = {assumed:g} only, and that is not so{self.on_rows(other)}: "
                    f"{', or '.join(remedies)}.",
                    None if other.all() else ["--where", f"abs({name} - ({assumed:g})) <= {slack}"],
                )
        for condition in formula.valid:
            if (outside := condition.excludes(self.values)).any():
                some = response and not outside.all()
                yield Diagnostic(
                    "not_valid",
                    f"{formula.name} is valid only for {condition.words}, and that is not so{self.on_rows(outside)}: "
                    f"{'exclude those rows, or ' * some}use another formula.",
                    self._without(outside) if some else None,
                )

    def _without(self, rows: Array) -> list[str] | None:
        """The option that excludes a few rows of this table alone."""
        lines = np.unique(self.table.lines[self.chosen][rows])
        if len(lines) > 20 or not self.table.line_word or self.table.series is not None or "'" in self.table.name:
            return None
        return ["--where", f"source != '{self.table.name}' or line not in [{', '.join(map(str, lines))}]"]

    def _tested_ranges(self, response: bool) -> Iterator[Diagnostic]:
        for name in (*self.formula.inputs, *self.formula.context):
            tested = self.formula.variables[name].tested
            if not tested or (values := self.values.get(name)) is None:
                continue
            if (outside := (derived_checks.as_built(tested) if response else tested).excludes(values)).any():
                if self.table.line_word:
                    reached = [
                        f"{end:g}" for end in dict.fromkeys((values.min(), values.max())) if end in values[outside]
                    ]
                    where = f"{self.on_rows(outside)}, as far as {listing(reached)}"
                else:
                    where = " at " + listing((f"{value:g}" for value in np.unique(values[outside])), 4)
                yield Diagnostic(
                    "outside_tested_range",
                    f"{name} is outside the tested range, {tested},{where}: the published formula is extrapolated.",
                )

    def _sign(self) -> Iterator[Diagnostic]:
        formula = self.formula
        if not formula.published or set(formula.published) != set(formula.constants):
            return
        sample = {name: _sampled(values) for name, values in self.values.items()}
        measured, published = sample[formula.response], formula.evaluate(sample)
        as_given, negated = np.mean((measured - published) ** 2), np.mean((measured + published) ** 2)
        if as_given > _FAR_OFF**2 and (warning := self._direction(sample, min(negated, as_given / 9))):
            yield warning
        elif 4 * negated < as_given:
            text = f"{formula.response} in {self.table.name} has the opposite sign to the published formula"
            if fix := self._remap(self.read[formula.response], "-{}"):
                convention = f", which {formula.fitting.sign_hint}" if formula.fitting.sign_hint else ""
                text += f"{convention}. If these are K, change their sign."
            else:
                text += ". Check which leg each tap is on, and which side of a differential gauge is the higher."
            yield Diagnostic("wrong_sign", text, fix)

    def _direction(self, sample: Mapping[str, Array], to_beat: float) -> Diagnostic | None:
        """A meter shows no sign, so a combining flow is easily typed as a dividing one. `to_beat` is a mean square."""
        formula = self.formula
        for name in formula.inputs:
            signs = formula.variables[name].signs
            if len(signs) < 2 or name not in self.quantities.found or self.values[name].min() < 0:
                continue
            trial = self.quantities.supposing(name, -self.quantities.found[name].values)
            measured = _sampled(trial.get(formula.response).values[self.chosen])
            if np.mean((measured - formula.evaluate({**sample, name: -sample[name]})) ** 2) < to_beat:
                return Diagnostic(
                    "wrong_sign",
                    f"{name} in {self.table.name} is positive, which means {signs['positive']}, but the heads are "
                    f"much more like those of {signs['negative']}. If that is what you tested, change its sign.",
                    self._remap(self.read[name], "-{}"),
                )
        return None

    def _mixed_pieces(self) -> Iterator[Diagnostic]:
        """One K is fitted to all rows, but a spare column, such as a valve's opening, sorts them into several.

        The test is a one-way analysis of variance of each row's own K, with Bonferroni's correction.
        """
        formula, by = self.formula, self.formula.by
        if not (by and formula.datasets and len(formula.constants) == 1):
            return
        if by in self.quantities.mappings or self.quantities.column(by):
            return
        from scipy import special

        (constant,) = formula.constants.values()
        sample = {name: _sampled(values) for name, values in self.values.items()}
        with np.errstate(all="ignore"):
            each = pd.Series(sample[formula.response] / formula.evaluate({**sample, constant.name: 1.0}))
        used = columns_of(self.read)
        spare = [column for column in self.table.columns if column not in used]
        for column in spare:
            groups = each.groupby(_sampled(column.labels[self.chosen]))
            if not 1 < groups.ngroups <= min(len(each) / 2, limits.GROUPS):
                continue
            means, within = groups.mean(), groups.transform("mean") - each
            df, dof = groups.ngroups - 1, len(each) - groups.ngroups
            explained = 1 - within.var() / each.var() if np.ptp(means) > 0.05 * abs(each.mean()) else 0
            if special.betaincc(df / 2, dof / 2, explained) < 0.01 / len(spare):
                yield Diagnostic(
                    "mixed_pieces",
                    f"{self.table.name}: {constant.base} goes from {means.min():.3g} to {means.max():.3g} with the "
                    f"column {quoted(column.header)}, so one value describes none of the rows. Fit one for each.",
                    ["--col", f"{by}={column.header}"],
                )
                return

    def _mercury(self) -> Iterator[Diagnostic]:
        """The water that stands on the lower mercury column takes one unit off mercury's 13.6."""
        taps = self.quantities.taps if isinstance(self.quantities, TapQuantities) else {}
        doubted = {}
        for name, quantity in self.read.items():
            if not quantity.variable.head or quantity.variable.unit is None or not quantity.columns:
                continue
            as_pressure = next(filter(None, map(_MERCURY_UNIT.fullmatch, quantity.units)), None)
            as_water = not quantity.parts and _MERCURY_WORD.search(quantity.columns[0].name)
            if as_pressure or (as_water and quantity.units[:1] in (("m",), ("cm",), ("mm",), ("in",))):
                doubted[name] = as_pressure[1].lower() if as_pressure else quantity.units[0]
        if not doubted:
            return
        name, unit = next(iter(doubted.items()))
        fix, hint = None, ""
        if name not in taps:
            fix = self._remap(self.read[name], f"12.6*{{}} [{unit}]")
        elif all(tap.header and tap.name in doubted for tap in taps.values() if tap.name in self.read):
            scaled = [taps[n].option(f"12.6*`{self.read[n].columns[0].header}` [{u}]") for n, u in doubted.items()]
            fix = [word for option in scaled for word in option]
        else:
            hint = f"Write each tap like {command(*taps[name].option(f'12.6*COLUMN [{unit}]'))}."
        taken = f"13.6 of a pressure in {unit}Hg" if unit not in self.read[name].units else "1 that is taken here"
        headers = listing(dict.fromkeys(quoted(c.header) for name in doubted for c in self.read[name].columns), 3)
        yield Diagnostic(
            "mercury",
            f"{self.table.name}: {headers} may be read on mercury under water, where 1 {unit} is 12.6 {unit} of head, "
            f"and not the {taken}. If so, multiply the readings by 12.6; for a true pressure, by 13.6.",
            fix,
            hint,
        )

    def _gauge_differences(self) -> Iterator[Diagnostic]:
        """Piezometers show no velocity head, so their difference is the loss only between equal velocities."""
        for name, quantity in self.read.items():
            legs = [self.formula.legs[leg] for leg in quantity.variable.between]
            if not legs or name not in self.quantities.mappings or not _is_gauge_difference(quantity):
                continue
            trial = self.quantities.fresh()
            try:
                known = {part: trial.get(part).values[self.chosen] for leg in legs for part in leg.variables}
            except InputError:
                continue
            pipes = [pipe_flow(self.formula, leg, known) for leg in legs]
            one, other = ((flow / (np.pi * diameter**2 / 4)) ** 2 / (2 * GRAVITY) for diameter, flow in pipes)
            omitted, typed = np.nansum(np.abs(one - other)), np.abs(self.values[name]).sum() * in_si(quantity.variable)
            if omitted > 0.01 * typed > 0:
                yield Diagnostic(
                    "velocity_heads_omitted",
                    f"{name} is the difference of two gauges, but the water is faster at one than at the other: the "
                    f"velocity heads that this omits come to {100 * omitted / typed:.0f} % of it. If these are "
                    "piezometers, give them as taps instead.",
                    hint=f"Replace --col {name} by {' '.join(f'--tap {leg.name}=COLUMN@DISTANCE' for leg in legs)}.",
                )


def _sampled(values: Array) -> Array:
    return values[:: 1 + len(values) // _SAMPLE]


def _is_gauge_difference(quantity: Quantity) -> bool:
    """Whether it is headed like P1 - P2, or made of several columns and stays the same when they all rise alike."""
    if not quantity.parts:
        return any(re.fullmatch(r"\w+\d ?[-−–] ?\w+\d", column.name) for column in quantity.columns)
    if len(quantity.parts) < 2 or not quantity.function or any(map(_NO_PIEZOMETER.search, quantity.parts)):
        return False
    raised = quantity.function({name: values + 100 for name, values in values_of(quantity.parts).items()})
    return bool(np.allclose(raised, quantity.values, equal_nan=True))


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
