import os

import pytest
from hypothesis import HealthCheck, settings

from smile_core.garbage import collect_rarely

collect_rarely()

pytest_plugins = [
    "tests.support.homes",
    "tests.support.postgres",
    "tests.support.browser",
    "tests.support.recovery",
    "tests.jobs.trials",
]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A developer's own installation must be out of the tests' reach.
for name in [name for name in os.environ if name.startswith("SMILE_")]:
    del os.environ[name]

# Nor may a cloud client use their keys, or look for any at a metadata address.
for name in [name for name in os.environ if name.startswith("AWS_")]:
    del os.environ[name]
os.environ.update(
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_REGION="us-east-1",
    AWS_EC2_METADATA_DISABLED="true",
)

SLOWEST_FILES = ("test_story.py", "test_loop.py", "test_demo.py")


@pytest.hookimpl(tryfirst=True)  # Before `-m` chooses.
def pytest_collection_modifyitems(items):
    """Starting with the slowest files keeps one process from working on alone at the end."""
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker("browser")
    items.sort(key=lambda item: item.path.name not in SLOWEST_FILES)
