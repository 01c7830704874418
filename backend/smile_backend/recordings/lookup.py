"""Finding recordings that have not been deleted."""

import re

from sqlalchemy import bindparam, exists, select
from sqlalchemy.orm import Session

from smile_backend.recordings.tables import Patient, Recording
from smile_core.classes import Part
from smile_core.errors import NotFoundError
from smile_core.keys import RECORDING_PATTERN, parse_key

VISIBLE = Recording.deleted_at.is_(None)
DELETION, REPLACEMENT = "recording.delete", "recording.replace"
"""The audit log's actions by which a revision stops being visible. The map follows them."""
_BY_ID = select(Recording).where(Recording.id == bindparam("id"))


def get_recording(session: Session, recording_id: str) -> Recording:
    well_formed = re.fullmatch(RECORDING_PATTERN, recording_id)
    recording = session.scalar(_BY_ID, {"id": recording_id}) if well_formed else None
    if recording is None or recording.deleted_at is not None:
        raise NotFoundError(
            f"There is no recording {recording_id[:120]!r}. Check the id, or import its file."
        )
    return recording


def get_segment(session: Session, key: str) -> tuple[Recording, int]:
    recording_id, index = parse_key(key)
    recording = get_recording(session, recording_id)
    if index >= recording.segments:
        raise NotFoundError(
            f"{key} is past the end of its recording, "
            f"whose last segment is {recording.segments - 1:06d}."
        )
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
