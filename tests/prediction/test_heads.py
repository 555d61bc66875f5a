"""Heads and handbook coefficients."""

import json
import warnings

import fluids
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import campaigns
import cases
import fitbench

THROTTLE = {"d_orifice": "900mm", "d_upstream": "2m", "d_downstream": "free", "cone_angle": 150, "flow": "12m3/s"}
TEE = {"phi": 0.44, "delta": 60, "rho": 0.05}
FLOWS = {"d_main": "200mm", "flow_total": "50l/s"}
VELOCITY_HEAD = (0.05 / (np.pi * 0.1**2)) ** 2 / (2 * 9.80665)
BANDS = ["low", "high", "prediction_low", "prediction_high"]
lenient = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def tees():
    rng = np.random.default_rng(1)
    data = campaigns.tees("tee-branch", 10, rng, flows=9)
    data["h_gamma"] = fitbench.formula("tee-run").evaluate(dict(data)) + rng.normal(0, 0.03, len(data))
    return data


@pytest.mark.parametrize(
    "other", [{}, {"d_orifice": "0.9 m", "flow": "43200 m3/h"}, {"d_upstream": f"{2 / 0.3048}ft", "cone_angle": "150°"}]
)
def test_the_head_that_a_throttle_loses(other):
    (row,) = fitbench.predict("throttle", THROTTLE | other).to_dict("records")
    assert row["head_loss"] == pytest.approx(42.6896, abs=5e-5)  # a separate transcription of formula (23)
    assert row["velocity"] == pytest.approx(12 / (np.pi * 0.45**2))


def test_the_columns_of_a_plain_prediction_come_first():
    rows = fitbench.predict("throttle", THROTTLE)
    assert list(rows)[:9] == ["a", "b", "c", "suction", "value", *BANDS]
    assert rows.attrs["units"]["head_loss"] == "m"


@pytest.mark.parametrize("name", ["tee-branch", "tee-run", "tee-branch-to-run", "tee-branch+tee-run"])
def test_the_handbooks_coefficients_of_a_tee(name):
    rows = fitbench.predict(name, TEE | FLOWS | {"q": [0.4, -0.4]}).tail(2)
    # A separate transcription of formula (9).
    assert list(rows["K_branch"]) == pytest.approx([1.30866, 0.65687], abs=5e-6)
    assert list(rows["K_run"]) == pytest.approx([0.01880, 0.22878], abs=5e-6)
    assert list(rows["head_gamma"]) == pytest.approx(-rows["K_run"] * VELOCITY_HEAD)
    assert rows["head_beta"].iloc[0] == pytest.approx(-1.30866 * VELOCITY_HEAD, rel=1e-5)
    assert any("V = total flow / main area" in note for note in rows.attrs["notes"])


def test_a_formula_for_one_flow_gives_the_coefficient_of_that_flow():
    whole = fitbench.predict("tee-branch", TEE | {"q": [1, -1]})["K_branch"]
    own = [fitbench.predict(f"tee-{way}-branch", TEE)["K_branch"][0] for way in ("dividing", "combining")]
    assert own == pytest.approx(list(whole))


def test_each_paper_is_completed_by_its_own_formulas():
    sizes = (0.2, 0.2 * 0.44**0.5, 0.6, 0.4, 60)
    (row,) = fitbench.predict("crane-branch", {"phi": 0.44, "delta": 60, "q": -0.4}).to_dict("records")
    assert row["K_branch"] == pytest.approx(fluids.K_branch_converging_Crane(*sizes))
    assert row["K_run"] == pytest.approx(fluids.K_run_converging_Crane(*sizes))
    (row,) = fitbench.predict("favre-branch", {"phi": 0.5, "delta": 90, "q": -0.5}).to_dict("records")
    assert row["K_branch"] == pytest.approx(0.75 - -0.75)  # formula (3) by hand


def test_a_constant_that_is_set_holds_in_both_heads():
    given = TEE | {"q": -1}
    # j3 stands in both heads with the same factor, so it drops out of their difference.
    assert fitbench.predict("tee-branch", given, fixed={"j3": 2})["K_branch"][0] == pytest.approx(
        fitbench.predict("tee-branch", given)["K_branch"][0]
    )


