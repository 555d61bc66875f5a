"""Iteratively reweighted least squares: solve, renew the weights from the fit, and repeat until they are stable."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..fitting import batch, rank, solver
from ..fitting.objective import Objective
from ..messages import FitError, InputError, count
from . import pooling, scatter
from .weighted import Weighted

_ROUNDS = 300
_STALLED = 25  # so many rounds without a smaller change of the weights mean that they will not settle
_UNDAMPED = 15  # after so many rounds the weights may be swinging, and move only part of the way
_MAD = 0.6744897501960817  # median |z| of a normal distribution
_SHORT = 5_000  # up to so many rows, the interpreter costs more than the arithmetic


def solve_with_weights(
    objective: Objective, start: Array, held: Array, scales: Array, *, thorough: bool = False
) -> Weighted:
    """The best fit for the objective's weights, which stay as they are.

    Near the answer, cheap steps go first. A side fit that they finish is not reported, so it needs no lmfit.
    """
    problem = objective.model.problem
    if not thorough and problem.n < _SHORT and not held.all():
        near = batch.refit(objective, start[None].copy(), ~held, steps=150)
        if near.converged[0]:
            start = near.theta[0]
            pinned = ((start <= problem.lower) | (start >= problem.upper)) & ~held
            fit = Weighted(objective, start, float(near.squares[0]), held, pinned, scales)
            if not problem.options.persistent and rank.condition(fit.jacobian[:, fit.moving]) < 1e6:
                return fit
    solution, held = solver.solve(objective, start, held, thorough=thorough)
    return Weighted(objective, solution.theta, solution.squares, held, solution.pinned, scales)


def reweight_until_stable(current: Weighted, loss: str) -> Weighted:
    """The fit under this loss whose weights are those that its own values and residuals give."""
    problem, model = current.problem, current.model
    least_change, stalled = np.inf, 0
    precision = 1e-8 if problem.options.persistent else 1e-5
    for round_ in range(_ROUNDS):
        shape = scatter.checked(problem, scatter.sigmas(problem, current.theta, current.fitted))
        scales = _scales(current, (model.measured - current.fitted) / shape, loss)
        sigma, start = shape * problem.by_row(scales), current.theta
        log_change = np.log(sigma / current.objective.sigma)
        largest_change = np.abs(log_change).max()
        if largest_change < precision and current.objective.loss == loss:
            return current
        if largest_change < least_change:
            least_change, stalled = largest_change, 0
        else:
            stalled += 1
        if stalled > _STALLED:
            break
        if round_ > _UNDAMPED:
            damping = 0.5 if round_ < 2 * _UNDAMPED else 0.25
            sigma = current.objective.sigma * np.exp(log_change * damping)
        elif round_ == 0 and loss == "linear" and problem.n < _SHORT and len(problem.blocks) == 1:
            # The batch solver does these same rounds far more cheaply, so that only the last needs lmfit.
            ahead = refit_many(current, model.measured, start[None], ~current.held, precision=precision / 10)
            if ahead.converged[0]:
                sigma, start = ahead.sigma[0], ahead.theta[0]
        held_before = current.held
        current = solve_with_weights(Objective(model, model.measured, sigma, loss), start, held_before, scales)
        if (current.held != held_before).any() and largest_change > np.log(100):  # one row has taken all the weight
            break
    raise FitError(
        f"The weights of {problem.name} did not settle. That happens with relative scatter where the formula "
        "passes through 0, and with a robust loss on few rows. Try mixed or constant scatter, and plain least squares.",
        code="weights_unsettled",
        fix=["--loss", "linear"] if loss != "linear" else scatter.fix_for_zero(problem),
    )


def _scales(current: Weighted, z: Array, loss: str) -> Array:
    """Each block's scatter. One with too few rows to show its own gets that of the others."""
    problem = current.problem
    if current.absolute or (loss == "linear" and (len(problem.blocks) == 1 or current.exact)):
        return np.ones(len(problem.blocks))
    if loss == "linear":
        return block_scales(current, z)
    z = z * np.sqrt(current.repeats)
    by_block = np.array([np.median(np.abs(z[span])) for span in problem.spans]) / _MAD
    pooled = np.median(np.abs(z)) / _MAD
    free = problem.n - current.dof
    size = np.median(np.abs(current.fitted / current.objective.sigma * current.scales[0]))
    if current.dof < max(free + 1, 4) or pooled <= 1e-10 * size:
        raise InputError(
            f"The {loss} loss needs the scatter of ordinary rows, but half of these {count(problem.n, 'row')} "
            f"can be fitted exactly with {count(free, 'constant')}. Add rows, or use plain least squares.",
            code="too_few_rows",
            fix=["--loss", "linear"],
        )
    return _own_or_borrowed(current, by_block, pooled)


def block_scales(fit: Weighted, z: Array) -> Array:
    """The rms of each block's residuals, for one fit or for many near it."""
    squares = np.stack([np.sum(z[..., span] ** 2, axis=-1) for span in fit.problem.spans], axis=-1)
    by_block = np.sqrt(squares / np.maximum(fit.block_dofs(), 1e-9))
    pooled = np.sqrt(squares.sum(axis=-1, keepdims=True) / fit.block_dofs().sum())
    return _own_or_borrowed(fit, by_block, pooled)


def _own_or_borrowed(fit: Weighted, by_block: Array, pooled: Array) -> Array:
    """A block that is too small to show its scatter gets the common one; beside the paper's pieces, theirs."""
    has_own = fit.own_scales
    scales = np.where(has_own, np.maximum(by_block, 1e-3 * pooled), pooled)
    for users, papers in pooling.paper_blocks(fit.problem).items():
        if not has_own[users]:
            scales[..., users] = scales[..., papers]
    return scales


@dataclass(frozen=True)
class Refits:
    theta: Array  # (fits, p)
    sigma: Array  # (fits, n)
    converged: Array  # (fits,)


def refit_many(
    fit: Weighted, measured: Array, theta: Array, free: Array, *, power: Array | None = None, precision: float = 1e-5
) -> Refits:
    """Many fits near one, each with its weights renewed. With a power for each, the blocks' scales are renewed too."""
    problem, model = fit.problem, fit.model
    shape = (len(theta), problem.n)
    measured, free = np.broadcast_to(measured, shape), np.broadcast_to(free, theta.shape)
    theta, sigma = theta.copy(), np.tile(fit.objective.sigma, (len(theta), 1))
    converged = np.ones(len(theta), bool)
    active = np.arange(len(theta))  # the fits whose weights still move
    blocks = problem.by_row(np.arange(len(problem.blocks)))
    with np.errstate(all="ignore"):
        for round_ in range(80):
            fitted = model.value(theta[active])
            wanted = scatter.sigmas(problem, theta[active], fitted, None if power is None else power[active, None])
            if power is None or len(problem.blocks) == 1:
                wanted *= fit.scales[blocks]
            else:
                wanted *= block_scales(fit, (measured[active] - fitted) / wanted)[:, blocks]
            change = wanted / sigma[active]
            sigma[active] *= change if round_ < _UNDAMPED else np.sqrt(change)
            if round_ > 0:
                stable = np.abs(change - 1).max(axis=1) < precision
                active = active[~stable]
                if not active.size:
                    break
            objective = Objective(model, measured[active], sigma[active], fit.objective.loss)
            refits = batch.refit(objective, theta[active], free[active], tolerance=max(precision**2 / 100, 1e-14))
            theta[active], converged[active] = refits.theta, refits.converged
            active = active[refits.converged]
            if not active.size:
                break
    converged[active] = False
    return Refits(theta, sigma, converged)
