"""Matching columns, units, rig readings and the field's usual mistakes."""

import shlex

import numpy as np
import pandas as pd
import pytest

import cases
import fitbench
from cases import fitted, values, warned
from fitbench.hydraulics.rigs import HYDRAULICS
from fitbench.observations import gathering
from fitbench.tables import sources

TEES = fitbench.dataset("gardel1957_c")[["phi", "delta", "rho", "h_beta"]]
TEE = "tee-dividing-branch"
WANTED = values(fitted(TEE))
G = 9.80665


@pytest.mark.slow
@pytest.mark.parametrize(
    "headers",
    [
        ["φ", "δ (°)", "ρ", "hβ"],
        [" PHI ", "Delta [DEG]", "Rhô [-]", "H beta"],
        ["ϕ", "angle", "rho (nominal)", "h(beta)"],
    ],
)
def test_spellings_of_headers(headers):
    assert values(fitted(TEE, TEES.set_axis(headers, axis=1))) == pytest.approx(WANTED)


def test_units_in_headers_are_converted():
    data = {"phi [%]": 100 * TEES.phi, "delta [rad]": np.radians(TEES.delta), "rho": TEES.rho, "h_beta": TEES.h_beta}
    assert values(fitted(TEE, data)) == pytest.approx(WANTED)


@pytest.mark.parametrize(
    ("unit", "metres"),
    [
        ("mm", 1e-3),
        ("Mm", 1e-3),
        ("ft", 0.3048),
        ("kPa", 1 / G),
        ("BAR", 100 / G),
        ("mCE", 1),
        ("mm H2O", 1e-3),
        ("psi", 0.70307),
    ],
)
def test_heads_and_pressures(unit, metres):
    result = fitbench.fit("local-loss", {"V": [1, 2], f"h [{unit}]": [1, 4]})
    assert list(result.residuals["measured"]) == pytest.approx([metres, 4 * metres], rel=1e-5)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("V [l/s]", "'l/s', but V must be in m/s.*col=.'flow'"),
        ("V [furlongs per blah]", "is not known"),
        ("V [m**9**9**9**9]", "is not known"),
        ("V [degC]", "must be in m/s"),
    ],
)
def test_a_wrong_unit_is_refused(header, message):
    with pytest.raises(fitbench.InputError, match=f"column 1.*{message}"):
        fitbench.fit("local-loss", {header: [1, 2], "h": [1, 4]})


def test_an_angle_is_not_a_ratio():
    with pytest.raises(fitbench.InputError, match=r"must be a pure number.*col={'cone_angle': "):
        fitbench.predict("throttle", {"a": 0.2, "b [deg]": 90, "c": 0})


def test_throttle_readings_follow_the_definitions():
    data = {
        "d_orifice [mm]": 100, "d_upstream [cm]": 20, "d_downstream [m]": [0.4, "Free"], "cone_angle": 90,
        "flow [m3/h]": 144, "head_loss [kPa]": 20,
    }  # fmt: skip
    rows = fitbench.fit("throttle", data, free=[]).residuals
    assert rows[["a", "b", "c", "suction"]].to_numpy() == pytest.approx(
        np.array([[0.25, 0.25, 0.0625, 1], [0.25, 0.25, 0, 0]])
    )
    assert rows["measured"].to_numpy() == pytest.approx(20_000 / (1000 * (0.04 / (np.pi * 0.05**2)) ** 2 / 2))


def test_tee_readings_follow_the_definitions():
    data = {
        "d_main [mm]": 200, "d_branch [mm]": 100, "fillet_radius [mm]": 10, "delta": 60, "flow_total [l/s]": 50,
        "flow_branch [l/s]": [20, -10], "head_beta [mm]": -100, "head_gamma [mm]": 20,
    }  # fmt: skip
    rows = fitbench.fit("tee-branch-to-run", data, free=[]).residuals
    assert rows[["phi", "rho", "q"]].to_numpy() == pytest.approx(np.array([[0.25, 0.05, 0.4], [0.25, 0.05, -0.2]]))
    assert rows["measured"].to_numpy() == pytest.approx(0.12 / ((0.05 / (np.pi * 0.1**2)) ** 2 / (2 * G)))


def test_col_takes_a_header_an_expression_or_a_value():
    data = {"Area of branch": 50 * TEES.phi, "Angle, measured": TEES.delta, "r/D": TEES.rho, "K": -TEES.h_beta}
    col = {"phi": "Area of branch / 50", "delta": "Angle, measured", "rho": "r/D", "h_beta": "-K"}
    assert values(fitted(TEE, data, col=col)) == pytest.approx(WANTED)
    rows = fitbench.fit(
        "local-loss", {"Q": [10, 20], "h": [0.1, 0.4]}, col={"D": "100 mm", "flow": "Q [l/s]"}
    ).residuals
    assert rows["V"][0] == pytest.approx(0.01 / (np.pi * 0.05**2))


