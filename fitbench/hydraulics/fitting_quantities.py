"""The variables of a fitting under test: each row's direction and Reynolds number, and what its instruments do."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..arrays import Array
from ..formulas.dependencies import dependencies
from ..formulas.records import Formula, Variable
from ..messages import InputError, count, listing
from ..observations import selection, sigmas, units
from ..observations.quantities import Quantity, columns_of, values_of
from ..observations.records import DIRECTION, GAUGE, REYNOLDS, Selection, direction_labels
from ..tables.table import Column, Table
from . import water
from .rig_quantities import RigQuantities, is_flow, is_flow_above_zero

_METER_ZERO = 0.005  # of the largest flow: a smaller negative one is a meter's zero, and no test


def in_si(variable: Variable) -> float:
    """The factor from the variable's unit to SI."""
    return units.measure(variable.unit or "1")[0]


def reference(formula: Formula, values: Mapping[str, Array]) -> tuple[Array, Array] | None:
    """The velocity in m/s and the diameter in m that the formula's coefficient refers to; None if some are lacking."""
    declared = formula.reference
    if not declared or not set(declared.variables) <= values.keys():
        return None
    converted = {name: values[name] * in_si(formula.variables[name]) for name in declared.variables}
    with np.errstate(all="ignore"):
        velocity, diameter = np.broadcast_arrays(declared.velocity(converted), declared.diameter(converted))
    return velocity, diameter


def _same_text(text: str, row: int) -> str:
    return text


