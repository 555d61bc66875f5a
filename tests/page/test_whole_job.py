"""Each of the commands' jobs, done in the page. The numbers expected are the command's, run apart."""

import json
import re
import runpy
import shutil

import pandas as pd
import pytest

from browsing import (
    choose,
    download,
    enter,
    fit_of,
    own_equation,
    press,
    repeated,
    settle,
    show,
    type_value,
    unfold,
    upload,
)
from cases import EXAMPLES, ROOT

pytestmark = pytest.mark.slow

RIGS = ROOT / "tests" / "hydraulics" / "rigs"
SPIKED = "\n".join(["x,y", *(f"{x},{2 * x + (-1) ** x / 10 + (9 if x == 7 else 0)}" for x in range(1, 21))])


def sentences(page):
    """All the text in view, but for the commands."""
    texts = [frame.locator("body").inner_text() for frame in page.frames]
    return re.sub(r"fitbench (fit|check|compare|plan|predict) .*", "", "\n".join(texts))


def test_the_example_gives_the_loss_of_one_throttle(page, expect):
    expect(page.locator("#starts h3")).to_have_text(["My own test", "Size from the published formula", "An example"])
    press(page, "Show the example")
    expect(page.locator("#finding .lead")).to_contain_text("1.391")  # the mean of head loss over V²/2g
    assert page.locator("#columns label b:visible").all_inner_texts()[0] == "Orifice diameter"
    expect(page.locator('[id="col.a"]')).to_be_hidden()


def test_a_table_is_plotted_at_once_and_a_click_excludes_a_point(page, expect, write, cli):
    upload(page, write(SPIKED))
    expect(page.locator(".point")).to_have_count(20)
    spike = page.locator('.point[data-line="8"]').first
    spike.hover()
    expect(page.get_by_role("tooltip")).to_contain_text(re.compile(r"line 8.*22\.9", re.S))
    upright = spike.bounding_box()
    choose(page, "axis.x", label="y")
    assert spike.bounding_box()["x"] > upright["x"]

    own_equation(page, "y = a*x")
    press(page, "Fit")
    spike.click()
    settle(page)
    expect(spike).to_have_class(re.compile("excluded"))
    record = fit_of(page)
    assert record["n"] == 19 and record["constants"]["a"]["value"] == pytest.approx(2, abs=0.002)
    assert repeated(page, cli, "--json").json() == record
    spike.click()
    settle(page)
    assert fit_of(page)["n"] == 20


def test_a_warnings_fix_is_a_button_and_no_sentence_has_a_flag(page, expect, write, cli):
    upload(page, write(SPIKED))
    own_equation(page, "y = a*x")
    press(page, "Fit")
    (fix,) = [warning["fix"] for warning in fit_of(page)["warnings"] if warning["code"] == "outlier"]
    assert "--" not in sentences(page)
    show(page, "Report")
    expect(page.locator("iframe.loaded")).to_be_visible()
    assert "--" not in sentences(page)
    show(page, "Result")
    page.locator(".warning[data-code=outlier] button").click()
    settle(page)
    assert fit_of(page) == cli("fit", "y = a*x", "data.csv", *fix, "--json").json()


def test_gardel_is_compared_with_crane(page, expect, cli, tmp_path):
    upload(page, shutil.copy(RIGS / "tee-taps.csv", tmp_path))
    press(page, "A tee")
    show(page, "Compare")
    press(page, "Compare")
    expect(page.locator("#compare .refusal")).to_contain_text("Tick a formula")
    page.get_by_label("Crane's handbook").check()
    press(page, "Compare")
    record = json.loads(download(page, "compare.json").read_text(encoding="utf-8"))
    assert record == repeated(page, cli, "--json").json()
    published = [each["formula"] for each in record["contenders"] if each["kind"] == "published"]
    assert published == ["tee-branch", "crane-branch"]  # the sheet was made from Gardel's formula
    expect(page.frame_locator("iframe").locator("body")).to_contain_text("crane-branch")
    choose(page, "rival.of", value="tee-run")
    expect(page.locator("#stale")).to_contain_text("The last comparison is old")


