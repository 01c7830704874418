"""One reading's timeline: as it was signed, or as its answers fill it so far."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.blinding import Blindfold
from smile_backend.access.reading_tables import READ, Reading
from smile_backend.access.scope import Scope
from smile_backend.access.tables import Assignment, Round, RoundItem, RoundState
from smile_backend.classes.service import all_classes
from smile_backend.labels.schemas import MAX_EXTENTS
from smile_backend.labels.tables import Extent, Run
from smile_backend.labels.votes import Evidence, Runs, read_evidence
from smile_backend.patients.episodes import WITHHELD, Classified, Decided, lay_pieces
from smile_backend.patients.findings import FindingSource
from smile_backend.patients.timing import hidden_rows, valid_time, withheld_rows
from smile_core.arrays import Bools, Ints
from smile_core.decoding import NO_CLASS
from smile_core.errors import ConflictError
from smile_core.intervals import RECORDING_STRIDE
from smile_core.patient_time import LaidFile, ValidTime
from smile_core.store import Store
from smile_workers.reading.filling import Filled, Filler, Walk, walk_of
from smile_workers.reading.groundwork import read_groundwork


def by_reading(session: Session, scope: Scope, reading: Reading, time: ValidTime) -> Decided:
    """What the reader signed, whatever their standing, and whatever they have said since.

    `reviewed` marks their votes. The rest was accepted unseen.
    """
    if reading.signed_through is None:
        raise ConflictError(f"Reading {reading.id} is not signed yet. Wait for its reader.")
    evidence = own_evidence(session, scope, reading, time).through(reading.signed_through)
    accepted = evidence.accepted_pieces.runs
    voted = classes_on_rows(session, time, evidence.votes)
    rest = classes_on_rows(session, time, accepted.select(accepted.round_id == reading.round_id))
    labels, seen = np.where(voted == NO_CLASS, rest, voted), voted != NO_CLASS
    if reading.rater_id != scope.rater_id:
        hidden = withheld_rows(session, scope, time)
        labels[hidden], seen[hidden] = WITHHELD, False
    return Decided(time, labels, *_names(session), seen)


def reading_source(readings: Mapping[str, Reading]) -> FindingSource:
    """For the findings of these patients, each by their signed reading."""

    def timeline(session: Session, scope: Scope, time: ValidTime) -> Decided:
        return by_reading(session, scope, readings[time.files[0].recording.patient], time)

    return FindingSource(reading=timeline, readings=readings)


@dataclass(frozen=True)
class Draft(Classified):
    filled: Filled
    seen: Bools
    """For each row: the timeline has the class that the reader gave it on screen."""
    checked: Bools
    """It lies in an episode that they have accepted or changed."""

    def walk(self) -> Walk:
        done = self.checked | (self.labels == WITHHELD)
        return walk_of(self.filled, done, self.counts_as, self.time.begins)


def draft_of(
    store: Store, session: Session, scope: Scope, reading: Reading, time: ValidTime
) -> Draft:
    """For its reader. Each label sets its extents and its own segments, the latest on top."""
    if reading.token is None:
        raise ConflictError(f"Reading {reading.id} is not prepared. Open it again from your queue.")
    evidence = own_evidence(session, scope, reading, time, in_round=True)
    pinned, checked = _pins(session, reading, time, evidence.pieces.runs)
    voted = classes_on_rows(session, time, evidence.votes)
    seen, (names, counts_as) = (voted == pinned) & (voted != NO_CLASS), _names(session)
    filler = _filler(store, reading.token, time.files, counts_as)
    filled = filler.fill(np.where(seen, voted, NO_CLASS), pinned)
    withheld = hidden_rows(_other_blindfold(session, reading), time) & (pinned == NO_CLASS)
    labels = np.where(withheld, WITHHELD, filled.labels)
    return Draft(time, labels, names, counts_as, filled, seen, checked)


def own_evidence(
    session: Session, scope: Scope, reading: Reading, time: ValidTime, in_round: bool = False
) -> Evidence:
    own = [Run.rater_id == reading.rater_id, *[Run.round_id == reading.round_id] * in_round]
    ids = [file.recording.id for file in time.files]
    return read_evidence(session, scope.unblinded(), ids, only=own, spread=None if in_round else ())


def classes_on_rows(session: Session, time: ValidTime, runs: Runs) -> Ints:
    """Of runs that do not overlap within a file: a position among all classes, or `NO_CLASS`."""
    piece = np.full(len(time), -1)
    lay_pieces(time, runs.start, runs.stop, np.arange(len(runs)), piece)
    label = np.searchsorted([each.id for each in all_classes(session)], runs.class_id)
    return np.asarray(np.append(label, NO_CLASS)[piece])


def positions_of(time: ValidTime, runs: Runs) -> tuple[Ints, Ints]:
    """Their starts and stops on the patient's clock."""
    number = runs.start // RECORDING_STRIDE
    shift = np.array([file.first for file in time.files])[number] - number * RECORDING_STRIDE
    return runs.start + shift, runs.stop + shift


def _pins(session: Session, reading: Reading, time: ValidTime, runs: Runs) -> tuple[Ints, Bools]:
    """The class that the reader has set for each row, and whether an extent holds it."""
    column = {each.id: at for at, each in enumerate(all_classes(session))}
    start, stop = positions_of(time, runs)
    said = (runs.precedence, runs.class_id, start, stop)
    strokes = [
        (p, MAX_EXTENTS, c, a, b) for p, c, a, b in zip(*(e.tolist() for e in said), strict=True)
    ]
    standing = dict(zip(runs.judgement.tolist(), runs.precedence.tolist(), strict=True))
    own = select(Run.judgement).filter_by(round_id=reading.round_id, rater_id=reading.rater_id)
    first = {file.recording.id: file.first for file in time.files}
    for row in session.execute(select(Extent.__table__).where(Extent.judgement.in_(own))):
        ends = (row.first_recording, row.first_index), (row.last_recording, row.last_index)
        if row.judgement in standing and all(name in first for name, _ in ends):
            low, high = sorted(first[name] + index for name, index in ends)
            strokes.append((standing[row.judgement], row.place, row.class_id, low, high + 1))
    pinned, checked = np.full(len(time), NO_CLASS), np.zeros(len(time), bool)
    strokes.sort()
    bounds = np.searchsorted(time.position, [stroke[3:] for stroke in strokes]).tolist()
    for (_, place, class_id, *_), (low, high) in zip(strokes, bounds, strict=True):
        pinned[low:high] = column[class_id]
        checked[low:high] |= place < MAX_EXTENTS
    return pinned, checked


def _other_blindfold(session: Session, reading: Reading) -> Blindfold:
    """A filled timeline would give away the model's view of the items of other blind rounds."""
    items = select(RoundItem.recording_id, RoundItem.segment_index).join(Assignment).join(Round)
    items = items.where(Round.state == RoundState.OPEN, Round.blind, Round.kind != READ)
    rows = session.execute(items.where(Assignment.rater_id == reading.rater_id))
    return Blindfold((name, index) for name, index in rows)


def _names(session: Session) -> tuple[tuple[str, ...], tuple[str, ...]]:
    classes = all_classes(session)
    return tuple(each.name for each in classes), tuple(each.counts_as for each in classes)


@lru_cache(maxsize=16)
def _filler(
    store: Store, token: str, files: tuple[LaidFile, ...], counts_as: tuple[str, ...]
) -> Filler:
    time = valid_time(store, files)
    return Filler(read_groundwork(store, token, time), counts_as, time.begins)
