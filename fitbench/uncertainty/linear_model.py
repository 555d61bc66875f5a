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
    """The regression of the weighted residuals r on Q, an orthonormal basis of the weighted Jacobian's k columns.

    In these coordinates QᵀQ = I, so the sandwich covariance has no bread. It is just Σ u uᵀ over the pieces, where a
    piece's score u is Qᵀr over its own rows. Residuals are smaller than errors, the more so the more the fit leans on
    that piece. CR2 undoes that with the factor (I - H)^(-1/2), H being the piece's block of the hat matrix. Since
    Qᵀ f(I - H) = f(I - M) Qᵀ, with M = QᵀQ over the piece's rows, the k × k matrix M can stand in for H.

    Nothing is assumed of how a piece's rows err together. The price is few degrees of freedom, which `ClusterLeverage`
    works out for each direction. `Covariance.transformed` takes the result from the coordinates to the constants.
    """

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
        by_row = np.einsum("...i,ik->i...k", residuals, self.basis)
        sums = np.moveaxis(self.pieces.sums(by_row), 0, -2)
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
        # Such a direction has a residual of 0, so the sandwich alone would give it no error at all.
        by_rows = np.sqrt(self.variance) * self.clusters.single_piece_directions.T
        stacked = np.vstack([self.scores(self.residuals), by_rows])
        root = np.asarray(np.linalg.qr(stacked, mode="r")).T
        return Covariance(root, self.dof, self.clusters, common)

    def test_terms(self, terms: Array, untested_terms: int = 0) -> tuple[Test | None, float]:
        """Whether more terms (the rows of `terms`) improve the fit, and the share of the squares that they remove.

        The first `untested_terms` are added on both sides of the test.
        """
        z, size = self.residuals, self.basis.shape[1]
        # Take out of the terms what the fit already spans, and make the rest orthonormal.
        projections = terms @ self.basis
        gram = terms @ terms.T
        lengths = np.sqrt(np.diag(gram)) + 1e-150
        remaining_gram = (gram - projections @ projections.T) / np.outer(lengths, lengths)
        mixing, untested = _orthonormal(remaining_gram, untested_terms)
        mixing /= lengths
        coefficients = mixing @ (terms @ z - projections @ (z @ self.basis))
        tested = coefficients[untested:]

        gain, total = float(np.sum(tested**2)), float(z @ z)
        dof = len(z) - size - len(coefficients)
        if dof <= 0 or not len(tested) or not total:
            return None, 0.0
        variance = max(total - float(coefficients @ coefficients), 1e-30 * total) / dof
        if not self.pieces and not self.common:
            return f_test(gain, len(tested), variance, dof), gain / total

        added = (mixing @ terms).T - self.basis @ (mixing @ projections).T
        wider = replace(
            self, basis=np.hstack([self.basis, added]), residuals=z - added @ coefficients, variance=variance, dof=dof
        )
        tested_columns = np.eye(size + len(coefficients))[:, size + untested :]
        return wald(wider.covariance, tested_columns, tested), gain / total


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
    if not df:
        return None
    if clusters and (df >= len(clusters.each) or clusters.rests_on_one(clusters.plane.T @ gradients).any()):
        return None
    # Whitened by the whole covariance, through a QR decomposition so that units and near ties do no harm.
    basis, triangle = np.linalg.qr(covariance.root.T @ gradients)
    lengths = np.linalg.norm(triangle, axis=0)
    if len(triangle) < df or not (np.abs(np.diag(triangle)) > 1e-12 * lengths).all():
        return None
    statistic = float(np.sum(np.linalg.solve(triangle.T, estimates) ** 2))
    from_scatter = basis[: covariance.scatter.shape[1]]
    estimated = from_scatter.T @ from_scatter  # the part of the whitened covariance that is not known but estimated
    if not clusters:
        dof = covariance.dof
        if covariance.common:  # Welch and Satterthwaite
            dof *= (df / max(np.trace(estimated), 1e-150)) ** 2
        return f_test(statistic, df, 1.0, dof)
    directions = np.linalg.solve(triangle.T, gradients.T @ clusters.plane).T
    orthonormal = directions @ _matrix_power(directions.T @ directions, -0.5)
    eta = _hotelling_dof(clusters, orthonormal @ _matrix_power(estimated, 0.5))
    # Hotelling's T² on eta degrees of freedom, as an F statistic.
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
    within = weights.swapaxes(1, 2) @ shared
    overlap = shared.swapaxes(1, 2) @ shared

    def moments(one: Array, other: Array) -> float:
        traces = np.einsum("...ss->...", one) * np.einsum("...ss->...", other)
        return float(np.sum(one * other.swapaxes(-1, -2)) + np.sum(traces))

    pieces, size, df = shared.shape
    if pieces < size * df:
        between = 0.0
        for piece in shared:
            pairs = piece.T @ shared
            between += moments(pairs, pairs)
    else:  # the same sum over all pairs of pieces, in time linear in their number
        flat = shared.reshape(pieces, -1)
        products = (flat.T @ flat).reshape(size, df, size, df)
        between = float(np.sum(products * products.transpose(0, 3, 2, 1)) + np.sum(products**2))
    return df * (df + 1) / max(moments(within, within) - 2 * moments(within, overlap) + between, 1e-300)
