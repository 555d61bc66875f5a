import ast
import pickle

import numpy as np
import pytest
import sympy

import cases
import fitbench
from fitbench.formulas.expression import parse
from fitbench.formulas.operations import FUNCTIONS
from fitbench.formulas.program import Bound, compile_program


def program(text):
    return compile_program(parse(text))


@pytest.mark.parametrize(
    "text",
    [
        "x.real", "().__class__", "__import__('os')", "import os", "open('f')", "x[0]", "[x for x in y]", "'a'*9",
        "(lambda: 1)()", "f'{x}'", "(a := 1)", "os.sqrt(x)", "np.load(x)",
        "max(x; 0,5)", "x; y", "x # c", "sqrt(x=1)", "sqrt(*x)", "1j",
        "9**9**9**9", "x**9**9", "10**400", "1e999", "1/0", "2x", "",
        "(" * 500 + "x" + ")" * 500, "-" * 1500 + "x", "x+" * 2000 + "x",
        "mean(" * 9 + "x" + (",x" * 99 + ")") * 9,
    ],
    ids=lambda text: text[:20],
)  # fmt: skip
def test_anything_but_arithmetic_is_refused(text):
    with pytest.raises(fitbench.InputError):
        fitbench.fit(f"y = {text}", cases.LINE)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2*x^2", 18), ("−x² + 1", -8), ("2**-1*x", 1.5), ("1 < x <= 3", 1), ("x in (1, 3)", 1), ("not x", 0),
        ("where(x > 5, 1, 2)", 2), ("LN(exp(x))", 3), ("cosd(20*x)", 0.5), ("lambda*x + `two words`", 13),
        ("pi", np.pi), ("mean(x, 1, 2)", 2), ("AVERAGE(x)", 3), ("np.sqrt(x*x)*math.pi/PI()", 3), ("log(np.e)", 1),
        ("POWER(x; 2) + pow(2, x) + np.power(x, 0)", 18), ("IF(x = 3, 1, 2) + ifelse(x <> 3, 10, 20)", 21),
        ("np.where((x > 1) & (x < 2) | !(x > 0), 1, 2)", 2), ("IF(AND(x > 1, OR(x < 2, NOT(x > 5))), 1, 2)", 1),
        ("LOG(x*x, 3) + log2(8)", 5), ("MAX(1, x, 2) + pmin(x, 1)", 4), ("I(x^2) + x.^2 + 2.*x", 24),
        ("1 if x > 5 else np.cbrt(9*x)", 3),
    ],
)  # fmt: skip
def test_spellings(text, expected):
    assert program(text)({"x": 3.0, "lambda": 2.0, "two words": 7.0}) == pytest.approx(expected)


@pytest.mark.parametrize("name", [n for n, f in FUNCTIONS.items() if len(f.partials) == 1 and n != "sign"])
def test_each_function_has_sympys_derivative(name):
    x = sympy.Symbol("x", positive=True)
    special = {"abs": sympy.Abs(x), "log10": sympy.log(x, 10), "radians": sympy.rad(x), "degrees": sympy.deg(x)}
    in_degrees = name.endswith("d") and name not in special
    theirs = special.get(name) or getattr(sympy, name.removesuffix("d"))(sympy.rad(x) if in_degrees else x)
    value, (slope,) = program(f"{name}(x)").slopes({"x": 0.4}, ["x"])
    assert (value, slope) == pytest.approx([float(theirs.subs(x, 0.4)), float(theirs.diff(x).subs(x, 0.4))])


@pytest.mark.parametrize("name", cases.CATALOGUE)
def test_exact_derivatives_match_central_differences(name):
    formula = fitbench.formula(name)
    columns = cases.inputs(name, 40, np.random.default_rng(0))
    for edge in {"rho", "c"} & set(columns):
        columns[edge][:10] = 0
    point = formula.with_defaults(columns) | cases.constants(name)
    names = [*formula.constants, *(set(columns) - {"rho", "c", "n"})]
    for key, slope in zip(names, formula.program.slopes(point, names)[1], strict=True):
        step = 1e-6 * np.abs(point[key])
        above, below = (formula.program(point | {key: point[key] + side * step}) for side in (1, -1))
        assert slope + 0 * above == pytest.approx((above - below) / (2 * step), rel=1e-5, abs=1e-6), key


@pytest.mark.parametrize("text", ["x**k", "(x/k)**0.5", "sqrt(k*x)", "where(x > 0, k*log(x), 0)", "(k*x)**k"])
def test_a_slope_that_is_zero_at_zero_is_not_nan(text):
    assert program(text).slopes({"x": np.array([0.0, 1.0]), "k": 0.5}, ["k"])[1][0][0] == 0


def test_rounding_error_does_not_pose_as_a_slope():
    assert program("k*cos(radians(x))").slopes({"x": 90.0, "k": 1.0}, ["k"])[1] == [0]
    assert not program("(k*x)/(k*(x + 1))").slopes({"x": np.linspace(1, 2, 50), "k": 0.7}, ["k"])[1][0].any()


def test_text_of_which_python_would_warn_is_read_as_meant():
    assert parse("x > 1and x1or < 2") == parse("x > 1 and x1or < 2")
    assert parse(r"run == 'a\d'", condition=True).args[1].text == r"a\d"


def test_a_parse_that_another_thread_upsets_is_repeated(monkeypatch):
    real = ast.parse

    def upset(*arguments, **options):
        monkeypatch.undo()
        raise SystemError("AST constructor recursion depth mismatch")

    monkeypatch.setattr(ast, "parse", upset)
    assert parse("2*x").op == "*" and ast.parse is real


def test_a_bound_program_can_be_sent_to_a_worker():
    bound = pickle.loads(pickle.dumps(Bound(compile_program(parse("a*x**2")), {"x": 3.0}, ["a"])))
    assert bound.slopes([2.0]) == (18, [9])
