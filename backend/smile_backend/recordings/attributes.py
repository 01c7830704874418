"""Patients' attributes, and the cohorts that they pick."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta

from sqlalchemy import (
    ColumnElement,
    SQLColumnExpression,
    Text,
    and_,
    cast,
    func,
    or_,
    select,
    true,
    update,
)
from sqlalchemy.orm import Session

from smile_backend.accounts.tables import AuditEntry
from smile_backend.jobs.tables import Job, JobState
from smile_backend.recordings.tables import PatientAttribute
from smile_backend.schema import now
from smile_core.errors import InvalidError
from smile_core.folding import fold
from smile_core.tables.numbers import whole_number
from smile_core.tables.table import heading

SITE = "site"
MAX_NAME_LENGTH, MAX_VALUE_LENGTH = 60, 130
MAX_ATTRIBUTES = 50
CHANGE = "patient.attributes"
"""The audit log's action. Its subject is `patient=ID`, and holds no value."""

Term = tuple[str, tuple[str, ...]]
"""An attribute, and the folded values that it may have. An empty one stands for having none."""
Cohort = tuple[Term, ...]
"""The patients who meet every term."""

_LAST_CHANGE = select(func.max(PatientAttribute.changed_at))


def attribute_name(text: str) -> str:
    """As a table's heading is read: `Age (y)` is `age_y`."""
    if not 0 < len(name := heading(text)) <= MAX_NAME_LENGTH:
        raise InvalidError(
            f"{text[:80]!r} cannot name an attribute. Use 1 to {MAX_NAME_LENGTH} letters or digits."
        )
    return name


def attribute_value(text: str) -> str:
    """Empty for a cell that says that there is none."""
    value = whole_number(" ".join(text.split()))
    if len(value) > MAX_VALUE_LENGTH or not value.isprintable():
        raise InvalidError(
            f"An attribute's value is one line of up to {MAX_VALUE_LENGTH} characters. Shorten it."
        )
    return "" if re.fullmatch("n/a|nan|null", value, re.IGNORECASE) else value


def name_and_value(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InvalidError(f"{text[:80]!r} gives no value. Write COLUMN=VALUE, as in site=north.")
    return attribute_name(name), attribute_value(value)


def parse_cohort(where: Iterable[str]) -> Cohort:
    """From `COLUMN=VALUE`s. A patient needs one of the values given for each column."""
    values = defaultdict(set)
    for name, value in map(name_and_value, where):
        values[name].add(fold(value))
    return tuple((name, tuple(sorted(values[name]))) for name in sorted(values))


def at_sites(sites: Iterable[str] | None) -> Cohort:
    """None stands for every site, with the patients who have none."""
    return () if sites is None else ((SITE, tuple(sorted({*map(fold, sites)} - {""}))),)


def in_cohort(patient_id: SQLColumnExpression[str], cohort: Cohort) -> ColumnElement[bool]:
    def meets(name: str, values: tuple[str, ...]) -> ColumnElement[bool]:
        having = select(PatientAttribute.patient_id).filter_by(name=name).correlate(None)
        listed = patient_id.in_(having.where(PatientAttribute.folded.in_(values)))
        if "" not in values:
            return listed
        return or_(listed, patient_id.not_in(having.where(PatientAttribute.folded != "")))

    return and_(true(), *(meets(*term) for term in cohort))


def last_change(session: Session) -> datetime | None:
    return session.connection().scalar(_LAST_CHANGE)


def attributes_of(session: Session, *among: ColumnElement[bool]) -> dict[str, dict[str, str]]:
    """By patient. `among` asks about `PatientAttribute`."""
    rows = select(PatientAttribute.patient_id, PatientAttribute.name, PatientAttribute.value)
    found: dict[str, dict[str, str]] = defaultdict(dict)
    for patient, name, value in sorted(session.execute(rows.where(*among)).all()):
        if value:
            found[patient][name] = value
    return found


def sites_of(session: Session) -> dict[str, str]:
    """By patient, for those who have one."""
    found = attributes_of(session, PatientAttribute.name == SITE)
    return {patient: own[SITE] for patient, own in found.items()}


def set_attributes(
    session: Session, patient: str, values: Mapping[str, str], account_id: int | None
) -> bool:
    """Others stay as they are, and an empty value clears one. Returns whether any changed."""
    if not values:
        return False
    rows = session.scalars(select(PatientAttribute).filter_by(patient_id=patient))
    before = {row.name: row.value for row in rows}
    if not (changes := {k: value for k, value in values.items() if value != before.get(k, "")}):
        return False
    # The clock that dated the last change may have been ahead of this one.
    last = last_change(session)
    moment = max(now(), last + timedelta(microseconds=1)) if last else now()
    for name, value in changes.items():
        own = {"value": value, "folded": fold(value), "changed_at": moment}
        session.merge(PatientAttribute(patient_id=patient, name=name, **own))
    if SITE in changes and before.get(SITE) and fold(changes[SITE]) != fold(before[SITE]):
        _withhold_jobs(session, patient)
    session.add(AuditEntry(account_id=account_id, action=CHANGE, subject=f"patient={patient}"))
    session.flush()
    return True


def _withhold_jobs(session: Session, patient: str) -> None:
    """Those that name a patient who has moved are left to the accounts that have every site."""
    texts = (cast(column, Text) for column in (Job.arguments, Job.result, Job.error))
    names = or_(*(text.contains(f"{patient}_", autoescape=True) for text in texts))
    ended = update(Job).where(Job.sites.is_not(None), Job.state == JobState.DONE, names)
    session.connection().execute(ended.values(sites=None))
