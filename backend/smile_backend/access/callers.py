"""How a route gets its caller's Scope. It names the least role that it needs by the type."""

from typing import Annotated

from fastapi import Depends

from smile_backend.access.scope import Scope
from smile_backend.accounts.callers import Admin, Clinician, Ml


async def _clinician(account: Clinician) -> Scope:
    return Scope(account)


async def _ml(account: Ml) -> Scope:
    return Scope(account)


async def _admin(account: Admin) -> Scope:
    return Scope(account)


ClinicianScope = Annotated[Scope, Depends(_clinician)]
MlScope = Annotated[Scope, Depends(_ml)]
AdminScope = Annotated[Scope, Depends(_admin)]
