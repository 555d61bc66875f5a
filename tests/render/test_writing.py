"""Files are written whole, and never over the user's own."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import cases
import fitbench
from fitbench.render import writing

RIG = cases.EXAMPLES / "rig.csv"
UGLY = {
    "undetermined": ("tee-dividing-branch", None, {"where": "delta == 90"}),
    "open": ("y = v*x/(k + x)", cases.LINE | {"y": [1.1, 1.9, 3.1, 3.8, 4.8]}, {}),
    "bound": ("y = a + b*x", cases.LINE, {"bounds": {"b": (None, 1.5)}}),
    "three rows": ("y = a + b*x", pd.DataFrame(cases.LINE).head(3), {}),
    "one row": ("y = b*x", pd.DataFrame(cases.LINE).head(1), {}),
    "exact": ("y = a + b*x", {"x": [1, 2, 3, 4], "y": [0, 0, 0, 0]}, {}),
    "joint": ("tee-combining-branch+tee-combining-run", None, {"intervals": "linear"}),
    "pooled": ("throttle", RIG, {"with_paper": True, "loss": "huber", "bootstrap": 100, "intervals": "linear"}),
    "clashing names": (
        "log(residual) = a*line + value",
        {"line": [1, 2, 3], "value": [1, 1, 2], "residual": [3, 9, 70]},
        {"sigma": 0.1},
    ),
}


def test_figures_of_an_earlier_fit_do_not_linger(tmp_path):
    fitbench.fit("y = a + b*x", cases.LINE).save(tmp_path)
    fitbench.fit("y = a*x", cases.LINE).save(tmp_path, figures="pdf")
    assert {path.read_bytes()[:4] for path in (tmp_path / "figures").iterdir()} == {b"%PDF"}


def test_an_input_is_never_overwritten(cli):
    shutil.copy(RIG, "residuals.csv")
    ran = cli("fit", "throttle", "residuals.csv", "--out", ".")
    assert ran.code == 2 and "overwrite an input" in ran.err
    assert [path.name for path in Path().iterdir()] == ["residuals.csv"]


def test_a_failed_write_leaves_the_old_files(tmp_path):
    def full(file):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "a").write_text("old")
    with pytest.raises(fitbench.InputError, match="No space"):
        writing.write({tmp_path / "a": "new", tmp_path / "b": full})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}
