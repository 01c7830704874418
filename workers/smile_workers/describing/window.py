"""A window of EEG made fit to measure: the longitudinal montage, less its bad derivations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from smile_core.arrays import Bools, Doubles, Floats, Ints
from smile_core.electrodes import CHAINS, MIDLINE, RIGHT_TWINS, SCALP, Derivation, join
from smile_core.filters import filter_signal
from smile_core.keys import RATE_HZ

Complexes = NDArray[np.complex128]

LEAST_TICKS = 3
_BAND_HZ = (0.4, 35.0)
_LEAST_SIGNAL_S = 4
_FLAT_UV = 0.1
# A loose electrode is both larger than any brain's signal and far larger than the others.
_LOOSE_UV, _LOOSE_RATIO = 200, 8
_LONE_RATIO, _LONE_CORRELATION = 1.5, 0.4
_LEAST_FOR_A_FIELD = 12


@dataclass(frozen=True)
class BipolarWindow:
    derivations: list[Derivation]
    samples_uv: Doubles
    """`(derivations, samples)`, filtered, and zero where missing."""
    present: Bools
    """`(samples,)`: where most derivations have signal."""

    @property
    def present_steps(self) -> Bools:
        """`present` at the rate of `Analytic`."""
        return self.present[Analytic.STEP - 1 :: Analytic.STEP]

    def homologous(self) -> tuple[list[int], list[int]]:
        """The rows on the left that have a twin on the right, and those twins."""
        rows = {(pair.first, pair.second): at for at, pair in enumerate(self.derivations)}
        twins = [
            (at, rows[twin])
            for (first, second), at in rows.items()
            if (twin := (RIGHT_TWINS.get(first, ""), RIGHT_TWINS.get(second, ""))) in rows
        ]
        return [left for left, _ in twins], [right for _, right in twins]


class Count(NamedTuple):
    """The discharges or waves that were counted."""

    ticks_s: Doubles
    frequency_hz: float

    @classmethod
    def of(cls, ticks_s: Doubles) -> "Count":
        """The rate is that of the usual intervals, so a missed cycle does not lower it."""
        intervals_s = np.diff(ticks_s)
        middle_s = np.quantile(intervals_s, 0.5, method="lower")
        usual_s = intervals_s[np.abs(np.log(intervals_s / middle_s)) < 0.4]
        return cls(ticks_s, float(2 / (usual_s.mean() + np.median(usual_s))))


def bipolar_window(samples_uv: Floats, channels: Sequence[str]) -> BipolarWindow | None:
    """From `(channels, samples)`. None if there is too little signal to measure."""
    derivations = [pair for line in (*CHAINS.values(), MIDLINE) for pair in join(channels, line)]
    if not derivations:
        return None
    rows_uv = filtered(np.array([pair.of(samples_uv) for pair in derivations]))
    has_signal = ~np.isnan(rows_uv)
    usable = has_signal.sum(axis=1) >= _LEAST_SIGNAL_S * RATE_HZ
    size_uv = np.zeros(len(derivations))
    size_uv[usable] = np.nanquantile(np.abs(rows_uv[usable]), 0.75, axis=1) if usable.any() else 0
    usable &= size_uv > _FLAT_UV
    if not usable.any():
        return None
    usable &= size_uv < max(_LOOSE_UV, _LOOSE_RATIO * np.median(size_uv[usable]))
    kept = np.flatnonzero(usable)
    usable[kept] = ~_of_lone_electrodes(
        [derivations[at] for at in kept], np.nan_to_num(rows_uv[kept])
    )
    present = has_signal[usable].mean(axis=0) > 0.5
    if present.sum() < _LEAST_SIGNAL_S * RATE_HZ:
        return None
    return BipolarWindow(
        [pair for pair, is_usable in zip(derivations, usable, strict=True) if is_usable],
        np.nan_to_num(rows_uv[usable]),
        present,
    )


def _of_lone_electrodes(derivations: list[Derivation], rows_uv: Doubles) -> Bools:
    """The derivations of an electrode whose large signal has no field, as the brain's would."""
    is_lone = np.zeros(len(derivations), bool)
    if len(derivations) < _LEAST_FOR_A_FIELD:
        return is_lone
    sizes, alike = rows_uv.std(axis=1), np.abs(np.corrcoef(rows_uv))
    for electrode in SCALP:
        own = np.array([electrode in (pair.first, pair.second) for pair in derivations])
        if own.any() and sizes[own].min() > _LONE_RATIO * np.quantile(sizes[~own], 0.85):
            is_shared = np.quantile(alike[own][:, ~own].min(axis=0), 0.93) > _LONE_CORRELATION
            is_lone |= own & (alike[own][:, own].min() > 0.7) & ~is_shared
    return is_lone


def filtered(rows_uv: Floats) -> Doubles:
    """Without hum of either mains."""
    return filter_signal(filter_signal(rows_uv, _BAND_HZ, 60), None, 50).astype(np.float64)


class Analytic:
    """The analytic signal of `(rows, samples)` in any band, at a quarter of the rate."""

    STEP = 4
    RATE_HZ = RATE_HZ / STEP

    def __init__(self, rows: Doubles) -> None:
        self.steps = rows.shape[1] // self.STEP
        # The padding keeps one end from wrapping round to the other.
        self._length = fft.next_fast_len(self.steps + 2 * int(self.RATE_HZ))
        self._spectrum = fft.rfft(rows, self._length * self.STEP)[:, : self._length]
        self.hz = np.arange(self._length) * self.RATE_HZ / self._length

    def through(self, gain: Doubles) -> Complexes:
        """`(rows, steps)`, given the gain at each of `hz`."""
        signal: Complexes = fft.ifft(self._spectrum * gain)
        return signal[:, : self.steps] * (2 / self.STEP)

    def band(self, low_hz: float, high_hz: float) -> Complexes:
        return self.through(self.hz**4 / (self.hz**4 + low_hz**4) / (1 + (self.hz / high_hz) ** 6))


def epochs(rows: Doubles, centres: Ints, radius: int) -> Doubles:
    """`(centres, rows, 2 radius + 1)`, with zeros past either end."""
    padded = np.pad(rows, ((0, 0), (radius, radius + 1)))
    return np.array([padded[:, at : at + 2 * radius + 1] for at in centres])
