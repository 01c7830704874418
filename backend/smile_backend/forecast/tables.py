"""Which forecast has been run over each recording."""

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from smile_backend.models.tables import Model
from smile_backend.recordings.tables import Recording
from smile_backend.schema import Base


class RiskTrack(Base):
    """A model's risk for all of one reading of a recording is in the store."""

    __tablename__ = "risk_tracks"

    recording_id: Mapped[str] = mapped_column(
        ForeignKey(Recording.id, ondelete="CASCADE"), primary_key=True
    )
    model_id: Mapped[int] = mapped_column(ForeignKey(Model.id, ondelete="CASCADE"))
    revision: Mapped[str]
