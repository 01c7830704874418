"""The route that lists patients. Those of one patient's timeline are the viewer's."""

from typing import Annotated

from fastapi import APIRouter, Query

from smile_backend.access.callers import ClinicianScope
from smile_backend.dependencies import HomeDep
from smile_backend.patients import listing
from smile_backend.patients.schemas import PatientPage, PatientQuery

router = APIRouter(prefix="/patients", tags=["patients"])


@router.get("")
def list_patients(
    home: HomeDep, scope: ClinicianScope, query: Annotated[PatientQuery, Query()]
) -> PatientPage:
    with home.read() as session:
        return listing.patient_page(home, session, scope, query)
