"""Listing the imports of labels, and taking one back."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from uuid import uuid4

import numpy as np
from sqlalchemy import ColumnElement, delete, select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.accounts.audit import record
from smile_backend.accounts.service import ids_within
from smile_backend.accounts.tables import Rater
from smile_backend.home import Home
from smile_backend.labels.appending import NewJudgement, NewRun, append
from smile_backend.labels.editions import forget_edition
from smile_backend.labels.importing import BATCH_ROWS, in_turns
from smile_backend.labels.judgements import not_cancelled
from smile_backend.labels.receipts import link
from smile_backend.labels.schemas import PastImport, Retraction
from smile_backend.labels.tables import (
    ImportedJudgement,
    ImportReceipt,
    Judgement,
    LabelImport,
    LabelSource,
    Run,
)
from smile_backend.recordings.tables import Recording
from smile_backend.schema import now
from smile_core.errors import NotFoundError
from smile_core.intervals import join_equal

_NAMED_RATERS = 3
_RESTORED_RECORDINGS = 20
_MOST_IDS = 2**31 - 1


def _within(session: Session, scope: Scope) -> ColumnElement[bool]:
    """The import touches no recording that the scope may not know of."""
    hidden = (
        select(Run.sequence)
        .join(Recording)
        .join(ImportedJudgement, ImportedJudgement.judgement == Run.judgement)
        .where(ImportedJudgement.import_id == LabelImport.id, ~scope.ever_held)
    )
    if scope.sites is None:
        return ~hidden.exists()
    # Were it listed by its votes alone, its absence would tell of those at other sites.
    return ~hidden.exists() & LabelImport.account_id.in_(ids_within(session, scope.sites))


def past_imports(
    session: Session, scope: Scope, limit: int, before: int | None = None
) -> list[PastImport]:
    """Newest first."""
    query = select(LabelImport, Rater.name).outerjoin(Rater, Rater.id == LabelImport.account_id)
    query = query.where(_within(session, scope), LabelImport.id < (before or _MOST_IDS))
    listed = []
    for row, account in session.execute(query.order_by(LabelImport.id.desc()).limit(limit)).all():
        names = select(Rater.name).where(Rater.id.in_(row.rater_ids[:_NAMED_RATERS]))
        listed.append(
            PastImport(
                id=row.id,
                time=row.time,
                account=account,
                votes=row.votes,
                raters=sorted(session.scalars(names)),
                more_raters=max(len(row.rater_ids) - _NAMED_RATERS, 0),
                finished=row.finished,
                retracted_at=row.retracted_at,
            )
        )
    return listed


def retract(home: Home, scope: Scope, import_id: int) -> Retraction:
    """Undo what the import added, which brings back the votes from before it.

    Writes in short transactions. After a crash, the same call takes back the rest.
    """
    with home.write() as session:
        found = select(LabelImport).filter_by(id=import_id).where(_within(session, scope))
        row = session.scalar(found) if 0 < import_id < _MOST_IDS else None
        if row is None:
            raise NotFoundError(f"There is no import {import_id}. See `smile labels imports`.")
        if row.retracted_at:
            return Retraction(id=import_id, votes=0, restored=0, already=True)
        record(session, scope.account, "labels.retract", f"import {import_id}")
    with home.read() as session:
        own = select(ImportedJudgement.judgement).filter_by(import_id=import_id)
        judgements = sorted(session.scalars(own))
        of_undos = select(Run.recording_id).where(Run.judgement.in_(own), Run.class_id.is_(None))
        withdrawn_on = sorted(session.scalars(of_undos.distinct()))
    votes = restored = 0
    batches = (judgements[at : at + BATCH_ROWS] for at in range(0, len(judgements), BATCH_ROWS))
    for batch in in_turns(batches):
        with home.write() as session:
            runs = session.scalars(select(Run).where(Run.judgement.in_(batch))).all()
            undos = list(_undos(session, [run for run in runs if run.class_id]))
            append(session, undos)
            votes += sum(undo.segments for undo in undos)
    for at in in_turns(range(0, len(withdrawn_on), _RESTORED_RECORDINGS)):
        with home.write() as session:
            for recording_id in withdrawn_on[at : at + _RESTORED_RECORDINGS]:
                restored += _restore(session, import_id, recording_id)
    with home.write() as session:
        forget_edition(session, import_id)
        row = session.get_one(LabelImport, import_id)
        row.retracted_at = now()
        if row.counts_digest:  # So that the counts can come in again under another name.
            session.execute(delete(ImportReceipt).filter_by(digest=row.counts_digest))
    return Retraction(id=import_id, votes=votes, restored=restored, already=False)


def _undos(session: Session, runs: Sequence[Run]) -> Iterator[NewJudgement]:
    """One for each judgement, on what its rater or a later import has not taken back."""
    own = select(Run.sequence).where(Run.judgement.in_({run.judgement for run in runs}))
    undone = select(Run.cancels, Run.first_index, Run.stop_index).order_by(Run.first_index)
    cancelled = defaultdict(list)
    for target, first, stop in session.execute(undone.where(Run.cancels.in_(own.correlate(None)))):
        cancelled[target].append((first, stop))
    left = defaultdict(list)
    for run in sorted(runs, key=lambda run: run.sequence):
        for part in not_cancelled(run, cancelled[run.sequence]):
            left[run.judgement, run.rater_id].append(part)
    for (_, rater_id), parts in left.items():
        yield NewJudgement(uuid4(), rater_id, None, LabelSource.IMPORT, parts)


def _restore(session: Session, import_id: int, recording_id: str) -> int:
    """The votes that an import withdrew are given again, as part of the import that they came in,
    unless that is retracted or their rater has a vote there from since."""
    here = select(Run).filter_by(recording_id=recording_id).order_by(Run.first_index)
    own = select(ImportedJudgement.judgement).filter_by(import_id=import_id)
    undos = session.scalars(here.where(Run.judgement.in_(own), Run.class_id.is_(None))).all()
    if not undos:
        return 0
    later = here.where(Run.sequence > min(undo.sequence for undo in undos))
    runs = session.scalars(later.where(Run.rater_id.in_({undo.rater_id for undo in undos}))).all()
    cancelled, since = defaultdict(list), defaultdict[int, set[int]](set)
    for run in runs:
        cancelled[run.cancels].append((run.first_index, run.stop_index))
    for run in (run for run in runs if run.class_id and run.source != LabelSource.ACCEPTED):
        for part in not_cancelled(run, cancelled[run.sequence]):
            since[run.rater_id].update(range(part.first_index, part.stop_index))
    acts, seats = defaultdict(list), set()
    for undo in undos:
        target = session.get_one(Run, undo.cancels)
        free = sorted(set(range(undo.first_index, undo.stop_index)) - since[undo.rater_id])
        index = np.array(free, np.int64)
        first, stops = join_equal(index, index + 1)
        for start, stop in zip(index[first].tolist(), stops.tolist(), strict=True):
            acts[target.judgement].append(NewRun(recording_id, start, stop, target.revision))
    for sequence, again in sorted(acts.items()):
        origin = session.scalar(
            select(LabelImport).join(ImportedJudgement).filter_by(judgement=sequence)
        )
        if origin and origin.retracted_at:
            continue
        was = session.get_one(Judgement, sequence)
        details = {"descriptors": was.descriptors}
        act = NewJudgement(
            uuid4(), was.rater_id, was.class_id, LabelSource.IMPORT, again, details=details
        )
        append(session, [act])
        if origin:
            link(session, origin.id, [act])
        seats |= {
            (was.rater_id, at) for run in again for at in range(run.first_index, run.stop_index)
        }
    return len(seats)
