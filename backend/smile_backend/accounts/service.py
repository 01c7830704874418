"""Making and changing accounts."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING

from sqlalchemy import delete, func, select
from sqlalchemy.orm import Session

from smile_backend.accounts.audit import record
from smile_backend.accounts.raters import rater_named
from smile_backend.accounts.roles import Role
from smile_backend.accounts.sites import Sites, checked, in_common, includes, sites_text
from smile_backend.accounts.tables import Account, Credential, CredentialKind, Rater
from smile_core.errors import ConflictError, ForbiddenError, InvalidError, NotFoundError
from smile_core.folding import fold

if TYPE_CHECKING:
    from pwdlib import PasswordHash

MIN_PASSWORD_LENGTH = 8
MAX_PASSWORD_LENGTH = 200
_NAME = re.compile(r"\w[\w.@'-]*( [\w.@'-]+)*")
MAX_NAME_LENGTH = 64
# A hash takes 64 MB, and anybody can ask for one by signing in.
_HASHING = threading.Semaphore(2)


@cache
def _hasher() -> "PasswordHash":
    from pwdlib import PasswordHash

    return PasswordHash.recommended()


def hash_password(password: str) -> str:
    if not MIN_PASSWORD_LENGTH <= len(password) <= MAX_PASSWORD_LENGTH:
        raise InvalidError(
            f"The password has {len(password)} characters. "
            f"Use between {MIN_PASSWORD_LENGTH} and {MAX_PASSWORD_LENGTH}."
        )
    with _HASHING:
        return _hasher().hash(password)


def password_matches(password: str, password_hash: str | None) -> bool:
    """Having no password costs a hash too, so that timing does not tell which names exist."""
    with _HASHING:
        if password_hash is None:
            _hasher().hash(password)
            return False
        return _hasher().verify(password, password_hash)


def find_account(session: Session, name: str) -> Account | None:
    return session.scalar(select(Account).join(Rater).where(Rater.folded_name == fold(name)))


def knows(caller: Account | None, account: Account) -> bool:
    """An account that shares no site with the caller does not exist for them."""
    if caller is None or caller.sites is None or caller.id == account.id:
        return True
    return bool(in_common(caller.sites, account.sites))


def check_manages(caller: Account | None, account: Account) -> None:
    """Whoever can set an account's password has its rights, so those must be within their own."""
    if caller and not includes(caller.sites, account.sites):
        raise ForbiddenError(
            f"{account.name} has sites that you lack. Ask an admin who has all of theirs."
        )


def managed_account(session: Session, name: str, caller: Account) -> Account:
    check_manages(caller, account := account_named(session, name, caller))
    return account


def account_named(session: Session, name: str, caller: Account | None = None) -> Account:
    account = find_account(session, name)
    if account is None or not knows(caller, account):
        raise NotFoundError(
            f"There is no account named {name[:80]!r}. Check the name, or have an admin add it."
        )
    return account


def all_accounts(session: Session, caller: Account | None = None) -> list[Account]:
    known = (account for account in session.scalars(select(Account)) if knows(caller, account))
    return sorted(known, key=lambda account: account.rater.folded_name)


def ids_within(session: Session, sites: Sites) -> list[int]:
    """Of the accounts that have some of these sites, and no other."""
    rows = session.execute(select(Account.id, Account.sites))
    return [id_ for id_, own in rows if own != [] and includes(sites, own)]


def add_account(
    session: Session,
    name: str,
    role: Role,
    password_hash: str | None = None,
    by: Account | None = None,
    *,
    audited: bool = True,
) -> Account:
    """Votes already imported under this name become its own. It has the sites that `by` has."""
    if len(name) > MAX_NAME_LENGTH or not _NAME.fullmatch(name):
        raise InvalidError(
            f"{name[:80]!r} cannot be an account's name. "
            f"Use up to {MAX_NAME_LENGTH} letters, digits, single spaces and . @ ' - _"
        )
    rater = rater_named(session, name)
    if session.get(Account, rater.id):
        raise name_taken(name)
    account = Account(rater=rater, role=role, password_hash=password_hash)
    account.sites = by.sites if by else None
    session.add(account)
    session.flush()
    if audited:
        record(session, by, "account.add", f"{name} as {role}")
    return account


def name_taken(name: str) -> ConflictError:
    return ConflictError(f"An account named {name!r} exists. Choose another name.")


def set_sites(session: Session, account: Account, sites: Sites, by: Account | None = None) -> None:
    """It holds from the account's next request."""
    sites = checked(sites)
    if by and not includes(by.sites, sites):
        raise ForbiddenError(f"You can grant only your own sites: {sites_text(by.sites)}.")
    if sites != account.sites:
        with _keeping_an_admin(session, account, by):
            account.sites = sites
        record(session, by, "account.sites", f"{account.name} to {sites_text(sites)}")


@contextmanager
def _keeping_an_admin(session: Session, account: Account, by: Account | None) -> Iterator[None]:
    """Only the command line may leave the home without an admin of every site."""
    admins = select(func.count()).where(
        Account.role == Role.ADMIN, Account.disabled.is_(False), Account.sites.is_(None)
    )
    before = session.scalar(admins)
    yield
    if by and before and not session.scalar(admins):
        raise ConflictError(
            f"{account.name} is the last admin of every site. Make another such admin first."
        )


def set_password(
    session: Session, account: Account, password_hash: str, by: Account | None = None
) -> None:
    """Ends the account's sign-ins. Its tokens stay until they are revoked."""
    account.password_hash = password_hash
    drop_credentials(session, account, CredentialKind.COOKIE, CredentialKind.LINK)
    record(session, by, "account.password", account.name)


def change_account(
    session: Session,
    account: Account,
    role: Role | None = None,
    disabled: bool | None = None,
    by: Account | None = None,
) -> None:
    was_admin = account.role == Role.ADMIN and not account.disabled
    with _keeping_an_admin(session, account, by):
        if role is not None and role != account.role:
            account.role = role
            record(session, by, "account.role", f"{account.name} to {role}")
        if disabled is not None and disabled != account.disabled:
            account.disabled = disabled
            drop_credentials(session, account, *CredentialKind)
            record(session, by, "account.disable" if disabled else "account.enable", account.name)
        admins = select(func.count()).where(Account.role == Role.ADMIN, Account.disabled.is_(False))
        if was_admin and not session.scalar(admins):
            raise ConflictError(f"{account.name} is the last admin. Make another admin first.")


def revoke_tokens(session: Session, account: Account, by: Account | None = None) -> None:
    drop_credentials(session, account, CredentialKind.TOKEN)
    record(session, by, "token.revoke", account.name)


def drop_credentials(session: Session, account: Account, *kinds: CredentialKind) -> None:
    session.execute(
        delete(Credential).where(Credential.account_id == account.id, Credential.kind.in_(kinds))
    )
