"""Requests for a second opinion."""

from itertools import islice
from uuid import UUID

from sqlalchemy import ColumnElement, select, true, tuple_
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.accounts.roles import Role
from smile_backend.accounts.tables import Rater
from smile_backend.labels.judgements import id_taken
from smile_backend.labels.schemas import FlagOut, NewFlag
from smile_backend.labels.tables import Flag
from smile_backend.recordings.tables import Recording
from smile_backend.schema import now
from smile_core.errors import NotFoundError
from smile_core.keys import parse_key, segment_key


def add_flag(session: Session, scope: Scope, body: NewFlag) -> FlagOut:
    recording_id, index = parse_key(body.segment)
    sent = {
        "recording_id": recording_id,
        "segment_index": index,
        "rater_id": scope.rater.id,
        "comment": body.comment,
    }
    flag = session.get(Flag, body.id)
    if flag is None:
        scope.segment(session, body.segment)
        flag = Flag(id=body.id, **sent)
        session.add(flag)
        session.flush()
    elif sent != {name: getattr(flag, name) for name in sent}:
        raise id_taken(body.id)
    return _shown(flag, scope.rater.name)


def open_flags(session: Session, scope: Scope, before: UUID | None, limit: int) -> list[FlagOut]:
    """Newest first, from the one that is next older than `before`."""
    rows = (
        select(Flag, Rater.name)
        .join(Rater, Rater.id == Flag.rater_id)
        .join(Recording, Recording.id == Flag.recording_id)
        .where(Flag.resolved_at.is_(None), scope.recordings, _may_read(scope))
    )
    if before is not None and (last := session.get(Flag, before)):
        rows = rows.where(tuple_(Flag.time, Flag.id) < (last.time, last.id))
    rows = rows.order_by(Flag.time.desc(), Flag.id.desc())
    found = session.execute(rows if scope.blindfold(session) else rows.limit(limit))
    shown = (_shown(flag, name) for flag, name in found if not _is_withheld(session, scope, flag))
    return list(islice(shown, limit))


def resolve_flag(session: Session, scope: Scope, flag_id: UUID) -> None:
    rows = select(Flag).join(Recording).where(scope.ever_held, _may_read(scope))
    flag = session.scalar(rows.where(Flag.id == flag_id))
    if flag is None or _is_withheld(session, scope, flag):
        raise NotFoundError(f"There is no flag {flag_id} that you may resolve.")
    flag.resolved_at = flag.resolved_at or now()


def _may_read(scope: Scope) -> ColumnElement[bool]:
    return true() if scope.may(Role.ML) else Flag.rater_id == scope.rater_id


def _is_withheld(session: Session, scope: Scope, flag: Flag) -> bool:
    """A colleague's comment can give their vote away, so it is withheld as a vote is."""
    hidden = scope.blindfold(session).hides_segment(flag.recording_id, flag.segment_index)
    return hidden and flag.rater_id != scope.rater_id


def _shown(flag: Flag, rater: str) -> FlagOut:
    return FlagOut(
        id=flag.id,
        segment=segment_key(flag.recording_id, flag.segment_index),
        rater=rater,
        comment=flag.comment,
        time=flag.time,
        resolved_at=flag.resolved_at,
    )
