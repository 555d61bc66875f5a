"""The page as a user meets it. The numbers expected are those of the command, run apart on the same file."""

import json
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest

from browsing import choose, download, fit_of, own_equation, press, repeated, settle, show, unfold, upload
from cases import EXAMPLES

pytestmark = pytest.mark.slow
BOLD = "<b>x</b>"


def test_a_messy_workbook_goes_from_upload_to_the_commands_report(page, expect, messy, cli):
    upload(page, messy)
    expect(page.locator("#field-sheet .refusal")).to_contain_text("'Calibration' and 'Run 2'")
    expect(page.locator("#panel-table")).to_contain_text("Throttle rig, synthetic readings")
    press(page, "Use the sheet Run 2")
    expect(page.get_by_label("Sheet", exact=True)).to_have_value("Run 2")
    expect(page.locator("#panel-table")).to_contain_text("row 28 (a summary)")

    choose(page, "formula", label="Conical throttle: head loss")
    press(page, "Fit")
    expect(page.locator('[id="need.head_loss"] .refusal')).to_contain_text("has no column for the loss itself")
    expect(page.locator('[id="col.head_loss"]')).to_be_focused()
    choose(page, "col.head_loss", label="Manometer")
    choose(page, "col.flow", label="Meter")
    expect(page.locator('[id="need.flow"] .refusal')).to_contain_text("flow needs a unit")
    choose(page, "unit.flow", label="l/s")
    expect(page.locator('[id="need.head_loss"] .refusal')).to_contain_text("row 8, column 7")
    expect(page.locator("#bad-cell")).to_have_text("air in line")
    expect(page.locator("#bad-cell")).to_be_in_viewport()
    press(page, "Exclude row 8")
    expect(page.locator("#refusal")).to_have_count(0)

    unfold(page, "constants")
    for name in ("k0", "k2", "n1", "n2"):
        page.get_by_label(f"{name} is free").uncheck()
    press(page, "Fit")
    assert page.inner_text("#command") == (
        "fitbench fit throttle 'rig tests.xlsx' --sheet 'Run 2' --col head_loss=Manometer --col 'flow=Meter [l/s]' "
        "--where 'line != 8' --free k3"
    )
    repeated(page, cli, "--out", "out")
    for name in ("report.html", "fit.json"):
        assert download(page, name).read_bytes() == Path("out", name).read_bytes()
    record = fit_of(page)
    k3 = record["constants"]["k3"]
    assert record["n"] == 23 and k3["low"] < 1.15 < k3["high"]  # the value that rig.csv was made with
    expect(page.locator("#finding .lead")).to_be_in_viewport()
    expect(page.locator(".figure .point").first).to_be_in_viewport()
    show(page, "Report")
    report = page.frame_locator("iframe")
    expect(report.locator(".finding")).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") == 1366

    press(page, "Copy command")
    assert page.evaluate("navigator.clipboard.readText()") == page.inner_text("#command")
    page.reload()
    expect(report.locator(".finding")).to_be_visible()
    expect(page.get_by_label("Unit of flow")).to_have_value("l/s")


def test_a_remedy_is_one_click_and_a_slip_in_the_equation_loses_no_choice(page, expect, write):
    upload(page, write("p,q\n1,2.1\n2,3.9\n3,6.2\n4,7.9\n\nr,s\n1,5\n2,6\n3,7\n"))
    expect(page.locator("#panel-table tr.odd")).to_have_text("7r,s")
    press(page, "Only these lines: 1:5")
    own_equation(page, "=a*p")
    expect(page.locator("#field-formula .refusal")).to_contain_text("measured quantity")
    own_equation(page, "q = a*x")
    choose(page, "col.x", label="p")
    page.get_by_label("Value of a").fill("2.5")
    own_equation(page, "q = a*x + (")
    expect(page.locator("#field-formula .refusal")).to_be_visible()
    own_equation(page, "q = a*x + b")
    press(page, "Fit")
    assert page.inner_text("#command") == "fitbench fit 'q = a*x + b' data.csv --lines 1:5 --col x=p --start a=2.5"


def test_a_file_past_the_limit_is_not_sent_and_the_last_one_is_kept(page, expect, write):
    upload(page, EXAMPLES / "weir.csv")
    page.locator("#file").evaluate("input => input.dataset.most = 10")
    page.locator("#file").set_input_files(write("x,y\n1,2\n3,4\n5,6\n"))
    expect(page.get_by_role("alert")).to_contain_text("larger than 1024 MiB, the limit")
    expect(page.locator("#panel-table h2")).to_contain_text("weir.csv")


