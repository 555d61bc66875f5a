"""--range: what can be built, as the values that one input may take."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..formulas.records import Range, Variable
from ..messages import InputError
from ..prediction import sweeps
from ..tables import names, numbers

_APART = 0.025  # of their size; a fit takes much closer pieces for one


@dataclass(frozen=True)
class Allowed:
    low: float
    high: float
    listed: tuple[float, ...] = ()  # if only these will do


def _parts(asked: Any) -> tuple[list[str], bool]:
    """Its texts, and whether they are the ends of a span. In Python a tuple is a span and a list is a list."""
    if isinstance(asked, tuple) and len(asked) == 2:
        return [str(end) for end in asked], True
    if isinstance(asked, Iterable) and not isinstance(asked, str):
        return [str(item) for item in asked], False
    text = str(asked)
    return (text.split(":"), True) if ":" in text else ([part.strip() for part in text.split(",")], False)


def labels(asked: Any) -> list[str]:
    parts, is_span = _parts(asked)
    if is_span:
        raise InputError(
            f"The range {':'.join(parts)}: each level has its own constants, so list them, as in 20,30.",
            option="--range",
        )
    return [numbers.label(part) for part in parts]


def unit_of(name: str, asked: Any) -> str | None:
    parts, is_span = _parts(asked)
    if is_span:
        return sweeps.parse(f"The range of {name}", ":".join(parts)).unit
    return next((unit for part in parts if (unit := numbers.split_value(part)[1])), None)


def read(variable: Variable, asked: Any) -> Allowed:
    try:
        return _read(variable, asked)
    except InputError as error:
        raise error.but(option="--range", variable=variable.name) from None


def _read(variable: Variable, asked: Any) -> Allowed:
    name, (parts, is_span) = f"The range of {variable.name}", _parts(asked)
    unit = unit_of(variable.name, asked)
    if not parts:
        raise InputError(f"{name} has no value. Write it like {variable.name}=0:1 or {variable.name}=0.2,0.5.")
    if is_span:
        sweep = sweeps.parse(name, ":".join(parts))
        if sweep.low > sweep.high:
            raise InputError(f"{name} must rise. Write {variable.name}={parts[1]}:{parts[0]}.")
        values = sweeps.converted(sweep.values if sweep.count else np.array([sweep.low, sweep.high]), unit, variable)
        is_span = not sweep.count and sweep.low < sweep.high
    else:
        values = np.array([_value(variable, part, unit) for part in parts])
    # A span may run up to an open end; no test is put there.
    possible = Range(variable.physical.low, variable.physical.high) if is_span else variable.physical
    wrong = possible.excludes(values)
    if variable.integer and not is_span:
        wrong |= values != np.round(values)
    if wrong.any():
        whole = "a whole number, " if variable.integer else ""
        raise InputError(
            f"{name}: {values[wrong][0]:g} is impossible: it must be {whole}{variable.physical}. Correct it.",
        )
    return Allowed(float(values.min()), float(values.max()), () if is_span else tuple(np.unique(values).tolist()))


def _value(variable: Variable, text: str, common: str | None) -> float:
    for word, meaning in variable.words.items():
        if names.same(text, word):
            return meaning
    value, unit = sweeps.amount(f"The range of {variable.name}", text)
    return float(sweeps.converted(value, unit or common, variable))


def round_levels(choice: Allowed, most: int) -> Array:
    """Sizes that a workshop would make: both ends, and the round numbers between."""
    low, high = choice.low, choice.high
    least = max((high - low) / max(most - 1, 1), _APART * max(abs(low), abs(high)))
    power = math.floor(math.log10(least))
    step = next(step for factor in (1, 2, 5, 10) if (step := factor * 10.0**power) >= least * (1 - 1e-9))
    inner = np.round(step * np.arange(math.ceil(low / step), math.floor(high / step) + 1), -power) + 0.0
    return np.r_[low, inner[(inner > low + 0.6 * step) & (inner < high - 0.6 * step)], high]


def fine_levels(choice: Allowed, most: int) -> Array:
    """Even steps; and, where the span covers decades, equal ratios as well."""
    low, high = choice.low, choice.high
    if low < 0 or high < 50 * low or most < 9:
        return np.linspace(low, high, most | 1)
    ratios = np.geomspace(low or high * (1e-7 if most > 100 else 1e-3), high, most // 3)[:-1]
    return np.unique(np.r_[np.linspace(low, high, (most - len(ratios)) | 1), ratios])
