"""Rigs that mislead without a word: zeros, warm water, a jet's datum, and friction. The sheets are synthetic."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fitbench
import rigs
from fitbench.api.reductions import reduced

RIGS = Path(__file__).with_name("rigs")
STILL = [80, 150, 120, 120, 0]


def warnings_of(formula, sheet, **options):
    return {warning.code: warning for warning in reduced(formula, sheet, options).warnings}


@pytest.fixture
def mended(cli):
    """The one warning of a command, and the rows once its fix has been added and has settled it."""

    def run(*words):
        (warning,) = cli("reduce", *words, "--json").json()["warnings"]
        record = cli("reduce", *words, *warning["fix"], "--json").json()
        assert record["warnings"] == []
        return warning, pd.DataFrame(record["rows"])

    return run


def test_a_row_at_zero_flow_shows_a_zero_and_what_it_does(mended):
    warning, rows = mended("throttle", RIGS / "zero-offset-with-zero-row.csv")
    assert warning["code"] == "zero_offset"
    assert "downstream@2m stands 3 mm above" in warning["message"]
    assert "0.17 to 0.68 % too low" in warning["message"]  # 3 mm times 11/6, of losses from 0.81 to 3.24 m
    assert rows["dh"].mean() == pytest.approx(1.390, abs=0.001)  # as the sheet was made


def test_each_day_takes_its_own_zeros():
    days = []
    for offset in (8, -5):
        day = rigs.throttle()
        day.loc[-1] = [*STILL, *[700] * 6]
        day["upstream@0.5m [mm]"] += offset
        days.append(day.sort_index())
    rows = fitbench.reduce("throttle", pd.concat(days, ignore_index=True), subtract_zero=True)
    assert rows["dh"].to_numpy() == pytest.approx(1.3)


@pytest.mark.parametrize("options", [{}, {"tap": ["upstream=h", "downstream=0"], "friction": "none"}])
def test_a_differential_gauges_zero_is_subtracted_in_both_directions(options):
    sheet = {"V [m/s]": [0, 1, 2, -1, -2], "D [mm]": 25, "h [mm]": np.array([0, 100, 400, -100, -400]) + 8}
    assert warnings_of("local-loss", sheet, **options)["zero_offset"].fix == ["--subtract-zero"]
    rows = fitbench.reduce("local-loss", sheet, subtract_zero=True, **options)
    assert rows["h"].tolist() == pytest.approx([0.1, 0.4] * 2)


def test_zeros_cannot_be_subtracted_without_their_row():
    with pytest.raises(fitbench.InputError, match="no row at zero flow"):
        fitbench.reduce("throttle", rigs.throttle(), subtract_zero=True)
    with pytest.raises(fitbench.InputError, match="No head is read"):
        fitbench.reduce("throttle", {"a": 0.3, "b": 0.5, "c": 0.3, "dh": [1.6, 1.7]}, subtract_zero=True)


def test_a_plain_pipes_gauge_has_its_zero_checked_too():
    sheet = pd.read_csv(RIGS / "hot-pipe.csv")
    sheet.loc[len(sheet)] = [50, 5, 0, 80, 0]
    right = fitbench.reduce("pipe-colebrook", sheet)["f"].to_numpy()
    sheet["head loss [kPa]"] += 0.05
    assert "zero_offset" in warnings_of("pipe-colebrook", sheet)
    assert fitbench.reduce("pipe-colebrook", sheet, subtract_zero=True)["f"].to_numpy() == pytest.approx(right)


def test_a_loss_that_noise_makes_negative_at_a_low_flow_is_not_impossible():
    sheet = rigs.throttle(0.005, noise=2, seed=1, rows=30)
    result = reduced("throttle", sheet, {})
    assert result.rows["dh"].min() < 0
    assert result.warnings == ()


@pytest.mark.parametrize("dropped", [[], ["upstream@1.5m [mm]", "downstream@3m [mm]"]])
def test_the_noise_of_a_zero_row_is_no_offset(dropped):
    for seed in range(8):
        sheet = rigs.throttle(noise=1, seed=seed)
        sheet.loc[10] = [*STILL, *np.random.default_rng(100 + seed).normal(700, 1, 6)]
        assert warnings_of("throttle", sheet.drop(columns=dropped)) == {}


def test_a_pressure_becomes_a_head_by_the_waters_own_density():
    """The sheets were made with K = 2, a relative roughness of 2e-4, and IAPWS's water at 80 °C."""
    assert fitbench.reduce("local-loss", RIGS / "hot-water.csv")["K"].to_numpy() == pytest.approx(2, abs=5e-4)
    taps = reduced("local-loss", RIGS / "hot-water-taps.csv", {"friction": "none"})
    assert taps.rows["K"].to_numpy() == pytest.approx(2, abs=5e-4)
    assert taps.tables[0].notes[0].startswith("mmH2O is taken as a pressure")
    constants = fitbench.fit("pipe-colebrook", RIGS / "hot-pipe.csv").to_dict()["constants"]
    assert constants["relative_roughness"]["value"] == pytest.approx(2e-4, rel=0.003)


