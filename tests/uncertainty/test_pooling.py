"""--with-paper: a piece counts as one piece. The user's data here are synthetic."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fitbench

RAW = Path(__file__).parents[2] / "docs/examples/raw-throttle.csv"


def throttles(sizes, dh, rows, noise=0.003):
    frame = pd.DataFrame(sizes).assign(dh=dh)
    frame = frame.loc[frame.index.repeat(rows)].reset_index(drop=True)
    return frame.assign(dh=frame["dh"] + np.random.default_rng(0).normal(0, noise, len(frame)))


def test_one_throttle_does_not_outweigh_the_papers():
    result = fitbench.fit("throttle", RAW, with_paper=True)
    # An independent fit of the paper's 75 values and this piece's mean gives 1.326 ± 0.058.
    assert tuple(result.constants.loc["k3", ["value", "stderr"]]) == pytest.approx((1.326, 0.058), abs=0.002)
    assert not result.warnings and result.to_dict()["published"]["p"] > 0.05


@pytest.mark.parametrize("rows", [[2, 2], [200, 3]])
def test_many_readings_count_as_their_mean(rows):
    data = throttles({"a": [0.3, 0.5], "b": [0.4, 0.6], "c": [0.3, 0.1]}, [1.58, 1.72], rows)
    means = data.groupby(["a", "b", "c"], as_index=False).mean().assign(rejected=False)
    one_table = pd.concat([means, fitbench.dataset("gardel1962_fig24")[["a", "b", "c", "dh", "rejected"]]])
    expected = fitbench.fit("throttle", one_table).constants["value"]
    result = fitbench.fit("throttle", data, with_paper=True)
    assert list(result.constants["value"]) == pytest.approx(list(expected), rel=1e-5)
    assert np.ptp(result.residuals["sigma"]) < 1e-9  # every row scatters about the formula as the paper's do


def test_enough_pieces_are_weighted_by_their_own_scatter():
    rng = np.random.default_rng(1)
    sizes = {"a": rng.uniform(0.05, 0.6, 20), "b": rng.uniform(0.2, 0.8, 20), "c": rng.uniform(0, 0.6, 20)}
    dh = fitbench.formula("throttle").evaluate(sizes) + np.resize([0.02, -0.02], 20)
    sigma = fitbench.fit("throttle", throttles(sizes, dh, 10), with_paper=True).residuals["sigma"]
    assert sigma.iloc[0] == pytest.approx(0.02, rel=0.15) and sigma.iloc[-1] == pytest.approx(0.056, rel=0.1)


def test_six_pieces_that_happen_to_lie_on_a_curve_do_not_disagree_with_the_paper():
    a = np.linspace(0.1, 0.45, 6)
    sizes = {"a": a, "b": 1 / 3, "c": a}
    # Four constants follow six such values closely, and then seem to be known well.
    dh = fitbench.formula("throttle").evaluate(sizes) + np.array([0.098, 0.042, 0.037, 0.057, 0.048, 0.023])
    result = fitbench.fit("throttle", throttles(sizes, dh, 5), with_paper=True)
    assert result.to_dict()["sources"]["outcome"] != "differ"
