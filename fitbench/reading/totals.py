"""Last rows that sum up the others without a label to say so, as a sheet's =AVERAGE() and =SUM() do."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from . import numbers
from .table import Column

_MOST = 6  # such rows under one table
_FEWEST = 4  # rows above them: fewer match by chance
_SAMPLE = 20  # rows that show how many decimals a column has


def find(columns: Sequence[Column], rows: Array, empty: Array) -> list[int]:
    """Those of `rows`, the table's data, that are statistics of the ones above. `empty` marks the empty lines."""
    numeric = [column for column in columns if column.is_numeric]
    for start in range(max(_FEWEST, len(rows) - _MOST), len(rows)):
        above, last = rows[:start], rows[start:].tolist()
        if _stands_apart(columns, above, last[0], empty) and all(_sums_up(numeric, above, row) for row in last):
            return last
    return []


def _decimals(value: float) -> int:
    return len(np.format_float_positional(value, precision=12, fractional=False, trim="-").partition(".")[2])


def _stands_apart(columns: Sequence[Column], above: Array, row: int, empty: Array) -> bool:
    """A test in the middle of the range may equal the mean too, but it looks like the other tests."""
    sample = above[-_SAMPLE:]
    for column in columns:
        if column.flags[row] & numbers.EMPTY and not np.any(column.flags[sample] & numbers.EMPTY):
            return True
        if _decimals(column.values[row]) > max(map(_decimals, column.values[sample])):
            return True
    return bool(empty[row - 1])


def _sums_up(columns: Sequence[Column], above: Array, row: int) -> bool:
    """Whether each of its numbers is, to its last digit, the same statistic of its column."""
    possible, varying = np.ones(4, bool), 0
    for column in columns:
        if not np.isfinite(value := column.values[row]):
            continue
        values = column.values[above]
        values = values[np.isfinite(values)]
        if len(values) < _FEWEST:
            return False
        decimals = max(map(_decimals, [value, *values[-_SAMPLE:]]))
        with np.errstate(all="ignore"):
            statistics = [values.sum(), values.mean(), values.std(ddof=1), values.std()]
            possible &= np.isclose(statistics, value, rtol=1e-10, atol=0.501 * 10.0**-decimals)
        if not possible.any():
            return False
        varying += int(values.min() < values.max())
    return varying >= 2
