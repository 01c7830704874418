"""A recording as the labeling screen opens it, and its pages of EEG."""

from enum import IntEnum, StrEnum
from functools import lru_cache

from sqlalchemy import select

from smile_backend.accounts.tables import Account
from smile_backend.home import Home
from smile_backend.labels.tables import Label
from smile_backend.recordings.lookup import (
    VISIBLE,
    get_recording,
    look_up_recording,
    look_up_segment,
)
from smile_backend.recordings.tables import Recording
from smile_backend.viewer.montages import montages
from smile_backend.viewer.openings import note_opening
from smile_backend.viewer.schemas import RecordingView
from smile_core.arrays import Floats
from smile_core.filters import SETTLING_S, filter_signal
from smile_core.keys import SEGMENT_S, SEGMENT_SAMPLES, segment_key
from smile_core.recording import StoredRecording
from smile_core.segments import read_signal
from smile_core.stretches import read_stretches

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


def open_recording(home: Home, account: Account, recording_id: str) -> StoredRecording:
    recording = look_up_recording(home.database, recording_id)
    note_opening(home, account, recording)
    return recording


def recording_view(home: Home, account: Account, recording_id: str) -> RecordingView:
    with home.read() as session:
        recording = get_recording(session, recording_id)
    note_opening(home, account, recording.stored)
    return RecordingView(
        id=recording.id,
        revision=recording.revision,
        start=recording.start,
        segments=recording.segments,
        channels=recording.channels,
        montages=_montages_of(recording.stored.channels),
        stretch_starts=stretches_of(home.store, recording.stored).first.tolist(),
    )


def read_page(
    home: Home, account: Account, key: str, radius_segments: int, band: Band, notch: Notch
) -> tuple[StoredRecording, int, Floats]:
    """The recording, the page's first segment, and `(channels, samples)` in microvolts."""
    recording, index = look_up_segment(home.database, key)
    note_opening(home, account, recording)
    first, count = index - radius_segments, 2 * radius_segments + 1
    margin = SETTLING_S // SEGMENT_S
    samples_uv = read_signal(home.store, recording, first - margin, count + 2 * margin)
    filtered_uv = filter_signal(samples_uv, _BANDS_HZ[band], notch.value or None)
    cut = margin * SEGMENT_SAMPLES
    return recording, first, filtered_uv[:, cut:-cut]


def starting_segment(home: Home, account: Account, recording_id: str | None) -> str | None:
    """A named recording's first page; else where the reader last labeled; else any first page."""
    with home.read() as session:
        if recording_id is not None:
            return _first_page(get_recording(session, recording_id))
        own = select(Label).join(Recording).where(Label.rater_id == account.id, VISIBLE)
        own = own.where(Label.segment_index < Recording.segments)
        if last := session.scalar(own.order_by(Label.sequence.desc()).limit(1)):
            return segment_key(last.recording_id, last.segment_index)
        first = session.scalar(select(Recording).where(VISIBLE).order_by(Recording.id).limit(1))
    return _first_page(first) if first else None


def _first_page(recording: Recording) -> str:
    return segment_key(recording.id, min(PAGE_RADIUS_SEGMENTS, recording.segments // 2))
