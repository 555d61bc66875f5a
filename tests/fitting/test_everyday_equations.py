"""A laboratory's everyday equations. The files are synthetic; their right values come from independent solvers."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cases
import fitbench
from cases import fitted, values, warned
from fitbench.hydraulics.standard_equations import READY

FILES = Path(__file__).parent / "files"
ORIFICE, WEIRS, PUMP = (FILES / f"{name}.csv" for name in ("orifice-mm", "shared-constant", "by-jittered-setting"))
LAW = "Q = Cd*pi*d^2/4*sqrt(2*g*h)"
G = 9.80665


def text_of(result):
    return " ".join(result.to_text(verbose=True).split())


def test_gravity_implies_si_and_a_stored_fit_converts_alike(tmp_path):
    result = fitbench.fit(LAW, ORIFICE)
    assert values(result.to_dict()) == pytest.approx({"Cd": 0.626}, abs=5e-4)
    assert not result.warnings
    result.save(tmp_path)
    flow = fitbench.predict(tmp_path / "fit.json", {"h [cm]": [20], "d [mm]": [25]})["value"][0]
    assert flow == pytest.approx(0.626 * np.pi * 0.025**2 / 4 * np.sqrt(2 * G * 0.2), rel=1e-3)


def test_gravity_beside_columns_in_si():
    assert values(fitted("h = K*v^2/(2*g)", FILES / "g-held-at-1.csv")) == pytest.approx({"K": 0.893}, abs=5e-4)


@pytest.mark.parametrize(
    "typed", [[LAW.replace("2*g", "2*9.81")], [LAW.replace("2*g", "19.62")], [LAW, "--set", "g=9.81"]]
)
def test_typed_gravity_beside_millimetres_has_the_fix_si(cli, typed):
    (warning,) = cli("fit", *typed, ORIFICE, "--json").json()["warnings"]
    assert (warning["code"], warning["fix"]) == ("not_si", ["--si"])
    record = cli("fit", *typed, ORIFICE, "--json", *warning["fix"]).json()
    assert record["constants"]["Cd"]["value"] == pytest.approx(0.626, abs=5e-4)
    assert not record["warnings"]


def test_gravity_beside_bare_numbers_warns_unless_they_look_like_si():
    bare = pd.read_csv(ORIFICE).set_axis(["h", "Q", "d"], axis=1)
    assert "do not look like SI" in warned(fitted(LAW.replace("Cd", "C"), bare), "assumed_unit")  # no standard one
    assert not fitted(LAW, bare / 1000)["warnings"]


@pytest.mark.parametrize(
    ("equation", "options"),
    [
        (LAW, {"col": {"g": "9.81"}}),
        ("Q = Cd*pi*d^2/4*sqrt(2*dp/rho)", {"col": {"dp": "h [mmH2O]"}, "fixed": {"rho": 1000}}),
    ],
)
def test_gravity_or_density_given_by_name_has_the_fix_si(equation, options):
    assert [warning["fix"] for warning in fitted(equation, ORIFICE, **options)["warnings"]] == [["--si"]]
    assert fitted(equation, ORIFICE, si=True, **options)["constants"]["Cd"]["value"] == pytest.approx(0.626, abs=5e-4)


@pytest.mark.parametrize(
    ("equation", "headers", "options", "code", "words"),
    [
        ("y = k*A*sqrt(2*32.2*x)", "y [cfs], x [ft], A [in2]", {}, "not_si", "feet and seconds, but A is in in2, so"),
        ("y = k*sqrt(2*981*x)", "y [cm/s], x [cm]", {"si": True}, "not_si", "centimetres"),
        ("y = k/3600*sqrt(dp/1e5)", "y [m3/h], dp [bar]", {}, "not_si", "a bar in pascals"),
        ("y = k*sqrt(2*x/1000)", "y [m/s], x [mbar]", {}, "not_si", "1000 looks like a density"),
        ("y = k*0.5*998.2*x^2", "y [kPa], x [m/s]", {}, "not_si", "998.2 looks like a density"),
        ("y = where(x < 3, a, b)*x", "y [l/s], x [mm]", {"si": True}, "not_si", "against 3"),
        ("y = k*(x/1450)^2", "y [m], x [rpm]", {"si": True}, "not_si", "against 1450"),
        ("y = k*d^2*sqrt(2*g*x)", "y [l/s], x [m]", {"fixed": {"d": 20}}, "assumed_unit", "in place of --set"),
        ("y = k*sqrt(2*g*x)", "y [kg/s], x [m]", {}, "assumed_unit", "mass flow"),
        ("y = k*sqrt(dp)", "y [l/s], dp [m]", {"si": True}, "assumed_unit", "mH2O"),
        ("y = k/(1 + 0.03*T)", "y, T [°C]", {"si": True}, "assumed_unit", "kelvins"),
        ("y = k*tan(45)*x", "y, x", {}, "radians", "Write tand"),
        ("y = k*sin(theta/2)*x", "y, x", {"fixed": {"theta": 60}}, "radians", "Write sind"),
    ],
)
def test_numbers_that_do_not_suit_the_units_are_warned_of(equation, headers, options, code, words):
    data = dict(zip(headers.split(", "), [cases.LINE["y"], cases.LINE["x"], cases.LINE["x"]], strict=False))
    assert words in warned(fitted(equation, data, **options), code)


@pytest.mark.parametrize(
    ("right", "header", "si"),
    [
        ("2*pi*x/60", "x [rpm]", lambda x: x * np.pi / 30),
        ("x*pi/30", "x [rev/s]", lambda x: x * 2 * np.pi),
        ("2*pi*x", "x [rpm]", lambda x: x * np.pi / 30),
        ("x", "x [rpm]", lambda x: x * np.pi / 30),
        ("(T + 273.15)", "T [°C]", lambda x: x + 273.15),
        ("(T - 273.15)", "T [°C]", lambda x: x),
        ("1000*9.81/x", "x [mm]", lambda x: 9.81e6 / x),
    ],
)
def test_an_input_is_converted_to_what_the_equation_takes(right, header, si):
    x = np.array([10.0, 20, 40])
    record = fitted(f"P = k*{right}", {header: x, "P [kW]": 2 * si(x) / 1000}, si=True)
    assert values(record) == pytest.approx({"k": 2})
    assert [warning["code"] for warning in record["warnings"]] == ["exact_fit"]


@pytest.mark.parametrize(
    ("equation", "headers"),
    [
        ("y = k*sqrt(x/1000)", ("y [m3/h]", "x [mbar]")),
        ("y = k*sqrt(2*x/1000)", ("y [m/s]", "x [Pa]")),
        ("y = k*sqrt(2*100*x/1000)", ("y [m/s]", "x [mbar]")),
        ("y = k*998*x^2/2/1000", ("y [kPa]", "x [m/s]")),
    ],
)
def test_a_pressure_in_the_unit_that_the_equation_takes_is_no_slip(equation, headers):
    assert not warned(fitted(equation, dict(zip(headers, [cases.LINE["y"], cases.LINE["x"]], strict=True))), "not_si")


def test_a_long_pipe_and_a_small_constant_are_no_slip():
    """Poiseuille's law, with the viscosity of water."""
    v = np.array([0.1, 0.2, 0.3])
    data = {"v [m/s]": v, "h [m]": 32e-6 * 10 * v / (G * 0.003**2)}
    record = fitted("h = 32*nu*L*v/(g*D^2)", data, fixed={"L": 10, "D": 0.003})
    assert values(record)["nu"] == pytest.approx(1e-6)
    assert not warned(record, "assumed_unit")


