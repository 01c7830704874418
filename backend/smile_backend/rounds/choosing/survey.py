"""What the database knows of the recordings that a round is chosen from."""

import math
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.tables import Round, RoundItem, RoundState
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.labels.tables import Run
from smile_backend.labels.votes import read_evidence
from smile_backend.models.lookup import current_model, scorings
from smile_backend.rounds.request import RoundPlan
from smile_core.arrays import Ints
from smile_core.classes import Part
from smile_core.errors import InvalidError
from smile_core.store import Store
from smile_core.targets import Targets
from smile_workers.selection import tasks
from smile_workers.selection.candidates import Population
from smile_workers.selection.gathering import CandidateSource, Gatherer

_MAX_BATCHES = 32
_MIN_BATCH_STRETCHES = 50_000
_NOTHING = np.zeros(0, np.int64)


def survey(
    session: Session,
    store: Store,
    population: Population,
    plan: RoundPlan,
    targets: Targets,
    needs_model: bool,
) -> tuple[Gatherer, list[CandidateSource]]:
    parts = plan.scope.patient_parts(session)
    recordings = [
        r for r in plan.scope.all_recordings(session) if plan.part in (None, parts[r.patient_id])
    ]
    model = None if population is Population.ANY_SEGMENT else current_model(session)
    scored = scorings(session, plan.scope, model) if model else {}
    if needs_model and model is None:
        raise InvalidError(f"A {plan.kind} round needs a model. Train one, or start a teach round.")
    # The embeddings of a table from outside are worth leaving out the few recordings that it lacks.
    covered = sum(recording.stretches for recording in recordings if recording.id in scored)
    embeds = model and model.stored.imports and model.stored.embedding_width
    if needs_model or (embeds and 2 * covered >= sum(each.stretches for each in recordings)):
        recordings = [recording for recording in recordings if recording.id in scored]
    elif any(recording.id not in scored for recording in recordings):
        model = None
    rows = _rows_by_recording(targets, fresh_only=population is Population.LABELED)
    if population is Population.LABELED:
        recordings = [recording for recording in recordings if len(rows[recording.id])]
    stretches: Counter[str] = Counter()
    for recording in recordings:
        stretches[recording.patient_id] += recording.stretches
    patients = {patient: number for number, patient in enumerate(stretches)}
    labels = targets.distribution.argmax(axis=1)
    weighed = targets.distribution * (targets.weight * targets.votes)[:, None].astype(np.float32)
    sources = [
        CandidateSource(
            recording=recording.stored,
            number=number,
            patient=patients[recording.patient_id],
            part=list(Part).index(parts[recording.patient_id]),
            patient_stretches=stretches[recording.patient_id],
            fully_scored=recording.id in scored and scored[recording.id].complete,
            labeled=targets.index[rows[recording.id]],
            labels=labels[rows[recording.id]],
            votes=weighed[rows[recording.id]],
            barred=_NOTHING,
        )
        for number, recording in enumerate(recordings)
    ]
    share = min(1.0, tasks.SHORTLIST / max(sum(r.segments for r in recordings), 1))
    stored = model.stored if model else None
    return Gatherer(store, population, targets.classes, stored, share), sources


def coverage_notes(gatherer: Gatherer) -> list[str]:
    """For a round that was chosen by the predictions of a table from outside."""
    note = "The current model is an imported table, so only EEG that it covers could be chosen."
    return [note] if gatherer.model and gatherer.model.imports else []


def _rows_by_recording(targets: Targets, fresh_only: bool) -> defaultdict[str, Ints]:
    """With `fresh_only`, without the segments that a closed round has reviewed."""
    rows = np.flatnonzero(~(targets.relabeled & fresh_only))
    bounds = np.searchsorted(targets.recording[rows], np.arange(len(targets.recordings) + 1))
    found = {
        recording.id: rows[bounds[number] : bounds[number + 1]]
        for number, recording in enumerate(targets.recordings)
    }
    return defaultdict(lambda: _NOTHING, found)


def barred_segments(
    session: Session, rater_ids: list[int], outside_rounds: bool
) -> dict[str, Ints]:
    """By recording, the items of open rounds and what these raters have judged."""
    own = [Run.rater_id.in_(rater_ids)]
    judged = read_evidence(session, EVERYTHING, None, only=own, spread=None)
    votes = judged.votes if outside_rounds else judged.votes.select(judged.votes.round_id > 0)
    indices = defaultdict(set)
    for _, recording_id, index in judged.segments(votes):
        indices[recording_id].add(index)
    waiting = select(RoundItem.recording_id, RoundItem.segment_index).join(Round)
    for recording_id, index in session.execute(waiting.where(Round.state == RoundState.OPEN)):
        indices[recording_id].add(index)
    return {recording_id: np.array(sorted(found)) for recording_id, found in indices.items()}


def in_batches(
    sources: list[CandidateSource], barred: dict[str, Ints]
) -> list[list[CandidateSource]]:
    """A task's worth each, with the segments that must not be asked."""
    sources = [replace(s, barred=barred.get(s.recording.id, _NOTHING)) for s in sources]
    stretches = sum({source.patient: source.patient_stretches for source in sources}.values())
    count = min(_MAX_BATCHES, len(sources), math.ceil(stretches / _MIN_BATCH_STRETCHES))
    return [sources[batch::count] for batch in range(count)]
