"""Collecting what jobs wrote before they were killed, cancelled or failed.

No lock is needed. Folders are listed first, and each attempt gives its own new names. So if no job
is held afterwards, a listed folder that no row refers to will never be referred to.
"""

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.tables import Round
from smile_backend.home import Home
from smile_backend.ingest import leftovers as imports
from smile_backend.jobs.tables import Job
from smile_backend.map.tables import MAP_FOLDER, MapLayout, Shard
from smile_backend.models.tables import Model
from smile_backend.recordings.tables import Patient
from smile_backend.uploads.tables import Upload
from smile_core.recording import patient_folder
from smile_core.store import is_partial
from smile_workers.selection.members import round_folder

_PARENTS = ("models", "rounds", MAP_FOLDER, "uploads")
_WRITTEN_BY_JOBS = ("patients/", "rounds/", f"{MAP_FOLDER}/")
_DAY_ZERO = "models/day-zero-"  # Its name is not new, and a command may write it outside a job.


def collect_leftovers(home: Home, thorough: bool = False, alone_job_id: int | None = None) -> bool:
    """False if a job that runs, other than the caller, allowed only scratch to be collected.

    `thorough` also lists a local store whole, for files that a killed worker left half written.
    """
    if _collect_scratch(home) - {alone_job_id}:
        return False
    listed = home.store.listing() if thorough and home.store.is_local else {}
    partial = [path for path in listed if is_partial(path) and path.startswith(_WRITTEN_BY_JOBS)]
    attempts = imports.announced(home.store)
    folders = [folder for parent in _PARENTS for folder in home.store.folders(parent)]
    with home.read() as session:
        if session.scalar(select(Job.id).where(Job.lease.is_not(None), Job.id != alone_job_id)):
            return False
        unreferenced = _unreferenced(session, folders)
        patients = session.scalars(select(Patient.id)).all() if unreferenced else []
    for attempt in attempts:
        imports.clean_up(home, attempt)
    if unreferenced and not _has_strangers(home, set(map(patient_folder, patients))):
        for folder in unreferenced:
            home.store.delete_folder(folder)
    for path in partial:
        home.store.delete_file(path)
    return True


def _collect_scratch(home: Home) -> set[int | None]:
    """Delete the folders of attempts that have lost their job. Returns the jobs that are held."""
    folders = home.store.folders("scratch")
    with home.read() as session:
        held = session.execute(select(Job.id, Job.lease).where(Job.lease.is_not(None))).all()
    for folder in {*folders} - {f"scratch/{job_id}-{lease}" for job_id, lease in held}:
        home.store.delete_folder(folder)
    return {job_id for job_id, _ in held}


def _unreferenced(session: Session, folders: list[str]) -> list[str]:
    tokens = session.scalars(select(Round.members_token))
    referenced = {
        *(model.stored.folder for model in session.scalars(select(Model))),
        *(round_folder(token) for token in tokens if token),
        *(layout.folder for layout in session.scalars(select(MapLayout))),
        *(upload.folder for upload in session.scalars(select(Upload))),
    }
    # A live shard's colours may be written again under a name that they had before.
    kept = (_DAY_ZERO, *(shard.folder for shard in session.scalars(select(Shard))))
    return [each for each in folders if each not in referenced and not each.startswith(kept)]


def _has_strangers(home: Home, known: set[str]) -> bool:
    """Files of unknown patients mean a restore under way, or that this is the wrong database."""
    folders = home.store.folders("patients")
    return any(home.store.sizes(folder) for folder in folders if folder not in known)
