"""Whatever the page shows is what it uses, and a result that no longer fits the form says so."""

import json
import signal
import time

import pandas as pd
import pytest

import fitbench
from browsing import (
    choose,
    download,
    enter,
    fit_of,
    press,
    repeated,
    serving,
    settle,
    show,
    unfold,
    upload,
)
from cases import EXAMPLES

pytestmark = pytest.mark.slow


def test_a_table_of_k_does_not_override_a_flow_typed_after_it(page, expect):
    press(page, "Size a tee")
    press(page, "Table of K for every split")
    expect(page.locator('[id="field-ask.d_branch"] .refusal')).to_contain_text("Branch diameter is missing")
    for name, text in {"d_main": "150", "d_branch": "100", "fillet_radius": "0", "delta": "60"}.items():
        enter(page, f"ask.{name}", text)
    assert pd.read_csv(download(page, "CSV"))["q"].nunique() == 21
    enter(page, "ask.flow_total", "40")
    enter(page, "ask.flow_branch", "10")
    assert set(pd.read_csv(download(page, "CSV"))["q"]) == {0.25}
    expect(page.locator("#answer .finding")).to_contain_text("head_beta")
    unfold(page, "abstract")
    enter(page, "ask.q", "0.9")
    expect(page.locator("#answer [data-code=unused_input]")).to_contain_text("flow_branch played no part")


def test_predict_says_where_a_held_constant_does_not_apply(page, expect):
    press(page, "Show the example")
    expect(page.locator("#finding")).to_be_visible()
    unfold(page, "constants")
    enter(page, "value.k4", "1.2")
    press(page, "Fit")
    show(page, "Predict")
    expect(page.locator("#unheld")).to_contain_text("not your k4")
    press(page, "Use the typed constants")
    expect(page.locator("#answer .finding")).to_contain_text("k4 = 1.2")


def test_a_session_brings_back_each_of_its_results(page, expect):
    press(page, "Show the example")
    expect(page.locator("#finding")).to_be_visible()
    show(page, "Compare")
    page.locator("#rivals input").first.check()
    press(page, "Compare")
    session = download(page, "Save session")
    upload(page, session, "Open session")
    expect(page.locator("#command")).to_contain_text("fitbench compare")
    show(page, "Result")
    expect(page.locator("#finding .lead")).to_contain_text("1.391")


def test_predict_uses_a_typed_constant(page, expect, cli):
    press(page, "Size a throttle")
    unfold(page, "abstract")
    for name, value in {"a": "0.3", "b": "0.5", "c": "0"}.items():
        enter(page, f"ask.{name}", value)
    press(page, "Calculate")
    published = page.inner_text("#answer .lead")
    unfold(page, "constants")
    enter(page, "value.k3", "1.15")
    expect(page.locator("#answer p.finding")).to_contain_text("k3 = 1.15")
    value = fitbench.formula("throttle").evaluate({"a": 0.3, "b": 0.5, "c": 0, "k3": 1.15})
    (row,) = repeated(page, cli, "--json", shown="#predict-command").json()["rows"]
    assert row["value"] == pytest.approx(value)
    assert f"{value:.2f}"[:-1] in page.inner_text("#answer .lead") != published


def test_an_old_result_is_marked_on_every_tab(page, expect):
    press(page, "Show the example")
    expect(page.locator("#finding")).to_be_visible()
    expect(page.locator("#stale")).to_have_count(0)
    unfold(page, "selection")
    enter(page, "where", "flow > 12")
    for tab in page.get_by_role("tab").all_inner_texts():
        show(page, tab)
        expect(page.locator("#stale")).to_contain_text("The last fit is old")
    enter(page, "where", "")
    expect(page.locator("#stale")).to_have_count(0)


def test_a_session_opens_on_another_server_with_its_data_and_choices(page, expect, tmp_path):
    upload(page, [EXAMPLES / "weir.csv", EXAMPLES / "weir.toml"])
    page.get_by_label("Use line 4").uncheck()
    settle(page)
    unfold(page, "constants")
    page.get_by_label("n is free").check()
    press(page, "Fit")
    before, session = fit_of(page), download(page, "Save session", tmp_path)
    assert json.loads(session.read_text())["format"] == 1
    with serving(tmp_path) as other:
        page.goto(other.address)
        upload(page, session, "Open session")
        expect(page.locator("#left-out")).to_contain_text("line 4")
        assert fit_of(page) == before
        assert before["command"] == "fitbench fit weir.toml weir.csv --where 'line != 4' --free C,n"
        page.goto("about:blank")


def test_ctrl_c_stops_a_busy_server_at_once(page, expect, write, tmp_path):
    """It is busy twice over: with a bootstrap, and with reading a long file."""
    long = write("x,y\n" + "1.5 m,2.5 m\n" * 1_000_000)
    with serving(tmp_path) as own:
        page.goto(own.address)
        choose(page, "formula", value="throttle")
        unfold(page, "inference")
        enter(page, "bootstrap", "100000")
        page.get_by_role("button", name="Fit", exact=True).click()
        expect(page.locator("#status")).to_contain_text("Bootstrap")
        other = page.context.new_page()
        other.goto(own.address)
        with other.expect_request("**/view"):
            other.locator("#file").set_input_files(long)
        page.remove_listener("console", page.on_console)  # the browser will report the lost connection
        began = time.monotonic()
        own.process.send_signal(signal.SIGINT)
        assert own.process.wait(30) == 130 and time.monotonic() - began < 5
        expect(page.locator("#status")).to_contain_text("The server does not answer")
