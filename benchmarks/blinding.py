"""What a blind round of 10,000 items adds to each route, in a made-up home.

Two raters have the same items and have answered half, one in a blind round and one in a round that
is not. They take turns at each request. Three colleagues have answered every item since, so 30,000
hidden rows lie on top of the history. `at_scale/home.py` says how the home is made.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

import numpy as np
from sqlalchemy import insert, select, text
from sqlalchemy.orm import Session

from benchmarks.at_scale import home as made_up
from benchmarks.at_scale.labels import give_label
from benchmarks.at_scale.timing import Caller
from benchmarks.labeled_days import DATABASES, new_home
from benchmarks.made_up_map import add_made_up_map
from scripts.processes import serving
from smile_backend.access.tables import Assignment, Purpose, Round, RoundItem
from smile_backend.accounts.service import account_named
from smile_backend.home import Home
from smile_backend.labels.appending import NewJudgement, NewRun, append
from smile_backend.labels.tables import LabelSource
from smile_backend.rounds.request import MAX_ITEMS
from smile_core.keys import segment_key

BLINDED, SIGHTED, *COLLEAGUES = made_up.RATERS[1:6]
_TURNS = 21
_ROUTES = (
    "labels",
    "labels/judgements",
    "labels/judgements?label=lpd",
    "labels/judgements?recording={recording}",
    "flags",
    "agreement",
    "rounds/mine",
    "rounds/{round}/next",
    "rounds/{round}/queue",
    "eeg/{segment}",
    "viewer/tracks/{recording}/60/0",
    "viewer/opinions/{segment}",
    "map",
    "map/tiles/0/0/0",
    "map/tiles/2/1/1",
    "map/points/{segment}",
    "recordings",
    "recordings?sort=share&share_of=seizure",
    "recordings?sort=labeled",
)

_Items = Sequence[tuple[str, int]]


def add_rounds(home: Home, recordings: int) -> dict[str, int]:
    """Returns the two raters' rounds."""
    drawn = np.random.default_rng(0).choice(recordings * made_up.SEGMENTS, MAX_ITEMS, replace=False)
    places = (divmod(position, made_up.SEGMENTS) for position in drawn.tolist())
    items = [(made_up.recording_at(number).id, index) for number, index in places]
    with home.write() as session:
        blind = _add_round(session, items, [BLINDED, *COLLEAGUES], blind=True)
        rounds = {BLINDED: blind, SIGHTED: _add_round(session, items, [SIGHTED], blind=False)}
        for name, round_id in rounds.items():
            _answer(session, name, round_id, items[: len(items) // 2])
        for name in COLLEAGUES:
            _answer(session, name, blind, items)
        if not home.database.is_embedded:
            session.execute(text("ANALYZE"))
    return rounds


def _add_round(session: Session, items: _Items, raters: list[str], blind: bool) -> int:
    session.add(round_ := Round(kind="list", blind=blind))
    session.flush()
    rows = [{"recording_id": name, "segment_index": index} for name, index in items]
    add = insert(RoundItem).values(round_id=round_.id, purpose=Purpose.SINGLE)
    session.connection().execute(add, rows)
    ids = session.scalars(select(RoundItem.id).filter_by(round_id=round_.id)).all()
    for name in raters:
        deal = insert(Assignment).values(rater_id=account_named(session, name).id)
        session.connection().execute(deal, [{"item_id": id_, "position": id_} for id_ in ids])
    return round_.id


def _answer(session: Session, rater: str, round_id: int, items: _Items) -> None:
    rater_id, direct = account_named(session, rater).id, LabelSource.DIRECT
    runs = (NewRun(name, index, index + 1, "a") for name, index in items)
    acts = (
        NewJudgement(uuid4(), rater_id, 1 + r.stop_index % 6, direct, [r], round_id) for r in runs
    )
    append(session, list(acts))


def time_routes(home: Home, recordings: int, rounds: dict[str, int]) -> None:
    with serving(home) as server, Caller(server, BLINDED) as one, Caller(server, SIGHTED) as other:
        callers = [(one, rounds[BLINDED]), (other, rounds[SIGHTED])]
        for route in _ROUTES:
            for turn in range(_TURNS):
                recording = made_up.recording_at(turn % recordings).id
                place = {"recording": recording, "segment": segment_key(recording, 4000)}
                for caller, round_id in callers[:: 1 if turn % 2 else -1]:
                    caller.timed(route, route.format(round=round_id, **place))
        for turn in range(_TURNS):
            for caller, _ in callers:
                give_label(caller, segment_key(made_up.recording_at(0).id, turn))
    for route, times_ms in one.times_ms.items():
        blind_ms, plain_ms = np.median(times_ms), np.median(other.times_ms[route])
        print(
            f"  {route:42} {plain_ms:6.1f} ms, blind {blind_ms:6.1f} ms: "
            f"{blind_ms / plain_ms:4.2f} times. Blind, the first time: {times_ms[0]:4.0f} ms"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=int, default=1000)
    parser.add_argument("--only", nargs="+", choices=DATABASES, default=DATABASES)
    options = parser.parse_args()
    for database in options.only:
        print(f"On {database}, the median of {_TURNS}")
        with new_home(database) as home, TemporaryDirectory() as folder:
            made_up.fill_store(home.store, options.recordings, Path(folder, "ward"))
            made_up.fill_database(home, options.recordings)
            add_made_up_map(home, options.recordings * made_up.STRETCHES)
            time_routes(home, options.recordings, add_rounds(home, options.recordings))


if __name__ == "__main__":
    main()
