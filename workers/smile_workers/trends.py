"""The trends on which readers scan a day of EEG. docs/patients.md defines each.

An import takes `measure` of the samples while it holds them, and keeps that beside each hour's
spectra. The trends follow from the measures, over windows that cross the hours.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from smile_core.arrays import Bools, Doubles, Floats
from smile_core.electrodes import CHAINS, Derivation, chain_derivations, derivation, join
from smile_core.errors import DamagedError
from smile_core.keys import RATE_HZ, SEGMENT_S, SEGMENT_SAMPLES
from smile_core.recording import StoredRecording
from smile_core.segments import PIECE_SEGMENTS, read_signal
from smile_core.spectra import read_measures, read_spectra
from smile_core.store import Store
from smile_core.trends import read_live, read_trends, trends_path, write_trends
from smile_workers.stretches import FLAT_DB

# Bands and limits are the usual ones of ICU trending; suppression is ACNS 2021's (Hirsch et al.).
AEEG_HZ = (2, 15)
ASYMMETRY_HZ = (1, 18)
ALPHA_HZ = (8, 13)
DELTA_HZ = (1, 4)
SUPPRESSION_UV = 10
SUPPRESSION_LEAST_S = 0.5
SUPPRESSION_OVER_S = 60
EPOCH_S = 14
"""Centred on a segment: the time over which its other trends are taken."""

_LOW_HZ = 50  # No trend looks above 18 Hz, so all the work is done at this rate.
_LOW_SEGMENT = _LOW_HZ * SEGMENT_S
_QUIET_SAMPLES = round(SUPPRESSION_LEAST_S * _LOW_HZ)
_DECIMATED_BLOCK = SEGMENT_SAMPLES // 5
_ENVELOPE_HZ = 10
_DEAD_UV = 0.1  # From peak to trough. An amplifier's own noise is more.
_MIRRORS = (("ll", "rl"), ("lp", "rp"))
_LOWER, _UPPER, _SUPPRESSED, _MEASURED, _ALPHA, _DELTA, _MATCHED, _LIVE = range(8)
_MEASURES = _LIVE + 1


def measure(samples_uv: Floats, channels: Sequence[str], power_db: Floats) -> Floats:
    """From `(channels, samples)` and their spectra to `(segments, sides * measures)`."""
    count = len(power_db)
    measures = np.full((count, 2, _MEASURES), np.nan, np.float32)
    sides, pairs = _derivations(tuple(channels))
    with np.errstate(invalid="ignore", over="ignore"):
        low_uv = np.stack([_filtered(row, _decimator(), _DECIMATED_BLOCK) for row in samples_uv])
        low_uv = low_uv.reshape(len(channels), -1)
        powers: dict[Derivation, Floats] = {}
        for side, derivations in enumerate(sides):
            if derivations:
                traces_uv = np.stack([each.of(low_uv) for each in derivations])
                bands = _band_powers(traces_uv)
                powers.update(zip(derivations, bands, strict=True))
                measures[:, side, [_LOWER, _UPPER]] = _envelope_range(traces_uv)
                measures[:, side, [_SUPPRESSED, _MEASURED]] = _suppression(traces_uv)
                measures[:, side, [_ALPHA, _DELTA]] = _mean(bands)[:, :2]
        for each in {each for pair in pairs for each in pair} - powers.keys():
            powers[each] = _band_powers(each.of(low_uv)[None])[0]
        if pairs:
            matched = np.array([[powers[each][:, 2] for each in pair] for pair in pairs])
            measures[:, :, _MATCHED] = _mean(matched + 0 * matched[:, ::-1]).T  # Both, or neither.
    live = (power_db > FLAT_DB).any(axis=2).reshape(count, -1, 2).any(axis=1)
    measures[~live] = np.nan
    measures[:, :, _LIVE] = live
    return measures.reshape(count, -1)


def compute_trends(store: Store, recording: StoredRecording) -> tuple[Floats, Bools]:
    """`(segments, TRENDS)` and the live segments, from the kept measures or else the samples."""
    hours = [_measures_of(store, recording, *hour) for hour in recording.hours()]
    measures = np.concatenate(hours).reshape(-1, 2, _MEASURES)
    live = measures[:, :, _LIVE] > 0
    reach, minute = EPOCH_S // SEGMENT_S // 2, SUPPRESSION_OVER_S // SEGMENT_S

    def over(combine: np.ufunc, values: Floats, before: int = reach, after: int = reach) -> Floats:
        padded = np.pad(values, ((before, after), (0, 0)), constant_values=np.nan)
        padded = np.nan_to_num(padded) if combine is np.add else padded
        return _running(combine, padded.T, before + after + 1).T

    lower, upper = over(np.fmin, measures[..., _LOWER]), over(np.fmax, measures[..., _UPPER])
    suppressed, measured = (
        over(np.add, measures[..., each], minute - 1, 0).sum(axis=1)
        for each in (_SUPPRESSED, _MEASURED)
    )
    left, right = over(np.add, measures[..., _MATCHED]).T
    with np.errstate(invalid="ignore", divide="ignore"):
        alpha_delta = over(np.add, measures[..., _ALPHA]) / over(np.add, measures[..., _DELTA])
        both = [
            np.where(live.any(axis=1), suppressed / measured, np.nan),
            np.where(live.all(axis=1), (right - left) / (right + left), np.nan),
        ]
    lower[~live] = upper[~live] = alpha_delta[~live] = np.nan
    margins = np.stack([lower, upper], axis=2).reshape(-1, 4)
    trends = np.column_stack([margins, *both, alpha_delta]).astype(np.float32)
    return trends, live[:, 0] | live[:, 1]


def store_trends(store: Store, recording: StoredRecording) -> None:
    write_trends(store, recording, *compute_trends(store, recording))


def store_each(store: Store, recordings: Sequence[StoredRecording]) -> list[DamagedError | None]:
    """A damaged recording does not stop the others."""
    failures: list[DamagedError | None] = []
    for recording in recordings:
        try:
            store_trends(store, recording)
            failures.append(None)
        except DamagedError as error:
            failures.append(error)
    return failures


def trends_of(store: Store, recording: StoredRecording) -> Floats:
    """`(segments, TRENDS)`, also of a recording that still waits for the job that stores them."""
    if store.exists(trends_path(recording)):
        return read_trends(store, recording)
    return compute_trends(store, recording)[0]


def live_segments(store: Store, recording: StoredRecording) -> Bools:
    """For each segment, whether some chain has signal that is not flat."""
    if store.exists(trends_path(recording)):
        return read_live(store, recording)
    hours = (read_spectra(store, recording, *hour) for hour in recording.hours())
    return np.concatenate([(power_db > FLAT_DB).any(axis=(1, 2)) for power_db in hours])


def _measures_of(store: Store, recording: StoredRecording, hour_first: int, count: int) -> Floats:
    if (kept := read_measures(store, recording, hour_first)) is not None:
        return kept
    power_db, pieces = read_spectra(store, recording, hour_first, count), []
    for first in range(0, count, PIECE_SEGMENTS):
        own_db = power_db[first : first + PIECE_SEGMENTS]
        samples_uv = read_signal(store, recording, hour_first + first, len(own_db))
        pieces.append(measure(samples_uv, recording.channels, own_db))
    return np.concatenate(pieces)


@lru_cache(maxsize=64)
def _derivations(
    channels: tuple[str, ...],
) -> tuple[list[list[Derivation]], list[tuple[Derivation, Derivation]]]:
    """Each side's, and those that mirror each other.

    A derivation that steps over a missing electrode is longer, and so larger. Lest that pass for
    an asymmetry, its mirror image steps over the same place.
    """
    chains, pairs = chain_derivations(channels), []
    for left, right in _MIRRORS:
        mirror = dict(zip(CHAINS[left], CHAINS[right], strict=True))
        present = {end for d in chains[left] + chains[right] for end in (d.first, d.second)}
        for each in join(channels, [e for e in mirror if {e, mirror[e]} <= present]):
            if other := derivation(channels, mirror[each.first], mirror[each.second]):
                pairs.append((each, other))
    return [chains[a] + chains[b] for a, b in zip(*_MIRRORS, strict=True)], pairs


def _envelope_range(traces_uv: Floats) -> Floats:
    """`(segments, 2)`: the least and greatest half second of the 2-15 Hz band, peak to peak."""
    parts = _filtered(traces_uv, _analytic_band(), _LOW_HZ)
    np.square(parts, out=parts)
    each_uv = np.sqrt(parts[..., ::2] + parts[..., 1::2]).reshape(len(traces_uv), -1)
    each_uv[each_uv < _DEAD_UV / 10] = np.nan
    halves_uv = 2 * _mean(each_uv).reshape(-1, _ENVELOPE_HZ // 2).mean(axis=1)
    halves_uv[[0, -1]] = np.nan  # Here the filter saw the mirrored edge.
    by_segment = halves_uv.reshape(-1, 2 * SEGMENT_S).T.copy()
    return np.column_stack([np.fmin.reduce(by_segment), np.fmax.reduce(by_segment)])


def _suppression(traces_uv: Floats) -> Floats:
    """`(segments, 2)`: the share of each that is suppressed, and the share that was measured."""
    heights_uv = _running(np.maximum, traces_uv, _QUIET_SAMPLES)
    heights_uv -= _running(np.minimum, traces_uv, _QUIET_SAMPLES)
    heights_uv[heights_uv < _DEAD_UV] = np.nan
    height_uv = _mean(heights_uv)
    windows = np.zeros((2, len(height_uv) + 2 * (_QUIET_SAMPLES - 1)), bool)
    windows[:, _QUIET_SAMPLES - 1 : 1 - _QUIET_SAMPLES] = height_uv < SUPPRESSION_UV, height_uv > 0
    samples = _running(np.logical_or, windows, _QUIET_SAMPLES)
    shares: Floats = samples.reshape(2, -1, _LOW_SEGMENT).mean(axis=2, dtype=np.float32).T
    return shares


def _band_powers(traces_uv: Floats) -> Floats:
    """`(traces, segments, 3)`: alpha, delta and the asymmetry's band, or NaN for a dead trace."""
    waves, bands = _periodogram()
    parts = traces_uv.reshape(-1, _LOW_SEGMENT) @ waves
    powers: Floats = np.square(parts, out=parts) @ bands
    powers[powers[:, 2] < (_DEAD_UV / 10) ** 2] = np.nan
    return powers.reshape(len(traces_uv), -1, 3)


