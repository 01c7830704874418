"""Routes for agreement."""

from typing import Annotated

from fastapi import APIRouter, Query

from smile_backend.access.callers import CohortScope, MlScope
from smile_backend.accounts.roles import Role
from smile_backend.agreement.cases import home_panel
from smile_backend.agreement.descriptors import descriptor_agreement
from smile_backend.agreement.groups import GroupAgreement, agreement_by
from smile_backend.agreement.summary import Agreement, summarise
from smile_backend.agreement.versus_model import VersusModel, versus_model
from smile_backend.api import Line
from smile_backend.dependencies import HomeDep

router = APIRouter(prefix="/agreement", tags=["agreement"])


@router.get("")
def get_agreement(
    home: HomeDep, scope: CohortScope, votes: Annotated[int, Query(ge=2, le=1000)] = 3
) -> Agreement:
    """κ is over the segments with exactly `votes` votes. A clinician gets only their own row."""
    with home.read() as session:
        panel = home_panel(home, session, scope)
        descriptors = descriptor_agreement(session, scope)
    agreement = summarise(panel, votes, descriptors)
    return agreement if scope.may(Role.ML) else agreement.for_rater(scope.rater.name)


@router.get("/model")
def get_model_agreement(home: HomeDep, scope: MlScope) -> VersusModel:
    with home.read() as session:
        return versus_model(session, home.store, scope)


@router.get("/groups")
def get_agreement_by_attribute(
    home: HomeDep, scope: CohortScope, by: Line, votes: Annotated[int, Query(ge=2, le=1000)] = 3
) -> list[GroupAgreement]:
    """For each value of the attribute `by`. A clinician gets only their own row."""
    with home.read() as session:
        groups = agreement_by(home, session, scope, by, votes)
    for group in () if scope.may(Role.ML) else groups:
        group.agreement = group.agreement.for_rater(scope.rater.name)
    return groups
