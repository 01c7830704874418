"""Jobs."""

from datetime import datetime
from enum import StrEnum
from typing import Any

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship

from smile_backend.accounts.tables import Account
from smile_backend.schema import Base, now


class JobState(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    CANCELLED = "cancelled"


UNFINISHED = (JobState.QUEUED, JobState.RUNNING)


class Job(Base):
    __tablename__ = "jobs"

    id: Mapped[int] = mapped_column(primary_key=True)
    kind: Mapped[str]
    state: Mapped[str] = mapped_column(default=JobState.QUEUED, index=True)
    arguments: Mapped[dict[str, Any]]
    checkpoint: Mapped[dict[str, Any]] = mapped_column(default=dict)
    """What earlier attempts have already committed."""
    result: Mapped[dict[str, Any] | None]
    progress: Mapped[float] = mapped_column(default=0.0)
    message: Mapped[str] = mapped_column(default="")
    error: Mapped[str | None]
    attempts: Mapped[int] = mapped_column(default=0)
    lease: Mapped[str | None]
    """A token for the attempt that may write. Any other attempt has lost the job."""
    lease_until: Mapped[datetime | None]
    origin_id: Mapped[int | None] = mapped_column(ForeignKey("jobs.id"), index=True)
    """The job that a person asked for, if this one follows from it."""
    account_id: Mapped[int | None] = mapped_column(ForeignKey(Account.id))
    sites: Mapped[list[str] | None]
    """Those that its asker had, or None for all. It exists only for accounts that have them."""
    created_at: Mapped[datetime] = mapped_column(default=now)
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]

    account: Mapped[Account | None] = relationship()
