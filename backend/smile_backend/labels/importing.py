"""Adding votes that were given elsewhere.

A vote is added only if it differs from the one that its rater has. A table that comes again wins
over other imports, but a receipt keeps it from reversing what the rater has done in Smile since.
"""

import math
import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

from sqlalchemy import select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from smile_backend.accounts.raters import rater_named
from smile_backend.accounts.tables import Rater
from smile_backend.classes.service import all_classes, class_named
from smile_backend.home import Home
from smile_backend.labels.appending import NewJudgement, append
from smile_backend.labels.planning import ImportedVote, Names, VotePlan, panel_of, plans
from smile_backend.labels.receipts import Receipt, TableOrigin, keep, note_added
from smile_backend.labels.tables import Judgement
from smile_core.errors import ConflictError
from smile_core.folding import fold
from smile_core.keys import RATE_HZ, SEGMENT_S, SEGMENT_SAMPLES

__all__ = ["ImportedVote", "add_imported_votes", "covered_segments"]

BATCH_ROWS = 1000
_GROUP_RECORDINGS = 500
_GROUP_VOTES = 20_000
_BATCH_RATERS = 50
# A writer in another process tries SQLite's lock every 25 ms, and needs a gap as long to get in.
_PAUSE_S = 0.025

_Item = TypeVar("_Item")


@dataclass
class Effect:
    """Counts of votes."""

    added: int = 0
    changed: int = 0
    """Of those added, the ones that take the place of another class."""
    kept: int = 0
    """Left out, since their rater has changed or undone them in Smile."""
    withdrawn: int = 0
    """A panel's, beyond those that it has now."""
    is_repeat: bool = True
    """These raters have said all of this before."""
    names: Names | None = None
    """The ids that its raters and classes have."""


def covered_segments(onset_s: float, duration_s: float, segments: int) -> range:
    """Those of a recording's `segments` that have at least half of their samples in an event."""
    start, stop = (
        math.ceil(round(min(max(time_s, 0), segments * SEGMENT_S) * RATE_HZ, 4))
        for time_s in (onset_s, onset_s + duration_s)
    )
    half = SEGMENT_SAMPLES // 2
    first, last = (start + half - 1) // SEGMENT_SAMPLES, (stop - half) // SEGMENT_SAMPLES
    return range(first, last + 1) if stop - start >= half else range(0)


def add_imported_votes(home: Home, votes: Iterable[ImportedVote]) -> int:
    """Returns how many votes were new."""
    return apply_votes(home, votes).added


def apply_votes(
    home: Home,
    votes: Iterable[ImportedVote],
    origin: TableOrigin | None = None,
    *,
    whole_panels: bool = False,
    dry_run: bool = False,
) -> Effect:
    """Of two votes on one segment by one rater, the later counts.

    With `whole_panels`, the anonymous votes on a segment are all that their panel gave, and any
    more that it has are taken back. Writes in short transactions of its own. After a crash, the
    same call adds the rest.
    """
    by_recording: dict[str, list[ImportedVote]] = defaultdict(list)
    for vote in votes:
        by_recording[vote.recording_id].append(vote)
    every_vote = [vote for own in by_recording.values() for vote in own]
    effect = Effect(names=(names := _names(home, every_vote, whole_panels, dry_run)))

    def every_plan() -> Iterator[VotePlan]:
        for group in _groups(by_recording):
            with home.read() as session:
                planned = plans(session, group, names)
            for plan in planned:
                effect.changed += plan.changed
                effect.kept += plan.kept
                effect.is_repeat &= plan.is_repeat
                if plan.judgements or not plan.is_repeat:
                    yield plan

    batches = _batches(every_plan())
    for batch in batches if dry_run else in_turns(batches):
        new = batch.judgements
        if not dry_run:
            with home.write() as session:
                if (new := _write(session, batch)) and origin:
                    note_added(session, origin, new)
        effect.added += sum(each.segments for each in new if each.class_id is not None)
        withdrawn = (each for each in new if each.class_id is None)
        effect.withdrawn += len({(each.rater_id, *each.runs[0][:2]) for each in withdrawn})
    return effect


