"""The answer comes first, within its number of lines, and every sentence agrees with its table."""

import html
import re
import subprocess
from shutil import which

import numpy as np
import pandas as pd
import pytest

import cases
import fitbench
from fitbench.output.words import text

RAW, RIG = cases.EXAMPLES / "raw-throttle.csv", cases.EXAMPLES / "rig.csv"
THROTTLE = ["d_orifice=80mm", "d_upstream=150mm", "d_downstream=150mm", "cone_angle=120", "flow=20l/s"]
TEE = ["phi=0.44", "delta=60", "rho=0.05"]


def one_tee(seed=0, miss=0.0):
    """Synthetic: Gardel's own tee, with noise and with `miss` added where the flow divides."""
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"phi": 0.44, "delta": 60, "rho": 0.05, "q": np.linspace(-0.9, 0.9, 14)})
    for formula in map(fitbench.formula, ("tee-branch", "tee-run")):
        bend = miss * np.maximum(rows["q"], 0) * (1 - rows["q"])
        rows[formula.response] = formula.evaluate(dict(rows)) + bend + rng.normal(0, 0.01, len(rows))
    return rows


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "most", "opening"),
    [
        (["fit", "throttle", RAW], 14, "Your throttle"),
        (["fit", "throttle", RAW, "--systematic", "flow=0.5%"], 14, "Your throttle"),
        (["fit", "tee-branch", "tee.csv"], 14, "Your tee"),
        (["fit", "tee-branch+tee-run", "tee.csv"], 14, "Your tee"),
        (["fit", "tee-branch+tee-run", "tee.csv", "--out", "saved"], 14, "Your tee"),
        (["check", "throttle", RAW], 14, "Your throttle"),
        (["check", "throttle", RIG, "--scatter", "relative"], 22, "k3 is contradicted"),
        (["check", "tee-dividing-branch"], 22, "No constant is contradicted"),
        (["predict", "throttle", *THROTTLE], 6, "head_loss = 1.07 m (0.98 to 1.16); in reverse 1.64 m (1.55 to 1.73)."),
        (["predict", "throttle", "a=0.9", "b=0.9", "c=0.9"], 6, "dh = "),
        (["predict", "tee-branch+tee-run", *TEE, "q=0.5", "flow_total=30l/s", "d_main=0.15m"], 6, "K_branch = 1.46"),
    ],
)
def test_the_answer_is_the_first_of_few_lines(cli, command, most, opening):
    one_tee().to_csv("tee.csv", index=False)
    ran = cli(*command)
    assert ran.code == 0 and ran.out.startswith(opening)
    assert len((ran.out + ran.err).splitlines()) <= most


def test_verbose_adds_the_constants_the_columns_and_the_other_warnings(cli):
    brief, verbose = cli("fit", "throttle", RAW), cli("fit", "throttle", RAW, "--verbose")
    assert verbose.out.startswith(brief.out.splitlines()[0])
    for detail in ("k0", "column 'flow [l/s]'", "three clearly different"):
        assert detail in verbose.out + verbose.err and detail not in brief.out + brief.err
    assert "20 °C" in brief.err  # it was assumed
    assert "few_pieces" in [warning["code"] for warning in cli("fit", "throttle", RAW, "--json").json()["warnings"]]


def test_the_brief_read_summary_says_what_was_guessed_or_excluded(cli, write):
    sheet = write("Q [l/s],D [mm],h [m],run\n1,50,0.027,a\n2,50,0.105,a\n3,50,0.24,a\n4,50,0.42,a\n5,50,9,b\n")
    (line,) = (line for line in cli("fit", "local-loss", sheet, "--where", "h < 1").err.splitlines() if "Read" in line)
    assert "flow: column 'Q [l/s]'" in line and "excluded: 1 row" in line and "'D [mm]'" not in line


