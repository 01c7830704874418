"""What a job's handler works with.

A handler runs in a thread of the dispatcher, which may be the server: it reads and writes the
database, and leaves all heavy work to tasks. It may be run again after a crash, so it either
looks at what is still to do or notes in `checkpoint` what it has committed.
"""

import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from copy import deepcopy
from itertools import islice
from typing import Any, ParamSpec, TypeVar

from sqlalchemy.orm import Session

from smile_backend.home import Home
from smile_backend.jobs.executors import WorkerPool
from smile_backend.jobs.service import polled
from smile_backend.jobs.tables import Job
from smile_core.errors import CancelledError, UnavailableError
from smile_core.progress import Progress

P = ParamSpec("P")
T = TypeVar("T")

_REPORT_INTERVAL_S = 0.3


class JobContext:
    def __init__(self, home: Home, job: Job, pool: WorkerPool, stopped: threading.Event) -> None:
        self.home = home
        self.store = home.store
        self.job_id = job.id
        self.arguments = job.arguments
        self.account_id = job.account_id
        self.sites = job.sites
        self.checkpoint = deepcopy(job.checkpoint)
        """Saved by every `write`, in the same transaction."""
        self.scratch = f"scratch/{job.id}-{job.lease}"
        """A folder of the store that is deleted when this attempt ends."""
        self._lease = job.lease
        self._stopped = stopped
        self._origin_id = job.origin_id or job.id
        self._pool = pool
        self._progress: Progress | None = None
        self._reported_at = 0.0

    @property
    def workers(self) -> int:
        """How many tasks can run at once."""
        return self._pool.size

    @contextmanager
    def write(self) -> Iterator[Session]:
        """A transaction that opens only if this attempt still holds the job."""
        with self.home.write() as session:
            job = self._held(session)
            yield session
            job.checkpoint = deepcopy(self.checkpoint)

    def follow_with(self, session: Session, kind: str, arguments: dict[str, Any]) -> None:
        """Queue a job that a command waiting for this one waits for too."""
        session.add(
            Job(
                kind=kind,
                arguments=arguments,
                origin_id=self._origin_id,
                account_id=self.account_id,
                sites=self.sites,
            )
        )

    def report(self, fraction: float, message: str) -> None:
        """Show progress. Cheap enough to call at every step, but not inside a `write`."""
        if time.monotonic() - self._reported_at < _REPORT_INTERVAL_S:
            return
        self._reported_at = time.monotonic()
        # Hours of training must not be lost to a database that is restarting.
        with suppress(UnavailableError), self.home.write() as session:
            job = self._held(session)
            job.progress, job.message = min(max(fraction, 0.0), 1.0), message

    def progress(self) -> Progress:
        """For a long task to report through. The job shows its reports until the task ends."""
        self._progress = Progress(self.store, f"{self.scratch}/progress")
        self._progress.begin()
        return self._progress

    def submit(self, task: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        return self._pool.executor.submit(task, *args, **kwargs)

    def wait_for_any(self, futures: Collection[Future[T]]) -> set[Future[T]]:
        """Those that are done, as soon as one is."""
        while not self._stopped.is_set():
            if done := wait(futures, _REPORT_INTERVAL_S, FIRST_COMPLETED).done:
                return done
            self._pool.check()
            if self._progress and (latest := self._progress.latest()):
                self.report(*latest)
        raise CancelledError("The job was stopped.")

    def run(self, task: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Run one task on a worker."""
        (future,) = self.wait_for_any([self.submit(task, *args, **kwargs)])
        self._progress = None
        return future.result()

    def run_each(
        self, task: Callable[..., T], calls: Iterable[tuple[Any, ...]]
    ) -> Iterator[tuple[int, T]]:
        """Run a task for each tuple of arguments. Yields (position, result) as they end."""
        waiting = enumerate(calls)
        running: dict[Future[T], int] = {}
        while True:
            for position, call in islice(waiting, 4 * self._pool.size - len(running)):
                running[self.submit(task, *call)] = position
            if not running:
                return
            for future in self.wait_for_any(running):
                yield running.pop(future), future.result()

    def _held(self, session: Session) -> Job:
        job = session.scalars(polled().where(Job.id == self.job_id)).one()
        if job.lease != self._lease:
            raise CancelledError("The job was stopped.")
        return job
