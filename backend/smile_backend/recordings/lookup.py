"""Finding recordings `among` those that meet a condition. The backend asks through a Scope."""

import re
from functools import lru_cache
from typing import Any

from sqlalchemy import ColumnElement, Select, bindparam, exists, select
from sqlalchemy.orm import Session

from smile_backend.database import Database
from smile_backend.recordings.tables import Patient, Recording
from smile_core.classes import Part
from smile_core.errors import NotFoundError
from smile_core.keys import RECORDING_PATTERN, parse_key
from smile_core.recording import StoredRecording

NOT_DELETED = Recording.deleted_at.is_(None)

_Among = ColumnElement[bool]


def get_recording(session: Session, recording_id: str, among: _Among = NOT_DELETED) -> Recording:
    well_formed = re.fullmatch(RECORDING_PATTERN, recording_id)
    recording = session.scalar(_by_id(among), {"id": recording_id}) if well_formed else None
    if recording is None:
        raise _no_recording(recording_id)
    return recording


def look_up_recording(database: Database, recording_id: str, among: _Among) -> StoredRecording:
    well_formed = re.fullmatch(RECORDING_PATTERN, recording_id)
    row = database.look_up(_stored_by_id(among), {"id": recording_id}) if well_formed else None
    if row is None:
        raise _no_recording(recording_id)
    return StoredRecording(recording_id, row.revision, row.segments, tuple(row.channels))


def get_segment(session: Session, key: str, among: _Among = NOT_DELETED) -> tuple[Recording, int]:
    recording_id, index = parse_key(key)
    recording = get_recording(session, recording_id, among)
    _check_index(key, index, recording.segments)
    return recording, index


def look_up_segment(database: Database, key: str, among: _Among) -> tuple[StoredRecording, int]:
    recording_id, index = parse_key(key)
    recording = look_up_recording(database, recording_id, among)
    _check_index(key, index, recording.segments)
    return recording, index


def all_recordings(session: Session, among: _Among = NOT_DELETED) -> list[Recording]:
    # Sorted here, since PostgreSQL's collation may order hyphens otherwise than SQLite does.
    return sorted(session.scalars(select(Recording).where(among)), key=lambda row: row.id)


def patient_parts(session: Session, *among: _Among) -> dict[str, Part]:
    rows = session.execute(select(Patient.id, Patient.part).where(*among))
    return {row.id: Part(row.part) for row in rows}


def origins(session: Session, among: _Among = NOT_DELETED) -> tuple[bool, bool]:
    found = (exists().where(among, Recording.simulated == flag) for flag in (True, False))
    simulated, real = (bool(session.scalar(select(condition))) for condition in found)
    return simulated, real


# Building a query takes longer than running it, so these are kept.
@lru_cache(maxsize=64)
def _by_id(among: _Among) -> Select[Recording]:
    return select(Recording).where(Recording.id == bindparam("id"), among)


@lru_cache(maxsize=64)
def _stored_by_id(among: _Among) -> Select[*tuple[Any, ...]]:
    columns = (Recording.revision, Recording.segments, Recording.channels)
    return _by_id(among).with_only_columns(*columns)


def _no_recording(recording_id: str) -> NotFoundError:
    return NotFoundError(
        f"There is no recording {recording_id[:120]!r}. Check the id, or import its file."
    )


def _check_index(key: str, index: int, segments: int) -> None:
    if index >= segments:
        raise NotFoundError(
            f"{key} is past the end of its recording, whose last segment is {segments - 1:06d}."
        )
