"""Erasing a patient: the one way in which label rows leave.

The job runs alone, and each step is harmless twice. The rows go in one transaction, then the files.
Only once those are seen to be gone does the job forget whom it erased. Last go the bytes that
SQLite still holds. What belongs to a patient is declared in each feature's `stored.py`.
"""

import re
import shutil
import sqlite3
from collections.abc import Collection
from contextlib import closing
from pathlib import PureWindowsPath
from typing import Any

from sqlalchemy import Text, cast, func, or_, select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.access.unscoped import EVERYTHING, scope_of_job
from smile_backend.accounts.tables import Account, AuditEntry
from smile_backend.declarations import ErasedPatient
from smile_backend.home import Home
from smile_backend.ingest.traces import PatientFiles
from smile_backend.jobs import service as jobs
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.tables import UNFINISHED, Job, JobState
from smile_backend.labels.tables import SpreadLabel
from smile_backend.migrate import earlier_copies
from smile_backend.models.stored import models_of
from smile_backend.recordings.tables import COPY_NAMES, Patient, Recording
from smile_backend.recovery.leftovers import collect_leftovers, collected_folders, unreferenced
from smile_backend.recovery.manifest import DECLARATIONS, FILE_KINDS, TABLES
from smile_backend.recovery.restoring import UNPACKING_PREFIX
from smile_backend.recovery.rows import count_rows, delete_rows, rows_of
from smile_backend.recovery.schemas import ErasablePatient, ErasedRecording, ErasurePreview
from smile_core.errors import ConflictError, NotFoundError, UnavailableError
from smile_core.folding import fold
from smile_core.keys import PATIENT_PATTERN
from smile_core.recording import patient_folder

WAIT_FOR_READERS_S = 20.0  # Writers wait meanwhile.

_FIGURES = {"recordings", "segments", "labels", "spread_labels", "models"}
"""What the job's result keeps of the preview. The rest names the patient."""
_COPIES_NOTE = "Earlier backups and exports still hold the patient. Back up anew, then delete them."
_POSTGRES_NOTE = (
    "PostgreSQL keeps deleted rows in its own files until VACUUM FULL rewrites them, and in its "
    "write-ahead log until that is recycled."
)
_DATED = r"_[0-9]{8}_[0-9]{6}(?:_[0-9]{6})?"
# A name such as "7", "p3" or "seizure" means other things too, so alone it is left as it is.
_DISTINCTIVE = re.compile(r"(?=.*\d)(?=.*[^\W\d]).{5,}")
_INTRODUCED = "(?:(?<=patients/)|(?<=patient=)|(?<=segments of )|(?<=has the id ))"
_MOST_SQL_SEARCHES = 50


def erasable(
    session: Session, search: str, limit: int, scope: Scope = EVERYTHING
) -> list[ErasablePatient]:
    """First come those whom no recording's page leads to."""
    begun = {
        job.arguments.get("id"): job.arguments
        for job in _unfinished(session, scope)
        if _is_due(job)
    }
    shown = func.count(Recording.id).filter(Recording.deleted_at.is_(None))
    rows = select(Patient.id, Patient.source_name, func.count(Recording.id), shown).where(
        scope.patients
    )
    found = {id_: (arguments.get("name", id_), 0, 0) for id_, arguments in begun.items() if id_}
    for id_, name, total, kept in session.execute(rows.outerjoin(Recording).group_by(Patient.id)):
        found[id_] = name, total, kept
    patients = [
        ErasablePatient(
            patient=id_, name=name, recordings=total, deleted=total - kept, unfinished=id_ in begun
        )
        for id_, (name, total, kept) in found.items()
        if fold(search) in fold(f"{id_} {name}")
    ]
    patients.sort(key=lambda p: (not p.unfinished, p.deleted < p.recordings, p.patient))
    return patients[:limit]


def find_patient(home: Home, id_or_name: str, scope: Scope = EVERYTHING) -> str:
    """The id of a patient who has a row, an erasure that has not finished, or only files."""
    home.store.verify()
    known = select(Patient).where(scope.patients)
    with home.read() as session:
        patient = session.scalar(known.filter_by(id=id_or_name)) or session.scalar(
            known.filter_by(source_name=id_or_name)
        )
        begun = _unfinished(session, scope)
    if patient:
        return patient.id
    for job in begun:
        if id_or_name in (job.arguments.get("id"), job.arguments.get("name")):
            return str(job.arguments["id"])
    may_be_files = scope.sites is None and re.fullmatch(PATIENT_PATTERN, id_or_name)
    if may_be_files and home.store.listing(patient_folder(id_or_name)):
        return id_or_name
    if nameless := [job.id for job in begun if not job.arguments and job.state not in UNFINISHED]:
        raise ConflictError(
            f"There is no patient {id_or_name[:80]!r}, but an erasure stopped before its last "
            f"step, and no longer knows whose it is. Retry job {nameless[0]} to finish it."
        )
    raise NotFoundError(
        f"There is no patient {id_or_name[:80]!r}. A patient's id is the part of a "
        "recording's id before the first underscore."
    )


