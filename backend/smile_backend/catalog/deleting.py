"""Deleting a recording, which hides it, keeps its labels and retires its id."""

from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.accounts.audit import record
from smile_backend.jobs.service import enqueue
from smile_backend.jobs.tables import Job
from smile_backend.recordings.tables import DELETION
from smile_backend.schema import now


def delete_recording(session: Session, scope: Scope, recording_id: str) -> Job:
    """Returns the job that takes its points off the map."""
    scope.recording(session, recording_id).deleted_at = now()
    record(session, scope.account, DELETION, recording_id)
    return enqueue(session, "refresh", {"predict": False}, scope.account)
