"""What is kept of quizzes: `practice` and `exam` rounds. No decision or model reads these."""

from datetime import datetime
from uuid import UUID

from sqlalchemy import BigInteger, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from smile_backend.access.tables import Round, RoundItem
from smile_backend.accounts.tables import Account, Rater
from smile_backend.classes.tables import LabelClass
from smile_backend.schema import Base, BigSerial, now

PRACTICE, EXAM = "practice", "exam"
QUIZ_KINDS = (PRACTICE, EXAM)


class QuizAnswer(Base):
    __tablename__ = "quiz_answers"

    sequence: Mapped[int] = mapped_column(BigSerial, primary_key=True)
    id: Mapped[UUID] = mapped_column(unique=True)
    item_id: Mapped[int] = mapped_column(ForeignKey(RoundItem.id), index=True)
    rater_id: Mapped[int] = mapped_column(ForeignKey(Account.id), index=True)
    class_id: Mapped[int] = mapped_column(ForeignKey(LabelClass.id))
    time: Mapped[datetime]
    """When it was given, by the server's clock."""
    client_time: Mapped[datetime | None]
    overtaken: Mapped[bool] = mapped_column(default=False)
    """It arrived after an answer that the rater gave later."""
    undone: Mapped[bool] = mapped_column(default=False)
    shown_after: Mapped[int | None] = mapped_column(BigInteger)
    """If the rater was then shown the experts' answer, the last label's sequence number."""


class HandIn(Base):
    """The rater has ended their exam, and may see its result."""

    __tablename__ = "hand_ins"

    round_id: Mapped[int] = mapped_column(ForeignKey(Round.id), primary_key=True)
    rater_id: Mapped[int] = mapped_column(ForeignKey(Account.id), primary_key=True)
    time: Mapped[datetime] = mapped_column(default=now)


class ComparedExpert(Base):
    """Whose vote had no say in the choice of an exam's item, so that it can be scored there."""

    __tablename__ = "compared_experts"

    item_id: Mapped[int] = mapped_column(ForeignKey(RoundItem.id), primary_key=True)
    rater_id: Mapped[int] = mapped_column(ForeignKey(Rater.id))
