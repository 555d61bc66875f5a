"""Synthetic campaigns: a few test pieces, each read at many flows and each missed in its own smooth way."""

import numpy as np
import pandas as pd

import fitbench


def tees(name, pieces, rng, truth=None, flows=15, miss=0.05, noise=0.015):
    """The misses grow with the value as the formula's own scatter model has it."""
    formula = fitbench.formula(name)
    sizes = {"phi": (0.3, 1), "delta": (45, 135), "rho": (0, 0.2)}
    q = np.linspace(-1, 1, flows)
    data = {key: np.repeat(rng.uniform(*span, pieces), flows) for key, span in sizes.items()} | {
        "q": np.tile(q, pieces)
    }
    exact = formula.evaluate(data | (truth or {}))
    smooth = (rng.normal(0, miss, (pieces, 4)) @ [q**0 / 2, q, q**2, np.sin(np.pi * q)]).ravel()
    size = np.hypot(1, exact) if formula.scatter == "mixed" else 1
    return pd.DataFrame(data | {formula.response: exact + size * (smooth + rng.normal(0, noise, len(exact)))})
