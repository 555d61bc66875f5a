"""Reports, figures and stored fits."""

import hashlib
import json
import re
import shlex
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import cases
import fitbench
from fitbench.render import files, text, typeset

RIG = cases.EXAMPLES / "rig.csv"


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (1.02458, 0.00857, "1.0246 ± 0.0086"), (525.88, 9.76, "525.9 ± 9.8"), (-6841.1, 7812, "-6800 ± 7800"),
        (0.5, 0.0996, "0.50 ± 0.10"), (2e-12, 6.83e-14, "2.000e-12 ± 6.8e-14"), (-0.0001, 0.3, "0.00 ± 0.30"),
    ],
)  # fmt: skip
def test_values_are_rounded_by_their_error(value, error, shown):
    assert text.plus_minus(value, error) == shown


@pytest.mark.parametrize(
    ("equation", "reads"),
    [
        ("a - (b - x)", "a−(b−x)"), ("(a + b)*x", "(a+b)x"), ("(-a)**x", "(−a)x"), ("a*-b", "a(−b)"),
        ("-(a + b)*x", "−(a+b)x"), ("2*3**x", "2·3x"), ("cosd(2*x)*a", "cos(2x)·a"), ("sin(x)**a", "(sinx)a"),
    ],
)  # fmt: skip
def test_typesetting_keeps_the_brackets_that_matter(equation, reads):
    (markup,) = typeset.equations(fitbench.formula(f"y = {equation}"))
    assert "".join(ElementTree.fromstring(markup).itertext()) == f"y={reads}"


def test_the_report_is_whole_offline_and_repeatable(cli):
    shutil.copy(RIG, "rig.csv")
    assert cli("fit", "throttle", "rig.csv", "--by", "series", "--where", "b < 0.9", "--out", "one").code == 0
    page = Path("one/report.html").read_text(encoding="utf-8")
    assert re.findall('<figure id="(.*)"', page) == [
        "data",
        "agreement",
        "residuals",
        "checks",
        "profiles",
        "correlations",
    ]
    assert "<math" in page and "doi:10.5169" in page and hashlib.sha256(RIG.read_bytes()).hexdigest() in page
    assert not re.search(r"https?:|<script|src=|@import", page)
    command = json.loads(Path("one/fit.json").read_text())["command"]
    assert cli(*shlex.split(command)[1:], "--out", "two").code == 0
    written = [path.relative_to("one") for path in Path("one").rglob("*") if path.is_file()]
    assert len(written) == 11
    for path in written:
        assert ("one" / path).read_bytes() == ("two" / path).read_bytes(), path
    assert ElementTree.parse("one/figures/data.svg").getroot().tag == "{http://www.w3.org/2000/svg}svg"
    assert list(pd.read_csv("one/residuals.csv")["line"]) == list(range(3, 27))


def test_figures_of_an_earlier_fit_do_not_linger(tmp_path):
    fitbench.fit("y = a + b*x", cases.LINE).save(tmp_path)
    fitbench.fit("y = a*x", cases.LINE).save(tmp_path, figures="pdf")
    assert {path.read_bytes()[:4] for path in (tmp_path / "figures").iterdir()} == {b"%PDF"}


UGLY = {
    "undetermined": ("tee-dividing-branch", None, {"where": "delta == 90"}),
    "open": ("y = v*x/(k + x)", cases.LINE | {"y": [1.1, 1.9, 3.1, 3.8, 4.8]}, {}),
    "bound": ("y = a + b*x", cases.LINE, {"bounds": {"b": (None, 1.5)}}),
    "three rows": ("y = a + b*x", pd.DataFrame(cases.LINE).head(3), {}),
    "one row": ("y = b*x", pd.DataFrame(cases.LINE).head(1), {}),
    "exact": ("y = a + b*x", {"x": [1, 2, 3, 4], "y": [0, 0, 0, 0]}, {}),
    "joint": ("tee-combining-branch+tee-combining-run", None, {"intervals": "linear"}),
    "pooled": ("throttle", RIG, {"with_paper": True, "loss": "huber", "bootstrap": 100, "intervals": "linear"}),
    "clashing names": (
        "log(residual) = a*line + value",
        {"line": [1, 2, 3], "value": [1, 1, 2], "residual": [3, 9, 70]},
        {"sigma": 0.1},
    ),
}


@pytest.mark.parametrize("case", UGLY)
def test_ugly_fits_have_a_report_and_a_stored_form(tmp_path, case):
    formula, data, options = UGLY[case]
    result = fitbench.fit(formula, data, **options)
    result.save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<svg" in page and not re.search(r"\b(nan|inf|None)\b(?!\.</p>)", page)
    assert json.loads((tmp_path / "fit.json").read_text(), parse_constant=pytest.fail) == result.to_dict()


