"""A released home's stretches are lost, and PELT would now cut them elsewhere."""

import numpy as np
import pytest

from smile_backend.models.lookup import current_model
from smile_backend.recordings.lookup import all_recordings
from smile_backend.recovery import repairing
from smile_backend.recovery.checking import check
from smile_core.keys import segment_key
from smile_core.predictions import read_representative_probabilities
from smile_core.stretches import read_stretches, stretches_path
from smile_workers import stretches
from tests.released.home import FOLDER, unpack
from tests.support.homes import open_home
from tests.support.jobs import run_queued
from tests.support.maps import exported

pytestmark = pytest.mark.slow


@pytest.fixture(params=sorted(FOLDER.glob("home-*")), ids=lambda file: file.name)
def home(request, tmp_path, monkeypatch):
    monkeypatch.setattr(stretches, "TYPICAL_SEGMENTS", 5)
    monkeypatch.setattr(repairing, "wait_for", lambda home, _: run_queued(home))
    unpack(tmp_path, request.param)
    with open_home(tmp_path) as home:
        yield home


def recordings_of(home):
    with home.read() as session:
        return [row.stored for row in all_recordings(session)]


def repair(home, lost):
    for path in lost:
        home.store.delete_file(path)
    assert repairing.repair(home, check(home)).findings == []


def assert_a_point_for_each_stretch(home):
    with home.read() as session:
        model = current_model(session).stored
    expected = {}
    for recording in recordings_of(home):
        middles = read_stretches(home.store, recording).representative
        probabilities = read_representative_probabilities(home.store, recording, model)
        for index, top in zip(middles.tolist(), np.argmax(probabilities, 1), strict=True):
            expected[segment_key(recording.id, index)] = model.classes[top]
    points = exported(home)
    assert {key: point["predicted"].lower() for key, point in points.items()} == expected


def test_stretches_come_back_as_the_map_has_them(home):
    recordings, points = recordings_of(home), exported(home)
    before = [home.store.read_table(stretches_path(each)) for each in recordings]
    repair(home, map(stretches_path, recordings))
    after = [home.store.read_table(stretches_path(each)) for each in recordings]
    for old, new in zip(before, after, strict=True):
        assert new.drop_columns("features").equals(old.drop_columns("features"))
    assert exported(home).keys() == points.keys()
    assert_a_point_for_each_stretch(home)


def test_without_the_maps_points_they_are_cut_anew_and_the_map_follows(home):
    recordings = recordings_of(home)
    before = read_stretches(home.store, recordings[1])
    shards = [path for path in home.store.sizes("map") if path.endswith("/points.parquet")]
    repair(home, [stretches_path(recordings[1]), *shards])
    assert len(read_stretches(home.store, recordings[1]).first) > len(before.first)
    assert_a_point_for_each_stretch(home)
