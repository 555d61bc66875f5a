"""What the pages say."""

import hashlib
import html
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
from fitbench.fitting.options import Options
from fitbench.inference.comparison import compare
from fitbench.output.figures import gallery
from fitbench.output.files.contents import fit_files
from fitbench.output.html import reports
from fitbench.output.provenance import Provenance

RIG = cases.EXAMPLES / "rig.csv"


@pytest.mark.slow
def test_the_report_is_whole_offline_and_repeatable(cli):
    shutil.copy(RIG, "rig.csv")
    assert cli("fit", "throttle", "rig.csv", "--by", "series", "--where", "b < 0.9", "--out", "one").code == 0
    page = Path("one/report.html").read_text(encoding="utf-8")
    figures = re.findall(r'<figure id="(\w*)"', page)
    assert figures[:5] == ["data", "residuals", "readings", "order", "agreement"]
    assert "<math" in page and "doi:10.5169" in page and hashlib.sha256(RIG.read_bytes()).hexdigest() in page
    assert not re.search(r"https?:|<script|src=|@import", page)
    command = json.loads(Path("one/fit.json").read_text())["command"]
    assert cli(*shlex.split(command)[1:], "--out", "two").code == 0
    written = [path.relative_to("one") for path in Path("one").rglob("*") if path.is_file()]
    assert {path.stem for path in written if path.suffix == ".svg"} == {*figures, "intervals"}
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


@pytest.mark.slow
@pytest.mark.parametrize("case", UGLY)
def test_ugly_fits_have_a_report_and_a_stored_form(case):
    formula, data, options = UGLY[case]
    result = fitbench.fit(formula, data, **options)
    found = fit_files(result._analysis, result._provenance, sheets=())
    page = found["report.html"]
    assert "<svg" in page and not re.search(r"\b(nan|inf|None)\b", page)
    ids = re.findall(r' id="([^"]*)"', page)
    assert len(ids) == len(set(ids)) and set(re.findall(r'(?:href="|url\()#([\w-]+)', page)) <= set(ids)
    assert json.loads(found["fit.json"], parse_constant=pytest.fail) == result.to_dict()


@pytest.mark.slow
def test_a_long_table_has_a_short_report(tmp_path):
    result = fitbench.fit("throttle", cases.simulate("throttle", rows=50_000))
    result.save(tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 600_000 and (tmp_path / "fit.json").stat().st_size < 20_000
    assert len(pd.read_csv(tmp_path / "residuals.csv")) == 50_000


@pytest.mark.slow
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


def test_a_narrow_terminal_cuts_no_number(cli, monkeypatch):
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "30")
    assert "1.0076 to 1.0418" in cli("fit", "throttle").out


def constants_table(page):
    (table,) = re.findall(r'<table class="constants".*?</table>', page, re.S)
    rows = [
        ["".join(cell.itertext()).replace("\u00a0", " ") for cell in row]
        for row in ElementTree.fromstring(table).iter("tr")
    ]
    return {row[0]: dict(zip(rows[0], row, strict=True)) for row in rows[1:]}, table


@pytest.mark.slow
def test_a_check_has_one_table_of_constants_with_every_verdict_and_its_bar():
    checked = fitbench.check("throttle", RIG)
    fragment = checked._repr_html_()
    rows, markup = constants_table(fragment)
    verdicts = [verdict for verdict in checked._audit.verdicts if verdict.fitted]
    assert [name.removesuffix(" †") for name in rows] == [verdict.declared.name for verdict in verdicts]
    assert [row["verdict"] for row in rows.values()] == [verdict.word for verdict in verdicts] and "±" in rows["k3"][
        "refit ± error"
    ]
    assert "k4 †" in rows and "frees it as well" in fragment and "k5 is untested" in fragment
    bars = {row[0].text: row.find(".//line") for row in ElementTree.fromstring(markup).iter("tr")}
    assert float(bars["k3"].get("x2").rstrip("%")) < 50  # the file is synthetic, with k3 = 1.15 for 1.38


def test_a_fit_gives_no_verdict_and_lists_what_it_held():
    fragment = fitbench.fit("throttle", RIG, fixed={"k4": 1.5})._repr_html_()
    rows, _ = constants_table(fragment)
    assert list(rows) == ["k0", "k2", "k3", "n1", "n2"] and "verdict" not in rows["k0"]
    assert "k4 = 1.5 (as you set it, for the published 1.495)" in fragment.replace("\u00a0", " ")


