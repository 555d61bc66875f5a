"""Workbooks as their owner sees them, alike in xlsx, xls and ods."""

import datetime as dt
import struct
import tracemalloc
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import openpyxl
import pytest
import xlwt

import fitbench
from cases import fitted, warned
from fitbench.tables import sheet_cells, sources

SYNTHETIC = Path(__file__).parent / "workbooks"


class Shown(NamedTuple):
    value: float
    format: str


def as_xlsx(path, cells, hidden):
    book = openpyxl.Workbook()
    for (row, column), cell in cells.items():
        written = book.active.cell(row, column, cell.value if isinstance(cell, Shown) else cell)
        if isinstance(cell, Shown):
            written.number_format = cell.format
    for row in hidden:
        book.active.row_dimensions[row].hidden = True
    book.save(path)


def as_xls(path, cells, hidden):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet")
    for (row, column), cell in cells.items():
        if isinstance(cell, Shown):
            sheet.write(row - 1, column - 1, cell.value, xlwt.easyxf(num_format_str=cell.format))
        else:
            sheet.write(row - 1, column - 1, xlwt.Formula(cell[1:]) if str(cell).startswith("=") else cell)
    for row in hidden:
        sheet.row(row - 1).hidden = True
    book.save(path)


def ods_style(kind, *parts, more=""):
    tags = (part if part[0] == "<" else f"<number:{part}/>" for part in parts)
    return f'<number:{kind}-style style:name="NAME" {more}>{"".join(tags)}</number:{kind}-style>'


def ods_text(text):
    return f"<number:text>{text}</number:text>"


# Each format as OpenDocument 1.3, part 3, section 16.29 spells it.
ODS_STYLES = {
    "0.00": ods_style("number", "number"),
    "0%": ods_style("percentage", "number", ods_text("%")),
    "0.0%": ods_style("percentage", "number", ods_text(" %")),
    '0"%"': ods_style("number", "number", ods_text("%")),
    '0 "mm"': ods_style("number", "number", ods_text(" mm")),
    '# ?/?" in"': ods_style("number", "fraction", ods_text(" in")),
    '"Ø "0.0" cm"': ods_style("number", ods_text("Ø "), "number", ods_text(" cm")),
    '0.0E+00" m³/h"': ods_style("number", "scientific-number", ods_text(" m³/h")),
    '0," kPa"': ods_style("number", 'number number:display-factor="1000"', ods_text(" kPa")),
    '[>=1000]0" m";0" mm"': ods_style("number", "number", ods_text(" m")).replace("NAME", "NAMEP0")
    + ods_style(
        "number",
        "number",
        ods_text(" mm"),
        '<style:map style:condition="value()>=1000" style:apply-style-name="NAMEP0"/>',
    ),
    "mm:ss.0": ods_style("time", "minutes", ods_text(":"), "seconds"),
    "h:mm": ods_style("time", "hours", ods_text(":"), "minutes"),
    "[h]:mm:ss": ods_style("time", "hours", "minutes", "seconds", more='number:truncate-on-overflow="false"'),
    "dd/mm/yyyy hh:mm": ods_style("date", "day", "month", "year", "hours", "minutes"),
}


def ods_cell(cell):
    """The shown text is left out, so that nothing can be inferred from it."""
    if isinstance(cell, Shown):
        style = f'table:style-name="ce{list(ODS_STYLES).index(cell.format)}" office:value-type='
        if "y" in cell.format:
            moment = dt.datetime(1899, 12, 30) + dt.timedelta(days=cell.value)
            return f'{style}"date" office:date-value="{moment.isoformat()}">'
        if ":" in cell.format:
            return f'{style}"time" office:time-value="PT0H0M{cell.value * 86_400:.9f}S">'
        return f'{style}"{"percentage" if cell.format[-1] == "%" else "float"}" office:value="{cell.value}">'
    if isinstance(cell, bool):
        return f'office:value-type="boolean" office:boolean-value="{str(cell).lower()}">'
    if not isinstance(cell, str):
        return f'office:value-type="float" office:value="{cell}">'
    return f'table:formula="of:{cell}">' if cell[0] == "=" else f'office:value-type="string"><text:p>{cell}</text:p>'


