"""The fit as a linear regression on its tangent plane: covariance and joint tests, by rows or by test pieces.

By pieces, the covariance is the bias-reduced cluster sandwich CR2 (Bell and McCaffrey 2002) and a joint test is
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
        """Each piece's pull on the coordinates: (pieces, k) or, for residuals (fits, n), (fits, pieces, k)."""
        assert self.pieces
        sums = np.moveaxis(self.pieces.sums(np.einsum("...i,ik->i...k", residuals, self.basis)), 0, -2)
        return np.einsum("gjk,...gk->...gj", self.clusters.correction if factors is None else factors, sums)

    def enlarged(self, residuals: Array, function: Callable[[Array], Array]) -> Array:
        """The residuals plus their own piece's pull, scaled by a function of the other pieces' share."""
        assert self.pieces
        scores = self.scores(residuals, self.clusters.of_rest(function))
        return residuals + np.einsum("ik,ik->i", self.basis, scores[self.pieces.codes])

    @cached_property
    def covariance(self) -> Covariance:
        """Of the coordinates. A direction that one piece alone determines keeps its error by rows."""
        common = {name: shift @ self.basis for name, shift in self.common.items()}
        if not self.pieces:
            return Covariance(np.sqrt(self.variance) * np.eye(self.basis.shape[1]), self.dof, None, common)
        stacked = np.vstack([self.scores(self.residuals), np.sqrt(self.variance) * self.clusters.lone.T])
        return Covariance(np.asarray(np.linalg.qr(stacked, mode="r")).T, self.dof, self.clusters, common)

    def test_of(self, terms: Array, given: int = 0) -> tuple[Test | None, float]:
        """Whether more terms (the rows of `terms`) are needed beyond the first `given`; and the share they remove."""
        z, size = self.residuals, self.basis.shape[1]
        across = terms @ self.basis
        gram = terms @ terms.T
        lengths = np.sqrt(np.diag(gram)) + 1e-150
        mixing, untested = _orthonormal((gram - across @ across.T) / np.outer(lengths, lengths), given)
        mixing /= lengths
        found = mixing @ (terms @ z - across @ (z @ self.basis))
        gain, total, dof = float(np.sum(found[untested:] ** 2)), float(z @ z), len(z) - size - len(found)
        if dof <= 0 or len(found) == untested or not total:
            return None, 0.0
        variance = max(total - float(found @ found), 1e-30 * total) / dof
        if not self.pieces and not self.common:
            return f_test(gain, len(found) - untested, variance, dof), gain / total
        added = (mixing @ terms).T - self.basis @ (mixing @ across).T
        wider = replace(
            self, basis=np.hstack([self.basis, added]), residuals=z - added @ found, variance=variance, dof=dof
        )
        return wald(wider.covariance, np.eye(size + len(found))[:, size + untested :], found[untested:]), gain / total


def _orthonormal(gram: Array, first: int) -> tuple[Array, int]:
    """Rows that mix terms into orthonormal ones, and how many of those span the first few terms."""
    found, counts = np.zeros((0, len(gram))), []
    for span in (slice(first), slice(first, None)):
        rest = np.eye(len(gram))[span]
        rest = rest - rest @ gram @ found.T @ found
        values, vectors = np.linalg.eigh(rest @ gram @ rest.T)
        new = values > 1e-9
        found = np.vstack([found, (vectors[:, new] / np.sqrt(values[new])).T @ rest])
        counts.append(int(new.sum()))
    return found, counts[0]


def wald(covariance: Covariance, gradients: Array, gaps: Array) -> Test | None:
    """Whether some combinations of the constants (the columns) are 0, given that they came out as `gaps`."""
    df, clusters = len(gaps), covariance.clusters
    if not df or (clusters and (df >= len(clusters.each) or clusters.rests_on_one(clusters.plane.T @ gradients).any())):
        return None
    # Whitened by the whole covariance, through a QR decomposition so that units and near ties do no harm.
    basis, triangle = np.linalg.qr(covariance.root.T @ gradients)
    lengths = np.linalg.norm(triangle, axis=0)
    if len(triangle) < df or not (np.abs(np.diag(triangle)) > 1e-12 * lengths).all():
        return None
    statistic = float(np.sum(np.linalg.solve(triangle.T, gaps) ** 2))
    own = basis[: covariance.scatter.shape[1]]
    estimated = own.T @ own  # the part of the whitened covariance that comes from the scatter
    if not clusters:
        dof = covariance.dof * (df / max(np.trace(estimated), 1e-150)) ** 2 if covariance.common else covariance.dof
        return f_test(statistic, df, 1.0, dof)
    directions = np.linalg.solve(triangle.T, gradients.T @ clusters.plane).T
    eta = _hotelling(clusters, directions @ _root(directions.T @ directions, -0.5) @ _root(estimated, 0.5))
    return f_test(statistic * (1 - (df - 1) / eta), df, 1.0, eta - df + 1) if eta >= df - 1e-9 else None


def _root(matrix: Array, power: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-150) ** power) @ vectors.T


def _hotelling(clusters: ClusterLeverage, directions: Array) -> float:
    """The degrees of freedom of the Wishart matrix that varies as much as the standardised sandwich does."""
    weights = clusters.correction @ directions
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
