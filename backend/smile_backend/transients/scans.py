"""The job that searches every recording with the newest detector."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.service import enqueue
from smile_backend.jobs.tables import Job
from smile_backend.models.lookup import newest_model
from smile_backend.models.sweeping import Sweep, is_unchanged
from smile_backend.models.tables import Model
from smile_backend.recordings.tables import Recording
from smile_backend.transients.tables import Scan
from smile_core.errors import ConflictError
from smile_core.predictions import predictions_folder
from smile_core.recording import StoredRecording
from smile_workers.models.transients.declaration import NAME
from smile_workers.models.transients.scanning import scan_hours

_KEPT_DETECTORS = 2


def newest_detector(session: Session) -> Model:
    if (model := newest_model(session, NAME)) is None:
        raise ConflictError(
            "There is no transients model, so no detections. Train one on the Models page, or "
            "with `smile train --model transients`. It needs no marks."
        )
    return model


def is_voting(model: Model) -> bool:
    return bool(model.settings["predict"] == "voting")


def enqueue_scan(session: Session) -> Job:
    newest_detector(session)  # Refuses if there is none.
    return enqueue(session, "scan", {})


def follow_with_scan(context: JobContext, session: Session) -> None:
    if newest_model(session, NAME):
        context.follow_with(session, "scan", {})


def scanned(session: Session, model: Model) -> set[str]:
    """The ids of the recordings that the detector has searched as they are now."""
    rows = select(Scan.recording_id).join(Recording).where(Scan.revision == Recording.revision)
    return set(session.scalars(rows.where(Scan.model_id == model.id)))


def run(context: JobContext) -> dict[str, Any]:
    """Does only what is missing."""
    _discard_old_detections(context)
    with context.home.read() as session:
        if (model := newest_model(session, NAME)) is None:
            return {}
        done = scanned(session, model)
        wanted = [row.stored for row in EVERYTHING.all_recordings(session) if row.id not in done]
    sweep = Sweep(context, "Finding discharges", "could not be searched for discharges")
    for finished in sweep.over(wanted, scan_hours, model.stored, is_voting(model)):
        if not _commit(context, model, finished):
            return {}
    sweep.raise_failure()
    return {}


def _commit(context: JobContext, model: Model, finished: Iterable[StoredRecording]) -> bool:
    """False once there is a newer detector, whose own job takes over."""
    with context.write() as session:
        for recording in finished:
            if is_unchanged(session, recording):
                session.merge(
                    Scan(recording_id=recording.id, model_id=model.id, revision=recording.revision)
                )
        return (newest_model(session, NAME) or model).id == model.id


def _discard_old_detections(context: JobContext) -> None:
    """Rows go first, so that none lacks its files."""
    kept = select(Model.id).where(Model.kind == NAME).order_by(Model.id.desc())
    old = select(Scan, Recording, Model).select_from(Scan).join(Recording).join(Model)
    old = old.where(Scan.model_id.not_in(kept.limit(_KEPT_DETECTORS).correlate(None)))
    with context.write() as session:
        rows = session.execute(old).all()
        for scan, _, _ in rows:
            session.delete(scan)
    for _, recording, model in rows:
        context.store.delete_folder(predictions_folder(recording.stored, model.stored))
