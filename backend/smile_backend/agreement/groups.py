"""Agreement among the patients who have each value of an attribute."""

from sqlalchemy.orm import Session

from smile_backend.access.cohorts import groups_by
from smile_backend.access.scope import Scope
from smile_backend.agreement.cases import home_panel
from smile_backend.agreement.descriptors import descriptor_agreement
from smile_backend.agreement.summary import Agreement, summarise
from smile_backend.api import Schema
from smile_backend.home import Home


class GroupAgreement(Schema):
    value: str | None
    """Null for the patients who have none."""
    agreement: Agreement


def agreement_by(
    home: Home, session: Session, scope: Scope, attribute: str, kappa_votes: int
) -> list[GroupAgreement]:
    def figures(own: Scope) -> Agreement:
        panel = home_panel(home, session, own)
        return summarise(panel, kappa_votes, descriptor_agreement(session, own))

    return [
        GroupAgreement(value=value, agreement=figures(own))
        for value, own in groups_by(session, scope, attribute)
    ]
