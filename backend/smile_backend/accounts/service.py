"""Making and changing accounts."""

import re
import threading
from functools import cache
from typing import TYPE_CHECKING

from sqlalchemy import delete, func, select
from sqlalchemy.orm import Session

from smile_backend.accounts.audit import record
from smile_backend.accounts.raters import rater_named
from smile_backend.accounts.roles import Role
from smile_backend.accounts.tables import Account, Credential, CredentialKind, Rater
from smile_core.errors import ConflictError, InvalidError, NotFoundError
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


def account_named(session: Session, name: str) -> Account:
    account = find_account(session, name)
    if account is None:
        raise NotFoundError(
            f"There is no account named {name[:80]!r}. Check the name, or have an admin add it."
        )
    return account


def all_accounts(session: Session) -> list[Account]:
    return sorted(session.scalars(select(Account)), key=lambda account: account.rater.folded_name)


def add_account(
    session: Session,
    name: str,
    role: Role,
    password_hash: str | None = None,
    by: Account | None = None,
    *,
    audited: bool = True,
) -> Account:
    """Votes already imported under this name become the account's own."""
    if len(name) > MAX_NAME_LENGTH or not _NAME.fullmatch(name):
        raise InvalidError(
            f"{name[:80]!r} cannot be an account's name. "
            f"Use up to {MAX_NAME_LENGTH} letters, digits, single spaces and . @ ' - _"
        )
    rater = rater_named(session, name)
    if session.get(Account, rater.id):
        raise ConflictError(f"An account named {rater.name!r} exists. Choose another name.")
    account = Account(rater=rater, role=role, password_hash=password_hash)
    session.add(account)
    session.flush()
    if audited:
        record(session, by, "account.add", f"{name} as {role}")
    return account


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
