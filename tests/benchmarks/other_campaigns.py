"""fitbench's errors and bands on other people's tees: python tests/benchmarks/other_campaigns.py

Gardel's throttle is set against Weisbach, and against Mair, Bovey and Castel if ../shared/lab, which the project does
not hold, is there. Exits with 1 if an aim is not met: two halves of a campaign agree 92 % of the time, a piece's own
band holds 92 to 97 % of its unseen readings, and the published band holds 93 % of each campaign of tees inside the
tested range. The argument `bands` runs only the bands and the throttle.
"""

import sys
import warnings
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import fitbench

LAB = Path(__file__).resolve().parents[3] / "shared" / "lab"
CAMPAIGNS = {
    "1970, four tees, split flow": "gardel1970_split",
    "1970, 33 tees": "gardel1970_tables",
    "1963, nine tees": "blaisdell1963",
}
THROTTLES = {
    "Weisbach, plates": "weisbach_plates",
    "Mair and Bovey, plates": "mair_bovey_orifices.csv",
    "Castel, cones from 13°": "castel_cones.csv",
}
RESPONSES = {"run": "h_gamma", "branch": "h_beta"}
SPLITS = 200
READINGS, DRAWS = 12, 20  # of one tee, from which its other readings are predicted


def rows(file, leg):
    data = fitbench.dataset(file).dropna(subset=RESPONSES[leg])
    return data.assign(tee=data.groupby(["phi", "delta", "rho"]).ngroup())


def judged(leg, data, **options):
    """The constants that have errors; by piece, without those that a single piece determines."""
    record = fitbench.fit(f"tee-{leg}", data, intervals="linear", **options).to_dict()
    return {n: c for n, c in record["constants"].items() if c["stderr"] and not (c["tied_to"] or c["unconfirmed"])}


def p_of_gap(one, other):
    """Welch's test of two estimates."""
    variances = np.array([one["stderr"], other["stderr"]]) ** 2
    dof = variances.sum() ** 2 / np.sum(variances**2 / [one["dof"], other["dof"]])
    return 2 * stats.t.sf(abs(one["value"] - other["value"]) / np.sqrt(variances.sum()), dof)


def disagreements(leg):
    fits = {title: judged(leg, rows(file, leg)) for title, file in CAMPAIGNS.items()} | {"1957": judged(leg, None)}
    for (one, first), (other, second) in combinations(fits.items(), 2):
        for name in (name for name in first if name in second):
            if (p := p_of_gap(first[name], second[name])) < 0.01:
                print(
                    f"  {name}: {first[name]['value']:.3f} ({one}), {second[name]['value']:.3f} ({other}), p = {p:.1g}"
                )


