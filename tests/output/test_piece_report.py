"""What a laboratory hands over for one piece: K against Re, the sketch, the first page and the CSV files."""

import re
from pathlib import Path

import numpy as np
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
    for part in ('id="data"', 'id="sketch"', "8 of 12", "rectangular", "orifice diameter"):
        assert part in first_page
    for number in ("1.55 ± 0.03", "1.83 ± 0.04", "0.0385 "):  # the finding and its table round alike
        assert first_page.count(number) == 2
    assert "d_orifice" not in re.sub("<[^>]*>", "", first_page)
    pieces, budget = (pd.read_csv(tmp_path / "out" / name) for name in ("pieces.csv", "budget.csv"))
    assert list(pieces["value"]) == pytest.approx(list(result.tested["value"]))
    assert list(budget["contribution"]) == pytest.approx(list(result.budget["contribution"]))


def test_error_bars_are_whole_and_the_legend_names_the_directions(result):
    for axes in result.plot().axes:
        ends = np.concatenate(axes.collections[-1].get_segments())[:, 1]
        assert axes.get_ylim()[0] <= ends.min() and ends.max() <= axes.get_ylim()[1]
    against_flow = next(plot for plot in gallery.plots(result._analysis) if plot.name == "formula")
    assert [entry.label for entry in against_flow.key[:2]] == ["forward", "reverse"]


def test_a_weighted_misfit_is_not_called_an_rms(result):
    assert "published → refit: weighted rms" in result.to_text(verbose=True)


def test_a_tees_figure_and_its_line_on_instruments_are_about_the_k_of_its_table():
    path = BOTH_WAYS.with_name("tee-taps.csv")
    tee = fitbench.fit("tee-branch+tee-run", path)
    for axes, name in zip(tee.plot().axes, ("K_branch", "K_run"), strict=True):
        curve = next(line for line in axes.lines if line.get_linestyle() == "-" and len(line.get_xdata()) > 20)
        dots = next(line for line in axes.lines if line.get_marker() == "o")
        expected = tee.predict({"q": dots.get_xdata()}, use="piece")[name].dropna().to_numpy()
        assert dots.get_ydata() == pytest.approx(expected[:14], abs=0.02)
        assert np.interp(dots.get_xdata(), *curve.get_data()) == pytest.approx(expected[:14], abs=0.02)

    sheet = pd.read_csv(path, comment="#")
    sheet["flow_branch [l/s]"] *= 1.01  # the effect, by fitting again
    refitted = fitbench.fit("tee-branch+tee-run", sheet)
    before, after = (fit.predict({"q": [0.9]}, use="piece")["K_branch"].iloc[0] for fit in (tee, refitted))
    said = re.search(r"1 % in the branch flow moves K_branch by up to (\d\.\d+)", tee.to_text())
    assert float(said[1]) == pytest.approx(abs(after - before), rel=0.1)


def reduced_sheet(coefficient, **columns):
    """Synthetic losses in a pipe of 100 mm, with a scatter of 0.1 %."""
    velocity = np.linspace(1, 3, 6)
    heads = coefficient * velocity**2 / (2 * 9.80665) * np.resize([1.001, 0.999], 6)
    return pd.DataFrame({"D [m]": 0.1, "flow [m3/s]": velocity * np.pi * 0.05**2, "h [m]": heads, **columns})


def test_groups_of_one_piece_are_not_spoken_of_as_constants():
    for second, verdict in ((2, "agree within their errors"), (20, "differ beyond their errors")):
        sheet = pd.concat([reduced_sheet(2, day="Mon"), reduced_sheet(second, day="Tue")])
        said = fitbench.fit("local-loss", sheet, by="day").to_text()
        assert verdict in said and "constants" not in said and "Warning" not in said


def test_a_valves_openings_name_their_velocity_and_the_instruments():
    sheet = pd.concat([reduced_sheet(k, branch=opening) for opening, k in (("a", 30), ("b", 6), ("c", 1.5))])
    said = fitbench.fit("local-loss", sheet).to_text()
    assert "on the velocity in 100 mm" in said and "1 % in the flow moves K by 2 %" in said


def test_one_reading_in_reverse_leaves_the_forward_value_usable():
    result = fitbench.fit("throttle", BOTH_WAYS, where="line < 15 or line == 26")
    assert "(1 reading)" in result.finding[3] and result.finding[-1].startswith("Use your value where it has a ±")


def test_outliers_among_the_papers_rows_are_no_warning_on_one_tee():
    pooled = fitbench.fit("tee-run", BOTH_WAYS.with_name("tee-taps.csv"), with_paper=True)
    assert "outlier" in [warning.code for warning in pooled.warnings] and "Warning" not in pooled.to_text()
