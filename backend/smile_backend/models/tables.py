"""Models, and how far each has scored each recording."""

from datetime import datetime
from typing import Any

from sqlalchemy import JSON, BigInteger, ForeignKey, false
from sqlalchemy.orm import Mapped, mapped_column

from smile_backend.recordings.tables import Patient, Recording
from smile_backend.schema import Base, now
from smile_core.predictions import StoredModel
from smile_workers.models.kinds import EVERY_KIND, OUTSIDE_KINDS


class Model(Base):
    __tablename__ = "models"

    id: Mapped[int] = mapped_column(primary_key=True)
    kind: Mapped[str]
    token: Mapped[str] = mapped_column(unique=True)
    classes: Mapped[list[str]]
    seed: Mapped[int]
    settings: Mapped[dict[str, Any]]
    scores: Mapped[dict[str, Any]]
    labels_through: Mapped[int] = mapped_column(BigInteger)
    """The last row of the label table that training saw."""
    parent_id: Mapped[int | None] = mapped_column(ForeignKey("models.id"))
    """The model whose weights this one started from."""
    seen_real_eeg: Mapped[bool]
    seen_erased_patient: Mapped[bool] = mapped_column(default=False, server_default=false())
    """It, or a model that it started from, learned from a patient who has since been erased."""
    created_at: Mapped[datetime] = mapped_column(default=now)
    made_current_at: Mapped[datetime | None]
    """The current model is the one where this is latest."""

    @property
    def patient(self) -> str | None:
        """The one whom it was fitted to alone. They may be of any part."""
        return str(self.settings.get("patient") or "").lower() or None

    @property
    def stored(self) -> StoredModel:
        imports, width = self.settings.get("imports", ()), self.settings.get("embedding_width")
        return StoredModel(self.token, tuple(self.classes), tuple(imports), width)

    @property
    def variant(self) -> str:
        """Such as `features (svm, no embedding)`: the kind, and what sets this one apart in it."""
        kind, settings = EVERY_KIND[self.kind], self.settings
        name_parts = [settings.get("preset", kind.presets[0])] if len(kind.presets) > 1 else []
        name_parts += filter(
            None, (each.name_part(settings.get(each.name)) for each in kind.options)
        )
        name_parts += [settings["name"]] if "name" in settings else []
        return f"{self.kind} ({', '.join(name_parts)})" if name_parts else self.kind

    @property
    def from_outside(self) -> bool:
        return self.kind in OUTSIDE_KINDS

    @property
    def classifies(self) -> bool:
        return EVERY_KIND[self.kind].classifies


class ModelPatient(Base):
    """A model learned from a patient, in training or in validation."""

    __tablename__ = "model_patients"

    patient_id: Mapped[str] = mapped_column(ForeignKey(Patient.id), primary_key=True)
    model_id: Mapped[int] = mapped_column(ForeignKey("models.id"), primary_key=True)


class Scoring(Base):
    """A model's predictions for one reading of a recording are in the store."""

    __tablename__ = "scorings"

    model_id: Mapped[int] = mapped_column(ForeignKey("models.id"), primary_key=True)
    recording_id: Mapped[str] = mapped_column(ForeignKey(Recording.id), primary_key=True)
    revision: Mapped[str]
    complete: Mapped[bool] = mapped_column(default=False)
    """Every segment is scored, and not only the representatives."""
    shares: Mapped[dict[str, Any]]
    """The share of the recording's time in each predicted class."""


class ImportedScores(Base):
    """One import of a table gave a model these predictions, which cannot be made again."""

    __tablename__ = "imported_scores"

    token: Mapped[str] = mapped_column(primary_key=True)
    recording_id: Mapped[str] = mapped_column(
        ForeignKey(Recording.id), primary_key=True, index=True
    )
    model_id: Mapped[int] = mapped_column(ForeignKey("models.id"))
    hours: Mapped[list[int]] = mapped_column(JSON)
    """Those of the recording, from 0, that have a file."""
