"""Bringing a signal to 200 Hz, in pieces that join without a seam and never drift.

Each piece is placed by exact arithmetic from the start of its run, so it does not depend on which
worker made the piece before it. Only a hole that crosses a piece's end is bridged otherwise, which
moves its nearest samples by about 1 µV where the signal jumps 5 mV across it.
"""

import math
from fractions import Fraction

import numpy as np
import soxr

from smile_core.arrays import Bools, Floats
from smile_core.keys import RATE_HZ

_MARGIN_SAMPLES = 200  # At the lower of the two rates: past the reach of soxr's filter.
_MAX_PERIOD_S = 10
_SHIFT_REACH = 32


def input_range(rate_hz: Fraction, first: int, count: int) -> tuple[int, int]:
    """The samples of a run that give `count` samples at 200 Hz from `first`, with margins."""
    if rate_hz == RATE_HZ:
        return first, first + count
    step = rate_hz / RATE_HZ
    margin = math.ceil(_MARGIN_SAMPLES * max(step, Fraction(1)))
    start = math.floor(first * step) - margin
    if step.denominator <= _MAX_PERIOD_S * RATE_HZ:
        start -= start % step.numerator  # Here the two rates have a sample at the same instant.
    return start, math.ceil((first + count) * step) + margin


def resample(
    values: Floats, values_first: int, rate_hz: Fraction, first: int, count: int
) -> Floats:
    """`(count,)` at 200 Hz. `values` is the part of `input_range` that lies inside the run."""
    if rate_hz == RATE_HZ:
        return values
    start, stop = input_range(rate_hz, first, count)
    missing = ~np.isfinite(values)
    if missing.all():
        return np.full(count, np.nan, np.float32)
    if missing.any():
        known = np.flatnonzero(~missing)
        values = np.interp(np.arange(len(values)), known, values[known]).astype(np.float32)
    # Past a run's ends the signal is mirrored, since a step to zero would ring.
    widths = (values_first - start, stop - values_first - len(values))
    level = values[len(values) // 2]
    padded = np.pad(values - level, widths, "reflect", reflect_type="odd")
    converted: Floats = soxr.resample(padded, float(rate_hz), RATE_HZ)
    skip, fraction = divmod(first - start * RATE_HZ / rate_hz, 1)
    result: Floats = _advanced(converted, float(fraction))[skip : skip + count] + level
    if missing.any():
        result[_touching(missing, values_first, float(rate_hz), first, count)] = np.nan
    return result


def _advanced(values: Floats, fraction: float) -> Floats:
    """The signal a fraction of a sample later, by a windowed sinc."""
    if not fraction:
        return values
    lags = np.arange(-_SHIFT_REACH, _SHIFT_REACH + 1) - fraction
    taps = np.sinc(lags) * np.cos(np.pi * lags / (2 * _SHIFT_REACH + 2)) ** 4
    shifted: Floats = np.correlate(values, (taps / taps.sum()).astype(np.float32), "same")
    return shifted


def _touching(
    missing: Bools,
    missing_first: int,
    rate_hz: float,
    first: int,
    count: int,
) -> Bools:
    """Which samples at 200 Hz have a missing sample as their nearest, or in their 5 ms."""
    edges = np.rint((np.arange(first, first + count + 1) - 0.5) * rate_hz / RATE_HZ + 0.5)
    at = np.clip(edges.astype(np.int64) - missing_first, 0, len(missing) - 1)
    before = np.concatenate([[0], np.cumsum(missing)])
    touching: Bools = before[np.maximum(at[1:], at[:-1] + 1)] > before[at[:-1]]
    return touching
