"""Hand-crafted features of a window, which the compact CNN reads beside those that it learns.

Rhythm, periodicity and synchrony take a convolution many examples to find, and a home has few.
"""

from itertools import pairwise

import torch
from torch import Tensor
from torch.nn import functional

from smile_workers.models.cnn_bilstm.normalising import Normalised

# A window lasts 10 s, so a bin of its spectrum is 0.1 Hz wide.
_BANDS = (4, 8, 12, 16, 20, 25, 30, 36, 43, 52, 64, 80, 100, 130, 160, 200, 250, 300)
_PEAK_BANDS = (5, 15, 26, 41, 80, 140)
_RATE_BANDS = (1, 3, 6, 10, 15, 20, 26, 33, 42, 56, 80)
_LAGS = (4, 7, 11, 17, 26, 41)  # Sixteenths of a second.
_FLOOR = 1e-4

CHAIN_WIDTH = len(_BANDS) + 2 * len(_PEAK_BANDS) + len(_RATE_BANDS) + 2 * len(_LAGS) - 6 + 7
SYNCHRONY_WIDTH = 3


def describe(window: Normalised) -> tuple[Tensor, Tensor]:
    """`(windows, chains, CHAIN_WIDTH)`, and `(windows, SYNCHRONY_WIDTH)` between the sides."""
    signal = window.signal
    count = window.known.sum(2, keepdim=True).clamp(min=0.1)
    spectrum = torch.fft.rfft(signal, norm="ortho")
    by_derivation = spectrum.real.square() + spectrum.imag.square()
    power = by_derivation.sum(2) / count
    slope = signal.diff(append=signal[..., -1:])
    sharpness = _envelope(slope, count)
    amplitude = _envelope(signal, count)
    bands = _log(_over(power, _BANDS, peak=False))
    repeats = _autocorrelation(_centred(sharpness))
    chains = [
        bands,
        _log(_over(power, _PEAK_BANDS, peak=True)) - _log(_over(power, _PEAK_BANDS, peak=False)),
        _over(power, _PEAK_BANDS, peak=True) / (power.sum(-1, keepdim=True) + _FLOOR) * 10,
        _log(_over(_power(_centred(sharpness)), _RATE_BANDS, peak=False)),
        _over(repeats, _LAGS, peak=True),
        _over(_autocorrelation(_centred(amplitude)), _LAGS, peak=True),
        *_shape(sharpness),
        *_shape(amplitude),
        _front_share(by_derivation[..., _BANDS[0] : _PEAK_BANDS[3]].sum(-1), window.present),
    ]
    synchrony = [signal.flatten(2), _centred(sharpness), _centred(amplitude)]
    return torch.cat(chains, -1), torch.stack(
        [_interhemispheric_correlation(each) for each in synchrony], -1
    )


def _envelope(signal: Tensor, count: Tensor) -> Tensor:
    """A chain's RMS at 16 Hz: `(windows, chains, frames)`."""
    return functional.avg_pool1d(signal.square().sum(2) / count, 4).sqrt()


def _centred(envelope: Tensor) -> Tensor:
    """Relative to its mean, and 0 in a gap."""
    there = envelope > 0
    mean = envelope.sum(-1, keepdim=True) / there.sum(-1, keepdim=True).clamp(min=1)
    return (envelope / (mean + _FLOOR) - 1) * there


def _shape(envelope: Tensor) -> list[Tensor]:
    """An envelope's log variance, skewness and slow power. Discharges with pauses raise them."""
    centred = _centred(envelope)
    variance = centred.square().mean(-1, keepdim=True) + _FLOOR
    skew = centred.pow(3).mean(-1, keepdim=True) / variance**1.5
    slow = functional.avg_pool1d(centred, 32).square().mean(-1, keepdim=True)
    return [variance.log(), skew.asinh(), _log(slow)]


def _front_share(power: Tensor, present: Tensor) -> Tensor:
    """The log of a chain's frontal derivation's power over the mean of its derivations."""
    mean = power.sum(-1, keepdim=True) / present.sum(-1, keepdim=True).clamp(min=1)
    return (_log(power[..., :1]) - _log(mean)).clamp(min=-3) * present[..., :1]


def _interhemispheric_correlation(series: Tensor) -> Tensor:
    """The correlation of left chains with right ones."""
    left, right = series[:, 0::2].flatten(1), series[:, 1::2].flatten(1)
    energy = left.square().sum(1) * right.square().sum(1)
    return (left * right).sum(1) / (energy.sqrt() + _FLOOR)


def _power(series: Tensor, length: int | None = None) -> Tensor:
    spectrum: Tensor = torch.fft.rfft(series, length, norm="ortho")
    return spectrum.real.square() + spectrum.imag.square()


def _autocorrelation(series: Tensor) -> Tensor:
    """The inverse transform of the power spectrum (Wiener-Khinchin), as a share of lag 0."""
    lagged: Tensor = torch.fft.irfft(_power(series, 256))
    return lagged / (lagged[..., :1] + _FLOOR)


def _over(values: Tensor, edges: tuple[int, ...], peak: bool) -> Tensor:
    """The largest or the mean value between each two edges."""
    parts = (values[..., start:stop] for start, stop in pairwise(edges))
    return torch.stack([part.amax(-1) if peak else part.mean(-1) for part in parts], -1)


def _log(power: Tensor) -> Tensor:
    return (power + _FLOOR).log()
