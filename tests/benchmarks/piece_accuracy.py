"""A piece's own value on synthetic rigs, with no option: python tests/benchmarks/piece_accuracy.py [RUNS] [PART...]

Each rig has gauge noise, meter noise or both, flows of 1:2 or 1:8, and a Reynolds effect of some shape or none. RUNS
is for each rig. The parts are throttle, local-loss, tee, and real: the warnings on the single tees of ../shared/lab.
Exits with 1 if an aim is missed: the 95 % interval holds the value at the highest Re 92 % of the time; on clean rigs
the error is within 1.3 times that of a fit with the true weights, and at most 10 % get a warning.
"""

import sys
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import fitbench

LAB = Path(__file__).resolve().parents[3] / "shared" / "lab"
G = 9.80665
NOISES = {"gauge": (1e-3, 0), "meter": (5e-5, 0.005), "both": (1e-3, 0.002)}  # m on each tap, and a share of each flow
SPANS = (2, 8)
# The share by which the loss is higher, at this share of the largest flow.
EFFECTS = {
    "clean": lambda share, span: 0 * share,
    "1/Re": lambda share, span: 0.03 * (1 / share - 1) / (span - 1),
    "1/√Re": lambda share, span: 0.02 * (share**-0.5 - 1) / (span**0.5 - 1),
    "Re^-0.02": lambda share, span: share**-0.02 - 1,
    "knee": lambda share, span: 0.04 * np.clip(1 - 2 * (share * span - 1) / (span - 1), 0, 1),
}
TAPS = {"upstream": (0.5, 1.5, 2.5), "downstream": (2, 3, 4), "branch": (2, 3, 4)}
TEE = {"phi": 4 / 9, "delta": 60, "rho": 0, "k1": 1.2, "a1": 0.3, "j1": 0.5, "h0_beta": -0.9}  # not Gardel's constants
SPLITS = np.linspace(-0.9, 0.9, 14)
CHECKED = np.array([-0.8, -0.4, 0.0, 0.4, 0.8])


def velocity_head(flow, diameter):
    return (flow / (np.pi * diameter**2 / 4)) ** 2 / (2 * G)


def tap_columns(leg, total_head, inflow, diameter, gauge, rng):
    """What a leg's piezometers read, with f = 0.016."""
    kinetic = velocity_head(inflow, diameter)
    gradient = np.sign(inflow) * 0.016 * kinetic / diameter
    return {
        f"{leg}@{x}m [m]": total_head - kinetic + gradient * x + rng.normal(0, gauge, len(inflow)) for x in TAPS[leg]
    }


def head_error(gauge, legs):
    """Of a difference of two grade lines, each carried to the fitting."""
    return gauge * np.sqrt(sum(1 / 3 + np.mean(TAPS[leg]) ** 2 / (3 * np.var(TAPS[leg])) for leg in legs))


def warned(record):
    return any(warning["code"] != "few_pieces" for warning in record["warnings"])


def one_value(name, noise, span, effect, rng):
    """Whether the interval holds the truth, its error, the error with the true weights, and whether it warns."""
    true, pipe, reference = (1.39, 0.15, 0.08) if name == "throttle" else (2.0, 0.1, 0.1)
    gauge, meter = NOISES[noise]
    flow = np.linspace(0.034 / span, 0.034, 10)
    loss = true * (1 + EFFECTS[effect](flow / flow[-1], span)) * velocity_head(flow, reference)
    metered = flow * (1 + rng.normal(0, meter, len(flow)))
    sheet = {"D [m]": pipe}
    if name == "throttle":
        sheet = {"d_orifice [m]": reference, "d_upstream [m]": pipe, "d_downstream [m]": pipe, "cone_angle [deg]": 120}
    sheet["flow [m3/s]"] = metered
    taps = tap_columns("upstream", 1 + loss, flow, pipe, gauge, rng) | tap_columns(
        "downstream", 1, -flow, pipe, gauge, rng
    )
    at_fitting = {
        leg: np.polyfit(TAPS[leg], [taps[f"{leg}@{x}m [m]"] for x in TAPS[leg]], 1)[1] for leg in list(TAPS)[:2]
    }
    head = at_fitting["upstream"] - at_fitting["downstream"]
    sheet |= taps if rng.random() < 0.5 else {"head loss [m]": head}  # half of the sheets give the head loss itself
    record = fitbench.fit(name, pd.DataFrame(sheet), intervals="linear").to_dict()
    (piece,) = record["tested"]
    sigma = np.hypot(head_error(gauge, at_fitting) / velocity_head(flow, reference), 2 * meter * true)
    ideal = np.average(head / velocity_head(metered, reference), weights=sigma**-2)
    return piece["low"] <= true <= piece["high"], piece["value"] - true, ideal - true, warned(record)


