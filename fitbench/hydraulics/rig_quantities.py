"""The variables of a sheet from a water rig: its temperature, a flow that was timed or weighed, rows without flow."""

import re
from collections.abc import Iterable, Mapping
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
_WARM = 25  # °C; up to here the customary 1000 kg/m³ is within 0.3 %
_NOT_THE_WATER = re.compile(r"air|room|amb|luft|raum|Δ|∆|delta|diff", re.IGNORECASE)


class RigQuantities(Quantities):
    """Reads a table whose fluid is water. It has no taps; TapQuantities reads one that has."""

    taps: Mapping[str, Tap] = {}

    def __init__(self, table: Table, variables: Mapping[str, Variable], mappings: Mapping[str, Any]) -> None:
        super().__init__(table, variables, {**mappings, **_timed_flow(table, variables, mappings)})
        self.named = set(mappings)  # a timed flow is a guess
        self._temperature_name = "water temperature" if TEMPERATURE in variables else TEMPERATURE
        self._assumed: set[str] = set()  # in words; trial readings add to it too

    def temperature(self) -> Quantity:
        """The water's, in °C, whether or not the formula has such a variable. An empty cell takes the median."""
        name = self._temperature_name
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
        return self._filled(quantity)

    def _filled(self, quantity: Quantity) -> Quantity:
        values = quantity.values + quantity.offset
        empty = np.isnan(values)
        if empty.all():
            room = water.ROOM_TEMPERATURE
            return replace(quantity, values=np.full(len(values), room), columns=(), how=f"{room:g} °C by default")
        return replace(quantity, values=np.where(empty, np.median(values[~empty]), values))

    def temperature_if_sound(self) -> Quantity:
        """The same for what depends little on it, and so refuses no cell: a faulty one counts as empty."""
        trial = self.fresh()
        trial.found.pop(self._temperature_name, None)
        try:
            quantity = trial.temperature()
        except InputError:
            if TEMPERATURE in self.mappings:
                raise
            return self._filled(Quantity(water.temperature_variable(), np.full(len(self.table.lines), np.nan), ""))
        if not trial.faults:
            return quantity
        faulty = np.any([fault.rows for fault in trial.faults], axis=0)
        return self._filled(replace(quantity, values=np.where(faulty, np.nan, quantity.values), offset=0.0))

    def _given(self, variable: Variable) -> Quantity:
        """A flow of water may have been weighed, and a head read as a pressure."""
        try:
            quantity = super()._given(variable)
        except InputError:
            if variable.reading and is_in(variable.unit, _FLOW):
                with suppress(InputError):
                    return self._by_volume(variable, super()._given(replace(variable, unit="kg/s")))
            raise
        return self._at_own_density(quantity) if variable.head and quantity.units else quantity

    def _at_own_density(self, head: Quantity) -> Quantity:
        """Units make a pressure a head at 1000 kg/m³. Where the water is warm, its own density counts."""
        if not is_in(head.variable.unit, "m") or not all(map(_is_pressure, head.units)):
            return head
        temperature = self.temperature_if_sound()
        if not (temperature.values > _WARM).any():
            return head
        if column_unit := next((unit for unit in head.units if is_in(unit, "m")), None):
            # mmH2O is a unit of pressure. But a sheet that has kPa beside it tells its tubes from its transducers.
            if any(_is_pressure(column.unit) and not is_in(column.unit, "m") for column in self.table.columns):
                self._assumed.add(f"{column_unit} is taken as a height of the warm water itself, as read off a tube")
                return head
            self._assumed.add(
                f"{column_unit} is taken as a pressure, and divided by the density of the warm water "
                "(for heights read off tubes, write a plain length such as mm)"
            )
        scale = 1000 / water.density(temperature.values)
        adjusted = head.adjusted(scale=scale, note="at the water's own density")
        return replace(adjusted, factor=head.factor * float(np.median(scale)))

    def notes(self, keep: Array) -> list[str]:
        return sorted(self._assumed)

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
        return {ZERO_FLOW: self.without_flow(self.found.values())}

    def without_flow(self, quantities: Iterable[Quantity]) -> Array:
        """The rows on which a flow that must be above 0 is 0, as when the gauges' zeros are noted."""
        still = np.zeros(len(self.table.lines), bool)
        for quantity in quantities:
            zero = quantity.values == 0
            if quantity.parts and not quantity.from_variables:  # no volume, in no time
                volume = next(iter(quantity.parts.values()))
                zero |= np.isnan(quantity.values) & (volume.values == 0)
            if zero.any() and is_flow_above_zero(quantity.variable):
                still |= zero
        return still


def is_flow(variable: Variable) -> bool:
    """Whether it is a flow or a velocity."""
    return is_in(variable.unit, _FLOW) or is_in(variable.unit, "m/s")


def is_flow_above_zero(variable: Variable) -> bool:
    return variable.physical.low == 0 and variable.physical.low_open and is_flow(variable)


def _is_pressure(unit: str | None) -> bool:
    return is_in(unit, "Pa")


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
