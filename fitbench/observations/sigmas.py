"""--sigma and --systematic: stated uncertainties, as the shift that each gives to the response and the inputs.

The propagation is linear, as in the GUM's law of propagation of uncertainty.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..formulas.operations import times
from ..formulas.program import Program
from ..messages import InputError, command, quoted, suggestion
from ..tables import numbers
from ..tables.table import Column, Table
from . import column_matching, conversion
from .quantities import Quantities, Quantity, values_of
from .records import StatedError

# In a dict of shifts: the response's sigma as a share of the fitted value.
SHARE = "%"
_STEP = 1e-3  # of a sigma, for a central difference
_COVERAGE_FACTOR = re.compile(r"(?P<amount>.+?)[ ,]*\(? ?k ?= ?(?P<k>\d+(?:[.,]\d+)?) ?\)?", re.IGNORECASE)
_LIMIT = re.compile(r"(?P<amount>.+?)[ ,]*\(? ?(?:limits?|rectangular|uniform) ?\)?", re.IGNORECASE)
_REMARK = re.compile(r"([\d.,]+ ?[^\s\d(][^\s(]*) +\(.*\)")  # after a unit, so no unit itself

Shifts = dict[str, dict[str, Array]]  # by source of error, how far one sigma of it moves each variable


def stated(sigma: Any, response: str) -> dict[str, Any]:
    """The sigma argument as {variable: statement}. The key '' stands for the response."""
    if sigma is None:
        return {}
    given = sigma if isinstance(sigma, Mapping) else {"": sigma}
    return {name or response: statement for name, statement in given.items()}


@dataclass(frozen=True)
class _Sigma:
    amounts: Array  # one standard deviation for each row: in the variable's unit, or as a share of its value
    is_share: bool
    u: float  # the same as one number, in `unit`
    unit: str
    distribution: str = "normal"


def _sigma(quantities: Quantities, quantity: Quantity, statement: Any, flag: str) -> _Sigma:
    """What a statement means for one quantity. A bare number is in the unit in which the file has that quantity."""
    table = quantities.table
    unit = next(iter(quantity.units), quantity.variable.unit or "")
    unit = "" if unit == "1" else unit
    if np.ndim(statement) > 0:
        try:
            amounts, is_share = np.asarray(statement, dtype=float).reshape(table.lines.shape) * quantity.factor, False
        except (ValueError, TypeError):
            raise InputError(f"sigma needs one number for each of the {len(table.lines)} rows.", option=flag) from None
    elif column := column_matching.named(table, str(statement).strip()):
        amounts, is_share = _from_column(quantities, quantity, column, flag)
    else:
        return _from_text(table, quantity, str(statement).strip(), unit, flag)
    known = amounts[np.isfinite(amounts)]
    mean = float(known.mean()) if known.size else np.nan
    if is_share:
        return _Sigma(amounts, True, 100 * mean, "%")
    return _Sigma(amounts, False, mean / quantity.factor, unit)


def _from_column(quantities: Quantities, quantity: Quantity, column: Column, flag: str) -> tuple[Array, bool]:
    """One sigma for each row, and whether it is a share of the value."""
    variable = replace(quantity.variable, reading=False, words={})
    if column.unit == "%" or column.seen & numbers.PERCENT:
        return quantities.from_column(column, replace(variable, unit="1")).values, True
    if column.unit is None:
        return quantities.own_units(column) * quantity.factor, False
    try:
        return quantities.from_column(column, variable).values, False
    except InputError as error:
        part = quantities.reading_in(column, variable)
        hint = f"Write {command(flag, f'{part}={column.name}')}." if part else ""
        raise error.but(option=flag, fix=None, hint=hint) from None


def _from_text(table: Table, quantity: Quantity, text: str, usual_unit: str, flag: str) -> _Sigma:
    """A value such as 0.5mm or 1%, which may be followed by what a certificate says of it."""
    amount, divisor, distribution = _certified(text, flag)
    number, unit = numbers.split_value(amount)
    value, flags = numbers.read_cell(number)
    if flags & numbers.NO_NUMBER:
        near = suggestion(text, table.headers())
        raise InputError(
            f"The error {quoted(text)} is no number, percentage or column of {table.name}. {near}", option=flag
        )
    if value < 0:
        raise InputError(f"The error {text} is negative. Give one standard deviation.", option=flag)
    u = value / divisor
    if flags & numbers.PERCENT:
        return _Sigma(np.full(table.lines.shape, u * 0.01), True, u, "%", distribution)
    variable = replace(quantity.variable, reading=False, words={})
    scale = conversion.for_stated_unit(unit, variable, number, flag).factor if unit else quantity.factor
    return _Sigma(np.full(table.lines.shape, u * scale), False, u, unit or usual_unit, distribution)


def _certified(text: str, flag: str) -> tuple[str, float, str]:
    """The amount, what divides it to a standard uncertainty, and its distribution (JCGM 100, 4.3.3 to 4.3.7)."""
    text = re.sub(r"^(±|\+/?-)\s*", "", text)
    if match := _COVERAGE_FACTOR.fullmatch(text):
        if (k := float(match["k"].replace(",", "."))) < 1:
            raise InputError(f"The coverage factor in {quoted(text)} must be 1 or more, such as k=2.", option=flag)
        return match["amount"], k, "normal"
    if match := _LIMIT.fullmatch(text):
        return match["amount"], math.sqrt(3), "rectangular"
    if match := _REMARK.fullmatch(text):
        raise InputError(
            f"The error {quoted(text)} is not understood. Write {match[1]} for a standard uncertainty, "
            f'"{match[1]} (k=2)" for an expanded one, or "{match[1]} (limit)" for a tolerance.',
            option=flag,
        )
    return text, 1.0, "normal"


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


def of_each_row(quantities: Quantities, given: Any, response: str, targets: Mapping[str, Quantity]) -> Shifts:
    """For each name under --sigma, how far one sigma of it moves the `targets`: the response and each input.

    A rig reading moves several at once, and their shifts then add before they are squared. Several instruments under
    one name err independently.
    """
    shifts = {}
    for name, statement in stated(given, response).items():
        errors, sigma = _errors(quantities, name, statement, "--sigma", signed=False)
        if sigma and sigma.is_share and name == response:
            shifts[name] = {SHARE: sigma.amounts}
        elif sigma:
            shifts[name] = moved(targets, errors, together=False)
    return shifts


def common(
    quantities: Quantities, given: Any, response: str, targets: Mapping[str, Quantity]
) -> tuple[Shifts, dict[str, StatedError]]:
    """The like for --systematic, with a key for each independent error; and under those keys what was stated.

    A share keeps its sign: a meter that reads 1 % high makes -2 into -2.02. Several instruments under one name err
    together, unless the reader says that each has such an amount of its own, as gauges have their zeros.
    """
    shifts: Shifts = {}
    statements: dict[str, StatedError] = {}
    for name, statement in stated(given, response).items():
        errors, sigma = _errors(quantities, name, statement, "--systematic", signed=True)
        if not sigma:
            continue
        if sigma.is_share and name == response:
            by_key = {name: {SHARE: sigma.amounts}}
        elif quantities.errs_apart(name) and not sigma.is_share:
            keys = [f"{name}: {quantity.variable.name}" for (quantity,) in errors]
            by_key = {key: moved(targets, [error], together=True) for key, error in zip(keys, errors, strict=True)}
        else:
            by_key = {name: moved(targets, errors, together=True)}
        shifts |= by_key
        statements |= dict.fromkeys(by_key, StatedError(name, sigma.u, sigma.unit, sigma.distribution))
    return shifts, statements


def by_stated_name(parts: Mapping[str, float], statements: Mapping[str, StatedError]) -> dict[str, float]:
    """Standard deviations by the keys of Observations.systematic, added in quadrature under their stated names."""
    totals: dict[str, float] = {}
    for key, part in parts.items():
        name = statements[key].name if key in statements else key
        totals[name] = math.hypot(totals.get(name, 0.0), part)
    return totals


def _errors(
    quantities: Quantities, name: str, statement: Any, flag: str, *, signed: bool
) -> tuple[list[dict[Quantity, Array]], _Sigma | None]:
    """For each instrument under the name, how far one sigma moves its quantities; and that sigma, if there is any."""
    errors, sigma = [], None
    for instrument in _instruments(quantities, name, flag):
        error = {}
        for quantity in instrument:
            sigma = _sigma(quantities, quantity, statement, flag)
            quantities.fault(sigma.amounts < 0, (), lambda _: "a sigma is negative. Give one standard deviation.")
            error[quantity] = sigma.amounts
            if sigma.is_share:
                values = np.nan_to_num(quantity.values, posinf=0.0)
                error[quantity] = times(sigma.amounts, values if signed else np.abs(values))
        errors.append(error)
    return errors, sigma


def moved(
    targets: Mapping[str, Quantity], errors: Sequence[Mapping[Quantity, Array]], *, together: bool
) -> dict[str, Array]:
    """The shift of each target that rests on these errors: their sum if they act together, else the root of squares."""
    totals = {}
    for name, target in targets.items():
        each = [_shift(target, error) for error in errors]
        if shifts := [shift for shift in each if shift is not None]:
            totals[name] = np.sum(shifts, axis=0) if together or len(shifts) == 1 else np.linalg.norm(shifts, axis=0)
    return totals


def _shift(target: Quantity, errors: Mapping[Quantity, Array]) -> Array | None:
    """How far the target moves when these quantities move by so much. None if it does not rest on them."""
    if target in errors:
        return errors[target]
    of_parts = {name: _shift(part, errors) for name, part in target.parts.items()}
    shifted = {name: shift for name, shift in of_parts.items() if shift is not None}
    if not shifted or not target.function:
        return None
    values = values_of(target.parts)
    with np.errstate(all="ignore"):
        if isinstance(target.function, Program):
            _, slopes = target.function.slopes(values, list(shifted))
            return np.sum([times(slope, shift) for slope, shift in zip(slopes, shifted.values(), strict=True)], axis=0)
        above, below = (
            target.function(values | {name: values[name] + step * shift for name, shift in shifted.items()})
            for step in (_STEP, -_STEP)
        )
        # A reading without its sigma must not pass for a reading that is missing.
        unknown = np.any([np.isnan(shift) & ~np.isnan(values[name]) for name, shift in shifted.items()], axis=0)
        return np.where(unknown, np.nan, (above - below) / (2 * _STEP))
