import pytest
from alembic import command
from sqlalchemy import text

from smile_backend.database import Database
from smile_backend.home import Home
from smile_backend.migrate import MIGRATIONS, alembic_config
from smile_core.errors import InvalidError


def test_migrations_build_the_declared_schema(home):
    with home.write() as session:
        command.check(alembic_config(session.connection()))


def test_a_home_from_a_later_release_is_refused_by_its_schema(home):
    with home.write() as session:
        session.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(InvalidError, match=r"schema 9999.*Upgrade Smile"):
        Home(home.settings)


@pytest.mark.slow
def test_an_upgrade_opens_a_round_that_a_cancelled_close_left_closing(
    tmp_path, database_url, request
):
    before = int(next(MIGRATIONS.glob("versions/*_stopped_jobs.py")).name[:4]) - 1
    empty = database_url and request.getfixturevalue("postgres").new_database()
    database = Database(empty or f"sqlite:///{tmp_path / 'old.db'}")
    job = (
        "INSERT INTO jobs (id, kind, state, arguments, checkpoint, progress, message, attempts, "
        "created_at) VALUES (:id, 'round-close', :job, '{}', '{}', 0, '', 0, '2020-01-01')"
    )
    round_ = (
        "INSERT INTO rounds (id, kind, state, blind, settings, created_at, close_job_id, "
        "labels_through) VALUES (:id, 'list', :round, true, '{}', '2020-01-01', :id, 7)"
    )
    states = [("cancelled", "open"), ("queued", "open"), ("cancelled", "closed")]
    rows = [{"id": at, "job": a, "round": b} for at, (a, b) in enumerate(states, 1)]
    with database.write() as session:
        command.upgrade(alembic_config(session.connection()), f"{before:04d}")
        for insert in (job, round_):
            session.execute(text(insert), rows)
        command.upgrade(alembic_config(session.connection()), "head")
        through = session.scalars(text("SELECT labels_through FROM rounds ORDER BY id")).all()
    database.close()
    assert through == [None, 7, 7]
