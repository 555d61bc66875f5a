"""Measured values that are one setting."""

import numpy as np
import pytest

import fitbench
from fitbench.observations.grouping import Resolution, group_settings


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([2199, 1495, 1498, 2206, 1508], [1, 0, 0, 1, 0]),
        ([80, 80, 80, 82, 82, 82], [0, 0, 0, 1, 1, 1]),  # typed, so 2.5 % is a difference
        ([80, 80, 80, 80.8, 80.8, 80.8], [0] * 6),
        (list(range(100, 120)), list(range(20))),  # a sweep in steps of 1 %
        ([np.inf, 150, np.inf, 0, 0], [2, 1, 2, 0, 0]),
        ([7], [0]),
    ],
)
def test_one_column(values, expected):
    assert list(group_settings([np.array(values, float)])) == expected


def test_a_long_table_is_grouped_like_a_short_one():
    values = np.array([2199, 1495, 1498, 2206, 1508.0])
    assert list(group_settings([np.tile(values, 2000)])) == [1, 0, 0, 1, 0] * 2000


@pytest.mark.parametrize("seed", range(5))
def test_noisy_geometries_are_found_in_any_order(seed):
    rng, variables = np.random.default_rng(seed), fitbench.formula("tee-run").variables
    tees = np.array([(phi, delta) for phi in (0.25, 0.44, 0.69, 1) for delta in (45, 60, 90, 135)])
    truth = rng.permutation(np.repeat(np.arange(len(tees)), 20))
    measured = tees[truth] * rng.normal(1, 0.01, (len(truth), 2)) ** [2, 1]
    codes = group_settings(list(measured.T), [Resolution.for_variable(variables[name]) for name in ("phi", "delta")])
    assert len(set(codes)) == len(set(zip(codes, truth, strict=True))) == len(tees)
