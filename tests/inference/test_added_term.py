"""A term added to a catalogue formula. Data that are no bundled campaign are synthetic."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fitbench

RIG = Path(__file__).parents[2] / "docs/examples/rig.csv"
TERM = "h_beta = tee_branch + a4*q*(1 - abs(q))"
TEE = {"phi": 0.5, "delta": 90, "rho": 0, "q": -0.5}
FILE = f'[constants]\na4 = {{}}\n\n[formulas.mine]\nequation = "{TERM}"\n'


def gardel(inputs):
    return fitbench.formula("tee-branch").evaluate({name: np.asarray(inputs[name], float) for name in TEE})


def tees(a4, count=8, scatter=0.02):
    rng = np.random.default_rng(3)
    sizes = zip(np.linspace(0.4, 1, count), np.resize([45, 90, 135], count), strict=True)
    rows = pd.DataFrame(
        [(phi, delta, 0, q) for phi, delta in sizes for q in np.linspace(-0.9, 0.9, 8)], columns=list(TEE)
    )
    return rows.assign(h_beta=gardel(rows) + a4 * rows.q * (1 - rows.q.abs()) + rng.normal(0, scatter, len(rows)))


@pytest.fixture(scope="module")
def on_1963():
    return fitbench.fit(TERM, "blaisdell1963", scatter="constant")


def test_the_term_does_not_help_on_the_tees_of_1963(on_1963):
    record = on_1963.to_dict()
    assert record["constants"]["a4"]["value"] == pytest.approx(0.0112, abs=5e-5)  # computed independently
    assert (record["pieces"]["count"], record["term"]["verdict"]) == (9, "does_not_help")
    assert on_1963.finding[0].startswith("The term does not help; drop it.")


def test_a_real_term_helps_and_two_tees_cannot_tell():
    assert fitbench.fit(TERM, tees(0.5)).finding[0].startswith("The term helps")
    assert "The data cannot tell whether the term helps" in " ".join(fitbench.fit(TERM, tees(0.5, 2)).finding)


def test_the_term_stays_free_beside_a_constant_of_the_paper_and_is_judged_alone():
    rows = tees(0)
    rows["h_beta"] -= 0.3 * (1 - rows.q.abs()) ** 2  # h0_beta is -1.25 here
    record = fitbench.fit(TERM, rows, free=["h0_beta"]).to_dict()
    assert [name for name, c in record["constants"].items() if c["status"] != "fixed"] == ["h0_beta", "a4"]
    assert record["recommendation"]["use"] == "refit"
    assert record["term"]["verdict"] != "helps"


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_stored_fit_predicts_and_exports_with_and_without_the_term(on_1963, tmp_path):
    on_1963.save(tmp_path / "fit")
    with_term = gardel(TEE) - 0.25 * on_1963.constants.loc["a4", "value"]
    assert fitbench.predict(tmp_path / "fit", TEE)["value"].item() == pytest.approx(with_term)
    assert fitbench.predict(tmp_path / "fit", TEE, use="published")["value"].item() == pytest.approx(gardel(TEE))
    module = runpy.run_path(str(fitbench.export(tmp_path / "fit", tmp_path / "tee.py")))
    assert module["h_beta"](**TEE) == pytest.approx(with_term)


def test_a_formula_file_needs_only_its_own_constant(on_1963, write):
    path = write(FILE, "mine.toml")
    result = fitbench.fit(path, "blaisdell1963", scatter="constant")
    assert result.constants.loc["a4", "value"] == pytest.approx(on_1963.constants.loc["a4", "value"])
    for spec in (path, TERM):
        assert fitbench.predict(spec, TEE, fixed={"a4": 1})["value"].item() == pytest.approx(gardel(TEE) - 0.25)
        with pytest.raises(fitbench.InputError, match="a4"):
            fitbench.predict(spec, TEE)


def test_a_comparison_lists_the_published_formula_once():
    record = fitbench.compare(["tee-branch", TERM], tees(0.5)).to_dict()
    assert [c["kind"] for c in record["contenders"]].count("published") == 1
    assert record["terms"][TERM]["verdict"] == "helps"


def test_a_factor_is_one_without_the_term_and_the_papers_table_serves():
    record = fitbench.fit("dh = factor*throttle").to_dict()
    assert (record["n"], record["constants"]["factor"]["published"]) == (fitbench.fit("throttle").n, 1)


def test_a_term_in_the_reynolds_number_is_fitted_from_readings():
    flows, bores = np.tile([4.0, 8, 16, 32], 4), np.repeat([50, 65, 80, 95], 4)
    velocity = flows / 1000 / (np.pi * (bores / 1000) ** 2 / 4)
    reynolds = velocity * bores / 1000 / 1.0034e-6  # IAPWS, at 20 °C
    ratio = (bores / 150) ** 2
    dh = fitbench.formula("throttle").evaluate({"a": ratio, "b": 0.5, "c": ratio}) + 5000 / reynolds
    sheet = {"d_orifice [mm]": bores, "d_upstream [mm]": 150, "d_downstream [mm]": 150, "cone_angle [deg]": 180}
    sheet |= {"flow [l/s]": flows, "head_loss [m]": dh * velocity**2 / (2 * 9.80665)}
    assert fitbench.fit("dh = throttle + u/Re", sheet).constants.loc["u", "value"] == pytest.approx(5000, rel=5e-3)


@pytest.mark.parametrize(("unknown", "answer"), [("flow", 2), ("d_orifice", 50)])
def test_the_reynolds_number_of_a_term_follows_what_is_solved_for(unknown, answer):
    velocity = 0.002 / (np.pi * 0.05**2 / 4)
    reynolds = velocity * 0.05 / 0.8007e-6  # IAPWS, at 30 °C
    dh = fitbench.formula("throttle").evaluate({"a": 0.25, "b": 0.5, "c": 0.25}) + 20000 / reynolds
    given = {"d_orifice": "50mm", "d_upstream": "100mm", "d_downstream": "100mm", "cone_angle": 180, "flow": "2l/s"}
    given |= {"temperature": 30, "head_loss": f"{dh * velocity**2 / (2 * 9.80665)}m"}
    del given[unknown]
    solved = fitbench.calculate("dh = throttle + u/Re", given, fixed={"u": 20000}, solve=unknown)
    assert "unused_input" not in [warning.code for warning in solved.warnings]
    assert solved.frame.filter(regex=rf"^{unknown} ").iloc[:, 0].tolist() == pytest.approx([answer], rel=1e-3)


def test_an_exponent_of_a_term_has_no_published_value_and_its_profile_is_drawn():
    result = fitbench.fit("dh = throttle*(1 + c1*Re^n)", RIG)
    assert [result.to_dict()["constants"][name]["published"] for name in ("c1", "n")] == [0, None]
    assert len(result.plot("profiles").axes) == 2
    assert "Re=" not in result.to_text(verbose=True)  # the flow and the orifice give it


def test_check_judges_an_inline_term_and_a_slight_gain_is_no_help():
    assert fitbench.check(TERM, tees(0.5)).constants.set_index("name").loc["a4", "verdict"] == "contradicted"
    # Beside a scatter of 0.02, the term's rms of 0.0034 is 1.5 % of the error.
    rows = tees(0.02, count=600)
    assert fitbench.fit(TERM, rows, scatter="constant").to_dict()["term"]["verdict"] == "does_not_help"


def test_a_term_knows_the_velocity_and_a_difference_of_two_formulas():
    assert "flow" in fitbench.formula("dh = throttle + u*velocity").inputs
    assert fitbench.formula("h_gamma_beta = tee_run - tee_branch + u*q").adds_to == "tee-branch-to-run"


def test_a_hyphen_is_not_taken_for_a_minus():
    with pytest.raises(fitbench.InputError, match="write tee_branch"):
        fitbench.fit(TERM.replace("tee_", "tee-"), "blaisdell1963")


def test_a_column_of_that_name_wins():
    result = fitbench.fit("y = k*throttle", {"throttle": [1, 2, 3], "y": [2, 4, 6]})
    assert result.constants.loc["k", "value"] == pytest.approx(2)


def test_a_name_of_the_paper_is_not_taken_for_a_new_constant(write):
    with pytest.raises(fitbench.InputError, match="use a1 already"):
        fitbench.fit(TERM.replace("a4", "a1"), "blaisdell1963")
    with pytest.raises(fitbench.InputError, match=r"line 2.*uses a1 already"):
        fitbench.fit(write(FILE.replace("a4", "a1"), "mine.toml"), "blaisdell1963")
