"""How the map follows recordings and models."""

import numpy as np
import pytest
from sqlalchemy import delete, select

from scripts.processes import smile, smile_json
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.catalog.deleting import delete_recording
from smile_backend.map import atlas
from smile_backend.map.tables import Shard
from smile_backend.recordings.tables import Patient, Recording
from smile_core.errors import DamagedError
from smile_core.recording import patient_folder
from smile_workers.map import shards, tasks
from smile_workers.map.quadtree import MAX_ZOOM, TILE_CELLS, tile_of
from tests.support.homes import client_for
from tests.support.maps import (
    clustered,
    exported,
    plant_model,
    plant_predictions,
    plant_recording,
    read_tile,
    replant,
    update,
)

A, B, C = (f"{patient}_20000101_000000" for patient in "abc")


def kinds(count):
    return np.arange(count) % 6


def places(home):
    return {key: (row["x"], row["y"]) for key, row in exported(home).items()}


def shard_sizes(home):
    with home.read() as session:
        return sorted(session.scalars(select(Shard.points)))


def few_kinds(count, seed=0):
    """Many points but few distinct ones, which spares a test the time of t-SNE."""
    return clustered(kinds(6), seed)[kinds(count)]


def test_before_there_is_a_map_its_tiles_are_empty(home):
    update(home)
    client = client_for(home, "ml")
    assert read_tile(client) == {}
    assert client.get("/api/map").json()["layout"] is None
    assert exported(home) == {}
    assert "Import some first" in client.post("/api/map/refit").json()["detail"]


def test_one_point_is_in_the_middle(home):
    plant_recording(home, A, clustered([0]))
    update(home)
    key = f"{A}_000010"
    row = {"segment": key, "x": 5000, "y": 5000, "predicted": None, "first": 0, "length": 20}
    assert exported(home) == {key: row}
    assert list(read_tile(client_for(home, "clinician"))) == [key]


def test_identical_points_share_a_place_and_a_bounded_tile(sqlite_home):
    plant_recording(sqlite_home, A, np.ones((20_000, 12), np.float32))
    update(sqlite_home)
    assert list(places(sqlite_home).values()) == [(5000, 5000)] * 20_000
    deepest = read_tile(client_for(sqlite_home, "ml"), MAX_ZOOM, *tile_of(5000, 5000, MAX_ZOOM))
    assert len(deepest) == atlas.MAX_RANGE_POINTS + MAX_ZOOM


@pytest.mark.slow
def test_a_million_points_are_placed_and_each_is_in_a_small_tile(sqlite_home, monkeypatch):
    monkeypatch.setattr(tasks, "SAMPLE_POINTS", 200)
    for number in range(20):
        plant_recording(sqlite_home, f"p{number}_20000101_000000", clustered(kinds(50_000), number))
    update(sqlite_home)
    client = client_for(sqlite_home, "clinician")
    described = client.get("/api/map").json()
    assert described["points"] == 1_000_000
    assert 6 <= len(read_tile(client)) <= TILE_CELLS
    zoom = described["max_zoom"]
    for number in range(20):
        point = client.get(
            f"/api/map/points/p{number}_20000101_000000_{number * 49_999:06d}"
        ).json()
        tile = read_tile(client, zoom, *tile_of(point["x"], point["y"], zoom))
        assert tile[point["segment"]]["x"] == point["x"]
        assert len(tile) < 2 * TILE_CELLS


@pytest.mark.slow
def test_old_points_stay_put_until_the_points_have_doubled(home):
    client = client_for(home, "clinician")
    plant_recording(home, B, clustered(kinds(20)))
    update(home)
    before = places(home)
    plant_recording(home, A, clustered(kinds(19), seed=1))
    update(home)
    assert len(places(home)) == 39
    assert places(home).items() >= before.items()
    assert {key: (p["x"], p["y"]) for key, p in read_tile(client).items()} == places(home)
    assert client.get("/api/map").json()["layout"] == 1

    plant_recording(home, C, clustered([0], seed=2))
    update(home)
    assert client.get("/api/map").json()["layout"] == 2
    assert not places(home).items() & before.items()


@pytest.mark.slow
def test_a_new_recording_joins_as_a_shard_and_shards_stay_few(sqlite_home):
    home = sqlite_home
    plant_recording(home, A, few_kinds(50_000))
    update(home)
    files, before, counts = home.store.sizes("map"), places(home), []
    for number in range(8):
        plant_recording(home, f"n{number}_20000101_000000", clustered(kinds(1100), number))
        update(home)
        counts.append(len(shard_sizes(home)))
    assert (min(counts), max(counts)) == (2, 3)
    assert home.store.sizes("map").items() >= files.items()
    assert places(home).items() >= before.items()
    client = client_for(home, "clinician")
    for key, place in list(places(home).items())[50_000::1100]:
        assert key in read_tile(client, MAX_ZOOM, *tile_of(*place, MAX_ZOOM))


@pytest.mark.slow
def test_a_new_model_recolours_without_moving_anything(home):
    client = client_for(home, "clinician")
    recording = plant_recording(home, A, clustered(kinds(12)))
    update(home)
    before, stamps = places(home), set()
    tiles = {path for path in home.store.sizes("map") if "colours" not in path}
    assert {point["predicted"] for point in read_tile(client).values()} == {None}
    for shift, confidence, entropy in ((0, 1.0, 0.0), (1, 0.5, 0.836)):
        plant_predictions(
            home, plant_model(home), recording, (kinds(12) + shift) % 6, None, confidence
        )
        update(home)
        drawn = [point for _, point in sorted(read_tile(client).items())]
        expected = (["seizure", "lpd", "gpd", "lrda", "grda", "other"] * 3)[shift : shift + 12]
        assert [point["predicted"] for point in drawn] == expected
        assert [row["predicted"] for row in exported(home).values()] == expected
        assert [point["uncertainty"] for point in drawn] == pytest.approx([entropy] * 12, abs=0.004)
        stamps.add(client.get("/api/map").json()["stamp"])
    assert places(home) == before
    assert len(stamps) == 2
    assert tiles < set(home.store.sizes("map"))


