"""The map behind a real import and a real model."""

import numpy as np
import pytest
from sqlalchemy import select

from smile_backend.models.tables import Scoring
from smile_backend.recordings.tables import Recording
from tests.support.homes import client_for
from tests.support.importing import import_signals
from tests.support.maps import exported, plant_model, update
from tests.support.recordings import noise_uv

pytestmark = pytest.mark.slow

A, B, C = (f"{patient}_20000101_000000" for patient in "abc")


def test_a_later_recording_is_placed_by_the_layouts_model_after_that_is_retired(sqlite_home):
    home = sqlite_home
    signal = noise_uv(120, seed=1)
    import_signals(home, {A: signal, B: noise_uv(240, seed=2, rms_uv=40)}, map=True, predict=True)
    before = exported(home)
    assert sum(row["length"] for row in before.values()) == 180
    assert all(row["predicted"] for row in before.values())
    assert client_for(home, "ml").get("/api/map").json()["model"] is not None

    plant_model(home)
    import_signals(home, {C: signal})
    assert update(home) == []
    with home.read() as session:
        assert session.scalar(select(Scoring).join(Recording).where(Recording.id == C)) is None
    after = exported(home)
    first, twin = (
        [(row["x"], row["y"]) for key, row in points.items() if key.startswith(recording_id)]
        for points, recording_id in ((before, A), (after, C))
    )
    assert np.allclose(twin, first, atol=1)
