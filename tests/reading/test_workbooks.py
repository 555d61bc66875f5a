"""Workbooks as their owner sees them, alike in xlsx, xls and ods."""

import struct
import tracemalloc
import zipfile
from typing import NamedTuple

import openpyxl
import pytest
import xlwt

import fitbench
from cases import fitted, warned
from fitbench.reading import grid, sources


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


def ods_cell(cell):
    if isinstance(cell, Shown) and '"' in cell.format:
        shown = f"{cell.value:.0f} " + cell.format.split('"')[1]
        return f'office:value-type="float" office:value="{cell.value}"><text:p>{shown}</text:p>'
    if isinstance(cell, Shown) and "%" in cell.format:
        return f'office:value-type="percentage" office:value="{cell.value}">'
    if isinstance(cell, Shown) and cell.value > 100:
        moment = openpyxl.utils.datetime.from_excel(cell.value)
        return f'office:value-type="date" office:date-value="{moment.isoformat()}">'
    if isinstance(cell, Shown):
        return f'office:value-type="time" office:time-value="PT0H0M{cell.value * 86_400:.3f}S">'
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
    spaces = " ".join(f'xmlns:{s}="urn:oasis:names:tc:opendocument:xmlns:{s}:1.0"' for s in ("office", "table", "text"))
    with zipfile.ZipFile(path, "w") as archive:
        table = f'<table:table table:name="Sheet">{rows}</table:table>'
        archive.writestr("content.xml", f"<office:document-content {spaces}>{table}</office:document-content>")


@pytest.fixture(params=[as_xlsx, as_xls, as_ods], ids=["xlsx", "xls", "ods"])
def book(request, tmp_path):
    def saved(rows, hidden=(), more=None):
        cells = {(i, j): c for i, row in enumerate(rows, 1) for j, c in enumerate(row, 1) if c is not None}
        request.param(path := tmp_path / f"book.{request.param.__name__[3:]}", cells | (more or {}), hidden)
        return path

    return saved


def xs(path, **options):
    return fitbench.fit("y = a*x", path, **options).residuals["x"].tolist()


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
        ("x [min]", [Shown(0.5, "[h]:mm:ss"), Shown(1.5, "[h]:mm:ss")], [720, 2160]),
        ("x", [Shown(0.5, "h:mm"), Shown(0.5125, "h:mm")], [0, 1080]),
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
    with pytest.raises(fitbench.InputError, match=r"row 11.*--lines 4:8"):
        xs(path)
    assert xs(path, lines=(4, 9)) == [1, 2, 3]


def test_a_far_cell_costs_no_memory(book):
    rows = [["x", "y"], [1, 2], [2, 4]]
    far = (60_000, 40) if book(rows).suffix == ".xls" else (1_048_576, 16_384)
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
    as_xls(tmp_path / "far.xls", {(1, 1): 1, (65_536, 256): 1}, ())
    for name, cells in (("full.ods", "999,999,000"), ("far.xls", "16,777,216")):
        with pytest.raises(fitbench.InputError, match=f"spans {cells} cells"):
            xs(tmp_path / name)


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
    ["General", "0.00E+00", "#,##0.00_);[Red](#,##0.00)", '"$"#,##0', "[$-407]0.0", '0.0" approx"', "@", "# ?/?"],
)
def test_formats_that_only_round(code):
    assert grid.display(code) is None


def test_the_sheets_of_a_workbook(tmp_path, write):
    book = openpyxl.Workbook()
    book.active.title = "May"
    book.create_sheet("Old").sheet_state = "hidden"
    book.create_sheet("June")
    book.save(tmp_path / "book.xlsx")
    assert sources.sheet_names(tmp_path / "book.xlsx") == ["May", "June"]
    assert sources.sheet_names(write("x,y\n1,2\n")) == []
