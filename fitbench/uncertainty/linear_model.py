"""The fit as a linear regression on its Jacobian: covariance and joint tests, by rows or by test pieces (clusters).

By pieces, the covariance is the cluster-robust sandwich CR2 (Bell and McCaffrey 2002) and a joint test is
the approximate Hotelling test HTZ (Pustejovsky and Tipton 2018). All of it takes k × k matrices, one for each piece.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from ..arrays import Array
from .covariance import ClusterLeverage, Covariance
from .pieces import Pieces
from .significance import Test, f_test


@dataclass(frozen=True, eq=False)
class LinearModel:
    basis: Array  # (n, k), orthonormal
    residuals: Array  # weighted
    variance: float  # of a weighted residual, were the rows independent
    dof: float  # of that variance
    pieces: Pieces | None  # None where the rows are independent
    common: Mapping[str, Array]  # how one sigma of each systematic error shifts the weighted residuals

    @cached_property
    def clusters(self) -> ClusterLeverage:
        assert self.pieces
        size = self.basis.shape[1]
        each = np.empty((self.pieces.count, size, size))
        for i, j in combinations_with_replacement(range(size), 2):
            each[:, i, j] = each[:, j, i] = self.pieces.sums(self.basis[:, i] * self.basis[:, j])
        return ClusterLeverage(np.eye(size), each)

    def scores(self, residuals: Array, factors: Array | None = None) -> Array:
        """Each piece's score Qᵀr, times CR2's adjustment or `factors`. The last two axes are (pieces, k)."""
        assert self.pieces
        sums = np.moveaxis(self.pieces.sums(np.einsum("...i,ik->i...k", residuals, self.basis)), 0, -2)
        return np.einsum("gjk,...gk->...gj", self.clusters.adjustment if factors is None else factors, sums)

    def adjusted_residuals(self, residuals: Array, function: Callable[[Array], Array]) -> Array:
        """r + Q f(I - M) Qᵀr within each piece. With f = 1/x these are the leave-one-piece-out residuals."""
        assert self.pieces
        scores = self.scores(residuals, self.clusters.complement(function))
        return residuals + np.einsum("ik,ik->i", self.basis, scores[self.pieces.codes])

    @cached_property
    def covariance(self) -> Covariance:
        """Of the coordinates. A direction that one piece alone determines keeps its error by rows."""
        common = {name: shift @ self.basis for name, shift in self.common.items()}
        if not self.pieces:
            return Covariance(np.sqrt(self.variance) * np.eye(self.basis.shape[1]), self.dof, None, common)
        stacked = np.vstack(
            [self.scores(self.residuals), np.sqrt(self.variance) * self.clusters.single_piece_directions.T]
        )
        return Covariance(np.asarray(np.linalg.qr(stacked, mode="r")).T, self.dof, self.clusters, common)

    def test_terms(self, terms: Array, untested_terms: int = 0) -> tuple[Test | None, float]:
        """Whether more terms (the rows of `terms`) improve the fit, and the share of the squares that they remove.

        The first `untested_terms` are added on both sides of the test.
        """
        z, size = self.residuals, self.basis.shape[1]
        projections = terms @ self.basis
        gram = terms @ terms.T
        lengths = np.sqrt(np.diag(gram)) + 1e-150
        mixing, untested = _orthonormal(
            (gram - projections @ projections.T) / np.outer(lengths, lengths), untested_terms
        )
        mixing /= lengths
        coefficients = mixing @ (terms @ z - projections @ (z @ self.basis))
        gain, total, dof = float(np.sum(coefficients[untested:] ** 2)), float(z @ z), len(z) - size - len(coefficients)
        if dof <= 0 or len(coefficients) == untested or not total:
            return None, 0.0
        variance = max(total - float(coefficients @ coefficients), 1e-30 * total) / dof
        if not self.pieces and not self.common:
            return f_test(gain, len(coefficients) - untested, variance, dof), gain / total
        added = (mixing @ terms).T - self.basis @ (mixing @ projections).T
        wider = replace(
            self, basis=np.hstack([self.basis, added]), residuals=z - added @ coefficients, variance=variance, dof=dof
        )
        return wald(
            wider.covariance, np.eye(size + len(coefficients))[:, size + untested :], coefficients[untested:]
        ), gain / total


def _orthonormal(gram: Array, first: int) -> tuple[Array, int]:
    """Rows that mix terms into orthonormal ones, and how many of those span the first few terms."""
    coefficients, counts = np.zeros((0, len(gram))), []
    for span in (slice(first), slice(first, None)):
        rest = np.eye(len(gram))[span]
        rest = rest - rest @ gram @ coefficients.T @ coefficients
        values, vectors = np.linalg.eigh(rest @ gram @ rest.T)
        new = values > 1e-9
        coefficients = np.vstack([coefficients, (vectors[:, new] / np.sqrt(values[new])).T @ rest])
        counts.append(int(new.sum()))
    return coefficients, counts[0]


def wald(covariance: Covariance, gradients: Array, estimates: Array) -> Test | None:
    """Wald's test that some combinations of the constants (the columns) are 0; by piece, as the HTZ test."""
    df, clusters = len(estimates), covariance.clusters
    if not df or (clusters and (df >= len(clusters.each) or clusters.rests_on_one(clusters.plane.T @ gradients).any())):
        return None
    # Whitened by the whole covariance, through a QR decomposition so that units and near ties do no harm.
    basis, triangle = np.linalg.qr(covariance.root.T @ gradients)
    lengths = np.linalg.norm(triangle, axis=0)
    if len(triangle) < df or not (np.abs(np.diag(triangle)) > 1e-12 * lengths).all():
        return None
    statistic = float(np.sum(np.linalg.solve(triangle.T, estimates) ** 2))
    own = basis[: covariance.scatter.shape[1]]
    estimated = own.T @ own  # the part of the whitened covariance that comes from the scatter
    if not clusters:
        dof = covariance.dof * (df / max(np.trace(estimated), 1e-150)) ** 2 if covariance.common else covariance.dof
        return f_test(statistic, df, 1.0, dof)
    directions = np.linalg.solve(triangle.T, gradients.T @ clusters.plane).T
    eta = _hotelling_dof(
        clusters, directions @ _matrix_power(directions.T @ directions, -0.5) @ _matrix_power(estimated, 0.5)
    )
    return f_test(statistic * (1 - (df - 1) / eta), df, 1.0, eta - df + 1) if eta >= df - 1e-9 else None


