"""Least squares averaged over mixes of variance shapes."""

import numpy as np
import pytest
import statsmodels.api as sm

from fitbench.uncertainty.variance_components import AveragedFit, Shapes

X = np.linspace(1, 8, 12)
DESIGN = np.column_stack([np.ones(len(X)), X])


def test_one_shape_is_weighted_least_squares():
    """Against statsmodels."""
    y = 2 + X + np.random.default_rng(0).normal(size=len(X)) / X
    ours, theirs = AveragedFit(DESIGN, y, Shapes(1 / X[None])), sm.OLS(y * X, DESIGN * X[:, None]).fit()
    assert ours.coefficients == pytest.approx(theirs.params) and ours.covariance == pytest.approx(theirs.cov_params())
    assert (ours.dof, ours.p_of_last()) == pytest.approx((10, theirs.pvalues[1]))
    assert np.transpose(ours.outlier_tests()) == pytest.approx(theirs.outlier_test()[:, :2])


def test_two_equal_shapes_are_one():
    y = np.random.default_rng(1).normal(size=len(X))
    one, two = (AveragedFit(DESIGN, y, Shapes(np.array([X, 3 * X][:number]))) for number in (1, 2))
    assert two.covariance == pytest.approx(one.covariance) and two.dof == pytest.approx(one.dof)


def test_a_long_table_shows_the_size_of_each_source():
    rng, flow = np.random.default_rng(2), np.linspace(1, 8, 5000)
    y = rng.normal(0, 0.2, len(flow)) / flow**2 + rng.normal(0, 0.01, len(flow))
    fit = AveragedFit(np.ones((len(flow), 1)), y, Shapes(np.array([flow**-2, np.ones(len(flow))])))
    assert fit.factors == pytest.approx([0.2, 0.01], rel=0.15)
    assert fit.covariance[0, 0] == pytest.approx(1 / np.sum(1 / (0.04 / flow**4 + 1e-4)), rel=0.15)  # Gauss–Markov


def test_other_evidence_sets_a_source_that_the_rows_cannot_show():
    shapes = Shapes(np.ones((1, 2)), squares=200 * 0.5**2, dof=200)
    fit = AveragedFit(np.ones((2, 1)), np.array([0.0, 0.1]), shapes)
    assert fit.factors[0] == pytest.approx(0.5, rel=0.01) and fit.dof == 201
