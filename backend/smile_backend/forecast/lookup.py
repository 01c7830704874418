"""Finding the forecast in use, and the recordings that it has been run over."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.forecast.tables import RiskTrack
from smile_backend.models.lookup import newest_model
from smile_backend.models.tables import Model
from smile_backend.recordings.tables import Recording


def forecast_model(session: Session) -> Model | None:
    return newest_model(session, "forecast")


def tracked_recordings(session: Session, model: Model) -> set[str]:
    rows = select(Recording.id).join(RiskTrack).where(RiskTrack.model_id == model.id)
    return set(session.scalars(rows.where(RiskTrack.revision == Recording.revision)))


def track_model(session: Session, recording: Recording) -> Model | None:
    """Whose risk is stored. An older forecast's stays until the newest has replaced it."""
    track = session.get(RiskTrack, recording.id)
    if track is None or track.revision != recording.revision:
        return None
    return session.get(Model, track.model_id)
