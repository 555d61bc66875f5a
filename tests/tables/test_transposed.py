"""Sheets with a line for each quantity and a column for each run."""

import io
import re
import shutil
import subprocess

import openpyxl
import pandas as pd
import pytest

import fitbench

# Synthetic: K = 0.695 by straight lines through each leg's taps, with numpy. That is the plain mean of the runs,
# which relative scatter gives.
RUNS = """Quantity,Run 1,Run 2,Run 3,Run 4
Flow [l/s],0.35,0.5,0.66,0.81
P1 [mm],954.5,1010.1,1092.0,1189.1
P2 [mm],904.7,911.3,919.4,928.0
P3 [mm],873.4,846.1,807.2,759.7
P4 [mm],843.7,786.6,700.6,600.6
P5 [mm],813.6,725.8,596.1,442.3
"""
READINGS = RUNS.split("\n", 1)[1]
TAPS = ["upstream=P1@2m", "upstream=P2@0.2m", "downstream=P3@0.3m", "downstream=P4@1.4m", "downstream=P5@2.5m"]
LAYOUTS = {
    "plain": RUNS,
    "no names for the runs": READINGS,
    "numbered runs": "Run,1,2,3,4\n" + READINGS,
    "an empty corner": ",A,B,C,D\n" + READINGS,
    "titles and notes": f"Bend, 90°\nDiameter,25,mm\nDate,2024-03-05,,Operator,AB\n\n{RUNS}\nChecked,,,\n# page 2\n",
    "semicolons": RUNS.replace(",", ";").replace(".", ","),
    "aligned": RUNS.replace(",", "   ").replace("Run ", "Run"),
    "a column of units": RUNS.replace(" [", ",").replace("]", "").replace("Quantity", "Quantity,Unit"),
    "a column of means": "".join(f"{line},{i or 'Mean'}\n" for i, line in enumerate(RUNS.splitlines())),
    "the runs named again": RUNS.replace("P1", "\nTap,Run 1,Run 2,Run 3,Run 4\nP1"),
    "a line of remarks": RUNS + "Remarks,,air in P3,,\n",
    "numbered lines": "".join(f"{i or 'No.'},{line}\n" for i, line in enumerate(RUNS.splitlines())),
    "units at the right": re.sub(r" \[(.*)\](.*)", r"\2,\1", RUNS),
    "offset": "\n" + "".join(f",,{line}\n" for line in RUNS.splitlines()),
}


def loss(data, **options):
    return fitbench.fit("local-loss", data, col={"D": "25 mm"}, tap=TAPS, scatter="relative", **options).to_dict()


def k(record):
    return record["constants"]["K"]["value"]


