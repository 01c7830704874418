"""Accounts and sign-ins as the API shows them."""

from datetime import datetime
from typing import Annotated, Any

from pydantic import Field

from smile_backend.accounts.roles import Role
from smile_backend.accounts.standing import Standing
from smile_backend.api import Line, Schema

Password = Annotated[str, Field(max_length=1000)]


class SignIn(Schema):
    name: Line
    password: Password


class SessionOut(Schema):
    id: int
    name: str
    role: Role
    preferences: dict[str, Any]
    simulated: bool
    """The home holds simulated recordings."""
    real: bool
    """The home holds real recordings."""


class PasswordChange(Schema):
    current: Password
    new: Password


class AccountOut(Schema):
    id: int
    name: str
    role: Role
    standing: Standing
    disabled: bool
    created_at: datetime


class NewAccount(Schema):
    name: Line
    role: Role
    password: Password
    standing: Standing | None = None
    """By default qualified, or that of the votes imported under this name."""


class AccountChange(Schema):
    role: Role | None = None
    disabled: bool | None = None
    password: Password | None = None
