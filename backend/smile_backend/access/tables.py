"""Rounds, their items, and who is assigned to each.

They lie below `rounds`, which writes them, because blinding and the label rule read them.
"""

from datetime import datetime
from enum import StrEnum
from typing import Any

from sqlalchemy import BigInteger, ForeignKey, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from smile_backend.accounts.tables import Account
from smile_backend.jobs.tables import Job
from smile_backend.recordings.tables import Recording
from smile_backend.schema import Base, now


class RoundState(StrEnum):
    OPEN = "open"
    CLOSED = "closed"
    DELETED = "deleted"
    """Its rows stay, so that an answer still on its way is kept, as a plain vote."""


class Purpose(StrEnum):
    CENTRE = "centre"
    CHECK = "check"
    """A member of a cluster, asked in order to test the label that is spread through it."""
    SINGLE = "single"


class Round(Base):
    __tablename__ = "rounds"

    id: Mapped[int] = mapped_column(primary_key=True)
    kind: Mapped[str]
    state: Mapped[str] = mapped_column(default=RoundState.OPEN)
    blind: Mapped[bool] = mapped_column(default=True)
    settings: Mapped[dict[str, Any]] = mapped_column(default=dict)
    members_token: Mapped[str | None]
    """Names the folder of the store that holds the members of its clusters, if it has any."""
    created_at: Mapped[datetime] = mapped_column(default=now)
    close_job_id: Mapped[int | None] = mapped_column(ForeignKey(Job.id))
    closed_at: Mapped[datetime | None]
    labels_through: Mapped[int | None] = mapped_column(BigInteger)
    """The last row of the label table that counts in the round, fixed when a close is asked for.

    The state follows in the transaction that writes the spread labels.
    """
    report: Mapped[dict[str, Any] | None]

    @property
    def takes_votes(self) -> bool:
        return self.state == RoundState.OPEN and self.labels_through is None


class RoundItem(Base):
    __tablename__ = "round_items"
    __table_args__ = (UniqueConstraint("round_id", "recording_id", "segment_index"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    round_id: Mapped[int] = mapped_column(ForeignKey("rounds.id"))
    recording_id: Mapped[str] = mapped_column(ForeignKey(Recording.id))
    segment_index: Mapped[int]
    purpose: Mapped[str]
    cluster: Mapped[int | None]
    label_before: Mapped[str | None]
    """Earlier releases kept the item's leading class here. Nothing writes or reads it now."""


class Assignment(Base):
    __tablename__ = "assignments"

    item_id: Mapped[int] = mapped_column(ForeignKey("round_items.id"), primary_key=True)
    rater_id: Mapped[int] = mapped_column(ForeignKey(Account.id), primary_key=True, index=True)
    position: Mapped[int]
    """The place in this rater's queue."""
    skipped_at: Mapped[datetime | None]
