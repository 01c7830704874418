"""Answers in practice and exams. They arrive as labels do, and never become votes."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np
from sqlalchemy import bindparam, func, select
from sqlalchemy.orm import Session

from smile_backend.access.quiz_tables import EXAM, PRACTICE, QUIZ_KINDS, HandIn, QuizAnswer
from smile_backend.access.scope import Scope
from smile_backend.access.tables import Assignment, Round, RoundItem
from smile_backend.labels.appending import last_sequence
from smile_backend.labels.schemas import JudgementOut, NewLabel, NewUndo
from smile_backend.recordings.tables import Recording
from smile_backend.schema import now
from smile_core.arrays import Ints
from smile_core.errors import ConflictError, ForbiddenError, InvalidError
from smile_core.intervals import RECORDING_STRIDE

# A request can be held up for this long, and its label then seems newer than it is.
LONGEST_TRANSIT = timedelta(minutes=2)
STANDS = ~QuizAnswer.undone & ~QuizAnswer.overtaken
_KIND = select(Round.kind).where(Round.id == bindparam("id"))


def is_quiz(session: Session, round_id: int | None) -> bool:
    return bool(round_id) and session.connection().scalar(_KIND, {"id": round_id}) in QUIZ_KINDS


def is_open_for(session: Session, round_: Round, rater_id: int) -> bool:
    """An exam ends for a rater when they hand it in."""
    handed_in = round_.kind == EXAM and session.get(HandIn, (round_.id, rater_id)) is not None
    return round_.takes_votes and not handed_in


def give_answer(session: Session, scope: Scope, body: NewLabel, class_id: int) -> JudgementOut:
    round_, rater_id = session.get_one(Round, body.round), scope.rater.id
    if (body.length or 1) > 1 or body.also:
        raise InvalidError("An answer in practice or an exam is for one segment. Send each alone.")
    item_id = own_item(session, scope, round_.id, body.segment)
    if answer := session.scalar(select(QuizAnswer).filter_by(id=body.id)):
        if (answer.item_id, answer.rater_id, answer.class_id) != (item_id, rater_id, class_id):
            raise ConflictError(f"The id {body.id} was used for something else. Send a new id.")
    else:
        _check_open(session, round_, rater_id)
        answer = QuizAnswer(
            id=body.id,
            item_id=item_id,
            rater_id=rater_id,
            class_id=class_id,
            time=now() - timedelta(milliseconds=body.delayed_ms or 0),
            client_time=body.client_time,
            shown_after=last_sequence(session) if round_.kind == PRACTICE else None,
        )
        answer.overtaken = bool(body.delayed_ms) and _is_overtaken(session, answer)
        session.add(answer)
    return JudgementOut(id=body.id, segments=1, overtaken=int(answer.overtaken))


def undo_answer(session: Session, scope: Scope, body: NewUndo) -> JudgementOut | None:
    """None if the caller has given no such answer."""
    own = select(QuizAnswer).filter_by(id=body.judgement, rater_id=scope.rater.id)
    own = own.join(RoundItem).join(Recording).where(scope.ever_held)
    if (answer := session.scalar(own)) is None:
        return None
    if answer.shown_after is not None:
        raise ConflictError("An answer in practice cannot be taken back. It is no vote, so go on.")
    if not answer.undone:
        round_id = session.get_one(RoundItem, answer.item_id).round_id
        _check_open(session, session.get_one(Round, round_id), answer.rater_id)
        answer.undone = True
    return JudgementOut(id=body.id, segments=1)


def own_item(session: Session, scope: Scope, round_id: int, key: str) -> int:
    recording, index = scope.segment(session, key)
    own = select(RoundItem.id).filter_by(
        round_id=round_id, recording_id=recording.id, segment_index=index
    )
    item_id = session.scalar(own.join(Assignment).where(Assignment.rater_id == scope.rater.id))
    if item_id is None:
        raise ForbiddenError(f"{key} is not one of your items in round {round_id}. Check the key.")
    return item_id


def answers_shown(session: Session, recordings: Sequence[str]) -> tuple[Ints, Ints, Ints]:
    """Where practice has shown a rater the answer: the positions, the raters, and the sequence
    numbers after which those raters' votes there are no longer their own."""
    numbers = {name: number for number, name in enumerate(recordings)}
    whose = (RoundItem.recording_id, RoundItem.segment_index, QuizAnswer.rater_id)
    shown = select(*whose, func.min(QuizAnswer.shown_after)).join_from(QuizAnswer, RoundItem)
    rows = session.execute(shown.where(QuizAnswer.shown_after.is_not(None)).group_by(*whose))
    found = [
        (numbers[name] * RECORDING_STRIDE + index, rater_id, after)
        for name, index, rater_id, after in rows
        if name in numbers
    ]
    position, rater, after = np.array(found, np.int64).reshape(-1, 3).T
    return position, rater, after


def _check_open(session: Session, round_: Round, rater_id: int) -> None:
    if not is_open_for(session, round_, rater_id):
        raise ConflictError(
            f"Your {round_.kind} in round {round_.id} has ended, so its answers cannot change. "
            "Your queue has its result."
        )


def _is_overtaken(session: Session, answer: QuizAnswer) -> bool:
    own = select(QuizAnswer).filter_by(item_id=answer.item_id, rater_id=answer.rater_id)
    for other in session.scalars(own.where(STANDS)):
        lead = other.time - answer.time
        if other.client_time and answer.client_time and abs(lead) < LONGEST_TRANSIT:
            lead = other.client_time - answer.client_time
        if lead > timedelta(0):
            return True
    return False
