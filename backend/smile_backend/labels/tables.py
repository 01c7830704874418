"""Judgements with their runs, spread labels and flags."""

from datetime import datetime
from enum import StrEnum
from uuid import UUID

from sqlalchemy import JSON, BigInteger, CheckConstraint, ForeignKey, Index, false, text
from sqlalchemy.orm import Mapped, mapped_column

from smile_backend.access.tables import Round
from smile_backend.accounts.tables import Account, Rater
from smile_backend.classes.tables import LabelClass
from smile_backend.recordings.tables import Recording
from smile_backend.schema import Base, BigSerial, now
from smile_core.descriptors import Descriptors

PRECEDENCE_STEP = 1024
_DESCRIBED = text("descriptors IS NOT NULL")


class LabelSource(StrEnum):
    DIRECT = "direct"
    IMPORT = "import"
    ACCEPTED = "accepted"
    """The part of a signed reading that its reader did not judge on screen. Never a vote."""
    SPREAD = "spread"
    """Never a judgement's: the history shows spread labels under it."""


class Judgement(Base):
    """One act of one rater: a class on some runs of segments, or taking one back.

    The database refuses to change or delete it, or its runs. The history numbers every labeled
    segment, so a judgement takes as many sequence numbers as it has segments.
    """

    __tablename__ = "judgements"
    __table_args__ = (
        Index(
            "ix_judgements_described",
            "sequence",
            sqlite_where=_DESCRIBED,
            postgresql_where=_DESCRIBED,
        ),
    )

    sequence: Mapped[int] = mapped_column(BigSerial, primary_key=True, autoincrement=False)
    """That of its first segment."""
    id: Mapped[UUID] = mapped_column(unique=True)
    rater_id: Mapped[int] = mapped_column(ForeignKey(Rater.id))
    class_id: Mapped[int | None] = mapped_column(ForeignKey(LabelClass.id))
    """None for an undo."""
    round_id: Mapped[int | None] = mapped_column(ForeignKey(Round.id))
    source: Mapped[str]
    segments: Mapped[int]
    time: Mapped[datetime]
    given_at: Mapped[datetime | None]
    """By the server's clock, if it then waited in a browser."""
    client_time: Mapped[datetime | None]
    montage: Mapped[str | None]
    gain_uv: Mapped[float | None]
    filter: Mapped[str | None]
    shown_ms: Mapped[int | None]
    prediction_visible: Mapped[bool | None]
    descriptors: Mapped[Descriptors | None] = mapped_column(JSON(none_as_null=True))
    """Never empty."""
    proposal_shown: Mapped[bool | None]


class Run(Base):
    """Adjoining segments of a judgement.

    It repeats what the history is filtered by, so that one index serves a page.
    """

    __tablename__ = "label_runs"
    __table_args__ = (
        CheckConstraint("(class_id IS NULL) <> (cancels IS NULL)", name="labels_or_cancels"),
        CheckConstraint("stop_index > first_index", name="has_segments"),
        Index(None, "recording_id", "first_index", "stop_index"),
        # Each filter of the history reads its newest rows from one of these.
        Index(None, "rater_id", "sequence"),
        Index(None, "rater_id", "class_id", "sequence"),
        Index(None, "rater_id", "source", "sequence"),
        Index(None, "source", "class_id", "sequence"),
        Index(None, "class_id", "sequence"),
        Index(None, "recording_id", "sequence"),
        Index(None, "round_id", "sequence"),
        Index(None, "source", "sequence"),
    )

    sequence: Mapped[int] = mapped_column(BigSerial, primary_key=True, autoincrement=False)
    """That of its first segment. The others' follow."""
    judgement: Mapped[int] = mapped_column(BigInteger, ForeignKey(Judgement.sequence), index=True)
    recording_id: Mapped[str] = mapped_column(ForeignKey(Recording.id))
    first_index: Mapped[int]
    stop_index: Mapped[int]
    revision: Mapped[str]
    """The reading of the recording that the rater saw."""
    cancels: Mapped[int | None] = mapped_column(
        BigInteger, ForeignKey("label_runs.sequence"), index=True
    )
    """The run that this one takes back, on the segments that they share."""
    precedence: Mapped[int | None] = mapped_column(BigInteger)
    """Its place among the rater's runs, if a delay has put it before one that arrived earlier.
    Otherwise that is `sequence` times `PRECEDENCE_STEP`."""
    first_id: Mapped[UUID | None]
    """Of its first row in the history, where the ids do not follow from the judgement's."""
    rater_id: Mapped[int] = mapped_column(ForeignKey(Rater.id))
    class_id: Mapped[int | None] = mapped_column(ForeignKey(LabelClass.id))
    round_id: Mapped[int | None] = mapped_column(ForeignKey(Round.id))
    source: Mapped[str]
    time: Mapped[datetime]


