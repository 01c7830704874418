"""SzCORE: each recording's seizures. It has no way to mark a spread label, so holds votes only."""

from collections.abc import Iterator

import numpy as np

from smile_backend.exports.files import File, delimited
from smile_backend.exports.selection import Selection
from smile_backend.exports.tallies import Tally, runs
from smile_core.keys import SEGMENT_S, UNKNOWN_START

_COLUMNS = (
    *("onset", "duration", "eventType", "confidence"),
    *("channels", "dateTime", "recordingDuration"),
)
_UNKNOWN = "n/a"


def files(selection: Selection) -> Iterator[File]:
    for tally in selection.tallies():
        recording = tally.recording
        start = recording.start
        start_text = _UNKNOWN if start == UNKNOWN_START else start.isoformat(" ", "seconds")
        shared = (_UNKNOWN, start_text, recording.segments * SEGMENT_S)
        # A file with no rows would be read as a recording without seizures.
        if rows := [(*event, *shared) for event in _events(tally.select(tally.voted))]:
            yield File(f"{recording.id}_events.tsv", delimited(_COLUMNS, [rows], tabs=True))


def _events(tally: Tally) -> Iterator[tuple[int, int, str, str]]:
    is_seizure = np.array([row.counts_as == "seizure" for row in tally.classes])
    seizure_votes = tally.decided.shares[:, is_seizure].sum(axis=1)
    lead = seizure_votes - tally.decided.shares[:, ~is_seizure].max(axis=1)
    if np.count_nonzero(lead < 0) == tally.recording.segments:
        yield 0, tally.recording.segments * SEGMENT_S, "bckg", _UNKNOWN
    index = tally.index[lead > 0]
    share = (seizure_votes / tally.decided.shares.sum(axis=1))[lead > 0]
    for run in runs(index):
        onset_s, duration_s = int(index[run.start]) * SEGMENT_S, len(index[run]) * SEGMENT_S
        yield onset_s, duration_s, "sz", f"{share[run].mean():.2f}"
