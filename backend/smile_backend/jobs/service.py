"""Asking for jobs, following them, and stopping them."""

from typing import Any

from sqlalchemy import ColumnElement, Select, or_, select
from sqlalchemy.orm import Session, defer, object_session, selectinload

from smile_backend.accounts.sites import includes
from smile_backend.accounts.tables import Account
from smile_backend.jobs.kinds import KINDS, load
from smile_backend.jobs.subjects import BY_ARGUMENTS
from smile_backend.jobs.tables import UNFINISHED, Job, JobState
from smile_backend.schema import now
from smile_core.errors import ConflictError, NotFoundError


def polled() -> Select[Job]:
    """Jobs without their arguments, which for an import can be megabytes."""
    return select(Job).options(defer(Job.arguments))


def enqueue(
    session: Session, kind: str, arguments: dict[str, Any], account: Account | None = None
) -> Job:
    job = Job(kind=kind, arguments=arguments, account=account and session.get(Account, account.id))
    job.sites = account.sites if account else None
    session.add(job)
    session.flush()
    return job


def visible_to(account: Account | None) -> ColumnElement[bool]:
    """The command line, which has no account, sees every job."""
    return Job.kind.in_(
        [name for name, kind in KINDS.items() if account is None or account.may(kind.role)]
    )


def is_within(job: Job, account: Account | None) -> bool:
    return account is None or includes(account.sites, job.sites)


def get_job(session: Session, job_id: int, account: Account | None = None) -> Job:
    job = session.scalar(select(Job).where(Job.id == job_id, visible_to(account)))
    if job is None or not is_within(job, account):
        raise NotFoundError(f"There is no job {job_id}. See the list of jobs for their numbers.")
    return job


def recent_jobs(session: Session, limit: int, account: Account | None = None) -> list[Job]:
    rows = polled().where(visible_to(account)).order_by(Job.id.desc())
    if account and account.sites is not None:
        asked = session.execute(
            rows.with_only_columns(Job.id, Job.sites).where(Job.sites.is_not(None))
        )
        own = [id_ for id_, sites in asked if includes(account.sites, sites)]
        rows = rows.where(Job.id.in_(own[:limit]))
    return _to_show(session, rows.limit(limit))


def in_family(job_id: int) -> ColumnElement[bool]:
    """The job, and those that follow from it."""
    return or_(Job.id == job_id, Job.origin_id == job_id)


def family(session: Session, job_id: int) -> list[Job]:
    return list(session.scalars(polled().where(in_family(job_id)).order_by(Job.id)))


def _to_show(session: Session, rows: Select[Job]) -> list[Job]:
    """With all that their descriptions read, in three queries and not two for each job."""
    jobs = list(session.scalars(rows.options(selectinload(Job.account))))
    described = [job.id for job in jobs if job.kind in BY_ARGUMENTS]
    session.scalars(select(Job).where(Job.id.in_(described))).all()
    return jobs


def cancel(job: Job) -> None:
    if job.state not in UNFINISHED:
        raise ConflictError(f"Job {job.id} is already {job.state}, so there is nothing to cancel.")
    finish(job, JobState.CANCELLED)


def retry(job: Job) -> Job:
    if job.state not in (JobState.FAILED, JobState.CANCELLED):
        raise ConflictError(
            f"Job {job.id} is {job.state}. Only a failed or cancelled job can be retried."
        )
    job.state, job.attempts, job.error, job.finished_at = JobState.QUEUED, 0, None, None
    job.progress, job.message = 0.0, ""
    _tell_feature(job)
    return job


def finish(job: Job, state: JobState, error: str | None = None) -> None:
    job.state, job.error, job.finished_at = state, error, now()
    job.lease = job.lease_until = None
    if state != JobState.DONE:
        _tell_feature(job)


def _tell_feature(job: Job) -> None:
    if job.kind in KINDS and (function := KINDS[job.kind].on_stop_or_retry):
        load(function)(object_session(job), job)
