"""Own curves, K, range checks and awkward equations: the module and the workbook against `predict`.

The files beside this one are synthetic.
"""

import re
import runpy
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import cases
import fitbench
import workbooks
from fitbench.formulas.expression import parse
from fitbench.formulas.operations import FUNCTIONS
from fitbench.formulas.program import compile_program
from fitbench.output.exports import slopes

HERE = Path(__file__).parent
TEE = cases.ROOT / "tests" / "hydraulics" / "rigs" / "tee-taps.csv"
pytestmark = pytest.mark.slow


@dataclass
class Case:
    source: object  # a fit, or a formula
    inputs: dict
    use: str | None = None
    fixed: dict | None = None

    def export(self, path):
        if isinstance(self.source, fitbench.Result):
            return self.source.export(path, use=self.use)
        return fitbench.export(self.source, path, fixed=self.fixed)

    def expected(self):
        """By the name of each response and answer."""
        if isinstance(self.source, fitbench.Result):
            rows = self.source.predict(self.inputs, use=self.use)
        else:
            rows = fitbench.predict(self.source, self.inputs, fixed=self.fixed)
        if "response" in rows:
            values = {name: group["value"] for name, group in rows.groupby("response")}
            rows = rows[rows["response"] == rows["response"].iloc[0]]
        else:
            values = {None: rows["value"]}
        answers = ("K_branch", "K_run", "K_upstream", "dh_reverse")
        return {k: v.to_numpy() for k, v in (values | {name: rows[name] for name in answers if name in rows}).items()}


def pumps():
    table = pd.DataFrame(
        {"Q [l/s]": [5, 10, 15, 20, 10, 20, 30, 40], "N [rpm]": [1494, 1498, 1495, 1497, 2901, 2899, 2903, 2897]}
    )
    table["H [m]"] = (table["N [rpm]"] / 300) ** 2 - 0.02 * table["Q [l/s]"] ** 2 + np.resize([0.1, -0.1, -0.1], 8)
    return fitbench.fit("H = H0 - b*Q^2", table, each={"H0": "N"})


def bevelled_plate():
    """Its sizes are the same both ways, but it loses a tenth less in reverse."""
    flow = np.r_[np.linspace(10, 20, 6), -np.linspace(10, 20, 6)]
    sizes = {"d_orifice [mm]": 50, "d_upstream [mm]": 100, "d_downstream [mm]": 100, "cone_angle [deg]": 180}
    loss = np.where(flow > 0, 0.025, 0.0225) * flow**2 * np.resize([1.002, 0.998], 12)
    return fitbench.fit("throttle", pd.DataFrame({"flow [l/s]": flow, "head_loss [m]": loss, **sizes}))


def gardels_tees():
    """Eight pieces with their own curves, and a refit that is recommended."""
    rng, rows = np.random.default_rng(2), []
    for phi, delta in zip(np.linspace(0.2, 1, 8), [45, 90, 135, 60, 120, 75, 105, 90], strict=True):
        rows.append(pd.DataFrame({"phi": phi, "delta": delta, "rho": 0.02, "q": np.linspace(-1, 0.8, 10)}))
    table = pd.concat(rows, ignore_index=True)
    table["h_gamma"] = fitbench.predict("tee-run", table, fixed={"j4": 1.2})["value"] + rng.normal(0, 0.01, len(table))
    return fitbench.fit("tee-run", table)


