"""Receiving a file in chunks. Its row says how many bytes are safely in the store."""

import re
import secrets
import threading
from collections.abc import Sequence
from datetime import timedelta
from pathlib import PurePosixPath

from sqlalchemy import func, select, update
from sqlalchemy.orm import Session

from smile_backend.accounts.roles import Role
from smile_backend.accounts.tables import Account
from smile_backend.home import Home
from smile_backend.jobs.service import cancel
from smile_backend.jobs.tables import UNFINISHED, Job
from smile_backend.schema import now
from smile_backend.uploads.tables import Upload, UploadPurpose
from smile_core.errors import (
    ConflictError,
    ForbiddenError,
    InvalidError,
    NotFoundError,
    TooLargeError,
)

CHUNK_BYTES = 8 * 2**20
MAX_TABLE_BYTES = 200 * 10**6
MAX_KEPT_TABLE_BYTES = 20 * 10**9
MAX_NAME_LENGTH = 1000
MAX_UPLOADS = {UploadPurpose.RECORDING: 50_000, UploadPurpose.TABLE: 100}
KEPT_FOR = {UploadPurpose.RECORDING: timedelta(days=7), UploadPurpose.TABLE: timedelta(hours=6)}
TABLE_SUFFIXES = (
    ".csv",
    ".tsv",
    ".txt",
    ".xlsx",
    ".parquet",
    ".json",
    ".tse",
    ".tse_bi",
    ".csv_bi",
    ".onnx",
)
ID_PATTERN = "[0-9a-f]{24}"

# A request whose connection has dropped may still be storing the chunk that its retry brings.
_LOCKS = [threading.Lock() for _ in range(64)]


def max_bytes(home: Home, purpose: UploadPurpose) -> int:
    largest = round(home.settings.max_file_gb * 10**9)
    return largest if purpose == UploadPurpose.RECORDING else min(largest, MAX_TABLE_BYTES)


def create_upload(
    home: Home,
    account: Account,
    purpose: UploadPurpose,
    name: str,
    size: int,
    fingerprint: str = "",
) -> Upload:
    _check_file(account, purpose, name, fingerprint)
    if size > (limit := max_bytes(home, purpose)):
        remedy = "Split it, or raise SMILE_MAX_FILE_GB."
        if limit == MAX_TABLE_BYTES:
            remedy = "Save it as Parquet, or use the command line."
        raise TooLargeError(f"{name} has {size:,} bytes, and the limit is {limit:,}. {remedy}")
    with home.write() as session:
        _check_room(session, account, purpose, size)
        upload = Upload(
            id=secrets.token_hex(12),
            account_id=account.id,
            purpose=purpose,
            name=name,
            fingerprint=fingerprint,
            size=size,
            expires_at=now() + KEPT_FOR[purpose],
        )
        session.add(upload)
    return upload


def _check_room(session: Session, account: Account, purpose: UploadPurpose, size: int) -> None:
    own = (Upload.account_id == account.id, Upload.purpose == purpose)
    counted = select(func.count() - func.count(Upload.used_at), func.sum(Upload.size))
    waiting, kept_bytes = session.execute(counted.where(*own)).one()
    if waiting >= MAX_UPLOADS[purpose]:
        raise TooLargeError(
            f"You have {MAX_UPLOADS[purpose]:,} uploads waiting, which is the limit. "
            "Import or remove some, or wait until they expire."
        )
    if purpose == UploadPurpose.TABLE and (kept_bytes or 0) + size > MAX_KEPT_TABLE_BYTES:
        raise TooLargeError(
            f"Your tables of the last hours would pass {MAX_KEPT_TABLE_BYTES:,} bytes, which is "
            "the limit. Wait until they expire, or use the command line."
        )


