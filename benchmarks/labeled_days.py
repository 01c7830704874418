"""Labels at 1,000 patient-days, each labeled from end to end by two raters in 400 episodes.

The labels are made up, and written straight into the database. There is no EEG.
"""

import argparse
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import UUID, uuid4

import numpy as np
from pydantic import SecretStr
from sqlalchemy import insert, text

from benchmarks.at_scale.timing import BASELINE, Caller, show
from benchmarks.costs import measure
from benchmarks.made_up_map import CLASS_SHARES
from scripts.postgres import throwaway_postgres
from scripts.processes import environment, serving
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.roles import Role
from smile_backend.accounts.service import add_account
from smile_backend.home import Home
from smile_backend.labels.appending import NewJudgement, NewRun, append
from smile_backend.labels.table_import import import_table
from smile_backend.labels.tables import LabelSource
from smile_backend.models.trainers import Trainer
from smile_backend.recordings.tables import Patient, Recording
from smile_backend.settings import Settings
from smile_core.classes import PART_SHARES
from smile_core.electrodes import ELECTRODES
from smile_core.keys import SEGMENT_S, SEGMENTS_PER_HOUR, UNKNOWN_START, segment_key

DATABASES = ("sqlite", "postgresql")
DAY = 24 * SEGMENTS_PER_HOUR
EPISODES = 400
RATERS = [f"r{number}" for number in range(10)]

_REPEATS = 40
_TABLE_ROWS = 20
_AGREEING = 0.8
_PARTS = [part for part, share in PART_SHARES.items() for _ in range(share)]
_FILTERS = ("", "rater=r3", "label=lpd", "patient=p7", "source=direct", "before=1000000-1")
_BYTES = {
    True: "SELECT page_count * page_size FROM pragma_page_count(), pragma_page_size()",
    False: "SELECT pg_database_size(current_database())",
}


def recording_at(number: int) -> str:
    return f"p{number}_20000101_000000"


def fill(home: Home, days: int) -> None:
    """Each rater has edges of their own, and gives four in five episodes the true class."""
    alike = {"start": UNKNOWN_START, "revision": "a", "reader_version": 1, "options": {}}
    alike |= {"segments": DAY, "stretches": 1, "channels": list(ELECTRODES), "warnings": []}
    alike |= {"source_name": "", "source_hash": ""}
    patients = [
        {"id": f"p{n}", "source_name": f"p{n}", "part": _PARTS[n % len(_PARTS)]}
        for n in range(days)
    ]
    with home.write() as session:
        rater_ids = [add_account(session, name, Role.ML).id for name in RATERS]
        session.connection().execute(insert(Patient), patients)
        owners = [{"id": recording_at(n), "patient_id": f"p{n}"} for n in range(days)]
        session.connection().execute(insert(Recording).values(**alike), owners)
        for number in range(days):
            append(session, list(_readings(number, rater_ids)))
        if not home.database.is_embedded:
            session.execute(text("ANALYZE"))  # As autovacuum would within a minute.


def _readings(day: int, rater_ids: list[int]) -> Iterator[NewJudgement]:
    rng = np.random.default_rng(day)
    edges = np.sort(rng.choice(np.arange(10, DAY, 10), EPISODES - 1, replace=False))
    truth = rng.choice(len(CLASS_SHARES), EPISODES, p=CLASS_SHARES)
    for rater_id in rng.choice(rater_ids, 2, replace=False).tolist():
        own = [0, *(edges + rng.integers(-4, 5, len(edges))).tolist(), DAY]
        slips = rng.integers(len(CLASS_SHARES), size=EPISODES)
        labels = 1 + np.where(rng.random(EPISODES) < _AGREEING, truth, slips)
        for first, stop, class_id in zip(own, own[1:], labels.tolist(), strict=False):
            act = (UUID(int=day << 64 | rater_id << 32 | first), rater_id, class_id)
            runs, seen = (
                [NewRun(recording_at(day), first, stop, "a")],
                {"shown_ms": 900 + stop % 7000},
            )
            yield NewJudgement(*act, LabelSource.DIRECT, runs, details=seen)


