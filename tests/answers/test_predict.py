"""The predict command."""

from pathlib import Path

import pandas as pd
import pytest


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
