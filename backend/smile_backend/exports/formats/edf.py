"""EDF+C: the signal in 16 bits, with labels and gaps as annotations.

Written here because the libraries need a whole recording in memory, or a file that can seek.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from sqlalchemy import select

from smile_backend.exports.files import File
from smile_backend.exports.selection import Selection
from smile_backend.exports.signal import signal_pieces, usual_spelling
from smile_backend.exports.tallies import Tally
from smile_backend.recordings.tables import Note, Recording
from smile_core.arrays import Doubles, Floats
from smile_core.keys import MONTHS, RATE_HZ, SEGMENT_S

GAP = "BAD_gap"  # MNE leaves out of its analyses what is marked "BAD".
_DIGITAL_MIN, _DIGITAL_MAX = -32768, 32767
_LARGEST_IN_FIELD = 9_999_999
_YEARS = range(1985, 2085)
_SIGNAL_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)

_Annotation = tuple[float, float | None, str]
"""Onset in seconds, duration in seconds, text."""


@dataclass(frozen=True)
class _Survey:
    """What the header must state before the first sample is written."""

    low_uv: Doubles
    high_uv: Doubles
    gaps: list[_Annotation]


def files(selection: Selection) -> Iterator[File]:
    for tally in selection.tallies(unlabeled_too=True):
        yield File(f"{tally.recording.id}.edf", content(selection, tally))


def content(selection: Selection, tally: Tally) -> Iterator[bytes]:
    recording, store = tally.recording, selection.home.store
    everything = range(recording.segments)
    survey = _survey(recording, signal_pieces(store, recording.stored, everything))
    labels = [(event.onset_s, event.duration_s, event.description) for event in tally.events()]
    annotations = [*labels, *survey.gaps, *_notes(selection, recording)]
    first_s = recording.start.microsecond // 1000 / 1000
    width, lists = _annotation_lists(annotations, recording.segments * SEGMENT_S, first_s)
    yield _header(recording, survey, width)
    for samples_uv in signal_pieces(store, recording.stored, everything):
        yield b"".join(record.tobytes() + next(lists) for record in _records(samples_uv, survey))


def _notes(selection: Selection, recording: Recording) -> list[_Annotation]:
    if not selection.request.notes:
        return []
    with selection.home.read() as session:
        notes = session.scalars(select(Note).where(Note.recording_id == recording.id))
        # The prefix keeps a note that reads "Seizure" from passing for a label.
        return [
            (note.onset_s, note.duration_s, f"Note: {note.text}")
            for note in notes
            if not selection.blindfold.hides_note(recording.id, note.onset_s, note.duration_s)
        ]


def _survey(recording: Recording, pieces: Iterable[Floats]) -> _Survey:
    names = [usual_spelling(channel) for channel in recording.channels]
    low_uv, high_uv = np.full(len(names), np.nan), np.full(len(names), np.nan)
    edges: dict[str, list[int]] = defaultdict(list)
    at = 0
    for samples_uv in pieces:
        low_uv = np.fmin(low_uv, np.fmin.reduce(samples_uv, axis=1))
        high_uv = np.fmax(high_uv, np.fmax.reduce(samples_uv, axis=1))
        missing = np.isnan(samples_uv)
        in_all = missing.all(axis=0)
        # "@@" is MNE's mark for an annotation that is about one channel.
        texts = [GAP, *(f"{GAP}@@{name}" for name in names)]
        for text, row in zip(texts, [in_all, *(missing & ~in_all)], strict=True):
            found = (at + np.flatnonzero(np.diff(row, prepend=False, append=False))).tolist()
            if found and edges[text][-1:] == found[:1]:  # One gap, across two pieces.
                del edges[text][-1], found[0]
            edges[text] += found
        at += samples_uv.shape[1]
    gaps: list[_Annotation] = [
        (start / RATE_HZ, (stop - start) / RATE_HZ, text)
        for text, found in edges.items()
        for start, stop in zip(found[::2], found[1::2], strict=True)
    ]
    low_uv, high_uv = np.floor(np.nan_to_num(low_uv)), np.floor(np.nan_to_num(high_uv)) + 1
    if max(-low_uv.min(), high_uv.max()) > _LARGEST_IN_FIELD:  # The header will be in mV.
        low_uv, high_uv = np.floor(low_uv / 1000) * 1000, np.ceil(high_uv / 1000) * 1000
    return _Survey(low_uv, high_uv, gaps)


def _records(samples_uv: Floats, survey: _Survey) -> Iterable[np.ndarray]:
    """`(seconds, channels, samples)`. A missing sample is the value in range nearest to 0 µV."""
    low_uv, high_uv = survey.low_uv[:, None], survey.high_uv[:, None]
    share = ((np.nan_to_num(samples_uv) - low_uv) / (high_uv - low_uv)).clip(0, 1)
    digital = np.rint(share * (_DIGITAL_MAX - _DIGITAL_MIN) + _DIGITAL_MIN).astype("<i2")
    return list(digital.reshape(len(digital), -1, RATE_HZ).swapaxes(0, 1))


def _annotation_lists(
    annotations: list[_Annotation], records: int, first_s: float
) -> tuple[int, Iterator[bytes]]:
    """The bytes that a record has for annotations, and each record's content.

    An annotation may lie in any record, so they fill the records in turn and none needs to be wide.
    All times count from the header's whole second, and the first record starts `first_s` after it.
    """
    latest_first = sorted(annotations, key=lambda entry: -entry[0])
    waiting = [_encoded(first_s + onset_s, span_s, text) for onset_s, span_s, text in latest_first]
    lengths = [len(entry) for entry in waiting]
    needed = (
        len(_encoded(records + first_s, None, ""))
        + max(lengths, default=0)
        + sum(lengths) / records
    )
    width = 2 * math.ceil(needed / 2)

    def contents() -> Iterator[bytes]:
        for second in range(records):
            record = bytearray(_encoded(second + first_s, None, ""))
            while waiting and len(record) + len(waiting[-1]) <= width:
                record += waiting.pop()
            yield bytes(record.ljust(width, b"\0"))

    return width, contents()


def _encoded(onset_s: float, duration_s: float | None, text: str) -> bytes:
    def number(value: float, sign: str = "") -> str:
        return f"{value:{sign}.3f}".rstrip("0").rstrip(".")

    duration = "" if duration_s is None else f"\x15{number(max(duration_s, 0))}"
    one_line = re.sub(r"[\x00-\x1f]", " ", text)
    return f"{number(onset_s, '+')}{duration}\x14{one_line}\x14\0".encode()


def _header(recording: Recording, survey: _Survey, annotation_bytes: int) -> bytes:
    in_mv = max(-survey.low_uv.min(), survey.high_uv.max()) > _LARGEST_IN_FIELD
    unit, unit_uv = ("mV", 1000) if in_mv else ("uV", 1)
    digital = (_DIGITAL_MIN, _DIGITAL_MAX)
    ranges = np.column_stack([survey.low_uv, survey.high_uv]).astype(int) // unit_uv
    signals = [
        (usual_spelling(channel), "", unit, *physical, *digital, "", RATE_HZ, "")
        for channel, physical in zip(recording.channels, ranges.tolist(), strict=True)
    ]
    signals.append(("EDF Annotations", "", "", -1, 1, *digital, "", annotation_bytes // 2, ""))
    start, is_dated = recording.start, recording.start.year in _YEARS
    date = f"{start:%d}-{MONTHS[start.month - 1].upper()}-{start.year}" if is_dated else "X"
    fields: list[tuple[object, int]] = [
        ("0", 8),
        (f"{recording.patient_id} X X X", 80),
        (f"Startdate {date} X X Smile", 80),
        (f"{start:%d.%m.%y}" if is_dated else "01.01.85", 8),
        (f"{start:%H.%M.%S}", 8),
        (256 * (len(signals) + 1), 8),
        ("EDF+C", 44),
        (recording.segments * SEGMENT_S, 8),
        (1, 8),
        (len(signals), 4),
    ]
    for position, width in enumerate(_SIGNAL_FIELD_WIDTHS):
        fields += [(signal[position], width) for signal in signals]
    return "".join(str(value).ljust(width) for value, width in fields).encode("ascii")
