import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cases
import fitbench
from campaigns import tees
from cases import fitted, values, warned
from fitbench.fitting import rank


def test_right_angles_cannot_separate_k1_from_k2():
    record = fitted("tee-dividing-branch", where="delta == 90")
    by_hand = fitted("tee-dividing-branch", where="delta == 90", free="k1,k3,k4,k5")
    assert record["constants"]["k2"]["status"] == "undetermined"
    assert (record["constants"]["k1"]["tied_to"], record["dof"]) == (["k2"], 4)
    assert re.search("k2 from k1.*test another delta .branch angle", warned(record, "undetermined"))
    assert values(record, "stderr") == pytest.approx(values(by_hand, "stderr"), rel=1e-6)
    assert record["published"]["df"] == 4


def test_a_product_of_constants_counts_once():
    record = fitted("y = a*b*x + c", cases.LINE)
    assert (record["dof"], record["constants"]["b"]["status"]) == (3, "undetermined")
    assert record["constants"]["c"]["stderr"] == pytest.approx(0.226569, abs=1e-6)


def test_a_constant_is_not_held_at_a_start_that_would_spoil_the_fit():
    record = fitted("y = a*b*x + c", cases.LINE, start={"a": 4, "b": 0})
    assert values(record) == pytest.approx({"a": 4, "b": 0.5, "c": 1})


def test_the_papers_tables_say_nothing_about_split_flow():
    result = fitbench.fit("tee-branch")
    assert result.to_dict()["constants"]["a1"]["status"] == "undetermined"
    with pytest.warns(UserWarning, match="could not determine|Lausanne reads higher") as raised:
        bands = result.predict({"phi": 0.44, "delta": 60, "rho": 0.04, "q": [0.5, 1]}, use="refit")
    assert list(bands["low"].isna()) == [True, False] and "could not determine" in str(raised[-1].message)


@pytest.mark.slow
def test_freeing_the_whole_throttle_formula_is_diagnosed():
    record = fitted("throttle", free="all")
    message = warned(record, "ill_conditioned")
    assert all(name in message.partition("(condition")[0] for name in ("k2", "k3", "k4", "n3"))
    assert record["constants"]["k2"]["high"] is None
    assert not warned(fitted("throttle", free=re.search(r"--free ([\w,]+)", message)[1]), "ill_conditioned")


@pytest.mark.slow
def test_eight_throttle_constants():
    result = fitbench.fit("throttle", free="k0,k1,k2,k3,k4,n1,n2,n3", intervals="linear")
    record = result.to_dict()
    k2 = record["constants"]["k2"]
    # scipy: 4.6 ± 19, and an rms of 0.0530
    assert (round(k2["value"], 1), round(k2["stderr"]), round(record["rms"], 4)) == (4.6, 19, 0.0530)
    assert round(rank.condition(result._analysis.fit.jacobian), -2) == 5900
    assert "only combinations of k0, k2, k3, k4, n1 and n3" in warned(record, "ill_conditioned")


def test_the_fillet_exponent_runs_down_to_a_step():
    record = fitted("tee-dividing-branch", free="k1,k2,k3,k4,k5,n2")
    n2 = record["constants"]["n2"]
    assert (n2["status"], n2["stderr"], n2["low"]) == ("at_bound", None, None)
    assert n2["value"] < 1e-5 < n2["high"] < 0.5


def conclusions(record):
    codes = {warning["code"] for warning in record["warnings"]} - {"serial"}  # which is about the order itself
    return codes, values(record, "status"), record["dof"]


@pytest.mark.slow
@settings(max_examples=12)
@given(st.sampled_from(["throttle", "tee-dividing-branch", "tee-combining-run", "tee-run"]), st.integers(0, 999))
def test_the_order_of_the_rows_changes_nothing(name, seed):
    data = fitbench.dataset(fitbench.formula(name).datasets[-1])
    before, after = fitted(name, data), fitted(name, data.sample(frac=1, random_state=seed))
    assert conclusions(after) == conclusions(before)
    for key in ("value", "stderr", "low", "high"):
        assert values(after, key) == pytest.approx(values(before, key), rel=1e-5)
    assert after["published"].pop("left_out") == pytest.approx(before["published"].pop("left_out"), rel=1e-5)
    assert after["published"] == pytest.approx(before["published"], rel=1e-5)


@pytest.mark.slow
@settings(max_examples=15)
@given(st.integers(-9, 9), st.integers(-9, 9), st.sampled_from(["constant", "relative", "mixed"]), st.integers(0, 99))
def test_a_change_of_units_changes_no_conclusion(x_power, y_power, scatter, seed):
    x = np.linspace(1, 9, 20)
    y = 3 * x**1.5 * (1 + 0.03 * np.random.default_rng(seed).normal(size=20))
    before = fitted("y = k*(x/c)**n", {"x": x, "y": y}, fixed={"c": 1}, scatter=scatter)
    scaled = {"x": x * 10.0**x_power, "y": y * 10.0**y_power}
    after = fitted("y = k*(x/c)**n", scaled, fixed={"c": 10.0**x_power}, scatter=scatter)
    assert conclusions(after) == conclusions(before)
    for key in ("value", "stderr", "low", "high"):
        assert after["constants"]["n"][key] == pytest.approx(before["constants"]["n"][key], rel=1e-5)
        assert after["constants"]["k"][key] / 10.0**y_power == pytest.approx(before["constants"]["k"][key], rel=1e-5)


def test_an_untested_flow_direction_is_one_plain_line():
    data = tees("tee-run", 6, np.random.default_rng(0)).query("q <= 0")
    message = warned(fitted("tee-run", data), "undetermined")
    assert (
        message.startswith("h1_gamma and a2 apply to dividing flow, which you did not test:")
        and message.count(".") == 1
    )


def test_one_throttle_gets_one_short_warning():
    dh = 1.39 + np.random.default_rng(0).normal(0, 0.01, 10)
    (warning,) = fitted("throttle", {"a": 0.3, "b": 0.33, "c": 0.2, "dh": dh})["warnings"]
    assert warning["code"] == "few_pieces" and len(warning["message"].split()) < 35