def halves(leg, file):
    """In per cent: how often two halves agree, by piece and by row; and what one's band holds of the other's rows."""
    data, rng = rows(file, leg), np.random.default_rng(0)
    by_piece, by_row, inside = [], [], []
    for _ in range(SPLITS):
        first = data["tee"].isin(rng.permutation(data["tee"].unique())[: data["tee"].nunique() // 2])
        for agreed, pieces in ((by_piece, None), (by_row, "none")):
            one, other = (judged(leg, half, pieces=pieces) for half in (data[first], data[~first]))
            agreed += [p_of_gap(one[name], other[name]) > 0.05 for name in one if name in other]
        band = fitbench.fit(f"tee-{leg}", data[~first]).predict(data[first]).dropna(subset="prediction_low")
        measured = data.loc[band.index, RESPONSES[leg]]
        inside += list(measured.between(band["prediction_low"], band["prediction_high"]))
    return [100 * np.mean(each) for each in (by_piece, by_row, inside)]


def three_tees(leg):
    """Of all sets of three tees of 1963, in per cent: the F test's 'better', ours, and worse on the other six."""
    data, found = rows(CAMPAIGNS["1963, nine tees"], leg), []
    for chosen in combinations(data["tee"].unique(), 3):
        given = data["tee"].isin(chosen)
        record, by_row = (
            fitbench.fit(f"tee-{leg}", data[given], pieces=pieces, intervals="linear").to_dict()
            for pieces in (None, "none")
        )
        refit = {name: c["value"] for name, c in record["constants"].items()}
        rest = fitbench.fit(f"tee-{leg}", data[~given], fixed=refit).to_dict()
        worse = rest["weighted_rms"] > rest["published"]["weighted_rms"]
        found.append((by_row["published"]["p"] < 0.05, bool(record["published"]["better"]), worse))
    return 100 * np.mean(found, axis=0)


def own_bands(leg, file):
    """A tee's curve from a few of its readings: the per cent of the others in its band, and its rms over Gardel's."""
    name, rng, inside, ratios = f"tee-{leg}", np.random.default_rng(0), [], []
    for _, tee in rows(file, leg).groupby("tee"):
        own, published = [], []
        for _ in range(DRAWS if len(tee) > READINGS + 3 else 0):
            given = tee.sample(READINGS, random_state=rng)
            others = tee.drop(given.index)
            band = fitbench.fit(name, given, intervals="linear").predict(
                others[["phi", "delta", "rho", "q"]], use="best"
            )
            band = band[band["basis"] == "piece"]
            measured = others.loc[band.index, RESPONSES[leg]]
            inside += list(measured.between(band["prediction_low"], band["prediction_high"]))
            own += list(measured - band["value"])
            published += list(measured - fitbench.formula(name).evaluate(dict(others.loc[band.index])))
        if own:
            ratios.append(np.linalg.norm(own) / np.linalg.norm(published))
    return 100 * np.mean(inside), np.median(ratios), len(ratios)


def against_published(name, data):
    """The rows, with Gardel's value, whether his band holds them, and whether they lie in his tested range."""
    formula = fitbench.formula(name)
    inputs = [variable for variable in formula.inputs if variable in data]
    band, measured, tested = fitbench.predict(name, data[inputs]), data[formula.response], True
    for variable in inputs:
        span = formula.variables[variable].tested
        slack = 0.005 * (span.high - span.low)  # a tee built for 45° may measure 44.8°
        tested &= data[variable].between(span.low - slack, span.high + slack)
    held = measured.between(band["prediction_low"], band["prediction_high"])
    return data.assign(per_cent=100 * (measured / band["value"] - 1), held=held, tested=tested)


def bands(leg):
    """Whether both kinds of band meet their aims."""
    met = True
    for title, file in CAMPAIGNS.items():
        data = against_published(f"tee-{leg}", rows(file, leg)).query("tested")
        met &= data["held"].mean() >= 0.93
        print(f"{leg}, {title}: the published band holds {100 * data['held'].mean():.1f} % of {len(data)} readings")
        if data.groupby("tee").size().max() > READINGS + 3:
            inside, ratio, tees = own_bands(leg, file)
            met &= 92 <= inside <= 97
            print(f"  own bands of {tees} tees hold {inside:.1f} %; the median tee has {ratio:.2f} of Gardel's error")
    return met


def throttles():
    for title, file in THROTTLES.items():
        if file.endswith(".csv") and not (LAB / file).is_file():
            print(f"throttle, {title}: skipped, since {LAB / file} is absent")
            continue
        plates = pd.read_csv(LAB / file) if file.endswith(".csv") else fitbench.dataset(file)
        # In Castel's narrower cones the loss is the inlet's.
        data = against_published("throttle", plates.query("b > 13 / 360"))
        for (tested, plain), part in data.groupby(["tested", data["a"] == 0]):
            where = "inside the tested range" if tested else "a = 0" if plain else "otherwise outside"
            print(
                f"throttle, {title}, {where}: {part['per_cent'].min():+.1f} to {part['per_cent'].max():+.1f} % "
                f"of Gardel's loss; {part['held'].sum()} of {len(part)} in the band"
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    throttles()
    met = [bands(leg) for leg in RESPONSES]
    missed = not all(met)
    for leg in () if "bands" in sys.argv else RESPONSES:
        print(f"{leg}: where two campaigns disagree at 1 %")
        disagreements(leg)
        for title, file in list(CAMPAIGNS.items())[1:]:
            by_piece, by_row, inside = halves(leg, file)
            missed |= by_piece < 92
            print(f"{leg}, {title}: halves agree {by_piece:.1f} % by piece, {by_row:.1f} % by row; band {inside:.1f} %")
        print(
            "{}, three tees: better by the F test {:.0f} %, cross-validated {:.0f} %; worse on others {:.0f} %".format(
                leg, *three_tees(leg)
            )
        )
    sys.exit(int(missed))
