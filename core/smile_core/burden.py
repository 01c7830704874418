"""How much of each class a patient had. Every page, export and report takes its figures from here.

Positions are those of `patient_time`. The thresholds are the ACNS's (Hirsch et al. 2021).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smile_core.arrays import Bools, Ints
from smile_core.classes import BURDEN_CLASSES
from smile_core.decoding import LEAST_S
from smile_core.descriptors import DISCHARGES, NO_PLUS, Value
from smile_core.intervals import NO_INTERVALS, Intervals, expand
from smile_core.keys import SEGMENT_S, SEGMENTS_PER_HOUR
from smile_core.patient_time import Episodes

LABELED_PERCENT = 95
"""With less of valid time labeled, a share or an absence says nothing: unread is not normal."""
PREVALENCE_FROM_PERCENT = {
    "rare": 0,
    "occasional": 1,
    "frequent": 10,
    "abundant": 50,
    "continuous": 90,
}
ABSENT = "absent"
CONTINUUM_CLASSES = (*DISCHARGES, "lrda")
CONTINUUM_SEGMENTS = 10 // SEGMENT_S

_PER_MINUTE = 60 // SEGMENT_S
_STATUS_SEIZURE_SEGMENTS = 10 * _PER_MINUTE
_STATUS_HOUR_SEGMENTS = SEGMENTS_PER_HOUR * 20 // 100
_WINDOW_STEP_SEGMENTS = 10 * _PER_MINUTE


@dataclass(frozen=True)
class Period:
    """The figures of a stretch of a patient's time. None is a figure that cannot be known."""

    valid_min: float
    reviewed_min: float
    unlabeled_min: float
    tied_min: float
    class_min: dict[str, float]
    class_share: dict[str, float | None]
    prevalence: dict[str, str | None]
    burden_min: float
    burden_share: float | None
    seizures: int | None
    """Those that begin in it."""
    short_seizures: int | None
    status_epilepticus: bool | None
    iic_min: float | None
    iic_known_min: float | None
    iic_unsaid_min: float | None
    is_labeled: bool
    """Enough of it for a share."""


@dataclass(frozen=True)
class Peak:
    hour: int | None
    """None also if there is nothing to peak."""
    minutes: float | None


@dataclass(frozen=True)
class Windows:
    mean_share: float | None
    max_share: float | None


