"""What loggers, digitisers and laboratory sheets write. All synthetic."""

import numpy as np
import pytest

import fitbench
from cases import fitted, warned
from fitbench.tables import sources
from fitbench.tables.table import Column

ROWS = [[1, 2.5], [2, 4.5], [3, 6.5]]


def rows(path, x="x", y="y", **options):
    result = fitbench.fit(f"{y} = k0*{x}", path, **options)
    return result.residuals[[x, "measured"]].to_numpy().tolist()


def body(pattern, mark="."):
    return "".join(pattern.format(x=x, y=str(y).replace(".", mark)) + "\n" for x, y in ROWS)


TOA5 = '"TOA5","Weir","CR1000X","4711","CR1000X.Std.05","CPU:weir.CR1X","1234","Table1"\n'
LVM = "LabVIEW Measurement\t\nWriter_Version\t2\nReader_Version\t2\nTime\t10:00:00,5\n***End_of_Header***\t\n\t\n"
SEGMENT = (
    "Channels\t2\t\t\nSamples\t3\t3\t\nDate\t2024/03/05\t2024/03/05\t\nTime\t10:00:0{}\t10:00:01\t\n"
    "Y_Unit_Label\tl/s\t{}\t\nX_Dimension\tTime\tTime\t\nX0\t0\t0\t\nDelta_X\t1\t1\t\n***End_of_Header***\t\t\t\n"
    "X_Value\tx\ty\tComment\n"
)
LAYOUTS = {
    "TOA5 as wide as its first line": (
        TOA5 + '"TIMESTAMP","RECORD","BattV","PTemp_C","x","y","Vmax","Note"\n'
        '"TS","RN","Volts","Deg C","l/s","kPa","",""\n'
        '"","","Min","Smp","Avg","Avg","Max","Smp"\n' + body('"2024-03-05 10:0{x}:00",{x},12.5,"NAN",{x},{y},1,"ok"')
    ),
    "TOA5 with odd units": (
        TOA5 + '"TIMESTAMP","RECORD","a1","b1","c1","x","y"\n"TS","RN","counts","NTU","arb","l/s","kPa"\n'
        '"","","Tot","Smp","Min","Avg","Avg"\n' + body('"2024-03-05 10:0{x}:00",{x},1,2,3,{x},{y}')
    ),
    "TOA5 with units mostly unknown": (
        TOA5 + '"TIMESTAMP","a1","b1","c1","x","y"\n"TS","counts","NTU","arb","l/s","kPa"\n'
        '"","Tot","Smp","Min","Avg","Avg"\n' + body('"2024-03-05 10:0{x}:00",1,2,3,{x},{y}')
    ),
    "a few units among words": "a1,b1,c1,x,y\ncount,left,right,l/s,kPa\n" + body("1,2,3,{x},{y}"),
    "LabVIEW with a time for each channel": (
        LVM + "Y_Unit_Label\tl/s\t\tkPa\t\nX0\t0\t\t0\t\nX_Value\tx\tX_Value\ty\tComment\n" + body("0\t{x}\t0\t{y}")
    ),
    "RDB in capitals": "x (l/s)\ty (kPa)\tSTOR\n16N\t16N\t1S\n" + body("{x}\t{y}\t*"),
    "gauges under one title": "x,Manometer,,y\n,h1,h2,\nl/s,mm,mm,kPa\n" + body("{x},9,8,{y}"),
    "a fit under the table": "x [l/s],y [kPa]\n" + body("{x},{y}") + "\nslope,2\nR2,0.99\n",
    "LabVIEW with decimal commas": LVM + SEGMENT.format(0, "kPa") + body("0,{x}\t{x}\t{y}", ","),
    "LabVIEW in segments": (
        LVM + SEGMENT.format(0, "kPa") + "\t1\t2.5\n\t2\t4.5\n\t\n" + SEGMENT.format(5, "kPa") + "\t3\t6.5\n"
    ),
    "LabVIEW with commas": (LVM.replace(",", ".") + SEGMENT.format(0, "kPa") + body("\t{x}\t{y}")).replace("\t", ","),
    "HOBO": (
        '"Plot Title: 20571234"\n"#","Date Time, GMT+01:00","x, l/s (LGR S/N: 20571234, SEN S/N: 2, LBL: in)",'
        '"y, kPa (LGR S/N: 20571234)","Coupler Detached (LGR S/N: 20571234)","End Of File (LGR S/N: 20571234)"\n'
        + body("{x},03/05/24 10:0{x}:00 AM,{x},{y},,") + "4,03/05/24 10:09:00 AM,,,Logged,Logged\n"
    ),
    "HOBO without quotes": "#,Date-Time (CET),x (l/s) c:1,y (kPa) #2057\n" + body("{x},03/05/2024 10:0{x}:00,{x},{y}"),
    "HOBO with quotes where needed": '#,"x, l/s (LGR S/N: 1, SEN S/N: 2)","y, kPa (S/N: 1)"\n' + body("{x},{x},{y}"),
    "RDB with a tab at the end": "x (l/s)\ty (kPa)\t\n12n\t8n\t\n" + body("{x}\t{y}\t"),
    "full-width brackets": "x（l/s）,y（kPa）\n" + body("{x},{y}"),
    "a mean under an offset table": ",,,,run,x [l/s],y [kPa]\n" + body(",,,,A,{x},{y}") + ",,,,Mean,2,4.5\n",
    "settings beside the table": ",,,x [l/s],y [kPa]\nTotal length,5,,1,2.5\n,,,2,4.5\n,,,3,6.5\nMean,,,2,4.5\n",
    "settings for each channel": (
        "Model,GL240\nInterval,1s\nChannel,CH1,CH2\nRange,10V,10V\nGain,1,2\nOffset,0,5\nData\nTime,x,y\nUnits,l/s,kPa\n"
        + body("10:00:0{x},{x},{y}")
    ),
    "titles over groups": "Rig 2\n,Inlet,,\nrun,x,y,T\n,[l/s],[kPa],[C]\n" + body("A,{x},{y},20"),
    "units in the upper line": "run,Flow [l/s],Drop [kPa]\n,x,y\n" + body("A,{x},{y}"),
    "units above the names": "l/s,kPa\nx,y\n" + body("{x},{y}"),
    "a line of sensors": "x,y\nl/s,kPa\nmagnetic,piezo\n" + body("{x},{y}"),
    "units after an empty line": "x,y\n\nl/s,kPa\n\n" + body("{x},{y}"),
    "a rule under the header": "   x      y\n l/s    kPa\n----  -----\n" + body("   {x}    {y}"),
    "commented names and units": "# rig 2\n# x y\n# l/s kPa\n" + body("{x} {y}"),
    "units in every cell": "x;y\n" + body("{x} l/s;{y} kPa", ","),
    "units in aligned cells": "x       y\n" + body("{x} l/s   {y} kPa"),
    "aligned timestamps": "time  x [l/s]  y [kPa]\n" + body("2024-03-05 10:00:0{x} {x} {y}"),
    "aligned dates and times": "date time x[l/s] y[kPa]\n" + body("2024-03-05 10:00:0{x} {x} {y}"),
    "aligned under #": "# x[l/s] y[kPa]\n" + body("{x} {x} {y}"),
    "run labels": "run,x in l/s,y / kPa\n" + body("#{x},{x},{y}"),
    "a row struck out": "x [l/s],y [kPa]\n#7,9\n" + body("{x},{y}"),
    "a remark under the header": "x [l/s],y [kPa]\n# pump on, valve open\n" + body("{x},{y}"),
    "a setting with its unit": "Site,A,north\nDiameter,19,mm\nx [l/s],note,y [kPa]\n" + body("{x},ok,{y}"),
    "one row of settings": "D,L\n0.1,5\n\nrun,x [l/s],y [kPa]\n" + body("A,{x},{y}"),
    "many settings": "".join(f"Key {i}: {i}\n" for i in range(9)) + "x [l/s],y [kPa]\n" + body("{x},{y}") + "4,\n" * 9,
}  # fmt: skip


