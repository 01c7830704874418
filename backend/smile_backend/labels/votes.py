"""Which rows of the label table are votes."""

from functools import lru_cache

from sqlalchemy import ColumnElement, Select, exists, func, select
from sqlalchemy.orm import Session, aliased

from smile_backend.labels.tables import Label

_LAST_SEQUENCE = select(func.max(Label.sequence))


def votes(
    *conditions: ColumnElement[bool], round_id: int | None = None, through: int | None = None
) -> Select[Label]:
    """Each rater's latest row for each segment that has not been taken back.

    `conditions` choose among the votes. With `round_id`, only that round's rows exist; with
    `through`, the table is read as it stood at that sequence number.
    """
    return _all_votes(round_id, through).where(*conditions)


@lru_cache(maxsize=64)
def _all_votes(round_id: int | None, through: int | None) -> Select[Label]:
    """Kept, since building this query takes longer than running it for one segment."""
    later = aliased(Label)
    superseded = exists().where(
        later.recording_id == Label.recording_id,
        later.segment_index == Label.segment_index,
        later.rater_id == Label.rater_id,
        later.sequence > Label.sequence,
        *_standing(later, round_id, through),
    )
    return select(Label).where(*_standing(Label, round_id, through), ~superseded)


def last_sequence(session: Session) -> int:
    return session.scalar(_LAST_SEQUENCE) or 0


def _standing(
    row: type[Label], round_id: int | None, through: int | None
) -> list[ColumnElement[bool]]:
    undo = aliased(Label)
    undone = exists().where(undo.cancels == row.sequence)
    conditions: list[ColumnElement[bool]] = [row.class_id.is_not(None)]
    if round_id is not None:
        conditions.append(row.round_id == round_id)
    if through is not None:
        conditions.append(row.sequence <= through)
        undone = undone.where(undo.sequence <= through)
    return [*conditions, ~undone]
