"""The sum of squares that a solver minimises, for fixed weights."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import Array
from . import losses
from .model import Model, Part

_HUGE = 1e150  # its square is still a number
_WORTH_PARTING = 2000  # rows times constants; a smaller Jacobian is quicker whole


@dataclass(frozen=True, eq=False)
class Objective:
    """The sum of ((measured - model) / sigma)², or of a robust loss written as squares.

    `measured` and `sigma` are (n,), or (fits, n) for many fits at once. An infinite sigma excludes a row.
    """

    model: Model
    measured: Array
    sigma: Array
    loss: str = "linear"
    _recent: dict[bytes, Array | None] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def noise(self) -> float:
        """A residual vector shorter than this is rounding error."""
        return 1e-14 * float(np.max(np.linalg.norm(self.measured / self.sigma, axis=-1)))

    @property
    def floor(self) -> float:
        """A sum of squares, or a difference between two, that is no larger than this counts as 0."""
        return (100 * self.noise) ** 2

    @property
    def precision(self) -> float:
        """The share of the residual below which a step is not worth taking: at most 0.001 standard errors."""
        return min(1e-10 * max(1, self.model.problem.n / 1000), 2e-7)

    def for_fits(self, fits: Array) -> "Objective":
        """Some of many fits."""
        measured, sigma = (array[fits] if array.ndim == 2 else array for array in (self.measured, self.sigma))
        return Objective(self.model, measured, sigma, self.loss)

    @cached_property
    def parts(self) -> list[tuple[Part, "Objective"]]:
        """The model's independent parts, each with its share of the sum of squares."""
        return [
            (part, Objective(part.model, self.measured[..., part.rows], self.sigma[..., part.rows], self.loss))
            for part in self.model.parts
        ]

    @property
    def parted(self) -> bool:
        """Whether its matrices are quicker worked out part by part."""
        problem = self.model.problem
        return problem.n * len(problem.free) > _WORTH_PARTING and bool(self.model.parts)

    def squares(self, theta: Array) -> Array:
        """The sum of squares; infinite where the formula is undefined."""
        with np.errstate(all="ignore"):
            z = (self.measured - self.model.value(theta)) / self.sigma
            z = z if self.loss == "linear" else losses.as_squares(self.loss, z)[0]
            total = np.einsum("...i,...i->...", z, z)
        return np.where(np.isfinite(total), total, np.inf)

    def stacks(self, theta: Array) -> Iterator[Array]:
        """For each chunk of rows, the weighted derivatives with the residuals after the last."""
        for rows, stack in self.model.chunks(theta):
            with np.errstate(all="ignore"):
                np.subtract(self.measured[..., rows], stack[..., -1, :], out=stack[..., -1, :])
                stack *= 1 / self.sigma[..., None, rows]
                if self.loss != "linear":
                    stack[..., -1, :], slope = losses.as_squares(self.loss, stack[..., -1, :])
                    stack[..., :-1, :] *= slope[..., None, :]
            yield stack

    def triangle(self, theta: Array) -> Array | None:
        """R of the QR decomposition of [J, r]; None where the formula or a derivative is undefined.

        Its p + 1 rows give the same steps, rank and covariance as the n rows do, at any n.
        """
        key = theta.tobytes()
        if key not in self._recent:
            if len(self._recent) > 16:
                self._recent.clear()
            self._recent[key] = self._triangle(theta)
        return self._recent[key]

    def _triangle(self, theta: Array) -> Array | None:
        if self.parted:
            return self._joined(theta)
        size = len(theta) + 1
        parts = []
        for stack in self.stacks(theta):
            if not (stack.max() < _HUGE and stack.min() > -_HUGE):
                return None
            parts.append(np.asarray(np.linalg.qr(stack.T, mode="r")))
        if len(parts) == 1 and len(parts[0]) == size:
            return parts[0]
        return np.asarray(np.linalg.qr(np.vstack([*parts, np.zeros((size, size))]), mode="r"))

    def _joined(self, theta: Array) -> Array | None:
        """The parts' triangles share no row or column but the last."""
        whole = np.zeros((len(theta) + 1, len(theta) + 1))
        for part, smaller in self.parts:
            if (triangle := smaller.triangle(theta[part.constants])) is None:
                return None
            whole[np.ix_(part.constants, np.r_[part.constants, -1])] = triangle[:-1]
            whole[-1, -1] = np.hypot(whole[-1, -1], triangle[-1, -1])
        return whole
