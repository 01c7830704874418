import os

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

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
# Hypothesis also draws the constants of whichever of our modules a process has imported by then, so
# a seeded test's examples would change with the tests before it. It has no setting to stop that.
providers._get_local_constants = lambda: providers._local_constants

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

SLOWEST_FILES = (
    "test_story.py",
    "test_loop.py",
    "test_demo.py",
    "test_bloated_files.py",
    "test_kills.py",
)


@pytest.hookimpl(tryfirst=True)  # Before `-m` chooses.
def pytest_collection_modifyitems(items):
    """Slow files first and quick ones last, so that no process works on alone at the end."""
    slow_files = set()
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker("browser")
        if item.get_closest_marker("browser") or item.get_closest_marker("slow"):
            slow_files.add(item.path)
    items.sort(key=lambda item: (item.path.name not in SLOWEST_FILES, item.path not in slow_files))
