import os
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import openpyxl
import pandas as pd
import pytest

from cases import EXAMPLES, ROOT


class Server(NamedTuple):
    address: str
    port: int
    folder: Path


@pytest.fixture(scope="session")
def server(page_extra, tmp_path_factory):
    """The real command, in a folder of its own. It must end without a traceback from any test."""
    folder, log = tmp_path_factory.mktemp("served"), tmp_path_factory.mktemp("log") / "stderr"
    command = [sys.executable, "-m", "fitbench", "serve", "--port", "0", "--no-browser"]
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    environment.pop("PYTHONUNBUFFERED", None)
    with (
        log.open("w") as errors,
        subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=errors, text=True) as own,
    ):
        try:
            address = own.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:"), log.read_text()
            yield Server(address, int(address.strip("/").rpartition(":")[2]), folder)
        finally:
            own.send_signal(signal.SIGTERM)
    assert "Traceback" not in log.read_text()


@pytest.fixture
def messy(tmp_path):
    """The synthetic rig.csv as a laboratory would keep it: two sheets, a title, its own headers, a remark for a
    reading, a flow without its unit and a line of means."""
    rig = pd.read_csv(EXAMPLES / "rig.csv", comment="#")
    book = openpyxl.Workbook()
    book.active.title = "Calibration"
    for row in (["Gauge", "Reading"], [1, 1.02], [2, 2.01], [3, 3.05]):
        book.active.append(row)
    sheet = book.create_sheet("Run 2")
    sheet.append(["Throttle rig, synthetic readings"])
    sheet.append([])
    sheet.append([*rig.columns[:5], "Meter", "Manometer [kPa]"])
    for row in rig.itertuples(index=False):
        sheet.append(list(row))
    sheet["G8"] = "air in line"
    sheet.append(["Mean", None, None, None, None, 20.0, 14.0])
    book.save(tmp_path / "rig tests.xlsx")
    return tmp_path / "rig tests.xlsx"