def _matrix_power(matrix: Array, power: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-150) ** power) @ vectors.T


def _hotelling_dof(clusters: ClusterLeverage, directions: Array) -> float:
    """The degrees of freedom of the Wishart matrix that varies as much as the standardised sandwich does.

    Pustejovsky and Tipton's η = q(q + 1) / Σ Var(d_st), summed over the entries of that q × q matrix.
    """
    weights = clusters.adjustment @ directions
    shared = clusters.each @ weights
    own, overlap = weights.swapaxes(1, 2) @ shared, shared.swapaxes(1, 2) @ shared

    def moments(one: Array, other: Array) -> float:
        traces = np.einsum("...ss->...", one) * np.einsum("...ss->...", other)
        return float(np.sum(one * other.swapaxes(-1, -2)) + np.sum(traces))

    pieces, size, df = shared.shape
    if pieces < size * df:
        between = sum(moments(pairs, pairs) for pairs in (piece.T @ shared for piece in shared))
    else:  # the same sum over all pairs of pieces, in time linear in their number
        flat = shared.reshape(pieces, -1)
        products = (flat.T @ flat).reshape(size, df, size, df)
        between = float(np.sum(products * products.transpose(0, 3, 2, 1)) + np.sum(products**2))
    return df * (df + 1) / max(moments(own, own) - 2 * moments(own, overlap) + between, 1e-300)
