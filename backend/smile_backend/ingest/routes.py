"""Routes to import uploaded files."""

from fastapi import APIRouter

from smile_backend.accounts.callers import Admin
from smile_backend.api import RowId
from smile_backend.dependencies import HomeDep
from smile_backend.ingest import uploaded
from smile_backend.ingest.report import ImportReport
from smile_backend.jobs.schemas import JobOut

router = APIRouter(tags=["uploads"])


class StartedImport(JobOut):
    warnings: list[str]
    """Of the tables of patients and channels, such as an encoding that had to be guessed."""


@router.post("/imports")
def start_import(home: HomeDep, account: Admin, body: uploaded.NewImport) -> StartedImport:
    """Import uploads, or with `options.dry_run` preview them. Imported uploads are removed."""
    warnings: list[str] = []
    job = uploaded.start_import(home, body, account, warnings.append)
    return StartedImport(**dict(JobOut.of(job)), warnings=warnings)


@router.get("/imports/{job_id}")
def get_import_report(home: HomeDep, account: Admin, job_id: RowId) -> ImportReport:
    with home.read() as session:
        return uploaded.import_report(session, job_id, account)
