"""Display filters that shift no phase and keep gaps."""

from functools import lru_cache

import numpy as np

from smile_core.arrays import Bools, Doubles, Floats, Ints
from smile_core.keys import RATE_HZ

# The slowest filter, 0.5 Hz, forgets all but a millionth of a step in this time. With this much
# signal on either side, a sample's value does not depend on where the page begins.
SETTLING_S = 10

_BUTTERWORTH_ORDER = 3
_NOTCH_QUALITY = 30
# A few lost samples are bridged while filtering: a cut at each would break up the slow waves.
_LONGEST_BRIDGED_SAMPLES = 10


def filter_signal(
    samples_uv: Floats, band_hz: tuple[float, float] | None, notch_hz: float | None
) -> Floats:
    """A Butterworth band-pass and a notch, forward and back, on `(channels, samples)`.

    Each run between gaps is filtered alone, so neither a gap nor a jump across it rings.
    """
    if band_hz is None and notch_hz is None:
        return samples_uv
    missing = np.isnan(samples_uv)
    if not missing.any():
        return _filter_run(samples_uv, band_hz, notch_hz)
    alike: dict[bytes, list[int]] = {}
    for channel, row in enumerate(missing):
        alike.setdefault(row.tobytes(), []).append(channel)
    filtered = np.full_like(samples_uv, np.nan)
    for channels in alike.values():
        for start, stop in _runs(missing[channels[0]]):
            run = _interpolated(samples_uv[channels, start:stop])
            filtered[channels, start:stop] = _filter_run(run, band_hz, notch_hz)
    filtered[missing] = np.nan
    return filtered


def _runs(missing: Bools) -> Ints:
    """`(runs, 2)`: where each run of signal starts and stops."""
    present = np.flatnonzero(~missing)
    if len(present) == 0:
        return np.empty((0, 2), np.int64)
    last = np.flatnonzero(np.diff(present) > _LONGEST_BRIDGED_SAMPLES + 1)
    return np.column_stack([present[np.r_[0, last + 1]], present[np.r_[last, -1]] + 1])


def _interpolated(run_uv: Floats) -> Floats:
    missing = np.isnan(run_uv[0])
    if missing.any():
        holes, present = np.flatnonzero(missing), np.flatnonzero(~missing)
        for row in run_uv:
            row[holes] = np.interp(holes, present, row[present])
    return run_uv


def _filter_run(
    run_uv: Floats, band_hz: tuple[float, float] | None, notch_hz: float | None
) -> Floats:
    # Imported here to keep it out of the start-up of commands.
    from scipy.fft import dct, idct

    # Single precision errs by under a millionth of the signal's size, so the offset is kept out.
    offset_uv = run_uv.mean(axis=1, keepdims=True)
    # Forward and back is a product with the squared magnitude. In the cosine basis that mirrors
    # the run at both ends, so an offset of any size starts no transient.
    spectrum = dct(run_uv - offset_uv, overwrite_x=True)
    spectrum *= _gain(run_uv.shape[1], band_hz, notch_hz)
    filtered: Floats = idct(spectrum, overwrite_x=True)
    return filtered + offset_uv if band_hz is None else filtered


@lru_cache(maxsize=32)
def _gain(samples: int, band_hz: tuple[float, float] | None, notch_hz: float | None) -> Floats:
    angles = np.pi * np.arange(samples) / samples
    gain = np.ones(samples)
    if band_hz is not None:
        gain *= _band_gain(angles, *band_hz)
    if notch_hz is not None:
        gain *= _notch_gain(angles, notch_hz)
    return gain.astype(np.float32)


def _band_gain(angles: Doubles, low_hz: float, high_hz: float) -> Doubles:
    """The squared magnitude of `scipy.signal.butter`'s band-pass."""
    warped = np.tan(angles / 2)
    low, high = np.tan(np.pi * np.array([low_hz, high_hz]) / RATE_HZ)
    passed = np.square(warped * (high - low)) ** _BUTTERWORTH_ORDER
    gain: Doubles = passed / (passed + np.square(warped**2 - low * high) ** _BUTTERWORTH_ORDER)
    return gain


def _notch_gain(angles: Doubles, notch_hz: float) -> Doubles:
    """The squared magnitude of `scipy.signal.iirnotch`."""
    centre = 2 * np.pi * notch_hz / RATE_HZ
    passed = np.square(np.cos(angles) - np.cos(centre))
    stopped = np.square(np.tan(centre / _NOTCH_QUALITY / 2) * np.sin(angles))
    gain: Doubles = passed / (passed + stopped)
    return gain
