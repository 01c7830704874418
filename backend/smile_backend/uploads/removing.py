"""Removing uploads: on request, once imported, and when abandoned."""

from collections.abc import Sequence

from sqlalchemy import ColumnElement, exists, select, update

from smile_backend.accounts.tables import Account
from smile_backend.home import Home
from smile_backend.jobs.tables import UNFINISHED, Job
from smile_backend.schema import now
from smile_backend.uploads.service import get_upload, release
from smile_backend.uploads.tables import Upload

_BATCH = 200
_IN_USE = exists().where(Job.id == Upload.job_id, Job.state.in_(UNFINISHED))


def cancel_upload(home: Home, upload_id: str, account: Account) -> None:
    with home.write() as session:
        upload = get_upload(session, upload_id, account)
        release(session, [upload])
        upload.received = 0  # No import may claim it from here on.
    remove_uploads(home, [upload_id])


def remove_uploads(home: Home, ids: Sequence[str], *conditions: ColumnElement[bool]) -> int:
    """Remove those of the uploads that meet the conditions, and count them.

    A row is first emptied and expired, and goes last. After a crash it thus claims no chunk that
    has gone, and leads the next sweep to those that remain.
    """
    removed = 0
    for first in range(0, len(ids), _BATCH):
        chosen = update(Upload).where(Upload.id.in_(ids[first : first + _BATCH]), *conditions)
        with home.write() as session:
            emptied = chosen.values(received=0, expires_at=now()).returning(Upload)
            uploads = session.scalars(emptied).all()
        for upload in uploads:
            home.store.delete_folder(upload.folder)
        with home.write() as session:
            gone = select(Upload).where(Upload.id.in_([upload.id for upload in uploads]))
            for upload in session.scalars(gone):
                session.delete(upload)
        removed += len(uploads)
    return removed


def remove_abandoned(home: Home) -> int:
    abandoned = (Upload.expires_at <= now(), ~_IN_USE)
    with home.read() as session:
        ids = session.scalars(select(Upload.id).where(*abandoned)).all()
    return remove_uploads(home, ids, *abandoned)