def as_ods(path, cells, hidden):
    xml, last = "", 0
    for row in sorted({row for row, _ in cells}):
        if row > last + 1:
            xml += (
                f'<table:table-row table:number-rows-repeated="{row - last - 1}"><table:table-cell/></table:table-row>'
            )
        xml += '<table:table-row table:visibility="filter">' if row in hidden else "<table:table-row>"
        left = 0
        for column in sorted(column for own, column in cells if own == row):
            if column > left + 1:
                xml += f'<table:table-cell table:number-columns-repeated="{column - left - 1}"/>'
            xml, left = f"{xml}<table:table-cell {ods_cell(cells[row, column])}</table:table-cell>", column
        xml, last = xml + '<table:table-cell table:number-columns-repeated="16000"/></table:table-row>', row
    ods_of(path, xml)


def ods_of(path, rows):
    names = {name: name for name in ("office", "table", "text", "style")} | {"number": "datastyle"}
    spaces = " ".join(f'xmlns:{short}="urn:oasis:names:tc:opendocument:xmlns:{s}:1.0"' for short, s in names.items())
    styles = "".join(
        f'{style.replace("NAME", f"N{i}")}<style:style style:name="ce{i}" style:data-style-name="N{i}"/>'
        for i, style in enumerate(ODS_STYLES.values())
    )
    with zipfile.ZipFile(path, "w") as archive:
        table = f'<table:table table:name="Sheet">{rows}</table:table>'
        archive.writestr("content.xml", f"<office:document-content {spaces}>{styles}{table}</office:document-content>")


def xlsx_of(path, rows, before="", after=""):
    as_xlsx(plain := path.with_name("plain.xlsx"), {(1, 1): "x"}, ())
    header = "".join(f'<c t="inlineStr"><is><t>{name}</t></is></c>' for name in "xy")
    xml = f"<worksheet>{before}<sheetData><row>{header}</row>{rows}</sheetData>{after}</worksheet>"
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(path, "w") as archive:
        for name in source.namelist():
            archive.writestr(name, xml.partition("CUT")[0] if name.endswith("sheet1.xml") else source.read(name))
    return path


def bare_rows(count):
    return "".join(f"<row><c><v>{i}</v></c><c><v>{2 * i + i % 2}</v></c></row>" for i in range(1, count + 1))


@pytest.fixture(params=[as_xlsx, as_xls, as_ods], ids=["xlsx", "xls", "ods"])
def book(request, tmp_path):
    def saved(rows, hidden=(), more=None):
        cells = {(i, j): c for i, row in enumerate(rows, 1) for j, c in enumerate(row, 1) if c is not None}
        request.param(path := tmp_path / f"book.{request.param.__name__[3:]}", cells | (more or {}), hidden)
        return path

    return saved


def xs(path, **options):
    return fitbench.fit("y = a*x", path, **options).residuals["x"].tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("x [%]", [Shown(0.01234, "0.0%"), Shown(0.5, "0%"), 7], [1.234, 50, 7]),
        ("x", [Shown(0.01234, "0.0%"), Shown(0.5, "0%")], [0.01234, 0.5]),
        ("x [‰]", [Shown(0.01, "0.0%"), 7], [10, 7]),
        ("x [%]", [Shown(1.5, '0"%"'), Shown(40, '0"%"')], [1.5, 40]),
        ("x [m]", [Shown(80.4, '0 "mm"'), 0.1], [0.0804, 0.1]),
        ("x", [True, False, True], [1, 0, 1]),
        ("x", [Shown(1.5 / 86_400, "mm:ss.0"), Shown(90 / 86_400, "mm:ss.0")], [1.5, 90]),
        ("x [mm:ss]", [Shown(90 / 86_400, "mm:ss.0"), Shown(4500 / 86_400, "mm:ss.0")], [90, 4500]),
        ("x [min]", [Shown(0.5, "[h]:mm:ss"), Shown(1.5, "[h]:mm:ss")], [720, 2160]),
        ("x", [Shown(0.5, "h:mm"), Shown(0.5125, "h:mm")], [0, 1080]),
        ("x", [Shown(0.75, "h:mm"), Shown(1.5, "h:mm"), Shown(2.5, "h:mm")], [0, 64_800, 151_200]),
        ("x", [Shown(45_356.5, "mm:ss.0"), Shown(45_356.75, "mm:ss.0")], [0, 21_600]),
        ("x", [Shown(45_356.5, "dd/mm/yyyy hh:mm"), Shown(45_357, "dd/mm/yyyy hh:mm")], [0, 43_200]),
    ],
)
def test_cells_mean_what_they_show(book, header, cells, expected):
    assert xs(book([[header, "y"], *([cell, i + 1] for i, cell in enumerate(cells))])) == pytest.approx(expected)