def test_a_long_table_has_a_short_report(tmp_path):
    result = fitbench.fit("throttle", cases.simulate("throttle", rows=50_000))
    result.save(tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 600_000 and (tmp_path / "fit.json").stat().st_size < 20_000
    assert len(pd.read_csv(tmp_path / "residuals.csv")) == 50_000


def test_a_stored_fit_needs_neither_data_nor_formula_file(cli):
    for name in ("weir.toml", "weir.csv"):
        shutil.copy(cases.EXAMPLES / name, name)
    result = fitbench.fit("weir.toml", "weir.csv", free="all", level=0.9)
    result.save("out")
    for name in ("weir.toml", "weir.csv"):
        Path(name).unlink()
    (row,) = cli("predict", "out/fit.json", "head=120mm", "--json").json()["rows"]
    assert row == pytest.approx(result.predict({"H": 0.12}).iloc[0].to_dict())


def test_a_stored_fit_of_format_1_opens():
    # The straight line of cases.LINE; the bands are its closed form.
    row = fitbench.predict(Path(__file__).parent / "stored" / "format-1.json", {"x": 3}).iloc[0]
    assert list(row) == pytest.approx([3, 7, 7 - 0.307454, 7 + 0.307454, 7 - 0.753104, 7 + 0.753104], abs=1e-6)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda t: t[:200], "this is not JSON"),
        (lambda t: t.replace('"format": 1', '"format": 2', 1), "format 2"),
        (lambda t: t.replace('"covariance_root"', '"x"'), "missing or damaged"),
        (lambda t: t.replace('"equation": "y = a + b*x"', '"equation": "y = __import__(1)"'), "missing or damaged"),
        (lambda t: "[]", "missing or damaged"),
    ],
)
def test_a_damaged_stored_fit_is_refused(write, damage, message):
    path = write(damage(json.dumps(cases.fitted("y = a + b*x", cases.LINE))), "fit.json")
    with pytest.raises(fitbench.InputError, match=message):
        fitbench.predict(path, {"x": 3})


def test_an_input_is_never_overwritten(cli):
    shutil.copy(RIG, "residuals.csv")
    ran = cli("fit", "throttle", "residuals.csv", "--out", ".")
    assert ran.code == 2 and "overwrite an input" in ran.err
    assert [path.name for path in Path().iterdir()] == ["residuals.csv"]


def test_a_failed_write_leaves_the_old_files(tmp_path):
    def full(file):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "a").write_text("old")
    with pytest.raises(fitbench.InputError, match="No space"):
        files.write({tmp_path / "a": "new", tmp_path / "b": full})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}


def test_users_text_stays_text(cli):
    labels = ["<script>alert(1)</script>", "=cmd|' /C calc'!A0", "[red]$\\frac{$\x1b[2J"]
    x = np.arange(1.0, 13)
    pd.DataFrame({"x [<b>&$_]": x, "y": 2 * x + np.cos(x), "lab": labels * 4}).to_csv("in.csv", index=False)
    ran = cli("fit", "y = k_1*x", "in.csv", "--by", "lab", "--out", "out")
    assert "[red]$\\frac{$\\x1b[2J" in ran.out and "\x1b" not in ran.out + ran.err
    assert "<svg" in fitbench.fit("y = k_1*x", "in.csv").plot("residuals")._repr_svg_()
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page and "x [&lt;b&gt;&amp;$_]" in page
    assert pd.read_csv("out/residuals.csv")["lab"][1] == "'" + labels[1]
    assert r"k\_1 & " in Path("out/constants.tex").read_text()
    assert text.latex(r"\input{x} 5% $") == r"\textbackslash{}input\{x\} 5\% \$"


def test_a_result_is_frozen_and_shows_itself():
    data = pd.DataFrame(cases.LINE, index=list("vwxyz"), dtype=float)
    result = fitbench.fit("y = a + b*x", data)
    before = result.to_dict()
    rows = result.residuals
    data.loc["v", "y"] = rows.loc[0, "measured"] = 99
    assert result.to_dict() == before and result.residuals["measured"][0] == 3.1
    with pytest.raises(AttributeError):
        result.rms = 0
    assert "2.000 ± 0.068" in repr(result) and "2.000 ± 0.068" in result._repr_html_()
    assert list(result.predict(data).index) == list("vwxyz")


def test_the_figure_has_a_panel_for_each_family_and_a_log_axis_where_needed():
    titles = [axes.get_title("left") for axes in fitbench.fit("throttle").plot().axes]
    assert titles == ["c = 0", "c = 0.053", "c = 0.264", "c = 0.593"]
    (axes,) = fitbench.fit("valve-kq").plot().axes
    assert (axes.get_yscale(), axes.get_ylabel()) == ("symlog", "k_q [m/s²]")


def test_a_narrow_terminal_cuts_no_number(cli, monkeypatch):
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "30")
    assert "1.0076 to 1.0418" in cli("fit", "throttle").out
