"""Running the newest forecast over every recording that lacks its risk track."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy.orm import Session

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.forecast.lookup import forecast_model, track_model, tracked_recordings
from smile_backend.forecast.tables import RiskTrack
from smile_backend.jobs.context import JobContext
from smile_backend.models.sweeping import Sweep, is_unchanged
from smile_backend.models.tables import Model
from smile_backend.recordings.tables import Recording
from smile_core.predictions import predictions_folder
from smile_core.recording import StoredRecording
from smile_workers.models.forecast.tasks import write_hours


def follow_with_forecast(context: JobContext, session: Session) -> None:
    if forecast_model(session):
        context.follow_with(session, "forecast", {})


def run(context: JobContext) -> dict[str, Any]:
    with context.home.read() as session:
        if (model := forecast_model(session)) is None:
            return {}
        tracked = tracked_recordings(session, model)
        wanted = [row.stored for row in EVERYTHING.all_recordings(session) if row.id not in tracked]
    sweep = Sweep(context, "Forecasting seizures", "has no risk track")
    for finished in sweep.over(wanted, write_hours, model.stored):
        if finished and not _commit(context, model, finished):
            break
    sweep.raise_failure()
    return {}


def _commit(context: JobContext, model: Model, finished: Iterable[StoredRecording]) -> bool:
    """False once there is a newer forecast, whose own job takes over."""
    replaced = []
    with context.write() as session:
        for recording in finished:
            if not is_unchanged(session, recording):
                continue
            earlier = track_model(session, session.get_one(Recording, recording.id))
            if earlier and earlier.id != model.id:
                replaced.append(predictions_folder(recording, earlier.stored))
            session.merge(
                RiskTrack(recording_id=recording.id, model_id=model.id, revision=recording.revision)
            )
        newest = forecast_model(session)
    for folder in replaced:
        context.store.delete_folder(folder)
    return newest is not None and newest.id == model.id