def test_gravity_on_the_left_or_beside_a_column_in_capitals():
    assert values(fitted("Q^2/(2*g) = K*(pi*d^2/4)^2*h", ORIFICE)) == pytest.approx({"K": 0.626**2}, rel=0.01)
    assert values(fitted(LAW, pd.read_csv(ORIFICE).assign(G=2))) == pytest.approx({"Cd": 0.626}, abs=5e-4)


def test_a_failed_fit_gives_the_warning_that_explains_it():
    """Swamee and Jain's friction factor, at a roughness of 0.1 mm."""
    v = np.linspace(0.5, 3, 10)
    loss = 0.25 / np.log10(1e-4 / 0.025 / 3.7 + 5.74 / (v * 25e3) ** 0.9) ** 2 * 80 * v**2 / (2 * G)
    law = "hf = 0.25/log10(e/(3.7*D) + 5.74/(v*D/nu)^0.9)^2*L/D*v^2/(2*g)"
    data = pd.DataFrame({"hf [mm]": 1000 * loss, "v [m/s]": v, "L [m]": 2, "D [mm]": 25, "nu [cSt]": 1})
    with pytest.raises(fitbench.FitError) as raised:
        fitbench.fit(law, data)
    assert raised.value.fix == ["--set", f"g={G}", "--si"]
    assert values(fitted(law, data, fixed={"g": G}, si=True))["e"] == pytest.approx(1e-4)


