"""How a route gets its caller's Scope. It names the least role that it needs by the type."""

from typing import Annotated

from fastapi import Depends, Query

from smile_backend.access.cohorts import narrowed
from smile_backend.access.scope import Scope
from smile_backend.accounts.callers import Admin, Clinician, Ml
from smile_backend.api import Where
from smile_backend.dependencies import HomeDep
from smile_backend.recordings.attributes import parse_cohort


async def _clinician(account: Clinician) -> Scope:
    return Scope(account)


async def _ml(account: Ml) -> Scope:
    return Scope(account)


async def _admin(account: Admin) -> Scope:
    return Scope(account)


ClinicianScope = Annotated[Scope, Depends(_clinician)]
MlScope = Annotated[Scope, Depends(_ml)]
AdminScope = Annotated[Scope, Depends(_admin)]


async def _cohort(scope: ClinicianScope, where: Annotated[Where, Query()] = ()) -> Scope:  # type: ignore[assignment]
    return scope.among(parse_cohort(where))


def _checked_cohort(
    home: HomeDep,
    scope: ClinicianScope,
    where: Annotated[Where, Query()] = (),  # type: ignore[assignment]
) -> Scope:
    if not where:
        return scope
    with home.read() as session:
        return narrowed(session, scope, where)


CohortScope = Annotated[Scope, Depends(_checked_cohort)]
"""A clinician's, narrowed by the query's `where`."""
QuickCohortScope = Annotated[Scope, Depends(_cohort)]
"""The same without a look at the database, so that a misspelt cohort is an empty one."""
