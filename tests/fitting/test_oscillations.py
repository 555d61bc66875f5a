"""Synthetic records of waves, fitted without a start. The right frequency is the one that made the record."""

from pathlib import Path

import numpy as np
import pytest

import cases
import fitbench

FILES = Path(__file__).parent / "files"
SINE = "p = p0 + A*sin(2*pi*f*t + phi)"


def sine(angle, _):
    return 40 + 6 * np.sin(angle)


def damped(angle, share):
    return 40 + 20 * np.exp(-5 * share) * np.cos(angle)


# The equation, the shape of the record, and the frequency that the fitted constants mean.
KINDS = {
    "damped": ("p = p0 + A*exp(-t/tau)*cos(w*t + phi)", damped, lambda c: c["w"] / (2 * np.pi)),
    "period": ("p = p0 + A*exp(-k*t)*sin(2*pi*(t - t0)/T0)", damped, lambda c: 1 / c["T0"]),
    "degrees": ("p = p0 + A*cosd(360*f*t + phi)", sine, lambda c: c["f"]),
    "pair": ("p = p0 + a*sind(w*t) + b*cosd(w*t)", sine, lambda c: c["w"] / 360),
    "tunnel": ("p = p0 + A*sin(sqrt(9.81/L)*t + phi)", sine, lambda c: (9.81 / c["L"]) ** 0.5 / (2 * np.pi)),
    "trend": (
        "p = p0 + a*t + b*t**2 + A*sin(2*pi*f*t + phi)",
        lambda angle, share: sine(angle, share) + 900 * share**2,
        lambda c: c["f"],
    ),
    "rectified": ("p = p0 + A*abs(sin(pi*f*t + phi))", lambda angle, _: 20 * abs(np.sin(angle / 2)), lambda c: c["f"]),
}


def record(seed, shape=sine, rows=None, uneven=False, past_nyquist=None):
    """The data, their frequency, and their length in time."""
    rng = np.random.default_rng(seed)
    rows, length = rows or int(rng.integers(40, 400)), 10 ** rng.uniform(-1, 3)
    share = np.sort(rng.random(rows)) if uneven else np.linspace(0, 1, rows)
    cycles = past_nyquist * rows / 2 if past_nyquist else rng.uniform(2, (0.4 if shape is sine else 0.15) * rows)
    p = shape(2 * np.pi * (cycles * share + rng.random()), share) + rng.uniform(0.3, 2) * rng.normal(size=rows)
    return {"t": share * length, "p": p}, cycles / length, length


def test_side_lobe_and_alias():
    # Both by scipy, from the true values.
    found = cases.fitted(SINE, FILES / "side-lobe.csv")
    assert cases.values(found)["f"] == pytest.approx(29.200, abs=5e-4)
    assert (cases.values(found)["A"], found["rms"]) == pytest.approx((6.07, 0.38), abs=5e-3)
    assert cases.values(cases.fitted(SINE, FILES / "alias.csv"))["f"] == pytest.approx(0.86992, abs=5e-6)


def test_a_start_in_a_side_lobe_is_left():
    found = cases.fitted(SINE, FILES / "side-lobe.csv", start={"f": 29.9})
    assert cases.values(found)["f"] == pytest.approx(29.200, abs=5e-4)


@pytest.mark.parametrize("known", [{"start": {"f": 5.87}}, {"bounds": {"f": (5, 7)}}])
def test_an_alias_is_taken_where_the_user_knows_better(known):
    assert cases.values(cases.fitted(SINE, FILES / "alias.csv", **known))["f"] == pytest.approx(5.86992, abs=5e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_noisy_sines(seed):
    data, frequency, length = record(seed, uneven=seed % 4 == 0)
    found = cases.values(cases.fitted(SINE, data, intervals="linear"))
    assert found["f"] == pytest.approx(frequency, abs=0.15 / length)
    assert found["A"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_however_the_frequency_is_written(kind):
    equation, shape, meant = KINDS[kind]
    data, frequency, length = record(100, shape)
    assert meant(cases.values(cases.fitted(equation, data))) == pytest.approx(frequency, abs=0.3 / length)


@pytest.mark.parametrize("sampling", [{"rows": 100_000}, {"uneven": True, "past_nyquist": 2.7}])
def test_long_records_and_uneven_ones_past_nyquist(sampling):
    data, frequency, length = record(1, **sampling)
    assert cases.values(cases.fitted(SINE, data))["f"] == pytest.approx(frequency, abs=0.15 / length)


def test_a_surge_with_water_hammer_on_it():
    t = np.linspace(0, 300, 900)
    p = 10 * np.sin(t / 9 + 1) + 2 * np.sin(3.1 * t) + np.random.default_rng(0).normal(0, 0.5, 900)
    found = cases.values(cases.fitted("p = A*sin(u*t + a) + B*sin(w*t + b)", {"t": t, "p": p}))
    assert sorted([found["u"], found["w"]]) == pytest.approx([1 / 9, 3.1], abs=1e-3)


def test_times_counted_from_long_ago_get_their_remedy():
    data, frequency, length = record(2)
    data["t"] = data["t"] / length * 10 + 1.7e9
    with pytest.raises(fitbench.FitError, match=r"try \(t - 1700000000\) in its place"):
        fitbench.fit(SINE, data)
    found = cases.values(cases.fitted(SINE.replace("*t", "*(t - 1700000000)"), data))
    assert found["f"] == pytest.approx(frequency * length / 10, abs=0.015)
