"""Finding the best constants under the error model: weights, errors in variables and robust losses in turn."""

from contextlib import suppress
from dataclasses import fields, replace

import numpy as np

from ..arrays import Array
from ..fitting import solver, switch_points
from ..fitting.model import LogModel, Model
from ..fitting.objective import Objective
from ..fitting.problem import Problem
from ..messages import FitError, InputError
from . import errors_in_variables, pieces, power, reweighting, scatter
from .estimate import Estimate
from .power import Powers
from .weighted import Weighted

_LARGE, _PILOT = 30_000, 10_000  # a long table is first fitted on a sample of its rows
# Cauchy's loss has several minima; Huber's fit is a safe place to start it from.
_STAGES = {"linear": (), "huber": ("huber",), "cauchy": ("huber", "cauchy")}


def _with_errors(fit: Weighted, powers: Powers | None = None) -> Estimate:
    return Estimate(**{field.name: getattr(fit, field.name) for field in fields(Weighted)}, powers=powers)


def estimate(problem: Problem, begin: Array | None = None) -> Estimate:
    """The best fit under the problem's error model. `begin` is a point already known to lie near the best fit."""
    problem = pieces.marked(problem)
    if problem.blocks[0].scatter == scatter.POWER:
        # Half-way between constant and relative scatter is a safe place to begin.
        problem = replace(problem, blocks=tuple(replace(b, power=0.5, floored=True) for b in problem.blocks))
    model = Model(problem)
    objective = Objective(model, model.measured, scatter.first_sigmas(problem))
    if begin is None and problem.n > _LARGE:
        begin = _pilot(objective)
    theta = problem.start if begin is None else begin
    held = np.zeros(len(theta), bool)
    if not problem.guessed and not problem.options.start:
        held = solver.undetermined(objective, theta)
    scales = np.ones(len(problem.blocks))
    fit = reweighting.solve_with_weights(
        objective, np.where(held, problem.start, theta), held, scales, thorough=begin is None
    )
    return _from_logarithms(fit) or _reweighted(fit)


def _reweighted(fit: Weighted) -> Estimate:
    """From a fit with the first weights, that under the whole error model."""
    problem, first, powers = fit.problem, fit, None
    if scatter.has_input_errors(problem):
        fit = _with_input_errors(fit)
    elif problem.blocks[0].scatter == scatter.POWER:
        fit, powers = power.fit_best_power(fit)
    elif scatter.depends_on_fit(problem) or (len(problem.blocks) > 1 and not fit.absolute):
        fit = reweighting.reweight_until_stable(fit, "linear")
    for loss in _STAGES[problem.options.loss]:
        fit = reweighting.reweight_until_stable(fit, loss)
    weights_changed = fit is not first and not scatter.has_input_errors(problem)
    if weights_changed and problem.options.persistent and fit.model.breakpoints:
        # The final weights may prefer a breakpoint in another gap of the data.
        other = reweighting.solve_with_weights(fit.objective, fit.theta, fit.held, fit.scales, thorough=True)
        if other.squares < fit.squares * (1 - 1e-4):
            fit = reweighting.reweight_until_stable(other, problem.options.loss)
    return _with_errors(fit, powers)


def _with_input_errors(first: Weighted) -> Weighted:
    """The errors-in-variables fit; for a fitting where there is none, that by the effective variance.

    A tee's flow meter moves both q and the head. At some q the two cancel, and no true flow can explain a residual.
    """
    problem = first.problem
    try:
        return errors_in_variables.fit_true_inputs(first)
    except FitError:
        if not all(formula.legs for formula in problem.formulas):
            raise
    sigma = scatter.checked(problem, scatter.sigmas(problem, first.theta, first.fitted))
    return reweighting.solve_with_weights(replace(first.objective, sigma=sigma), first.theta, first.held, first.scales)


def _from_logarithms(first: Weighted) -> Estimate | None:
    """For a power law with an offset, where the weights follow the fit; otherwise, or if it fails, None.

    The first fit may take the formula to 0 on a small row, as when a rating curve's zero meets the lowest stage.
    That row then gets all the weight, and never lets go. A fit of the logarithms keeps clear of 0.
    """
    problem = first.problem
    if not first.weights_follow or scatter.changes_sign(first.model.measured):
        return None
    if all(problem.free[j] in problem.published for j in switch_points.offsets(problem)):
        return None
    logarithms, model = LogModel(problem), first.model
    with suppress(FitError, InputError):
        objective = Objective(logarithms, logarithms.measured, np.ones(problem.n))
        solution, held = solver.solve(objective, first.theta, first.held, thorough=True)
        theta = solution.theta
        sigma = scatter.checked(problem, scatter.sigmas(problem, theta, model.value(theta)))
        objective = Objective(model, model.measured, sigma)
        begun = Weighted(objective, theta, float(objective.squares(theta)), held, solution.pinned, first.scales)
        if problem.blocks[0].scatter != scatter.POWER:  # which refits at every power anyway
            begun = reweighting.solve_with_weights(objective, theta, held, first.scales)
        return _reweighted(begun)
    return None


def _pilot(objective: Objective) -> Array | None:
    """The fit of a sample of the rows, if it suits all of them better than the start does."""
    problem = objective.model.problem
    sample = problem.options.rng("pilot").random(problem.n) < _PILOT / problem.n
    with suppress(FitError, InputError):
        theta = estimate(problem.take(sample)).theta
        if objective.squares(theta) < objective.squares(problem.start):
            return theta
    return None


def with_weights(problem: Problem, sigma: Array, begin: Array, loss: str = "linear") -> Estimate:
    """The fit for given weights, as tests between fits need it. With errors in the inputs, weights cannot be given."""
    if scatter.has_input_errors(problem):
        return estimate(problem, begin)
    model = Model(problem)
    objective, scales = Objective(model, model.measured, sigma, loss), np.ones(len(problem.blocks))
    if not problem.free:
        none = np.zeros(0, bool)
        return Estimate(objective, begin, float(objective.squares(begin)), none, none, scales)
    held = solver.undetermined(objective, begin)
    return _with_errors(reweighting.solve_with_weights(objective, begin, held, scales))
