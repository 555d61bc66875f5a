"""Small inputs, and synthetic data for every catalogue formula."""

from pathlib import Path

import numpy as np
import pandas as pd

import fitbench
from fitbench.formulas import papers

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "docs" / "examples"
CATALOGUE = list(papers.index(papers.FILES))

# By the closed form of a straight line: a = 1 ± 0.226569, b = 2 ± 0.068313.
LINE = {"x": [1, 2, 3, 4, 5], "y": [3.1, 4.8, 7.2, 8.8, 11.1]}

_SPANS = {"D": (0.2, 1.2), "H": (2, 30), "V": (0.5, 4), "L": (1, 5), "r": (0.5, 3), "i": (0.001, 0.02), "n": (1, 30)}
_SPANS |= {"Re": (5e3, 1e6), "phi": (0.16, 1), "delta": (45, 135), "q": (-1, 1)}


def inputs(name, rows, rng):
    formula = fitbench.formula(name)
    columns = {}
    for key in formula.inputs:
        variable = formula.variables[key]
        if key != "suction":
            low, high = (variable.tested.low, variable.tested.high) if variable.tested else _SPANS[key]
            values = rng.uniform(max(low, variable.physical.low), min(high, variable.physical.high), rows)
            columns[key] = np.round(values) if variable.integer else values
    return columns


def constants(name):
    """Published values, and plausible ones where there are none."""
    declared = fitbench.formula(name).constants.items()
    return {key: c.published if c.published is not None else c.start or -0.3 for key, c in declared}


def simulate(name, truth=None, rows=120, noise=0.002, seed=1):
    """Synthetic measurements that follow the formula's own scatter model."""
    formula, rng = fitbench.formula(name), np.random.default_rng(seed)
    columns = inputs(name, rows, rng)
    exact = np.broadcast_to(formula.evaluate(columns | constants(name) | (truth or {})), rows)
    size = {"constant": np.abs(exact).mean(), "relative": np.abs(exact), "mixed": np.hypot(1, exact)}[formula.scatter]
    return pd.DataFrame(columns | {formula.response: exact + noise * size * rng.normal(size=rows)})


def fitted(*arguments, **options):
    return fitbench.fit(*arguments, **options).to_dict()


def values(record, key="value"):
    """One entry of each constant that has it."""
    return {name: constant[key] for name, constant in record["constants"].items() if constant[key] is not None}


def warned(record, code):
    """The text of the warnings with this code; '' if there are none."""
    return " ".join(warning["message"] for warning in record["warnings"] if warning["code"] == code)
