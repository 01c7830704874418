"""Counting rhythmic waves.

The rate is the one at which Morlet wavelets explain the largest share of the signal for the longest
time. A blink or a movement is large but brief, so it counts for little. The waves are then counted
on the phase of the principal component in a band around that rate.

The constants were set on the simulator, and by the steadiness of overlapping windows of real EEG.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from smile_core.arrays import Doubles
from smile_workers.describing.window import LEAST_TICKS, Analytic, BipolarWindow, Complexes, Count

_LOWEST_HZ = 0.5
_SIGMA_AT_1_HZ_S = 0.6
_TILT = 0.25
"""Amplitudes are weighed by this power of the frequency, against the background's slope."""
_RATE_STEP, _WANDER = 0.05, 0.1
"""In log rate. An irregular rhythm spreads over near rates, so these pool their scores."""
_SIZE_POWER = 0.6
"""Under 1, so that a large, irregular slow wave does not outweigh a smaller rhythm."""
_USUAL_HZ, _PRIOR_WIDTH = 1.8, 0.68
"""The width is a share of the range of log rates."""
_FUNDAMENTAL_SHARE = 0.6
"""A peak at half the best rate is the true one if it scores this share of the best."""
_LOCKED_SHARE = 0.25
"""Or this share, if the two keep in phase, as a wave and its harmonic do."""
_NARROW_OCTAVES = 0.3
_COARSE = 5
_LEAST_SHARE = 0.235
"""Of the local power, in the derivations that show the rhythm best. Noise gives less."""


def count_waves(window: BipolarWindow, highest_hz: float) -> Count | None:
    analytic = Analytic(window.samples_uv)
    rates_hz = np.exp(np.arange(np.log(_LOWEST_HZ), np.log(1.05 * highest_hz), _RATE_STEP))
    shares, sizes = _rhythmicity(analytic, rates_hz, window)
    scores = (np.mean(shares**1.5, axis=2) * sizes**_SIZE_POWER) ** 1.5
    # Rates near the top are rare, and background theta leaks into them.
    off = np.log(rates_hz / _USUAL_HZ) / (_PRIOR_WIDTH * np.log(highest_hz / _LOWEST_HZ))
    prior = np.exp(-0.5 * off**2) / (1 + (rates_hz / highest_hz) ** 8)
    total = scores.sum(axis=1) ** (1 / 1.5)
    total = gaussian_filter1d(total, _WANDER / _RATE_STEP, mode="nearest") * prior
    best = int(total.argmax())
    for peak in find_peaks(total, height=_LOCKED_SHARE * total[best])[0]:
        if abs(np.log(2 * rates_hz[peak] / rates_hz[best])) < 0.1 and (
            total[peak] > _FUNDAMENTAL_SHARE * total[best]
            or _bicoherence(analytic, rates_hz[peak], int(scores[best].argmax())) > 0.85
        ):
            best = peak
    near = shares[max(best - 2, 0) : best + 3].mean(axis=2)
    if np.sort(near)[:, -3:].mean(axis=1).max() < _LEAST_SHARE:
        return None
    ticks_s = _crests_s(analytic, rates_hz[best], scores[best])
    ticks_s = ticks_s[window.present_steps[(ticks_s * Analytic.RATE_HZ).astype(np.int64)]]
    if len(ticks_s) < LEAST_TICKS:
        return None
    # The intervals and the wavelets err apart where the rhythm is irregular.
    return Count(ticks_s, float(np.sqrt(Count.of(ticks_s).frequency_hz * rates_hz[best])))


def _rhythmicity(
    analytic: Analytic, rates_hz: Doubles, window: BipolarWindow
) -> tuple[Doubles, Doubles]:
    """Each wavelet's share of the local power, `(rates, derivations, times)`, and its median
    amplitude, `(rates, derivations)`."""
    hz = analytic.hz
    gain = hz ** (4 + _TILT) / (hz**4 + 0.6**4) / (1 + (hz / (2 * rates_hz[-1])) ** 6)
    broad = np.abs(analytic.through(gain)) ** 2
    times = np.arange(_COARSE // 2, analytic.steps, _COARSE)
    broad = gaussian_filter1d(broad, _COARSE / 2)[:, times]
    present = window.present_steps[times]
    shares, sizes = [], []
    for rate_hz in rates_hz:
        sigma_s = _SIGMA_AT_1_HZ_S / np.sqrt(rate_hz)
        wavelet = gain * np.exp(-2 * (np.pi * sigma_s * (hz - rate_hz)) ** 2)
        power = np.abs(analytic.through(wavelet)[:, times[present]]) ** 2
        local = gaussian_filter1d(broad, sigma_s * Analytic.RATE_HZ / _COARSE, mode="constant")
        shares.append(power / (local[:, present] + 1e-6))
        sizes.append(np.sqrt(np.median(power, axis=1)))
    return np.array(shares), np.array(sizes)


def _narrow(analytic: Analytic, rate_hz: float) -> Complexes:
    octaves = np.log2(np.maximum(analytic.hz, 1e-3) / rate_hz)
    return analytic.through(np.exp(-0.5 * (octaves / _NARROW_OCTAVES) ** 2) * analytic.hz**_TILT)


def _bicoherence(analytic: Analytic, rate_hz: float, row: int) -> float:
    """From 0 to 1: how well the wave at twice the rate keeps phase with that at the rate."""
    wave, double = (_narrow(analytic, hz)[row] for hz in (rate_hz, 2 * rate_hz))
    product = wave**2 * double.conj()
    return float(np.abs(product.sum()) / (np.abs(product).sum() + 1e-9))


def _crests_s(analytic: Analytic, rate_hz: float, weights: Doubles) -> Doubles:
    """Each wave's upward peak on the page, in the leading derivation. Faint ones are left out."""
    narrow = _narrow(analytic, rate_hz)
    narrow *= np.sqrt(weights / (np.mean(np.abs(narrow) ** 2, axis=1) + 1e-9))[:, None]
    field = np.linalg.eigh(narrow @ narrow.conj().T)[1][:, -1]
    source = field[np.abs(field).argmax()] * (field.conj() @ narrow)
    turns = np.maximum.accumulate(np.unwrap(np.angle(-source))) / (2 * np.pi)
    steps = np.arange(len(turns))
    crests = np.interp(np.arange(np.ceil(turns[0]), turns[-1]), turns, steps)
    is_clear = np.interp(crests, steps, np.abs(source)) > 0.5 * np.median(np.abs(source))
    crests_s: Doubles = crests[is_clear] / Analytic.RATE_HZ
    return crests_s
