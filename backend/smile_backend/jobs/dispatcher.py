"""The dispatcher: claims jobs, runs each handler in a thread, and keeps their leases alive."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from sqlalchemy import ColumnElement, true

from smile_backend.cluster.connection import ClusterWorkers
from smile_backend.home import Home
from smile_backend.jobs import leases
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.executors import LocalWorkers
from smile_backend.jobs.kinds import KINDS
from smile_backend.jobs.service import finish
from smile_backend.jobs.tables import Job, JobState
from smile_core.errors import CancelledError, SmileError, UnavailableError

logger = logging.getLogger(__name__)

_POLL_S = 0.2
_RENEW_S = 2.0


@contextmanager
def dispatching(home: Home, among: ColumnElement[bool] | None = None) -> Iterator[None]:
    """Run jobs during the block. Those unfinished at its end go back to the queue."""
    dispatcher = _Dispatcher(home, true() if among is None else among)
    thread = threading.Thread(target=dispatcher.run, name="dispatcher")
    thread.start()
    try:
        yield
    finally:
        dispatcher.stop()
        thread.join()


class _Dispatcher:
    def __init__(self, home: Home, among: ColumnElement[bool]) -> None:
        self._home = home
        self._among = among
        self._workers = (
            ClusterWorkers(home.settings)
            if home.settings.dask_scheduler
            else LocalWorkers(home.settings.workers)
        )
        self._attempts: dict[str, tuple[threading.Thread, threading.Event]] = {}
        self._wake = threading.Event()
        self._stopping = False
        self._renewed_at = 0.0

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()

    def run(self) -> None:
        while not self._stopping:
            self._wake.clear()
            try:
                self._renew()
                self._claim()
            except UnavailableError as error:
                logger.warning("The dispatcher cannot reach the database.", exc_info=error)
                self._wake.wait(_RENEW_S)
            if not self._stopping:
                self._wake.wait(_POLL_S)
        for _, stopped in self._attempts.values():
            stopped.set()
        for thread, _ in self._attempts.values():
            thread.join()
        self._workers.close()

    def _renew(self) -> None:
        self._attempts = {k: v for k, v in self._attempts.items() if v[0].is_alive()}
        if not self._attempts or time.monotonic() - self._renewed_at < _RENEW_S:
            return
        with self._home.write() as session:
            held = leases.renew(session, list(self._attempts))
        self._renewed_at = time.monotonic()
        for lease in self._attempts.keys() - held:
            self._attempts[lease][1].set()

    def _claim(self) -> None:
        with self._home.read() as session:
            if leases.claimable(session, self._among) is None:
                return
        with self._home.write() as session:
            job = leases.claim(session, self._among)
        if job is not None:
            stopped = threading.Event()
            thread = threading.Thread(target=self._attempt, args=(job, stopped))
            self._attempts[str(job.lease)] = thread, stopped
            thread.start()
            self._wake.set()

    def _attempt(self, job: Job, stopped: threading.Event) -> None:
        state, result, message = JobState.FAILED, None, None
        try:
            with self._workers.borrow() as crew:
                handler = KINDS[job.kind].load()
                result = handler(JobContext(self._home, job, crew, stopped))
            state = JobState.DONE
        except CancelledError:
            state = JobState.QUEUED
        except SmileError as error:
            message = str(error)
        except MemoryError:
            message = "The job ran out of memory. Lower SMILE_WORKERS, then retry the job."
        except Exception as error:
            logger.exception("Job %d (%s) failed", job.id, job.kind)
            message = (
                f"Smile met a fault of its own ({type(error).__name__}: {error}). "
                "The log has the details: please report it."
            )
        # If the outcome cannot be written, the lease lapses and the job runs again.
        with suppress(UnavailableError):
            self._record(job, state, result, message)
        self._wake.set()

    def _record(
        self, claimed: Job, state: JobState, result: dict[str, Any] | None, error: str | None
    ) -> None:
        with self._home.write() as session:
            job = session.get_one(Job, claimed.id)
            ours = job.lease == claimed.lease
            if ours and state == JobState.QUEUED:
                leases.release(job)
            elif ours:
                finish(job, state, error)
                if state == JobState.DONE:
                    job.result, job.progress, job.message = result, 1.0, ""
        self._home.store.delete_folder(f"scratch/{claimed.id}-{claimed.lease}")
