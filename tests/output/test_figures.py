"""What the figures show, read back from matplotlib's own objects."""

import shutil
import subprocess
import warnings
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest

import cases
import fitbench
from fitbench.fitting.options import Options
from fitbench.inference.comparison import compare
from fitbench.output.figures import gallery, layout, lettering, plot_rows


def points(axes):
    return [line for line in axes.lines if line.get_linestyle() == "None" and line.get_marker() not in "|_"]


def curves(axes, style="-"):
    return [line for line in axes.lines if line.get_linestyle() == style and len(line.get_xdata()) > 2]


def xy(lines):
    return np.concatenate([line.get_xydata() for line in lines])


def titles(figure):
    return [axes.get_title("left") for axes in figure.axes]


def test_each_tee_has_its_own_curve_and_no_row_is_thinned(fifteen_tees, campaign):
    figure = fifteen_tees.plot()
    assert titles(figure) == ["φ = 0.25", "φ = 0.44", "φ = 0.69", "φ = 1"]
    assert sum(len(xy(points(axes))) for axes in figure.axes) == len(campaign) == 519
    assert sum(len(curves(axes)) for axes in figure.axes) == 15
    key = {handle.get_label(): handle.get_color() for handle in figure.legends[0].get_lines()}
    for (phi, delta, _), tee in fifteen_tees.residuals.groupby(["phi", "delta", "rho"]):
        axes = figure.axes[titles(figure).index(f"φ = {phi:g}")]
        for style, column in (("-", "predicted"), ("--", "published")):
            own = [line for line in curves(axes, style) if line.get_color() == key[f"δ = {delta:g}°"]]
            misses = [np.abs(np.interp(tee["q"], *line.get_data()) - tee[column]).max() for line in own]
            assert min(misses) < 0.005 * np.ptp(tee[column])


def test_a_colour_means_one_angle_in_every_panel_of_every_figure(fifteen_tees, campaign):
    angles = {}
    for axes in fifteen_tees.plot().axes:
        for line in points(axes):
            angles.setdefault(line.get_color(), set()).update(
                campaign["delta"][campaign["h_beta"].isin(line.get_ydata())]
            )
    assert sorted(map(list, angles.values())) == [[45], [60], [90], [120], [135]]
    against_angle = next(axes for axes in fifteen_tees.plot("residuals").axes if axes.get_xlabel().startswith("δ"))
    assert {line.get_color(): set(line.get_xdata()) for line in points(against_angle)} == angles


def test_angles_that_differ_by_a_degree_share_a_colour():
    figure = fitbench.fit("tee-run", "blaisdell1963", intervals="linear").plot()
    assert [text.get_text() for text in figure.legends[0].get_texts()][:3] == ["δ ≈ 45°", "δ ≈ 90°", "δ ≈ 135°"]
    assert [len(curves(axes)) for axes in figure.axes] == [3, 3, 3]


