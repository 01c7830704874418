"""The list of patients: their hours, how much is read, and the current model's findings."""

from collections.abc import Mapping

from sqlalchemy import ColumnElement, or_, select
from sqlalchemy.orm import Session

from smile_backend.access.cohorts import narrowed
from smile_backend.access.scope import Scope
from smile_backend.accounts.roles import Role
from smile_backend.home import Home
from smile_backend.models.lookup import current_model
from smile_backend.models.tables import Model
from smile_backend.patients.cohort import burdens, over_time, withheld_patients
from smile_backend.patients.findings import FindingSource
from smile_backend.patients.schemas import (
    CohortOverTime,
    CohortQuery,
    PatientOut,
    PatientPage,
    PatientQuery,
)
from smile_backend.patients.shares_read import shares_read
from smile_backend.patients.summaries import Holdings, files_of, holdings
from smile_backend.recordings.attributes import attributes_of
from smile_backend.recordings.tables import Patient, PatientAttribute, Recording
from smile_backend.schema import has_text
from smile_core.keys import SEGMENTS_PER_HOUR
from smile_core.patient_time import covered


def patient_page(home: Home, session: Session, scope: Scope, query: PatientQuery) -> PatientPage:
    scope = narrowed(session, scope, query.where)
    model, held = _matching(session, scope, query)
    figures = _figures(session, scope, held)
    if query.source == "labels":
        model = None
        for own in figures.values():
            own.update(seizures=None, burden=None)
        for patient, found in burdens(home, session, scope, FindingSource(), held):
            figures[patient].update(seizures=found.whole.seizures, burden=found.whole.burden_share)
    ids = sorted(held, reverse=query.descending and query.sort == "id")
    if query.sort != "id":
        if query.sort == "read":
            keys: Mapping[str, float | None] = shares_read(home, session, scope, held)
        else:
            keys = {patient: own[query.sort] for patient, own in figures.items()}
        sign = -1 if query.descending else 1
        ids.sort(key=lambda patient: (keys[patient] is None, sign * (keys[patient] or 0)))
    shown = {patient: held[patient] for patient in ids[query.offset : query.offset + query.limit]}
    return PatientPage(
        patients=_described(home, session, scope, shown, figures),
        total=len(ids),
        total_hours=sum(own["hours"] or 0 for own in figures.values()),
        model=model.id if model else None,
    )


def cohort_over_time(
    home: Home, session: Session, scope: Scope, query: CohortQuery
) -> CohortOverTime:
    scope = narrowed(session, scope, query.where)
    model, held = _matching(session, scope, query)
    if query.source == "model" and model is None:
        return CohortOverTime(
            source="model", model=None, classes=[], hours=[], has_later_hours=False
        )
    source = FindingSource(model if query.source == "model" else None)
    return over_time(home, session, scope, source, held)


def _matching(
    session: Session, scope: Scope, query: CohortQuery
) -> tuple[Model | None, dict[str, Holdings]]:
    model, among = current_model(session), []
    if words := query.search.strip():
        columns = [Patient.id, *([Patient.source_name] if scope.may(Role.ADMIN) else [])]
        named = select(Patient.id).where(or_(*(has_text(each, words) for each in columns)))
        among.append(Recording.patient_id.in_(named))
    return model, holdings(session, scope, model, *among)


def describe_patient(home: Home, session: Session, scope: Scope, patient: str) -> PatientOut:
    """Of one who is known to have a recording."""
    own: ColumnElement[bool] = Recording.patient_id == patient
    held = holdings(session, scope, current_model(session), own)
    return _described(home, session, scope, held, _figures(session, scope, held))[0]


def _figures(
    session: Session, scope: Scope, held: Mapping[str, Holdings]
) -> dict[str, dict[str, float | None]]:
    """What is withheld is None here already, since a place in the order would give it away."""
    withheld = withheld_patients(session, scope)
    new = files_of(session, scope, [patient for patient, now in held.items() if not now.summary])
    figures = {}
    for patient, now in held.items():
        valid = now.summary.valid_segments if now.summary else covered(new[patient]).length
        found = None if patient in withheld else now.decoded
        figures[patient] = {
            "hours": valid / SEGMENTS_PER_HOUR,
            "seizures": found.seizures if found else None,
            "burden": (found.burden_segments or 0) / valid
            if found and found.seizures is not None and valid
            else None,
        }
    return figures


def _described(
    home: Home,
    session: Session,
    scope: Scope,
    shown: Mapping[str, Holdings],
    figures: Mapping[str, Mapping[str, float | None]],
) -> list[PatientOut]:
    read, withheld = shares_read(home, session, scope, shown), withheld_patients(session, scope)
    attributes = attributes_of(session, PatientAttribute.patient_id.in_(shown))
    names: dict[str, str] = {}
    if scope.may(Role.ADMIN):
        rows = session.scalars(select(Patient).where(Patient.id.in_(shown)))
        names = {row.id: row.source_name for row in rows}
    return [
        PatientOut.model_validate(
            {"id": patient, "name": names.get(patient), "files": now.files}
            | {"attributes": attributes.get(patient, {})}
            | {"read": read[patient], "withheld": patient in withheld, **figures[patient]}
        )
        for patient, now in shown.items()
    ]
