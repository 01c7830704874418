"""Finding rounds, and their answers."""

from sqlalchemy import ColumnElement, select, true
from sqlalchemy.orm import Session

from smile_backend.access.reading_tables import READ, Reading
from smile_backend.access.scope import Scope
from smile_backend.access.tables import Round, RoundItem, RoundState
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.sites import includes
from smile_backend.jobs.service import is_within
from smile_backend.jobs.tables import Job
from smile_backend.labels.tables import Run
from smile_backend.labels.votes import Evidence, read_evidence
from smile_backend.recordings.tables import Patient, Recording
from smile_core.errors import ForbiddenError, NotFoundError


def item_exists(scope: Scope) -> ColumnElement[bool]:
    """Its recording is in the scope, and has not been read again as a shorter one."""
    return scope.recordings & (RoundItem.segment_index < Recording.segments)


def answers_in(
    session: Session, scope: Scope, round_id: int, through: int | None, rater_id: int | None = None
) -> Evidence:
    """A round's own votes, whatever their raters have said outside it. None is blinded."""
    own = [Run.round_id == round_id, *([Run.rater_id == rater_id] if rater_id else [])]
    own += [] if through is None else [Run.sequence <= through]
    return read_evidence(session, scope.unblinded(), None, only=own, spread=None)


def get_round(session: Session, round_id: int, scope: Scope = EVERYTHING) -> Round:
    round_ = session.scalar(select(Round).where(Round.id == round_id, known_round(scope)))
    if round_ is None:
        raise NotFoundError(f"There is no round {round_id}. See the list of rounds for their ids.")
    if round_.state == RoundState.DELETED:
        raise NotFoundError(f"Round {round_id} was deleted. See the list of rounds for the others.")
    return round_


def known_round(scope: Scope) -> ColumnElement[bool]:
    """On `Round`. One with nothing at the caller's sites does not exist for them."""
    if scope.sites is None:
        return true()
    items = select(RoundItem.id).join(Recording).where(RoundItem.round_id == Round.id)
    readings = select(Reading.id).join(Patient).where(Reading.round_id == Round.id)
    return items.where(scope.ever_held).exists() | readings.where(scope.patients).exists()


def is_theirs(session: Session, scope: Scope, round_: Round) -> bool:
    """It was started within the caller's sites, and none of its patients has left those."""
    if scope.sites is None:
        return True
    if round_.kind != READ and not includes(scope.sites, round_.settings.get("sites")):
        return False
    items = select(RoundItem.id).join(Recording).where(RoundItem.round_id == round_.id)
    return session.scalar(items.where(~scope.ever_held).limit(1)) is None


def may_follow_close(session: Session, scope: Scope, round_: Round) -> bool:
    """A close by someone with more sites may have trained and scored on those."""
    job = session.get(Job, round_.close_job_id) if round_.close_job_id else None
    return job is None or is_within(job, scope.account)


def check_runs(session: Session, scope: Scope, round_id: int, with_close: bool = False) -> None:
    """That the caller may close or change the round, and `with_close`, a close that it has."""
    round_ = get_round(session, round_id, scope)
    is_closed = with_close and not round_.takes_votes
    if not is_theirs(session, scope, round_) or (
        is_closed and not may_follow_close(session, scope, round_)
    ):
        raise ForbiddenError(
            f"Round {round_id} was started or closed for more sites than yours. "
            "Ask someone who has them all."
        )
