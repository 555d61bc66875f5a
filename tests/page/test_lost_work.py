"""Nothing replaces unsaved work unasked, and a file that could not be saved is not passed off as saved."""

import base64
import json

import pytest

from browsing import download, enter, fit_of, own_equation, press, serving, settle, unfold, upload
from cases import EXAMPLES, ROOT

pytestmark = pytest.mark.slow

WEIR = EXAMPLES / "weir.csv"
RELEASED = ROOT / "tests" / "stored" / "session-0.3.fitbench"


def filtered_fit(page):
    upload(page, WEIR)
    own_equation(page, "flow = C*head^n")
    unfold(page, "selection")
    enter(page, "where", "head > 40")
    press(page, "Fit")


def paste(page):
    page.locator("#fit").focus()
    page.evaluate("navigator.clipboard.writeText('Dear Anna,\\nthe rig is ready.')")
    page.keyboard.press("Control+V")
    settle(page)


def test_a_restart_of_the_server_loses_no_data_or_says_so(page, expect, tmp_path):
    page.remove_listener("console", page.on_console)  # the browser reports each refusal
    with serving(tmp_path) as first:
        page.goto(first.address)
        filtered_fit(page)
        before, fields = fit_of(page), page.evaluate("sessionStorage.getItem('fields')")
    page.get_by_text("Save session").click()
    expect(page.locator("#status")).to_contain_text("Nothing was saved. The server does not answer")

    with serving(tmp_path, first.port):
        page.get_by_role("link", name="report.html").click()
        expect(page.locator("#status")).to_contain_text("Nothing was saved. The server no longer holds this result")
        (file,) = json.loads(download(page, "Save session").read_text())["files"]
        assert base64.b64decode(file["base64"]) == WEIR.read_bytes()

        # As if the page had been reloaded while the server was down, so that neither holds the file.
        page.evaluate("fields => sessionStorage.setItem('fields', fields)", fields)
        page.reload()
        expect(page.locator("#field-source .refusal")).to_contain_text("no longer holds weir.csv")
        page.get_by_text("Save session").click()
        expect(page.locator("#status")).to_contain_text("Nothing was saved. The server no longer holds weir.csv")
        upload(page, WEIR)
        press(page, "Fit")
        assert fit_of(page) == before
        expect(page.locator("#remembered")).to_have_count(0)
        page.goto("about:blank")


def test_a_paste_or_a_session_asks_before_it_replaces_unsaved_work(page, expect):
    questions = []
    page.on_dialog = lambda dialog: (questions.append(dialog.message), dialog.dismiss())
    filtered_fit(page)
    paste(page)
    upload(page, RELEASED, "Open session")
    press(page, "New")
    assert len(questions) == 3 and all("not saved" in question for question in questions)
    expect(page.locator("#command")).to_contain_text("weir.csv --where 'head > 40'")

    download(page, "Save session")
    expect(page.locator("#status")).to_have_text("Downloaded session.fitbench.")
    upload(page, RELEASED, "Open session")
    expect(page.locator("#command")).to_contain_text("throttle")
    assert len(questions) == 3


def test_a_paste_asks_before_it_replaces_a_result_on_the_papers_table(page, expect):
    questions = []
    page.on_dialog = lambda dialog: (questions.append(dialog.message), dialog.dismiss())
    press(page, "Size a throttle")
    press(page, "Fit")
    paste(page)
    assert len(questions) == 1
    expect(page.locator("#command")).to_have_text("fitbench fit throttle")


def test_a_session_of_version_0_3_opens_whole(page, expect):
    upload(page, RELEASED, "Open session")
    expect(page.locator("#command")).to_have_text(  # as 0.3.0 showed it
        "fitbench fit throttle throttle-two-taps.csv --col 'd_orifice=50 mm' --col 'd_upstream=100 mm' "
        "--col 'd_downstream=70 mm' --col 'cone_angle=120 deg' --col flow=V/t --where 'line != 5' "
        "--tap 'upstream=P1@0.5 m' --tap 'downstream=P2@1.4 m' --friction 0.01mm --set k4=1.5 --systematic flow=1%"
    )
    expect(page.locator("#remembered")).to_have_count(0)


def test_a_session_of_version_0_4_opens_whole(page, expect):
    upload(page, RELEASED.with_name("session-0.4.fitbench"), "Open session")
    expect(page.locator("#command")).to_have_text(  # as 0.4.0 showed it
        "fitbench fit throttle throttle-both-ways.csv --where 'line != 4' --systematic 'flow=1% (k=2)' "
        "--systematic 'd_orifice=0.05mm (limit)' --scale 15 --design-flow '30 m3/s'"
    )
    expect(page.locator("#remembered .chip")).to_contain_text(["flow=1% (k=2)"])
    expect(page.locator("#left-out")).to_contain_text("line 4")
