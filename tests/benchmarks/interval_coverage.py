"""How often the 95 % intervals hold the truth: python tests/benchmarks/interval_coverage.py [RUNS] [DESIGN...]

Each design draws synthetic data around known constants, and fits them from the published start, as a user would.
Exits with 1 if a figure misses its aim.
"""

import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.append(str(Path(__file__).resolve().parent.parent))

import numpy as np
import pandas as pd
from scipy import signal

import campaigns
import fitbench

RESAMPLES = 999
NOMINAL, ROUGH, RARE, MOSTLY = (93, 97), (92, 100), (0, 8), (50, 100)
LINE = {"a": 1.0, "b": 2.0}


@cache
def refit(name):
    """The rows of a paper's table, and the constants refitted on it."""
    result = fitbench.fit(name)
    constants = result.to_dict()["constants"]
    return result.residuals, {k: c["value"] for k, c in constants.items() if c["status"] == "fitted"}


def held(intervals, truth, kind="interval"):
    def holds(ends, value):
        return (ends["low"] is None or ends["low"] <= value) and (ends["high"] is None or value <= ends["high"])

    return {f"{kind} {name}": holds(intervals[name], value) for name, value in truth.items()}


def bands(result, inputs, exact, new):
    with warnings.catch_warnings(action="ignore"):
        found = result.predict(inputs)
    return {
        "confidence band": np.mean((found["low"] <= exact) & (exact <= found["high"])),
        "prediction band": np.mean((found["prediction_low"] <= new) & (new <= found["prediction_high"])),
    }


def on_paper(name, rng, power=None, **options):
    """The paper's own design, with normal errors of the fitted scatter model, or of another power."""
    formula, (rows, truth) = fitbench.formula(name), refit(name)
    sigma = rows["sigma"] if power is None else 0.04 * rows["predicted"] ** power
    first, second = (rows["predicted"] + sigma * z for z in rng.normal(size=(2, len(rows))))
    inputs = rows[list(formula.inputs)]
    data = rows.filter(dict.fromkeys([*inputs, *formula.pieces, "laboratory"])).assign(**{formula.response: first})
    result = fitbench.fit(name, data, seed=int(rng.integers(2**31)), **options)
    record = result.to_dict()
    resampled = held(record["bootstrap"]["constants"], truth, "bootstrap") if record["bootstrap"] else {}
    return held(record["constants"], truth) | resampled | bands(result, inputs, rows["predicted"], second)


def errors_in_x(rng):
    true = rng.uniform(0, 10, 2000)
    data = {"x": true + rng.normal(0, 0.5, 2000), "y": 1 + 2 * true + rng.normal(0, 0.5, 2000)}
    return held(fitbench.fit("y = a + b*x", data, sigma={"x": 0.5, "y": 0.5}).to_dict()["constants"], LINE)


def meter_error(rng):
    """The paper's throttles, read through a flow meter whose calibration is off by 1 % rms."""
    rows, truth = refit("throttle")
    speed = 0.05 / (np.pi * 0.1**2 / 4)
    head = (rows["predicted"] + 0.02 * rng.normal(size=len(rows))) * speed**2 / (2 * 9.80665)
    readings = {"d_orifice [mm]": 100.0, "flow [l/s]": 50 * rng.normal(1, 0.01), "head_loss [m]": head}
    record = fitbench.fit("throttle", rows[["a", "b", "c"]].assign(**readings), systematic={"flow": "1%"}).to_dict()
    return held(record["constants"], truth)


def logger(rng):
    """Each error is 0.9 of the one before, plus a new one."""
    x, noise = np.linspace(0, 10, 1000), signal.lfilter([1], [1, -0.9], rng.normal(0, 0.1, 1200))[200:]
    return held(fitbench.fit("y = a + b*x", {"x": x, "y": 1 + 2 * x + noise}, pieces=10).to_dict()["constants"], LINE)


def eight_pieces(name, rng):
    formula, data = fitbench.formula(name), campaigns.tees(name, 9, rng)
    result, new = fitbench.fit(name, data[:120]), data[120:]
    constants = result.to_dict()["constants"]
    truth = {k: c["published"] for k, c in constants.items() if c["status"] == "fitted"}
    inputs = new[list(formula.inputs)]
    return held(constants, truth) | bands(result, inputs, formula.evaluate(dict(inputs)), new[formula.response])