def tee(_, noise, span, effect, rng):
    """The same at each of the CHECKED splits."""
    formula, (gauge, meter) = fitbench.formula("tee-branch"), NOISES[noise]
    share = rng.permutation(np.linspace(1 / span, 1, len(SPLITS)))
    total = 0.04 * share
    head = formula.evaluate(TEE | {"q": SPLITS}) * (1 + EFFECTS[effect](share, span)) * velocity_head(total, 0.15)
    taps = tap_columns("upstream", 2, total * (1 + np.minimum(SPLITS, 0)), 0.15, gauge, rng)
    taps |= tap_columns("branch", 2 + head, -total * SPLITS, 0.1, gauge, rng)
    lines = [
        np.polyfit(TAPS[leg], [taps[f"{leg}@{x}m [m]"] for x in TAPS[leg]], 1)[1] for leg in ("branch", "upstream")
    ]

    def residual(total, branch):
        q = branch / total
        kinetic = velocity_head(branch, 0.1) - velocity_head(total * (1 + np.minimum(q, 0)), 0.15)
        return (lines[0] - lines[1] + kinetic) / velocity_head(total, 0.15) - formula.evaluate(TEE | {"q": q})

    flows = np.array([total, total * SPLITS])
    metered = flows * (1 + rng.normal(0, meter, flows.shape))
    sheet = {"d_main [mm]": 150, "d_branch [mm]": 100, "delta [deg]": 60, "fillet_radius [mm]": 0}
    sheet |= {"flow_total [m3/s]": metered[0], "flow_branch [m3/s]": metered[1], **taps}
    fit = fitbench.fit("tee-branch", pd.DataFrame(sheet), intervals="linear")
    band = fit.predict(pd.DataFrame({"phi": TEE["phi"], "delta": 60, "rho": 0, "q": CHECKED}), use="piece")
    true = formula.evaluate(TEE | {"q": CHECKED})

    def terms(q):
        return np.column_stack([(1 - abs(q)) ** 2, q**2 * (q > 0), q**2 * (q < 0), q * (1 - q) * (q > 0)])

    by_meter = [residual(*(flows * (1 + meter * one[:, None]))) - residual(*flows) for one in np.eye(2)]
    by_gauge = head_error(gauge, ("branch", "upstream")) / velocity_head(total, 0.15)
    sigma = np.linalg.norm([by_gauge, *by_meter], axis=0)
    ideal = np.linalg.lstsq(terms(metered[1] / metered[0]) / sigma[:, None], residual(*metered) / sigma)[0]
    held = ((band["low"] <= true) & (true <= band["high"])).to_numpy()
    return held, band["value"].to_numpy() - true, terms(CHECKED) @ ideal, warned(fit.to_dict())


def synthetic(name, runs):
    """Whether every aim is met. Clean rigs get twice the runs, since each is judged by itself."""
    rng, met = np.random.default_rng(list(name.encode())), True
    trial = tee if name == "tee" else one_value
    for effect in EFFECTS:
        held = []
        for noise, span in product(NOISES, SPANS):
            outcomes = [trial(name, noise, span, effect, rng) for _ in range(runs * (2 if effect == "clean" else 1))]
            inside, errors, ideal, warns = map(np.array, zip(*outcomes, strict=True))
            held.append(inside)
            if effect == "clean":
                ratio = np.linalg.norm(errors) / np.linalg.norm(ideal)
                met &= ratio <= 1.3 and warns.mean() <= 0.1
                print(f"{name}, {noise}, 1:{span}: {ratio:.2f} times the least error; {warns.mean():.1%} get a warning")
        coverage, by_rig = np.atleast_1d(np.mean(held, axis=(0, 1))), [np.mean(each) for each in held]
        met &= coverage.min() >= 0.92
        shares = ", ".join(f"{share:.1%}" for share in coverage)
        print(f"{name}, {effect}: holds {shares}; {min(by_rig):.0%} to {max(by_rig):.0%} by rig", flush=True)
    return met


def real():
    """How many real tees, each fitted alone, get the warning `outlier`."""
    flagged = []
    for leg, response in (("run", "h_gamma"), ("branch", "h_beta")):
        for file in (f"gardel1970-four-tees-{leg}.csv", "blaisdell_manson1963.csv"):
            for _, rows in pd.read_csv(LAB / file).dropna(subset=response).groupby(["phi", "delta", "rho"]):
                record = fitbench.fit(f"tee-{leg}", rows, intervals="linear").to_dict()
                flagged.append(any(warning["code"] == "outlier" for warning in record["warnings"]))
    print(f"real tees: {sum(flagged)} of {len(flagged)} curves get the warning outlier")
    return True


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    runs = next((int(word) for word in sys.argv[1:] if word.isdecimal()), 50)
    parts = [word for word in sys.argv[1:] if not word.isdecimal()] or ["throttle", "local-loss", "tee", "real"]
    met = [real() if part == "real" else synthetic(part, runs) for part in parts]
    sys.exit(int(not all(met)))
