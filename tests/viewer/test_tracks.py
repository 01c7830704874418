from uuid import uuid4

import numpy as np
import pytest

from smile_backend.access.tables import Round
from smile_backend.models.tables import Scoring
from smile_backend.recordings.tables import Note
from smile_core.predictions import write_probabilities
from tests.support.homes import client_for
from tests.support.maps import (
    clustered,
    open_round,
    plant_model,
    plant_predictions,
    plant_recording,
)

RECORDING = "p1_20000101_000000"
SEIZURE_STRETCH = 5


def key(index):
    return f"{RECORDING}_{index:06d}"


def post(client, route, index, **fields):
    body = {"id": str(uuid4()), "segment": key(index), **fields}
    client.post(f"/api/{route}", json=body).raise_for_status()
    return body["id"]


def tracks(client, minutes=15):
    reply = client.get(f"/api/viewer/tracks/{RECORDING}/{minutes}/0")
    assert reply.status_code == 200, reply.text
    return reply.json()


def opinions(client, index):
    return client.get(f"/api/viewer/opinions/{key(index)}").json()


def runs(found):
    return [tuple(run.values())[:3] for run in found]


@pytest.fixture
def readers(home):
    """Two days that the model calls Other, but for one stretch of 40 s, with three raters."""
    kinds = np.full(4320, 5)
    kinds[SEIZURE_STRETCH] = 0
    recording, model = plant_recording(home, RECORDING, clustered(kinds)), plant_model(home)
    plant_predictions(home, model, recording, kinds)
    own = np.eye(6, dtype=np.float32)[np.repeat(kinds, 20)]
    own[400] = np.nan
    # The whole span reads the representatives, so four hours are all that any test reaches.
    for hour in range(0, 7200, 1800):
        write_probabilities(home.store, recording.stored, model.stored, hour, own[hour:][:1800])
    with home.write() as session:
        session.add(Note(recording_id=RECORDING, onset_s=201, duration_s=None, text="jerking"))
        session.add(Note(recording_id=RECORDING, onset_s=880, duration_s=9, text="suction"))
    first, second, third = (
        client_for(home, "first", "admin"),
        client_for(home, "second"),
        client_for(home, "third"),
    )
    post(first, "labels", 100, label="LPD", length=3)
    post(second, "labels", 102, label="Seizure", length=3)
    post(third, "labels", 101, label="LPD")
    post(second, "flags", 100, comment="surely a seizure")
    return first, second, third


def test_tracks_hold_own_votes_and_the_consensus_without_ties_or_undone_labels(readers):
    first, second, _ = readers
    undo = {"id": str(uuid4()), "judgement": post(first, "labels", 101, label="GPD")}
    first.post("/api/labels/undo", json=undo).raise_for_status()
    found = tracks(first)
    assert runs(found["own"]) == [(100, 3, "LPD")]
    assert runs(found["consensus"]) == [(100, 2, "LPD"), (103, 2, "Seizure")]
    assert [note["text"] for note in found["notes"]] == ["jerking", "suction"]
    assert found["flags"] == [{"index": 100, "rater": "second", "comment": "surely a seizure"}]
    assert found["percents"][100] == [100, 0, 0, 0, 0, 0]
    assert found["percents"][400] is None
    tied, agreed = opinions(second, 102), opinions(second, 101)
    assert (tied["own"], tied["votes"], tied["consensus"]) == ("Seizure", 2, None)
    assert (agreed["own"], agreed["consensus"], agreed["consensus_votes"]) == (None, "LPD", 2)
    assert agreed["colleagues"] is None


def test_a_predicted_seizure_stays_on_the_track_of_the_whole_recording(readers):
    percents = tracks(readers[0], minutes=0)["percents"]
    assert percents[0] == [95, 1, 1, 1, 1, 1]
    assert percents[1:] == [[1, 1, 1, 1, 1, 95]] * 449


def test_a_stretchs_prediction_stands_in_until_every_segment_is_scored(home, readers):
    assert opinions(readers[0], 100)["probabilities"]["seizure"] == 1
    with home.write() as session:
        session.query(Scoring).update({"complete": False})
    assert opinions(readers[0], 100)["probabilities"]["seizure"] == pytest.approx(0.95)


def test_a_blind_round_withholds_all_but_the_raters_own_word_even_from_an_admin(home, readers):
    first, second, _ = readers
    open_round(home, "first", [key(101)])
    for minutes in (15, 60, 240, 0):
        found = tracks(first, minutes)
        assert runs(found["withheld"]) == [(0, 252)]
        assert runs(found["own"]) == [(100, 3, "LPD")]
        assert (found["consensus"], found["flags"]) == ([], [])
        assert [note["text"] for note in found["notes"]] == ["suction"]
        assert not any(found["percents"][: 252 // found["column_segments"]])
        assert max(column[0] for column in found["percents"] if column) <= 1
    told = {name: value for name, value in opinions(first, 100).items() if value}
    assert told == {"own": "LPD", "withheld": True}
    assert opinions(first, 252)["probabilities"]
    assert opinions(second, 100)["consensus"] == "LPD"


@pytest.mark.slow
def test_an_adjudicator_sees_colleagues_votes_on_their_items_alone(home, readers):
    _, second, third = readers
    round_id = open_round(home, "third", [key(102)], blind=False)
    assert opinions(third, 102)["colleagues"] is None
    with home.write() as session:
        session.get_one(Round, round_id).kind = "adjudicate"
    assert runs(opinions(third, 102)["colleagues"]) == [("first", "LPD"), ("second", "Seizure")]
    assert opinions(third, 101)["colleagues"] is None
    assert opinions(second, 102)["colleagues"] is None
    open_round(home, "third", [key(110)])
    assert opinions(third, 102)["colleagues"] is None
