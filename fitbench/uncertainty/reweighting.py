"""Weights that follow the fit: solve, reweight, and repeat until they are stable."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..fitting import batch, rank, solver
from ..fitting.objective import Objective
from ..messages import FitError, InputError, count
from . import scatter
from .weighted import Weighted

_ROUNDS = 300
_MAD = 0.6744897501960817  # median |z| of a normal distribution
_SHORT = 5_000  # up to so many rows, the interpreter costs more than the arithmetic


def solved(objective: Objective, start: Array, held: Array, scales: Array, *, thorough: bool = False) -> Weighted:
    """Near the answer, cheap steps go first. A side fit that they finish is not reported, so it needs no lmfit."""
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


def settled(current: Weighted, loss: str) -> Weighted:
    problem, model = current.problem, current.model
    least, stalled = np.inf, 0
    precision = 1e-8 if problem.options.persistent else 1e-5
    for round_ in range(_ROUNDS):
        shape = scatter.checked(problem, scatter.sigmas(problem, current.theta, current.fitted))
        scales = _scales(current, (model.measured - current.fitted) / shape, loss)
        sigma, start = shape * problem.by_row(scales), current.theta
        change = np.log(sigma / current.objective.sigma)
        largest = np.abs(change).max()
        if largest < precision and current.objective.loss == loss:
            return current
        least, stalled = min(least, largest), 0 if largest < least else stalled + 1
        if stalled > 25:
            break
        if round_ > 15:  # weights that swing back and forth settle when they move only part of the way
            sigma = current.objective.sigma * np.exp(change * (0.5 if round_ < 30 else 0.25))
        elif round_ == 0 and loss == "linear" and problem.n < _SHORT and len(problem.blocks) == 1:
            ahead = many(current, model.measured, start[None], ~current.held, precision=precision / 10)
            if ahead.converged[0]:
                sigma, start = ahead.sigma[0], ahead.theta[0]
        held, current = current.held, solved(Objective(model, model.measured, sigma, loss), start, current.held, scales)
        if (current.held != held).any() and largest > np.log(100):  # one row has taken all the weight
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
    return np.where(current.own_scales, np.maximum(by_block, 1e-3 * pooled), pooled)


def block_scales(fit: Weighted, z: Array) -> Array:
    """The rms of each block's residuals, for one fit or for many near it."""
    squares = np.stack([np.sum(z[..., span] ** 2, axis=-1) for span in fit.problem.spans], axis=-1)
    by_block = np.sqrt(squares / np.maximum(fit.block_dofs(), 1e-9))
    pooled = np.sqrt(squares.sum(axis=-1, keepdims=True) / fit.dof)
    return np.where(fit.own_scales, np.maximum(by_block, 1e-3 * pooled), pooled)


@dataclass(frozen=True)
class Many:
    theta: Array
    sigma: Array
    converged: Array


def many(
    fit: Weighted, measured: Array, theta: Array, free: Array, *, power: Array | None = None, precision: float = 1e-5
) -> Many:
    """Many fits near one, each with its weights renewed. With a power for each, the blocks' scales are renewed too."""
    problem, model = fit.problem, fit.model
    shape = (len(theta), problem.n)
    measured, free = np.broadcast_to(measured, shape), np.broadcast_to(free, theta.shape)
    theta, sigma = theta.copy(), np.tile(fit.objective.sigma, (len(theta), 1))
    converged, going = np.ones(len(theta), bool), np.arange(len(theta))
    blocks = problem.by_row(np.arange(len(problem.blocks)))
    with np.errstate(all="ignore"):
        for round_ in range(80):
            fitted = model.value(theta[going])
            wanted = scatter.sigmas(problem, theta[going], fitted, None if power is None else power[going, None])
            if power is None or len(problem.blocks) == 1:
                wanted *= fit.scales[blocks]
            else:
                wanted *= block_scales(fit, (measured[going] - fitted) / wanted)[:, blocks]
            change = wanted / sigma[going]
            sigma[going] *= change if round_ < 15 else np.sqrt(change)
            if round_ and not (going := going[~(np.abs(change - 1).max(axis=1) < precision)]).size:
                break
            objective = Objective(model, measured[going], sigma[going], fit.objective.loss)
            again = batch.refit(objective, theta[going], free[going], tolerance=max(precision**2 / 100, 1e-14))
            theta[going], converged[going] = again.theta, again.converged
            if not (going := going[again.converged]).size:
                break
    converged[going] = False
    return Many(theta, sigma, converged)
