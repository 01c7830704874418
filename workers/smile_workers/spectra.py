"""Multitaper spectra (Thomson 1982) of each segment, averaged over each chain."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from smile_core.arrays import Doubles, Floats
from smile_core.electrodes import CHAINS, chain_derivations
from smile_core.keys import RATE_HZ, SEGMENT_SAMPLES
from smile_core.spectra import FREQUENCIES_HZ

TAPERS = 3
HALF_BANDWIDTH = 2  # NW
FLOOR_DB = -100.0  # What a flat line gets, in place of minus infinity.
_BATCH_SEGMENTS = 256  # A derivation's batch stays in the processor's cache.
_MIDDLE = SEGMENT_SAMPLES // 2
_MIRROR = -np.arange(_MIDDLE + 1) % SEGMENT_SAMPLES


def chain_spectra(samples_uv: Floats, channels: Sequence[str]) -> Floats:
    """From `(channels, samples)` in whole segments to `(segments, chains, frequencies)` in dB.

    A derivation that lacks a sample of a segment stays out of its chain's mean there, and a chain
    that has no derivation left is NaN.
    """
    by_segment = samples_uv.reshape(len(channels), -1, SEGMENT_SAMPLES)
    power = np.full((by_segment.shape[1], len(CHAINS), len(FREQUENCIES_HZ)), np.nan, np.float32)
    chains = chain_derivations(channels).values()
    with np.errstate(invalid="ignore"):
        for first in range(0, len(power), _BATCH_SEGMENTS):
            batch = slice(first, first + _BATCH_SEGMENTS)
            for chain, derivations in enumerate(chains):
                if derivations:
                    each = np.stack([_density(d.of(by_segment[:, batch])) for d in derivations])
                    power[batch, chain] = np.nansum(each, 0) / np.isfinite(each).sum(0)
    power_db: Floats = 10 * np.log10(np.maximum(power, np.float32(10 ** (FLOOR_DB / 10))))
    return power_db


def _density(segments_uv: Floats) -> Floats:
    """From `(segments, samples)` to `(segments, frequencies)` in one-sided µV²/Hz."""
    centred_uv = segments_uv - segments_uv.mean(axis=1, keepdims=True)
    front_uv, back_uv = centred_uv[:, : _MIDDLE + 1].copy(), centred_uv.take(_MIRROR, axis=1)
    back_uv[:, ::_MIDDLE] = 0  # The first sample and the middle one have no mirror image.
    halves_uv = np.empty((2, *front_uv.shape), np.float32)
    np.add(front_uv, back_uv, out=halves_uv[0])
    np.subtract(front_uv, back_uv, out=halves_uv[1])
    parts = (halves_uv @ _basis()).reshape(2, len(segments_uv), TAPERS, len(FREQUENCIES_HZ))
    density: Floats = np.einsum("hstf,hstf->sf", parts, parts)
    return density


@cache
def _basis() -> Floats:
    """`(2, samples to the middle, tapers * frequencies)`: tapered waves, with every scale in them.

    Only a quarter of the bins are wanted, so a matrix product is quicker than an FFT a taper.
    Each tapered cosine or sine is even or odd about the middle sample, so half of it is enough:
    the even ones, which come first, see the signal plus its mirror image, and the odd ones minus.
    """
    tapers, concentrations = _tapers()
    weighted = tapers * np.sqrt(2 * concentrations / concentrations.sum() / RATE_HZ)
    phase = 2 * np.pi * np.outer(np.arange(SEGMENT_SAMPLES) / RATE_HZ, FREQUENCIES_HZ)[:, None]
    is_even = (tapers[1:] * tapers[:0:-1]).sum(axis=0)[:, None] > 0
    cosine, sine = np.cos(phase), np.sin(phase)
    waves = np.stack([np.where(is_even, cosine, sine), np.where(is_even, sine, cosine)])
    basis = (weighted[:, :, None] * waves)[:, : _MIDDLE + 1]
    flat: Floats = basis.reshape(2, _MIDDLE + 1, -1).astype(np.float32)
    return flat


def _tapers() -> tuple[Doubles, Doubles]:
    """Periodic DPSS tapers, `(samples, tapers)`, and their eigenvalues.

    They come from their definition, because importing `scipy.signal` takes as long as the spectra
    of several hours. A periodic taper is a symmetric one, a sample longer, without its last.
    """
    length = SEGMENT_SAMPLES + 1
    band = 2 * HALF_BANDWIDTH / length
    lags = np.subtract.outer(np.arange(length), np.arange(length))
    concentrations, tapers = np.linalg.eigh(band * np.sinc(band * lags))
    return tapers[:-1, -TAPERS:], concentrations[-TAPERS:]
