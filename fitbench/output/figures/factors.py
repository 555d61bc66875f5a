"""What tells one row from another: the settings of an input, or the labels of a column."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...arrays import Array
from ...formulas.records import Formula, Variable, word_for
from ...observations.grouping import Resolution, group_settings
from ..words import text
from . import style


@dataclass(frozen=True, eq=False, kw_only=True)
class Factor:
    """A variable or a column as a set of levels, each of which can take a colour, a marker or a panel."""

    name: str
    codes: Array  # each row's level
    head: str  # what stands before a level's name
    firsts: Sequence[str]  # the name of each level; of its first and last setting, where it has several
    lasts: Sequence[str]
    unit: str = ""
    numeric: bool = False
    absent: str = "not given"  # what is said of a row without a number; 'free' for a free jet

    def __len__(self) -> int:
        return len(self.firsts)

    def title(self, rows: Array) -> str:
        """Such as 'δ = 45°' or 'δ = 45 to 90°'."""
        first, last = self.firsts[self.codes[rows].min()], self.lasts[self.codes[rows].max()]
        if not first or not last:
            return f"{self.head.rstrip(' =')} {self.absent}"
        unit = self.unit if self.unit in ("", "°") else f"\u00a0{self.unit}"
        return f"{self.head}{first}{unit}" if first == last else f"{self.head}{first} to {last}{unit}"

    def titles(self) -> list[str]:
        return [self.title(self.codes == level) for level in range(len(self))]

    def coarse(self, most: int) -> "Factor":
        """With neighbouring levels joined, where there are too many to tell apart."""
        if len(self) <= most:
            return self
        runs = np.array_split(np.arange(len(self)), most)
        joined = np.repeat(np.arange(most), [len(run) for run in runs])
        firsts, lasts = [self.firsts[run[0]] for run in runs], [self.lasts[run[-1]] for run in runs]
        return replace(self, codes=joined[self.codes], firsts=firsts, lasts=lasts)


def from_labels(name: str, labels: Array, order: Sequence[str] = ()) -> Factor:
    codes, names = pd.factorize(np.concatenate([np.array(order, dtype=object), labels]))
    used, codes = np.unique(codes[len(order) :], return_inverse=True)
    shown = [style.shortened(names[i]) for i in used]
    bare = all(len(label) > 3 and not label[0].isdigit() for label in shown)  # 'Munich' needs no word before it
    head = "" if bare else f"{style.shortened(name)} "
    return Factor(name=name, codes=codes, head=head, firsts=shown, lasts=shown)


def _settings(distinct: Array, resolution: Resolution, *, size: bool) -> tuple[Array, Array]:
    """The lowest and the highest value of each setting. Values that differ by noise, as 44.8° and 45.7° do, are one."""
    whole = np.ptp(distinct)
    if not size and whole:  # its zero may mean nothing: 290 K and 295 K are two settings
        resolution = Resolution(resolution.share * min(1, whole / np.abs(distinct).max()))
    opens = np.diff(group_settings([distinct], [resolution]), prepend=-1) > 0
    if not size:  # values taken at random form clumps too, but those do not stand well apart
        lows, highs = distinct[opens], distinct[np.roll(opens, -1)]
        gaps = np.r_[whole, lows[1:] - highs[:-1], whole]
        opens |= (highs - lows > np.minimum(gaps[:-1], gaps[1:]) / 4)[np.cumsum(opens) - 1]
    return distinct[opens], distinct[np.roll(opens, -1)]


def from_values(formula: Formula, name: str, values: Array, *, size: bool = False) -> Factor:
    """A `size` of a test piece is grouped as when pieces are counted. Rows without a value have the last level."""
    variable, known = formula.variables[name], np.isfinite(values)
    lows, highs = _settings(np.unique(values[known]), Resolution.for_variable(variable), size=size)
    for digits in range(3, 16):
        names = [_shortest(low, high, digits) for low, high in zip(lows.tolist(), highs.tolist(), strict=True)]
        if len(set(names)) == len(names):
            break
    if not known.all():
        names.append("")
    codes = np.where(known, np.searchsorted(lows, values, side="right") - 1, len(lows))
    rounded = any(f"{low:.{digits}g}" != f"{high:.{digits}g}" for low, high in zip(lows, highs, strict=True))
    subject = style.in_words(variable) if variable.reading else style.symbol(formula, name)
    absent = infinite_word(variable) if np.isinf(values).any() else "not given"
    return Factor(
        name=name,
        codes=codes,
        head=f"{subject} ≈ " if rounded else f"{subject} = ",
        firsts=names,
        lasts=names,
        unit=style.shortened(text.unit(variable.unit)),
        numeric=True,
        absent=absent,
    )


def infinite_word(variable: Variable) -> str:
    return word_for(variable, np.inf) or "infinite"


def _shortest(low: float, high: float, most: int) -> str:
    """The number of fewest digits that lies within a setting."""
    for digits in range(1, most + 1):
        value = float(f"{(low + high) / 2:.{digits}g}")
        if low <= value <= high:
            break
    return f"{value + 0.0:.{max(most, 6)}g}".replace("-", "−")


def split(rows: Array, factors: Sequence[Factor]) -> list[Array]:
    """The rows in groups that agree in every factor, in the order of the levels."""
    if not factors:
        return [rows]
    keys = np.array([factor.codes[rows] for factor in factors])
    order = np.lexsort(keys[::-1])
    return np.split(rows[order], np.flatnonzero(np.diff(keys[:, order]).any(axis=0)) + 1)
