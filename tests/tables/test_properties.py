"""Three promises: a file's length and its labels change nothing, and no line with numbers goes unmentioned."""

import csv
import io
import re
from unittest import mock

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fitbench
from fitbench.formulas import lookup
from fitbench.observations.gathering import PLAIN, Selection, gather
from fitbench.tables import sources, text_files
from fitbench.tables.rows import HEAD

LINE = lookup.inline("y = a*x", {"x": {}, "y": {}})
ODD = ["", "NA", "nan", "-", "inf", "TRUE", "1e", "1e400", "1_000", "0x10", "4.O", "1d3", "−2", "5%", "7 mm", "1 250",
       "-9999", "1.5*", "+.5", "1.234,5", "1,234.5", "1.234.567", "1e-30", "0.000000000000000000123", "1e 5",
       "123456789012345678901234567890", "9007199254740993", "1e-400", "--1", "1.5 "]  # fmt: skip


def spelled(mark):
    plain = st.one_of(
        st.integers(-5000, 5000).map(str),
        st.integers(1000, 99_999).map(lambda n: f"{n / 1000:.3f}"),
        st.integers(-9999, 9999).map(lambda n: f"{n / 100:.2f}"),
        st.floats(allow_nan=False, allow_infinity=False).map(repr),
    )
    return plain.map(lambda text: text.replace(".", mark))


@st.composite
def tables(draw):
    size = draw(st.integers(2, 5))
    columns = [draw(st.lists(spelled(draw(st.sampled_from(".,"))), min_size=size, max_size=size)) for _ in "xy"]
    if draw(st.booleans()):
        columns[draw(st.integers(0, 1))][-1] = draw(st.sampled_from(ODD))
    return list(zip(*columns, strict=True))


def observed(path, **hints):
    return gather(LINE, [sources.read(path, sources.Hints(**hints))], Selection(), PLAIN)


@pytest.mark.slow
@settings(max_examples=150)
@given(table=tables(), separator=st.sampled_from(",;\t "), decimal=st.sampled_from([None, None, "point", "comma"]))
def test_a_table_and_its_long_repetition_give_the_same(tmp_path_factory, table, separator, decimal):
    def outcome(times):
        cells = [[f'"{c}"' if separator in c or (separator == " " and not c) else c for c in row] for row in table]
        path.write_text(f"x{separator}y\n" + "".join(separator.join(row) + "\n" for row in cells) * times, "utf-8")
        try:
            data = observed(path, decimal=decimal)
        except fitbench.InputError as error:
            return re.sub(r"no rows are left.*", "", str(error))
        return np.column_stack([data.values["x"], data.values["y"]]).tolist()

    path, times = tmp_path_factory.getbasetemp() / "repeated.csv", 1 + 1200 // len(table)
    short = outcome(1)
    with mock.patch.object(text_files, "_STRETCH", 1000):
        assert outcome(times) == (short if isinstance(short, str) else short * times)


HEADER = ["run", "x", "y", "T"]
KINDS = {
    "row": lambda n: ["A", n, 2 * n + 0.5, 20],
    "short row": lambda n: ["A", n, 2 * n + 0.5, ""],
    "numbered run": lambda n: [f"#{n}", n, 2 * n + 0.5, 20],
    "no x": lambda n: ["A", "", n, 20],
    "only T": lambda n: ["", "", "", n],
    "code": lambda n: ["A", n, -9999, 20],
    "comment": lambda n: ["# A", n, n, 20],
    "summary": lambda n: ["Mean", n, n + 1, 20],
    "extreme": lambda n: ["Max", n, n + 1, 20],
    "setting": lambda n: ["Gain", n, "", ""],
    "note": lambda n: ["", "Diameter", n, ""],
    "label": lambda n: ["Second series", "", "", ""],
    "header": lambda n: HEADER,
    "other header": lambda n: ["pump", "speed", "current", ""],
    "empty": lambda n: ["", "", "", ""],
}


