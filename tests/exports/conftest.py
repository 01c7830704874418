import pytest

from tests.support.exports import fill
from tests.support.homes import open_home


@pytest.fixture(scope="package")
def labeled(tmp_path_factory):
    """Shared, so no test may add a label to it."""
    with open_home(tmp_path_factory.mktemp("labeled")) as home:
        fill(home)
        yield home
