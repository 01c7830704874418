"""Filling a demo's home. Every step is harmless twice, so a start that was cut short resumes."""

import hashlib
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts import credentials
from smile_backend.accounts.roles import Role
from smile_backend.accounts.service import add_account, find_account, hash_password, set_password
from smile_backend.home import Home
from smile_backend.ingest.finding import find_sources
from smile_backend.ingest.importing import enqueue_import
from smile_backend.ingest.options import ImportOptions
from smile_backend.ingest.report import ImportReport
from smile_backend.jobs.service import enqueue
from smile_backend.jobs.waiting import wait_for
from smile_backend.labels.importing import ImportedVote, add_imported_votes
from smile_backend.terminal import warn
from smile_core.classes import MODEL_CLASSES
from smile_core.errors import InvalidError
from smile_core.keys import SEGMENT_S
from smile_workers.ingest.sources import Source

if TYPE_CHECKING:
    from smile_workers.simulator.raters import SimulatedRater

# Three clinicians, since a round asks for three votes.
ACCOUNTS = {
    "admin": Role.ADMIN,
    "ml": Role.ML,
    "clinician": Role.CLINICIAN,
    "clinician2": Role.CLINICIAN,
    "clinician3": Role.CLINICIAN,
}
_PATIENTS = 16
_HOURS = 1 / 6
_READ_HOURS, _READ_FILES = 3, 2
_SEED = 1
_SIMULATED_STAMP = "demo-simulated.done"
_TRAINING_STEPS = 150
# Each simulated rater votes on every so-manyth segment: one first pass, and two who check it.
_RATER_STRIDES = (4, 12, 12)
_VOTED_SEGMENTS = 150  # At each recording's start. The rest is left for the visitor.


class Entry(NamedTuple):
    name: str
    role: str
    link: str
    password: str | None
    """Known only when it is new."""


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
    """Recordings, simulated votes on some of their segments, a model, the map and rounds."""
    stamp = home.settings.home / _SIMULATED_STAMP
    with home.read() as session:
        _, has_real = EVERYTHING.origins(session)
    if stamp.exists() or has_real:
        return
    from smile_backend.demo import rounds
    from smile_workers.simulator.cohort import RICH, write_cohort
    from smile_workers.simulator.raters import built_in_raters

    warn(f"Simulating {_PATIENTS + 1} patients")
    folder = home.settings.home / "demo-recordings"
    truth = write_cohort(folder, _PATIENTS, _HOURS, _SEED, RICH)
    to_read = write_cohort(folder, 1, _READ_HOURS, _SEED + 1, files=_READ_FILES)
    files = sorted(folder.glob("*/*.parquet"))
    _import(home, find_sources(files, home.settings.home), ImportOptions(map=False, predict=False))
    raters = built_in_raters(len(_RATER_STRIDES))
    add_imported_votes(home, _simulated_votes(truth, raters))
    shutil.rmtree(folder)
    with _training_briefly(home):
        is_current = rounds.teach(home, truth + to_read, raters)
    if not is_current:
        with home.write() as session:
            refresh = enqueue(session, "refresh", {})
        wait_for(home, refresh.id)
    rounds.audit(home, truth + to_read, raters)
    clinicians = [name for name, role in ACCOUNTS.items() if role == Role.CLINICIAN]
    rounds.assign(home, clinicians, to_read[0].recording.partition("_")[0])
    stamp.touch()


@contextmanager
def _training_briefly(home: Home) -> Iterator[None]:
    settings = home.settings
    steps = settings.training_steps or _TRAINING_STEPS
    home.settings = settings.model_copy(update={"training_steps": steps})
    try:
        yield
    finally:
        home.settings = settings


def open_accounts(home: Home, url: str) -> list[Entry]:
    """A fresh link for each of the demo's accounts, which are added if they are new."""
    entries, is_simulated = [], (home.settings.home / _SIMULATED_STAMP).exists()
    for name, role in ACCOUNTS.items():
        with home.read() as session:
            account = find_account(session, name)
        if account and account.disabled:
            continue
        # A simulated demo's clinicians were added with their rounds, and have no password yet.
        is_new = account is None or (is_simulated and not account.password_hash)
        password = secrets.token_hex(8) if is_new else None
        password_hash = hash_password(password) if password else None
        with home.write() as session:
            if (account := find_account(session, name)) is None:
                account = add_account(session, name, role, password_hash)
            elif password_hash:
                set_password(session, account, password_hash)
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


def _simulated_votes(
    truth: Sequence[tuple[str, int, int, str]], raters: Sequence["SimulatedRater"]
) -> Iterator[ImportedVote]:
    rng = np.random.default_rng(_SEED)
    for rater, stride in zip(raters, _RATER_STRIDES, strict=True):
        for recording, onset_s, duration_s, label in truth:
            stop = min((onset_s + duration_s) // SEGMENT_S, _VOTED_SEGMENTS)
            span = range(onset_s // SEGMENT_S, stop)
            indices = [index for index in span if index % stride == 2]
            votes = rater.votes(np.full(len(indices), MODEL_CLASSES.index(label)), rng)
            for index, vote in zip(indices, votes, strict=True):
                yield ImportedVote(
                    recording, range(index, index + 1), rater.name, MODEL_CLASSES[vote]
                )
