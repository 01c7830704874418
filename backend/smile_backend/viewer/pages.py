"""A recording as the labeling screen opens it, and its pages of EEG."""

from enum import IntEnum, StrEnum
from functools import lru_cache

from sqlalchemy import select

from smile_backend.access.scope import Scope
from smile_backend.home import Home
from smile_backend.labels.tables import LabelSource, Run
from smile_backend.patients.timing import laid_files, patient_recordings
from smile_backend.read_pool import ReadPool
from smile_backend.recordings.tables import Recording
from smile_backend.viewer.montages import montages
from smile_backend.viewer.openings import note_opening, noting_opening
from smile_backend.viewer.schemas import AdjacentFile, RecordingView
from smile_core.arrays import Floats
from smile_core.filters import SETTLING_S, filter_signal
from smile_core.keys import SEGMENT_S, SEGMENT_SAMPLES, segment_key
from smile_core.patient_time import LaidFile
from smile_core.recording import StoredRecording
from smile_core.segments import read_signal
from smile_core.stretches import read_stretches
from smile_workers.overview import Span, read_tile

PAGE_RADIUS_SEGMENTS = 4
"""Covers the default page of 16 s."""

# A revision's files never change.
stretches_of = lru_cache(maxsize=256)(read_stretches)
_montages_of = lru_cache(maxsize=64)(montages)


class Band(StrEnum):
    DEFAULT = "0.5-40"
    WIDE = "1-70"
    UNFILTERED = "none"


class Notch(IntEnum):
    OFF = 0
    HZ_50 = 50
    HZ_60 = 60


_BANDS_HZ = {Band.DEFAULT: (0.5, 40.0), Band.WIDE: (1.0, 70.0), Band.UNFILTERED: None}


def open_recording(home: Home, scope: Scope, recording_id: str) -> StoredRecording:
    recording = scope.stored_recording(home.database, recording_id)
    note_opening(home, scope.rater, recording)
    return recording


def recording_view(home: Home, scope: Scope, recording_id: str) -> RecordingView:
    with home.read() as session:
        recording = scope.recording(session, recording_id)
        files = laid_files(patient_recordings(session, scope, recording.patient_id))
    note_opening(home, scope.rater, recording.stored)
    own = next(file for file in files if file.recording.id == recording.id)
    before = max((f for f in files if f.first < own.first), key=lambda f: f.stop, default=None)
    return RecordingView(
        id=recording.id,
        revision=recording.revision,
        start=recording.start,
        segments=recording.segments,
        channels=recording.channels,
        montages=_montages_of(recording.stored.channels),
        stretch_starts=stretches_of(home.store, recording.stored).first.tolist(),
        before=_adjacent(own, before),
        after=_adjacent(own, next((file for file in files if file.stop > own.stop), None)),
    )


def _adjacent(own: LaidFile, other: LaidFile | None) -> AdjacentFile | None:
    if other is None:
        return None
    stored = other.recording
    return AdjacentFile(id=stored.id, offset_s=offset_s(own, other), segments=stored.segments)


def offset_s(own: LaidFile, other: LaidFile) -> float:
    """From one file's start to another's."""
    if own.dated and other.dated:
        return (other.start - own.start).total_seconds()
    return (other.first - own.first) * SEGMENT_S


def read_page(
    pool: ReadPool, scope: Scope, key: str, radius_segments: int, band: Band, notch: Notch
) -> tuple[StoredRecording, int, Floats]:
    """The recording, the page's first segment, and `(channels, samples)` in microvolts."""
    recording, index = scope.stored_segment(pool.home.database, key)
    first, count = index - radius_segments, 2 * radius_segments + 1
    with noting_opening(pool.home, scope.rater, recording):
        return recording, first, pool.read(filtered_signal, recording, first, count, band, notch)


def read_spectrogram(home: Home, recording: StoredRecording, span: Span, tile: int) -> bytes:
    return read_tile(home.store, recording, span, tile).tobytes()


def filtered_signal(
    home: Home, recording: StoredRecording, first: int, count: int, band: Band, notch: Notch
) -> Floats:
    """`(channels, samples)` of `count` segments, in microvolts."""
    margin = SETTLING_S // SEGMENT_S
    samples_uv = read_signal(home.store, recording, first - margin, count + 2 * margin)
    filtered_uv = filter_signal(samples_uv, _BANDS_HZ[band], notch.value or None)
    cut = margin * SEGMENT_SAMPLES
    return filtered_uv[:, cut:-cut]


def starting_segment(home: Home, scope: Scope, recording_id: str | None) -> str | None:
    """A named recording's first page; else where the reader last labeled; else any first page."""
    with home.read() as session:
        if recording_id is not None:
            return _first_page(scope.recording(session, recording_id))
        own = (
            select(Run.recording_id, Run.stop_index, Recording.segments)
            .join(Recording)
            .where(Run.rater_id == scope.rater.id, scope.recordings)
        )
        own = own.where(Run.first_index < Recording.segments, Run.source != LabelSource.ACCEPTED)
        if found := session.execute(own.order_by(Run.sequence.desc()).limit(1)).first():
            name, stop, segments = found
            return segment_key(name, min(stop, segments) - 1)
        first = session.scalar(
            select(Recording).where(scope.recordings).order_by(Recording.id).limit(1)
        )
    return _first_page(first) if first else None


def _first_page(recording: Recording) -> str:
    return segment_key(recording.id, min(PAGE_RADIUS_SEGMENTS, recording.segments // 2))
