"""The short cuts that a long table takes give what the libraries give."""

import lmfit
import numpy as np
import pytest
from statsmodels.stats.diagnostic import het_breuschpagan
from statsmodels.stats.stattools import jarque_bera

import fitbench
from fitbench.fitting import adapter
from fitbench.inference.diagnostics import scatter_checks

rng = np.random.default_rng(0)
X = rng.uniform(1, 10, 20_000)
Y = 2 * X**1.5 + rng.normal(0, 0.5, len(X))


@pytest.mark.parametrize(
    ("start", "high", "by_lmfit"),
    [({"a": 2.1, "b": 1.45}, np.inf, False), ({"a": 0.01, "b": 0.1}, np.inf, True), ({"a": 2.1, "b": 1.3}, 1.4, True)],
    ids=["near", "far", "at a bound"],
)
def test_full_steps_reach_lmfits_minimum_or_leave_it_to_lmfit(monkeypatch, start, high, by_lmfit):
    calls, run = [], adapter.run
    monkeypatch.setattr(adapter, "run", lambda *arguments: calls.append(1) or run(*arguments))
    ours = fitbench.fit("y = a*x**b", {"x": X, "y": Y}, start=start, bounds={"b": (None, high)}).constants["value"]
    model = lmfit.Model(lambda x, a, b: a * x**b)
    theirs = model.fit(Y, model.make_params(a=2, b={"value": 1.3, "max": high}), x=X, method="least_squares")
    assert dict(ours) == pytest.approx(theirs.best_values, rel=1e-6)
    assert bool(calls) == by_lmfit


def test_the_closed_forms_are_those_of_statsmodels():
    size = X[:500]
    errors = np.random.default_rng(1).standard_t(12, 500) * (1 + 0.02 * size)
    statistic, _, _, p = het_breuschpagan(errors, np.column_stack([np.ones(500), size]))
    assert scatter_checks._breusch_pagan(errors, size) == pytest.approx((p, statistic / 500))
    assert scatter_checks._jarque_bera(errors) == pytest.approx(jarque_bera(errors)[1:])
