"""The frequencies at which a record oscillates, however it was sampled.

Places run from 0 to 1 over the record, so a frequency is a number of cycles in the whole of it.
"""

import numpy as np

from ..arrays import Array

_MOST = 350_000  # cycles; the transform for more would take seconds
_SLOTS, _PADDING = 6, 4  # to the shortest cycle; and frequencies to the width of a peak
_DISCOUNT = 0.8  # on peaks past Nyquist's frequency, so that an alias never beats its original


def nyquist(places: Array) -> float:
    """Half the usual sampling rate."""
    return 0.5 / float(np.median(np.diff(np.unique(places))))


def peaks(places: Array, signal: Array, weights: Array, count: int, low: float, high: float) -> list[float]:
    """The strongest frequencies between low and high. Each is taken out of the signal before the next is sought."""
    gaps, usual = np.diff(np.unique(places)), nyquist(places)
    # Uneven samples can show a frequency past Nyquist's, and the more of them there are, the further past.
    top = min(0.5 / gaps.min(), usual * max(4, len(places) / 50))
    top = min(low + top, high, _MOST)
    if top <= low:
        return []
    slots = np.rint(places * (_SLOTS * top)).astype(int)
    size = 1 << int(np.ceil(np.log2(_PADDING * max(_SLOTS * top, 8))))
    steps = np.arange(1, int(size / _SLOTS) + 1)
    cycles = steps * (_SLOTS * top / size)
    weights = weights / weights.sum()

    # Lomb and Scargle's least-squares periodogram, with a floating mean, from transforms of the binned samples.
    window = np.fft.rfft(np.bincount(slots, weights), size)
    once, twice = window[steps], window[2 * steps]
    spread, skew = 1 - np.abs(once) ** 2, twice - once**2
    favour = np.where(cycles > usual, _DISCOUNT, 1) * (cycles >= low)
    favour /= np.maximum(spread**2 - np.abs(skew) ** 2, 1e-3)
    strongest = []
    for _ in range(count):
        signal = signal - weights @ signal
        sums = np.fft.rfft(np.bincount(slots, weights * signal), size)[steps]
        power = favour * (spread * np.abs(sums) ** 2 - (skew.conj() * sums**2).real)
        near = np.clip(cycles[power.argmax()] + cycles[0] * np.linspace(-1, 1, 9), low, high)
        rests = [_without(places, signal, weights, frequency) for frequency in near]
        best = int(np.argmin([weights @ rest**2 for rest in rests]))
        strongest.append(float(near[best]))
        signal = rests[best]
    return strongest


def _without(places: Array, signal: Array, weights: Array, frequency: float) -> Array:
    angles = 2 * np.pi * frequency * places
    waves = np.array([np.ones_like(angles), np.cos(angles), np.sin(angles)])
    weighted = waves * weights
    return signal - np.linalg.lstsq(weighted @ waves.T, weighted @ signal, rcond=1e-12)[0] @ waves