def test_a_height_of_warm_water_is_a_head_already():
    sheet = {"V [m/s]": [1, 2], "T [°C]": 80, "h [mm]": [100, 400]}
    assert fitbench.reduce("local-loss", sheet)["h"].tolist() == pytest.approx([0.1, 0.4])


def test_a_free_jets_heads_count_from_its_axis(mended):
    warning, rows = mended("throttle", RIGS / "jet-datum.csv")
    assert warning["code"] == "jet_datum"
    assert "0.3 m below the orifice's axis" in warning["message"]
    assert rows["dh"].to_numpy() == pytest.approx(2.059, abs=0.002)  # Gardel's, from which the sheet was made


def test_the_level_of_a_jets_axis_is_no_gauge_with_a_zero():
    sheet = pd.read_csv(RIGS / "jet-datum.csv")
    sheet.loc[len(sheet)] = [80, 150, "free", 120, 0, 260, 260, 260]
    for subtract in (False, True):
        rows = fitbench.reduce("throttle", sheet, tap="downstream=0.3m@0", subtract_zero=subtract)
        assert rows["dh"].to_numpy() == pytest.approx(2.059, abs=0.002)


def test_a_reynolds_effect_on_a_free_jet_is_no_datum():
    sheet = rigs.throttle(2 + 0.6 / np.linspace(12, 35, 10), noise=0.5).iloc[:, :8]
    sheet["d_downstream [mm]"] = "free"
    sheet.iloc[:, 5:] -= 1000
    result = reduced("throttle", sheet, {})
    assert result.warnings == ()
    assert "above the orifice's axis" in result.tables[0].notes[0]


def test_extra_friction_behind_the_fitting_is_named(mended):
    warning, rows = mended("local-loss", RIGS / "unequal-slopes.csv")
    assert warning["code"] == "unequal_slopes"
    assert "downstream leg is 30 % steeper" in warning["message"]
    assert rows["K"].mean() == pytest.approx(0.50, abs=0.01)  # as the sheet was made


def test_a_zero_is_no_unequal_slope():
    sheet = rigs.throttle(0.3, downstream=0.15, noise=0.3)
    sheet["downstream@2m [mm]"] += 5
    assert "unequal_slopes" not in warnings_of("throttle", sheet)


def test_friction_is_not_known_in_transition(mended):
    warning, rows = mended("local-loss", RIGS / "transition.csv", "--friction", "smooth")
    assert warning["code"] == "transition"
    assert rows["K"].to_numpy() == pytest.approx(2, abs=0.02)  # as the sheet was made


@pytest.mark.parametrize("header", ["Manometer difference [mm]", "dp [mmH2O]"])
def test_a_differential_gauge_between_unequal_pipes(mended, write, header):
    flows = np.array([0.2, 0.4, 0.6])
    velocity_head = (flows / 1000 / (np.pi * 0.01**2)) ** 2 / (2 * rigs.G)
    sheet = pd.DataFrame({"Flow [l/s]": flows, header: 1000 * velocity_head * (0.3 + 1 - (20 / 32) ** 4)})
    sizes = ["--col", "h=#2", "--col", "d_upstream=32 mm", "--col", "d_downstream=20 mm"]
    warning, rows = mended("local-loss", write(sheet.to_csv(index=False)), *sizes)
    assert warning["code"] == "velocity_heads_omitted"
    assert rows["K"].to_numpy() == pytest.approx(0.3)  # Bernoulli
