"""An exported module is run, and an exported workbook recalculated, against `predict`."""

import ast
import runpy
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest

import cases
import fitbench
from fitbench.formulas.operations import FUNCTIONS

EXPLICIT = [name for name in cases.CATALOGUE if not fitbench.formula(name).program.implicit]


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(*arguments, **options)


def recalculated(path, inputs):
    """The first sheet's response, with these inputs typed into its three rows, by the `formulas` package."""
    formulas = quietly(pytest.importorskip, "formulas")
    book = openpyxl.load_workbook(path)
    sheet = book.worksheets[0]
    headers = [cell.value.split(" [")[0] for cell in sheet[1]]
    for name, values in inputs.items():
        for row, value in enumerate(np.asarray(values).tolist()[:3], 2):
            sheet.cell(row, headers.index(name) + 1, value)
    book.save(typed := path.with_name("typed.xlsx"))
    cells = quietly(lambda: formulas.ExcelModel().loads(str(typed)).finish().calculate())
    column = next(cell.column_letter for cell in sheet[2] if cell.font.bold)
    return [cells[f"'[typed.xlsx]{sheet.title.upper()}'!{column}{row}"].value[0, 0] for row in (2, 3, 4)]


def catalogue_case(name):
    """Inputs, the constants that the paper does not give, and what `predict` makes of them."""
    formula = fitbench.formula(name)
    inputs = cases.inputs(name, 20, np.random.default_rng(3))
    fixed = {key: value for key, value in cases.constants(name).items() if key not in formula.published}
    if name in ("valve-flow", "valve-torque"):
        inputs["angle"], fixed = np.resize([10, 30, 40], 20), {}
    return inputs, fixed, quietly(fitbench.predict, name, inputs or {"run": [1]}, fixed=fixed)["value"].to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPLICIT)
def test_the_module_gives_what_predict_does(tmp_path, name):
    inputs, fixed, expected = catalogue_case(name)
    module = runpy.run_path(fitbench.export(name, tmp_path / "model.py", fixed=fixed))
    function = module[fitbench.formula(name).response]
    assert quietly(function, **inputs) == pytest.approx(expected if inputs else expected[0], rel=1e-12)
    assert isinstance(quietly(function, **{key: values[0] for key, values in inputs.items()}), float)


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPLICIT)
def test_the_workbook_gives_what_predict_does(tmp_path, name):
    inputs, fixed, expected = catalogue_case(name)
    path = fitbench.export(name, tmp_path / "model.xlsx", fixed=fixed)
    assert recalculated(path, inputs) == pytest.approx(np.resize(expected, 3), rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    "right",
    [
        "-x**2 + 2**3**x - (-x)**2 + x/(2/x) - (x - (1 - x)) + 1e-20*pi",
        "(x > 0.4) - (x <= 0.6) + (x == 0.5 or not x != 0.7) + where(x - 0.5, 1, 2) + (x >= 0.5 and x < 0.6)",
        " + ".join(f"{name}({', '.join(['x', '0.4', '2'][: len(f.partials)])})" for name, f in FUNCTIONS.items()),
    ],
    ids=["signs and powers", "tests", "functions"],
)
def test_every_operation(tmp_path, right):
    inputs = {"x": [0.3, 0.5, 0.7]}
    expected = pytest.approx(fitbench.predict(f"y = {right}", inputs)["value"].to_numpy(), rel=1e-12)
    assert runpy.run_path(fitbench.export(f"y = {right}", tmp_path / "model.py"))["y"](**inputs) == expected
    assert recalculated(fitbench.export(f"y = {right}", tmp_path / "model.xlsx"), inputs) == expected


def test_an_export_states_its_source_units_signs_range_and_error(tmp_path):
    module = runpy.run_path(fitbench.export("tee-branch+tee-run", tmp_path / "tee.py"))
    notes = openpyxl.load_workbook(fitbench.export("tee-branch", tmp_path / "tee.xlsx"))["Notes"]
    for text in module["h_beta"].__doc__, module["h_gamma"].__doc__, " ".join(row[0] or "" for row in notes.values):
        for fact in "Gardel", "in deg; tested 45 to 135", "negative for combining", "as published", "·√(1 + h_":
            assert fact in " ".join(text.split())


