"""Taking the heartbeat out of the EEG, by average artifact subtraction (Allen et al. 1998)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import find_peaks

from smile_core.arrays import Doubles, Floats, Ints
from smile_core.descriptors import VOLTAGES_FROM_UV
from smile_core.electrodes import EKG
from smile_core.filters import filter_signal
from smile_core.keys import RATE_HZ
from smile_workers.describing.window import BipolarWindow, epochs

_QRS_BAND_HZ = (10.0, 35.0)
_QRS_RADIUS = 14
_BEAT_RADIUS = 60
_SHORTEST_BEAT_S, _LONGEST_BEAT_S = 0.33, 1.5
_LEAST_BEATS = 6
_COMPONENTS = 4
_STEADY = 0.06


def find_beats(window: BipolarWindow, samples_uv: Floats, channels: Sequence[str]) -> Ints | None:
    """The samples of the R peaks, from the EKG or else from the EEG."""
    beats = _beats_in_ekg(samples_uv[list(channels).index(EKG)]) if EKG in channels else None
    return _beats_in_eeg(window) if beats is None else beats


def could_be_the_heart(ticks_s: Doubles, voltage_uv: float, beats: Ints | None) -> bool:
    """Small, and once a beat at the same delay, as a T wave or a pulse is. Or faint and steady."""
    if voltage_uv < VOLTAGES_FROM_UV["low"] and _irregularity(ticks_s) < _STEADY:
        return True
    if beats is None or voltage_uv >= VOLTAGES_FROM_UV["medium"]:
        return False
    cycles = np.interp(ticks_s * RATE_HZ, beats, np.arange(len(beats)), np.nan, np.nan)
    cycles = cycles[~np.isnan(cycles)]
    return len(cycles) >= 0.7 * len(beats) and abs(np.exp(2j * np.pi * cycles).mean()) > 0.95


def without_beats(window: BipolarWindow, beats: Ints) -> BipolarWindow:
    around = epochs(window.samples_uv, beats, _QRS_RADIUS)
    # Only what rises from the line between its ends, so that a slow wave which happens to keep
    # time with the heart stays.
    around -= np.linspace(around[..., 0], around[..., -1], around.shape[-1], axis=-1)
    qrs_uv = np.median(around, axis=0)
    cleaned = np.pad(window.samples_uv, ((0, 0), (_QRS_RADIUS, _QRS_RADIUS)))
    for at in beats:
        cleaned[:, at : at + qrs_uv.shape[1]] -= qrs_uv
    return replace(window, samples_uv=cleaned[:, _QRS_RADIUS:-_QRS_RADIUS] * window.present)


def _beats_in_ekg(ekg_uv: Floats) -> Ints | None:
    return _beats(np.nan_to_num(filter_signal(ekg_uv[None], _QRS_BAND_HZ, None)[0]))


def _beats_in_eeg(window: BipolarWindow) -> Ints | None:
    """With no EKG, the heartbeat is known by being brief, steady, and on both sides but unlike.

    A discharge has a slow wave, or lies on one side, or is the same on both.
    """
    sharp = filter_signal(window.samples_uv.astype(np.float32), _QRS_BAND_HZ, None)
    if not window.homologous()[0]:
        return None
    for field in np.linalg.eigh(sharp @ sharp.T)[1].T[: -_COMPONENTS - 1 : -1]:
        beats = _beats(field @ sharp)
        if beats is not None and _is_heartbeat(window, beats, field):
            return beats
    return None


def _is_heartbeat(window: BipolarWindow, beats: Ints, field: Doubles) -> bool:
    slopes = np.diff(np.median(epochs(window.samples_uv, beats, _BEAT_RADIUS), axis=0), axis=1)
    qrs = slopes[:, _BEAT_RADIUS - 9 : _BEAT_RADIUS + 9]
    brevity = np.square(field @ qrs).sum() / (np.square(field @ slopes).sum() + 1e-9)
    left, right = (qrs[rows].ravel() for rows in window.homologous())
    # Atrial fibrillation is irregular, so its beats must be the more plainly brief.
    is_brief = brevity > (0.6 if _irregularity(beats) < _STEADY else 0.9)
    smaller, larger = sorted((left @ left, right @ right))
    return bool(
        is_brief and larger < 5 * smaller and left @ right < 0.8 * (smaller * larger) ** 0.5
    )


def _irregularity(times: Ints | Doubles) -> float:
    """How far most intervals stray from the median one, as a share of it."""
    intervals = np.diff(times)
    return float(np.quantile(np.abs(intervals / np.median(intervals) - 1), 0.7))


def _beats(trace: Floats | Doubles) -> Ints | None:
    """The samples of its R peaks, or None if it has no train of them."""
    if -np.quantile(trace, 0.005) > np.quantile(trace, 0.995):
        trace = -trace
    height = np.quantile(trace, 0.995)
    if height <= 5 * np.median(np.abs(trace)):
        return None
    beats: Ints = find_peaks(trace, height=0.55 * height, distance=_SHORTEST_BEAT_S * RATE_HZ)[0]
    if len(beats) < _LEAST_BEATS or np.median(np.diff(beats)) > _LONGEST_BEAT_S * RATE_HZ:
        return None
    return beats
