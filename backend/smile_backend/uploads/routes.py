"""Routes to upload files, list those that wait, and import them."""

from fastapi import APIRouter

from smile_backend.accounts.access import Admin
from smile_backend.api import RowId, Schema
from smile_backend.dependencies import HomeDep
from smile_backend.jobs.schemas import JobOut
from smile_backend.recordings.report import ImportReport
from smile_backend.uploads import importing, service, tus
from smile_backend.uploads.removing import sweeping

router = APIRouter(tags=["uploads"], lifespan=sweeping)
router.include_router(tus.router)


class UploadOut(Schema):
    id: str
    name: str
    fingerprint: str
    size: int
    received: int


class StartedImport(JobOut):
    warnings: list[str]
    """Of the tables of patients and channels, such as an encoding that had to be guessed."""


@router.get("/uploads")
def list_uploads(home: HomeDep, account: Admin) -> list[UploadOut]:
    """The caller's recordings that have not been imported yet, whole or in part."""
    with home.read() as session:
        waiting = service.waiting_recordings(session, account)
        return [UploadOut.model_validate(upload) for upload in waiting]


@router.post("/imports")
def start_import(home: HomeDep, account: Admin, body: importing.NewImport) -> StartedImport:
    """Import uploads, or with `options.dry_run` preview them. Imported uploads are removed."""
    warnings: list[str] = []
    job = importing.start_import(home, body, account, warnings.append)
    return StartedImport(**dict(JobOut.of(job)), warnings=warnings)


@router.get("/imports/{job_id}")
def get_import_report(home: HomeDep, _: Admin, job_id: RowId) -> ImportReport:
    with home.read() as session:
        return importing.import_report(session, job_id)
