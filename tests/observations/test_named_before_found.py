"""What the user names beats what is found by its name, and no option is dropped in silence. Synthetic data."""

import pytest

import fitbench
from cases import warned

# V was worked out for another pipe. K by numpy, from Q and D: 0.934, and from V: 1.676.
STALE = """Q [l/s],V [m/s],h [mm]
0.3,0.611,31.8
0.41,0.835,61
0.52,1.059,97.8
0.63,1.283,138.7
0.74,1.508,192.2
0.85,1.732,252.4
"""
# Its 'Velocity' is a velocity head. K by numpy: 0.510.
VELOCITY_HEAD = """Collected [l],Stopwatch [s],Velocity (hv),h [mm]
8,48,0.035,17.5
8,41.8,0.0462,23.6
8,35.6,0.0637,32.8
8,29.4,0.0934,47.4
8,23.2,0.15,75.7
8,17,0.2793,145.3
"""


def loss(path, **options):
    """With relative scatter K is the plain mean of the rows, as the expected values are."""
    record = fitbench.fit("local-loss", path, scatter="relative", **options).to_dict()
    return record["constants"]["K"]["value"], warned(record, "unused_input")


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (STALE, {"col": {"flow": "Q", "D": "21.6 mm"}}, 0.934),
        (STALE, {"col": {"flow": "Q"}, "per_file": {"D": "21.6 mm"}}, 0.934),
        (STALE, {"col": {"flow": "Q", "d_upstream": "21.6 mm", "d_downstream": "21.6 mm"}}, 0.934),
        (STALE, {"col": {"D": "21.6 mm"}}, 0.934),
        (STALE, {"per_file": {"D": "21.6 mm"}}, 0.934),
        (STALE, {}, 1.676),
        (VELOCITY_HEAD, {"col": {"flow": "#1/#2", "D": "16 mm"}}, 0.510),
    ],
)
def test_named_readings_beat_a_column_of_what_follows_from_them(write, text, options, expected):
    assert loss(write(text), **options) == (pytest.approx(expected, abs=5e-4), "")


def test_a_default_does_not_beat_a_column(write):
    """Without d_downstream, c would be that of equal pipes. The column says that the outlet is free."""
    rows = "".join(f"{d},0.25,0,{dh}\n" for d, dh in ((40, 1.9), (60, 1.8), (80, 1.6)))
    result = fitbench.fit("throttle", write("d_orifice [mm],b,c,dh\n" + rows), col={"d_upstream": "150 mm"}, free="k0")
    assert result.residuals["c"].tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("col", "words"),
    [
        ({"flow": "Q"}, "give D too"),
        ({"flow": "Q", "D": "21.6 mm", "V": "V"}, "Keep one of the two"),
        ({"L": "2 m"}, "for L played no part"),
    ],
)
def test_an_option_that_plays_no_part_is_named(write, col, words):
    k, warning = loss(write(STALE), col=col)
    assert k == pytest.approx(1.676, abs=5e-4) and words in warning


def test_a_diameter_alone_is_told_which_column_could_be_the_flow(write):
    path = write(STALE.replace("Q", "Meter"))
    assert "flow=#1" in loss(path, col={"D": "21.6 mm"})[1]
    without_flow = "".join(line.partition(",")[2] + "\n" for line in STALE.splitlines())
    assert not loss(write(without_flow), col={"D": "21.6 mm"})[1]  # it gives the Reynolds number


@pytest.mark.parametrize("name", ["N", "on", "e"])
def test_an_unused_value_for_each_file_is_named_whatever_it_is_called(write, name):
    files = [write("x,y\n1,2\n2,4.1\n", "a.csv"), write("x,y\n3,6\n4,8.1\n", "b.csv")]
    assert warned(fitbench.fit("y = a*x", files, per_file={name: [1, 2]}, where="line > 1").to_dict(), "unused_input")
    used = fitbench.fit("y = a*x", files, per_file={name: [1, 2]}, where=f"{name} < 3")
    assert not warned(used.to_dict(), "unused_input")


def test_options_for_another_kind_of_file_are_named(write):
    assert "sheet" in loss(write(STALE), sheet="Run 2")[1]
    assert "lines" in warned(fitbench.fit("throttle", lines="2:10").to_dict(), "unused_input")


def test_pooled_columns_that_nothing_uses_are_named(write):
    path = write("x,y,p1,p2\n1,2,1,1\n2,4.1,2,2\n3,6,3,3\n")
    assert "pooled as p" in warned(fitbench.fit("y = a*x", path, stack={"p": "p1,p2"}).to_dict(), "unused_input")


def test_what_another_formula_of_the_run_uses_is_not(write):
    path = write("q,B,R\n0.2,-0.8,0.01\n0.4,-0.75,0.02\n0.6,-0.8,-0.08\n0.8,-1,-0.2\n")
    col = {"h_beta": "B", "h_gamma": "R", "phi": 1, "delta": 90, "rho": 0}
    assert not warned(fitbench.fit("tee-branch+tee-run", path, col=col, free="h0_beta").to_dict(), "unused_input")
