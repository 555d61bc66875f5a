"""Many small refits at once, by damped Gauss-Newton steps on whole arrays.

Profiles, bootstrap, cross-validation and the search for a start each need hundreds of fits that
differ little. One at a time, nearly all their cost would be the interpreter's.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .objective import Objective

_CELLS = 20_000  # fits times rows in one go; more would outgrow the processor's cache
_LEAST_DAMPING = 1e-14
_SMOOTH_STEPS = 12  # a fit that needs more may be zigzagging towards a corner


@dataclass(frozen=True)
class Refits:
    theta: Array
    squares: Array
    converged: Array
    gram: Array  # [J, r]ᵀ[J, r] of each fit at its theta, weighted as the objective weighs


def portions(fits: int, rows: int) -> Iterator[Array]:
    size = max(1, _CELLS // rows)
    return (np.arange(first, min(first + size, fits)) for first in range(0, fits, size))


def refit(objective: Objective, theta: Array, free: Array, *, steps: int = 100, tolerance: float = 1e-12) -> Refits:
    """theta is (fits, p); free is a mask for all of them, or one for each.

    A fit has converged when a full step could remove no more than `tolerance` of its sum of squares.
    """
    free = np.broadcast_to(free, theta.shape)
    if objective.parted:
        return _by_part(objective, theta, free, steps, tolerance)
    has_corners = steps > _SMOOTH_STEPS and free[:, list(objective.model.breakpoints)].any()
    method = _refit_with_corners if has_corners else _refit
    with np.errstate(all="ignore"):
        parts = [
            method(objective.for_fits(fits), theta[fits], free[fits], steps, tolerance)
            for fits in portions(len(theta), objective.model.problem.n)
        ]
    return Refits(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def _by_part(objective: Objective, theta: Array, free: Array, steps: int, tolerance: float) -> Refits:
    theta, converged = theta.copy(), np.ones(len(theta), bool)
    gram = np.zeros((len(theta), theta.shape[1] + 1, theta.shape[1] + 1))
    for part, smaller in objective.parts:
        refits = refit(smaller, theta[:, part.constants], free[:, part.constants], steps=steps, tolerance=tolerance)
        theta[:, part.constants] = refits.theta
        converged &= refits.converged
        places = np.r_[part.constants, -1]
        gram[:, places[:, None], places] += refits.gram
    return Refits(theta, gram[:, -1, -1], converged, gram)


def _refit_with_corners(
    objective: Objective, theta: Array, free: Array, steps: int, tolerance: float
) -> tuple[Array, ...]:
    """The best place for a breakpoint is often on a row, where the sum of squares has a corner and steps stall."""
    results = theta, squares, converged, _ = _refit(objective, theta, free, _SMOOTH_STEPS, tolerance)
    for j, edges in objective.model.breakpoints.items():
        if not (stalled := np.flatnonzero(~converged & np.isfinite(squares) & free[:, j])).size:
            continue
        some, trial, column = objective.for_fits(stalled), theta[stalled], np.arange(theta.shape[1]) == j
        nearest = edges[np.searchsorted((edges[1:] + edges[:-1]) / 2, trial[:, j])]
        trial[:, j] = np.clip(nearest, objective.model.problem.lower[j], objective.model.problem.upper[j])
        on_row = _refit(some, trial, free[stalled] & ~column, 40, tolerance)
        below, above = (_gram(some, trial + side * 1e-9 * np.ptp(edges) * column)[:, j, -1] for side in (-1, 1))
        corner = on_row[2] & (below > 0) & (above < 0) & (on_row[1] <= squares[stalled] * (1 + 1e-6))
        for result, better in zip(results, on_row, strict=True):
            result[stalled[corner]] = better[corner]
    if (rest := np.flatnonzero(~converged & np.isfinite(squares))).size:
        method = _refit_with_corners if steps > 2 * _SMOOTH_STEPS else _refit
        further = method(objective.for_fits(rest), theta[rest], free[rest], steps - _SMOOTH_STEPS, tolerance)
        for result, better in zip(results, further, strict=True):
            result[rest] = better
    return results


def _gram(objective: Objective, theta: Array) -> Array:
    """[J, r]ᵀ[J, r] of each fit, with an infinite sum of squares where anything is undefined."""
    gram = np.sum([stack @ stack.swapaxes(1, 2) for stack in objective.stacks(theta)], axis=0)
    undefined = ~np.isfinite(gram).all(axis=(1, 2))
    gram[undefined] = 0
    gram[undefined, -1, -1] = np.inf
    return gram


def _solve(matrices: Array, vectors: Array) -> Array:
    try:
        return np.linalg.solve(matrices, vectors[..., None])[..., 0]
    except np.linalg.LinAlgError:
        return (np.linalg.pinv(matrices, hermitian=True) @ vectors[..., None])[..., 0]


def _refit(objective: Objective, theta: Array, free: Array, steps: int, tolerance: float) -> tuple[Array, ...]:
    problem = objective.model.problem
    gram = _gram(objective, theta)
    damping = np.full(len(theta), _LEAST_DAMPING)
    converged = np.zeros(len(theta), bool)
    going = np.flatnonzero(np.isfinite(gram[:, -1, -1]))
    identity = np.eye(theta.shape[1])
    for _ in range(steps):
        if not going.size:
            break
        now, pull, squares = theta[going], gram[going, :-1, -1], gram[going, -1, -1]
        lengths = np.sqrt(np.einsum("fjj->fj", gram[going, :-1, :-1]))
        stopped = ((now <= problem.lower) & (pull < 0)) | ((now >= problem.upper) & (pull > 0))
        scale = np.where(free[going] & ~stopped & (lengths > 1e-150), 1 / lengths, 0)
        normal, pull = gram[going, :-1, :-1] * scale[:, :, None] * scale[:, None, :], pull * scale
        step = _solve(normal + _LEAST_DAMPING * identity, pull)
        done = np.abs(np.sum(step * pull, axis=1)) <= tolerance * squares + objective.noise**2
        converged[going[done]] = True
        if (damped := damping[going] > _LEAST_DAMPING).any():
            matrix = normal[damped] + damping[going[damped], None, None] * identity
            step[damped] = _solve(matrix, pull[damped])
        trial = np.clip(now + step * scale, problem.lower, problem.upper)
        expected = np.einsum("fj,fj->f", step, 2 * pull - np.einsum("fjk,fk->fj", normal, step))
        going, trial, squares, expected = going[~done], trial[~done], squares[~done], expected[~done]
        if not going.size:
            break
        tried = _gram(objective.for_fits(going), trial)
        gain = (squares - tried[:, -1, -1]) / expected
        better = tried[:, -1, -1] < squares
        theta[going[better]], gram[going[better]] = trial[better], tried[better]
        was = damping[going]
        raised = np.maximum(was * np.where(better, 2, 8), 1e-6)
        damping[going] = np.where(gain > 0.6, np.maximum(was / 6, _LEAST_DAMPING), np.where(gain > 0.25, was, raised))
        going = going[damping[going] < 1e10]
    return theta, gram[:, -1, -1], converged, gram
