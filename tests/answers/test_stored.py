"""Stored fits."""

import json
import shutil
from pathlib import Path

import pytest
from scipy import stats

import cases
import fitbench


def test_a_stored_fit_needs_neither_data_nor_formula_file(cli):
    for name in ("weir.toml", "weir.csv"):
        shutil.copy(cases.EXAMPLES / name, name)
    result = fitbench.fit("weir.toml", "weir.csv", free="all", level=0.9)
    result.save("out")
    for name in ("weir.toml", "weir.csv"):
        Path(name).unlink()
    (row,) = cli("predict", "out/fit.json", "head=120mm", "--json").json()["rows"]
    with pytest.warns(UserWarning, match="published constants are recommended"):
        assert row == pytest.approx(result.predict({"H": 0.12}).iloc[0].to_dict())


def test_a_stored_fit_of_format_1_opens():
    # The straight line of cases.LINE; the bands are its closed form.
    row = fitbench.predict(cases.ROOT / "tests" / "stored" / "format-1.json", {"x": 3}).iloc[0]
    assert list(row) == pytest.approx([3, 7, 7 - 0.307454, 7 + 0.307454, 7 - 0.753104, 7 + 0.753104], abs=1e-6)


def test_a_stored_fit_with_pieces_and_a_systematic_error_opens():
    # The mean of four pieces, 1, 2, 3 and 6: √(14/12) on 3 degrees of freedom, with 0.5 common to all.
    # Left out, each is missed by 4/3 of its distance from the mean.
    row = fitbench.predict(cases.ROOT / "tests" / "stored" / "format-1-pieces.json", {"x": 1}).iloc[0]
    for end, variance in (("high", 14 / 12), ("prediction_high", 14 / 4 * 16 / 9)):
        dof = 3 * (1 + 0.25 / variance) ** 2
        assert row[end] == pytest.approx(3 + stats.t.ppf(0.975, dof) * (variance + 0.25) ** 0.5)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda t: t[:200], "this is not JSON"),
        (lambda t: t.replace('"format": 1', '"format": 2', 1), "format 2"),
        (lambda t: t.replace('"covariance_root"', '"x"'), "missing or damaged"),
        (lambda t: t.replace('"equation": "y = a + b*x"', '"equation": "y = __import__(1)"'), "missing or damaged"),
        (lambda t: t.replace('"level": 0.95', '"level": null'), "missing or damaged"),
        (lambda t: "[]", "missing or damaged"),
    ],
)
def test_a_damaged_stored_fit_is_refused(write, damage, message):
    path = write(damage(json.dumps(cases.fitted("y = a + b*x", cases.LINE))), "fit.json")
    with pytest.raises(fitbench.InputError, match=message):
        fitbench.predict(path, {"x": 3})
