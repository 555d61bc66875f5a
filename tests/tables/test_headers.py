"""Headers of several rows, merged cells, titled blocks, and the names by which columns are known. All synthetic.

The right constants of the sample files were computed apart, with numpy on the clean numbers.
"""

import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import fitbench
from cases import fitted, values, warned
from fitbench.observations import column_matching
from fitbench.tables import sources

FILES = Path(__file__).parent / "headers"
PUMPS = "'H = a*D^2 - b*Q^2' --stack 'Q=#1,#4,#7' --stack 'H=#2,#5,#8' --col D=series"


def read(path):
    return sources.read(path, sources.Hints())


def described(path):
    return [(column.name, column.unit) for column in read(path).columns if column.header]


def with_rows(header, rows=4):
    """The header's lines, over as many columns of numbers."""
    width = max(line.count(",") for line in header.split("\n")) + 1
    return header + "\n" + "".join(",".join(f"{i * j + 0.5}" for j in range(width)) + "\n" for i in range(1, rows + 1))


def workbook(path, text, merged=""):
    book = openpyxl.Workbook()
    for line in text.splitlines():
        book.active.append([float(c) if c.replace(".", "").isdigit() else c or None for c in line.split(",")])
    for cells in merged.split():
        book.active.merge_cells(cells)
    book.save(path)
    return path


def fit(cli, file, options, *more):
    formula, *rest = shlex.split(options)
    ran = cli("fit", FILES / formula if formula.endswith(".toml") else formula, FILES / file, *rest, *more, "--json")
    assert ran.code == 0, ran.err
    return ran.json()


def error_of(*arguments, **options):
    with pytest.raises(fitbench.InputError) as caught:
        fitbench.fit(*arguments, **options)
    assert "--" not in caught.value.text.replace(caught.value.file or "\0", "")
    return caught.value


@pytest.mark.parametrize(
    ("file", "options", "right"),
    [
        ("merged-header-unit.xlsx", "local-loss --col 'h=try 2' --col 'D=25 mm' --scatter relative", {"K": 0.44849}),
        ("header-last-column-lost.xlsx", "'rising = K*V^2'", {"K": 61.403}),
        ("units_row_MW.csv", "runoff.toml", {"b": 10.0}),
        ("numeric-curve-titles.xlsx", PUMPS, {"a": 0.00030076, "b": 0.0099624}),
        ("volume-named-V.csv", "local-loss --col flow=V/t --col 'D=20 mm' --scatter relative", {"K": 0.79811}),
        ("position-in-expression.xlsx", "'dp = k*Q^2' --col 'dp=#2-#4'", {"k": 3.0355}),
        ("position-in-expression.xlsx", "'dp = k*Q^2' --col 'dp=Upstream left - Column 4'", {"k": 3.0355}),
        ("titled-sections.xlsx", "'Force = k*Flow^2' --where \"section == 'Flat disc'\"", {"k": 0.0026349}),
        ("titled-sections.xlsx", "'Force = k*Flow^2' --where \"section == 'Cup'\"", {"k": 0.0053482}),
        ("unit-negative-power.csv", "local-loss --col 'D=25 mm' --scatter relative", {"K": 1.9935}),
    ],
)
def test_the_right_constants(cli, file, options, right):
    record = fit(cli, file, options)
    assert {name: values(record)[name] for name in right} == pytest.approx(right, rel=1e-4)
    assert not {"assumed_unit", "sections", "skipped_lines"} & {warning["code"] for warning in record["warnings"]}


@pytest.mark.parametrize(
    ("file", "formula", "x", "y"),
    [("Mm3.csv", "storage", 1, 1e6), ("nm.csv", "rough", 1e-3, 1), ("delta_T.csv", "heat", 1, 1)]
)  # fmt: skip
def test_units_are_read_as_they_are_spelled(cli, file, formula, x, y):
    numbers = np.loadtxt(FILES / file, delimiter=",", skiprows=1, encoding="utf-8")
    slope, intercept = np.polyfit(x * numbers[:, 0], y * numbers[:, 1], 1)
    assert slope == pytest.approx(2 * y, rel=0.01)
    assert values(fit(cli, file, f"{formula}.toml")) == pytest.approx({"a": intercept, "b": slope}, rel=1e-5)


