"""Running one of the product's jobs in this process, which spares each a start of torch."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from sqlalchemy.orm import Session, undefer

from smile_backend.home import Home
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.executors import Crew
from smile_backend.jobs.kinds import KINDS
from smile_backend.jobs.service import finish
from smile_backend.jobs.tables import Job, JobState
from smile_core.store import new_token


def run_here(home: Home, enqueue: Callable[[Session], Job]) -> dict[str, Any]:
    """Jobs that follow from it are left in the queue."""
    with home.write() as session:
        job_id = enqueue(session).id
    with home.write() as session:
        job = session.get_one(Job, job_id, options=[undefer("*")])
        job.state, job.lease = JobState.RUNNING, new_token()
    with ThreadPoolExecutor(1) as executor:
        result = KINDS[job.kind].load()(JobContext(home, job, Crew(executor, 1), threading.Event()))
    with home.write() as session:
        finish(session.get_one(Job, job_id), JobState.DONE)
    return result