def test_a_conversion_by_hand_is_respected_and_a_double_one_is_caught():
    assert not fitted("Q/1000 = Cd*pi*(d/1000)^2/4*sqrt(2*9.81*h*0.001)", ORIFICE)["warnings"]
    assert "convert h to SI" in warned(fitted(LAW.replace("*h", "*h/1000"), ORIFICE), "not_si")


@pytest.mark.parametrize("area", ["4.909 cm2", "pi*d^2/4 [mm2]"])
def test_values_and_expressions_are_converted_too(area):
    record = fitted("Q = Cd*A*sqrt(2*g*h)", ORIFICE, col={"A": area})
    assert values(record) == pytest.approx({"Cd": 0.626}, abs=5e-4)


def test_what_cannot_be_converted_is_refused():
    with pytest.raises(fitbench.InputError, match="Say what unit"):
        fitbench.fit("Q = Cd*A*sqrt(2*g*h)", ORIFICE, col={"A": "pi*d^2/4"})
    with pytest.raises(fitbench.InputError, match="x cannot be converted to SI"):
        fitbench.fit("y = a*x", {"x [notches]": [1, 2, 3], "y": [1, 2, 3.1]}, si=True)


@pytest.mark.parametrize(
    ("equation", "header", "size"),
    [
        ("y = k*sqrt(2*g*h)", "h [mmH2O]", 1000),
        ("y = k*sqrt(2*g*h)", "h_mm", 1000),
        ("y = k*sqrt(2*g*h)", "h [kPa]", G),
        ("y = k*sqrt(2*dp/1000)", "dp [mmH2O]", 1000),
        ("y = k*sqrt(2*dp/1000)", "dp [kPa]", G),
    ],
)
def test_a_head_is_a_length_or_a_pressure_as_the_equation_needs(equation, header, size):
    head = np.array([0.1, 0.2, 0.4])
    data, name = {header: head * size, "y": 0.6 * np.sqrt(2 * G * head)}, re.match("[a-z]+", header)[0]
    assert values(fitted(equation, data, si=True, col={name: header})) == pytest.approx({"k": 0.6})


@pytest.mark.parametrize("tangent", ["tan(theta/2)", "tand(theta/2)", "tan(radians(theta)/2)", "tan(theta*pi/360)"])
def test_an_angle_is_converted_to_what_its_function_takes(tangent):
    data = {"theta [deg]": [30, 60, 90], "y": 2 * np.tan(np.radians([15, 30, 45]))}
    assert values(fitted(f"y = k*{tangent}", data, si=True)) == pytest.approx({"k": 2})


@pytest.mark.parametrize("name", ["g", "e"])
def test_an_ordinary_constant_called_g_or_e_is_fitted(name):
    """The closed form of a straight line, in the file's own unit."""
    data = {"x [mm]": cases.LINE["x"], "y": cases.LINE["y"]}
    assert values(fitted(f"y = a + {name}*x", data)) == pytest.approx({"a": 1, name: 2})


def test_a_falling_body_measures_g_without_a_warning():
    t = np.arange(1, 7) / 10
    record = fitted("s = s0 + g*t^2/2", {"t [s]": t, "s [cm]": 2 + 490 * t**2})
    assert values(record) == pytest.approx({"s0": 2, "g": 980})
    assert not warned(record, "constant_or_column")


def test_a_weir_with_its_velocity_of_approach_has_gravity():
    total = np.linspace(0.05, 0.2, 6)
    flow = 0.3 * np.sqrt(2 * G) * total**1.5
    data = {"h [mm]": 1000 * (total - flow**2 / (2 * G * 0.2**2)), "Q [l/s]": 1000 * flow}
    record = fitted("Q = C*sqrt(2*g)*(h + Q^2/(2*g*A^2))^1.5", data, col={"A": "0.2 m2"})
    assert values(record) == pytest.approx({"C": 0.3})


