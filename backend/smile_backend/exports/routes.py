"""Routes that stream exports."""

from collections.abc import Generator
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Query
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from smile_backend.access.callers import AdminScope, MlScope
from smile_backend.dependencies import HomeDep
from smile_backend.exports import service
from smile_backend.exports.choices import Subject
from smile_backend.exports.files import Export
from smile_backend.exports.schemas import ExportCheck, ExportRequest

router = APIRouter(prefix="/exports", tags=["exports"])

Request = Annotated[ExportRequest, Query()]


class Download(StreamingResponse):
    media_type = "application/octet-stream"

    def __init__(self, export: Export, status_code: int = 200) -> None:
        self._export, self._finished = export, False
        self._content = self._to_the_end()
        disposition = f'attachment; filename="{export.name}"'
        super().__init__(self._content, status_code, {"Content-Disposition": disposition})
        for warning in export.warnings:
            self.headers.append("Smile-Warning", quote(warning, safe=" ,:;'`()"))

    def _to_the_end(self) -> Generator[bytes]:
        yield from self._export.content()
        self._finished = True

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            # A download that was broken off may hold a database connection.
            self._content.close()
            if not self._finished:
                await run_in_threadpool(self._export.note_unfinished)


@router.get("/names", response_class=Download)
def export_names(home: HomeDep, scope: AdminScope) -> Download:
    """The file and the patient that each recording's id stands for, as CSV."""
    return Download(service.start_names_export(home, scope))


@router.get("/{subject}", response_class=Download)
def export(home: HomeDep, scope: MlScope, subject: Subject, request: Request) -> Download:
    """One file, or a zip archive of several. Each warning is a `Smile-Warning` header."""
    return Download(service.start_export(home, scope, subject, request))


@router.get("/{subject}/check")
def check_export(home: HomeDep, scope: MlScope, subject: Subject, request: Request) -> ExportCheck:
    """Refuses as the export would, so that a page can say why before it starts a download."""
    prepared = service.prepare_export(home, scope, subject, request)
    return ExportCheck(name=prepared.name, warnings=list(prepared.warnings))
