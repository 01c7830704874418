import pytest

from scripts.postgres import throwaway_postgres
from tests.support.homes import open_home


@pytest.fixture(scope="session")
def postgres():
    with throwaway_postgres() as server:
        yield server


@pytest.fixture(scope="session")
def migrated_postgres(postgres, tmp_path_factory):
    """An empty database, bound to no store. Copying it is far quicker than migrating one."""
    url = postgres.new_database()
    with open_home(tmp_path_factory.mktemp("migrated"), url, bind=False):
        return url


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request):
    """Runs a test on both databases. None stands for the home's own SQLite file."""
    if request.param == "sqlite":
        return None
    template = request.getfixturevalue("migrated_postgres")
    return request.getfixturevalue("postgres").new_database(template)
