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
    """The outcome of many fits. The first axis of each array runs over them."""

    theta: Array
    squares: Array
    converged: Array
    gram: Array  # [J, r]ᵀ[J, r] of each fit at its theta, weighted as the objective weighs

    def overwrite(self, fits: Array, better: "Refits", chosen: Array | slice = slice(None)) -> None:
        """Put the `chosen` ones of `better` in the place of these `fits`."""
        self.theta[fits], self.squares[fits] = better.theta[chosen], better.squares[chosen]
        self.converged[fits], self.gram[fits] = better.converged[chosen], better.gram[chosen]


def portions(fits: int, rows: int) -> Iterator[Array]:
    """The numbers of the fits, as many at a time as stay in the cache."""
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
    return Refits(
        theta=np.concatenate([part.theta for part in parts]),
        squares=np.concatenate([part.squares for part in parts]),
        converged=np.concatenate([part.converged for part in parts]),
        gram=np.concatenate([part.gram for part in parts]),
    )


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


def _refit_with_corners(objective: Objective, theta: Array, free: Array, steps: int, tolerance: float) -> Refits:
    """The best place for a breakpoint is often on a row, where the sum of squares has a corner and steps stall.

    So a stalled fit is tried with its breakpoint on the nearest row, and kept if both sides lead uphill from there.
    """
    problem = objective.model.problem
    refits = _refit(objective, theta, free, _SMOOTH_STEPS, tolerance)
    for j, edges in objective.model.breakpoints.items():
        stalled = np.flatnonzero(~refits.converged & np.isfinite(refits.squares) & free[:, j])
        if not stalled.size:
            continue
        some, trial = objective.for_fits(stalled), refits.theta[stalled]
        is_breakpoint = np.arange(theta.shape[1]) == j
        nearest = edges[np.searchsorted((edges[1:] + edges[:-1]) / 2, trial[:, j])]
        trial[:, j] = np.clip(nearest, problem.lower[j], problem.upper[j])
        on_row = _refit(some, trial, free[stalled] & ~is_breakpoint, 40, tolerance)
        nudge = 1e-9 * np.ptp(edges) * is_breakpoint
        falls_to_it = _gram(some, on_row.theta - nudge)[:, j, -1] > 0
        rises_after_it = _gram(some, on_row.theta + nudge)[:, j, -1] < 0
        no_worse = on_row.squares <= refits.squares[stalled] * (1 + 1e-6)
        corner = on_row.converged & falls_to_it & rises_after_it & no_worse
        refits.overwrite(stalled[corner], on_row, corner)
    rest = np.flatnonzero(~refits.converged & np.isfinite(refits.squares))
    if rest.size:
        method = _refit_with_corners if steps > 2 * _SMOOTH_STEPS else _refit
        further = method(objective.for_fits(rest), refits.theta[rest], free[rest], steps - _SMOOTH_STEPS, tolerance)
        refits.overwrite(rest, further)
    return refits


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


def _refit(objective: Objective, theta: Array, free: Array, steps: int, tolerance: float) -> Refits:
    """Levenberg-Marquardt on the normal equations, each fit with its own damping. It moves theta in place.

    `going` holds the numbers of the fits that have neither converged nor stalled.
    """
    problem = objective.model.problem
    gram = _gram(objective, theta)
    damping = np.full(len(theta), _LEAST_DAMPING)
    converged = np.zeros(len(theta), bool)
    going = np.flatnonzero(np.isfinite(gram[:, -1, -1]))
    identity = np.eye(theta.shape[1])
    for _ in range(steps):
        if not going.size:
            break
        now, squares = theta[going], gram[going, -1, -1]
        normal, downhill = gram[going, :-1, :-1], gram[going, :-1, -1]

        # Scale the columns to length 1. A scale of 0 keeps a constant where it is.
        lengths = np.sqrt(np.einsum("fjj->fj", normal))
        at_bound = ((now <= problem.lower) & (downhill < 0)) | ((now >= problem.upper) & (downhill > 0))
        scale = np.where(free[going] & ~at_bound & (lengths > 1e-150), 1 / lengths, 0)
        normal = normal * scale[:, :, None] * scale[:, None, :]
        downhill = downhill * scale

        # The undamped step judges convergence, and the damped one is taken.
        step = _solve(normal + _LEAST_DAMPING * identity, downhill)
        done = np.abs(np.sum(step * downhill, axis=1)) <= tolerance * squares + objective.noise**2
        converged[going[done]] = True
        damped = damping[going] > _LEAST_DAMPING
        if damped.any():
            matrix = normal[damped] + damping[going[damped], None, None] * identity
            step[damped] = _solve(matrix, downhill[damped])
        trial = np.clip(now + step * scale, problem.lower, problem.upper)
        expected = np.einsum("fj,fj->f", step, 2 * downhill - np.einsum("fjk,fk->fj", normal, step))
        going, trial, squares, expected = going[~done], trial[~done], squares[~done], expected[~done]
        if not going.size:
            break

        tried = _gram(objective.for_fits(going), trial)
        better = tried[:, -1, -1] < squares
        theta[going[better]], gram[going[better]] = trial[better], tried[better]
        gain = (squares - tried[:, -1, -1]) / expected
        damping[going] = _next_damping(damping[going], gain, better)
        going = going[damping[going] < 1e10]
    return Refits(theta, gram[:, -1, -1], converged, gram)


def _next_damping(damping: Array, gain: Array, better: Array) -> Array:
    """`gain` is the fall in the sum of squares, as a share of what the linear model expected."""
    lowered = np.maximum(damping / 6, _LEAST_DAMPING)
    raised = np.maximum(damping * np.where(better, 2, 8), 1e-6)
    return np.where(gain > 0.6, lowered, np.where(gain > 0.25, damping, raised))
