"""Uploads."""

from datetime import datetime
from enum import StrEnum

from sqlalchemy import BigInteger, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from smile_backend.accounts.tables import Account
from smile_backend.jobs.tables import Job
from smile_backend.schema import Base, now


class UploadPurpose(StrEnum):
    RECORDING = "recording"
    TABLE = "table"


class Upload(Base):
    __tablename__ = "uploads"

    id: Mapped[str] = mapped_column(primary_key=True)
    account_id: Mapped[int] = mapped_column(ForeignKey(Account.id), index=True)
    purpose: Mapped[str]
    name: Mapped[str]
    """The file's path below the folder that was chosen. It is text, and never opened."""
    fingerprint: Mapped[str]
    """The client's own mark, by which it knows the file again after a reload."""
    size: Mapped[int] = mapped_column(BigInteger)
    received: Mapped[int] = mapped_column(BigInteger, default=0)
    expires_at: Mapped[datetime]
    job_id: Mapped[int | None] = mapped_column(ForeignKey(Job.id))
    """The last preview or import of the file."""
    used_at: Mapped[datetime | None]
    """When a table was first read. From then on it no longer waits, but can be read again."""
    created_at: Mapped[datetime] = mapped_column(default=now)

    @property
    def folder(self) -> str:
        """Where its chunks lie in the store, each named by its offset."""
        return f"uploads/{self.id}"
