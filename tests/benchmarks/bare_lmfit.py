"""The peer: Gardel's throttle formula with pandas and lmfit alone.

bare_lmfit.py FILE fits the file; bare_lmfit.py FILE ROWS wide|narrow|published|pieces writes it, with synthetic data.
"""

import json
import sys

import lmfit
import numpy as np
import pandas as pd


def throttle(a, b, c, k0=1.03, k2=1.032, k3=1.38, n1=1.48, n2=0.7):
    f = (c > 0) * (1 - c) * (np.maximum(b - 0.6, 0) ** 2 + 525 * np.maximum(b - 0.8, 0) ** 4)
    return ((k0 - 0.03 * b) / (1 - (1 - a) * (k2 * b + k3 * a**n1 * b**n2) * (1.495 - b**0.49)) - (c + f)) ** 2


MODEL = lmfit.Model(throttle, independent_vars=["a", "b", "c"])


def write(path, rows, kind):
    """The narrow table has only k3 shifted, and the published one nothing: there the peer begins at its answer."""
    rng, narrow = np.random.default_rng(0), kind in ("narrow", "published")
    ranges = [(0.17, 0.59)] * 3 if narrow else [(0.05, 0.6), (0.17, 0.83), (0, 0.6)]
    a, b, c = (rng.uniform(low, high, rows) for low, high in ranges)
    if kind == "pieces":
        a, b, c = (np.repeat(size[:1000], rows // 1000) for size in (a, b, c))
    shifted = {"published": (), "narrow": (1.03, 1.032, 1.33)}.get(kind, (1.025, 1.029, 1.33, 1.44, 0.64))
    exact = throttle(a, b, c, *shifted)
    dh = exact + rng.normal(0, 0.05, rows)
    pd.DataFrame({"a": a, "b": b, "c": c, "dh": dh}).to_csv(path, index=False, float_format="%.5f")


if __name__ == "__main__":
    if len(sys.argv) > 2:
        write(sys.argv[1], int(sys.argv[2]), sys.argv[3])
    else:
        data = {name: column.to_numpy() for name, column in pd.read_csv(sys.argv[1]).items()}
        print(json.dumps(MODEL.fit(data.pop("dh"), **data).best_values))
