"""--where."""

import pytest

import cases
import fitbench
from cases import fitted


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("laboratory == 'Munich'", 15),
        ("laboratory = munich", 15),
        ("laboratory != 'Munich' and phi < 1", 4),
        ("delta in (45, 60)", 4),
        ("line > 7", 20),
        ("not (0.1 <= rho <= 0.2)", 13),
        ("φ == 1", 18),
    ],
)
def test_where(where, rows):
    assert fitted("tee-dividing-run", where=where)["n"] == rows


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("laboratory == 'Munic'", "Did you mean 'Munich'"),
        ("delt > 3", "Did you mean 'delta'"),
        ("phi > 5", "no rows"),
        ("phi", "needs a test"),
        ("line != 3 or 4", "not in"),
    ],
)
def test_a_bad_where(where, message):
    with pytest.raises(fitbench.InputError, match=message):
        fitbench.fit("tee-dividing-run", where=where)


def test_where_can_skip_a_line_of_one_file(write):
    files = [write("x,y\n1,2\n2,4.1\n", "a-1.csv"), write("x,y\n3,6\n4,8.1\n", "a1.csv")]
    for name in (files[1], "a1.csv"):
        rows = fitbench.fit("y = a*x", files, where=f"not (source == '{name}' and line == 2)").residuals
        assert rows["x"].tolist() == [1, 2, 4]
    assert fitbench.fit("y = a*x", files, where="source != 'a1.csv'").residuals["x"].tolist() == [1, 2]


def test_where_can_use_a_variable_worked_out_from_readings_and_skip_a_bad_row(write):
    assert fitted("throttle", cases.EXAMPLES / "rig.csv", where="b < 0.6")["n"] == 18
    assert fitted("y = a*x", write("x,y\n1,2\n2,oops\n3,6.1\n4,8\n"), where="line != 3")["n"] == 3
