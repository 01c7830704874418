"""Finding rounds."""

from sqlalchemy.orm import Session

from smile_backend.access.tables import Round, RoundItem
from smile_backend.recordings.lookup import VISIBLE
from smile_backend.recordings.tables import Recording
from smile_core.errors import NotFoundError

ITEM_EXISTS = VISIBLE & (RoundItem.segment_index < Recording.segments)
"""Its recording has not been deleted, or read again as a shorter one."""


def get_round(session: Session, round_id: int) -> Round:
    round_ = session.get(Round, round_id)
    if round_ is None:
        raise NotFoundError(f"There is no round {round_id}. See the list of rounds for their ids.")
    return round_
