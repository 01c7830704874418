"""Adding rows to the label table."""

import hashlib
from collections.abc import Sequence
from typing import Any
from uuid import UUID

from sqlalchemy import insert, select
from sqlalchemy.orm import Session

from smile_backend.labels.tables import Label
from smile_backend.schema import now

NewRow = dict[str, Any]

_VERSION_BITS = 0xF << 76 | 0x3 << 62
_VERSION_8 = 0x8 << 76 | 0x2 << 62
_INSERT = insert(Label)
_LATEST_TIME = select(Label.time).order_by(Label.sequence.desc()).limit(1)


def id_series(seed: bytes) -> int:
    """The first of 2³² ids in a row. Neighbouring ids keep a large write in few index pages."""
    digest = int.from_bytes(hashlib.sha256(seed).digest()[:12]) << 32
    return digest & ~_VERSION_BITS | _VERSION_8


def row_ids(judgement: UUID, count: int) -> list[UUID]:
    """A judgement's first row has its id, and the others have ids that follow from it."""
    first = id_series(judgement.bytes)
    return [judgement, *(UUID(int=first + position) for position in range(1, count))]


def append(session: Session, rows: Sequence[NewRow]) -> None:
    """Rows must all have the same keys.

    The table's time never runs backwards, even if the clock does, so that the history can find a
    moment by its sequence number.
    """
    if rows:
        latest = session.scalar(_LATEST_TIME)
        time = max(now(), latest) if latest else now()
        session.connection().execute(_INSERT, [{**row, "time": time} for row in rows])