def resampled_pieces(rng):
    record = fitbench.fit("tee-run", campaigns.tees("tee-run", 16, rng), bootstrap=RESAMPLES).to_dict()
    intervals = record["bootstrap"]["constants"]
    return held(intervals, {name: record["constants"][name]["published"] for name in intervals}, "bootstrap")


def contradicted(name, data):
    return {c["name"] for c in fitbench.check(name, data).to_dict()["constants"] if c["verdict"] == "contradicted"}


def true_constants(name, rng):
    data = campaigns.tees(name, 8, rng) if name != "throttle" else throttles(rng)
    return {"any contradicted": bool(contradicted(name, data))}


def throttles(rng):
    """Twelve of the paper's throttles, each missed by its own offset and read six times."""
    rows = refit("throttle")[0].sample(12, random_state=rng)[["a", "b", "c"]]
    data = rows.loc[rows.index.repeat(6)]
    exact = fitbench.formula("throttle").evaluate(dict(data))
    return data.assign(dh=exact + np.repeat(rng.normal(0, 0.03, 12), 6) + rng.normal(0, 0.01, 72))


@cache
def typical_errors(name):
    fits = [fitbench.fit(name, campaigns.tees(name, 8, np.random.default_rng([1, i]))) for i in range(40)]
    return pd.concat([fit.constants["stderr"] for fit in fits], axis=1).pow(2).mean(axis=1) ** 0.5


def shifted(name, constants, rng):
    """One constant at a time lies five of its standard errors beyond the rounding of the published value."""
    found = {}
    for constant in constants:
        declared = fitbench.formula(name).constants[constant]
        truth = declared.published + declared.allowance + 5 * typical_errors(name)[constant]
        found[f"found {constant}"] = constant in contradicted(name, campaigns.tees(name, 8, rng, {constant: truth}))
    return found


PAPERS = ("throttle", "tee-dividing-branch", "tee-combining-branch", "tee-combining-run")
# By name: one run, the aim in per cent, and the share of RUNS that it gets.
DESIGNS = {
    **{name: (partial(on_paper, name, bootstrap=RESAMPLES), NOMINAL, 1) for name in PAPERS},
    **{name: (partial(on_paper, name), NOMINAL, 1) for name in ("tee-branch", "tee-run")},
    "power": (partial(on_paper, "throttle", power=0.5, scatter="power"), NOMINAL, 1),
    "errors-in-x": (errors_in_x, NOMINAL, 1),
    "meter": (meter_error, NOMINAL, 1),
    "logger": (logger, NOMINAL, 1),
    **{f"pieces-{name}": (partial(eight_pieces, name), ROUGH, 1) for name in ("tee-run", "tee-branch")},
    "pieces-bootstrap": (resampled_pieces, ROUGH, 0.25),
    **{f"true-{name}": (partial(true_constants, name), RARE, 0.1) for name in ("tee-run", "tee-branch", "throttle")},
    "shifted": (partial(shifted, "tee-run", ("h1_gamma", "j4", "a2")), MOSTLY, 0.05),
}


def one_run(design, seed):
    try:
        return DESIGNS[design][0](np.random.default_rng(seed))
    except fitbench.FitError:
        return None


if __name__ == "__main__":
    runs, missed = int(sys.argv[1]) if len(sys.argv) > 1 else 2000, False
    with ProcessPoolExecutor() as pool:
        for design in sys.argv[2:] or DESIGNS:
            _, (low, high), share = DESIGNS[design]
            own = round(runs * share)
            results = [found for found in pool.map(partial(one_run, design), range(own), chunksize=10) if found]
            print(f"{design}: {own} runs, {own - len(results)} failed; aim {low} to {high} %")
            for what, rate in (100 * pd.DataFrame(results).astype(float).mean()).items():
                missed |= not low <= rate <= high
                print(f"  {what:22}{rate:6.1f} %{'' if low <= rate <= high else '  MISSED'}", flush=True)
    sys.exit(missed)
