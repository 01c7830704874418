"""SzCORE: each recording's seizures. It has no way to mark a spread label, so holds votes only."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from smile_backend.exports.bids_tree import Tree, description
from smile_backend.exports.files import File, delimited
from smile_backend.exports.selection import Selection
from smile_backend.exports.tallies import Tally, runs
from smile_backend.recordings.tables import Recording
from smile_core.keys import RATE_HZ, SEGMENT_S, UNKNOWN_START
from smile_core.recording import StoredRecording
from smile_core.segments import read_signal
from smile_core.store import Store

_COLUMNS = (
    *("onset", "duration", "eventType", "confidence"),
    *("channels", "dateTime", "recordingDuration"),
)
_UNKNOWN = "n/a"

_Event = tuple[int, float, str, str]
"""Onset and duration in seconds, type and confidence."""


def files(selection: Selection) -> Iterator[File]:
    for recording, events in _recordings(selection):
        length_s = recording.segments * SEGMENT_S
        yield File(f"{recording.id}_events.tsv", events_table(recording.start, events, length_s))


def tree_files(selection: Selection, tree: Tree) -> Iterator[File]:
    """The scorer reads every TSV below a subject as events, so there is no other."""
    has_files = False
    for recording, events in _recordings(selection):
        if place := tree.places.get(recording.id):  # Else it came in after the request.
            length_s = recorded_s(selection.home.store, recording.stored)
            yield File(place.path("events.tsv"), events_table(recording.start, events, length_s))
            has_files = True
    if has_files:
        yield description("Seizures")


def unpaired(selection: Selection, tree: Tree) -> list[str]:
    absent = tree.places.keys() - {recording.id for recording, _ in _recordings(selection)}
    warning = (
        f"Recordings that have no seizure and are not voted on throughout get no file: "
        f"{len(absent):,}, such as {min(absent, default='')}. If a reference has them, SzCORE "
        "scores them as free of seizures."
    )
    return [warning] if absent else []


def left_out(selection: Selection) -> list[str]:
    """A reference must not hold what a model proposed and nobody saw."""
    warning = (
        "Time that readers accepted unseen is left out, so their seizures are in parts. "
        "For whole ones, export episodes, or the format bids."
    )
    return [warning] * any(tally.decided.is_accepted.any() for tally in selection.tallies())


def _recordings(selection: Selection) -> Iterator[tuple[Recording, list[_Event]]]:
    for tally in selection.tallies():
        # A file with no rows would be read as a recording without seizures.
        if events := list(_events(tally.select(tally.voted))):
            yield tally.recording, events


def recorded_s(store: Store, recording: StoredRecording) -> float:
    """The length without the last segment's padding.

    The scorer takes a file whose length is a second off the reference's as free of seizures.
    """
    last = recording.segments - 1
    present = np.flatnonzero(np.isfinite(read_signal(store, recording, last, 1)).any(axis=0))
    return last * SEGMENT_S + ((int(present[-1]) + 1) / RATE_HZ if len(present) else SEGMENT_S)


def events_table(start: datetime, events: list[_Event], length_s: float) -> Iterator[bytes]:
    start_text = _UNKNOWN if start == UNKNOWN_START else start.isoformat(" ", "seconds")
    shared = (_UNKNOWN, start_text, round(length_s, 3))
    rows = [
        (onset_s, round(min(duration_s, length_s - onset_s), 3), *rest, *shared)
        for onset_s, duration_s, *rest in events
    ]
    return delimited(_COLUMNS, [rows], tabs=True)


def _events(tally: Tally) -> Iterator[_Event]:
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
