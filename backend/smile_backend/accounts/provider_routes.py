"""Routes that send a browser to the sign-in provider, and take it back."""

import hashlib
import hmac
import re
from typing import Annotated
from urllib.parse import quote, unquote

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import Field

from smile_backend.accounts import identities
from smile_backend.accounts.callers import AFRESH_COOKIE, COOKIE, REFUSAL_COOKIE, set_cookie
from smile_backend.api import Schema, StrictSchema
from smile_backend.dependencies import HomeDep
from smile_backend.home import Home
from smile_core.errors import NotFoundError, SmileError, UnauthenticatedError

router = APIRouter(prefix="/session/provider", tags=["session"])

CALLBACK = "/api/session/provider/callback"
_ATTEMPT_S = 15 * 60
_OWN_PAGE = re.compile(r"/(?![/\\]|api/)[!-~]*")
_LONGEST_PAGE = 2000


class ProviderSignIn(StrictSchema):
    page: Annotated[str, Field(max_length=100_000)] = "/"
    """The path to come back to."""


class ProviderAddress(Schema):
    url: str


@router.post("")
def start_provider_sign_in(
    home: HomeDep, body: ProviderSignIn, request: Request, response: Response
) -> ProviderAddress:
    """Where to send the browser, which keeps this attempt's secrets in a cookie."""
    if home.settings.oidc_issuer is None:
        raise NotFoundError("This server has no single sign-on. Use your password.")
    from smile_backend.accounts import oidc

    attempt, afresh = oidc.SignInAttempt.new(), AFRESH_COOKIE in request.cookies
    url = oidc.authorization_url(home.settings, attempt, _redirect_uri(request), afresh)
    page = quote(_own_page(body.page), safe="")
    kept = ".".join([*attempt, page if len(page) <= _LONGEST_PAGE else ""])
    set_cookie(request, response, _attempt_cookie(attempt.state), kept, _ATTEMPT_S, CALLBACK)
    return ProviderAddress(url=url)


@router.get("/callback", status_code=303, response_class=RedirectResponse)
def finish_provider_sign_in(
    home: HomeDep, request: Request, state: str = "", code: str = "", error: str = ""
) -> RedirectResponse:
    """The provider sends the browser here. A refusal is shown on the sign-in page."""
    *kept, page = request.cookies.get(_attempt_cookie(state), "").split(".", 3)
    response = RedirectResponse(_own_page(unquote(page)), 303)
    response.delete_cookie(_attempt_cookie(state), CALLBACK)
    try:
        secret = _sign_in(home, request, kept, state, code, error)
    except SmileError as refusal:
        set_cookie(request, response, REFUSAL_COOKIE, quote(str(refusal), safe=""), 60)
        set_cookie(request, response, AFRESH_COOKIE, "1")
    else:
        set_cookie(request, response, COOKIE, secret)
        response.delete_cookie(AFRESH_COOKIE)
    return response


def _sign_in(
    home: Home, request: Request, kept: list[str], state: str, code: str, error: str
) -> str:
    is_ours = len(kept) == 3 and all(kept) and hmac.compare_digest(*map(_digest, (kept[0], state)))
    if home.settings.oidc_issuer is None or not is_ours:
        raise UnauthenticatedError(
            "That sign-in was already used, took too long, or began in another browser. Try again."
        )
    if error or not code:
        reason = re.sub(r"[^a-z_]", "", error)[:40] or "no code"
        raise UnauthenticatedError(
            f"The provider did not sign you in ({reason}). Try again, or ask an admin."
        )
    from smile_backend.accounts import oidc

    attempt = oidc.SignInAttempt(*kept)
    claims = oidc.redeem_code(home.settings, attempt, _redirect_uri(request), code)
    return identities.sign_in(home, identities.person_of(home.settings, claims))


def _redirect_uri(request: Request) -> str:
    """The provider accepts only those that are registered with it, whatever the Host header."""
    return str(request.base_url).rstrip("/") + CALLBACK


def _own_page(path: str) -> str:
    return path if _OWN_PAGE.fullmatch(path) else "/"


def _attempt_cookie(state: str) -> str:
    """One for each attempt, since several tabs may sign in at once."""
    return f"smile_attempt_{_digest(state)[:12]}"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()
