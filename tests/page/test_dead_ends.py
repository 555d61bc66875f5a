"""Every button does something, and every message stands where it can be answered."""

import json
import math
import re

import pandas as pd
import pytest

import fitbench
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
SIZES = {"d_orifice": "50 mm", "d_upstream": "100 mm", "d_downstream": "70 mm", "cone_angle": "120 deg"}
THROTTLE = {"d_orifice": "80", "d_upstream": "150", "d_downstream": "150", "cone_angle": "120"}


def ask(page, **values):
    for name, text in values.items():
        page.locator(f'[id="ask.{name}"]').fill(text)
    press(page, "Calculate")


def test_the_joint_tee_is_compared_with_a_constant_held(page, expect):
    upload(page, RIGS / "tee-taps.csv")
    press(page, "A tee")
    unfold(page, "constants")
    page.get_by_label("k1 is free").uncheck()
    enter(page, "value.a2", "0.5")
    show(page, "Compare")
    page.get_by_label("Crane's handbook").check()
    press(page, "Compare")
    (free,) = re.findall(r"--free (\S+)", page.inner_text("#command"))
    assert "k3" in free and "k1" not in free and "h0_gamma" not in free


def test_a_rivals_own_name_is_given_its_column(page, expect):
    upload(page, EXAMPLES / "weir.csv")
    own_equation(page, "flow = C*head^n")
    show(page, "Compare")
    enter(page, "rival.equations", "flow = C*Haed^1.5")
    press(page, "Compare")
    page.locator("#compare #refusal").get_by_role("button", name="Use: Haed=Head").click()
    expect(page.locator("#command")).to_contain_text("--col Haed=Head")
    expect(page.get_by_role("button", name="Drop Haed is Head")).to_be_visible()


def test_after_a_check_the_rows_have_both_residuals(page):
    upload(page, EXAMPLES / "rig.csv")
    press(page, "A throttle")
    press(page, "Check the published constants")
    show(page, "Rows and pieces")
    header, cells = (page.locator(f"#row-table {part} tr").first.locator("> *") for part in ("thead", "tbody"))
    row = dict(zip(header.all_inner_texts(), cells.all_inner_texts(), strict=True))
    gardel = fitbench.formula("throttle").evaluate({name: float(row[name]) for name in "abc"})
    measured = float(row["measured"])
    assert float(row["residual from the published"]) == pytest.approx(measured - gardel, abs=0.002)
    assert float(row["residual from the refit"]) == pytest.approx(measured - float(row["refit"]), abs=0.002)


def test_a_sheet_of_bare_taps_is_led_to_its_loss(page, expect, write):
    upload(page, write((RIGS / "throttle-two-taps.csv").read_text(encoding="utf-8").replace(" [mm]", "")))
    press(page, "A throttle")
    for name, text in (SIZES | {"d_orifice": "150 mm"}).items():
        type_value(page, name, text)
    expect(page.locator("#refusal.question")).to_contain_text("Name your pressure taps below")
    for leg, column, distance in (("upstream", "P1", "0.5 m"), ("downstream", "P2", "1.4 m")):
        enter(page, f"tap.{leg}.1", column)  # their fold has opened by itself
        enter(page, f"at.{leg}.1", distance)
    expect(page.locator("#field-tap_unit #refusal")).to_contain_text("columns state no unit")
    choose(page, "tap_unit", value="mm")
    enter(page, "friction", "0.01mm")

    expect(page.locator('[id="need.d_orifice"] #refusal')).to_contain_text("With d_orifice = 150 mm and d_upstream")
    expect(page.locator("#refusal button, #panel-table tr.odd")).to_have_count(0)  # no row is to blame
    enter(page, "typed.d_orifice", "50 mm")

    expect(page.get_by_label("Use line 2")).not_to_be_checked()  # the row at zero flow
    expect(page.get_by_label("Use line 3")).to_be_checked()
    press(page, "Fit")
    reduced = pd.read_csv(download(page, "reduced.csv"))
    assert reduced["dh"].mean() == pytest.approx(0.9043, abs=0.001)  # an independent reduction


def test_a_typed_tap_joins_those_of_the_headers(page, expect, write):
    upload(page, write((RIGS / "tee-taps.csv").read_text(encoding="utf-8").replace("branch@4m", "P9")))
    press(page, "A tee")
    unfold(page, "tap")
    enter(page, "tap.branch.1", "P9")
    enter(page, "at.branch.1", "4m")
    press(page, "Fit")
    whole = fitbench.reduce("tee-branch+tee-run", RIGS / "tee-taps.csv")
    assert list(pd.read_csv(download(page, "reduced.csv"))["h_beta"]) == pytest.approx(list(whole["h_beta"]))
    page.get_by_label("branch@2m [mm]").uncheck()
    press(page, "Fit")
    assert page.inner_text("#command").endswith("data.csv --tap branch=branch@3m@3m --tap branch=P9@4m")


def test_a_bad_cell_of_a_transposed_sheet_is_marked_and_its_run_excluded(page, expect, write):
    upload(page, write("run,1,2,3,4,5,6\nx [m],1,2,3,4,5,6\ny [m],2.1,3.9,6.1,oops,9.9,12.1\n"))
    unfold(page, "reading")
    page.locator("#transpose").check()
    own_equation(page, "y = a*x")
    expect(page.locator("#bad-cell")).to_have_text("oops")
    expect(page.locator('[id="need.y"] #refusal')).to_be_visible()
    press(page, "Exclude column 5")
    press(page, "Fit")
    assert fit_of(page)["n"] == 5


