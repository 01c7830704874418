"""Cookies, tokens and sign-in links. Each is a random secret of which only the hash is kept."""

import hashlib
import hmac
import secrets
from datetime import datetime, timedelta

from sqlalchemy import bindparam, delete, select, update
from sqlalchemy.orm import Session

from smile_backend.accounts.audit import record
from smile_backend.accounts.service import find_account, password_matches
from smile_backend.accounts.tables import Account, Credential, CredentialKind, Rater
from smile_backend.home import Home
from smile_backend.schema import now
from smile_backend.settings import Settings
from smile_core.errors import ConflictError, ForbiddenError, UnauthenticatedError

LINK_LIFE = timedelta(hours=24)
BY_PASSWORD = "password"
_NOTE_USE_EVERY = timedelta(seconds=30)
_ACCOUNT = Account.__table__.columns
# Every request runs this, and plain columns are quicker to read than mapped rows.
_CALLER = select(
    *_ACCOUNT,
    select(Rater.name).where(Rater.id == Account.id).scalar_subquery().label("name"),
    Credential.id.label("credential_id"),
    Credential.name.label("credential_name"),
    Credential.used_at,
    Credential.expires_at,
    Credential.last_used_at,
).where(
    Credential.secret_hash == bindparam("secret_hash"),
    Credential.kind == bindparam("kind"),
    Account.id == Credential.account_id,
    Account.disabled.is_(False),
)


def issue(
    session: Session,
    account: Account,
    kind: CredentialKind,
    name: str | None = None,
    expires_at: datetime | None = None,
) -> str:
    if account.disabled:
        raise ConflictError(f"The account {account.name!r} is disabled. Enable it first.")
    secret = f"smile_{secrets.token_urlsafe(24)}"
    session.add(
        Credential(
            account_id=account.id,
            kind=kind,
            secret_hash=_digest(secret),
            name=name,
            expires_at=expires_at,
        )
    )
    return secret


def issue_token(session: Session, account: Account, by: Account | None = None) -> str:
    record(session, by, "token.issue", account.name)
    return issue(session, account, CredentialKind.TOKEN)


def issue_link(session: Session, account: Account, by: Account | None = None) -> str:
    """The path, below the server's address, that signs the account in once."""
    record(session, by, "link.issue", account.name)
    return f"/api/session/link/{issue(session, account, CredentialKind.LINK)}"


def require_passwords(settings: Settings) -> None:
    if not settings.passwords:
        raise ForbiddenError(
            "Passwords are turned off here. Use single sign-on, or ask an admin for a sign-in link."
        )


def sign_in(home: Home, name: str, password: str) -> tuple[Account, str]:
    """The account, and the secret for its cookie."""
    with home.read() as session:
        found = find_account(session, name)
    stored = found.password_hash if found else None
    matches = password_matches(password, stored)
    with home.write() as session:
        account = session.get(Account, found.id) if found else None
        if account and matches and account.password_hash == stored and not account.disabled:
            forget_expired(session, home)
            record(session, account, "sign-in", "password")
            return account, issue(session, account, CredentialKind.COOKIE, BY_PASSWORD)
        # What was typed for an unknown name may be a password.
        record(session, None, "sign-in.failed", account.name if account else "")
    raise UnauthenticatedError(
        "The name or the password is wrong. Try again, or ask an admin to reset your password."
    )


def browser_proof(account: Account) -> str:
    """What a browser keeps to show that it has known the account's present password."""
    return hmac.new((account.password_hash or "").encode(), b"browser", "sha256").hexdigest()


def knows_browser(home: Home, name: str, proof: str) -> bool:
    with home.read() as session:
        account = find_account(session, name)
    if account is None or account.password_hash is None:
        return False
    return hmac.compare_digest(browser_proof(account).encode(), proof.encode(errors="replace"))


def redeem_link(session: Session, secret: str) -> str | None:
    """The secret for a cookie, or None if the link is unknown, used or too old."""
    links = select(Credential).filter_by(kind=CredentialKind.LINK)
    link = session.scalar(links.filter_by(secret_hash=_digest(secret)))
    if link is None or link.account.disabled or now() - link.created_at > LINK_LIFE:
        return None
    session.delete(link)
    record(session, link.account, "sign-in", "link")
    return issue(session, link.account, CredentialKind.COOKIE)


def sign_out(session: Session, secret: str) -> None:
    cookies = delete(Credential).where(Credential.kind == CredentialKind.COOKIE)
    session.execute(cookies.where(Credential.secret_hash == _digest(secret)))


def authenticate(home: Home, secret: str, kind: CredentialKind, attended: bool = True) -> Account:
    """A request that is not `attended` by a person does not keep their sign-in alive."""
    credential = home.database.look_up(_CALLER, {"secret_hash": _digest(secret), "kind": kind})
    if credential is None and kind == CredentialKind.TOKEN:
        raise UnauthenticatedError(
            "The token is unknown or was revoked. Make a new one under your name in the top bar, "
            "or with `smile users token NAME`."
        )
    if credential is None or (
        kind == CredentialKind.COOKIE
        and _has_ended(home, credential.used_at, credential.credential_name)
    ):
        raise UnauthenticatedError("Your sign-in has ended. Sign in again.")
    if credential.expires_at and credential.expires_at <= now():
        raise UnauthenticatedError(
            f"The token expired on {credential.expires_at:%Y-%m-%d}. "
            "Make a new one under your name in the top bar."
        )
    column = "last_used_at" if kind == CredentialKind.TOKEN else "used_at"
    last = getattr(credential, column)
    if attended and (last is None or now() - last > _NOTE_USE_EVERY):
        # Neither a full disk nor a long write must stop people from reading.
        used = update(Credential).filter_by(id=credential.credential_id).values({column: now()})
        noted = home.deferred.submit(credential.credential_id, lambda s: s.execute(used))
        home.deferred.wait_for(noted)
    fields = dict(zip(_ACCOUNT.keys(), credential, strict=False))
    return Account(**fields, rater=Rater(id=credential.id, name=credential.name))


def _has_ended(home: Home, used_at: datetime, name: str | None) -> bool:
    return used_at < _idle_since(home) or (name == BY_PASSWORD and not home.settings.passwords)


def _idle_since(home: Home) -> datetime:
    return now() - timedelta(minutes=home.settings.idle_sign_out_minutes)


def forget_expired(session: Session, home: Home) -> None:
    limits = {CredentialKind.COOKIE: _idle_since(home), CredentialKind.LINK: now() - LINK_LIFE}
    for kind, oldest in limits.items():
        session.execute(delete(Credential).filter_by(kind=kind).where(Credential.used_at < oldest))


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
