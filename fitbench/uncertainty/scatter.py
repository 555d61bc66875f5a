"""How large each row's error is, relative to the others or as stated."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..fitting.problem import STATED, Block, Problem
from ..messages import InputError
from ..observations.sigmas import SHARE
from .row_error import effective, shape

POWER = "power"


def stated(problem: Problem) -> bool:
    return problem.blocks[0].scatter == STATED


def has_input_errors(problem: Problem) -> bool:
    return any(set(shift) & set(b.formula.inputs) for b in problem.blocks for shift in b.data.shifts.values())


def depends_on_fit(problem: Problem) -> bool:
    def varies(block: Block) -> bool:
        targets = {target for shift in block.data.shifts.values() for target in shift}
        return block.scatter not in ("constant", STATED) or bool(targets - {block.formula.response})

    return any(map(varies, problem.blocks))


def under(problem: Problem, scatter: str) -> Problem:
    """The same problem with another scatter model."""
    return replace(problem, blocks=tuple(replace(block, scatter=scatter) for block in problem.blocks))


def alternatives(problem: Problem, fitted: Array) -> list[str]:
    """The other scatter models that could hold. Relative scatter cannot where the formula changes sign."""
    if stated(problem) or not np.ptp(np.abs(fitted)) > 1e-9 * np.abs(fitted).max():
        return []
    models = ["constant", "mixed", POWER] if changes_sign(fitted) else ["constant", "relative", "mixed", POWER]
    return [model for model in models if any(model != block.scatter for block in problem.blocks)]


def changes_sign(values: Array) -> bool:
    return bool(values.min() <= 0 <= values.max())


def floor(block: Block) -> float:
    """The size of value below which the scatter stops falling."""
    return block.s0 if block.scatter == "mixed" or (block.scatter == POWER and block.floored) else 0.0


def sigmas(problem: Problem, theta: Array, fitted: Array, power: Array | None = None) -> Array:
    """For one fit, or for many: theta (fits, p) and fitted (fits, n), each perhaps with a power (fits, 1)."""
    constants = problem.at_each(theta)
    parts = [
        effective(b.formula, {**b.data.values, **constants}, b.data.shifts, fitted[..., span])
        if b.scatter == STATED
        else shape(b.scatter, floor(b), b.power if power is None else power, fitted[..., span])
        for b, span in zip(problem.blocks, problem.spans, strict=True)
    ]
    return np.concatenate(parts, axis=-1)


def first_sigmas(problem: Problem) -> Array:
    """Before there is a fit, the measurements stand in for it; none of them may get a huge weight."""
    parts = [
        _response_sigmas(b) if b.scatter == STATED else shape(b.scatter, floor(b), b.power, b.measured)
        for b in problem.blocks
    ]
    if depends_on_fit(problem):
        parts = [np.maximum(part, 0.1 * (np.median(part) or part.max() or 1.0)) for part in parts]
    return checked(problem, np.concatenate(parts))


def _response_sigmas(block: Block) -> Array:
    response = block.formula.response
    shifts: Mapping[str, Mapping[str, Array]] = {
        name: {target: amounts for target, amounts in shift.items() if target in (response, SHARE)}
        for name, shift in block.data.shifts.items()
    }
    if not any(shifts.values()):
        raise InputError(
            f"These sigmas would claim that {response} is measured without error. Give it a sigma too.",
            option="--sigma",
            variable=response,
            hint=f"Add --sigma {response}=VALUE.",
        )
    return effective(block.formula, {}, shifts, block.measured)


def checked(problem: Problem, sigma: Array) -> Array:
    if (unusable := ~(np.isfinite(sigma) & (sigma > 0))).any():
        places = problem.places(np.flatnonzero(unusable))
        if stated(problem):
            message = f"The sigma is zero or infinite at {places}. Give every row a positive sigma."
            raise InputError(message, option="--sigma")
        raise InputError(
            f"Relative scatter cannot hold at {places}, where the formula gives 0. Use mixed or constant scatter, "
            "or exclude those rows.",
            code="relative_at_zero",
            fix=fix_for_zero(problem),
        )
    return sigma


def fix_for_zero(problem: Problem) -> list[str] | None:
    """The option for a scatter model that does not vanish with the formula."""
    if stated(problem):
        return None
    return ["--scatter", "constant" if problem.blocks[0].scatter == "mixed" else "mixed"]


def share_of(amounts: Array, values: Array) -> float | None:
    """The share, if these shifts are the same share of every value."""
    sizes = np.abs(values)
    row = int(sizes.argmax())
    share = abs(amounts[row]) / (sizes[row] or 1)
    return float(share) if np.allclose(np.abs(amounts), share * sizes, rtol=1e-9, atol=0) else None
