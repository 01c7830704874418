"""Which entries of the audit log an admin of some sites may read."""

from sqlalchemy import ColumnElement, or_, select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.accounts.service import ids_within
from smile_backend.accounts.tables import AuditEntry
from smile_backend.recordings.attributes import CHANGE
from smile_backend.recordings.tables import Patient, Recording


def of_own_sites(session: Session, scope: Scope) -> ColumnElement[bool]:
    """Any other subject is free text, which may tell of another site."""
    action, subject = AuditEntry.action, AuditEntry.subject
    recordings = select(Recording.id).where(scope.ever_held)
    patients = select("patient=" + Patient.id).where(scope.patients)
    return or_(
        action.startswith("recording.") & subject.in_(recordings),
        (action == CHANGE) & subject.in_(patients),
        (action == "sign-in") & AuditEntry.account_id.in_(ids_within(session, scope.sites)),
    )
