"""Files as people save them."""

import csv
import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

import cases
import fitbench
from fitbench import limits
from fitbench.tables import bulk, sources
from fitbench.tables.upload import Upload

PLAIN = [[1, -3.5], [2, 4.25], [3, 1250.5]]


def rows(path, **options):
    result = fitbench.fit("y = a*x", path, **options)
    return result.residuals[["x", "measured"]].to_numpy().tolist()


@pytest.mark.parametrize(
    "content",
    [
        "x,y\r1,-3.5\r2,4.25\r3,1250.5",
        "\ufeffX ; Y ;\r\n1 ; -3,5 ;\r\n2 ; 4,25 ;\r\n3 ; 1.250,5 ;\r\n;;\r\n",
        "sep=|\nx|y\n1|-3.5\n2|4.25\n3|1'250.5\n",
        'x,y\n1,"-3,5"\n2,"4,25"\n3,"1\u202f250,5"\n',
        'x,y\n1,−3.5*\n2°,4.25 **\n3,"1,250.5"\n',
        "x\ty\n1\t– 3.5\n2\t0.425D1\n3\t+1250.5\n",
        "Rig 2, 3 February\nTemperature,20\n\n,,\n,x,y\n,[m],[-]\n,1,-3.5\n\n,2,4.25\n,3,1250.5\n",
        "# logger\n# x y\n1 -3.5\n# pause\n2 4.25\n3 1250.5\n",
        "Run no   x [m]   y (kPa)\n     1       1      -3,5\n     2       2      4,25\n     3       3    1250,5\n",
        "x,y\nFirst series\n1,-3.5\n2,4.25\nx,y\n3,1250.5\nMean,417\n\nTemperature,20\nEnd of file\n",
        'x,y,remark\n1,-3.5,"two\nlines, ""quoted"""\n2,4.25\n3,1250.5,ok\n',
        "run,x,y\n1,1,-3.5\n2,2,4.25\nMean,1.5,0.4\n3,3,1250.5\nEcart-type,1,9\nMax,3,1250.5\n",
        ",x,y\n0,1,-3.5\n1,2,4.25\n2,3,1250.5\n",
        "position,height\nx,y\n1,-3.5\n2,4.25\n3,1250.5\n",
    ],
)
def test_dialects(write, content):
    assert rows(write(content)) == PLAIN


@pytest.mark.parametrize("missing", ["", "NA", "n/a", "NaN", "-", "—", "#N/A", "#DIV/0!", "null", "?"])
def test_a_row_with_a_missing_cell_is_left_out_and_named(write, missing):
    record = cases.fitted("y = a*x", write(f"x,y\n1,2\n\n{missing},4\n3,6.1\n4,8\n"))
    assert record["n"] == 3 and "without x (line 4)" in cases.warned(record, "missing_values")


def test_an_empty_cell_in_aligned_text_does_not_shift_its_neighbours(write):
    assert rows(write("  t    x     y\n 10    1  -3.5\n       2  4.25\n 30       9.99\n 40    3  12.5\n")) == [
        [1, -3.5], [2, 4.25], [3, 12.5],
    ]  # fmt: skip