def test_gauge_pressure_is_not_taken_as_absolute(cli):
    error = error_of(str(FILES / "absolute.toml"), FILES / "barg.csv")
    assert (error.code, error.variable, error.column) == ("gauge_pressure", "p", 1)
    assert values(fit(cli, "barg.csv", "absolute.toml", *error.fix)) == pytest.approx({"a": 0, "b": 2}, abs=0.05)


def test_two_gauges_under_one_title():
    path = FILES / "two-row-header.xlsx"
    assert described(path)[1:7] == [
        ("Orifice", "mm"), ("Cone angle", "deg"), ("h1", "mm"), ("h2", "mm"), ("Volume", "L"), ("Time", "s"),
    ]  # fmt: skip
    col = {"head_loss": "h1 - h2", "flow": "Volume/Time", "d_orifice": "d", "d_upstream": "150 mm"}
    rows = fitbench.fit("throttle", path, col=col | {"d_downstream": "150 mm"}, free=[]).residuals
    velocity = 0.2 / 132.6 / (np.pi * 0.02**2)  # of the first row
    assert rows["measured"][0] == pytest.approx((0.402 - 0.222) * 2 * 9.80665 / velocity**2)


def test_the_advice_on_an_ambiguous_header_works(cli):
    error = error_of("H = a - b*Flow^2", FILES / "remedy-that-fails.xlsx", col={"H": "Head"})
    assert (error.code, error.variable) == ("ambiguous_column", "H") and "'Pump B Head'" in error.text
    by_fix = fit(cli, "remedy-that-fails.xlsx", "'H = a - b*Flow^2' --col H=Head", *error.fix)
    pooling = shlex.split(error.hint.partition("pool them:")[2].rstrip("."))
    assert fit(cli, "remedy-that-fails.xlsx", "'H = a - b*Flow^2' --col H=Head", *pooling)["n"] == 2 * by_fix["n"]
    assert values(by_fix) == values(fit(cli, "remedy-that-fails.xlsx", "'H = a - b*Flow^2' --col 'H=Pump A Head'"))


@pytest.mark.parametrize("path", sorted(FILES.glob("*.xlsx")), ids=lambda path: path.stem)
def test_every_name_that_is_shown_can_be_used(path):
    table = read(path)
    for column in (column for column in table.columns if column.header and column.position):
        for text in (column.header, f"#{column.position}", f"Column {column.position}"):
            assert column_matching.named(table, text) is column


def test_titled_blocks_are_warned_of_and_can_be_told_apart(cli):
    (warning,) = (
        w for w in fit(cli, "titled-sections.xlsx", "'Force = k*Flow^2'")["warnings"] if w["code"] == "sections"
    )
    assert "'Flat disc' and 'Cup'" in warning["message"]
    assert not warned(fit(cli, "titled-sections.xlsx", "'Force = k*Flow^2'", *warning["fix"]), "sections")


A, B = "1,2\n2,4\n", "1,3\n2,6\n3,9\n"


@pytest.mark.parametrize(
    ("text", "titles"),
    [
        (f"Rig 2\nElbow\nx,y\n{A}Tee\nx,y\n{B}", ["Elbow", "Tee"]),
        (f"x,y\nElbow\n{A}Tee\n{B}", ["Elbow", "Tee"]),
        (f"Elbow\nx,y\n{A}\nTee\n{B}", ["Elbow", "Tee"]),
        (f"# Elbow\nx,y\n{A}\n# Tee\nx,y\n{B}", ["Elbow", "Tee"]),
        (f"Elbow\nReadings\nx,y\nl/s,mm\n{A}Mean,3\n\nTee\nReadings\nx,y\nl/s,mm\n{B}", ["Elbow", "Tee"]),
        (f"25 mm\nx,y\n{A}\n32 mm\nx,y\n{B}", ["25 mm", "32 mm"]),
        (f"Speed,1450\nx,y\n{A}\nSpeed,2900\nx,y\n{B}", ["Speed 1450", "Speed 2900"]),
        (f",Elbow\n,x,y\n{A}\n,Tee\n,x,y\n{B}".replace("\n1", "\n,1").replace("\n2", "\n,2").replace("\n3", "\n,3"),
         ["Elbow", "Tee"]),
        (f"Rig 2\nx,y\n{A}pump restarted\n{B}", None),
        (f"Rig 2\nx,y\n{A}Rig 2\nx,y\n{B}", None),
        (f"x,y\n{A}x,y\n{B}", None),
    ],
)  # fmt: skip
def test_kinds_of_titled_blocks(write, text, titles):
    column = column_matching.named(read(write(text)), "section")
    assert (column and column.labels.tolist()) == (titles and [titles[0]] * 2 + [titles[1]] * 3)