def test_gravity_that_the_data_can_determine_is_fitted_with_a_fix(cli, write):
    h = np.linspace(0.1, 0.5, 8)
    v = np.sqrt(h)
    path = write(pd.DataFrame({"h": h, "v": v[::-1], "E": 1.1 * h + v[::-1] ** 2 / (2 * G)}).to_csv(index=False))
    command = ("fit", "E = k*h + v^2/(2*g)", path, "--json")
    (fix,) = (w["fix"] for w in cli(*command).json()["warnings"] if w["code"] == "constant_or_column")
    assert cli(*command, *fix).json()["constants"]["g"]["status"] == "fixed"


def test_eulers_number():
    record = fitted("level = a*e^(-t/tau)", FILES / "e-held.csv")
    assert values(record) == pytest.approx({"a": 79.905, "tau": 35.217}, abs=1e-3)
    assert record["constants"]["tau"]["stderr"] == pytest.approx(0.17, abs=0.005)
    base = fitted("level = a*e^(-t/35.2165)", FILES / "e-held.csv", start={"e": 2})["constants"]["e"]
    assert (base["status"], base["value"]) == ("fitted", pytest.approx(np.e, abs=1e-3))


@pytest.mark.parametrize(("inputs", "fixed", "base"), [({}, {}, np.e), ({"e": 3}, {}, 3), ({}, {"e": 3}, 3)])
def test_a_prediction_knows_eulers_number(inputs, fixed, base):
    rows = fitbench.predict("y = a*e^t", {"t": [2]} | inputs, fixed={"a": 5} | fixed)
    assert rows["value"][0] == pytest.approx(5 * base**2)


@pytest.mark.parametrize(
    "equation",
    [
        "y = a*np.exp(-b*x)", "y ~ a*exp(-b*x)", "y <- a*exp(-b*x)", "y(x) = a*math.exp(-b*x)", "y = a*pow(np.e, -b*x)",
        "y = a*POWER(EXP(1); -b*x)", "y ~ ifelse(x > 0, a*exp(-b*x), 0)", "y = IF(x=0, a, a*EXP(-b*x))",
        "y = IFS(x<0, 0, x=0, a, TRUE, a*EXP(-b*x))", "y = a⋅(1 + np.expm1(-b∗√x⁴/np.clip(x, 1e-9, 1e9)))",
        "y = np.where(~(x < 0), a*10^(-b*x*lg(np.e)), np.hypot(x, 1))", "y = a*exp(-b*x) + (x < 0)*(x > -9)*2*log(-x)",
    ],
)  # fmt: skip
def test_spellings_of_excel_numpy_and_r(equation):
    record = fitted(equation, FILES / "equation-spelling.csv", intervals="linear")
    assert values(record) == pytest.approx({"a": 5.0813, "b": 0.3035}, abs=1e-4)


def test_habits_that_would_mean_something_else_are_caught():
    with pytest.raises(fitbench.InputError, match="Write out its constants"):
        fitbench.fit("y ~ x", cases.LINE)
    assert "base 10" in warned(fitted("y = a + b*LOG(x)", cases.LINE), "logarithm_base")


@pytest.mark.parametrize(
    ("name", "headers"),
    [
        ("Flow", ["Flow rate (L/min)", "Flow rate (m3/s)"]),
        ("U", ["U=Q/A (m/s)"]),
        ("Sped", ["Speed (rpm)"]),
        ("Q", ["Q1", "Q2"]),
        ("h", ["h_mm"]),
        ("d", ["Diameter (mm)"]),
    ],
)
def test_a_name_near_a_header_is_no_new_constant(cli, write, name, headers):
    path = write(pd.DataFrame(cases.LINE | dict.fromkeys(headers, (2, 1, 5, 3, 4))).to_csv(index=False))
    with pytest.raises(fitbench.InputError) as raised:
        fitbench.fit(f"y = a*x + b*{name}", path)
    assert all(header in str(raised.value) for header in headers)
    assert set(cli("fit", f"y = a*x + b*{name}", path, "--json", *raised.value.fix).json()["constants"]) == {"a", "b"}
    assert name in fitted(f"y = a*x + {name}", path, start={name: 1})["constants"]


