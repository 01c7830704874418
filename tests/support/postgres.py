import pytest

from scripts.postgres import throwaway_postgres


@pytest.fixture(scope="session")
def postgres():
    with throwaway_postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request):
    """Runs a test on both databases. None stands for the home's own SQLite file."""
    if request.param == "sqlite":
        return None
    return request.getfixturevalue("postgres").new_database()
