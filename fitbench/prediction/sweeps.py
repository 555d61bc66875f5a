"""Several values for one name, as they are typed: 0:1, 0:1:21 or 0.2,0.5,1, with or without units."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Array
from ..formulas.records import Variable
from ..messages import Diagnostic, InputError, quoted
from ..observations import units
from ..tables import numbers
from ..tables.table import Column, Table

MOST_ROWS = limits.ROWS // 10
_TWO_NUMBERS = re.compile(r"([-+]?\d+),([1-9]\d*)([%°]?)")
_COUNT = re.compile(r"\s*(\d{1,12})\s*((?:[^\d.,\s].*)?)")


@dataclass(frozen=True)
class Sweep:
    low: float
    high: float
    count: int | None
    unit: str | None

    @property
    def values(self) -> Array:
        """Rounded, so that the middle of -1:1:21 is 0 and a step of 0.1 is that."""
        assert self.count
        size = max(abs(self.low), abs(self.high)) or 1.0
        return np.round(np.linspace(self.low, self.high, self.count), 13 - math.ceil(math.log10(size))) + 0.0


def amount(name: str, text: str) -> tuple[float, str | None]:
    """A typed number and its unit."""
    number, unit = numbers.split_value(text.strip())
    value, flags = numbers.read_cell(number)
    if flags & (numbers.NO_NUMBER | numbers.MAYBE_COMMA):
        raise InputError(f"{name}: {quoted(text)} is no plain number. Write it like 0.5 or 200mm.", variable=name)
    if flags & numbers.PERCENT:
        return value, "%"
    return value, "deg" if flags & numbers.DEGREES else unit


def parse(name: str, text: str) -> Sweep:
    """FIRST:LAST or FIRST:LAST:COUNT. A unit on one part holds for both ends."""
    parts = text.split(":")
    counted = _COUNT.fullmatch(parts[2]) if len(parts) == 3 else None
    if len(parts) != 2 and not (counted and 2 <= int(counted[1]) <= MOST_ROWS):
        raise InputError(
            f"{name}={text} is no sweep. Write FIRST:LAST:COUNT, such as {name}=0:1:11; the last part is the number "
            f"of values (2 to {MOST_ROWS:,}), not the step.",
            variable=name,
        )
    low, typed_on_low = amount(name, parts[0])
    high, typed_on_high = amount(name, parts[1])
    typed_on_count = counted[2].strip("[] ") if counted else None
    low_unit = typed_on_low or typed_on_count or typed_on_high
    high_unit = typed_on_high or typed_on_count or typed_on_low
    if high_unit and high_unit != low_unit:
        high = converted(high, high_unit, Variable(name, unit=low_unit))
    return Sweep(low, high, int(counted[1]) if counted else None, low_unit)


def converted(values: Any, unit: str | None, variable: Variable) -> Any:
    """In the variable's unit."""
    if unit is None:
        return values
    try:
        return values * units.factor(unit, variable) + units.offset(unit, variable)
    except InputError as error:
        raise error.but(text=f"{variable.name}: {error.text}", variable=variable.name) from None


def is_sweep(text: Any) -> bool:
    """A list has more commas than any one number could, and no brackets as an expression has."""
    if not isinstance(text, str):
        return False
    if ":" in text:
        return bool(re.match(r"\s*[-+−]?[\d.]", text))
    number, unit = numbers.split_value(text)
    is_one_value = numbers.is_number(number) and "," not in (unit or "")
    if is_one_value or "," not in text or re.search(r"[(\[]", text):
        return False
    return any(numbers.is_value(part.strip()) for part in text.split(","))


def decimal_commas(texts: Mapping[str, Any]) -> Iterator[Diagnostic]:
    """For each value that is read as one number, but may have been meant as a list of two."""
    for name, text in texts.items():
        number, unit = numbers.split_value(str(text))
        if (match := _TWO_NUMBERS.fullmatch(number)) and not is_sweep(text):
            first, second, unit = match[1], match[2], match[3] or unit or ""
            yield Diagnostic(
                "decimal_comma",
                f"{name}={text} is one number, not a list. For the two values write {name}={first}:{second}{unit}:2; "
                f"for one, {name}={first}.{second}{unit}.",
            )


def _column(name: str, text: str) -> Column:
    if ":" not in text:
        parts = [numbers.split_value(part.strip()) for part in text.split(",")]
        stated = {unit for _, unit in parts if unit}
        if len(stated) > 1:
            raise InputError(f"{name}={text} mixes units. Give the whole list in one.", variable=name)
        return Column.from_cells(
            name, 0, np.array([number for number, _ in parts], dtype=object), next(iter(stated), None)
        )
    sweep = parse(name, text)
    if not sweep.count:
        raise InputError(
            f"{name}={text} does not say how many values. Write FIRST:LAST:COUNT, as in {name}=0:1:11.", variable=name
        )
    return Column.from_cells(name, 0, sweep.values, sweep.unit)


def grid(table: Table, sweeps: Mapping[str, str]) -> Table:
    """Each row of the table with every combination of the sweeps, of which the last runs fastest."""
    columns = [_column(name, text) for name, text in sweeps.items()]
    shape = (len(table.lines), *(len(column.values) for column in columns))
    if math.prod(shape) > MOST_ROWS:
        raise InputError(
            f"The sweeps make {math.prod(shape):,} rows, and the limit is {MOST_ROWS:,}. Use fewer values.",
            variable=list(sweeps)[-1],
        )
    rows, *picks = np.indices(shape).reshape(len(shape), -1)
    return extended(table, rows, [column.take(pick) for column, pick in zip(columns, picks, strict=True)])


def extended(table: Table, rows: Array, added: Sequence[Column]) -> Table:
    """These rows of the table, with more columns. One of the same name gives way."""
    names = {column.name for column in added}
    kept = [column.take(rows) for column in table.columns if column.name not in names]
    last = max((column.position for column in table.columns), default=0)
    placed = [replace(column, position=position) for position, column in enumerate(added, last + 1)]
    series = None if table.series is None else table.series[rows]
    return replace(table, columns=(*kept, *placed), lines=table.lines[rows], series=series)