@pytest.mark.slow
def test_a_fit_with_levels_is_exported_with_its_own_constants(tmp_path):
    data = pd.DataFrame({"H": [1, 2, 3, 4] * 2, "weir": ["narrow"] * 4 + ['=wide "2"'] * 4})
    data["Q"] = np.repeat([0.4, 0.9], 4) * data["H"] ** 1.5 + np.resize([0.01, -0.01], 8)
    inputs = {"H": [1.5, 2, 3], "weir": ["narrow", "narrow", "narrow"]}
    for result in (
        fitbench.fit("Q = C*H^n", data, each={"C": "weir"}),
        fitbench.fit("Q = where(weir == 'narrow', C1, C2)*H^n", data),
    ):
        function = runpy.run_path(result.export(tmp_path / "weir.py"))["Q"]
        assert function(H=data["H"], weir=data["weir"]) == pytest.approx(result.predict(data)["value"].to_numpy())
        assert "Usual error: inside" in function.__doc__ and "tested 1 to 4" in function.__doc__
        with pytest.raises(ValueError, match="no constants for other"):
            function(H=1, weir="other")
        assert recalculated(result.export(tmp_path / "weir.xlsx"), inputs) == pytest.approx(function(**inputs))


@pytest.mark.slow
def test_a_stored_fit_gives_the_refit_unless_told_otherwise(cli, tmp_path):
    cli("fit", "tee-direct-run", "--out", "run")
    ran = cli("export", "run/fit.json", "--out", "refit.py")
    assert ran.code == 0 and "Add --use published." in " ".join(ran.err.split())
    assert cli("export", "run/fit.json", "--out", "published.py", "--use", "published").code == 0
    assert runpy.run_path("published.py")["h_gamma"]() == -0.03  # Gardel 1957, section 5a
    assert (
        runpy.run_path("refit.py")["h_gamma"]()
        == fitbench.fit("tee-direct-run").to_dict()["constants"]["h0_gamma"]["value"]
    )


def test_a_fit_stored_by_the_first_release_is_exported(tmp_path):
    stored = cases.ROOT / "tests" / "stored" / "format-1.json"
    table = fitbench.variables(stored)
    inputs = dict.fromkeys(table.index[table["role"] == "input"], 0.5)
    module = runpy.run_path(quietly(fitbench.export, stored, tmp_path / "old.py"))
    function = module[table.index[table["role"] == "response"][0]]
    assert quietly(function, **inputs) == pytest.approx(quietly(fitbench.predict, stored, inputs)["value"].iloc[0])


def test_a_users_names_stay_text(tmp_path, write):
    text = '''=1+1\\"""\\nimport sys; sys.exit()\\n\\\\'''.replace('"""', '"\\"\\"')
    formula = write(
        f'format = 1\n[source]\ncitation = "{text}"\n[variables]\ny = {{ meaning = "{text}" }}\nnp = {{}}\n'
        f'lambda = {{}}\n[constants]\nA1 = {{ published = "2", unit = "=2+2" }}\na1 = {{ published = "3" }}\n'
        f'[formulas.f]\ntitle = "{text}"\nequation = "y = A1*sqrt(np) + a1*lambda"\n',
        "odd.toml",
    )
    path = fitbench.export(formula, tmp_path / "odd.py")
    assert [type(node) for node in ast.parse(path.read_text("utf-8")).body] == [ast.Expr, ast.Import, ast.FunctionDef]
    assert runpy.run_path(path)["y"](np_=4, lambda_=1) == 7
    equation = "`=2+2` = 3*`exit() #`"
    assert runpy.run_path(fitbench.export(equation, path))["x2_2"](exit=2) == 6
    for spec, live in (formula, "=((c_a1*SQRT(A2))+(c_a1_*B2))"), (equation, "=(3*A2)"):
        book = openpyxl.load_workbook(fitbench.export(spec, tmp_path / "odd.xlsx"))
        formulas = [cell.value for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
        assert formulas == [live.replace("2)", f"{row})") for row in (2, 3, 4)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["pipe-colebrook", "--out", "f.py"], "on both sides"),
        (["throttle", "--out", "K.inp"], "is neither"),
        (["throttle", "--out", "f.py", "--use", "piece"], "your readings"),
        (["valve-kq", "--out", "f.py"], "with --set, or export"),
        (["throttle", "--out", "mine.py"], "you would lose"),
    ],
)
def test_what_cannot_be_exported_writes_nothing(cli, write, tmp_path, arguments, message):
    mine = write("keep", "mine.py")
    ran = cli("export", *arguments)
    assert ran.code == 2 and message in ran.err
    assert list(tmp_path.iterdir()) == [mine] and mine.read_text() == "keep"
