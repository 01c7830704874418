"""What uploads store. Which of them are a patient's is for `ingest` to say."""

from collections.abc import Iterator

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.declarations import (
    Damage,
    Declaration,
    FileKind,
    Listing,
    OwnedFolder,
    StoredTable,
)
from smile_backend.jobs.context import JobContext
from smile_backend.uploads.removing import remove_uploads
from smile_backend.uploads.tables import Upload


def _chunks(session: Session, listing: Listing) -> Iterator[OwnedFolder]:
    for upload in session.scalars(select(Upload)):
        chunks, offset = [], 0
        while offset < upload.received:
            chunks.append(f"{upload.folder}/{offset:016d}")
            offset += listing.get(chunks[-1]) or upload.received
        yield OwnedFolder(upload.folder, chunks, upload.id)


def _remove(context: JobContext, damage: Damage) -> None:
    remove_uploads(context.home, sorted({folder.owner for folder in damage.own.values()}))


STORED = Declaration(
    tables=[
        StoredTable(Upload, plain=[Upload.id, Upload.purpose, Upload.name, Upload.fingerprint])
    ],
    files=[
        FileKind(
            "upload {}",
            ["uploads/*/*"],
            _chunks,
            "Run `smile check --repair`, then upload the file again.",
            rebuild=_remove,
            collected_in="uploads",
            only_required=True,  # A chunk that has not been acknowledged may yet be overwritten.
            written_outside_jobs=True,
            short_lived=True,
            personal=True,
        )
    ],
)
