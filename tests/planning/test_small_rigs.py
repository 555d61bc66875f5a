"""Plans that go on from one piece, that take and give sizes, and that keep to each level's range. Synthetic data."""

import numpy as np
import pandas as pd
import pytest

import cases
import fitbench

THROTTLE = cases.EXAMPLES / "raw-throttle.csv"


def one_tee(readings):
    sizes = {"phi": 0.44, "delta": 60.0, "rho": 0.0, "q": np.linspace(-0.9, 0.9, readings)}
    noise = np.random.default_rng(0).normal(0, 0.002, readings)
    return sizes | {"h_beta": fitbench.formula("tee-branch").evaluate(sizes) + noise}


@pytest.mark.parametrize("readings", [14, 500])
def test_one_tee_in_hand_counts_as_one_tee(readings):
    plan, from_nothing = (fitbench.plan("tee-branch", data, tests=3) for data in (one_tee(readings), None))
    ratios = plan.constants["after"] / from_nothing.constants["after"]
    # A fourth piece beside three: about √(3/4) where it bears on a constant as they do.
    assert ratios.between(0.6, 1.1).all() and plan.to_dict()["scatter_from"] == "paper"


def test_one_throttle_in_hand_counts_as_one_test():
    plan = fitbench.plan("throttle", THROTTLE, tests=2, free=["k0"])
    rows = pd.concat([pd.DataFrame({"a": [(80 / 150) ** 2], "b": 1 / 3, "c": (80 / 150) ** 2}), plan.pieces])
    formula, inputs = fitbench.formula("throttle"), {name: rows[name].to_numpy() for name in "abc"}
    slopes = (formula.evaluate(inputs | {"k0": 1.030001}) - formula.evaluate(inputs)) / 1e-6
    assert plan.constants["after"]["k0"] == pytest.approx(0.0556 / np.linalg.norm(slopes), rel=0.01)  # the paper's s


def test_a_plan_takes_sizes_and_keeps_the_pipes_in_hand():
    plan = fitbench.plan("throttle", THROTTLE, tests=5, range={"d_orifice": "3:14cm", "cone_angle": [60, 180, 270]})
    sizes, pieces = plan.sizes, plan.pieces
    assert set(sizes["d_upstream"]) == set(sizes["d_downstream"]) == {150} and set(sizes["cone_angle"]) <= {
        60,
        180,
        270,
    }
    assert list(pieces["a"]) == list(pieces["c"]) == pytest.approx(list((sizes["d_orifice"] / 150) ** 2))
    assert list(pieces["b"]) == pytest.approx(list(sizes["cone_angle"] / 360))
    assert pieces["c"].between(0.05, 0.611).all() and not plan.warnings

    sheet = plan.sheet().assign(dh=fitbench.formula("throttle").evaluate({n: pieces[n].to_numpy() for n in "abc"}))
    assert "d_orifice [mm]" in sheet and fitbench.fit("throttle", sheet, free=["k0"]).rms < 1e-9


def test_one_pipe_gives_a_plan_its_scale_and_leaves_its_choice():
    plain, scaled = (fitbench.plan("throttle", tests=5, range=given) for given in ({}, {"d_upstream": "0.2m"}))
    assert list(plain.sizes) == ["cone_angle"]
    assert list(scaled.constants["after"]) == pytest.approx(list(plain.constants["after"]), rel=0.2)
    assert list(scaled.sizes["d_orifice"]) == pytest.approx(list(200 * np.sqrt(scaled.pieces["a"])), rel=1e-3)
    free = [size["d_downstream"] == "free" for size in scaled.to_dict()["sizes"]]
    assert free == list(scaled.pieces["c"] == 0) and any(free)


def test_sizes_without_a_scale_are_refused():
    with pytest.raises(fitbench.InputError, match="Give d_main too"):
        fitbench.plan("tee-run", range={"fillet_radius": [0, 10]})


def test_the_papers_own_table_is_not_pooled_with_itself():
    named, unnamed = (fitbench.plan("throttle", data, tests=2, with_paper=True) for data in ("gardel1962_fig24", None))
    pd.testing.assert_frame_equal(named.constants, unnamed.constants)


def test_a_slow_pump_is_not_planned_at_a_fast_ones_flow():
    speed = np.repeat([1000, 2900], 8)
    flow = np.tile(np.linspace(0.1, 1, 8), 2) * 0.021 * speed
    head = 6e-6 * speed**2 - 0.008 * flow**2 + np.random.default_rng(0).normal(0, 0.05, 16)
    rows = fitbench.plan(
        "H = H0 - k*Q**2", {"speed": speed, "Q": flow, "H": head}, each={"H0": "speed", "k": "speed"}
    ).rows
    ends = rows.groupby("speed")["Q"].agg(["min", "max"])
    # A line in Q² is best tested at both ends of its range.
    assert ends.to_numpy().ravel() == pytest.approx([2.1, 21, 6.09, 60.9], rel=0.01)
