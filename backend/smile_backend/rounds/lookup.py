"""Finding rounds, and their answers."""

from sqlalchemy.orm import Session

from smile_backend.access.tables import Round, RoundItem
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.labels.tables import Run
from smile_backend.labels.votes import Evidence, read_evidence
from smile_backend.recordings.tables import Recording
from smile_core.errors import NotFoundError

ITEM_EXISTS = EVERYTHING.recordings & (RoundItem.segment_index < Recording.segments)
"""Its recording has not been deleted, or read again as a shorter one."""


def answers_in(
    session: Session, round_id: int, through: int | None, rater_id: int | None = None
) -> Evidence:
    """A round's own votes, whatever their raters have said outside it."""
    own = [Run.round_id == round_id, *([Run.rater_id == rater_id] if rater_id else [])]
    own += [] if through is None else [Run.sequence <= through]
    return read_evidence(session, EVERYTHING, None, only=own, spread=None)


def get_round(session: Session, round_id: int) -> Round:
    round_ = session.get(Round, round_id)
    if round_ is None:
        raise NotFoundError(f"There is no round {round_id}. See the list of rounds for their ids.")
    return round_
