"""The label table, spread labels and flags."""

from datetime import datetime
from enum import StrEnum
from uuid import UUID

from sqlalchemy import BigInteger, CheckConstraint, ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from smile_backend.access.tables import Round
from smile_backend.accounts.tables import Rater
from smile_backend.classes.tables import LabelClass
from smile_backend.recordings.tables import Recording
from smile_backend.schema import Base, BigSerial, now


class LabelSource(StrEnum):
    DIRECT = "direct"
    IMPORT = "import"
    SPREAD = "spread"
    """Never in the label table: the history shows spread labels under it."""


class Label(Base):
    """One thing that a rater said of one segment. The database refuses to change or delete it."""

    __tablename__ = "labels"
    __table_args__ = (
        CheckConstraint("(class_id IS NULL) <> (cancels IS NULL)", name="labels_or_cancels"),
        Index(None, "recording_id", "segment_index", "rater_id"),
        # Each filter of the history reads its newest rows from one of these.
        Index(None, "rater_id", "sequence"),
        Index(None, "rater_id", "class_id", "sequence"),
        Index(None, "rater_id", "source", "sequence"),
        Index(None, "source", "class_id", "sequence"),
        Index(None, "class_id", "sequence"),
        Index(None, "recording_id", "sequence"),
        Index(None, "round_id", "sequence"),
        Index(None, "source", "sequence"),
        # Rounds and models refer to sequence numbers, so an erased row's is never used again.
        {"sqlite_autoincrement": True},
    )

    sequence: Mapped[int] = mapped_column(BigSerial, primary_key=True)
    id: Mapped[UUID] = mapped_column(unique=True)
    judgement: Mapped[UUID] = mapped_column(index=True)
    """Shared by the rows of one act, such as labeling a stretch."""
    recording_id: Mapped[str] = mapped_column(ForeignKey(Recording.id))
    segment_index: Mapped[int]
    revision: Mapped[str]
    """The reading of the recording that the rater saw."""
    rater_id: Mapped[int] = mapped_column(ForeignKey(Rater.id))
    class_id: Mapped[int | None] = mapped_column(ForeignKey(LabelClass.id))
    cancels: Mapped[int | None] = mapped_column(
        BigInteger, ForeignKey("labels.sequence"), unique=True
    )
    """The row that this one takes back."""
    round_id: Mapped[int | None] = mapped_column(ForeignKey(Round.id))
    source: Mapped[str]
    time: Mapped[datetime] = mapped_column(default=now)
    client_time: Mapped[datetime | None]
    montage: Mapped[str | None]
    gain_uv: Mapped[float | None]
    filter: Mapped[str | None]
    shown_ms: Mapped[int | None]
    prediction_visible: Mapped[bool | None]


class SpreadLabel(Base):
    """A label inferred for a segment from a reviewed one like it. Never a vote."""

    __tablename__ = "spread_labels"
    __table_args__ = (
        Index(None, "recording_id", "segment_index"),
        Index(None, "round_id", "cluster"),
        Index(None, "round_id", "id"),
        Index(None, "class_id", "id"),
        Index(None, "recording_id", "id"),
    )

    id: Mapped[int] = mapped_column(BigSerial, primary_key=True)
    recording_id: Mapped[str] = mapped_column(ForeignKey(Recording.id))
    segment_index: Mapped[int]
    class_id: Mapped[int] = mapped_column(ForeignKey(LabelClass.id))
    round_id: Mapped[int] = mapped_column(ForeignKey(Round.id))
    cluster: Mapped[int]
    from_recording_id: Mapped[str] = mapped_column(ForeignKey(Recording.id))
    from_segment_index: Mapped[int]
    time: Mapped[datetime] = mapped_column(default=now)
    withdrawn_at: Mapped[datetime | None]


class Flag(Base):
    """A request for a second opinion."""

    __tablename__ = "flags"
    __table_args__ = (Index(None, "recording_id", "segment_index"),)

    id: Mapped[UUID] = mapped_column(primary_key=True)
    recording_id: Mapped[str] = mapped_column(ForeignKey(Recording.id))
    segment_index: Mapped[int]
    rater_id: Mapped[int] = mapped_column(ForeignKey(Rater.id))
    comment: Mapped[str]
    time: Mapped[datetime] = mapped_column(default=now)
    resolved_at: Mapped[datetime | None]


class ImportReceipt(Base):
    """The digest of what one table said of one recording, once all of that is in."""

    __tablename__ = "import_receipts"

    recording_id: Mapped[str] = mapped_column(
        ForeignKey(Recording.id, ondelete="CASCADE"), primary_key=True
    )
    digest: Mapped[UUID] = mapped_column(primary_key=True)