def test_hidden_rows(book):
    path = book([["x", "y"], [1, 2], [2, 4], [3, 9], [4, 8]], hidden=[4])
    assert "(row 4)" in warned(fitted("y = a*x", path), "hidden_rows")
    assert xs(path, where="not hidden") == [1, 2, 4]
    assert not warned(fitted("y = a*x", path, where="x != 3"), "hidden_rows")


def test_formulas_without_values(book):
    with pytest.raises(fitbench.InputError, match=r"row 2, column 2.*no stored values"):
        xs(book([["x", "y"], [1, "=A2*2"], [2, "=A3*2"]]))


def test_a_laboratory_sheet(book):
    path = book(
        [["Head loss in a bend"], ["Diameter", 19.6, "mm"], [], [None, "run", "x", "y", None, "Constants"],
         [None, None, "l/s", "mm", None, "g", 9.81], [None, "#1", 1, 2], [None, "#2", 2, 4], [None, "#3", 3, 6.1],
         [None, "Mean", 2, 4], [], [None, "Speed", "rpm", "amps"], [None, "low", 30, 1], [None, "high", 40, 2]]
    )  # fmt: skip
    with pytest.raises(fitbench.InputError, match=r"row 11.*lines='4:8'"):
        xs(path)
    assert xs(path, lines=(4, 9)) == [1, 2, 3]


@pytest.mark.slow
def test_a_far_cell_costs_no_memory(book):
    rows = [["x", "y"], [1, 2], [2, 4]]
    far = (65_536, 256) if book(rows).suffix == ".xls" else (1_048_576, 16_384)
    path = book(rows, more={far: 7, (1, far[1]): "note"})
    tracemalloc.start()
    table = sources.read(path, sources.Hints())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6 and far[0] in (*table.skipped, *table.lines)
    assert xs(path) == [1, 2]


def test_what_would_fill_the_memory_is_refused(tmp_path):
    cell = '<table:table-cell table:number-columns-repeated="1000" office:value-type="float" office:value="1"/>'
    ods_of(tmp_path / "full.ods", f'<table:table-row table:number-rows-repeated="999999">{cell}</table:table-row>')
    with pytest.raises(fitbench.InputError, match="spans 999,999,000 cells"):
        xs(tmp_path / "full.ods")


def test_xlsx_as_other_programs_write_it(tmp_path):
    """With prefixes, without references, with strings in several fonts, and with formulas that have values."""
    as_xlsx(tmp_path / "plain.xlsx", {(1, 1): "x"}, ())
    rows = [
        '<m:c t="str"><m:v>x</m:v></m:c>'
        '<m:c t="inlineStr"><m:is><m:r><m:t>y</m:t></m:r><m:r><m:t> [m]</m:t></m:r></m:is></m:c>',
        "<m:c><m:v>1</m:v></m:c><m:c><m:f>A2*2</m:f><m:v>2</m:v></m:c>",
        '<m:c><m:v>2</m:v></m:c><m:c t="e"><m:f>1/0</m:f><m:v>#DIV/0!</m:v></m:c>',
        '<m:c><m:v>3</m:v></m:c><m:c t="str"><m:f>""</m:f><m:v></m:v></m:c>',
        '<m:c t="str"><m:v>4</m:v></m:c><m:c><m:v>8</m:v></m:c>',
    ]  # fmt: skip
    body = "".join(f"<m:row>{row}</m:row>" for row in rows)
    xml = f'<m:worksheet xmlns:m="http://purl.oclc.org/ooxml/spreadsheetml/main"><m:sheetData>{body}</m:sheetData></m:worksheet>'
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as plain, zipfile.ZipFile(tmp_path / "other.xlsx", "w") as other:
        for name in plain.namelist():
            other.writestr(name, xml if name.endswith("sheet1.xml") else plain.read(name))
    assert xs(tmp_path / "other.xlsx") == [1, 4]


