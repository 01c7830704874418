"""Labels in a reading, which may also set the class of time that was not on screen."""

from collections.abc import Sequence

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from smile_backend.access.reading_tables import Reading
from smile_backend.access.scope import Scope
from smile_backend.classes.service import all_classes, class_named
from smile_backend.labels.schemas import NewLabel
from smile_backend.labels.tables import Extent
from smile_core.errors import ForbiddenError, InvalidError
from smile_core.keys import parse_key, patient_of

ExtentRow = tuple[int, str, int, str, int]
"""The columns of `Extent` from the class on."""

_PATIENT = select(Reading.patient_id).where(
    Reading.round_id == bindparam("round"), Reading.rater_id == bindparam("rater")
)


def patient_read(session: Session, rater_id: int, round_id: int | None) -> str | None:
    """The patient, if the rater has a reading in that round."""
    values = {"round": round_id, "rater": rater_id}
    return session.connection().scalar(_PATIENT, values) if round_id else None


def check_in_reading(
    session: Session, scope: Scope, body: NewLabel, patient: str | None, recordings: Sequence[str]
) -> None:
    if patient is None:
        if body.extents:
            raise InvalidError("Only a label in a reading of yours has extents. Name its round.")
        return
    ends = [key for each in body.extents or () for key in (each.first, each.last)]
    for name in [*recordings, *(parse_key(key)[0] for key in ends)]:
        if patient_of(name) != patient:
            raise ForbiddenError(
                f"Round {body.round} is a reading of {patient}, and {name} is another patient's. "
                "Send the label without a round."
            )
    for key in ends:
        scope.segment(session, key)


def extents_asked(session: Session, body: NewLabel) -> list[ExtentRow]:
    classes = all_classes(session) if body.extents else []
    return [
        (class_named(classes, each.label or body.label).id, *parse_key(first), *parse_key(last))
        for each in body.extents or ()
        for first, last in [sorted((each.first, each.last))]
    ]


def extents_of(session: Session, judgement: int) -> list[ExtentRow]:
    rows = select(Extent).filter_by(judgement=judgement).order_by(Extent.place)
    return [
        (row.class_id, row.first_recording, row.first_index, row.last_recording, row.last_index)
        for row in session.scalars(rows)
    ]


def add_extents(session: Session, judgement: int, rows: Sequence[ExtentRow]) -> None:
    names = ("class_id", "first_recording", "first_index", "last_recording", "last_index")
    session.add_all(
        Extent(judgement=judgement, place=place, **dict(zip(names, row, strict=True)))
        for place, row in enumerate(rows)
    )
