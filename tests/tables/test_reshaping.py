"""--lines, --stack and --per-file."""

import pytest

import fitbench
from cases import fitted, warned
from fitbench.tables import sources

TWO = "x,y\n1,2\n2,4\n\nx,y,z\n3,9,0\n4,12,0\n"
WIDE = "x,y 1 [mm],y 2 [cm]\n1,20,2.1\n2,40,\n3,60,6.1\n"


def table(*paths, **options):
    return fitbench.fit("y = a*x", list(paths), **options).residuals


def series(path, **options):
    return sources.read(path, sources.Hints.from_keywords(**options)).columns[-1].labels.tolist()


@pytest.mark.parametrize(("lines", "used"), [(":3", [2, 3]), ("5:", [6, 7]), ((5, None), [6, 7]), ("4:999", [6, 7])])
def test_lines_keep_their_numbers(write, lines, used):
    assert table(write(TWO), lines=lines)["line"].tolist() == used


def test_lines_find_a_table_far_down_and_cut_a_dataframe(write):
    path = write("remark\n" * 1500 + "x,y\n1,2\n2,4\n")
    with pytest.raises(fitbench.InputError, match="lines="):
        table(path)
    assert table(path, lines="1501:")["line"].tolist() == [1502, 1503]
    assert table({"x": [1, 2, 3], "y": [2, 4, 7]}, lines="2:")["x"].tolist() == [2, 3]


def test_stacked_columns_come_in_one_unit_and_a_gap_is_named(write):
    path, stack = write(WIDE), {"y": ["y 1", "y 2"]}
    assert table(path, stack=stack)["measured"].tolist() == pytest.approx([20, 40, 60, 21, 61])
    assert table(path, stack=stack, where="series == 'y 2'")["line"].tolist() == [2, 4]
    assert "without y (line 3)" in warned(fitted("y = a*x", path, stack=stack, by="series"), "missing_values")


def test_a_digitisers_curves_of_different_lengths(write):
    path, stack = write("run A,,run B,\nX,Y,X,Y\n1,2,5,10\n2,4,6,12.1\n3,6,,\n"), {"x": "#1,#3", "y": "#2,#4"}
    with pytest.raises(fitbench.InputError, match=r"stack={'y': '#2,#4'}"):
        table(path)
    assert table(path, stack=stack)["x"].tolist() == [1, 2, 3, 5, 6]
    assert series(path, stack=stack) == ["run A"] * 3 + ["run B"] * 2
    assert not warned(fitted("y = a*x", path, stack=stack), "missing_values")


@pytest.mark.parametrize("header", ["flow,10,20", "flow,10 mm,20 mm", "flow,10°,20°", ",opening,\nflow,10,20"])
def test_numbers_as_headers_become_a_variable(write, header):
    path = write(f"{header}\n1,20,40\n2,20,40.1\n")
    assert table(path, stack={"y": "#2,#3"}, col={"x": "series"})["x"].tolist() == [10, 10, 20, 20]


def test_a_warning_names_the_series_with_the_line(write):
    text = "x,A,B\n" + "".join(f"{i},{2 * i + (-1) ** i / 10},{2 * i + 5 * (i == 4)}\n" for i in range(1, 9))
    assert "line 5 (B)" in warned(fitted("y = k*x", write(text), stack={"y": "A,B"}), "outlier")


def test_a_fault_in_a_stacked_column_has_its_own_place(write):
    with pytest.raises(fitbench.InputError, match=r"line 4, column 3 \('y 2 \[cm\]'\)"):
        table(write(WIDE.replace("6.1", "6.l1")), stack={"y": "#2,#3"})


@pytest.mark.parametrize("values", ["80 mm,0.1 m", "80,100 mm", [80, 100], ["80mm", "10cm"]])
def test_a_value_for_each_file(write, values):
    files = [write("y\n1\n2\n", "a.csv"), write("y;z\n3,5;1\n", "b.csv")]
    rows = table(*files, per_file={"x": values})
    assert rows["x"].tolist() == pytest.approx([80, 80, 100])
    assert rows["source"].tolist() == [str(files[0])] * 2 + [str(files[1])]


def test_a_value_that_plays_no_part_is_pointed_out(write):
    assert "rh0" in warned(fitted("y = a*x", write(TWO[:12]), per_file={"rh0": "1"}), "unused_input")


def test_every_command_takes_them(cli, write):
    path = write("Rig 2\nV,h 1,h 2\n1,0.05,0.06\n2,0.2,0.21\n3,0.45,0.46\n\nV,K\n1,2\n")
    options = ["--lines", "2:5", "--stack", "h=h 1,h 2", "--per-file", "lab=A", "--json"]
    assert cli("fit", "local-loss", path, *options).json()["n"] == 6
    assert cli("compare", "h = a*V**2", "h = a*V**b", "--data", path, *options).json()["n"] == 6
    assert len(cli("predict", "h = a*V**2", path, "--set", "a=1", *options).json()["rows"]) == 6
    path = write("Rig 2\nphi,h 1,h 2\n1,-1.3,-1.32\n0.5,-2.4,-2.5\n0.3,-5,-5.2\n")
    options = ["--lines", "2:", "--stack", "h_beta=#2,#3", "--per-file", "delta=90", "--per-file", "rho=0"]
    assert "6 rows used" in cli("check", "tee-dividing-branch", path, *options).err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lines": "3"}, "`lines` takes"),
        ({"lines": "5:2"}, "`lines` takes"),
        ({"lines": "0:2"}, "`lines` takes"),
        ({"lines": "50:"}, r"no rows of numbers in the chosen lines \(50:\)"),
        ({"stack": {"y": "y 1,y 3"}}, "no column 'y 3'"),
        ({"stack": {"y": "#2,#2"}}, "twice"),
        ({"stack": {"y": "#2,#3", "z": "#1"}}, "as many"),
        ({"stack": {"x": "#2,#3"}}, "has a column 'x' already"),
        ({"stack": {"y": "#1,#2"}}, "no unit for 'x'"),
        ({"stack": "y=#2,#3"}, "must be a dict"),
        ({"per_file": {"D": "1,2"}}, "2 values for D, and the data are 1 file"),
        ({"per_file": {"x": "1"}}, "has a column 'x' already"),
        ({"per_file": {"D": "1,"}}, "empty entry"),
    ],
)
def test_bad_options(write, options, message):
    with pytest.raises(fitbench.InputError, match=message):
        table(write(WIDE), **options)