def test_an_xls_so_small_that_it_lies_in_the_short_sectors(write):
    """xlwt pads its files, where other writers do not. The container follows Microsoft's [MS-CFB]."""
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet")
    for column, name in enumerate("xy"):
        sheet.write(0, column, name)
        sheet.write(1, column, 0.5, xlwt.easyxf(num_format_str="0%"))
    data, end = book.get_biff_data(), 0xFFFFFFFE
    assert len(data) <= 2048

    def sector(*links):
        return struct.pack(f"<{len(links)}I", *links).ljust(512, b"\xff")

    def entry(name, kind, start, size):
        links = (-1, -1, 1 if kind == 5 else -1)
        return struct.pack(
            "<64sHBB3i36xII4x", name.encode("utf-16-le"), 2 * len(name) + 2, kind, 1, *links, start, size
        )

    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H10x9I", 62, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, 2, 1, end, 0, 0
    )
    directory = (entry("Root Entry", 5, 3, 2048) + entry("Workbook", 2, 0, len(data))).ljust(512, b"\0")
    sectors = [sector(end - 1, end, end, 4, 5, 6, end), directory, sector(*range(1, 32), end), data.ljust(2048, b"\0")]
    table = sources.read(write(header.ljust(512, b"\xff") + b"".join(sectors), "small.xls"), sources.Hints())
    assert table.columns[0].cells.tolist() == ["50 %"]


@pytest.mark.parametrize(
    "code",
    [
        "General",
        "0.00E+00",
        "#,##0.00_);[Red](#,##0.00)",
        '"$"#,##0',
        "[$-407]0.0",
        '"Run "0',
        "@",
        "# ?/?",
        "0;-0;;@",
        r'_-* #,##0.00\ [$€-407]_-;\-* #,##0.00\ [$€-407]_-;_-* "-"??_-;_-@_-',
        r"#\ ##0",
        "[Red][>5]0.0;0.0",
        "# ??/16",
    ],
)
def test_formats_that_only_round(code):
    assert sheet_cells.reader(code) is None


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        (r"0.0\ \°\C", "2 °C"), ("0.0°", "2 °"), ('General" l/s"', "2 l/s"), ("0.0 kPa", "2 kPa"), ("0 [$mm]", "2 mm"),
        ('0" m";[Red]-0" m";"-"', "2 m"), ('0" to;do"', None), ("0.0,", None), ('0,,"M"', None), ('"mm "0', None),
        ('0" x10^-3"', None), ('0"000"', None), ('"0."00', None), ('0"°"00', None), ("0%%", None), ('0" approx"', None),
        (r"0.0\"", None), ("[<1]0%;0", None), ('0" m";-0" mm"', None), ('[<1]0.0;[h]:mm', None), ("-0.0", None),
        ('"-"0.0', None), (r"[Red]\-0", None), ('"m "0.0', None), ('0" [mm]"', "2 mm"), ('0" kPa(g)"', "2 kPa(g)"),
        ('"h = "0" mm"', "2 mm"), ('_(* 0.0" mm"_);_(* "-"??_)', "2 mm"), (r"d\ hh:mm", "48:00:00"),
    ],
)  # fmt: skip
def test_a_unit_is_taken_from_a_format_only_in_the_simple_case(code, expected):
    cell = sheet_cells.reader(code)(2.0)
    assert (cell, getattr(cell, "code", None)) == ((expected, None) if expected else ("2.0", code))


@pytest.mark.parametrize("code", ['0," kPa"', '[>=1000]0" m";0" mm"'])
def test_any_other_format_is_named_where_its_column_is_needed(book, code):
    path = book([["x", "y", "p [Pa]"], *([i, 2 * i, Shown(1000.0 * i, code)] for i in (1, 2, 3))])
    assert not warned(fitted("y = a*x", path), "cell_format")
    for record in fitted("p = a*x", path), fitted("z = a*x", path, col={"z": "p + 0*x [Pa]"}):
        assert record["constants"]["a"]["value"] == pytest.approx(1000)
        assert "row 2, column 3" in (text := warned(record, "cell_format")) and code[-5:] in text


