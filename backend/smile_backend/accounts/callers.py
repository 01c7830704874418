"""Who is calling a route. A route names the least role that it needs as a parameter's type."""

from collections.abc import Callable
from typing import Annotated

from fastapi import Depends, Request, Response
from fastapi.security import APIKeyCookie, HTTPAuthorizationCredentials, HTTPBearer

from smile_backend.accounts.credentials import authenticate
from smile_backend.accounts.roles import Role
from smile_backend.accounts.tables import Account, CredentialKind
from smile_backend.dependencies import home_of
from smile_core.errors import ForbiddenError, UnauthenticatedError

COOKIE = "smile_session"
AFRESH_COOKIE = "smile_afresh"
"""Left by a sign-out, so that the provider does not let the next person in as the last."""
REFUSAL_COOKIE = "smile_refusal"
"""Carries to the sign-in page why single sign-on failed. In the address, anybody could word it."""
UNATTENDED = "Smile-Unattended"
"""The header of a request that a page makes with nobody at it."""
MEANT_FOR = "Smile-Account"
"""The header in which a page gives its reader's id. Another tab may have changed the cookie."""

Cookie = Annotated[str | None, Depends(APIKeyCookie(name=COOKIE, auto_error=False))]
_Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]


def set_cookie(
    request: Request,
    response: Response,
    name: str,
    value: str,
    life_s: int | None = None,
    path: str = "/",
) -> None:
    secure = request.url.scheme == "https"
    response.set_cookie(
        name, value, life_s, path=path, httponly=True, samesite="lax", secure=secure
    )


def _caller(role: Role, every_site: bool = False) -> Callable[..., Account]:
    def caller(request: Request, bearer: _Bearer, cookie: Cookie) -> Account:
        home = home_of(request)
        if bearer:
            account = authenticate(home, bearer.credentials, CredentialKind.TOKEN)
        elif cookie:
            attended = UNATTENDED not in request.headers
            account = authenticate(home, cookie, CredentialKind.COOKIE, attended)
            if request.headers.get(MEANT_FOR) not in (None, str(account.id)):
                raise UnauthenticatedError(
                    "Someone else has signed in on this browser. Sign in again as yourself."
                )
        else:
            raise UnauthenticatedError("Sign in, or send a token as `Authorization: Bearer`.")
        if not account.may(role):
            raise ForbiddenError(
                f"This needs the role {role}, and yours is {account.role}. Ask an admin."
            )
        if every_site and account.sites is not None:
            raise ForbiddenError(
                "This concerns every site, and you have only some. Ask someone who has them all."
            )
        return account

    return caller


Clinician = Annotated[Account, Depends(_caller(Role.CLINICIAN))]
Ml = Annotated[Account, Depends(_caller(Role.ML))]
Admin = Annotated[Account, Depends(_caller(Role.ADMIN))]
# For what all sites share, such as the model, the map's layout and the classes.
MlOfAll = Annotated[Account, Depends(_caller(Role.ML, every_site=True))]
AdminOfAll = Annotated[Account, Depends(_caller(Role.ADMIN, every_site=True))]
