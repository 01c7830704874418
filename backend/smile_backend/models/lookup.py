"""Finding the current model and its predictions."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.models.tables import ImportedScores, Model, Scoring
from smile_backend.recordings.tables import Recording


def current_model(session: Session) -> Model | None:
    made_current = select(Model).where(Model.made_current_at.is_not(None))
    return session.scalar(made_current.order_by(Model.made_current_at.desc()).limit(1))


def newest_model(session: Session, kind: str) -> Model | None:
    return session.scalar(
        select(Model).where(Model.kind == kind).order_by(Model.id.desc()).limit(1)
    )


def scorings(session: Session, scope: Scope, model: Model) -> dict[str, Scoring]:
    """By recording id, for the recordings that the model has scored as they are now."""
    rows = select(Scoring).join(Recording).where(Scoring.model_id == model.id, scope.recordings)
    rows = rows.where(Scoring.revision == Recording.revision)
    return {row.recording_id: row for row in session.scalars(rows)}


def scoring_of(session: Session, model: Model, recording: Recording) -> Scoring | None:
    scoring = session.get(Scoring, (model.id, recording.id))
    return scoring if scoring and scoring.revision == recording.revision else None


def covered_recordings(session: Session, model: Model) -> set[str]:
    """Those for which a table from outside, or a head on one, has any prediction."""
    own = ImportedScores.token.in_(model.stored.imports)
    return set(session.scalars(select(ImportedScores.recording_id).where(own)))


def how_to_score(model: Model) -> str:
    """The remedy for recordings that lack the model's predictions."""
    if model.stored.imports:
        return "It is an imported table: import their rows under its name, or wait for its job."
    return f"Wait for its job, or start one with `smile models use {model.id}`."
