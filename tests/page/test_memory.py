"""A setting that was made for other data is either listed as still in use, or set aside. Headers come first."""

import openpyxl
import pytest

from browsing import choose, enter, fit_of, own_equation, press, settle, show, type_value, unfold, upload
from cases import ROOT

pytestmark = pytest.mark.slow

# Closed forms: 64/Re while laminar, and then Blasius's 0.316/Re^0.25, with ±0.1 % on alternate rows.
LAWS = {re: 64 / re for re in (100, 200, 400, 800)} | {re: 0.316 / re**0.25 for re in (5e3, 1e4, 2e4, 4e4, 8e4)}
PIPE = "Re,f\n" + "".join(f"{re:g},{f * (1 + (-1) ** i / 1000):.6g}\n" for i, (re, f) in enumerate(LAWS.items()))
FLOWS = [(q, round(0.0028 * q * q * (1 + (-1) ** q / 200), 4)) for q in range(10, 18)]
PIPES = {"d_upstream": 150, "d_downstream": 150, "cone_angle": 120}
TAPS = (ROOT / "tests" / "hydraulics" / "rigs" / "throttle-two-taps.csv").read_text(encoding="utf-8")


def rows(flow="flow [l/s]", **sizes):
    headers = [f"{name} [{'deg' if name == 'cone_angle' else 'mm'}]" for name in sizes]
    return [[*headers, flow, "head_loss [m]"], *([*sizes.values(), *readings] for readings in FLOWS)]


def throttle(flow="flow [l/s]", **sizes):
    return "".join(",".join(map(str, row)) + "\n" for row in rows(flow, **sizes))


def command(page):
    press(page, "Fit")
    return page.inner_text("#command")


def listed(page):
    return [text.removesuffix(" ×") for text in page.locator("#remembered .chip").all_inner_texts()]


@pytest.mark.parametrize(("name", "flow"), [("data.csv", "flow"), ("other.csv", "Meter")])
def test_a_unit_in_the_header_beats_the_one_chosen_for_an_earlier_file(page, expect, write, name, flow):
    upload(page, write(throttle(flow, d_orifice=80, **PIPES)))
    press(page, "A throttle")
    choose(page, "col.flow", label=flow)
    choose(page, "unit.flow", label="gpm")
    upload(page, write(throttle(f"{flow} [igpm]", d_orifice=80, **PIPES), name))
    expect(page.locator("#aside")).to_contain_text(f"Flow: {flow} [gpm] (the header says otherwise)")
    assert command(page) == f"fitbench fit throttle {name}" + {"flow": "", "Meter": " --col flow=Meter"}[flow]
    press(page, f"Use Flow: {flow} [gpm]")
    expect(page.locator('[id="need.flow"] .warning')).to_contain_text("The header says igpm")


def test_another_sheet_is_other_data_and_the_first_gets_its_settings_back(page, expect, tmp_path):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, flow in (("US", "flow"), ("UK", "flow [igpm]")):
        sheet = book.create_sheet(title)
        for row in rows(flow, d_orifice=80, **PIPES):
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    upload(page, tmp_path / "book.xlsx")
    choose(page, "sheet", value="US")
    press(page, "A throttle")
    choose(page, "unit.flow", label="gpm")
    page.get_by_label("Use row 4").uncheck()
    first = command(page)
    assert "[gpm]" in first and "line != 4" in first
    choose(page, "sheet", value="UK")
    assert command(page) == "fitbench fit throttle book.xlsx --sheet UK" and listed(page) == []
    choose(page, "sheet", value="US")
    assert command(page) == first and listed(page) == []


def test_another_table_of_the_same_file_has_its_own_headers(page, expect, write):
    upload(page, write("\n".join(throttle(flow, d_orifice=80, **PIPES) for flow in ("flow", "flow [igpm]"))))
    unfold(page, "reading")
    enter(page, "lines", "1:9")
    press(page, "A throttle")
    choose(page, "unit.flow", label="gpm")
    enter(page, "lines", "11:")
    expect(page.locator("#aside")).to_contain_text("Flow: flow [gpm] (the header says otherwise)")
    assert command(page) == "fitbench fit throttle data.csv --lines 11:"


def test_every_setting_still_in_use_is_listed_and_can_be_dropped(page, expect, write):
    sheet = TAPS.replace("run,", "d_orifice [mm],d_upstream [mm],d_downstream [mm],cone_angle [deg],run,")
    sheet = "\n".join([sheet.splitlines()[0], *(f"50,100,70,120,{line}" for line in TAPS.splitlines()[1:])])
    upload(page, write(sheet))
    press(page, "A throttle")
    type_value(page, "flow", "V/t")
    for fold in ("reading", "tap", "constants", "selection", "errors", "inference"):
        unfold(page, fold)
    fields = {"tap.upstream.1": "P1", "at.upstream.1": "0.5 m", "tap.downstream.1": "P2", "at.downstream.1": "1.4 m"}
    fields |= {"friction": "smooth", "lines": "1:9", "where": "run > 1", "systematic": "flow=1%", "value.k4": "1.5"}
    for control, text in fields.items():
        enter(page, control, text)
    choose(page, "loss", value="huber")
    page.get_by_label("Pool with the paper’s data").check()
    settle(page)
    assert listed(page) == []

    upload(page, write(sheet.replace("515", "516"), "next.csv"))
    assert sorted(listed(page)) == [
        "Constant k4: value 1.5",
        "Downstream tap: P2 at 1.4 m",
        "Error common to all rows: flow=1%",
        "Flow: V/t",
        "Keep the rows where: run > 1",
        "Only these lines: 1:9",
        "Pipe friction: smooth",
        "Pool with the paper’s data",
        "Robust fit: Huber",
        "Upstream tap: P1 at 0.5 m",
    ]
    for words in listed(page):
        if not words.startswith(("Flow", "Upstream", "Downstream", "Pipe")):
            press(page, f"Drop {words}")
    enter(page, "at.upstream.1", "0.6 m")
    assert command(page) == (
        "fitbench fit throttle next.csv --col flow=V/t --tap 'upstream=P1@0.6 m' --tap 'downstream=P2@1.4 m' "
        "--friction smooth"
    )
    assert sorted(listed(page)) == ["Downstream tap: P2 at 1.4 m", "Flow: V/t", "Pipe friction: smooth"]


