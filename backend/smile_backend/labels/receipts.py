"""Remembering what has been imported, so that an old table never reverses a later change."""

from collections.abc import Collection
from itertools import islice
from typing import NamedTuple
from uuid import UUID

from sqlalchemy import insert, select
from sqlalchemy.orm import Session

from smile_backend.labels.appending import id_series
from smile_backend.labels.tables import ImportReceipt
from smile_backend.recordings.tables import Recording

_BATCH_RECORDINGS = 5000


class Receipt(NamedTuple):
    recording_id: str
    digest: UUID


def digest_of(said: object) -> UUID:
    """Of plain values. It is also the first of a series of ids."""
    return UUID(int=id_series(repr(said).encode()))


def not_yet_kept(session: Session, receipts: Collection[Receipt]) -> set[Receipt]:
    missing, ids = set(receipts), iter({receipt.recording_id for receipt in receipts})
    while batch := list(islice(ids, _BATCH_RECORDINGS)):
        kept = select(ImportReceipt.recording_id, ImportReceipt.digest)
        rows = session.execute(kept.where(ImportReceipt.recording_id.in_(batch)))
        missing -= {Receipt(*row) for row in rows}
    return missing


def keep(session: Session, receipts: Collection[Receipt]) -> None:
    """A recording that has been erased meanwhile gets none."""
    ids = {receipt.recording_id for receipt in receipts}
    present = set(session.scalars(select(Recording.id).where(Recording.id.in_(ids))))
    if new := [r._asdict() for r in not_yet_kept(session, receipts) if r.recording_id in present]:
        session.connection().execute(insert(ImportReceipt), new)
