import sqlite3
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

import pytest
from sqlalchemy import func, select, text, update
from sqlalchemy.exc import IntegrityError

from smile_backend import database
from smile_backend.access.tables import Round
from smile_backend.accounts.audit import record
from smile_backend.accounts.tables import AuditEntry
from smile_backend.home import Home
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.dispatcher import dispatching
from smile_backend.jobs.tables import Job
from smile_backend.labels.tables import Judgement, Run
from smile_backend.schema import now
from smile_core.errors import UnavailableError
from tests.jobs import handlers
from tests.jobs.trials import enqueue, load
from tests.support import maps, rounds
from tests.support.homes import open_home
from tests.support.labels import label_rows, vote
from tests.support.recordings import add_recording_row
from tests.support.waiting import until


@pytest.fixture
def servers(home):
    """Three openings of one home. As between processes, only the database is shared."""
    with ExitStack() as stack:
        yield [stack.enter_context(Home(home.settings)) for _ in range(3)]


@pytest.mark.parametrize("table", [Judgement.__table__, Run.__table__], ids=str)
def test_the_database_itself_refuses_to_change_or_remove_a_label(home, table):
    add_recording_row(home)
    vote(home, "clinician", 1, "LPD")
    statements = [f"UPDATE {table} SET class_id = 1", f"DELETE FROM {table}"]
    if home.database.is_embedded:
        for own in {"sequence", "id"}.intersection(table.columns.keys()):
            fresh = {"sequence": "99", "id": "'new'", "class_id": "1", own: own}
            values = ", ".join(fresh.get(each.name, each.name) for each in table.columns)
            names = ", ".join(table.columns.keys())
            statements.append(f"REPLACE INTO {table} ({names}) SELECT {values} FROM {table}")
    else:
        upsert = f"SELECT * FROM {table} ON CONFLICT (sequence) DO UPDATE SET class_id = 1"
        statements += [
            f"TRUNCATE {table} CASCADE",
            "TRUNCATE raters CASCADE",
            f"INSERT INTO {table} {upsert}",
        ]
    for statement in statements:
        with pytest.raises(IntegrityError, match="append-only"), home.write() as session:
            session.execute(text(statement))
    assert [row.class_id for row in label_rows(home)] == [2]


@pytest.mark.slow
def test_people_who_close_a_round_and_vote_in_it_at_once_get_one_result(home, servers):
    rounds.plant_cohort(home, model=False)
    keys = rounds.representatives()[:12]
    round_id = rounds.start(home, "list", segments=keys)["round"]
    halfway = threading.Barrier(5)

    def label_all(server, rater):
        for at, key in enumerate(keys):
            if at == len(keys) // 2:
                halfway.wait()
            rounds.vote(server, rater, key, "LPD", round=round_id)

    def close(server):
        halfway.wait()
        return rounds.ask_close(server, round_id)

    with ThreadPoolExecutor(5) as pool:
        voting = pool.map(label_all, servers, rounds.RATERS)
        (job_id,) = set(pool.map(close, servers[:2]))
        list(voting)
    report, rows = rounds.run_job(home, job_id), label_rows(home)
    with home.read() as session:
        through = session.get_one(Round, round_id).labels_through
    assert len(rows) == 3 * len(keys)
    assert report["votes"] == sum(row.sequence <= through for row in rows) >= len(rows) // 2


@pytest.mark.slow
@pytest.mark.usefixtures("trial_kinds")
def test_servers_that_share_a_database_run_no_job_twice_to_any_effect(home, servers, monkeypatch):
    """Every other job stalls past its lease, and wakes up once it has been taken over."""
    runs, first_runs = Counter(), {}

    def lost(context):
        with home.write() as session:
            first = update(Job).filter_by(id=context.job_id, state="running", attempts=1)
            return not session.execute(first.values(lease_until=now())).rowcount

    def run(context):
        runs[context.job_id] += 1
        if first_runs.setdefault(context.job_id, context) is context and context.job_id % 2:
            until(lambda: lost(context))
        with context.write() as session:
            record(session, None, "effect", str(context.job_id))
        return {}

    monkeypatch.setattr(handlers, "run", run)
    job_ids = [enqueue(home, "", lane) for lane in ("one", "one", "two", "two") * 3]
    with ExitStack() as stack:
        for server in servers:
            stack.enter_context(dispatching(server))
        until(lambda: all(load(home, job_id).state == "done" for job_id in job_ids))
    with home.read() as session:
        assert sorted(map(int, session.scalars(select(AuditEntry.subject)))) == job_ids
    assert runs == {job_id: 1 + job_id % 2 for job_id in job_ids}


