"""The route that reads the audit log."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query
from sqlalchemy import or_, select

from smile_backend.access.audit_entries import of_own_sites
from smile_backend.access.callers import AdminScope
from smile_backend.accounts.tables import AuditEntry, Rater
from smile_backend.api import Line, Schema
from smile_backend.dependencies import HomeDep
from smile_backend.schema import has_text

router = APIRouter(prefix="/audit", tags=["audit"])


class AuditOut(Schema):
    id: int
    time: datetime
    name: str | None
    action: str
    subject: str


@router.get("")
def list_audit_entries(
    home: HomeDep,
    scope: AdminScope,
    before: Annotated[int | None, Query(ge=1, le=2**53)] = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    search: Line = "",
) -> list[AuditOut]:
    """Newest first. Pass the last id as `before` for the next page.

    Each word of `search` must be in the name, the action or the subject, in any letter case.
    An admin of some sites gets what was done with their patients, and their accounts' sign-ins.
    """
    rows = select(AuditEntry.id, AuditEntry.time, Rater.name, AuditEntry.action, AuditEntry.subject)
    rows = rows.outerjoin(Rater, Rater.id == AuditEntry.account_id)
    if before is not None:
        rows = rows.where(AuditEntry.id < before)
    for word in search.split():
        columns = (Rater.name, AuditEntry.action, AuditEntry.subject)
        rows = rows.where(or_(*(has_text(column, word) for column in columns)))
    with home.read() as session:
        if scope.sites is not None:
            rows = rows.where(of_own_sites(session, scope))
        page = session.execute(rows.order_by(AuditEntry.id.desc()).limit(limit))
        return [AuditOut.model_validate(row) for row in page]
