"""Labels, rounds and spread labels put straight into a home."""

from types import SimpleNamespace
from uuid import UUID, uuid4

from sqlalchemy import select

from smile_backend.access.scope import Scope
from smile_backend.access.tables import Assignment, Round, RoundItem, RoundState
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.roles import Role
from smile_backend.accounts.service import add_account, find_account
from smile_backend.accounts.tables import Account
from smile_backend.classes.service import all_classes, class_named
from smile_backend.labels import judgements
from smile_backend.labels.appending import last_sequence, note_change
from smile_backend.labels.filters import LabelFilter
from smile_backend.labels.history import iter_history
from smile_backend.labels.schemas import NewLabel, NewUndo
from smile_backend.labels.tables import Judgement, SpreadLabel
from smile_backend.labels.votes import labeled_recordings, read_evidence
from smile_backend.schema import now
from smile_core.keys import parse_key, segment_key

RECORDING = "p1_20000101_000000"


def key(index, recording=RECORDING):
    return segment_key(recording, index)


def scope_of(session, name):
    return Scope(session.get_one(Account, _account_id(session, name)))


def _account_id(session, name):
    role = Role(name) if name in list(Role) else Role.CLINICIAN
    return (find_account(session, name) or add_account(session, name, role)).id


def vote(home, rater, index, label, recording=RECORDING, **more):
    """Returns the judgement's id."""
    body = NewLabel(id=uuid4(), segment=key(index, recording), label=label, **more)
    with home.write() as session:
        return judgements.give_label(session, scope_of(session, rater), body).id


def undo(home, rater, judgement):
    with home.write() as session:
        body = NewUndo(id=uuid4(), judgement=judgement)
        judgements.undo(session, scope_of(session, rater), body)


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
        note_change(session, [RECORDING])


def spread_labels(home, spread, kind="relabel", source_index=0):
    round_id = open_round(home, [], [], kind)
    close_round(home, round_id, spread, source_index)
    return round_id


def vote_rows(home):
    """A row for each rater's vote on each segment, in order."""
    with home.read() as session:
        evidence = read_evidence(session, EVERYTHING, labeled_recordings(session, EVERYTHING))
    cast = evidence.votes
    standing = {(cast.judgement[row], *place) for row, *place in evidence.segments(cast)}
    rows = (r for r in label_rows(home) if (r.head, r.recording_id, r.segment_index) in standing)
    return sorted(rows, key=lambda row: (row.recording_id, row.segment_index))


def current_votes(home):
    """`{(key, rater): class}`."""
    return {(row.segment, row.rater): row.label for row in vote_rows(home)}


def label_rows(home):
    """The history's rows but for spread labels, with the stored values behind their names."""
    with home.read() as session:
        acts = {str(act.id): act for act in session.scalars(select(Judgement))}
        rows = iter_history(session, EVERYTHING, LabelFilter())
        return [
            SimpleNamespace(
                **dict(row)
                | {"id": UUID(row.id), "judgement": act.id, "head": act.sequence}
                | dict(zip(("recording_id", "segment_index"), parse_key(row.segment), strict=True))
                | {name: getattr(act, name) for name in ("rater_id", "class_id", "round_id")}
            )
            for row in rows
            if (act := acts.get(row.judgement))
        ]
