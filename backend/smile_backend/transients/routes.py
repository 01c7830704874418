"""Routes to mark single discharges and to see the detector's."""

from typing import Annotated

from fastapi import APIRouter, Query

from smile_backend.access.callers import ClinicianScope
from smile_backend.api import Line
from smile_backend.dependencies import HomeDep
from smile_backend.transients import marks
from smile_backend.transients.overlay import read_transients
from smile_backend.transients.schemas import MarkSaved, NewMark, TransientsPage
from smile_backend.viewer.pages import PAGE_RADIUS_SEGMENTS

router = APIRouter(tags=["transients"])

_MAX_RADIUS_SEGMENTS = 30


@router.post("/marks")
def give_mark(home: HomeDep, scope: ClinicianScope, body: NewMark) -> MarkSaved:
    """Success means that the mark is on disk. The same id with another body is a conflict."""
    with home.write() as session:
        marks.give_mark(session, scope, body)
    return MarkSaved(id=body.id)


@router.get("/transients/{segment}")
def get_transients(
    home: HomeDep,
    scope: ClinicianScope,
    segment: Line,
    radius: Annotated[int, Query(ge=0, le=_MAX_RADIUS_SEGMENTS)] = PAGE_RADIUS_SEGMENTS,
) -> TransientsPage:
    """Proposals, your marks and the rate, for the segment and `radius` more on either side."""
    return read_transients(home, scope, segment, radius)
