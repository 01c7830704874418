"""Labels, rounds and spread labels put straight into a home."""

from uuid import uuid4

from sqlalchemy import select

from smile_backend.access.tables import Assignment, Round, RoundItem, RoundState
from smile_backend.accounts.roles import Role
from smile_backend.accounts.service import add_account, find_account
from smile_backend.accounts.tables import Rater
from smile_backend.classes.service import all_classes, class_named
from smile_backend.labels import judgements
from smile_backend.labels.schemas import NewLabel, NewUndo
from smile_backend.labels.tables import Label, SpreadLabel
from smile_backend.labels.votes import last_sequence, votes
from smile_backend.schema import now
from smile_core.keys import segment_key

RECORDING = "p1_20000101_000000"


def key(index, recording=RECORDING):
    return segment_key(recording, index)


def _account_id(session, name):
    role = Role(name) if name in list(Role) else Role.CLINICIAN
    return (find_account(session, name) or add_account(session, name, role)).id


def vote(home, rater, index, label, recording=RECORDING, **more):
    """Returns the judgement's id."""
    body = NewLabel(id=uuid4(), segment=key(index, recording), label=label, **more)
    with home.write() as session:
        return judgements.give_label(session, _account_id(session, rater), body).id


def undo(home, rater, judgement):
    with home.write() as session:
        body = NewUndo(id=uuid4(), judgement=judgement)
        judgements.undo(session, _account_id(session, rater), body)


def open_round(home, raters, indices, kind="relabel", blind=True):
    """Every rater is assigned every item. Returns the round's id."""
    with home.write() as session:
        round_ = Round(kind=kind, blind=blind)
        session.add(round_)
        session.flush()
        for position, index in enumerate(indices):
            item = RoundItem(
                round_id=round_.id, recording_id=RECORDING, segment_index=index, purpose="single"
            )
            session.add(item)
            session.flush()
            for name in raters:
                rater_id = _account_id(session, name)
                session.add(Assignment(item_id=item.id, rater_id=rater_id, position=position))
        return round_.id


def close_round(home, round_id, spread=None, source_index=0):
    """`spread` gives a class by index."""
    with home.write() as session:
        round_ = session.get(Round, round_id)
        round_.state, round_.closed_at = RoundState.CLOSED, now()
        round_.labels_through = last_sequence(session)
        for index, label in (spread or {}).items():
            row = SpreadLabel(
                recording_id=RECORDING,
                segment_index=index,
                class_id=class_named(all_classes(session), label).id,
                round_id=round_id,
                cluster=0,
                from_recording_id=RECORDING,
                from_segment_index=source_index,
            )
            session.add(row)


def spread_labels(home, spread, kind="relabel", source_index=0):
    round_id = open_round(home, [], [], kind)
    close_round(home, round_id, spread, source_index)
    return round_id


def current_votes(home, *conditions):
    """`{(key, rater): class}`."""
    with home.read() as session:
        raters = {rater.id: rater.name for rater in session.scalars(select(Rater))}
        classes = {each.id: each.name for each in all_classes(session)}
        return {
            (key(row.segment_index, row.recording_id), raters[row.rater_id]): classes[row.class_id]
            for row in session.scalars(votes(*conditions))
        }


def label_rows(home):
    with home.read() as session:
        return list(session.scalars(select(Label).order_by(Label.sequence)))