def test_a_map_update_that_has_lost_its_job_cannot_sweep_the_next_map(sqlite_home, monkeypatch):
    home, write = sqlite_home, JobContext.write
    maps.plant_recording(home, "p1_20000101_000000", maps.clustered([0, 1, 2]))

    @contextmanager
    def stall_after_commit(context):
        monkeypatch.undo()
        with write(context) as session:
            yield session
        maps.update(home, refit=True)

    monkeypatch.setattr(JobContext, "write", stall_after_commit)
    maps.update(home)
    assert len(maps.exported(home)) == 3


@pytest.mark.slow
def test_writers_take_turns_and_commit_to_disk_whatever_postgres_defaults_to(tmp_path, postgres):
    url = postgres.new_database()
    for default in (
        "default_transaction_isolation = 'repeatable read'",
        "synchronous_commit = off",
    ):
        postgres.execute(f"ALTER DATABASE {url.rpartition('/')[2]} SET {default}")

    def count_up(home):
        for _ in range(20):
            with home.write() as session:
                record(session, None, str(session.scalar(select(func.count(AuditEntry.id)))))

    with open_home(tmp_path, url) as one, open_home(tmp_path, url) as two:
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(count_up, (one, two)))
        with one.write() as session:
            assert session.scalar(text("SHOW synchronous_commit")) == "on"
            assert sorted(map(int, session.scalars(select(AuditEntry.action)))) == list(range(40))


def test_a_writer_waits_only_so_long_and_is_told_why(home, monkeypatch):
    monkeypatch.setattr(database, "WAIT_FOR_WRITER_S", 0.1)
    with Home(home.settings) as other, home.write():
        for waiting in (home, other):
            with pytest.raises(UnavailableError, match="try again"), waiting.write():
                pass


@pytest.mark.slow
def test_a_server_that_freezes_in_a_write_is_cut_off_by_postgres(tmp_path, postgres, monkeypatch):
    with open_home(tmp_path, postgres.new_database()) as frozen, Home(frozen.settings) as other:
        monkeypatch.setattr(database, "STALLED_WRITER_S", 2)
        with pytest.raises(UnavailableError), frozen.write() as session:
            monkeypatch.undo()
            record(session, None, "frozen")
            with other.write() as second:
                record(second, None, "other")
        with frozen.read() as session:
            assert session.scalars(select(AuditEntry.action)).all() == ["other"]


@pytest.mark.slow
def test_a_new_sqlite_file_that_another_command_is_setting_up_is_waited_for(tmp_path):
    arguments = {"isolation_level": None, "check_same_thread": False}
    with closing(sqlite3.connect(tmp_path / "smile.db", **arguments)) as other:
        other.execute("BEGIN IMMEDIATE")
        release = threading.Timer(0.5, other.execute, ["COMMIT"])
        release.start()
        with open_home(tmp_path) as home, home.read() as session:
            pragmas = ("journal_mode", "synchronous", "fullfsync", "foreign_keys")
            assert [session.scalar(text(f"PRAGMA {name}")) for name in pragmas] == ["wal", 2, 1, 1]
        release.join()


def test_no_process_commits_to_sqlite_during_anothers_checkpoint(sqlite_home, monkeypatch):
    """SQLite's own lock is free at that time."""
    monkeypatch.setattr(database, "WAIT_FOR_WRITER_S", 0.1)
    with (
        Home(sqlite_home.settings) as other,
        sqlite_home.database.turn_to_write(),
        pytest.raises(UnavailableError, match="busy"),
        other.write(),
    ):
        pass