def test_a_constant_that_the_data_determine_may_begin_a_header():
    assert values(fitted("y = a + b*x", cases.LINE | {"angle": (2, 1, 5, 3, 4)})) == pytest.approx({"a": 1, "b": 2})


def test_the_unit_of_a_spare_column_is_no_near_name():
    data = cases.LINE | dict.fromkeys(["D (m)", "T (K)", "mass (g)"], (2, 1, 5, 3, 4))
    assert set(fitted("y = K*x^m/(2*g)", data)["constants"]) == {"K", "m"}


def test_si_is_not_ignored_by_a_formula_file_without_units(write):
    formula = write('[variables]\nx = {}\ny = {}\n[constants]\na = {}\n[formulas.line]\nequation = "y = a*x"', "a.toml")
    with pytest.raises(fitbench.InputError, match="gives none for x"):
        fitbench.fit(formula, cases.LINE, si=True)


@pytest.mark.parametrize(
    ("equation", "options", "code"),
    [
        ("y = a*log(x - 1)", {}, "undefined"),
        ("y = a*(x - 1)", {"scatter": "relative"}, "relative_at_zero"),
        ("y = a + b*x + c*x^2", {"loss": "huber"}, "too_few_rows"),
    ],
)
def test_the_fix_of_an_error_settles_it(cli, write, equation, options, code):
    path = write(pd.DataFrame(cases.LINE).to_csv(index=False))
    with pytest.raises(fitbench.InputError) as raised:
        fitbench.fit(equation, path, **options)
    assert raised.value.code == code
    flags = [f"--{name}={value}" for name, value in options.items()]
    assert cli("fit", equation, path, *flags, *raised.value.fix).code == 0


def test_a_name_taken_in_the_other_case_can_be_made_a_constant(cli, write):
    command = (
        "fit",
        "y = k*x + a",
        write(pd.DataFrame(cases.LINE | {"A": [2, 1, 5, 3, 4]}).to_csv(index=False)),
        "--json",
    )
    (fix,) = (w["fix"] for w in cli(*command).json()["warnings"] if w["code"] == "constant_or_column")
    assert set(cli(*command, *fix).json()["constants"]) == {"k", "a"}


def test_a_name_that_begins_two_headers_names_both():
    with pytest.raises(fitbench.InputError, match=r"L/min.*m3/s"):
        fitbench.fit("Head = a*Speed^2 - b*Flow^2", FILES / "column-as-constant.csv")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equation", "options", "names"),
    [
        ("Q = C*H^n", {"each": {"C": "weir"}}, ("C_narrow", "C_wide")),
        ("Q = where(weir=='narrow', C1, C2)*H^n", {}, ("C1", "C2")),
        ('Q = IF(weir="wide", C2, C1)*H^n', {}, ("C1", "C2")),
    ],
)
def test_separate_and_shared_constants(tmp_path, equation, options, names):
    result = fitbench.fit(equation, WEIRS, **options)
    record = result.to_dict()
    assert values(record) == pytest.approx({names[0]: 0.36133, names[1]: 0.92024, "n": 1.5347}, rel=2e-5)
    assert record["constants"]["n"]["stderr"] == pytest.approx(0.0084, abs=5e-5)
    result.save(tmp_path)
    flows = fitbench.predict(tmp_path / "fit.json", {"H": [0.1, 0.1], "weir": ["wide", "narrow"]})["value"]
    assert list(flows) == pytest.approx([0.92024 * 0.1**1.5347, 0.36133 * 0.1**1.5347], rel=2e-4)


@pytest.mark.parametrize(
    ("equation", "options", "words"),
    [
        ("Q = where(weir=='narow', C1, C2)*H^n", {}, "Did you mean 'narrow'"),
        ("Q = where(weir==narrow, C1, C2)*H^n", {}, "weir == 'narrow'"),
        ("Q = C*H^n", {"each": {"C": "Q"}}, "what the formula gives"),
        ("Q = C*H^n", {"each": {"K": "weir"}}, "no constant"),
        ("Q = C*H^n", {"each": {"C": "wier"}}, "Did you mean 'weir'"),
        ("Q = C*H^n", {"each": {"C": "weir", "n": "source"}}, "one column of labels"),
    ],
)
def test_bad_labels_are_refused(equation, options, words):
    with pytest.raises(fitbench.InputError, match=words):
        fitbench.fit(equation, WEIRS, **options)