@pytest.mark.parametrize("name", ["second.csv", "first.csv"])
def test_a_diameter_typed_for_one_file_does_not_reach_the_next(page, expect, write, name):
    upload(page, write(throttle(**PIPES), "first.csv"))
    press(page, "A throttle")
    type_value(page, "d_orifice", "80 mm")
    assert "d_orifice=80 mm" in command(page)

    upload(page, write(throttle(d_orifice=75, **PIPES), name))
    expect(page.locator("#aside")).to_contain_text("Orifice diameter: 80 mm (the header says otherwise)")
    expect(page.locator("#command")).to_have_count(0)  # nor is the first file's result shown
    assert command(page) == f"fitbench fit throttle {name}"
    assert fit_of(page)["tested"][0]["piece"]["a"] == pytest.approx((75 / 150) ** 2)

    press(page, "Use Orifice diameter: 80 mm")
    expect(page.locator('[id="need.d_orifice"] .warning')).to_contain_text("replaces the column 'd_orifice [mm]'")


def test_use_them_again_spares_what_was_just_typed_and_outlasts_a_change_of_file(page, expect, write):
    sheet = throttle(d_upstream=150, d_downstream=150)
    upload(page, write(sheet, "first.csv"))
    press(page, "A throttle")
    type_value(page, "d_orifice", "80 mm")
    type_value(page, "cone_angle", "120 deg")
    page.get_by_label("Use line 4").uncheck()
    settle(page)
    upload(page, write(PIPE, "wrong file.csv"))
    upload(page, write(sheet.replace("0.2814", "0.2815"), "second.csv"))
    expect(page.locator("#aside")).to_contain_text("Exclude line 4")
    type_value(page, "d_orifice", "78 mm")
    press(page, "Use them again")
    assert command(page) == "fitbench fit throttle second.csv --col 'd_orifice=78 mm' --col 'cone_angle=120 deg'"


def test_an_edited_file_keeps_its_filter_until_data_come_that_refuse_it(page, expect, write):
    upload(page, write(PIPE))
    own_equation(page, "f = a*Re^m")
    unfold(page, "selection")
    enter(page, "where", "Re > 4000")
    show(page, "Table")
    page.get_by_label("Use line 7").uncheck()
    settle(page)
    upload(page, write(PIPE.replace("Re,f\n", "Re,f\n50,1.28\n")))
    assert command(page).endswith("--where 'Re > 4000'") and listed(page) == ["Keep the rows where: Re > 4000"]
    upload(page, write(PIPE.partition("5000")[0], "laminar.csv"))
    expect(page.locator("#aside")).to_contain_text("Re > 4000")
    expect(page.locator("#refusal")).to_have_count(0)


def test_a_fix_that_names_a_line_does_not_reach_the_edited_file(page, expect, write):
    lines = [f"{x * 1.37:.3f},{2.74 * x + (x * 7 % 5) / 9:.4f}" for x in range(1, 21)]
    upload(page, write("\n".join(["x,y", *lines, lines[3], "30.2,60.6"])))
    own_equation(page, "y = a*x + b")
    press(page, "Fit")
    press(page, "Keep the rows where: line != 22")
    upload(page, write("\n".join(["x,y", *lines, "30.2,60.6"])))
    expect(page.locator("#aside")).to_contain_text("line != 22")
    press(page, "Fit")
    assert fit_of(page)["n"] == 21


def test_a_campaign_that_is_pooled_with_the_next_file_is_listed(page, expect, write):
    upload(page, write(throttle(d_orifice=80, **PIPES)))
    press(page, "A throttle")
    unfold(page, "campaigns")
    page.get_by_label("Weisbach").check()
    upload(page, write(throttle(d_orifice=70, **PIPES), "other.csv"))
    expect(page.locator("#added")).to_contain_text("weisbach_plates")
    press(page, "Drop weisbach_plates")
    assert command(page) == "fitbench fit throttle other.csv"


def test_a_changed_leg_does_not_drop_the_taps_that_only_a_second_file_has(page, expect, write):
    both_ways = (ROOT / "tests" / "hydraulics" / "rigs" / "throttle-both-ways.csv").read_text(encoding="utf-8")
    upload(page, write(both_ways.replace("upstream@3m", "spare")))
    press(page, "A throttle")
    upload(page, write(both_ways, "other.csv"), "Add another file")
    unfold(page, "tap")
    page.get_by_label("downstream@2m").uncheck()
    assert command(page).count("--tap") == 2  # that leg is alike in both
    page.get_by_label("upstream@1.5m").uncheck()
    expect(page.locator("#refusal")).to_contain_text("declare different upstream taps")
