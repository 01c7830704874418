"""Masking and scaling, which both CNNs do first."""

from typing import NamedTuple

import torch
from torch import Tensor

_FLAT_UV = 0.02
_MIN_KNOWN = 0.1
_SOFT_LIMIT = 10
_USUAL_UV = 10


class Normalised(NamedTuple):
    signal: Tensor
    """`(windows, chains, derivations, samples)` in units of the window's scale; 0 if missing."""
    present: Tensor
    """`(windows, chains, derivations)`: neither flat nor nearly all missing."""
    known: Tensor
    """`(windows, chains, derivations)`: the share of samples that are there, 0 if not present."""
    level: Tensor
    """`(windows, 1)`: the log of the scale, so that absolute amplitude is not lost."""
    power: Tensor
    """`(windows, chains, derivations, bins)`: the signal's periodogram, by 0.1 Hz."""


def normalise(windows_uv: Tensor) -> Normalised:
    """One scale serves the whole window, so a side that is larger stays larger.

    It is the median derivation's mean amplitude, which a loose electrode cannot move.
    """
    signal = windows_uv.nan_to_num(0.0)
    known = 1 - windows_uv[..., ::8].isnan().float().mean(-1)
    amplitude_uv = signal.abs().mean(-1) / known.clamp(min=_MIN_KNOWN)
    present = (known >= _MIN_KNOWN) & (amplitude_uv > _FLAT_UV)
    amplitudes = amplitude_uv.where(present, torch.inf).flatten(1).sort(1).values
    middle = present.flatten(1).sum(1, keepdim=True) // 2
    scale_uv = amplitudes.gather(1, middle).nan_to_num(posinf=_USUAL_UV)
    signal *= (present / scale_uv[..., None])[..., None]
    signal *= signal.square().mul_(_SOFT_LIMIT**-2).add_(1).rsqrt_()
    level = (scale_uv / _USUAL_UV).log()
    return Normalised(signal, present, known * present, level, periodogram(signal))


def periodogram(series: Tensor, length: int | None = None) -> Tensor:
    """|DFT|² / length along the last axis."""
    spectrum: Tensor = torch.fft.rfft(series, length, norm="ortho")
    return torch.addcmul(spectrum.real.square(), spectrum.imag, spectrum.imag)
