"""Each chain's band powers around a segment, and the nine functionals of them."""

from collections.abc import Iterator

import numpy as np

from smile_core.arrays import Bools, Floats, Ints
from smile_core.electrodes import CHAINS
from smile_core.keys import SEGMENT_S, SEGMENTS_PER_HOUR
from smile_core.recording import StoredRecording
from smile_core.spectra import FREQUENCIES_HZ, read_spectra
from smile_core.store import Store
from smile_workers.spectra import FLOOR_DB

# Delta, theta, alpha and beta, as far as the stored spectra reach.
_BAND_STARTS = np.searchsorted(FREQUENCIES_HZ, [0.5, 4, 8, 12])
_BIN_HZ = FREQUENCIES_HZ[0]
SERIES = len(CHAINS) * len(_BAND_STARTS)
_LIMIT_DEVIATIONS = 5


def read_series(
    store: Store, recording: StoredRecording, indices: Ints, context_s: int
) -> Iterator[Floats]:
    """For sorted `indices`, in blocks of `(segments, series, steps)`: dB of µV², a step a segment.

    NaN where a chain is flat or missing, and past either end.
    """
    half = context_s // SEGMENT_S // 2
    for block in np.split(indices, np.flatnonzero(np.diff(indices // SEGMENTS_PER_HOUR)) + 1):
        first = int(block[0]) - half
        power_db = read_spectra(store, recording, first, int(block[-1]) + half + 1 - first)
        power_db[power_db.max(2) <= FLOOR_DB] = np.nan
        bands = np.add.reduceat(10 ** (power_db / 10), _BAND_STARTS, axis=2) * _BIN_HZ
        series = (10 * np.log10(bands)).astype(np.float32).reshape(-1, SERIES)
        yield np.lib.stride_tricks.sliding_window_view(series, 2 * half + 1, 0)[block - block[0]]


def narrowed(series: Floats, context_s: int) -> Floats:
    middle, half = series.shape[2] // 2, context_s // SEGMENT_S // 2
    return series[:, :, middle - half : middle + half + 1]


def has_signal(series: Floats) -> Bools:
    present: Bools = np.isfinite(series[:, :, series.shape[2] // 2]).sum(1) > 0
    return present


def functionals(series: Floats) -> Floats:
    """`(segments, series * 9)`, over the steps that have a value, and NaN if none has.

    Maximum, minimum, mean, range, standard deviation, skewness, excess kurtosis, and the slope
    (a step) and bias (at the first such step) of the least-squares line.
    """
    present = np.isfinite(series)
    count = present.sum(2, dtype=np.float32).clip(1)

    def mean_of(values: Floats) -> Floats:
        means: Floats = np.where(present, values, 0).sum(2) / count
        return means

    highest, lowest, mean = np.fmax.reduce(series, 2), np.fmin.reduce(series, 2), mean_of(series)
    centred = series - mean[..., None]
    deviation = np.sqrt(mean_of(np.square(centred)))
    scaled = centred / deviation.clip(1e-3)[..., None]
    squares = np.square(scaled)
    steps = np.arange(series.shape[2], dtype=np.float32)
    middle = mean_of(steps)
    steps = steps - middle[..., None]
    slope = mean_of(steps * centred) / mean_of(np.square(steps)).clip(1e-3)
    bias = mean + slope * (present.argmax(2) - middle)
    shape = mean_of(squares * scaled), mean_of(np.square(squares)) - 3
    each = np.stack([highest, lowest, mean, highest - lowest, deviation, *shape, slope, bias], 2)
    each[~present.any(2)] = np.nan
    return each.reshape(len(series), each.shape[1] * each.shape[2]).astype(np.float32)


def fit_scale(values: Floats) -> Floats:
    """`(2, columns)`: the mean and deviation of each column of `(rows, columns)`."""
    known = np.ma.masked_invalid(values)
    # A column that was constant or missing in training is standardised to 0.
    deviation = np.ma.masked_less(known.std(0), 1e-6).filled(np.inf)
    return np.array([known.mean(0).filled(0), deviation], np.float32)


def standardised(values: Floats, scale: Floats) -> Floats:
    """`(..., columns)`. What is missing counts as the mean, and outliers are clipped."""
    scaled: Floats = np.nan_to_num((values - scale[0]) / scale[1])
    return scaled.clip(-_LIMIT_DEVIATIONS, _LIMIT_DEVIATIONS)
