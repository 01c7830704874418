"""Routes to erase a patient."""

from typing import Annotated

from fastapi import APIRouter, Path

from smile_backend.accounts.callers import Admin
from smile_backend.dependencies import HomeDep
from smile_backend.jobs.schemas import JobOut
from smile_backend.recovery import erasing, purging
from smile_backend.recovery.schemas import ErasurePreview, ErasureRequest
from smile_core.errors import InvalidError
from smile_core.keys import PATIENT_PATTERN

router = APIRouter(prefix="/patients", tags=["recordings"])

PatientId = Annotated[str, Path(pattern=f"^{PATIENT_PATTERN}$")]


@router.get("/{patient}/erasure")
def preview_erasure(home: HomeDep, _: Admin, patient: PatientId) -> ErasurePreview:
    """What erasing the patient would remove."""
    with home.read() as session:
        return purging.preview(session, erasing.find_patient(session, patient))


@router.post("/{patient}/erasure", status_code=202)
def erase_patient(
    home: HomeDep, account: Admin, patient: PatientId, request: ErasureRequest
) -> JobOut:
    """Removes the patient's recordings and labels for good, once running jobs have ended."""
    if request.confirm != patient:
        raise InvalidError("`confirm` differs from the patient's id, so nothing was erased.")
    with home.write() as session:
        return JobOut.of(erasing.request_erasure(session, patient, account))
