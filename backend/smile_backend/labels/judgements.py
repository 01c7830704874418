"""Giving a label and taking it back. Both may be sent again under the same id."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from sqlalchemy import Row, bindparam, func, select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.access.tables import Assignment, Round, RoundItem
from smile_backend.classes.service import all_classes, class_named
from smile_backend.labels.answers import LONGEST_TRANSIT, give_answer, is_quiz, undo_answer
from smile_backend.labels.appending import NewJudgement, NewRun, append
from smile_backend.labels.extents import (
    add_extents,
    check_in_reading,
    extents_asked,
    extents_of,
    patient_read,
)
from smile_backend.labels.schemas import JudgementOut, NewLabel, NewUndo, Seen
from smile_backend.labels.tables import PRECEDENCE_STEP, Judgement, LabelSource, Run
from smile_backend.labels.votes import read_evidence
from smile_backend.recordings.tables import Recording
from smile_backend.schema import now
from smile_core.descriptors import checked
from smile_core.errors import ConflictError, ForbiddenError, InvalidError, NotFoundError
from smile_core.keys import MAX_SEGMENTS, parse_key, segment_key

_Span = tuple[str, int, int]
"""A recording, a first index and a stop."""
_Stored = Row[*tuple[Any, ...]]

_JUDGEMENT = select(*Judgement.__table__.columns).where(Judgement.id == bindparam("id"))
_RUNS = (
    select(*Run.__table__.columns).where(Run.judgement == bindparam("of")).order_by(Run.sequence)
)


def give_label(session: Session, scope: Scope, body: NewLabel) -> JudgementOut:
    """A label for a round that has closed is kept, as a vote that the round does not count."""
    spans, rater_id = _spans(body), scope.rater.id
    label_class = class_named(all_classes(session), body.label)
    class_id, descriptors = label_class.id, checked(label_class.name, body.descriptors or {})
    if is_quiz(session, body.round):
        if descriptors:
            raise InvalidError("Practice and exams take the class alone. Send no descriptors.")
        return give_answer(session, scope, body, class_id)
    seen = {name: getattr(body, name) for name in Seen.model_fields}
    seen["descriptors"] = descriptors or None
    extents = extents_asked(session, body)
    if stored := _find(session, body.id):
        said = {"rater_id": rater_id, "class_id": class_id, "round_id": body.round, **seen}
        runs = _runs_of(session, stored)
        placed = [(run.recording_id, run.first_index, run.stop_index) for run in runs]
        if placed != spans or any(getattr(stored, name) != said[name] for name in said):
            raise id_taken(body.id)
        if extents != extents_of(session, stored.sequence):
            raise id_taken(body.id)
        precedence = runs[0].precedence
    else:
        revisions = _revisions(session, scope, spans) | (body.revisions or {})
        patient = patient_read(session, rater_id, body.round)
        check_in_reading(session, scope, body, patient, [span[0] for span in spans])
        if body.round is not None and patient is None:
            _check_assigned(session, rater_id, body.round, spans)
        given_at = precedence = None
        if body.delayed_ms:
            given_at = now() - timedelta(milliseconds=body.delayed_ms)
            precedence = _precedence(session, rater_id, spans, given_at, body.client_time)
        new_runs = [NewRun(*span, revisions[span[0]]) for span in spans]
        details = seen | {"given_at": given_at}
        act = (body.id, rater_id, class_id, LabelSource.DIRECT, new_runs, body.round)
        append(session, [NewJudgement(*act, precedence, details)])
        if extents and (stored := _find(session, body.id)):
            add_extents(session, stored.sequence, extents)
    segments = sum(stop - first for _, first, stop in spans)
    overtaken = 0 if precedence is None else segments - _votes_of(session, scope, body.id, spans)
    return JudgementOut(id=body.id, segments=segments, overtaken=overtaken)


def undo(session: Session, scope: Scope, body: NewUndo) -> JudgementOut:
    """Cancel all of one of the rater's judgements, however long ago it was given."""
    given, stored = _find(session, body.judgement), _find(session, body.id)
    if given is None and (undone := undo_answer(session, scope, body)):
        return undone
    if given is None or given.rater_id != scope.rater.id or _is_beyond(session, scope, given):
        if stored:
            raise id_taken(body.id)
        raise NotFoundError(f"You have given no label with the id {body.judgement}.")
    if given.class_id is None:
        raise InvalidError("An undo cannot be taken back. Give the label again.")
    if given.source == LabelSource.ACCEPTED:
        raise InvalidError("That time was accepted by signing. Reopen the reading to take it back.")
    runs = _runs_of(session, given)
    if stored:
        if not {run.cancels for run in _runs_of(session, stored)} <= {run.sequence for run in runs}:
            raise id_taken(body.id)
    # Another tab may have taken it back first, and then the rater has what they asked for.
    elif left := list(_not_cancelled(session, given, runs)):
        act = (body.id, given.rater_id, None, LabelSource.DIRECT, left, given.round_id)
        append(session, [NewJudgement(*act)])
    return JudgementOut(id=body.id, segments=sum(run.stop_index - run.first_index for run in runs))


def _is_beyond(session: Session, scope: Scope, judgement: _Stored) -> bool:
    """It lies, at least in part, at a site that its rater no longer has."""
    if scope.sites is None:
        return False
    runs = select(Run.sequence).join(Recording).where(Run.judgement == judgement.sequence)
    return session.scalar(runs.where(~scope.ever_held).limit(1)) is not None


