"""The pieces that could be built, and the rows that each would give."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Array
from ..formulas.records import Formula, Range, Variable
from ..messages import InputError, listing, one_of
from ..prediction.sweeps import Sweep
from ..uncertainty import predictors
from ..uncertainty.pieces import Pieces
from . import ranges, sizes
from .prior import Prior
from .ranges import Allowed
from .sizes import Sizes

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
    levels: Mapping[str, Array]  # of each input or size that is chosen for a piece
    movable: Sequence[str]  # those of them that may also lie between their levels
    sweep: Mapping[str, Array]  # the other inputs, on each row of any piece
    rows: int  # of one piece
    distinct: bool  # whether each piece may be built only once
    candidates: Array  # (pieces, chosen inputs)
    widths: Array  # of each chosen input's span; 0 where its values were listed
    sizes: Sizes
    settings: Sequence[str]  # the inputs that have one value for a piece, whether chosen or derived from its sizes
    bounds: Mapping[str, Range]  # on what is derived, where that is more than its physical range
    by: str | None  # the input whose levels have constants of their own
    level_bounds: Mapping[float, Mapping[str, Range]]  # on the other inputs, by the code of such a level

    def geometry(self, pieces: Array) -> dict[str, Array]:
        """The settings and the sizes of these pieces."""
        return self.sizes.complete(dict(zip(self.levels, pieces.T, strict=True)), len(pieces))

    def inputs(self, pieces: Array) -> dict[str, Array]:
        """For all rows of these pieces, piece by piece."""
        geometry = self.geometry(pieces)
        settings = {name: np.repeat(geometry[name], self.rows) for name in self.settings}
        return settings | {name: np.tile(values, len(pieces)) for name, values in self.sweep.items()}

    def allows(self, pieces: Array) -> Array:
        """Which of these pieces keep to the bounds."""
        geometry, allowed = self.geometry(pieces), np.ones(len(pieces), bool)
        for name, bound in self.bounds.items():
            allowed &= ~bound.excludes(geometry[name])
        for code, bounds in self.level_bounds.items():
            for name, bound in bounds.items():
                allowed &= (geometry[str(self.by)] != code) | ~bound.excludes(geometry[name])
        return allowed

    def starts(self, tests: int, rng: np.random.Generator) -> tuple[TooClose, list[Array]]:
        """The rule that keeps a plan's pieces apart, and some plans drawn at random that keep to it."""
        size, tries = len(self.candidates), max(1, min(_STARTS, 120 // tests))
        if not self.distinct:
            return lambda _: np.zeros(size, int), [rng.choice(size, tests) for _ in range(tries)]
        for share in _APART:

            @cache
            def too_close(place: int, least: Array = share * self.widths) -> Array:
                near = np.isclose(self.candidates, self.candidates[place], rtol=0, atol=least * (1 - 1e-9))
                return np.all(near, axis=1).astype(int)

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
    laws = sizes.power_laws(formulas)
    size_variables = {size: formulas[0].variables[size] for law in laws for size in law.exponents}
    for name in requested:
        choosable = list(dict.fromkeys([*variables, *labels, *size_variables]))
        one_of("An input with a range", name, choosable, option="--range")
    inputs = [n for f in formulas for n in f.inputs if n in requested or not f.variables[n].default]
    pieces = known.fit.pieces if known.fit and known.fit.by_piece else None
    declared = [name for formula in formulas for name in formula.pieces]
    # A size that the formula ignores is the user's to choose, unless nothing else could tell the pieces apart.
    named = {*requested, *(law.ratio for law in laws if set(law.exponents) - set(law.pipes) <= set(requested))}
    others = [name for name in declared if name in named or not set(inputs) & set(declared)]
    choices = {
        name: _level_codes(labels[name], requested) if name in labels else _choice(variables[name], known, requested)
        for name in variables
        if name in (*inputs, *others)
    }
    if declared:
        swept = [name for name in choices if name not in (*declared, *labels) and not variables[name].integer]
    else:
        swept = [name for name in choices if pieces and name not in labels and _varies_within(known, pieces, name)]
    usual = round(float(np.median(pieces.sizes)) / len(formulas)) if pieces else 1
    sweep = _sweep({name: (variables[name], choices[name]) for name in swept}, usual)
    rows = len(next(iter(sweep.values()))) if sweep else min(max(usual, 1), _MOST_ROWS)

    distinct = bool(declared) and problem.options.selection.pieces != ()
    settings = [name for name in choices if name not in swept]
    arranged = sizes.arrange(known, [law for law in laws if law.ratio in settings], requested)
    variables |= size_variables
    chosen = {name: choices[name] for name in settings if name not in arranged.derived}
    chosen |= {name: ranges.read(variables[name], requested[name]) for name in arranged.names if name in requested}
    spans = [name for name, choice in chosen.items() if not choice.listed]
    most = min(_CANDIDATES, _CELLS // max(len(problem.free), math.isqrt(rows * len(problem.free))) ** 2)
    listed_combinations = math.prod(len(choice.listed) or 1 for choice in chosen.values())
    per_span = (most / listed_combinations) ** (1 / max(len(spans), 1))
    if distinct:
        per_span = min(1.2 * per_span, _SIZES)  # round steps come out fewer
    levels = {name: _levels(variables[name], c, max(int(per_span), 3), distinct) for name, c in chosen.items()}
    by, level_bounds = _level_bounds(known, [name for name in spans if name not in requested])
    for bounds in level_bounds.values():
        levels |= {name: np.union1d(levels[name], [ends.low, ends.high]) for name, ends in bounds.items()}
    bounds = {name: variables[name].physical for name, _ in arranged.steps if name in size_variables}
    bounds = {name: Range(bound.low, bound.high, bound.low_open) for name, bound in bounds.items()}  # a free jet's
    bounds |= {name: Range(choices[name].low, choices[name].high) for name in arranged.derived if name in requested}
    return DesignSpace(
        sizes=arranged,
        settings=settings,
        bounds=bounds,
        by=by,
        level_bounds=level_bounds,
        variables=variables,
        levels=levels,
        movable=[name for name in spans if not distinct and not variables[name].integer],
        sweep=sweep,
        rows=rows,
        distinct=distinct,
        candidates=_combinations(list(levels.values()), 2 * most, problem.options.rng("candidates")),
        widths=np.array([0 if choice.listed else choice.high - choice.low for choice in chosen.values()]),
    )


def _level_bounds(known: Prior, names: Sequence[str]) -> tuple[str | None, dict[float, dict[str, Range]]]:
    """An input whose range is only that of the tests in hand keeps to each level's own: a slow pump gives less flow."""
    formula = known.problem.formulas[0]
    blocks = [block for block in known.problem.blocks if block.formula.name == formula.name]
    names = [name for name in names if name in formula.inputs and not formula.variables[name].tested]
    by_level = predictors.level_ranges(blocks) if known.in_hand else {}
    return formula.by, {
        float(formula.levels.index(level)): {name: Range(*ends[name]) for name in names}
        for level, ends in by_level.items()
    }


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
    if known.in_hand and space.settings:
        geometry = space.geometry(space.candidates)
        candidates = np.column_stack([geometry[name] for name in space.settings])
        have = np.unique(np.column_stack([_in_hand(known, name) for name in space.settings]), axis=0)
        for piece in have[:_CANDIDATES]:
            tested |= np.isclose(candidates, piece, rtol=0.01, atol=0).all(axis=1)
    return tested
