"""The pieces that could be built, and the rows that each would give."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Array
from ..formulas.records import Formula, Variable
from ..messages import InputError, listing, one_of
from ..prediction.sweeps import Sweep
from ..uncertainty.pieces import Pieces
from . import ranges
from .prior import Prior
from .ranges import Allowed

_CANDIDATES = 5000
_CELLS = 4_000_000  # candidates times constants squared
_SIZES = 21  # the most of one dimension of a piece
_SWEEPS = (11, 21, 41)
_MOST_ROWS = 400  # of one piece
_STARTS = 6
# Two pieces differ by this share of the range of some size: near twins have the same residuals. Less, if it must be.
_APART = (1 / 8, 1 / 16, 0.0)

TooClose = Callable[[int], Array]  # from a candidate's index, to those that may not stand in one plan with it


@dataclass(frozen=True, eq=False, kw_only=True)
class DesignSpace:
    """Some inputs are chosen once for a piece, as a tee's angle is. The others are swept alike on every piece."""

    variables: Mapping[str, Variable]
    levels: Mapping[str, Array]  # of each input that is chosen for a piece
    movable: Sequence[str]  # those of them that may also lie between their levels
    sweep: Mapping[str, Array]  # the other inputs, on each row of any piece
    rows: int  # of one piece
    distinct: bool  # whether each piece may be built only once
    candidates: Array  # (pieces, chosen inputs)
    widths: Array  # of each chosen input's span; 0 where its values were listed

    def inputs(self, pieces: Array) -> dict[str, Array]:
        """For all rows of these pieces, piece by piece."""
        chosen = {name: np.repeat(column, self.rows) for name, column in zip(self.levels, pieces.T, strict=True)}
        return chosen | {name: np.tile(values, len(pieces)) for name, values in self.sweep.items()}

    def starts(self, tests: int, rng: np.random.Generator) -> tuple[TooClose, list[Array]]:
        """The rule that keeps a plan's pieces apart, and some plans drawn at random that keep to it."""
        size, tries = len(self.candidates), max(1, min(_STARTS, 120 // tests))
        if not self.distinct:
            return lambda _: np.zeros(size, int), [rng.choice(size, tests) for _ in range(tries)]
        for share in _APART:

            @cache
            def too_close(place: int, least: Array = share * self.widths) -> Array:
                apart = np.abs(self.candidates - self.candidates[place])
                return np.all((apart < least) | (apart == 0), axis=1).astype(int)

            # Twice as many must fit, or the search would have no room to move them.
            plans = [_random_plan(too_close, size, 2 * tests if share else tests, rng)[:tests] for _ in range(tries)]
            if all(len(plan) for plan in plans):
                break
        return too_close, plans


def _random_plan(too_close: TooClose, size: int, number: int, rng: np.random.Generator) -> Array:
    """So many candidates of which no two are alike; none if they do not fit."""
    left, chosen = np.ones(size, bool), list[int]()
    while len(chosen) < number and left.any():
        chosen.append(int(rng.choice(np.flatnonzero(left))))
        left &= too_close(chosen[-1]) == 0
    return np.array(chosen if len(chosen) == number else [], int)


def design_space(known: Prior, requested: Mapping[str, Any]) -> DesignSpace:
    problem = known.problem
    formulas = problem.formulas
    variables = {name: f.variables[name] for f in formulas for name in (*f.inputs, *f.pieces)}
    labels = {formula.by: formula for formula in formulas if formula.by}
    for name in requested:
        one_of("An input with a range", name, list(dict.fromkeys([*variables, *labels])), option="--range")
    inputs = [n for f in formulas for n in f.inputs if n in requested or not f.variables[n].default]
    pieces = known.fit.pieces if known.fit and known.fit.by_piece else None
    declared = [name for formula in formulas for name in formula.pieces]
    # A size that the formula ignores is the user's to choose, unless nothing else could tell the pieces apart.
    sizes = [name for name in declared if name in requested or not set(inputs) & set(declared)]
    choices = {
        name: _level_codes(labels[name], requested) if name in labels else _choice(variables[name], known, requested)
        for name in variables
        if name in (*inputs, *sizes)
    }
    if declared:
        swept = [name for name in choices if name not in (*declared, *labels) and not variables[name].integer]
    else:
        swept = [name for name in choices if pieces and name not in labels and _varies_within(known, pieces, name)]
    usual = round(float(np.median(pieces.sizes)) / len(formulas)) if pieces else 1
    sweep = _sweep({name: (variables[name], choices[name]) for name in swept}, usual)
    rows = len(next(iter(sweep.values()))) if sweep else min(max(usual, 1), _MOST_ROWS)

    distinct = bool(declared) and problem.options.selection.pieces != ()
    chosen = {name: choice for name, choice in choices.items() if name not in swept}
    spans = [name for name, choice in chosen.items() if not choice.listed]
    most = min(_CANDIDATES, _CELLS // max(len(problem.free), math.isqrt(rows * len(problem.free))) ** 2)
    listed_combinations = math.prod(len(choice.listed) or 1 for choice in chosen.values())
    per_span = (most / listed_combinations) ** (1 / max(len(spans), 1))
    if distinct:
        per_span = min(1.2 * per_span, _SIZES)  # round steps come out fewer
    levels = {name: _levels(variables[name], c, max(int(per_span), 3), distinct) for name, c in chosen.items()}
    return DesignSpace(
        variables=variables,
        levels=levels,
        movable=[name for name in spans if not distinct and not variables[name].integer],
        sweep=sweep,
        rows=rows,
        distinct=distinct,
        candidates=_combinations(list(levels.values()), 2 * most, problem.options.rng("candidates")),
        widths=np.array([0 if choice.listed else choice.high - choice.low for choice in chosen.values()]),
    )


def _in_hand(known: Prior, name: str) -> Array:
    """On every row; NaN where a formula does not read it."""
    return np.concatenate([b.data.values.get(name, np.full(len(b.data), np.nan)) for b in known.problem.blocks])


def _choice(variable: Variable, known: Prior, requested: Mapping[str, Any]) -> Allowed:
    name = variable.name
    if name in requested:
        return ranges.read(variable, requested[name])
    if variable.tested and math.isfinite(variable.tested.high - variable.tested.low):
        return Allowed(
            max(variable.tested.low, variable.physical.low), min(variable.tested.high, variable.physical.high)
        )
    values = _in_hand(known, name)
    if not known.in_hand or np.isnan(values).all():
        raise InputError(
            f"{name} has no tested range. Say what can be built or set.",
            option="--range",
            variable=name,
            hint=f"Add --range {name}=LO:HI.",
        )
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    return Allowed(low, high, (low,) if low == high else ())


def _level_codes(formula: Formula, requested: Mapping[str, Any]) -> Allowed:
    """A label's values, as the codes that the formula has for them."""
    labels = ranges.labels(requested[str(formula.by)]) if formula.by in requested else formula.levels
    for label in labels:
        one_of(str(formula.by), label, formula.levels, option="--range")
    codes = sorted({float(formula.levels.index(label)) for label in labels})
    return Allowed(codes[0], codes[-1], tuple(codes))


def _varies_within(known: Prior, pieces: Pieces, name: str) -> bool:
    values = np.nan_to_num(_in_hand(known, name))
    means = (pieces.sums(values) / pieces.sizes)[pieces.codes]
    return bool(np.std(values - means) > 0.1 * np.std(values))


def _sweep(inputs: Mapping[str, tuple[Variable, Allowed]], usual: int) -> dict[str, Array]:
    """About as many rows as the pieces in hand have, for a fit weighs a piece by its rows."""
    count = min(_SWEEPS, key=lambda count: abs(math.log(count / max(usual, 1)))) if len(inputs) == 1 else 5
    axes = []
    for variable, choice in inputs.values():
        values = np.array(choice.listed) if choice.listed else Sweep(choice.low, choice.high, count, None).values
        values = np.unique(np.round(values)) if variable.integer else values
        axes.append(values[~variable.physical.excludes(values)])
    if (rows := math.prod(map(len, axes))) > _MOST_ROWS:
        raise InputError(
            f"Each piece would be read {rows:,} times. Give {listing(inputs)} fewer values.", option="--range"
        )
    return {name: grid.ravel() for name, grid in zip(inputs, np.meshgrid(*axes, indexing="ij"), strict=True)}


def _levels(variable: Variable, choice: Allowed, most: int, distinct: bool) -> Array:
    if choice.listed:
        return np.array(choice.listed)
    values = ranges.round_levels(choice, most) if distinct else ranges.fine_levels(choice, most)
    if variable.integer:
        return np.unique(np.clip(np.round(values), np.ceil(choice.low), np.floor(choice.high)))
    return values


def _combinations(axes: Sequence[Array], most: int, rng: np.random.Generator) -> Array:
    """All of them; or a sample, if many inputs make too many."""
    if math.prod(map(len, axes)) > most:
        return np.unique(np.column_stack([rng.choice(axis, most) for axis in axes]), axis=0)
    return np.column_stack([grid.ravel() for grid in np.meshgrid(*axes, indexing="ij")]) if axes else np.zeros((1, 0))


def already_tested(known: Prior, space: DesignSpace) -> Array:
    """Which candidates are among the pieces in hand."""
    tested = np.zeros(len(space.candidates), bool)
    if known.in_hand and space.levels:
        have = np.unique(np.column_stack([_in_hand(known, name) for name in space.levels]), axis=0)
        for piece in have[:_CANDIDATES]:
            tested |= np.isclose(space.candidates, piece, rtol=0.01, atol=0).all(axis=1)
    return tested
