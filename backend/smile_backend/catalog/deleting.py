"""Deleting a recording, which hides it, keeps its labels and retires its id."""

from sqlalchemy.orm import Session

from smile_backend.accounts.audit import record
from smile_backend.accounts.tables import Account
from smile_backend.jobs.service import enqueue
from smile_backend.jobs.tables import Job
from smile_backend.recordings.lookup import DELETION, get_recording
from smile_backend.schema import now


def delete_recording(session: Session, recording_id: str, account: Account | None) -> Job:
    """Returns the job that takes its points off the map."""
    get_recording(session, recording_id).deleted_at = now()
    record(session, account, DELETION, recording_id)
    return enqueue(session, "refresh", {"predict": False}, account)
