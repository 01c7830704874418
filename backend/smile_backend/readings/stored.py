"""What readings store: their rows, and the groundwork that their timelines start from."""

from collections.abc import Collection, Iterator

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from smile_backend.access.reading_tables import Reading
from smile_backend.declarations import (
    Damage,
    Declaration,
    FileKind,
    Listing,
    OwnedFolder,
    StoredTable,
)
from smile_workers.reading.groundwork import groundwork_folder, groundwork_paths


def _folders(session: Session, _: Listing) -> Iterator[OwnedFolder]:
    rows = select(Reading.round_id, Reading.token).where(Reading.token.is_not(None)).distinct()
    for round_id, token in session.execute(rows):
        yield OwnedFolder(
            groundwork_folder(str(token)), groundwork_paths(str(token)), str(round_id)
        )


def _forget(session: Session, damage: Damage) -> Collection[str]:
    """The reader's screen then offers to prepare it again. Their answers are labels, and stay."""
    rounds = [int(folder.owner) for folder in damage.own.values()]
    session.execute(update(Reading).where(Reading.round_id.in_(rounds)).values(token=None))
    return ()


STORED = Declaration(
    tables=[StoredTable(Reading, plain=[Reading.token])],
    files=[
        FileKind(
            "the readings of round {}",
            groundwork_paths("*"),
            _folders,
            forget=_forget,
            collected_in="readings",
            personal=True,
        )
    ],
)
