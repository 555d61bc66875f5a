"""The variables of a sheet from a water rig: its temperature, a flow that was timed or weighed, rows without flow."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..formulas.records import Variable
from ..messages import InputError
from ..observations import conversion, units
from ..observations.quantities import Quantities, Quantity
from ..tables import names, times
from ..tables.table import Column, Table
from . import water
from .taps import Tap

TEMPERATURE = "temperature"
ZERO_FLOW = "at zero flow"  # the reason for which such rows are set aside
_FLOW = "m^3/s"
_NOT_THE_WATER = re.compile(r"air|room|amb|luft|raum|Δ|∆|delta|diff", re.IGNORECASE)


class RigQuantities(Quantities):
    """Reads a table whose fluid is water. It has no taps; TapQuantities reads one that has."""

    taps: Mapping[str, Tap] = {}

    def __init__(self, table: Table, variables: Mapping[str, Variable], mappings: Mapping[str, Any]) -> None:
        super().__init__(table, variables, {**mappings, **_timed_flow(table, variables, mappings)})

    def temperature(self) -> Quantity:
        """The water's, in °C, whether or not the formula has such a variable. An empty cell takes the median."""
        name = "water temperature" if TEMPERATURE in self.variables else TEMPERATURE
        if name not in self.found:
            self.found[name] = self._read_temperature()
            self._check_range(self.found[name])
        return self.found[name]

    def _read_temperature(self) -> Quantity:
        variable = replace(water.temperature_variable(), reading=False)
        if TEMPERATURE in self.mappings:
            quantity = self._mapped(variable, self.mappings[TEMPERATURE])
        elif column := _temperature_column(self.table, variable):
            quantity = self.from_column(column, variable)
        else:
            quantity = Quantity(variable, np.full(len(self.table.lines), np.nan), "")
        values = quantity.values + quantity.offset
        empty = np.isnan(values)
        if empty.all():
            room = water.ROOM_TEMPERATURE
            return replace(quantity, values=np.full(len(values), room), how=f"{room:g} °C by default")
        return replace(quantity, values=np.where(empty, np.median(values[~empty]), values))

    def _given(self, variable: Variable) -> Quantity:
        """A flow of water may have been weighed."""
        try:
            return super()._given(variable)
        except InputError:
            if variable.reading and is_in(variable.unit, _FLOW):
                with suppress(InputError):
                    return self._by_volume(variable, super()._given(replace(variable, unit="kg/s")))
            raise

    def _by_volume(self, variable: Variable, weighed: Quantity) -> Quantity:
        per_kilogram = units.factor(_FLOW, variable) / water.density(self.temperature().values)
        return replace(
            weighed,
            variable=variable,
            values=weighed.values * per_kilogram,
            how=f"{weighed.how}, over the density of water",
            factor=weighed.factor * float(np.median(per_kilogram)),
            parts={"mass flow": weighed},
            function=lambda values: values["mass flow"] * per_kilogram,
        )

    def rows_set_aside(self) -> dict[str, Array]:
        """The rows on which a flow that must be above 0 is 0, as when the gauges' zeros are noted."""
        still = np.zeros(len(self.table.lines), bool)
        for quantity in self.found.values():
            variable = quantity.variable
            if not (variable.physical.low == 0 and variable.physical.low_open):
                continue
            zero = quantity.values == 0
            if quantity.parts and not quantity.from_variables:  # no volume, in no time
                volume = next(iter(quantity.parts.values()))
                zero |= np.isnan(quantity.values) & (volume.values == 0)
            if zero.any() and (is_in(variable.unit, _FLOW) or is_in(variable.unit, "m/s")):
                still |= zero
        return {ZERO_FLOW: still}


def is_in(unit: str | None, kind: str) -> bool:
    """Whether a unit measures the same as `kind`."""
    return unit not in (None, "1") and units.fits(str(unit), Variable("", unit=kind))


def _is_named(column: Column, variable: Variable) -> bool:
    return any(names.same(column.name, spelling) for spelling in (variable.name, *variable.aliases))


def _only_grows(column: Column) -> bool:
    return len(column.values) > 1 and bool((np.diff(column.values) > 0).all())


def _timed_flow(table: Table, variables: Mapping[str, Variable], mappings: Mapping[str, Any]) -> dict[str, str]:
    """The flow as a --col would give it, where a table has none, but one volume or mass and one duration."""
    durations = [c for c in table.columns if times.seconds_in(c.unit) and not c.holds_times]
    if len(durations) != 1:
        return {}
    flows = [v for v in variables.values() if v.reading and is_in(v.unit, _FLOW)]
    if len(flows) != 1 or flows[0].name in mappings:
        return {}
    flow, duration = flows[0], durations[0]
    if any(is_in(column.unit, _FLOW) or _is_named(column, flow) for column in table.columns):
        return {}
    amounts = [c for c in table.columns if is_in(c.unit, "m^3") or is_in(c.unit, "kg")]
    # Where both only grow, they are more likely a meter's total and a clock.
    if len(amounts) != 1 or (_only_grows(amounts[0]) and _only_grows(duration)):
        return {}
    return {flow.name: f"`{amounts[0].header}`/`{duration.header}`"}


def _temperature_column(table: Table, variable: Variable) -> Column | None:
    """The one column that is named as the temperature, or else the one that is in degrees and may be the water's."""
    named = [column for column in table.columns if _is_named(column, variable)]
    if len(named) == 1:
        return named[0]
    in_degrees = [
        column
        for column in table.columns
        if re.match(r"t|θ|wa|eau", column.name, re.IGNORECASE)
        and column.is_numeric
        and not _NOT_THE_WATER.search(column.name)
        and is_in(conversion.header_unit(column, variable), "degC")
    ]
    return in_degrees[0] if len(in_degrees) == 1 else None
