"""The band for a piece not yet tested: of a published formula, and of a refit."""

import numpy as np
import pytest
from scipy import stats

import campaigns
import fitbench
from fitbench.formulas import lookup
from fitbench.uncertainty.published_band import PublishedBand, published_band

TEE = {"phi": 0.44, "delta": 60, "rho": 0.05}
PIPE = {"d_upstream": "2m", "d_downstream": "free", "cone_angle": 150, "flow": "12m3/s"}
lenient = pytest.mark.filterwarnings("ignore::UserWarning")


def half_width(rows, prefix=""):
    return (rows[f"{prefix}prediction_high"] - rows[f"{prefix}prediction_low"]).to_numpy() / 2


@pytest.mark.parametrize(
    ("name", "pieces", "factor", "grows"),
    [("tee-run", 36, 0.230, True), ("tee-branch", 36, 0.250, True), ("throttle", 75, 0.114, False)],
)
def test_the_band_comes_from_the_papers_table(name, pieces, factor, grows):
    # From a separate transcription of the tables.
    band, values = published_band(lookup.declared(name)), np.array([0.0, -3.0])
    assert band.pieces == pieces
    assert band.half_width(values) / (np.hypot(1, values) if grows else 1) == pytest.approx(factor, abs=5e-4)


@pytest.mark.parametrize("name", ["valve-flow", "valve-kq", "crane-run", "tee-dividing-branch-similar"])
def test_no_band_without_a_table_that_tests_published_constants(name):
    assert published_band(lookup.declared(name)) is None


@pytest.mark.parametrize("pieces", [2, 3, 17, 36, 75, 155])
def test_its_quantile_is_students(pieces):
    for level in (0.5, 0.95, 0.999):
        expected = stats.t.ppf((1 + level) / 2, pieces - 1)
        assert PublishedBand(1.0, pieces, "constant", 0.0).factor(level) == pytest.approx(expected, rel=1e-8)


def test_the_band_reaches_heads_and_coefficients():
    rows = fitbench.predict("throttle", PIPE | {"d_orifice": "900mm"})
    assert half_width(rows) == pytest.approx(0.114, abs=5e-4) and rows[["low", "high"]].isna().all(axis=None)
    assert half_width(rows, "head_loss_") == pytest.approx(half_width(rows) * 42.6896 / 2.35321, rel=1e-5)
    rows = fitbench.predict("tee-branch", TEE | {"q": [0.4, -0.4]})
    run, branch = 0.230 * np.hypot(1, rows["K_run"].to_numpy()), 0.250 * np.hypot(1, rows["value"].to_numpy())
    assert half_width(rows, "K_run_") == pytest.approx(run, abs=1e-3)
    assert half_width(rows, "K_branch_") == pytest.approx([branch[0], branch[1] + run[1]], abs=1e-3)


def test_a_changed_constant_has_no_published_band():
    assert np.isnan(half_width(fitbench.predict("tee-run", TEE | {"q": 1}, fixed={"h1_gamma": -0.3})))


def test_at_the_limits_of_a_size_the_band_ends_at_the_wanted_head():
    (row,) = fitbench.predict("throttle", PIPE | {"head_loss": "20m"}, solve="d_orifice").to_dict("records")
    limits = [row["d_orifice_prediction_low"], row["d_orifice_prediction_high"]]
    ends = fitbench.predict("throttle", PIPE | {"d_orifice [mm]": limits})
    assert [ends["head_loss_prediction_low"][0], ends["head_loss_prediction_high"][1]] == pytest.approx([20, 20])


@lenient
@pytest.mark.parametrize(("name", "response"), [("tee-run", "h_gamma"), ("tee-branch", "h_beta")])
def test_the_band_holds_gardels_later_tests(name, response):
    tests = fitbench.dataset("gardel1970_tables").dropna(subset=response)
    rows = fitbench.predict(name, tests[["phi", "delta", "rho", "q"]])
    held = tests[response].between(rows["prediction_low"], rows["prediction_high"]).mean()
    assert held == pytest.approx({"tee-run": 0.99, "tee-branch": 0.94}[name], abs=0.005)  # a separate calculation


@lenient
@pytest.mark.parametrize("name", ["tee-run", "tee-combining-run"])
def test_a_refits_band_for_a_new_tee_grows_with_the_loss(name):
    rows = fitbench.predict(name, {"phi": [1, 0.2], "delta": 135, "rho": 0, "q": -1}, refit=True)
    sizes, widths = np.hypot(1, rows["value"].to_numpy()), half_width(rows)
    assert sizes[1] > 2 * sizes[0] and widths[1] / widths[0] == pytest.approx(sizes[1] / sizes[0], rel=0.15)


@pytest.mark.slow
@lenient
def test_one_added_tee_does_not_widen_the_band():
    given, tee = TEE | {"q": [-1, 0, 1]}, campaigns.tees("tee-run", 1, np.random.default_rng(0))
    pooled = fitbench.fit("tee-run", tee, with_paper=True).predict(given)
    paper = fitbench.predict("tee-run", given, refit=True)
    factors = [half_width(rows) / np.hypot(1, rows["value"].to_numpy()) for rows in (pooled, paper)]
    assert factors[0] == pytest.approx(factors[1], rel=0.1)


@lenient
def test_a_tee_that_pulls_the_refit_away_does_widen_it():
    tee, given = campaigns.tees("tee-run", 1, np.random.default_rng(0)), TEE | {"q": [-1, 0, 1]}
    pulled = fitbench.fit("tee-run", tee.assign(h_gamma=tee["h_gamma"] - 0.5), with_paper=True).predict(given)
    assert (
        fitbench.predict("tee-run", given)["value"].between(pulled["prediction_low"], pulled["prediction_high"]).all()
    )


@pytest.mark.parametrize("spec", [{}, {"refit": True}])
def test_a_result_that_creates_energy_is_warned_of(spec):
    with pytest.warns(UserWarning) as caught:
        fitbench.predict("tee-branch", {"phi": 0.16, "delta": 90, "rho": 0.2, "q": 1}, **spec)
    said = " ".join(str(warning.message) for warning in caught)
    assert "rho/phi" in said and ("impossible" in said or spec)