def test_a_footer_is_named(write):
    record = cases.fitted("y = a*x", write("run,x,y\nA,1,2\nB,2,4.1\nC,3,6\nAverage,2,4.03\n"))
    assert record["n"] == 3 and "line 5 ('Average')" in cases.warned(record, "skipped_lines")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\n1,2\n2,4.O\n3,6\n", r"data.csv, line 3, column 2 \('y'\): '4.O' is not a number"),
        ("x,y\n1,2\n2,4\nl.5,6\n", "line 4, column 1"),
        ("x,y\n1,2\n2,4\nthree,6\n", "line 4, column 1"),
        ("x,y\n1,2\n2,1.2.3\n3,6\n", "line 3, column 2"),
        ("x,y\n1,2\n2,inf\n3,6\n", "line 3, column 2"),
        ("x,y\n1,2\n2,4 mm\n3,6\n", r"'y \[mm\]'"),
        ("x,y\n1,2\n2,4,5\n3,6\n", "line 3, column 3: this row has more cells"),
        ('x,y,note\n1,2,"open\n2,4,\n3,6,\n', "line 2, column 3: a quote is never closed"),
        ("x;y\n1;1,234\n2;2,468\n", "line 2, column 2.*1.234 or 1234.*--decimal"),
        ("x;y\n1;0.5\n2;1,234\n3;1.5\n", "line 3, column 2.*--decimal"),
        ("x,y,Y [m],y\n1,2,3,4\n2,4,5,6\n", "columns 2 .* and 4 .*--col 'y=#2'"),
        ("x;y\n1;1.892\n2;2.980\n", "line 2, column 2.*--decimal"),
        ("x [mm],y\n1,2\n2,4\n\nx [cm],y\n3,6\n", "line 5, column 1.*another table"),
        ("x,y\n1,2\n2,4\ny,x\n6,3\n", "line 4, column 1.*another table"),
        ("1,2\n2,4\n", "line 1: the numbers have no header"),
        ("x,y\n", "no rows of numbers"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not plain text"),
        (b"PK\x03\x04 broken", "cannot be opened as a workbook"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(write, content, message):
    with pytest.raises(fitbench.InputError, check=lambda error: re.search(message, error.message)):
        rows(write(content))


def test_the_options_that_settle_an_ambiguity(write):
    path = write("x;y;y\n1;1,234;5\n2;2,468;6\n")
    assert rows(path, col={"y": "#2"}, decimal="comma") == [[1, 1.234], [2, 2.468]]
    assert rows(path, col={"y": "#2"}, decimal="point") == [[1, 1234], [2, 2468]]
    greek = write("δ,h_γ\n90,-0.3\n45,-0.4\n".encode("cp1253"))
    assert cases.fitted("tee-dividing-run", greek, encoding="cp1253")["n"] == 2


def test_other_cells_settle_a_doubtful_mark(write):
    assert rows(write("x;y\n0,5;1,234\n1,5;2,468\n")) == [[0.5, 1.234], [1.5, 2.468]]
    assert rows(write('x,y\n0.5,"1,234"\n1.5,987\n')) == [[0.5, 1234], [1.5, 987]]


@pytest.mark.slow
@settings(max_examples=200)
@given(
    table=st.lists(st.tuples(*[st.integers(-10**8, 10**8)] * 3), min_size=2, max_size=8),
    separator=st.sampled_from(",;\t"),
    mark=st.sampled_from(".,"),
    thousands=st.sampled_from(["", " ", "'", "other"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    extras=st.sets(st.sampled_from(["sep", "title", "offset", "units", "trailing", "gap", "footer"])),
)  # fmt: skip
def test_round_trip(tmp_path_factory, table, separator, mark, thousands, encoding, newline, quoting, extras):
    marks = {".": mark, ",": {".": ",", ",": "."}[mark] if thousands == "other" else thousands}
    lines = [["Débit", "angle", "Δ".encode(encoding, "ignore").decode(encoding) + "h"]]
    lines += [["l/s", "°", "mm"]] * ("units" in extras)
    for row in table:
        lines += [[f"{cell / 100:,.2f}".translate(str.maketrans(marks)) for cell in row]] + [[]] * ("gap" in extras)
    lines = [[""] * ("offset" in extras) + line + [""] * ("trailing" in extras) for line in lines]
    lines = [["Essai n° 2, février"], []] * ("title" in extras) + lines + [["Fin des essais"]] * ("footer" in extras)
    text = io.StringIO(newline="")
    text.write(f"sep={separator}{newline}" * ("sep" in extras))
    csv.writer(text, delimiter=separator, lineterminator=newline, quoting=quoting).writerows(lines)
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    path.write_bytes(text.getvalue().encode(encoding))
    read = sources.read(path, sources.Hints())
    columns = [column for column in read.columns if column.header]
    assert (columns[0].name, columns[1].unit) == ("Débit", "°" if "units" in extras else None)
    assert np.transpose([read.numbers(column) for column in columns]).tolist() == (np.array(table) / 100).tolist()


@pytest.mark.parametrize(
    "content",
    [
        "t\nx,y,lab\n" + "1,2.5,A\n" * 1100 + '\n# note, "\n2,n/a,B\n3,4.5*,\n4\nTotal,9,\n# end',
        "x;y\n" + "1;2,5\n" * 1100 + "2;1.234,5\n;\n",
        " x  y\n" + " 1  2.5\n" * 1100 + "\n    3.5\n",
    ],
    ids=["commas", "semicolons", "spaces"],
)
def test_the_reader_of_long_files_agrees_with_the_careful_one(write, monkeypatch, content):
    def read():
        table = sources.read(write(content), sources.Hints())
        return (
            table.lines.tolist(),
            list(table.skipped),
            table.layout,
            [table.numbers(c).tobytes() for c in table.columns],
        )

    quick = read()
    monkeypatch.setattr(bulk, "read", lambda *_: None)
    assert read() == quick


@pytest.mark.parametrize("bad", ["2,4.O", "2,4,5"])
def test_a_fault_deep_in_a_long_file_has_its_line(write, bad):
    with pytest.raises(fitbench.InputError, match="line 25003, column"):
        rows(write("x,y\n\n" + "1,2\n" * 25_000 + bad + "\n3,6\n"))


@pytest.mark.parametrize("kind", ["xlsx", "ods", "xls"])
def test_workbooks(tmp_path, kind):
    path, frame = tmp_path / f"book.{kind}", pd.DataFrame(PLAIN, columns=["x", "y"])
    if kind == "xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("Data")
        for (i, j), cell in np.ndenumerate(np.array([["x", "y"], *PLAIN], dtype=object)):
            sheet.write(i + 3, j + 2, cell)
        book.save(path)
    else:
        with pd.ExcelWriter(path) as book:
            pd.DataFrame({"About": ["words only"]}).to_excel(book, sheet_name="Notes", index=False)
            frame.to_excel(book, sheet_name="Data", index=False, startrow=3, startcol=2)
    assert rows(path) == PLAIN
    assert list(fitbench.fit("y = a*x", path).residuals["line"]) == [5, 6, 7]


def test_a_merged_cell_counts_for_each_of_its_rows(tmp_path):
    book = openpyxl.Workbook()
    for row in (["x", "y"], [1, 2], [None, 2.1], [3, 6]):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(tmp_path / "merged.xlsx")
    assert rows(tmp_path / "merged.xlsx") == [[1, 2], [1, 2.1], [3, 6]]


def test_several_sheets_with_data_need_a_choice(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame(cases.LINE).to_excel(book, sheet_name="May", index=False)
        pd.DataFrame(PLAIN, columns=["x", "y"]).to_excel(book, sheet_name="June", index=False)
    with pytest.raises(fitbench.InputError, match=r"'May' and 'June'.*sheet="):
        rows(path)
    assert rows(path, sheet="june") == rows(path, sheet=2) == PLAIN


@pytest.mark.parametrize(
    ("limit", "name"),
    [("ROWS", "a.csv"), ("LINE_LENGTH", "a.csv"), ("FILE_BYTES", "a.csv"), ("WORKBOOK_BYTES", "a.xlsx")],
)
def test_limits(tmp_path, monkeypatch, limit, name):
    frame = pd.DataFrame(cases.LINE)
    (frame.to_csv if name.endswith("csv") else frame.to_excel)(tmp_path / name)
    monkeypatch.setattr(limits, limit, 4)
    with pytest.raises(fitbench.InputError, match="limit"):
        rows(tmp_path / name)


def test_the_name_of_a_file_in_memory_is_never_opened():
    table = sources.read(Upload("gardel1957_c", b"x,y\n1,2\n"), sources.Hints())
    assert (table.name, table.headers(), table.bundled) == ("gardel1957_c", ["x", "y"], False)


def test_every_way_of_saving_gives_the_clean_fit(shared):
    folder = shared / "lab" / "saved-as"
    clean = cases.values(cases.fitted("throttle", folder / "clean.csv"))
    paths = sorted(folder.iterdir())
    assert len(paths) == 6
    for path in paths:
        tolerance = 1e-4 if "readings" in path.name else 1e-12  # clean.csv is the readings, rounded
        assert cases.values(cases.fitted("throttle", path)) == pytest.approx(clean, rel=tolerance), path.name
