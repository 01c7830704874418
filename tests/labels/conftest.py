import pytest

from tests.support.recordings import add_recording_row


@pytest.fixture
def home(home):
    add_recording_row(home, segments=1000)
    return home


@pytest.fixture
def sqlite_home(sqlite_home):
    add_recording_row(sqlite_home, segments=1000)
    return sqlite_home
