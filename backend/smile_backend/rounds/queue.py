"""One rater's side of a round."""

from collections import Counter, defaultdict

from sqlalchemy import Select, exists, select
from sqlalchemy.orm import Session

from smile_backend.access.blinding import hidden_from
from smile_backend.access.tables import Assignment, Round, RoundItem, RoundState
from smile_backend.api import Schema
from smile_backend.classes.tables import LabelClass
from smile_backend.labels.tables import Flag, Label
from smile_backend.labels.votes import votes
from smile_backend.recordings.tables import Recording
from smile_backend.rounds.lookup import ITEM_EXISTS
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
    """Everyone's votes by class, unless the caller is blind to them."""
    flags: list[str]
    """The comments of its open flags, unless the caller is blind to them."""


class Queue(Schema):
    kind: str
    blind: bool
    state: RoundState
    items: list[QueueItem]


def next_item(session: Session, round_id: int, rater_id: int) -> NextItem:
    if not _own_round(session, round_id, rater_id).takes_votes:
        return NextItem(segment=None, remaining=0)
    answered = votes(
        Label.rater_id == rater_id,
        Label.recording_id == RoundItem.recording_id,
        Label.segment_index == RoundItem.segment_index,
        round_id=round_id,
    )
    rows = _items(round_id, rater_id).where(Assignment.skipped_at.is_(None), ~answered.exists())
    left = session.execute(rows).all()
    key = segment_key(left[0].recording_id, left[0].segment_index) if left else None
    return NextItem(segment=key, remaining=len(left))


def queue_of(session: Session, round_id: int, rater_id: int) -> Queue:
    round_ = _own_round(session, round_id, rater_id)
    own = votes(Label.rater_id == rater_id, round_id=round_id, through=round_.labels_through)
    own = own.join(LabelClass, LabelClass.id == Label.class_id)
    rows = own.with_only_columns(Label.recording_id, Label.segment_index, LabelClass.name)
    labels = {segment_key(recording, i): name for recording, i, name in session.execute(rows)}
    counts, comments = ({}, {}) if round_.blind else _opinions(session, round_id, rater_id)
    items = []
    for row in session.execute(_items(round_id, rater_id).add_columns(Assignment.skipped_at)):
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
    state = RoundState.OPEN if round_.takes_votes else RoundState.CLOSED
    return Queue(kind=round_.kind, blind=round_.blind, state=state, items=items)


def skip(session: Session, round_id: int, rater_id: int, key: str) -> None:
    """The rater can still go back and answer it."""
    round_ = _own_round(session, round_id, rater_id)
    recording_id, index = parse_key(key)
    assignment = session.scalar(
        select(Assignment)
        .join(RoundItem)
        .where(RoundItem.round_id == round_id, Assignment.rater_id == rater_id)
        .where(RoundItem.recording_id == recording_id, RoundItem.segment_index == index)
    )
    if assignment is None:
        raise NotFoundError(f"{key} is not one of your items in round {round_id}. Check the key.")
    if round_.takes_votes:
        assignment.skipped_at = assignment.skipped_at or now()


def _own_round(session: Session, round_id: int, rater_id: int) -> Round:
    assigned = exists().where(
        RoundItem.round_id == Round.id,
        Assignment.item_id == RoundItem.id,
        Assignment.rater_id == rater_id,
    )
    round_ = session.scalar(select(Round).where(Round.id == round_id, assigned))
    if round_ is None:
        raise NotFoundError(f"You have no round {round_id}. Your queue lists those that you have.")
    return round_


def _items(round_id: int, rater_id: int) -> Select[str, int]:
    return (
        select(RoundItem.recording_id, RoundItem.segment_index)
        .join(Assignment)
        .join(Recording)
        .where(RoundItem.round_id == round_id, Assignment.rater_id == rater_id, ITEM_EXISTS)
        .order_by(Assignment.position)
    )


def _opinions(
    session: Session, round_id: int, rater_id: int
) -> tuple[dict[str, Counter[str]], dict[str, list[str]]]:
    """Votes and flags by key, but for items near one of the rater's blind items."""
    items = select(RoundItem.recording_id, RoundItem.segment_index).filter_by(round_id=round_id)
    item = items.subquery()
    shown = ~hidden_from(rater_id, item.c.recording_id, item.c.segment_index)
    cast = votes(
        Label.recording_id == item.c.recording_id,
        Label.segment_index == item.c.segment_index,
        LabelClass.id == Label.class_id,
        shown,
    )
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    columns = (Label.recording_id, Label.segment_index, LabelClass.name)
    for recording, index, name in session.execute(cast.with_only_columns(*columns)):
        counts[segment_key(recording, index)][name] += 1
    flags = select(Flag).where(
        Flag.recording_id == item.c.recording_id,
        Flag.segment_index == item.c.segment_index,
        Flag.resolved_at.is_(None),
        shown,
    )
    comments = defaultdict(list)
    for flag in session.scalars(flags.order_by(Flag.time)):
        comments[segment_key(flag.recording_id, flag.segment_index)].append(flag.comment)
    return counts, comments