def apply_undos(home: Home, undos: list[NewJudgement], origin: TableOrigin) -> None:
    for start in in_turns(range(0, len(undos), BATCH_ROWS)):
        with home.write() as session:
            if new := _write(session, _Batch(undos[start : start + BATCH_ROWS])):
                note_added(session, origin, new)


def in_turns(batches: Iterable[_Item]) -> Iterator[_Item]:
    """Leaves other writers a gap after each batch is written."""
    released = -math.inf
    for batch in batches:
        time.sleep(max(0, released + _PAUSE_S - time.monotonic()))
        yield batch
        released = time.monotonic()


def _names(home: Home, votes: list[ImportedVote], whole_panels: bool, dry_run: bool) -> Names:
    with home.read() as session:
        classes = all_classes(session)
        voters = session.execute(select(Rater.id, Rater.name).where(Rater.anonymous)).all()
    class_ids = {name: class_named(classes, name).id for name in {vote.label for vote in votes}}
    rater_ids = _rater_ids(home, dict.fromkeys(vote.rater for vote in votes), dry_run)
    named = [*voters, *((rater_id, name) for name, rater_id in rater_ids.items())]
    panels = {rater_id: panel for rater_id, name in named if (panel := panel_of(name))}
    return Names(class_ids, rater_ids, panels if whole_panels else {})


def _rater_ids(home: Home, names: Collection[str], dry_run: bool) -> dict[str, int]:
    with home.read() as session:
        rows = session.execute(select(Rater.folded_name, Rater.id))
        known = {row.folded_name: row.id for row in rows}
    new = [name for name in names if fold(name) not in known]
    if dry_run:  # Ids that nobody has.
        known |= {fold(name): n for n, name in enumerate(new, max(known.values(), default=0) + 1)}
        new = []
    for start in range(0, len(new), _BATCH_RATERS):
        time.sleep(_PAUSE_S if start else 0)
        with home.write() as session:
            for name in new[start : start + _BATCH_RATERS]:
                known[fold(name)] = rater_named(session, name, panel_of(name) is not None).id
    return {name: known[fold(name)] for name in names}


def _groups(
    by_recording: dict[str, list[ImportedVote]],
) -> Iterator[dict[str, list[ImportedVote]]]:
    """Many short recordings share a query, and a long one has its own."""
    group, size = {}, 0
    for recording_id, votes in by_recording.items():
        group[recording_id] = votes
        size += sum(len(vote.segments) for vote in votes)
        if size >= _GROUP_VOTES or len(group) >= _GROUP_RECORDINGS:
            yield group
            group, size = {}, 0
    if group:
        yield group


@dataclass
class _Batch:
    judgements: list[NewJudgement] = field(default_factory=list)
    receipts: list[Receipt] = field(default_factory=list)


def _batches(planned: Iterable[VotePlan]) -> Iterator[_Batch]:
    batch = _Batch()
    for plan in planned:
        for judgement in plan.judgements:
            if len(batch.judgements) + len(batch.receipts) >= BATCH_ROWS:
                yield batch
                batch = _Batch()
            batch.judgements.append(judgement)
        batch.receipts.append(plan.receipt)
        if len(batch.receipts) >= BATCH_ROWS:
            yield batch
            batch = _Batch()
    if batch.receipts:
        yield batch


def _write(session: Session, batch: _Batch) -> list[NewJudgement]:
    """The ids follow from the table, so what an earlier or a rival run wrote is left out."""
    ids = [each.id for each in batch.judgements]
    written = set(session.scalars(select(Judgement.id).where(Judgement.id.in_(ids))))
    new = [each for each in batch.judgements if each.id not in written]
    try:
        append(session, new)
    except IntegrityError:
        raise ConflictError(
            "A recording was erased while this table went in. Import it again to add the rest."
        ) from None
    keep(session, batch.receipts)
    return new
