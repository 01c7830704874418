"""The tus 1.0 protocol (tus.io), with its creation, expiration and termination extensions."""

import base64
from collections.abc import AsyncIterator
from email.utils import format_datetime
from typing import Annotated

from fastapi import APIRouter, Depends, Header, HTTPException, Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from smile_backend.accounts.callers import Ml
from smile_backend.accounts.roles import Role
from smile_backend.accounts.tables import Account
from smile_backend.dependencies import HomeDep
from smile_backend.uploads import service
from smile_backend.uploads.removing import cancel_upload
from smile_backend.uploads.tables import Upload, UploadPurpose
from smile_core.errors import InvalidError

VERSION = "1.0.0"
MEDIA_TYPE = "application/offset+octet-stream"
_BODY = {"content": {MEDIA_TYPE: {"schema": {"type": "string", "format": "binary"}}}}

ByteCount = Annotated[int, Header(ge=0, le=2**53)]

router = APIRouter(prefix="/uploads")


def protocol_headers(path: str) -> dict[str, str]:
    """For every reply at this path. tus asks for them on errors too, which no route builds."""
    return {"Tus-Resumable": VERSION} if f"{path}/".startswith(f"/api{router.prefix}/") else {}


def _tus_caller(account: Ml, tus_resumable: Annotated[str, Header()] = VERSION) -> Account:
    if tus_resumable != VERSION:
        raise HTTPException(412, f"Send `Tus-Resumable: {VERSION}`.", {"Tus-Version": VERSION})
    return account


TusCaller = Annotated[Account, Depends(_tus_caller)]


@router.options("", status_code=204)
def describe_uploads(home: HomeDep, account: Ml) -> Response:
    headers = {
        "Tus-Version": VERSION,
        "Tus-Extension": "creation,expiration,termination",
        "Tus-Max-Size": str(service.max_bytes(home, _usual_purpose(account))),
    }
    return Response(status_code=204, headers=headers)


@router.post("", status_code=201, response_class=Response)
def create_upload(
    home: HomeDep,
    account: TusCaller,
    upload_length: ByteCount,
    upload_metadata: Annotated[str, Header(max_length=12_000)],
) -> Response:
    """The metadata has `filename`, and may have `purpose` (recording, table) and `fingerprint`."""
    metadata = _parse_metadata(upload_metadata)
    purpose = metadata.get("purpose", _usual_purpose(account))
    if purpose not in list(UploadPurpose):
        raise InvalidError(f"An upload's purpose is one of {', '.join(UploadPurpose)}.")
    name, fingerprint = metadata.get("filename", ""), metadata.get("fingerprint", "")
    upload = service.create_upload(
        home, account, UploadPurpose(purpose), name, upload_length, fingerprint
    )
    return _reply(201, upload, Location=f"/api/uploads/{upload.id}")


@router.head("/{upload_id}", response_class=Response)
def get_upload_offset(home: HomeDep, account: TusCaller, upload_id: str) -> Response:
    with home.read() as session:
        return _reply(200, service.get_upload(session, upload_id, account))


@router.patch("/{upload_id}", status_code=204, openapi_extra={"requestBody": _BODY})
async def append_to_upload(
    request: Request, home: HomeDep, account: TusCaller, upload_id: str, upload_offset: ByteCount
) -> Response:
    """A body of any length is stored as it arrives, and kept if the connection drops."""
    declared = request.headers.get("content-length", "")
    length = int(declared) if declared.isdecimal() else 0
    upload = await run_in_threadpool(
        service.check_append, home, upload_id, account, upload_offset, length
    )
    if request.headers.get("content-type") != MEDIA_TYPE:
        raise HTTPException(415, f"Send the bytes as {MEDIA_TYPE}.")
    async for chunk in _chunks(request):
        upload = await run_in_threadpool(
            service.append, home, upload_id, account, upload.received, chunk
        )
    return _reply(204, upload)


@router.delete("/{upload_id}", status_code=204)
def delete_upload(home: HomeDep, account: TusCaller, upload_id: str) -> Response:
    cancel_upload(home, upload_id, account)
    return Response(status_code=204)


async def _chunks(request: Request) -> AsyncIterator[bytes]:
    held = bytearray()
    try:
        async for piece in request.stream():
            held += piece
            while len(held) >= service.CHUNK_BYTES:
                yield bytes(memoryview(held)[: service.CHUNK_BYTES])
                del held[: service.CHUNK_BYTES]
    except ClientDisconnect:
        pass
    if held:
        yield bytes(held)


def _usual_purpose(account: Account) -> UploadPurpose:
    return UploadPurpose.RECORDING if account.may(Role.ADMIN) else UploadPurpose.TABLE


def _parse_metadata(header: str) -> dict[str, str]:
    pairs = (pair.strip().partition(" ") for pair in header.split(","))
    try:
        return {key: base64.b64decode(value, validate=True).decode() for key, _, value in pairs}
    except ValueError:
        raise InvalidError(
            "Upload-Metadata is not valid. Write `key value,key value`, with UTF-8 in Base64."
        ) from None


def _reply(status: int, upload: Upload, **headers: str) -> Response:
    state = {
        "Upload-Offset": str(upload.received),
        "Upload-Length": str(upload.size),
        "Upload-Expires": format_datetime(upload.expires_at, usegmt=True),
    }
    return Response(status_code=status, headers=state | headers)
