"""Routes about the caller's own tokens."""

from fastapi import APIRouter, Request

from smile_backend.accounts import tokens
from smile_backend.accounts.callers import Clinician
from smile_backend.accounts.schemas import NewToken, TokenOut, TokenSecret
from smile_backend.accounts.tables import Account
from smile_backend.api import RowId
from smile_backend.dependencies import HomeDep
from smile_core.errors import ForbiddenError

router = APIRouter(prefix="/session/tokens", tags=["session"])


@router.get("")
def list_own_tokens(home: HomeDep, account: Clinician) -> list[TokenOut]:
    with home.read() as session:
        return tokens.list_tokens(session, account)


@router.post("", status_code=201)
def make_own_token(
    home: HomeDep, account: Clinician, body: NewToken, request: Request
) -> TokenSecret:
    """It needs a sign-in, since a token that could make its successor would never expire."""
    if request.headers.get("authorization", "").lower().startswith("bearer "):
        raise ForbiddenError("A token cannot make another. Sign in, and make it under your name.")
    with home.write() as session:
        return TokenSecret(
            token=tokens.make_token(session, session.get_one(Account, account.id), body)
        )


@router.delete("/{token_id}", status_code=204)
def revoke_own_token(home: HomeDep, account: Clinician, token_id: RowId) -> None:
    with home.write() as session:
        tokens.revoke_token(session, account, token_id)
