"""Routes to erase a patient."""

from typing import Annotated

from fastapi import APIRouter, Path, Query

from smile_backend.access.callers import AdminScope
from smile_backend.api import Line
from smile_backend.dependencies import HomeDep
from smile_backend.jobs.schemas import JobOut
from smile_backend.recovery import erasing
from smile_backend.recovery.schemas import ErasablePatient, ErasurePreview, ErasureRequest
from smile_core.errors import InvalidError
from smile_core.keys import PATIENT_PATTERN

router = APIRouter(prefix="/patients", tags=["recordings"])

PatientId = Annotated[str, Path(pattern=f"^{PATIENT_PATTERN}$")]


@router.get("/erasable")
def list_erasable_patients(
    home: HomeDep,
    scope: AdminScope,
    search: Annotated[Line, Query()] = "",
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
) -> list[ErasablePatient]:
    """By id or name. Unfinished erasures come first, then those with only deleted recordings."""
    with home.read() as session:
        return erasing.erasable(session, search, limit, scope)


@router.get("/{patient}/erasure")
def preview_erasure(home: HomeDep, scope: AdminScope, patient: PatientId) -> ErasurePreview:
    """What erasing the patient would remove."""
    patient = erasing.find_patient(home, patient, scope)
    with home.read() as session:
        return erasing.preview(session, patient, scope)


@router.post("/{patient}/erasure", status_code=202)
def erase_patient(
    home: HomeDep, scope: AdminScope, patient: PatientId, request: ErasureRequest
) -> JobOut:
    """Removes the patient's recordings and labels for good, once running jobs have ended."""
    if request.confirm != patient:
        raise InvalidError("`confirm` differs from the patient's id, so nothing was erased.")
    patient = erasing.find_patient(home, patient, scope)
    with home.write() as session:
        return JobOut.of(erasing.request_erasure(session, patient, scope.rater), scope.rater)
