import pickle
import subprocess
import sys

import lmfit
import pytest

import cases
import fitbench

TEE = {"phi": 0.44, "delta": 60, "rho": 0.04}


def value(name, inputs, **options):
    return fitbench.predict(name, inputs, **options)["value"].item()


def test_gardels_worked_examples():
    # Gardel 1962, §III.B.2 and Fig. 31. With c = 0, dh is 1/m².
    assert round(value("throttle", {"a": 0.053, "b": 0.75, "c": 0}), 2) == 3.58
    assert round(value("throttle", {"a": 0.65, "b": 0.45, "c": 0.25}), 2) == 1.23
    assert round(value("throttle", {"a": 0.65, "b": 0.45, "c": 0}) ** -0.5, 3) == 0.735


@pytest.mark.parametrize(("q", "branch", "run"), [(0.5, -1.49483, -0.04500), (-0.5, 0.96577, -0.15229)])
def test_split_flow(q, branch, run):
    # From an independent transcription of formula (9).
    assert value("tee-branch", TEE | {"q": q}) == pytest.approx(branch, abs=5e-6)
    assert value("tee-run", TEE | {"q": q}) == pytest.approx(run, abs=5e-6)
    assert value("tee-branch-to-run", TEE | {"q": q}) == pytest.approx(run - branch, abs=1e-5)


def test_suction_follows_c_unless_given():
    point = {"a": 0.3, "b": 0.7, "c": 0.2}
    drowned, short = value("throttle", point), value("throttle", point | {"suction": 0})
    assert short**0.5 - drowned**0.5 == pytest.approx(0.8 * 0.1**2)  # formula (21)


def test_constants_by_level():
    assert value("local-loss", {"V": 3.63, "branch": "B"}) == pytest.approx(0.56, abs=0.005)  # Du Bois
    thrust = value("valve-thrust", {"D": 1.2, "H": 32.5, "angle": 22.5})
    assert thrust == pytest.approx(435 * 1.44 * 39.9)  # Gaden
    with pytest.raises(fitbench.InputError, match=r"fixed={'k_p'"):
        value("valve-thrust", {"D": 1.2, "H": 32.5, "angle": 30})


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in cases.CATALOGUE if fitbench.formula(name).constants])
def test_known_constants_are_recovered(name):
    free = fitbench.formula(name).free
    truth = {key: v * (1 + 0.04 * (-1) ** i) for i, (key, v) in enumerate(cases.constants(name).items()) if key in free}
    if name == "tee-branch-to-run":  # a difference: it sees only one of each of these pairs
        truth = {key: v for key, v in truth.items() if key not in ("h0_gamma", "j3", "j4")}
    record = cases.fitted(name, cases.simulate(name, truth, noise=1e-5))
    for key, expected in truth.items():
        found = record["constants"][key]
        assert found["status"] == "fitted"
        assert abs(found["value"] - expected) < min(4 * found["stderr"], 0.005 * abs(expected)), key


def test_every_throttle_constant_is_recovered_from_good_data():
    truth = {key: 1.02 * v for key, v in cases.constants("throttle").items()}
    record = cases.fitted("throttle", cases.simulate("throttle", truth, rows=400, noise=1e-7), free="all")
    assert cases.values(record) == pytest.approx(truth, rel=1e-3)


@pytest.mark.parametrize("mu", [-0.4, 0.05, 0.6, 0.9])
def test_hammer_peaks_finds_a_pipe_unlike_careys(mu):
    record = cases.fitted("hammer-peaks", cases.simulate("hammer-peaks", {"mu": mu, "B1": 40}, rows=25, noise=0.01))
    assert cases.values(record) == pytest.approx({"B1": 40, "mu": mu}, rel=0.02)


def test_to_lmfit_is_a_real_model_with_the_same_fit():
    model = fitbench.formula("throttle").to_lmfit()
    data = fitbench.dataset("gardel1962_fig24").query("not rejected")
    assert isinstance(model, lmfit.Model)
    theirs = model.fit(data["dh"].to_numpy(), model.make_params(), **{name: data[name].to_numpy() for name in "abc"})
    assert theirs.params.valuesdict() == pytest.approx(cases.values(cases.fitted("throttle")), rel=1e-4)


def test_to_lmfit_of_an_inline_formula_and_of_a_bare_constant():
    line = fitbench.formula("y = a + b*x").to_lmfit().fit(cases.LINE["y"], x=cases.LINE["x"])
    assert line.best_values == pytest.approx({"a": 1, "b": 2})
    assert fitbench.formula("tee-direct-run").to_lmfit().fit([1.0, 2.0]).best_values == pytest.approx({"h0_gamma": 1.5})


