"""What a laboratory hands over for one piece: K against Re, the sketch, the first page and the CSV files."""

import re
from pathlib import Path

import pandas as pd
import pytest

import fitbench
from fitbench.output.figures import gallery

BOTH_WAYS = Path(__file__).parents[1] / "hydraulics" / "rigs" / "throttle-both-ways.csv"


@pytest.fixture(scope="module")
def result():
    certificates = {"flow": "1% (k=2)", "d_orifice": "0.05mm (limit)", "taps": "0.5mm"}
    return fitbench.fit("throttle", BOTH_WAYS, systematic=certificates, scale=15, design_flow="30m3/s")


def test_the_main_figure_is_k_against_re_with_rows_off_the_plateau_hollow(result):
    panels = result.plot().axes
    assert [axes.get_title("left") for axes in panels] == ["forward", "reverse"]
    for axes, (_, rows) in zip(panels, result.residuals.groupby("direction"), strict=True):
        filled, hollow = (line for line in axes.lines if line.get_marker() == "o")
        assert "Re" in axes.get_xlabel() and hollow.get_markerfacecolor() == "white"
        assert [*hollow.get_xdata(), *filled.get_xdata()] == pytest.approx(list(rows["Re"]))
        assert list(filled.get_ydata()) == pytest.approx(list(rows["measured"][4:]))


def test_an_excluded_reading_stays_in_the_panel_of_its_direction():
    points = gallery.main_plot(fitbench.fit("throttle", BOTH_WAYS, where="line != 20")._analysis).points()
    assert [[row.line for row in panel.rows if row.kind == "excluded"] for panel in points] == [[], [20]]


def test_the_sketch_has_the_sizes_and_both_directions(result):
    words = {text.get_text() for text in result.plot("sketch").axes[0].texts}
    assert words >= {"90 mm", "150 mm", "200 mm", "cone 120°", "forward", "reverse"}


def test_the_first_page_and_the_files_hold_the_results(result, tmp_path):
    result.save(tmp_path / "out")
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8").replace("\u00a0", " ")
    first_page = re.search(r'<section class="answer">(.*?)</section>', report, re.DOTALL)[1]
    for part in ('id="data"', 'id="sketch"', "1.547 ± 0.030", "1.830 ± 0.038", "8 of 12", "0.0385", "rectangular"):
        assert part in first_page
    pieces, budget = (pd.read_csv(tmp_path / "out" / name) for name in ("pieces.csv", "budget.csv"))
    assert list(pieces["value"]) == pytest.approx(list(result.tested["value"]))
    assert list(budget["contribution"]) == pytest.approx(list(result.budget["contribution"]))
