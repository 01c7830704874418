"""Which segments a row is about: those of a key, of an event, or of an HMS offset."""

import re
from collections.abc import Callable
from typing import NamedTuple

from smile_backend.labels.importing import covered_segments
from smile_backend.labels.shapes.finder import Found, RecordingFinder
from smile_core.errors import InvalidError
from smile_core.keys import SEGMENT_S, parse_key
from smile_core.tables import Table

SEGMENT_HEADINGS = ("segment", "segment_key", "segment_id", "key")
_RECORDING = ("recording", "recording_id", "eeg_id", "file", "filename", "file_name")
_PATIENT = ("patient", "patient_id")
_HMS_OFFSET = "eeg_label_offset_seconds"
# A row is about the middle 10 s of the 50 s from its offset, and this segment is their middle.
_HMS_MIDDLE_S = 24


def _in_seconds(*names: str) -> tuple[str, ...]:
    units = ("", "_s", "_sec", "_secs", "_seconds", "_hh_mm_ss")
    return tuple(name + unit for name in names for unit in units)


_ONSET = _in_seconds("onset", "start", "start_time")
_DURATION = _in_seconds("duration")
_END = _in_seconds("end", "end_time", "stop", "stop_time")

HEADINGS = (*SEGMENT_HEADINGS, *_RECORDING, *_PATIENT, *_ONSET, *_DURATION, *_END, _HMS_OFFSET)


class Place(NamedTuple):
    recording: Found
    segments: range
    cut: bool = False
    """The event runs well past an end of the recording."""


class Places(NamedTuple):
    columns: tuple[str | None, ...]
    read: Callable[..., Place]
    """From a row's cells in `columns`."""


def places_in(table: Table, finder: RecordingFinder) -> Places:
    if names := table.find(*_RECORDING):
        finder.expect(cells for _, cells in table.rows(names, table.find(*_PATIENT)))
    if table.find(_HMS_OFFSET):
        return _offsets(table, finder)
    if table.find(*SEGMENT_HEADINGS) and not (table.find("onset") and table.find("duration")):
        return _keys(table, finder)
    if table.find(*_ONSET):
        return _events(table, finder)
    raise InvalidError(
        f"{table.name} does not say where its labels go: it needs a segment column, or recording, "
        f"onset and duration in seconds. Its columns are: {', '.join(table.headings)[:300]}."
    )


def _keys(table: Table, finder: RecordingFinder) -> Places:
    def read(key: str, name: str, patient: str) -> Place:
        if name and re.fullmatch("[0-9]{1,6}", key):
            return _one_segment(finder.named(name, patient), int(key))
        recording_id, index = parse_key(key.lower())
        return _one_segment(finder.with_id(recording_id), index)

    return Places(
        (table.find(*SEGMENT_HEADINGS), table.find(*_RECORDING), table.find(*_PATIENT)), read
    )


def _offsets(table: Table, finder: RecordingFinder) -> Places:
    numbers = table.numbers(_HMS_OFFSET)

    def read(name: str, patient: str, offset: str) -> Place:
        middle_s = numbers.seconds(offset) + _HMS_MIDDLE_S
        return _one_segment(finder.named(name, patient), int(middle_s // SEGMENT_S))

    return Places((table.require("eeg_id", *_RECORDING), table.find(*_PATIENT), _HMS_OFFSET), read)


def _events(table: Table, finder: RecordingFinder) -> Places:
    onset_column, name_column = table.find(*_ONSET), table.find(*_RECORDING)
    key_column = None if name_column else table.find(*SEGMENT_HEADINGS)
    extent_column = table.require(*_DURATION, *_END)
    numbers = table.numbers(onset_column, extent_column)
    only = None if name_column or key_column else finder.beside(table.name)

    def read(name: str, key: str, patient: str, onset: str, extent: str) -> Place:
        recording = only or finder.named(parse_key(key.lower())[0] if key else name, patient)
        onset_s, extent_s = numbers.seconds(onset), numbers.seconds(extent)
        return _event(recording, onset_s, extent_s - (onset_s if extent_column in _END else 0))

    columns = (name_column, key_column, table.find(*_PATIENT), onset_column, extent_column)
    return Places(columns, read)


def _one_segment(recording: Found, index: int) -> Place:
    if not 0 <= index < recording.segments:
        raise InvalidError(
            f"Segment {index:.9g} is outside {recording.id}, whose last is "
            f"{recording.segments - 1}. Check the row."
        )
    return Place(recording, range(index, index + 1))


def _event(recording: Found, onset_s: float, duration_s: float) -> Place:
    length_s, end_s = recording.segments * SEGMENT_S, onset_s + duration_s
    if duration_s < 0:
        raise InvalidError("The event ends before it starts. Check its times.")
    if onset_s >= length_s or end_s < 0:
        raise InvalidError(
            f"The event at {onset_s:g} s is outside {recording.id}, which lasts {length_s} s. "
            "Count time from the start of the recording, and not by the clock."
        )
    segments = covered_segments(onset_s, duration_s, recording.segments)
    if not segments:
        raise InvalidError(
            f"The event of {duration_s:g} s covers less than half of every segment that it "
            "touches. Lengthen it, or leave it out."
        )
    return Place(recording, segments, cut=max(-onset_s, end_s - length_s) > SEGMENT_S)
