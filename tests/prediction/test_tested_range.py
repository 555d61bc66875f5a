"""A refit is used only where it was tested. All the data are synthetic."""

import json

import numpy as np
import pandas as pd
import pytest

import fitbench

THROTTLE = fitbench.formula("throttle")
ANGLES = {"a": 0.3, "b": [0.2, 1 / 3, 0.75], "c": 0.25}


def one_cone(gain):
    """Eight throttles of one cone angle, each read four times."""
    sizes = pd.DataFrame({"a": np.repeat(np.linspace(0.1, 0.45, 8), 4), "b": 1 / 3}).assign(c=lambda frame: frame["a"])
    dh = gain * THROTTLE.evaluate({name: sizes[name].to_numpy() for name in sizes})
    return sizes.assign(dh=dh + np.repeat(np.resize([0.005, -0.005], 8), 4) + np.resize([0.002, -0.002], 32))


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cone") / "fit"
    fitbench.fit("throttle", one_cone(1.03)).save(folder)
    return folder / "fit.json"


def test_the_recommendation_holds_its_range(stored):
    recommendation = json.loads(stored.read_text())["recommendation"]
    assert recommendation["use"] == "refit"
    assert recommendation["range"]["a"] == [0.1, 0.45] and recommendation["range"]["b"] == [1 / 3, 1 / 3]
    assert "a from 0.1 to 0.45, b = 0.333" in fitbench.fit("throttle", one_cone(1.03)).to_text()


@pytest.mark.filterwarnings("ignore:dh steps by")  # the step between the two bases
def test_best_takes_the_published_constants_at_another_angle(stored):
    best, gardel = fitbench.predict(stored, ANGLES, use="best"), fitbench.predict("throttle", ANGLES)
    assert list(best["basis"]) == ["published", "refit", "published"]
    assert list(best["value"] / gardel["value"]) == pytest.approx([1, 1.03, 1], abs=0.005)
    assert best["prediction_high"][2] == pytest.approx(gardel["prediction_high"][2])
    # Backwards, the tested cone is one of 240°.
    assert list(best["dh_reverse"]) == pytest.approx(list(gardel["dh_reverse"]))
    assert best["dh_reverse_prediction_high"][1] == pytest.approx(gardel["dh_reverse_prediction_high"][1])


def test_a_size_that_is_typed_to_three_digits_is_the_tested_one(stored):
    assert list(fitbench.predict(stored, ANGLES | {"b": [0.333]}, use="best")["basis"]) == ["refit"]


def test_the_refit_says_what_the_published_formula_gives_outside_its_range(stored):
    warnings = fitbench.calculate(stored, ANGLES | {"b": 0.75}).warnings
    (warning,) = [warning for warning in warnings if warning.code == "outside_tested_range"]
    assert f"{THROTTLE.evaluate(ANGLES | {'b': 0.75}):.3g}" in warning.text and list(warning.fix) == ["--use", "best"]


def test_a_solution_outside_the_range_is_the_published_formulas(stored):
    given = {"a": 0.3, "c": 0.3, "dh": 1.8}
    best, gardel = (fitbench.calculate(spec, given, solve="b", use="best").frame for spec in (stored, "throttle"))
    assert list(best["b"]) == pytest.approx(list(gardel["b"]))


@pytest.mark.filterwarnings("ignore:dh steps by")  # the step between the two bases
def test_the_published_band_widens_to_its_error_on_the_users_pieces():
    data = one_cone(1.1)
    result = fitbench.fit("throttle", data)
    rms = np.sqrt(np.mean((data["dh"] - THROTTLE.evaluate({name: data[name].to_numpy() for name in "abc"})) ** 2))
    best, published = (result.predict(ANGLES, use=use).iloc[0] for use in ("best", "published"))
    assert best["prediction_high"] - best["value"] == pytest.approx(
        1.9925 * rms, rel=1e-3
    )  # t on 74 degrees of freedom
    assert published["prediction_high"] - published["value"] == pytest.approx(0.114, abs=5e-4)


def pump():
    speed = np.repeat([1000, 1500, 2900], 8)
    flow = np.tile(np.linspace(0.1, 1, 8), 3) * 0.021 * speed
    head = 6e-6 * speed**2 - 0.008 * flow**2 + np.random.default_rng(0).normal(0, 0.05, 24)
    return pd.DataFrame({"speed": speed, "Q": flow, "H": head})


def test_each_level_has_its_own_range(tmp_path):
    fitbench.fit("H = H0 - k*Q**2", pump(), each={"H0": "speed"}).save(tmp_path / "pump")

    def warnings(speed):
        return fitbench.calculate(tmp_path / "pump" / "fit.json", {"Q": 55, "speed": speed}).warnings

    (warning,) = warnings(1000)
    assert warning.code == "outside_tested_range" and "speed 1000 (2.1 to 21)" in warning.text
    assert not warnings(2900)
