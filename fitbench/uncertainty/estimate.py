"""The best constants with their covariance: solve, reweight, and repeat until the weights are stable."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ..arrays import Array
from ..fitting import losses, rank, solver
from ..fitting.descent import Solution, descend
from ..fitting.model import Model
from ..fitting.objective import Objective
from ..fitting.problem import Problem
from ..messages import FitError, InputError, count
from . import scatter

_ROUNDS = 300
_LARGE, _PILOT = 30_000, 10_000  # a long table is first fitted on a sample of its rows
_MAD = 0.6744897501960817  # median |z| of a normal distribution
OWN_SCALE = 3  # degrees of freedom that a source needs for a scatter scale of its own


def quantile(level: float, dof: float) -> float:
    """Two-sided Student's t; the normal value for infinite dof."""
    return float(special.stdtrit(min(dof, 1e12), (1 + level) / 2)) if dof > 0 else np.nan


@dataclass(frozen=True, eq=False)
class Estimate:
    objective: Objective  # with the final weights
    theta: Array
    squares: float
    held: Array
    pinned: Array
    scales: Array  # of each block's sigmas

    @property
    def model(self) -> Model:
        return self.objective.model

    @property
    def problem(self) -> Problem:
        return self.model.problem

    @property
    def moving(self) -> Array:
        return ~self.held & ~self.pinned

    @property
    def dof(self) -> int:
        return self.problem.n - int((~self.held).sum())

    @property
    def scale_dof(self) -> float:
        """How well the size of the scatter is known."""
        return np.inf if self.problem.stated else self.dof

    @property
    def exact(self) -> bool:
        """Whether the residuals are rounding error alone."""
        return self.squares <= self.objective.floor

    @cached_property
    def fitted(self) -> Array:
        return self.model.value(self.theta)

    @property
    def rms(self) -> float:
        """Of the unweighted residuals."""
        return float(np.sqrt(np.mean((self.model.measured - self.fitted) ** 2)))

    @cached_property
    def weighted(self) -> Array:
        return (self.model.measured - self.fitted) / self.objective.sigma

    @cached_property
    def jacobian(self) -> Array:
        """The weighted Jacobian, reduced to p + 1 rows."""
        plain = self.objective if self.objective.loss == "linear" else replace(self.objective, loss="linear")
        triangle = plain.triangle(self.theta)
        assert triangle is not None
        return triangle[:, :-1]

    @cached_property
    def _factors(self) -> tuple[float, float]:
        if self.problem.stated or not self.dof:
            return (1.0, 1.0) if self.problem.stated else (np.nan, np.nan)
        if self.objective.loss == "linear":
            return self.squares / self.dof, self.squares / self.dof
        variance, yardstick = losses.factors(self.objective.loss, self.weighted, self.dof)
        return float(variance), float(yardstick)

    @property
    def variance(self) -> float:
        """A row's error has the variance `variance * sigma**2`."""
        return self._factors[0]

    @property
    def yardstick(self) -> float:
        """The rise in the sum of squares that makes one unit of F."""
        return self._factors[1]

    @cached_property
    def root(self) -> Array:
        """L with L Lᵀ = (JᵀJ)⁻¹; its rows are zero for constants that are held or pinned."""
        root = np.zeros((len(self.theta), int(self.moving.sum())))
        root[self.moving] = rank.root_of_inverse(self.jacobian[:, self.moving])
        return root

    @cached_property
    def stderr(self) -> Array:
        return np.where(self.moving, np.sqrt(self.variance) * np.linalg.norm(self.root, axis=1), np.nan)

    @cached_property
    def basis(self) -> Array:
        """An orthonormal basis of the weighted tangent plane, one row for each row of data."""
        parts = [self.root.T @ s[:-1] / self.objective.sigma[rows] for rows, s in self.model.chunks(self.theta)]
        return np.concatenate(parts, axis=1).T

    @cached_property
    def leverage(self) -> Array:
        return np.minimum(np.einsum("ij,ij->i", self.basis, self.basis), 1)

    @cached_property
    def blind(self) -> Array:
        return rank.blind_directions(self.jacobian, self.held)

    def block_dofs(self) -> Array:
        return np.array([np.sum(1 - self.leverage[span]) for span in self.problem.spans])


