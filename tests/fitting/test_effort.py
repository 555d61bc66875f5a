"""A long table gets few evaluations, and a hard fit of one must still be found."""

import numpy as np
import pandas as pd
import pytest

import cases
import fitbench
import nist
from fitbench.fitting.model import Model


@pytest.mark.slow
def test_a_hopeless_fit_of_a_long_table_is_given_up_early(monkeypatch):
    x, passes, chunks = np.linspace(1, 10, 20_000), [], Model.chunks
    monkeypatch.setattr(Model, "chunks", lambda self, theta: passes.append(self.problem.n) or chunks(self, theta))
    with pytest.raises(fitbench.FitError, match="did not converge"):
        fitbench.fit("y = a*exp(-((x - b)/c)**2)", {"x": x, "y": np.cosh(x / 3)})
    assert passes.count(len(x)) < 1200


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["MGH10", "MGH17", "Bennett5"])
def test_long_valleys_are_followed_on_long_tables(nist_folder, problem):
    """Copies of NIST's rows have the certified solution too."""
    equation, data, starts, certified = nist.load(nist_folder / f"{problem}.dat")
    record = cases.fitted(equation, pd.concat([data] * (15_000 // len(data))), start=starts[0])
    found = cases.values(record)
    if problem == "MGH17" and found["b4"] > found["b5"]:  # its two exponentials may trade places
        found |= {"b2": found["b3"], "b3": found["b2"], "b4": found["b5"], "b5": found["b4"]}
    assert found == pytest.approx({name: value for name, (value, _) in certified.items()}, rel=1e-5)
