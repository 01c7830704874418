"""Requests for a second opinion."""

from uuid import UUID

from sqlalchemy import ColumnElement, or_, select, tuple_
from sqlalchemy.orm import Session

from smile_backend.access.blinding import hidden_from
from smile_backend.accounts.roles import Role
from smile_backend.accounts.tables import Account, Rater
from smile_backend.labels.judgements import id_taken
from smile_backend.labels.schemas import FlagOut, NewFlag
from smile_backend.labels.tables import Flag
from smile_backend.recordings.lookup import VISIBLE, get_segment
from smile_backend.recordings.tables import Recording
from smile_backend.schema import now
from smile_core.errors import NotFoundError
from smile_core.keys import parse_key, segment_key


def add_flag(session: Session, account: Account, body: NewFlag) -> FlagOut:
    recording_id, index = parse_key(body.segment)
    sent = {
        "recording_id": recording_id,
        "segment_index": index,
        "rater_id": account.id,
        "comment": body.comment,
    }
    flag = session.get(Flag, body.id)
    if flag is None:
        get_segment(session, body.segment)
        flag = Flag(id=body.id, **sent)
        session.add(flag)
        session.flush()
    elif sent != {name: getattr(flag, name) for name in sent}:
        raise id_taken(body.id)
    return _shown(flag, account.name)


def open_flags(
    session: Session, account: Account, before: UUID | None, limit: int
) -> list[FlagOut]:
    """Newest first, from the one that is next older than `before`."""
    rows = (
        select(Flag, Rater.name)
        .join(Rater, Rater.id == Flag.rater_id)
        .join(Recording, Recording.id == Flag.recording_id)
        .where(Flag.resolved_at.is_(None), VISIBLE, _visible_to(account))
    )
    if before is not None and (last := session.get(Flag, before)):
        rows = rows.where(tuple_(Flag.time, Flag.id) < (last.time, last.id))
    page = session.execute(rows.order_by(Flag.time.desc(), Flag.id.desc()).limit(limit))
    return [_shown(flag, name) for flag, name in page]


def resolve_flag(session: Session, account: Account, flag_id: UUID) -> None:
    flag = session.scalar(select(Flag).where(Flag.id == flag_id, _visible_to(account)))
    if flag is None:
        raise NotFoundError(f"There is no flag {flag_id} that you may resolve.")
    flag.resolved_at = flag.resolved_at or now()


def _visible_to(account: Account) -> ColumnElement[bool]:
    """A colleague's comment can give their vote away, so it is withheld as a vote is."""
    own = Flag.rater_id == account.id
    if not account.may(Role.ML):
        return own
    return or_(own, ~hidden_from(account.id, Flag.recording_id, Flag.segment_index))


def _shown(flag: Flag, rater: str) -> FlagOut:
    return FlagOut(
        id=flag.id,
        segment=segment_key(flag.recording_id, flag.segment_index),
        rater=rater,
        comment=flag.comment,
        time=flag.time,
        resolved_at=flag.resolved_at,
    )
