"""Stored fits."""

import json
import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

import cases
import fitbench

# Fits that versions 0.1.0 and 0.2.0 wrote, and the rows that each version predicted from its own.
RELEASED = cases.ROOT / "tests" / "stored" / "released-fits.zip"
with zipfile.ZipFile(RELEASED) as archive:
    EXPECTED = json.loads(archive.read("expected.json"))
lenient = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def old_fits(tmp_path_factory):
    shutil.unpack_archive(RELEASED, folder := tmp_path_factory.mktemp("released"))
    return folder


@pytest.mark.slow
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


@lenient
@pytest.mark.parametrize("name", EXPECTED)
def test_a_released_fit_predicts_as_it_did(old_fits, name):
    before = pd.DataFrame(**EXPECTED[name]["rows"]).fillna(float("nan")).infer_objects()
    now = fitbench.predict(old_fits / name, EXPECTED[name]["inputs"])
    assert list(now)[: len(before.columns)] == list(before)
    pd.testing.assert_frame_equal(now[list(before)], before, check_dtype=False, rtol=1e-10)


@pytest.mark.slow
@lenient
@pytest.mark.parametrize("version", ["0.1", "0.2"])
def test_a_released_fit_gains_the_new_columns_and_bases(old_fits, version):
    name = f"{version}-tee-run.json"
    path, given = old_fits / name, EXPECTED[name]["inputs"]
    rows = fitbench.predict(path, given)
    assert list(rows["K_run_own"]) == pytest.approx(list(rows["K_run"] / (1 - rows["q"].abs()) ** 2))
    for use in ("published", "best"):
        rows = fitbench.predict(path, given, use=use)
        pd.testing.assert_frame_equal(rows, fitbench.predict("tee-run", given).assign(basis="published"))
    with pytest.raises(fitbench.InputError, match="earlier release"):
        fitbench.predict(path, given, use="piece")
    name = f"{version}-one-throttle.json"
    rows = fitbench.predict(old_fits / name, EXPECTED[name]["inputs"], use="best")
    assert list(rows["basis"]) == ["piece", "published"] and rows["dh_reverse"].notna().all()
    assert rows["high"][0] == pytest.approx(1.39109 + 0.00776, abs=1e-5)  # the mean of ten readings, by Student's t


@pytest.mark.parametrize(
    ("name", "codes", "basis"),
    [("throttle", [], "refit"), ("tee-direct-run", ["not_best"], "published")],
)
def test_a_fit_of_0_2_keeps_the_advice_that_it_was_printed_with(old_fits, name, codes, basis):
    path, given = old_fits / f"0.2-{name}.json", {"a": "0.3", "b": "0.5", "c": "0.1"} if name == "throttle" else {}
    assert [warning.code for warning in fitbench.calculate(path, given).warnings] == codes
    assert list(fitbench.calculate(path, given, use="best").frame["basis"]) == [basis]


def test_a_stored_fit_in_si_with_a_constant_for_each_level_converts_alike(write):
    heads = [100, 200, 400] * 2
    flows = [c * (2 * 9.80665 * h / 1000) ** 0.5 for c, h in zip([0.3] * 3 + [0.6] * 3, heads, strict=True)]
    scattered = [flow * (1 + 1e-4 * (-1) ** i) for i, flow in enumerate(flows)]
    data = {"plate": list("AAABBB"), "h (mm)": heads, "Q (l/s)": scattered}
    result = fitbench.fit("Q = CA*sqrt(2*g*h)", data, si=True, each={"CA": "plate"})
    path, given = write(json.dumps(result.to_dict()), "fit.json"), {"plate": ["A", "B"], "h": "20cm"}
    rows = fitbench.predict(path, given)
    pd.testing.assert_frame_equal(rows, result.predict(given))
    assert list(rows["value"]) == pytest.approx([flows[1] / 1000, flows[4] / 1000], rel=1e-3)
    solved = fitbench.predict(path, {"plate": "B", "Q": f"{flows[4]} l/s"}, solve="h")
    assert solved["h"][0] == pytest.approx(0.2, rel=1e-3) and solved.attrs["units"]["h"] == "m"
