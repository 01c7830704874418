import pytest
from alembic import command
from sqlalchemy import text

from smile_backend.home import Home
from smile_backend.migrate import alembic_config
from smile_core.errors import InvalidError


def test_migrations_build_the_declared_schema(home):
    with home.write() as session:
        command.check(alembic_config(session.connection()))


def test_a_home_from_a_later_release_is_refused_by_its_schema(home):
    with home.write() as session:
        session.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(InvalidError, match=r"schema 9999.*Upgrade Smile"):
        Home(home.settings)
