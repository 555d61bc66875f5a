"""--out in each command: reruns work, nothing stale stays, and no file of the user's is lost."""

import json
import shutil
import subprocess
import sys
from contextlib import nullcontext
from itertools import starmap
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import cases
import fitbench
from fitbench.api import report
from fitbench.audit import audits
from fitbench.output.figures import gallery
from fitbench.output.files import ownership

RIG = cases.EXAMPLES / "rig.csv"
FIT = ["fit", "tee-direct-run"]
COMPARE = ["compare", "y = a*x", "y = a + b*x", "--data", "line.csv"]
PREDICT = ["predict", "throttle", "a=0.3", "b=0.5", "c=0"]


@pytest.fixture(autouse=True)
def one_figure(monkeypatch):
    """Drawing is most of the time that a folder takes, and is tested elsewhere."""
    plots = gallery.plots
    monkeypatch.setattr(gallery, "plots", lambda *arguments: plots(*arguments)[:1])


def files(folder):
    found = {p.relative_to(folder).as_posix(): p.read_bytes() for p in Path(folder).rglob("*") if p.is_file()}
    return {name: content for name, content in found.items() if name != ownership.LEDGER}


@pytest.mark.parametrize(
    ("command", "mine"),
    [
        ("fit throttle nothing.csv --out .", "report.html"),
        ("fit throttle nothing.csv --out . --figures pdf", "figures/data.pdf"),
        ("fit throttle nothing.csv --out .", "constants.csv"),
        ("check throttle nothing.csv --out .", "check.json"),
        ("compare throttle throttle-first --data nothing.csv --out .", "compare.json"),
        ("report --out .", "README.md"),
        ("report --out .", "throttle/constants.tex"),
        ("predict throttle nothing.csv --out readings.csv", "readings.csv"),
        ("template throttle --out readings.csv", "readings.csv"),
    ],
)
def test_a_users_file_stops_the_command_before_it_reads_any_data(cli, monkeypatch, command, mine):
    monkeypatch.setattr(report, "side_by_side", lambda *_: pytest.fail("the long work began"))
    Path(mine).parent.mkdir(exist_ok=True)
    Path(mine).write_text("mine")
    ran = cli(*command.split())
    assert (ran.code, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert "--force" in ran.err and str(Path(mine)) in ran.err
    assert files(".") == {mine: b"mine"} and not Path(ownership.LEDGER).exists()


def test_force_replaces_what_is_in_the_way_and_nothing_else(cli):
    Path("figures").mkdir()
    mine = ["figures/data.pdf", "figures/photo.svg", "check.json", "notes.txt"]
    for name in (*mine, "report.html"):
        Path(name).write_text("mine")
    assert cli(*FIT, "--out", ".", "--force").code == 0
    assert cli(*FIT, "--out", ".").code == 0
    assert {name for name, content in files(".").items() if content == b"mine"} == set(mine)


@pytest.mark.slow
def test_a_folder_holds_one_result_whatever_came_before(cli):
    pd.DataFrame(cases.LINE).to_csv("line.csv")
    runs = [["check", "tee-direct-run", "--figures", "pdf"], FIT, COMPARE, ["check", "pipe-strickler"], FIT]
    for i, command in enumerate(runs):
        assert cli(*command, "--out", "same").code == cli(*command, "--out", i).code == 0
        assert files("same") == files(str(i))


def test_predictions_saved_beside_a_fit_outlast_a_refit(cli):
    assert cli(*PREDICT, "--out", "out/p.csv").code == cli(*FIT, "--out", "out").code == 0
    assert cli(*PREDICT, "--refit", "--out", "out/p.csv").code == 0


def test_compare_writes_its_report_and_the_command_that_repeats_it(cli):
    pd.DataFrame(cases.LINE).to_csv("line.csv")
    ran = cli(*COMPARE, "--scatter", "relative", "--out", "out", "--json")
    assert json.loads(Path("out/compare.json").read_text()) == ran.json() and "report.html" in ran.err
    assert "--data line.csv --scatter relative" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("command", [PREDICT, ["template", "throttle"]], ids=lambda command: command[0])
def test_a_single_file_can_be_written_again_until_it_is_filled_in(cli, command):
    assert cli("template", "tee-run", "--out", "sheet.csv").code == cli(*command, "--out", "sheet.csv").code == 0
    with Path("sheet.csv").open("a") as sheet:
        sheet.write("1,2,3,4\n")
    assert "--force" in cli(*command, "--out", "sheet.csv").err and "1,2,3,4" in Path("sheet.csv").read_text()
    assert cli(*command, "--out", "sheet.csv", "--force").code == 0 and "1,2,3,4" not in Path("sheet.csv").read_text()


def test_a_blank_template_needs_no_ledger(cli):
    Path("sheet.csv").write_bytes(cli("template", "throttle").out.encode())
    assert cli("template", "throttle", "--out", "sheet.csv").code == 0


@pytest.mark.parametrize(
    "command",
    [
        "fit throttle residuals.csv --out .",
        "check throttle ./residuals.csv --out .",
        "predict throttle residuals.csv --out residuals.csv",
        "predict fit x=1 --out fit/fit.json",
        "predict fit/fit.json x=1 --out fit/../fit/fit.json",
        "template weir.toml --out weir.toml",
    ],
)
def test_an_input_is_never_replaced(cli, released, command):
    shutil.copy(RIG, "residuals.csv")
    shutil.copy(cases.EXAMPLES / "weir.toml", ".")
    before, ran = files("."), cli(*command.split(), "--force")
    reason = "CSV" if command.endswith((".json", ".toml")) else "overwrite an input"  # no table has such a suffix
    assert ran.code == 2 and reason in ran.err and files(".") == before


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs /dev/stdin")
def test_standard_input_is_an_input(tmp_path):
    shutil.copy(RIG, data := tmp_path / "residuals.csv")
    command = [sys.executable, "-m", "fitbench", "fit", "throttle", "-", "--out", tmp_path, "--force"]
    with data.open() as redirected:
        ran = subprocess.run(command, stdin=redirected, capture_output=True, text=True)
    assert "overwrite an input" in ran.stderr and data.read_bytes() == RIG.read_bytes()


def test_save_refuses_as_the_command_does(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    result = fitbench.fit("y = a*x", cases.LINE)
    with pytest.raises(fitbench.InputError, match="force=True"):
        result.save(tmp_path)
    result.save(tmp_path, force=True)
    assert (tmp_path / "report.html").read_bytes().decode() == result.to_html()


@pytest.mark.slow
def test_reruns_over_what_version_0_1_wrote(cli, released):
    assert cli(*PREDICT, "--out", "p.csv").code == 0
    for folder in ("fresh", "fit", "nodata"):
        assert cli(*FIT, "--out", folder).code == 0
        assert files(folder) == files("fresh")


@pytest.mark.slow
def test_report_clears_out_its_own_pages_and_repeats_itself(cli, released, monkeypatch):
    """Two formulas stand for all."""
    monkeypatch.setattr(report, "papers", SimpleNamespace(index=lambda: ["tee-direct-run", "local-loss"]))
    monkeypatch.setattr(report, "_SECOND_TABLES", ())
    monkeypatch.setattr(report.campaigns, "other_laboratories", lambda: [("tee-run", "gardel1970_split")])
    monkeypatch.setattr(report, "side_by_side", lambda: nullcontext(starmap))
    monkeypatch.setattr(audits, "audit_papers", lambda done: audits.PapersAudit(formulas=tuple(done.values())))
    monkeypatch.setattr(report.reports, "audit", lambda audit, command, titles, elsewhere: " ".join(titles))
    monkeypatch.setattr(report.readme, "markdown", lambda audit, titles, elsewhere: " ".join(titles))

    # local-loss has one row for each constant, and the earlier version gave it a page.
    assert cli("report", "--figures", "pdf").code == 0 and not Path("reports/local-loss").exists()
    assert cli("check", "tee-direct-run", "--out", "reports/tee-direct-run").code == 0
    assert cli("fit", "local-loss", "--out", "reports/local-loss").code == 0
    Path("reports/tee-direct-run/notes.txt").write_text("mine")
    mine = {name for name in files("reports") if name.startswith("local-loss") or name.endswith(("txt", "-files"))}
    assert cli("report").code == cli("report", "--out", "fresh").code == 0
    assert {name: content for name, content in files("reports").items() if name not in mine} == files("fresh")
    assert mine < set(files("reports")) and ownership.listed(Path("reports")) == ownership.listed(Path("fresh"))
