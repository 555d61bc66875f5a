"""Files that are easily misread. The right values were computed apart, with numpy and scipy on the clean numbers."""

import re
import shlex
from pathlib import Path

import openpyxl
import pytest

import cases
import fitbench
from cases import fitted, values, warned

FILES = Path(__file__).parent / "misreads"
TEE = {"col": {"phi": 1, "delta": 90, "rho": 0}, "scatter": "constant"}


@pytest.mark.parametrize(
    ("file", "formula", "options", "rows", "right"),
    [
        ("percent-cells.xlsx", "pipe-strickler", {}, 6, {"k": 79.98}),
        ("long-decimal-comma.txt", "p = a + b*t", {}, 20_001, {"b": 2.0}),
        ("first-rows-lost.csv", "loss = k*flow**n", {}, 17, {"k": 30.743, "n": 1.9164}),
        ("no-reading-code.csv", "level = a + b*time", {}, 21, {"a": 812.2, "b": -0.90204}),
        ("hidden-rows.xlsx", "h = K*V**2/19.6133", {"where": "not hidden"}, 6, {"K": 0.9035}),
        ("deep-header.dat", "Flow_Avg = k*Head_Avg**n", {}, 8, {"k": 1479.7, "n": 2.5443}),
        ("wrong-header-line.rdb", "flow_va = C*(stage_va - h0)**n", {}, 8, {"C": 30.166, "h0": 0.99728, "n": 1.9541}),
        ("labview.lvm", "Drop = k*Flow**2", {}, 8, {"k": 3.1079}),
        ("pick-a-table.csv", "head = a - b*flow**2", {"lines": "2:10"}, 8, {"a": 20.926, "b": 0.27626}),
        ("clock-time.xlsx", "level = (a - b*time)**2", {}, 10, {"a": 24.511, "b": 0.060123}),
        ("wide-table.csv", "loss = k*flow**n", {"stack": {"loss": "loss 1,#3,#4"}}, 18, {"k": 0.43094, "n": 1.9797}),
        ("unnamed-columns.txt", "y = k*x**2", {"col": {"x": "#1", "y": "#2"}}, 8, {"k": 4.2035}),
        ("q-just-over-1.csv", "tee-branch", TEE, 9, {"k1": 1.2991, "a1": 0.38699}),
    ],
)  # fmt: skip
def test_the_right_constants(file, formula, options, rows, right):
    record = fitted(formula, FILES / file, **options)
    assert record["n"] == rows
    assert {name: values(record)[name] for name in right} == pytest.approx(right, rel=1e-4)


@pytest.mark.parametrize(
    ("file", "formula", "options", "message"),
    [
        ("long-ambiguous.csv", "p = a + b*t", {}, "line 2, column 2.*1.005 or 1005.*--decimal"),
        ("pick-a-table.csv", "head = a - b*flow**2", {}, "line 13.*another table.*--lines 2:10 or --lines 13:"),
        ("grad.csv", "throttle", {}, r"column 5.*German.*gon.*--col 'cone_angle=Cone angle \[deg\]'"),
        ("uncalculated.xlsx", "y = a*x", {}, "row 2, column 3.*no stored values. Open.*save"),
        ("unnamed-columns.txt", "y = k*x**2", {}, "no header.*--col 'y=#2'"),
        ("wide-table.csv", "loss = k*flow**n", {}, "--stack 'loss=loss 1,loss 2,loss 3'"),
        ("value-per-file-60.csv", "tee-branch", {"col": {"phi": 1, "rho": 0}}, "--per-file delta="),
        ("implicit.csv", "f = a*Re**b + 0*g", {"col": {"g": "f"}}, "the column 'f' is given to g.*--col f=f"),
    ],
)
def test_a_refusal_names_its_cause_and_its_remedy(file, formula, options, message):
    with pytest.raises(fitbench.InputError, check=lambda error: re.search(message, error.message)):
        fitbench.fit(formula, FILES / file, **options)


@pytest.mark.parametrize(
    ("file", "formula", "options", "code", "words"),
    [
        ("no-reading-code.csv", "level = a + b*time", {}, "missing_values", "-9999 for 'level' (line 5, 6, 7, 14"),
        ("hidden-rows.xlsx", "h = K*V**2/19.6133", {}, "hidden_rows", "(row 8, 9, 10, 11, 12, 13)"),
        ("filtered.xlsx", "y = k*x", {}, "hidden_rows", '(row 9, 10, 11). To use only what you see, add --where "not'),
        ("q-just-over-1.csv", "tee-branch", TEE, "at_limit", "line 10"),
        ("q-just-past-0.csv", "tee-branch", TEE, "at_limit", "line 2"),
        ("uncalculated.xlsx", "raw = a*x", {}, "uncalculated", "no stored values"),
        ("far-cell.xlsx", "y = a*x", {}, "skipped_lines", "row 1000000 ('end')"),
    ],
)
def test_a_warning_names_the_lines(file, formula, options, code, words):
    assert words in warned(fitted(formula, FILES / file, **options), code)


