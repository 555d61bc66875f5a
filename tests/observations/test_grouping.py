"""Measured values that are one setting."""

import numpy as np
import pytest

import fitbench
from cases import warned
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


def by_speed(speeds):
    flow = np.resize([1.0, 2, 3, 4, 5], len(speeds))
    head = np.square(speeds) / 1e5 - flow**2 + np.resize([0.1, -0.1, 0], len(speeds))
    record = fitbench.fit("H = a - b*Q^2", {"N [rpm]": speeds, "Q": flow, "H": head}, by="N").to_dict()
    return list(record["groups"]["fits"]), warned(record, "merged_settings")


@pytest.mark.parametrize(
    ("nominal", "noise"), [([1450, 2800, 2850, 2900], 0), ([2800, 2850, 2900], 1), ([2700, 2800, 2900], 4)]
)
def test_steady_settings_stay_apart_however_near(nominal, noise):
    speeds = np.add.outer(nominal, noise * np.array([-3, 1, 0, 3, -1])).ravel()
    assert by_speed(speeds) == ([str(speed) for speed in nominal], "")


def test_settings_that_cannot_be_told_apart_are_not_merged_in_silence():
    _, warning = by_speed([1450, 1452, 1449, 1451, 1448, *range(2770, 2880, 11)])
    assert "2770 to 2869" in warning
