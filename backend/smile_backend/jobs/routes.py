"""Routes to follow, cancel and retry jobs."""

from typing import Annotated

from fastapi import APIRouter, Query

from smile_backend.accounts.callers import Ml
from smile_backend.api import RowId
from smile_backend.dependencies import HomeDep
from smile_backend.jobs import service
from smile_backend.jobs.schemas import JobOut

router = APIRouter(prefix="/jobs", tags=["jobs"])


@router.get("")
def list_jobs(
    home: HomeDep, account: Ml, limit: Annotated[int, Query(ge=1, le=1000)] = 100
) -> list[JobOut]:
    with home.read() as session:
        return [JobOut.of(job, account) for job in service.recent_jobs(session, limit, account)]


@router.get("/{job_id}")
def get_job(home: HomeDep, account: Ml, job_id: RowId) -> list[JobOut]:
    """The job, then those that follow from it."""
    with home.read() as session:
        service.get_job(session, job_id, account)
        family = service.family(session, job_id)
        return [JobOut.of(job, account) for job in family if service.is_within(job, account)]


@router.post("/{job_id}/cancel")
def cancel_job(home: HomeDep, account: Ml, job_id: RowId) -> JobOut:
    with home.write() as session:
        job = service.get_job(session, job_id, account)
        service.cancel(job)
        return JobOut.of(job, account)


@router.post("/{job_id}/retry")
def retry_job(home: HomeDep, account: Ml, job_id: RowId) -> JobOut:
    with home.write() as session:
        return JobOut.of(service.retry(service.get_job(session, job_id, account)), account)