@pytest.mark.parametrize(
    ("header", "merged", "columns"),
    [
        ("Q (l/s),Head [mm],,\n,a1,a2,a3", "A1:A2 B1:D1", "Q l/s,a1 mm,a2 mm,a3 mm"),
        ("Head [mm],,V (m/s)\nup,down,", "A1:B1 C1:C2", "up mm,down mm,V m/s"),
        ("Q,Head,,\n,Inlet,Outlet,Throat\nl/s,mm,cm,m", "B1:D1", "Q l/s,Inlet mm,Outlet cm,Throat m"),
        ("Q,Gauges,,T\n(l/s),left (kPa),right (bar),(°C)", "B1:C1", "Q l/s,left kPa,right bar,T °C"),
        ("Q,Level (mm),,T\n(l/s),left,right,(°C)", "B1:C1", "Q l/s,left mm,right mm,T °C"),
        ("Discharge,Head loss\nQ,h\nl/s,mm", "", "Q l/s,h mm"),
        ("Discharge (l/s),Head loss (mm)\nQ,h", "", "Q l/s,h mm"),
        ("V (L),t (s),m (kg)", "", "V L,t s,m kg"),
        ("P,Q,n,w\nGW,ML/d,rev/min,t/h", "", "P GW,Q ML/d,n rev/min,w t/h"),
        ("Q,v,p\nm3s-1,ms⁻¹,kPa (abs)", "", "Q m3s-1,v ms⁻¹,p kPa (abs)"),
        ("Flow (l/s),Tap [mm],,\n,1,2,3", "A1:A2 B1:D1", "Flow l/s,Tap 1 mm,Tap 2 mm,Tap 3 mm"),
        ("Flow,Tap,,,T\n,1,2,3,\nl/s,mm,mm,cm,K", "B1:D1", "Flow l/s,Tap 1 mm,Tap 2 mm,Tap 3 cm,T K"),
        ("Flow,Loss,\n(l/s),(mm),\n,try 1,try 2", "B1:C1 B2:C2", "Flow l/s,try 1 mm,try 2 mm"),
        ("Q,p,,\n,In (kPa),,Out (bar)\nl/s,left,right,left", "B1:D1 B2:C2", "Q l/s,left kPa,right kPa,left bar"),
        ("Flow (l/s),Head (mm),\n,min,max", "B1:C1", "Flow l/s,min mm,max mm"),
        ("Flow (l/s),10°,20°\n,(mm),(mm)", "", "Flow l/s,10° mm,20° mm"),
        ("Volume,Time,Head\nV,t,h\n(L),(s),(mm)", "", "V L,t s,h mm"),
        ("Q,dp\nm3/h,mbar\nFT-1,PT-2", "", "Q m3/h,dp mbar"),
        ("Q,Head (mm),\n,a,b (cm of water)", "B1:C1", "Q None,a mm,b cm of water"),
        ("Q (l/s),Gate (mm),,\n,100,75,50", "B1:D1", "Q l/s,Gate 100 mm,Gate 75 mm,Gate 50 mm"),
        ("Q,Tap,\nl/s,mm,mm\n,1,2", "B1:C1", "Q l/s,Tap 1 mm,Tap 2 mm"),
        ("Q,Level (cm),\nl/s,first,second", "B1:C1", "Q l/s,first cm,second cm"),
        ("Q,h1,dh\nl/s,mm,mm\n[1],[2],[3]=[2]-20", "", "Q l/s,h1 mm,dh mm"),
        ("Viscosity,Silt,Roughness\ncP,mg/l,micron", "", "Viscosity cP,Silt mg/l,Roughness micron"),
        ("U,I\nV,A", "", "U V,I A"),
        ("Time,Turbidity\ns,NTU", "", "Time s,Turbidity NTU"),
    ],
)
def test_a_header_means_the_same_with_merged_cells_and_as_text(write, tmp_path, header, merged, columns):
    text = with_rows(header)
    for path in (write(text), workbook(tmp_path / "book.xlsx", text, merged)):
        assert ",".join(f"{name} {unit}" for name, unit in described(path)) == columns


