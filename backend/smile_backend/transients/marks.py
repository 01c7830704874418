"""Giving a mark and taking it back, and reading those that stand."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any
from uuid import UUID

from sqlalchemy import ColumnElement, exists, select
from sqlalchemy.orm import Session, aliased

from smile_backend.access.scope import Scope
from smile_backend.accounts.tables import Rater, Standing
from smile_backend.labels.judgements import id_taken
from smile_backend.recordings.tables import Patient, Recording
from smile_backend.transients.schemas import NewMark
from smile_backend.transients.tables import Act, Mark
from smile_core.classes import Part
from smile_core.errors import InvalidError, NotFoundError
from smile_core.keys import RATE_HZ, SEGMENT_SAMPLES, parse_key
from smile_core.recording import StoredRecording
from smile_workers.models.transients.marks import (
    EVENT_SAMPLES,
    DoneWindow,
    Marked,
    MarkVerdict,
    derivations,
)

COUNTED = Mark.rater_id.in_(select(Rater.id).where(Rater.standing == Standing.QUALIFIED))
"""As with votes, only a qualified rater's marks train, score or overrule a model."""
_OF_A_MOMENT = ("offset_s", "derivation")
_FIELDS = {Act.DONE: (), Act.UNDO: ("cancels",)}


def give_mark(session: Session, scope: Scope, body: NewMark) -> None:
    """It may be sent again under the same id."""
    _check_fields(body)
    rater_id = scope.rater.id
    row: dict[str, Any] = {"id": body.id, "act": body.act, "rater_id": rater_id}
    row |= _undoing(session, rater_id, body.cancels) if body.cancels else _place(body)
    if stored := session.scalar(select(Mark).where(Mark.id == body.id)):
        if any(getattr(stored, name) != value for name, value in row.items()):
            raise id_taken(body.id)
    elif not body.cancels:
        session.add(
            Mark(**row, revision=_revision(session, scope, body.segment, row["derivation"]))
        )
    # Another tab may have taken it back first, and then the rater has what they asked for.
    elif not session.scalar(select(exists().where(Mark.cancels == row["cancels"]))):
        session.add(Mark(**row))


def _check_fields(body: NewMark) -> None:
    wanted = _FIELDS.get(body.act, _OF_A_MOMENT)
    for name in (*_OF_A_MOMENT, "cancels"):
        if name in wanted and getattr(body, name) is None:
            raise InvalidError(f"The act `{body.act}` needs `{name}`. Add it.")
        if name not in wanted and getattr(body, name) is not None:
            raise InvalidError(f"The act `{body.act}` takes no `{name}`. Leave it out.")


def _place(body: NewMark) -> dict[str, Any]:
    recording_id, index = parse_key(body.segment)
    place = {"recording_id": recording_id, "segment_index": index}
    if body.offset_s is None or body.derivation is None:
        return place | {"sample": None, "derivation": None}
    sample = index * SEGMENT_SAMPLES + min(round(body.offset_s * RATE_HZ), SEGMENT_SAMPLES - 1)
    return place | {"sample": sample, "derivation": body.derivation.lower()}


def _revision(session: Session, scope: Scope, key: str, derivation: str | None) -> str:
    recording, _ = scope.segment(session, key)
    offered = [pair.name for pair in derivations(recording.channels)]
    if derivation is not None and derivation not in offered:
        raise InvalidError(
            f"{derivation!r} is not a row of the longitudinal montage of {recording.id}. "
            f"Mark one of {', '.join(offered)}."
        )
    return recording.revision


def _undoing(session: Session, rater_id: int, mark_id: UUID) -> dict[str, Any]:
    given = session.scalar(select(Mark).where(Mark.id == mark_id, Mark.rater_id == rater_id))
    if given is None:
        raise NotFoundError(f"You have given no mark with the id {mark_id}.")
    if given.cancels is not None:
        raise InvalidError("An undo cannot be taken back. Give the mark again.")
    kept = ("recording_id", "segment_index", "sample", "derivation", "revision")
    return {"cancels": given.sequence} | {name: getattr(given, name) for name in kept}


def standing(session: Session, *conditions: ColumnElement[bool]) -> Sequence[Mark]:
    """The rows that are no undo and have none, oldest first."""
    undo = aliased(Mark)
    stands = Mark.cancels.is_(None), ~exists().where(undo.cancels == Mark.sequence)
    return session.scalars(select(Mark).where(*stands, *conditions).order_by(Mark.sequence)).all()


def last_words(rows: Sequence[Mark]) -> list[Mark]:
    """Of one recording's rows, oldest first, each rater's latest on each discharge or window."""
    kept = []
    said: set[tuple[int, str | None, int]] = set()
    for row in reversed(rows):
        at, reach = (row.segment_index, 0) if row.sample is None else (row.sample, EVENT_SAMPLES)
        if (row.rater_id, row.derivation, at) not in said:
            kept.append(row)
            said.update((row.rater_id, row.derivation, at + by) for by in range(-reach, reach + 1))
    return kept[::-1]


def marked(recording: StoredRecording, rows: Iterable[Mark]) -> Marked:
    found = Marked(recording, [], [])
    # A recording that was read again may have become shorter than its marks.
    for row in (row for row in rows if row.segment_index < recording.segments):
        if row.sample is None or row.derivation is None:
            found.done.append(DoneWindow(row.rater_id, row.segment_index))
        else:
            said = row.act != Act.REJECT
            found.verdicts.append(MarkVerdict(row.rater_id, row.derivation, row.sample, said))
    return found


def marked_in_part(session: Session, scope: Scope, part: Part) -> list[Marked]:
    ids = select(Recording.id).join(Patient).where(scope.recordings, Patient.part == part)
    rows = defaultdict(list)
    for row in standing(session, Mark.recording_id.in_(ids), COUNTED):
        rows[row.recording_id].append(row)
    return [marked(session.get_one(Recording, name).stored, rows[name]) for name in sorted(rows)]
