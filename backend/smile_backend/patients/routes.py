"""The routes of the list of patients. Those of one patient's timeline are the viewer's."""

from typing import Annotated

from fastapi import APIRouter, Query

from smile_backend.access.callers import AdminScope, ClinicianScope
from smile_backend.access.cohorts import AttributeOut, known_attributes
from smile_backend.api import Line
from smile_backend.dependencies import HomeDep
from smile_backend.patients import listing
from smile_backend.patients.correcting import change_attributes
from smile_backend.patients.schemas import (
    AttributeChange,
    ChangedAttributes,
    CohortOverTime,
    PatientPage,
    PatientQuery,
    StrictCohortQuery,
)

router = APIRouter(prefix="/patients", tags=["patients"])


@router.get("")
def list_patients(
    home: HomeDep, scope: ClinicianScope, query: Annotated[PatientQuery, Query()]
) -> PatientPage:
    with home.read() as session:
        return listing.patient_page(home, session, scope, query)


@router.get("/burden")
def get_cohort_burden(
    home: HomeDep, scope: ClinicianScope, query: Annotated[StrictCohortQuery, Query()]
) -> CohortOverTime:
    """Each class's share by the hour, over the patients whom the list shows on any page."""
    with home.read() as session:
        return listing.cohort_over_time(home, session, scope, query)


@router.get("/attributes")
def list_attributes(home: HomeDep, scope: ClinicianScope) -> list[AttributeOut]:
    """What a cohort can be picked by, with the patients who have each value."""
    with home.read() as session:
        return known_attributes(session, scope)


@router.patch("/{patient}/attributes")
def change_patient_attributes(
    home: HomeDep, scope: AdminScope, patient: Line, body: AttributeChange
) -> ChangedAttributes:
    with home.write() as session:
        return change_attributes(session, scope, patient, body.attributes, body.dry_run)