@pytest.mark.parametrize(
    ("header", "merged", "units"),
    [
        ("Head [mm],,\nup,down,Re", "A1:B1", ["mm", "mm", None]),
        ("Q,h1,h2,h3\nl/s,mm,,", "B2:D2", ["l/s", "mm", "mm", "mm"]),
        ("Q [l/s],Head [mm],,,", "B1:E1", ["l/s", "mm", "mm", "mm", "mm"]),
    ],
)
def test_a_unit_reaches_as_far_as_its_cell_is_merged(tmp_path, header, merged, units):
    assert [unit for _, unit in described(workbook(tmp_path / "book.xlsx", with_rows(header), merged))] == units


@pytest.mark.parametrize("header", ["200,,180,\nQ,H,Q,H", "200 mm,,180 mm,\nQ,H,Q,H", ",200,,180"])
def test_numbers_over_pairs_of_columns_are_their_titles(write, header):
    hints = sources.Hints.from_keywords(stack={"x": "#1,#3", "y": "#2,#4"})
    assert sources.read(write(with_rows(header)), hints).columns[-1].values.tolist() == [200] * 4 + [180] * 4


@pytest.mark.parametrize(
    "header", ["All heads in mm\nrun,V,h", "Units: mm\n\nrun,V,h", "run,V,h (mm)\n-,m/s,cm", "h0,V,h\nmm,m/s,"]
)
def test_a_unit_above_is_never_passed_over_in_silence(write, header):
    path = write(with_rows(header))
    (warning,) = (w for w in fitted("local-loss", path)["warnings"] if w["code"] == "assumed_unit")
    assert warning["fix"] == ["--col", "h=h [mm]"]
    assert not warned(fitted("local-loss", path, col={"h": "h [mm]"}), "assumed_unit")


@pytest.mark.parametrize("header", ["run,V,Head (dm),\n,,h,h2", "run,V,Head (kp/cm2),\n,,h,h2", "V,h\nknot,yard"])
def test_a_rare_unit_is_used_or_warned_of(write, header):
    path = write(with_rows(header))
    assert column_matching.named(read(path), "h").unit or warned(fitted("local-loss", path), "assumed_unit")


@pytest.mark.parametrize(
    "header",
    ["run,Q,h\n,x10^-4,\n,m3/s,mm", "run,Q,h\n,m3/s,m\n,x10^-4,x10^-3", "run,Q (m3/s),h (mm)\n,x10^-4,",
     "run,Flow x10^-4 (m3/s),\n,Q,Q2"],
)  # fmt: skip
def test_a_power_of_ten_counts_in_any_row_of_the_header(write, header):
    error = error_of("local-loss", write(with_rows(header)), col={"flow": "#2", "h": "1 m", "D": "25 mm"})
    assert (error.code, error.fix) == ("ambiguous_unit", ["--col", "flow=Q [1e-4 m3/s]"])


@pytest.mark.parametrize("numbering", ["1,2,3,4", "-1,-2,-3,-4"])
def test_a_row_that_numbers_the_columns_is_no_test(write, numbering):
    block = f"run,x,y,z\n{numbering}\n1,1.5,3,7\n2,2.5,5,9\n"
    record = fitted("y = a*x", write(f"{block}\n{block}"))
    assert (record["n"], values(record)["a"]) == (4, pytest.approx(2))
    assert "line 2" in warned(record, "skipped_lines")


def test_whole_numbers_may_begin_with_1_2_3_4(write):
    assert read(write("a,b,c,d\n1,2,3,4\n2,4,6,8\n")).lines.tolist() == [2, 3]


@pytest.mark.parametrize("error", ["#ДЕЛ/0!", "#¡VALOR!", "#DEEL/0!", "#N/D", "#Н/Д", "#DIVISION/0!", "Err:502"])
def test_an_error_cell_in_any_language_is_only_a_missing_value(write, error):
    path = write(f"z,x,y\n1,1,2\n{error},2,4\n3,3,6\n")
    assert (fitted("y = a*x", path)["n"], fitted("z = a*x", path)["n"]) == (3, 2)


