"""Cutting a recording into stretches at its change points, and describing each for the map."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from smile_core.arrays import Bools, Doubles, Floats, Ints
from smile_core.keys import HALF_WINDOW, MAX_STRETCH_SEGMENTS, SEGMENTS_PER_HOUR, WINDOW_SEGMENTS
from smile_core.recording import StoredRecording
from smile_core.spectra import FREQUENCIES_HZ, read_spectra
from smile_core.store import Store
from smile_core.stretches import Stretches, write_stretches

TYPICAL_SEGMENTS = 20
PENALTIES = (2.0, 1.0, 0.5, 0.25, 0.12, 0.06)
FLAT_DB = -30.0  # No bin of a live electrode stays below this: amplifiers are noisier.

_SMOOTHING_ORDER = 3
_CLIP_DB = 1000.0
_NOISE_DB = 0.01
_GAMMA_SAMPLE = 400
_BLOCK_SEGMENTS = 6 * SEGMENTS_PER_HOUR  # PELT is quadratic where nothing changes.
_BAND_EDGES_HZ = (0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6.5, 8, 10, 13, 16, 20)


def blocks(recording: StoredRecording) -> range:
    """The first segment of each block. Each is cut on its own, so workers can share them."""
    return range(0, recording.segments, _BLOCK_SEGMENTS)


def cut_block(store: Store, recording: StoredRecording, block: int) -> Ints:
    """The recording's `change_points` in one block."""
    stop = min(block + _BLOCK_SEGMENTS, recording.segments)
    # Whether a gap is long may show only beyond the block.
    low, high = max(block - HALF_WINDOW, 0), min(stop + HALF_WINDOW, recording.segments)
    return low + _points_within(_levels(store, recording, low, high), [block - low, stop - low])


def make_stretches(store: Store, recording: StoredRecording, cuts: Sequence[Ints] = ()) -> int:
    """Store the stretches of a recording whose spectra are stored, and return their number.

    `cuts` are all its change points, in any number of pieces, if they are known.
    """
    hours, level_db = list(recording.hours()), _levels(store, recording, 0, recording.segments)
    points = np.sort(np.concatenate(cuts)) if cuts else change_points(level_db)
    first = cap_lengths(points, recording.segments)
    length = np.diff(first, append=recording.segments)
    middle = first + length // 2
    features = [
        _hour_features(store, recording, middle[(middle >= start) & (middle < start + count)])
        for start, count in hours
    ]
    stretches = Stretches(first, length, _usable(level_db, middle))
    write_stretches(store, recording, stretches, np.concatenate(features))
    return len(first)


def mean_level(power_db: Floats) -> Doubles:
    """From `(segments, chains, frequencies)` to the mean in dB. NaN if missing or flat."""
    return _mean(_live(power_db).reshape(len(power_db), -1), 1).astype(np.float64)


def change_points(level_db: Doubles) -> Ints:
    """The first segment of each stretch, before the cap. A gap is a stretch of its own."""
    return _points_within(level_db, [*range(0, len(level_db), _BLOCK_SEGMENTS), len(level_db)])


def smoothed(level_db: Doubles) -> Doubles:
    """What PELT is given: Savitzky-Golay over a window, clipped, with a little seeded noise."""
    powers = np.vander(np.arange(WINDOW_SEGMENTS), _SMOOTHING_ORDER + 1)
    fit = powers @ np.linalg.pinv(powers)
    parts = (
        fit[:HALF_WINDOW] @ level_db[:WINDOW_SEGMENTS],
        np.correlate(level_db, fit[HALF_WINDOW]),
        fit[-HALF_WINDOW:] @ level_db[-WINDOW_SEGMENTS:],
    )
    noise_db = np.random.default_rng(0).normal(0, _NOISE_DB, len(level_db))
    signal: Doubles = np.clip(np.concatenate(parts), -_CLIP_DB, _CLIP_DB) + noise_db
    return signal


