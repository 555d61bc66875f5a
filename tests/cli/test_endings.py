"""The command as a process: Ctrl-C, a full disk, a closed pipe and a narrow character set."""

import ast
import io
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import fitbench
from fitbench.output import printing, signs
from fitbench.output.words.blocks import TextTable

COMMAND = [sys.executable, "-m", "fitbench"]
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc, /dev/full and signals")


def process(*arguments, **options):
    return subprocess.run([*COMMAND, *arguments], stderr=subprocess.PIPE, text=True, timeout=120, **options)


def children(pid):
    """Those that have got as far as loading numpy, and the others."""
    found = {True: [], False: []}
    for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
        found["numpy" in Path(f"/proc/{child}/maps").read_text()].append(child)
    return found[True], found[False]


@pytest.mark.slow
@linux
@pytest.mark.parametrize(("working", "send"), [(False, "killpg"), (True, "killpg"), (True, "kill")])
def test_ctrl_c_ends_report_and_its_workers(tmp_path, working, send):
    if not Path(f"/proc/self/task/{os.getpid()}/children").exists():
        pytest.skip("this kernel does not list a process's children")
    with subprocess.Popen(
        [*COMMAND, "report"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a job in the background ignores it
    ) as running:
        while running.poll() is None:
            loaded, starting = children(running.pid)
            if loaded or (len(starting) > 1 and not working):  # the first child only tracks semaphores
                break
            time.sleep(0.01)
        getattr(os, send)(running.pid, signal.SIGINT)
        _, said = running.communicate(timeout=120)  # returns once every worker has let go of the pipe
    assert (running.returncode, said, list(tmp_path.iterdir())) == (130, "Interrupted.\n", [])


def test_ctrl_c_in_any_command(cli, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("fitbench.api.fits.analyse", interrupted)
    assert cli("fit", "throttle", "--out", "out") == (130, "", "Interrupted.\n")
    assert not Path("out").exists()


@linux
@pytest.mark.parametrize("arguments", ["--help", "list", "show throttle"])
def test_a_full_disk_on_standard_output(arguments):
    with Path("/dev/full").open("w") as full:
        ran = process(*arguments.split(), stdout=full)
    assert (ran.returncode, ran.stderr) == (2, "Error: cannot write the output: No space left on device.\n")


@linux
@pytest.mark.parametrize("arguments", ["fit --help", "list --json", "show gardel1962_fig24"])
def test_a_closed_pipe(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    ran = process(*arguments.split(), stdout=writer)
    os.close(writer)
    assert (ran.returncode, ran.stderr) == (141, "Stopped: the output was closed before its end.\n")


@pytest.mark.slow
def test_an_ascii_console_gets_a_whole_fit():
    ran = process("fit", "throttle", stdout=subprocess.PIPE, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert "1.0246 +/- " in ran.stdout and "0.0571" in ran.stdout and "\\" not in ran.stdout + ran.stderr


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [
        ("utf-8", "χ² → ΔAICc ± 2 m³·s⁻¹ h_γ ≤ 90° André 流"),
        ("cp1252", r"chi² -> DeltaAICc ± 2 m³·s^-1 h_gamma <= 90° André \u6d41"),
        ("ascii", r"chi^2 -> DeltaAICc +/- 2 m^3*s^-1 h_gamma <= 90deg Andre \u6d41"),
    ],
)
def test_only_what_a_console_lacks_is_spelled_out(encoding, shown):
    assert signs.within(encoding, "χ² → ΔAICc ± 2 m³·s⁻¹ h_γ ≤ 90° André 流") == shown


def test_every_sign_in_our_own_text_can_be_spelled_out():
    package = Path(fitbench.__file__).parent
    texts = [path.read_text(encoding="utf-8") for path in package.rglob("*.toml")]
    for path in package.rglob("*.py"):
        if not {"tables", "html", "figures"} & set(path.relative_to(package).parts):  # signs that are read or drawn
            nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            texts += [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    ours = {sign for sign in "".join(texts) if not sign.isascii() and sign.isprintable()}
    assert "→" in ours and not {sign for sign in ours if "\\" in signs.within("ascii", sign)}


def test_columns_stay_in_line_when_signs_are_spelled_out():
    console = io.TextIOWrapper(io.BytesIO(), "ascii", newline="")
    printing.show([TextTable(["ΔAICc", "n"], [["1 ± 2", "3"]], "rr")], console)
    assert console.buffer.getvalue() == b"DeltaAICc  n\n  1 +/- 2  3\n"
