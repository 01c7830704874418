"""Erasing a patient: the one way in which label rows leave.

The job runs alone, and each step is harmless twice. The rows go in one transaction, then the files,
then the job's own memory of the patient, and last the bytes that SQLite still holds.
"""

import shutil
import sqlite3
from contextlib import closing
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.tables import Round
from smile_backend.accounts.tables import Account, AuditEntry
from smile_backend.home import Home
from smile_backend.jobs import service as jobs
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.tables import UNFINISHED, Job, JobState
from smile_backend.map.building import replace_map
from smile_backend.map.tables import MAP_FOLDER, MapLayout
from smile_backend.migrate import earlier_copies
from smile_backend.recordings.tables import Patient
from smile_backend.recovery.leftovers import collect_leftovers
from smile_backend.recovery.members import drop_members, drop_unknown_members
from smile_backend.recovery.mentions import Mentions
from smile_backend.recovery.purging import purge
from smile_backend.recovery.restoring import UNPACKING_PREFIX
from smile_backend.recovery.sources import drop_from_imports, uploads_of
from smile_backend.uploads.removing import remove_uploads
from smile_core.errors import NotFoundError, UnavailableError
from smile_core.recording import patient_folder
from smile_workers.selection.members import round_folder

WAIT_FOR_READERS_S = 20.0  # Writers wait meanwhile.

_COPIES_NOTE = "Earlier backups and exports still hold the patient. Back up anew, then delete them."
_POSTGRES_NOTE = (
    "PostgreSQL keeps deleted rows in its own files until VACUUM FULL rewrites them, and in its "
    "write-ahead log until that is recycled."
)


def find_patient(session: Session, id_or_name: str) -> str:
    """The id of a patient who is there, or whose erasure has not finished."""
    patient = session.get(Patient, id_or_name) or session.scalar(
        select(Patient).where(Patient.source_name == id_or_name)
    )
    if patient is None and _unfinished_erasure(session, id_or_name) is None:
        raise NotFoundError(
            f"There is no patient {id_or_name[:80]!r}. A patient's id is the part of a "
            "recording's id before the first underscore."
        )
    return patient.id if patient else id_or_name


def request_erasure(session: Session, patient: str, account: Account | None = None) -> Job:
    """Asking again gives the same job, and sets it going again if it had stopped."""
    patient = find_patient(session, patient)
    if (job := _unfinished_erasure(session, patient)) is None:
        return jobs.enqueue(session, "erase", {"id": patient}, account)
    if job.state not in UNFINISHED:
        jobs.retry(job)
    return job


def _unfinished_erasure(session: Session, patient: str) -> Job | None:
    begun = session.scalars(select(Job).where(Job.kind == "erase", Job.state != JobState.DONE))
    return next((job for job in begun if job.arguments.get("id") == patient), None)


def run(context: JobContext) -> dict[str, Any]:
    context.checkpoint.setdefault("notes", [_COPIES_NOTE])
    if patient := context.arguments.get("id"):
        _erase_rows(context, patient)
        context.report(0.4, "Deleting files")
        _erase_files(context, patient)
        with context.write() as session:
            session.get_one(Job, context.job_id).arguments = {}
    if not context.home.database.is_embedded:
        return context.checkpoint | {"notes": [*context.checkpoint["notes"], _POSTGRES_NOTE]}
    context.report(0.8, "Rewriting the database")
    _rewrite_database(context.home, context.job_id)
    return context.checkpoint


def _erase_rows(context: JobContext, patient_id: str) -> None:
    with context.home.read() as session:
        if (patient := session.get(Patient, patient_id)) is None:
            return
        uploads = uploads_of(session, patient)
    remove_uploads(context.home, uploads)
    alias = f"erased-{context.job_id}"
    with context.write() as session:
        drop_from_imports(session, patient, alias)
        Mentions(patient, alias).replace_all(session)
        session.get_one(Job, context.job_id).arguments = {"id": patient_id}
        gone = purge(session, patient_id)
        context.checkpoint |= {"erased": alias, **gone.model_dump(exclude={"patient"})}
        subject = f"{alias} (recordings: {gone.recordings:,}, labels: {gone.labels:,})"
        session.add(
            AuditEntry(account_id=context.account_id, action="patient.erase", subject=subject)
        )
        # The layout's anchors are patients' features, so it is fitted anew.
        if session.scalar(select(MapLayout.version)) is not None:
            replace_map(session, None, [])
            context.follow_with(session, "refresh", {"predict": False})


def _erase_files(context: JobContext, patient: str) -> None:
    home, store = context.home, context.store
    store.delete_folder(patient_folder(patient))
    for round_id in drop_unknown_members(home):
        drop_members(home, round_id)
        context.checkpoint["notes"].append(
            f"The file of round {round_id}'s clusters was damaged, and so was deleted whole."
        )
    with home.read() as session:
        rounds = {round_folder(t) for t in session.scalars(select(Round.members_token)) if t}
        has_map = session.scalar(select(MapLayout.version)) is not None
    for folder in {*store.folders("rounds")} - rounds:
        store.delete_folder(folder)
    if not has_map:  # Else it has been fitted again since an earlier attempt.
        store.delete_folder(MAP_FOLDER)
    collect_leftovers(home, thorough=True, alone_job_id=context.job_id)
    for copy in earlier_copies(home.settings.home):
        copy.unlink()
        context.checkpoint["notes"].append(f"{copy.name}, a copy from an upgrade, was deleted.")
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
