"""Routes to upload files, and to list those that wait."""

from fastapi import APIRouter

from smile_backend.accounts.callers import Admin
from smile_backend.api import Schema
from smile_backend.dependencies import HomeDep
from smile_backend.uploads import service, tus

router = APIRouter(tags=["uploads"])
router.include_router(tus.router)


class UploadOut(Schema):
    id: str
    name: str
    fingerprint: str
    size: int
    received: int


@router.get("/uploads")
def list_uploads(home: HomeDep, account: Admin) -> list[UploadOut]:
    """The caller's recordings that have not been imported yet, whole or in part."""
    with home.read() as session:
        waiting = service.waiting_recordings(session, account)
        return [UploadOut.model_validate(upload) for upload in waiting]
