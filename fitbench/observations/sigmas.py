"""--sigma and --systematic: stated uncertainties, as the shift that each gives to the response and the inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..formulas.operations import times
from ..messages import InputError, command, quoted, suggestion
from ..reading import numbers
from . import conversion, matching
from .quantities import Quantities

# In a dict of shifts: the response's sigma as a share of the fitted value.
SHARE = "%"


def stated(sigma: Any, response: str) -> dict[str, Any]:
    """The sigma argument as {variable: statement}. The key '' stands for the response."""
    if sigma is None:
        return {}
    given = sigma if isinstance(sigma, Mapping) else {"": sigma}
    return {name or response: statement for name, statement in given.items()}


def _sigma(quantities: Quantities, name: str, statement: Any, flag: str) -> tuple[Array, bool]:
    """One sigma for each row, and whether it is a share of the value."""
    table, quantity = quantities.table, quantities.found[name]
    variable = replace(quantities.variables[name], reading=False, words={})
    if np.ndim(statement) > 0:
        try:
            return np.asarray(statement, dtype=float).reshape(table.lines.shape) * quantity.factor, False
        except (ValueError, TypeError):
            raise InputError(f"sigma needs one number for each of the {len(table.lines)} rows.") from None
    text = str(statement).strip()
    if column := matching.named(table, text):
        if column.unit == "%" or column.seen & numbers.PERCENT:
            return quantities.from_column(column, replace(variable, unit="1")).values, True
        if column.unit is None:
            return quantities.own_units(column) * quantity.factor, False
        part = quantities.reading_in(column, variable)
        remedy = f"If it is that of {part}, write {command(flag, f'{part}={text}')}." if part else "Correct it."
        return quantities.from_column(column, variable, remedy=remedy).values, False
    number, unit = numbers.split_value(text)
    value, flags = numbers.read_cell(number)
    if flags & numbers.NO_NUMBER:
        raise InputError(
            f"{flag} {quoted(text)} is no number, percentage or column of {table.name}. "
            + suggestion(text, table.headers())
        )
    if value < 0:
        raise InputError(f"{flag} {text} is negative. Give one standard deviation.")
    if flags & numbers.PERCENT:
        return np.full(table.lines.shape, value * 0.01), True
    scale = conversion.of_text(unit, variable, number, flag).factor if unit else quantity.factor
    return np.full(table.lines.shape, value * scale), False


def _refuse_negative(quantities: Quantities, name: str, sigma: Array) -> None:
    quantities.fault(sigma < 0, (), lambda _: f"the sigma of {name} is negative. Give one standard deviation.")


def shifts(
    quantities: Quantities, given: Any, response: str, inputs: Sequence[str], *, common: bool = False
) -> dict[str, dict[str, Array]]:
    """For each uncertain quantity, how far one sigma of it moves the response and each input.

    A rig reading moves several at once, and their shifts then add before they are squared. An error
    `common` to all rows keeps the sign of a share: a meter that reads 1 % high makes -2 into -2.02.
    """
    flag = "--systematic" if common else "--sigma"
    found = {}
    for name, statement in stated(given, response).items():
        if name not in quantities.found:
            near = suggestion(name, list(quantities.found))
            raise InputError(f"{flag} names {quoted(name)}, which this fit does not read. {near}")
        sigma, share = _sigma(quantities, name, statement, flag)
        _refuse_negative(quantities, name, sigma)
        if share and name == response:
            found[name] = {SHARE: sigma}
            continue
        if share:
            values = np.nan_to_num(quantities.found[name].values, posinf=0.0)
            sigma = times(sigma, values if common else np.abs(values))
        moved = {target: _shift(quantities, target, name, sigma) for target in (response, *inputs)}
        found[name] = {target: shift for target, shift in moved.items() if shift is not None}
    return found


def _shift(quantities: Quantities, target: str, source: str, sigma: Array) -> Array | None:
    if target == source:
        return sigma
    if not (program := quantities.found[target].program):
        return None
    moved = {part: s for part in program.names if (s := _shift(quantities, part, source, sigma)) is not None}
    if not moved:
        return None
    _, slopes = program.slopes({part: quantities.found[part].values for part in program.names}, list(moved))
    with np.errstate(all="ignore"):
        return np.sum([times(slope, shift) for slope, shift in zip(slopes, moved.values(), strict=True)], axis=0)
