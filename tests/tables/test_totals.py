"""Rows under a table that sum it up. The statistics are numpy's."""

import numpy as np
import pytest

import fitbench

X, Y = np.array([1, 2, 3, 4, 6, 9]), np.array([2.1, 3.9, 6.2, 8.0, 11.8, 18.3])
TABLE = "run,x,y\n" + "".join(f"{run},{x},{y}\n" for run, (x, y) in enumerate(zip(X, Y, strict=True), 1))


@pytest.mark.parametrize(
    "foot",
    [
        f",{X.sum()},{Y.sum():.1f}\n",
        f",{X.mean():.2f},{Y.mean():.2f}\n,{X.std(ddof=1)},{Y.std(ddof=1)}\n",
        f"3.5,{X.mean()},{Y.mean()}\n",
        f"\n21,{X.sum()},{Y.sum():.1f}\n",
        "Mean,4.2,8.4\nslope,2.0,0.1\n",
    ],
)
def test_a_summary_is_left_out_and_named(write, foot):
    result = fitbench.fit("y = k*x", write(TABLE + foot))
    assert result.constants.loc["k", "value"] == pytest.approx(X @ Y / (X @ X))
    assert "skipped_lines" in [warning.code for warning in result.warnings]


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n1,2\n2,4\n4,8\n5,10\n3,6\n",  # the centre point, at the mean of the others
        "x,y\n1,2\n2,4\n3,6\n4,8\n10,20\n",
        "x,y\n1,2\n2,4\n4,8\n5,10\n\n3,6.1\n",
        "x,y\n3,2\n3,4\n3,8\n3,10\n\n3,6\n",
    ],
)
def test_a_last_test_is_kept(write, text):
    assert fitbench.fit("y = k*x", write(text)).to_dict()["n"] == 5
