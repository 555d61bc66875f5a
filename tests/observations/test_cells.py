"""Units typed in cells, codes for no reading, and values a hair past a limit or a switch."""

import pytest

import fitbench
from cases import fitted, warned


def measured(cells, header="y", **options):
    data = {"x": range(1, len(cells) + 1), header: cells}
    return fitbench.fit("y = a*x", data, **options).residuals["measured"].tolist()


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("y [mm]", ["80 mm", "0,1 m", "90", "1 250 mm"], [80, 100, 90, 1250]),
        ("y", ["80mm", "10 cm", ""], [80, 100]),
        ("y", ["20°C", "68 °F"], [20, 20]),
        ("y [% FS]", ["5%", "7"], [5, 7]),
        ("y", ["yes", "No", "1"], [1, 0, 1]),
    ],
)
def test_cells_come_in_the_columns_unit(header, cells, expected):
    assert measured(cells, header) == pytest.approx(expected)


def test_a_stated_per_cent_is_not_taken_twice():
    rows = fitbench.fit("pipe-strickler", {"V": [1, 2], "r": 0.05, "s": ["1%", "4%"]}, free="k", col={"i": "s [%]"})
    assert rows.residuals["i"].tolist() == pytest.approx([0.01, 0.04])


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [("y [mm]", ["2", "4 kg"], "does not convert"), ("y", ["2", "4", "TRUE"], "'TRUE' is not a number")],
)
def test_a_cell_of_another_kind_is_refused(header, cells, message):
    with pytest.raises(fitbench.InputError, match=message):
        measured(cells, header)


@pytest.mark.parametrize("code", [-9999, -999, -999.25, -99.9, -7999, -32768, 9999, 65535, 9.9e37, -9.9e37])
def test_a_code_for_no_reading_is_left_out(code):
    assert measured([10.5, code, 12, code, 14]) == [10.5, 12, 14]


@pytest.mark.parametrize(
    "cells", [[9997, 9998, 9999], [3333, 6666, 9999], [-10_500, -9999, -9000], [-99, 1, 101], [-333, -666, -999]]
)
def test_a_reading_that_looks_like_a_code_stays(cells):
    assert measured(cells) == cells


@pytest.mark.parametrize(
    ("given", "taken"),
    [
        ([-0.01, 0.01, 0.5, 1.01], [0, 0.01, 0.5, 1]),
        ([0.004, -0.5, -0.8, -1.002], [0, -0.5, -0.8, -1]),
        ([-0.01, -0.5, 0.01, 0.5], [-0.01, -0.5, 0.01, 0.5]),  # both branches are measured
    ],
)
def test_hairs(given, taken):
    data, options = {"q": given, "phi": 1, "delta": 90, "rho": 0, "h_beta": -0.9}, {"free": "h0_beta"}
    assert fitbench.fit("tee-branch", data, **options).residuals["q"].tolist() == taken
    assert bool(warned(fitted("tee-branch", data, **options), "at_limit")) == (given != taken)


def test_more_than_a_hair_is_impossible():
    with pytest.raises(fitbench.InputError, match=r"q = 1\.1 is impossible"):
        fitbench.fit("tee-branch", {"q": [0.5, 1.1], "phi": 1, "delta": 90, "rho": 0, "h_beta": -0.9})


@pytest.mark.parametrize("text", ["x,y\n1,2\n2,4.O\n3,6\n4,8.1\n", "x,y\n0:00:10,2\n17,4\n0:00:30,6\n0:00:40,8.1\n"])
def test_a_bad_cell_has_its_place_and_a_fix(write, cli, text):
    with pytest.raises(fitbench.InputError) as raised:
        fitbench.fit("y = a*x", path := write(text))
    error = raised.value
    assert (error.code, error.file, error.line) == ("bad_cell", str(path), 3) and "--" not in error.text
    assert cli("fit", "y = a*x", path, *error.fix, "--json").json()["n"] == 3


def test_the_fix_for_an_early_time_of_day_makes_it_a_duration(write, cli):
    command = ("fit", "y = a*t", write("t,y\n1:00:00,1\n2:00:00,2\n3:00:00,3.1\n"), "--json")
    (fix,) = (warning["fix"] for warning in cli(*command).json()["warnings"] if warning["code"] == "time_of_day")
    assert cli(*command, *fix).json()["constants"]["a"]["value"] == pytest.approx(14.3 / 14 / 3600)  # Σty/Σt²
