"""Hand-crafted features of a window, which the compact CNN reads beside those that it learns.

Rhythm, periodicity and synchrony take a convolution many examples to find, and a home has few.
"""

from itertools import pairwise

import torch
from torch import Tensor
from torch.nn import functional

from smile_workers.models.cnn_bilstm.normalising import Normalised, periodogram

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
    power = window.power.sum(2) / count
    squares = _sum_of_squares(signal)
    slope = signal[..., 1:] - signal[..., :-1]
    sharpness = _centred(_envelope(functional.pad(_sum_of_squares(slope), (0, 1)), count))
    amplitude = _centred(_envelope(squares, count))
    peaks = _over(power, _PEAK_BANDS, peak=True)
    chains = [
        _log(_over(power, _BANDS, peak=False)),
        _log(peaks) - _log(_over(power, _PEAK_BANDS, peak=False)),
        peaks / (power.sum(-1, keepdim=True) + _FLOOR) * 10,
        _log(_over(periodogram(sharpness), _RATE_BANDS, peak=False)),
        _over(_autocorrelation(sharpness), _LAGS, peak=True),
        _over(_autocorrelation(amplitude), _LAGS, peak=True),
        *_shape(sharpness),
        *_shape(amplitude),
        _front_share(window.power[..., _BANDS[0] : _PEAK_BANDS[3]].sum(-1), window.present),
    ]
    synchrony = [
        _interhemispheric_correlation(signal.flatten(2), squares),
        _interhemispheric_correlation(sharpness, sharpness.square()),
        _interhemispheric_correlation(amplitude, amplitude.square()),
    ]
    return torch.cat(chains, -1), torch.stack(synchrony, -1)


def _sum_of_squares(signal: Tensor) -> Tensor:
    """Over each chain's derivations: `(windows, chains, samples)`."""
    first, *others = signal.unbind(2)
    total = first.square()
    for each in others:
        total = torch.addcmul(total, each, each)
    return total


def _envelope(squares: Tensor, count: Tensor) -> Tensor:
    """A chain's RMS at 16 Hz: `(windows, chains, frames)`."""
    return (_block_means(squares, 4) / count).sqrt()


def _block_means(series: Tensor, size: int) -> Tensor:
    """As `avg_pool1d`, in a quarter of its time."""
    chains, blocks = int(series.shape[1]), int(series.shape[2]) // size
    by_block = series[..., : blocks * size].reshape(-1, size)
    return (by_block @ series.new_full((size,), 1 / size)).reshape(-1, chains, blocks)


def _centred(envelope: Tensor) -> Tensor:
    """Relative to its mean, and 0 in a gap."""
    there = envelope > 0
    mean = envelope.sum(-1, keepdim=True) / there.sum(-1, keepdim=True).clamp(min=1)
    return (envelope / (mean + _FLOOR) - 1) * there


def _shape(centred: Tensor) -> list[Tensor]:
    """An envelope's log variance, skewness and slow power. Discharges with pauses raise them."""
    variance = centred.square().mean(-1, keepdim=True) + _FLOOR
    skew = centred.pow(3).mean(-1, keepdim=True) / variance**1.5
    slow = _block_means(centred, 32).square().mean(-1, keepdim=True)
    return [variance.log(), skew.asinh(), _log(slow)]


def _front_share(power: Tensor, present: Tensor) -> Tensor:
    """The log of a chain's frontal derivation's power over the mean of its derivations."""
    mean = power.sum(-1, keepdim=True) / present.sum(-1, keepdim=True).clamp(min=1)
    return (_log(power[..., :1]) - _log(mean)).clamp(min=-3) * present[..., :1]


def _interhemispheric_correlation(series: Tensor, squares: Tensor) -> Tensor:
    """The correlation of left chains with right ones. `squares` sum to each chain's energy."""
    by_chain = squares.sum(2)
    energy = by_chain[:, 0::2].sum(1) * by_chain[:, 1::2].sum(1)
    return (series[:, 0::2] * series[:, 1::2]).sum((1, 2)) / (energy.sqrt() + _FLOOR)


def _autocorrelation(series: Tensor) -> Tensor:
    """The inverse transform of the power spectrum (Wiener-Khinchin), as a share of lag 0."""
    lagged: Tensor = torch.fft.irfft(periodogram(series, 256))
    return lagged / (lagged[..., :1] + _FLOOR)


def _over(values: Tensor, edges: tuple[int, ...], peak: bool) -> Tensor:
    """The largest or the mean value between each two edges."""
    parts = (values[..., start:stop] for start, stop in pairwise(edges))
    return torch.stack([part.amax(-1) if peak else part.mean(-1) for part in parts], -1)


def _log(power: Tensor) -> Tensor:
    return (power + _FLOOR).log()
