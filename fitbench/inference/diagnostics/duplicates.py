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
    names, keys = [formula.name for formula in problem.formulas], []
    for block in problem.blocks:
        key = np.full(len(block.data), names.index(block.formula.name), np.uint64)
        for column in columns(block):
            key = (key ^ (column + 0.0).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
            key ^= key >> np.uint64(29)
        keys.append(key)
    ordered = np.sort(joined := np.concatenate(keys))
    repeats = np.count_nonzero(ordered[1:] == ordered[:-1])
    return pd.factorize(joined)[0] if repeats > len(joined) // 10_000 else None


def diagnose(fit: Estimate) -> Iterator[Diagnostic]:
    """Rounded readings do repeat, so a run of rows counts only where chance is unlikely to have repeated it."""
    problem = fit.problem
    codes = equal_rows(problem, lambda block: [*block.data.values.values(), *block.data.readings.values()])
    if codes is None or fit.exact or fit.on_paper:
        return
    rows = np.arange(problem.n)
    first = np.empty(codes.max() + 1, int)
    first[codes[::-1]] = rows[::-1]
    repeats = first[codes] < rows
    chance, pairs = _chance(fit, repeats)
    # A run goes on while it repeats consecutive rows, or while each row is doubled in turn.
    copies = np.flatnonzero(repeats)
    gaps = np.diff(copies)
    runs = np.cumsum(np.r_[True, ~((gaps == 1) | ((gaps == 2) & (codes[copies[1:]] == codes[copies[1:] - 1])))])
    in_step = np.r_[True, (np.diff(runs) > 0) | (np.diff(codes[copies]) == 1)]
    lengths = np.bincount(runs, in_step)
    doubled = copies[(pairs * chance**lengths < _CHANCE)[runs]]
    if len(doubled):
        yield Diagnostic(
            "duplicate_rows",
            f"{count(len(doubled), 'row')} repeat{'s' if len(doubled) == 1 else ''} an earlier one to the last digit "
            f"({problem.places(doubled, 3)}; first at {problem.place(int(first[codes[doubled[0]]]))}). "
            "If they were pasted twice, exclude them: they make the errors too small.",
            _exclusion(problem, doubled),
        )


def _chance(fit: Estimate, repeats: Array) -> tuple[float, float]:
    """How likely two honest readings of one setting are to be equal, and how many such pairs there are."""
    problem, measured = fit.problem, fit.model.measured
    settings = equal_rows(problem, lambda b: [v for name, v in b.data.values.items() if name != b.formula.response])
    assert settings is not None
    sizes = np.bincount(settings)
    others = np.bincount(settings[~repeats], minlength=len(sizes))
    scatter = fit.rms
    if dof := int(np.sum(others - 1)):
        means = np.bincount(settings[~repeats], measured[~repeats]) / others
        scatter = min(scatter, np.sqrt(np.sum((measured - means[settings])[~repeats] ** 2) / dof))
    step = float(np.diff(np.unique(measured)).min(initial=np.abs(measured).max()))
    if dof <= 5:  # too few replicates to show the gauge's step, so the last written digit stands for it
        whole = (d for d in range(-6, 16) if np.allclose(np.round(measured, d), measured, rtol=1e-12, atol=0))
        step = min(step, 10.0 ** -next(whole, 16))
    return min(step / (3.5 * scatter), 1.0), float(np.sum(sizes * (sizes - 1) / 2))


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