@pytest.mark.parametrize(("seed", "miss"), [(0, 0), (1, 0), (2, 0.5), (3, -3)])
def test_a_tee_departs_most_where_its_table_says(seed, miss):
    result = fitbench.fit("tee-branch+tee-run", one_tee(seed, miss), intervals="linear")
    lines = [re.split(r"  +", line.strip()) for line in result.to_text().splitlines()]
    header = next(line for line in lines if line[0] == "q")
    rows = [line for line in lines[lines.index(header) + 1 :] if len(line) == len(header)]
    assert header[:3] == ["q", "K_branch", "K_run"] and len({row[0] for row in rows}) == len(rows) == 5
    for own, name in enumerate(header[1:3], 1):
        published = header.index(f"Gardel's {name}")
        for row in rows:
            assert float(row[own].split()[0]) - float(row[published]) == pytest.approx(float(row[published + 1]))
        worst = max(rows, key=lambda row: abs(float(row[published + 1])))
        assert f"{name} departs most at q = {worst[0]}: {worst[own]}" in " ".join(result.finding)
    assert "a turn of 120°" in result.to_text()
    assert not re.search(r"→.*sigma", result.to_text(verbose=True))


def test_a_joint_fit_reads_its_file_once():
    assert len(fitbench.fit("tee-branch+tee-run", one_tee(), intervals="linear").reading) == 1


@pytest.mark.parametrize("formula", ["tee-branch", "tee-run", "tee-branch+tee-run"])
def test_a_table_of_k_has_one_row_for_each_q(cli, formula):
    ran = cli("predict", formula, *TEE, "q=-0.4:0.4:3", "--out", "K.xlsx")
    header, *rows = (line.split()[:3] for line in ran.out.splitlines()[:4])
    # By formula (9): K_branch = 0.65687, 0.95 and 1.30866.
    assert header == ["q", "K_branch", "K_run"] and [row[1] for row in rows] == ["0.66", "0.95", "1.31"]
    sheet = pd.read_excel("K.xlsx", engine="openpyxl")
    assert list(sheet)[:3] == header and list(sheet["K_branch"]) == pytest.approx([0.65687, 0.95, 1.30866], abs=5e-6)
    assert "a turn of 120°" in ran.out


def test_calculate_takes_numbers():
    assert fitbench.calculate("throttle", {"a": 0.3, "b": np.float64(0.5), "c": 0}) == fitbench.calculate(
        "throttle", {"a": "0.3", "b": "0.5", "c": "0"}
    )


def test_the_residuals_keep_the_readings():
    residuals = fitbench.fit("throttle", RAW).residuals
    assert list(residuals["flow"]) == list(pd.read_csv(RAW, comment="#")["flow [l/s]"])


def test_the_groups_are_a_frame_of_each_groups_own_fit():
    rows = {"x": [1, 2, 3, 1, 2, 3], "y": [2.1, 3.9, 6.0, 3.1, 5.9, 9.0], "rig": list("aaabbb")}
    groups = fitbench.fit("y = k*x", rows, by="rig").groups
    assert list(groups["group"]) == ["a", "b"] and groups.attrs["outcome"] == "differ"
    assert list(groups["value"]) == pytest.approx([27.9 / 14, 41.9 / 14])  # closed form: Σxy/Σx²
    assert list(fitbench.fit("y = k*x", rows).groups) == list(groups)


def test_a_warning_raised_in_python_names_keywords():
    with pytest.warns(UserWarning) as caught:
        fitbench.fit("throttle", RAW).predict({"a": [0.3], "b": [0.5], "c": [0]})
    said = " ".join(str(warning.message) for warning in caught)
    assert "use='best'" in said and "--" not in said


def words_of(page):
    """What is printed: not the styles, the drawings or the command."""
    page = re.sub(r'<style>.*?</style>|<svg.*?</svg>|<dd class="command">.*?</dd>', "", page, flags=re.S)
    return html.unescape(re.sub("<[^>]*>", "", page))


@pytest.mark.slow
def test_a_report_has_no_flags_folders_or_identifiers(write):
    sheet = write(one_tee().to_csv(index=False), "tee.csv")
    result = fitbench.fit("tee-branch+tee-run", sheet, scatter="constant", where="q > -0.8", intervals="linear")
    page = result.to_html()
    assert not re.search(r"--[a-z]|tee_dividing|cotd|do not determine it", words_of(page))
    assert "Keep the rows where: q > -0.8" in words_of(page)
    assert "tee.csv" in page and sheet.parent.name not in page
    assert not re.search(r"k1|test three|refit", words_of(page.partition("</section>")[0]))


