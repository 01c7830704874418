"""What a frozen dataset keeps. Only an erasure changes these rows."""

from datetime import datetime
from typing import Any

from sqlalchemy import JSON, BigInteger, ForeignKey, LargeBinary
from sqlalchemy.orm import Mapped, mapped_column

from smile_backend.recordings.tables import Recording
from smile_backend.schema import Base, now


class FrozenDataset(Base):
    __tablename__ = "datasets"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    """No constraint keeps it unique, since none may stop an erasure from replacing a name."""
    frozen_at: Mapped[datetime] = mapped_column(default=now)
    labels_through: Mapped[int] = mapped_column(BigInteger)
    classes: Mapped[list[dict[str, Any]]] = mapped_column(JSON)
    """The rows of `LabelClass`, in the order of their ids."""
    cohort: Mapped[list[str]]
    """The `--where`s that chose its patients."""
    erased_at: Mapped[datetime | None]
    """When an erasure last took something out of it."""


class FrozenRecording(Base):
    __tablename__ = "dataset_recordings"

    dataset_id: Mapped[int] = mapped_column(ForeignKey(FrozenDataset.id), primary_key=True)
    recording_id: Mapped[str] = mapped_column(ForeignKey(Recording.id), primary_key=True)
    revision: Mapped[str]
    checksum: Mapped[str]
    part: Mapped[str]
    segments: Mapped[int]
    """How many have a decision."""
    decisions: Mapped[bytes] = mapped_column(LargeBinary, deferred=True)
    """See `packing.py`."""
    voted: Mapped[bytes] = mapped_column(LargeBinary, deferred=True)
    """The decisions without spread labels and accepted time, which score a model."""


class FrozenSpreadLabel(Base):
    """A copy, since a `SpreadLabel` can be withdrawn. Judgements never change, so need none."""

    __tablename__ = "dataset_spread_labels"

    dataset_id: Mapped[int] = mapped_column(ForeignKey(FrozenDataset.id), primary_key=True)
    id: Mapped[int] = mapped_column(BigInteger, primary_key=True)
    recording_id: Mapped[str] = mapped_column(ForeignKey(Recording.id))
    segment_index: Mapped[int]
    class_id: Mapped[int]
    round_id: Mapped[int]
    from_recording_id: Mapped[str] = mapped_column(ForeignKey(Recording.id))
    from_segment_index: Mapped[int]
    time: Mapped[datetime]
    withdrawn_at: Mapped[datetime | None]
