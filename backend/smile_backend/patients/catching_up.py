"""The job that gives trends and episodes to recordings from before Smile had them."""

from typing import Any

from sqlalchemy import exists, select, update

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.home import Home
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.service import enqueue
from smile_backend.jobs.tables import UNFINISHED, Job
from smile_backend.models.batching import batches
from smile_backend.patients.summaries import update_summaries
from smile_backend.recordings.tables import Recording
from smile_core.errors import DamagedError
from smile_core.keys import SEGMENTS_PER_HOUR
from smile_workers.trends import store_each

_LACKING = EVERYTHING.recordings, Recording.has_trends.is_(False)
_FILE_OVERHEAD_SEGMENTS = 30


def ask_for_trends(home: Home) -> None:
    """Queue the job if a recording needs it, and it is not queued already."""
    is_queued = exists().where(Job.kind == "trends", Job.state.in_(UNFINISHED))
    is_due = select(exists().where(*_LACKING) & ~is_queued)
    with home.read() as session:
        if not session.scalar(is_due):
            return
    with home.write() as session:
        if session.scalar(is_due):
            enqueue(session, "trends", {})


def run(context: JobContext) -> dict[str, Any]:
    with context.home.read() as session:
        wanted = [row.stored for row in session.scalars(select(Recording).where(*_LACKING))]
    groups = batches(wanted, lambda r: r.segments + _FILE_OVERHEAD_SEGMENTS, SEGMENTS_PER_HOUR)
    failures = []
    outcomes = context.run_each(store_each, ((context.store, group) for group in groups))
    for done, (position, faults) in enumerate(outcomes, 1):
        with context.write() as session:
            for recording, fault in zip(groups[position], faults, strict=True):
                same = Recording.id == recording.id, Recording.revision == recording.revision
                if fault is None:
                    session.execute(update(Recording).where(*same).values(has_trends=True))
                elif session.scalar(select(exists().where(*same))):
                    failures.append(DamagedError(f"{recording.id} has no trends. {fault}"))
        context.report(done / len(groups), "Computing trends")
    update_summaries(context)
    if failures:
        raise failures[0]
    return {"recordings": len(wanted)}
