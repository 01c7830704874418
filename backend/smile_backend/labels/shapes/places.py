"""Which segments a row is about: those of a key, of an event, or of an HMS offset."""

import re
from collections.abc import Callable
from typing import NamedTuple

from smile_backend.labels.choices import Times
from smile_backend.labels.importing import covered_segments
from smile_backend.labels.shapes.finder import Found, RecordingFinder
from smile_backend.labels.shapes.times import LISTED_START, Doubt, EventTime, TimeReader
from smile_backend.recordings.gaps import Gaps
from smile_core.errors import InvalidError
from smile_core.keys import SEGMENT_S, parse_key
from smile_core.tables import Table

SEGMENT_HEADINGS = ("segment", "segment_key", "segment_id", "key")
RECORDING_HEADINGS = ("recording", "recording_id", "eeg_id", "file", "filename", "file_name")
_PATIENT = ("patient", "patient_id")
_HMS_OFFSET = "eeg_label_offset_seconds"
# A row is about the middle 10 s of the 50 s from its offset, and this segment is their middle.
_HMS_MIDDLE_S = 24


def _in_seconds(*names: str) -> tuple[str, ...]:
    units = ("", "_s", "_sec", "_secs", "_seconds", "_hh_mm_ss")
    return tuple(name + unit for name in names for unit in units)


_DOCUMENTED_ONSET = _in_seconds("onset")
_ONSET = (
    *_DOCUMENTED_ONSET,
    *_in_seconds("start", "start_time", "onset_time", "start_datetime", "begin"),
)
_DURATION = _in_seconds("duration")
_END = _in_seconds("end", "end_time", "stop", "stop_time", "end_datetime", "offset")
_DATE = ("date", "start_date", "onset_date")
_END_DATE = ("end_date", "stop_date")
_LATENCY = "latency"

HEADINGS = (
    *(*SEGMENT_HEADINGS, *RECORDING_HEADINGS, *_PATIENT, *_ONSET, *_DURATION, *_END),
    *(_HMS_OFFSET, _LATENCY),
)


class Place(NamedTuple):
    recording: Found
    segments: range
    cut: bool = False
    """The event runs well past an end of the recording."""
    onset_s: float = 0
    doubts: tuple[Doubt, ...] = ()


class Places(NamedTuple):
    columns: tuple[str | None, ...]
    read: Callable[..., Place]
    """From a row's cells in `columns`. A mark, or too short an event, has no segments."""
    is_mark: Callable[..., bool] = lambda *_: False
    """From the same: the row is a point in time."""
    are_events: bool = False


def places_in(
    table: Table,
    finder: RecordingFinder,
    times: Times | None,
    rate_hz: float | None,
    gaps_of: Callable[[str], Gaps],
) -> Places:
    if names := table.find(*RECORDING_HEADINGS):
        finder.expect(cells for _, cells in table.rows(names, table.find(*_PATIENT)))
    if table.find(_HMS_OFFSET):
        return _offsets(table, finder)
    if table.find(*SEGMENT_HEADINGS) and not (table.find("onset") and table.find("duration")):
        return _keys(table, finder)
    if table.find(*_ONSET):
        return _events(table, finder, times, rate_hz, gaps_of)
    if table.find(_LATENCY):
        raise InvalidError(
            f"{table.name} gives a latency, which in EEGLAB counts samples, as its duration does. "
            "Give both in seconds, as onset and duration: onset = (latency - 1) / sampling rate."
        )
    raise InvalidError(
        f"{table.name} does not say where its labels go: it needs a segment column, or recording, "
        f"onset and duration in seconds. {table.offer}"
    )


def _keys(table: Table, finder: RecordingFinder) -> Places:
    def read(key: str, name: str, patient: str) -> Place:
        if name and re.fullmatch("[0-9]{1,6}", key):
            return _one_segment(finder.named(name, patient), int(key))
        recording_id, index = parse_key(key.lower())
        return _one_segment(finder.with_id(recording_id), index)

    return Places(
        (table.find(*SEGMENT_HEADINGS), table.find(*RECORDING_HEADINGS), table.find(*_PATIENT)),
        read,
    )


def _offsets(table: Table, finder: RecordingFinder) -> Places:
    numbers = table.numbers(_HMS_OFFSET)

    def read(name: str, patient: str, offset: str) -> Place:
        middle_s = numbers.seconds(offset) + _HMS_MIDDLE_S
        return _one_segment(finder.named(name, patient), int(middle_s // SEGMENT_S))

    return Places(
        (table.require("eeg_id", *RECORDING_HEADINGS), table.find(*_PATIENT), _HMS_OFFSET), read
    )


def _events(
    table: Table,
    finder: RecordingFinder,
    times: Times | None,
    rate_hz: float | None,
    gaps_of: Callable[[str], Gaps],
) -> Places:
    onset_column, name_column = table.require(*_ONSET), table.find(*RECORDING_HEADINGS)
    key_column = None if name_column else table.find(*SEGMENT_HEADINGS)
    extent_column = table.find(*_DURATION, *_END)
    reader = TimeReader(
        table,
        onset_column,
        extent_column,
        is_end=extent_column in _END,
        is_documented=onset_column in _DOCUMENTED_ONSET,
        times=times,
        rate_hz=rate_hz,
        gaps_of=gaps_of,
    )
    only = None if name_column or key_column else finder.beside(table.name)

    def read(name: str, key: str, patient: str, *when: str) -> Place:
        recording = only or finder.named(parse_key(key.lower())[0] if key else name, patient)
        return event_place(recording, reader.read(recording, *when))

    whose = (name_column, key_column, table.find(*_PATIENT))
    dates = (table.find(*_DATE), table.find(*_END_DATE))
    when = (onset_column, extent_column, *dates, table.find(LISTED_START))
    return Places((*whose, *when), read, lambda *cells: reader.is_mark(*cells[3:5]), True)


def require_extent(table: Table) -> None:
    table.require(*_DURATION, *_END)


def _one_segment(recording: Found, index: int) -> Place:
    if not 0 <= index < recording.segments:
        raise InvalidError(
            f"Segment {index:.9g} is outside {recording.id}, whose last is "
            f"{recording.segments - 1}. Check the row."
        )
    return Place(recording, range(index, index + 1))


def event_place(recording: Found, event: EventTime) -> Place:
    onset_s, duration_s, doubts = event
    length_s, end_s = recording.length_s, onset_s + duration_s
    if duration_s < 0:
        raise InvalidError("The event ends before it starts. Check its times.")
    if duration_s and (onset_s >= length_s or end_s < 0):
        raise InvalidError(
            f"The event at {onset_s:g} s is outside {recording.id}, which lasts {length_s} s. "
            "Count seconds from the start of the recording, or give --times clock for times of day."
        )
    segments = covered_segments(onset_s, duration_s, recording.segments)
    return Place(recording, segments, max(-onset_s, end_s - length_s) > SEGMENT_S, onset_s, doubts)