def preview(session: Session, patient: str, scope: Scope = EVERYTHING) -> ErasurePreview:
    name, own = _name_of(session, patient), rows_of(session, patient)
    is_own = Recording.patient_id == patient
    recordings = session.scalars(select(Recording).where(is_own).order_by(Recording.id)).all()
    same_file = Recording.source_hash.in_(
        select(Recording.source_hash).where(is_own).correlate(None)
    )
    uploads = PatientFiles(session, patient, name).uploads()
    spread = count_rows(session, "spread_labels", own)
    if scope.cohort:
        uploads = [upload for upload in uploads if upload.account_id == scope.rater_id]
        reached = select(func.count()).join_from(
            SpreadLabel, Recording, Recording.id == SpreadLabel.recording_id
        )
        is_from = SpreadLabel.from_recording_id.in_([row.id for row in recordings])
        spread = session.scalar(reached.where(scope.ever_held, is_own | is_from)) or 0
    return ErasurePreview(
        patient=patient,
        name=name,
        recordings=len(recordings),
        segments=sum(row.segments for row in recordings),
        labels=count_rows(session, "labels", own),
        spread_labels=spread,
        models=models_of(session, patient),
        files=[
            ErasedRecording(
                recording=row.id,
                names=[row.source_name, *row.options.get(COPY_NAMES, ())],
                segments=row.segments,
                deleted=row.deleted_at is not None,
            )
            for row in recordings
        ],
        uploads=[upload.name for upload in uploads],
        same_file=sorted(
            session.scalars(select(Recording.id).where(same_file, ~is_own, scope.ever_held))
        ),
        unfinished=(job := _erasure_of(session, patient)) is not None and _is_due(job),
    )


def request_erasure(session: Session, patient: str, account: Account | None = None) -> Job:
    """Takes what `find_patient` gave. Asking again gives the same job, and sets it going again."""
    if (job := _erasure_of(session, patient)) is None:
        return jobs.enqueue(session, "erase", {"id": patient}, account)
    if job.state not in UNFINISHED:
        jobs.retry(job)
    return job


def _unfinished(session: Session, scope: Scope = EVERYTHING) -> list[Job]:
    found = session.scalars(select(Job).where(Job.kind == "erase", Job.state != JobState.DONE))
    return [job for job in found if jobs.is_within(job, scope.account)]


def _is_due(job: Job) -> bool:
    """One that was cancelled before it began has left the patient whole."""
    return job.state != JobState.CANCELLED or "erased" in job.checkpoint


def _erasure_of(session: Session, patient: str) -> Job | None:
    return next((job for job in _unfinished(session) if job.arguments.get("id") == patient), None)


def _name_of(session: Session, patient: str) -> str:
    if row := session.get(Patient, patient):
        return row.source_name
    job = _erasure_of(session, patient)
    return str(job.arguments.get("name", patient)) if job else patient


def run(context: JobContext) -> dict[str, Any]:
    context.checkpoint.setdefault("notes", [_COPIES_NOTE])
    if patient := context.arguments.get("id"):
        context.store.verify()
        with context.write() as session:
            has_row = session.get(Patient, patient) is not None
            if has_row or "erased" not in context.checkpoint:
                _erase_rows(context, session, patient)
        context.report(0.4, "Deleting files")
        _erase_files(context, patient)
        with context.write() as session:
            session.get_one(Job, context.job_id).arguments = {}
    if not context.home.database.is_embedded:
        return context.checkpoint | {"notes": [*context.checkpoint["notes"], _POSTGRES_NOTE]}
    context.report(0.8, "Rewriting the database")
    _rewrite_database(context.home, context.job_id)
    return context.checkpoint


def _erase_rows(context: JobContext, session: Session, patient_id: str) -> None:
    gone, alias = preview(session, patient_id, scope_of_job(context)), f"erased-{context.job_id}"
    file_names = PatientFiles(session, patient_id, gone.name).file_names
    mentions = _Mentions(patient_id, gone.name, file_names, alias)
    patient = ErasedPatient(patient_id, gone.name, alias, mentions.is_in)
    for declared in DECLARATIONS:
        if declared.before_erasure:
            declared.before_erasure(context, session, patient)
    session.flush()
    delete_rows(session, rows_of(session, patient_id))
    session.expire_all()
    mentions.replace_all(session)
    session.get_one(Job, context.job_id).arguments = {"id": patient_id, "name": gone.name}
    context.checkpoint |= {"erased": alias, **gone.model_dump(include=_FIGURES)}
    if gone.same_file:
        context.checkpoint["notes"].append(
            "Recordings under other patients were imported from the same files, and are kept: "
            f"{len(gone.same_file):,}. If that was a mistake, erase those patients too."
        )
    subject = f"{alias} (recordings: {gone.recordings:,}, labels: {gone.labels:,})"
    session.add(AuditEntry(account_id=context.account_id, action="patient.erase", subject=subject))


