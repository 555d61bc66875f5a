"""A fit ready to be solved: formulas, their data, and what is known of each constant."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..formulas.records import Constant, Formula
from ..messages import Diagnostic, InputError, count, listing, quoted, suggestion
from ..observations import gathering
from ..observations.gathering import Observations
from .options import Options, number

STATED = "sigma"  # the scatter model of --sigma


@dataclass(frozen=True)
class Block:
    """Rows that share a formula and one scatter scale."""

    formula: Formula
    data: Observations
    scatter: str
    s0: float
    label: str
    power: float = 1.0  # of --scatter power, once it is estimated
    floored: bool = True  # whether that model needs s0, because the formula changes sign

    @property
    def measured(self) -> Array:
        return self.data.values[self.formula.response]


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """All that a fit needs but its weights. `pose` builds one from blocks and the user's options.

    Rows are numbered through the blocks in turn: a joint fit has a block for each formula, and a pooled fit one for
    each source. Blocks share the constants of one name. An array called `theta` holds the values of the `free`
    constants, in that order, and so does every mask of constants.
    """

    name: str
    blocks: tuple[Block, ...]
    constants: Mapping[str, Constant]
    free: tuple[str, ...]
    values: Mapping[str, float]  # where a free constant starts, and where a fixed one stays
    bounds: Mapping[str, tuple[float, float]]
    options: Options
    guessed: frozenset[str]  # free constants that nobody gave a start
    warnings: tuple[Diagnostic, ...] = ()
    pieces_by: tuple[str, ...] | None = None  # what makes a test piece; None until uncertainty/ has decided
    spec: str = ""  # FORMULA as the user gave it, for a command that a warning suggests

    @property
    def start(self) -> Array:
        return np.array([self.values[name] for name in self.free], dtype=float)

    @cached_property
    def lower(self) -> Array:
        return np.array([self.bounds[name][0] for name in self.free], dtype=float)

    @cached_property
    def upper(self) -> Array:
        return np.array([self.bounds[name][1] for name in self.free], dtype=float)

    @cached_property
    def spans(self) -> list[slice]:
        """Each block's place among all the rows."""
        ends = np.cumsum([len(block.data) for block in self.blocks]).tolist()
        return [slice(end - len(block.data), end) for block, end in zip(self.blocks, ends, strict=True)]

    @property
    def n(self) -> int:
        return self.spans[-1].stop

    @property
    def formulas(self) -> list[Formula]:
        return list({block.formula.name: block.formula for block in self.blocks}.values())

    @property
    def published(self) -> dict[str, float]:
        return {name: c.published for name, c in self.constants.items() if c.published is not None}

    @property
    def fully_published(self) -> bool:
        return all(formula.fully_published for formula in self.formulas)

    def by_row(self, by_block: Array) -> Array:
        return np.repeat(by_block, [len(block.data) for block in self.blocks])

    def at(self, theta: Array) -> dict[str, float]:
        """Every constant, with the free ones at theta."""
        return {**self.values, **dict(zip(self.free, theta.tolist(), strict=True))}

    def at_each(self, theta: Array) -> dict[str, Any]:
        """Likewise, for one fit or for many: a free constant is then a column, (fits, 1), to go with the rows."""
        return {**self.values, **dict(zip(self.free, theta.T[..., None] if theta.ndim == 2 else theta, strict=True))}

    def reposed(self, blocks: Sequence[Block], options: Options) -> "Problem":
        """The same rows under other formulas or options, still in their test pieces."""
        return replace(pose(self.name, blocks, options, self.warnings), pieces_by=self.pieces_by, spec=self.spec)

    def names(self, mask: Array) -> list[str]:
        return [name for name, chosen in zip(self.free, mask, strict=True) if chosen]

    def take(self, rows: Array) -> "Problem":
        """The problem on the rows of a mask."""
        blocks = [replace(b, data=b.data.take(rows[span])) for b, span in zip(self.blocks, self.spans, strict=True)]
        return replace(self, blocks=tuple(block for block in blocks if len(block.data)))

    def labels(self, name: str) -> Array | None:
        if all(name in block.data.labels for block in self.blocks):
            return np.concatenate([block.data.labels[name] for block in self.blocks])
        return None

    def _origin(self, row: int) -> tuple[str, str]:
        block, span = next((b, s) for b, s in zip(self.blocks, self.spans, strict=True) if row < s.stop)
        file, line = block.data.origin(row - span.start)
        return file, f"{line} ({block.formula.response})" if len(self.formulas) > 1 else line

    def place(self, row: int) -> str:
        return self.places([row])

    def places(self, rows: Sequence[int] | Array, most: int = 6) -> str:
        """'mine.csv line 4 and line 9', cut short where there are many."""
        return gathering.places([self._origin(int(row)) for row in rows[:most]], len(rows) - most)

    def preference(self) -> list[int]:
        """The free constants, those that are better kept free first: the default set, and coefficients."""
        default = {name for formula in self.formulas for name in formula.free}
        return sorted(
            range(len(self.free)),
            key=lambda j: (self.free[j] not in default, self.constants[self.free[j]].kind == "exponent"),
        )


def _by_constant(given: Mapping[str, Any], constants: Mapping[str, Constant], option: str) -> dict[str, Any]:
    """An option's values by constant. A base name, such as k_q, stands for every level's."""
    values: dict[str, Any] = {}
    for name, value in given.items():
        meant = [key for key, constant in constants.items() if name in (key, constant.base)]
        if not meant:
            near = suggestion(str(name), list(constants))
            text = f"{quoted(name)} is no constant of the formula. {near}"
            raise InputError(text, code="unknown_constant", option=option, hint=f"Correct {option}.")
        values |= dict.fromkeys(meant, value)
    return values


