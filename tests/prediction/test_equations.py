"""predict, plan, compare and export read an equation as fit does. All data are synthetic."""

import runpy

import numpy as np
import pandas as pd
import pytest

import fitbench

G = 9.80665
ORIFICE = "Q = Cd*pi*d^2/4*sqrt(2*g*h)"
FLOW = 0.61 * np.pi * 0.05**2 / 4 * np.sqrt(2 * G * 1)  # the closed form: 0.005304 m³/s


def calculated(equation, values, **fixed):
    return fitbench.calculate(equation, values, fixed=fixed)


def codes(result):
    return {warning.code for warning in result.warnings}


def test_gravity_is_known_and_the_inputs_are_converted():
    result = calculated(ORIFICE, {"d": "50mm", "h": "1000mm"}, Cd=0.61)
    assert result.frame["value [m^3/s]"].item() == pytest.approx(FLOW)
    assert not result.warnings


@pytest.mark.parametrize(("values", "fixed"), [({"g": "9.81"}, {}), ({"g": "9.81 m/s2"}, {}), ({}, {"g": 9.81})])
def test_gravity_given_in_si_converts_them_too(values, fixed):
    result = calculated(ORIFICE, {"d": "50mm", "h": "1000mm", **values}, Cd=0.61, **fixed)
    assert result.frame["value [m^3/s]"].item() == pytest.approx(FLOW * np.sqrt(9.81 / G))


def test_an_equation_that_converts_by_hand_is_left_alone():
    result = calculated("Q = Cd*pi*(d/1000)^2/4*sqrt(2*g*h/1000)", {"d": "50mm", "h": "1000mm"}, Cd=0.61, g=G)
    assert result.frame["value"].item() == pytest.approx(FLOW)
    assert not result.warnings


def test_a_typed_gravity_gets_the_fits_warning_and_its_fix_works(cli):
    words = ["predict", ORIFICE.replace("g*", "9.80665*"), "d=50mm", "h=1000mm", "--set", "Cd=0.61"]
    assert "--si" in cli(*words).err
    assert "0.0053" in cli(*words, "--si").out


def test_sizes_without_units_and_degrees_as_radians_are_warned_of():
    assert "assumed_unit" in codes(calculated(ORIFICE, {"d": "50", "h": "1000"}, Cd=0.61))
    assert not codes(calculated(ORIFICE, {"d": "0.05", "h": "1"}, Cd=0.61))
    assert "radians" in codes(calculated("y = a*tan(theta)", {"theta": "45deg"}, a=1))


def test_a_g_that_need_not_be_gravity_is_an_input():
    assert calculated("y = a + g*x", {"x": 2, "g": 3}, a=1).frame["value"].item() == 7
    with pytest.raises(fitbench.InputError, match=r"\bg\b"):
        calculated("y = a + g*x", {"x": 2}, a=1)


def test_no_unit_is_claimed_where_a_constant_may_have_one():
    assert "value" in calculated("Q = Cd*A*sqrt(2*g*h)", {"h": "1000mm"}, Cd=0.61, A=0.002).frame


def test_solving_for_a_head():
    rows = fitbench.predict(ORIFICE, {"d": "5 cm", "Q": f"{1000 * FLOW} l/s"}, fixed={"Cd": 0.61}, solve="h")
    assert rows["h"].item() == pytest.approx(1)


def test_headers_of_several_words_and_labels():
    table = pd.DataFrame({"Head loss [mm]": [1000.0, 1000.0], "edge": ["sharp", "round"]})
    equation = "V = where(edge == 'sharp', a, b)*sqrt(2*g*Head loss)"
    rows = fitbench.predict(equation, table, fixed={"a": 0.6, "b": 0.9})
    assert rows["value"].tolist() == pytest.approx(np.sqrt(2 * G) * np.array([0.6, 0.9]))


