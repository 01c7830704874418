"""The dispatcher: claims jobs, runs each handler in a thread, and keeps their leases alive."""

import errno
import json
import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, true

from smile_backend.home import Home
from smile_backend.jobs import leases
from smile_backend.jobs.cluster import ClusterWorkers
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.executors import LocalWorkers, WorkerDiedError
from smile_backend.jobs.kinds import AFTER_EACH_JOB, KINDS, load
from smile_backend.jobs.service import finish
from smile_backend.jobs.tables import Job, JobState
from smile_core.errors import CancelledError, SmileError, UnavailableError
from smile_workers.process import is_gpu_full

logger = logging.getLogger(__name__)

_POLL_S = 0.2
_RENEW_S = 2.0
_SIGNAL_SPREAD_S = 1.0


@dataclass
class Outage:
    """What has kept a dispatcher from the database, if anything, and since when."""

    reason: str | None = None
    since_s: float = 0.0

    def note(self, error: UnavailableError) -> None:
        if self.reason is None:
            self.since_s = time.monotonic()
        if str(error) != self.reason:  # The database's messages quote no row.
            logger.warning("Jobs are held up. %s", error)
        self.reason = str(error)


@contextmanager
def dispatching(
    home: Home,
    among: ColumnElement[bool] | None = None,
    workers: LocalWorkers | None = None,
    outage: Outage | None = None,
    ended: threading.Event | None = None,
) -> Iterator[Callable[[], None]]:
    """Run jobs during the block. Those unfinished at its end go back to the queue.

    Yields a function that stops the work sooner, and that a signal handler may call. `ended` is
    set whenever an attempt's outcome has been recorded.
    """
    dispatcher = _Dispatcher(
        home, true() if among is None else among, workers, ended or threading.Event()
    )
    thread = threading.Thread(target=dispatcher.run, args=(outage or Outage(),), name="dispatcher")
    thread.start()
    try:
        yield dispatcher.stop
    finally:
        dispatcher.stop()
        dispatcher.wake.set()
        thread.join()


class _Dispatcher:
    def __init__(
        self,
        home: Home,
        among: ColumnElement[bool],
        workers: LocalWorkers | None,
        ended: threading.Event,
    ) -> None:
        self._home = home
        self._among = among
        self._ended = ended
        self._workers = workers or (
            ClusterWorkers(home.settings)
            if home.settings.dask_scheduler
            else LocalWorkers(home.settings.workers, home.settings.device)
        )
        self._attempts: dict[str, tuple[threading.Thread, threading.Event]] = {}
        self.wake = threading.Event()
        self._stopping = False
        self._cut_short = False
        """An attempt has been, since leftovers were last collected."""
        self._renewed_at = 0.0

    def stop(self) -> None:
        self._stopping = True

    def run(self, outage: Outage) -> None:
        while not self._stopping:
            self.wake.clear()
            try:
                self._renew()
                self._claim()
                outage.reason = None
            except UnavailableError as error:
                outage.note(error)
                self.wake.wait(_RENEW_S)
            except Exception:  # If this thread ended, the server would go on with no jobs run.
                logger.exception("The dispatcher could not look for jobs.")
                self.wake.wait(_RENEW_S)
            if not self._stopping:
                self.wake.wait(_POLL_S)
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
            self.wake.set()

    def _attempt(self, job: Job, stopped: threading.Event) -> None:
        state, result, message = JobState.DONE, None, None
        try:
            result = self._handle(job, stopped)
        except CancelledError:
            state = JobState.QUEUED
        except Exception as error:
            # A service manager signals every process at once, and a worker may be the first to go.
            if stopped.wait(_SIGNAL_SPREAD_S if isinstance(error, WorkerDiedError) else 0):
                state = JobState.QUEUED
            else:
                state, message = JobState.FAILED, _reason(job, error)
        # If the outcome cannot be written, the lease lapses and the job runs again.
        with suppress(UnavailableError):
            self._record(job, state, result, message)
        self.wake.set()
        self._ended.set()
        with suppress(SmileError):
            self._home.store.delete_folder(f"scratch/{job.id}-{job.lease}")
            self._cut_short |= job.attempts > 1 or state != JobState.DONE
            if load(AFTER_EACH_JOB)(self._home, thorough=self._cut_short):
                self._cut_short = False

    def _handle(self, job: Job, stopped: threading.Event) -> dict[str, Any]:
        with self._workers.borrow() as pool:
            result = KINDS[job.kind].load()(JobContext(self._home, job, pool, stopped))
        json.dumps(result)  # One that cannot be stored fails here, where the reason is kept.
        return result

    def _record(
        self, claimed: Job, state: JobState, result: dict[str, Any] | None, error: str | None
    ) -> None:
        with self._home.write() as session:
            job = session.get(Job, claimed.id)
            if job is None or job.lease != claimed.lease:
                return
            if state == JobState.QUEUED:
                leases.release(job)
            else:
                finish(job, state, error)
            if state == JobState.DONE:
                job.result, job.progress, job.message = result, 1.0, ""


def _reason(job: Job, error: Exception) -> str:
    if isinstance(error, SmileError):
        reason = str(error)
    elif is_gpu_full(error):
        reason = (
            "The GPU's memory is full. Stop other programs that use it, lower SMILE_WORKERS or "
            "set SMILE_DEVICE=cpu, then retry the job."
        )
    # PyTorch reports a failed allocation as a RuntimeError.
    elif isinstance(error, MemoryError) or "DefaultCPUAllocator" in str(error):
        reason = "The job ran out of memory. Lower SMILE_WORKERS, then retry the job."
    elif isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        reason = "The disk is full. Free some space, then retry the job."
    else:
        logger.error("Job %d (%s) failed", job.id, job.kind, exc_info=error)
        reason = (
            f"Smile met a fault of its own ({type(error).__name__}: {error}). "
            "The log has the details: please report it."
        )
    # It may quote a file, and neither database takes every character.
    return reason.encode(errors="replace").decode().replace("\0", "?")