def _erase_files(context: JobContext, patient: str) -> None:
    home, store, notes = context.home, context.store, context.checkpoint["notes"]
    store.delete_folder(patient_folder(patient))
    for kind in FILE_KINDS:
        notes += kind.scrub(home, True) if kind.scrub else []
    personal = collected_folders(store, [kind for kind in FILE_KINDS if kind.personal])
    with home.read() as session:
        disowned = unreferenced(session, personal)
    for folder in disowned:
        store.delete_folder(folder)
    collect_leftovers(home, thorough=True, alone_job_id=context.job_id)
    left = sum(len(store.listing(folder)) for folder in (patient_folder(patient), *disowned))
    store.verify()
    if left:
        raise UnavailableError(
            f"The patient's rows are gone, but the store still holds files of theirs: {left:,}. "
            "Check that Smile may delete there, then erase the patient again."
        )
    for copy in earlier_copies(home.settings.home):
        copy.unlink()
        notes.append(f"{copy.name}, a copy from an upgrade, was deleted.")
    for unpacked in home.settings.home.glob(f"{UNPACKING_PREFIX}*"):
        shutil.rmtree(unpacked)


def _rewrite_database(home: Home, job_id: int) -> None:
    """Free pages, the gaps in live ones and the write-ahead log all keep deleted bytes."""
    file = home.database.file
    try:
        with (
            home.database.turn_to_write(),
            closing(sqlite3.connect(file, WAIT_FOR_READERS_S, isolation_level=None)) as database,
        ):
            database.execute("PRAGMA synchronous=FULL")
            database.execute("VACUUM")
            is_busy, _, _ = database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
        cause = "a backup or an export is still reading it" if is_busy else None
    except sqlite3.OperationalError as error:
        cause = str(error)
    if cause:
        raise UnavailableError(
            f"The patient's rows and files are gone, but the database's file could not be "
            f"rewritten without them: {cause}. Retry job {job_id} to finish."
        )


class _Mentions:
    """A patient's id, name and files' names, in the free text of the rows that stay."""

    def __init__(self, patient_id: str, name: str, files: Collection[str], alias: str) -> None:
        self._names, self._alias = {patient_id, name}, alias
        stems = (PureWindowsPath(file).stem for file in files)
        unique = {*(file for file in files if "." in file), *filter(_DISTINCTIVE.fullmatch, stems)}
        self._sought = self._names | unique
        spellings = [re.escape(each) + _DATED for each in self._names]
        for each in sorted(self._sought, key=len, reverse=True):
            word = rf"{re.escape(each)}(?![^\W_]|-)"
            is_unique = each in unique or _DISTINCTIVE.fullmatch(each)
            spellings.append(f"(?i:{word})" if is_unique else _INTRODUCED + word)
        self._pattern = re.compile(rf"(?<![^\W_])(?<!-)(?:{'|'.join(spellings)})")
        self._key = re.compile(re.escape(patient_id) + _DATED)

    def is_in(self, text: str) -> bool:
        return self._pattern.search(text) is not None

    def replace_all(self, session: Session) -> None:
        # JSON escapes all but ASCII, so the database is asked for each name's longest plain run.
        runs = {max(re.findall("[A-Za-z0-9]*", each), key=len).lower() for each in self._sought}
        runs = {run for run in runs if not any(other in run for other in runs - {run})}
        for column in (column for table in TABLES for column in table.free_text):
            rows = select(column.class_)
            if len(runs) <= _MOST_SQL_SEARCHES:
                rows = rows.where(or_(*(cast(column, Text).icontains(run) for run in runs)))
            for row in session.scalars(rows).all():
                setattr(row, column.key, self._without(getattr(row, column.key)))

    def _without(self, value: Any, field: str = "") -> Any:
        if isinstance(value, dict):
            return {self._without(key): self._without(item, key) for key, item in value.items()}
        if isinstance(value, list):
            kept = (item for item in value if not self._key.fullmatch(str(item)))
            return [self._without(item, field) for item in kept]
        if not isinstance(value, str):
            return value
        is_named = field in ("patient", "patients") and value in self._names
        return self._alias if is_named else self._pattern.sub(self._alias, value)