def _filtered(signal: Floats, matrix: Floats, block: int) -> Floats:
    """An FIR filter as a product with each block and its surroundings: `(..., blocks, outputs)`."""
    reach = (len(matrix) - block) // 2
    edges = signal[..., reach:0:-1], signal, signal[..., -2 : -reach - 2 : -1]
    windows = sliding_window_view(np.concatenate(edges, axis=-1), len(matrix), -1)[..., ::block, :]
    flat = np.ascontiguousarray(windows).reshape(-1, len(matrix))
    product: Floats = (flat @ matrix).reshape(*windows.shape[:-1], -1)
    return product


def _toeplitz(kernel: NDArray[Any], block: int, step: int) -> NDArray[Any]:
    """For `_filtered`: a column for each output, one every `step` samples."""
    places = range(0, block, step)
    return np.column_stack([np.pad(kernel, (at, block - 1 - at)) for at in places])


@cache
def _decimator() -> Floats:
    lags = np.arange(-10, 11)
    kernel = np.sinc(2 * 27 * lags / RATE_HZ) * np.kaiser(len(lags), 3.5)
    return _toeplitz(kernel / kernel.sum(), _DECIMATED_BLOCK, RATE_HZ // _LOW_HZ).astype(np.float32)


@cache
def _analytic_band() -> Floats:
    """The real and imaginary parts of the band's analytic signal, whose size is the envelope."""
    times_s, (low, high) = np.arange(-30, 31) / _LOW_HZ, AEEG_HZ
    taper, width = np.kaiser(len(times_s), 4), high - low + 0.6
    kernel = taper * np.sinc(width * times_s) * np.exp(1j * np.pi * (low + high) * times_s)
    kernel = (kernel - taper * kernel.sum() / taper.sum()) * 2 * width / _LOW_HZ
    matrix = _toeplitz(kernel, _LOW_HZ, _LOW_HZ // _ENVELOPE_HZ).astype(np.complex64)
    return np.ascontiguousarray(matrix).view(np.float32)


@cache
def _periodogram() -> tuple[Floats, Floats]:
    """Hann-tapered waves that see no offset, `(samples, waves)`, and the bands of each."""
    hz = np.tile(np.arange(ASYMMETRY_HZ[0], ASYMMETRY_HZ[1] + 0.1, 1 / SEGMENT_S), 2)
    phase = 2 * np.pi * np.outer(np.arange(_LOW_SEGMENT) / _LOW_HZ, hz)
    phase[:, len(hz) // 2 :] += np.pi / 2
    taper = np.hanning(_LOW_SEGMENT + 1)[:-1]
    waves: Doubles = np.cos(phase) * taper[:, None] * np.sqrt(2 / _LOW_SEGMENT / (taper @ taper))
    bands = [(hz >= low) & (hz <= high) for low, high in (ALPHA_HZ, DELTA_HZ, ASYMMETRY_HZ)]
    return waves.astype(np.float32), np.column_stack(bands).astype(np.float32)


def _running(combine: np.ufunc, values: NDArray[Any], length: int) -> NDArray[Any]:
    """Over every whole window along the last axis, in about log2(length) steps."""
    if combine is np.add:
        return np.asarray(sliding_window_view(values, length, -1).sum(axis=-1))
    reached = 1
    while reached < length:
        step = min(reached, length - reached)
        values, reached = combine(values[..., step:], values[..., :-step]), reached + step
    return values


def _mean(values: Floats) -> Floats:
    """Over the first axis, leaving out NaN. It is quick where there is none."""
    mean: Floats = values.mean(axis=0)
    if (holes := np.isnan(mean)).any():
        some = values[:, holes]
        mean[holes] = np.nansum(some, axis=0) / np.isfinite(some).sum(axis=0)
    return mean