@pytest.mark.parametrize(
    ("name", "spelled"),
    [("lambda", "lambda_"), ("params", "params_"), ("data", "data_"), ("weights", "weights_"), ("self", "self_"),
     ("Head loss", "Head_loss"), ("Δp [m²]", "Δp_m"), ("2nd", "_2nd"), ("a.", "a_")],
)  # fmt: skip
def test_to_lmfit_takes_any_name_and_pickles(name, spelled):
    model = pickle.loads(pickle.dumps(fitbench.formula(f"y = a + method*`{name}`", inputs=[name]).to_lmfit()))
    assert model.independent_vars == [spelled]
    line = model.fit(cases.LINE["y"], **{spelled: cases.LINE["x"]})
    assert line.best_values == pytest.approx({"a": 1, "method_": 2})


@pytest.mark.parametrize("name", ["lambda", "ζ", "print", "value", "name"])
def test_to_lmfit_takes_any_name_for_a_constant(name):
    line = fitbench.formula(f"y = 1 + `{name}`*x").to_lmfit().fit(cases.LINE["y"], x=cases.LINE["x"])
    assert list(line.best_values.values()) == pytest.approx([2])


@pytest.mark.parametrize("name", ["mine.csv", "runs/q=1 (2).XLSX", "gardel1957_b"])
def test_data_in_the_place_of_the_formula_is_called_that(name):
    with pytest.raises(fitbench.InputError, match="looks like data, but stands where the formula belongs"):
        fitbench.fit(name)


def test_the_solver_loads_lmfit_only_to_minimise():
    code = "import sys, fitbench.fitting.solver; sys.exit('lmfit' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


WEIR = (cases.EXAMPLES / "weir.toml").read_text()


def test_a_formula_file_and_an_inline_formula_give_one_fit():
    data = cases.EXAMPLES / "weir.csv"
    declared = cases.values(cases.fitted(cases.EXAMPLES / "weir.toml", data, free="all"))
    inline = cases.values(cases.fitted("flow = 1000*C*0.5*(head/1000)**n", data, scatter="relative"))
    assert declared == pytest.approx(inline)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('published = "1.84"', "publish = 1", r"line 8, column 7 \(constants.C.publish\).*Did you mean 'published'"),
        ("C*width", "C*widht", r"line 16.*'widht' is not declared.*Did you mean 'width'"),
        ('"0.5"', '"2*width"', "line 12.*in terms of itself"),
        ('["C"]', '["K"]', "line 17.*free cannot be 'K'"),
        ('"(0, inf)", tested', '"positive", tested', "line 4.*no range"),
        ("[0.03, 0.3]", "[0.3, 0.03]", "line 4.*rising pair"),
        ("format = 1", "format = 2", "Upgrade"),
        ('"relative"', "relative", "not valid TOML.*line 18"),
        ("width = ", "H = ", "already under"),
    ],
)
def test_a_bad_formula_file_is_refused_with_its_place(write, old, new, message):
    with pytest.raises(fitbench.InputError, match=f"weir.toml.*{message}"):
        fitbench.formula(write(WEIR.replace(old, new), "weir.toml"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('legs.a = { diameter = "x" }', "either an inflow or an outflow"),
        ('readings.h = { unit = "m", between = ["a", "b"] }', "a leg cannot be 'a'"),
        ('readings.h = { unit = "m", between = ["a", "a"] }', "two legs"),
        ("derived.r = { tested = [0, 1] }", "expression is missing"),
        ('derived.r = { from = "k*x" }', "cannot depend on a constant"),
    ],
)
def test_bad_legs_and_derived_quantities_are_refused_with_their_line(write, line, message):
    text = f'variables = {{ x = {{}}, y = {{}} }}\nconstants.k = {{}}\n{line}\nformulas.f.equation = "y = k*x"\n'
    with pytest.raises(fitbench.InputError, match=message) as error:
        fitbench.formula(write(text, "f.toml"))
    assert (error.value.code, error.value.line) == ("bad_formula", 3)


def test_a_file_of_several_formulas_needs_a_name(write):
    path = write(WEIR + '[formulas.notch]\nequation = "Q = weir*H"\n', "weir.toml")
    with pytest.raises(fitbench.InputError, match="weir and notch"):
        fitbench.formula(path)
    assert value(f"{path}:notch", {"H": 0.25}) == pytest.approx(1.84 * 0.5 * 0.25**2.5)
