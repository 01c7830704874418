"""Routes that give figures and reports. A worker process draws them, so that labeling goes on."""

import threading
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Annotated, Any

from fastapi import APIRouter, FastAPI, Query, Response

from smile_backend.access.callers import ClinicianScope
from smile_backend.api import Line
from smile_backend.dependencies import HomeDep
from smile_backend.jobs.executors import LocalWorkers, WorkerDiedError
from smile_backend.reports import service
from smile_backend.reports.schemas import EegFigure, FigureFormat, ReportRequest, TimelineFigure
from smile_core.errors import UnavailableError
from smile_workers.drawing.sheets import Sheet, draw

# Not a job: its reader is waiting, and must not wait behind a training.
_workers = LocalWorkers(1)
_places = threading.BoundedSemaphore(3)
_MEDIA_TYPES = {FigureFormat.SVG: "image/svg+xml", FigureFormat.PDF: "application/pdf"}


@asynccontextmanager
async def _drawing(_: FastAPI) -> AsyncIterator[None]:
    try:
        yield
    finally:
        _workers.close()


def _file_of(*formats: FigureFormat) -> dict[str, Any]:
    binary = {"schema": {"type": "string", "format": "binary"}}
    content = {_MEDIA_TYPES[each]: binary for each in formats}
    return {"response_class": Response, "responses": {200: {"content": content}}}


router = APIRouter(tags=["reports"], lifespan=_drawing)


@router.get("/figures/eeg/{segment}", **_file_of(*FigureFormat))
def get_eeg_figure(
    home: HomeDep, scope: ClinicianScope, segment: Line, asked: Annotated[EegFigure, Query()]
) -> Response:
    """The page of EEG around a segment, with no id or date."""
    return _drawn(lambda: service.eeg_figure(home, scope, segment, asked), "eeg", asked.format)


@router.get("/figures/timeline/{patient}", **_file_of(*FigureFormat))
def get_timeline_figure(
    home: HomeDep, scope: ClinicianScope, patient: Line, asked: Annotated[TimelineFigure, Query()]
) -> Response:
    """A patient's trends and episodes, with no id or date."""
    return _drawn(
        lambda: service.timeline_figure(home, scope, patient, asked), "timeline", asked.format
    )


@router.get("/patients/{patient}/report", **_file_of(FigureFormat.PDF))
def get_report(
    home: HomeDep, scope: ClinicianScope, patient: Line, asked: Annotated[ReportRequest, Query()]
) -> Response:
    """Refused while a blind round of the caller's withholds any of it."""
    return _drawn(
        lambda: service.report(home, scope, patient, asked), f"{patient}_report", FigureFormat.PDF
    )


def _drawn(gather: Callable[[], Sheet], name: str, file_format: FigureFormat) -> Response:
    if not _places.acquire(blocking=False):
        raise UnavailableError("Other figures are being drawn. Try again in a moment.")
    try:
        sheet = gather()
        with _workers.borrow() as pool:
            content = pool.executor.submit(draw, sheet, file_format.value).result()
    except WorkerDiedError as error:
        raise UnavailableError(
            "The drawing stopped, most often for lack of memory. Try again, or tell an admin."
        ) from error
    finally:
        _places.release()
    disposition = {"Content-Disposition": f'attachment; filename="{name}.{file_format}"'}
    return Response(content, media_type=_MEDIA_TYPES[file_format], headers=disposition)