# By header: the formats that suit it, each with what a stored 1 is in the header's unit.
COLUMNS = {
    "x": {"0.00": 1, "0%": 1},
    "x [%]": {"0.00": 1, "0.0%": 100, '0"%"': 1},
    "x [mm]": {"0.00": 1, '0 "mm"': 1, '# ?/?" in"': 25.4, '"Ø "0.0" cm"': 10},
    "x [l/s]": {'0.0E+00" m³/h"': 1 / 3.6},
    "x (elapsed)": {"mm:ss.0": 86_400, "[h]:mm:ss": 86_400},
}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_one_table_gives_the_same_values_in_every_kind_of_file(tmp_path, write, seed):
    rng, header = np.random.default_rng(seed), list(COLUMNS)[seed % len(COLUMNS)]
    top, left = rng.integers(1, 5, 2).tolist()
    stored = rng.uniform(0 if "elapsed" in header else -2, 2, 12) * 10.0 ** rng.integers(-4, 3, 12)
    codes = rng.choice(list(COLUMNS[header]), 12).tolist()
    expected = stored * [COLUMNS[header][code] for code in codes]
    stamps = 45_000 + np.sort(rng.integers(0, 10**9, 12)) / 86_400_000
    rows = [[header, "t", "y"]]
    text = f"{header},t,y\n"
    for i, (value, code, stamp) in enumerate(zip(stored.tolist(), codes, stamps.tolist(), strict=True)):
        rows.append([Shown(value, code), Shown(stamp, "dd/mm/yyyy hh:mm"), "n/a" if i == seed else i])
        text += f"{expected[i]},{dt.datetime(1899, 12, 30) + dt.timedelta(days=stamp)},{rows[-1][2]}\n"
    paths = [write(text)]
    for save in as_xlsx, as_xls, as_ods:
        paths.append(tmp_path / save.__name__)
        save(paths[-1], {(i, j): c for i, row in enumerate(rows, top) for j, c in enumerate(row, left)}, ())
    for path in paths:
        read = fitbench.fit("y = a*x + b*t", path).residuals
        assert read["x"].tolist() == pytest.approx(np.delete(expected, seed), rel=1e-8), path.name
        assert read["t"].tolist() == pytest.approx(np.delete(stamps - stamps[0], seed) * 86_400, abs=1e-4), path.name


# The values are least squares on the numbers that each file was made from.
@pytest.mark.parametrize(
    ("name", "y", "x", "constant", "expected", "rows", "is_odd"),
    [
        ("thousands_scaling.xlsx", "p", "x", "b", 2000, 8, True),
        ("conditional_sections.xlsx", "L", "x", "b", 200, 8, True),
        ("prefix_and_unit.xlsx", "L", "x", "b", 0.002, 8, False),
        ("ods_unit_cubed.ods", "V", "x", "b", 1999, 8, False),
        ("ods_french_grouping.ods", "L", "x", "b", 0.2, 8, False),
        ("ods_fraction.ods", "D", "x", "b", 12.7, 8, False),
        ("ods_error_as_zero.ods", "y", "x", "b", 0.20, 7, False),
        ("ods_duration.ods", "y", "t", "a", 3.007, 8, False),
        ("ods_stamp_shown_as_time.ods", "y", "t", "b", 0.00998, 8, False),
        ("past_midnight.xlsx", "y", "t", "a", 3.003, 8, False),
        ("past_midnight.xls", "y", "t", "a", 3.003, 8, False),
        ("submillisecond.xlsx", "y", "t", "b", 4998, 8, False),
        ("v_empty_indented.xlsx", "y", "x", "b", 2, 7, False),
        ("escape_greek.xlsx", "Δh", "x", "b", 2, 8, False),
        ("merged_far_column.xlsx", "y", "x", "b", 1.9937, 29, False),
    ],
)
def test_workbooks_that_are_easily_misread(name, y, x, constant, expected, rows, is_odd):
    record = fitted(f"{y} = a + b*{x}", SYNTHETIC / name)
    assert record["constants"][constant]["value"] == pytest.approx(expected, rel=5e-4)
    assert (record["n"], bool(warned(record, "cell_format"))) == (rows, is_odd)


def test_zeros_that_stand_for_uncalculated_formulas_are_refused():
    with pytest.raises(fitbench.InputError, match=r"row 7, column 3.*no stored values"):
        xs(SYNTHETIC / "uncalculated_beside_nan.xlsx")


@pytest.mark.slow
def test_no_bare_row_is_lost_from_a_long_sheet(tmp_path):
    table = sources.read(xlsx_of(tmp_path / "long.xlsx", bare_rows(100_000)), sources.Hints())
    assert table.columns[0].values.tolist() == list(range(1, 100_001))