@pytest.mark.parametrize("kind", LAYOUTS)
def test_layouts(write, kind):
    path = write(LAYOUTS[kind])
    assert rows(path) == ROWS
    units = {column.unit for column in sources.read(path, sources.Hints()).columns}
    assert units >= {"l/s", "kPa"}


@pytest.mark.parametrize("cell", ["(m3/s) x 10^-4", "m3/s x10-4", "[m3/s × 10⁻⁴]"])
def test_a_power_of_ten_in_the_row_of_units(write, cell):
    table = sources.read(write(f"Run,Q,h\nNo.,{cell},(mm)\n1,1.5,15\n2,2.1,30\n"), sources.Hints())
    assert [(column.name, column.unit) for column in table.columns[1:]] == [("Q", "×10^-4 m3/s"), ("h", "mm")]


def test_symbols_under_a_title_are_no_units(write):
    assert rows(write("Weir,test\nH,V\n" + body("{x},{y}")), "H", "V") == ROWS


def test_usgs_gaugings(write):
    text = "# USGS layout\n#\tTS\tparameter\nagency_cd\tsite_no\tdatetime\t69928_00065\t69928_00065_cd\t69929_00060\n"
    text += (
        "5s\t15s\t20d\t14n\t10s\t14n\n"
        + body("X\t0164\t2024-03-0{x}\t{x}\tP\t{y}")
        + "X\t0164\t2024-03-04\t4\tP\tIce\n"
    )
    assert rows(write(text), col={"x": "69928_00065", "y": "69929_00060"}) == ROWS


