"""Linear least squares where each row's variance is a sum of known shapes, of unknown sizes.

A gauge is read to so many millimetres, and a meter to so many per cent, so their errors depend on the flow in known
ways. The sizes come from the restricted likelihood (REML). Ten rows fix them badly, and the likeliest sizes alone
would make the intervals too narrow, so the fits under many mixes of the shapes are averaged by their likelihood.
With one shape all of this is ordinary weighted least squares.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from .covariance import WHOLE
from .significance import f_test, t_cdf

_DECADES = 3  # over which each source's standard deviation may range, evenly in its logarithm
_MIXES = 128  # that are tried, for each source after the first
_SAMPLE = 400  # so many rows fix the mix, and a longer table is then fitted with that one
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29)
_SIGMAS_FAIL = 0.01  # below this p of the χ² test, the scatter of the rows sets the size of stated sigmas
_TINY = 1e-280


@dataclass(frozen=True)
class Shapes:
    """Each row's standard deviation from each source of error, up to a factor for each source."""

    sigmas: Array  # (sources, rows)
    stated: bool = False  # whether those factors are said to be 1
    # Other evidence on the first source: a sum of squares that is its factor² times a χ², and that χ²'s dof.
    squares: float = 0.0
    dof: float = 0

    def take(self, rows: Array | slice) -> "Shapes":
        return replace(self, sigmas=self.sigmas[:, rows])