def make_cases():
    throttle, tee = (
        fitbench.fit("throttle", cases.EXAMPLES / "raw-throttle.csv"),
        fitbench.fit("tee-branch+tee-run", TEE),
    )
    own = tee.tested.iloc[0]
    q = np.linspace(-1, 1, 9)
    tees = {name: np.r_[np.full(9, own[name]), own[name] * 1.005, own[name] * 0.8] for name in ("phi", "delta", "rho")}
    tees["q"] = np.r_[q, 0.3, 0.3]
    throttles = {"a": [0.2844, 0.287, 0.4], "b": [1 / 3, 0.335, 0.5], "c": [0.2844, 0.287, 0.1]}
    x = {"x": [1.0, 3.5, 5.0]}
    deep = "x"
    for step in range(70):
        deep = f"where(x>{step},{deep},{step})" if step % 2 else f"sind({deep})"
    return {
        "own throttle": Case(throttle, throttles, "best"),
        "both directions": Case(
            fitbench.fit("throttle", TEE.with_name("throttle-both-ways.csv")),
            {"a": [0.36, 0.2025, 0.3], "b": [1 / 3, 2 / 3, 0.5], "c": [0.2025, 0.36, 0.1]},
            "best",
        ),
        "symmetric piece": Case(bevelled_plate(), {"a": [0.25, 0.3, 0.25], "b": [0.5] * 3, "c": [0.25] * 3}, "best"),
        "own K": Case(fitbench.fit("local-loss", TEE.with_name("hot-water.csv")), {"V": [0.1, 1, 9]}, "best"),
        "own tee": Case(tee, tees, "best"),
        "refitted tee": Case(tee, tees),
        "one head of a tee": Case(fitbench.fit("tee-branch", TEE), tees, "best"),
        "many tees": Case(
            gardels_tees(),
            {"phi": [0.2, 0.2, 0.5, 0.5, 1], "delta": [45, 45, 80, 80, 90], "rho": [0.02, 0.02, 0.02, 0.1, 0.02]}
            | {"q": [-0.45, 0.9, -0.5, -0.5, 0.3]},
            "best",
        ),
        "published tee": Case("tee-branch", tees),
        "integer power": Case("y = a*x**b*where(x>3,1,2)**-1", x, fixed={"a": 2, "b": 1.5}),
        "large integer": Case("y = x/log(10**20)", x),
        "builtin names": Case("y = int + float*len + range", dict.fromkeys(("int", "float", "len", "range"), x["x"])),
        "unused division by zero": Case("y = where(k == 0, x, x/k + 1/k + (-8)**k)", x, fixed={"k": 0}),
        "deep": Case(f"y = {deep}", {"x": [1.0, 50, 100]}),
        "Greek": Case(HERE / "greek.toml", {"V": [1.0, 2, 3]}),
        "groups of an input": Case(
            fitbench.fit("Q = Cd*pi*d^2/4*sqrt(2*g*h)", HERE / "each-by-an-input.csv", each={"Cd": "d"}),
            {"d": [0.03, 0.0601, 0.09], "h": [0.5, 0.7, 1]},
        ),
        "settings": Case(pumps(), {"Q": [6, 12, 18], "N": [1495, 2900, 2890]}),
    }


@pytest.fixture(autouse=True)
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield


@pytest.fixture(scope="module")
def all_cases():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return make_cases()


def test_modules(all_cases, tmp_path):
    for name, case in all_cases.items():
        module = runpy.run_path(case.export(tmp_path / "model.py"))
        first = re.search(r"^def (\w+)", (tmp_path / "model.py").read_text("utf-8"), re.M)[1]
        for quantity, expected in case.expected().items():
            assert module[quantity or first](**case.inputs) == pytest.approx(expected, rel=1e-11, nan_ok=True), name


def test_workbooks_in_libreoffice(all_cases, tmp_path):
    """Each is recalculated with the case's inputs, and with its own examples, whose stored values must be right."""
    typed, examples, stored = [], [], []
    for place, case in enumerate(all_cases.values()):
        typed.append(workbooks.type_in(case.export(tmp_path / f"typed{place}.xlsx"), case.inputs))
        stored.append(workbooks.stored_values(path := case.export(tmp_path / f"examples{place}.xlsx")))
        openpyxl.load_workbook(path).save(path)
        examples.append(path)
    books = workbooks.recalculate(*typed, *examples)
    for (name, case), book in zip(all_cases.items(), books, strict=False):
        columns = {heading: values for sheet in reversed(book.values()) for heading, values in sheet.items()}
        for quantity, expected in case.expected().items():
            assert columns[quantity or next(iter(book))] == pytest.approx(expected, rel=1e-11, nan_ok=True), name
    for name, before, after in zip(all_cases, stored, books[len(typed) :], strict=True):
        for sheet, columns in before.items():
            for heading, values in columns.items():
                expected = after[sheet][heading]
                if not isinstance(values[0], str):
                    expected = pytest.approx(expected, rel=1e-11, abs=1e-14, nan_ok=True)
                assert values == expected, (name, heading)


