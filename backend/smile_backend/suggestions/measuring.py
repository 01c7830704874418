"""Storing a long recording's biomarkers once, so that every refit is quick."""

from datetime import timedelta
from typing import Any

from sqlalchemy import or_, select
from sqlalchemy.orm import Session

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.tables import Account
from smile_backend.home import Home
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.service import enqueue
from smile_backend.jobs.tables import UNFINISHED, Job, JobState
from smile_backend.schema import now
from smile_core.errors import UnavailableError
from smile_core.recording import StoredRecording
from smile_workers.models.features.levels import store_levels, unmeasured_hours

# A page that keeps asking must hear of a failure, and not start the job over and over.
_PAUSE_AFTER_FAILURE = timedelta(minutes=1)


def have_measured(home: Home, account: Account, recording: StoredRecording) -> bool:
    """Whether the recording is ready. If not, a job is seeing to it."""
    if not unmeasured_hours(home.store, recording):
        return True
    with home.write() as session:
        job = _recent_job(session, recording)
        if job is None:
            enqueue(session, "measure", {"recording": recording.id}, account)
        elif job.state == JobState.FAILED:
            raise UnavailableError(f"The recording could not be measured. {job.error}")
    return False


def run(context: JobContext) -> dict[str, Any]:
    with context.home.read() as session:
        recording = EVERYTHING.recording(session, context.arguments["recording"]).stored
    hours = unmeasured_hours(context.store, recording)
    calls = ((context.store, recording, *hour) for hour in hours)
    for done, _ in enumerate(context.run_each(store_levels, calls), 1):
        context.report(done / len(hours), f"Measuring {recording.id}")
    return {"hours": len(hours)}


def _recent_job(session: Session, recording: StoredRecording) -> Job | None:
    failed = (Job.state == JobState.FAILED) & (Job.finished_at > now() - _PAUSE_AFTER_FAILURE)
    jobs = select(Job).where(Job.kind == "measure", or_(Job.state.in_(UNFINISHED), failed))
    return next(
        (j for j in session.scalars(jobs) if j.arguments["recording"] == recording.id), None
    )
