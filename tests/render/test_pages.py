"""Reports and figures."""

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

RIG = cases.EXAMPLES / "rig.csv"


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


def test_the_figure_has_a_panel_for_each_family_and_a_log_axis_where_needed():
    titles = [axes.get_title("left") for axes in fitbench.fit("throttle").plot().axes]
    assert titles == ["c = 0", "c = 0.053", "c = 0.264", "c = 0.593"]
    (axes,) = fitbench.fit("valve-kq").plot().axes
    assert (axes.get_yscale(), axes.get_ylabel()) == ("symlog", "k_q [m/s²]")


def test_a_narrow_terminal_cuts_no_number(cli, monkeypatch):
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "30")
    assert "1.0076 to 1.0418" in cli("fit", "throttle").out
