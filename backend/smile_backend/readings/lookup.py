"""Finding the readings that a caller may know of."""

from sqlalchemy import Select, select
from sqlalchemy.orm import Session, aliased

from smile_backend.access.reading_tables import Reading
from smile_backend.access.scope import Scope
from smile_backend.access.tables import Round, RoundState
from smile_backend.accounts.roles import Role
from smile_backend.recordings.tables import Recording
from smile_core.errors import NotFoundError


def known_readings(scope: Scope) -> Select[Reading]:
    """In the order of starting. A clinician knows of those in their own rounds."""
    rows = select(Reading).join(Round).where(Round.state != RoundState.DELETED)
    rows = rows.where(Reading.patient_id.in_(select(Recording.patient_id).where(scope.recordings)))
    if not scope.may(Role.ML):
        own = aliased(Reading)
        rows = rows.where(Round.id.in_(select(own.round_id).where(own.rater_id == scope.rater_id)))
    return rows.order_by(Reading.id)


def known_reading(session: Session, scope: Scope, reading_id: int) -> Reading:
    if reading := session.scalar(known_readings(scope).where(Reading.id == reading_id)):
        return reading
    raise NotFoundError(f"There is no reading {reading_id}. A patient's page lists theirs.")


def own_reading(session: Session, scope: Scope, reading_id: int) -> Reading:
    own = known_readings(scope).where(Reading.id == reading_id, Reading.rater_id == scope.rater.id)
    if reading := session.scalar(own):
        return reading
    raise NotFoundError(f"You have no reading {reading_id}. Your queue lists those that you have.")


def open_reading(session: Session, scope: Scope, patient: str, rater_id: int) -> Reading | None:
    """A rater has at most one of a patient that waits for their signature."""
    rows = known_readings(scope).where(Reading.patient_id == patient, Reading.rater_id == rater_id)
    return session.scalar(rows.where(Reading.signed_at.is_(None), Round.state == RoundState.OPEN))


def signed_readings(session: Session, scope: Scope, rater_ids: list[int]) -> dict[str, Reading]:
    """By patient, the one that these raters signed last."""
    rows = known_readings(scope).where(Reading.rater_id.in_(rater_ids), Reading.signed_through > 0)
    latest = sorted(session.scalars(rows), key=lambda reading: reading.signed_through or 0)
    return {reading.patient_id: reading for reading in latest}