def test_files_of_one_name_keep_the_folder_that_tells_them_apart():
    paths = ["/rig/may/run.csv", "/rig/june/run.csv", "/rig/june/rerun.csv"]
    assert list(map(text.file_names(paths).get, paths)) == ["may/run.csv", "june/run.csv", "rerun.csv"]


@pytest.mark.slow
@pytest.mark.skipif(not which("pdftotext"), reason="pdftotext is not installed")
def test_the_first_printed_page_holds_the_finding_the_figure_and_one_table(chromium, tmp_path):
    tab = chromium.new_page()
    tab.set_content(fitbench.fit("throttle", RAW).to_html())
    tab.pdf(path=tmp_path / "report.pdf", format="A4")
    pages = subprocess.run(["pdftotext", tmp_path / "report.pdf", "-"], capture_output=True, text=True, check=True)
    first = pages.stdout.partition("\f")[0]
    assert all(part in first for part in ("Your throttle", "Figure 1.", "Gardel", "raw-throttle.csv"))
    assert not re.search(r"Warning|Figure 3|k0|examples", first)


def test_one_cause_is_shown_once(cli):
    rows = pd.read_csv(RIG, comment="#")
    rows["Cone angle [°]"] = np.radians(rows["Cone angle [°]"])
    rows.rename(columns={"Cone angle [°]": "cone_angle"}).to_csv("radians.csv", index=False)
    ran = cli("check", "throttle", "radians.csv", "--intervals", "linear")
    assert ran.err.count("Warning") == 1 and "radians" in ran.err
    assert "outside the tested range" in cli("check", "throttle", "radians.csv", "--verbose").err
    assert cli("predict", "throttle", "a=0.9", "b=0.9", "c=0.9").err.count("is extrapolated") == 1


def test_a_joint_fit_names_the_constants_of_an_untested_flow_once():
    result = fitbench.fit("tee-branch+tee-run", "blaisdell1963", intervals="linear")
    (said,) = (warning.text for warning in result.warnings if warning.code == "undetermined")
    assert said.startswith("k1, k3, k5, ") and said.count("dividing flow") == 1


def test_a_valve_leads_with_the_k_of_each_opening():
    velocity, k = np.tile([1.0, 2, 3], 3), np.repeat([0.5, 2, 8], 3)
    loss = k * velocity**2 / (2 * 9.80665) * np.tile([1.01, 0.99, 1], 3)
    result = fitbench.fit("local-loss", {"V [m/s]": velocity, "h [m]": loss, "branch": np.repeat([100, 50, 25], 3)})
    least, largest = re.match(r"K goes from (.*?) \(branch 100\) to (.*?) \(branch 25\)", result.finding[0]).groups()
    assert [float(each.split()[0]) for each in (least, largest)] == pytest.approx([0.5, 8], rel=0.01)
    assert result.to_text().count(least) == result.to_text().count(largest) == 2  # in the table too


@pytest.mark.parametrize("equation", ["low = 2*high", "basis = 2*high", "value = 2*basis"])
def test_a_variable_may_be_named_like_a_column_of_a_prediction(cli, equation):
    ran = cli("predict", equation, f"{equation.partition('*')[2]}=1:3:3", "--use", "best")
    assert [line.split() for line in ran.out.splitlines()[1:4]] == [["1", "2"], ["2", "4"], ["3", "6"]]


def test_a_tees_table_fits_a_terminal_of_80_columns(cli, monkeypatch):
    one_tee().to_csv("tee.csv", index=False)
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "80")
    printed = re.sub(r"\x1b\[[\d;]*m", "", cli("fit", "tee-branch+tee-run", "tee.csv").out)
    assert max(map(len, printed.splitlines())) <= 80 and printed.count(" ± ") >= 10
