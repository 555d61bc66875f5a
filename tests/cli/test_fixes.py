"""The fix of each warning on a fit, appended to the command, is accepted and settles the warning."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

LINE = "y = a + b*x"
X = np.linspace(1, 10, 80)


def noise(size, rows=80):
    return np.random.default_rng(1).normal(0, size, rows)


def line(errors, x=X, **columns):
    return pd.DataFrame({"x": x, "y": 1 + 2 * x + errors, **columns}).round(5)


# By code: the formula, the table, the options, and whether the fix makes the warning go away.
CASES = {
    "serial": (LINE, line(signal.lfilter([1], [1, -0.9], noise(0.1))), ["--pieces", "none"], True),
    "lack_of_fit": (LINE, line(np.repeat(noise(0.5, 8), 10) + noise(0.05), np.repeat(X[::10], 10)), [], True),
    "duplicate_rows": (LINE, line(noise(0.3)).iloc[[*range(80), 5, 6, 7]], [], True),
    "unequal_scatter": (LINE, line(noise(0.01) * (1 + 2 * X) ** 1.2), ["--scatter", "constant"], True),
    "relative_near_zero": (LINE, line(noise(0.01) - 12), ["--scatter", "relative"], True),
    "outlier": (LINE, line(noise(0.1) + 2 * (np.arange(80) == 30)), [], False),
    "not_normal": (LINE, line(np.sign(noise(1)) + noise(0.05)[::-1]), [], False),
    "source_offset": (LINE, line(noise(0.1) + np.tile([0, 1], 40), laboratory=["A", "B"] * 40), [], False),
}


@pytest.mark.parametrize("code", CASES)
def test_a_fix_is_accepted(cli, code):
    formula, table, options, settles = CASES[code]
    table.to_csv("data.csv", index=False)
    command = ["fit", formula, "data.csv", "--json", *options]
    fixes = {warning["code"]: warning["fix"] for warning in cli(*command).json()["warnings"]}
    ran = cli(*command, *fixes[code])
    assert ran.code == 0, ran.err
    after = {warning["code"]: warning["fix"] for warning in ran.json()["warnings"]}
    assert code not in after if settles else after.get(code) is None
