"""Readings. They lie here because blinding and the giving of a label read them."""

from datetime import datetime

from sqlalchemy import BigInteger, ForeignKey, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from smile_backend.access.tables import Round
from smile_backend.accounts.tables import Account
from smile_backend.jobs.tables import Job
from smile_backend.recordings.tables import Patient
from smile_backend.schema import Base

READ = "read"
"""The kind of round."""


class Reading(Base):
    """One rater's part in a `read` round. The round's items are the windows that it asks."""

    __tablename__ = "readings"
    __table_args__ = (UniqueConstraint("round_id", "rater_id"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    round_id: Mapped[int] = mapped_column(ForeignKey(Round.id))
    rater_id: Mapped[int] = mapped_column(ForeignKey(Account.id), index=True)
    patient_id: Mapped[str] = mapped_column(ForeignKey(Patient.id), index=True)
    job_id: Mapped[int | None] = mapped_column(ForeignKey(Job.id))
    """That which prepares it."""
    token: Mapped[str | None]
    """Names the folder of its groundwork, once that is there."""
    signed_at: Mapped[datetime | None]
    signed_after: Mapped[int | None] = mapped_column(BigInteger)
    signed_through: Mapped[int | None] = mapped_column(BigInteger)
    """Signing wrote the labels after the one sequence number, up to the other."""
    revised: Mapped[bool] = mapped_column(default=False)
    """It was reopened after its blind round had closed, when colleagues' work was in sight."""
