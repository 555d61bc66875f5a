import io
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import cases
from fitbench import progress

RIG = cases.EXAMPLES / "rig.csv"


def test_fit_shows_the_constants_and_a_plain_sentence(cli):
    ran = cli("fit", "throttle")
    assert ran.code == 0
    assert " ".join(ran.out.split()).count("k0 1.03 1.0246 ± 0.0086 1.0076 to 1.0418") == 1
    assert "keep the published constants" in ran.out and "constant scatter" in cli("fit", "throttle", "--verbose").out
    assert "2 rows marked as rejected" in ran.err
    assert "use the refit" in cli("fit", "throttle", cases.EXAMPLES / "rig.csv").out


def test_options_reach_the_fit(cli):
    options = "--free k0,k3 --set k1=0.02 --start k3=1.2 --bound k3=0.5: --level 90 --where b<0.6 --where a>0.1 --json"
    expected = cases.fitted("throttle", RIG, free=["k0", "k3"], fixed={"k1": 0.02}, level=0.9, where="b<0.6 and a>0.1")
    record = cli("fit", "throttle", RIG, *options.split()).json()
    assert cases.values(record, "low") == pytest.approx(cases.values(expected, "low"))
    assert (record["n"], record["constants"]["k1"]["value"]) == (12, 0.02)


def test_json_keeps_its_promised_keys(cli):
    fit = cli("fit", "tee-branch", "--json").json()
    assert fit["format"] == 1 and {"formula", "n", "dof", "scatter", "rms"} < set(fit)
    assert {"value", "stderr", "low", "high", "published", "status"} < set(fit["constants"]["a1"])
    assert {"rms", "F", "p"} < set(fit["published"]) and set(fit["warnings"][0]) == {"code", "message", "fix"}
    check = cli("check", "tee-direct-run", "--json").json()
    assert {"format", "claims", "constants", "errata"} < set(check)
    assert {"formula", "name", "published", "value", "low", "high", "verdict"} < set(check["constants"][0])
    (row,) = cli("predict", "tee-combining-branch", "phi=1", "delta=90", "--json").json()["rows"]
    assert row.pop("prediction_low") < 0.58 < row.pop("prediction_high")
    assert row == {"phi": 1, "delta": 90, "value": pytest.approx(0.58), "low": None, "high": None}


@pytest.mark.slow
@pytest.mark.parametrize("name", [*cases.CATALOGUE, "gardel1962_fig24"])
def test_everything_listed_can_be_shown(cli, name):
    assert name in cli("list").out
    assert name in cli("show", name).out
    assert cli("show", name, "--json").json()["name"] == name


def test_standard_input(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(pd.DataFrame(cases.LINE).to_csv().encode("utf-16"))))
    assert cases.values(cli("fit", "y = a + b*x", "-", "--json").json()) == pytest.approx({"a": 1, "b": 2})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit throtle", "Did you mean 'throttle'"),
        ("show gardel1957c", "Did you mean 'gardel1957_c'"),
        ("fit throttle --free k22", "Did you mean 'k2'"),
        ("fit throttle --scatter relativ", "Did you mean 'relative'"),
        ("fit throttle --set k1", "NAME=VALUE"),
        ("fit throttle --set k1=much", "needs a number"),
        ("fit throttle --bound k0=2", "one colon"),
        ("fit throttle --start k1=1", "k1 is not free"),
        ("fit throttle --free k1 --set k1=0", "both"),
        ("fit throttle nothing.csv", "Cannot read nothing.csv"),
        ("fit throttle .", "Cannot read"),
        ("fit throttle --by colour", "no column 'colour'"),
        ("fit throttle --by a --by c", "given twice"),
        ("predict throttle a=0.2 b=0.5 c=0 --out p.ods", "p.csv"),
        ("fit throttle --with-paper", "name your file"),
        ("fit pipe-strickler", "needs your data"),
        ("fit y=a*x", "needs data"),
        ("predict throttle a=1.2 b=0.5 c=0", "a = 1.2 is impossible"),
        ("predict throttle a=0.2 c=0", "Add b=VALUE"),
        ("predict throttle a=0.2 bb=0.5 c=0", "Did you mean 'b'"),
        ("predict favre-run phi=1 delta=90 q=0.5", "combining flow"),
        ("predict valve-kq angle=20 lens=C --refit", "A, B or KS"),
        ("predict nothing.json", "Cannot read"),
        ("compare throttle", "two formulas"),
        ("compare throttle tee-run", "no published table in common"),
        ("template hammer-peaks --readings", "no rig readings"),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(cli, command, message):
    ran = cli(*command.split())
    assert (ran.code, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert message in ran.err


def test_typer_explains_and_demands_an_argument(cli):
    assert "A catalogue name" in cli("fit", "--help").out
    assert cli("fit").code == 2 and "Missing argument 'FORMULA'" in cli("fit").err


def test_no_convergence_is_exit_1_and_writes_nothing(cli):
    pd.DataFrame(cases.LINE).to_csv("line.csv")
    ran = cli("fit", "y = a*x - exp(b)", "line.csv", "--json", "--out", "out")
    assert (ran.code, ran.out, Path("out").exists()) == (1, "", False)


@pytest.mark.parametrize(
    ("arguments", "row"),
    [
        ("throttle", "0.25,0.5,0,2.5"),
        ("throttle --readings", "100,200,free,180,40,3.3"),
        ("tee-branch --readings", "90,200,100,0,50,20,-0.2"),
        ("tee-dividing-run", "90,1,-0.35"),
        ("tee-dividing-run", "90,1,-0.35,0.1"),
        ("tee-dividing-run --readings", "90,200,100,50,-0.05"),
        ("local-loss --readings", "A,0.1,0.01,0.12"),
    ],
)
def test_a_filled_template_can_be_fitted(cli, arguments, row):
    assert cli("template", *arguments.split(), "--out", "sheet.csv").code == 0
    with Path("sheet.csv").open("a") as sheet:
        sheet.write(row + "\n")
    assert cli("fit", arguments.split()[0], "sheet.csv", "--free", "", "--json").json()["n"] == 1
    assert cli("template", *arguments.split(), "--out", "sheet.csv").code == 2


@pytest.mark.parametrize("command", ["--help", "list"])
def test_light_commands_load_no_numerical_library(command):
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "fitbench", command], capture_output=True, text=True
    )
    assert ran.returncode == 0 and "typer" in ran.stderr and "numpy" not in ran.stderr


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only(cli, monkeypatch, terminal):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setenv("TERM", "xterm")
    ran = cli("fit", "throttle", "--bootstrap", "600", "--json")
    assert ("Bootstrap" in ran.err) == terminal
    assert ran.json()["bootstrap"]["resamples"] == 600


def test_help_names_the_arguments_in_plain_words(cli):
    assert cli("fit", "--help").out.startswith("Usage: fitbench fit [OPTIONS] FORMULA [FILE]...")
    for verb in (
        "list",
        "show",
        "template",
        "reduce",
        "fit",
        "check",
        "compare",
        "predict",
        "plan",
        "export",
        "report",
    ):
        assert not re.search(r"[{}]|<\w", cli(verb, "--help").out), verb