@dataclass(frozen=True)
class Burden:
    """Of one patient. Whatever reaches outside `valid` is not counted."""

    valid: Intervals
    episodes: Episodes
    """In model classes."""
    reviewed: Intervals = NO_INTERVALS
    tied: Intervals = NO_INTERVALS
    continuum: Intervals | None = None
    """On the ictal-interictal continuum, by what readers said. None if the source says nothing."""
    unsaid: Intervals = NO_INTERVALS
    """Where that hangs on a descriptor that they left out."""
    counted: tuple[str, ...] = BURDEN_CLASSES
    """The classes that make up burden."""

    @cached_property
    def whole(self) -> Period:
        return self.periods(np.array([0]), np.array([self._end]))[0]

    @cached_property
    def hours(self) -> Ints:
        """Those with valid time, counted from 0 at the start of the first file."""
        first, last = (self.valid.start, self.valid.stop - 1)
        spans = Intervals.union_of(first // SEGMENTS_PER_HOUR, last // SEGMENTS_PER_HOUR + 1)
        return expand(spans.start, spans.stop)[1]

    def by_hour(self) -> dict[int, Period]:
        return dict(zip(self.hours.tolist(), self.periods(*self._hour_bounds), strict=True))

    def labeled_hours(self) -> tuple[Ints, Ints, Ints]:
        """The hours that have a share, their valid segments, and `(hours, classes)` of them."""
        bounds = self._hour_bounds
        valid = self.valid.lengths_within(*bounds)
        counts = np.stack([self.segments([name], *bounds) for name in self.episodes.classes], 1)
        enough = 100 * counts.sum(axis=1) >= LABELED_PERCENT * valid
        return self.hours[enough], valid[enough], counts[enough]

    def segments(self, classes: Sequence[str], start: Ints, stop: Ints) -> Ints:
        """The valid segments of these classes in each range."""
        return self._within(self._spans(classes), start, stop)

    def periods(self, start: Ints, stop: Ints) -> list[Period]:
        names, seizures = self.episodes.classes, self._spans(["seizure"])
        short = (seizures.stop - seizures.start) * SEGMENT_S < LEAST_S["seizure"]
        counts = [
            self.valid.lengths_within(start, stop),
            *(self._within(each, start, stop) for each in (self.reviewed, self.tied, self._status)),
            *(self._within(each, start, stop) for each in (self.continuum, self.unsaid)),
            *(
                np.searchsorted(onsets, stop) - np.searchsorted(onsets, start)
                for onsets in (seizures.start, seizures.start[short])
            ),
            *(self.segments([name], start, stop) for name in names),
        ]
        return [self._period(*row) for row in np.stack(counts, axis=1).tolist()]

    @property
    def first_seizure_min(self) -> float | None:
        """From the start of the first file, gaps included."""
        onsets = self._spans(["seizure"]).start
        return _minutes(int(onsets[0])) if len(onsets) and self.whole.is_labeled else None

    def peak(self, classes: Sequence[str]) -> Peak:
        """The first of `hours` with the most of these classes."""
        if not self.whole.is_labeled:
            return Peak(None, None)
        counts = self.segments(classes, *self._hour_bounds)
        hour = int(self.hours[counts.argmax()]) if counts.any() else None
        return Peak(hour, _minutes(int(counts.max())))

    def first(self, hours: float) -> Period:
        """Of a shorter record, all of it."""
        return self.periods(np.array([0]), np.array([_segments(hours)]))[0]

    def windows(
        self, width_h: float, first_h: float | None, step: int = _WINDOW_STEP_SEGMENTS
    ) -> Windows:
        """Burden in windows `step` segments apart, as a share of each one's valid time.

        A window lies within the record, and within its first hours. One that is over half gap is
        left out, since a few valid minutes would pass for a peak.
        """
        width = _segments(width_h)
        end = self._end if first_h is None else min(self._end, _segments(first_h))
        spans = Intervals.union_of((self.valid.start - width).clip(0), self.valid.stop)
        first, stop = -(-spans.start // step), -(-np.minimum(spans.stop, end - width + 1) // step)
        start = expand(first, np.maximum(first, stop))[1] * step
        valid = self.valid.lengths_within(start, start + width)
        start, valid = start[2 * valid >= width], valid[2 * valid >= width]
        if not (len(start) and self.periods(np.array([0]), np.array([end]))[0].is_labeled):
            return Windows(None, None)
        shares = self.segments(self.counted, start, start + width) / valid
        return Windows(float(shares.mean()), float(shares.max()))

    def published(self) -> dict[str, float | None]:
        """Zafar et al. (Ann Neurol 2021) and Parikh et al. (Lancet Digit Health 2023)."""
        day, three_days, parikh = self.first(24), self.first(72), self.windows(6, 24)
        return {
            "first_24h_valid_min": day.valid_min,
            "first_72h_valid_min": three_days.valid_min,
            "zafar_24h_share": day.burden_share,
            "zafar_72h_share": three_days.burden_share,
            "zafar_peak_12h_share": self.windows(12, 72, step=1).max_share,
            "parikh_mean_share": parikh.mean_share,
            "parikh_max_share": parikh.max_share,
        }

    def _period(self, *counts: int) -> Period:
        valid, reviewed, tied, status, continuum, unsaid, seizures, short, *of_class = counts
        own, labeled = dict(zip(self.episodes.classes, of_class, strict=True)), sum(of_class)
        enough = valid > 0 and 100 * labeled >= LABELED_PERCENT * valid
        burden = sum(own.get(name, 0) for name in self.counted)
        described = self.continuum is not None and labeled > 0
        # With little read, a zero would only mean that no pattern has been met yet.
        settled = described and not unsaid and (enough or any(map(own.get, CONTINUUM_CLASSES)))
        return Period(
            valid_min=_minutes(valid),
            reviewed_min=_minutes(reviewed),
            unlabeled_min=_minutes(valid - labeled - tied),
            tied_min=_minutes(tied),
            class_min={name: _minutes(count) for name, count in own.items()},
            class_share={name: count / valid if enough else None for name, count in own.items()},
            prevalence={name: prevalence(n, valid) if enough else None for name, n in own.items()},
            burden_min=_minutes(burden),
            burden_share=burden / valid if enough else None,
            seizures=seizures if labeled else None,
            short_seizures=short if labeled else None,
            status_epilepticus=True if status else False if enough else None,
            iic_min=_minutes(continuum) if settled else None,
            iic_known_min=_minutes(continuum) if described else None,
            iic_unsaid_min=_minutes(unsaid) if described else None,
            is_labeled=enough,
        )

    @cached_property
    def _status(self) -> Intervals:
        """Seizures of 10 minutes, and seizure time in any 60 minutes that are 20% seizure."""
        seizures = self._spans(["seizure"])
        long = seizures.stop - seizures.start >= _STATUS_SEIZURE_SEGMENTS
        start, stop = seizures.start[long], seizures.stop[long]
        if seizures.length >= _STATUS_HOUR_SEGMENTS:
            near = Intervals.union_of(seizures.start - SEGMENTS_PER_HOUR, seizures.stop)
            first = expand(near.start, near.stop)[1]
            totals = seizures.lengths_within(first, first + SEGMENTS_PER_HOUR)
            first = first[totals >= _STATUS_HOUR_SEGMENTS]
            dense = Intervals.union_of(first, first + SEGMENTS_PER_HOUR).intersection(seizures)
            start, stop = np.append(start, dense.start), np.append(stop, dense.stop)
        return Intervals.union_of(start, stop)

    @property
    def _end(self) -> int:
        return int(self.valid.stop.max(initial=0))

    @property
    def _hour_bounds(self) -> tuple[Ints, Ints]:
        return self.hours * SEGMENTS_PER_HOUR, (self.hours + 1) * SEGMENTS_PER_HOUR

    def _spans(self, classes: Sequence[str]) -> Intervals:
        wanted = np.array([name in classes for name in self.episodes.classes], bool)
        chosen: Bools = wanted[self.episodes.label]
        return Intervals(self.episodes.start[chosen], self.episodes.stop[chosen])

    def _within(self, spans: Intervals | None, start: Ints, stop: Ints) -> Ints:
        return (spans or NO_INTERVALS).intersection(self.valid).lengths_within(start, stop)


def prevalence(count: int, of: int) -> str:
    reached = [name for name, least in PREVALENCE_FROM_PERCENT.items() if 100 * count >= least * of]
    return reached[-1] if count else ABSENT


def on_continuum(label: str, said: Mapping[str, Value]) -> bool | None:
    """Whether a pattern that lasts 10 s is ictal-interictal. None if that hangs on the unsaid."""
    if label not in CONTINUUM_CLASSES:
        return False
    plus, evolution, hz = (said.get(name) for name in ("plus", "evolution", "frequency_hz"))
    modified: bool | None = plus not in (None, NO_PLUS) or evolution == "fluctuating"
    if not modified and None in (plus, evolution):
        modified = None
    if hz is None:
        return False if label == "lrda" and modified is False else None
    if label == "lrda":
        return float(hz) > 1 and modified
    return 0.5 <= float(hz) <= 2.5 and (float(hz) > 1 or modified)


def _minutes(segments: int) -> float:
    return segments / _PER_MINUTE


def _segments(hours: float) -> int:
    return max(round(hours * SEGMENTS_PER_HOUR), 1)
