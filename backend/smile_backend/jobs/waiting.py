"""Waiting for a job from the command line, whether or not a server is running."""

import threading
import time
from contextlib import suppress
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

from smile_backend.home import Home
from smile_backend.jobs import service
from smile_backend.jobs.dispatcher import Outage, dispatching
from smile_backend.jobs.kinds import KINDS
from smile_backend.jobs.tables import UNFINISHED, Job, JobState
from smile_core.errors import SmileError, UnavailableError

OUTAGE_PATIENCE_S = 60.0

_POLL_S = 0.25
_PLAIN_LINE_INTERVAL_S = 5.0


class JobFailedError(SmileError):
    """A job, or one that followed from it, did not finish."""

    def __init__(self, job: Job, result: dict[str, Any] | None) -> None:
        title = f"Job {job.id} ({KINDS[job.kind].title.lower()})"
        super().__init__(f"{title} failed. {job.error}" if job.error else f"{title} was cancelled.")
        self.result = result
        """What the first job made, if it was a later one that failed."""


def wait_for(home: Home, job_id: int) -> dict[str, Any]:
    """Run a job and those that follow from it, showing progress, and return its result."""
    outage, ended, family = Outage(), threading.Event(), service.in_family(job_id)
    try:
        with dispatching(home, family, outage=outage, ended=ended), _Display() as display:
            while True:
                ended.clear()
                jobs = _family(home, job_id, outage)
                display.show(jobs)
                if not any(job.state in UNFINISHED for job in jobs):
                    break
                ended.wait(_POLL_S)
    except KeyboardInterrupt:
        with home.write() as session:
            for job in service.family(session, job_id):
                if job.state in UNFINISHED:
                    service.cancel(job)
        raise
    for job in jobs:
        if job.state != JobState.DONE:
            raise JobFailedError(job, jobs[0].result)
    return jobs[0].result or {}


def _family(home: Home, job_id: int, outage: Outage) -> list[Job]:
    """A database that restarts must not cost hours of work, nor a full disk hang a script."""
    while not (reason := outage.reason) or time.monotonic() < outage.since_s + OUTAGE_PATIENCE_S:
        with suppress(UnavailableError), home.read() as session:
            return service.family(session, job_id)
        time.sleep(_POLL_S)
    raise UnavailableError(
        f"{reason} A server will then take the job up, or `smile jobs wait {job_id}`."
    )


class _Display(Progress):
    """Bars on a terminal, and a line now and then in a log."""

    def __init__(self) -> None:
        console = Console(stderr=True)
        super().__init__(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.fields[message]}", markup=False),
            console=console,
            disable=not console.is_terminal,
            redirect_stdout=False,
        )
        self._bars: dict[int, TaskID] = {}
        self._printed_at: dict[int, float] = {}

    def show(self, jobs: list[Job]) -> None:
        for job in jobs:
            title = KINDS[job.kind].title
            message = job.message if job.state == JobState.RUNNING else job.state
            if job.id not in self._bars:
                self._bars[job.id] = self.add_task(title, total=1.0, message="")
            self.update(self._bars[job.id], completed=job.progress, message=message)
            due = self._printed_at.get(job.id, -_PLAIN_LINE_INTERVAL_S) + _PLAIN_LINE_INTERVAL_S
            if self.disable and job.state == JobState.RUNNING and time.monotonic() >= due:
                self._printed_at[job.id] = time.monotonic()
                self.console.out(f"{title}: {job.progress:.0%} {message}".strip(), highlight=False)
