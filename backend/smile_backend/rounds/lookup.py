"""Finding rounds, and their answers."""

from sqlalchemy import ColumnElement
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.access.tables import Round, RoundItem, RoundState
from smile_backend.labels.tables import Run
from smile_backend.labels.votes import Evidence, read_evidence
from smile_backend.recordings.tables import Recording
from smile_core.errors import NotFoundError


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


def get_round(session: Session, round_id: int) -> Round:
    round_ = session.get(Round, round_id)
    if round_ is None:
        raise NotFoundError(f"There is no round {round_id}. See the list of rounds for their ids.")
    if round_.state == RoundState.DELETED:
        raise NotFoundError(f"Round {round_id} was deleted. See the list of rounds for the others.")
    return round_
