"""Running one of the product's jobs in this process, which spares each a start of torch."""

import threading
from collections.abc import Callable, Collection
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

from sqlalchemy.orm import Session, undefer

from smile_backend.home import Home
from smile_backend.jobs.context import JobContext, T
from smile_backend.jobs.executors import WorkerPool
from smile_backend.jobs.kinds import KINDS
from smile_backend.jobs.service import enqueue, finish
from smile_backend.jobs.tables import Job, JobState
from smile_core.store import new_token


class _Unwatched(JobContext):
    """Nobody follows its progress, so it need not wake to record any."""

    def report(self, fraction: float, message: str) -> None:
        pass

    def wait_for_any(self, futures: Collection[Future[T]]) -> set[Future[T]]:
        return wait(futures, return_when=FIRST_COMPLETED).done


def run_here(home: Home, ask: Callable[[Session], Job]) -> dict[str, Any]:
    """Jobs that follow from it are left in the queue."""
    with home.write() as session:
        job_id = ask(session).id
    with home.write() as session:
        job = session.get_one(Job, job_id, options=[undefer("*")])
        job.state, job.lease = JobState.RUNNING, new_token()
    with ThreadPoolExecutor(1) as executor:
        result = KINDS[job.kind].load()(
            _Unwatched(home, job, WorkerPool(executor, 1), threading.Event())
        )
    with home.write() as session:
        finish(session.get_one(Job, job_id), JobState.DONE)
    return result


def score_representatives(home: Home) -> None:
    run_here(home, lambda session: enqueue(session, "refresh", {"map": False}))