class AveragedFit:
    """The fit of `target` (n) by the columns of `design` (n, k), averaged over g mixes of the shapes."""

    def __init__(self, design: Array, target: Array, shapes: Shapes) -> None:
        self.design, self.target, self.shapes = design, target, shapes
        rows, terms = design.shape
        self._mixes = _mixes(design, target, shapes)  # (g, sources): the variance of each, up to a common scale
        self._variances = self._mixes @ shapes.sigmas**2  # (g, n)
        grams = np.stack([(column / self._variances) @ design for column in design.T], axis=1)
        self._inverses = np.linalg.inv(grams)
        self._each = np.einsum("gjk,gk->gj", self._inverses, (target / self._variances) @ design)
        self._residuals = target - self._each @ design.T
        squares = np.sum(self._residuals**2 / self._variances, axis=1) + shapes.squares / self._mixes[:, 0]
        self._squares = np.maximum(squares, _TINY)
        self._dof = rows - terms + shapes.dof
        # -2 log of the restricted likelihood, with the common scale integrated out.
        deviance = np.log(self._variances).sum(axis=1) + np.linalg.slogdet(grams)[1]
        deviance += shapes.dof * np.log(self._mixes[:, 0]) + self._dof * np.log(self._squares)
        likelihood = np.exp((deviance.min() - deviance) / 2)
        self._weights = likelihood / likelihood.sum()
        self.coefficients: Array = self._weights @ self._each

    @cached_property
    def _as_stated(self) -> bool:
        """Whether there are stated sigmas, and the rows do not scatter far more."""
        test = f_test(float(self._squares[0]), int(self._dof), 1.0, np.inf)
        return self.shapes.stated and not (test and test.p < _SIGMAS_FAIL)

    @cached_property
    def _scales(self) -> Array:
        """The common scale of each mix, as a variance. NaN where no row is spare."""
        if self._as_stated:
            return np.ones(1)
        return self._squares / self._dof if self._dof else np.full(len(self._mixes), np.nan)

    @cached_property
    def _errors(self) -> tuple[Array, float]:
        """The covariance and degrees of freedom of the one t distribution that stands for the mixture of them.

        The two agree in the mean and the variance of the logarithm of the coefficients' variance.
        """
        from scipy.special import digamma

        covariances = self._inverses * self._scales[:, None, None]
        if len(self._mixes) == 1 or self._dof < 1:
            return covariances[0], np.inf if self._as_stated else float(self._dof)
        log_sizes = np.linalg.slogdet(covariances)[1] / len(self.coefficients)
        mean = self._weights @ log_sizes
        between = self._weights @ (log_sizes - mean) ** 2
        dof = 1 + (self._dof - 1) / (1 + (self._dof - 1) * between / 2)  # log χ² has a variance near 2 / (dof - 1)
        bias_each, bias_one = (digamma(each / 2) - np.log(each / 2) for each in (self._dof, dof))
        rescaled = self._weights * np.exp(mean - log_sizes + bias_one - bias_each)
        gaps = self._each - self.coefficients
        return np.einsum("g,gjk->jk", rescaled, covariances) + (gaps.T * self._weights) @ gaps, float(dof)

    @property
    def covariance(self) -> Array:
        return self._errors[0]

    @property
    def dof(self) -> float:
        return self._errors[1]

    @cached_property
    def factors(self) -> Array:
        """Of each source's shape: together they give each row's standard deviation."""
        return np.sqrt((self._weights * self._scales) @ self._mixes)

    def response_to(self, change: Array) -> Array:
        """How far the coefficients move when the target changes by so much, the weights being held."""
        return np.einsum("g,gjk,gk->j", self._weights, self._inverses, (change / self._variances) @ self.design)

    def p_of_last(self) -> float:
        """The two-sided p value of the last coefficient being 0; NaN if no row is spare."""
        return float(2 * t_cdf(-abs(self.coefficients[-1]) / np.sqrt(self.covariance[-1, -1]), self.dof))

    def outlier_tests(self) -> tuple[Array, Array]:
        """Each row's externally studentised residual and its two-sided p value; NaN where it cannot be tested.

        A row is judged under the mixes that the other rows favour, or a wild one would make room for itself.
        """
        dof = np.inf if self._as_stated else self._dof - 1
        leverage = np.sum((self.design @ self._inverses) * self.design, axis=2) / self._variances
        unfitted = np.where(leverage < WHOLE, 1 - leverage, np.nan)
        if dof < 1:
            unfitted[:] = np.nan
        own_squares = self._residuals**2 / self._variances / unfitted
        others = np.maximum(self._squares[:, None] - own_squares, 1e-12 * self._squares[:, None])
        t = np.sign(self._residuals) * np.sqrt(own_squares if self._as_stated else own_squares / others * dof)
        # The likelihood without a row is that with it, over the row's predictive density.
        log_density = -np.log(others * self._variances / unfitted) / 2 - self._dof / 2 * np.log1p(own_squares / others)
        log_weights = np.log(self._weights + _TINY)[:, None] - log_density
        weights = np.exp(log_weights - log_weights.max(axis=0))
        weights /= weights.sum(axis=0)
        return np.sum(weights * t, axis=0), np.sum(weights * 2 * t_cdf(-np.abs(t), dof), axis=0)


def _mixes(design: Array, target: Array, shapes: Shapes) -> Array:
    """The mixes to average over: points of a Kronecker sequence, which fills any number of dimensions evenly."""
    sources, rows = shapes.sigmas.shape
    if sources == 1 or shapes.stated:
        return np.ones((1, sources))
    if rows > _SAMPLE:
        sample = np.linspace(0, rows - 1, _SAMPLE).astype(int)
        # Only directions that the sample determines: a few rows on one side of a tee may fall between its rows.
        vectors, values, _ = np.linalg.svd(design[sample], full_matrices=False)
        factors = AveragedFit(vectors[:, values > 1e-7 * values[0]], target[sample], shapes.take(sample)).factors
        return (factors / factors.max())[None] ** 2
    typical = np.array([np.median(sigma[sigma > 0]) if sigma.any() else 1.0 for sigma in shapes.sigmas])
    points = np.arange(1, _MIXES * (sources - 1) + 1)[:, None] * np.sqrt(_PRIMES[:sources]) % 1
    return (10 ** (_DECADES * points) / typical) ** 2