def test_a_name_may_run_over_two_lines(write):
    path = write("Flow,Head,Head\nrate,loss,gain\nl/s,mm,mm\n" + body("{x},{y},0"))
    assert rows(path, "flow_rate", "head_loss") == ROWS
    path = write(",Upstream,,Downstream,\nx,p,T,p,T\n" + body("{x},0,20,{y},20"))
    assert rows(path, col={"y": "Downstream p"}) == rows(path, col={"y": "Downstream p - Upstream p"}) == ROWS


@pytest.mark.parametrize(
    "text",
    [body("{x}, {y}"), body("{x}; {y}", ","), body("{x}\t{y}"), body("  {x}   {y}", ","),
     "# fig. 12 of the paper\n" + body("{x},{y}")],
)  # fmt: skip
def test_no_header(write, text):
    assert rows(write(text), col={"x": "#1", "y": "#2"}) == ROWS


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("x,Curve1\n1,2\n2,4\n\nx,Curve2\n1,3\n2,6\n", 5),
        ("speed,current\n30,1\n40,2\n\nx,y,z\n1,2,3\n2,4,3\n3,6,3\n", 5),
        ("1,2\n2,4\nx,y,z\n1,2,3\n2,4,3\n3,6,3\n", 3),
        ("x (mm),y\n1,2\n2,4\nx (cm),\n3,6\n", 4),
        ("when,y\n10:00:00,2\n10:00:01,4\nwhen,temp\n10:00:00,20\n", 4),
        (LVM + SEGMENT.format(0, "kPa") + body("\t{x}\t{y}") + SEGMENT.format(1, "bar") + body("\t{x}\t{y}"), 24),
    ],
)
def test_two_tables_are_refused(write, text, line):
    with pytest.raises(fitbench.InputError, match=f"line {line}.*another table.*lines='{line}:'"):
        rows(write(text))


def test_numbers_above_the_table_are_named_and_warned_of_if_they_look_like_data(write):
    record = fitted("y = a*x", write("Temperature,20\nx,y\n" + body("{x},{y}")))
    assert list(record["data"][0]["left_out"]) == ["line 1 (above the table)"] and not warned(record, "skipped_lines")
    record = fitted("y = a*x", write("0.5,1.4\nx,y,T\n" + body("{x},{y},20")))
    assert "line 1 ('0.5'): above the table" in warned(record, "skipped_lines")


@pytest.mark.parametrize("label", ["2024-03-05 10:00:00", "elbow"])
def test_a_failed_first_reading_is_no_line_of_the_header(write, label):
    text = f"x,y\n{label},BAD\n{label},2\n{label},4\n"
    table = sources.read(write(text), sources.Hints())
    assert table.layout[-1] == "header on line 1" and 2 in (*table.lines, *table.skipped)


@pytest.mark.parametrize("first", ["1,failed,failed", "1.O,2.O,4.O"])
def test_a_mistyped_first_row_is_no_line_of_the_header(write, first):
    with pytest.raises(fitbench.InputError, match=r"line 2, column \d.*is not a number"):
        rows(write(f"run,x,y\n{first}\n2,2,4\n3,3,6\n"))


def test_ditto_marks_do_not_swallow_a_row(write):
    with pytest.raises(fitbench.InputError, match="line 3, column 2: a quote is never closed"):
        rows(write('x,D,y\n1,80,2\n2,",4\n3,",6\n'))


