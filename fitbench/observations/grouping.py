"""Which measured values are one setting, read several times: 1495 and 1498 rpm, or one orifice measured twice."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from ..arrays import Array
from ..formulas.program import Program
from ..formulas.records import Variable

_NOISE = 0.01  # of a measured size or setting
_NOISE_OF_RANGE = 0.002  # the same near zero, as a share of the tested range
_GAP = 3.0  # neighbouring values further apart than so many times the noise are two settings
_TYPED_GAP = 0.72  # the share of that gap which separates two typed values
_LONG, _COPIES = 5_000, 5  # in a longer table, a few copies of each distinct row stand for all
_SWEEP = 2.5  # close values whose standard deviation is so many times the noise are a sweep, not one setting


@dataclass(frozen=True)
class Resolution:
    """How far noise alone may move a value: by a share of it, and by `floor` at the least."""

    share: float = _NOISE
    floor: float = 0.0

    @classmethod
    def for_variable(cls, variable: Variable) -> "Resolution":
        """An area ratio is twice as noisy as the diameter that it comes from."""
        power = _power(variable.derivation) if variable.derivation else 1.0
        width = variable.tested.high - variable.tested.low if variable.tested else 0.0
        return cls(_NOISE * power, _NOISE_OF_RANGE * width if np.isfinite(width) else 0.0)

    def at(self, values: Array | float) -> Array:
        return np.maximum(self.share * np.abs(values), self.floor)

    def matches(self, values: Array | float, low: float, high: float) -> Array:
        """Whether each value is the setting that was read between `low` and `high`."""
        return (values >= low - self.at(low)) & (values <= high + self.at(high))


@lru_cache(maxsize=64)
def _power(program: Program) -> float:
    """The largest power to which it raises a reading, as a logarithmic derivative; 1 if it is no power law."""
    with np.errstate(all="ignore"):
        value, slopes = program.slopes(dict.fromkeys(program.names, 1.0), list(program.names))
        power = float(np.max(np.abs(np.divide(slopes, value)), initial=1.0))
    return power if power <= 3 else 1.0


def group_settings(columns: Sequence[Array], resolutions: Sequence[Resolution] | None = None) -> Array:
    """Number the rows so that those of one setting share a number.

    Rows are split wherever a column has a gap that noise cannot explain, until no column has one (single-linkage
    clustering). What is then still too wide for noise is a sweep, and each of its values stands alone.
    The order of the rows does not matter.

    Parameters
    ----------
    columns : sequence of arrays
        One or more measured quantities, of equal length.
    resolutions : sequence of Resolution, optional
        One for each column; 1 % by default.

    Returns
    -------
    array of int
        From 0 up. For a single column the numbers rise with its values.
    """
    resolutions = resolutions or [Resolution()] * len(columns)
    if len(columns[0]) <= _LONG:
        return _grouped(list(zip(columns, resolutions, strict=True)))
    equal = pd.DataFrame(dict(enumerate(columns))).groupby(list(range(len(columns))), sort=False, dropna=False)
    kinds, kept = equal.ngroup().to_numpy(), equal.cumcount().to_numpy() < _COPIES
    codes = np.empty(equal.ngroups, np.int64)
    codes[kinds[kept]] = _grouped([(values[kept], r) for values, r in zip(columns, resolutions, strict=True)])
    return codes[kinds]


def _grouped(columns: Sequence[tuple[Array, Resolution]]) -> Array:
    """Splits by one column after another, until a whole round adds no group or every row stands alone."""
    codes = np.zeros(len(columns[0][0]), np.int64)
    last_before = -1  # the highest group's number before the latest round
    while codes.size and last_before < codes.max() < len(codes) - 1:
        last_before = codes.max()
        for values, resolution in columns:
            codes = _split(codes, values, _GAP * resolution.at(values))
        if codes.max() == last_before:
            for values, resolution in columns:
                codes = _split_sweeps(codes, values, resolution)
    return codes


def _split_sweeps(codes: Array, values: Array, resolution: Resolution) -> Array:
    groups = pd.Series(values).groupby(codes)
    deviation = groups.transform("std", ddof=0).to_numpy()
    is_sweep = deviation > _SWEEP * resolution.at(groups.transform("mean").to_numpy())
    return _split(codes, values, np.where(is_sweep, 0, np.inf))


def _split(codes: Array, values: Array, gaps: Array) -> Array:
    """The groups, cut wherever a value lies more than its gap above the one before."""
    order = np.lexsort([values, codes])
    values = values[order]
    gaps = gaps[order][1:]  # like `steps`, these lie between neighbours
    with np.errstate(invalid="ignore"):
        steps = np.where(values[1:] == values[:-1], 0, np.diff(values))
        steps[np.diff(codes[order]) > 0] = np.inf  # existing groups stay apart
        # Two values that each recur to the last digit were probably typed, and must lie closer.
        run_of_equals = np.cumsum(np.r_[0, steps != 0])
        typed = np.bincount(run_of_equals)[run_of_equals] >= 3
        allowed = gaps * np.where(typed[1:] & typed[:-1], _TYPED_GAP, 1)
        cuts = np.flatnonzero(~(np.isfinite(steps) & (steps <= allowed)))

    # The tail of a noisy setting is thin, so a stray value or two beside many may lie twice as far.
    first, last = np.r_[0, cuts + 1], np.r_[cuts, len(values) - 1]  # of each part between cuts
    stray = last - first < 2
    noisy = (last - first >= 4) & (values[last] > values[first])
    stray_beside_noisy = (stray[:-1] & noisy[1:]) | (noisy[:-1] & stray[1:])
    is_tail = stray_beside_noisy & np.isfinite(steps[cuts]) & (steps[cuts] <= 2 * gaps[cuts])

    starts_group = np.zeros(len(values), bool)
    starts_group[cuts[~is_tail] + 1] = True
    split = np.empty_like(codes)
    split[order] = np.cumsum(starts_group)
    return split
