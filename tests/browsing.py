"""A server of the tests' own, and what a user does in its page."""

import json
import os
import shlex
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from cases import ROOT


class Server(NamedTuple):
    address: str
    port: int
    process: subprocess.Popen
    log: Path


@contextmanager
def serving(folder, port=0):
    """The real command, on the loopback. It must end without a traceback."""
    log = folder / "stderr"
    command = [sys.executable, "-m", "fitbench", "serve", "--port", str(port), "--no-browser"]
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    environment.pop("PYTHONUNBUFFERED", None)
    with (
        log.open("w") as errors,
        subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=errors, text=True) as own,
    ):
        try:
            address = own.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:"), log.read_text()
            yield Server(address, int(address.strip("/").rpartition(":")[2]), own, log)
        finally:
            own.terminate()
    assert "Traceback" not in log.read_text()


def settle(page):
    page.locator("#workbench:not([aria-busy]):has(#progress[hidden])").wait_for()


def choose(page, control, **option):
    page.locator(f'[id="{control}"]').select_option(**option)
    settle(page)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()
    settle(page)


def show(page, name):
    page.get_by_role("tab", name=name).click()
    settle(page)


def upload(page, path, button="Choose a file"):
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name=button).click()
    with page.expect_response("**/view"):
        chooser.value.set_files(path)
    settle(page)


def own_equation(page, equation):
    if not page.get_by_label("Equation", exact=True).is_visible():
        choose(page, "formula", label="Type my own equation…")
    page.get_by_label("Equation", exact=True).fill(equation)
    page.keyboard.press("Tab")
    settle(page)


def download(page, name, folder=None):
    with page.expect_download() as started:
        page.get_by_text(name, exact=True).and_(page.locator("a, button")).first.click()
    path = Path(folder or started.value.path().parent) / started.value.suggested_filename
    started.value.save_as(path)
    return path


def repeated(page, cli, *more, shown="#command"):
    ran = cli(*shlex.split(page.inner_text(shown))[1:], *more)
    assert ran.code == 0, ran.err
    return ran


def fit_of(page):
    return json.loads(download(page, "fit.json").read_text(encoding="utf-8"))


def unfold(page, fold):
    if page.locator(f"#{fold}").get_attribute("open") is None:
        page.locator(f"#{fold} > summary").click()


def enter(page, control, text):
    page.locator(f'[id="{control}"], [name="{control}"]').fill(text)
    page.keyboard.press("Tab")
    settle(page)


def type_value(page, variable, text):
    choose(page, f"col.{variable}", value="(typed)")
    enter(page, f"typed.{variable}", text)
