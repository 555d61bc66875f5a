"""Speed and memory as ratios to a peer in the same run: python tests/benchmarks/speed.py [NAME...]

Exits with 1 if a target is missed. Whole-process figures need a POSIX system.
"""

import compileall
import json
import math
import os
import random
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path
from statistics import median

FITBENCH = [sys.executable, "-m", "fitbench"]
IMPORT = [sys.executable, "-c", "import lmfit"]
PEER = Path(__file__).with_name("bare_lmfit.py")


def process(command, codes=(0,)):
    """Seconds, peak MiB and standard output of one run."""
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = status
    assert os.waitstatus_to_exitcode(status) in codes, command
    return time.perf_counter() - began, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), output


def race(*commands, repeats=5, codes=(0,)):
    """The median seconds, the peak memory and the output of each, run in turns."""
    rounds = [[process(command, codes) for command in commands] for _ in range(repeats)]
    return [(median(r[0] for r in runs), max(r[1] for r in runs), runs[0][2]) for runs in zip(*rounds, strict=True)]


def at_most(what, value, limit):
    print(f"{what:72}{value:9.2f}  at most {limit:<6}{'' if value <= limit else 'MISSED'}", flush=True)
    return value <= limit


def startup():
    with tempfile.TemporaryDirectory() as folder:
        process([*FITBENCH, "fit", "throttle", "--out", folder])
        inputs = ["a=0.3", "b=0.5", "c=0"]
        sizes = ["d_orifice=900mm", "d_upstream=2m", "d_downstream=free", "cone_angle=150", "flow=12m3/s"]
        commands = {
            "--help": (["--help"], 0.1),
            "list": (["list"], 0.25),
            "predict, published": (["predict", "throttle", *inputs], 0.6),
            "predict, a stored fit": (["predict", folder, *inputs], 0.6),
            "predict, a stored fit, heads from sizes with units": (["predict", folder, *sizes], 0.6),
            "fit, one piece": (
                ["fit", "throttle", str(Path(__file__).parents[2] / "docs/examples/raw-throttle.csv")],
                1.3,
            ),
            "check": (["check"], 5),
        }
        *ours, peer = race(*([*FITBENCH, *words] for words, _ in commands.values()), IMPORT)
    for (name, (_, limit)), (seconds, *_) in zip(commands.items(), ours, strict=True):
        yield at_most(f"{name} / import lmfit ({peer[0]:.2f} s)", seconds / peer[0], limit)


def table(path, rows, *kind):
    # In another process: a child's peak memory starts from its parent's.
    subprocess.run([sys.executable, PEER, path, str(rows), *kind], check=True)
    return [*FITBENCH, "fit", "throttle", path, "--json"]


def million():
    for kind in ("wide", "narrow", "published"):
        with tempfile.TemporaryDirectory() as folder:
            ours, peer = race(table(path := f"{folder}/rows.csv", 1_000_000, kind), [sys.executable, PEER, path])
        mine, theirs = json.loads(ours[2])["constants"], json.loads(peer[2])
        gap = max(abs(mine[name]["value"] - value) / mine[name]["stderr"] for name, value in theirs.items())
        yield at_most(f"a million rows, {kind} / bare script ({peer[0]:.1f} s)", ours[0] / peer[0], 0.9)
        yield at_most(f"  peak memory in MiB (bare script {peer[1]:.0f})", ours[1], 477)
        yield at_most("  largest gap between the estimates, in standard errors", gap, 0.1)


def growth():
    for kind in ("wide", "pieces"):
        with tempfile.TemporaryDirectory() as folder:
            one, four = race(*(table(f"{folder}/{n}.csv", n, kind) for n in (1_000_000, 4_000_000)), repeats=1)
        pieces = json.loads(one[2])["pieces"]
        what = f"in {pieces['count']:,} pieces" if pieces else "independent"
        yield at_most(f"time for 4,000,000 rows / for 1,000,000 ({one[0]:.1f} s), {what}", four[0] / one[0], 4)
        yield at_most(f"  the same for memory ({one[1]:.0f} MiB)", four[1] / one[1], 4)


def written(path, columns):
    rows = (",".join(f"{cell:.6g}" for cell in row) for row in zip(*columns.values(), strict=True))
    Path(path).write_text("\n".join([",".join(columns), *rows]))
    return path


def levels():
    rng = random.Random(0)

    def valves(count):
        angle = [5 + row % count for row in range(10_000)]
        size, head = ([rng.uniform(*span) for _ in angle] for span in ((0.2, 1.2), (2, 30)))
        exact = ((1 + a / 20) * d**4 * (h + 9.75) for a, d, h in zip(angle, size, head, strict=True))
        return {"angle": angle, "D": size, "H": head, "Q": [q**0.5 * rng.gauss(1, 0.01) for q in exact]}

    with tempfile.TemporaryDirectory() as folder:
        five, fifty = race(
            *([*FITBENCH, "fit", "valve-flow", written(f"{folder}/{n}.csv", valves(n))] for n in (5, 50))
        )
    yield at_most(f"valve-flow on 10,000 rows, fifty levels / five ({five[0]:.1f} s)", fifty[0] / five[0], 4)


def hopeless():
    """A bell cannot follow a hyperbolic cosine, and its constants run away."""
    rng = random.Random(0)
    x = [rng.uniform(1, 10) for _ in range(20_000)]
    curves = {"bell": lambda x: 3 * math.exp(-((x - 4) ** 2) / 4), "cosh": lambda x: math.cosh(x / 3)}
    with tempfile.TemporaryDirectory() as folder:
        files = [
            written(f"{folder}/{n}.csv", {"x": x, "y": [rng.gauss(f(v), 0.05) for v in x]}) for n, f in curves.items()
        ]
        good, bad = race(*([*FITBENCH, "fit", "y = a*exp(-((x-b)/c)**2)", file] for file in files), codes=(0, 1))
    assert good[2] and not bad[2]
    yield at_most(f"a hopeless fit / an ordinary one ({good[0]:.1f} s)", bad[0] / good[0], 3)


def report():
    with tempfile.TemporaryDirectory() as folder:
        ours, peer = race([*FITBENCH, "report", "--out", folder], IMPORT, repeats=1)
    yield at_most(f"fitbench report in s ({ours[0] / peer[0]:.0f} times import lmfit)", ours[0], 30)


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
    gap = np.max(np.abs(estimates - [[row[name] for name in fit.problem.free] for row in theirs]) / fit.naive_stderr)
    ratio = peer / median(seconds)
    yield at_most(f"2,000 bootstrap refits, in % of an lmfit loop ({peer:.1f} s): {ratio:.0f} times", 100 / ratio, 1.43)
    yield at_most("  largest gap between the estimates, in 0.001 standard errors", 1000 * gap, 10)


if __name__ == "__main__":
    # pip has compiled the peers' libraries, but not an editable install.
    compileall.compile_dir(find_spec("fitbench").submodule_search_locations[0], quiet=1)
    benchmarks = {
        function.__name__: function for function in (startup, million, growth, levels, hopeless, report, bootstrap)
    }
    results = [met for name in sys.argv[1:] or benchmarks for met in benchmarks[name]()]
    sys.exit(not all(results))