def test_users_text_is_shown_as_text(page, expect, write):
    trap = "<img src=x onerror=alert(1)>"
    rows = "".join(f"{x},{2 * x + (-1) ** x / 10},{trap}{x % 4}\n" for x in range(1, 13))
    upload(page, write(f'{BOLD},y,"""><i>note</i>"\n{rows}', f"{trap}.csv"))
    own_equation(page, "y = a*u")
    expect(page.locator("#panel-table thead")).to_contain_text(BOLD)
    choose(page, "col.u", label=BOLD)
    page.get_by_text("Errors of the measurements").click()
    page.get_by_label("Test pieces", exact=True).fill("<i>which</i>")
    press(page, "Fit")
    expect(page.locator("#field-pieces .refusal")).to_contain_text("<i>which</i>")
    page.get_by_label("Test pieces", exact=True).fill('"><i>note</i>')
    press(page, "Fit")
    page.locator(".point").first.hover()
    expect(page.get_by_role("tooltip")).to_contain_text(trap)
    assert page.locator("img, i").count() == 0
    show(page, "Report")
    report = page.frame_locator("iframe")
    expect(report.locator("body")).to_contain_text(BOLD)
    assert report.locator("img, i, b:text-is('x')").count() == 0
    show(page, "Rows and pieces")
    expect(page.locator("#piece-table")).to_contain_text(trap)
    assert page.locator("img, i, b:text-is('x')").count() == 0


def test_pasted_cells_are_fitted_by_keyboard_alone(page, expect, cli, tmp_path):
    def tab_to(selector):
        for _ in range(60):
            page.keyboard.press("Tab")
            if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return
        pytest.fail(f"Tab does not reach {selector}")

    def key(name):
        page.keyboard.press(name)
        settle(page)

    cells = (EXAMPLES / "weir.csv").read_text().partition("\n")[2].replace(",", "\t").replace(".", ",")
    page.evaluate("text => navigator.clipboard.writeText(text)", cells)
    page.keyboard.press("Control+V")
    expect(page.locator("#panel-table")).to_contain_text("4.7")
    tab_to("#formula")
    key("ArrowDown")
    tab_to("#equation")
    page.keyboard.type("flow = C*head^n")
    key("Enter")
    tab_to("[name='free.n']")
    key("Space")
    expect(page.locator("#constants .refusal")).to_contain_text("n is fixed, but has no value")
    key("Tab")
    page.keyboard.type("1.5")
    key("Enter")
    tab_to("[role=tab]")
    key("ArrowRight")
    key("ArrowRight")
    tab_to("#row-table button")
    key("ArrowDown")
    line = page.locator("#row-table tbody th").nth(1).inner_text().split()[1]
    key("Enter")
    expect(page.locator("#command")).to_contain_text(f"pasted.txt --where 'line != {line}' --set n=1.5")
    tab_to("#repeat button")
    assert download(page, "pasted.txt", tmp_path).read_text() == cells
    assert repeated(page, cli, "--json").json() == fit_of(page)


def test_a_dropped_file_loses_a_piece_and_gets_it_back(page, expect, cli, write):
    rows = [f"{'ABCDE'[i % 5]},{i},{2 * i + 3 * (i % 5 == 2) + i % 3 / 10}" for i in range(40)]
    path = write("\n".join(["plate,x,y", *rows]))
    dragged = page.evaluate_handle(
        "text => { const d = new DataTransfer(); d.items.add(new File([text], 'data.csv')); return d; }",
        path.read_text(),
    )
    page.dispatch_event("main", "drop", {"dataTransfer": dragged})
    expect(page.locator("#panel-table")).to_contain_text("40 rows")
    own_equation(page, "y = a*x + b")
    page.get_by_text("Errors of the measurements").click()
    page.get_by_label("Test pieces", exact=True).fill("plate")
    press(page, "Fit")
    show(page, "Rows and pieces")
    expect(page.locator("#piece-table tbody th").first).to_have_text("plate C")
    press(page, "Exclude plate C")
    record = fit_of(page)
    assert (record["n"], record["pieces"]["count"]) == (32, 4) and repeated(page, cli, "--json").json() == record
    show(page, "Table")
    expect(page.locator("#panel-table tr.out")).to_have_count(8)
    press(page, "Put back plate C")
    assert fit_of(page)["n"] == 40


