"""Collecting what jobs wrote before they were killed, cancelled or failed.

No lock is needed. Folders are listed first, and each attempt gives its own new names. So if no job
is held afterwards, a listed folder that no row refers to will never be referred to.
"""

from collections.abc import Sequence

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.declarations import FileKind
from smile_backend.home import Home
from smile_backend.jobs.tables import Job
from smile_backend.recordings.tables import Patient
from smile_backend.recovery.manifest import FILE_KINDS, WORK_FOLDERS
from smile_core.recording import patient_folder
from smile_core.store import Store, is_partial


def collect_leftovers(home: Home, thorough: bool = False, alone_job_id: int | None = None) -> bool:
    """False if a job that runs, other than the caller, allowed only scratch to be collected.

    `thorough` also lists a local store whole, for files that a killed worker left half written.
    """
    store = home.store
    for work in (work for work in WORK_FOLDERS if work.while_jobs_run):
        work.collect(home, store.folders(work.path))
    with home.read() as session:
        if _others_run(session, alone_job_id):
            return False
    listed = store.listing() if thorough and store.is_local else {}
    attempts = [(w, store.folders(w.path)) for w in WORK_FOLDERS if not w.while_jobs_run]
    folders = collected_folders(store, FILE_KINDS)
    with home.read() as session:
        if _others_run(session, alone_job_id):
            return False
        unowned = unreferenced(session, folders)
        patients = session.scalars(select(Patient.id)).all() if unowned else []
    for work, found in attempts:
        work.collect(home, found)
    if unowned and not _has_strangers(store, set(map(patient_folder, patients))):
        for folder in unowned:
            store.delete_folder(folder)
    written_by_jobs = {
        pattern.partition("/")[0]
        for kind in FILE_KINDS
        for pattern in kind.patterns
        if not kind.written_outside_jobs
    }
    for path in listed:
        if is_partial(path) and path.partition("/")[0] in written_by_jobs:
            store.delete_file(path)
    return True


def collected_folders(store: Store, kinds: Sequence[FileKind]) -> list[str]:
    parents = {kind.collected_in for kind in kinds if kind.collected_in}
    return [folder for parent in sorted(parents) for folder in store.folders(parent)]


def unreferenced(session: Session, folders: list[str]) -> list[str]:
    """The snapshot must be later than the listing of the folders."""
    kinds = [kind for kind in FILE_KINDS if kind.collected_in]
    referenced = {folder.path for kind in kinds for folder in kind.folders(session, {})}
    spared = tuple(start for kind in kinds for start in kind.spared(session))
    return [each for each in folders if each not in referenced and not each.startswith(spared)]


def _others_run(session: Session, job_id: int | None) -> bool:
    return bool(session.scalar(select(Job.id).where(Job.lease.is_not(None), Job.id != job_id)))


def _has_strangers(store: Store, known: set[str]) -> bool:
    """Files of unknown patients mean a restore under way, or rows older than the store."""
    return any(store.sizes(folder) for folder in store.folders("patients") if folder not in known)