def estimate(problem: Problem, begin: Array | None = None) -> Estimate:
    """`begin` is a point already known to lie near the best fit."""
    model = Model(problem)
    objective = Objective(model, model.measured, scatter.first_sigmas(problem))
    if begin is None and problem.n > _LARGE:
        begin = _pilot(objective)
    theta = problem.start if begin is None else begin
    held = np.zeros(len(theta), bool)
    if not problem.guessed and not problem.options.start:
        held = solver.undetermined(objective, theta)
    solution, held = solver.solve(objective, np.where(held, problem.start, theta), held, thorough=begin is None)
    current = _from(objective, solution, held, np.ones(len(problem.blocks)))
    if scatter.depends_on_fit(problem) or (len(problem.blocks) > 1 and not problem.stated):
        current = _reweighted(current, "linear")
    # Cauchy's loss has several minima; Huber's fit is a safe place to start it from.
    for loss in {"linear": (), "huber": ("huber",), "cauchy": ("huber", "cauchy")}[problem.options.loss]:
        current = _reweighted(current, loss)
    return current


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
    """The fit for given weights, as tests between fits need it."""
    model = Model(problem)
    objective = Objective(model, model.measured, sigma, loss)
    held = solver.undetermined(objective, begin)
    scales = np.ones(len(problem.blocks))
    if (solution := descend(objective, begin, ~held)).sound:
        return _from(objective, solution, held, scales)
    return _from(objective, *solver.solve(objective, begin, held, thorough=False), scales)


def _from(objective: Objective, solution: Solution, held: Array, scales: Array) -> Estimate:
    return Estimate(objective, solution.theta, solution.squares, held, solution.pinned, scales)


def _scales(current: Estimate, z: Array, loss: str) -> Array:
    """Each block's scatter. One with too few rows to show its own gets that of the others."""
    problem = current.problem
    if problem.stated or (loss == "linear" and (len(problem.blocks) == 1 or current.exact)):
        return np.ones(len(problem.blocks))
    if loss == "linear":
        dofs = current.block_dofs()
        squares = np.array([np.sum(z[span] ** 2) for span in problem.spans])
        own, pooled = np.sqrt(squares / np.maximum(dofs, 1e-9)), np.sqrt(squares.sum() / current.dof)
    else:
        own = np.array([np.median(np.abs(z[span])) for span in problem.spans]) / _MAD
        pooled = np.median(np.abs(z)) / _MAD
        free = problem.n - current.dof
        if current.dof < max(free + 1, 4) or pooled <= 1e-10 * np.median(
            np.abs(current.fitted / current.objective.sigma * current.scales[0])
        ):
            raise InputError(
                f"--loss {loss} needs the scatter of ordinary rows, but half of these {count(problem.n, 'row')} "
                f"can be fitted exactly with {count(free, 'constant')}. Add rows, or leave --loss out."
            )
    return np.where(has_own_scale(current), np.maximum(own, 1e-3 * pooled), pooled)


def has_own_scale(current: Estimate) -> Array:
    """Counted from the rows, not from the leverages, so that it cannot flip between rounds."""
    problem = current.problem
    free = problem.names(~current.held)
    spare = [len(b.data) - len(set(free) & set(b.formula.constants)) for b in problem.blocks]
    return np.array(spare) >= OWN_SCALE


def _reweighted(current: Estimate, loss: str) -> Estimate:
    problem, model = current.problem, current.model
    least, stalled = np.inf, 0
    for round_ in range(_ROUNDS):
        shape = scatter.checked(problem, scatter.sigmas(problem, current.theta, current.fitted))
        scales = _scales(current, (model.measured - current.fitted) / shape, loss)
        sigma = shape * problem.by_row(scales)
        change = np.log(sigma / current.objective.sigma)
        largest = np.abs(change).max()
        if largest < 1e-8 and current.objective.loss == loss:
            return current
        least, stalled = min(least, largest), 0 if largest < least else stalled + 1
        if stalled > 25:
            break
        if round_ > 15:  # weights that swing back and forth settle when they move only part of the way
            sigma = current.objective.sigma * np.exp(change * (0.5 if round_ < 30 else 0.25))
        objective = Objective(model, model.measured, sigma, loss)
        current = _from(objective, *solver.solve(objective, current.theta, current.held, thorough=False), scales)
    raise FitError(
        f"The weights of {problem.name} did not settle. That happens with relative scatter where the formula "
        "passes through 0, and with a robust loss on few rows. Try --scatter mixed or constant, without --loss."
    )
