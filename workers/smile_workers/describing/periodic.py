"""Counting periodic discharges.

A trace of evidence rises at each discharge, whatever its shape. Dynamic programming picks the
nearly regular train of its peaks, as in beat tracking (Ellis 2007) and GROND (Jing et al.). Those
discharges then serve as matched filters, and the train is picked again. A peak joins the train only
if it is high enough, so neither a later phase nor a harmonic doubles the count.

The constants were set on the simulator. Times are in steps of `Analytic`.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, uniform_filter1d
from scipy.signal import fftconvolve, find_peaks

from smile_core.arrays import Bools, Doubles, Ints
from smile_core.keys import RATE_HZ
from smile_workers.describing.window import LEAST_TICKS, Analytic, BipolarWindow, Count, epochs

_BANDS_HZ = ((1.8, 5.0), (4.0, 10.0), (8.0, 20.0))
"""For blunt waves, sharp waves and spikes."""
_MATCHED_BAND_HZ = (2.0, 16.0)
_RATES_HZ = np.geomspace(0.3, 3.6, 44)
_PERIODS = Analytic.RATE_HZ / _RATES_HZ
_LOG_PRIOR = -0.3 * np.log(_RATES_HZ / 1.1) ** 2
_TEMPLATE_RADIUS = 12
_MATCHED_SHARE = 0.7
_REFINEMENTS = 2
_LEVEL_S, _MOST_LEVEL = 1.5, 1.5
# Heights and costs, where a usual discharge is 1 high.
_LEAST_HEIGHT, _MOST_HEIGHT = 0.4, 1.1
_FIRST_STIFFNESS, _LATER_STIFFNESS = 2.0, 1.2
_PAUSE_COST = 0.7
_LEAST_CONTRAST = 1.4
"""The envelope at the ticks over that between them. Noise gives less."""


def count_discharges(window: BipolarWindow) -> Count | None:
    analytic = Analytic(_levelled(window))
    present = window.present_steps
    envelopes = _envelopes(analytic, present)
    envelope = _recurrence(envelopes) @ envelopes
    evidence = _scaled(envelope, present)
    acf = _autocovariance(np.minimum(evidence, _MOST_HEIGHT)[None])[0]
    support = np.interp(_PERIODS, np.arange(len(acf)), acf / max(acf[0], 1e-9)) + _LOG_PRIOR
    ticks = _best_train(evidence, support, _FIRST_STIFFNESS)
    waves = analytic.band(*_MATCHED_BAND_HZ).real
    for _ in range(_REFINEMENTS):
        if len(ticks) >= LEAST_TICKS:
            matched = _scaled(_matched(waves, ticks), present)
            both = _MATCHED_SHARE * matched + (1 - _MATCHED_SHARE) * evidence
            ticks = _best_train(_scaled(both, present), support, _LATER_STIFFNESS)
    if len(ticks) < LEAST_TICKS:
        return None
    contrast = np.median(maximum_filter1d(envelope, 5)[ticks]) / np.quantile(envelope[present], 0.2)
    return Count.of(ticks / Analytic.RATE_HZ) if contrast >= _LEAST_CONTRAST else None


def _levelled(window: BipolarWindow) -> Doubles:
    """With the gain turned down over a burst, such as a movement, that would drown the rest."""
    power = uniform_filter1d(window.samples_uv**2, round(_LEVEL_S * RATE_HZ))
    level = gaussian_filter1d(np.sqrt(np.maximum(power, 0)), 0.1 * RATE_HZ) + 1e-6
    usual = np.median(level[:, window.present], axis=1, keepdims=True)
    levelled: Doubles = window.samples_uv * np.minimum(_MOST_LEVEL * usual / level, 1)
    return levelled


def _envelopes(analytic: Analytic, present: Bools) -> Doubles:
    """`(bands × derivations, steps)`, each against its own background and that of the rest."""
    rows = []
    for band_hz in _BANDS_HZ:
        power = gaussian_filter1d(np.abs(analytic.band(*band_hz)) ** 2, 0.04 * Analytic.RATE_HZ)
        floor = np.quantile(power[:, present], 0.4, axis=1, keepdims=True)
        rows.append(np.sqrt(power / (floor + 0.5 * floor.mean() + 1e-4)))
    return np.vstack(rows)


def _recurrence(envelopes: Doubles) -> Doubles:
    """`(rows,)`: how far each one's autocovariance rises again. A single artifact's does not."""
    acf = _autocovariance(np.minimum(envelopes, np.quantile(envelopes, 0.96, axis=1)[:, None]))
    acf = acf[:, : int(_PERIODS.max()) + 2]
    rise: Doubles = (acf - np.minimum.accumulate(acf, axis=1)).max(axis=1)
    return rise


def _autocovariance(rows: Doubles) -> Doubles:
    centred = rows - rows.mean(axis=1, keepdims=True)
    both_ways: Doubles = fftconvolve(centred, centred[:, ::-1], axes=1)
    return both_ways[:, rows.shape[1] - 1 :]


def _scaled(trace: Doubles, present: Bools) -> Doubles:
    """0 between discharges, and 1 at the highest few but one, which may be an artifact."""
    base = np.quantile(trace[present], 0.35)
    heights = np.sort(trace[find_peaks(trace, distance=12)[0]])[-6:-1]
    if not len(heights) or heights.mean() <= base:
        return np.zeros_like(trace)
    scaled: Doubles = (trace - base) / (heights.mean() - base) * present
    return scaled


def _matched(waves: Doubles, ticks: Ints) -> Doubles:
    """`(steps,)`: the mean output of a spatially whitened matched filter for each tick."""
    covariance = waves @ waves.T
    ridge = 0.3 * np.trace(covariance) / len(waves) * np.eye(len(waves))
    width = 2 * _TEMPLATE_RADIUS + 1
    templates = epochs(np.linalg.solve(covariance + ridge, waves), ticks, _TEMPLATE_RADIUS)
    templates *= np.sqrt(np.hanning(width + 2)[1:-1])
    templates /= np.linalg.norm(templates, axis=(1, 2), keepdims=True) + 1e-12
    padded = np.pad(waves, ((0, 0), (_TEMPLATE_RADIUS, _TEMPLATE_RADIUS)))
    outputs = np.tensordot(templates, sliding_window_view(padded, width, axis=1), ((1, 2), (0, 2)))
    # The ticks are not quite aligned. And none may vouch for itself, or noise would stay in.
    outputs = maximum_filter1d(outputs, 5, axis=1)
    is_other = np.abs(np.arange(waves.shape[1]) - ticks[:, None]) > _TEMPLATE_RADIUS
    mean = (outputs * is_other).sum(axis=0) / np.maximum(is_other.sum(axis=0), 1)
    smooth: Doubles = gaussian_filter1d(mean, 1.5)
    return smooth


def _best_train(evidence: Doubles, support: Doubles, stiffness: float) -> Ints:
    """The peaks that maximise Σ (height − least) − Σ stiffness · log²(interval / period).

    Every period is tried, with its `support` added. A pause has a bounded cost.
    """
    peaks: Ints = find_peaks(evidence, height=0.1, distance=5)[0]
    if not len(peaks):
        return peaks
    gains = np.minimum(evidence[peaks], _MOST_HEIGHT) - _LEAST_HEIGHT

    def cost(intervals: Ints, at_edge: bool = False) -> Doubles:
        """`(periods, intervals)`. The window's edge may cut an interval short."""
        off = np.log(np.maximum(intervals, 1) / _PERIODS[:, None])
        late = np.minimum(stiffness * off**2, _PAUSE_COST + 0.1 * off)
        return np.where(off > 0, late, 0 if at_edge else stiffness * off**2)

    scores = gains - cost(peaks, at_edge=True)
    before = np.full(scores.shape, -1)
    for at in range(1, len(peaks)):
        ways = scores[:, :at] - cost(peaks[at] - peaks[:at]) + gains[at]
        better = ways.max(axis=1) > scores[:, at]
        scores[better, at] = ways[better].max(axis=1)
        before[better, at] = ways[better].argmax(axis=1)
    scores += support[:, None] - cost(len(evidence) - peaks, at_edge=True)
    period, last = divmod(int(scores.argmax()), len(peaks))
    train = [last]
    while before[period, train[-1]] >= 0:
        train.append(before[period, train[-1]])
    return peaks[train[::-1]]
