"""Claiming jobs. A job belongs to one attempt at a time, for as long as that renews its lease."""

from collections.abc import Collection
from datetime import timedelta

from sqlalchemy import ColumnElement, bindparam, or_, select, update
from sqlalchemy.orm import Session

from smile_backend.jobs.kinds import EVERY_LANE, KINDS
from smile_backend.jobs.service import finish, polled
from smile_backend.jobs.tables import UNFINISHED, Job, JobState
from smile_backend.schema import now
from smile_core.store import new_token

LEASE = timedelta(seconds=20)
MAX_ATTEMPTS = 3
# Dispatchers ask five times a second, and this alone nearly always settles it.
_UNHELD = select(Job.id).where(
    or_(*(Job.state == state for state in UNFINISHED)),
    or_(Job.lease_until.is_(None), Job.lease_until <= bindparam("now")),
)


def claimable(session: Session, among: ColumnElement[bool]) -> Job | None:
    """The oldest job whose lane is free, and that is queued or whose dispatcher has gone."""
    if session.connection().scalar(_UNHELD, {"now": now()}) is None:
        return None
    unfinished = polled().where(Job.state.in_(UNFINISHED), Job.kind.in_(KINDS))
    held = session.scalars(unfinished.where(Job.lease_until > now()))
    busy_lanes = {KINDS[job.kind].lane for job in held}
    if EVERY_LANE in busy_lanes:
        return None
    free_kinds = [name for name, kind in KINDS.items() if kind.lane not in busy_lanes]
    waiting = unfinished.where(among, Job.kind.in_(free_kinds))
    job = session.scalar(waiting.order_by(Job.id).limit(1))
    # Later jobs wait with one that needs every lane, or its turn might never come.
    return None if job and busy_lanes and KINDS[job.kind].lane == EVERY_LANE else job


def claim(session: Session, among: ColumnElement[bool]) -> Job | None:
    while job := claimable(session, among):
        if job.attempts < MAX_ATTEMPTS:
            _revoke_lane(session, KINDS[job.kind].lane)
            job.state, job.started_at, job.attempts = JobState.RUNNING, now(), job.attempts + 1
            job.lease, job.lease_until = new_token(), now() + LEASE
            session.refresh(job, ["arguments"])
            return job
        finish(
            job,
            JobState.FAILED,
            f"The process running this job stopped {MAX_ATTEMPTS} times. "
            "Look in its log for the cause, then retry the job.",
        )
    return None


def renew(session: Session, leases: Collection[str]) -> set[str]:
    """Extend the leases, and return those that are still held."""
    held = update(Job).where(Job.state == JobState.RUNNING, Job.lease.in_(leases))
    renewed = session.scalars(held.values(lease_until=now() + LEASE).returning(Job.lease))
    return {lease for lease in renewed if lease}


def release(job: Job) -> None:
    """Hand a job back for the next dispatcher, at no cost to its attempts."""
    job.state, job.attempts = JobState.QUEUED, max(job.attempts - 1, 0)
    job.lease = job.lease_until = None


def _revoke_lane(session: Session, lane: str) -> None:
    """A dispatcher that was only stalled must not wake up and write beside the new claim."""
    kinds = [
        name for name, kind in KINDS.items() if kind.lane == lane or EVERY_LANE in (kind.lane, lane)
    ]
    lapsed = update(Job).where(Job.state == JobState.RUNNING, Job.kind.in_(kinds))
    session.execute(lapsed.values(state=JobState.QUEUED, lease=None, lease_until=None))
