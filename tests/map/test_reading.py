"""What readers get: consensus, a point's details, segments like it, and what blinding withholds."""

from uuid import uuid4

import numpy as np
import pytest

from smile_backend.access.tables import Round, RoundState
from smile_backend.labels import following
from smile_backend.map import similar, tiles
from smile_workers.map.quadtree import tile_of
from tests.support.homes import client_for
from tests.support.maps import (
    clustered,
    open_round,
    plant_model,
    plant_predictions,
    plant_recording,
    read_tile,
    update,
)

A, A2, B, C = (
    f"{name}_000000" for name in ("a_20000101", "a_20000102", "b_20000101", "c_20000101")
)
KINDS = np.arange(30) % 3


def plant_map(home):
    """Point i of each recording is of kind i % 3, and its representative is segment 20 i + 10."""
    model = plant_model(home)
    for seed, recording_id in enumerate((A, A2, B, C)):
        features = clustered(KINDS[:3], seed)[KINDS]
        recording = plant_recording(home, recording_id, features[::-1])
        plant_predictions(home, model, recording, KINDS, features)
    update(home)


def vote(client, index, label, **more):
    body = {"id": str(uuid4()), "segment": f"{A}_{index:06d}", "label": label, **more}
    client.post("/api/labels", json=body).raise_for_status()
    return body["id"]


def voted(client):
    points = read_tile(client).items()
    return {int(key[-6:]): point["consensus"] for key, point in points if point["consensus"]}


@pytest.mark.slow
@pytest.mark.parametrize("limit", [1, 1000])
def test_a_point_has_its_representatives_decision_or_else_its_stretchs(home, monkeypatch, limit):
    monkeypatch.setattr(following, "_MOST_RECENT_RUNS", limit)
    plant_map(home)
    reader_1, reader_2, reader_3 = (
        client_for(home, name) for name in ("reader-1", "reader-2", "reader-3")
    )
    vote(reader_1, 0, "LPD", length=20)
    assert voted(reader_1) == {10: "LPD"}
    vote(reader_2, 19, "GPD")
    vote(reader_2, 20, "Artifact")
    assert voted(reader_1) == {10: "LPD", 30: "Artifact"}
    vote(reader_3, 10, "GPD")
    vote(reader_3, 21, "Other")
    assert voted(reader_1) == {10: "tie", 30: "tie"}
    vote(reader_2, 10, "GPD")
    vote(reader_2, 22, "Artifact")
    assert voted(reader_1) == {10: "GPD", 30: "Artifact"}
    changed = vote(reader_2, 10, "LPD")
    assert voted(reader_1) == {10: "LPD", 30: "Artifact"}
    reader_2.post(
        "/api/labels/undo", json={"id": str(uuid4()), "judgement": changed}
    ).raise_for_status()
    assert voted(reader_1) == {10: "GPD", 30: "Artifact"}


def test_any_segment_leads_to_the_point_of_its_stretch(sqlite_home):
    plant_map(sqlite_home)
    client = client_for(sqlite_home, "clinician")
    for index in (20, 39):
        point = client.get(f"/api/map/points/{B}_{index:06d}").json()
        assert (point["segment"], point["first"], point["length"]) == (f"{B}_000030", 20, 20)
        assert point["x"] == read_tile(client)[point["segment"]]["x"]
        assert point["probabilities"]["lpd"] == pytest.approx(0.95)


@pytest.mark.parametrize(("searched", "recordings"), [(100, 2), (1, 1)])
def test_more_like_this_ranks_other_patients_by_the_models_features(
    sqlite_home, monkeypatch, searched, recordings
):
    monkeypatch.setattr(similar, "SEARCHED_RECORDINGS", searched)
    plant_map(sqlite_home)
    path = f"/api/map/points/{A}_000025/similar?count={10 * recordings}"
    found = client_for(sqlite_home, "clinician").get(path).json()
    assert [int(one["segment"][-6:]) // 20 % 3 for one in found] == [1] * 10 * recordings
    assert len({one["segment"][0] for one in found} - {"a"}) == recordings
    assert found == sorted(found, key=lambda one: one["distance"])


@pytest.mark.slow
def test_a_blind_round_takes_its_items_and_their_neighbours_off_the_raters_map(home):
    plant_map(home)
    rater, other = client_for(home, "admin"), client_for(home, "clinician")
    whole, stamp = read_tile(rater), rater.get("/api/map").json()["stamp"]
    open_round(home, "admin", [f"{C}_000300"], blind=False)
    round_id = open_round(home, "admin", [f"{B}_000309"])

    # 159 to 459 are hidden, and so is every stretch that reaches into them.
    gone = {f"{B}_{index:06d}" for index in range(150, 460, 20)}
    assert whole.keys() - read_tile(rater).keys() == gone
    assert read_tile(other) == whole
    assert rater.get("/api/map").json()["blind"]
    assert rater.get("/api/map").json()["stamp"] != stamp
    assert rater.get(f"/api/map/points/{B}_000140").json() is None
    assert rater.get(f"/api/map/points/{B}_000139").json() is not None
    assert rater.get(f"/api/map/points/{B}_000309/similar").status_code == 403
    found = rater.get(f"/api/map/points/{A}_000010/similar?count=200").json()
    assert {one["segment"] for one in found} == {key for key in whole if key[0] != "a"} - gone

    with home.write() as session:
        session.get(Round, round_id).state = RoundState.CLOSED
    assert read_tile(rater) == whole


def test_a_tile_that_several_shards_crowd_is_thinned_until_the_deepest_zoom(
    sqlite_home, monkeypatch
):
    monkeypatch.setattr(tiles, "_CROWDED_POINTS", 5)
    features = clustered(KINDS[:3])
    plant_recording(sqlite_home, A, features[np.arange(6000) % 3])
    update(sqlite_home)
    plant_recording(sqlite_home, B, features)
    update(sqlite_home)
    client = client_for(sqlite_home, "clinician")
    assert len(read_tile(client)) == 3
    point = client.get(f"/api/map/points/{B}_000000").json()
    zoom = client.get("/api/map").json()["max_zoom"]
    assert len(read_tile(client, zoom, *tile_of(point["x"], point["y"], zoom))) == 2001


def test_bad_requests_are_refused_with_a_reason(sqlite_home):
    plant_map(sqlite_home)
    plant_recording(sqlite_home, "late_20000101_000000", clustered([0]))
    client = client_for(sqlite_home, "clinician")
    refusals = {
        "tiles/0/1/0": 404,
        "tiles/2/0/4": 404,
        "tiles/11/0/0": 422,
        "tiles/-1/0/0": 422,
        "tiles/0/x/0": 422,
        "points/nonsense": 422,
        f"points/{A}_999999": 404,
        "points/z_20000101_000000_000000/similar": 404,
        "points/late_20000101_000000_000000/similar": 409,
        f"points/{A}_000000/similar?count=0": 422,
    }
    replies = {path: client.get(f"/api/map/{path}") for path in refusals}
    assert {path: reply.status_code for path, reply in replies.items()} == refusals
    assert all(reply.json()["detail"] for reply in replies.values())
    assert client_for(sqlite_home).get("/api/map/tiles/0/0/0").status_code == 401
