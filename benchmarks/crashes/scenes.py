"""A small simulated home, the jobs that are killed in it, and what its readers see."""

import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4

from fastapi.testclient import TestClient
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from benchmarks.crashes.traps import ForkedWorkers, dispatch
from smile_backend.access.scope import Scope
from smile_backend.access.tables import Round
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.credentials import issue_token
from smile_backend.accounts.roles import Role
from smile_backend.accounts.service import account_named, add_account
from smile_backend.home import Home
from smile_backend.ingest.finding import find_sources
from smile_backend.ingest.importing import enqueue_import
from smile_backend.ingest.options import ImportOptions
from smile_backend.jobs.service import enqueue
from smile_backend.jobs.tables import Job
from smile_backend.labels.judgements import give_label
from smile_backend.labels.schemas import NewLabel
from smile_backend.labels.tables import SpreadLabel
from smile_backend.models.schemas import TrainOptions
from smile_backend.models.training import enqueue_training
from smile_backend.rounds.closing import request_close
from smile_backend.rounds.queue import queue_of
from smile_backend.rounds.request import RoundRequest
from smile_backend.rounds.schemas import CloseRequest
from smile_backend.rounds.starting import enqueue_round, plan_round
from smile_workers.simulator.cohort import RICH, write_cohort

Scene = Callable[[Session, list[Path]], Job]
_OPEN_ROUND = 2


def _import(session: Session, files: list[Path], replace: bool = False) -> Job:
    options = ImportOptions(map=False, predict=False, replace=replace)
    return enqueue_import(session, find_sources(files, Path()), options, None)


def _refresh(session: Session, _: list[Path]) -> Job:
    return enqueue(session, "refresh", {"refit": True})


def _start_round(session: Session, _: list[Path], size: int = 1) -> Job:
    request = RoundRequest(kind="teach", size=size, raters=["clinician"])
    return enqueue_round(session, plan_round(session, EVERYTHING, request))


SCENES: dict[str, Scene] = {
    # One recording is read again and one is new.
    "import": lambda session, files: _import(session, files[1:], replace=True),
    "map": _refresh,
    "training": lambda session, _: enqueue_training(session, TrainOptions(use=True)),
    "starting": _start_round,
    "closing": lambda session, _: request_close(session, _OPEN_ROUND, CloseRequest()),
}


def set_stage(home: Home, folder: Path) -> tuple[list[Path], str]:
    """Returns three files and an admin's token.

    The first file is on the map, and the second is only imported. One `teach` round is closed.
    Another is answered otherwise, so that its close supersedes some of the first one's labels.
    """

    def play(scene: Scene, some: list[Path]) -> None:
        with home.write() as session:
            job_id = scene(session, some).id
        if error := dispatch(home, job_id, ForkedWorkers()).error:
            raise RuntimeError(error)

    write_cohort(folder, 3, 0.04, 1, RICH)
    files = sorted(folder.glob("*/*.parquet"))
    with home.write() as session:
        token = issue_token(session, add_account(session, "admin", Role.ADMIN))
        add_account(session, "clinician", Role.CLINICIAN)
    play(_import, files[:1])
    play(_refresh, [])
    play(_start_round, [])
    _answer(home, 1, "Other")
    play(lambda session, _: request_close(session, 1, CloseRequest(train=False)), [])
    play(partial(_start_round, size=2), [])
    _answer(home, _OPEN_ROUND, "LPD")
    play(_import, files[1:2])
    return files, token


def _answer(home: Home, round_id: int, label: str) -> None:
    with home.write() as session:
        scope = Scope(account_named(session, "clinician"))
        for item in queue_of(session, scope, round_id).items:
            body = NewLabel(id=uuid4(), segment=item.segment, label=label, round=round_id)
            give_label(session, scope, body)


def view(home: Home, client: TestClient) -> dict[str, Any]:
    """Each entry must change whole or not at all. A reply that is no success raises."""

    def get(path: str) -> Any:
        return client.get(f"/api/{path}").raise_for_status()

    def digest(path: str) -> str:
        return hashlib.sha256(get(path).content).hexdigest()

    about = get("map").json()
    seen: dict[str, Any] = {
        "map": (about["layout"], about["points"], len(get("map/tiles/0/0/0").content))
    }
    for recording in get("recordings").json()["recordings"]:
        name, key = recording["id"], f"{recording['id']}_{recording['segments'] - 1:06d}"
        seen[name] = digest(f"eeg/{key}"), digest(f"spectrogram/{name}/15/0")
        seen[f"{name} scored"] = get(f"viewer/opinions/{key}").json()["probabilities"] is not None
    # Rows are named by their order, since PostgreSQL skips the id of one that was rolled back.
    for number, model in enumerate(reversed(get("models").json())):
        seen[f"model {number}"] = model["kind"], model["scores"]["macro_f1"], model["current"]
    seen["rounds"] = tuple(each["items"] for each in get("rounds").json())
    with home.read() as session:
        written, withdrawn = session.execute(
            select(func.count(), func.count(SpreadLabel.withdrawn_at))
        ).one()
        seen["spread"] = session.get_one(Round, _OPEN_ROUND).state, written, withdrawn
        jobs = session.scalars(select(Job.kind).order_by(Job.id))
        return seen | {f"job {number}": kind for number, kind in enumerate(jobs)}
