"""Freezing a dataset. It is read from one snapshot, and written in one short transaction.

It is no job, since one that waited in the queue or was resumed would freeze a later moment.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from sqlalchemy import insert, select
from sqlalchemy.orm import Session

from smile_backend.access.cohorts import narrowed
from smile_backend.access.scope import Scope
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.audit import record
from smile_backend.classes.service import all_classes
from smile_backend.classes.tables import LabelClass
from smile_backend.frozen.packing import pack
from smile_backend.frozen.signal import signal_checksum
from smile_backend.frozen.tables import FrozenDataset, FrozenRecording, FrozenSpreadLabel
from smile_backend.home import Home
from smile_backend.labels.appending import last_sequence
from smile_backend.labels.decisions import Decisions, decide
from smile_backend.labels.tables import SpreadLabel
from smile_backend.labels.votes import in_batches, labeled_recordings, read_evidence
from smile_backend.recordings.tables import Recording
from smile_core.errors import ConflictError, InvalidError
from smile_core.intervals import RECORDING_STRIDE

_NAME = re.compile(r"[a-z0-9][a-z0-9._-]{0,59}", re.IGNORECASE | re.ASCII)
_CLASS_FIELDS = ("id", "name", "counts_as", "definition", "former_names")
_SPREAD_FIELDS = [c.key for c in FrozenSpreadLabel.__table__.columns if c.key != "dataset_id"]
_READERS = 16
"""A checksum is a few bytes from each file, so a bucket's latency is all of its cost."""

_Row = dict[str, Any]


def freeze(
    home: Home,
    name: str,
    where: Sequence[str] = (),
    progress: Callable[[float], None] = lambda _: None,
) -> None:
    """Of the cohort's recordings that have had a label."""
    with home.read() as session:
        _check_name(session, name)
        scope, classes = narrowed(session, EVERYTHING, where), all_classes(session)
        dataset = FrozenDataset(
            name=name,
            labels_through=last_sequence(session),
            classes=[{field: getattr(each, field) for field in _CLASS_FIELDS} for each in classes],
            cohort=list(where),
        )
        recordings = {each.id: each for each in scope.all_recordings(session)}
        rows = list(_recording_rows(session, scope, classes, recordings))
        copied = select(*(getattr(SpreadLabel, field) for field in _SPREAD_FIELDS))
        own = SpreadLabel.recording_id.in_(select(Recording.id).where(scope.recordings))
        spread = [dict(row) for row in session.execute(copied.where(own)).mappings()]
    if not any(row["segments"] for row in rows):
        raise InvalidError(
            f"There are no labels to freeze{' in that cohort' * bool(where)}. "
            "Label some segments, or import a table of labels."
        )
    with ThreadPoolExecutor(_READERS) as readers:
        held = (recordings[row["recording_id"]] for row in rows)
        for at, checksum in enumerate(readers.map(partial(signal_checksum, home.store), held)):
            rows[at]["checksum"] = checksum
            progress((at + 1) / len(rows))
    with home.write() as session:
        _check_name(session, name)
        _check_unchanged(session, rows, spread)
        session.add(dataset)
        session.flush()
        session.execute(insert(FrozenRecording).values(dataset_id=dataset.id), rows)
        if spread:
            session.execute(insert(FrozenSpreadLabel).values(dataset_id=dataset.id), spread)
        record(session, None, "dataset.freeze", name)


def _check_name(session: Session, name: str) -> None:
    if not _NAME.fullmatch(name):
        raise InvalidError(
            f"{name[:80]!r} cannot name a dataset. Use up to 60 of a-z, 0-9, '.', '_' and '-', "
            "and start with a letter or a digit."
        )
    if name.lower() in map(str.lower, session.scalars(select(FrozenDataset.name))):
        raise ConflictError(
            f"There is already a dataset {name}, and a frozen one never changes. "
            "Choose another name."
        )


def _check_unchanged(session: Session, rows: list[_Row], spread: list[_Row]) -> None:
    present = {row.id: row for row in session.scalars(select(Recording))}
    kept = {(row.id, row.revision) for row in present.values() if row.deleted_at is None}
    if any((row["recording_id"], row["revision"]) not in kept for row in rows) or any(
        row["from_recording_id"] not in present for row in spread
    ):
        raise ConflictError(
            "A recording was replaced, deleted or erased meanwhile, so nothing was frozen. "
            "Freeze the dataset again."
        )


def _recording_rows(
    session: Session, scope: Scope, classes: list[LabelClass], recordings: dict[str, Recording]
) -> Iterator[_Row]:
    parts = scope.patient_parts(session)

    def decisions(ids: Sequence[str], with_spread: bool) -> Iterator[Decisions]:
        evidence = read_evidence(session, scope, ids, spread=() if with_spread else None)
        decided = decide(evidence, classes)
        offset = decided.start - decided.start % RECORDING_STRIDE
        bounds = np.searchsorted(decided.start, RECORDING_STRIDE * np.arange(len(ids) + 1))
        decided = replace(
            decided,
            start=decided.start - offset,
            stop=decided.stop - offset,
            spread_row=np.append(evidence.spread.id, -1)[decided.spread_row],
        )
        return (decided.select(slice(*ends)) for ends in pairwise(bounds))

    for ids in in_batches(labeled_recordings(session, scope)):
        for id_, every, voted in zip(ids, decisions(ids, True), decisions(ids, False), strict=True):
            yield {
                "recording_id": id_,
                "revision": recordings[id_].revision,
                "part": parts[recordings[id_].patient_id].value,
                "segments": int((every.stop - every.start).sum()),
                "decisions": pack(every),
                "voted": pack(voted),
            }
