"""The covariance of the constants, by cause, and the degrees of freedom of anything worked out from them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import Array

WHOLE = 1 - 1e-8  # a leverage above this is 1: that row or piece alone determines some combination of the constants
_CELLS = 2_000_000  # the largest array that is formed at once


@dataclass(frozen=True, eq=False)
class ClusterLeverage:
    """The leverage matrix of each test piece (cluster).

    With Q an orthonormal basis of the weighted Jacobian's columns, a piece's matrix is M = QᵀQ over its own rows.
    M has the non-zero eigenvalues of that piece's block of the hat matrix, but is only k × k. The matrices add up to I.
    """

    plane: Array  # (p, k): takes coordinates in Q to the constants
    each: Array  # (pieces, k, k)

    @cached_property
    def _eigen(self) -> tuple[Array, Array]:
        values, vectors = np.linalg.eigh(self.each)
        return np.clip(values, 0, 1), vectors

    def complement(self, function: Callable[[Array], Array]) -> Array:
        """The matrix function f(I - M) of each piece; 0 where I - M is singular, as in a pseudo-inverse."""
        values, vectors = self._eigen
        factors = np.where(values < WHOLE, function(np.maximum(1 - values, 1e-100)), 0)
        return (vectors * factors[:, None, :]) @ vectors.swapaxes(1, 2)

    @cached_property
    def adjustment(self) -> Array:
        """CR2's (I - M)^(-1/2), which makes up for a piece's residuals being smaller than its errors."""
        return self.complement(lambda rest: rest**-0.5)

    @cached_property
    def single_piece_directions(self) -> Array:
        """The directions, as columns, that only one piece determines."""
        values, vectors = self._eigen
        return vectors.swapaxes(1, 2)[values >= WHOLE].T

    @property
    def spare_pieces(self) -> float:
        """How many pieces are left to show how pieces scatter; with one value a piece, pieces less constants."""
        return float(np.sum(1 - self._eigen[0].max(axis=1, initial=0)))

    def rests_on_one(self, directions: Array) -> Array:
        """For each column, whether part of it is known from one piece alone."""
        part = np.linalg.norm(self.single_piece_directions.T @ directions, axis=0)
        return part > 1e-3 * np.linalg.norm(directions, axis=0)

    def dofs(self, directions: Array) -> Array:
        """The Satterthwaite degrees of freedom of each column (Bell and McCaffrey 2002).

        NaN for one that no two pieces bear on.
        """
        size = max(1, _CELLS // max(self.each.size, 1))
        parts = [self._dofs(directions[:, first : first + size]) for first in range(0, directions.shape[1], size)]
        return np.concatenate([np.zeros(0), *parts])

    def _dofs(self, directions: Array) -> Array:
        # dof = tr(G)² / tr(G²), with G the covariance of the pieces' adjusted scores if the errors were independent.
        # G = diag(d) - C Cᵀ, so neither trace needs a matrix of pieces × pieces.
        adjusted = self.adjustment @ (directions / (np.linalg.norm(directions, axis=0) + 1e-300))
        c = self.each @ adjusted  # (pieces, k, directions)
        d = np.sum(adjusted * c, axis=1)
        c_squared = np.sum(c**2, axis=1)
        ctc = c.transpose(2, 1, 0) @ c.transpose(2, 0, 1)
        trace = np.sum(d - c_squared, axis=0)
        trace_of_square = np.sum(d**2 - 2 * d * c_squared, axis=0) + np.sum(ctc**2, axis=(1, 2))
        with np.errstate(all="ignore"):
            return np.where(trace > 1e-6, np.maximum(trace**2 / trace_of_square, 1), np.nan)


@dataclass(frozen=True, eq=False)
class Covariance:
    """Of the free constants, as matrix square roots, which keep their precision where constants are nearly tied.

    It has two parts. That from the scatter is estimated, and so has degrees of freedom. That from the stated
    systematic errors is taken as known. `fit.json` stores this record, so predictions need no data.
    """

    scatter: Array  # L, with L Lᵀ the covariance that comes from the scatter
    dof: float  # of that part, where there are no clusters to give each direction its own
    clusters: ClusterLeverage | None = None
    common: Mapping[str, Array] = field(default_factory=dict)  # how one sigma of each systematic error moves them

    @cached_property
    def root(self) -> Array:
        """L, with L Lᵀ the whole covariance."""
        return np.column_stack([self.scatter, *self.common.values()])

    def transformed(self, matrix: Array) -> "Covariance":
        """That of the constants, from that of the orthonormal coordinates which `matrix` takes to them."""
        clusters = ClusterLeverage(matrix, self.clusters.each) if self.clusters else None
        common = {name: matrix @ shift for name, shift in self.common.items()}
        return Covariance(matrix @ self.scatter, self.dof, clusters, common)

    def propagate(self, gradients: Array) -> tuple[Array, Array]:
        """The standard error and degrees of freedom of each quantity whose gradient is a column (the delta method)."""
        scatter = np.linalg.norm(self.scatter.T @ gradients, axis=0)
        total = np.linalg.norm(self.root.T @ gradients, axis=0)
        dofs = np.full(len(total), float(self.dof))
        if self.clusters:
            by_cluster = self.clusters.dofs(self.clusters.plane.T @ gradients)
            dofs = np.where(np.isnan(by_cluster), dofs, by_cluster)
        return total, welch(dofs, scatter, total)


def root_of(covariance: Array) -> Array:
    """L with L Lᵀ = the covariance, which may be singular. One that is not finite comes back as it is."""
    if not np.isfinite(covariance).all():
        return covariance
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0))


def welch(dof: Array | float, part: Array, total: Array) -> Array:
    """Welch and Satterthwaite's degrees of freedom, where only `part` of an error is estimated and the rest known."""
    with np.errstate(all="ignore"):
        return np.where(total > part, dof * (total / part) ** 4, dof)