def test_an_export_holds_gravity_and_says_that_it_works_in_si(tmp_path):
    path = fitbench.export(ORIFICE, tmp_path / "orifice.py", fixed={"Cd": 0.61})
    assert runpy.run_path(str(path))["Q"](d=0.05, h=1.0) == pytest.approx(FLOW)
    assert "SI units" in path.read_text(encoding="utf-8")


def test_a_plan_knows_gravity_and_warns_of_a_typed_one():
    ranges = {"d": "20mm:50mm", "h": "100mm:900mm"}
    plan = fitbench.plan(ORIFICE, range=ranges, tests=3)
    assert list(plan.constants.index) == ["Cd"]
    assert "not_si" in codes(fitbench.plan(ORIFICE.replace("g*", "9.81*"), range=ranges, tests=3))


def test_a_comparison_reads_headers_of_several_words():
    flow = np.arange(1.0, 9)
    table = {"Head loss": 2 * flow**2 + np.resize([0.1, -0.1], 8), "Q": flow}
    contenders = fitbench.compare(["Head loss = k*Q^2", "Head loss = k*Q"], table).contenders
    assert "Q^2" in contenders.to_string().splitlines()[-2]


@pytest.mark.parametrize("per_metre", [1000, 100, 1 / 0.3048])
@pytest.mark.parametrize("equation", [ORIFICE, "Q=Cd*pi*d**2/4*sqrt(2*g*h)"])
def test_a_standard_equation_asks_for_units_that_cannot_be_si(equation, per_metre):
    heads = np.array([0.2, 0.4, 0.7, 1])
    table = {"Q": FLOW * np.sqrt(heads) * [1.001, 0.999, 0.999, 1.001], "d": 0.05}
    with pytest.raises(fitbench.InputError, match="No unit is stated for Q, d and h") as raised:
        fitbench.fit(equation, table | {"h": per_metre * heads})
    assert raised.value.code == "missing_unit"
    assert fitbench.fit(equation, table | {"h": heads}).constants["value"].item() == pytest.approx(0.61, rel=1e-3)


def test_a_switch_given_as_zero_is_off_in_the_command():
    assert "--si" not in fitbench.fit("y = a*x", {"x": [1, 2, 3], "y": [2, 4.1, 5.9]}, si=0).command


def test_a_formula_object_knows_gravity():
    assert list(fitbench.formula(ORIFICE, ["d", "h"]).to_lmfit().param_names) == ["Cd"]


@pytest.mark.parametrize(
    ("equation", "given", "in_si"),  # by hand
    [("h = h1 + h2", {"h1": "1m", "h2": "50mm"}, 1.05), ("V = 4*Q/(pi*D^2)", {"Q": "10l/s", "D": "50mm"}, 5.09296)],
)
def test_units_that_no_constant_makes_up_for_get_a_warning(equation, given, in_si):
    assert [(w.code, w.fix) for w in fitbench.calculate(equation, given).warnings] == [("not_si", ["--si"])]
    assert fitbench.predict(equation, given, si=True)["value"].tolist() == pytest.approx([in_si], rel=1e-5)
    assert not fitbench.calculate("A = b*h", {"b": "5mm", "h": "3mm"}).warnings


def test_a_fit_warns_of_a_difference_of_unlike_units():
    rows = {"h1 [m]": [1, 2, 3, 4], "h2 [mm]": [100, 300, 200, 500], "Q [l/s]": [0.9, 1.7, 2.8, 3.5]}
    assert "not_si" in [warning.code for warning in fitbench.fit("Q = k*(h1 - h2)", rows).warnings]
    assert "not_si" not in [warning.code for warning in fitbench.fit("Q = k*(h1 - h2/1000)", rows).warnings]


def test_g_beside_a_density_is_gravity():
    rows = fitbench.predict("P = rho*g*Q*H", {"rho": "1g/cm3", "Q": "36m3/h", "H": "10m"})
    assert rows["value"].tolist() == pytest.approx([980.665])  # 1000 × 9.80665 × 0.01 × 10