def test_a_formula_file_takes_each_too():
    data = pd.read_csv(cases.EXAMPLES / "weir.csv", comment="#")
    both = pd.concat([data.assign(crest="A"), data.assign(crest="Süd", **{data.columns[1]: 2 * data.iloc[:, 1]})])
    found = values(fitted(cases.EXAMPLES / "weir.toml", both, each={"C": "crest"}))
    assert found["C_Süd"] == pytest.approx(2 * found["C_A"])


def test_a_negative_setting_keeps_its_sign_in_the_name():
    data = {"x": [1, 2, 1, 2], "y": [3, 6, 4, 8], "angle": [-5, -5, 5, 5]}
    assert values(fitted("y = k*x", data, each={"k": "angle"})) == pytest.approx({"k_minus_5": 3, "k_5": 4})


def test_noisy_settings_are_one_group():
    assert list(fitted("H = a - b*Q^2", PUMP, by="N")["groups"]["fits"]) == ["1500", "2200", "2800"]
    for equation, name in (("H = a - b*Q^2", "a"), ("H = a*N^2 - b*Q^2", "b")):
        result = fitbench.fit(equation, PUMP, each={name: "N"})
        assert {f"{name}_1500", f"{name}_2200", f"{name}_2800"} < set(result.constants.index)
        assert result.predict({"Q": 0.5, "N": 1495})["value"][0] == pytest.approx(4, abs=0.05)


@pytest.mark.parametrize("labels", [(2019, 2020, 2021), (101, 102, 201, 202)])
def test_years_and_run_numbers_stay_apart(labels):
    data = pd.concat([pd.DataFrame(cases.LINE).assign(run=label) for label in labels])
    assert len(fitted("y = a + b*x", data, each={"a": "run"})["constants"]) == len(labels) + 1


@pytest.mark.parametrize(
    ("file", "zero", "n", "error"),
    [("offset-held", 141.41, 1.4828, 0.072), ("offset-false-zero", 0.61549, 1.4541, 0.043)],
)
def test_a_rating_curve_needs_no_start(file, zero, n, error):
    constants = fitted("Q = C*(h-h0)^n", FILES / f"{file}.csv", scatter="relative")["constants"]
    assert (constants["h0"]["value"], constants["n"]["value"]) == pytest.approx((zero, n), rel=3e-5)
    assert constants["n"]["stderr"] == pytest.approx(error, abs=5e-4)


@pytest.mark.parametrize("scatter", ["constant", "relative", "mixed", "power"])
@pytest.mark.parametrize("zero", [-0.4, 1234.5])
@pytest.mark.slow
def test_a_rating_curve_converges_under_every_scatter_and_datum(scatter, zero):
    depth = np.geomspace(0.02, 3, 20)
    flow = 9 * depth**1.7 * np.exp(0.01 * np.random.default_rng(0).normal(size=20))
    constants = values(fitted("Q = C*(h-h0)^n", {"h": zero + depth, "Q": flow}, scatter=scatter, intervals="linear"))
    assert (constants["h0"], constants["n"]) == pytest.approx((zero, 1.7), abs=0.06)


def test_a_start_that_leads_nowhere_is_not_called_undetermined(write):
    """At the file's start the exponential is 0 on every row."""
    formula = write(
        "[variables]\nx = {}\ny = {}\n[constants]\na = { start = 1 }\nb = { start = 1 }\n"
        '[formulas.decay]\nequation = "y = a*exp(-b*x)"\n',
        "decay.toml",
    )
    x = np.linspace(1000, 5000, 9)
    assert values(fitted(formula, {"x": x, "y": 3 * np.exp(-x / 2000)})) == pytest.approx({"a": 3, "b": 5e-4})


def polynomial(degree):
    return "level = c0 + " + " + ".join(f"c{k}*year^{k}" for k in range(1, degree + 1))


