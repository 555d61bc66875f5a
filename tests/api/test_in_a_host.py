"""fitbench in someone else's process: threads, and a notebook."""

import json
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import cases
import fitbench

NOTEBOOK = cases.EXAMPLES / "throttle.ipynb"


@pytest.mark.slow
def test_fits_in_threads_leave_the_warning_filters_as_they_were():
    jobs = [
        lambda: fitbench.fit("y = a*x**b", cases.LINE, bootstrap=50),
        lambda: fitbench.fit("tee-dividing-run", loss="huber"),
        lambda: fitbench.fit("throttle", cases.EXAMPLES / "rig.csv", free="k0"),
        lambda: fitbench.check("tee-direct-run"),
        lambda: fitbench.compare(["y = a*x", "y = a + b*x"], cases.LINE),
    ]
    alone = [job().to_dict() for job in jobs]
    filters, numpy_errors, interval = list(warnings.filters), np.geterr(), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(6) as pool:
            together = list(pool.map(lambda job: job().to_dict(), jobs * 4))
    finally:
        sys.setswitchinterval(interval)
    assert (warnings.filters, np.geterr()) == (filters, numpy_errors)
    assert together == alone * 4


@pytest.mark.slow
def test_the_example_notebook_runs_and_shows_its_results():
    assert not any(cell.get("outputs") for cell in json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"])
    # In a process of its own, since the client's event loop and sockets outlast it.
    script = (
        "import json, sys, nbclient, nbformat;"
        "print(json.dumps(nbclient.execute(nbformat.read(sys.argv[1], 4), timeout=120)))"
    )
    ran = subprocess.run([sys.executable, "-c", script, NOTEBOOK], cwd=NOTEBOOK.parent, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    *tables, command = [cell for cell in json.loads(ran.stdout)["cells"] if cell["cell_type"] == "code"]
    for cell in tables:
        assert {"text/html", "image/svg+xml"} & set(cell["outputs"][-1]["data"]), cell["source"]
    assert "fitbench fit throttle rig.csv" in command["outputs"][0]["data"]["text/plain"]
