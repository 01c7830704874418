"""What imports leave: lists of the folders that they write, and files' names in their jobs."""

from sqlalchemy.orm import Session

from smile_backend.declarations import Context, Declaration, ErasedPatient, WorkFolder
from smile_backend.home import Home
from smile_backend.ingest import leftovers
from smile_backend.ingest.traces import PatientFiles


def _clean_up(home: Home, folders: list[str]) -> None:
    for folder in folders:
        leftovers.clean_up(home, folder.rpartition("/")[2])


def _forget_files(_: Context, session: Session, patient: ErasedPatient) -> None:
    PatientFiles(session, patient.id, patient.name).forget(patient.alias)


STORED = Declaration(work=[WorkFolder("imports", _clean_up)], before_erasure=_forget_files)
