"""Signing a reading, which makes the rest of its timeline accepted time, and taking that back."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from uuid import uuid4

import numpy as np
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from smile_backend.access.reading_tables import Reading
from smile_backend.access.scope import Scope
from smile_backend.access.tables import Round, RoundState
from smile_backend.accounts.audit import record
from smile_backend.classes.service import all_classes
from smile_backend.home import Home
from smile_backend.labels.appending import NewJudgement, NewRun, append, last_sequence, note_change
from smile_backend.labels.extents import add_extents, extents_of
from smile_backend.labels.schemas import Seen
from smile_backend.labels.tables import PRECEDENCE_STEP, Judgement, LabelSource, Run
from smile_backend.labels.votes import Runs
from smile_backend.patients.episodes import Decided
from smile_backend.patients.timing import patient_time
from smile_backend.readings.lookup import open_reading, own_reading
from smile_backend.readings.schemas import Contradiction, Signature, SigningPreview
from smile_backend.readings.showing import extent_of
from smile_backend.readings.timelines import (
    Draft,
    classes_on_rows,
    draft_of,
    own_evidence,
    positions_of,
)
from smile_backend.recordings.tables import Recording
from smile_backend.schema import now
from smile_core.arrays import Bools, Ints
from smile_core.decoding import NO_CLASS
from smile_core.errors import ConflictError, InvalidError
from smile_core.intervals import RECORDING_STRIDE, expand, join_equal
from smile_core.patient_time import ValidTime

_CHANGED = "The timeline has changed since this summary was made. Look at it again, and sign."


@dataclass(frozen=True)
class _Signing:
    draft: Draft
    standing: Runs
    """All the reader's on this patient that are not undone, in any round or none."""
    voted: Ints
    """For each row, the class of their vote."""

    @classmethod
    def of(cls, home: Home, session: Session, scope: Scope, reading: Reading) -> "_Signing":
        time = patient_time(home.store, session, scope, reading.patient_id)
        evidence = own_evidence(session, scope, reading, time)
        voted = classes_on_rows(session, time, evidence.votes)
        return cls(draft_of(home.store, session, scope, reading, time), evidence.pieces.runs, voted)

    @property
    def digest(self) -> str:
        said = np.stack([self.draft.time.position, self.draft.labels, self.voted])
        return hashlib.sha256(said.tobytes()).hexdigest()

    def contradictions(self) -> list[Contradiction]:
        labels, names = self.draft.labels, self.draft.names
        differs = (self.voted >= 0) & (labels >= 0) & (self.voted != labels)
        pairs = np.where(differs, self.voted * len(names) + labels, NO_CLASS)
        runs = self.draft.time.episodes(pairs, ())
        return [
            Contradiction(start=a, stop=b, vote=names[vote], timeline=names[label])
            for a, b, pair in zip(runs.start, runs.stop, runs.label.tolist(), strict=True)
            for vote, label in [divmod(pair, len(names))]
        ]

    def rows_replaced(self, starts: list[int]) -> Bools:
        found = {each.start: each.stop for each in self.contradictions()}
        if unknown := set(starts) - found.keys():
            raise InvalidError(f"No contradiction starts at {min(unknown)}. Use the preview's.")
        rows, stops = np.zeros(len(self.voted), bool), [found[start] for start in starts]
        rows[self.draft.time.rows_of(np.array(starts, int), np.array(stops, int))[1]] = True
        return rows

    def signed(self, replaced: Bools) -> Decided:
        seen, draft = (self.voted >= 0) & ~replaced, self.draft
        labels = np.where(seen, self.voted, draft.labels)
        return Decided(draft.time, labels, draft.names, draft.counts_as, seen)


def preview(
    home: Home, scope: Scope, reading_id: int, replace: Sequence[int] = ()
) -> SigningPreview:
    with home.read() as session:
        signing = _Signing.of(home, session, scope, _unsigned(session, scope, reading_id))
    found = signing.contradictions()
    starts = sorted({each.start for each in found}.intersection(replace))
    return SigningPreview(
        digest=signing.digest,
        extent=extent_of(signing.signed(signing.rows_replaced(starts))),
        contradictions=found,
        unchecked=signing.draft.walk().urgent,
    )


def sign(home: Home, scope: Scope, reading_id: int, signature: Signature) -> None:
    """The timeline is worked out before the write, which must be short."""
    with home.read() as session:
        reading = _unsigned(session, scope, reading_id)
        signing, last = _Signing.of(home, session, scope, reading), _last_run(session, reading)
        class_ids = [each.id for each in all_classes(session)]
    if signing.digest != signature.digest:
        raise ConflictError(_CHANGED)
    replaced = signing.rows_replaced(signature.replace)
    signed = signing.signed(replaced)
    if not (signed.labels >= 0).any():
        raise ConflictError("The timeline is empty, so there is nothing to sign. Answer a window.")
    undos = list(_undos(reading, signed.time, signing.standing, replaced))
    accepted = list(_accepted(reading, signed, class_ids))
    with home.write() as session:
        reading = _unsigned(session, scope, reading_id)
        if _last_run(session, reading) != last:
            raise ConflictError(_CHANGED)
        reading.signed_at, reading.signed_after = now(), last_sequence(session)
        append(session, [*undos, *accepted])
        reading.signed_through = last_sequence(session)
        record(session, scope.account, "reading.sign", str(reading.id))
        waiting = select(Reading.id).filter_by(round_id=reading.round_id, signed_at=None)
        if session.scalar(waiting) is None:
            close_readings(session, session.get_one(Round, reading.round_id))


