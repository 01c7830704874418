"""The real recordings, which lie beside the checkout and are read in place."""

import os
from pathlib import Path

import pytest

DATA = Path(__file__).parents[3] / "shared" / "data"


def real_data(relative=""):
    """Call this inside a test or a fixture: it skips where the data is absent, and fails in CI."""
    if not DATA.is_dir():
        reason = "the real recordings are not in ../shared/data"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return DATA / relative