def _check_file(account: Account, purpose: UploadPurpose, name: str, fingerprint: str) -> None:
    if purpose == UploadPurpose.RECORDING and not account.may(Role.ADMIN):
        raise ForbiddenError("Only admins upload recordings. Your role may upload tables.")
    line = rf"[^\x00-\x1f]{{0,{MAX_NAME_LENGTH}}}"
    if not (name and re.fullmatch(line, name) and re.fullmatch(line, fingerprint)):
        raise InvalidError(
            f"An upload needs a `filename` of 1 to {MAX_NAME_LENGTH} characters on one line, "
            "and a `fingerprint`, if it has one, that is no longer."
        )
    if purpose == UploadPurpose.TABLE and PurePosixPath(name).suffix.lower() not in TABLE_SUFFIXES:
        raise InvalidError(f"{name} is not a table. Save it as {', '.join(TABLE_SUFFIXES)}.")


def get_upload(session: Session, upload_id: str, account: Account) -> Upload:
    """Somebody else's upload does not exist, even for an admin."""
    upload = session.get(Upload, upload_id) if re.fullmatch(ID_PATTERN, upload_id) else None
    if upload is None or upload.account_id != account.id:
        raise NotFoundError(
            f"You have no upload {upload_id[:40]!r}. It may have expired: upload the file again."
        )
    return upload


def waiting_recordings(session: Session, account: Account) -> Sequence[Upload]:
    own = select(Upload).where(
        Upload.account_id == account.id, Upload.purpose == UploadPurpose.RECORDING
    )
    return sorted(session.scalars(own), key=lambda upload: (upload.name, upload.id))


def check_append(home: Home, upload_id: str, account: Account, offset: int, length: int) -> Upload:
    with home.read() as session:
        return _appendable(session, upload_id, account, offset, length)


def append(home: Home, upload_id: str, account: Account, offset: int, content: bytes) -> Upload:
    """Store the bytes that follow those already received."""
    with _LOCKS[hash(upload_id) % len(_LOCKS)]:
        folder = check_append(home, upload_id, account, offset, len(content)).folder
        home.store.write_bytes(f"{folder}/{offset:016d}", content)
        try:
            with home.write() as session:
                upload = _appendable(session, upload_id, account, offset, len(content))
                upload.received += len(content)
                upload.expires_at = now() + KEPT_FOR[UploadPurpose(upload.purpose)]
        except NotFoundError:  # It was removed while this chunk was being stored.
            home.store.delete_folder(folder)
            raise
    return upload


def _appendable(
    session: Session, upload_id: str, account: Account, offset: int, length: int
) -> Upload:
    upload = get_upload(session, upload_id, account)
    if offset != upload.received:
        raise ConflictError(f"The upload is at byte {upload.received}, not {offset}. Resume there.")
    if offset + length > upload.size:
        raise TooLargeError(f"The upload was declared as {upload.size} bytes. Send no more.")
    return upload


def check_complete(upload: Upload) -> None:
    if upload.received < upload.size:
        raise ConflictError(
            f"Only {upload.received:,} of the {upload.size:,} bytes of {upload.name} have arrived. "
            "Choose the file again to send the rest."
        )


def release(session: Session, uploads: Sequence[Upload]) -> None:
    """Stop the previews that read these uploads. An import that does is never stopped."""
    reading = Job.id.in_({upload.job_id for upload in uploads if upload.job_id})
    for job in session.scalars(select(Job).where(reading, Job.state.in_(UNFINISHED))).all():
        if not job.arguments["options"].get("dry_run"):
            raise ConflictError(
                f"Job {job.id} is importing that upload. Wait for it, or cancel it first."
            )
        cancel(job)


def read_upload(home: Home, upload_id: str, account: Account) -> tuple[str, bytes]:
    """The name and content of a table that the account has uploaded, which is then used."""
    with home.read() as session:
        upload = get_upload(session, upload_id, account)
    check_complete(upload)
    if upload.size > MAX_TABLE_BYTES:
        raise TooLargeError(
            f"{upload.name} is over the {MAX_TABLE_BYTES:,} bytes that an uploaded table may have. "
            "Save it as Parquet, or use the command line."
        )
    content = bytearray()
    while len(content) < upload.size:
        content += home.store.read_bytes(f"{upload.folder}/{len(content):016d}")
    if upload.purpose == UploadPurpose.TABLE and upload.used_at is None:
        with home.write() as session:
            session.execute(update(Upload).filter_by(id=upload.id).values(used_at=now()))
    return upload.name, bytes(content)
