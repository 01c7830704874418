"""What a rater must not see while a blind round of theirs is open.

Predictions, map colours, decisions, spread labels and colleagues' votes are withheld around each
item, whatever the caller's role. An item stays hidden until its round closes, and not only until
it is answered, since a rater can go back and change an answer. A blind reading hides the same on
all of its patient's recordings.
"""

import hashlib
from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from smile_core.arrays import Bools, Ints
from smile_core.intervals import NO_INTERVALS, RECORDING_STRIDE, Intervals
from smile_core.keys import MAX_SEGMENTS, MAX_STRETCH_SEGMENTS, SEGMENT_S

# Reaches every segment of the item's stretch, and every one whose prediction has read the item.
BLIND_RADIUS_SEGMENTS = MAX_STRETCH_SEGMENTS
_WHOLE = Intervals(np.array([-BLIND_RADIUS_SEGMENTS]), np.array([MAX_SEGMENTS]))


class Blindfold:
    """The blinded ranges of one rater. It is false if there are none."""

    def __init__(self, items: Iterable[tuple[str, int]] = (), whole: Iterable[str] = ()) -> None:
        numbers: dict[str, int] = {}
        laid = (numbers.setdefault(name, len(numbers)) * RECORDING_STRIDE + i for name, i in items)
        at = np.fromiter(laid, np.int64)
        every = Intervals.union_of(at - BLIND_RADIUS_SEGMENTS, at + BLIND_RADIUS_SEGMENTS + 1)
        number = (every.start + BLIND_RADIUS_SEGMENTS) // RECORDING_STRIDE
        start, stop = (each - number * RECORDING_STRIDE for each in (every.start, every.stop))
        bounds = np.searchsorted(number, np.arange(len(numbers) + 1)).tolist()
        self.ranges = {
            name: Intervals(start[low:high], stop[low:high])
            for name, low, high in zip(numbers, bounds, bounds[1:], strict=False)
        }
        """By recording id."""
        self.ranges |= dict.fromkeys(whole, _WHOLE)

    def __bool__(self) -> bool:
        return bool(self.ranges)

    @cached_property
    def digest(self) -> str:
        bounds = [(name, r.start.tolist(), r.stop.tolist()) for name, r in self.ranges.items()]
        return hashlib.sha256(repr(sorted(bounds)).encode()).hexdigest()

    def hides(self, recording_id: str, indices: Ints) -> Bools:
        return self.ranges.get(recording_id, NO_INTERVALS).overlaps(indices, indices + 1)

    def hides_segment(self, recording_id: str, index: int) -> bool:
        return self.hides_any(recording_id, index, index + 1)

    def hides_any(self, recording_id: str, first: int, stop: int) -> bool:
        if (ranges := self.ranges.get(recording_id)) is None:
            return False
        following = int(ranges.stop.searchsorted(first, side="right"))
        return following < len(ranges) and bool(ranges.start[following] < stop)

    def hides_all(self, recording_id: str, first: int, stop: int) -> bool:
        if (ranges := self.ranges.get(recording_id)) is None:
            return False
        last = int(ranges.start.searchsorted(first, side="right")) - 1
        return last >= 0 and bool(ranges.stop[last] >= stop)

    def shown(self, recording_id: str, indices: range) -> list[range]:
        """What is left of them, in order."""
        if (ranges := self.ranges.get(recording_id)) is None:
            return [indices]
        low = ranges.stop.searchsorted(indices.start, side="right")
        within = slice(low, ranges.start.searchsorted(indices.stop))
        starts = [indices.start, *ranges.stop[within].tolist()]
        return list(
            filter(None, map(range, starts, [*ranges.start[within].tolist(), indices.stop]))
        )

    def hides_note(self, recording_id: str, onset_s: float, duration_s: float | None) -> bool:
        """A note such as "seizure" is a colleague's opinion too."""
        first, last = (
            int(min(max(time_s // SEGMENT_S, -MAX_SEGMENTS), 2 * MAX_SEGMENTS))
            for time_s in (onset_s, onset_s + (duration_s or 0))
        )
        return self.hides_any(recording_id, first, last + 1)

    def end_to_end(self, numbers: Mapping[str, int]) -> Intervals:
        """The ranges in these recordings, laid out by the numbers given."""
        shared = sorted((numbers[name], name) for name in numbers.keys() & self.ranges.keys())
        if not shared:
            return NO_INTERVALS
        own = [self.ranges[name] for _, name in shared]
        offset = RECORDING_STRIDE * np.repeat([n for n, _ in shared], [len(each) for each in own])
        return Intervals(
            offset + np.concatenate([each.start for each in own]),
            offset + np.concatenate([each.stop for each in own]),
        )
