"""What is kept of each patient so that a list of thousands, or a page of a week, opens at once."""

from datetime import datetime

from sqlalchemy import JSON, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from smile_backend.recordings.tables import Patient
from smile_backend.schema import Base


class PatientSummary(Base):
    """All of it can be made again. It holds while `files` and `last_import` are still true."""

    __tablename__ = "patient_summaries"

    patient_id: Mapped[str] = mapped_column(ForeignKey(Patient.id), primary_key=True)
    files: Mapped[int]
    last_import: Mapped[datetime]
    model_id: Mapped[int | None]
    """The model that was current, if it had scored all the files."""
    valid_segments: Mapped[int]
    seizures: Mapped[int | None]
    burden_segments: Mapped[int | None]
    valid: Mapped[list[list[int]]] = mapped_column(JSON, deferred=True)
    """The starts and the stops of valid time, as positions."""
    episodes: Mapped[list[list[int]]] = mapped_column(JSON, deferred=True)
    """The starts, stops and classes of the model's episodes."""
