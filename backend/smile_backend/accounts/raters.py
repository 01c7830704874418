"""Finding and making raters by name."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.accounts.tables import Rater
from smile_core.folding import fold


def rater_named(session: Session, name: str, anonymous: bool = False) -> Rater:
    """The rater of this name, who is added if new."""
    rater = session.scalar(select(Rater).where(Rater.folded_name == fold(name)))
    if rater is None:
        rater = Rater(name=name.strip(), folded_name=fold(name), anonymous=anonymous)
        session.add(rater)
        session.flush()
    return rater
