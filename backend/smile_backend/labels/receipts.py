"""Remembering what has been imported: to take it back, and so that a table that comes again
reverses nothing that a rater has done since."""

from collections.abc import Collection, Sequence
from itertools import islice
from typing import NamedTuple
from uuid import UUID

from sqlalchemy import insert, literal, select
from sqlalchemy.orm import Session

from smile_backend.labels.appending import NewJudgement, id_series
from smile_backend.labels.tables import ImportedJudgement, ImportReceipt, Judgement, LabelImport
from smile_backend.recordings.tables import Recording

_BATCH_IDS = 5000


class Receipt(NamedTuple):
    recording_id: str
    digest: UUID


class TableOrigin(NamedTuple):
    """What is known of a `LabelImport` before it has added anything."""

    digest: UUID
    account_id: int | None
    counts_digest: UUID | None = None


def digest_of(said: object) -> UUID:
    """Of plain values. It is also the first of a series of ids."""
    return UUID(int=id_series(repr(said).encode()))


def not_yet_kept(session: Session, receipts: Collection[Receipt]) -> set[Receipt]:
    missing, ids = set(receipts), iter({receipt.recording_id for receipt in receipts})
    while batch := list(islice(ids, _BATCH_IDS)):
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


def note_added(session: Session, origin: TableOrigin, added: Sequence[NewJudgement]) -> None:
    """An import that broke off goes on under its id."""
    row = _latest(session, origin)
    if row is None or row.finished:
        session.add(row := LabelImport(**origin._asdict(), votes=0, rater_ids=[], finished=False))
    row.votes += sum(each.segments for each in added if each.class_id is not None)
    row.rater_ids = sorted({*row.rater_ids, *(each.rater_id for each in added)})
    session.flush()
    link(session, row.id, added)


def link(session: Session, import_id: int, added: Sequence[NewJudgement]) -> None:
    rows = select(Judgement.sequence, literal(import_id))
    rows = rows.where(Judgement.id.in_([each.id for each in added]))
    session.execute(insert(ImportedJudgement).from_select(["judgement", "import_id"], rows))


def finish(session: Session, origin: TableOrigin) -> int | None:
    """The id of the import. If it changed nothing, that of the same one before, if any."""
    if row := _latest(session, origin):
        row.finished = True
    return row.id if row else None


def _latest(session: Session, origin: TableOrigin) -> LabelImport | None:
    same = select(LabelImport).filter_by(digest=origin.digest, retracted_at=None)
    return session.scalar(same.order_by(LabelImport.id.desc()).limit(1))
