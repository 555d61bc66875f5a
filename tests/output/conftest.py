import numpy as np
import pandas as pd
import pytest

import fitbench

TEES = [
    (1, 45, 0), (1, 60, 0), (1, 90, 0), (1, 90, 0.1), (1, 135, 0), (0.69, 90, 0), (0.69, 60, 0.05), (0.44, 45, 0),
    (0.44, 60, 0), (0.44, 90, 0), (0.44, 90, 0.1), (0.44, 120, 0), (0.25, 45, 0), (0.25, 90, 0.05), (0.25, 135, 0),
]  # fmt: skip


@pytest.fixture(scope="session")
def campaign():
    """Synthetic: fifteen tees and 519 rows, each tee off Gardel's formula in its own way."""
    formula, rng, parts = fitbench.formula("tee-branch"), np.random.default_rng(1), []
    for i, (phi, delta, rho) in enumerate(TEES):
        inputs = {"phi": phi, "delta": delta, "rho": rho, "q": np.linspace(-1, 1, 35 if i < 9 else 34)}
        head = formula.evaluate(inputs) * (1 + 0.05 * rng.normal())
        parts.append(pd.DataFrame(inputs | {"h_beta": head + 0.03 * rng.normal(size=len(head))}))
    return pd.concat(parts, ignore_index=True)


@pytest.fixture(scope="session")
def throttle():
    """Synthetic: one throttle with dh = 1.39, read at ten flows with 1 % of noise."""
    flow = np.linspace(10, 40, 10)
    loss = 1.39 * (flow / 1000 / (np.pi * 0.04**2)) ** 2 / (2 * 9.80665) * np.random.default_rng(0).normal(1, 0.01, 10)
    sizes = {"d_orifice [mm]": 80, "d_upstream [mm]": 150, "d_downstream [mm]": 150, "cone_angle [deg]": 120}
    return pd.DataFrame(sizes | {"flow [l/s]": flow, "head_loss [m]": loss})


@pytest.fixture(scope="session")
def fifteen_tees(campaign):
    return fitbench.fit("tee-branch", campaign, intervals="linear")
