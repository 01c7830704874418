"""Routes for rounds: a rater's queue, and starting, closing and undoing."""

from typing import Annotated

from fastapi import APIRouter
from pydantic import Field

from smile_backend.access.callers import ClinicianScope, MlScope
from smile_backend.accounts.callers import Ml
from smile_backend.api import Line, RowId, Schema, SegmentKey, StrictSchema
from smile_backend.dependencies import HomeDep
from smile_backend.jobs.schemas import JobOut
from smile_backend.rounds import closing, listing, queue, starting, undoing
from smile_backend.rounds.estimates.results import estimate_of
from smile_backend.rounds.estimates.schemas import EstimateWithItems
from smile_backend.rounds.kinds import ROUND_KINDS, Goal
from smile_backend.rounds.lists import SegmentList, read_list
from smile_backend.rounds.lookup import check_runs, get_round
from smile_backend.rounds.request import RoundRequest
from smile_backend.rounds.schemas import ClosePreview, CloseRequest, OwnRound, RoundOut
from smile_backend.uploads.service import read_upload
from smile_core.agreement.consensus import ConsensusMethod

router = APIRouter(prefix="/rounds", tags=["rounds"])


class RoundKindOut(Schema):
    name: str
    description: str
    goals: list[Goal]
    votes: int
    blind: bool
    takes_list: bool


class ListUpload(Schema):
    upload: Line


class SkipRequest(Schema):
    segment: SegmentKey


class WithdrawRequest(Schema):
    cluster: Annotated[int, Field(ge=0, le=2**31 - 1)] | None = None
    """Without one, every spread label of the round."""


class Withdrawn(Schema):
    withdrawn: int


class AllowRequest(WithdrawRequest, StrictSchema):
    pass


class Allowed(Schema):
    allowed: int


@router.get("")
def list_rounds(home: HomeDep, scope: MlScope) -> list[RoundOut]:
    with home.read() as session:
        return listing.all_rounds(session, scope)


@router.post("")
def start_round(home: HomeDep, scope: MlScope, request: RoundRequest) -> JobOut:
    """The job's result has `round`, `items` and `notes`."""
    with home.read() as session:
        plan = starting.plan_round(session, scope, request)
    with home.write() as session:
        return JobOut.of(starting.enqueue_round(session, plan, scope.rater))


@router.get("/kinds")
def list_round_kinds(_: Ml) -> list[RoundKindOut]:
    return [
        RoundKindOut(
            name=name,
            description=k.description,
            goals=list(k.goals),
            votes=k.votes,
            blind=k.blind,
            takes_list=k.takes_list,
        )
        for name, k in ROUND_KINDS.items()
    ]


@router.get("/mine")
def list_own_rounds(home: HomeDep, scope: ClinicianScope) -> list[OwnRound]:
    with home.read() as session:
        return listing.own_rounds(session, scope)


@router.post("/lists")
def read_round_list(home: HomeDep, scope: MlScope, request: ListUpload) -> SegmentList:
    """The keys in an uploaded table, to start a `list` round with."""
    name, content = read_upload(home, request.upload, scope.rater)
    with home.read() as session:
        return read_list(session, scope, content, name)


@router.get("/{round_id}")
def get_one_round(home: HomeDep, scope: MlScope, round_id: RowId) -> RoundOut:
    with home.read() as session:
        return listing.describe(session, scope, get_round(session, round_id, scope))


@router.get("/{round_id}/next")
def next_round_item(home: HomeDep, scope: ClinicianScope, round_id: RowId) -> queue.NextItem:
    with home.read() as session:
        return queue.next_item(session, scope, round_id)


@router.get("/{round_id}/queue")
def get_round_queue(home: HomeDep, scope: ClinicianScope, round_id: RowId) -> queue.Queue:
    with home.read() as session:
        return queue.queue_of(session, scope, round_id)


@router.post("/{round_id}/skip", status_code=204)
def skip_round_item(
    home: HomeDep, scope: ClinicianScope, round_id: RowId, request: SkipRequest
) -> None:
    with home.write() as session:
        queue.skip(session, scope, round_id, request.segment)


@router.get("/{round_id}/preview")
def preview_round(
    home: HomeDep,
    scope: MlScope,
    round_id: RowId,
    consensus: ConsensusMethod = ConsensusMethod.MAJORITY,
) -> ClosePreview:
    with home.read() as session:
        check_runs(session, scope, round_id)
        return listing.preview(session, home.store, round_id, consensus, scope)


@router.get("/{round_id}/estimate")
def get_round_estimate(home: HomeDep, scope: MlScope, round_id: RowId) -> EstimateWithItems:
    """What an estimate round's votes come to so far, with the sample that it rests on."""
    with home.read() as session:
        check_runs(session, scope, round_id)  # Its chances follow from all that it drew on.
        return estimate_of(session, scope, get_round(session, round_id, scope))


@router.post("/{round_id}/close")
def close_round(
    home: HomeDep, scope: MlScope, round_id: RowId, request: CloseRequest | None = None
) -> JobOut:
    """The job's result is the round's report. Asking again gives the same job."""
    with home.write() as session:
        check_runs(session, scope, round_id, with_close=True)
        job = closing.request_close(session, round_id, request or CloseRequest(), scope.rater)
        return JobOut.of(job)


@router.post("/{round_id}/reopen")
def reopen_round(home: HomeDep, scope: MlScope, round_id: RowId) -> JobOut | None:
    """Undoes a close. The job, if any, brings back the earlier model's predictions."""
    with home.write() as session:
        check_runs(session, scope, round_id, with_close=True)
        job = undoing.reopen(session, round_id, scope.rater)
        return JobOut.of(job) if job else None


@router.post("/{round_id}/withdraw")
def withdraw_spread_labels(
    home: HomeDep, scope: MlScope, round_id: RowId, request: WithdrawRequest
) -> Withdrawn:
    with home.write() as session:
        check_runs(session, scope, round_id)
        return Withdrawn(
            withdrawn=undoing.withdraw(session, round_id, request.cluster, scope.rater)
        )


@router.post("/{round_id}/allow")
def allow_spreading(
    home: HomeDep, scope: MlScope, round_id: RowId, request: AllowRequest
) -> Allowed:
    """Lets closes spread to withdrawn segments again. It brings no label back."""
    with home.write() as session:
        check_runs(session, scope, round_id)
        return Allowed(allowed=undoing.allow(session, round_id, request.cluster, scope.rater))


@router.delete("/{round_id}", status_code=204)
def delete_round(home: HomeDep, scope: MlScope, round_id: RowId) -> None:
    """Only one that has no votes."""
    with home.write() as session:
        check_runs(session, scope, round_id)
        undoing.delete(session, round_id, scope.rater)
