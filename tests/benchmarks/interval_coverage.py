"""How often the 95 % intervals hold the truth: python tests/benchmarks/interval_coverage.py [RUNS]

Synthetic data are drawn on the papers' own designs, around the refitted constants, with normal errors
of the fitted scatter model. Each set is then fitted from the published start, as a user would.
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import fitbench

DESIGNS = ("throttle", "tee-dividing-branch", "tee-combining-branch", "tee-combining-run")
RESAMPLES = 999


@cache
def truth(name):
    result = fitbench.fit(name)
    return result.residuals, {
        k: c["value"] for k, c in result.to_dict()["constants"].items() if c["status"] == "fitted"
    }


def holds(interval, value):
    return (interval["low"] is None or interval["low"] <= value) and (
        interval["high"] is None or value <= interval["high"]
    )


def one_run(name, seed):
    formula, (rows, constants) = fitbench.formula(name), truth(name)
    first, second = (
        rows["predicted"] + rows["sigma"] * z for z in np.random.default_rng(seed).normal(size=(2, len(rows)))
    )
    inputs = rows[list(formula.inputs)]
    try:
        result = fitbench.fit(name, inputs.assign(**{formula.response: first}), bootstrap=RESAMPLES, seed=seed)
    except fitbench.FitError:
        return None
    record, bands = result.to_dict(), result.predict(inputs)
    return {
        **{("profile", k): holds(record["constants"][k], value) for k, value in constants.items()},
        **{("bootstrap", k): holds(record["bootstrap"]["constants"][k], value) for k, value in constants.items()},
        ("confidence band", ""): rows["predicted"].between(bands["low"], bands["high"]).mean(),
        ("prediction band", ""): second.between(bands["prediction_low"], bands["prediction_high"]).mean(),
    }


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    print(f"{runs} runs a design: one standard error of a coverage is {100 * (0.95 * 0.05 / runs) ** 0.5:.1f} points.")
    missed = False
    with ProcessPoolExecutor() as pool:
        for design in DESIGNS:
            results = [result for result in pool.map(partial(one_run, design), range(runs), chunksize=20) if result]
            print(f"{design}: {runs - len(results)} fits failed")
            for kind, constant in results[0]:
                coverage = 100 * np.mean([result[kind, constant] for result in results])
                missed |= not 93 <= coverage <= 97
                print(
                    f"  {kind:16}{constant:4}{coverage:6.1f} %{'' if 93 <= coverage <= 97 else '  OUTSIDE 93 TO 97'}",
                    flush=True,
                )
    sys.exit(missed)
