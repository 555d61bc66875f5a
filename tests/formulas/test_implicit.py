"""Equations with the response on both sides."""

import fluids
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import cases
import fitbench
from fitbench.fitting.options import Options
from fitbench.inference.assembly import assemble
from fitbench.inference.diagnostics import other_root
from fitbench.uncertainty.estimation import estimate

FRICTION = cases.EXAMPLES / "pipe.csv"  # synthetic
WEIR = "Q = C*(H + Q**2/(19.62*(H + P)**2))**1.5"  # a metre wide, with its velocity of approach
CHANNEL = """
[variables]
y = { physical = "(0, inf)" }
E = {}
q = {}
V = {}
[constants]
alpha = { published = "1" }
[definitions]
velocity_head = "alpha*(q/y)**2/19.62"
[formulas.depth]
equation = "y = E - velocity_head"
[formulas.velocity]
equation = "V = q/depth"
"""


def solved(equation, **values):
    return fitbench.formula(equation, inputs=list(values)).evaluate(values)


def weir_flow(head, crest=0.3, coefficient=1.8):
    """The smaller root by Brent's method: the gap is largest between the two."""

    def gap(flow):
        return flow - coefficient * (head + flow**2 / (19.62 * (head + crest) ** 2)) ** 1.5

    top = optimize.minimize_scalar(lambda flow: -gap(flow), bounds=(0, 100), options={"xatol": 1e-12}).x
    return optimize.brentq(gap, 0, top, xtol=1e-15) if gap(top) > 0 else np.nan


def weir_tests():
    heads = np.linspace(0.03, 0.6, 20)
    noise = 0.002 * np.random.default_rng(0).normal(size=20)
    return {"H": heads, "P": np.full(20, 0.3), "Q": [weir_flow(head) for head in heads] + noise}


def test_colebrook_equals_its_closed_form():
    # 0.01851387 is from an independent solver; fluids uses Lambert's W.
    row = fitbench.predict("pipe-colebrook", {"Re": 1e5}, fixed={"relative_roughness": 1e-4})
    assert row["value"].item() == pytest.approx(0.01851387, abs=5e-9)
    reynolds, roughness = np.geomspace(10, 1e9, 30), np.array([[0], [1e-6], [1e-3], [0.05]])
    ours = fitbench.formula("pipe-colebrook").evaluate({"Re": reynolds, "relative_roughness": roughness})
    theirs = [[fluids.Colebrook(float(re), float(e)) for re in reynolds] for e in roughness[:, 0]]
    assert ours == pytest.approx(np.array(theirs), rel=1e-10)


@pytest.mark.parametrize(
    "formula",
    [
        "pipe-colebrook",
        "1/sqrt(f) = -2*log10(relative_roughness/3.7 + 2.51/(Re*sqrt(f)))",
        "f = (-2*log10(relative_roughness/3.7 + 2.51/(Re*sqrt(f))))**-2",
    ],
)
def test_residuals_are_in_the_response_however_it_is_written(formula):
    found = cases.fitted(formula, FRICTION, bootstrap=200)["constants"]["relative_roughness"]
    reynolds, friction = np.loadtxt(FRICTION, delimiter=",", skiprows=1).T
    theirs, covariance = optimize.curve_fit(
        lambda each, e: [fluids.Colebrook(float(re), float(e)) for re in each], reynolds, friction, [0.002], xtol=1e-12
    )
    assert (found["value"], found["stderr"]) == pytest.approx((theirs[0], covariance[0, 0] ** 0.5), rel=1e-5)
    assert (found["value"], found["stderr"]) == pytest.approx((0.0020105, 0.0000465), abs=1e-7)  # to the last digit
    assert found["high"] - found["low"] == pytest.approx(2 * 2.262 * 0.0000465, rel=0.01)  # Student's t


def test_colebrook_from_rig_readings():
    flow, viscosity = np.linspace(2, 30, 8), 1.1386e-6  # l/s; water at 15 °C by IAPWS
    speed = flow / 1000 / (np.pi * 0.05**2)
    loss = [fluids.Colebrook(float(v * 0.1 / viscosity), 0.002) * 120 * v**2 / 19.6133 for v in speed]
    rig = {"flow [l/s]": flow, "head loss [m]": loss, "D [mm]": [100] * 8, "L [m]": [12] * 8}
    for water, tolerance in (({"nu [mm^2/s]": [1.1386] * 8}, 1e-8), ({"temperature [degC]": [15] * 8}, 2e-3)):
        found = cases.values(cases.fitted("pipe-colebrook", rig | water))
        assert found["relative_roughness"] == pytest.approx(0.002, rel=tolerance)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e3, 3.6e6])
def test_a_weir_takes_its_subcritical_root_in_any_unit_up_to_where_the_roots_meet(unit):
    heads = np.r_[0, np.geomspace(1e-3, 20, 200)]
    expected = np.array([0] + [weir_flow(head) for head in heads[1:]])
    assert 5 < np.isnan(expected).sum() < 100
    equation = "Q = u*1.8*(H + (Q/u)**2/(19.62*(H + 0.3)**2))**1.5"
    assert solved(equation, H=heads, u=unit) / unit == pytest.approx(expected, rel=1e-10, nan_ok=True)


