"""Rival formulas."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import cases
import fitbench
from cases import warned
from fitbench.fitting.options import Options
from fitbench.inference import comparison
from fitbench.observations.gathering import Selection
from fitbench.output.words import comparison_words

RNG = np.random.default_rng(5)
TWO = pd.DataFrame({"x": np.tile(np.arange(1.0, 11), 2), "rig": np.repeat(["old", "new one"], 10)})
TWO["y"] = 1 + 2 * TWO["x"] + 0.1 * TWO["x"] * (TWO["rig"] == "old") + RNG.normal(0, 0.3, 20)


def test_compare_is_statsmodels_on_linear_models():
    record = fitbench.compare(["y = a + b*x + c*x**2", "y = a + b*x", "y = a*sqrt(x)"], TWO, by="rig").to_dict()
    found = {contender["formula"]: contender for contender in record["contenders"]}
    line, parabola = smf.ols("y ~ x", TWO).fit(), smf.ols("y ~ x + I(x**2)", TWO).fit()
    assert found["y = a + b*x"]["aicc"] == pytest.approx(-2 * line.llf + 2 * 3 + 2 * 3 * 4 / 16)
    assert found["y = a + b*x"]["cv_rms"] == pytest.approx(np.sqrt(np.mean(line.get_influence().resid_press ** 2)))
    apart = [TWO.y[r] - smf.ols("y ~ x", TWO[~r]).fit().predict(TWO[r]) for r in (TWO.index < 10, TWO.index >= 10)]
    assert found["y = a + b*x"]["group_cv_rms"] == pytest.approx(np.sqrt(np.mean(np.square(apart))))
    (test,) = record["tests"]  # the root is nested in neither
    assert (test["inner"], test["F"]) == ("y = a + b*x (refit)", pytest.approx(parabola.compare_f_test(line)[0]))


def test_published_formulas_compete_without_free_constants():
    record = fitbench.compare(["throttle-first", "throttle"]).to_dict()
    ranking = [(c["formula"], c["kind"], c["constants"]) for c in record["contenders"]]
    assert ranking[:2] == [("throttle", "published", 0), ("throttle", "refit", 5)] and len(ranking) == 4
    assert warned(record, "tuned_on_data")


def test_compare_refuses_different_responses():
    with pytest.raises(fitbench.InputError, match="common likelihood"):
        fitbench.compare(["y = a*x", "log(y) = a + b*log(x)"], TWO)


def test_compare_brings_an_inline_formula_to_the_declared_unit():
    formulas = [cases.EXAMPLES / "weir.toml", "flow = k*head**1.5"]  # one law, in m³/s and in l/s
    refits = [
        c for c in fitbench.compare(formulas, cases.EXAMPLES / "weir.csv").to_dict()["contenders"] if c["constants"]
    ]
    assert refits[0]["aicc"] == pytest.approx(refits[1]["aicc"])


def test_an_implicit_inline_formula_is_brought_to_the_declared_unit_too():
    formulas = [cases.EXAMPLES / "weir.toml", "flow = k*head**3/flow"]
    record = fitbench.compare(formulas, cases.EXAMPLES / "weir.csv").to_dict()
    declared, inline = (c["rms"] for c in record["contenders"] if c["constants"])
    assert inline == pytest.approx(declared)


def tees(pieces, offset, seed=0, name="tee-run"):
    """Synthetic sharp tees that follow a formula, each with an offset of its own."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"phi": np.repeat(np.linspace(0.2, 1, pieces), 15), "delta": 90, "rho": 0.0})
    data["q"] = np.tile(np.linspace(-0.95, 0.95, 15), pieces)
    errors = np.repeat(rng.normal(0, offset, pieces), 15) + rng.normal(0, 0.003, len(data))
    return data.assign(h_gamma=fitbench.formula(name).evaluate(dict(data.items())) + errors)


def compared(formulas, data=None, **options):
    return comparison.compare(formulas, data, Options(**options))


def test_compare_keeps_to_the_rows_where_all_are_valid():
    valid = tees(4, 0.01)
    unknown = valid[:1].assign(rho=np.nan)  # Crane cannot read this column in full, but Gardel does
    data = pd.concat([valid[:7].assign(rho=0.1), valid, valid[-3:].assign(delta=45), unknown])
    result = compared(["crane-run", "tee-run"], data)
    assert (result.problem.n, result.not_valid, result.tables[0].used) == (60, 10, 60)
    assert [c.rms for c in result.contenders] == pytest.approx(
        [c.rms for c in compared(["crane-run", "tee-run"], valid).contenders]
    )
    message = next(warning.message for warning in result.warnings if warning.code == "not_valid")
    assert "Excluded 10 of 70 rows" in message and "sharp edges" in message and "a turn of" in message
    assert "10 more are excluded" in comparison_words.notes(result)[-1]
    with pytest.raises(fitbench.InputError, match="No row suits all these formulas: crane-run is valid only for sharp"):
        fitbench.compare(["crane-run", "tee-run"], valid.assign(rho=0.1))


