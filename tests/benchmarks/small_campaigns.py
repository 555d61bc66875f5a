"""The advice on small and narrow campaigns, drawn at random. All the data are synthetic.

Usage: small_campaigns.py RUNS [narrow] [broad] [series] [doubt]. It exits with 1 if a target is missed.
"""

import sys
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import fitbench

RIG = Path(__file__).parents[2] / "docs/examples/rig.csv"
TEE = {"phi": (0.16, 1), "delta": (45, 135), "rho": (0, 0.2)}
SIZES = {"throttle": {"a": (0.05, 0.611), "b": (0.167, 0.833), "c": (0, 0.611)}, "tee-branch": TEE, "tee-run": TEE}
# Gardel's rms error on the paper's own pieces: in dh, and for the tees in units of √(1 + h²).
USUAL = {"throttle": 0.0571, "tee-branch": 0.123, "tee-run": 0.113}
NOISE, NEW_PIECES = 0.005, 300


def evaluate(name, frame, **constants):
    return fitbench.formula(name).evaluate({key: frame[key].to_numpy() for key in frame} | constants)


def geometries(ranges, number, rng):
    return pd.DataFrame({size: rng.uniform(*ends, number) for size, ends in ranges.items()})


def pieces(name, sizes, rows, rng, scatter=1.0):
    """So many rows of each piece; with Gardel's value, the piece's own, and the shape of its departure.

    A piece departs by `scatter` times the paper's rms: a throttle by one number, a tee smoothly along q.
    """
    frame = sizes.loc[sizes.index.repeat(rows)].reset_index(drop=True)
    at_zero, dividing, combining = np.repeat(rng.normal(0, scatter * USUAL[name], (3, len(sizes))), rows, axis=1)
    if name == "throttle":
        gardel = evaluate(name, frame)
        return frame, gardel, np.maximum(gardel + at_zero, 0.02), np.ones(len(frame))
    frame["q"] = np.tile(np.linspace(-1, 1, rows), len(sizes)) if rows > 1 else rng.uniform(-1, 1, len(sizes))
    angle, gardel = np.pi / 2 * frame["q"].to_numpy(), evaluate(name, frame)
    departure = at_zero * np.cos(angle) + np.where(angle > 0, dividing, combining) * np.sin(angle)
    return frame, gardel, gardel + np.hypot(1, gardel) * departure, np.hypot(1, gardel)


def narrow_campaign(name, with_paper, scatter, rng):
    """1 to 10 pieces, one or two sizes never varied, on a rig that reads 1 to 5 % high or low.

    Yields the scores of --use best on new pieces over the paper's range; for a refit, also over the tested one.
    """
    ranges = dict(SIZES[name])
    for size in rng.choice(list(ranges), rng.integers(1, 3), replace=False):
        ranges[size] = (rng.uniform(*ranges[size]),) * 2
    sizes = geometries(ranges, rng.integers(1, 11), rng)
    frame, _, true, shape = pieces(name, sizes, 8 if name == "throttle" else 13, rng, scatter)
    gain = 1 + rng.choice([-1, 1]) * rng.uniform(0.01, 0.05)
    noise = NOISE * (true if name == "throttle" else shape) * rng.normal(size=len(true))
    fit = fitbench.fit(
        name, frame.assign(**{fitbench.formula(name).response: gain * true + noise}), with_paper=with_paper
    )

    refit = fit.recommendation.use == "refit"
    spans = {"paper's": SIZES[name]} | (
        {"tested": {size: (min(sizes[size]), max(sizes[size])) for size in sizes}} if refit else {}
    )
    for where, span in spans.items():
        frame, gardel, true, shape = pieces(name, geometries(span, NEW_PIECES, rng), 1, rng, scatter)
        best = fit.predict(frame, use="best")
        # The rig's gain may be the pieces' own, as their finish is, or only a fault of its meter.
        for truth, wanted in (("as the rig reads", gain * true), ("without its gain", true)):
            ours, his = (np.sqrt(np.mean(((wanted - values) / shape) ** 2)) for values in (best["value"], gardel))
            held = np.mean((best["prediction_low"] <= wanted) & (wanted <= best["prediction_high"]))
            yield {"range": where, "truth": truth, "refit": refit, "ratio": ours / his, "held": held}


def narrow(runs):
    settings = [(name, with_paper, 1.0) for name, with_paper in product(SIZES, (False, True))]
    settings += [("throttle", False, 0.25), ("throttle", True, 0.25)]  # pieces more alike than the paper's
    scores = []
    for (index, (name, with_paper, scatter)), run in product(enumerate(settings), range(runs)):
        labels = {"formula": name, "with_paper": with_paper, "scatter": scatter}
        scores += [
            labels | row for row in narrow_campaign(name, with_paper, scatter, np.random.default_rng([index, run]))
        ]
    frame = pd.DataFrame(scores).assign(worse=lambda frame: frame["ratio"] > 1.1)
    table = frame.groupby(["range", "truth", "scatter", "formula", "with_paper"]).agg(
        runs=("ratio", "size"),
        refit=("refit", "mean"),
        worse=("worse", "mean"),
        mean_ratio=("ratio", "mean"),
        worst_ratio=("ratio", "max"),
        held=("held", "mean"),
    )
    print(table.round(3).to_string())
    whole = table.loc["paper's"]
    return whole["worse"].max() <= 0.05 and whole["worst_ratio"].max() < 2 and whole["held"].min() >= 0.92