def test_a_check_on_several_of_the_papers_tables_loses_one_row(page, expect, cli):
    choose(page, "formula", value="tee-run")
    page.get_by_label("Use gardel1957_c line 5", exact=True).uncheck()
    press(page, "Check the published constants")
    checked = json.loads(download(page, "check.json").read_text(encoding="utf-8"))
    assert checked == repeated(page, cli, "--json").json()
    assert fit_of(page)["n"] == cli("fit", "tee-run", "--json", "--intervals", "linear").json()["n"] - 1
    with zipfile.ZipFile(download(page, "all files (zip)")) as archive:
        assert {"check.json", "residuals.csv", "figures/data.svg"} <= set(archive.namelist())


def test_a_prediction_and_a_size_are_the_commands(page, expect, cli, tmp_path):
    def ask(**values):
        for name, value in values.items():
            page.locator(f'[id="ask.{name}"]').fill(value)
        press(page, "Calculate")

    def shown():
        return re.findall(r"\d+\.\d+", " ".join(page.locator("#answer > :is(.finding, .scroll)").all_inner_texts()))

    def printed():
        return set(re.findall(r"\d+\.\d+", repeated(page, cli, shown="#predict-command").out))

    choose(page, "source", value="gardel1962_fig24")
    expect(page.locator("#formula")).to_have_value("throttle")
    press(page, "Fit")
    download(page, "fit.json", tmp_path)
    show(page, "Predict")
    expect(page.locator("#use")).to_have_value("best")
    unfold(page, "abstract")
    ask(a="0.3", b="1.5", c="0")
    expect(page.locator('[id="field-ask.b"] .refusal')).to_contain_text("b = 1.5 is impossible")
    ask(b="0.5")
    assert shown() and set(shown()) <= printed()

    ask(b="0.2:0.6:5")
    expect(page.locator("#answer > .scroll")).to_be_visible()
    assert set(shown()) <= printed()
    assert page.locator("#answer tbody").first.locator("tr").count() == 5

    choose(page, "solve", value="d_orifice")
    ask(a="", b="", c="", d_upstream="0.3 m", d_downstream="300", cone_angle="180", flow="100", head_loss="4")
    (row,) = repeated(page, cli, "--json", shown="#predict-command").json()["rows"]
    assert row["head_loss"] == pytest.approx(4) and row["d_upstream"] == pytest.approx(300)
    assert float(shown()[0]) == pytest.approx(row["d_orifice"], abs=0.1)


def test_long_work_shows_its_progress_and_can_be_stopped(page, expect):
    choose(page, "formula", value="throttle")
    page.get_by_text("Intervals and groups").click()
    page.get_by_label("Bootstrap resamples").fill("100000")
    page.get_by_role("button", name="Fit", exact=True).click()
    expect(page.get_by_role("status")).to_contain_text("Bootstrap")
    expect(page.get_by_role("progressbar")).to_have_attribute("value", re.compile(r"0\.\d+"))
    with page.expect_response(lambda response: response.request.method == "DELETE") as stopped:
        press(page, "Stop")
    assert stopped.value.ok
    page.get_by_label("Bootstrap resamples").fill("")
    press(page, "Fit")
    assert fit_of(page)["bootstrap"] is None


def test_hidden_rows_are_marked_and_an_own_equations_column_is_given_its_unit(page, expect, tmp_path):
    book = openpyxl.Workbook()
    for row in (["x", "y [m]"], [1, 2.1], [2, 3.9], [3, 60], [4, 8.1], [5, 9.9]):
        book.active.append(row)
    book.active.row_dimensions[4].hidden = True
    book.save(tmp_path / "book.xlsx")
    upload(page, tmp_path / "book.xlsx")
    expect(page.locator("#panel-table tr:has(.badge)")).to_contain_text("60")
    press(page, "Exclude the hidden rows")
    own_equation(page, "y = a*x")
    expect(page.get_by_label("Unit of y")).to_have_count(0)
    choose(page, "unit.x", label="l/s")
    press(page, "Fit")
    assert page.inner_text("#command").endswith("--col 'x=x [l/s]' --where 'not hidden'") and fit_of(page)["n"] == 4
    show(page, "Report")
    expect(page.frame_locator("iframe").locator("body")).to_contain_text("x in l/s")