def close_readings(session: Session, round_: Round) -> dict[str, int]:
    """Votes stay. What is not signed by now accepts nothing."""
    round_.state, round_.closed_at = RoundState.CLOSED, now()
    round_.labels_through = last_sequence(session)
    note_change(session, session.scalars(select(Run.recording_id).filter_by(round_id=round_.id)))
    signed = session.scalars(select(Reading.signed_at).filter_by(round_id=round_.id)).all()
    return {"round": round_.id, "readings": len(signed), "signed": sum(map(bool, signed))}


def give_up(session: Session, scope: Scope, reading_id: int) -> None:
    round_ = session.get_one(Round, _unsigned(session, scope, reading_id).round_id)
    if not round_.settings["alone"]:
        raise ConflictError(f"This reading was assigned. Ask ML staff to close round {round_.id}.")
    close_readings(session, round_)
    record(session, scope.account, "round.close", str(round_.id))


def reopen(session: Session, scope: Scope, reading_id: int) -> None:
    """Takes back the accepted time, and gives again the votes that signing replaced."""
    reading = own_reading(session, scope, reading_id)
    round_ = session.get_one(Round, reading.round_id)
    if round_.close_job_id and not round_.takes_votes:
        raise ConflictError(f"ML staff have closed round {round_.id}. Ask them to reopen it.")
    if open_reading(session, scope, reading.patient_id, reading.rater_id) not in (None, reading):
        raise ConflictError("You have begun another reading of this patient. Sign that one first.")
    if reading.signed_at:
        _take_back(session, reading)
    reading.signed_at = reading.signed_after = reading.signed_through = None
    reading.revised |= round_.blind and round_.state == RoundState.CLOSED
    round_.state, round_.closed_at, round_.labels_through = RoundState.OPEN, None, None
    note_change(session, session.scalars(select(Run.recording_id).filter_by(round_id=round_.id)))
    record(session, scope.account, "reading.reopen", str(reading.id))


def _unsigned(session: Session, scope: Scope, reading_id: int) -> Reading:
    reading = own_reading(session, scope, reading_id)
    if reading.signed_at:
        raise ConflictError("This reading is signed already. Reopen it to change it.")
    round_ = session.get_one(Round, reading.round_id)
    if not round_.takes_votes:
        if round_.close_job_id is None:
            raise ConflictError("You have given up this reading. Reopen it to go on.")
        raise ConflictError(f"Round {reading.round_id} is closed. Ask ML staff to reopen it.")
    return reading


def _last_run(session: Session, reading: Reading) -> int | None:
    own = select(func.max(Run.sequence)).join(Recording).where(Run.rater_id == reading.rater_id)
    return session.scalar(own.where(Recording.patient_id == reading.patient_id))


def _run(time: ValidTime, start: int, stop: int, cancels: int | None = None) -> NewRun:
    """From positions of the evidence."""
    number, first = divmod(start, RECORDING_STRIDE)
    recording = time.files[number].recording
    return NewRun(recording.id, first, first + stop - start, recording.revision, cancels)


def _accepted(reading: Reading, signed: Decided, class_ids: list[int]) -> Iterator[NewJudgement]:
    """A judgement a class."""
    time, rows = signed.time, (signed.labels >= 0) & ~signed.reviewed
    start, labels = (time.file * RECORDING_STRIDE + time.index)[rows], signed.labels[rows]
    first, stop = join_equal(start, start + 1, labels)
    for label in np.unique(labels).tolist():
        own = labels[first] == label
        bounds = zip(start[first][own].tolist(), stop[own].tolist(), strict=True)
        runs = [_run(time, *each) for each in bounds]
        act = (uuid4(), reading.rater_id, class_ids[label], LabelSource.ACCEPTED, runs)
        yield NewJudgement(*act, reading.round_id)


def _undos(reading: Reading, time: ValidTime, runs: Runs, rows: Bools) -> Iterator[NewJudgement]:
    """Of all that the reader has said there, or an older vote would come back."""
    start, stop = positions_of(time, runs)
    run, position = expand(start, stop)
    chosen = np.isin(position, time.position[rows])
    run, at = run[chosen], (position + (runs.start - start)[run])[chosen]
    first, stops = join_equal(at, at + 1, run)
    by_round = defaultdict(list)
    for own, low, high in zip(run[first].tolist(), at[first].tolist(), stops.tolist(), strict=True):
        by_round[int(runs.round_id[own])].append(_run(time, low, high, int(runs.sequence[own])))
    for round_id, parts in by_round.items():
        yield NewJudgement(
            uuid4(), reading.rater_id, None, LabelSource.DIRECT, parts, round_id or None
        )


def _take_back(session: Session, reading: Reading) -> None:
    bounds = Run.sequence > reading.signed_after, Run.sequence <= reading.signed_through
    undone, replaced = [], defaultdict(list)
    for run in session.scalars(select(Run).where(*bounds).order_by(Run.sequence)).all():
        place = run.recording_id, run.first_index, run.stop_index
        if run.cancels is None:
            undone.append(NewRun(*place, run.revision, run.sequence))
        else:
            replaced[run.cancels].append(place)
    if undone:
        act = (uuid4(), reading.rater_id, None, LabelSource.ACCEPTED, undone, reading.round_id)
        append(session, [NewJudgement(*act)])
    for number, places in sorted(replaced.items()):
        run, sequence = session.get_one(Run, number), last_sequence(session) + 1
        judgement = session.get_one(Judgement, run.judgement)
        again = NewJudgement(
            *(uuid4(), run.rater_id, run.class_id, LabelSource(run.source)),
            runs=[NewRun(*place, run.revision) for place in places],
            round_id=run.round_id,
            precedence=run.precedence or run.sequence * PRECEDENCE_STEP,
            details={
                name: getattr(judgement, name) for name in [*Seen.model_fields, "descriptors"]
            },
        )
        append(session, [again])
        add_extents(session, sequence, extents_of(session, run.judgement))
