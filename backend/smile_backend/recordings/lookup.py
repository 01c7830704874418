"""Finding recordings that have not been deleted."""

import re

from sqlalchemy import bindparam, exists, select
from sqlalchemy.orm import Session

from smile_backend.database import Database
from smile_backend.recordings.tables import Patient, Recording
from smile_core.classes import Part
from smile_core.errors import NotFoundError
from smile_core.keys import RECORDING_PATTERN, parse_key
from smile_core.recording import StoredRecording

VISIBLE = Recording.deleted_at.is_(None)
DELETION, REPLACEMENT = "recording.delete", "recording.replace"
"""The audit log's actions by which a revision stops being visible. The map follows them."""
_BY_ID = select(Recording).where(Recording.id == bindparam("id"))
_STORED = select(Recording.revision, Recording.segments, Recording.channels).where(
    Recording.id == bindparam("id"), VISIBLE
)


def get_recording(session: Session, recording_id: str) -> Recording:
    well_formed = re.fullmatch(RECORDING_PATTERN, recording_id)
    recording = session.scalar(_BY_ID, {"id": recording_id}) if well_formed else None
    if recording is None or recording.deleted_at is not None:
        raise _no_recording(recording_id)
    return recording


def look_up_recording(database: Database, recording_id: str) -> StoredRecording:
    """For a request that needs nothing else from the database."""
    well_formed = re.fullmatch(RECORDING_PATTERN, recording_id)
    row = database.look_up(_STORED, {"id": recording_id}) if well_formed else None
    if row is None:
        raise _no_recording(recording_id)
    return StoredRecording(recording_id, row.revision, row.segments, tuple(row.channels))


def get_segment(session: Session, key: str) -> tuple[Recording, int]:
    recording_id, index = parse_key(key)
    recording = get_recording(session, recording_id)
    _check_index(key, index, recording.segments)
    return recording, index


def look_up_segment(database: Database, key: str) -> tuple[StoredRecording, int]:
    recording_id, index = parse_key(key)
    recording = look_up_recording(database, recording_id)
    _check_index(key, index, recording.segments)
    return recording, index


def all_recordings(session: Session) -> list[Recording]:
    # Sorted here, since PostgreSQL's collation may order hyphens otherwise than SQLite does.
    return sorted(session.scalars(select(Recording).where(VISIBLE)), key=lambda row: row.id)


def patient_parts(session: Session) -> dict[str, Part]:
    return {patient.id: Part(patient.part) for patient in session.scalars(select(Patient))}


def origins(session: Session) -> tuple[bool, bool]:
    """Whether the home holds simulated recordings, and whether it holds real ones."""
    found = (exists().where(VISIBLE, Recording.simulated == flag) for flag in (True, False))
    simulated, real = (bool(session.scalar(select(condition))) for condition in found)
    return simulated, real


def _no_recording(recording_id: str) -> NotFoundError:
    return NotFoundError(
        f"There is no recording {recording_id[:120]!r}. Check the id, or import its file."
    )


def _check_index(key: str, index: int, segments: int) -> None:
    if index >= segments:
        raise NotFoundError(
            f"{key} is past the end of its recording, whose last segment is {segments - 1:06d}."
        )
