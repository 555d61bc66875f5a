"""Reverse flow, the Reynolds number, and what a row owes to its gauges and meters."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fitbench
import rigs
from fitbench.api.reductions import reduced
from fitbench.fitting.options import Options
from fitbench.hydraulics.grade_lines import tap_scatter
from fitbench.inference.assembly import assemble
from fitbench.uncertainty.pieces import find_pieces

BOTH_WAYS = Path(__file__).with_name("rigs") / "throttle-both-ways.csv"
FLOW = "flow [l/s]"
BEND = """
format = 1
variables.K = { unit = "1", from = "loss/((Q/(pi*D**2/4))**2/(2*9.80665))" }
variables.taper = { unit = "1" }
readings.D = { unit = "m", physical = "(0, inf)" }
readings.Q = { unit = "m^3/s", physical = "(0, inf)" }
readings.loss = { unit = "m", head = true }
constants.k = { start = 1 }
reference = { velocity = "Q/(pi*D**2/4)", diameter = "D" }
reversal.inputs = { taper = "1/taper" }
formulas.bend = { equation = "K = k*taper" }
"""


def both_ways(**keywords):
    """Its upstream taps stand clear of the disturbed flow in reverse too."""
    keywords["upstream_taps"] = (2, 3, 4)
    return pd.concat([rigs.throttle(1.3, **keywords), rigs.throttle(1.9, sign=-1, **keywords)], ignore_index=True)


def observed(name, sheet, **options):
    return assemble(name, sheet, Options.from_keywords(**options)).blocks[0].data


def test_a_negative_flow_turns_the_throttle_round():
    result = reduced("throttle", both_ways(), {})
    rows = result.rows.groupby("direction").mean()
    assert result.warnings == ()
    assert rows["dh"].tolist() == pytest.approx([1.3, 1.9])
    turned = [(80 / 120) ** 2, 2 / 3, (80 / 150) ** 2]
    assert rows.loc["reverse", ["a", "b", "c"]].tolist() == pytest.approx(turned)
    assert rows.loc["reverse", ["d_upstream", "flow"]].tolist() == pytest.approx([150, 23.5])
    assert (result.rows.filter(like="friction_slope") > 0).all(axis=None)
    assert rows["head_loss_friction"].max() < 0


def test_both_directions_are_one_piece():
    assert find_pieces(assemble("throttle", both_ways(noise=0.5), Options())).count == 1


@pytest.mark.parametrize("friction", ["taps", "0.015mm"])
def test_a_test_marks_reverse_rows_whose_flow_is_positive(friction):
    sheet = both_ways()
    sheet[FLOW] = sheet[FLOW].abs()
    (warning,) = reduced("throttle", sheet, {"friction": friction}).warnings
    assert warning.code == "unmarked_reverse"
    for test in (warning.fix[1], "line > 10"):
        rows = fitbench.reduce("throttle", sheet, reverse=test, friction=friction)
        # The sheet has Haaland's f, within 1.5 % of Colebrook's, and friction is 0.12 of dh.
        assert rows["dh"].to_numpy() == pytest.approx(np.repeat([1.3, 1.9], 10), abs=0.015 * 0.12)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_local_loss_has_a_k_for_each_direction_however_its_head_is_signed(sign):
    velocity = np.array([1, 2, 3, -1, -2, -3.0])
    heads = np.where(velocity > 0, 1, 2 * sign) * velocity**2 / (2 * rigs.G)
    constants = fitbench.fit("local-loss", {"V [m/s]": velocity, "h [m]": heads}).to_dict()["constants"]
    assert {name: c["value"] for name, c in constants.items()} == pytest.approx({"K_forward": 1, "K_reverse": 2})


def test_a_label_that_says_reverse_is_not_passed_over():
    sheet = {"V [m/s]": [1, 2, 3, 1, 2, 3], "h [mm]": [51, 204, 459, 102, 408, 918], "way": ["in"] * 3 + ["Back"] * 3}
    assert [w.fix for w in reduced("local-loss", sheet, {}).warnings] == [["--reverse", 'way == "Back"']]
    assert reduced("local-loss", sheet, {"reverse": "way == 'Back'"}).warnings == ()


def test_the_tap_checks_follow_the_flow():
    (warning,) = reduced("throttle", rigs.throttle(sign=-1, noise=0.3), {}).warnings
    assert warning.text.startswith("upstream@0.5m is less than 6 D behind")


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"d_downstream [mm]": "free"}, {}, "row 11: the flow can be reversed only for a drowned orifice"),
        ({FLOW: [*range(10, 20), *range(-19, -10), -0.01]}, {}, "flow = -0.01 l/s is impossible"),
        ({FLOW: 20}, {"reverse": "line > 99"}, "No row passes"),
        ({}, {"reverse": "rum > 3"}, "no column 'rum'"),
    ],
)
def test_what_cannot_be_reversed_gets_one_message(changes, options, message):
    with pytest.raises(fitbench.InputError, match=message):
        fitbench.reduce("throttle", both_ways().assign(**changes), **options)


def test_a_tee_has_no_reversal():
    with pytest.raises(fitbench.InputError, match="has no reverse flow"):
        fitbench.reduce("tee-run", rigs.tee([0.5], -1, 0), reverse="line > 0")


@pytest.mark.parametrize(("celsius", "viscosity"), [(None, 1.0034e-6), (60, 0.4740e-6)])  # IAPWS
def test_re_is_on_the_velocity_that_the_coefficient_refers_to(celsius, viscosity):
    warm = {"T [°C]": celsius} if celsius else {}
    throttle, tee = rigs.throttle().assign(**warm), rigs.tee([0.5, -0.5], [-1, 0.5], -0.4).assign(**warm)
    pipes = {"d_upstream [mm]": 50, "d_downstream [mm]": 32, FLOW: np.array([1.0, 2]), "h [m]": 1, **warm}
    for name, sheet, flow, diameter in (
        ("throttle", throttle, FLOW, 0.08),
        ("tee-branch", tee, "flow_total [l/s]", 0.15),
        ("local-loss", pipes, FLOW, 0.032),
    ):
        expected = 4 * np.asarray(sheet[flow]) / 1000 / (np.pi * diameter * viscosity)
        assert fitbench.reduce(name, sheet)["Re"].to_numpy() == pytest.approx(expected, rel=0.01)


def test_where_and_the_residuals_know_re_and_the_direction():
    rows = fitbench.fit("throttle", BOTH_WAYS, where="Re > 160000 and direction == 'reverse'").residuals
    assert len(rows) == 8
    largest = rows["flow"].abs().max() / 1000
    assert rows["Re"].max() == pytest.approx(4 * largest / (np.pi * 0.09 * 1.10925e-6), rel=2e-3)  # IAPWS at 16 °C
    with pytest.raises(fitbench.InputError, match="Reynolds number needs flow"):
        fitbench.reduce("throttle", {"a": 0.3, "b": 0.5, "c": 0.3, "dh": [1.6, 1.7]}, where="Re > 1e5")


def test_a_temperature_that_only_re_needs_refuses_no_row():
    sheet = {"D [mm]": 50, FLOW: [1, 1, 1], "h [m]": 1, "T [°C]": [60, 600, 60]}
    assert fitbench.reduce("local-loss", sheet)["Re"].nunique() == 1


def test_a_formula_file_gives_a_new_fitting_both(tmp_path):
    (tmp_path / "bend.toml").write_text(BEND)
    sheet = {"D [m]": 0.1, "taper": 2, "Q [l/s]": [10, 20, -10, -20], "loss [m]": [0.2, 0.8, 0.05, 0.2]}
    rows = fitbench.reduce(tmp_path / "bend.toml", sheet)
    assert rows["taper"].tolist() == [2, 2, 0.5, 0.5]
    assert rows["Re"].to_numpy() == pytest.approx([126_900, 253_800] * 2, rel=0.005)


def test_the_sensitivities_are_those_of_stated_errors():
    """One is a closed form for the intercept's variance, the other a difference through the whole reduction."""
    tee = rigs.tee([-1, -0.4, 0, 0.6, 1], -1, -0.2)
    for name, sheet, flow in (("throttle", both_ways(), "flow"), ("tee-branch", tee, "flow_branch")):
        data = observed(name, sheet, sigma={"taps": "1mm"}, systematic={flow: "1%"})
        for target, shift in data.shifts["taps"].items():
            assert data.sensitivities["gauge"][target] == pytest.approx(1000 * shift)
        for target, shift in data.systematic[flow].items():
            assert data.sensitivities[flow][target] == pytest.approx(100 * shift, rel=1e-4)