@pytest.mark.parametrize(("leg", "gardel", "crane"), [("branch", 0.098, 0.252), ("run", 0.073, 0.047)])
def test_gardel_or_crane_on_the_sharp_square_tees_of_1970(leg, gardel, crane):
    # From an independent transcription of Gardel's formulas, and the fluids package.
    data = "gardel1970_split"
    record = fitbench.compare([f"tee-{leg}", f"crane-{leg}"], data, where="delta == 90").to_dict()
    found = {c["formula"]: c["rms"] for c in record["contenders"] if c["kind"] == "published"}
    assert found == pytest.approx({f"tee-{leg}": gardel, f"crane-{leg}": crane}, abs=5e-4)


def test_with_pieces_whole_pieces_are_left_out_and_paired():
    data = tees(6, 0.05)
    formulas = {"h_gamma = a + b*q + c*q**2": "q + I(q**2)", "h_gamma = a + b*q": "q"}
    result = compared([*formulas, "crane-run"], data)  # only Crane's formula knows what makes a piece
    squares = {}
    for equation, terms in formulas.items():
        squares[equation] = [
            np.mean((piece.h_gamma - smf.ols(f"h_gamma ~ {terms}", data[data.phi != phi]).fit().predict(piece)) ** 2)
            for phi, piece in data.groupby("phi")
        ]
        ours = next(c for c in result.contenders if c.formula == equation)
        assert ours.cv_rms == pytest.approx(np.sqrt(np.mean(squares[equation])))
    assert [c.cv_rms for c in result.contenders] == sorted(c.cv_rms for c in result.contenders)
    assert not result.tests and "ΔAICc" not in comparison_words.contenders(result).header
    (duel,) = comparison.compare(list(formulas), data, Options(selection=Selection(pieces=("phi",)))).duels
    assert duel.p == pytest.approx(stats.ttest_rel(*np.log(list(squares.values()))).pvalue)


def test_offsets_of_pieces_do_not_pass_for_a_better_formula():
    """The larger formula can only follow the offsets, which AICc on rows takes for evidence."""
    formulas = ["h_gamma = a + b*q", "h_gamma = a + b*q + c*phi + d*phi**2"]
    fooled = {(): 0, ("phi",): 0}
    for seed in range(6):
        data = tees(6, 0.05, seed)
        data["h_gamma"] += 0.3 * data["q"] - tees(6, 0, 99)["h_gamma"]
        for pieces in fooled:
            words = comparison_words.preference(compared(formulas, data, selection=Selection(pieces=pieces)))
            fooled[pieces] += f"prefer {formulas[1]}" in words
    assert fooled[()] >= 4 and fooled["phi",] == 0


def test_the_true_formula_wins_on_enough_pieces_and_two_decide_nothing():
    formulas = ["tee-run", "crane-run"]
    assert "prefer crane-run" in comparison_words.preference(compared(formulas, tees(8, 0.005, name="crane-run")))
    two = compared(formulas, tees(2, 0.005))
    assert "2 test pieces cannot show" in comparison_words.preference(two)
    assert "few_pieces" in [warning.code for warning in two.warnings]


def test_a_closer_fit_that_predicts_no_better_is_not_called_better():
    notes = comparison_words.notes(compared(["tee-combining-run", "favre-run"]))
    assert "p = 0.041), but does not predict better" in " ".join(notes)  # the F test is from scipy


def test_equal_rivals_are_not_told_apart_by_aicc_alone():
    data = pd.read_csv(Path(__file__).with_name("equal-rivals.csv"))
    result = compared(["y=a*x1", "y=a*x2"], data)
    press = [smf.ols(f"y ~ {x} - 1", data).fit().get_influence().resid_press for x in ("x1", "x2")]
    assert result.contenders[1].aicc - result.contenders[0].aicc == pytest.approx(10.3, abs=0.05)
    assert result.preference.p == pytest.approx(stats.ttest_rel(*np.square(press)).pvalue)
    assert result.preference.formula is None and "do not decide" in comparison_words.preference(result)
    assert compared(["y = a + b*x", "y = a*sqrt(x)"], TWO).preference.formula == "y = a + b*x"
