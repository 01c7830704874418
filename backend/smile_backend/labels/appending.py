"""Writing judgements and spread labels, and noting whose decisions have changed."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID

from sqlalchemy import bindparam, func, insert, select, update
from sqlalchemy.orm import Session

from smile_backend.labels.tables import (
    ClockStep,
    Judgement,
    LabelCounter,
    LabelSource,
    LabelStamp,
    Run,
    SpreadLabel,
)
from smile_backend.schema import now

_VERSION_BITS = 0xF << 76 | 0x3 << 62
_VERSION_8 = 0x8 << 76 | 0x2 << 62
_IDS_A_QUERY = 500
_ADD_JUDGEMENT, _ADD_RUN = insert(Judgement), insert(Run)
_LAST_SEQUENCE = select(LabelCounter.sequence)
_COUNT = (
    update(LabelCounter)
    .values(sequence=LabelCounter.sequence + bindparam("taken"), version=LabelCounter.version + 1)
    .returning(
        LabelCounter.sequence,
        LabelCounter.version,
        select(Run.time).order_by(Run.sequence.desc()).limit(1).scalar_subquery(),
    )
)
_RESTAMP = (
    update(LabelStamp)
    .where(LabelStamp.recording_id.in_(bindparam("ids", expanding=True)))
    .values(version=bindparam("latest"))
    .returning(LabelStamp.recording_id)
)


class NewRun(NamedTuple):
    recording_id: str
    first_index: int
    stop_index: int
    revision: str
    cancels: int | None = None


@dataclass(frozen=True)
class NewJudgement:
    id: UUID
    rater_id: int
    class_id: int | None
    source: LabelSource
    runs: Sequence[NewRun]
    round_id: int | None = None
    precedence: int | None = None
    details: dict[str, Any] = field(default_factory=dict)
    """More columns of `Judgement`."""

    @property
    def segments(self) -> int:
        return sum(run.stop_index - run.first_index for run in self.runs)


def id_series(seed: bytes) -> int:
    """The first of 2³² ids in a row."""
    digest = int.from_bytes(hashlib.sha256(seed).digest()[:12]) << 32
    return digest & ~_VERSION_BITS | _VERSION_8


def last_sequence(session: Session) -> int:
    return session.scalar(_LAST_SEQUENCE) or 0


def append(session: Session, judgements: Sequence[NewJudgement]) -> None:
    if not judgements:
        return
    taken, time = sum(each.segments for each in judgements), now()
    last, version, previous_time = _count(session, taken)
    sequence = last - taken + 1
    if previous_time and time < previous_time:
        session.merge(ClockStep(of_spread=False, number=sequence))
    acts, runs = [], []
    blank = dict.fromkeys(name for each in judgements for name in each.details)
    for each in judgements:
        shared = {name: getattr(each, name) for name in ("rater_id", "class_id", "round_id")}
        shared |= {"source": each.source, "time": time}
        acts.append(
            shared
            | blank
            | each.details
            | {"sequence": sequence, "id": each.id, "segments": each.segments}
        )
        shared |= {"judgement": sequence, "precedence": each.precedence}
        for run in each.runs:
            runs.append(shared | run._asdict() | {"sequence": sequence})
            sequence += run.stop_index - run.first_index
    session.connection().execute(_ADD_JUDGEMENT, acts)
    session.connection().execute(_ADD_RUN, runs)
    _stamp(session, {run.recording_id for each in judgements for run in each.runs}, version)


def add_spread(
    session: Session, round_id: int, time: datetime, rows: Sequence[dict[str, Any]]
) -> None:
    if not rows:
        return
    last = session.scalar(select(func.max(SpreadLabel.id))) or 0
    previous_time = session.scalar(select(SpreadLabel.time).filter_by(id=last))
    if previous_time and time < previous_time:
        session.merge(ClockStep(of_spread=True, number=last + 1))
    session.connection().execute(insert(SpreadLabel).values(round_id=round_id, time=time), rows)
    note_change(session, (row["recording_id"] for row in rows))


def note_change(session: Session, recording_ids: Iterable[str]) -> None:
    """Call this in any write that changes what `decide` reads, so that kept decisions follow."""
    _stamp(session, set(recording_ids), _count(session, 0)[1])


def _count(session: Session, taken: int) -> tuple[int, int, datetime | None]:
    """The last sequence number and the version afterwards, and the time of the last run."""
    connection = session.connection()
    if found := connection.execute(_COUNT, {"taken": taken}).first():
        return found[0], found[1], found[2]
    connection.execute(insert(LabelCounter), {"id": 1, "sequence": taken, "version": 1})
    return taken, 1, None


def _stamp(session: Session, recording_ids: set[str], version: int) -> None:
    connection, ids = session.connection(), sorted(recording_ids)
    for start in range(0, len(ids), _IDS_A_QUERY):
        some = ids[start : start + _IDS_A_QUERY]
        known = connection.scalars(_RESTAMP, {"ids": some, "latest": version})
        if new := sorted(set(some).difference(known)):
            rows = [{"recording_id": name, "version": version} for name in new]
            connection.execute(insert(LabelStamp), rows)