@pytest.mark.parametrize(
    ("data", "col", "message"),
    [
        ({"Q": [1, 2], "h": 1}, {"D": "0.1 m"}, r"flow needs a unit.*col=.'flow': 'Q \[UNIT\]'"),
        ({"Q [l/s]": [1, 2], "h": 1}, {"D": "0.1 m", "flow": "2*Q"}, "Say what unit"),
        ({"speed": [1, 2], "h": 1}, {}, "no column for V.*speed.*col=.'V'"),
        ({"speed": [1, 2], "h": 1}, {"V": "sped"}, "Did you mean 'speed'"),
        ({"speed": [1, 2], "h": 1}, {"velocity": "speed"}, "has no variable"),
        ({"V": [1, -2], "h": 1}, {}, r"row 2, column 1 \('V'\): V = -2 m/s is impossible"),
        ({"t": [1, 0], "h": 1}, {"V": "1/t"}, "row 2.*cannot be worked out"),
    ],
)
def test_what_is_lacking_is_spelled_out(data, col, message):
    with pytest.raises(fitbench.InputError, match=message):
        fitbench.fit("local-loss", data, col=col)


@pytest.mark.parametrize(
    ("change", "code", "name", "remedy"),
    [
        ({"h_beta": -TEES.h_beta}, "wrong_sign", "h_beta", "-h_beta"),
        ({"delta": np.radians(TEES.delta)}, "radians", "delta", "delta [rad]"),
        ({"rho": 100 * TEES.rho}, "percent", "rho", "rho [%]"),
    ],
)
def test_a_usual_mistake_is_named_and_its_remedy_works(change, code, name, remedy):
    data = TEES.assign(**change)
    assert f"--col {shlex.quote(f'{name}={remedy}')}" in warned(fitted(TEE, data, free="k1,k3"), code)
    mended = fitted(TEE, data, col={name: remedy})
    assert values(mended) == pytest.approx(WANTED) and not warned(mended, code)


def test_per_cent_that_makes_a_ratio_impossible_is_refused_as_such():
    with pytest.raises(fitbench.InputError, match=r"row 1, column 1.*per cent.*phi \[%\]"):
        fitbench.fit(TEE, TEES.assign(phi=100 * TEES.phi))


def test_a_likely_cause_is_named_when_the_fit_fails(monkeypatch):
    def fail(*_, **__):
        raise fitbench.FitError("No fit.")

    monkeypatch.setattr("fitbench.fitting.solver.solve", fail)
    with pytest.raises(fitbench.FitError, match=r"opposite sign.*No fit\."):
        fitbench.fit(TEE, TEES.assign(h_beta=-TEES.h_beta))


def test_rows_of_the_wrong_flow_and_outside_the_tests_are_counted():
    data = pd.concat([TEES.assign(q=1), TEES.head(3).assign(q=0.5, delta=30)])
    record = fitted(TEE, data)
    assert "3 rows" in warned(record, "wrong_flow") and "tee-branch" in warned(record, "wrong_flow")
    assert "delta is outside the tested range, 45 to 135, on 3 rows" in warned(record, "outside_tested_range")


def test_inline_names_and_headers():
    data = {"Head loss (m)": cases.LINE["x"], "Flow (l/s)": cases.LINE["y"], "A": 7}
    for equation in ("Flow = a + b*Head loss", "flow = a + b*head_loss", "`Flow (l/s)` = a + b*head"):
        assert values(fitted(equation, data, start={"a": 0})) == pytest.approx({"a": 1, "b": 2})
    with pytest.raises(fitbench.InputError, match="None of a, b and z is a column"):
        fitbench.fit("y = a + b*z", cases.LINE)
    with pytest.raises(fitbench.InputError, match="Did you mean 'speed'"):
        fitbench.fit("y = sped*x", cases.LINE | {"speed": 1})


def measured(data, **col):
    result = fitbench.fit("local-loss", {"V": [1, 2], **data}, col=col)
    return list(result.residuals["measured"]), result.to_dict()


def test_an_expression_of_columns_converts_their_units():
    assert measured({"P1 [bar]": [1.1, 1.2], "P2 [kPa]": 109}, h="P1 - P2")[0] == pytest.approx([1 / G, 11 / G])
    assert measured({"drop [mm]": [-50, -200]}, h="-drop")[0] == pytest.approx([0.05, 0.2])
    pipe = {"V": [1, 2], "r": 0.05, "hf [mm]": [200, 800], "L [m]": 50}
    rows = fitbench.fit("pipe-strickler", pipe, free="k", col={"i": "hf/L"}).residuals
    assert list(rows["i"]) == pytest.approx([0.004, 0.016])