def test_a_note_of_two_lines_deep_in_a_long_file(write, monkeypatch):
    monkeypatch.setattr("fitbench.tables.text_files._STRETCH", 50)
    text = "x,y,note\n" + "1,2,\n" * 1000 + '2,4,"gauge\n#2 in use"\n# stop\n3,6,\n' * 20
    table = sources.read(write(text), sources.Hints())
    assert table.lines[1000:].tolist() == [1002 + 4 * i + j for i in range(20) for j in (0, 3)]
    assert list(table.skipped) == [1004 + 4 * i for i in range(20)]


@pytest.mark.parametrize(
    ("header", "name", "unit"),
    [
        ("Head (upstream) (mm)", "Head (upstream)", "mm"),
        ("Pressure (kPa) (abs)", "Pressure (abs)", "kPa"),
        ("Q / (l/s)", "Q", "l/s"),
        ("V (m/(s))", "V", "m/(s)"),
        ("Stopped (LGR S/N: 12)", "Stopped", None),
        ("hf / L", "hf / L", None),
        ("Angle, measured", "Angle, measured", None),
        ("Q [10^-4 m3/s]", "Q", "10^-4 m3/s"),
        ("nu (x10⁻⁶ m2/s)", "nu", "1e-6 m2/s"),
        ("Q×10⁴ (m3/s)", "Q", "×10^4 m3/s"),
        ("Q x 10-4 [m3/s]", "Q", "×10^-4 m3/s"),
        ("Q (m3/s x 1e-3)", "Q", "×10^-3 m3/s"),
        ("Q (m3/s) x10^3", "Q", "×10^3 m3/s"),
        ("Q (x10^-4) (m3/s)", "Q", "×10^-4 m3/s"),
        ("Re (x1000)", "Re", "×10^3"),
        ("Rex10^5", "Re", "×10^5"),
        ("Re/10^5", "Re", "×10^5"),
        ("10^3 f", "f", "×10^3"),
        ("1000*f", "f", "×10^3"),
        ("i [m/100m]", "i", "m/100m"),
        ("Level(2)", "Level(2)", None),
        ("x10", "x10", None),
        ("Flux 100", "Flux 100", None),
        ("Box10", "Box10", None),
        ("loss 10 [mm]", "loss 10", "mm"),
        ("Gauge 10-2", "Gauge 10-2", None),
        ("PT-100", "PT-100", None),
        ("FE-01 [l/s]", "FE-01", "l/s"),
        ("Pipe 10x10", "Pipe 10x10", None),
    ],
)
def test_names_and_units_in_headers(header, name, unit):
    column = Column.from_cells(header, 1, np.zeros(1))
    assert (column.name, column.unit) == (name, unit)


def test_the_row_names_of_r_have_no_header(write):
    assert rows(write('"x" "y"\n' + body('"1{x}" {x} {y}'))) == ROWS


def test_numbers_of_columns_are_no_units(write):
    table = sources.read(write("run,x,y\n(1),(2),(3)\n" + body("7,{x},{y}")), sources.Hints())
    assert [column.unit for column in table.columns[1:]] == [None, None]


def test_a_time_column_answers_to_its_name_without_the_zone(write):
    path = write('"Date Time, GMT-05:00",y\n' + body("03/25/24 0{x}:00:00 PM,{y}"))
    assert rows(path, col={"x": "Date Time [h]"}) == [[x - 1, y] for x, y in ROWS]


def test_a_column_of_time_zones_undoes_the_change_to_summer_time(write):
    path = write("x\ttz_cd\ty\n2024-03-10 00:00\tEST\t1\n2024-03-10 01:00\tEST\t2\n2024-03-10 03:00\tEDT\t4\n")
    assert rows(path) == [[0, 1], [3600, 2], [7200, 4]]


def test_a_word_on_several_rows_is_skipped_as_the_refusal_says(write):
    path = write("x,y\n" + body("{x},{y}") + "4,Dry\n5,Dry\n")
    with pytest.raises(fitbench.InputError, match="""all such rows with where='y != "Dry"'"""):
        rows(path)
    assert rows(path, where='y != "Dry"') == ROWS


@pytest.mark.parametrize(
    ("text", "message"), [("#3", "Its columns are #1 to #2"), ("Flow meter 2", "has no column 'Flow meter 2'")]
)
def test_a_column_that_is_not_there_is_not_called_a_bad_expression(write, text, message):
    with pytest.raises(fitbench.InputError, match=message):
        rows(write("u,y\n" + body("{x},{y}")), col={"x": text})
