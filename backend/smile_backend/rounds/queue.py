"""One rater's side of a round."""

from collections import defaultdict

from sqlalchemy import Select, exists, select
from sqlalchemy.orm import Session

from smile_backend.access.quiz_tables import QUIZ_KINDS
from smile_backend.access.scope import Scope
from smile_backend.access.tables import Assignment, Round, RoundItem, RoundState
from smile_backend.api import Schema
from smile_backend.classes.service import all_classes
from smile_backend.labels.answers import is_open_for
from smile_backend.labels.decisions import decide
from smile_backend.labels.tables import Flag
from smile_backend.labels.votes import read_evidence
from smile_backend.recordings.tables import Recording
from smile_backend.rounds.lookup import answers_in, item_exists
from smile_backend.rounds.quizzes.sheets import own_answers, still_to_ask
from smile_backend.schema import now
from smile_core.errors import NotFoundError
from smile_core.keys import parse_key, segment_key


class NextItem(Schema):
    segment: str | None
    remaining: int
    """Items that are neither answered nor skipped, this one included."""


class QueueItem(Schema):
    segment: str
    label: str | None
    """The caller's own vote in this round."""
    skipped: bool
    votes: dict[str, int] | None
    """Qualified raters' votes by class, unless the caller is blind to them."""
    flags: list[str]
    """The comments of its open flags, unless the caller is blind to them."""


class Queue(Schema):
    kind: str
    blind: bool
    state: RoundState
    items: list[QueueItem]
    descriptors: list[str]
    """Those that the round asks for."""


def next_item(session: Session, scope: Scope, round_id: int) -> NextItem:
    rater_id = scope.rater.id
    round_ = _own_round(session, scope, round_id)
    if not is_open_for(session, round_, rater_id):
        return NextItem(segment=None, remaining=0)
    if round_.kind in QUIZ_KINDS:
        keys = still_to_ask(session, scope, round_)
        return NextItem(segment=keys[0] if keys else None, remaining=len(keys))
    answers = answers_in(session, scope, round_id, None, rater_id)
    answered = {(name, index) for _, name, index in answers.segments(answers.votes)}
    waiting = session.execute(_items(scope, round_id).where(Assignment.skipped_at.is_(None)))
    left = [row for row in waiting.all() if (row[0], row[1]) not in answered]
    key = segment_key(left[0].recording_id, left[0].segment_index) if left else None
    return NextItem(segment=key, remaining=len(left))


def queue_of(session: Session, scope: Scope, round_id: int) -> Queue:
    rater_id = scope.rater.id
    round_ = _own_round(session, scope, round_id)
    answers = answers_in(session, scope, round_id, round_.labels_through, rater_id)
    own, names = answers.votes, {each.id: each.name for each in all_classes(session)}
    labels = {segment_key(at, i): names[own.class_id[row]] for row, at, i in answers.segments(own)}
    if round_.kind in QUIZ_KINDS:
        labels = own_answers(session, scope, round_)
    rows = session.execute(_items(scope, round_id).add_columns(Assignment.skipped_at)).all()
    places = [(row.recording_id, row.segment_index) for row in rows]
    counts = {} if round_.blind else _counted_votes(session, scope, places)
    comments = {} if round_.blind else _comments(session, scope, round_id)
    items = []
    for row in rows:
        key = segment_key(row.recording_id, row.segment_index)
        items.append(
            QueueItem(
                segment=key,
                label=labels.get(key),
                skipped=row.skipped_at is not None and key not in labels,
                votes=counts.get(key),
                flags=comments.get(key, []),
            )
        )
    state = RoundState.OPEN if is_open_for(session, round_, rater_id) else RoundState.CLOSED
    return Queue(
        kind=round_.kind,
        blind=round_.blind,
        state=state,
        items=items,
        descriptors=round_.settings.get("descriptors", []),
    )


def skip(session: Session, scope: Scope, round_id: int, key: str) -> None:
    """The rater can still go back and answer it."""
    rater_id = scope.rater.id
    round_ = _own_round(session, scope, round_id)
    recording_id, index = parse_key(key)
    assignment = session.scalar(
        select(Assignment)
        .join(RoundItem)
        .join(Recording)
        .where(RoundItem.round_id == round_id, Assignment.rater_id == rater_id, scope.ever_held)
        .where(RoundItem.recording_id == recording_id, RoundItem.segment_index == index)
    )
    if assignment is None:
        raise NotFoundError(f"{key} is not one of your items in round {round_id}. Check the key.")
    if is_open_for(session, round_, rater_id):
        assignment.skipped_at = assignment.skipped_at or now()


def _own_round(session: Session, scope: Scope, round_id: int) -> Round:
    assigned = exists().where(
        RoundItem.round_id == Round.id,
        Assignment.item_id == RoundItem.id,
        Assignment.rater_id == scope.rater.id,
        Recording.id == RoundItem.recording_id,
        scope.ever_held,
    )
    round_ = session.scalar(select(Round).where(Round.id == round_id, assigned))
    if round_ is None:
        raise NotFoundError(f"You have no round {round_id}. Your queue lists those that you have.")
    return round_


def _items(scope: Scope, round_id: int) -> Select[str, int]:
    return (
        select(RoundItem.recording_id, RoundItem.segment_index)
        .join(Assignment)
        .join(Recording)
        .where(
            RoundItem.round_id == round_id,
            Assignment.rater_id == scope.rater.id,
            item_exists(scope),
        )
        .order_by(Assignment.position)
    )


def _counted_votes(
    session: Session, scope: Scope, places: list[tuple[str, int]]
) -> dict[str, dict[str, int]]:
    """By key and class."""
    evidence = read_evidence(session, scope, sorted({name for name, _ in places}), spread=None)
    decided = decide(evidence, all_classes(session))
    rows, counted = decided.rows_at(evidence.positions(places)).tolist(), decided.counted.tolist()
    return {
        segment_key(*place): {
            c.name: n for c, n in zip(decided.classes, counted[row], strict=True) if n
        }
        for place, row in zip(places, rows, strict=True)
        if row >= 0
    }


def _comments(session: Session, scope: Scope, round_id: int) -> dict[str, list[str]]:
    """Those of the open flags, by key."""
    flags = select(Flag).where(
        RoundItem.round_id == round_id,
        Flag.recording_id == RoundItem.recording_id,
        Flag.segment_index == RoundItem.segment_index,
        Flag.resolved_at.is_(None),
    )
    comments, blindfold = defaultdict(list), scope.blindfold(session)
    for flag in session.scalars(flags.order_by(Flag.time)):
        if not blindfold.hides_segment(flag.recording_id, flag.segment_index):
            comments[segment_key(flag.recording_id, flag.segment_index)].append(flag.comment)
    return comments
