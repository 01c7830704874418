"""Scoring recordings with the current model: representatives first, then every segment."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from smile_backend.jobs.context import JobContext
from smile_backend.models.batching import batches
from smile_backend.models.day_zero import day_zero_model
from smile_backend.models.lookup import current_model, scorings
from smile_backend.models.tables import Model, Scoring
from smile_backend.recordings.lookup import all_recordings
from smile_backend.recordings.tables import Recording
from smile_core.errors import DamagedError
from smile_core.keys import SEGMENTS_PER_HOUR
from smile_core.predictions import predictions_folder, write_representatives
from smile_core.recording import StoredRecording
from smile_workers.models.scoring import (
    SHORT_SEGMENTS,
    Hour,
    Scored,
    Scorer,
    every_segment,
    representatives,
    score_hours,
)

_KEPT_MODELS = 2
_HOUR_OVERHEAD_SEGMENTS = 20
_DISCARD_BATCH = 500

_Finished = tuple[StoredRecording, list[Scored]]


def score_representatives(context: JobContext) -> list[DamagedError]:
    """Score the recordings that the current model has not seen, and return why any failed."""
    day_zero_model(context.home)
    _discard_old_predictions(context)
    with context.home.read() as session:
        if (model := current_model(session)) is None:
            return []
        scored = scorings(session, model)
        wanted = [row.stored for row in all_recordings(session) if row.id not in scored]
    run = _Run(context, model, representatives, "Scoring the map's points")
    for finished in run.over(wanted):
        for recording, hours in finished:
            judged = [hour.representatives for hour in hours if hour.representatives]
            probabilities = np.concatenate([each.probabilities for each in judged])
            features = np.concatenate([each.features for each in judged])
            write_representatives(context.store, recording, model.stored, probabilities, features)
        if not run.commit(finished, complete_up_to=SHORT_SEGMENTS):
            break
    return run.failures


def score_segments(context: JobContext) -> dict[str, Any]:
    """Score every segment of the recordings that the current model has not finished."""
    with context.home.read() as session:
        if (model := current_model(session)) is None:
            return {}
        begun = {name for name, row in scorings(session, model).items() if not row.complete}
        wanted = [row.stored for row in all_recordings(session) if row.id in begun]
    run = _Run(context, model, every_segment, "Scoring every segment")
    for finished in run.over(wanted):
        if not run.commit(finished):
            break
    if run.failures:
        raise run.failures[0]
    return {}


def hour_batches(recordings: list[StoredRecording]) -> list[list[Hour]]:
    hours = (Hour(each, *hour) for each in recordings for hour in each.hours())
    return batches(hours, lambda hour: hour.count + _HOUR_OVERHEAD_SEGMENTS, SEGMENTS_PER_HOUR)


class _Run:
    """One pass of a model over recordings, an hour or a handful of clips to a task."""

    def __init__(self, context: JobContext, model: Model, scorer: Scorer, message: str) -> None:
        self._context, self._model, self._scorer, self._message = context, model, scorer, message
        self.failures: list[DamagedError] = []

    def over(self, recordings: list[StoredRecording]) -> Iterator[list[_Finished]]:
        """After each task, the recordings that it finished, with their hours in order."""
        groups = hour_batches(recordings)
        shared = self._context.store, self._model.stored, self._scorer
        results = self._context.run_each(score_hours, ((*shared, each) for each in groups))
        partial: dict[str, dict[int, Scored]] = defaultdict(dict)
        for done, (position, outcomes) in enumerate(results, 1):
            self._context.report(done / len(groups), self._message)
            finished = []
            for hour, outcome in zip(groups[position], outcomes, strict=True):
                recording = hour.recording
                if isinstance(outcome, DamagedError):
                    self._note_failure(recording, outcome)
                    continue
                partial[recording.id][hour.first] = outcome
                if len(partial[recording.id]) * SEGMENTS_PER_HOUR >= recording.segments:
                    by_first = partial.pop(recording.id)
                    finished.append((recording, [by_first[first] for first in sorted(by_first)]))
            yield finished

    def commit(self, finished: list[_Finished], complete_up_to: float = np.inf) -> bool:
        """False once the model is no longer current: the job that replaced it takes over."""
        with self._context.write() as session:
            current = current_model(session)
            if current is None or current.made_current_at != self._model.made_current_at:
                return False
            for recording, hours in finished:
                if is_unchanged(session, recording):
                    shares = sum(hour.segments_by_class for hour in hours) / recording.segments
                    scoring = Scoring(
                        model_id=current.id,
                        recording_id=recording.id,
                        revision=recording.revision,
                        complete=recording.segments <= complete_up_to,
                        shares=dict(zip(current.classes, np.asarray(shares).tolist(), strict=True)),
                    )
                    session.merge(scoring)
        return True

    def _note_failure(self, recording: StoredRecording, error: DamagedError) -> None:
        """Files that went because the recording was replaced or deleted meanwhile are no fault."""
        with self._context.home.read() as session:
            if is_unchanged(session, recording):
                self.failures.append(DamagedError(f"{recording.id} could not be scored. {error}"))


def is_unchanged(session: Session, recording: StoredRecording) -> bool:
    row = session.get(Recording, recording.id)
    return row is not None and row.deleted_at is None and row.revision == recording.revision


def _discard_old_predictions(context: JobContext) -> None:
    """Keep those of the current model and the one before. Rows go first, so none lacks files."""
    latest = select(Model.id).where(Model.made_current_at.is_not(None))
    latest = latest.order_by(Model.made_current_at.desc()).limit(_KEPT_MODELS)
    old = select(Model, Recording).select_from(Scoring).join(Model).join(Recording)
    old = old.where(Scoring.model_id.not_in(latest.correlate(None))).limit(_DISCARD_BATCH)
    while True:
        with context.write() as session:
            pairs = session.execute(old).all()
            for model, recording in pairs:
                own = Scoring.model_id == model.id, Scoring.recording_id == recording.id
                session.execute(delete(Scoring).where(*own))
        for model, recording in pairs:
            context.store.delete_folder(predictions_folder(recording.stored, model.stored))
        if len(pairs) < _DISCARD_BATCH:
            return