def test_an_expression_with_a_number_works_on_the_values_as_they_stand():
    values, record = measured({"A [mm]": [150, 300], "B [m]": 0.1}, h="A/1000 - B [m]")
    assert values == pytest.approx([0.05, 0.2]) and warned(record, "mixed_units")


def test_a_unit_at_the_end_of_a_header_counts():
    assert measured({"Loss_mm": [50, 200]}, h="Loss_mm")[0] == pytest.approx([0.05, 0.2])


def test_values_far_from_the_published_formula_are_suspect():
    assert "check the units" in warned(measured({"h": [50, 200], "branch": "A"})[1], "wrong_size")


READINGS = {
    "d_main [mm]": 150, "d_branch [mm]": 100, "delta": 90, "fillet_radius [mm]": 0, "flow_total [l/s]": [30, 20, 30],
    "flow_branch [m3/h]": [108, 72, 108.4], "head_gamma [mm]": [50, 23, 52],
}  # fmt: skip


def test_metered_flows_need_not_agree_exactly():
    record = fitted("tee-run", READINGS, free="h1_gamma", where="q == 1")
    assert record["n"] == 3 and "row 3" in warned(record, "at_limit")


def test_the_remedy_for_a_wrong_sign_works_on_readings():
    assert "--col head_gamma=-head_gamma." in warned(fitted("tee-dividing-run", READINGS), "wrong_sign")
    mended = fitted("tee-dividing-run", READINGS, col={"head_gamma": "-head_gamma"})
    assert values(mended)["h1_gamma"] == pytest.approx(-0.35, abs=0.01)


def test_slips_in_an_inline_formula():
    data = {"angle [deg]": [10, 20, 30], "K": [1, 2, 4], "y": [1, 2, 3.1]}
    assert "Write sind" in warned(fitted("y = a*sin(angle)", data), "radians")
    assert "--start k=1" in warned(fitted("y = a + k*angle", data), "constant_or_column")


def test_a_reading_that_is_free_on_some_rows_is_kept():
    sizes = {"d_orifice [mm]": 100, "d_upstream [mm]": 200, "cone_angle": 90, "dh": 2}

    def readings(downstream):
        table = sources.read(sizes | {"d_downstream [mm]": downstream}, sources.Hints())
        return gathering.gather(fitbench.formula("throttle"), [table], gathering.Selection(), HYDRAULICS).readings

    assert list(readings([400, "free"])["d_downstream"]) == [400, np.inf]
    assert "d_downstream" not in readings(["free", "free"])


def test_the_habits_of_a_spreadsheet_are_named():
    with pytest.raises(fitbench.InputError, match="measured quantity left of '='"):
        fitted("=a*x", cases.LINE)
    with pytest.raises(fitbench.InputError, match="headers, not a sheet's cells"):
        fitted("h = a*x", cases.LINE, col={"h": "=C5-D5"})


def test_a_measured_size_may_pass_the_tested_range_by_rounding():
    def message(angles):
        record = fitted(TEE, {"phi": 1, "rho": 0, "h_beta": -1, "delta": angles}, free=[])
        return " ".join(w["message"] for w in record["warnings"] if w["code"] == "outside_tested_range")

    assert not message([44.83, 90, 135.2])
    assert "on 2 rows" in message([44.83, 140, 150]) and "as far as 150:" in message([44.83, 140, 150])


THROTTLES = "a,b,c,dh\n0.1,{},0,1.6\n0.3,{},0,1.9\n0.5,{},0,1.9\n"
TEE_SHEET = "phi,delta,rho,q,h_gamma\n1,60,0,-1,0.2\n0.5,60,0,-1,0.8\n0.5,90,0,-1,-0.8\n1,60,0,1,-0.3\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "sheet", "code"),
    [
        ("throttle", THROTTLES.format(60, 120, 180), "out_of_range"),  # per cent would not do
        ("throttle", THROTTLES.format(17, 33, 50), "out_of_range"),
        ("throttle", THROTTLES.format(60, 120, 180).replace(",b,", ",b [deg],"), "wrong_unit"),
        ("favre-run", TEE_SHEET, "out_of_range"),
        ("tee-combining-run", TEE_SHEET, "wrong_flow"),
        ("crane-run", TEE_SHEET, "not_valid"),
    ],
)
def test_a_fix_settles_its_error_or_warning(cli, write, formula, sheet, code):
    path = write(sheet)
    try:
        (fix,) = [warning.fix for warning in fitbench.fit(formula, path).warnings if warning.code == code]
    except fitbench.InputError as error:
        assert error.code == code
        fix = error.fix
    assert not warned(cli("fit", formula, path, "--json", *fix).json(), code)
