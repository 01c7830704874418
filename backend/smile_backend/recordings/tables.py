"""Patients, recordings and the notes that came in their files."""

import re
from datetime import datetime
from typing import Any

from sqlalchemy import DateTime, ForeignKey, Index, false
from sqlalchemy.orm import Mapped, mapped_column

from smile_backend.schema import Base, now
from smile_core.recording import StoredRecording

DELETION, REPLACEMENT = "recording.delete", "recording.replace"
"""The audit log's actions by which a revision stops being visible. The map follows them."""
PSEUDONYM = re.compile(r"p-[0-9a-f]{8}")
"""The form of a generated id of a patient."""
COPY_NAMES = "copy_names"
"""In a recording's `options`: the names of its file's duplicates. They may identify a person."""


class Patient(Base):
    __tablename__ = "patients"

    id: Mapped[str] = mapped_column(primary_key=True)
    source_name: Mapped[str] = mapped_column(unique=True)
    """The name that the id was made from. It may identify a person: admins only."""
    part: Mapped[str]
    shift_days: Mapped[int | None]
    """What was added to their dates, if anything: admins only. See `dates.py`."""


class PatientAttribute(Base):
    """A column of the table of patients, such as `site` or `age`."""

    __tablename__ = "patient_attributes"
    __table_args__ = (Index(None, "name", "folded", "patient_id"),)

    patient_id: Mapped[str] = mapped_column(ForeignKey("patients.id"), primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    value: Mapped[str]
    """Empty once it has been cleared. The row stays, so that `changed_at` tells of that too."""
    folded: Mapped[str]
    """The form in which values are compared."""
    changed_at: Mapped[datetime] = mapped_column(index=True)
    """Later than any before it. What is kept of a cohort holds while the latest is the same."""


class Recording(Base):
    """A row exists only once every file of the recording is in the store."""

    __tablename__ = "recordings"
    __table_args__ = (Index(None, "patient_id", "source_hash"),)

    id: Mapped[str] = mapped_column(primary_key=True)
    patient_id: Mapped[str] = mapped_column(ForeignKey("patients.id"))
    revision: Mapped[str]
    start: Mapped[datetime] = mapped_column(DateTime)
    """The recorder's own clock, with no time zone, moved by the patient's `shift_days`."""
    segments: Mapped[int]
    stretches: Mapped[int]
    channels: Mapped[list[str]]
    warnings: Mapped[list[str]]
    simulated: Mapped[bool] = mapped_column(default=False, index=True)
    source_name: Mapped[str]
    """The file's name. It may identify a person: admins only."""
    source_hash: Mapped[str]
    reader_version: Mapped[int]
    options: Mapped[dict[str, Any]]
    imported_at: Mapped[datetime] = mapped_column(default=now)
    has_trends: Mapped[bool] = mapped_column(default=True, server_default=false())
    """False for one from an older release, until a job has computed them."""
    deleted_at: Mapped[datetime | None]

    @property
    def stored(self) -> StoredRecording:
        return StoredRecording(self.id, self.revision, self.segments, tuple(self.channels))


class Note(Base):
    """A free-text annotation from the source file."""

    __tablename__ = "notes"

    id: Mapped[int] = mapped_column(primary_key=True)
    recording_id: Mapped[str] = mapped_column(ForeignKey("recordings.id"), index=True)
    onset_s: Mapped[float]
    duration_s: Mapped[float | None]
    text: Mapped[str]
