"""Rows a segment, as schema 0007 held them, become runs with the same history."""

import random
from datetime import UTC, datetime, timedelta
from uuid import UUID

import pytest
import sqlalchemy as sa
from alembic import command
from sqlalchemy.orm import Session

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.database import Database
from smile_backend.labels.appending import id_series, last_sequence
from smile_backend.labels.filters import LabelFilter
from smile_backend.labels.history import iter_history
from smile_backend.labels.planning import ImportedVote, Names, plans
from smile_backend.labels.receipts import digest_of
from smile_backend.labels.tables import Run
from smile_backend.migrate import alembic_config
from smile_core.keys import segment_key

pytestmark = pytest.mark.slow

RECORDINGS = ("p1_20000101_000000", "p2_20000101_000000")
START = datetime(2020, 1, 1)
LABELS = sa.table(
    "labels",
    *(sa.column(name, sa.Uuid()) for name in ("id", "judgement")),
    sa.column("time", sa.DateTime()),
    *map(sa.column, ("recording_id", "segment_index", "revision", "rater_id", "class_id")),
    *map(sa.column, ("cancels", "source", "shown_ms")),
)
SETTING = (
    "INSERT INTO raters (id, name, folded_name, anonymous) "
    "VALUES (1, 'ann', 'ann', false), (2, 'bea', 'bea', false)",
    "INSERT INTO patients VALUES ('p1', 'p1', 'training'), ('p2', 'p2', 'training')",
    *(
        "INSERT INTO recordings (id, patient_id, revision, start, segments, stretches, channels, "
        "warnings, simulated, source_name, source_hash, reader_version, options, imported_at) "
        f"VALUES ('{name}', '{name[:2]}', 'a', '2000-01-01 00:00:00', 5000, 1, '[]', '[]', true, "
        "'', '', 1, '{}', '2000-01-01 00:00:00')"
        for name in RECORDINGS
    ),
)


def old_rows(dice):
    """Intervals, scattered labels, undos, and imports whose raters take turns row by row."""
    rows = []

    def add(row_id, judgement, recording, index, rater, class_id, source, cancels=None):
        # An import's batches have a time each.
        time = START + timedelta(seconds=len(rows) // 700)
        shown_ms = 900 if source == "direct" and class_id else None
        values = (row_id, judgement, time, recording, index, "a", rater, class_id, cancels, source)
        rows.append(dict(zip(LABELS.c.keys(), (*values, shown_ms), strict=True)))

    def direct(places, rater, class_id, cancels=()):
        act = UUID(int=dice.getrandbits(128))
        for at, place in enumerate(places):
            row_id = UUID(int=id_series(act.bytes) + at) if at else act
            add(row_id, act, *place, rater, class_id, "direct", cancels[at] if cancels else None)

    def imported(seats):
        first, acts = dice.getrandbits(96) << 32, {}
        for at, (index, rater) in enumerate(seats):
            act = acts.setdefault(rater, UUID(int=first + at))
            if index % 401:  # The rater had that vote already.
                add(UUID(int=first + at), act, RECORDINGS[1], index, rater, 2 + rater, "import")

    direct([(RECORDINGS[0], index) for index in range(2000)], 1, 6)
    scattered = [(RECORDINGS[0], index) for index in (7, 8, 3, 4, 5)] + [(RECORDINGS[1], 6)]
    direct(scattered, 2, 1)
    direct(scattered, 2, None, range(len(rows) - 5, len(rows) + 1))
    imported([(index, 1) for index in range(1000)])
    middle = len(rows) - 50
    imported([(index, rater) for index in range(2000, 2005) for rater in (1, 2)])
    undo_id, taken = UUID(int=dice.getrandbits(128)), rows[middle - 1]
    add(undo_id, undo_id, RECORDINGS[1], taken["segment_index"], 1, None, "import", middle)
    return rows


def test_the_history_is_the_same_row_for_row(tmp_path, database_url, request):
    empty = database_url and request.getfixturevalue("postgres").new_database()
    database, rows = (
        Database(empty or f"sqlite:///{tmp_path / 'old.db'}"),
        old_rows(random.Random(0)),
    )
    said = [(index, rater, 2) for index in (1, 2) for rater in (1, 2)]
    receipt = {"recording": RECORDINGS[0], "digest": digest_of((RECORDINGS[0], said)).hex}
    with database.write() as session:
        command.upgrade(alembic_config(session.connection()), "0007")
        for statement in SETTING:
            session.execute(sa.text(statement))
        session.execute(LABELS.insert(), rows)
        session.execute(
            sa.text("INSERT INTO import_receipts VALUES (:recording, :digest)"), receipt
        )
    with database.write() as session:
        command.upgrade(alembic_config(session.connection()), "head")
    with database.read() as session:
        history = list(iter_history(session, EVERYTHING, LabelFilter()))
        assert last_sequence(session) == len(rows)
        assert session.scalar(sa.select(sa.func.count()).select_from(Run)) < 30
        assert _plan_of_the_same_table(session).is_repeat
    database.close()
    undone = {row["cancels"] for row in rows}
    assert [
        (
            *(new.sequence, new.id, new.judgement, new.segment, new.time),
            *(new.source, new.shown_ms, new.undone, new.cancels),
        )
        for new in history
    ] == [
        (
            *(sequence, str(old["id"]), str(old["judgement"])),
            segment_key(old["recording_id"], old["segment_index"]),
            *(old["time"].replace(tzinfo=UTC), old["source"], old["shown_ms"], sequence in undone),
            old["cancels"] and str(rows[old["cancels"] - 1]["id"]),
        )
        for sequence, old in enumerate(rows, start=1)
    ]


def _plan_of_the_same_table(session: Session):
    votes = [ImportedVote(RECORDINGS[0], range(1, 3), rater, "LPD") for rater in ("bea", "ann")]
    return plans(session, {RECORDINGS[0]: votes}, Names({"LPD": 2}, {"ann": 1, "bea": 2}, {}))[0]