def id_taken(row_id: UUID) -> ConflictError:
    return ConflictError(f"The id {row_id} was used for something else. Send a new id.")


def _spans(body: NewLabel) -> list[_Span]:
    """The interval, then the other segments in order. Those that adjoin are joined."""
    recording_id, first = parse_key(body.segment)
    stop = first + (body.length or 1)
    spans = [(recording_id, first, stop)]
    for name, index in sorted(set(map(parse_key, body.also or ()))):
        if name == recording_id and first <= index < stop:
            continue
        if (name, index) == spans[-1][::2]:
            spans[-1] = (name, spans[-1][1], index + 1)
        else:
            spans.append((name, index, index + 1))
    return spans


def _find(session: Session, judgement: UUID) -> _Stored | None:
    return session.connection().execute(_JUDGEMENT, {"id": judgement}).first()


def _runs_of(session: Session, judgement: _Stored) -> Sequence[_Stored]:
    return session.connection().execute(_RUNS, {"of": judgement.sequence}).all()


def _revisions(session: Session, scope: Scope, spans: list[_Span]) -> dict[str, str]:
    """By recording. Checks on the way that every segment exists."""
    revisions = {}
    for recording_id, stop in dict(sorted(span[::2] for span in spans)).items():
        if stop > MAX_SEGMENTS:
            raise InvalidError(f"The label runs past the end of {recording_id}. Shorten it.")
        recording, _ = scope.segment(session, segment_key(recording_id, stop - 1))
        revisions[recording_id] = recording.revision
    return revisions


def _check_assigned(session: Session, rater_id: int, round_id: int, spans: list[_Span]) -> None:
    if session.scalar(select(Round.id).where(Round.id == round_id)) is None:
        raise NotFoundError(f"There is no round {round_id}. Send the label without a round.")
    for recording_id, first, stop in spans:
        assigned = select(RoundItem.segment_index).where(
            RoundItem.round_id == round_id,
            RoundItem.recording_id == recording_id,
            RoundItem.segment_index.between(first, stop - 1),
            Assignment.item_id == RoundItem.id,
            Assignment.rater_id == rater_id,
        )
        if others := set(range(first, stop)).difference(session.scalars(assigned)):
            raise ForbiddenError(
                f"{segment_key(recording_id, min(others))} is not one of your items in round "
                f"{round_id}. Send the label without a round."
            )


def _precedence(
    session: Session,
    rater_id: int,
    spans: list[_Span],
    given_at: datetime,
    client_time: datetime | None,
) -> int | None:
    """A delayed label's place: just before the first of the rater's there that was given later."""
    place = func.coalesce(Run.precedence, Run.sequence * PRECEDENCE_STEP).label("place")
    own = select(place, Judgement.time, Judgement.given_at, Judgement.client_time).join_from(
        Run, Judgement
    )
    own = own.where(Run.rater_id == rater_id, Run.class_id.is_not(None))
    own = own.where(Run.source != LabelSource.ACCEPTED)
    rows = [
        row
        for name, first, stop in spans
        for row in session.execute(
            own.where(Run.recording_id == name, Run.first_index < stop, Run.stop_index > first)
        )
    ]

    def is_later(row: _Stored) -> bool:
        lead: timedelta = (row.given_at or row.time) - given_at
        # Within one browser, its own clock knows the order better than the times of arrival do.
        if client_time and row.client_time and abs(lead) < LONGEST_TRANSIT:
            lead = row.client_time - client_time
        return lead > timedelta(0)

    if not (later := [row.place for row in rows if is_later(row)]):
        return None
    after: int = min(later)
    before: int = max([after - PRECEDENCE_STEP, *(r.place for r in rows if r.place < after)])
    return (before + after) // 2


def _votes_of(session: Session, scope: Scope, judgement: UUID, spans: list[_Span]) -> int:
    """On how many segments the judgement is its rater's vote."""
    recordings, own = sorted({span[0] for span in spans}), [Run.rater_id == scope.rater.id]
    marking = [Judgement.id == judgement]
    votes = read_evidence(session, scope, recordings, only=own, marking=marking, spread=None).votes
    return int(((votes.stop - votes.start) * votes.chosen).sum())


def _not_cancelled(session: Session, given: _Stored, runs: Sequence[_Stored]) -> Iterator[NewRun]:
    """An import may have taken back a part."""
    own = select(Run.sequence).where(Run.judgement == given.sequence).correlate(None)
    undos = select(Run.cancels, Run.first_index, Run.stop_index).where(Run.cancels.in_(own))
    cancelled: dict[int | None, list[tuple[int, int]]] = {}
    for target, first, stop in session.execute(undos.order_by(Run.first_index)):
        cancelled.setdefault(target, []).append((first, stop))
    for run in runs:
        yield from not_cancelled(run, cancelled.get(run.sequence, ()))


def not_cancelled(run: Run | _Stored, cancelled: Sequence[tuple[int, int]]) -> Iterator[NewRun]:
    """The runs of an undo, for what lies between these ranges, which are in order."""
    start = run.first_index
    for first, stop in [*cancelled, (run.stop_index, run.stop_index)]:
        if start < first:
            yield NewRun(run.recording_id, start, first, run.revision, run.sequence)
        start = max(start, stop)
