"""Seeded draws: numbers, choices and noise."""

import math
from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np
from scipy import fft

from smile_core.arrays import Doubles, Floats
from smile_core.keys import RATE_HZ

T = TypeVar("T")
Spectrum = Callable[[Doubles], Doubles]
"""From frequencies in Hz to amplitudes, on any scale."""


class Sampler:
    """The same seeds give the same draws."""

    def __init__(self, *seeds: int) -> None:
        self.rng = np.random.default_rng(seeds)

    def uniform(self, low: float, high: float) -> float:
        return low + (high - low) * self.rng.random()

    def log_uniform(self, low: float, high: float) -> float:
        """Uniform in the logarithm."""
        return low * math.pow(high / low, self.rng.random())

    def lognormal(self, spread: float) -> float:
        """With a median of 1, and that standard deviation in the logarithm."""
        return math.exp(spread * self.rng.standard_normal())

    def bernoulli(self, probability: float) -> bool:
        return self.rng.random() < probability

    def choice(self, weights: Mapping[T, float]) -> T:
        totals = np.cumsum(list(weights.values()))
        return list(weights)[int(np.searchsorted(totals, totals[-1] * self.rng.random(), "right"))]

    def poisson_times(self, samples: int, rate_hz: float) -> Doubles:
        """The seconds at which a Poisson process fires."""
        duration_s = samples / RATE_HZ
        return np.sort(self.rng.uniform(0, duration_s, self.rng.poisson(rate_hz * duration_s)))

    def value_noise(self, times_s: Doubles, every_s: float) -> Doubles:
        """Value noise: Gaussian knots `every_s` apart, joined by the smoothstep 3t² - 2t³."""
        steps = times_s / every_s + self.rng.random()
        steps -= math.floor(steps.min(initial=0))
        knots = self.rng.standard_normal(int(steps.max(initial=0)) + 2)
        whole = steps.astype(np.int64)
        part = steps - whole
        curve: Doubles = knots[whole] + np.diff(knots)[whole] * part * part * (3 - 2 * part)
        return curve

    def modulation(self, samples: int, every_s: float, spread: float) -> Floats:
        """`(samples,)`: a smooth lognormal gain with a mean of about 1."""
        coarse_s = np.arange(samples // 8 + 2) * 8 / RATE_HZ
        gain = np.exp(spread * self.value_noise(coarse_s, every_s) - spread**2 / 2)
        return np.interp(seconds(samples), coarse_s, gain).astype(np.float32)

    def gate(self, times_s: Doubles, on_s: float, off_s: float, edge_s: float) -> Floats:
        """1 and 0 by turns, for about those times, starting anywhere in the cycle."""
        turns = int(2 * times_s.max(initial=0) / (on_s + off_s)) + 6
        lengths_s = np.tile([on_s, off_s], turns) * self.rng.lognormal(0, 0.35, 2 * turns)
        ends_s = np.cumsum(lengths_s + edge_s) - self.uniform(1, 2) * (on_s + off_s + 2 * edge_s)
        knots_s = np.column_stack([ends_s - edge_s, ends_s]).ravel()
        return np.asarray(np.interp(times_s, knots_s, np.tile([1, 0, 0, 1], turns)), np.float32)

    def noise(self, rows: int, samples: int, spectrum: Spectrum) -> Floats:
        """`(rows, samples)` of Gaussian noise with unit variance."""
        length = fft.next_fast_len(max(samples, RATE_HZ), real=True)
        amplitudes = spectrum(fft.rfftfreq(length, 1 / RATE_HZ)[1:])
        amplitudes = amplitudes * (length / 2 / np.linalg.norm(amplitudes))
        used = int(np.flatnonzero(amplitudes > 1e-4 * amplitudes.max())[-1]) + 1
        bins = np.zeros((rows, length // 2 + 1), np.complex64)
        drawn = self.rng.standard_normal((rows, 2 * used), np.float32).view(np.complex64)
        bins[:, 1 : used + 1] = drawn * amplitudes[:used].astype(np.float32)
        noise: Floats = fft.irfft(bins, length)[:, :samples]
        return noise


def seconds(samples: int) -> Doubles:
    return np.arange(samples, dtype=np.float64) / RATE_HZ


def peak(centre_hz: float, width_hz: float) -> Spectrum:
    return lambda hz: np.exp(-0.5 * ((hz - centre_hz) / width_hz) ** 2)


def band(low_hz: float, high_hz: float, slope: float) -> Spectrum:
    """Flat between the corners; above them the amplitude falls as frequency to the `-slope`."""
    return lambda hz: (1 + (low_hz / hz) ** 4) ** -0.5 * (1 + (hz / high_hz) ** 2) ** (-slope / 2)