class Extent(Base):
    """Time whose class a judgement sets on a reading's timeline. Only its runs are votes."""

    __tablename__ = "label_extents"

    judgement: Mapped[int] = mapped_column(
        BigInteger, ForeignKey(Judgement.sequence), primary_key=True, autoincrement=False
    )
    place: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    class_id: Mapped[int] = mapped_column(ForeignKey(LabelClass.id))
    first_recording: Mapped[str] = mapped_column(ForeignKey(Recording.id))
    first_index: Mapped[int]
    last_recording: Mapped[str] = mapped_column(ForeignKey(Recording.id))
    last_index: Mapped[int]


class LabelCounter(Base):
    """One row, from the first label on. Rounds and models refer to sequence numbers, so those of
    an erased patient are never used again."""

    __tablename__ = "label_counter"

    id: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    sequence: Mapped[int] = mapped_column(BigInteger)
    version: Mapped[int] = mapped_column(BigInteger)
    """Grows whenever a decision may have changed."""
    erasures: Mapped[int] = mapped_column(server_default="0")


class LabelStamp(Base):
    """A recording that has labels, and the version at which its decisions last changed."""

    __tablename__ = "label_stamps"

    recording_id: Mapped[str] = mapped_column(ForeignKey(Recording.id), primary_key=True)
    version: Mapped[int] = mapped_column(BigInteger, index=True)


class ClockStep(Base):
    """A run or spread label with an earlier time than the one before it: the clock went back.

    Between two steps the times are in order, so the history finds a moment by bisection.
    """

    __tablename__ = "clock_steps"

    of_spread: Mapped[bool] = mapped_column(primary_key=True)
    number: Mapped[int] = mapped_column(BigInteger, primary_key=True, autoincrement=False)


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
    barred: Mapped[bool] = mapped_column(server_default=false())
    """A person withdrew it, so no round may spread to its segment again."""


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


class LabelImport(Base):
    """An import of a table, or of recordings' annotations, that changed something. Its file's
    name may name a patient, so is not kept."""

    __tablename__ = "label_imports"

    id: Mapped[int] = mapped_column(primary_key=True)
    digest: Mapped[UUID] = mapped_column(index=True)
    """Of the file and the choices, by which the same import is known again."""
    counts_digest: Mapped[UUID | None]
    """That of the receipts which keep a copy of its counts from counting twice."""
    account_id: Mapped[int | None] = mapped_column(ForeignKey(Account.id))
    time: Mapped[datetime] = mapped_column(default=now)
    votes: Mapped[int] = mapped_column(BigInteger)
    rater_ids: Mapped[list[int]] = mapped_column(JSON)
    finished: Mapped[bool]
    retracted_at: Mapped[datetime | None]


class ImportedJudgement(Base):
    __tablename__ = "imported_judgements"

    judgement: Mapped[int] = mapped_column(
        BigInteger, ForeignKey(Judgement.sequence), primary_key=True, autoincrement=False
    )
    import_id: Mapped[int] = mapped_column(ForeignKey(LabelImport.id), index=True)


class Edition(Base):
    """What a table said of one recording when it was imported, the votes that it only repeated
    too. The digests are here so that they leave with the recording."""

    __tablename__ = "table_editions"

    key: Mapped[UUID] = mapped_column(primary_key=True)
    """The same for all of the table's recordings."""
    recording_id: Mapped[str] = mapped_column(
        ForeignKey(Recording.id, ondelete="CASCADE"), primary_key=True, index=True
    )
    name_digest: Mapped[UUID]
    path_digest: Mapped[UUID | None]
    file_digest: Mapped[UUID]
    import_id: Mapped[int | None] = mapped_column(ForeignKey(LabelImport.id), index=True)
    """None if it changed no vote."""
    is_current: Mapped[bool]
    replaced_by: Mapped[int | None] = mapped_column(ForeignKey(LabelImport.id), index=True)
    rows: Mapped[list[int]] = mapped_column(JSON)
    """Four numbers for each: the rater, the first index, the stop and the class."""
