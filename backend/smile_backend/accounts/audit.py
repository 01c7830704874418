"""Writing the audit log."""

from sqlalchemy import insert
from sqlalchemy.orm import Session

from smile_backend.accounts.tables import Account, AuditEntry

_INSERT = insert(AuditEntry)


def record(session: Session, account: Account | None, action: str, subject: str = "") -> None:
    """Note an action, such as `recording.delete`, in the transaction that carries it out."""
    session.flush()
    entry = {"account_id": account and account.id, "action": action, "subject": subject}
    session.connection().execute(_INSERT, entry)