def test_predict_asks_which_number_a_comma_means_and_offers_only_exports_that_work(page, expect):
    press(page, "Size a throttle")
    ask(page, **THROTTLE, flow="12,000")
    expect(page.locator("#unanswered button")).to_have_text(["12000", "12.000"])
    press(page, "12.000")
    expect(page.locator("#predict-command")).to_contain_text("flow=12.000l/s")
    expect(page.locator("#export button")).to_have_count(2)
    for formula, reason in (("pipe-colebrook", "solved by iteration"), ("pipe-strickler", "no published k")):
        choose(page, "formula", value=formula)
        expect(page.locator("#export")).to_contain_text(reason)
        expect(page.locator("#export button")).to_have_count(0)


def test_calculate_keeps_a_table_of_k_and_the_tee_is_drawn_at_its_angle(page, expect):
    press(page, "Size a tee")
    for name, text in {"d_main": "150", "d_branch": "100", "fillet_radius": "0", "delta": "60"}.items():
        page.locator(f'[id="ask.{name}"]').fill(text)
    press(page, "Table of K for every split")
    leaning_upstream = page.locator("#branch").bounding_box()
    ask(page, delta="135")
    expect(page.locator("#answer > .scroll tbody tr")).to_have_count(21)
    expect(page.locator("#tee")).to_contain_text(re.compile("δ = 135°.*turns by 45°"))
    assert page.locator("#branch").bounding_box()["x"] > leaning_upstream["x"]


def test_a_long_search_shows_its_progress_and_can_be_stopped(page, expect):
    press(page, "Size a throttle")
    choose(page, "solve", value="d_orifice")
    for name, text in {**THROTTLE, "flow": "20", "head_loss": "1:5:100000"}.items():
        if name != "d_orifice":
            page.locator(f'[id="ask.{name}"]').fill(text)
    page.get_by_role("button", name="Calculate").click()
    expect(page.get_by_role("progressbar")).to_have_attribute("value", re.compile(r"0\.\d+"))
    with page.expect_response(lambda response: response.request.method == "DELETE"):
        page.get_by_role("button", name="Stop").click()
    expect(page.locator("#answer")).to_contain_text("press Calculate")
    ask(page, head_loss="1")
    expect(page.locator("#answer .lead")).to_contain_text("d_orifice = ")


def test_a_stored_fit_predicts_for_a_file_of_inputs(page, expect, write, cli):
    stored = write(cli("fit", "throttle", "--intervals", "linear", "--json").out, "fit.json")
    upload(page, write("{", "torn.json"), "Or open a fit.json")
    expect(page.locator("#unanswered")).to_contain_text(re.compile(r"^torn\.json, line 1"))
    upload(page, stored, "Open session")
    upload(page, write("a;b\n0,3;0,25\n0,4;0,5\n", "cases.csv"), "For a file of inputs")
    expect(page.locator("#unanswered")).to_be_visible()
    unfold(page, "abstract")
    ask(page, c="0.1")
    expect(page.locator("#predict-command")).to_have_text("fitbench predict fit.json cases.csv c=0.1 --use best")
    expected = [row["value"] for row in repeated(page, cli, "--json", shown="#predict-command").json()["rows"]]
    assert len(expected) == 2 and list(pd.read_csv(download(page, "CSV"))["value"]) == pytest.approx(expected)

    session = download(page, "Save session")
    press(page, "New")
    upload(page, session, "Open session")
    settle(page)
    expect(page.locator("#answer > .scroll tbody tr")).to_have_count(2)


def test_a_standard_equation_asks_for_the_units_of_bare_columns(page, expect, write):
    # The orifice's law itself, with Cd = 0.62 and d = 50 mm: l/s against mm, with ±0.1 % on alternate rows.
    flows = {h: 620 * math.pi * 0.025**2 * math.sqrt(2 * 9.80665 * h / 1000) for h in range(501, 1700, 199)}
    upload(page, write("Q\th\n" + "".join(f"{q * (1 + (-1) ** h / 1000):.4f}\t{h}\n" for h, q in flows.items())))
    press(page, "I have my own equation")
    choose(page, "ready", label="Orifice")
    press(page, "Fit")
    expect(page.locator('[id="need.Q"] #refusal')).to_contain_text("Q has no unit")
    choose(page, "unit.Q", label="l/s")
    type_value(page, "d", "50")
    expect(page.locator('[id="need.d"] #refusal')).to_contain_text("d has no unit")
    enter(page, "typed.d", "50 mm")
    expect(page.locator('[id="need.h"] #refusal')).to_contain_text("h has no unit")
    choose(page, "unit.h", label="mm")
    press(page, "Fit")
    assert fit_of(page)["constants"]["Cd"]["value"] == pytest.approx(0.62, abs=0.001)


def test_a_plan_beside_the_papers_tests_takes_and_gives_sizes(page):
    press(page, "Size a throttle")
    show(page, "Plan")
    press(page, "Count the paper’s tests")
    enter(page, "tests", "4")
    enter(page, "range.d_orifice", "40:110")
    for pipe in ("d_upstream", "d_downstream"):
        enter(page, f"range.{pipe}", "150")
    press(page, "Plan")
    record = json.loads(download(page, "plan.json").read_text(encoding="utf-8"))
    assert (
        "duplicate_rows" not in [warning["code"] for warning in record["warnings"]]
        and "--with-paper" in record["command"]
    )
    sheet = pd.read_csv(download(page, "(csv)"))
    assert sheet["d_orifice [mm]"].between(40, 110).all() and set(sheet["d_upstream [mm]"]) == {150}
