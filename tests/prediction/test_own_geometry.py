"""A fit of one piece needs no sizes to predict. The sheets are synthetic."""

import numpy as np
import pandas as pd
import pytest

import cases
import fitbench

VELOCITY_HEAD = (0.030 / (np.pi * 0.08**2 / 4)) ** 2 / (2 * 9.80665)  # of 30 l/s in an orifice of 80 mm


@pytest.fixture(scope="module")
def throttle():
    return fitbench.fit("throttle", cases.EXAMPLES / "raw-throttle.csv")


def test_a_flow_alone_gives_the_pieces_head_loss(throttle):
    rows = throttle.predict({"flow": "30l/s"}, use="best")
    assert rows["basis"].tolist() == ["piece"] and "d_orifice = 80 mm" in rows.attrs["notes"][0]
    head = throttle.tested["value"].iloc[0] * VELOCITY_HEAD
    assert rows["head_loss"].iloc[0] == pytest.approx(head)
    assert throttle.predict({"head_loss [m]": head}, solve="flow", use="best")["flow"].iloc[0] == pytest.approx(30)


def test_one_size_of_another_piece_is_not_completed(throttle):
    with pytest.raises(fitbench.InputError, match="d_upstream"):
        throttle.predict({"flow": "30l/s", "d_orifice": "90mm"}, use="best")


def test_a_free_jet():
    flow = np.linspace(20, 40, 6)
    sheet = pd.DataFrame({"flow [l/s]": flow, "d_orifice [mm]": 80, "d_upstream [mm]": 150, "cone_angle [deg]": 120})
    sheet["d_downstream [mm]"] = "free"
    sheet["head_loss [m]"] = 2 * VELOCITY_HEAD * (flow / 30) ** 2 * np.resize([1.001, 0.999], 6)
    rows = fitbench.fit("throttle", sheet).predict({"flow": "30l/s"}, use="piece")
    assert rows["head_loss"].iloc[0] == pytest.approx(2 * VELOCITY_HEAD, rel=1e-3)


def test_a_stored_tee_gives_a_table_of_k_from_q_alone(cli):
    cli("fit", "tee-branch+tee-run", cases.ROOT / "tests" / "hydraulics" / "rigs" / "tee-taps.csv", "--out", "tee")
    rows = cli("predict", "tee/fit.json", "q=-0.8:0.8:5", "--use", "best", "--json").json()["rows"]
    assert {(row["basis"], row["delta"]) for row in rows} == {("piece", 60)}


def test_a_piece_that_was_read_both_ways_is_one_piece():
    result = fitbench.fit("throttle", cases.ROOT / "tests" / "hydraulics" / "rigs" / "throttle-both-ways.csv")
    row = result.predict({"flow": "30l/s"}, use="best").iloc[0]
    assert [row["value"], row["dh_reverse"]] == pytest.approx(result.tested["value"].tolist())


def test_a_local_loss_knows_its_diameter():
    flow = np.linspace(20, 40, 6)
    heads = 2 * VELOCITY_HEAD * (flow / 30) ** 2 * np.resize([1.001, 0.999], 6)
    result = fitbench.fit("local-loss", pd.DataFrame({"flow [l/s]": flow, "D [mm]": 80, "h [m]": heads}))
    assert result.predict({"flow": "30l/s"}, use="best")["value"].iloc[0] == pytest.approx(2 * VELOCITY_HEAD, rel=1e-3)
    assert result.predict({"V": 5}, use="best").attrs["notes"] == []


def test_a_throttle_read_in_reverse_only():
    flow = np.linspace(20, 40, 6)
    sheet = pd.DataFrame({"flow [l/s]": -flow, "d_orifice [mm]": 80, "d_upstream [mm]": 150, "cone_angle [deg]": 120})
    sheet["d_downstream [mm]"] = 200
    sheet["head_loss [m]"] = 2 * VELOCITY_HEAD * (flow / 30) ** 2 * np.resize([1.001, 0.999], 6)
    rows = fitbench.fit("throttle", sheet).predict({"flow": "30l/s"}, use="best")
    assert rows["head_loss_reverse"].iloc[0] == pytest.approx(2 * VELOCITY_HEAD, rel=1e-3)
    assert rows["basis"].tolist() == ["published"]
    assert "From your piece's own readings: dh_reverse and head_loss_reverse." in rows.attrs["notes"]
