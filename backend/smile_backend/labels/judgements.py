"""Giving a label and taking it back. Both may be sent again under the same id."""

from collections.abc import Sequence
from typing import Any
from uuid import UUID

from sqlalchemy import Row, bindparam, select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session, aliased

from smile_backend.access.tables import Assignment, Round, RoundItem
from smile_backend.classes.service import all_classes, class_named
from smile_backend.labels.appending import NewRow, append, row_ids
from smile_backend.labels.schemas import JudgementOut, NewLabel, NewUndo, Seen
from smile_backend.labels.tables import Label, LabelSource
from smile_backend.recordings.lookup import get_segment
from smile_core.errors import ConflictError, ForbiddenError, InvalidError, NotFoundError
from smile_core.keys import MAX_SEGMENTS, parse_key, segment_key

_Segment = tuple[str, int]
_ROWS = select(*Label.__table__.columns).where(Label.judgement == bindparam("judgement"))


def give_label(session: Session, rater_id: int, body: NewLabel) -> JudgementOut:
    """A label for a round that has closed is kept, as a vote that the round does not count."""
    segments = _segments(body)
    shared = {
        "judgement": body.id,
        "rater_id": rater_id,
        "class_id": class_named(all_classes(session), body.label).id,
        "round_id": body.round,
        "source": LabelSource.DIRECT,
        **{name: getattr(body, name) for name in Seen.model_fields},
    }
    rows = [
        {"id": row_id, "recording_id": recording_id, "segment_index": index, **shared}
        for row_id, (recording_id, index) in zip(
            row_ids(body.id, len(segments)), segments, strict=True
        )
    ]
    if not _already_written(session, body.id, rows):
        revisions = _revisions(session, segments) | (body.revisions or {})
        if body.round is not None:
            _check_assigned(session, rater_id, body.round, segments)
        _write(session, [{**row, "revision": revisions[row["recording_id"]]} for row in rows])
    return JudgementOut(id=body.id, segments=len(rows))


def undo(session: Session, rater_id: int, body: NewUndo) -> JudgementOut:
    """Cancel every row of one of the rater's judgements, however long ago it was given."""
    given = [row for row in _rows_of(session, body.judgement) if row.rater_id == rater_id]
    if not given:
        if _rows_of(session, body.id):
            raise id_taken(body.id)
        raise NotFoundError(f"You have given no label with the id {body.judgement}.")
    if given[0].cancels is not None:
        raise InvalidError("An undo cannot be taken back. Give the label again.")
    kept = ("recording_id", "segment_index", "revision", "rater_id", "round_id")
    rows = [
        {
            "id": row_id,
            "judgement": body.id,
            "cancels": row.sequence,
            "source": LabelSource.DIRECT,
            **{name: getattr(row, name) for name in kept},
        }
        for row_id, row in zip(row_ids(body.id, len(given)), given, strict=True)
    ]
    if not _already_written(session, body.id, rows):
        # Another tab may have taken it back first, and then the rater has what they asked for.
        cancelled = _cancelled(session, body.judgement)
        _write(session, [row for row in rows if row["cancels"] not in cancelled])
    return JudgementOut(id=body.id, segments=len(rows))


def id_taken(row_id: UUID) -> ConflictError:
    return ConflictError(f"The id {row_id} was used for something else. Send a new id.")


def _segments(body: NewLabel) -> list[_Segment]:
    recording_id, first = parse_key(body.segment)
    run = [(recording_id, first + step) for step in range(body.length or 1)]
    return list(dict.fromkeys([*run, *sorted(map(parse_key, body.also or ()))]))


def _rows_of(session: Session, judgement: UUID) -> Sequence[Row[*tuple[Any, ...]]]:
    rows = session.connection().execute(_ROWS, {"judgement": judgement})
    return sorted(rows, key=lambda row: row.sequence)


def _already_written(session: Session, judgement: UUID, rows: list[NewRow]) -> bool:
    stored = _rows_of(session, judgement)
    if stored and rows != [{name: getattr(row, name) for name in rows[0]} for row in stored]:
        raise id_taken(judgement)
    return bool(stored)


def _write(session: Session, rows: list[NewRow]) -> None:
    try:
        append(session, rows)
    except IntegrityError:
        raise id_taken(rows[0]["judgement"]) from None


def _revisions(session: Session, segments: list[_Segment]) -> dict[str, str]:
    """By recording. Checks on the way that every segment exists."""
    revisions = {}
    for recording_id, index in dict(sorted(segments)).items():
        if index >= MAX_SEGMENTS:
            raise InvalidError(f"The label runs past the end of {recording_id}. Shorten it.")
        recording, _ = get_segment(session, segment_key(recording_id, index))
        revisions[recording_id] = recording.revision
    return revisions


def _check_assigned(
    session: Session, rater_id: int, round_id: int, segments: list[_Segment]
) -> None:
    if session.scalar(select(Round.id).where(Round.id == round_id)) is None:
        raise NotFoundError(f"There is no round {round_id}. Send the label without a round.")
    for recording_id, index in segments:
        assigned = select(RoundItem.id).where(
            RoundItem.round_id == round_id,
            RoundItem.recording_id == recording_id,
            RoundItem.segment_index == index,
            Assignment.item_id == RoundItem.id,
            Assignment.rater_id == rater_id,
        )
        if session.scalar(assigned) is None:
            raise ForbiddenError(
                f"{segment_key(recording_id, index)} is not one of your items in round "
                f"{round_id}. Send the label without a round."
            )


def _cancelled(session: Session, judgement: UUID) -> set[int]:
    undo_row = aliased(Label)
    rows = select(Label.sequence).where(
        Label.judgement == judgement, undo_row.cancels == Label.sequence
    )
    return set(session.scalars(rows))
