"""Previewing and importing uploaded files, and removing them afterwards."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.accounts.tables import Account
from smile_backend.api import Line, Schema
from smile_backend.home import Home
from smile_backend.ingest.bids import SidecarReader
from smile_backend.ingest.importing import enqueue_import
from smile_backend.ingest.option_tables import Warn, read_channels, read_patients
from smile_backend.ingest.options import ImportOptions
from smile_backend.ingest.report import ImportReport
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.service import enqueue, is_within
from smile_backend.jobs.tables import Job, JobState
from smile_backend.recordings.attributes import MAX_ATTRIBUTES
from smile_backend.uploads import service
from smile_backend.uploads.removing import remove_uploads
from smile_backend.uploads.tables import Upload, UploadPurpose
from smile_core.errors import ConflictError, InvalidError, NotFoundError
from smile_workers.ingest.sources import Source


class NewImport(Schema):
    uploads: Annotated[
        list[Line], Field(min_length=1, max_length=service.MAX_UPLOADS[UploadPurpose.RECORDING])
    ]
    options: ImportOptions = Field(default_factory=ImportOptions)
    patients_table: Line | None = None
    """An upload to read `options.patients` from."""
    attributes: list[Line] = Field(default_factory=list, max_length=MAX_ATTRIBUTES)
    """The columns of that table to keep, besides `site`."""
    channels_table: Line | None = None
    """An upload to read `options.channels` from."""


def start_import(home: Home, request: NewImport, account: Account, warn: Warn) -> Job:
    options = _with_tables(home, request, account, warn)
    with home.write() as session:
        uploads = _claim(session, request.uploads, account)
        sources = [
            Source(
                name=row.name,
                size=row.size,
                folder=row.folder,
                named="/" not in row.name,
                depth=max(row.name.count("/") - 1, 0),
            )
            for row in uploads
        ]
        job = enqueue_import(session, sources, options, account)
        for upload in uploads:
            upload.job_id = job.id
        if not options.dry_run:
            # It shares the import's lane, so waits for it.
            enqueue(session, "upload-removal", {"import": job.id}, account).origin_id = job.id
    return job


def import_report(session: Session, job_id: int, account: Account | None = None) -> ImportReport:
    job = session.get(Job, job_id)
    if job is None or job.kind != "import" or not is_within(job, account):
        raise NotFoundError(f"There is no import {job_id}. See the list of jobs for their numbers.")
    if job.state != JobState.DONE:
        raise ConflictError(f"Job {job_id} is {job.state}. It has a report once it is done.")
    return ImportReport.model_validate(job.result)


def remove_imported(context: JobContext) -> dict[str, Any]:
    """A refused file stays, so that it can be tried with other options without a second upload."""
    with context.home.read() as session:
        job = session.get_one(Job, context.arguments["import"])
        if job.state != JobState.DONE:
            return {"removed": 0}
        entries = import_report(session, job.id).recordings
        refused = {
            name
            for entry in entries
            if entry.status == "refused"
            for name in (entry.source, *entry.companions)
        }
        uploads = session.scalars(select(Upload).where(Upload.job_id == job.id)).all()
        # Without its BIDS tables, it would go in with its bad channels and at another time.
        sources = [Source(name=upload.name, size=upload.size) for upload in uploads]
        reader = SidecarReader(context.store, sources, with_events=False)
        tables = (reader.tables_of(source) for source in sources if source.name in refused)
        kept = refused | {table.name for own in tables for table in own.values()}
        ids = [upload.id for upload in uploads if upload.name not in kept]
    return {"removed": remove_uploads(context.home, ids, Upload.job_id == job.id)}


def _with_tables(home: Home, request: NewImport, account: Account, warn: Warn) -> ImportOptions:
    options = request.options.model_copy()
    if request.patients_table:
        name, content = service.read_upload(home, request.patients_table, account)
        limit = home.settings.max_table_rows
        options.patients = read_patients(content, name, limit, warn, request.attributes)
    elif request.attributes:
        raise InvalidError("Attributes are columns of a table of patients. Give one in --patients.")
    if request.channels_table:
        name, content = service.read_upload(home, request.channels_table, account)
        options.channels = read_channels(content, name, home.settings.max_table_rows, warn)
    return options


def _claim(session: Session, ids: Sequence[str], account: Account) -> list[Upload]:
    """The uploads, whole and free for a new job."""
    own = {upload.id: upload for upload in service.waiting_recordings(session, account)}
    uploads = [own.get(id_) or service.get_upload(session, id_, account) for id_ in ids]
    for upload in uploads:
        service.check_complete(upload)
    service.release(session, uploads)
    return list(dict.fromkeys(uploads))
