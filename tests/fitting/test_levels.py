"""Formulas with constants for each level are worked out level by level. The peer is a fit of the whole Jacobian."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import cases
import fitbench
from fitbench.fitting import batch
from fitbench.fitting.model import Model
from fitbench.fitting.objective import Objective
from fitbench.fitting.options import Options
from fitbench.inference.assembly import assemble


class Whole(Model):
    """A subclass is never cut into parts."""


def valve(levels=8, rows=400):
    rng = np.random.default_rng(0)
    level, head = rng.integers(levels, size=rows), rng.uniform(2, 40, rows)
    flow = np.sqrt((3 + level) * (head + 9)) + 0.05 * rng.normal(size=rows)
    return pd.DataFrame({"angle": 10 + level, "D": 1.0, "H": head, "Q": flow})


def test_values_and_errors_equal_those_of_one_large_fit():
    data = valve()
    level = data["angle"].to_numpy() - 10
    theirs, covariance = optimize.curve_fit(
        lambda head, *c: np.sqrt(np.array(c[::2])[level] * (head - np.array(c[1::2])[level])),
        data["H"].to_numpy(),
        data["Q"],
        [5, -9] * 8,
        ftol=1e-14,
    )
    found = cases.fitted("valve-flow", data, scatter="constant")
    assert list(cases.values(found).values()) == pytest.approx(theirs, rel=1e-6)
    assert list(cases.values(found, "stderr").values()) == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-4)


def test_profiles_and_bootstrap_equal_those_of_the_whole(monkeypatch):
    parted = cases.fitted("valve-flow", valve(), bootstrap=100)
    monkeypatch.setattr(Model, "parts", [])
    whole = cases.fitted("valve-flow", valve(), bootstrap=100)
    for key in ("value", "low", "high"):
        assert cases.values(parted, key) == pytest.approx(cases.values(whole, key), rel=1e-6)
    assert cases.values(parted["bootstrap"], "stderr") == pytest.approx(
        cases.values(whole["bootstrap"], "stderr"), rel=1e-3
    )


@pytest.mark.parametrize("kind", [Model, Whole])
def test_refits_return_the_gram_matrix_at_their_solution(kind):
    model = kind(assemble("valve-flow", valve(), Options()))
    objective = Objective(model, model.measured, np.full(400, 0.05))
    assert objective.parted == (kind is Model)
    many = replace(objective, measured=model.measured * np.array([[1], [1.1]]))
    refits = batch.refit(many, np.tile([5.0, -9.0], (2, 8)), np.ones(16, bool))
    assert refits.converged.all()
    for theta, measured, gram in zip(refits.theta, many.measured, refits.gram, strict=True):
        stack = np.vstack([model.slopes(theta), measured - model.value(theta)]) / 0.05
        assert gram == pytest.approx(stack @ stack.T, rel=1e-9, abs=1e-6)


@pytest.mark.slow
def test_a_hopeless_level_is_named_alone():
    data = valve()
    data.loc[data["angle"] == 13, "Q"] = 20 - 0.1 * data["H"]
    with pytest.raises(fitbench.FitError, match=r"do not settle k_q_13 \S+ \S+ and H_q_13 \S+ \S+ Fix"):
        fitbench.fit("valve-flow", data)
