"""How large each row's error is, relative to the others or as stated."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..fitting.problem import STATED, Block, Problem
from ..messages import InputError
from ..observations.sigmas import SHARE
from . import pooling
from .row_error import effective, shape

POWER = "power"


def stated(problem: Problem) -> bool:
    """Whether the user gave the sigmas, so that their size is known and not only their shape."""
    return problem.blocks[0].scatter == STATED


def _shifted(block: Block) -> set[str]:
    """The variables that the block's stated sigmas move."""
    return {name for shift in block.data.shifts.values() for name in shift}


def has_input_errors(problem: Problem) -> bool:
    return any(_shifted(block) & set(block.formula.inputs) for block in problem.blocks)


def depends_on_fit(problem: Problem) -> bool:
    """Whether the weights change with the constants."""
    return any(
        block.scatter not in ("constant", STATED) or _shifted(block) - {block.formula.response}
        for block in problem.blocks
    )


def under(problem: Problem, scatter: str) -> Problem:
    """The same problem with another scatter model."""
    blocks = [replace(b, scatter=scatter, data=replace(b.data, relative_sigma=None)) for b in problem.blocks]
    return replace(problem, blocks=tuple(blocks))


def by_instruments(problem: Problem) -> bool:
    """Whether the rows have the weights of their pieces' own curves."""
    return problem.blocks[0].data.relative_sigma is not None


def _relative_sigma(block: Block) -> Array | float:
    return 1.0 if block.data.relative_sigma is None else block.data.relative_sigma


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
    """Each row's sigma at these constants, up to a factor unless it is stated.

    For one fit, or for many: theta (fits, p) and fitted (fits, n), each perhaps with a power (fits, 1).
    """
    constants = problem.at_each(theta)
    parts = []
    for block, span in zip(problem.blocks, problem.spans, strict=True):
        if block.scatter == STATED:
            values = {**block.data.values, **constants}
            parts.append(effective(block.formula, values, block.data.shifts, fitted[..., span]))
        else:
            sigma = shape(block.scatter, floor(block), block.power if power is None else power, fitted[..., span])
            parts.append(sigma * _relative_sigma(block))
    return _by_piece(problem, np.concatenate(parts, axis=-1))


def _by_piece(problem: Problem, sigma: Array) -> Array:
    return sigma * np.sqrt(pooling.repeats(problem)) if pooling.paper_blocks(problem) else sigma


def first_sigmas(problem: Problem) -> Array:
    """Before there is a fit, the measurements stand in for it; none of them may get a huge weight."""
    parts = []
    for block in problem.blocks:
        if block.scatter == STATED:
            sigma = _response_sigmas(block)
        else:
            sigma = shape(block.scatter, floor(block), block.power, block.measured)
        if depends_on_fit(problem):
            typical = np.median(sigma) or sigma.max() or 1.0
            sigma = np.maximum(sigma, 0.1 * typical)
        parts.append(sigma * _relative_sigma(block))
    return checked(problem, _by_piece(problem, np.concatenate(parts)))


def _response_sigmas(block: Block) -> Array:
    """The stated sigmas without those of the inputs, which need a fit's slopes."""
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
    """The sigmas, if all are positive and finite; else an error that names the rows."""
    unusable = ~(np.isfinite(sigma) & (sigma > 0))
    if unusable.any():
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
