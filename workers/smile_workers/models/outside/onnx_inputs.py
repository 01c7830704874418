"""The windows that an ONNX model's description asks for."""

from fractions import Fraction

import numpy as np
from scipy.signal import resample_poly

from smile_core.arrays import Bools, Floats, Ints
from smile_core.electrodes import SCALP, derivation
from smile_core.filters import SETTLING_S, filter_signal
from smile_core.keys import RATE_HZ, SEGMENT_S, SEGMENT_SAMPLES
from smile_core.recording import StoredRecording
from smile_core.segments import read_signal
from smile_core.store import Store
from smile_workers.models.outside.description import AVERAGE, InputDescription

_FLAT_UV = 0.02


def lacking_channels(stated: InputDescription, channels: tuple[str, ...]) -> list[str]:
    """Those for want of which a recording gets no predictions."""
    if stated.preset or stated.missing_channels == "zero":
        return []
    nothing = np.zeros((len(channels), 1), np.float32)
    return [name for name in stated.channels if _row(name, channels, nothing) is None]


def read_windows(
    store: Store, recording: StoredRecording, indices: Ints, stated: InputDescription
) -> tuple[Floats, Bools]:
    """`(windows, channels, samples)` centred on sorted segments, and which of these have signal.

    Gaps, and the time past either end, are zeros.
    """
    reach = int(stated.window_s / 2 + SETTLING_S) // SEGMENT_S + 1
    first, count = int(indices[0]) - reach, int(indices[-1] - indices[0]) + 2 * reach + 1
    samples_uv = read_signal(store, recording, first, count)
    absent = np.full(samples_uv.shape[1], np.nan, np.float32)
    rows = (_row(name, recording.channels, samples_uv) for name in stated.channels)
    signal = np.stack([absent if row is None else row for row in rows])
    own = signal.reshape(len(signal), count, SEGMENT_SAMPLES)[:, indices - first]
    live = (np.fmax.reduce(own, axis=2) - np.fmin.reduce(own, axis=2) > _FLAT_UV).any(axis=0)
    if stated.filter:
        signal = filter_signal(signal, stated.filter.band_hz, stated.filter.notch_hz)
    signal = np.nan_to_num(signal)
    if (ratio := Fraction(stated.rate_hz, RATE_HZ)) != 1:
        signal = resample_poly(signal, ratio.numerator, ratio.denominator, axis=1)
    if stated.clip_uv:
        signal = signal.clip(-stated.clip_uv, stated.clip_uv)
    signal = (signal * stated.scale).astype(np.float32)
    middle_s = (indices - first + 0.5) * SEGMENT_S
    starts = np.rint((middle_s - stated.window_s / 2) * stated.rate_hz).astype(np.int64)
    return np.stack([signal[:, at : at + stated.samples] for at in starts.tolist()]), live


def _row(name: str, channels: tuple[str, ...], samples_uv: Floats) -> Floats | None:
    first, _, second = name.partition("-")
    if second != AVERAGE:
        found = derivation(channels, first, second)
        return found.of(samples_uv) if found else None
    # An electrode less the mean of all is the mean of its differences from each.
    others = [found for each in SCALP if (found := derivation(channels, first, each))]
    if len(others) < 2:
        return None
    differences = np.stack([each.of(samples_uv) for each in others])
    known = np.isfinite(differences).sum(axis=0, dtype=np.float32)
    mean: Floats = np.nansum(differences, axis=0) / np.where(known > 1, known, np.nan)
    return mean
