"""Listing raters and changing their standing."""

from enum import StrEnum

from sqlalchemy import exists, func, select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.access.tables import Round
from smile_backend.accounts.audit import record
from smile_backend.accounts.raters import RaterGroup, rater_groups
from smile_backend.accounts.roles import Role
from smile_backend.accounts.service import (
    add_account,
    all_accounts,
    check_manages,
    name_taken,
    set_sites,
)
from smile_backend.accounts.sites import Sites
from smile_backend.accounts.standing import Standing
from smile_backend.accounts.tables import Account, Rater
from smile_backend.api import Schema
from smile_backend.labels.appending import note_change
from smile_backend.labels.tables import Judgement, LabelSource, Run, SpreadLabel
from smile_backend.recordings.tables import Recording
from smile_core.errors import ForbiddenError, NotFoundError
from smile_core.folding import fold


class RaterKind(StrEnum):
    ACCOUNT = "account"
    IMPORTED = "imported"
    PANEL = "panel"
    """The anonymous voters of a table of counts."""


class RaterOut(Schema):
    id: int
    name: str
    kind: RaterKind
    standing: Standing
    judgements: int
    """Those ever given, with any that were replaced or taken back."""


def known_raters(session: Session, scope: Scope) -> set[int]:
    """The accounts that the caller knows, and whoever has labeled one of their patients."""
    rows = select(Rater.id)
    if scope.sites is not None:
        rows = select(Run.rater_id).join(Recording).where(scope.ever_held).distinct()
    return {*session.scalars(rows), *(each.id for each in all_accounts(session, scope.account))}


def known_groups(session: Session, scope: Scope) -> list[RaterGroup]:
    known = known_raters(session, scope)
    return [group for group in rater_groups(session) if not known.isdisjoint(group.ids)]


def list_raters(session: Session, scope: Scope) -> list[RaterOut]:
    given = select(Judgement.rater_id, func.count()).where(Judgement.class_id.is_not(None))
    given = given.where(Judgement.source != LabelSource.ACCEPTED)
    if scope.cohort:
        within = select(Run.judgement).join(Recording).where(scope.ever_held)
        given = given.where(Judgement.sequence.in_(within))
    judgements = {who: count for who, count in session.execute(given.group_by(Judgement.rater_id))}
    accounts = set(session.scalars(select(Account.id)))

    def kind_of(group: RaterGroup) -> RaterKind:
        if group.ids[0] in accounts:
            return RaterKind.ACCOUNT
        return RaterKind.PANEL if group.members[0].anonymous else RaterKind.IMPORTED

    return [
        RaterOut(
            id=group.ids[0],
            name=group.name,
            kind=kind_of(group),
            standing=Standing(group.members[0].standing),
            judgements=sum(judgements.get(rater_id, 0) for rater_id in group.ids),
        )
        for group in known_groups(session, scope)
    ]


def group_of(session: Session, scope: Scope, rater_id: int) -> RaterGroup:
    for group in known_groups(session, scope):
        if rater_id in group.ids:
            return group
    raise NotFoundError(f"There is no rater {rater_id}. See the list of raters for their ids.")


def set_standing(
    session: Session,
    group: RaterGroup,
    standing: Standing,
    by: Account | None = None,
    reason: str = "",
) -> bool:
    """Returns whether it changed. Decisions are never stored, so past votes follow at once."""
    if by and by.sites is not None:
        if (account := session.get(Account, group.ids[0])) is None:
            raise ForbiddenError(
                "An imported rater's standing holds at every site. Ask an admin who has them all."
            )
        check_manages(by, account)
    before = next((each.standing for each in group.members if each.standing != standing), None)
    if before is None:
        return False
    for member in group.members:
        member.standing = standing
    record(session, by, "rater.standing", f"{group.name} from {before} to {standing}{reason}")
    voted_on = select(Run.recording_id).where(Run.rater_id.in_(group.ids)).distinct()
    note_change(session, session.scalars(voted_on).all())
    return True


def rounds_spread_from(session: Session, group: RaterGroup) -> list[int]:
    """Those in which they voted, and whose spread labels still stand."""
    voted = exists().where(Run.round_id == Round.id, Run.rater_id.in_(group.ids))
    spread = exists().where(SpreadLabel.round_id == Round.id, SpreadLabel.withdrawn_at.is_(None))
    return list(session.scalars(select(Round.id).where(voted, spread).order_by(Round.id)))


def enrol(
    session: Session,
    name: str,
    role: Role,
    password_hash: str | None,
    standing: Standing | None,
    by: Account | None = None,
    sites: Sites = None,
) -> Account:
    """Add an account. With no `standing`, it has that of any votes imported under its name."""
    if by and by.sites is not None:  # The account would take over another site's votes.
        theirs = select(Run.sequence).join(Recording).join(Rater, Rater.id == Run.rater_id)
        theirs = theirs.where(Rater.folded_name == fold(name), ~Scope(by).ever_held)
        if session.scalar(theirs.limit(1)):
            raise name_taken(name)
    account = add_account(session, name, role, password_hash, by)
    if sites is not None:
        set_sites(session, account, sites, by)
    if standing:
        set_standing(session, RaterGroup(account.name, [account.rater]), standing, by)
    return account
