"""Adding to or correcting the attributes of patients who are in the home."""

import unicodedata
from collections.abc import Mapping, Sequence

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.accounts.sites import includes, sites_text
from smile_backend.ingest.options import PatientRow
from smile_backend.ingest.patients import with_site
from smile_backend.patients.schemas import ChangedAttributes
from smile_backend.recordings.attributes import (
    SITE,
    attribute_name,
    attribute_value,
    attributes_of,
    set_attributes,
)
from smile_backend.recordings.identifying import identity_warning
from smile_backend.recordings.tables import Patient, PatientAttribute
from smile_core.errors import ForbiddenError, InvalidError, NotFoundError


def change_attributes(
    session: Session,
    scope: Scope,
    patient: str,
    changes: Mapping[str, str | None],
    dry_run: bool = False,
) -> ChangedAttributes:
    if not session.scalar(select(Patient.id).where(Patient.id == patient, scope.patients)):
        raise NotFoundError(f"There is no patient {patient[:80]!r}. See the list of patients.")
    values = {attribute_name(name): attribute_value(text or "") for name, text in changes.items()}
    if SITE in values and not includes(scope.sites, [values[SITE]]):
        raise ForbiddenError(
            f"You can give a patient only your own sites: {sites_text(scope.sites)}."
        )
    before = attributes_of(session, PatientAttribute.patient_id == patient).get(patient, {})
    new = {name: value for name, value in values.items() if value != before.get(name)}
    if not dry_run:
        set_attributes(session, patient, values, scope.rater_id)
    return ChangedAttributes(
        attributes={name: value for name, value in sorted((before | values).items()) if value},
        warnings=list(filter(None, (identity_warning(name, [new[name]]) for name in new))),
    )


def update_from(
    session: Session, rows: Sequence[PatientRow], dry_run: bool
) -> tuple[int, list[str]]:
    """How many patients change, and the table's names that are nobody's name or id."""
    if not (described := [row for row in rows if row.attributes]):
        raise InvalidError(
            "The table gives no attribute. Add a site column, or name others with --attributes."
        )
    known = session.execute(select(Patient.source_name, Patient.id)).all()
    ids = {id_: id_ for _, id_ in known} | {name: id_ for name, id_ in known}
    before, changed, unknown = attributes_of(session), 0, []
    for row in described:
        name = unicodedata.normalize("NFC", row.patient)
        patient = ids.get(with_site(name, row.attributes.get(SITE, ""))) or ids.get(name)
        if patient is None:
            unknown.append(row.patient)
        elif not row.attributes.items() <= before[patient].items():
            changed += 1
            if not dry_run:
                set_attributes(session, patient, row.attributes, None)
    return changed, unknown
