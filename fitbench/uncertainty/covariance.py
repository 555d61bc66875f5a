"""The covariance of the constants, by cause, and the degrees of freedom of anything worked out from them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import Array

WHOLE = 1 - 1e-8  # a piece with this share of the information on some direction has all of it
_CELLS = 2_000_000


@dataclass(frozen=True, eq=False)
class ClusterLeverage:
    """How the information on the constants is shared among the test pieces.

    Q is an orthonormal basis of the weighted tangent plane, and `plane` takes its coordinates to the constants.
    A piece's share is M = QᵀQ over its own rows, and the shares add up to the identity.
    """

    plane: Array  # (p, k)
    each: Array  # (pieces, k, k)

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        values, vectors = np.linalg.eigh(self.each)
        return np.clip(values, 0, 1), vectors

    def of_rest(self, function: Callable[[Array], Array]) -> Array:
        """A function of I - M, the share of the other pieces; 0 in a direction where they have none."""
        values, vectors = self._spectrum
        factors = np.where(values < WHOLE, function(np.maximum(1 - values, 1e-100)), 0)
        return (vectors * factors[:, None, :]) @ vectors.swapaxes(1, 2)

    @cached_property
    def correction(self) -> Array:
        """What makes up for the pull of the fit towards each piece."""
        return self.of_rest(lambda rest: rest**-0.5)

    @cached_property
    def lone(self) -> Array:
        """The directions, as columns, that only one piece determines."""
        values, vectors = self._spectrum
        return vectors.swapaxes(1, 2)[values >= WHOLE].T

    def rests_on_one(self, directions: Array) -> Array:
        """For each column, whether part of it is known from one piece alone."""
        return np.linalg.norm(self.lone.T @ directions, axis=0) > 1e-3 * np.linalg.norm(directions, axis=0)

    def dofs(self, directions: Array) -> Array:
        """Bell and McCaffrey's degrees of freedom for each column; NaN for one that no two pieces bear on."""
        size = max(1, _CELLS // max(self.each.size, 1))
        parts = [self._dofs(directions[:, first : first + size]) for first in range(0, directions.shape[1], size)]
        return np.concatenate([np.zeros(0), *parts])

    def _dofs(self, directions: Array) -> Array:
        # Their pieces × pieces matrix is diag(own) - shared sharedᵀ, whose trace and norm need no such matrix.
        weights = self.correction @ (directions / (np.linalg.norm(directions, axis=0) + 1e-300))
        shared = self.each @ weights
        own, overlap = np.sum(weights * shared, axis=1), np.sum(shared**2, axis=1)
        gram = shared.transpose(2, 1, 0) @ shared.transpose(2, 0, 1)
        trace = np.sum(own - overlap, axis=0)
        squares = np.sum(own**2 - 2 * own * overlap, axis=0) + np.sum(gram**2, axis=(1, 2))
        with np.errstate(all="ignore"):
            return np.where(trace > 1e-6, np.maximum(trace**2 / squares, 1), np.nan)


@dataclass(frozen=True, eq=False)
class Covariance:
    scatter: Array  # L, with L Lᵀ the covariance that comes from the scatter
    dof: float  # of that part, where there are no shares to give each direction its own
    clusters: ClusterLeverage | None = None
    common: Mapping[str, Array] = field(default_factory=dict)  # how one sigma of each systematic error moves them

    @cached_property
    def root(self) -> Array:
        """L, with L Lᵀ the whole covariance."""
        return np.column_stack([self.scatter, *self.common.values()])

    def propagate(self, gradients: Array) -> tuple[Array, Array]:
        """The standard error and the degrees of freedom of each column's combination of the constants."""
        scatter, total = (np.linalg.norm(root.T @ gradients, axis=0) for root in (self.scatter, self.root))
        dofs = np.full(len(total), float(self.dof))
        if self.clusters:
            own = self.clusters.dofs(self.clusters.plane.T @ gradients)
            dofs = np.where(np.isnan(own), dofs, own)
        return total, welch(dofs, scatter, total)


def welch(dof: Array | float, part: Array, total: Array) -> Array:
    """Welch and Satterthwaite's degrees of freedom, where only `part` of an error is estimated."""
    with np.errstate(all="ignore"):
        return np.where(total > part, dof * (total / part) ** 4, dof)
