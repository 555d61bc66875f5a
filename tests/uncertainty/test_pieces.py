"""Errors by test piece. The values for the real campaigns are those of R's clubSandwich 0.5.8."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import fitbench
from campaigns import tees
from cases import fitted, values, warned
from fitbench.fitting.options import Options
from fitbench.inference.assembly import assemble
from fitbench.uncertainty.pieces import _sample_repeats
from matrices import inverse_square_root

CAMPAIGNS = [
    ("blaisdell1963", "tee-run", None, 9, (4, 3.07, "0.753"), (0.1010, 0.1022, 0.92), {
        "h0_gamma": (-0.02533, 0.00967, 6.84), "j3": (0.12150, 0.13492, 4.28), "j4": (1.67118, 0.03535, 4.40),
        "a3": (1.98049, 0.08876, 5.89)}),
    ("blaisdell1963", "tee-branch", None, 9, (3, 3.30, "1.313"), (0.1143, 0.1160, 0.79), {
        "h0_beta": (-0.91217, 0.03231, 6.80), "j1": (0.30095, 0.05495, 2.58), "j2": (0.77368, 0.02686, 5.68)}),
    ("gardel1970_tables", "tee-run", None, 33, (4, 18.2, "132.4"), (0.0793, 0.0530, 0.0), {
        "h0_gamma": (-0.01818, 0.00318, 32), "h1_gamma": (-0.25636, 0.00424, 32), "j3": (0.17201, 0.08057, 6.53),
        "j4": (1.61709, 0.01401, 15.84)}),
    ("gardel1970_split", "tee-run", "q > 0", 4, None, None, {
        "h0_gamma": (0.02808, 0.01015, 2.69), "h1_gamma": (-0.31176, 0.00810, 2.19), "a2": (0.44783, 0.02524, 2.58)}),
]  # fmt: skip
STRAIGHT = "y = a + b*x"


def as_printed(number):
    """Within half the last digit."""
    return pytest.approx(float(number), abs=0.5001 * 10.0 ** -len(str(number).partition(".")[2]))


@pytest.mark.parametrize(("file", "formula", "where", "count", "joint", "left_out", "constants"), CAMPAIGNS)
def test_real_campaigns(file, formula, where, count, joint, left_out, constants):
    record = fitted(formula, file, where=where)
    assert record["pieces"] == {"count": count, "by": ["phi", "delta", "rho"]}
    assert set(values(record, "stderr")) == set(constants)
    for name, (value, stderr, dof) in constants.items():
        found = record["constants"][name]
        assert (found["value"], found["stderr"]) == pytest.approx((value, stderr), abs=5.1e-6)
        assert found["dof"] == pytest.approx(dof, abs=0.0051)
        assert found["high"] - found["value"] == pytest.approx(stats.t.ppf(0.975, found["dof"]) * found["stderr"])
    published = record["published"]
    assert [published[key] for key in ("df", "dof", "F")] == (list(map(as_printed, joint)) if joint else [None] * 3)
    if left_out:
        *sizes, p = published["left_out"].values()
        assert sizes == pytest.approx(left_out[:2], abs=5.1e-5)
        assert p == pytest.approx(left_out[2], abs=0.0051 if left_out[2] else 1e-4)
        assert published["better"] is (left_out[2] < 0.05)


def test_a_refit_that_the_f_test_favours_is_not_better_on_the_1957_tables():
    assert fitted("tee-run", pieces="none")["published"]["p"] == pytest.approx(0.0017, abs=5e-5)
    published = fitted("tee-run")["published"]
    assert list(published["left_out"].values())[:2] == pytest.approx([0.162, 0.163], abs=5e-4)
    assert published["better"] is False


@pytest.mark.parametrize(
    ("file", "sizes"), [("gardel1970_tables", (0.079, 0.118)), ("gardel1970_split", (0.074, 0.100))]
)
def test_and_it_predicts_the_1970_tests_worse(file, sizes):
    record = fitted("tee-run", file, fixed=values(fitted("tee-run")))
    assert (record["published"]["rms"], record["rms"]) == pytest.approx(sizes, abs=5.1e-4)


@pytest.fixture(scope="module")
def clustered():
    rng = np.random.default_rng(0)
    piece = np.repeat(np.arange(12), rng.integers(2, 9, 12))
    x = rng.normal(size=12)[piece] + rng.normal(size=len(piece))
    y = 1 + 2 * x + rng.normal(size=12)[piece] + 0.3 * rng.normal(size=len(x))
    return pd.DataFrame({"x": x, "y": y, "piece": piece, "rig": np.where(piece % 2, "odd", "even")})


def by_definition(design, y, piece, contrasts):
    """Pustejovsky and Tipton's equations with their n × n matrices: the covariance, and HTZ's F and dof."""
    bread = np.linalg.inv(design.T @ design)
    rest = np.eye(len(y)) - design @ bread @ design.T
    rows = [piece == each for each in np.unique(piece)]
    maps = [bread @ design[r].T @ inverse_square_root(rest[np.ix_(r, r)]) @ rest[r] for r in rows]
    covariance = sum(np.outer(m @ y, m @ y) for m in maps)
    standard = inverse_square_root(contrasts @ bread @ contrasts.T) @ contrasts
    pairs = [(standard @ one) @ (standard @ other).T for one in maps for other in maps]
    q = len(contrasts)
    eta = q * (q + 1) / sum(np.trace(pair @ pair) + np.trace(pair) ** 2 for pair in pairs)
    gaps = contrasts @ bread @ design.T @ y
    statistic = gaps @ np.linalg.solve(contrasts @ covariance @ contrasts.T, gaps)
    return covariance, statistic * (eta - q + 1) / eta / q, eta - q + 1


def test_errors_and_bands_follow_the_definition(clustered):
    design, y, piece = sm.add_constant(clustered["x"].to_numpy()), clustered["y"].to_numpy(), clustered["piece"]
    result = fitbench.fit(STRAIGHT, clustered, pieces="piece")
    covariance, _, dof = by_definition(design, y, piece, np.array([[0, 1.0]]))
    slope = result.to_dict()["constants"]["b"]
    assert (slope["stderr"], slope["dof"]) == pytest.approx((covariance[1, 1] ** 0.5, dof))
    at = np.array([1, 1.5])
    band, dof = result.predict({"x": 1.5}).iloc[0], by_definition(design, y, piece, at[None])[2]
    assert band["high"] - band["value"] == pytest.approx(stats.t.ppf(0.975, dof) * (at @ covariance @ at) ** 0.5)
    missed = np.concatenate(
        [y[piece == k] - design[piece == k] @ sm.OLS(y[piece != k], design[piece != k]).fit().params for k in range(12)]
    )
    assert band["prediction_high"] - band["value"] == pytest.approx(stats.t.ppf(0.975, 11) * np.mean(missed**2) ** 0.5)


def test_groups_are_tested_by_piece(clustered):
    design = sm.add_constant(clustered["x"].to_numpy())
    design = np.hstack([design, design * (clustered[["rig"]] == "odd").to_numpy()])
    _, ratio, dof = by_definition(design, clustered["y"].to_numpy(), clustered["piece"], np.eye(4)[2:])
    groups = fitted(STRAIGHT, clustered, pieces="piece", by="rig")["groups"]
    assert (groups["F"], groups["df"], groups["dof"]) == pytest.approx((ratio, 2, dof))
    assert fitted(STRAIGHT, clustered, pieces="piece", by="piece")["groups"]["p"] is None


def test_one_row_a_piece_is_hc2(clustered):
    theirs = sm.OLS(clustered["y"], sm.add_constant(clustered["x"])).fit(cov_type="HC2")
    record = fitted(STRAIGHT, clustered, pieces=len(clustered))
    assert list(values(record, "stderr").values()) == pytest.approx(list(theirs.bse))


def test_pieces_none_takes_the_rows_as_independent():
    data = tees("tee-run", 8, np.random.default_rng(1))
    rows, pieces = fitted("tee-run", data, pieces="none"), fitted("tee-run", data)
    published = fitbench.formula("tee-run").evaluate(dict(data))
    names = list(values(rows, "stderr"))
    start = values(rows, "published")
    slopes = [fitbench.formula("tee-run").evaluate(dict(data) | {n: start[n] + 1}) - published for n in names]
    theirs = sm.OLS(data["h_gamma"] - published, np.transpose(slopes)).fit()
    assert list(values(rows, "stderr").values()) == pytest.approx(list(theirs.bse))
    assert (rows["pieces"], rows["intervals"], rows["published"]["F"]) == (
        None,
        "profile",
        pytest.approx(theirs.fvalue),
    )
    assert values(pieces) == pytest.approx(values(rows))
    assert all(dof < 8 for dof in values(pieces, "dof").values()) and rows["constants"]["j4"]["dof"] == 114


def test_what_makes_a_piece(write):
    rng = np.random.default_rng(2)
    data = tees("tee-run", 6, rng)

    def count(rows, **options):
        pieces = fitted("tee-run", rows, **options)["pieces"]
        return pieces and pieces["count"]

    assert count(data) == 6
    assert count(data.assign(delta=data["delta"] + rng.uniform(-0.1, 0.1, len(data)))) == 6
    assert count(data.assign(laboratory=np.arange(len(data)) % 2)) == 12
    files = [write(part.to_csv(), f"{i}.csv") for i, part in enumerate((data[::2], data[1::2]))]
    assert (count(files), count(files, pieces="source")) == (6, 2)
    assert count(data, pieces=10) == 10
    assert count(data.assign(shape=np.arange(len(data)) // 30), pieces=["shape"]) == 3
    assert count(data.assign(delta=np.linspace(50, 130, len(data)))) is None


@pytest.mark.parametrize(("pieces", "message"), [("pice", "Did you mean 'piece'"), (0, "as none"), (999, "more than")])
def test_a_bad_pieces(clustered, pieces, message):
    with pytest.raises(fitbench.InputError, match=message):
        fitbench.fit(STRAIGHT, clustered, pieces=pieces)


def test_the_fix_for_too_many_blocks_is_accepted(clustered, cli, write):
    with pytest.raises(fitbench.InputError) as caught:
        fitbench.fit(STRAIGHT, clustered, pieces=999)
    ran = cli("fit", STRAIGHT, write(clustered.to_csv()), "--pieces", "999", *caught.value.fix, "--json")
    assert ran.json()["pieces"]["count"] == 10


def test_two_pieces_keep_their_errors_by_row_and_say_so(write):
    data = tees("tee-run", 2, np.random.default_rng(3))
    result = fitbench.fit("tee-run", data)
    record = result.to_dict()
    assert values(record, "stderr") == pytest.approx(values(fitted("tee-run", data, pieces="none"), "stderr"))
    assert record["warnings"][0]["code"] == "few_pieces" and record["published"]["better"] is None
    misses = (data["h_gamma"] - fitbench.formula("tee-run").evaluate(dict(data))) ** 2
    assert list(record["standing"]["pieces"].values()) == pytest.approx(
        list(misses.groupby(data.index // 15).mean() ** 0.5)
    )
    assert len(record["standing"]["paper"]) == 36
    with pytest.warns(UserWarning, match="these two test pieces only"):
        fitbench.predict(write(json.dumps(record), "fit.json"), data[:1], use="refit")


def test_a_constant_that_one_piece_determines_gets_no_verdict():
    data = tees("tee-run", 6, np.random.default_rng(4))
    data = data[(data["q"] <= 0) | (data.index < 15)]
    assert "h1_gamma and a2" in warned(fitted("tee-run", data), "few_pieces")
    found = {c["name"]: c for c in fitbench.check("tee-run", data).to_dict()["constants"]}
    assert found["a2"]["verdict"] == "undetermined" and "one test piece" in found["a2"]["reason"]
    assert found["j4"]["p"] is not None


def test_the_bootstrap_draws_whole_pieces(clustered):
    record = fitted(STRAIGHT, clustered, pieces="piece", bootstrap=2000)
    assert set(record["bootstrap"]["constants"]) == {name for name, dof in values(record, "dof").items() if dof >= 7}
    assert record["bootstrap"]["constants"]["a"]["stderr"] == pytest.approx(record["constants"]["a"]["stderr"], rel=0.1)
    with pytest.raises(fitbench.InputError, match="whole test pieces"):
        fitbench.fit(STRAIGHT, clustered, pieces=4, bootstrap=2000)


def test_an_explicit_profile_allows_for_the_pieces(clustered):
    linear, profile = (fitted(STRAIGHT, clustered, pieces="piece", intervals=kind) for kind in (None, "profile"))
    assert (linear["intervals"], profile["intervals"]) == ("linear", "profile")
    assert values(profile, "low") == pytest.approx(values(linear, "low"), rel=1e-5)


def test_a_stored_fit_predicts_with_its_full_covariance(clustered, write):
    result = fitbench.fit(STRAIGHT, clustered, pieces="piece", systematic={"x": "2%", "y": 0.1})
    path, inputs = write(json.dumps(result.to_dict()), "fit.json"), {"x": [-2, 0, 2.5]}
    assert fitbench.predict(path, inputs).to_numpy() == pytest.approx(result.predict(inputs).to_numpy())


def test_a_long_table_in_many_pieces():
    rng = np.random.default_rng(5)
    piece, x = np.repeat(np.arange(400), 100), rng.uniform(0, 1, 40_000)
    data = {"x": x, "y": 1 + 2 * x + rng.normal(size=400)[piece] + rng.normal(size=len(x)), "piece": piece}
    theirs = sm.OLS(data["y"], sm.add_constant(x)).fit(cov_type="cluster", cov_kwds={"groups": piece})
    record = fitted(STRAIGHT, data, pieces="piece")
    assert list(values(record, "stderr").values()) == pytest.approx(theirs.bse, rel=1e-3)  # CR1, as good as CR2 here


def test_a_long_table_is_grouped_only_if_a_sample_repeats_geometries():
    rng = np.random.default_rng(0)
    sizes = pd.DataFrame(rng.uniform(0.17, 0.59, (60_000, 3)), columns=["a", "b", "c"]).assign(dh=1.0)
    few = sizes[:20].sample(60_000, replace=True, random_state=0) * rng.normal(1, 0.002, (60_000, 4))
    problems = [assemble("throttle", table, Options()) for table in (sizes, few)]
    assert [_sample_repeats(problem, ["a", "b", "c"]) for problem in problems] == [False, True]
