"""Sweeps, grids, and the files that they go to."""

import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import fitbench

TEE = ["tee-branch", "phi=0.44", "delta=60", "rho=0.05"]


def test_sweeps_make_a_grid(cli):
    rows = cli("predict", "tee-run", "phi=0.25,0.5,1", "delta=60", "rho=0", "q=-1:1:21", "--json").json()["rows"]
    assert [(row["phi"], row["q"]) for row in rows] == [(phi, q / 10) for phi in (0.25, 0.5, 1) for q in range(-10, 11)]


@pytest.mark.parametrize("text", ["800:1000:3mm", "0.8:1m:3", "800mm:1m:3", "80:100:3 cm", "0.8,0.9,1m"])
def test_a_sweep_may_carry_units(text):
    rows = fitbench.predict("throttle", {"d_orifice": text, "d_upstream": "2m", "b": 0.5, "c": "free"})
    assert list(rows["d_orifice"]) == pytest.approx([800, 900, 1000]) and list(rows.index) == [0, 1, 2]


def test_lists_go_together_and_a_sweep_runs_for_each():
    rows = fitbench.predict("y = u + v + w", {"u": [1, 2], "v": [10, 20], "w": "0:100:2"})
    assert list(rows["value"]) == [11, 111, 22, 122]
    assert list(fitbench.predict("y = 2*x", {"x": "0:1:3"})["value"]) == [0, 1, 2]


def test_one_comma_is_still_a_decimal_mark(cli):
    assert [row["value"] for row in cli("predict", "y = 2*x", "x=0,5", "--json").json()["rows"]] == [1]


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("q=-1:1", "how many values"),
        ("q=-1:1:0.1", "not the step"),
        ("q=0:x:3", "no plain number"),
        ("q=0:2:3", "q = 2 is impossible"),
        ("q=0:1:3mm", "pure number"),
        ("q=0:1:99999999", "no sweep"),
    ],
)
def test_a_bad_sweep_is_refused(cli, word, message):
    ran = cli("predict", *TEE, word)
    assert ran.code == 2 and message in ran.err


def test_a_table_for_a_network_model(cli):
    for name in ("K.csv", "K.xlsx", "K.xlsx"):
        assert cli("predict", *TEE, "q=-0.4:0.4:3", "--out", name).code == 0
    table = pd.read_csv("K.csv")
    assert list(table)[9:11] == ["K_run", "K_branch"]  # where they stood before there were bands
    assert (table["K_run_prediction_low"] < table["K_run"]).all() and "K_run_low" not in table
    assert list(table["K_branch"]) == pytest.approx([0.65687, 0.95, 1.30866], abs=5e-6)
    first, whole = pd.read_excel("K.xlsx", engine="openpyxl", sheet_name=None).values()
    pd.testing.assert_frame_equal(whole, table, check_dtype=False)
    assert list(first)[:3] == ["q", "K_branch", "K_run"] and "a turn of 120°" in first["notes"][0]


def test_a_workbook_of_the_users_is_kept(cli):
    Path("K.xlsx").write_text("mine")
    assert cli("predict", *TEE, "q=0", "--out", "K.xlsx").code == 2 and Path("K.xlsx").read_text() == "mine"
    assert cli("predict", *TEE, "q=0", "--out", "K.xlsx", "--force").code == 0


def test_text_stays_text_in_a_workbook(cli):
    data = {"lens": ["=1+1"] * 4 + ["B"] * 4, "angle": [10, 20, 30, 40] * 2, "kq": [4, 3, 2.1, 1, 5, 4, 2.1, 1]}
    Path("fit.json").write_text(json.dumps(fitbench.fit("valve-kq", data).to_dict()))
    assert cli("predict", "fit.json", "lens==1+1", "angle=25", "--out", "p.xlsx").code == 0
    cells = [cell for cell in openpyxl.load_workbook("p.xlsx").active[2] if cell.value == "=1+1"]
    assert [cell.data_type for cell in cells] == ["s"]


@pytest.mark.slow
@pytest.mark.parametrize(("text", "remedy"), [("45,90", "45:90:2"), ("45,90°", "45:90°:2"), ("45,90deg", "45:90deg:2")])
def test_a_decimal_comma_that_may_be_a_list_is_pointed_out(cli, text, remedy):
    words = ["predict", "tee-run", "phi=1", "rho=0", "q=0,05", "--json"]
    found = cli(*words, f"delta={text}").json()
    assert [row["delta"] for row in found["rows"]] == [45.9]
    assert [warning["code"] for warning in found["warnings"]] == ["decimal_comma"]
    assert f"delta={remedy}" in found["warnings"][0]["message"]
    assert [row["delta"] for row in cli(*words, f"delta={remedy}").json()["rows"]] == [45, 90]
    assert not cli(*words, f"delta={text}", "--decimal", "comma").json()["warnings"]


def test_so_it_is_in_a_refusal_beside_a_file_and_in_python(cli, write):
    assert "q=-1:1:2" in cli("predict", *TEE, "q=-1,1").err
    assert "x=1:2:2" in cli("predict", "y = u*x", write("u\n1\n2\n"), "x=1,2").err
    with pytest.warns(UserWarning, match="x=1:2:2"):
        fitbench.predict("y = 2*x", {"x": "1,2"})


def test_each_value_of_a_list_may_have_the_unit():
    rows = fitbench.predict("throttle", {"d_orifice": "800mm,900mm", "d_upstream": "2m", "b": 0.5, "c": "free"})
    assert list(rows["d_orifice"]) == [800, 900]


def test_a_typed_value_without_its_unit_gets_an_example(cli):
    ran = cli("predict", "throttle", "d_orifice=800", "d_upstream=2m", "b=0.5", "c=0")
    assert "as in d_orifice=800mm" in ran.err and "--col" not in ran.err
