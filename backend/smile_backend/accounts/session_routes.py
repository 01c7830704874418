"""Routes about the caller's own sign-in."""

import json
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from smile_backend.accounts import credentials, service
from smile_backend.accounts.access import COOKIE, Clinician, Cookie
from smile_backend.accounts.raters import fold
from smile_backend.accounts.roles import Role
from smile_backend.accounts.schemas import PasswordChange, SessionOut, SignIn
from smile_backend.accounts.tables import Account, CredentialKind
from smile_backend.api import HomeDep, Line
from smile_backend.home import Home
from smile_backend.recordings.lookup import origins
from smile_core.errors import InvalidError, TooLargeError

router = APIRouter(prefix="/session", tags=["session"])

MAX_PREFERENCES_BYTES = 10_000


@router.post("")
def sign_in(home: HomeDep, body: SignIn, request: Request, response: Response) -> SessionOut:
    with request.app.state.throttle.attempt(_address(request), fold(body.name)):
        account, secret = credentials.sign_in(home, body.name, body.password)
    _set_cookie(request, response, secret)
    return _describe(home, account)


@router.get("/link/{secret}", status_code=303, response_class=RedirectResponse)
def follow_link(home: HomeDep, secret: Line, request: Request) -> RedirectResponse:
    """Sign in with a link from `smile demo` or `smile users link`. It works once."""
    with home.write() as session:
        cookie = credentials.redeem_link(session, secret)
    response = RedirectResponse("/" if cookie else "/?link=used", 303)
    if cookie:
        _set_cookie(request, response, cookie)
    return response


@router.get("")
def get_session(home: HomeDep, account: Clinician) -> SessionOut:
    return _describe(home, account)


@router.delete("", status_code=204)
def sign_out(home: HomeDep, _: Clinician, cookie: Cookie, response: Response) -> None:
    with home.write() as session:
        credentials.sign_out(session, cookie or "")
    response.delete_cookie(COOKIE)


@router.put("/password", status_code=204)
def change_password(
    home: HomeDep, account: Clinician, body: PasswordChange, request: Request, response: Response
) -> None:
    """Ends every other sign-in of the account."""
    with request.app.state.throttle.attempt(_address(request), fold(account.name)):
        if account.password_hash and not service.hasher().verify(
            body.current, account.password_hash
        ):
            raise InvalidError("The current password is wrong. Try again, or ask an admin.")
    password_hash = service.hash_password(body.new)
    with home.write() as session:
        service.set_password(session, session.get_one(Account, account.id), password_hash, account)
        secret = credentials.issue(session, account, CredentialKind.COOKIE)
    _set_cookie(request, response, secret)


@router.patch("/preferences", status_code=204)
def save_preferences(home: HomeDep, account: Clinician, body: dict[str, Any]) -> None:
    """Merge these keys into what the pages remember for the caller."""
    with home.write() as session:
        row = session.get_one(Account, account.id)
        row.preferences = row.preferences | body
        try:
            size = len(json.dumps(row.preferences, allow_nan=False, ensure_ascii=False).encode())
        except ValueError:
            raise InvalidError("Preferences must be plain JSON: finite numbers and text.") from None
        if size > MAX_PREFERENCES_BYTES:
            raise TooLargeError(f"Preferences are limited to {MAX_PREFERENCES_BYTES} bytes.")


def _describe(home: Home, account: Account) -> SessionOut:
    with home.read() as session:
        simulated, real = origins(session)
    return SessionOut(
        id=account.id,
        name=account.name,
        role=Role(account.role),
        preferences=account.preferences,
        simulated=simulated,
        real=real,
    )


def _address(request: Request) -> str:
    return request.client.host if request.client else ""


def _set_cookie(request: Request, response: Response, secret: str) -> None:
    secure = request.url.scheme == "https"
    response.set_cookie(COOKIE, secret, httponly=True, samesite="lax", secure=secure)