def like_the_manuals_rig(rng):
    """The 24 throttles of rig.csv, with k3 = 1.15 and 1 % of noise."""
    sizes = fitbench.reduce("throttle", RIG)[["a", "b", "c"]].reset_index(drop=True)
    return sizes.assign(dh=evaluate("throttle", sizes, k3=1.15) * rng.normal(1, 0.01, len(sizes)))


def broad(runs):
    """How often a truly wrong constant gets the refit: k3 on that rig, and j4 = 2 on ten tees of all sizes."""
    refits = {"throttle": 0, "tee-run": 0}
    for run in range(runs):
        rng = np.random.default_rng(run)
        frame, gardel, true, _ = pieces("tee-run", geometries(TEE, 10, rng), 13, rng, 0.5)
        tees = frame.assign(h_gamma=true - gardel + evaluate("tee-run", frame, j4=2.0))
        for name, data, scatter in (("throttle", like_the_manuals_rig(rng), "relative"), ("tee-run", tees, None)):
            refits[name] += fitbench.fit(name, data, scatter=scatter).recommendation.use == "refit"
    print(f"Refits recommended, of {runs}: {refits}")
    return refits["throttle"] >= 0.95 * runs


def series(runs):
    """Two days of one piece, equal or apart by five standard errors of their difference."""
    met = True
    for name, rows, sigmas in [
        ("throttle", (5, 5), (1, 1)),
        ("throttle", (8, 8), (1, 1)),
        ("throttle", (6, 12), (2, 1)),
        ("tee-run", (13, 13), (1, 1)),
    ]:
        frame = pd.DataFrame({size: np.mean(ends) for size, ends in SIZES[name].items()}, range(sum(rows)))
        if name != "throttle":
            frame["q"] = np.concatenate([np.linspace(-1, 1, number) for number in rows])
        gardel, second = evaluate(name, frame), np.repeat([0, 1], rows)
        shape = NOISE * np.hypot(1, gardel)
        error = np.sqrt(np.sum(np.square(sigmas) / rows))
        fired = {0: 0, 5: 0}
        for gap, run in product(fired, range(runs)):
            noise = np.random.default_rng([gap, run]).normal(0, np.repeat(sigmas, rows))
            measured = {fitbench.formula(name).response: gardel + shape * (noise + gap * error * second)}
            fit = fitbench.fit(name, frame.assign(day=np.where(second, "Tue", "Mon"), **measured), intervals="linear")
            fired[gap] += any(warning.code == "series_differ" for warning in fit.warnings)
        print(f"{name}, {rows} rows, scatter {sigmas}: equal {fired[0] / runs:.1%}, apart {fired[5] / runs:.1%}")
        met &= fired[0] <= 0.05 * runs and fired[5] >= 0.9 * runs
    return wide_flows(runs) and met


def wide_flows(runs):
    """Equal days whose readings scatter far more at low flows: one to eight, through a gauge read to 1 mm."""
    flow = np.tile(np.linspace(5, 40, 8), 2)
    loss = 1.39 * (flow / 1000 / (np.pi * 0.04**2)) ** 2 / (2 * 9.80665)
    rig = {"d_orifice [mm]": 80, "d_upstream [mm]": 150, "d_downstream [mm]": 150, "cone_angle [deg]": 120}
    frame = pd.DataFrame(rig | {"flow [l/s]": flow, "day": np.repeat(["Mon", "Tue"], 8)})
    fired = 0
    for run in range(runs):
        frame["head_loss [m]"] = loss + np.random.default_rng(run).normal(0, np.hypot(0.001, 0.002 * loss))
        fit = fitbench.fit("throttle", frame, intervals="linear")
        fired += any(warning.code == "series_differ" for warning in fit.warnings)
    print(f"throttle, flows of one to eight: equal {fired / runs:.1%}")
    return fired <= 0.05 * runs


def doubt(runs):
    """The share of true constants that are called doubtful on the manual's rig."""
    doubted = []
    for run in range(runs):
        check = fitbench.check("throttle", like_the_manuals_rig(np.random.default_rng(run)), scatter="relative")
        judged = [
            each for each in check.to_dict()["constants"] if each["name"] != "k3" and each["verdict"] != "untested"
        ]
        doubted += [each["doubtful"] for each in judged]
    print(f"True constants doubted: {np.mean(doubted):.1%} of {len(doubted)}")
    return np.mean(doubted) <= 0.1


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"narrow": narrow, "broad": broad, "series": series, "doubt": doubt}
    met = [parts[name](int(sys.argv[1])) for name in sys.argv[2:] or parts]
    sys.exit(not all(met))