def test_workbooks_keep_to_excels_limits(all_cases, tmp_path):
    """64 nested functions and 8,192 characters; and no name may be r, c or look like a cell."""
    for case in all_cases.values():
        book = openpyxl.load_workbook(case.export(tmp_path / "model.xlsx"))
        assert all(re.fullmatch(r"c_[a-z0-9]\w*", name, re.A) for name in book.defined_names)
        for formula in (cell.value for sheet in book for row in sheet for cell in row if cell.data_type == "f"):
            open_brackets, deepest = [], 0
            for bracket in re.findall(r"[A-Z0-9]*\(|\)", re.sub('".*?"', "", formula)):
                open_brackets = open_brackets[:-1] if bracket == ")" else [*open_brackets, len(bracket) > 1]
                deepest = max(deepest, sum(open_brackets))
            assert deepest <= 64 and len(formula) <= 8192
    assert "c_zeta" in openpyxl.load_workbook(all_cases["Greek"].export(tmp_path / "model.xlsx")).defined_names


def test_outside_the_tested_range_a_module_warns_and_a_workbook_flags(tmp_path):
    dh = runpy.run_path(fitbench.export("throttle", tmp_path / "throttle.py"))["dh"]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        dh(a=[0.05, 0.7], b=0.85, c=0)
    with pytest.warns(UserWarning, match=r"b is outside the tested range \(0.166 to 0.85\)") as caught:
        dh(a=0.3, b=0.9, c=0)
    assert caught[0].filename == __file__
    inputs = {"a": [0.3, 0.3, 0.9], "b": [0.5, 0.9, 0.5], "c": [0, 0, 0]}
    (book,) = workbooks.recalculate(workbooks.type_in(fitbench.export("throttle", tmp_path / "throttle.xlsx"), inputs))
    assert [flag[:12] for flag in book["dh"]["range"]] == ["inside", "b is outside", "a is outside"]


def test_a_refit_says_what_gardel_gives_where_it_leaves_its_range(all_cases, tmp_path):
    dh = runpy.run_path(all_cases["own throttle"].source.export(tmp_path / "refit.py", use="refit"))["dh"]
    gardel = fitbench.predict("throttle", {"a": 0.3, "b": 0.5, "c": 0})["value"].iloc[0]
    with pytest.warns(UserWarning, match=f"the published formula gives {gardel:.4g}"):
        dh(a=0.3, b=0.5, c=0)


def test_use_piece_has_no_value_for_another_piece(all_cases, tmp_path):
    result = all_cases["own throttle"].source
    dh = runpy.run_path(result.export(tmp_path / "piece.py", use="piece"))["dh"]
    with pytest.warns(UserWarning, match="No tested piece"):
        own, other = dh(a=[(80 / 150) ** 2, 0.5], b=1 / 3, c=(80 / 150) ** 2)
    assert own == pytest.approx(result.tested["value"].iloc[0]) and np.isnan(other)


def test_a_setting_far_from_every_group_is_refused(all_cases, tmp_path):
    head = runpy.run_path(all_cases["settings"].export(tmp_path / "pump.py"))["H"]
    with pytest.raises(ValueError, match="no constants for this N"):
        head(Q=10, N=2000)


def test_each_group_has_its_own_tested_range(all_cases, tmp_path):
    head = runpy.run_path(all_cases["settings"].export(tmp_path / "pump.py"))["H"]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        head(Q=35, N=2900)
    with pytest.warns(UserWarning, match="Q is outside the range that was tested for this N"):
        head(Q=35, N=1495)


def test_held_constants_are_not_called_fitted(all_cases, tmp_path):
    result = all_cases["refitted tee"].source
    notes = " ".join(runpy.run_path(result.export(tmp_path / "tee.py"))["h_beta"].__doc__.split())
    fitted, held = (
        set(re.findall(r"\w+", re.search(rf"Constants {kind}.*?: (.*?)\.", notes)[1])) for kind in ("fitted", "held")
    )
    status = result.constants["status"]
    assert "k3" in held and status["k3"] == "undetermined"
    assert not fitted & set(status.index[status.isin(["undetermined", "fixed"])])


@pytest.mark.parametrize("text", [*FUNCTIONS, "u**v", "u/v", "u*v - -u + (u > v)"])
def test_the_slope_of_every_operation_equals_the_programs_own(text):
    if text in FUNCTIONS:
        text = f"{text}({', '.join(['u', 'v', 'u*v'][: len(FUNCTIONS[text].partials)])})"
    program = compile_program(parse(text), {"u": parse("k*x"), "v": parse("m + x/9")})
    x, constants = np.array([0.2, 0.9]), {"k": 0.8, "m": 0.3}
    by_k, by_m = program.slopes({"x": x, **constants}, ["k", "m"])[1]
    change = compile_program(slopes.change(program, constants, {"k": 2.0, "m": -3.0}))
    assert change({"x": x}) == pytest.approx(2 * by_k - 3 * by_m, rel=1e-12)
