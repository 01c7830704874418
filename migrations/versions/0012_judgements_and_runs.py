"""Store labels as judgements with runs, in place of a row a segment, and give raters a standing.

Rows join into a run only where their ids, sequence numbers and times can be told from it, so the
history stays the same row for row.
"""

import hashlib
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from itertools import islice
from typing import Any
from uuid import UUID

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"

_SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_BATCH_ROWS = 20_000
_REPEATED = ("rater_id", "class_id", "round_id", "source", "time")
_SEEN = ("client_time", "montage", "gain_uv", "filter", "shown_ms", "prediction_visible")
_RUN_INDEXES = (
    ("recording_id", "first_index", "stop_index"),
    ("rater_id", "sequence"),
    ("rater_id", "class_id", "sequence"),
    ("rater_id", "source", "sequence"),
    ("source", "class_id", "sequence"),
    ("class_id", "sequence"),
    ("recording_id", "sequence"),
    ("round_id", "sequence"),
    ("source", "sequence"),
    ("judgement",),
    ("cancels",),
)


def upgrade() -> None:
    standing = sa.Column("standing", sa.Text(), server_default="qualified", nullable=False)
    op.add_column("raters", standing)
    _create_judgements()
    runs = _create_runs()
    shared = ", ".join((*_REPEATED, *_SEEN))
    op.execute(
        f"INSERT INTO judgements (sequence, id, segments, {shared}) "
        f"SELECT sequence, judgement, size, {shared} FROM labels JOIN "
        "(SELECT min(sequence) AS head, count(*) AS size FROM labels GROUP BY judgement) acts "
        "ON sequence = head"
    )
    joined = _joined_rows()
    while batch := list(islice(joined, _BATCH_ROWS)):
        op.get_bind().execute(runs.insert(), batch)
    for columns in _RUN_INDEXES:
        op.create_index(f"ix_label_runs_{'_'.join(columns)}", "label_runs", list(columns))
    _create_bookkeeping()
    op.drop_table("labels")
    _guard("judgements", ("rowid", "id"))
    _guard("label_runs", ("rowid",))


def _reference(table: str, column: str, target: str) -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint([column], [target], name=op.f(f"fk_{table}_{column}"))


