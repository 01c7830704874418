"""Accounts and sign-ins as the API shows them."""

from datetime import datetime
from typing import Annotated, Any

from pydantic import Field

from smile_backend.accounts.roles import Role
from smile_backend.accounts.sites import MAX_SITES, in_common, includes
from smile_backend.accounts.standing import Standing
from smile_backend.accounts.tables import Account
from smile_backend.api import Line, Schema, StrictSchema

Password = Annotated[str, Field(max_length=1000)]
SiteList = Annotated[list[Line], Field(max_length=MAX_SITES)]


class SignIn(Schema):
    name: Line
    password: Password


class SessionOut(Schema):
    id: int
    name: str
    role: Role
    sites: list[str] | None
    """Null for every site."""
    preferences: dict[str, Any]
    simulated: bool
    """The home holds simulated recordings."""
    real: bool
    """The home holds real recordings."""
    single_sign_on: bool
    """The provider signs this account in, so it has no password here."""


class PasswordChange(Schema):
    current: Password
    new: Password


class AccountOut(Schema):
    id: int
    name: str
    role: Role
    standing: Standing
    sites: list[str] | None
    """Null for every site. A caller who lacks some is told only of their own."""
    manageable: bool = True
    """It has no site that the caller lacks."""
    disabled: bool
    created_at: datetime
    single_sign_on: bool = False
    """The provider signs it in, and its groups there set its rights each time."""

    @classmethod
    def of(cls, account: Account, caller: Account) -> "AccountOut":
        sites = None if account.sites is None else in_common(account.sites, caller.sites)
        own = {"sites": sites, "manageable": includes(caller.sites, account.sites)}
        return cls.model_validate(account).model_copy(update=own)


class NewAccount(Schema):
    name: Line
    role: Role
    password: Password
    standing: Standing | None = None
    """By default qualified, or that of the votes imported under this name."""
    sites: SiteList | None = None
    """By default, all that the caller has."""


class AccountChange(Schema):
    role: Role | None = None
    disabled: bool | None = None
    password: Password | None = None
    sites: SiteList | None = None
    """Null grants every site. Leave it out to change nothing."""


class NewToken(StrictSchema):
    name: Line
    days: Annotated[int, Field(ge=1, le=365)] = 90
    """Until it expires."""


class TokenSecret(Schema):
    token: str
    """It is not kept, and so cannot be shown again."""


class TokenOut(Schema):
    id: int
    name: str | None
    """One from `smile users token` has no name, and does not expire."""
    created_at: datetime
    expires_at: datetime | None
    last_used_at: datetime | None
    """To within a minute."""
