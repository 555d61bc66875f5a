import json
import os
import shutil
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from fitbench.cli.app import run

# As the command does: threads only slow these small matrices down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

ROOT = Path(__file__).parent.parent
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def shared():
    """Other people's measurements, which the project does not hold."""
    folder = ROOT.parent / "shared"
    if not (folder / "lab").is_dir():
        pytest.skip("the folder ../shared/lab, with other people's measurements, is absent")
    return folder


@pytest.fixture
def nist_folder():
    folder = ROOT.parent / "shared" / "nist"
    if not folder.is_dir():
        pytest.skip("NIST's problems are not in ../shared/nist; CONTRIBUTING.md says where to get them")
    return folder


def lacking(what):
    """A bare machine may lack what the page's tests need. .ci/run sets the variable, since there it must not."""
    (pytest.fail if os.environ.get("FITBENCH_REQUIRE_BROWSER") else pytest.skip)(what)


@pytest.fixture(scope="session")
def page_extra():
    if not (find_spec("starlette") and find_spec("uvicorn")):
        lacking('the extra is not installed: pip install -e ".[page]"')


@pytest.fixture(scope="module")
def chromium():
    """Real Chromium. Playwright runs an event loop while it is open, so it is closed after each module."""
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program:
        lacking("Chromium is not on PATH")
    if not find_spec("playwright"):
        lacking("playwright is not installed")
    from playwright.sync_api import Error, sync_playwright

    with sync_playwright() as driver:
        try:
            browser = driver.chromium.launch(executable_path=program)
        except Error as error:  # Ubuntu's chromium-browser may be a mere pointer to a snap
            lacking(f"{program} does not start: {error.message.splitlines()[0]}")
        yield browser
        browser.close()


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        with pytest.raises(SystemExit) as stop:
            run([str(argument) for argument in arguments])
        return Ran(stop.value.code or 0, *capsys.readouterr())

    return command


@pytest.fixture
def write(tmp_path):
    def file(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return file


@pytest.fixture
def released(tmp_path):
    """A folder with what version 0.1.0 wrote: a fit, a check, two predictions and a part of reports/."""
    shutil.unpack_archive(ROOT / "tests" / "stored" / "output-0.1.zip", tmp_path)
    return tmp_path