@pytest.mark.slow
def test_published_and_refit_residuals_stand_side_by_side_on_one_scale(fifteen_tees):
    rows = fifteen_tees.residuals
    for name in ("residuals", "order", "pieces", "agreement"):
        figure = fifteen_tees.plot(name)
        assert titles(figure) == ["published", "refit"] * (len(figure.axes) // 2)
        left, right = figure.axes[:2]
        assert (left.get_xlim(), left.get_ylim()) == (right.get_xlim(), right.get_ylim())
        assert left.get_position().y0 == right.get_position().y0 and left.get_position().x1 < right.get_position().x0
    for axes, column in zip(fifteen_tees.plot("order").axes, ("published_residual", "residual"), strict=True):
        drawn = pd.DataFrame(xy(points(axes)), columns=["line", "y"]).sort_values("line")
        assert list(drawn["line"]) == list(rows["line"])
        assert drawn["y"].to_numpy() == pytest.approx((rows[column] / rows["sigma"]).to_numpy())


def test_pieces_are_named_by_their_sizes(fifteen_tees):
    names = [label.get_text() for label in fifteen_tees.plot("pieces").axes[0].get_yticklabels()]
    assert len(names) == 15 and names[3] == "φ 1, δ 90°, ρ 0.1"


def test_residuals_are_drawn_against_each_rig_reading_that_varies():
    labels = {axes.get_xlabel() for axes in fitbench.fit("throttle", cases.EXAMPLES / "rig.csv").plot("readings").axes}
    assert {"flow [l/s]", "upstream diameter [mm]"} <= labels


def test_an_input_with_a_default_is_drawn_only_where_the_file_sets_it():
    def inputs(table):
        figure = fitbench.fit("throttle", table, intervals="linear").plot("residuals")
        return {axes.get_xlabel().replace(",", " ").split()[0] for axes in figure.axes}

    table = cases.simulate("throttle", rows=30)
    table.loc[:9, "c"] = 0
    assert inputs(table) == {"a", "b", "c", "predicted"}
    assert "suction" in inputs(table.assign(suction=np.arange(30) % 2))


@pytest.mark.parametrize("periods", [20, 40, 173])
def test_a_curve_follows_a_sine_however_many_its_periods(periods):
    t = np.sort(np.r_[0, np.random.default_rng(1).uniform(0, 1, 300), 1])
    w = 2 * np.pi * periods
    table = {"t": t, "y": 3 * np.sin(w * t) + 0.01 * np.cos(1e4 * t)}
    (curve,) = curves(fitbench.fit(f"y = a*sin({w!r}*t)", table).plot().axes[0])
    fine = np.linspace(0, 1, 50_001)
    assert np.abs(np.interp(fine, *curve.get_data()) - 3 * np.sin(w * fine)).max() < 0.05


@pytest.mark.parametrize(("rows", "drawn"), [(5000, 5000), (20_000, 2000)])
def test_only_long_tables_are_thinned_and_their_worst_row_stays(rows, drawn):
    x = np.linspace(1, 2, rows)
    y = 2 * x + 0.01 * np.cos(1e4 * x)
    y[777] = 9
    marks = xy(points(fitbench.fit("y = a*x", {"x": x, "y": y}).plot().axes[0]))
    assert len(marks) == drawn and marks[:, 1].max() == 9


def test_scattered_rows_are_moved_to_the_curve_and_keep_their_residuals():
    x, z, noise = np.random.default_rng(1).uniform(1, 2, (3, 60))
    result = fitbench.fit("y = a*x + b*z", {"x": x, "z": z, "y": x + 5 * z + 0.1 * noise})
    for axes in result.plot().axes:
        (curve,), marks = curves(axes), xy(points(axes))
        assert axes.get_ylabel() == "adjusted y" and axes.get_title("left").startswith("at ")
        gaps = marks[:, 1] - np.interp(marks[:, 0], *curve.get_data())
        assert gaps == pytest.approx(result.residuals["residual"].to_numpy())


def test_the_papers_panels_and_logarithmic_axes():
    assert titles(fitbench.fit("throttle").plot()) == ["c = 0", "c = 0.053", "c = 0.264", "c = 0.593"]
    (axes,) = fitbench.fit("valve-kq").plot().axes
    assert (axes.get_xscale(), axes.get_yscale()) == ("linear", "symlog")
    h = np.array([30, 45, 60, 100, 160, 300.0])
    (axes,) = fitbench.fit("Q = k*h**n", {"h": h, "Q": 0.03 * h**1.5 + np.cos(h) / 9}).plot().axes
    assert (axes.get_xscale(), axes.get_yscale()) == ("symlog", "symlog")


def test_intervals_lie_on_the_side_of_the_published_value_that_their_numbers_say():
    result = fitbench.fit("throttle", cases.EXAMPLES / "rig.csv")
    (axes,) = result.plot("intervals").axes
    zero = axes.get_xticks()[[label.get_text() for label in axes.get_xticklabels()].index("0")]
    bars = [line for line in axes.lines if line.get_linewidth() == 1.6]
    for label, bar in zip(axes.get_yticklabels(), bars, strict=True):
        constant = result.to_dict()["constants"][label.get_text()]
        sides = [np.sign(constant[end] - constant["published"]) for end in ("low", "high")]
        assert list(np.sign(np.array(bar.get_xdata()) - zero)) == sides


def test_rivals_are_drawn_in_each_others_units():
    table = pd.DataFrame({"d [mm]": [10, 20, 30, 40, 50, 60], "y": [1.1, 3.9, 9.2, 15.8, 25.1, 36.2]})
    comparison = compare(["y = a*d**2", "y = b*metres"], table.assign(metres=table["d [mm]"] / 1000), Options())
    (axes,) = gallery.sheet(gallery.comparison_plots(comparison)[0]).axes
    for style, fit in zip(("-", "--"), comparison.fits.values(), strict=True):
        (curve,) = curves(axes, style)
        assert np.interp(table["d [mm]"], *curve.get_data()) == pytest.approx(fit.fitted, rel=0.01)


def test_rivals_on_different_inputs_are_drawn_as_measured_against_predicted():
    comparison = compare(["y = a*x", "y = b*z"], cases.LINE | {"z": [2, 1, 5, 3, 4]}, Options())
    figure = gallery.sheet(gallery.comparison_plots(comparison)[0])
    assert [axes.get_xlabel() for axes in figure.axes] == ["predicted y"] * 2


def svg_of(result):
    return gallery.sheet_file(gallery.plots(result._analysis)[0], "svg").decode()


def test_subscripts_are_real_ones():
    result = fitbench.fit("tee-direct-run")
    assert result.plot().axes[0].get_ylabel().startswith("h$_{γ}$")
    assert ElementTree.fromstring(svg_of(result)).find(".//{*}tspan").text == "γ"
    table = {"x": [1, 2, 3] * 3, "d_1": np.repeat([4, 5, 6], 3), "y": np.arange(9.0)}
    (axes, *_) = fitbench.fit("y = a*x + b*d_1", table, pieces="d_1").plot("pieces").axes
    label = axes.get_yticklabels()[0]
    assert (label.get_text(), label.get_parse_math()) == ("d$_{1}$ 4", True)


CHINESE = {"水头 [mm]": [30, 45, 60, 80], "流量 [l/s]": [4.7, 8.7, 13.5, 21.0]}


def test_svg_leaves_any_script_to_the_viewer():
    assert ">水头 [mm]<" in svg_of(fitbench.fit("流量 = k*水头**n", CHINESE))


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext is not installed")
def test_a_pdf_takes_a_missing_letter_from_an_installed_font(tmp_path):
    if lettering._fonts_with(frozenset("水头流量"))[1]:
        pytest.skip("no Chinese font is installed")
    plot = gallery.plots(fitbench.fit("流量 = k*水头**n", CHINESE)._analysis)[0]
    (tmp_path / "data.pdf").write_bytes(gallery.sheet_file(plot, "pdf"))  # any warning fails the test
    read = subprocess.run(["pdftotext", tmp_path / "data.pdf", "-"], capture_output=True, check=True)
    assert "水头" in read.stdout.decode()


def test_a_pdf_warns_of_a_letter_that_no_font_has(tmp_path, monkeypatch):
    monkeypatch.setattr(lettering, "_fonts_with", lambda letters: ((), letters))
    with pytest.warns(gallery.MissingGlyph, match="No installed font has .*水.* SVG"):
        figure = fitbench.fit("流量 = k*水头**n", CHINESE).plot()
    assert figure.axes[0].get_xlabel() == "□□ [mm]"
    figure.savefig(tmp_path / "data.pdf")


def test_drawing_in_threads_leaves_the_users_settings_and_warning_filters(monkeypatch):
    result = fitbench.fit("y = a*x", cases.LINE)
    plots = gallery.plots(result._analysis)[:3]
    alone = [gallery.sheet_file(plot, "svg") for plot in plots]
    with matplotlib.rc_context({"font.size": 22, "lines.linewidth": 5, "svg.fonttype": "path"}):
        settings, filters = dict(matplotlib.rcParams), list(warnings.filters)
        with monkeypatch.context() as patch, ThreadPoolExecutor(4) as pool:
            patch.setattr(warnings.catch_warnings, "__enter__", lambda _: pytest.fail("the filters were swapped"))
            drawn = list(pool.map(lambda plot: gallery.sheet_file(plot, "svg"), plots * 4))
        assert dict(matplotlib.rcParams) == settings and warnings.filters == filters
    assert drawn == alone * 4


def test_a_lone_piece_is_set_among_the_papers_own(campaign):
    result = fitbench.fit("tee-branch", campaign.head(35), intervals="linear")
    standing, (axes,) = result._analysis.standing, result.plot("standing").axes
    paper, own = points(axes)
    assert list(paper.get_xdata()) == list(standing.paper) and list(own.get_xdata()) == list(standing.own.values())
    assert axes.get_yticklabels()[1].get_text() == "yours"


@pytest.mark.parametrize("name", ["tee-dividing-branch", "tee-combining-run", "tee-branch", "favre-run"])
def test_every_row_of_the_papers_tees_lies_on_a_curve_of_its_own_geometry(name):
    result = fitbench.fit(name, intervals="linear")
    arranged, rows = layout.arrange(plot_rows.rows_to_show(result._analysis.fit)), result.residuals
    assert len(arranged.panels) <= 9
    assert {row for panel in arranged.panels for row in panel.rows} == set(rows.index)
    for panel in arranged.panels:
        others = [other for other in panel.formula.inputs if other != panel.x]
        assert all(len(rows.loc[curve, others].drop_duplicates()) == 1 for curve in panel.curves)


def test_stated_sigmas_are_drawn_as_error_bars():
    x, y = np.array(cases.LINE["x"]), np.array(cases.LINE["y"])
    (axes,) = fitbench.fit("y = a + b*x", cases.LINE, sigma={"y": 0.2, "x": 0.5}).plot().axes
    upright, level = (np.array(bars.get_segments()) for bars in axes.collections if hasattr(bars, "get_segments"))
    assert upright[:, :, 1] == pytest.approx(np.c_[y - 0.2, y + 0.2])
    assert level[:, :, 0] == pytest.approx(np.c_[x - 0.5, x + 0.5]) and axes.get_xlim()[1] > x.max() + 0.5
    relative = fitbench.fit("y = a + b*x", cases.LINE, sigma="5%")
    lengths = np.ptp(np.array(relative.plot().axes[0].collections[-1].get_segments())[:, :, 1], axis=1)
    assert lengths == pytest.approx(0.1 * relative.residuals["predicted"].to_numpy())


def test_dense_curves_of_one_colour_get_panels_of_their_own():
    """Synthetic tees. Dots this small cannot tell the two at 90° apart by their shapes."""
    tees = [{"phi": 1, "delta": delta, "rho": rho} for delta, rho in ((90, 0), (90, 0.2), (135, 0))]
    table = pd.concat(pd.DataFrame(tee | {"q": np.linspace(-1, 1, 80)}) for tee in tees)
    noise = np.random.default_rng(0).normal(0, 0.02, len(table))
    table["h_gamma"] = fitbench.formula("tee-run").evaluate(dict(table.items())) + noise
    figure = fitbench.fit("tee-run", table, intervals="linear").plot()
    colours = [[line.get_color() for line in curves(axes, "--")] for axes in figure.axes]
    assert titles(figure) == ["φ = 1, ρ = 0", "φ = 1, ρ = 0.2"] and all(len(set(own)) == len(own) for own in colours)


def test_a_short_logarithmic_axis_has_enough_ticks_to_be_read():
    x = np.linspace(0.55, 2.4, 6).repeat(2)
    (axes,) = fitbench.fit("y = k*x**2", {"x": x, "y": x**2 * np.tile([0.75, 1.25], 6)}).plot().axes
    assert axes.get_xscale() == "symlog" and list(axes.get_xticks()) == pytest.approx([0.7, 1, 1.5, 2])


@pytest.mark.slow
def test_rows_with_a_free_jet_are_not_missing_from_the_figure_of_readings():
    figure = fitbench.fit("throttle", cases.EXAMPLES / "rig.csv", intervals="linear").plot("readings")
    axes = next(axes for axes in figure.axes if axes.get_ylabel().startswith("downstream diameter"))
    assert "free" in axes.yaxis.get_major_formatter().seq and np.isfinite(xy(points(axes))).all(axis=1).sum() == 24


def band_at(collection, x):
    corners = collection.get_paths()[0].vertices
    heights = corners[np.isclose(corners[:, 0], x), 1]
    return heights.min(), heights.max()


@pytest.mark.slow
@pytest.mark.parametrize("with_paper", [False, True])
def test_one_throttle_is_drawn_as_head_loss_against_flow_with_its_own_value(throttle, with_paper):
    result = fitbench.fit("throttle", throttle, with_paper=with_paper, intervals="linear")
    (own,), (loss, coefficient) = result.tested.itertuples(), result.plot("formula").axes
    assert (loss.get_xlabel(), loss.get_ylabel()) == ("flow [l/s]", "head loss [m]")
    assert xy(points(loss)) == pytest.approx(throttle[["flow [l/s]", "head_loss [m]"]].to_numpy())
    # Closed form: the loss is dh·V²/2g. Gardel's dh is 1.32373, and his formula's band ±0.114.
    for style, dh in (("-", own.value), ("--", 1.32373)):
        flow, head = curves(loss, style)[0].get_data()
        assert head == pytest.approx(dh * (flow / 1000 / (np.pi * 0.04**2)) ** 2 / (2 * 9.80665), rel=1e-5)
    published, confidence, _ = (band_at(band, 40) for band in coefficient.collections)
    assert published == pytest.approx((1.32373 - 0.114, 1.32373 + 0.114), abs=1e-3)
    assert confidence == pytest.approx((own.low, own.high))
    assert coefficient.get_ylim()[0] < published[0] and published[1] < coefficient.get_ylim()[1]
    assert ("pooled" in [plot.name for plot in gallery.plots(result._analysis)]) == with_paper


def test_throttles_are_named_by_their_sizes_whatever_the_noise_on_them(throttle):
    jet = throttle.assign(**{"d_downstream [mm]": "free", "head_loss [m]": 1.5 * throttle["head_loss [m]"]})
    table = pd.concat([throttle, jet])
    table["d_orifice [mm]"] = 80 + 0.2 * np.cos(np.arange(20))
    figure = fitbench.fit("throttle", table, free=["k0"]).plot("formula")
    key = [text.get_text().replace("\u00a0", " ") for text in figure.legends[0].get_texts()]
    assert key[:3] == ["downstream diameter = 150 mm", "downstream diameter free", "your throttle"]
    assert len(curves(figure.axes[0])) == 2


def test_one_tee_has_its_own_curve_and_the_published_band_grows_with_the_loss(campaign):
    result = fitbench.fit("tee-branch", campaign.head(35), intervals="linear")
    (axes,), (piece,) = result.plot().axes, result._analysis.tested
    assert np.interp(campaign["q"][:35], *curves(axes)[0].get_data()) == pytest.approx(piece.own, abs=0.01)
    head = piece.published[0]  # at q = -1; the band from the 1957 tables is ±0.250·√(1 + h²)
    assert band_at(axes.collections[0], -1) == pytest.approx(
        head + np.array([-0.25, 0.25]) * np.hypot(1, head), abs=2e-3
    )


@pytest.mark.parametrize(
    ("equation", "pieces"),
    [("y = where(x < 4.5, a*x, b + x)", 2), ("y = a*x + b*max(x - 4.5, 0)", 1), ("y = a*x + b*abs(x - 4.5)**0.5", 1)],
)
def test_a_curve_is_broken_at_a_jump_but_not_at_a_kink_or_a_steep_place(equation, pieces):
    x = np.arange(1.0, 10)
    (axes,) = fitbench.fit(equation, {"x": x, "y": x + 5 * (x > 4.5) + 0.1 * np.cos(9 * x)}).plot().axes
    along, heights = curves(axes)[0].get_data()
    assert list(along[np.isnan(heights)]) == pytest.approx([4.5] * (pieces - 1), abs=1e-3)


def test_grade_lines_run_through_the_taps_and_step_by_the_loss():
    """Synthetic: 100 mm pipe, slope 0.02 on both sides, and a loss of 0.3 m at the largest flow."""
    share = np.array([0.25, 0.5, 1])
    taps = {"upstream@2m [m]": 0.04, "upstream@1m [m]": 0.02, "downstream@2m [m]": -0.34, "downstream@3m [m]": -0.36}
    table = {header: 1 + head * share for header, head in taps.items()}
    sizes = {"d_orifice [mm]": 70, "d_upstream [mm]": 100, "d_downstream [mm]": 100, "cone_angle [deg]": 120}
    result = fitbench.fit("throttle", pd.DataFrame(table | sizes | {"flow [l/s]": 11 * np.sqrt(share)}))
    (axes,) = result.plot("taps").axes
    dots = xy([line for line in axes.lines if line.get_marker() == "o"])
    assert dots == pytest.approx(np.array([[-2, 1.04], [-1, 1.02], [2, 0.66], [3, 0.64]]))
    velocity_head = (0.011 / (np.pi * 0.05**2)) ** 2 / (2 * 9.80665)
    totals = xy([line for line in axes.lines if line.get_marker() == "D"])[:, 1]
    assert totals == pytest.approx(np.array([1, 0.7]) + velocity_head)
    # The mean taps are 1.5 and 2.5 m away, so friction takes 0.08 m of their difference, beside the loss of 0.3 m.
    assert "correction is 27 % of the loss" in result.to_html().replace("\u00a0", " ")


def test_the_gap_that_holds_a_fitted_jump_is_shaded_and_each_level_has_its_curve():
    x = np.array([1, 2, 3, 4, 7, 8, 9, 10.0])
    table = {"x": x, "y": np.where(x < 5, x, 20) + 0.1 * np.cos(9 * x), "weir": ["narrow", "wide"] * 4}
    result = fitbench.fit("y = where(x < xc, a*x, b)", table)
    (gap,) = result.plot().axes[0].patches
    assert (gap.get_x(), gap.get_width()) == pytest.approx((4, 3)) and "xc = 4 to 7" in result.finding[0]
    assert len(curves(fitbench.fit("y = C*x**n", table, each={"C": "weir"}).plot().axes[0])) == 2
