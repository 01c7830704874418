"""A patient's files before they became recordings: uploads, and the names in import jobs."""

import unicodedata
from collections.abc import Iterator

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.ingest.options import ImportOptions
from smile_backend.ingest.patients import Owners
from smile_backend.jobs.tables import Job
from smile_backend.recordings.tables import Patient
from smile_backend.uploads.tables import Upload, UploadPurpose
from smile_workers.ingest.sources import Source


def uploads_of(session: Session, patient: Patient) -> list[str]:
    """Every uploaded table counts too: it may hold their labels, and is soon uploaded again."""
    folders = {own.folder for job in _imports(session) for own in _own_sources(job, patient)}
    by_name = Owners(ImportOptions())
    return [
        upload.id
        for upload in session.scalars(select(Upload)).all()
        if upload.purpose == UploadPurpose.TABLE
        or upload.folder in folders
        or _is(patient, by_name.of(Source(name=upload.name, size=upload.size)).name)
    ]


def drop_from_imports(session: Session, patient: Patient, alias: str) -> None:
    """Each import then reads as if it had never been given their files, and a retry skips them."""
    for job in _imports(session):
        own = _own_sources(job, patient)
        options = dict(job.arguments["options"])
        if _is(patient, options.get("patient", "")):
            del options["patient"]
        if rows := options.get("patients"):
            options["patients"] = [row for row in rows if not _is(patient, row["patient"])]
        sources = [each for each in job.arguments["sources"] if Source(**each) not in own]
        job.arguments = job.arguments | {"sources": sources, "options": options}
        gone = {source.name for source in own} - {each["name"] for each in sources}
        if job.result:
            entries = job.result["recordings"]
            job.result = job.result | {
                "recordings": [
                    entry
                    for entry in entries
                    if entry["patient"] != patient.id and entry["source"] not in gone
                ],
                "skipped": [name for name in job.result["skipped"] if name not in gone],
            }
        if job.error and any(source.file_name in job.error for source in own):
            job.error = f"It failed on a file of the patient who is now {alias}."
        session.flush()


def _imports(session: Session) -> Iterator[Job]:
    """One at a time, since each can hold megabytes."""
    for job_id in session.scalars(select(Job.id).where(Job.kind == "import")).all():
        yield session.get_one(Job, job_id)


def _own_sources(job: Job, patient: Patient) -> set[Source]:
    """By the import's own rule, which also covers files that it refused or never reached."""
    owners = Owners(ImportOptions.model_validate(job.arguments["options"]))
    sources = (Source(**fields) for fields in job.arguments["sources"])
    return {source for source in sources if _is(patient, owners.of(source).name)}


def _is(patient: Patient, name: str) -> bool:
    return unicodedata.normalize("NFC", name.strip()) in (patient.id, patient.source_name)
