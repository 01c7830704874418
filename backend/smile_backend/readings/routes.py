"""Routes for readings. Their answers arrive as labels do, with the reading's round."""

from fastapi import APIRouter

from smile_backend.access.callers import ClinicianScope
from smile_backend.access.reading_tables import Reading
from smile_backend.api import Line, RowId
from smile_backend.dependencies import HomeDep
from smile_backend.readings import comparing, lookup, showing, signing, starting
from smile_backend.readings.schemas import (
    NewReading,
    ReadingComparison,
    ReadingOut,
    ReadingTimeline,
    Replacements,
    Signature,
    SigningPreview,
)

router = APIRouter(prefix="/readings", tags=["readings"])


@router.get("")
def list_readings(home: HomeDep, scope: ClinicianScope, patient: Line) -> list[ReadingOut]:
    """Oldest first. A clinician gets those of their own rounds."""
    with home.read() as session:
        rows = session.scalars(lookup.known_readings(scope).where(Reading.patient_id == patient))
        return [showing.describe_reading(session, each) for each in rows.all()]


@router.post("")
def start_reading(home: HomeDep, scope: ClinicianScope, body: NewReading) -> ReadingOut:
    """Start on a patient alone. If you have an open reading of them, the reply is that one."""
    with home.write() as session:
        return showing.describe_reading(session, starting.start_alone(session, scope, body))


@router.get("/{reading_id}")
def get_reading(home: HomeDep, scope: ClinicianScope, reading_id: RowId) -> ReadingOut:
    with home.read() as session:
        return showing.describe_reading(session, lookup.own_reading(session, scope, reading_id))


@router.post("/{reading_id}/prepare", status_code=204)
def prepare_reading(home: HomeDep, scope: ClinicianScope, reading_id: RowId) -> None:
    """Try again, if it is `unprepared`."""
    with home.write() as session:
        starting.prepare_again(session, lookup.own_reading(session, scope, reading_id), scope.rater)


@router.get("/{reading_id}/timeline")
def get_reading_timeline(
    home: HomeDep, scope: ClinicianScope, reading_id: RowId
) -> ReadingTimeline:
    """As your answers fill it, or as you signed it."""
    return showing.reading_timeline(home, scope, reading_id)


@router.post("/{reading_id}/signing")
def preview_signing(
    home: HomeDep, scope: ClinicianScope, reading_id: RowId, body: Replacements
) -> SigningPreview:
    """What signing would do. It changes nothing."""
    return signing.preview(home, scope, reading_id, body.replace)


@router.post("/{reading_id}/sign", status_code=204)
def sign_reading(home: HomeDep, scope: ClinicianScope, reading_id: RowId, body: Signature) -> None:
    """What has no vote of yours becomes accepted time. The last signature closes the round."""
    signing.sign(home, scope, reading_id, body)


@router.post("/{reading_id}/reopen", status_code=204)
def reopen_reading(home: HomeDep, scope: ClinicianScope, reading_id: RowId) -> None:
    """Undo signing, or giving up."""
    with home.write() as session:
        signing.reopen(session, scope, reading_id)


@router.post("/{reading_id}/give-up", status_code=204)
def give_up_reading(home: HomeDep, scope: ClinicianScope, reading_id: RowId) -> None:
    """End a reading that you started alone. Your votes stay, and nothing is accepted."""
    with home.write() as session:
        signing.give_up(session, scope, reading_id)


@router.get("/{reading_id}/comparison/{other_id}")
def compare_readings(
    home: HomeDep, scope: ClinicianScope, reading_id: RowId, other_id: RowId
) -> ReadingComparison:
    with home.read() as session:
        return comparing.compare(home.store, session, scope, [reading_id, other_id])