@pytest.mark.parametrize(
    ("equation", "x", "root"),
    [
        ("y = x + y**2/4", -3, -2),  # the roots are -2 and 6, and substitution leaves 6
        ("y = 2*y - x", 3, 3),  # the only root, though substitution leaves it
        ("y = x - y*abs(y)", -6, -2),
        ("y = x - y*abs(y)", 0, 0),
        ("y = x + y**2", 0.25 - 1e-10, 0.5 - 1e-5),
        ("y = x/sqrt(5 - y)", 4, (1 + 17**0.5) / 2),  # the other root is 4, and the right side ends at 5
        ("y = x*exp(-y)", np.e, 1),
        ("1/y = 1/(x + y**2/4)", 0.75, 1),  # of 1 and 3
        ("y = x + y**2", 1, np.nan),
        ("y = y + 1/(x - y)", 2, np.nan),  # a pole is no root
        ("y = x + where(y < 2, 1, -1)", 2, np.nan),  # nor is a step
    ],
)
def test_which_root_is_taken(equation, x, root):
    assert solved(equation, x=x) == pytest.approx(root, rel=1e-9, nan_ok=True)


def test_slopes_of_many_fits_at_once():
    program = fitbench.formula("y = a*x - b*y**2").program
    a, b, x = np.array([[1.0], [2.0]]), 0.5, np.array([0.5, 1, 4])
    value, slopes = program.slopes({"a": a, "b": b, "x": x}, ["a", "b", "x"])
    root = np.sqrt(1 + 4 * a * b * x)  # of the quadratic's closed form
    assert value == pytest.approx((root - 1) / (2 * b))
    assert np.array(slopes) == pytest.approx(np.array([x / root, -(value**2) / root, a / root]))


@pytest.mark.slow
def test_fit_stored_fit_and_lmfit_agree(tmp_path):
    data = weir_tests()
    theirs, covariance = optimize.curve_fit(
        lambda heads, c: [weir_flow(head, 0.3, c) for head in heads], data["H"], data["Q"], [1.8]
    )
    result = fitbench.fit(WEIR, data)
    found = result.to_dict()["constants"]["C"]
    assert (found["value"], found["stderr"]) == pytest.approx((theirs[0], covariance[0, 0] ** 0.5), rel=1e-5)
    result.save(tmp_path)
    inputs = {"H": data["H"], "P": data["P"]}
    predicted = fitbench.predict(tmp_path / "fit.json", inputs)["value"].to_numpy()
    assert predicted == pytest.approx(result.residuals["predicted"].to_numpy(), rel=1e-12)
    model = fitbench.formula(WEIR, inputs=["H", "P"]).to_lmfit()
    assert model.fit(data["Q"], **inputs).best_values["C"] == pytest.approx(theirs[0], rel=1e-6)
    with pytest.raises(fitbench.InputError, match=r"no solution|undefined"):
        result.predict({"H": 20, "P": 0.3})


def test_rows_without_a_solution_are_named(write):
    path = write("E,q,y\n1,0.5,0.99\n1,1,0.94\n-1,1,0.5\n2,1,1.98\n")
    with pytest.raises(fitbench.InputError, match=r"no solution at .*data.csv line 4\."):
        fitbench.fit("y = E - a**2*(q/y)**2", path)


def test_a_file_chooses_the_root_and_another_formula_uses_it(write):
    _, shooting, tranquil = np.sort(np.roots([1, -1, 0, 1 / 19.62]))
    point = {"E": 1, "q": 1}
    path = write(CHANNEL, "channel.toml")
    assert fitbench.formula(f"{path}:depth").evaluate(point) == pytest.approx(tranquil)
    assert np.isnan(fitbench.formula(f"{path}:depth").evaluate({"E": 0.5, "q": 1}))  # below the least energy
    assert fitbench.formula(f"{path}:velocity").inputs == ("E", "q")
    assert fitbench.formula(f"{path}:velocity").evaluate(point) == pytest.approx(1 / tranquil)
    path = write(CHANNEL.replace("[formulas.depth]", "[formulas.depth]\nroot = [0, 0.4]"), "channel.toml")
    assert fitbench.formula(f"{path}:depth").evaluate(point) == pytest.approx(shooting)


def test_an_implicit_formula_with_constants_for_each_level(write):
    text = '[variables]\nx = {}\ny = {}\n[constants]\nk = {}\n[formulas.one]\nequation = "y = k*x - y**2"\nby = "pipe"'
    y = np.array([1.0, 2, 3] * 2)
    data = {"pipe": list("AAABBB"), "x": (y + y**2) / np.repeat([2, 5], 3), "y": y}
    assert cases.values(cases.fitted(write(text, "one.toml"), data)) == pytest.approx({"k_A": 2, "k_B": 5})


@pytest.mark.slow
def test_measurements_of_the_other_root_are_called_that():
    def found(equation, data):
        return [warning.code for warning in other_root.diagnose(estimate(assemble(equation, data, Options())))]

    depth = np.r_[np.linspace(0.6, 1, 60), 0.3]  # the last is supercritical
    data = pd.DataFrame({"E": depth + 1.05 / 19.62 / depth**2, "y": depth})
    assert found("y = E - alpha/(19.62*y**2)", data) == ["other_root"]
    assert not found("y = E - alpha/(19.62*y**2)", data[:-1]) and not found(WEIR, weir_tests())
    rearranged = cases.fitted("y = sqrt(alpha/(19.62*(E - y)))", data[-1:])
    assert cases.values(rearranged) == pytest.approx({"alpha": 1.05})


@pytest.mark.slow
def test_a_row_that_loses_its_solution_at_the_best_fit_is_named(write):
    rows = pd.concat([pd.DataFrame(weir_tests()), pd.DataFrame({"H": [2.2], "P": 0.3, "Q": 14})])
    with pytest.raises(fitbench.FitError, match=r"no solution at \S*data.csv line 22\."):
        fitbench.fit(WEIR, write(rows.to_csv(index=False)))
