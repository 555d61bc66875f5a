"""--sigma and --systematic: stated uncertainties, as the shift that each gives to the response and the inputs.

The propagation is linear, as in the GUM's law of propagation of uncertainty.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..formulas.operations import times
from ..formulas.program import Program
from ..messages import InputError, command, quoted, suggestion
from ..tables import numbers
from . import column_matching, conversion
from .quantities import Quantities, Quantity, values_of

# In a dict of shifts: the response's sigma as a share of the fitted value.
SHARE = "%"
_STEP = 1e-3  # of a sigma, for a central difference


def stated(sigma: Any, response: str) -> dict[str, Any]:
    """The sigma argument as {variable: statement}. The key '' stands for the response."""
    if sigma is None:
        return {}
    given = sigma if isinstance(sigma, Mapping) else {"": sigma}
    return {name or response: statement for name, statement in given.items()}


def _sigma(quantities: Quantities, quantity: Quantity, statement: Any, flag: str) -> tuple[Array, bool]:
    """One sigma for each row, and whether it is a share of the value."""
    table, variable = quantities.table, replace(quantity.variable, reading=False, words={})
    if np.ndim(statement) > 0:
        try:
            return np.asarray(statement, dtype=float).reshape(table.lines.shape) * quantity.factor, False
        except (ValueError, TypeError):
            raise InputError(f"sigma needs one number for each of the {len(table.lines)} rows.", option=flag) from None
    text = str(statement).strip()
    if column := column_matching.named(table, text):
        if column.unit == "%" or column.seen & numbers.PERCENT:
            return quantities.from_column(column, replace(variable, unit="1")).values, True
        if column.unit is None:
            return quantities.own_units(column) * quantity.factor, False
        try:
            return quantities.from_column(column, variable).values, False
        except InputError as error:
            part = quantities.reading_in(column, variable)
            hint = f"Write {command(flag, f'{part}={text}')}." if part else ""
            raise error.but(option=flag, fix=None, hint=hint) from None
    number, unit = numbers.split_value(text)
    value, flags = numbers.read_cell(number)
    if flags & numbers.NO_NUMBER:
        near = suggestion(text, table.headers())
        raise InputError(
            f"The error {quoted(text)} is no number, percentage or column of {table.name}. {near}", option=flag
        )
    if value < 0:
        raise InputError(f"The error {text} is negative. Give one standard deviation.", option=flag)
    if flags & numbers.PERCENT:
        return np.full(table.lines.shape, value * 0.01), True
    scale = conversion.for_stated_unit(unit, variable, number, flag).factor if unit else quantity.factor
    return np.full(table.lines.shape, value * scale), False


def _with_parts(quantities: Iterable[Quantity]) -> list[Quantity]:
    every = list(quantities)
    for quantity in every:
        every += [part for part in quantity.parts.values() if part not in every]
    return every


def _instruments(quantities: Quantities, name: str, flag: str) -> list[list[Quantity]]:
    """The instruments that a name stands for, each as the quantities that it gives.

    The name is a variable's; or a column's, which expressions may use twice; or a group's, such as `taps`.
    """
    if name in quantities.found:
        return [[quantities.found[name]]]
    column = column_matching.named(quantities.table, name)
    if read := [q for q in _with_parts(quantities.found.values()) if q.columns == (column,) and not q.parts]:
        return [read]
    if (group := quantities.instruments_in(name)) is not None:
        return [[quantity] for quantity in group]
    near = suggestion(name, [*quantities.found, *quantities.instrument_groups()])
    raise InputError(f"An error is given for {quoted(name)}, which this fit does not read. {near}", option=flag)


def shifts(
    quantities: Quantities, given: Any, response: str, inputs: Sequence[str], *, common: bool = False
) -> dict[str, dict[str, Array]]:
    """For each uncertain quantity, how far one sigma of it moves the response and each input.

    A rig reading moves several at once, and their shifts then add before they are squared. An error
    `common` to all rows keeps the sign of a share: a meter that reads 1 % high makes -2 into -2.02.
    Several taps under one name err together if it is common, and independently if not.
    """
    flag = "--systematic" if common else "--sigma"
    by_name = {}
    for name, statement in stated(given, response).items():
        errors: list[dict[Quantity, Array]] = []  # one for each instrument
        for instrument in _instruments(quantities, name, flag):
            error = {}
            for quantity in instrument:
                sigma, is_share = _sigma(quantities, quantity, statement, flag)
                quantities.fault(sigma < 0, (), lambda _: "a sigma is negative. Give one standard deviation.")
                if is_share and name == response:
                    by_name[name] = {SHARE: sigma}
                elif is_share:
                    values = np.nan_to_num(quantity.values, posinf=0.0)
                    sigma = times(sigma, values if common else np.abs(values))
                error[quantity] = sigma
            errors.append(error)
        if name not in by_name and errors:
            totals = {target: _total(quantities.found[target], errors, common) for target in (response, *inputs)}
            by_name[name] = {target: total for target, total in totals.items() if total is not None}
    return by_name


def _total(target: Quantity, errors: Sequence[Mapping[Quantity, Array]], together: bool) -> Array | None:
    """The shift from several instruments: their sum if they err together, and otherwise the root of their squares."""
    each = [_shift(target, error) for error in errors]
    moved = [shift for shift in each if shift is not None]
    if not moved:
        return None
    return np.sum(moved, axis=0) if together or len(moved) == 1 else np.linalg.norm(moved, axis=0)


def _shift(target: Quantity, errors: Mapping[Quantity, Array]) -> Array | None:
    """How far the target moves when these quantities move by so much. None if it does not rest on them."""
    if target in errors:
        return errors[target]
    of_parts = {name: _shift(part, errors) for name, part in target.parts.items()}
    moved = {name: shift for name, shift in of_parts.items() if shift is not None}
    if not moved or not target.function:
        return None
    values = values_of(target.parts)
    with np.errstate(all="ignore"):
        if isinstance(target.function, Program):
            _, slopes = target.function.slopes(values, list(moved))
            return np.sum([times(slope, shift) for slope, shift in zip(slopes, moved.values(), strict=True)], axis=0)
        above, below = (
            target.function(values | {name: values[name] + step * shift for name, shift in moved.items()})
            for step in (_STEP, -_STEP)
        )
        # A reading without its sigma must not pass for a reading that is missing.
        unknown = np.any([np.isnan(shift) & ~np.isnan(values[name]) for name, shift in moved.items()], axis=0)
        return np.where(unknown, np.nan, (above - below) / (2 * _STEP))