def _shared_columns(table: str) -> list[Any]:
    return [
        sa.Column("sequence", _SERIAL, autoincrement=False, nullable=False),
        sa.Column("rater_id", sa.Integer(), nullable=False),
        sa.Column("class_id", sa.Integer()),
        sa.Column("round_id", sa.Integer()),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("time", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("sequence", name=op.f(f"pk_{table}")),
        _reference(table, "rater_id", "raters.id"),
        _reference(table, "class_id", "classes.id"),
        _reference(table, "round_id", "rounds.id"),
    ]


def _create_judgements() -> None:
    op.create_table(
        "judgements",
        *_shared_columns("judgements"),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("segments", sa.Integer(), nullable=False),
        sa.Column("given_at", sa.DateTime()),
        sa.Column("client_time", sa.DateTime()),
        sa.Column("montage", sa.Text()),
        sa.Column("gain_uv", sa.Double()),
        sa.Column("filter", sa.Text()),
        sa.Column("shown_ms", sa.Integer()),
        sa.Column("prediction_visible", sa.Boolean()),
        sa.UniqueConstraint("id", name=op.f("uq_judgements_id")),
    )


def _create_runs() -> sa.Table:
    return op.create_table(
        "label_runs",
        *_shared_columns("label_runs"),
        sa.Column("judgement", sa.BigInteger(), nullable=False),
        sa.Column("recording_id", sa.Text(), nullable=False),
        sa.Column("first_index", sa.Integer(), nullable=False),
        sa.Column("stop_index", sa.Integer(), nullable=False),
        sa.Column("revision", sa.Text(), nullable=False),
        sa.Column("cancels", sa.BigInteger()),
        sa.Column("precedence", sa.BigInteger()),
        sa.Column("first_id", sa.Uuid()),
        _reference("label_runs", "judgement", "judgements.sequence"),
        _reference("label_runs", "recording_id", "recordings.id"),
        _reference("label_runs", "cancels", "label_runs.sequence"),
        sa.CheckConstraint(
            "(class_id IS NULL) <> (cancels IS NULL)", name=op.f("ck_label_runs_labels_or_cancels")
        ),
        sa.CheckConstraint("stop_index > first_index", name=op.f("ck_label_runs_has_segments")),
    )


def _old_rows() -> Iterator[Any]:
    repeated = ", ".join(f"l.{name}" for name in _REPEATED)
    query = sa.text(
        "SELECT l.sequence, l.id, l.judgement, j.sequence AS head, l.recording_id, "
        f"l.segment_index, l.revision, l.cancels, {repeated} "
        "FROM labels l JOIN judgements j ON j.id = l.judgement "
        f"WHERE l.sequence > :last ORDER BY l.sequence LIMIT {_BATCH_ROWS}"
    ).columns(id=sa.Uuid(), judgement=sa.Uuid(), time=sa.DateTime())
    last = -1
    while rows := op.get_bind().execute(query, {"last": last}).all():
        yield from rows
        last = rows[-1].sequence


def _joined_rows() -> Iterator[dict[str, Any]]:
    run: dict[str, Any] | None = None
    starts, expected = array("q"), None
    for row in _old_rows():
        same = {name: getattr(row, name) for name in (*_REPEATED, "recording_id", "revision")}
        same["judgement"] = row.head
        same["cancels"] = row.cancels and starts[bisect_right(starts, row.cancels) - 1]
        position = row.sequence - row.head
        follows = row.id.int == (
            _series(row.judgement) + position if position else row.judgement.int
        )
        own_id = None if follows else row.id.int
        if run and (same, row.sequence, row.segment_index, own_id) == expected:
            run["stop_index"] += 1
        else:
            if run:
                yield run
            place = {"first_index": row.segment_index, "stop_index": row.segment_index + 1}
            run = same | place | {"sequence": row.sequence, "first_id": None if follows else row.id}
            starts.append(row.sequence)
        expected = (same, row.sequence + 1, row.segment_index + 1, own_id and own_id + 1)
    if run:
        yield run


def _series(judgement: UUID) -> int:
    digest = int.from_bytes(hashlib.sha256(judgement.bytes).digest()[:12]) << 32
    return digest & ~(0xF << 76 | 0x3 << 62) | (0x8 << 76 | 0x2 << 62)


def _create_bookkeeping() -> None:
    counter = op.create_table(
        "label_counter",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("sequence", sa.BigInteger(), nullable=False),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_label_counter")),
    )
    op.create_table(
        "label_stamps",
        sa.Column("recording_id", sa.Text(), nullable=False),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("recording_id", name=op.f("pk_label_stamps")),
        _reference("label_stamps", "recording_id", "recordings.id"),
    )
    op.create_index("ix_label_stamps_version", "label_stamps", ["version"])
    op.create_table(
        "clock_steps",
        sa.Column("of_spread", sa.Boolean(), nullable=False),
        sa.Column("number", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.PrimaryKeyConstraint("of_spread", "number", name=op.f("pk_clock_steps")),
    )
    op.execute(
        "INSERT INTO label_stamps SELECT recording_id, 1 FROM label_runs "
        "UNION SELECT recording_id, 1 FROM spread_labels"
    )
    for of_spread, table, number in (
        ("FALSE", "label_runs", "sequence"),
        ("TRUE", "spread_labels", "id"),
    ):
        op.execute(
            f"INSERT INTO clock_steps SELECT {of_spread}, {number} FROM (SELECT {number}, time, "
            f"lag(time) OVER (ORDER BY {number}) AS earlier FROM {table}) t WHERE time < earlier"
        )
    bind = op.get_bind()
    # The database's own counter also knows the numbers of rows that were erased.
    used = (
        "SELECT seq FROM sqlite_sequence WHERE name = 'labels'"
        if bind.dialect.name == "sqlite"
        else "SELECT pg_sequence_last_value(pg_get_serial_sequence('labels', 'sequence'))"
    )
    last = max(bind.scalar(sa.text(q)) or 0 for q in (used, "SELECT max(sequence) FROM labels"))
    if last or bind.scalar(sa.text("SELECT count(*) FROM label_stamps")):
        bind.execute(counter.insert(), {"id": 1, "sequence": last, "version": 1})


def _guard(table: str, keys: tuple[str, ...]) -> None:
    if op.get_bind().dialect.name != "sqlite":
        op.execute(
            f"CREATE TRIGGER {table}_refuse_change BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_label_change()"
        )
        return
    taken = " OR ".join(f"EXISTS (SELECT 1 FROM {table} WHERE {key} = NEW.{key})" for key in keys)
    for name, event in (
        ("update", f"UPDATE ON {table}"),
        ("delete", f"DELETE ON {table}"),
        ("replace", f"INSERT ON {table} WHEN {taken}"),
    ):
        op.execute(
            f"CREATE TRIGGER {table}_refuse_{name} BEFORE {event} "
            "BEGIN SELECT RAISE(ABORT, 'label rows are append-only'); END"
        )
