"""Filling a demo's home. Every step is harmless twice, so a start that was cut short resumes."""

import hashlib
import secrets
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts import credentials
from smile_backend.accounts.roles import Role
from smile_backend.accounts.service import add_account, find_account, hash_password
from smile_backend.home import Home
from smile_backend.ingest.finding import find_sources
from smile_backend.ingest.importing import enqueue_import
from smile_backend.ingest.options import ImportOptions
from smile_backend.ingest.report import ImportReport
from smile_backend.jobs.service import enqueue
from smile_backend.jobs.waiting import wait_for
from smile_backend.labels.importing import ImportedVote, add_imported_votes
from smile_backend.models.schemas import TrainOptions
from smile_backend.models.training import enqueue_training
from smile_backend.terminal import warn
from smile_core.classes import MODEL_CLASSES
from smile_core.errors import InvalidError
from smile_core.keys import SEGMENT_S
from smile_workers.ingest.sources import Source

# Three clinicians, since a round asks for three votes.
ACCOUNTS = {
    "admin": Role.ADMIN,
    "ml": Role.ML,
    "clinician": Role.CLINICIAN,
    "clinician2": Role.CLINICIAN,
    "clinician3": Role.CLINICIAN,
}
_PATIENTS = 16
_HOURS = 0.25
_SEED = 1
_TRAINING_STEPS = 150
# Each simulated rater votes on every so-manyth segment: one first pass, and two who check it.
_RATER_STRIDES = (4, 12, 12)
_VOTED_SEGMENTS = 150  # At each recording's start. The rest is left for the visitor.


class Entry(NamedTuple):
    name: str
    role: str
    link: str
    password: str | None
    """Known only when the account is new."""


def import_files(home: Home, paths: Sequence[str]) -> None:
    sources = find_sources(paths, home.settings.home)
    stamp = home.settings.home / "demo-files.done"
    if stamp.exists() and stamp.read_text() == _fingerprint(sources):
        return
    report = _import(home, sources, ImportOptions())
    refused = [entry for entry in report.recordings if entry.status == "refused"]
    for entry in report.recordings:
        for remark in filter(None, (entry.error, *entry.warnings)):
            warn(f"{entry.source}: {remark}")
    if len(refused) == len(report.recordings):
        raise InvalidError("No file could be imported. Mend the faults above, or name others.")
    if not refused:
        stamp.write_text(_fingerprint(sources))


def simulate_patients(home: Home) -> None:
    """Recordings, simulated votes on some of their segments, a model and the map."""
    stamp = home.settings.home / "demo-simulated.done"
    with home.read() as session:
        _, has_real = EVERYTHING.origins(session)
    if stamp.exists() or has_real:
        return
    from smile_workers.simulator.cohort import RICH, write_cohort

    warn(f"Simulating {_PATIENTS} patients")
    folder = home.settings.home / "demo-recordings"
    truth = write_cohort(folder, _PATIENTS, _HOURS, _SEED, RICH)
    files = sorted(folder.glob("*/*.parquet"))
    _import(home, find_sources(files, home.settings.home), ImportOptions(map=False, predict=False))
    add_imported_votes(home, _simulated_votes(truth))
    shutil.rmtree(folder)
    with home.write() as session:
        steps = home.settings.training_steps or _TRAINING_STEPS
        training = enqueue_training(session, TrainOptions(steps=steps))
    if not wait_for(home, training.id)["current"]:
        with home.write() as session:
            refresh = enqueue(session, "refresh", {})
        wait_for(home, refresh.id)
    stamp.touch()


def open_accounts(home: Home, url: str) -> list[Entry]:
    """A fresh link for each of the demo's accounts, which are added if they are new."""
    entries = []
    for name, role in ACCOUNTS.items():
        with home.read() as session:
            account = find_account(session, name)
        if account and account.disabled:
            continue
        password = None if account else secrets.token_hex(8)
        password_hash = hash_password(password) if password else None
        with home.write() as session:
            account = account or add_account(session, name, role, password_hash)
            link = url + credentials.issue_link(session, account)
        entries.append(Entry(name, account.role, link, password))
    return entries


def _import(home: Home, sources: Sequence[Source], options: ImportOptions) -> ImportReport:
    with home.write() as session:
        job = enqueue_import(session, sources, options, None)
    return ImportReport.model_validate(wait_for(home, job.id))


def _fingerprint(sources: Sequence[Source]) -> str:
    changed = [Path(s.path).stat().st_mtime_ns for s in sources if s.path and s.size]
    return hashlib.sha256(ascii((sources, changed)).encode()).hexdigest()


def _simulated_votes(truth: Sequence[tuple[str, int, int, str]]) -> Iterator[ImportedVote]:
    from smile_workers.simulator.raters import built_in_raters

    rng = np.random.default_rng(_SEED)
    for rater, stride in zip(built_in_raters(len(_RATER_STRIDES)), _RATER_STRIDES, strict=True):
        for recording, onset_s, duration_s, label in truth:
            stop = min((onset_s + duration_s) // SEGMENT_S, _VOTED_SEGMENTS)
            span = range(onset_s // SEGMENT_S, stop)
            indices = [index for index in span if index % stride == 2]
            votes = rater.votes(np.full(len(indices), MODEL_CLASSES.index(label)), rng)
            for index, vote in zip(indices, votes, strict=True):
                yield ImportedVote(
                    recording, range(index, index + 1), rater.name, MODEL_CLASSES[vote]
                )
