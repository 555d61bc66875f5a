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


def test_where_can_use_a_variable_worked_out_from_readings_and_skip_a_bad_row(write):
    assert fitted("throttle", cases.EXAMPLES / "rig.csv", where="b < 0.6")["n"] == 18
    assert fitted("y = a*x", write("x,y\n1,2\n2,oops\n3,6.1\n4,8\n"), where="line != 3")["n"] == 3
