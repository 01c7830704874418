"""Adding to or correcting the attributes of patients who are in the home."""

import unicodedata
from collections.abc import Callable, Mapping, Sequence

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
from smile_backend.recordings.dates import shifted_attributes, shifts_of
from smile_backend.recordings.identifying import identity_warning
from smile_backend.recordings.tables import Patient, PatientAttribute
from smile_core.errors import ForbiddenError, InvalidError, NotFoundError
from smile_core.folding import fold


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
    # Only new ones, since a form sends back the dates that it was shown, which are shifted.
    kept = shifted_attributes(new, shifts_of(session, Patient.id == patient).get(patient))
    warnings = [
        f"This patient's dates are shifted, so {name} is taken as a true date and kept as {value}."
        for name, value in kept.items()
        if value != new[name]
    ]
    warnings += filter(None, (identity_warning(name, [new[name]]) for name in new))
    if not dry_run:
        set_attributes(session, patient, kept, scope.rater_id)
    return ChangedAttributes(
        attributes={name: value for name, value in sorted((before | kept).items()) if value},
        warnings=warnings,
    )


def update_from(
    session: Session, rows: Sequence[PatientRow], dry_run: bool, warn: Callable[[str], None]
) -> tuple[int, list[str]]:
    """How many patients change, and the table's names that are nobody's name or id."""
    if not (described := [row for row in rows if row.attributes]):
        raise InvalidError(
            "The table gives no attribute. Add a site column, or name others with --attributes."
        )
    known = session.execute(select(Patient.source_name, Patient.id)).all()
    ids = {id_: id_ for _, id_ in known} | {name: id_ for name, id_ in known}
    before, changed, unknown = attributes_of(session), 0, []
    shifts = shifts_of(session)
    for row in described:
        name = unicodedata.normalize("NFC", row.patient)
        patient = ids.get(with_site(name, row.attributes.get(SITE, ""))) or ids.get(name)
        if patient is None:
            unknown.append(row.patient)
            continue
        kept, own = shifted_attributes(row.attributes, shifts.get(patient)), before[patient]
        if SITE in own and SITE in kept and fold(own[SITE]) != fold(kept[SITE]):
            warn(
                f"The table moves {patient} from {own[SITE]} to {kept[SITE]}. "
                "Hospitals number their patients alike, so check that it means this one."
            )
        if not kept.items() <= own.items():
            changed += 1
            if not dry_run:
                set_attributes(session, patient, kept, None)
    return changed, unknown
