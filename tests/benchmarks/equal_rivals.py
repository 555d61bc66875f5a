"""How often `compare` prefers one of two equally good formulas: python tests/benchmarks/equal_rivals.py [RUNS]

Exits with 1 above 8 %.
"""

import sys

import numpy as np

from fitbench.fitting.options import Options
from fitbench.inference.comparison import compare


def false_winners(rows, runs):
    """Each formula has one of two inputs, and those are equally noisy readings of the true one."""
    rng, winners = np.random.default_rng(rows), 0
    for _ in range(runs):
        true = rng.uniform(1, 10, rows)
        data = {"x1": rng.normal(true, 0.3), "x2": rng.normal(true, 0.3), "y": rng.normal(2 * true, 0.2)}
        winners += compare(["y = a*x1", "y = a*x2"], data, Options()).preference.formula is not None
    return 100 * winners / runs


if __name__ == "__main__":
    shares = {rows: false_winners(rows, int(sys.argv[1]) if sys.argv[1:] else 500) for rows in (10, 30, 100)}
    for rows, share in shares.items():
        print(f"{rows} rows: a false winner in {share:.1f} % of runs")
    sys.exit(max(shares.values()) > 8)