def time_requests(home: Home, days: int) -> None:
    began = time.perf_counter()
    with serving(home) as server, Caller(server, RATERS[0]) as caller:
        caller.get("/api/classes").raise_for_status()
        print(f"  The server's start, which reads every label: {time.perf_counter() - began:.1f} s")

        def label(title: str, day: int, **extent: int) -> None:
            body = {"id": str(uuid4()), "segment": segment_key(recording_at(day % days), 0)}
            caller.timed(title, "labels", body | {"label": "GPD", **extent})

        for turn in range(_REPEATS):
            caller.timed(BASELINE, "classes")
            label("label a segment", 2 * turn)
            label("label a day", 2 * turn + 1, length=DAY)
            caller.timed("Recordings", "recordings")
            caller.timed("Recordings, by share labeled", "recordings?sort=labeled")
            for query in _FILTERS:
                caller.timed(f"Labels page {query}", f"labels/judgements?{query}")
                caller.timed(f"history {query}", f"labels?{query}")
            if turn % 2 == 0:
                caller.timed("Agreement, after new labels", "agreement")
        ratio = np.median(caller.times_ms["label a day"]) / np.median(
            caller.times_ms["label a segment"]
        )
        show("  Requests", [caller])
        before = _bytes(home)
        for turn in range(_REPEATS):
            label("label a day", turn, length=DAY)
        grown_kb = (_bytes(home) - before) / _REPEATS / 1000
        print(f"  A day-long label: {ratio:.2f} times one segment's time, and {grown_kb:.1f} KB")


def time_table(home: Home, days: int) -> None:
    times_s = []
    for rater, length_s in (("brief", SEGMENT_S), ("whole", DAY * SEGMENT_S)):
        rows = (f"{recording_at(n % days)},0,{length_s},LPD" for n in range(_TABLE_ROWS))
        table = "\n".join(["recording,onset,duration,label", *rows]).encode()
        began = time.perf_counter()
        votes = import_table(home, table, "days.csv", rater).votes
        times_s.append(time.perf_counter() - began)
    print(
        f"  A table of {_TABLE_ROWS} day-long labels, {votes:,} votes: {times_s[1]:.2f} s, "
        f"{times_s[1] / times_s[0]:.1f} times as many of one segment"
    )


def gather_targets() -> None:
    """What a training job does first, in the home that the environment names."""
    with Home(Settings()) as home, home.read() as session:
        if EVERYTHING.all_recordings(session):
            Trainer().training_data(session, {})


def _bytes(home: Home) -> int:
    with home.read() as session:
        return int(session.scalar(text(_BYTES[home.database.is_embedded])))


@contextmanager
def new_home(database: str) -> Iterator[Home]:
    with TemporaryDirectory() as folder:
        if database == "sqlite":
            with Home(Settings(home=Path(folder), database_url=None, store_url=None)) as home:
                yield home
            return
        with throwaway_postgres() as postgres:
            url = SecretStr(postgres.new_database())
            with Home(Settings(home=Path(folder), database_url=url, store_url=None)) as home:
                yield home


def run(home: Home, days: int) -> None:
    gathering = ["benchmarks.labeled_days", "--gather"]
    empty = measure(gathering, 2, **environment(home))
    fill(home, days)
    print(f"  {2 * EPISODES * days:,} judgements on {days:,} days: {_bytes(home) / 1e6:.0f} MB")
    cost = measure(gathering, 2, **environment(home))
    print(f"  Training's targets: {cost}. In an empty home: {empty}")
    time_requests(home, days)
    time_table(home, days)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=1000)
    parser.add_argument("--only", nargs="+", choices=DATABASES, default=DATABASES)
    parser.add_argument("--gather", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.gather:
        gather_targets()
        return
    for database in options.only:
        print(f"On {database}")
        with new_home(database) as home:
            run(home, options.days)


if __name__ == "__main__":
    main()