def _numbers(given: Mapping[str, Any], constants: Mapping[str, Constant], option: str) -> dict[str, float]:
    return {key: number(value, option, key) for key, value in _by_constant(given, constants, option).items()}


def _bounds(name: str, pair: Any) -> tuple[float, float]:
    if isinstance(pair, str) or np.ndim(pair) != 1 or len(pair) != 2:
        raise InputError(f"The bounds of {name} must be a pair (low, high); None leaves an end open.", option="--bound")
    low, high = (
        end if value is None or value == end else number(value, "--bound", name)
        for value, end in zip(pair, (-math.inf, math.inf), strict=True)
    )
    if not low < high:
        text = f"The lower bound of {name}, {low:g}, is not below the upper one, {high:g}."
        raise InputError(text, option="--bound", constants=[name], hint="To fix a constant, use --set.")
    return low, high


def pose(name: str, blocks: Sequence[Block], options: Options, warnings: Sequence[Diagnostic] = ()) -> Problem:
    """The problem in which each constant is free or fixed, and starts, as the formulas and the options say."""
    constants = {key: constant for block in blocks for key, constant in block.formula.constants.items()}
    fixed = _numbers(options.fixed, constants, "--set")
    start = _numbers(options.start, constants, "--start")
    given_bounds = _by_constant(options.bounds, constants, "--bound")
    bounds = {key: (c.low, c.high) for key, c in constants.items()}
    bounds |= {key: _bounds(key, pair) for key, pair in given_bounds.items()}
    chosen = _free(blocks, constants, options, fixed)
    free = tuple(key for key in constants if key in chosen and key not in fixed)
    rows = sum(len(block.data) for block in blocks)
    if options.free is None and rows < len(free) and all(constants[key].published is not None for key in free):
        term = [key for key in free if constants[key].of_term]
        free = _as_many_as_rows_allow(free, constants, rows, steered={*start, *given_bounds, *term})
    for key in {**start, **given_bounds}:
        if key not in free:
            raise InputError(
                f"{key} is not free, so a start or a bound does nothing for it.",
                option="--start" if key in start else "--bound",
                constants=[key],
                hint="Leave --set out." if key in fixed else "Add it to --free, or fix it with --set.",
            )

    for key, (low, high) in bounds.items():
        if key in start and not low <= start[key] <= high:
            raise InputError(
                f"The start {key} = {start[key]:g} is outside its bounds, {low:g} to {high:g}. Move one of them.",
                option="--start",
                constants=[key],
            )
    given = fixed | start
    values = {
        key: given[key] if key in given else _default_value(constant, bounds[key], free=key in free)
        for key, constant in constants.items()
    }
    problem = Problem(
        name=name,
        blocks=tuple(blocks),
        constants=constants,
        free=free,
        values=values,
        bounds=bounds,
        options=options,
        guessed=frozenset(key for key in free if key not in given and _known_value(constants[key]) is None),
        warnings=tuple(warnings),
    )
    if problem.n < len(free):
        reasons = [reason for block in blocks for table in block.data.tables for reason in table.excluded]
        raise InputError(
            f"{count(problem.n, 'row')} cannot determine {count(len(free), 'free constant')} ({listing(free)}). "
            "Add rows, or free fewer constants."
            + (f" Excluded: {listing(dict.fromkeys(reasons))}." if reasons else ""),
            code="too_few_rows",
            option="--free",
            constants=free,
        )
    return problem


def _known_value(constant: Constant) -> float | None:
    return constant.start if constant.published is None or constant.of_term else constant.published


def _default_value(constant: Constant, bounds: tuple[float, float], *, free: bool) -> float:
    """Where a constant starts or stays if the user gives no value."""
    if free:
        known, (low, high) = _known_value(constant), bounds
        return min(max(1.0 if known is None else known, low), high)
    if constant.published is None:
        name = constant.name
        text = f"{name} is not free and has no published value. Give it a value, or free it."
        raise InputError(text, option="--set", constants=[name], hint=f"Use --set {name}=VALUE, or --free.")
    return constant.published


def _as_many_as_rows_allow(
    free: tuple[str, ...], constants: Mapping[str, Constant], rows: int, *, steered: set[str]
) -> tuple[str, ...]:
    """A few readings of one piece still give its own value. The constants that they cannot serve stay as published.

    Those `steered` by a start or a bound, or of an added term, stay free, and then coefficients before exponents.
    """
    by_preference = sorted(free, key=lambda key: (key not in steered, constants[key].kind == "exponent"))
    kept = by_preference[: max(rows - 1, 1, len(steered))]
    return tuple(key for key in free if key in kept)


def _free(
    blocks: Sequence[Block], constants: Mapping[str, Constant], options: Options, fixed: Mapping[str, float]
) -> set[str]:
    names = options.free_names
    if names == ["all"] and "all" not in constants:
        return set(constants)
    if names is not None:
        chosen = set(_by_constant(dict.fromkeys(names), constants, "--free"))
        if both := sorted(set(names) & set(fixed)):
            text, hint = f"{both[0]} cannot be both free and fixed.", "Choose --free or --set; --start gives a guess."
            raise InputError(text, option="--set", constants=both, hint=hint)
        return chosen | {name for name, constant in constants.items() if constant.of_term}
    on_paper = all(block.data.bundled for block in blocks)
    chosen = set()
    for formula in (block.formula for block in blocks):
        chosen |= set(formula.free_on_paper if on_paper else formula.free)
    return chosen
