"""A kind of fitting is added by a formula file alone. The readings are synthetic."""

import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fitbench
from fitbench.formulas import lookup, papers
from fitbench.formulas.document import Document

BEND = str(Path(__file__).with_name("bend.toml"))
FLOWS = np.linspace(8, 20, 8)
# K = 0.22 at a radius of 4 bores, so k = 0.22*sqrt(4).
LOSSES = 0.22 * (1 + 0.002 * np.resize([1, -1], 8)) * (FLOWS / 1000 / (np.pi * 0.1**2 / 4)) ** 2 / (2 * 9.80665)
SIZES = {"d_pipe [mm]": 100, "bend_radius [mm]": 400, "flow [l/s]": FLOWS}


@pytest.mark.filterwarnings("ignore::UserWarning")  # the export of a refit on one piece
def test_a_bend_is_fitted_reported_and_exported_in_its_own_words(tmp_path):
    sheet = pd.DataFrame(SIZES | {"P1 [m]": 2 + LOSSES, "P2 [m]": 2.0})
    result = fitbench.fit(BEND, sheet, tap={"entry": "P1@0.5m", "exit": "P2@3m"}, friction="none")
    assert result.constants.loc["k", "value"] == pytest.approx(0.44, rel=1e-3)
    assert "Your bend" in result.to_text()
    report = result.to_html()
    assert "Your bend" in report
    assert 'class="sketch"' not in report
    exported = result.export(tmp_path / "bend.py")
    assert "loss coefficient of the bend" in exported.read_text(encoding="utf-8")
    assert runpy.run_path(str(exported))["K"](ratio=4) == pytest.approx(0.22, rel=1e-3)
    assert not re.search(r"\b(tee|throttle)\b", result.to_text() + exported.read_text(encoding="utf-8"))


def test_losses_of_the_wrong_sign_get_the_files_own_hint():
    result = fitbench.fit(BEND, pd.DataFrame(SIZES | {"head_loss [m]": -LOSSES}))
    (warning,) = (each for each in result.warnings if each.code == "wrong_sign")
    assert "which counts the head that a bend takes as positive" in warning.text


def test_only_a_tee_is_said_to_count_a_loss_as_negative(tmp_path):
    released = tmp_path / "bend.toml"
    released.write_text(re.sub(r"\[fitting\]\n.*\n.*\n", "", Path(BEND).read_text(encoding="utf-8")), encoding="utf-8")
    result = fitbench.fit(released, pd.DataFrame(SIZES | {"head_loss [m]": -LOSSES}))
    (warning,) = (each for each in result.warnings if each.code == "wrong_sign")
    assert "negative" not in warning.text
    assert "as negative" in lookup.declared("crane-branch").fitting.sign_hint


@pytest.mark.parametrize(("paper", "name"), [("gardel1957", "tee-branch"), ("gardel1962", "throttle")])
def test_a_released_file_without_the_table_keeps_its_noun_and_sketches(paper, name):
    released = {key: table for key, table in papers.content(paper).items() if key != "fitting"}
    guessed, stated = Document(released).formula(name).fitting, lookup.declared(name).fitting
    assert (guessed.noun, guessed.sketch, guessed.taps_sketch) == (stated.noun, stated.sketch, stated.taps_sketch)


def test_an_unknown_sketch_is_refused_with_the_choices():
    text = Path(BEND).read_bytes().replace(b'noun = "bend"', b'sketch = "bend"')
    with pytest.raises(fitbench.InputError, match=r"line 5.*'tee', 'throttle' or 'pipe'"):
        lookup.document("bend.toml", text)
