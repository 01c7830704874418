"""Adding votes that were given elsewhere.

A rater's vote is added only if it differs from the one that they have, and what a table says of a
recording is applied once: a receipt keeps an old table from undoing what has happened since.
"""

import math
import re
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from uuid import UUID

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.accounts.raters import fold, rater_named
from smile_backend.accounts.tables import Rater
from smile_backend.classes.service import all_classes, class_named
from smile_backend.home import Home
from smile_backend.labels.appending import NewRow, append, id_series
from smile_backend.labels.tables import ImportReceipt, Label, Source
from smile_backend.recordings.lookup import get_recording
from smile_core.errors import NotFoundError
from smile_core.keys import RATE_HZ, SEGMENT_S, SEGMENT_SAMPLES

_VOTER = re.compile(r"(?P<panel>.*) \(anonymous [0-9]+\)")
_BATCH_ROWS = 3000
# A writer in another process polls SQLite's lock every 25 ms, and needs a gap as long to get in.
_PAUSE_S = 0.025


class ImportedVote(NamedTuple):
    """One judgement: a rater's class for a run of segments."""

    recording_id: str
    segments: range
    rater: str
    label: str
    judgement: str = ""
    """Joins this with the rater's other votes of the same name into one judgement."""
    id: UUID | None = None
    """The id that the row of a single segment had where it was exported."""


def voter_name(panel: str, number: int) -> str:
    """The anonymous rater who casts a segment's vote number `number` in a table of counts."""
    return f"{panel} (anonymous {number})"


def covered_segments(onset_s: float, duration_s: float, segments: int) -> range:
    """Those of a recording's `segments` that have at least half of their samples in an event."""
    end_s = segments * SEGMENT_S
    start, stop = (
        math.ceil(round(min(max(time_s, 0), end_s) * RATE_HZ, 4))
        for time_s in (onset_s, onset_s + duration_s)
    )
    half = SEGMENT_SAMPLES // 2
    first, last = (start + half - 1) // SEGMENT_SAMPLES, (stop - half) // SEGMENT_SAMPLES
    return range(first, last + 1) if stop - start >= half else range(0)


def add_imported_votes(home: Home, votes: Iterable[ImportedVote]) -> int:
    """Returns how many votes were new. Of two on one segment by one rater, the later counts.

    Writes in short transactions of its own. After a crash, the same call adds the rest.
    """
    by_recording: dict[str, list[ImportedVote]] = defaultdict(list)
    for vote in votes:
        by_recording[vote.recording_id].append(vote)
    every = [vote for own in by_recording.values() for vote in own]
    with home.read() as session:
        classes = all_classes(session)
        class_ids = {name: class_named(classes, name).id for name in {v.label for v in every}}
    rater_ids = _rater_ids(home, dict.fromkeys(vote.rater for vote in every))
    added = 0
    for position, batch in enumerate(_batches(home, by_recording, rater_ids, class_ids)):
        time.sleep(_PAUSE_S if position else 0)
        with home.write() as session:
            added += _write(session, batch)
    return added


@dataclass
class _Batch:
    rows: list[NewRow] = field(default_factory=list)
    receipts: list[UUID] = field(default_factory=list)


def _rater_ids(home: Home, names: Iterable[str]) -> dict[str, int]:
    with home.read() as session:
        known = {name: id_ for name, id_ in session.execute(select(Rater.folded_name, Rater.id))}
    new = [name for name in names if fold(name) not in known]
    for start in range(0, len(new), 100):
        with home.write() as session:
            for name in new[start : start + 100]:
                known[fold(name)] = rater_named(session, name, bool(_VOTER.fullmatch(name))).id
    return {name: known[fold(name)] for name in names}


def _batches(
    home: Home,
    by_recording: dict[str, list[ImportedVote]],
    rater_ids: dict[str, int],
    class_ids: dict[str, int],
) -> Iterator[_Batch]:
    batch = _Batch()
    for recording_id, votes in by_recording.items():
        with home.read() as session:
            recording = get_recording(session, recording_id)
            said = [(v.segments, rater_ids[v.rater], class_ids[v.label]) for v in votes]
            series = id_series(repr((recording.id, recording.imported_at, said)).encode())
            if session.get(ImportReceipt, UUID(int=series)):
                continue
            rows = select(Label.segment_index, Label.rater_id, Label.class_id)
            current = {}
        latest = {}
        for position, (segments, rater_id, class_id) in enumerate(said):
            if segments and segments[-1] >= recording.segments:
                raise NotFoundError(f"A vote lies past the end of {recording.id}.")
            for index in segments:
                latest[index, rater_id] = position
        for number, ((index, rater_id), position) in enumerate(latest.items()):
            batch.rows.append(
                {
                    "id": UUID(int=series + number),
                    "judgement": UUID(int=series + 2**31 + position),
                    "recording_id": recording.id,
                    "segment_index": index,
                    "revision": recording.revision,
                    "rater_id": rater_id,
                    "class_id": said[position][2],
                    "source": Source.IMPORT,
                }
            )
            if len(batch.rows) >= _BATCH_ROWS:
                yield batch
                batch = _Batch()
        batch.receipts.append(UUID(int=series))
    yield batch


def _write(session: Session, batch: _Batch) -> int:
    there = set(session.scalars(select(Label.id).where(Label.id.in_(r["id"] for r in batch.rows))))
    rows = [row for row in batch.rows if row["id"] not in there]
    append(session, rows)
    for digest in batch.receipts:
        session.merge(ImportReceipt(digest=digest))
    return len(rows)
