"""A recording's gaps, and the clock of programs that close them up, as MNE does."""

from dataclasses import dataclass

import numpy as np

from smile_backend.recordings.tables import Recording
from smile_core.keys import RATE_HZ, SEGMENT_SAMPLES
from smile_core.segments import read_signal
from smile_core.store import Store

CLOSED_MARK = "# clock : gaps closed"
"""The line by which Smile knows annotations that it exported on MNE's clock."""

# Every release has ended its import's warning so, and has kept no other record of gaps.
_WARNING_END = "Later samples keep their time."
_SEGMENTS_A_READ = 300


@dataclass(frozen=True)
class Gaps:
    spans_s: tuple[tuple[float, float], ...] = ()
    """The onset and length of each, in order."""

    def closed(self, time_s: float) -> float:
        """From the recording's clock to the one without gaps."""
        return time_s - sum(min(max(time_s - at_s, 0), gap_s) for at_s, gap_s in self.spans_s)

    def reopened(self, time_s: float, is_end: bool = False) -> float:
        """The other way. At a seam, an onset lies after the gap and an end before it."""
        for at_s, gap_s in self.spans_s:
            if round(time_s - at_s, 6) > 0 or (round(time_s - at_s, 6) == 0 and not is_end):
                time_s += gap_s
        return time_s


def has_gaps(recording: Recording) -> bool:
    return any(warning.endswith(_WARNING_END) for warning in recording.warnings)


def gaps_of(store: Store, recording: Recording) -> Gaps:
    """Where no channel has samples, in a recording whose file had gaps."""
    if not has_gaps(recording):
        return Gaps()
    stored, edges, was_missing = recording.stored, [], False
    for first in range(0, stored.segments, _SEGMENTS_A_READ):
        piece = (store, stored, first, min(_SEGMENTS_A_READ, stored.segments - first))
        missing = np.isnan(read_signal(*piece, stored.channels[:1])[0])
        if missing.any():
            missing = np.isnan(read_signal(*piece)).all(axis=0)
        changes = np.flatnonzero(np.diff(missing, prepend=was_missing))
        edges += (changes + first * SEGMENT_SAMPLES).tolist()
        was_missing = bool(missing[-1])
    # An edge that is left over begins the padding of the last segment.
    pairs = zip(edges[::2], edges[1::2], strict=False)
    return Gaps(tuple((start / RATE_HZ, (stop - start) / RATE_HZ) for start, stop in pairs))
