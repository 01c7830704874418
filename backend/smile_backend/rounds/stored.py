"""What rounds store: the members of their clusters, and a `teach` round's pool."""

from collections.abc import Iterator

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.tables import Round
from smile_backend.declarations import (
    FROM_BACKUP,
    Declaration,
    FileKind,
    Listing,
    OwnedFolder,
    StoredTable,
)
from smile_backend.home import Home
from smile_backend.recordings.tables import Recording
from smile_backend.rounds.estimates.tables import EstimateDraw, EstimateFrame
from smile_core.errors import DamagedError
from smile_workers.selection.members import members_path, read_members, round_folder, write_members
from smile_workers.selection.teaching.pool import pool_path, read_pool, write_pool

_WITH_FILES = select(Round.id, Round.kind, Round.members_token).where(
    Round.members_token.is_not(None)
)


def _keeps_pool(kind: str) -> bool:
    from smile_backend.rounds.kinds import ROUND_KINDS  # Every job loads this module.

    return ROUND_KINDS[kind].keeps_pool


def _folders(session: Session, _: Listing) -> Iterator[OwnedFolder]:
    for round_id, kind, token in session.execute(_WITH_FILES):
        paths = [members_path(str(token)), *[pool_path(str(token))] * _keeps_pool(kind)]
        yield OwnedFolder(round_folder(str(token)), paths, str(round_id))


def _drop_unknown_members(home: Home, erasing: bool) -> list[str]:
    with home.read() as session:
        known = set(session.scalars(select(Recording.id)))
        rounds = [(id_, kind, str(token)) for id_, kind, token in session.execute(_WITH_FILES)]
    notes = []
    for round_id, kind, token in rounds:
        try:
            members = read_members(home.store, token)
            pool = read_pool(home.store, token) if _keeps_pool(kind) else None
        except DamagedError:
            if erasing:
                _drop_files(home, round_id, token)
                notes.append(
                    f"The file of round {round_id}'s clusters was damaged, so was deleted whole."
                )
            continue
        kept = [member for member in members if member.recording in known]
        if members and not kept:
            _drop_files(home, round_id, token)
            continue
        if len(kept) < len(members):
            write_members(home.store, token, kept)
        if pool and not known.issuperset(pool.recording):
            write_pool(home.store, token, pool.select(np.isin(pool.recording, list(known))))
    return notes


def _drop_files(home: Home, round_id: int, token: str) -> None:
    """The round then spreads nothing."""
    with home.write() as session:
        session.get_one(Round, round_id).members_token = None
    home.store.delete_folder(round_folder(token))


STORED = Declaration(
    tables=[
        StoredTable(EstimateFrame, plain=[EstimateFrame.totals]),
        StoredTable(EstimateDraw, plain=[EstimateDraw.probabilities]),
    ],
    files=[
        FileKind(
            "the clusters of round {}",
            [members_path("*"), pool_path("*")],
            _folders,
            f"{FROM_BACKUP}.",
            collected_in="rounds",
            personal=True,
            scrub=_drop_unknown_members,
        )
    ],
)
