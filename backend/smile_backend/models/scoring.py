"""Scoring recordings with the current model: representatives first, then every segment.

So the map takes a new model's colours early. A new recording is scored in one pass, which is less
work in all.
"""

from collections import defaultdict
from typing import Any

import numpy as np
from sqlalchemy import delete, select

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.jobs.context import JobContext
from smile_backend.models.day_zero import day_zero_model
from smile_backend.models.lookup import covered_recordings, current_model, scorings
from smile_backend.models.sweeping import Sweep, is_unchanged
from smile_backend.models.tables import Model, Scoring
from smile_backend.recordings.tables import Recording
from smile_core.errors import DamagedError
from smile_core.predictions import predictions_folder, write_representatives
from smile_core.recording import StoredRecording
from smile_workers.models.kinds import DEFAULT_KIND
from smile_workers.models.scoring import (
    Scored,
    every_segment,
    in_one_pass,
    representatives,
    score_hours,
)

# Up to here, a second pass over a recording costs more than scoring all of it in the first.
_SHORT_SEGMENTS = 150
_KEPT_MODELS = 2
_DISCARD_BATCH = 500
_FAILING = "could not be scored"
_EVERY_SEGMENT = "Scoring every segment"


def score_representatives(context: JobContext, finish_new: bool = False) -> list[DamagedError]:
    """Score the recordings that the current model has not seen, and return why any failed.

    Short ones are scored whole. With `finish_new`, so are those that no model has scored.
    """
    day_zero_model(context.home)
    with context.home.read() as session:
        known = set(session.scalars(select(Scoring.recording_id).distinct()))
    _discard_old_predictions(context)
    with context.home.read() as session:
        if (model := current_model(session)) is None:
            return []
        scored = scorings(session, EVERYTHING, model)
        wanted = [row.stored for row in EVERYTHING.all_recordings(session) if row.id not in scored]
        if model.stored.imports:
            covered = covered_recordings(session, model)
            wanted = [recording for recording in wanted if recording.id in covered]
    new = {each.id for each in wanted} - known if finish_new and _reads_context(model) else set()
    by_wholeness = defaultdict(list)
    for each in wanted:
        by_wholeness[each.id in new or each.segments <= _SHORT_SEGMENTS].append(each)
    failures: list[DamagedError] = []
    for whole, recordings in sorted(by_wholeness.items()):
        sweep = Sweep(context, _EVERY_SEGMENT if whole else "Scoring the map's points", _FAILING)
        scorer = in_one_pass if whole else representatives
        for finished in sweep.over(recordings, score_hours, model.stored, scorer):
            for recording, hours in finished.items():
                _keep_representatives(context, model, recording, hours)
            if not _commit(context, model, finished, complete=whole):
                return failures + sweep.failures
        failures += sweep.failures
    return failures


def _reads_context(model: Model) -> bool:
    """Then its representatives alone need all the samples, and cost nearly half of the whole."""
    return model.kind == DEFAULT_KIND or bool(model.settings.get("input", {}).get("preset"))


def _keep_representatives(
    context: JobContext, model: Model, recording: StoredRecording, hours: list[Scored]
) -> None:
    judged = [hour.representatives for hour in hours if hour.representatives]
    probabilities = np.concatenate([each.probabilities for each in judged])
    features = np.concatenate([each.features for each in judged])
    write_representatives(context.store, recording, model.stored, probabilities, features)


def score_segments(context: JobContext) -> dict[str, Any]:
    """Score every segment of the recordings that the current model has not finished."""
    with context.home.read() as session:
        if (model := current_model(session)) is None:
            return {}
        begun = {
            name for name, row in scorings(session, EVERYTHING, model).items() if not row.complete
        }
        wanted = [row.stored for row in EVERYTHING.all_recordings(session) if row.id in begun]
    sweep = Sweep(context, _EVERY_SEGMENT, _FAILING)
    for finished in sweep.over(wanted, score_hours, model.stored, every_segment):
        if not _commit(context, model, finished, complete=True):
            break
    sweep.raise_failure()
    return {}


def _commit(
    context: JobContext,
    model: Model,
    finished: dict[StoredRecording, list[Scored]],
    complete: bool,
) -> bool:
    """False once the model is no longer current: the job that replaced it takes over."""
    with context.write() as session:
        current = current_model(session)
        if current is None or current.made_current_at != model.made_current_at:
            return False
        if current.stored != model.stored:  # Its table was extended.
            return False
        for recording, hours in finished.items():
            # A round's start may score the representatives while a refresh scores everything.
            kept = session.get(Scoring, (current.id, recording.id))
            is_done = kept and kept.complete and kept.revision == recording.revision
            if is_unchanged(session, recording) and not is_done:
                shares = sum(hour.segments_by_class for hour in hours) / recording.segments
                scoring = Scoring(
                    model_id=current.id,
                    recording_id=recording.id,
                    revision=recording.revision,
                    complete=complete,
                    shares=dict(zip(current.classes, np.asarray(shares).tolist(), strict=True)),
                )
                session.merge(scoring)
    return True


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
