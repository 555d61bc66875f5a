"""For random equations on columns with units, fit, predict and both exports agree. Seeded, and synthetic.

The right values are numpy's, on the same text.
"""

import json
import runpy
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import fitbench
import workbooks

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROWS = 12
LENGTHS = {"m": 1, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}  # exact, by definition
UNITS = {"h": LENGTHS, "d": LENGTHS, "V": {"m/s": 1, "cm/s": 0.01, "ft/s": 0.3048}}
FLOWS = {"m3/s": 1, "l/s": 0.001, "m3/h": 1 / 3600, "l/min": 0.001 / 60}
WITH_GRAVITY = ("sqrt(2*g*h)", "(h + V**2/(2*g))*sqrt(2*g)", "sqrt(2*g)*h**1.5")
FACTORS = (
    *("d**2", "V", "h**(2/3)", "tanh(h/d)", "exp(-d/h)", "log(1 + h/d)", "max(h, d)", "abs(h - d)", "pi*d"),
    *("where(h > d, 1.0, 2.0)**-1", "cosd(theta/2)", "tand(theta/3)", "(-(d/h)**2)", "1/(1 + (d/h)**4)"),
)
NUMPY = {name: getattr(np, name) for name in ("sqrt", "tanh", "exp", "log", "where", "pi")} | {
    "max": np.maximum, "cosd": lambda x: np.cos(np.radians(x)), "tand": lambda x: np.tan(np.radians(x)), "g": 9.80665,
}  # fmt: skip


class Case(NamedTuple):
    result: fitbench.Result
    equation: str
    si: bool
    elsewhere: pd.DataFrame  # the same inputs, in other units
    as_taken: dict  # the inputs in the units in which the equation works
    expected: np.ndarray


def in_random_units(inputs, rng):
    """The inputs under headers with units, and each one's factor to SI."""
    units = {name: rng.choice(list(UNITS[name])) if name in UNITS else "deg" for name in inputs}
    factors = {name: UNITS.get(name, {}).get(unit, 1) for name, unit in units.items()}
    return pd.DataFrame({f"{name} [{units[name]}]": inputs[name] / factors[name] for name in inputs}), factors


def random_case(seed):
    """By turns an equation with gravity, one converted by si=True, and one in the file's own units."""
    rng, kind = np.random.default_rng(seed), seed % 3
    first, second, third, fourth = rng.choice(FACTORS, 4, replace=False)
    right = f"k1*{first}*{rng.choice(WITH_GRAVITY) if kind == 0 else second} + k2*{third}*{fourth}"
    used = compile(right, "equation", "eval").co_names
    inputs = {name: rng.uniform(*((20, 120) if name == "theta" else (0.1, 0.9)), ROWS) for name in [*UNITS, "theta"]}
    inputs = {name: values for name, values in inputs.items() if name in used}
    table, factors = in_random_units(inputs, rng)
    elsewhere, _ = in_random_units(inputs, rng)
    flow_unit = rng.choice(list(FLOWS))
    as_taken = {name: inputs[name] / factors[name] for name in inputs} if kind == 2 else inputs
    exact = eval(right, NUMPY | as_taken | {"k1": 0.7, "k2": 0.3})
    table[f"Q [{flow_unit}]"] = exact * rng.normal(1, 1e-3, ROWS) / (1 if kind == 2 else FLOWS[flow_unit])
    result = fitbench.fit(f"Q = {right}", table, si=kind == 1, scatter="relative" if exact.min() > 0 else "constant")
    constants = result.constants["value"].to_dict()
    expected = eval(right, NUMPY | as_taken | constants)
    assert np.abs(expected - exact).max() < 0.01 * np.abs(exact).max(), right
    return Case(result, f"Q = {right}", kind == 1, table if kind == 2 else elsewhere, as_taken, expected)


@pytest.fixture(scope="module")
def cases():
    return [random_case(seed) for seed in range(15)]


def test_the_fit_the_stored_fit_and_the_typed_equation_agree(cases, tmp_path):
    for number, case in enumerate(cases):
        stored = tmp_path / f"{number}.json"
        stored.write_text(json.dumps(case.result.to_dict()), encoding="utf-8")
        fixed = case.result.constants["value"].to_dict()
        for got in (
            case.result.residuals["predicted"],
            fitbench.predict(stored, case.elsewhere)["value"],
            fitbench.predict(case.equation, case.elsewhere, fixed=fixed, si=case.si)["value"],
        ):
            assert got.to_numpy() == pytest.approx(case.expected, rel=1e-9), case.equation


def test_the_python_modules_agree(cases, tmp_path):
    for number, case in enumerate(cases):
        fixed = case.result.constants["value"].to_dict()
        of_fit = case.result.export(tmp_path / f"fit{number}.py")
        of_equation = fitbench.export(case.equation, tmp_path / f"typed{number}.py", fixed=fixed)
        for path in (of_fit, of_equation):
            got = runpy.run_path(str(path))["Q"](**case.as_taken)
            assert got == pytest.approx(case.expected, rel=1e-9), case.equation


def test_the_workbooks_agree_in_libreoffice(cases, tmp_path):
    paths = [workbooks.type_in(c.result.export(tmp_path / f"{i}.xlsx"), c.as_taken) for i, c in enumerate(cases)]
    for case, book in zip(cases, workbooks.recalculate(*paths), strict=True):
        (sheet,) = book.values()
        assert sheet["Q"][:ROWS] == pytest.approx(case.expected, rel=1e-9), case.equation