def test_a_tee_whose_branch_and_run_are_in_two_files(page, expect, cli):
    reduced = pd.read_csv(RIGS / "tee-taps-reduced.csv").assign(phi=4 / 9, delta=60, rho=0)
    reduced.drop(columns="h_gamma").to_csv("branch.csv", index=False)
    reduced.drop(columns="h_beta").to_csv("run.csv", index=False)
    upload(page, "branch.csv")
    press(page, "A tee")
    expect(page.locator("#refusal")).to_contain_text("no column for the relative head in the run")
    page.locator("#refusal button").click()
    press(page, "Fit")
    assert page.inner_text("#command") == "fitbench fit tee-branch branch.csv"
    upload(page, "run.csv", "Add another file")
    choose(page, "formula", value="tee-branch+tee-run")
    assert page.locator("#columns label code:visible").all_inner_texts() == [
        "phi",
        "delta",
        "rho",
        "q",
        "h_beta",
        "h_gamma",
    ]


def test_a_check_shows_the_commands_verdicts_in_full(page, cli):
    upload(page, shutil.copy(EXAMPLES / "rig.csv", "."))
    press(page, "A throttle")
    press(page, "Check the published constants")
    printed = [line.split() for line in repeated(page, cli, "--verbose").out.splitlines()]
    rows = [row.split() for row in page.locator("#brief tr").all_inner_texts()]
    assert rows[0][-1] == "verdict" and len(rows) == 9 and all(row in printed for row in rows)
    assert page.locator("#brief .scroll").evaluate("box => box.scrollWidth == box.clientWidth")


def test_a_ready_equation_asks_only_for_what_is_measured(page):
    upload(page, EXAMPLES / "weir.csv")
    press(page, "I have my own equation")
    choose(page, "ready", label="Rectangular weir")
    assert page.locator("#columns label b").all_inner_texts() == ["Q", "b", "h"]


def test_a_raw_tap_sheet_goes_from_upload_to_export(page, expect, cli, tmp_path):
    upload(page, shutil.copy(RIGS / "throttle-two-taps.csv", tmp_path))
    press(page, "A throttle")
    sizes = {"d_orifice": "50 mm", "d_upstream": "100 mm", "d_downstream": "70 mm", "cone_angle": "120 deg"}
    for name, text in (sizes | {"flow": "V/t"}).items():
        type_value(page, name, text)
    unfold(page, "tap")
    expect(page.locator("#tap svg").first).to_be_visible()
    for leg, column, distance in (("upstream", "P1", "0.5 m"), ("downstream", "P2", "1.4 m")):
        enter(page, f"tap.{leg}.1", column)
        enter(page, f"at.{leg}.1", distance)
    expect(page.locator("#field-friction .refusal")).to_be_visible()  # one tap gives no slope
    enter(page, "friction", "0.01mm")
    press(page, "Fit")
    record = fit_of(page)
    reduced = pd.read_csv(download(page, "reduced.csv"))
    assert reduced["dh"].mean() == pytest.approx(0.9043, abs=0.001)  # an independent reduction
    assert record["tested"][0]["low"] < 0.9043 < record["tested"][0]["high"]
    assert record == repeated(page, cli, "--json").json() and "--" not in sentences(page)
    assert len(reduced) == record["n"]

    show(page, "Predict")
    choose(page, "use", value="refit")
    press(page, "Take the sizes from the table")
    enter(page, "ask.flow", "4:8:5")
    press(page, "Calculate")
    table = pd.read_csv(download(page, "CSV"))
    dh = runpy.run_path(download(page, "Python module", tmp_path))["dh"](a=0.25, b=1 / 3, c=(50 / 70) ** 2)
    assert len(table) == 5 and list(table["value"]) == pytest.approx([dh] * 5)
    assert dh == pytest.approx(0.9043, abs=0.003)


