"""NIST's 27 problems from both starts, against lmfit's defaults: python tests/benchmarks/nist_digits.py

A fit passes with 6 digits on every value and 4 on every standard error (Lanczos1: values only).
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import fitbench

TESTS = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(TESTS))

import nist  # noqa: E402


def ours(equation, data, start):
    constants = fitbench.fit(equation, data, start=start, intervals="linear").to_dict()["constants"]
    return {name: (constant["value"], constant["stderr"]) for name, constant in constants.items()}


def lmfit_alone(equation, data, start):
    inputs = {name: data[name].to_numpy() for name in data if name != "y"}
    model = fitbench.formula(equation, list(inputs)).to_lmfit()
    measured = np.log(data["y"]) if equation.startswith("log") else data["y"]
    result = model.fit(measured.to_numpy(), model.make_params(**start), **inputs)
    return {name: (parameter.value, parameter.stderr) for name, parameter in result.params.items()}


def passes(solver, path, which):
    equation, data, starts, certified = nist.load(path)
    try:
        found = solver(equation, data, starts[which])
    except (ValueError, fitbench.FitError):
        return False
    values, errors = np.abs(np.array([found[name] for name in certified], float) / list(certified.values()) - 1).T
    return bool(values.max() < 1e-6 and (errors.max() < 1e-4 or path.stem == "Lanczos1"))


if __name__ == "__main__":
    paths = sorted((TESTS.parent.parent / "shared" / "nist").glob("*.dat"))
    if not paths:
        sys.exit("Put NIST's StRD .dat files in ../shared/nist.")
    warnings.simplefilter("ignore")
    for solver in (ours, lmfit_alone):
        print(solver.__name__, sum(passes(solver, path, i) for path in paths for i in (0, 1)), "of", 2 * len(paths))
