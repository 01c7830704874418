"""The account of a person whom the provider vouches for, and the rights that their groups give."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from smile_backend.accounts import credentials, service
from smile_backend.accounts.audit import record
from smile_backend.accounts.roles import Role
from smile_backend.accounts.sites import parse_sites, sites_text, together
from smile_backend.accounts.tables import Account, CredentialKind, ProviderIdentity, Rater
from smile_backend.home import Home
from smile_backend.settings import Settings, group_pairs
from smile_core.errors import ConflictError, ForbiddenError, InvalidError
from smile_core.folding import fold


@dataclass(frozen=True)
class VouchedPerson:
    subject: str
    name: str
    """Only what a new account is called. It never finds one."""
    groups: Collection[str] | None
    """None if the provider did not say."""


def person_of(settings: Settings, claims: dict[str, Any]) -> VouchedPerson:
    from smile_backend.accounts.oidc import claim_at

    groups = claim_at(claims, settings.oidc_groups_claim)
    if groups is not None:
        groups = {str(each) for each in (groups if isinstance(groups, list) else [groups])}
    offered = (
        claim_at(claims, name) for name in (settings.oidc_name_claim, "email", "name", "sub")
    )
    name = next(filter(None, (_as_name(str(text)) for text in offered if text)), "user")
    return VouchedPerson(str(claims["sub"]), name, groups)


def sign_in(home: Home, person: VouchedPerson) -> str:
    """The secret for a cookie. A refusal is raised once what it entails is committed."""
    settings = home.settings
    with home.write() as session:
        account = _account_of(session, str(settings.oidc_issuer), person.subject)
        role = _role_of(settings, person)
        if role is None:
            if account:
                service.drop_credentials(session, account, *CredentialKind)
            refusal = _no_role(settings, person)
        elif account is None and _is_taken(session, person.name):
            refusal = (
                f"Smile already has a rater named {person.name}, and a name proves nothing. Ask an "
                f"admin to connect you to an account. Your id at the provider is {person.subject}"
            )
        elif account and account.disabled:
            refusal = "Your account in Smile is disabled. Ask an admin to enable it."
        else:
            account = account or _enrol(session, settings, person, role)
            _grant(session, settings, account, person, role)
            credentials.forget_expired(session, home)
            record(session, account, "sign-in", "provider")
            return credentials.issue(session, account, CredentialKind.COOKIE)
        named = account.name if account else person.name
        record(session, None, "sign-in.failed", f"{named}, {person.subject} at the provider")
    raise ForbiddenError(refusal)


def connect(session: Session, settings: Settings, account: Account, subject: str) -> None:
    """From now on the provider signs this account in, so its password and sign-ins end."""
    if settings.oidc_issuer is None:
        raise InvalidError("There is no sign-in provider. Set SMILE_OIDC_ISSUER first.")
    if not subject.strip():
        raise InvalidError("The subject is empty. Give the person's id at the provider.")
    holder = _account_of(session, settings.oidc_issuer, subject)
    if holder and holder.id != account.id:
        raise ConflictError(
            f"That subject signs in as {holder.name}. Disconnect that account first."
        )
    session.execute(delete(ProviderIdentity).filter_by(account_id=account.id))
    session.add(
        ProviderIdentity(account_id=account.id, issuer=settings.oidc_issuer, subject=subject)
    )
    account.password_hash = None
    service.drop_credentials(session, account, CredentialKind.COOKIE)
    record(session, None, "account.connect", f"{account.name} to {subject}")


def disconnect(session: Session, account: Account) -> None:
    if (identity := session.get(ProviderIdentity, account.id)) is None:
        raise ConflictError(f"{account.name} is not connected to a provider. Check the name.")
    session.delete(identity)
    service.drop_credentials(session, account, CredentialKind.COOKIE)
    record(session, None, "account.disconnect", account.name)


def connected_ids(session: Session, settings: Settings) -> set[int]:
    """The accounts that the present provider signs in."""
    ours = ProviderIdentity.issuer == (settings.oidc_issuer or "")
    return set(session.scalars(select(ProviderIdentity.account_id).where(ours)))


def refuse_password(session: Session, settings: Settings, account: Account) -> None:
    """A password of its own would get an account past the provider's checks."""
    credentials.require_passwords(settings)
    if account.id in connected_ids(session, settings):
        raise ConflictError(
            f"{account.name} uses single sign-on, and has no password here. "
            "Change it at the provider."
        )


def _account_of(session: Session, issuer: str, subject: str) -> Account | None:
    found = select(Account).join(ProviderIdentity).filter_by(issuer=issuer, subject=subject)
    return session.scalar(found)


def _is_taken(session: Session, name: str) -> bool:
    """By an account, or by imported votes, which an account of that name would own."""
    return session.scalar(select(Rater.id).filter_by(folded_name=fold(name))) is not None


def _enrol(session: Session, settings: Settings, person: VouchedPerson, role: Role) -> Account:
    account = service.add_account(session, person.name, role, audited=False)
    # Where sites are granted by hand, a newcomer must not start with them all.
    if session.scalar(select(Account.id).where(Account.sites.is_not(None)).limit(1)):
        account.sites = []
    identity = {"issuer": settings.oidc_issuer, "subject": person.subject}
    session.add(ProviderIdentity(account_id=account.id, **identity))
    record(session, account, "account.add", f"{account.name} as {role}, by the provider's groups")
    return account


def _grant(
    session: Session, settings: Settings, account: Account, person: VouchedPerson, role: Role
) -> None:
    """The provider may demote even the last admin: the server's shell can make another."""
    if account.role != role:
        account.role = role
        record(session, account, "account.role", f"{account.name} to {role}, by their groups")
    if settings.oidc_sites.strip():
        sites = together(map(parse_sites, _given(settings.oidc_sites, person)))
        if sites != account.sites:
            account.sites = sites
            change = f"{account.name} to {sites_text(sites)}, by their groups"
            record(session, account, "account.sites", change)


def _role_of(settings: Settings, person: VouchedPerson) -> Role | None:
    given = _given(settings.oidc_roles, person)
    return max((Role(role.lower()) for role in given), key=list(Role).index, default=None)


def _given(mapping: str, person: VouchedPerson) -> list[str]:
    held = {"*", *(person.groups or ())}
    return [value for group, value in group_pairs(mapping) if group in held]


def _no_role(settings: Settings, person: VouchedPerson) -> str:
    if person.groups is None:
        return (
            f"The sign-in provider sent no {settings.oidc_groups_claim!r} for you, so you have no "
            "role in Smile. Ask an admin to check your groups, and SMILE_OIDC_GROUPS_CLAIM."
        )
    return "None of your groups has a role in Smile. Ask an admin to add you to one."


def _as_name(text: str) -> str:
    words = re.findall(r"[\w.@'-]+", text)
    return re.sub(r"^\W+", "", " ".join(words))[: service.MAX_NAME_LENGTH].strip()
