"""Figures for a journal: the keys of --plot, the page's height, and whole labels."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import cases
import fitbench
from fitbench.output.figures import gallery, lettering

TEES = ["blaisdell1963", "gardel1970_tables", "gardel1970_split"]
LONG = ["first_campaign_before_cleaning_2023", "second_campaign_after_cleaning_2024"]


@pytest.fixture(scope="module")
def pooled():
    return fitbench.fit("tee-branch", TEES, with_paper=True, intervals="linear")


@pytest.fixture(scope="module")
def weir():
    """Synthetic, with two columns that the equation does not use."""
    head = np.tile(np.arange(1.0, 7), 2)
    noise = np.random.default_rng(0).normal(0, 0.1, 12)
    table = pd.DataFrame({"h": head, "Q": 2 * head**1.5 + noise, "day": np.repeat(LONG, 6), "T [°C]": np.arange(12.0)})
    return table, fitbench.fit("Q = k*h**n", table, where="line != 3")


def dots(axes):
    return [line for line in axes.lines if line.get_linestyle() == "None" and line.get_marker() not in "|_"]


def places(axes):
    return np.array(sorted(map(tuple, np.concatenate([line.get_xydata() for line in dots(axes)]))))


def texts(figure):
    return [text for text in figure.findobj(Text) if text.get_text()]


def test_sources_differ_in_colour_and_marker_and_the_papers_tables_are_one(pooled):
    figure = pooled.plot()
    *sources, published = figure.legends[0].get_lines()
    assert [line.get_label() for line in (*sources, published)] == [*TEES, "the paper", "published"]
    assert len({line.get_color() for line in sources}) == len({line.get_marker() for line in sources}) == 4
    assert len(figure.axes) <= 6 and sum(len(places(axes)) for axes in figure.axes) == pooled.n


@pytest.mark.parametrize("millimetres", [90, 190])
def test_a_figure_has_the_width_asked_for_and_no_text_under_7_points(pooled, millimetres):
    figure = pooled.plot(width=f"{millimetres}mm")
    assert 25.4 * figure.get_figwidth() == pytest.approx(millimetres)
    assert min(text.get_fontsize() for text in texts(figure)) >= 7


def test_a_k_is_plotted_from_both_measured_heads():
    rows = fitbench.dataset("gardel1970_tables")
    result = fitbench.fit("tee-branch", "gardel1970_tables", intervals="linear")
    (axes,) = result.plot(x="q", y="K_branch", panels="none").axes
    k = np.where(rows["q"] >= 0, -rows["h_beta"], rows["h_beta"] - rows["h_gamma"])  # the handbooks' definition
    assert places(axes) == pytest.approx(np.array(sorted(zip(rows["q"], k, strict=True))))


def test_rows_that_lack_a_head_for_the_k_are_counted_in_the_caption(pooled):
    lacking = len(fitbench.dataset("gardel1970_split").query("q < 0").dropna(subset="h_beta"))
    assert f"Not shown: {lacking} rows" in pooled._plots({"y": "K_branch"})[0].caption


def test_a_throttles_k_is_plotted_against_reynolds_number():
    sheet = cases.EXAMPLES / "raw-throttle.csv"
    (axes,) = fitbench.fit("throttle", sheet).plot(x="Re", y="K_upstream").axes
    rows = fitbench.reduce("throttle", sheet).sort_values("Re")
    assert places(axes) == pytest.approx(np.column_stack([rows["Re"], rows["dh"] / rows["a"] ** 2]))


def test_any_column_can_be_the_axis_the_colour_or_the_panels(weir):
    table, result = weir
    used = table.drop(index=2)
    figure = result.plot(x="T", panels="day")
    assert [axes.get_title("left").replace("\n", "") for axes in figure.axes] == LONG
    assert figure.axes[0].get_xlabel() == "T [°C]"
    for axes, day in zip(figure.axes, LONG, strict=True):
        assert places(axes) == pytest.approx(used.loc[used["day"] == day, ["T [°C]", "Q"]].to_numpy())
    assert [text.get_text() for text in result.plot(color="day").legends[0].get_texts()][:2] == LONG


def test_a_figure_is_drawn_on_the_users_axes(pooled):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert pooled.plot(ax=right) is figure and len(places(right)) == pooled.n and not left.lines
    with pytest.raises(fitbench.InputError, match="panels, so ax must hold as many"):
        pooled.plot("residuals", ax=left)


@pytest.mark.parametrize(
    ("keys", "choices"),
    [
        ({"colour": "day"}, "x, y, color, panels or width"),
        ({"x": "day"}, "h or T"),
        ({"y": "K"}, "Choose from Q"),
        ({"color": "dya"}, "h, source, day or T"),
        ({"panels": "dya"}, "day, T or none"),
        ({"width": "90"}, "as in 90mm"),
        ({"name": "scatter"}, "data, intervals, residuals"),
    ],
)
def test_an_unknown_key_or_value_gets_the_choices(weir, keys, choices):
    with pytest.raises(fitbench.InputError, match=choices):
        weir[1].plot(**keys)


def test_the_flag_shapes_the_saved_figures_and_a_wrong_one_writes_nothing(cli, write, tmp_path):
    fit = ["fit", "y = a*x", write("x,y\n1,2.1\n2,3.9\n3,6.2\n"), "--out", "out", "--plot"]
    assert cli(*fit, "x=z").code == 2 and not (tmp_path / "out").exists()
    assert cli(*fit, "width=90mm").code == 0
    for path in (tmp_path / "out" / "figures").iterdir():
        points = float(re.search(r'width="([\d.]+)pt"', path.read_text(encoding="utf-8"))[1])
        assert points / 72 * 25.4 == pytest.approx(90, abs=0.1)


@pytest.mark.slow
def test_no_default_figure_is_taller_than_a_page_and_no_label_is_cut():
    joint = fitbench.fit("tee-run+tee-branch", TEES[:2], intervals="linear")
    for plot in gallery.plots(joint._analysis):
        figure = gallery.sheet(plot)
        assert 25.4 * figure.get_figheight() < 226, plot.name
        assert not [text.get_text() for text in texts(figure) if "…" in text.get_text()]


def test_a_long_label_is_wrapped_and_can_only_lose_its_end():
    wrapped = lettering.wrapped(LONG[0], 7, 1.0, 3)
    assert wrapped.replace("\n", "") == LONG[0] and lettering.width(wrapped, 7) <= 1.0
    cut = lettering.wrapped(LONG[0], 7, 1.0, 1)
    assert cut.endswith("…") and LONG[0].startswith(cut[:-1])
