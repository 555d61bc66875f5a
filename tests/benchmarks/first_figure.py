"""How soon the page can show something: python tests/benchmarks/first_figure.py

The time to the finding and the main figure, as a share of the time to the whole report. Both include the fit.
Exits with 1 if a share is above a third.
"""

import gc
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import fitbench
from fitbench.api import drawings

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
ROUNDS = 5


def cases():
    """The tees and the single throttle are synthetic."""
    rng, flow = np.random.default_rng(0), np.linspace(10, 40, 10)
    sizes = {"d_orifice [mm]": 80, "d_upstream [mm]": 150, "d_downstream [mm]": 150, "cone_angle [deg]": 120}
    throttle = pd.DataFrame(sizes | {"flow [l/s]": flow, "head_loss [m]": 0.0028 * flow**2 * rng.normal(1, 0.01, 10)})
    geometries = [{"phi": phi, "delta": delta, "rho": 0} for phi in (1, 0.44) for delta in (45, 90, 135)]
    tees = pd.concat(pd.DataFrame(tee | {"q": np.linspace(-1, 1, 21)}) for tee in geometries)
    tees["h_beta"] = fitbench.formula("tee-branch").evaluate(dict(tees.items())) + rng.normal(0, 0.03, len(tees))
    return {
        "Gardel's throttles": ("throttle", None),
        "one throttle": ("throttle", throttle),
        "one tee": ("tee-branch", tees.head(21)),
        "six tees": ("tee-branch", tees),
        "a weir's own equation": ("Flow = C*Head^n", EXAMPLES / "weir.csv"),
    }


def seconds(show, formula, data):
    gc.collect()
    began = time.process_time()
    show(fitbench.fit(formula, data))
    return time.process_time() - began


def first_screen(result):
    return result.finding, drawings.draw_result(result)


def main():
    shares = []
    for name, case in cases().items():
        rounds = [[seconds(show, *case) for show in (first_screen, fitbench.Result.to_html)] for _ in range(ROUNDS)]
        first, whole = np.median(rounds, axis=0)
        shares.append(first / whole)
        print(f"{name:24}{first:6.2f} s of {whole:5.2f} s: {shares[-1]:.2f}{'' if shares[-1] <= 1 / 3 else '  MISSED'}")
    return max(shares) > 1 / 3


if __name__ == "__main__":
    sys.exit(int(main()))
