"""Line length and band powers of each derivation and second."""

from collections.abc import Iterator, Sequence

import numpy as np

from smile_core.arrays import Floats, Ints
from smile_core.electrodes import CHAINS, chain_derivations
from smile_core.keys import RATE_HZ, SEGMENT_S
from smile_core.recording import StoredRecording
from smile_core.segments import ROW_GROUP_SEGMENTS, read_signal
from smile_core.store import Store
from smile_workers.models.features.declaration import BANDS_HZ

PLACES = 16
"""The derivations of the four chains."""
MEASURES = ("line length", *BANDS_HZ)
_BLOCK_SEGMENTS = 30 * ROW_GROUP_SEGMENTS
_LEAST_POWER_UV2 = 1e-4
_TAPER = np.hanning(RATE_HZ + 1)[:-1].astype(np.float32)
_HZ = np.arange(RATE_HZ // 2 + 1)
_BAND_SUMS = np.array(
    [(low <= _HZ) & (high > _HZ) for low, high in BANDS_HZ.values()], np.float32
).T * (2 / RATE_HZ / np.square(_TAPER).sum())


def biomarkers(samples_uv: Floats, channels: Sequence[str]) -> Floats:
    """From `(channels, samples)` to `(seconds, places, measures)`, in dB of µV and of µV².

    A second that is flat or lacks a sample is NaN. A derivation that steps over an absent
    electrode fills each place that it spans.
    """
    by_second = samples_uv.reshape(len(channels), -1, RATE_HZ)
    shape = (by_second.shape[1], len(CHAINS), PLACES // len(CHAINS), len(MEASURES))
    measured = np.full(shape, np.nan, np.float32)
    for position, (chain, derivations) in enumerate(chain_derivations(channels).items()):
        for derivation in derivations:
            front, back = map(CHAINS[chain].index, (derivation.first, derivation.second))
            measured[:, position, front:back] = _measure(derivation.of(by_second))[:, None]
    return measured.reshape(len(measured), PLACES, len(MEASURES))


def read_biomarkers(store: Store, recording: StoredRecording, indices: Ints) -> Iterator[Floats]:
    """Those of the segments at sorted `indices`, in blocks of `(segments, 2, places, measures)`."""
    apart = (np.diff(indices) > ROW_GROUP_SEGMENTS) | (np.diff(indices // _BLOCK_SEGMENTS) > 0)
    for block in np.split(indices, np.flatnonzero(apart) + 1):
        first, count = int(block[0]), int(block[-1] - block[0]) + 1
        measured = biomarkers(read_signal(store, recording, first, count), recording.channels)
        yield measured.reshape(count, SEGMENT_S, PLACES, len(MEASURES))[block - first]


def _measure(seconds_uv: Floats) -> Floats:
    line_length = np.abs(np.diff(seconds_uv)).sum(1)
    spectrum = np.fft.rfft((seconds_uv - seconds_uv.mean(1, keepdims=True)) * _TAPER)
    power = (np.square(spectrum.real) + np.square(spectrum.imag)) @ _BAND_SUMS
    squares = np.column_stack([np.square(line_length), power])
    measured: Floats = 10 * np.log10(np.maximum(squares, _LEAST_POWER_UV2))
    measured[~(line_length > 0)] = np.nan
    return measured
