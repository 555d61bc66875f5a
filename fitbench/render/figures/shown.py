"""The rows that the figures show, with all that is known of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from ...arrays import Array
from ...fitting.problem import Block, Problem
from ...formulas.records import Formula
from ...observations.gathering import SOURCE
from ...observations.sigmas import SHARE
from ...uncertainty.estimate import Estimate

ALL_UP_TO = 5000  # rows
_SAMPLE, _WORST = 2000, 25


def sample(fit: Estimate, most: int, worst: int) -> Array:
    """A mask of the worst fitted rows, filled up with a seeded sample."""
    n = fit.problem.n
    chosen = np.full(n, n <= most)
    if n > most:
        chosen[np.argpartition(-np.abs(fit.weighted), worst)[:worst]] = True
        chosen[fit.problem.options.rng("shown").choice(np.flatnonzero(~chosen), most - worst, replace=False)] = True
    return chosen


@dataclass(frozen=True, eq=False)
class Shown:
    """Each array has one entry for each row shown: NaN or '' where that row's table has no such column."""

    fit: Estimate
    mask: Array  # among all the fit's rows
    problem: Problem  # on these rows
    values: Mapping[str, Array]
    readings: Mapping[str, Array]
    labels: Mapping[str, Array]

    @property
    def measured(self) -> Array:
        return self.fit.model.measured[self.mask]

    @property
    def fitted(self) -> Array:
        return self.fit.fitted[self.mask]

    @property
    def lines(self) -> Array:
        return np.concatenate([block.data.lines for block in self.problem.blocks])

    @property
    def pooled_from_paper(self) -> Array:
        """A mask of a paper's rows, where they are pooled with a user's."""
        bundled = self.problem.by_row(np.array([block.data.bundled for block in self.problem.blocks]))
        return bundled & ~bundled.all()

    @property
    def note(self) -> str:
        if self.mask.all():
            return ""
        return f"Shown are {_SAMPLE:,} of the {len(self.mask):,} rows: the {_WORST} worst fitted and a random sample."

    def _stated(self, name: str) -> Array:
        found = []
        for block in self.problem.blocks:
            squares = (shift[name] ** 2 for shift in block.data.shifts.values() if name in shift)
            found.append(np.sqrt(sum(squares, np.zeros(len(block.data)))))
        return np.concatenate(found)

    def stated_sigmas(self, formula: Formula, name: str) -> Array:
        """Of one variable, from all that --sigma says of it and of its readings. 0 where it says nothing."""
        share = self._stated(SHARE) * self.fitted if name == formula.response else 0
        return np.hypot(self._stated(name), share)

    def rows_of(self, formula: Formula) -> Array:
        own = [block.formula.name == formula.name for block in self.problem.blocks]
        return np.flatnonzero(self.problem.by_row(np.array(own)))


def rows_to_show(fit: Estimate) -> Shown:
    mask = sample(fit, ALL_UP_TO if fit.problem.n <= ALL_UP_TO else _SAMPLE, _WORST)
    problem = fit.problem.take(mask)
    blocks = problem.blocks
    labels = _joined(blocks, [block.data.labels for block in blocks], "")
    short = {source: PurePath(source).stem for source in set(labels[SOURCE])}
    if len(set(short.values())) == len(short):
        labels[SOURCE] = np.array([short[source] for source in labels[SOURCE]], dtype=object)
    values = _joined(blocks, [block.data.values for block in blocks], np.nan)
    return Shown(fit, mask, problem, values, _joined(blocks, [b.data.readings for b in blocks], np.nan), labels)


def _joined(blocks: tuple[Block, ...], columns: list[Mapping[str, Array]], absent: float | str) -> dict[str, Array]:
    kind = object if isinstance(absent, str) else float
    return {
        name: np.concatenate(
            [own.get(name, np.full(len(b.data), absent, kind)) for b, own in zip(blocks, columns, strict=True)]
        )
        for name in dict.fromkeys(name for own in columns for name in own)
    }
