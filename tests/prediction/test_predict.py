"""The predict command."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import cases


def test_predict_warns_outside_the_tests_and_converts_units(cli):
    ran = cli("predict", "throttle", "a=0.9", "b=0.5", "c=free")
    assert ran.code == 0 and "a is outside the tested range" in ran.err
    (row,) = cli("predict", "valve-flow", "angle=20", "D=203mm", "H=22ft", "--json").json()["rows"]
    assert row["value"] == pytest.approx(0.286, abs=5e-4)  # Tableau I
    (row,) = cli("predict", "y = k*x**2", "x=3", "--set", "k=2", "--json").json()["rows"]
    assert row["value"] == 18


def test_predict_says_what_it_did_not_use(cli):
    assert "cone_angle played no part" in cli("predict", "throttle", "a=0.3", "b=0.5", "c=0", "cone_angle=90").err


def test_predict_for_a_file(cli):
    Path("new.csv").write_text("b\n0.2\n0.5\n")
    assert cli("predict", "throttle", "new.csv", "a=0.3", "c=0", "--refit", "--out", "out.csv").code == 0
    rows = pd.read_csv("out.csv")
    assert list(rows["line"]) == [2, 3] and (rows["prediction_low"] < rows["low"]).all()
    assert "overwrite an input" in cli("predict", "throttle", "new.csv", "a=0.3", "c=0", "--out", "new.csv").err


@pytest.mark.slow
def test_predict_loads_no_library_that_it_can_do_without(tmp_path):
    (tmp_path / "fit.json").write_text(json.dumps(cases.fitted("throttle", cases.EXAMPLES / "rig.csv")))
    sizes = "d_orifice=0.9m d_upstream=2m d_downstream=free cone_angle=150 flow=12m3/s".split()  # noqa: SIM905
    heavy = {"lmfit", "pint", "matplotlib", "jinja2", "openpyxl", "scipy.optimize", "scipy.sparse", "scipy.stats"}
    for formula, unwanted in (("throttle", heavy | {"scipy"}), (tmp_path, heavy)):
        command = [sys.executable, "-X", "importtime", "-m", "fitbench", "predict", formula, *sizes]
        ran = subprocess.run(command, capture_output=True, text=True, encoding="utf-8", check=True)
        loaded = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
        assert "numpy" in loaded and not loaded & unwanted
