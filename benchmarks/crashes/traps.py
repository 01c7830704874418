"""Making a process kill itself at a chosen step of a job.

A step is a file that is written but not yet in place, a folder about to be deleted, or a
transaction about to commit. Nothing else that a job does outlasts it.
"""

import multiprocessing
import os
import re
import signal
import socket
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

from smile_backend.home import Home
from smile_backend.jobs import dispatcher
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.executors import KillablePool, LocalWorkers, WorkerPool
from smile_backend.jobs.service import finish
from smile_backend.jobs.tables import UNFINISHED, Job
from smile_backend.server import serving
from smile_backend.settings import Settings
from smile_core import store
from smile_workers import process

FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(["benchmarks.crashes.preloaded"])


@dataclass(frozen=True)
class Trap:
    log: Path
    fatal_step: int | None = None
    """From 0. With none, the steps are only listed."""

    def steps(self) -> list[str]:
        return self.log.read_text().splitlines() if self.log.exists() else []

    def pass_step(self, name: str) -> None:
        if "/progress" in name:  # These come by the clock.
            return
        with self.log.open("a") as file:
            file.write(f"{shape(name)}\n")
        if self.fatal_step is not None and len(self.steps()) > self.fatal_step:
            os.kill(os.getpid(), signal.SIGKILL)

    def set(self) -> None:
        """For the rest of this process's life."""
        written_aside, write = store.written_aside, JobContext.write
        delete_folder = store.Store.delete_folder

        @contextmanager
        def writing(target: Path) -> Iterator[Path]:
            with written_aside(target) as aside:
                yield aside
                self.pass_step(f"write {str(target).rpartition('/store/')[2]}")

        @contextmanager
        def committing(context: JobContext) -> Iterator[Any]:
            with write(context) as session:
                yield session
                session.flush()
                self.pass_step("commit")

        def deleting(owner: store.Store, folder: str) -> None:
            self.pass_step(f"delete {folder}")
            delete_folder(owner, folder)

        def finishing(*arguments: Any) -> None:
            self.pass_step("finish")
            finish(*arguments)

        patch.object(store, "written_aside", writing).start()
        patch.object(store.Store, "delete_folder", deleting).start()
        patch.object(JobContext, "write", committing).start()
        patch.object(dispatcher, "finish", finishing).start()


def shape(path: str) -> str:
    """Without the random tokens, which differ from run to run."""
    return re.sub(r"[0-9a-f]{12,}", "*", path)


class ForkedWorkers(LocalWorkers):
    def __init__(self, trap: Trap | None = None) -> None:
        super().__init__(1)
        self._trap = trap

    def new_pool(self) -> KillablePool:
        return KillablePool(1, FORKS, _start_worker, self._trap)


class ThreadWorkers(LocalWorkers):
    """They die with the dispatcher, as its processes would, and their steps count as its own."""

    @contextmanager
    def borrow(self) -> Iterator[WorkerPool]:
        with ThreadPoolExecutor(1) as executor:
            yield WorkerPool(executor, 1)


def dispatch(home: Home, job_id: int, workers: LocalWorkers) -> Job:
    """Run one job to its end, and none that follow from it."""
    with dispatcher.dispatching(home, Job.id == job_id, workers):
        pause_s = 0.02
        while True:
            with home.read() as session:
                job = session.get_one(Job, job_id)
            if job.state not in UNFINISHED:
                return job
            time.sleep(pause_s := min(1.5 * pause_s, 1.0))


def dispatch_apart(settings: Settings, job_id: int, trap: Trap) -> int | None:
    """The exit code of a dispatcher that has a process of its own."""
    child = FORKS.Process(target=_dispatch_trapped, args=(settings, job_id, trap))
    child.start()
    child.join()
    return child.exitcode


@contextmanager
def forked_server(settings: Settings) -> Iterator[str]:
    """The address of what `smile serve` runs. It gets SIGKILL at the end of the block."""
    with serving.listen("127.0.0.1", 0) as listener:
        url, child = (
            serving.address(listener),
            FORKS.Process(target=_serve, args=(settings, listener)),
        )
        child.start()
    try:
        yield url
    finally:
        child.kill()
        child.join()


def _serve(settings: Settings, listener: socket.socket) -> None:
    with Home(settings) as home:
        serving.serve(home, listener)


def _dispatch_trapped(settings: Settings, job_id: int, trap: Trap) -> None:
    with Home(settings) as home:
        trap.set()
        dispatch(home, job_id, ThreadWorkers(1))


def _start_worker(trap: Trap | None) -> None:
    # At a worker's low priority, the hundreds of runs would take hours on a busy machine.
    with patch.object(process, "lower_priority"):
        process.start_worker()
    if trap:
        trap.set()