def test_a_notebooks_own_styles_are_left_alone():
    fragment = fitbench.check("pipe-strickler")._repr_html_()
    rules = re.sub(r"/\*.*?\*/", "", re.search("<style>(.*)</style>", fragment, re.S)[1])
    selectors = [
        selector.strip()
        for rule in re.findall(r"([^{}]+)\{", re.sub(r"@container[^{]*\{", "", rules))
        for selector in rule.split(",")
    ]
    assert all(selector.startswith((".fitbench", "div.fitbench")) for selector in selectors)
    assert "untested" in fragment and "<html" not in fragment


def test_a_comparison_has_its_finding_figure_ranking_and_drawing():
    comparison = compare(["throttle", "throttle-first"], None, Options())
    material = reports.of_comparison(comparison, gallery.comparison_plots(comparison)[:1])
    page = reports.report(material, Provenance("fitbench compare a = 1"))
    places = [
        page.index(part) for part in ("The data prefer throttle", '<figure id="data"', "ΔAICc", "A conical throttle")
    ]
    assert places == sorted(places)
    assert "<code>fitbench compare a = 1</code>" in page  # with its plain spaces, to be copied
    assert "throttle-first (refit)" in reports.notebook(material)


@pytest.mark.parametrize(("formula", "drawn"), [("crane-run", True), ("y = a*phi + b*delta + c*q", False)])
def test_the_tee_is_drawn_for_formulas_in_its_variables(formula, drawn):
    table = {"phi": [1, 0.5, 0.4, 1], "delta": [90, 90, 90, 90], "q": [0.1, 0.5, 0.7, 1], "h_gamma": [0, 0, -0.1, -0.3]}
    analysis = fitbench.fit(formula, table | {"y": [1, 2, 4, 3]})._analysis
    assert ("A tee:" in reports.report(reports.of_fit(analysis, plots=()), Provenance(""))) == drawn


def test_a_systematic_error_has_its_budget_and_degrees_of_freedom():
    fragment = fitbench.fit("y = a + b*x", cases.LINE, systematic={"y": "1%"})._repr_html_()
    assert "from the scatter" in fragment and "dof" in constants_table(fragment)[0]["b"]


def test_two_results_in_one_notebook_share_no_shapes():
    first, second = (fitbench.fit(formula, cases.LINE)._repr_html_() for formula in ("y = a*x", "y = a + b*x"))
    used = [set(re.findall(r'(?:href="|url\()#([\w-]+)', fragment)) for fragment in (first, second)]
    assert all(used) and not set.intersection(*used)


@pytest.mark.slow
def test_an_own_equations_values_stand_at_the_top_with_the_units_that_they_hold_for():
    def top(formula):
        table = {"x [l/s]": [1, 2, 3, 4], "y [cm]": [2.1, 3.9, 6.2, 7.8]}
        return fitbench.fit(formula, table).to_html().partition("</section>")[0]

    # Closed form: a = Σxy/Σx² = 59.7/30, and its error is √(0.097/3/30).
    assert "gives a = 1.990 ± 0.033" in top("y = a*x") and "hold for y in cm and x in l/s" in top("y = a*x")
    assert "gives a = " not in top("y = a*b*x")  # known only given b


def test_two_pieces_are_named_under_their_intervals_and_a_command_is_set_as_one(campaign):
    page = fitbench.fit("tee-branch", campaign.query("phi == 1 and delta == 90"), intervals="linear")._repr_html_()
    assert "readings of 2 test pieces" in page.partition('<table class="constants"')[2]
    page = fitbench.fit("tee-dividing-branch", where="delta == 90")._repr_html_()
    assert "<code>fitbench plan tee-dividing-branch" in page and "`" not in page


def test_one_piece_leads_the_report_and_the_constants_follow(throttle):
    result = fitbench.fit("throttle", throttle)
    page = result.to_html()
    box = re.sub("<[^>]*>", "", re.search(r'<div class="finding">(.*?)</div>', page, re.S)[1])
    assert html.unescape(box).split() == " ".join(result.finding).replace("dh", "Δh").split()
    assert re.findall("<h2>(.*?)</h2>", page) == ["Your readings", "Formula", "Appendix"]
    assert re.findall(r'<figure id="(\w*)"', page) == ["data", "sketch", "formula", "standing", "residuals"]
    assert result.plot("agreement").axes  # a single point, which the report leaves out


def test_the_details_give_r_squared():
    # Closed form: 1 − 0.097/18.9 for this line through the origin.
    page = fitbench.fit("y = a*x", {"x": [1, 2, 3, 4], "y": [2.1, 3.9, 6.2, 7.8]})._repr_html_()
    assert "R² = 0.9949." in page
