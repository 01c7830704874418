"""Killing a worker or the dispatcher in the middle of a job, and judging what is left."""

import shutil
import signal
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from fastapi.testclient import TestClient

from benchmarks.crashes.scenes import SCENES, set_stage, view
from benchmarks.crashes.traps import ForkedWorkers, Trap, dispatch, dispatch_apart, shape
from scripts.postgres import Postgres
from smile_backend.home import Home
from smile_backend.jobs.service import retry
from smile_backend.jobs.tables import UNFINISHED, Job, JobState
from smile_backend.recovery.leftovers import collect_leftovers
from smile_backend.schema import now
from smile_backend.server.app import create_app
from smile_backend.settings import Settings

VICTIMS = ("worker", "dispatcher")


@dataclass(frozen=True)
class Rehearsal:
    """A run in which nothing was killed."""

    steps: list[str]
    before: dict[str, Any]
    after: dict[str, Any]
    files: Counter[str]


class Theatre:
    """Every run has a fresh copy of one home."""

    def __init__(self, folder: Path, postgres: Postgres | None) -> None:
        self._folder, self._postgres = folder, postgres
        self._url = postgres.new_database() if postgres else None
        with self._open("original", self._url) as home:
            self._files, token = set_stage(home, folder / "files")
        self._app = create_app(None)
        self._client = TestClient(self._app, headers={"Authorization": f"Bearer {token}"})
        self.replay = cache(self._rehearse)

    def faults(self, scene: str, victim: str, step: int) -> list[str]:
        """Kill the victim at a step, let the job run again, and list what is wrong."""
        clean = self.replay(scene, victim)
        with self._copy(scene) as (home, job_id):
            killed = _run(home, job_id, victim, Trap(home.settings.home / "steps", step))
            found = [] if killed else ["nothing was killed"]
            seen = view(home, self._client)
            for name in seen.keys() | clean.before.keys():
                if seen.get(name) not in (clean.before.get(name), clean.after.get(name)):
                    found.append(f"{name} is neither old nor new: {seen.get(name)}")
            if (job := _run_again(home, job_id)).state != JobState.DONE:
                found.append(f"the next attempt ended {job.state}: {job.error}")
            if (seen := view(home, self._client)) != clean.after:
                found.append(f"the result differs: {seen.items() ^ clean.after.items()}")
            if (files := _files(home)) != clean.files:
                found.append(f"left {[*files - clean.files]}, lacks {[*clean.files - files]}")
        return found

    def _rehearse(self, scene: str, victim: str) -> Rehearsal:
        with self._copy(scene) as (home, job_id):
            before, trap = view(home, self._client), Trap(home.settings.home / "steps")
            _run(home, job_id, victim, trap)
            after = view(home, self._client)
            if after == before:
                raise RuntimeError(f"The {scene} changed nothing that a reader can see.")
            return Rehearsal(trap.steps(), before, after, _files(home))

    @contextmanager
    def _copy(self, scene: str) -> Iterator[tuple[Home, int]]:
        shutil.copytree(self._folder / "original", self._folder / "copy")
        url = self._postgres.new_database(self._url) if self._postgres else None
        try:
            with self._open("copy", url) as home:
                with home.write() as session:
                    job_id = SCENES[scene](session, self._files).id
                self._app.state.home = home
                yield home, job_id
        finally:
            shutil.rmtree(self._folder / "copy")
            if self._postgres and url:
                self._postgres.drop_database(url)

    def _open(self, name: str, url: str | None) -> Home:
        settings = Settings(home=self._folder / name, database_url=url, training_steps=2)
        return Home(settings)


def _run(home: Home, job_id: int, victim: str, trap: Trap) -> bool:
    """Whether the victim died, and a worker's death was put in words."""
    if victim == "dispatcher":
        return dispatch_apart(home.settings, job_id, trap) == -signal.SIGKILL
    return "worker process died" in (dispatch(home, job_id, ForkedWorkers(trap)).error or "")


def _run_again(home: Home, job_id: int) -> Job:
    with home.write() as session:
        job = session.get_one(Job, job_id)
        if job.state in UNFINISHED:
            job.lease_until = now()  # In place of waiting for the lease to lapse.
        elif job.state == JobState.FAILED:
            retry(job)
    collect_leftovers(home)  # A server does this as it starts.
    return dispatch(home, job_id, ForkedWorkers())


def _files(home: Home) -> Counter[str]:
    root = Path(home.store.location)
    return Counter(shape(str(p.relative_to(root))) for p in root.rglob("*") if p.is_file())
