"""What taps cost: python tests/benchmarks/raw_rows.py [ROWS]

Times `fitbench.fit` on a synthetic raw sheet, and on the same rows already reduced. Exits with 1 above twice the time.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import fitbench

sys.path.insert(0, str(Path(__file__).parent.parent))
import rigs


def sheets(rows):
    q = np.linspace(-1, 1, rows)
    inputs = {"phi": 4 / 9, "delta": 60, "rho": 0, "q": q}
    heads = (fitbench.formula(name).evaluate(inputs) for name in ("tee-branch", "tee-run"))
    throttle = rigs.throttle(rows=rows, noise=0.5)
    yield "throttle", throttle, "head_loss", "taps"
    yield "throttle", throttle, "head_loss", "0.015mm"
    yield "tee-branch", rigs.tee(q, *heads, noise=0.5), "head_beta", "taps"


def seconds(*arguments, **options):
    began = time.process_time()
    fitbench.fit(*arguments, **options).to_dict()
    return time.process_time() - began


def main(rows=100_000):
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        raw, reduced = Path(folder, "raw.csv"), Path(folder, "reduced.csv")
        for name, sheet, head, friction in sheets(int(rows)):
            sheet.to_csv(raw, index=False, float_format="%.6g")
            heads = fitbench.reduce(name, raw, friction=friction)[head].to_numpy()
            sheet = sheet.filter(regex="^[^@]+$").assign(**{f"{head} [m]": heads})
            sheet.to_csv(reduced, index=False, float_format="%.6g")
            ours, peer = np.min([(seconds(name, raw, friction=friction), seconds(name, reduced)) for _ in range(4)], 0)
            ratios.append(ours / peer)
            print(f"{name:11} friction {friction:8} raw {ours:.2f} s, reduced {peer:.2f} s: ratio {ratios[-1]:.2f}")
    return max(ratios) > 2


if __name__ == "__main__":
    sys.exit(int(main(*sys.argv[1:])))
