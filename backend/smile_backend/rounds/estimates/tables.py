"""What an estimate round froze when it drew, so that no later model can move its result."""

from sqlalchemy import JSON, Double, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from smile_backend.access.tables import Round, RoundItem
from smile_backend.recordings.tables import Recording
from smile_backend.schema import Base

ESTIMATE = "estimate"


class EstimateFrame(Base):
    """A recording's part of the valid time that was drawn from."""

    __tablename__ = "estimate_frames"

    round_id: Mapped[int] = mapped_column(ForeignKey(Round.id), primary_key=True)
    recording_id: Mapped[str] = mapped_column(ForeignKey(Recording.id), primary_key=True)
    segments: Mapped[int]
    totals: Mapped[dict[str, float]] = mapped_column(JSON)
    """Each model class's probabilities, summed over them."""


class EstimateDraw(Base):
    __tablename__ = "estimate_draws"

    item_id: Mapped[int] = mapped_column(ForeignKey(RoundItem.id), primary_key=True)
    cell: Mapped[int]
    chance: Mapped[float] = mapped_column(Double)
    probabilities: Mapped[dict[str, float]] = mapped_column(JSON)
