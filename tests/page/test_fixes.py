"""A `fix` fills in the form so that the page's call is the command with those options appended."""

import shlex
from urllib.parse import urlencode

import pytest

from cases import EXAMPLES, ROOT
from fitbench.options import FitOptions, command_words
from fitbench.page import choices, fixes, sessions
from fitbench.page.cache import Cache
from fitbench.page.form import Form


def options_after(fix, **fields):
    uploads = Cache(1)
    key = uploads.put(sessions.File("rig.csv", (EXAMPLES / "rig.csv").read_bytes()))
    form = Form(urlencode({"source": "(upload)", "upload": key, "formula": "throttle", **fields}))
    button = fixes.button(shlex.split(fix), form, ["k0", "k2", "k3", "n1", "n2"])
    assert "--" not in button.label
    for name, values in button.fields.items():
        form.set(name, *values)
    return shlex.join(command_words(FitOptions, choices.from_form(form, uploads).options))


@pytest.mark.parametrize(
    "fix",
    [
        "--pieces 10",
        "--lines 2:20",
        "--keep-rejected --with-paper",
        "--col 'flow=Flow [l/s]'",
        "--where 'line != 8'",
        "--tap upstream=P1@0.5m --tap upstream=P2@1m --friction smooth",
        "--set k1=0.02",
        "--start k3=1.2",
        "--bound k3=1:",
        "--free k0,k3",
        "--sigma 1% --sigma flow=2%",
    ],
)
def test_a_fix_gives_its_own_options(fix):
    assert options_after(fix) == fix


@pytest.mark.parametrize(
    ("fields", "fix", "options"),
    [
        ({"scatter": "mixed"}, "--scatter relative", "--scatter relative"),
        ({"where": "a > 1 or b > 0"}, "--where 'line != 8'", "--where '(a > 1 or b > 0) and (line != 8)'"),
        ({"sigma": "1%; flow=1%"}, "--sigma flow=2%", "--sigma 1% --sigma flow=2%"),
    ],
)
def test_a_fix_replaces_a_value_and_joins_a_test_or_a_list(fields, fix, options):
    assert options_after(fix, **fields) == options


def chosen(**fields):
    uploads = Cache(1)
    key = uploads.put(sessions.File("tee.csv", (ROOT / "tests" / "hydraulics" / "rigs" / "tee-taps.csv").read_bytes()))
    form = Form(urlencode({"source": "(upload)", "upload": key, "formula": "tee-branch", **fields}, doseq=True))
    return choices.from_form(form, uploads)


def test_the_taps_of_a_fix_replace_those_of_the_headers_as_in_the_command():
    button = fixes.button_for(chosen(), ["--tap", "branch=#13@2m", "--tap", "branch=#15@4m"], "fit")
    assert chosen(**button.fields).options["tap"] == ["branch=#13@2m", "branch=#15@4m"]


@pytest.mark.parametrize(
    ("fix", "verb"), [("--col Haed=#1", "fit"), ("--si", "fit"), ("--set zeta=1", "fit"), ("--loss huber", "plan")]
)
def test_a_fix_that_would_not_reach_the_call_has_no_button(fix, verb):
    assert fixes.button_for(chosen(), fix.split(), verb) is None


def test_a_gauge_that_was_taken_for_the_loss_becomes_a_tap():
    typed = {"formula": "local-loss", "col.h": "(typed)", "typed.h": "#7"}
    button = fixes.button_for(
        chosen(**typed), shlex.split("--tap upstream=#7 --tap downstream=0 --friction none"), "fit"
    )
    options = chosen(**typed | button.fields).options
    assert options["tap"] == ["upstream=#7@0", "downstream=0@0"] and "col" not in options


def test_there_is_no_button_that_would_do_nothing():
    assert [fixes.button(fix, Form("loss=huber")) for fix in (None, ["--force"], ["--loss", "huber"])] == [None] * 3
