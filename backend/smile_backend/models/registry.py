"""Listing models, and choosing the current one."""

from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.accounts.audit import record
from smile_backend.accounts.tables import Account
from smile_backend.jobs.service import enqueue
from smile_backend.jobs.tables import Job
from smile_backend.models.lookup import current_model
from smile_backend.models.recipes import require_classifier
from smile_backend.models.schemas import ModelOut, Scores
from smile_backend.models.tables import Model
from smile_backend.schema import now
from smile_core.errors import NotFoundError


def get_model(session: Session, model_id: int) -> Model:
    model = session.get(Model, model_id)
    if model is None:
        raise NotFoundError(f"There is no model {model_id}. See the list of models for their ids.")
    return model


def describe_models(session: Session, account: Account | None = None) -> list[ModelOut]:
    """The newest first."""
    current = current_model(session)
    fields = ModelOut.model_fields.keys() - {"current"}
    described = [
        ModelOut(current=model is current, **{name: getattr(model, name) for name in fields})
        for model in session.scalars(select(Model).order_by(Model.id.desc()))
    ]
    return described if account is None or account.sites is None else list(map(_shared, described))


def _shared(model: ModelOut) -> ModelOut:
    """Without what tells of the patients that it learned from or was scored on."""
    settings = {k: v for k, v in model.settings.items() if isinstance(v, bool) or k == "preset"}
    blank = {
        "settings": settings | {"trained_on": "the labels of all sites"},
        "variant": model.kind if model.settings.get("patient") else model.variant,
        "scores": Scores(),
        "seen_erased_patient": False,
    }
    return model.model_copy(update=blank)


def make_current(session: Session, model: Model) -> None:
    current = current_model(session)
    if current is not model:
        moments = [now()]
        if current and current.made_current_at:
            # The clock that dated the current model may have been ahead of this one.
            moments.append(current.made_current_at + timedelta(milliseconds=1))
        model.made_current_at = max(moments)


def use_model(session: Session, model_id: int, account: Account | None = None) -> Job:
    """Make a model current, and queue the job that brings predictions and the map in line."""
    model = get_model(session, model_id)
    require_classifier(model.kind)
    make_current(session, model)
    record(session, account, "model.use", str(model_id))
    return enqueue(session, "refresh", {"model": model_id}, account)