@lenient
def test_a_fit_of_one_head_is_not_mixed_with_the_papers_other_or_a_measured_one(tees):
    rows = fitbench.fit("tee-branch", tees).predict(tees.head(9))
    dividing = rows["q"] >= 0
    assert "K_run" not in rows and rows["K_branch"][~dividing].isna().all()
    assert list(rows["K_branch_low"][dividing]) == pytest.approx(list(-rows["high"][dividing]))
    assert any("tee-branch+tee-run" in note for note in rows.attrs["notes"])
    assert "K_branch" not in fitbench.fit("tee-run", tees).predict(tees.head(9))


@lenient
def test_a_joint_fit_gives_the_difference_with_its_own_band(tees):
    result = fitbench.fit("tee-branch+tee-run", tees, pieces="none")  # by rows, the band has a closed form
    given = {name: tees[name][0] for name in TEE} | {"q": -0.4}
    branch, run = result.predict(given).to_dict("records")
    assert branch["K_branch"] == run["K_branch"] == pytest.approx(branch["value"] - run["value"])

    values, covariance = dict(result.constants["value"]), result.covariance
    difference = fitbench.formula("tee-branch-to-run").evaluate
    slopes = [
        (difference(given | values | {n: values[n] + 1e-6}) - difference(given | values)) / 1e-6 for n in covariance
    ]
    reach = stats.t.ppf(0.975, result.to_dict()["dof"]) * np.sqrt(slopes @ covariance.to_numpy() @ slopes)
    assert branch["K_branch_high"] - branch["K_branch"] == pytest.approx(reach, rel=1e-4)
    assert branch["K_branch_prediction_high"] - branch["K_branch"] > branch["prediction_high"] - branch["value"]


def test_a_fit_from_branch_to_run_gives_that_head():
    (row,) = fitbench.predict("tee-branch-to-run", TEE | FLOWS | {"q": -1}, refit=True).to_dict("records")
    assert row["head_gamma_beta"] == pytest.approx(row["value"] * VELOCITY_HEAD)
    assert (row["K_branch"], row["K_branch_low"]) == pytest.approx((-row["value"], -row["high"]))


def test_a_heads_bands_are_those_of_the_response():
    result = fitbench.fit("throttle", cases.EXAMPLES / "rig.csv", scatter="relative")
    (row,) = result.predict(THROTTLE).to_dict("records")
    for band in BANDS:
        assert row[f"head_loss_{band}"] == pytest.approx(row[band] * row["velocity"] ** 2 / (2 * 9.80665))


GATE = """
[variables]
x = { unit = "1" }
Cd = { unit = "1", from = "flow/(area*sqrt(2*9.81*drop))" }
[readings]
flow = { unit = "m^3/s" }
area = { unit = "m^2" }
drop = { unit = "m", physical = "(0, inf)", head = true }
[constants]
C = { published = "0.6" }
[formulas.gate]
equation = "Cd = C*x"
"""


@lenient
def test_a_users_file_gives_whichever_reading_is_missing(write):
    path = write(GATE, "gate.toml")
    assert fitbench.predict(path, {"x": 1, "area": "2 m2", "drop": "50cm"})["flow"][0] == pytest.approx(1.2 * 9.81**0.5)
    result = fitbench.fit(path, {"x": [1, 1, 1], "Cd": [0.58, 0.6, 0.62]})
    (row,) = result.predict({"x": 1, "area": "2 m2", "flow": "3 m3/s"}).to_dict("records")
    drops = [(1.5 / row[band]) ** 2 / 19.62 for band in ("value", "high", "low")]
    assert [row["drop"], row["drop_low"], row["drop_high"]] == pytest.approx(drops)


def test_heads_of_other_formulas():
    pipe = {"D": "200mm", "L": "100m", "V": "2m/s", "nu": "1e-6 m2/s"}
    (row,) = fitbench.predict("pipe-colebrook", pipe, fixed={"relative_roughness": 1e-4}).to_dict("records")
    assert row["head_loss"] == pytest.approx(fluids.Colebrook(4e5, 1e-4) * 500 * 4 / (2 * 9.80665))
    (row,) = fitbench.predict("pipe-strickler", {"D": 0.4, "i": 0.01}, fixed={"k": 80}).to_dict("records")
    assert row["flow"] == pytest.approx(80 * 0.1 ** (2 / 3) * 0.1 * np.pi * 0.04)