def lines_in(text):
    found = set()
    for listed in re.findall(r"\b(?:line|row) (\d[\d, to]*)", text):
        for first, last in re.findall(r"(\d+)(?: to (\d+))?", listed):
            found |= set(range(int(first), int(last or first) + 1))
    return found


@pytest.mark.slow
@settings(max_examples=150)
@given(
    above=st.lists(st.sampled_from(list(KINDS)), max_size=3),
    below=st.lists(st.sampled_from(["row"] * 4 + list(KINDS)), max_size=10),
    form=st.sampled_from([",", ";", "\t", "long", "xlsx"]),
)
def test_each_line_with_numbers_is_used_or_named(tmp_path_factory, above, below, form):
    kinds = [*above, "header", *["row"] * (HEAD if form == "long" else 0), *below, "row", "row", "row"]
    rows = [KINDS[kind](line) for line, kind in enumerate(kinds, 1)]
    path = tmp_path_factory.getbasetemp() / "lines"
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([None if cell == "" else cell for cell in row])
        book.save(path)
    else:
        path.write_text("".join(form.replace("long", ",").join(map(str, row)) + "\n" for row in rows))
    try:
        data = observed(path)
    except fitbench.InputError as error:
        # Only these give cause, and the message must lead somewhere.
        assert above or {"other header", "note"} & set(below)
        # One row between two headers reads as settings, so the second header names the columns.
        renamed = error.code == "missing_column" and "'speed'" in error.text
        assert error.option == "--lines" or "is not a number" in error.text or renamed
        return
    used, named = set(data.lines.tolist()), lines_in("; ".join(data.tables[0].excluded))
    assert not used & named
    assert used | named >= {line for line, row in enumerate(rows, 1) if not all(isinstance(c, str) for c in row)}
    assert used >= {line for line, kind in enumerate(kinds, 1) if kind.endswith("row") and line > len(above)}
    assert data.values["x"].tolist() == data.lines.tolist()


# Labels as people type them, and as they may upset a guess at the separator. None begins a comment or a summary.
LABELS = ["in", "out", "A", "c", "m", "B new", "Run 1", "run 2 b", "a;b", "1;2 x", "a|b", "left, top", "x\ty",
          'the "old" one', "5b", "DN 50", "n° 4", "T-1", "a b c d", "l/s", "été", "A#1", "1/2 in", "it's",
          "v1.2", "x=1"]  # fmt: skip
HEADERS = ["Q [l/s]", "P1 [mm]", "h", "Head loss (mm)", "Flow, l/min", "dp 2 [kPa]", "x", "T; water"]


@st.composite
def labelled_tables(draw):
    size = draw(st.integers(2, 6))
    number = st.one_of(st.integers(-900, 900), st.integers(-9999, 9999).map(lambda n: n / 100))
    headers = draw(st.lists(st.sampled_from(HEADERS), min_size=2, max_size=4, unique=True))
    columns = [[header, *draw(st.lists(number, min_size=size, max_size=size))] for header in headers]
    for header in draw(st.lists(st.sampled_from(["run", "weir type", "note; 2"]), max_size=2, unique=True)):
        labels = draw(st.lists(st.sampled_from(LABELS), min_size=size, max_size=size))
        columns.insert(draw(st.integers(0, len(columns))), [header, *labels])
    return columns


@settings(max_examples=150)
@given(columns=labelled_tables(), separator=st.sampled_from(",,;\t"), transpose=st.booleans())
def test_whatever_its_labels_a_table_and_its_transpose_read_back_the_same(columns, separator, transpose):
    file = io.StringIO()
    csv.writer(file, delimiter=separator).writerows(columns if transpose else zip(*columns, strict=True))
    table = sources.read(fitbench.Upload("t.csv", file.getvalue().encode()), sources.Hints(transpose=transpose))
    read = [
        [c.header, *(c.labels if isinstance(w[1], str) else table.numbers(c))]
        for c, w in zip(table.columns, columns, strict=False)
    ]
    assert read == columns