def workbook(text, change=lambda sheet: None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for line in text.splitlines():
        book.active.append([float(cell) if cell[:1].isdigit() else cell or None for cell in line.split(",")])
    change(book.active)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_the_refusal_names_the_layout_and_its_fix_reads_it(write, text):
    with pytest.raises(fitbench.InputError, match="runs in columns") as refusal:
        loss(write(text))
    assert refusal.value.fix == ["--transpose"]
    assert k(loss(write(text), transpose=True)) == pytest.approx(0.695, abs=5e-4)


@pytest.mark.parametrize(
    "top",
    [
        "Tap,x [m],Run 1,Run 2,Run 3,Run 4\nFlow [l/s],,0.35,0.5,0.66,0.81\n",
        "Flow [l/s],,0.35,0.5,0.66,0.81\nTap,x [m],h [mm],h [mm],h [mm],h [mm]\n",
    ],
)
def test_numbered_taps_with_their_distances_beside_them(write, top):
    rows = zip([2, 0.2, 0.3, 1.4, 2.5], RUNS.splitlines()[2:], strict=True)
    path = write(top + "".join(f"{i},{x},{line.partition(',')[2]}\n" for i, (x, line) in enumerate(rows, 1)))
    options = {"col": {"D": "25 mm"}, "tap": [tap.replace(f"P{i}", f"#{i + 2} [mm]") for i, tap in enumerate(TAPS, 1)]}
    with pytest.raises(fitbench.InputError, match="runs in columns"):
        fitbench.fit("local-loss", path, **options)
    record = fitbench.fit("local-loss", path, transpose=True, scatter="relative", **options).to_dict()
    assert k(record) == pytest.approx(0.695, abs=5e-4)


def test_the_flag_and_the_command_that_repeats_it(cli, write):
    taps = [word for tap in TAPS for word in ("--tap", tap)]
    record = cli(
        "fit", "local-loss", write(RUNS), "--col", "D=25 mm", *taps, "--transpose", "--scatter", "relative", "--json"
    ).json()
    assert k(record) == pytest.approx(0.695, abs=5e-4)
    assert "--transpose" in fitbench.fit("y = a*x", write("x,1,2,3\ny,2,4,6.1\n"), transpose=True).command


@pytest.mark.parametrize("index", [None, 0])
def test_a_dataframe(index):
    frame = pd.read_csv(io.StringIO(RUNS), index_col=index)
    assert k(loss(frame, transpose=True)) == pytest.approx(0.695, abs=5e-4)
    reduced = fitbench.reduce("local-loss", frame, col={"D": "25 mm"}, tap=TAPS, transpose=True)
    assert list(reduced.index) == ["Run 1", "Run 2", "Run 3", "Run 4"]


def test_an_equation_is_told_too_and_so_is_a_needless_flag(write):
    with pytest.raises(fitbench.InputError, match=r"runs in columns.*'x' and 'y'.*Add transpose=True"):
        fitbench.fit("y = a*x", write("x,1,2,3\ny,2,4,6.1\n"))
    with pytest.raises(fitbench.InputError, match=r"runs in rows.*Leave `transpose` out"):
        fitbench.fit("y = a*x", write("x,y\n1,2\n2,4\n3,6.1\n"), transpose=True)


def test_a_table_with_labelled_rows_keeps_its_own_refusal(write):
    with pytest.raises(fitbench.InputError, match="no column 'z'"):
        fitbench.fit("z = a*x", write("valve,x [m],y [m]\nA (in),1,2\nB (in),2,4\nm,3,6\n"))
    with pytest.raises(fitbench.InputError, match="no column 'D'"):
        fitbench.fit("D = a*x", write("valve,x,y\nB,1,2\nC,2,4\nD,3,6\n"))


@pytest.mark.parametrize(("saved", "word"), [(str, "line"), (workbook, "row")])
def test_a_bad_cell_is_named_where_the_user_sees_it(write, saved, word):
    path = write(saved("Bend\n\n" + RUNS.replace("846.1", "B46.1")))
    with pytest.raises(fitbench.InputError, match=rf"{word} 7 \('P3 \[mm\]'\), column 3: 'B46.1'") as refusal:
        loss(path, transpose=True)
    assert (refusal.value.line, refusal.value.column) == (7, 3)
    assert loss(path, transpose=True, where=refusal.value.fix[1])["n"] == 3


def test_positions_and_chosen_lines_are_the_files_own(write):
    path = write("x,1,2,3\ny,2,4,6\n\nx,1,2,3\ny,3,6,9\n")
    assert fitbench.fit("y = a*x", path, transpose=True, lines="4:5").constants["value"]["a"] == pytest.approx(3)
    by_position = fitbench.fit("y = a*x", path, transpose=True, col={"x": "#1", "y": "#5"})
    assert by_position.constants["value"]["a"] == pytest.approx(3)


def test_numbers_outside_the_table_are_named(write):
    record = loss(write("Bore,25,25.1\n\n" + RUNS), transpose=True)
    assert any("line 1 ('Bore')" in warning["message"] for warning in record["warnings"])


def merged_and_hidden(sheet):
    sheet.merge_cells("A1:E1")
    sheet.merge_cells("B3:E3")
    sheet.column_dimensions["C"].hidden = True


@pytest.mark.parametrize("kind", ["xlsx", "ods", "xls"])
def test_a_merged_value_counts_for_each_run_and_a_hidden_run_is_named(write, tmp_path, kind):
    path = write(workbook("Bend\n" + RUNS.replace("Flow", "D [mm],25\nFlow"), merged_and_hidden), "runs.xlsx")
    if kind != "xlsx":
        if not (office := shutil.which("soffice")):
            pytest.skip("LibreOffice is absent")
        profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
        subprocess.run([office, profile, "--convert-to", kind, path], cwd=tmp_path, check=True, capture_output=True)
    record = fitbench.fit(
        "local-loss", path.with_suffix(f".{kind}"), tap=TAPS, transpose=True, scatter="relative"
    ).to_dict()
    assert k(record) == pytest.approx(0.695, abs=5e-4)
    assert any("hides or filters out (column 3)" in warning["message"] for warning in record["warnings"])


def test_a_size_typed_once_is_named_with_a_fix(write):
    path = write("Flow [l/s],0.3,0.5,0.8\nHead loss [mm],37.2,103.3,264.5\nD [mm],20\n")
    (warning,) = (w for w in fitbench.fit("local-loss", path, transpose=True).warnings if w.code == "missing_values")
    assert "'D [mm]' is filled in only once" in warning.text
    mended = fitbench.fit("local-loss", path, transpose=True, col=dict([warning.fix[1].split("=")]))
    assert (mended.n, k(mended.to_dict())) == (3, pytest.approx(0.8, abs=1e-3))  # 2gh/V² of each run
