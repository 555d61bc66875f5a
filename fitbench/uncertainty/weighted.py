"""A best fit with its weights, and what follows from it if the rows are independent."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..fitting import losses, rank
from ..fitting.model import Model
from ..fitting.objective import Objective
from ..fitting.problem import Problem
from . import pooling, scatter

OWN_SCALE = 3  # degrees of freedom that a source needs for a scatter scale of its own


@dataclass(frozen=True, eq=False)
class Weighted:
    """A solved least-squares problem: n rows, p free constants, of which k are `moving`.

    `objective.sigma` gives the rows' sigmas, up to the factor √`variance` unless they are `absolute`. Everything here
    treats rows as independent and the weights as known; `Estimate` adds test pieces and systematic errors.
    """

    objective: Objective  # with the final weights
    theta: Array  # the free constants
    squares: float  # the weighted sum of squared residuals
    held: Array  # the free constants that the data cannot determine, which keep their start
    pinned: Array  # those that ended at a bound
    scales: Array  # of each block's sigmas

    @property
    def model(self) -> Model:
        return self.objective.model

    @property
    def problem(self) -> Problem:
        return self.model.problem

    @property
    def moving(self) -> Array:
        """The constants that have errors: neither held nor at a bound."""
        return ~self.held & ~self.pinned

    @property
    def dof(self) -> int:
        return self.problem.n - int((~self.held).sum())

    @property
    def absolute(self) -> bool:
        """Whether the sigmas are stated in full, and not just up to a factor."""
        return scatter.stated(self.problem)

    @property
    def weights_follow(self) -> bool:
        """Whether other constants would give other weights."""
        return scatter.depends_on_fit(self.problem) and not scatter.has_input_errors(self.problem)

    @property
    def parameters(self) -> int:
        """How many numbers were estimated, the size of the scatter among them."""
        return self.problem.n - self.dof + (0 if self.absolute else 1)

    @property
    def deviance(self) -> float:
        """-2 log likelihood, for independent normal errors."""
        n, log_sigmas = self.problem.n, 2 * np.log(self.objective.sigma).sum()
        if self.absolute:
            return float(n * np.log(2 * np.pi) + log_sigmas + self.squares)
        squares = max(self.squares, self.objective.floor, 1e-300)
        return float(n * np.log(2 * np.pi * squares / n) + n + log_sigmas)

    @property
    def scale_dof(self) -> float:
        """How well the size of the scatter is known."""
        return np.inf if self.absolute else self.dof

    @property
    def exact(self) -> bool:
        """Whether the residuals are rounding error alone."""
        return self.squares <= self.objective.floor

    @cached_property
    def fitted(self) -> Array:
        """The formula at the inputs as they were measured."""
        return self.expected if type(self.model) is Model else Model(self.problem).value(self.theta)

    @cached_property
    def expected(self) -> Array:
        """What the weighted residuals are counted from. It differs from `fitted` only with errors in the inputs."""
        return self.model.value(self.theta)

    @property
    def rms(self) -> float:
        """Of the unweighted residuals."""
        return float(np.sqrt(np.mean((self.model.measured - self.fitted) ** 2)))

    @cached_property
    def weighted(self) -> Array:
        """The residuals, in sigmas."""
        return (self.model.measured - self.expected) / self.objective.sigma

    @cached_property
    def repeats(self) -> Array:
        """How many rows share the weight of one; above 1 only where pieces are pooled with the paper's."""
        return pooling.repeats(self.problem)

    @property
    def row_sigma(self) -> Array:
        """The standard deviation of each row about the formula."""
        return self.objective.sigma * np.sqrt(self.variance / self.repeats)

    @cached_property
    def jacobian(self) -> Array:
        """The weighted Jacobian, reduced to p + 1 rows."""
        plain = self.objective if self.objective.loss == "linear" else replace(self.objective, loss="linear")
        triangle = plain.triangle(self.theta)
        assert triangle is not None
        return triangle[:, :-1]

    @cached_property
    def _factors(self) -> tuple[float, float]:
        """The variance and the dispersion."""
        if self.absolute:
            return 1.0, 1.0
        if not self.dof:
            return np.nan, np.nan
        if self.objective.loss == "linear":
            mean_square = self.squares / (self.dof - float(np.sum(1 - 1 / self.repeats)))
            return mean_square, mean_square
        variance, dispersion = losses.factors(self.objective.loss, self.weighted, self.dof)
        return float(variance), float(dispersion)

    @property
    def variance(self) -> float:
        """A row's error has the variance `variance * sigma**2`."""
        return self._factors[0]

    @property
    def dispersion(self) -> float:
        """The rise in the sum of squares that makes one unit of F. It is `variance`, except with a robust loss."""
        return self._factors[1]

    @cached_property
    def root(self) -> Array:
        """L with L Lᵀ = (JᵀJ)⁻¹; its rows are zero for constants that are held or pinned."""
        root = np.zeros((len(self.theta), int(self.moving.sum())))
        root[self.moving] = rank.root_of_inverse(self.jacobian[:, self.moving])
        return root

    @cached_property
    def naive_stderr(self) -> Array:
        """As if the rows were independent and the weights known: the unit of a profile. It is never reported."""
        return np.where(self.moving, np.sqrt(self.variance) * np.linalg.norm(self.root, axis=1), np.nan)

    @cached_property
    def basis(self) -> Array:
        """An orthonormal basis of the weighted Jacobian's columns, one row for each row of data."""
        basis = np.empty((self.root.shape[1], self.problem.n))
        for rows, stack in self.model.chunks(self.theta):
            slopes = stack[:-1]
            basis[:, rows] = self.root.T @ slopes / self.objective.sigma[rows]
        return basis.T

    @cached_property
    def leverage(self) -> Array:
        return np.minimum(np.einsum("ij,ij->i", self.basis, self.basis), 1)

    @cached_property
    def null_space(self) -> Array:
        """For each held constant, a direction in which the constants can move without changing the fit."""
        return rank.null_space(self.jacobian, self.held)

    def block_dofs(self) -> Array:
        """Each block's share of the residual degrees of freedom."""
        return np.array([np.sum(1 / self.repeats[span] - self.leverage[span]) for span in self.problem.spans])

    @property
    def own_scales(self) -> Array:
        """The blocks with a scatter scale of their own. Counted from rows, not leverages, so that it cannot flip.

        Beside the paper's, the user's pieces are counted in place of rows.
        """
        free, blocks = set(self.problem.names(~self.held)), self.problem.blocks
        pooled = pooling.paper_blocks(self.problem)
        counts = [pooling.piece_count(block) if i in pooled else len(block.data) for i, block in enumerate(blocks)]
        constants = [len(free & set(block.formula.constants)) for block in blocks]
        return np.subtract(counts, constants) >= OWN_SCALE