def test_a_bad_flow_costs_a_row_its_head_only():
    data = pd.DataFrame({"a": 0.2, "b": 0.5, "c": 0, "d_orifice [mm]": 90, "flow [l/s]": [10, 0, np.nan]}, list("xyz"))
    with pytest.warns(UserWarning, match="row 2.*flow = 0 l/s is impossible"):
        rows = fitbench.predict("throttle", data)
    assert rows["value"].notna().all() and rows["head_loss"].notna().to_dict() == {"x": True, "y": False, "z": False}
    with pytest.warns(UserWarning, match="flow needs a unit"):
        assert fitbench.predict("throttle", data.rename(columns={"flow [l/s]": "flow"}))["head_loss"].isna().all()


@lenient
def test_a_fit_stored_without_answers_gets_them(write, tees):
    result = fitbench.fit("tee-run", tees)
    record, given = result.to_dict(), {name: tees[name][0] for name in TEE} | FLOWS | {"q": 0.5}
    del record["model"]["parts"][0]["document"]["answers"], record["model"]["recommended"]
    stored = fitbench.predict(write(json.dumps(record), "fit.json"), given)
    pd.testing.assert_frame_equal(stored, result.predict(given))
    assert stored[["head_gamma_low", "K_run_low"]].notna().all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["throttle", "tee-branch", "crane-run", "pipe-colebrook"])
def test_what_variables_lists_is_what_predict_takes_and_gives(name):
    table = fitbench.variables(name)
    results = table[table["role"].isin(["head", "answer"])]
    needed = {each for names in results["from"] for each in names}
    given = {f"{n} [{table['unit'][n] or '-'}]": {"delta": 90, "b": 0.5, "q": 0.5}.get(n, 1) for n in needed}
    with warnings.catch_warnings(action="ignore"):
        rows = fitbench.predict(name, given, fixed={"relative_roughness": 0} if "pipe" in name else None)
    assert len(results) and rows[results.index].notna().all(axis=None)


def test_the_variables_of_a_throttle():
    table = fitbench.variables("throttle")
    assert list(table.index[table["role"] == "input"]) == ["a", "b", "c", "suction"]
    assert table.loc["a", ["from", "tested_high", "solvable"]].tolist() == [("d_orifice", "d_upstream"), 0.7, True]
    assert table.loc["head_loss", ["role", "unit", "wanted", "solvable"]].tolist() == ["head", "m", True, False]
    assert table.loc["flow", "role"] == "reading" and "free" in table.loc["d_downstream", "choices"]
    assert fitbench.fit("y = a + b*x", cases.LINE).variables["role"].to_dict() == {"x": "input", "y": "response"}


def test_a_tees_coefficients_on_each_pipes_own_velocity():
    rows = fitbench.predict("tee-branch", TEE | {"q": [0.4, -0.4, 0, 1]})
    # The handbook coefficients above, times the square of (total velocity / the leg's own).
    branch = [1.30866 * 1.1**2, 0.65687 * 1.1**2, np.nan, rows["K_branch"][3] * 0.44**2]
    assert list(rows["K_branch_own"]) == pytest.approx(branch, abs=1e-5, nan_ok=True)
    run = [0.01880 / 0.36, 0.22878 / 0.36, 0.03, np.nan]
    assert list(rows["K_run_own"]) == pytest.approx(run, abs=2e-5, nan_ok=True)


def test_a_throttle_on_the_upstream_velocity_and_in_reverse():
    forward = THROTTLE | {"d_downstream": "1.5m"}
    (row,) = fitbench.predict("throttle", forward).to_dict("records")
    assert row["K_upstream"] == pytest.approx(row["head_loss"] / ((12 / np.pi) ** 2 / (2 * 9.80665)))
    backward = forward | {"d_upstream": "1.5m", "d_downstream": "2m", "cone_angle": 210}
    (turned,) = fitbench.predict("throttle", backward).to_dict("records")
    for reverse, same in (("dh_reverse", "value"), ("head_loss_reverse_prediction_low", "head_loss_prediction_low")):
        assert row[reverse] == pytest.approx(turned[same])
    del forward["d_orifice"]
    wanted = forward | {"head_loss_reverse": f"{turned['head_loss']} m"}
    assert fitbench.predict("throttle", wanted, solve="d_orifice")["d_orifice"][0] == pytest.approx(900)


def test_a_free_jet_has_no_reverse_flow():
    assert "dh_reverse" not in fitbench.predict("throttle", THROTTLE)
    rows = fitbench.predict("throttle", {"a": 0.3, "b": 0.4, "c": [0, 0.02]})
    assert list(rows["dh_reverse"].isna()) == [True, False]
    assert "Extrapolated beyond the tested range: dh_reverse." in rows.attrs["notes"]