@pytest.mark.parametrize("degree", [4, 5])
def test_a_polynomial_in_raw_years_is_solved(degree):
    """Against numpy's fit on a scaled axis."""
    data = pd.read_csv(FILES / "polynomial-raw-years.csv")
    residuals = data["level"] - np.polynomial.Polynomial.fit(data["year"], data["level"], degree)(data["year"])
    assert fitted(polynomial(degree), data)["rms"] == pytest.approx(np.sqrt(np.mean(residuals**2)), rel=1e-4)


@pytest.mark.parametrize("degree", [6, 8])
def test_beyond_that_the_error_gives_the_centred_form(degree):
    with pytest.raises(fitbench.FitError) as raised:
        fitbench.fit(polynomial(degree), FILES / "polynomial-raw-years.csv")
    assert raised.value.code == "not_centred"
    rms = fitted(raised.value.text.split('"')[1], FILES / "polynomial-raw-years.csv")["rms"]
    assert rms == pytest.approx(0.1645, abs=5e-5) if degree == 6 else rms < 0.1645


def test_constants_that_cancel_are_also_printed_in_full():
    said = text_of(fitbench.fit(polynomial(3), FILES / "printed-digits.csv")).partition("To calculate, use")[2]
    printed = [float(number) for number in re.findall(r"c\d = (-?[\d.]+\d(?:e-\d+)?)", said)[:4]]
    assert np.polynomial.Polynomial(printed)(2020) == pytest.approx(57.48, abs=0.005)
    assert "To calculate" not in text_of(fitbench.fit("y = a + b*x", cases.LINE))


def test_the_result_names_its_units():
    result = fitbench.fit(LAW, ORIFICE)
    assert "standard gravity" in text_of(result)
    assert "hold for Q in m³/s, d in m and h in m" in text_of(result)
    assert result.to_dict()["units"] == {"Q": "m^3/s", "d": "m", "h": "m"}


X = np.linspace(50, 250, 6)
HEAD = np.sqrt(2 * G * X / 1000)
# Synthetic sheets in everyday units, from each law's textbook form, with the constants that made them.
SHEETS = {
    "Orifice": ({"d [mm]": 20, "h [mm]": X, "Q [l/s]": 0.61 * np.pi * 0.1 * HEAD}, {"Cd": 0.61}),
    "Venturi or orifice meter": (
        {"d [mm]": 20, "D [mm]": 40, "h [mm]": X, "Q [l/s]": 0.98 * np.pi * 0.1 * HEAD / np.sqrt(15 / 16)},
        {"Cd": 0.98},
    ),
    "Rectangular weir": ({"b [cm]": 30, "h [mm]": X, "Q [l/s]": 2 / 3 * 0.62 * 0.3 * HEAD * X}, {"Cd": 0.62}),
    "V-notch weir": ({"theta [deg]": 90, "h [mm]": X, "Q [l/s]": 8 / 15 * 0.58 * HEAD * X**2 / 1000}, {"Cd": 0.58}),
    "Valve Kv": ({"dp [kPa]": X, "Q [l/min]": 6.3 * np.sqrt(X / 100) * 1000 / 60}, {"Kv": 6.3}),
    "Pump curve": ({"Q [l/s]": X, "H [m]": 40 - 3e-4 * X**2}, {"H0": 40, "k": 3e-4}),
    "Rating curve": ({"h [cm]": X, "Q [l/s]": 0.2 * (X - 41) ** 1.6}, {"C": 0.2, "h0": 41, "n": 1.6}),
    "Blasius": ({"Re": 100 * X, "f": 0.316 * (100 * X) ** -0.25}, {"a": 0.316, "m": -0.25}),
}


@pytest.mark.parametrize("ready", READY, ids=lambda ready: ready.title)
def test_each_ready_equation_is_in_the_manual_and_gives_its_constants_back(ready):
    assert f"| {ready.title} | `{ready.equation}` |" in (cases.ROOT / "docs" / "your-formula.md").read_text()
    sheet, truth = SHEETS[ready.title]
    record = fitted(ready.equation, pd.DataFrame(sheet), si=ready.si)
    assert values(record) == pytest.approx(truth)
    assert [warning["code"] for warning in record["warnings"]] == ["exact_fit"]
    assert set(ready.inputs) == {header.split()[0] for header in sheet}
