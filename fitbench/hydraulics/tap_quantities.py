"""The variables of a table with taps. Each tap is a reading, and the heads between legs are worked out from them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Array
from ..formulas.dependencies import origins
from ..formulas.records import Formula, Leg, Range, Variable
from ..messages import Diagnostic, InputError, command, listing, quoted
from ..observations import column_matching, units
from ..observations.quantities import Fault, Quantity, columns_of, values_of
from ..observations.records import Selection
from ..tables.table import Column, Table
from .fitting_quantities import FittingQuantities, in_si
from .grade_lines import GradeLine, Reduction, grade_line
from .taps import Tap, declared, friction_model

FRICTION = "friction"  # a factor of 1 on every friction slope, to which an error can be given
_ALL_TAPS = ("taps", "tap")
_TEMPERATURE = "water temperature"


def pipe_flow(formula: Formula, leg: Leg, values: Mapping[str, Array]) -> tuple[Array, Array]:
    """A leg's diameter in m, and its flow towards the fitting in m³/s."""
    converted = {name: values[name] * in_si(formula.variables[name]) for name in leg.variables}
    diameter, inflow, *_ = np.broadcast_arrays(leg.diameter(converted), leg.inflow(converted), *values.values())
    return diameter, inflow


def heads_behind(formula: Formula, name: str) -> list[str]:
    """The heads between legs that a variable is, or is worked out from."""
    ends = origins(formula.variables, [name], stop=lambda variable: variable.between)
    return [end for end in ends if formula.variables[end].between]


def legs_behind(formula: Formula, name: str) -> list[str]:
    named = {leg for head in heads_behind(formula, name) for leg in formula.variables[head].between}
    return [leg for leg in formula.legs if leg in named]


