"""Taking erased recordings out of the files that list the members of rounds' clusters."""

from sqlalchemy import select

from smile_backend.home import Home
from smile_backend.recordings.tables import Recording
from smile_backend.rounds.tables import Round
from smile_core.errors import DamagedError
from smile_workers.selection.members import read_members, round_folder, write_members


def drop_unknown_members(home: Home) -> list[int]:
    """Returns the rounds whose file could not be read."""
    with home.read() as session:
        known = set(session.scalars(select(Recording.id)))
        rounds = session.execute(select(Round.id, Round.members_token)).all()
    unreadable = []
    for round_id, token in rounds:
        try:
            members = read_members(home.store, token) if token else []
        except DamagedError:
            unreadable.append(round_id)
            continue
        kept = [member for member in members if member.recording in known]
        if members and not kept:
            drop_members(home, round_id)
        elif token and len(kept) < len(members):
            write_members(home.store, token, kept)
    return unreadable


def drop_members(home: Home, round_id: int) -> None:
    """The round then spreads nothing."""
    with home.write() as session:
        round_ = session.get_one(Round, round_id)
        token, round_.members_token = round_.members_token, None
    if token:
        home.store.delete_folder(round_folder(token))