def median_gamma(signal: Doubles) -> float:
    """The median heuristic: one over the median squared distance, among evenly spread values."""
    sample = signal[:: -(-len(signal) // _GAMMA_SAMPLE)]
    distances = np.subtract.outer(sample, sample)[np.triu_indices(len(sample), 1)] ** 2
    median = float(np.median(distances)) if len(distances) else 0.0
    return 1 / median if median > 0 else 1.0


def pelt(signal: Doubles, penalties: Sequence[float]) -> Iterator[Ints]:
    """For each penalty, the index at which each piece of `(values,)` starts. The first is 0.

    This is PELT (Killick, Fearnhead and Eckley 2012) with the cost of the RBF kernel.
    """
    from ruptures import KernelCPD  # It loads SciPy, which the command and the server can spare.

    # Left to find gamma itself, it would hold the distances between all pairs.
    search = KernelCPD("rbf", min_size=2, params={"gamma": median_gamma(signal)}).fit(signal)
    return (np.array([0, *search.predict(pen=each)[:-1]], np.int64) for each in penalties)


def cap_lengths(first: Ints, segments: int) -> Ints:
    """Cut each stretch of over five minutes into equal parts."""
    lengths = np.diff(first, append=segments)
    parts = -(-lengths // MAX_STRETCH_SEGMENTS)
    part = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
    capped: Ints = first.repeat(parts) + part * lengths.repeat(parts) // parts.repeat(parts)
    return capped


def window_features(power_db: Floats) -> Floats:
    """From `(windows, segments, chains, frequencies)` to finite `(windows, features)` in dB.

    By band: the spectrum's shape, the difference between the sides without its sign, and the
    change from segment to segment. Last comes the level. Swapping the sides changes nothing.
    """
    edges = np.searchsorted(FREQUENCIES_HZ, _BAND_EDGES_HZ)
    widths = np.diff(edges, append=len(FREQUENCIES_HZ))
    bands = (np.add.reduceat(_live(power_db), edges, axis=-1) / widths).astype(np.float32)
    by_chain, by_segment = _mean(bands, 1), _mean(bands, 2)
    spectrum = _mean(by_chain, 1)
    level = spectrum.mean(axis=1, keepdims=True)
    asymmetry = np.abs(_mean(by_chain[:, 0::2], 1) - _mean(by_chain[:, 1::2], 1))
    variation = _mean(np.abs(by_segment - spectrum[:, None]), 1)
    return np.nan_to_num(np.hstack([spectrum - level, asymmetry, variation, level]))


def _levels(store: Store, recording: StoredRecording, first: int, stop: int) -> Doubles:
    pieces = recording.pieces(first, stop - first)
    hours = (read_spectra(store, recording, hour + low, high - low) for hour, low, high in pieces)
    return np.concatenate([*map(mean_level, hours)])


def _points_within(level_db: Doubles, bounds: Sequence[int]) -> Ints:
    """The change points from the first of the blocks' `bounds` to the last."""
    gap_edges = (
        np.flatnonzero(np.diff(_binary_opening(~np.isfinite(level_db), HALF_WINDOW + 1))) + 1
    )
    edges = sorted({*bounds, *(at for at in gap_edges.tolist() if bounds[0] < at < bounds[-1])})
    return np.concatenate([low + _cut(level_db[low:high]) for low, high in pairwise(edges)])


def _cut(level_db: Doubles) -> Ints:
    """PELT's points under the penalty that comes nearest to the typical length."""
    live = np.flatnonzero(np.isfinite(level_db))
    if len(live) < WINDOW_SEGMENTS:
        return np.zeros(1, np.int64)
    signal = smoothed(np.interp(np.arange(len(level_db)), live, level_db[live]))
    wanted, cuts = len(signal) / TYPICAL_SEGMENTS, []
    for cut in pelt(signal, PENALTIES):
        cuts.append(cut)
        if len(cut) >= wanted:  # A lower penalty never gives fewer.
            break
    return min(cuts, key=lambda cut: abs(len(cut) - wanted))


def _hour_features(store: Store, recording: StoredRecording, middle: Ints) -> Floats:
    first = int(middle[0]) if len(middle) else 0
    count = int(middle[-1]) - first + WINDOW_SEGMENTS if len(middle) else 0
    power_db = read_spectra(store, recording, first - HALF_WINDOW, count)
    return window_features(power_db[(middle - first)[:, None] + np.arange(WINDOW_SEGMENTS)])


def _usable(level_db: Doubles, middle: Ints) -> Bools:
    """Whether at least half of each window, as far as the recording reaches, is live."""
    start = np.maximum(middle - HALF_WINDOW, 0)
    stop = np.minimum(middle + HALF_WINDOW + 1, len(level_db))
    live_before = np.concatenate([[0], np.cumsum(np.isfinite(level_db))])
    usable: Bools = 2 * (live_before[stop] - live_before[start]) >= stop - start
    return usable


def _binary_opening(mask: Bools, length: int) -> Bools:
    """`mask` without its runs that are shorter than `length`."""
    starts = np.convolve(mask, np.ones(length))[length - 1 :] == length
    opened: Bools = np.convolve(starts, np.ones(length))[: len(mask)] > 0
    return opened


def _live(power_db: Floats) -> Floats:
    """The spectra, with NaN for those of a flat chain."""
    return np.where(power_db.max(axis=-1, keepdims=True) > FLAT_DB, power_db, np.float32("nan"))


def _mean(values: Floats, axis: int) -> Floats:
    """`np.nanmean` without its warning where nothing is known."""
    with np.errstate(invalid="ignore"):
        mean: Floats = np.nansum(values, axis) / np.isfinite(values).sum(axis, dtype=np.float32)
    return mean
