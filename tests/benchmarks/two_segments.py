"""Synthetic ratings in two segments, against an exhaustive search: python tests/benchmarks/two_segments.py

Exits with 1 unless 38 of the 40 reach the best fit, in at most five times the time of a rating in one segment.
"""

import sys
import time
from itertools import pairwise
from statistics import median

import numpy as np
from scipy.optimize import least_squares

import fitbench

ONE = "log(Q) = a + n1*log(W - h0)"
TWO = ONE + " + where(W > hb, dn*log((W - h0)/(hb - h0)), 0)"


def rating(seed):
    """Stages, and the flows of one segment and of two, with the same noise."""
    rng = np.random.default_rng(seed)
    h0, span, rows = rng.uniform(-1, 10), rng.uniform(1, 5), rng.integers(18, 50)
    depth = np.sort(span * rng.uniform(0.15, 1, rows) ** 2)
    knee, change = np.quantile(depth, rng.uniform(0.25, 0.75)), rng.choice([-1, 1]) * rng.uniform(0.5, 1.4)
    one = rng.uniform(0, 2) + rng.uniform(1.7, 2.6) * np.log(depth) + rng.uniform(0.03, 0.1) * rng.normal(size=rows)
    return h0 + depth, np.exp(one), np.exp(one + change * np.log(np.maximum(depth / knee, 1)))


def exhaustive(stage, flow):
    """The least rms, by scipy within each gap that leaves both segments two rows. Only h0 and hb are nonlinear."""

    def residuals(point):
        depth = np.log(stage - point[0])
        terms = np.column_stack([np.ones_like(depth), depth, np.maximum(depth - np.log(point[1] - point[0]), 0)])
        return np.log(flow) - terms @ np.linalg.lstsq(terms, np.log(flow))[0]

    least, zeros = np.inf, stage[0] - np.ptp(stage) * np.geomspace(1e-3, 10, 15)
    for low, high in pairwise(stage[1:-1]):
        start = min(((zero, (low + high) / 2) for zero in zeros), key=lambda point: np.sum(residuals(point) ** 2))
        least = min(least, least_squares(residuals, start, bounds=([-np.inf, low], [stage[0] - 1e-9, high])).cost)
    return np.sqrt(2 * least / len(stage))


def timed(equation, stage, flow):
    began = time.process_time()
    try:
        rms = fitbench.fit(equation, {"W": stage, "Q": flow}).rms
    except fitbench.FitError:
        rms = np.inf
    return rms, time.process_time() - began


if __name__ == "__main__":
    timed(TWO, *rating(0)[::2])  # the late imports
    reached, ordinary, segmented = 0, [], []
    for seed in range(40):
        stage, one, two = rating(seed)
        (rms, seconds), best = timed(TWO, stage, two), exhaustive(stage, two)
        reached += rms <= best * (1 + 1e-5)
        if rms > best * (1 + 1e-5):
            print(f"seed {seed}: rms {rms:.6g}, where {best:.6g} is possible")
        segmented.append(seconds)
        ordinary.append(timed(ONE, stage, one)[1])
    ratio = sum(segmented) / sum(ordinary)
    print(f"{reached} of 40 reach the best fit, in {ratio:.1f} times an ordinary fit's time")
    print(f"The medians are {median(segmented):.2f} s and {median(ordinary):.2f} s")
    sys.exit(int(reached < 38 or ratio > 5))
