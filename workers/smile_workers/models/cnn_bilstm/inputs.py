"""From stored channels to what the CNN reads: four derivations in each of the four chains."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from smile_core.arrays import Floats, Ints
from smile_core.electrodes import CHAINS, chain_derivations
from smile_core.keys import HALF_WINDOW, RATE_HZ, SEGMENT_S, SEGMENT_SAMPLES, WINDOW_SEGMENTS
from smile_core.recording import StoredRecording
from smile_core.segments import read_signal
from smile_core.store import Store
from smile_workers.models.cnn_bilstm.presets import Preset

DERIVATIONS = 4
HIGH_PASS_HZ = 0.5
LIMIT_UV = 1000
_ROLL_OFF_HZ = 6
_END_SAMPLES = RATE_HZ // 10
_MARGIN_SEGMENTS = 2  # The high-pass filter's response has died down by then.


def prepare(samples_uv: Floats, channels: Sequence[str], preset: Preset) -> Floats:
    """From `(channels, samples)` at 200 Hz to `(segments, chains, derivations, samples)`.

    The result is filtered, at the preset's rate, and NaN where a sample or derivation is missing.
    A derivation that steps over an absent electrode fills each place that it spans.
    """
    segments = samples_uv.shape[1] // SEGMENT_SAMPLES
    samples_uv = samples_uv[:, : segments * SEGMENT_SAMPLES]
    shape = (segments, len(CHAINS), DERIVATIONS, preset.rate_hz * SEGMENT_S)
    prepared = np.full(shape, np.nan, np.float32)
    for position, (chain, derivations) in enumerate(chain_derivations(channels).items()):
        if not derivations:
            continue
        filtered = _filter(np.stack([each.of(samples_uv) for each in derivations]), preset)
        for derivation, row in zip(derivations, filtered, strict=True):
            front, back = map(CHAINS[chain].index, (derivation.first, derivation.second))
            prepared[:, position, front:back] = row[:, None] / (back - front) ** 0.5
    return prepared


def windows_at(prepared: Floats, indices: Ints) -> Floats:
    """The windows centred on segments of `prepared`: `(windows, chains, derivations, samples)`."""
    rows = indices[:, None] + np.arange(-HALF_WINDOW, HALF_WINDOW + 1)
    segments = prepared.take(rows, axis=0, mode="clip")
    segments[(rows < 0) | (rows >= len(prepared))] = np.nan
    samples = WINDOW_SEGMENTS * prepared.shape[-1]
    return segments.transpose(0, 2, 3, 1, 4).reshape(len(indices), *prepared.shape[1:3], samples)


def read_prepared(
    store: Store, recording: StoredRecording, indices: Ints, preset: Preset
) -> tuple[Floats, int]:
    """The prepared signal that the windows at sorted `indices` need, and its first index."""
    reach = HALF_WINDOW + _MARGIN_SEGMENTS
    first = max(int(indices[0]) - reach, 0)
    stop = min(int(indices[-1]) + reach + 1, recording.segments)
    derivations = [
        each for chain in chain_derivations(recording.channels).values() for each in chain
    ]
    used = sorted({position for each in derivations for position, _ in each.terms})
    channels = [recording.channels[position] for position in used]
    samples_uv = read_signal(store, recording, first, stop - first, channels)
    return prepare(samples_uv, channels, preset), first


def _filter(rows_uv: Floats, preset: Preset) -> Floats:
    """Band-pass and resample in one transform: `(rows, samples)` to `(rows, segments, samples)`."""
    segments, width = rows_uv.shape[1] // SEGMENT_SAMPLES, preset.rate_hz * SEGMENT_S
    missing = ~np.isfinite(rows_uv)
    for row, gaps in zip(rows_uv, missing, strict=True):
        _interpolate_gaps(row, np.flatnonzero(gaps))
    rows_uv -= rows_uv.mean(axis=1, keepdims=True)
    padded = fft.next_fast_len(segments + 3 * _MARGIN_SEGMENTS, real=True)
    spectrum = fft.rfft(_pad_periodically(rows_uv, padded - segments))[:, : padded * width // 2 + 1]
    spectrum *= _response(np.arange(spectrum.shape[1]) / (padded * SEGMENT_S), preset)
    filtered: Floats = fft.irfft(spectrum)[:, : segments * width].clip(-LIMIT_UV, LIMIT_UV)
    if missing.any():
        filtered[missing[:, np.arange(segments * width) * RATE_HZ // preset.rate_hz]] = np.nan
    return filtered.reshape(len(rows_uv), segments, width)


def _pad_periodically(rows_uv: Floats, segments: int) -> Floats:
    """Padding for a circular transform: each end's level is held, with a ramp between the two."""
    start, end = (
        each.mean(axis=1, keepdims=True)
        for each in (rows_uv[:, :_END_SAMPLES], rows_uv[:, -_END_SAMPLES:])
    )
    join = np.array([_MARGIN_SEGMENTS, segments - _MARGIN_SEGMENTS]) * SEGMENT_SAMPLES
    blend = np.interp(np.arange(segments * SEGMENT_SAMPLES), join, (0, 1)).astype(np.float32)
    return np.hstack([rows_uv, end + (start - end) * blend])


def _interpolate_gaps(row: Floats, gaps: Ints) -> None:
    """Draw straight lines over the gaps, since a step there would ring into the signal."""
    if len(gaps) == len(row):
        row[:] = 0
    elif len(gaps):
        known = np.delete(np.arange(len(row)), gaps)
        row[gaps] = np.interp(gaps, known, row[known])


def _response(frequencies_hz: Floats, preset: Preset) -> Floats:
    """A second-order Butterworth high-pass run both ways, and a cosine low-pass."""
    hz = frequencies_hz.astype(np.float32)
    ratio = np.square(np.square(hz / HIGH_PASS_HZ))
    roll_off = np.clip((hz - preset.low_pass_hz) / _ROLL_OFF_HZ, 0, 1)
    gain = ratio / (1 + ratio) * (1 + np.cos(np.pi * roll_off)) / 2
    response: Floats = gain * (preset.rate_hz / RATE_HZ)
    return response