def test_rows_are_counted_against_the_sheets_own_count(tmp_path):
    path = tmp_path / "book.xlsx"
    assert not warned(fitted("y = a*x", xlsx_of(path, bare_rows(5), '<dimension ref="A1:B6"/>')), "missing_rows")
    record = fitted("y = a*x", xlsx_of(path, bare_rows(5), '<dimension ref="A1:B9"/>'))
    assert "9 rows, but ends at row 6" in warned(record, "missing_rows")
    for damage in "CUT", '<row r="3"><c><v>1</v></c></row>':
        with pytest.raises(fitbench.InputError) as error:
            xs(xlsx_of(path, bare_rows(5) + damage))
        assert error.value.code == "damaged" and "password" not in str(error.value)


def test_limits_apply_before_repeats_and_merges_are_expanded(tmp_path):
    note = '<row><c><v>1</v></c><c><v>2</v></c><c r="XFD2" t="str"><v>note</v></c></row>'
    merged = xlsx_of(tmp_path / "far.xlsx", note + bare_rows(2000), after='<mergeCell ref="XFD2:XFD1048576"/>')
    tracemalloc.start()
    rows = len(sources.read(merged, sources.Hints()).lines)
    with pytest.raises(fitbench.InputError, match="10,000,010 rows") as error:
        sources.read(SYNTHETIC / "rows_past_limit.ods", sources.Hints())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (rows, error.value.code) == (2001, "too_large") and peak < 30e6


def test_a_password_is_blamed_only_where_there_is_one(write):
    container = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1".ljust(1024, b"\0")
    for name, code in (("EncryptedPackage", "encrypted"), ("WordDocument", "damaged")):
        with pytest.raises(fitbench.InputError) as error:
            xs(write(container + name.encode("utf-16-le"), "book.xlsx"))
        assert error.value.code == code


def test_ods_cells_take_their_columns_format(tmp_path):
    style = list(ODS_STYLES).index('0 "mm"')
    columns = f'<table:table-column/><table:table-column table:default-cell-style-name="ce{style}"/>'
    header = "".join(f"<table:table-cell {ods_cell(name)}</table:table-cell>" for name in ("x [m]", "y [m]"))
    cells = [f'<table:table-cell table:number-columns-repeated="2" {ods_cell(i)}</table:table-cell>' for i in (1, 2)]
    rows = "".join(f"<table:table-row>{row}</table:table-row>" for row in (header, *cells))
    ods_of(tmp_path / "book.ods", columns + rows)
    assert fitted("y = a*x", tmp_path / "book.ods")["constants"]["a"]["value"] == pytest.approx(0.001)


def test_xlsb_is_read_with_a_word_on_what_cannot_be_seen():
    """The file holds cases.LINE."""
    record = fitted("y = a + b*x", SYNTHETIC / "line.xlsb")
    assert record["constants"]["b"]["value"] == pytest.approx(2)
    assert "save it as xlsx" in warned(record, "cell_format")


def test_an_xls_with_damaged_styles_gives_its_values(tmp_path, write):
    as_xls(tmp_path / "book.xls", {(1, 1): "x", (1, 2): "y", (2, 1): 1, (2, 2): 2, (3, 1): 2, (3, 2): 4}, ())
    style, unknown_record = b"\xe0\x00\x14\x00", b"\xe0\x7f\x14\x00"
    record = fitted("y = a*x", write((tmp_path / "book.xls").read_bytes().replace(style, unknown_record), "bad.xls"))
    assert record["n"] == 2 and warned(record, "cell_format")


def test_of_several_sheets_one_must_be_chosen(tmp_path, cli):
    book = openpyxl.Workbook()
    for sheet in book.active, book.create_sheet("Run 2"):
        for row in ["x", "y"], [1, 2], [2, 4.1]:
            sheet.append(row)
    book.save(path := tmp_path / "book.xlsx")
    with pytest.raises(fitbench.InputError) as error:
        xs(path)
    assert cli("fit", "y = a*x", path, *error.value.fix).code == 0


def test_the_sheets_of_a_workbook(tmp_path, write):
    book = openpyxl.Workbook()
    book.active.title = "May"
    book.create_sheet("Old").sheet_state = "hidden"
    book.create_sheet("June")
    book.save(tmp_path / "book.xlsx")
    assert sources.sheet_names(tmp_path / "book.xlsx") == ["May", "June"]
    assert sources.sheet_names(write("x,y\n1,2\n")) == []