def test_several_files_share_a_ready_equation_with_a_constant_for_each(page, expect, write, cli):
    def sheet(name, cd):  # the weir's law itself, for a crest of 0.5 m, with ±0.1 % on alternate rows
        flows = {h: 2 / 3 * cd * 0.5 * (2 * 9.80665) ** 0.5 * (h / 1000) ** 1.5 * 1000 for h in range(40, 140, 15)}
        rows = "".join(f"{name},{h},{q * (1 + (-1) ** h / 1000):.5g}\n" for h, q in flows.items())
        return write(f"weir,Stage [mm],Q [l/s]\n{rows}", f"{name}.csv")

    upload(page, sheet("sharp", 0.62))
    upload(page, sheet("round", 0.75), "Add another file")
    press(page, "I have my own equation")
    choose(page, "ready", label="Rectangular weir")
    expect(page.get_by_label("Convert the columns to SI")).to_be_checked()
    expect(page.locator('[id="need.b"] .refusal')).to_be_visible()  # not taken for a constant
    type_value(page, "b", "500 mm")
    choose(page, "col.h", label="Stage")
    enter(page, "each", "Cd=weir")
    page.get_by_label("Use round.csv line 3").uncheck()
    press(page, "Fit")
    record = fit_of(page)
    values = {name: constant["value"] for name, constant in record["constants"].items()}
    assert values == pytest.approx({"Cd_sharp": 0.62, "Cd_round": 0.75}, abs=0.001) and record["n"] == 13
    assert record == repeated(page, cli, "--json").json()
    press(page, "Remove round.csv")
    expect(page.locator("#panel-result")).to_contain_text("No result yet")


def test_a_tee_gets_its_table_of_k_and_a_plan(page, expect, cli):
    press(page, "Size a tee")
    for name, text in {"d_main": "150", "d_branch": "100", "fillet_radius": "0", "delta": "60"}.items():
        enter(page, f"ask.{name}", text)
    press(page, "Table of K for every split")
    table = pd.read_csv(download(page, "CSV"))
    rows = repeated(page, cli, "--json", shown="#predict-command").json()["rows"]
    assert table["q"].nunique() == 21
    assert list(table["K_branch"]) == pytest.approx([row["K_branch"] for row in rows])
    expect(page.locator("#answer thead").first).to_contain_text("K_branch")

    choose(page, "formula", value="throttle")
    show(page, "Plan")
    enter(page, "tests", "6")
    enter(page, "range", "a=0.1:0.4; c=0")
    press(page, "Plan")
    record = json.loads(download(page, "plan.json").read_text(encoding="utf-8"))
    assert len(record["pieces"]) == 6 and record == repeated(page, cli, "--json").json()
    assert "head_loss [m]" in pd.read_excel(download(page, "a sheet to fill in (xlsx)"), engine="openpyxl")
    expect(page.locator("iframe.loaded")).to_be_visible()
    assert "--" not in sentences(page)


def test_printing_prints_the_whole_report(page, expect):
    press(page, "Show the example")
    expect(page.locator("iframe.loaded")).to_be_attached()
    page.evaluate("addEventListener('beforeprint', () => { window.printed = document.documentElement.innerText; })")
    sheets = re.findall(rb"/Type /Page\b", page.pdf())
    text = page.evaluate("printed")
    assert len(sheets) > 1 and "1.391" in text and "The readings, row by row" in text and "Paste cells" not in text
    expect(page.get_by_role("button", name="Fit", exact=True)).to_be_visible()


