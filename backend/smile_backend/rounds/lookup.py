"""Finding rounds."""

from sqlalchemy.orm import Session

from smile_backend.rounds.tables import Round
from smile_core.errors import NotFoundError


def get_round(session: Session, round_id: int) -> Round:
    round_ = session.get(Round, round_id)
    if round_ is None:
        raise NotFoundError(f"There is no round {round_id}. See the list of rounds for their ids.")
    return round_
