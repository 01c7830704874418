"""Taking erased recordings out of the files that list rounds' members and pools."""

import numpy as np
from sqlalchemy import select

from smile_backend.access.tables import Round
from smile_backend.home import Home
from smile_backend.recordings.tables import Recording
from smile_backend.rounds.kinds import ROUND_KINDS
from smile_core.errors import DamagedError
from smile_workers.selection.members import read_members, round_folder, write_members
from smile_workers.selection.teaching.pool import read_pool, write_pool


def drop_unknown_members(home: Home) -> list[int]:
    """Returns the rounds whose file could not be read."""
    with home.read() as session:
        known = set(session.scalars(select(Recording.id)))
        rounds = session.execute(select(Round.id, Round.kind, Round.members_token)).all()
    unreadable = []
    for round_id, kind, token in rounds:
        try:
            members = read_members(home.store, token) if token else []
            pool = read_pool(home.store, token) if token and ROUND_KINDS[kind].keeps_pool else None
        except DamagedError:
            unreadable.append(round_id)
            continue
        kept = [member for member in members if member.recording in known]
        if members and not kept:
            drop_members(home, round_id)
            continue
        if token and len(kept) < len(members):
            write_members(home.store, token, kept)
        if token and pool and not known.issuperset(pool.recording):
            write_pool(home.store, token, pool.select(np.isin(pool.recording, list(known))))
    return unreadable


def drop_members(home: Home, round_id: int) -> None:
    """The round then spreads nothing."""
    with home.write() as session:
        round_ = session.get_one(Round, round_id)
        token, round_.members_token = round_.members_token, None
    if token:
        home.store.delete_folder(round_folder(token))
