"""Routes about the caller's own sign-in."""

import hashlib
import json
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from smile_backend.access.scope import Scope
from smile_backend.accounts import credentials, identities, service
from smile_backend.accounts.callers import AFRESH_COOKIE, COOKIE, Clinician, Cookie, set_cookie
from smile_backend.accounts.roles import Role
from smile_backend.accounts.schemas import PasswordChange, SessionOut, SignIn
from smile_backend.accounts.tables import Account, CredentialKind
from smile_backend.api import Line
from smile_backend.dependencies import HomeDep
from smile_backend.home import Home
from smile_core.errors import ConflictError, InvalidError, TooLargeError
from smile_core.folding import fold

router = APIRouter(prefix="/session", tags=["session"])

MAX_PREFERENCES_BYTES = 10_000
MAX_PREFERENCES_DEPTH = 10
_BROWSER_KNOWN_S = 180 * 24 * 3600


@router.post("")
def sign_in(home: HomeDep, body: SignIn, request: Request, response: Response) -> SessionOut:
    credentials.require_passwords(home.settings)
    with request.app.state.throttle.attempt(_guesser(home, request, body.name), fold(body.name)):
        account, secret = credentials.sign_in(home, body.name, body.password)
    set_cookie(request, response, COOKIE, secret)
    _mark_browser(request, response, account)
    return _describe(home, account)


@router.get("/link/{secret}", status_code=303, response_class=RedirectResponse)
def follow_link(home: HomeDep, secret: Line, request: Request) -> RedirectResponse:
    """Sign in with a link from `smile demo` or `smile users link`. It works once."""
    with home.write() as session:
        cookie = credentials.redeem_link(session, secret)
    response = RedirectResponse("/" if cookie else "/?link=used", 303)
    if cookie:
        set_cookie(request, response, COOKIE, cookie)
    return response


@router.get("")
def get_session(home: HomeDep, account: Clinician) -> SessionOut:
    return _describe(home, account)


@router.delete("", status_code=204)
def sign_out(
    home: HomeDep, _: Clinician, cookie: Cookie, request: Request, response: Response
) -> None:
    with home.write() as session:
        credentials.sign_out(session, cookie or "")
    response.delete_cookie(COOKIE)
    if home.settings.oidc_issuer:
        set_cookie(request, response, AFRESH_COOKIE, "1", _BROWSER_KNOWN_S)


@router.put("/password", status_code=204)
def change_password(
    home: HomeDep, account: Clinician, body: PasswordChange, request: Request, response: Response
) -> None:
    """Ends every other sign-in of the account."""
    with home.read() as session:
        identities.refuse_password(session, home.settings, account)
    with request.app.state.throttle.attempt(f"account {account.id}", fold(account.name)):
        if account.password_hash and not service.password_matches(
            body.current, account.password_hash
        ):
            raise InvalidError("The current password is wrong. Try again, or ask an admin.")
    password_hash = service.hash_password(body.new)
    with home.write() as session:
        row = session.get_one(Account, account.id)
        if row.password_hash != account.password_hash:
            raise ConflictError("The password was reset a moment ago. Sign in again.")
        service.set_password(session, row, password_hash, account)
        secret = credentials.issue(session, row, CredentialKind.COOKIE, credentials.BY_PASSWORD)
    set_cookie(request, response, COOKIE, secret)
    _mark_browser(request, response, row)


@router.patch("/preferences", status_code=204)
def save_preferences(home: HomeDep, account: Clinician, body: dict[str, Any]) -> None:
    """Merge these keys into what the pages remember for the caller."""
    if _is_deeper(body, MAX_PREFERENCES_DEPTH):
        raise TooLargeError(f"Preferences are limited to {MAX_PREFERENCES_DEPTH} levels.")
    with home.write() as session:
        row = session.get_one(Account, account.id)
        row.preferences = row.preferences | body
        try:
            size = len(json.dumps(row.preferences, allow_nan=False, ensure_ascii=False).encode())
        except ValueError:
            raise InvalidError("Preferences must be plain JSON: finite numbers and text.") from None
        if size > MAX_PREFERENCES_BYTES:
            raise TooLargeError(f"Preferences are limited to {MAX_PREFERENCES_BYTES} bytes.")


def _is_deeper(value: object, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    items = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_is_deeper(item, levels - 1) for item in items)


def _describe(home: Home, account: Account) -> SessionOut:
    with home.read() as session:
        simulated, real = Scope(account).origins(session)
        connected = account.id in identities.connected_ids(session, home.settings)
    return SessionOut(
        id=account.id,
        name=account.name,
        role=Role(account.role),
        sites=account.sites,
        preferences=account.preferences,
        simulated=simulated,
        real=real,
        single_sign_on=connected,
    )


def _guesser(home: Home, request: Request, name: str) -> str:
    """A browser that has signed in before is counted apart from strangers at its address."""
    proof = request.cookies.get(_browser_cookie(name))
    if proof and credentials.knows_browser(home, name, proof):
        return f"browser of {fold(name)}"
    return request.client.host if request.client else ""


def _browser_cookie(name: str) -> str:
    """One for each account, since a ward's computer is shared."""
    return f"smile_browser_{hashlib.sha256(fold(name).encode()).hexdigest()[:8]}"


def _mark_browser(request: Request, response: Response, account: Account) -> None:
    response.set_cookie(
        _browser_cookie(account.name),
        credentials.browser_proof(account),
        max_age=_BROWSER_KNOWN_S,
        path="/api/session",
        httponly=True,
        samesite="strict",
        secure=request.url.scheme == "https",
    )
