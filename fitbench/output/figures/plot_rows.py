"""The rows that the figures show, with all that is known of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from ...arrays import Array
from ...fitting.problem import Block, Problem
from ...formulas.records import Formula
from ...observations.gathering import SOURCE
from ...observations.sigmas import SHARE
from ...uncertainty import pieces
from ...uncertainty.estimate import Estimate

ALL_UP_TO = 5000  # rows
_SAMPLE, _WORST, _MOST_EXCLUDED = 2000, 25, 500


def sample(residuals: Array, most: int, worst: int, rng: np.random.Generator) -> Array:
    """A mask of `most` rows: the `worst` with the largest residuals, and a random sample of the others."""
    chosen = np.full(len(residuals), len(residuals) <= most)
    if len(residuals) > most:
        chosen[np.argpartition(-np.abs(residuals), worst)[:worst]] = True
        chosen[rng.choice(np.flatnonzero(~chosen), most - worst, replace=False)] = True
    return chosen


def thinned(residuals: Array, rng: np.random.Generator) -> Array:
    """A mask of the rows to draw: all, unless the table is long."""
    return sample(residuals, ALL_UP_TO if len(residuals) <= ALL_UP_TO else _SAMPLE, _WORST, rng)


def thinning_note(mask: Array, extreme: str = "worst fitted") -> str:
    if mask.all():
        return ""
    return f"Shown are {_SAMPLE:,} of the {len(mask):,} rows: the {_WORST} {extreme} and a random sample."


@dataclass(frozen=True, eq=False, kw_only=True)
class Shown:
    """Each array has one entry for each row shown: NaN or '' where that row's table has no such column."""

    problem: Problem  # on these rows
    mask: Array  # among all the rows
    constants: Mapping[str, float]  # the fitted ones; before a fit, those at which it would start
    fitted: Array  # the formula with those constants
    values: Mapping[str, Array]  # variables and rig readings
    labels: Mapping[str, Array]
    note: str  # says so, if they are a sample

    @property
    def measured(self) -> Array:
        return np.concatenate([block.measured for block in self.problem.blocks])

    @property
    def lines(self) -> Array:
        return np.concatenate([block.data.lines for block in self.problem.blocks])

    @property
    def readings(self) -> list[str]:
        return list(dict.fromkeys(name for block in self.problem.blocks for name in block.data.readings))

    @property
    def pooled_from_paper(self) -> Array:
        """A mask of a paper's rows, where they are pooled with a user's."""
        bundled = self.problem.by_row(np.array([block.data.bundled for block in self.problem.blocks]))
        return bundled & ~bundled.all()

    def _stated(self, name: str) -> Array:
        sigmas = []
        for block in self.problem.blocks:
            squares = (shift[name] ** 2 for shift in block.data.shifts.values() if name in shift)
            sigmas.append(np.sqrt(sum(squares, np.zeros(len(block.data)))))
        return np.concatenate(sigmas)

    def stated_sigmas(self, formula: Formula, name: str) -> Array:
        """Of one variable, from all that --sigma says of it and of its readings. 0 where it says nothing."""
        share = self._stated(SHARE) * self.fitted if name == formula.response else 0
        return np.hypot(self._stated(name), share)

    def rows_of(self, formula: Formula) -> Array:
        belongs = [block.formula.name == formula.name for block in self.problem.blocks]
        return np.flatnonzero(self.problem.by_row(np.array(belongs)))


def rows_to_show(fit: Estimate, among: Array | None = None) -> Shown:
    """`among` gives the rows to choose from, if not all."""
    rows = np.arange(fit.problem.n) if among is None else np.sort(among)
    chosen = thinned(fit.weighted[rows], fit.problem.options.rng("shown"))
    mask = np.zeros(fit.problem.n, bool)
    mask[rows[chosen]] = True
    return _collect(fit.problem, mask, fit.problem.at(fit.theta), fit.fitted, thinning_note(chosen))


def rows_before_fit(problem: Problem) -> Shown:
    problem = pieces.marked(problem)
    measured = np.concatenate([block.measured for block in problem.blocks])
    mask = thinned(measured - np.median(measured), problem.options.rng("shown"))
    note = thinning_note(mask, "most extreme")
    return _collect(problem, mask, problem.values, _evaluated(problem, problem.values), note)


def excluded_rows(shown: Shown) -> Shown | None:
    """Those of the user's own that have every value that a plot needs."""
    blocks = []
    for block in shown.problem.blocks:
        if block.data.bundled and shown.pooled_from_paper.any():
            continue
        formula = block.formula
        levels = {level: code for code, level in enumerate(formula.levels)}
        for data in block.data.excluded:
            needed = [data.values[name] for name in (formula.response, *formula.inputs) if name != formula.by]
            whole = np.asarray(np.isfinite(needed).all(axis=0))
            if formula.by and formula.by in formula.inputs:  # NaN for a level that was not fitted
                codes = pd.Series(data.labels.get(formula.by, np.full(len(data), ""))).map(levels)
                data = replace(data, values={**data.values, formula.by: codes.to_numpy(float)})
            if whole.any():
                blocks.append(replace(block, data=data.take(whole)))
    if not blocks:
        return None
    problem = replace(shown.problem, blocks=tuple(blocks))
    mask = sample(np.zeros(problem.n), _MOST_EXCLUDED, 0, problem.options.rng("shown"))
    return _collect(problem, mask, shown.constants, _evaluated(problem, shown.constants), "")


def _evaluated(problem: Problem, constants: Mapping[str, float]) -> Array:
    parts = [np.broadcast_to(b.formula.program({**b.data.values, **constants}), len(b.data)) for b in problem.blocks]
    return np.concatenate(parts)


def _collect(problem: Problem, mask: Array, constants: Mapping[str, float], fitted: Array, note: str) -> Shown:
    problem = problem.take(mask)
    blocks = problem.blocks
    labels = _joined(blocks, [block.data.labels for block in blocks], "")
    short = {source: PurePath(source).stem for source in set(labels[SOURCE])}
    if len(set(short.values())) == len(short):
        labels[SOURCE] = np.array([short[source] for source in labels[SOURCE]], dtype=object)
    from_paper = problem.by_row(np.array([block.data.bundled for block in blocks]))
    if not from_paper.all():
        labels[SOURCE] = np.where(from_paper, "the paper", labels[SOURCE])
    values = _joined(blocks, [{**block.data.values, **block.data.readings} for block in blocks], np.nan)
    return Shown(
        problem=problem, mask=mask, constants=constants, fitted=fitted[mask], values=values, labels=labels, note=note
    )


def _joined(blocks: tuple[Block, ...], columns: list[Mapping[str, Array]], absent: float | str) -> dict[str, Array]:
    """The blocks' columns end to end, with `absent` where a block lacks one."""
    kind = object if isinstance(absent, str) else float
    blanks = [np.full(len(block.data), absent, kind) for block in blocks]
    joined = {}
    for name in dict.fromkeys(name for part in columns for name in part):
        joined[name] = np.concatenate([part.get(name, blank) for part, blank in zip(columns, blanks, strict=True)])
    return joined