@pytest.mark.parametrize(
    ("file", "formula", "rows", "slope"),
    [
        ("note-of-two-lines.csv", "y = a*x", 6, 182.4 / 91),  # sum(x y) / sum(x x)
        ("formatted-far-row.xlsx", "y = a*x", 10, 2),
        ("far-cell.xlsx", "y = a*x", 10, 2),
    ],
)
def test_ordinary_files_are_read(file, formula, rows, slope):
    record = fitted(formula, FILES / file)
    assert (record["n"], values(record)["a"]) == (rows, pytest.approx(slope, rel=0.005))


@pytest.mark.parametrize(
    ("file", "col"), [("units-in-cells.csv", {}), ("stray-byte.csv", {}), ("grad.csv", {"cone_angle": "#5 [deg]"})]
)
def test_the_example_rig_saved_otherwise(file, col):
    plain = values(fitted("throttle", cases.EXAMPLES / "rig.csv"))
    assert values(fitted("throttle", FILES / file, col=col)) == pytest.approx(plain, rel=1e-12)


def test_true_and_false_are_one_and_zero():
    rows = fitbench.fit("throttle", FILES / "true-false.xlsx").residuals
    assert (len(rows), rows["suction"].iloc[0], rows["suction"].iloc[-1]) == (77, 0, 1)


@pytest.mark.parametrize("sigma", ["sd [%]", "sd"])
def test_sigmas_formatted_as_per_cent(tmp_path, sigma):
    book = openpyxl.load_workbook(FILES / "percent-cells.xlsx")
    book.active["D1"] = sigma
    for row in range(2, 8):
        book.active.cell(row, 4, 0.02).number_format = "0%"
    book.save(path := tmp_path / "sigmas.xlsx")
    by_column, by_value = (fitted("pipe-strickler", path, sigma=s)["constants"]["k"] for s in ("sd", "2%"))
    assert by_column["stderr"] == pytest.approx(by_value["stderr"])


def test_a_power_of_ten_in_a_header_is_refused_with_a_remedy_that_works():
    path, col = FILES / "header-multiplier.csv", {"D": "19.6 mm", "flow": "#1"}
    with pytest.raises(fitbench.InputError, match=r"both ways.*col={'flow': 'Flow \[1e-4 m3/s\]'") as refusal:
        fitbench.fit("local-loss", path, col=col)
    remedy = shlex.split(refusal.value.message.partition("--col")[2])[0].partition("=")[2]
    plain_mean = fitted("local-loss", path, col=col | {"flow": remedy}, scatter="relative")
    assert values(plain_mean)["K"] == pytest.approx(1.205, abs=5e-4)


def test_a_symbol_is_no_unit():
    assert values(fitted("pipe-strickler", FILES / "symbol-as-unit.csv"))["k"] == pytest.approx(80, abs=0.2)


def test_a_hair_past_zero_frees_no_constant_of_the_other_branch():
    constants = fitted("tee-branch", FILES / "q-just-past-0.csv", **TEE)["constants"]
    assert constants["j1"]["status"] != "fitted"
    assert constants["h0_beta"]["value"] == pytest.approx(-0.957, abs=5e-4)


def test_a_serial_number_is_no_unit():
    formula = fitted("Pres = a + b*Temp", FILES / "serial-as-unit.csv")["model"]
    assert "kPa" in str(formula) and "S/N" not in str(formula)


def test_one_value_for_each_file(cli):
    files = [FILES / f"value-per-file-{angle}.csv" for angle in (60, 120)]
    options = "--col phi=1 --col rho=0 --scatter constant --free h0_beta,k1,a1 --per-file delta=60,120 --json"
    record = cli("fit", "tee-branch", *files, *options.split()).json()
    right = {"h0_beta": -0.94559, "k1": 1.3033, "a1": 0.41043}
    assert {name: values(record)[name] for name in right} == pytest.approx(right, rel=1e-4)
    assert [table["name"] for table in record["data"]] == list(map(str, files))


def test_a_torque_in_kilonewton_metres():
    measured = fitbench.fit("valve-torque", FILES / "torque-kNm.csv").residuals["measured"]
    assert measured.iloc[0] == pytest.approx(302 / 9.80665)  # in kgf m


@pytest.mark.slow
def test_a_temperature_in_a_prediction(cli):
    assert cli("fit", "nu = a*exp(-b*T)", FILES / "celsius.csv", "--out", "out").code == 0
    spellings = ["20", "20°C", "20 °C", "20degC", "68°F", "293.15K"]
    found = [cli("predict", "out/fit.json", f"T={text}", "--json").json()["rows"][0]["T"] for text in spellings]
    assert found == pytest.approx([20] * len(spellings))
