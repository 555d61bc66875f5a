"""The page's plots: every point names its row, and stands where it is drawn."""

import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import cases
import fitbench
from fitbench.api import drawings


def panels(html):
    return [ElementTree.fromstring(svg) for svg in re.findall(r'<svg viewBox="[^"]*" style=.*?</svg>', html, re.S)]


def targets(html, panel=0):
    circles = list(panels(html)[panel].iter("circle"))
    table = pd.DataFrame([circle.attrib | {"title": circle[0].text} for circle in circles])
    return table.astype({"cx": float, "cy": float, "data-line": int}).sort_values("data-line").set_index("data-line")


def dots(panel):
    """Where matplotlib put its markers."""
    lone = [(use.get("x"), use.get("y")) for use in panel.iter("use") if use.get("x")]
    many = [pair.split(",") for line in panel.iter("polyline") for pair in line.get("points").split()]
    return np.array([*lone, *many], float)


@pytest.fixture
def file(throttle, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    throttle.to_csv("mine.csv", index=False)
    return "mine.csv"


HEADS = {"x": "flow", "y": "head_loss"}  # in place of K against Re
DRAWINGS = {
    "columns": lambda file, **options: drawings.draw_table(fitbench.preview(file), **options).html,
    "published": lambda file, **options: drawings.draw_table(fitbench.preview(file), "throttle", **options).html,
    "fit": lambda file, **options: drawings.draw_result(fitbench.fit("throttle", file, plot=HEADS, **options)),
}


@pytest.mark.parametrize("kind", DRAWINGS)
def test_each_row_has_a_target_on_its_dot_and_an_excluded_one_is_grey(file, throttle, kind):
    html = DRAWINGS[kind](file, where="line not in (4, 11)")
    found = targets(html)
    assert list(found.index) == list(range(2, 12)) and set(found["data-file"]) == {"mine.csv"}
    assert list(found.index[found["class"] == "point excluded"]) == [4, 11] and "#b4b4b4" in html
    for axis, header in (("cx", "flow [l/s]"), ("cy", "head_loss [m]")):
        assert abs(np.corrcoef(found[axis], throttle[header])[0, 1]) > 0.99999
    gaps = np.abs(found[["cx", "cy"]].to_numpy()[:, None] - dots(panels(html)[0])).max(axis=2)
    assert gaps.min(axis=1).max() <= 0.11
    place, flow, loss, *_ = found["title"][2].splitlines()
    assert place == "mine.csv line 2" and " 10" in flow and f" {throttle['head_loss [m]'][0]:.3f}"[:-1] in loss
    assert "<style" not in html


def test_a_wild_excluded_row_stands_at_the_edge_and_squashes_nothing():
    table = pd.DataFrame({"x": [1, 2, 3, 4, 5], "y": [2, 4.1, 6000, 7.9, 10]})
    found = targets(drawings.draw_result(fitbench.fit("y = a*x", table, where="y < 100")))
    wild = found["class"] == "point excluded"
    assert 0 < found["cy"][wild].item() < found["cy"][~wild].min() and np.ptp(found["cy"][~wild]) > 150


def test_an_excluded_row_goes_to_the_panel_of_its_tee(campaign):
    html = drawings.draw_result(fitbench.fit("tee-branch", campaign, where="q < 1 or phi != 0.44", intervals="linear"))
    assert [(targets(html, panel)["class"] == "point excluded").sum() for panel in range(4)] == [0, 5, 0, 0]


def test_an_excluded_row_with_a_level_of_its_own_is_drawn_but_not_one_with_a_bad_cell():
    table = {"V": [1, 2, 3, 1, "?"], "h": [0.1, 0.4, 0.9, 0.3, 1], "branch": ["a", "a", "a", "b", "a"]}
    result = fitbench.fit("local-loss", table, where="branch == 'a' and h < 1")
    assert list(targets(drawings.draw_result(result))["class"]) == ["point"] * 3 + ["point excluded"]


def test_the_axes_can_be_chosen_and_the_published_curve_is_there_on_the_formulas_own():
    preview = fitbench.preview(cases.EXAMPLES / "rig.csv")
    default = drawings.draw_table(preview, "throttle", x="no such key")
    assert (default.x, default.y) == ("b", "dh") and {"a", "flow", "column:Head loss [kPa]"} <= set(default.axes)
    for x, y, curved in (("a", "dh", True), ("column:Flow [l/s]", "dh", False), ("dh", "dh", False)):
        drawn = drawings.draw_table(preview, "throttle", x, y)
        assert (drawn.x, drawn.y, "published" in drawn.html) == (x, y, curved)
        assert drawn.html.count("<circle") == 24


@pytest.mark.parametrize("formula", ["tee-run", "y = (", "Flow = a*nothing + b", None])
def test_a_formula_that_does_not_match_yet_leaves_the_plain_columns(formula):
    drawn = drawings.draw_table(fitbench.preview(cases.EXAMPLES / "weir.csv"), formula, where="nonsense >")
    assert (drawn.x, drawn.y) == ("column:Head [mm]", "column:Flow [l/s]") and "excluded" not in drawn.html


def test_a_table_without_numbers_has_no_plot_and_users_text_stays_text(tmp_path):
    assert drawings.draw_table(fitbench.preview({"rig": ["a", "b"]})) is None
    (path := tmp_path / "a&b'.csv").write_text("<b>x,y\n1,2\n2,5\n")
    html = drawings.draw_table(fitbench.preview(path)).html
    assert "<b>x" not in html and set(targets(html)["data-file"]) == {str(path)}


def test_repeated_readings_of_one_setting_stand_by_their_lines_beside_the_published_value():
    drawn = drawings.draw_table(
        fitbench.preview({"a": [0.3] * 3, "b": [0.4] * 3, "c": [0] * 3, "dh": [2, 2.1, 2]}), "throttle"
    )
    assert (drawn.x, drawn.y) == ("line in the file", "dh") and "its usual error" in drawn.html


def test_no_target_covers_its_neighbours_centre():
    found = targets(drawings.draw_table(fitbench.preview({"x": [0, 5, 5.08, 10], "y": [0, 1, 1, 2]})).html)
    gap = found["cx"].iloc[2] - found["cx"].iloc[1]
    assert float(found["r"].iloc[2]) < gap < float(found["r"].iloc[0])
