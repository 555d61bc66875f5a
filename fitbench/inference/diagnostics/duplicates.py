"""Rows that were pasted twice. They add no information, yet shrink every error."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from ...arrays import Array
from ...fitting.problem import Block, Problem
from ...messages import Diagnostic, count
from ...observations.gathering import SOURCE
from ...uncertainty.estimate import Estimate

_CHANCE = 0.002  # a repetition that rounding would bring about more often than this is taken as real


def equal_rows(problem: Problem, columns: Callable[[Block], Sequence[Array]]) -> Array | None:
    """A code for each row, shared by those of one formula that agree in the columns; None if no two do."""
    names = [formula.name for formula in problem.formulas]
    keys = np.concatenate(
        [_row_hashes(columns(block), len(block.data), names.index(block.formula.name)) for block in problem.blocks]
    )
    ordered = np.sort(keys)
    repeats = np.count_nonzero(ordered[1:] == ordered[:-1])
    if repeats <= len(keys) // 10_000:  # on a long table, so few are chance
        return None
    return pd.factorize(keys)[0]


def _row_hashes(columns: Sequence[Array], size: int, seed: int) -> Array:
    """A multiplicative hash of each row's bits, which is far quicker than sorting rows."""
    key = np.full(size, seed, np.uint64)
    for column in columns:
        bits = (column + 0.0).view(np.uint64)  # adding 0 turns -0.0 into 0.0
        key = (key ^ bits) * np.uint64(0x9E3779B97F4A7C15)
        key ^= key >> np.uint64(29)
    return key


def diagnose(fit: Estimate) -> Iterator[Diagnostic]:
    """Rounded readings do repeat, so a run of rows counts only where chance is unlikely to have repeated it."""
    problem = fit.problem
    codes = equal_rows(problem, lambda block: [*block.data.values.values(), *block.data.readings.values()])
    if codes is None or fit.exact or fit.on_paper:
        return
    rows = np.arange(problem.n)
    first = np.empty(codes.max() + 1, int)
    first[codes[::-1]] = rows[::-1]  # for each code, the first row that has it
    repeats = first[codes] < rows
    copies = np.flatnonzero(repeats)
    chance, pairs = _chance(fit, repeats)
    expected_by_chance = pairs * chance ** _run_lengths(copies, codes)
    doubled = copies[expected_by_chance < _CHANCE]
    if len(doubled):
        yield Diagnostic(
            "duplicate_rows",
            f"{count(len(doubled), 'row')} repeat{'s' if len(doubled) == 1 else ''} an earlier one to the last digit "
            f"({problem.places(doubled, 3)}; first at {problem.place(int(first[codes[doubled[0]]]))}). "
            "If they were pasted twice, exclude them: they make the errors too small.",
            _exclusion(problem, doubled),
        )


def _run_lengths(copies: Array, codes: Array) -> Array:
    """For each copied row, how many rows of its run repeat earlier ones in their order.

    A run goes on while it repeats consecutive rows, or while each row is doubled in turn.
    """
    gaps = np.diff(copies)
    doubled_in_turn = (gaps == 2) & (codes[copies[1:]] == codes[copies[1:] - 1])
    starts_run = np.r_[True, ~((gaps == 1) | doubled_in_turn)]
    in_order = np.r_[True, np.diff(codes[copies]) == 1]
    runs = np.cumsum(starts_run)
    return np.bincount(runs, starts_run | in_order)[runs]


def _chance(fit: Estimate, repeats: Array) -> tuple[float, float]:
    """How likely two honest readings of one setting are to be equal, and how many such pairs there are."""
    problem, measured = fit.problem, fit.model.measured
    settings = equal_rows(problem, lambda b: [v for name, v in b.data.values.items() if name != b.formula.response])
    assert settings is not None
    sizes = np.bincount(settings)
    distinct = np.bincount(settings[~repeats], minlength=len(sizes))
    replicate_dof = int(np.sum(distinct - 1))
    scatter = fit.rms
    if replicate_dof:
        means = np.bincount(settings[~repeats], measured[~repeats]) / distinct
        deviations = (measured - means[settings])[~repeats]
        scatter = min(scatter, np.sqrt(np.sum(deviations**2) / replicate_dof))
    step = float(np.diff(np.unique(measured)).min(initial=np.abs(measured).max()))
    if replicate_dof <= 5:  # too few replicates to show the gauge's step, so the last written digit stands for it
        step = min(step, _last_digit(measured))
    chance = min(step / (3.5 * scatter), 1.0)  # two normal values round alike with probability step / (2 √π sigma)
    return chance, float(np.sum(sizes * (sizes - 1) / 2))


def _last_digit(values: Array) -> float:
    """The place of the last digit that the values were written to."""
    for decimals in range(-6, 16):
        if np.allclose(np.round(values, decimals), values, rtol=1e-12, atol=0):
            return 10.0**-decimals
    return 10.0**-16


def _exclusion(problem: Problem, rows: Array) -> list[str] | None:
    """The option that excludes these rows, where it is short."""
    sources = problem.labels(SOURCE)
    assert sources is not None
    lines = np.unique(np.concatenate([block.data.lines for block in problem.blocks])[rows])
    if len(set(sources)) > 1:
        return None
    if len(lines) == 1:
        return ["--where", f"line != {lines[0]}"]
    if lines[-1] - lines[0] == len(lines) - 1:
        return ["--where", f"not ({lines[0]} <= line <= {lines[-1]})"]
    return ["--where", f"line not in ({', '.join(map(str, lines))})"] if len(lines) <= 12 else None