class TapQuantities(FittingQuantities):
    """Reads a table with taps.

    Each tap becomes a variable, such as 'upstream@0.5m', so that units, faults and stated errors take the usual path.
    A head `between` two legs is then the difference of their grade lines' total heads, unless the table gives it.
    """

    def __init__(self, table: Table, formula: Formula, wanted: Selection) -> None:
        self.friction = friction_model(wanted.friction)
        taps = declared(formula, table, wanted.tap, self.friction)
        self.taps = {tap.name: tap for tap in taps}
        self.results = [name for name in formula.variables if heads_behind(formula, name)]
        tapped = {tap.leg for tap in taps}
        self._from_taps = {name for name in self.results if tapped.issuperset(legs_behind(formula, name))}
        self._lines: dict[str, tuple[dict[str, Quantity], GradeLine]] = {}
        variables = {name: Variable(name, unit="m", head=True, reading=True) for name in self.taps}
        variables |= formula.variables
        # A reduction that gives a negative loss is shown, and warned of.
        variables |= {name: replace(variables[name], physical=Range()) for name in self._from_taps}
        # The reference side of a differential gauge is 0 in any unit.
        sources = {tap.name: "0 m" if tap.source == "0" else tap.source for tap in taps}
        for tap in taps:
            column_matching.named(table, tap.source)  # if two columns match, the remedy is not a variable's
        col = dict(wanted.col)
        for name in self._from_taps & col.keys():
            if sorted(sources.values()) == sorted([str(col[name]).strip(), "0 m"]):
                del col[name]  # the head has been given again, as a differential gauge between taps
        super().__init__(table, formula, replace(wanted, col={**col, **sources}), variables)
        self.wanted = wanted
        self.mappings |= {name: f"{value:g}" for name, value in formula.assumes.items() if self.lacking(name)}

    def fresh(self) -> Self:
        trial = super().fresh()
        trial._lines = dict(self._lines)
        return trial

    def supposing(self, name: str, values: Array) -> Self:
        trial = super().supposing(name, values)
        trial._lines = {}
        return trial

    @cached_property
    def _along_flow(self) -> Array | float:
        """-1 where the flow is reversed: each leg's flow changes its sign there, and so does the fall between legs."""
        return np.where(self.reverse, -1.0, 1.0) if self.reverse.any() else 1.0

    def on_leg(self, leg: str) -> list[Tap]:
        return [tap for tap in self.taps.values() if tap.leg == leg]

    def gives(self, name: str) -> bool:
        if self.column(name):
            return True
        return all(map(self.on_leg, legs_behind(self.formula, name)))

    def instrument_groups(self) -> list[str]:
        return ["taps", *self.formula.legs]

    def errs_apart(self, group: str) -> bool:
        """Each gauge has a zero of its own. An amount for a leg is the error of that leg's datum."""
        return group in _ALL_TAPS

    def instruments_in(self, group: str) -> list[Quantity] | None:
        """All the taps, a leg's, or one by its name or column. Those that this formula does not need move nothing."""
        column = column_matching.named(self.table, group)
        named = [
            tap.name
            for tap in self.taps.values()
            if group in (*_ALL_TAPS, tap.leg, tap.name) or (column and column is self.column(tap.name))
        ]
        if not named:
            return None
        return [self.found[name] for name in named if name in self.found and self.found[name].columns]

    def column(self, name: str) -> Column | None:
        return None if name in self._from_taps and name not in self.mappings else super().column(name)

    def _is_reduced(self, name: str) -> bool:
        return bool(self.variables[name].between) and name not in self.mappings and not self.column(name)

    def _is_supplied(self, variable: Variable) -> bool:
        """What the legs lack is asked for by its own name, when the head is worked out."""
        return self._is_reduced(variable.name) or super()._is_supplied(variable)

    def _resolve(self, variable: Variable) -> Quantity:
        if variable.name in self.taps:
            return self._tap_reading(variable)
        if not self._is_reduced(variable.name):
            return super()._resolve(variable)
        (first_parts, first), (second_parts, second) = map(self._leg, variable.between)
        parts, per_metre = first_parts | second_parts, units.factor("m", variable)

        def difference(values: Mapping[str, Array]) -> Array:
            one, other = (self._grade_line(leg, values).total_head for leg in variable.between)
            return (one - other) * per_metre * self._along_flow

        how = f"total head {' less '.join(variable.between)}, with velocity heads; {self.friction}"
        values = (first.total_head - second.total_head) * per_metre * self._along_flow
        taps = {name: part for name, part in parts.items() if name in self.taps}
        stated = (str(variable.unit),)
        return Quantity(variable, values, how, columns_of(taps), units=stated, parts=parts, function=difference)

    def _tap_reading(self, variable: Variable) -> Quantity:
        tap = self.taps[variable.name]
        gaps, earlier = dict(self.gaps), len(self.warnings)
        try:
            quantity = super()._resolve(variable)
        except InputError as error:
            error = error.but(option="--tap", variable=None, fix=None, hint="")
            if error.code != "missing_unit":
                raise error from None
            column = quoted(tap.header.header if tap.header else tap.source)
            text = f"{self.table.name}: the readings in {column} have no unit. Put it in the header, as [mm] or [kPa]."
            hint = "" if tap.header else f"Or write {command(*tap.option(f'{tap.source} [mm]'))}."
            raise error.but(text=text, hint=hint) from None
        self.gaps = gaps  # a logger's code for no reading costs this tap, not the row
        self.warnings[earlier:] = [Diagnostic(w.code, w.text) for w in self.warnings[earlier:]]  # no --col names a tap
        for other in self.taps.keys() & self.found.keys():
            if quantity.columns and self.mappings[other] == self.mappings[tap.name]:
                text = f"The taps {other} and {tap.name} are both read from {quoted(tap.source)}. Correct one."
                raise InputError(text, code="bad_tap", option="--tap")
        return quantity

    @cached_property
    def zeros(self) -> dict[str, Array]:
        """A tap's is how far it stood above the median of all the taps at zero flow."""
        if self.head_gauges():  # the taps play no part
            return super().zeros
        as_read = self.unread(replace(self.wanted, subtract_zero=False))
        readings = {name: as_read.get(name) for name in self.taps}
        # A fixed level, such as that of a jet's axis, is no gauge. The 0 of a differential gauge is one of its sides.
        gauges = {name: tap.values for name, tap in readings.items() if tap.columns or not tap.values.any()}
        still = np.array([heads[self.still] for heads in gauges.values()])
        above = np.full((len(gauges), len(self.still)), np.nan)
        above[:, self.still] = still - np.ma.median(np.ma.masked_invalid(still), axis=0).filled(np.nan)
        return {name: self.at_zero_flow(heads) for name, heads in zip(gauges, above, strict=True)}

    def _gauge_errors(self) -> list[dict[Quantity, Array]]:
        """A leg's taps act as one gauge, whose error is that of their line at the fitting."""
        heads = [quantity for name, quantity in self.found.items() if name in self.results and self._is_reduced(name)]
        errors = super()._gauge_errors()
        for leg, (_, line) in self._lines.items():
            if not any(self.found[tap.name].columns for tap in self.on_leg(leg)):
                continue
            error, of_heads = line.error_at_fitting(self.friction), {}
            for head in heads:
                if leg in head.variable.between:
                    sign = 1 if leg == head.variable.between[0] else -1
                    of_heads[head] = sign * error / in_si(head.variable)
            errors.append(of_heads)
        return errors

    def notes(self, keep: Array) -> list[str]:
        notes = super().notes(keep)
        if any(line.is_free_jet[keep].any() for _, line in self._lines.values()):
            notes.append("a free jet: the heads are taken as heights above the orifice's axis")
        return notes

    def _leg(self, name: str) -> tuple[dict[str, Quantity], GradeLine]:
        """A leg's grade line, and all that it is worked out from."""
        if name not in self._lines:
            needed = (*self.formula.legs[name].variables, *(tap.name for tap in self.on_leg(name)))
            parts = {part: self.get(part) for part in needed} | {_TEMPERATURE: self.temperature()}
            if self.friction.factor != 0:
                unity = Quantity(Variable(FRICTION, unit="1"), np.ones(len(self.table.lines)), "")
                parts[FRICTION] = self.found.setdefault(FRICTION, unity)
            self._lines[name] = parts, self._grade_line(name, values_of(parts))
            self._check_taps(name, self._lines[name][1])
        return self._lines[name]

    def _grade_line(self, name: str, values: Mapping[str, Array]) -> GradeLine:
        leg, taps = self.formula.legs[name], self.on_leg(name)
        diameter, inflow = pipe_flow(self.formula, leg, values)
        finite = np.where(np.isinf(diameter), 0.0, diameter)
        distances = {tap.name: tap.distance * (finite if tap.in_diameters else np.ones_like(finite)) for tap in taps}
        return grade_line(
            inlet=leg.inlet,
            diameter=diameter,
            inflow=inflow * self._along_flow,
            distances=distances,
            heads={tap.name: values[tap.name] for tap in taps},
            friction=self.friction,
            temperature=values[_TEMPERATURE],
            scale=values.get(FRICTION, 1.0),
        )

    def _check_taps(self, leg: str, line: GradeLine) -> None:
        """Note the rows for which the leg has too few taps, however well they were read."""
        taps, name = self.on_leg(leg), self.table.name
        if not taps:
            rows = np.isnan(line.piezometric_head) & ~np.isnan(line.diameter)
            error = InputError(
                f"{name}: the {leg} leg has no tap. Name one, or head its column like {leg}@2m [mm].",
                code="missing_tap",
                option="--tap",
                hint=f"Add --tap {leg}=COLUMN@DISTANCE; for the reference side of a differential gauge, COLUMN is 0.",
            )
        elif self.friction.from_taps:
            rows = (np.ptp(list(line.distances.values()), axis=0) < 1e-5) & (np.abs(line.velocity) > 0)
            error = InputError(
                f"{name}: the {leg} leg has taps at one distance only, which cannot show the pipe's friction. Say what "
                "friction to remove: that of smooth pipes, of a roughness such as 0.01mm, of f=0.02, or none.",
                code="one_tap",
                fix=["--friction", "smooth"],
                hint="Add --friction smooth, or another of these.",
            )
        else:
            return
        self.faults.append(Fault(rows, lambda _: error.but(file=name)))

    def reduction(self) -> Reduction | None:
        """The steps from the taps to the heads that have been read, and to any other head that the taps allow."""
        heads = [name for name in self.found if name in self.results and self._is_reduced(name)]
        if not heads:
            return None
        trial, results = self.fresh(), {}
        for name in self.results:
            if name in self.found or name in self._from_taps:
                with suppress(InputError):
                    results[name] = trial.get(name).values
        lines = {leg: trial._lines[leg][1] for leg in self.formula.legs if leg in trial._lines}
        legs = {head: [lines[leg] for leg in self.variables[head].between] for head in heads}
        return Reduction(
            self.friction,
            lines,
            {head: (one.total_head - other.total_head) * self._along_flow for head, (one, other) in legs.items()},
            {head: (one.correction - other.correction) * self._along_flow for head, (one, other) in legs.items()},
            results,
        )

    def headers_used(self, reduction: Reduction | None) -> set[str]:
        legs = reduction.legs if reduction else {}
        of_taps = {tap.header.header for tap in self.taps.values() if tap.header and tap.leg in legs}
        return super().headers_used(reduction) | of_taps

    def sources(self, reduction: Reduction | None) -> dict[str, str]:
        """One entry stands for all the headers of a leg."""
        if not reduction:
            return super().sources(reduction)
        sources = {}
        for name, quantity in self.found.items():
            if (tap := self.taps.get(name)) and tap.header:
                sources[f"{tap.leg} taps"] = listing(quoted(t.header.header) for t in self.on_leg(tap.leg) if t.header)
            elif name != FRICTION:
                sources[name] = quantity.how
        if (share := 100 * reduction.friction_share) > 0:
            digits = 0 if share >= 10 else 1
            sources[FRICTION] = f"the correction for it is {share:.{digits}f} % of {listing(reduction.heads)}"
        return sources