def test_a_size_in_a_title_is_no_unit_of_the_columns(write):
    assert not warned(fitted("local-loss", write(with_rows("Bore 150 mm\nrun,V,h"))), "assumed_unit")


def test_a_reading_without_a_unit_is_offered_the_one_above(write):
    error = error_of("local-loss", write(with_rows("Flows in l/s\nrun,flow,h")), col={"D": "25 mm"})
    assert (error.code, error.variable, error.column, error.fix) == (
        "missing_unit",
        "flow",
        2,
        ["--col", "flow=flow [l/s]"],
    )


@pytest.mark.parametrize(
    ("text", "option", "line", "column"),
    [
        ("x,y\n1,2\n2,4\n\nx,z,y\n1,3,3\n2,6,6\n", "--lines", 5, None),
        ("x [mm],y\n1,2\n2,4\n\nx [cm],y\n3,6\n", "--lines", 5, 1),
        (",Head (mm),\nx,y,z\n1,2,3\n2,4,5\n\n,Head (cm),\nx,y,z\n3,6,7\n", "--lines", 6, 2),
        ("x;y\n1;1,234\n2;2,468\n", "--decimal", 2, 2),
        ("x,y,y\n1,2,3\n2,4,5\n", "--col", None, None),
    ],
)
def test_an_error_has_its_place_and_a_fix_that_is_accepted(cli, write, text, option, line, column):
    error = error_of("y = a*x", path := write(text))
    assert (error.option, error.file, error.line, error.column) == (option, str(path), line, column)
    assert cli("fit", "y = a*x", path, *error.fix).code == 0


@pytest.mark.parametrize("labels", ["1 2 3", "4 7 9", "a b c"])
def test_the_unquoted_row_names_of_r_have_no_header(write, labels):
    text = "x y\n" + "".join(f"{label} {i}.5 {2 * i}.25\n" for i, label in enumerate(labels.split()))
    rows = fitbench.fit("y = a*x", write(text)).residuals
    assert rows[["x", "measured"]].to_numpy().tolist() == [[0.5, 0.25], [1.5, 2.25], [2.5, 4.25]]


def test_decimal_commas_between_commas_are_warned_of(write):
    path, col = write("1,5,2,25\n2,5,4,75\n3,5,7,12\n"), {"x": "#1", "y": "#3"}
    assert "semicolons" in warned(fitted("y = a*x", path, col=col), "decimal_comma")
    assert not warned(fitted("y = a*x", path, col=col, decimal="point"), "decimal_comma")


def test_numbered_columns_under_a_repeated_header_are_no_data(write):
    block = "Q,Tap (mm),\n,1,2\n1,5,4\n2,9,6\n"
    table = read(write(f"Elbow\n{block}\nTee\n{block}"))
    assert table.lines.tolist() == [4, 5, 10, 11]
    assert column_matching.named(table, "section").labels.tolist() == ["Elbow", "Elbow", "Tee", "Tee"]


@pytest.mark.parametrize("header", ["U=Q/A (m/s)", "Velocity U (m/s)", "Velocity (U)"])
def test_a_symbol_that_a_header_defines_is_no_constant(header):
    error = error_of("h = k*x + U", {"x": [1, 2, 3], header: [1, 2, 4], "h": [2, 4, 7]})
    assert (error.code, error.variable, error.column, error.fix) == ("near_column", "U", 2, ["--col", "U=#2"])


def test_the_unit_of_a_spare_column_may_be_a_constant():
    data = {"x": [1, 2, 3], "D (m)": 1, "T (K)": 290, "I (A)": 1, "h": [3, 5, 7]}
    assert values(fitted("h = m*x + K", data)) == pytest.approx({"m": 2, "K": 1})
    assert values(fitted("h = A*x + 1", data)) == pytest.approx({"A": 2})


def test_a_header_of_more_words_than_columns_can_be_passed_over(cli, write):
    error = error_of("y = a*x", path := write("flow rate head loss\n1 2\n2 4.1\n"))
    assert (error.line, error.fix) == (1, ["--lines", "2:"])
    assert cli("fit", "y = a*x", path, "--col", "x=#1", "--col", "y=#2", *error.fix).code == 0
