"""Crane's tees, and formulas that say where they are valid."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from fluids import fittings

import cases
import fitbench


def by_fluids(phi, turn, q):
    """h_beta and h_gamma from the handbook's positive K."""
    tee = (1, phi**0.5, 1 - abs(q), abs(q), turn)
    if q > 0:
        if turn == 60:  # the handbook's line for wyes includes 60°, where fluids leaves it out
            tee = (*tee[:4], 60 - 1e-12)
        return -fittings.K_branch_diverging_Crane(*tee), -fittings.K_run_diverging_Crane(*tee)
    run = fittings.K_run_converging_Crane(*tee)
    return fittings.K_branch_converging_Crane(*tee) - run, -run


def test_every_line_of_the_tables_equals_fluids():
    areas, turns = (0.1, 0.34, 0.36, 0.41, 0.45, 0.66, 0.67, 1), (30, 37, 45, 52, 60, 70, 75, 80, 90)
    flows = (-1, -0.7, -0.41, -0.39, -0.1, 0, 0.2, 0.39, 0.41, 0.49, 0.51, 0.59, 0.61, 1)
    grid = list(product(areas, turns, flows))
    phi, turn, q = np.array(grid).T
    tees = {"phi": phi, "delta": np.where(q > 0, 180 - turn, turn), "q": q, "rho": 0 * q}
    for name, theirs in zip(("crane-branch", "crane-run"), np.array([by_fluids(*row) for row in grid]).T, strict=True):
        assert fitbench.predict(name, tees)["value"].to_numpy() == pytest.approx(theirs, abs=1e-12)


def test_a_dividing_turn_of_exactly_60_degrees_is_a_wye():
    """By hand: G = 0.7, times 1 + 0.25 - cos 60° for a wye, and 1 + 0.3*0.25 beyond."""
    tees = {"phi": 1, "delta": [120, 120.01, 119.99], "rho": 0, "q": 0.5}
    assert list(-fitbench.predict("crane-branch", tees)["value"]) == pytest.approx([0.525, 0.525, 0.7525], abs=2e-4)


@pytest.mark.parametrize(
    ("tee", "words"),
    [
        ({"delta": 90, "q": 0.5, "rho": 0.1}, "sharp edges"),
        ({"delta": 45, "q": 0.5, "rho": 0}, "a turn of 30° to 90°"),
        ({"delta": 135, "q": -0.5}, "a turn of 30° to 90°"),
    ],
)
def test_predict_and_fit_warn_where_it_is_not_valid(tee, words):
    with pytest.warns(UserWarning, match=f"valid only for {words}"):
        fitbench.predict("crane-run", tee | {"phi": 1})
    data = pd.DataFrame(tee | {"phi": 1, "h_gamma": [-0.1, -0.2]})
    assert words in cases.warned(cases.fitted("crane-run", data), "not_valid")


@pytest.mark.parametrize(
    ("valid", "message"), [("H", "a test of"), ("C > 1", "variables alone"), ("h > 1", "declared")]
)
def test_a_bad_condition_is_refused(write, valid, message):
    text = (cases.EXAMPLES / "weir.toml").read_text() + f'valid = "{valid}"\n'
    with pytest.raises(fitbench.InputError, match=f"line 19.*{message}"):
        fitbench.formula(write(text, "weir.toml"))
