"""What accounts store."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.accounts.tables import Account, AuditEntry, Credential, ProviderIdentity, Rater
from smile_backend.declarations import Context, Declaration, ErasedPatient, StoredTable


def _rename_raters(_: Context, session: Session, patient: ErasedPatient) -> None:
    """An imported table may call its rater after the patient."""
    for rater in session.scalars(select(Rater).where(Rater.id.not_in(select(Account.id)))).all():
        if patient.is_named_in(rater.name):
            rater.name = rater.folded_name = f"{patient.alias}-rater-{rater.id}"


STORED = Declaration(
    tables=[
        StoredTable(
            Rater, plain=[Rater.name, Rater.folded_name, Rater.standing], counted_as="raters"
        ),
        StoredTable(
            Account,
            free_text=[Account.preferences],
            plain=[Account.role, Account.password_hash, Account.sites],
        ),
        StoredTable(
            Credential, free_text=[Credential.name], plain=[Credential.kind, Credential.secret_hash]
        ),
        StoredTable(ProviderIdentity, plain=[ProviderIdentity.issuer, ProviderIdentity.subject]),
        StoredTable(AuditEntry, free_text=[AuditEntry.subject], plain=[AuditEntry.action]),
    ],
    before_erasure=_rename_raters,
)
