"""Speed and memory as ratios to a peer in the same run: python tests/benchmarks/speed.py [NAME...]

Exits with 1 if a target is missed. Whole-process figures need a POSIX system.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

FITBENCH = [sys.executable, "-m", "fitbench"]
PEER = Path(__file__).with_name("bare_lmfit.py")


def process(command):
    """Seconds, peak MiB and standard output of one run."""
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = status
    assert status == 0, command
    return time.perf_counter() - began, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), output


def race(*commands, repeats=3):
    """The median seconds, the peak memory and the output of each, run in turns."""
    rounds = [[process(command) for command in commands] for _ in range(repeats)]
    return [(median(r[0] for r in runs), max(r[1] for r in runs), runs[0][2]) for runs in zip(*rounds, strict=True)]


def line(what, value, met, target):
    print(f"{what:62}{value:9.2f}  {target:14}{'' if met else 'MISSED'}", flush=True)
    return met


def startup():
    ours, listing, peer = race([*FITBENCH, "--help"], [*FITBENCH, "list"], [sys.executable, "-c", "import lmfit"])
    for name, (seconds, *_) in (("--help", ours), ("list", listing)):
        yield line(
            f"fitbench {name} / import lmfit ({peer[0]:.2f} s)",
            seconds / peer[0],
            seconds <= peer[0] / 4,
            "at most 0.25",
        )


def million():
    with tempfile.TemporaryDirectory() as folder:
        paths = {rows: f"{folder}/{rows}.csv" for rows in (100_000, 1_000_000, 4_000_000)}
        for rows, path in paths.items():
            # In another process: a child's peak memory starts from its parent's.
            subprocess.run([sys.executable, PEER, path, str(rows)], check=True)
        commands = [[*FITBENCH, "fit", "throttle", path, "--json"] for path in paths.values()]
        tenth, ours, fourfold, peer = race(*commands, [sys.executable, PEER, paths[1_000_000]])
    mine, theirs = json.loads(ours[2])["constants"], json.loads(peer[2])
    gap = max(abs(mine[name]["value"] - value) / mine[name]["stderr"] for name, value in theirs.items())
    yield line(
        f"a million rows / bare script ({peer[0]:.1f} s)", ours[0] / peer[0], ours[0] <= 1.5 * peer[0], "at most 1.5"
    )
    yield line(f"  peak memory in MiB (bare script {peer[1]:.0f})", ours[1], ours[1] < 1024, "under 1024")
    yield line("  largest gap between the estimates, in standard errors", gap, gap < 0.1, "under 0.1")
    growth = ours[0] / tenth[0]
    yield line("  time for 1,000,000 rows / for 100,000", growth, growth <= 10, "at most 10")
    growth = fourfold[0] / ours[0]
    yield line("  time for 4,000,000 rows / for 1,000,000", growth, growth <= 4, "at most 4")
    growth = fourfold[1] / ours[1]
    yield line("  memory for 4,000,000 rows / for 1,000,000", growth, growth <= 4, "at most 4")


def report():
    with tempfile.TemporaryDirectory() as folder:
        ours, peer = race([*FITBENCH, "report", "--out", folder], [sys.executable, "-c", "import lmfit"])
    yield line(
        f"fitbench report in s ({ours[0] / peer[0]:.0f} times import lmfit)", ours[0], ours[0] <= 30, "at most 30"
    )


def bootstrap():
    import numpy as np

    import bare_lmfit
    import fitbench
    from fitbench.inference import bootstrap as ours

    fit = fitbench.fit("throttle")._analysis.fit
    inputs = {name: fit.problem.blocks[0].data.values[name] for name in "abc"}
    seconds = []
    for _ in range(3):
        began = time.perf_counter()
        estimates, _errors = ours.refits(fit, 2000)
        seconds.append(time.perf_counter() - began)
    # The peer gets the same resamples, ready made, and also starts from the best fit.
    resamples = np.concatenate(list(ours.resamples(fit, 2000)))
    parameters = bare_lmfit.MODEL.make_params(**dict(zip(fit.problem.free, fit.theta, strict=True)))
    began = time.perf_counter()
    theirs = [bare_lmfit.MODEL.fit(dh, parameters, **inputs).best_values for dh in resamples]
    peer = time.perf_counter() - began
    gap = np.max(np.abs(estimates - [[row[name] for name in fit.problem.free] for row in theirs]) / fit.stderr)
    ratio = peer / median(seconds)
    yield line(f"loop of lmfit.Model.fit ({peer:.1f} s) / 2,000 bootstrap refits", ratio, ratio >= 30, "at least 30")
    yield line("  largest gap between the estimates, in 0.001 standard errors", 1000 * gap, gap < 0.01, "under 10")


if __name__ == "__main__":
    benchmarks = {function.__name__: function for function in (startup, million, report, bootstrap)}
    results = [met for name in sys.argv[1:] or benchmarks for met in benchmarks[name]()]
    sys.exit(not all(results))
