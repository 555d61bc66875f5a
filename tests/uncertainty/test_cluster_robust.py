"""CR2, its degrees of freedom and HTZ on a small synthetic table, against the papers' formulas with full matrices."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitbench
from matrices import inverse_square_root

SIZES = [3, 5, 4, 7, 3, 6, 4]
RNG = np.random.default_rng(11)
PIECE = np.repeat(np.arange(len(SIZES)), SIZES)
TABLE = pd.DataFrame({"piece": PIECE, "x": RNG.uniform(0, 5, len(PIECE)) + PIECE / 2})
TABLE["y"] = 1.2 + 1.9 * TABLE["x"] + RNG.normal(0, 0.4, len(SIZES))[PIECE] + RNG.normal(0, 0.1, len(PIECE))
FORMULA = """format = 1
[variables]
x = {}
y = {}
[constants]
a = { published = "1.0" }
b = { published = "2.0" }
[formulas.line]
equation = "y = a + b*x"
"""


def textbook():
    """Bell and McCaffrey 2002; Pustejovsky and Tipton 2018. Each piece gives a matrix that takes y to its score."""
    design, y = np.column_stack([np.ones(len(TABLE)), TABLE["x"]]), TABLE["y"].to_numpy()
    bread = np.linalg.inv(design.T @ design)
    residual_maker = np.eye(len(y)) - design @ bread @ design.T
    maps = []
    for rows in (np.flatnonzero(piece == PIECE) for piece in range(len(SIZES))):
        adjustment = inverse_square_root(residual_maker[np.ix_(rows, rows)])
        maps.append(bread @ design[rows].T @ adjustment @ residual_maker[rows])
    maps = np.array(maps)
    return bread @ design.T @ y, (maps @ y).T @ (maps @ y), maps, bread


@pytest.fixture
def record(write):
    return fitbench.fit(write(FORMULA, "line.toml"), TABLE, pieces="piece").to_dict()


def test_errors_and_degrees_of_freedom(record):
    values, covariance, maps, _ = textbook()
    for j, constant in enumerate(record["constants"].values()):
        eigenvalues = np.linalg.eigvalsh(maps[:, j] @ maps[:, j].T)
        dof, error = eigenvalues.sum() ** 2 / np.sum(eigenvalues**2), np.sqrt(covariance[j, j])
        assert (constant["value"], constant["stderr"], constant["dof"]) == pytest.approx((values[j], error, dof))
        assert constant["high"] == pytest.approx(values[j] + stats.t.ppf(0.975, dof) * error)


def test_the_approximate_hotelling_test(record):
    values, covariance, maps, bread = textbook()
    standardised = inverse_square_root(bread) @ maps
    inner = np.einsum("gsn,htn->ghst", standardised, standardised)
    variance = np.einsum("ghst,ghts->", inner, inner) + np.einsum("ghss,ghtt->", inner, inner)
    eta, gaps = 2 * 3 / variance, values - [1, 2]
    statistic = gaps @ np.linalg.solve(covariance, gaps) * (eta - 1) / (2 * eta)
    found = record["published"]
    assert (found["F"], found["dof"], found["p"]) == pytest.approx(
        (statistic, eta - 1, stats.f.sf(statistic, 2, eta - 1))
    )
