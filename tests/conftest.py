import os

from hypothesis import HealthCheck, settings

pytest_plugins = ["tests.support.homes", "tests.support.postgres", "tests.support.browser"]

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
