"""A person's own tokens: making, listing and revoking them."""

from datetime import timedelta

from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from smile_backend.accounts.audit import record
from smile_backend.accounts.credentials import issue
from smile_backend.accounts.schemas import NewToken, TokenOut
from smile_backend.accounts.tables import Account, Credential, CredentialKind
from smile_backend.schema import now
from smile_core.errors import ConflictError, InvalidError, NotFoundError
from smile_core.folding import fold

MAX_TOKENS = 100


def list_tokens(session: Session, account: Account) -> list[TokenOut]:
    """The newest first, with those that the server's shell made."""
    rows = session.scalars(_tokens_of(account).order_by(Credential.id.desc()))
    return [TokenOut.model_validate(row) for row in rows]


def make_token(session: Session, account: Account, wanted: NewToken) -> str:
    name, held = wanted.name.strip(), list_tokens(session, account)
    if not name:
        raise InvalidError("The token has no name. Name it after the script that will use it.")
    if any(fold(token.name or "") == fold(name) for token in held):
        raise ConflictError(f"You have a token named {name!r}. Revoke it, or choose another name.")
    if len(held) >= MAX_TOKENS:
        raise ConflictError(f"You have {len(held)} tokens. Revoke one that you no longer use.")
    record(session, account, "token.issue", f"{account.name}: {name}")
    expires_at = now() + timedelta(days=wanted.days)
    return issue(session, account, CredentialKind.TOKEN, name, expires_at)


def revoke_token(session: Session, account: Account, token_id: int) -> None:
    token = session.scalar(_tokens_of(account).where(Credential.id == token_id))
    if token is None:
        raise NotFoundError("You have no such token. It may have been revoked already.")
    record(session, account, "token.revoke", f"{account.name}: {token.name or 'unnamed'}")
    session.delete(token)


def _tokens_of(account: Account) -> Select[Credential]:
    return select(Credential).filter_by(account_id=account.id, kind=CredentialKind.TOKEN)
