"""The table of marks, and which recordings each detector has scanned."""

from datetime import datetime
from enum import StrEnum
from uuid import UUID

from sqlalchemy import BigInteger, CheckConstraint, ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from smile_backend.accounts.tables import Rater
from smile_backend.models.tables import Model
from smile_backend.recordings.tables import Recording
from smile_backend.schema import Base, BigSerial, now


class Act(StrEnum):
    MARK = "mark"
    ACCEPT = "accept"
    REJECT = "reject"
    DONE = "done"
    """Every discharge in the window around the segment is marked."""
    UNDO = "undo"


class Mark(Base):
    """One thing that a rater said of single discharges. The database refuses to change it."""

    __tablename__ = "marks"
    __table_args__ = (
        CheckConstraint("(act = 'undo') = (cancels IS NOT NULL)", name="undo_cancels"),
        Index(None, "recording_id", "rater_id", "segment_index"),
    )

    sequence: Mapped[int] = mapped_column(BigSerial, primary_key=True)
    id: Mapped[UUID] = mapped_column(unique=True)
    act: Mapped[str]
    recording_id: Mapped[str] = mapped_column(ForeignKey(Recording.id))
    segment_index: Mapped[int]
    sample: Mapped[int | None]
    """From the recording's start, at 200 Hz."""
    derivation: Mapped[str | None]
    revision: Mapped[str]
    """The reading of the recording that the rater saw."""
    rater_id: Mapped[int] = mapped_column(ForeignKey(Rater.id))
    cancels: Mapped[int | None] = mapped_column(
        BigInteger, ForeignKey("marks.sequence"), unique=True
    )
    """The row that this one takes back."""
    time: Mapped[datetime] = mapped_column(default=now)


class Scan(Base):
    """A detector's detections for one reading of a recording are in the store."""

    __tablename__ = "scans"

    recording_id: Mapped[str] = mapped_column(ForeignKey(Recording.id), primary_key=True)
    model_id: Mapped[int] = mapped_column(ForeignKey(Model.id), primary_key=True)
    revision: Mapped[str]