def test_without_a_report_printing_prints_the_whole_answer(page, expect):
    press(page, "Size a tee")
    for name, text in {"d_main": "150", "d_branch": "100", "fillet_radius": "0", "delta": "60"}.items():
        enter(page, f"ask.{name}", text)
    press(page, "Table of K for every split")
    assert len(re.findall(rb"/Type /Page\b", page.pdf())) > 1
    page.emulate_media(media="print")
    expect(page.locator("#settings")).to_be_hidden()


def test_a_phone_needs_no_sideways_scrolling(page):
    page.set_viewport_size({"width": 390, "height": 800})
    press(page, "Show the example")
    for tab in page.get_by_role("tab").all_inner_texts():
        show(page, tab)
        assert page.evaluate("document.documentElement.scrollWidth") == 390, tab


def test_a_sheet_with_its_runs_in_columns_is_turned_by_a_button(page, write):
    lines = {"Flow [l/s]": "0.35,0.5,0.66,0.81", "Head loss [mm]": "18.1,37.0,64.5,97.2"}
    upload(page, write("Quantity,Run 1,Run 2,Run 3,Run 4\n" + "".join(f"{k},{v}\n" for k, v in lines.items())))
    press(page, "Another fitting")
    press(page, "The runs stand in columns")
    type_value(page, "D", "25 mm")
    press(page, "Fit")
    assert fit_of(page)["constants"]["K"]["value"] == pytest.approx(0.7, abs=0.002)  # h = 0.7 V²/2g, to 0.1 mm


def test_a_file_stands_beside_another_laboratory(page, expect, cli, tmp_path):
    upload(page, shutil.copy(EXAMPLES / "rig.csv", tmp_path))
    press(page, "A throttle")
    unfold(page, "campaigns")
    page.get_by_label("Weisbach").check()
    unfold(page, "figures")
    enter(page, "plot", "x=a; panels=none; width=90mm")
    press(page, "Check them side by side")
    expect(page.locator("#brief table").first).to_contain_text("weisbach_plates")
    expect(page.locator("#finding .figure")).to_contain_text("weisbach_plates")  # the intervals by campaign
    record = json.loads(download(page, "check.json").read_text(encoding="utf-8"))
    assert [each["name"] for each in record["campaigns"]] == ["rig.csv", "weisbach_plates"]
    assert record == repeated(page, cli, "--json").json() and "--plot width=90mm" in page.inner_text("#command")


def test_a_term_is_added_to_a_published_formula(page, expect, cli):
    choose(page, "formula", value="throttle")
    press(page, "Add a term of my own…")
    expect(page.get_by_label("Equation", exact=True)).to_have_value("dh = throttle + k_new*a")
    press(page, "Fit")
    expect(page.locator("#finding")).to_contain_text("term")
    assert fit_of(page) == repeated(page, cli, "--json").json()
    show(page, "Compare")
    page.locator("[name='rival.throttle']").check()
    press(page, "Compare")
    expect(page.locator("#command")).to_contain_text("fitbench compare")


def test_a_model_throttle_is_signed_for_both_directions_and_its_prototype(page, expect, cli, tmp_path):
    upload(page, shutil.copy(RIGS / "throttle-both-ways.csv", tmp_path))
    press(page, "A throttle")
    for fold in ("errors", "prototype"):
        unfold(page, fold)
    enter(page, "systematic", "flow=1% (k=2); d_orifice=0.05mm (limit); taps=0.5mm")
    enter(page, "scale", "15")
    enter(page, "design_flow", "30 m3/s")
    press(page, "Fit")
    record = fit_of(page)
    assert record == repeated(page, cli, "--json").json()
    losses = {piece["direction"]: piece["prototype"]["head_loss"] for piece in record["tested"]}
    assert losses == pytest.approx({"forward": 34.65, "reverse": 40.99}, rel=0.003)  # an independent reduction
    expect(page.locator("#brief")).to_contain_text("contribution")
    assert "--" not in sentences(page)
    show(page, "Rows and pieces")
    expect(page.locator("#piece-table tbody th")).to_have_count(2)  # one for each direction
