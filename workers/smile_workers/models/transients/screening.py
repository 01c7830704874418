"""Finding, cheaply, the few moments of each derivation that are worth describing."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from smile_core.arrays import Bools, Floats, Ints
from smile_core.filters import SETTLING_S, filter_signal
from smile_core.keys import SEGMENT_S, SEGMENT_SAMPLES, WINDOW_SEGMENTS
from smile_core.recording import StoredRecording
from smile_core.segments import read_signal
from smile_core.store import Store
from smile_workers.models.transients.descriptor import SPAN_SAMPLES, describe
from smile_workers.models.transients.marks import EVENT_SAMPLES, derivations
from smile_workers.models.transients.ricker import transform

# The band leaves under 1% of mains at 60 Hz, and the notch takes it at 50.
_BAND_HZ, _NOTCH_HZ = (1.0, 35.0), 50.0
_WIDTH = 4.0  # Answers best to a deflection of about 70 ms, between a spike and a sharp wave.
_LEAST_OVER_MEDIAN = 3.0
_LEAST_SHARPNESS = 10.0  # That of a spike of about 6 µV.
_MARGIN_SEGMENTS = SETTLING_S // SEGMENT_S


@dataclass(frozen=True)
class Traces:
    """Whole segments of the longitudinal montage. Samples count from the recording's start."""

    names: list[str]
    first_sample: int
    samples_uv: Floats
    """`(derivations, samples)`, filtered, with NaN where missing."""
    sharpness: Floats
    """The same shape, 0 where missing."""

    @classmethod
    def of(cls, samples_uv: Floats, channels: Sequence[str], first_sample: int = 0) -> Self:
        pairs = derivations(channels)
        bipolar_uv = np.stack([pair.of(samples_uv) for pair in pairs])
        filtered_uv = filter_signal(bipolar_uv, _BAND_HZ, _NOTCH_HZ)
        sharpness = np.nan_to_num(np.abs(transform(filtered_uv, _WIDTH)), copy=False)
        return cls([pair.name for pair in pairs], first_sample, filtered_uv, sharpness)

    @classmethod
    def read(cls, store: Store, recording: StoredRecording, first: int, count: int) -> Self:
        """With a margin, so that what is found does not depend on where the reading began."""
        first, count = first - _MARGIN_SEGMENTS, count + 2 * _MARGIN_SEGMENTS
        samples_uv = read_signal(store, recording, first, count)
        return cls.of(samples_uv, recording.channels, first * SEGMENT_SAMPLES)

    def candidates(self, start: int, stop: int) -> tuple[Ints, Ints]:
        """The rows and samples of the peaks of sharpness that stand out from their window."""
        from scipy.ndimage import maximum_filter1d, median_filter

        by_segment = self.sharpness.reshape(len(self.names), -1, SEGMENT_SAMPLES)
        usual = median_filter(np.median(by_segment[:, :, ::4], axis=2), (1, WINDOW_SEGMENTS))
        least = np.maximum(_LEAST_OVER_MEDIAN * usual, _LEAST_SHARPNESS)
        high = (by_segment > least[:, :, None]).reshape(self.sharpness.shape)
        highest = maximum_filter1d(self.sharpness, 2 * EVENT_SAMPLES + 1)
        rows, samples = np.nonzero(high & (self.sharpness == highest))
        samples = samples + self.first_sample
        inside = (samples >= start) & (samples < stop)
        return rows[inside], samples[inside]

    def sharpest_near(self, rows: Ints, samples: Ints) -> Ints:
        """A click is moved to where the screen would have put it, so both are described alike."""
        around = np.nan_to_num(self._around(self.sharpness, rows, samples, 2 * EVENT_SAMPLES + 1))
        return np.asarray(samples - EVENT_SAMPLES + around.argmax(axis=1))

    def describe(self, rows: Ints, samples: Ints) -> tuple[Floats, Bools]:
        """The descriptors of the moments that have enough signal, and which those are."""
        spans_uv = self._around(self.samples_uv, rows, samples, SPAN_SAMPLES)
        # Beside a gap or an end, one neighbour stands in for the other.
        spans_uv = np.where(np.isnan(spans_uv), spans_uv[:, ::-1], spans_uv)
        whole = np.asarray(~np.isnan(spans_uv).any(axis=1))
        return describe(spans_uv[whole]), whole

    def readable(self, first: int, count: int) -> Bools:
        """Which segments have signal for most of their time, on any derivation."""
        start = first * SEGMENT_SAMPLES - self.first_sample
        missing = np.isnan(self.samples_uv[:, start : start + count * SEGMENT_SAMPLES]).all(axis=0)
        return np.asarray(missing.reshape(count, -1).mean(axis=1) < 0.5)

    def _around(self, values: Floats, rows: Ints, samples: Ints, length: int) -> Floats:
        padded = np.pad(values, ((0, 0), (length // 2, length // 2)), constant_values=np.nan)
        return sliding_window_view(padded, length, axis=1)[rows, samples - self.first_sample]