def test_the_taps_scatter_is_the_gauges_noise_whatever_their_zeros():
    sheet = both_ways(noise=2, rows=200)
    sheet["downstream@3m [mm]"] += 30
    squares, dof = tap_scatter(observed("throttle", sheet).reduction)
    assert dof == 2 * (400 - 3)
    assert np.sqrt(squares / dof) == pytest.approx(0.002, rel=0.1)


def test_a_certificates_forms_and_each_gauges_own_zero(cli):
    stated = ["flow=1% (k=2)", "d_orifice=±0.05mm (limit)", "taps=0.5mm"]
    data = observed("throttle", BOTH_WAYS, systematic=dict(text.split("=", 1) for text in stated))
    assert {(e.name, round(e.u, 4), e.unit, e.distribution) for e in data.stated.values()} == {
        ("flow", 0.5, "%", "normal"),
        ("d_orifice", 0.0289, "mm", "rectangular"),  # a/√3: JCGM 100, 4.3.7
        ("taps", 0.5, "mm", "normal"),
    }
    zeros = [shift["dh"] for key, shift in data.systematic.items() if data.stated[key].name == "taps"]
    # The variance of a least-squares intercept is σ²(1/n + mean²/Sxx), here the same for both legs.
    metres = 0.0005 * np.sqrt(2 * (1 / 3 + 3**2 / 2))
    expected = metres * data.values["dh"] / data.reduction.heads["head_loss"]
    assert np.linalg.norm(zeros, axis=0) == pytest.approx(expected)
    options = [word for text in stated for word in ("--systematic", text)]
    budget = cli("fit", "throttle", BOTH_WAYS, "--json", *options).json()["constants"]["k0"]["budget"]
    assert list(budget) == ["scatter", "flow", "d_orifice", "taps"]


@pytest.mark.parametrize(("text", "message"), [("1% (95%)", "not understood"), ("1% (k=0)", "must be 1 or more")])
def test_a_certificates_form_that_is_not_known_is_refused(text, message):
    with pytest.raises(fitbench.InputError, match=message):
        fitbench.fit("throttle", rigs.throttle(), systematic={"flow": text})


def test_scatter_about_no_loss_is_not_taken_for_reverse_flow():
    velocity = np.linspace(1, 3, 8)
    noise = {"flow [l/s]": 7.854 * velocity, "D [m]": 0.1, "h [mm]": [2, -1, -3, 1, 2, -2, 3, -1]}
    unmarked = noise | {"h [mm]": 1000 * 0.3 * velocity**2 / 19.6 * np.resize([2, -1], 8)}
    for sheet, is_warned in ((noise, False), (unmarked, True)):
        assert ("unmarked_reverse" in [each.code for each in fitbench.fit("local-loss", sheet).warnings]) == is_warned
