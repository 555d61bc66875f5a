"""How large each row's error is, relative to the others or as stated."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..fitting.problem import STATED, Block, Problem
from ..formulas.operations import times
from ..formulas.records import Formula
from ..messages import InputError
from ..observations.sigmas import SHARE


def shape(scatter: str, s0: float, fitted: Array) -> Array:
    """Sigma up to a factor."""
    if scatter == "relative":
        return np.abs(fitted)
    return np.hypot(s0, fitted) if scatter == "mixed" else np.ones_like(fitted)


def effective(
    formula: Formula, values: Mapping[str, Array | float], shifts: Mapping[str, Mapping[str, Array]], fitted: Array
) -> Array:
    """Stated sigmas as one sigma of the residual: an input's counts by the slope of the formula."""
    moved = [name for name in formula.inputs if any(name in shift for shift in shifts.values())]
    slopes = dict(zip(moved, formula.program.slopes(values, moved)[1], strict=True)) if moved else {}
    variance = np.zeros_like(fitted)
    with np.errstate(all="ignore"):
        for shift in shifts.values():
            total = shift.get(formula.response, 0.0) + shift.get(SHARE, 0.0) * fitted
            variance += (total - sum(times(slopes[name], shift[name]) for name in moved if name in shift)) ** 2
    return np.sqrt(variance)


def depends_on_fit(problem: Problem) -> bool:
    def varies(block: Block) -> bool:
        targets = {target for shift in block.data.shifts.values() for target in shift}
        return block.scatter in ("relative", "mixed") or bool(targets - {block.formula.response})

    return any(map(varies, problem.blocks))


def sigmas(problem: Problem, theta: Array, fitted: Array) -> Array:
    """For one fit, or for many: theta (fits, p) and fitted (fits, n)."""
    free = dict(zip(problem.free, theta.T[..., None] if theta.ndim == 2 else theta, strict=True))
    parts = [
        effective(b.formula, {**b.data.values, **problem.values, **free}, b.data.shifts, fitted[..., span])
        if b.scatter == STATED
        else shape(b.scatter, b.s0, fitted[..., span])
        for b, span in zip(problem.blocks, problem.spans, strict=True)
    ]
    return np.concatenate(parts, axis=-1)


def first_sigmas(problem: Problem) -> Array:
    """Before there is a fit, the measurements stand in for it; none of them may get a huge weight."""
    parts = []
    for block in problem.blocks:
        if block.scatter == STATED:
            response = block.formula.response
            own = {
                n: {t: s for t, s in shift.items() if t in (response, SHARE)} for n, shift in block.data.shifts.items()
            }
            if not any(own.values()):
                raise InputError(
                    f"These sigmas would claim that {response} is measured without error. Add --sigma {response}=VALUE."
                )
            sigma = effective(block.formula, {}, own, block.measured)
        else:
            sigma = shape(block.scatter, block.s0, block.measured)
        parts.append(sigma)
    if depends_on_fit(problem):
        parts = [np.maximum(part, 0.1 * (np.median(part) or part.max() or 1.0)) for part in parts]
    return checked(problem, np.concatenate(parts))


def checked(problem: Problem, sigma: Array) -> Array:
    if (unusable := ~(np.isfinite(sigma) & (sigma > 0))).any():
        places = problem.places(np.flatnonzero(unusable))
        if problem.stated:
            raise InputError(f"The sigma is zero or infinite at {places}. Give every row a positive sigma.")
        raise InputError(
            f"Relative scatter cannot hold at {places}, where the formula gives 0. Use --scatter mixed or "
            "constant, or leave those rows out with --where."
        )
    return sigma
