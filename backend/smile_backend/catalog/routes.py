"""Routes to list, describe and delete recordings."""

from typing import Annotated

from fastapi import APIRouter, Query

from smile_backend.access.callers import AdminScope, ClinicianScope
from smile_backend.catalog import deleting, listing
from smile_backend.catalog.schemas import RecordingOut, RecordingPage, RecordingQuery
from smile_backend.dependencies import HomeDep
from smile_backend.jobs.schemas import JobOut

router = APIRouter(prefix="/recordings", tags=["recordings"])


@router.get("")
def list_recordings(
    home: HomeDep, scope: ClinicianScope, query: Annotated[RecordingQuery, Query()]
) -> RecordingPage:
    with home.read() as session:
        return listing.recording_page(home, session, scope, query)


@router.get("/{recording}")
def get_recording(home: HomeDep, scope: ClinicianScope, recording: str) -> RecordingOut:
    with home.read() as session:
        return listing.describe_recording(home, session, scope, recording)


@router.delete("/{recording}")
def delete_recording(home: HomeDep, scope: AdminScope, recording: str) -> JobOut:
    """Hides the recording, keeps its labels and retires its id. The job updates the map."""
    with home.write() as session:
        return JobOut.of(deleting.delete_recording(session, scope, recording))