@pytest.mark.slow
def test_a_layout_keeps_its_feature_space_until_ml_staff_refit_it(sqlite_home):
    home, client = sqlite_home, client_for(sqlite_home, "ml")
    first, old_features = plant_model(home), clustered(kinds(12), seed=5, width=8)
    a = plant_recording(home, A, clustered(kinds(12)))
    plant_predictions(home, first, a, kinds(12), old_features)
    update(home)
    second, b = plant_model(home), plant_recording(home, B, clustered(kinds(3), seed=1))
    plant_predictions(home, first, b, kinds(3), old_features[:3])
    for recording in (a, b):
        plant_predictions(home, second, recording, kinds(recording.stretches))
    update(home)
    placed = list(places(home).values())
    assert np.allclose(placed[12:], placed[:3], atol=0.1)
    assert client.get("/api/map").json()["model"] == first.id

    assert client_for(home, "clinician").post("/api/map/refit").status_code == 403
    job = client.post("/api/map/refit").json()
    assert client.get("/api/map").json()["updating"]
    smile(home, "jobs", "wait", job["id"])
    described = client.get("/api/map").json()
    assert (described["layout"], described["model"], described["updating"]) == (2, second.id, False)


@pytest.mark.slow
def test_the_command_refits(sqlite_home):
    assert "Import some first" in smile_json(sqlite_home, "map", "refit", status=1)["error"]
    plant_recording(sqlite_home, A, clustered(kinds(3)))
    update(sqlite_home)
    with sqlite_home.read() as session:
        before = atlas.layout_of(session).token
    plant_predictions(
        sqlite_home,
        plant_model(sqlite_home),
        replant(sqlite_home, A, clustered(kinds(4))),
        kinds(4),
    )
    assert "new layout" in smile(sqlite_home, "map", "refit").stdout
    with sqlite_home.read() as session:
        assert atlas.layout_of(session).token != before


@pytest.mark.slow
def test_deleted_and_replaced_recordings_leave_at_once(home):
    client = client_for(home, "clinician")
    for seed, recording_id in enumerate((A, B, C)):
        plant_recording(home, recording_id, clustered(kinds(4), seed))
    update(home)
    kept = {key: place for key, place in places(home).items() if key.startswith(C)}
    with home.write() as session:
        delete_recording(session, EVERYTHING, A)
    assert {key.rpartition("_")[0] for key in read_tile(client)} == {B, C}
    replant(home, B, clustered(kinds(2), seed=9))
    assert read_tile(client).keys() == kept.keys() == exported(home).keys()
    assert client.get("/api/map").json()["points"] == 4
    assert client.get(f"/api/map/points/{B}_000000").json() is None
    update(home)
    assert read_tile(client).keys() - kept.keys() == {f"{B}_000010", f"{B}_000030"}
    assert places(home).items() >= kept.items()


def test_an_erased_patient_leaves_nothing_in_the_maps_files(sqlite_home):
    home = sqlite_home
    for seed, recording_id in enumerate((A, B)):
        plant_recording(home, recording_id, clustered(kinds(4), seed))
    update(home)
    for patient, left in (("a", [B]), ("b", [])):
        with home.write() as session:
            session.execute(delete(Recording).where(Recording.patient_id == patient))
            session.execute(delete(Patient).where(Patient.id == patient))
        home.store.delete_folder(patient_folder(patient))
        update(home)
        folders = [path.rpartition("/")[0] for path in home.store.sizes("map") if "members" in path]
        assert [
            one.id for folder in folders for one in shards.read_members(home.store, folder)
        ] == left
    assert home.store.sizes("map") == {}


def test_an_update_that_fails_leaves_the_old_map_and_the_next_clears_up(sqlite_home, monkeypatch):
    def fail(*_):
        raise MemoryError

    home = sqlite_home
    plant_recording(home, A, clustered(kinds(6)))
    update(home)
    before, files = places(home), len(home.store.sizes("map"))
    plant_recording(home, B, clustered(kinds(6), seed=1))
    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(shards, "write_colours", fail)
        update(home)
    assert places(home) == before
    update(home)
    assert (len(places(home)), len(home.store.sizes("map"))) == (12, files)


def test_a_damaged_recording_is_named_and_holds_up_no_other(sqlite_home):
    home = sqlite_home
    damaged = plant_recording(home, A, clustered(kinds(3)))
    home.store.write_bytes(f"{damaged.stored.folder}/stretches.parquet", b"damaged")
    with pytest.raises(DamagedError, match=A):
        update(home)
    plant_recording(home, B, clustered(kinds(3), seed=1))
    for _ in range(2):
        (error,) = update(home)
        assert A in str(error)
        assert {key[:-7] for key in exported(home)} == {B}


def test_a_reader_whose_files_are_replaced_under_it_reads_the_new_map(sqlite_home):
    home, attempts = sqlite_home, []
    plant_recording(home, A, clustered(kinds(6)))
    update(home)

    def read(_session, held):
        attempts.append(held.stamp)
        if len(attempts) == 1:
            plant_recording(home, B, clustered(kinds(2), seed=1))
            update(home)
        return len(held.tile(0, 0, 0)["x"])

    assert atlas.reading_map(home, read) == 8
    update(home, refit=True)
    home.store.delete_folder("map")
    with pytest.raises(DamagedError):
        atlas.reading_map(home, read)