class FittingQuantities(RigQuantities):
    """Reads a table of tests on a fitting, as far as the formula file declares a `reference` and a `reversal`.

    `get` gives each size as it was built, and each flow and loss as a positive number whichever way the water ran.
    `for_formula` then turns the fitting round on the rows that ran in `reverse`.
    """

    def __init__(
        self, table: Table, formula: Formula, wanted: Selection, variables: Mapping[str, Variable] | None = None
    ) -> None:
        self.formula, self.wanted = formula, wanted
        variables = dict(variables or formula.variables)
        for name, variable in variables.items():
            if formula.reversal and is_flow_above_zero(variable):
                hint = "Correct it, or mark the row as reverse flow."
                variables[name] = replace(variable, hint=hint, fix=("--reverse", f"{name} < 0"))
        super().__init__(table, variables, wanted.col)

    def unread(self, wanted: Selection) -> "FittingQuantities":
        """A reader of the same table under other options."""
        return type(self)(self.table, self.formula, wanted)

    @cached_property
    def _behind_response(self) -> list[str]:
        """The variables that the response, the inputs and the reference velocity may be worked out from."""
        formula = self.formula
        names = [formula.response, *formula.inputs, *(formula.reference.variables if formula.reference else ())]
        return dependencies(formula.variables, names, stop=lambda variable: self._is_given(variable.name))

    def _is_given(self, name: str) -> bool:
        try:
            return name in self.mappings or self.column(name) is not None
        except InputError:  # two columns match, which matters only if it is needed
            return True

    @cached_property
    def _signed_flows(self) -> dict[str, Quantity]:
        """The flows that the formula takes to be above 0, as the table has them."""
        flows = {}
        for name in self._behind_response:
            if is_flow_above_zero(self.variables[name]) and self._is_given(name):
                with suppress(InputError):  # it is refused where it is needed
                    flows[name] = RigQuantities._given(self.fresh(), self.variables[name])
        return flows

    @cached_property
    def reverse(self) -> Array:
        """Marks the rows that ran from the downstream leg to the upstream one."""
        rows = np.zeros(len(self.table.lines), bool)
        if not self.formula.reversal:
            return rows
        for flow in self._signed_flows.values():
            sizes = np.abs(flow.values)
            negative = flow.values < -_METER_ZERO * sizes.max(initial=0, where=np.isfinite(sizes))
            if self.taps or negative.sum() > 1:  # one sign alone may be a slip, unless taps can bear it out
                rows |= negative
        if self.wanted.reverse:
            as_typed = self.unread(replace(self.wanted, reverse=None))
            rows |= selection.select(as_typed, self.wanted.reverse, alone=False, option="--reverse")
        return rows

    def _given(self, variable: Variable) -> Quantity:
        quantity = super()._given(variable)
        if variable.head and self.wanted.subtract_zero and variable.name in self.zeros:
            quantity = quantity.adjusted(shift=-self.zeros[variable.name] / in_si(variable), note="less its zero")
        is_flow = is_flow_above_zero(variable)
        if not (is_flow or variable.head) or variable.name in self.taps or not self.reverse.any():
            return quantity
        negative = self.reverse & (quantity.values < 0)
        if is_flow:
            return quantity.adjusted(scale=np.where(negative, -1.0, 1.0))
        # A loss in reverse is typed as it is, or read as upstream less downstream. One stray sign stays a fault.
        if negative.sum() > self.reverse.sum() / 2:
            return quantity.adjusted(scale=np.where(self.reverse, -1.0, 1.0), note="its sign changed in reverse")
        return quantity

    def for_formula(self, quantity: Quantity) -> Quantity:
        reversal, name = self.formula.reversal, quantity.variable.name
        if not reversal or name not in reversal.inputs or not self.reverse.any():
            return quantity
        self._refuse_irreversible()
        program, reverse = reversal.inputs[name], self.reverse
        parts = {part: self.get(part) for part in (name, *program.names)}

        def turned(values: Mapping[str, Array]) -> Array:
            return np.where(reverse, program(values), values[name])

        return replace(quantity, values=turned(values_of(parts)), parts=parts, function=turned)

    def _refuse_irreversible(self) -> None:
        assert self.formula.reversal
        for valid in self.formula.reversal.valid:
            parts = {name: self.get(name) for name in valid.test.names}
            text = f"the flow can be reversed only for {valid.words}. Correct the flow's sign or the sizes."
            self.fault(self.reverse & valid.excludes(values_of(parts)), (), partial(_same_text, text))

    def column(self, name: str) -> Column | None:
        """--where and --by also know Re and direction, unless the table has such a column. An added term knows Re."""
        is_in_term = name == REYNOLDS and self.formula.adds_to and name in self.formula.expression.names()
        if (column := super().column(name)) or (name in self.variables and not is_in_term):
            return column
        name = self.mappings.get(name, name)  # as in --col branch=direction
        if name == REYNOLDS and self.formula.reference:
            return Column.from_cells(REYNOLDS, 0, self._reynolds().values)
        if name == DIRECTION and self.formula.reversal:
            return Column.added(DIRECTION, direction_labels(np.array([False, True])).tolist(), self.reverse.astype(int))
        return None

    def _reynolds(self) -> Quantity:
        """From the reference velocity and diameter, or failing these from a column of that name."""
        assert self.formula.reference
        trial, declared = self.fresh(), self.formula.reference
        variable = Variable(REYNOLDS, unit="1")
        if lacking := [missing for name in declared.variables for missing in self.lacking(name)]:
            if column := super().column(REYNOLDS):
                return trial.from_column(column, variable)
            text = f"{self.table.name}: the Reynolds number needs {listing(dict.fromkeys(lacking))}. Add that."
            raise InputError(text, code="missing_column", variable=lacking[0], file=self.table.name)
        parts = {name: trial.get(name) for name in declared.variables}
        sizes = reference(self.formula, values_of(parts))
        assert sizes
        velocity, diameter = sizes
        temperature = self.temperature_if_sound()
        values = np.abs(velocity) * diameter / water.kinematic_viscosity(temperature.values)
        how = f"from {listing(parts)}, with the temperature ({temperature.how})"
        return Quantity(variable, values, how, (*columns_of(parts), *temperature.columns))

    @cached_property
    def extras(self) -> dict[str, Quantity]:
        if self.formula.reference and not self.table.bundled:
            with suppress(InputError):
                return {REYNOLDS: self._reynolds()}
        return {}

    def head_gauges(self) -> list[str]:
        """The heads behind the response that are read directly, as on a differential gauge."""
        return [name for name in self._behind_response if self.variables[name].head and self._is_given(name)]

    @cached_property
    def still(self) -> Array:
        """Marks the rows at zero flow, whether or not they are selected."""
        return self.without_flow(self._signed_flows.values())

    @cached_property
    def zeros(self) -> dict[str, Array]:
        """By gauge, the error of its zero on each row, in m."""
        as_read = self.unread(replace(self.wanted, subtract_zero=False))
        heads = {name: as_read.get(name) for name in self.head_gauges()}
        return {name: self.at_zero_flow(head.values) * in_si(head.variable) for name, head in heads.items()}

    def at_zero_flow(self, readings: Array) -> Array:
        """For each row, the mean of the last run of rows at zero flow above it; before any such run, of the first."""
        noted = self.still & ~np.isnan(readings)
        if not self.still.any():
            text = f"{self.table.name} has no row at zero flow, so no zeros can be subtracted. Add such a row."
            raise InputError(text, option="--subtract-zero", file=self.table.name)
        if not noted.any():
            return np.zeros(len(readings))
        starts = noted & ~np.r_[False, noted[:-1]]
        runs = np.maximum(np.cumsum(starts) - 1, 0)
        means = np.bincount(runs[noted], readings[noted]) / np.bincount(runs[noted])
        return means[runs]

    def notes(self, keep: Array) -> list[str]:
        notes = super().notes(keep)
        if (reverse := self.reverse & keep).any():
            notes.append(f"reverse flow on {count(int(reverse.sum()), 'row')}")
        if self.wanted.subtract_zero:
            notes.append("the gauges' zeros are subtracted")
        return notes

    def sensitivities(self, targets: Mapping[str, Quantity]) -> dict[str, dict[str, Array]]:
        if self.table.bundled or not (self.formula.reference or self.formula.legs):
            return {}
        gauges = self._gauge_errors()
        if not gauges:  # the table gives the coefficient itself
            return {}
        shifts = {GAUGE: sigmas.moved(targets, gauges, together=False)}
        for name, quantity in self.found.items():
            if quantity.variable.unit and not quantity.from_variables and is_flow(quantity.variable):
                shifts[name] = sigmas.moved(targets, [{quantity: quantity.values}], together=True)
        return {name: moved for name, moved in shifts.items() if moved}

    def _gauge_errors(self) -> list[dict[Quantity, Array]]:
        """For each set of gauges that errs on its own, how far errors of 1 m in them move the heads."""
        heads = [self.found[name] for name in self.head_gauges() if name in self.found]
        return [{head: np.full(len(head.values), 1 / in_si(head.variable))} for head in heads]
