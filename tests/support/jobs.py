"""Running jobs in the test's own process, with a thread for a worker. Errors are raised."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from sqlalchemy import select
from sqlalchemy.orm import undefer

from smile_backend.jobs.context import JobContext
from smile_backend.jobs.executors import WorkerPool
from smile_backend.jobs.kinds import KINDS
from smile_backend.jobs.leases import LEASE
from smile_backend.jobs.service import finish
from smile_backend.jobs.tables import Job, JobState
from smile_backend.schema import now
from smile_core.store import new_token


def hold(job):
    """Keep a server that runs beside the test from taking the job."""
    job.state, job.lease, job.lease_until = JobState.RUNNING, new_token(), now() + 100 * LEASE


@contextmanager
def context_of(home, job):
    with ThreadPoolExecutor(1) as executor:
        context = JobContext(home, job, WorkerPool(executor, 1), threading.Event())
        try:
            yield context
        finally:
            home.store.delete_folder(context.scratch)


def run_attempt(home, job_id):
    """The handler's result. The job is left running, as after a crash."""
    with home.write() as session:
        hold(job := session.get_one(Job, job_id, options=[undefer("*")]))
    with context_of(home, job) as context:
        return KINDS[job.kind].load()(context)


def run_job(home, job_id):
    result = run_attempt(home, job_id)
    with home.write() as session:
        finish(job := session.get_one(Job, job_id), JobState.DONE)
        job.result = result
    return result


def run_queued(home):
    queued = select(Job.id).filter_by(state=JobState.QUEUED).order_by(Job.id)
    while True:
        with home.read() as session:
            if (job_id := session.scalar(queued)) is None:
                return
        run_job(home, job_id)
