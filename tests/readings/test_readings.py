"""A reading from its start to its signature, and what it leaves in labels, exports and targets."""

import json
from uuid import uuid4

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.labels.table_import import import_table
from smile_backend.labels.targets import scoring_targets, training_targets
from smile_core.errors import ConflictError, InvalidError, NotFoundError
from tests.support.homes import client_for, token_for
from tests.support.labels import vote
from tests.support.models import run_all
from tests.support.patients import add_scored_file
from tests.support.readings import TRUTH, ApiReader, exported, plant_patient, runs_in
from tests.support.recovery import invoke

pytestmark = pytest.mark.slow


def start(home, **request):
    """Returns the job's result."""
    client_for(home, "ml").post("/api/rounds", json=request).raise_for_status()
    return run_all(home)[0]


def test_answers_refill_the_timeline_and_each_can_be_undone(home):
    plant_patient(home)
    reader = ApiReader(home, "ann")
    by_model = [(a, b, name.replace("LPD", "GPD")) for a, b, name in TRUTH]
    assert reader.episodes() == by_model
    assert reader.get("timeline")["to_check"]["start"][0] == 185, "The seizure comes first."

    said = reader.say(80, "LPD")
    assert [name for *_, name in reader.episodes()] == [name for *_, name in TRUTH]
    reader.undo(said)
    assert reader.episodes() == by_model

    reader.answer_windows()
    assert reader.episodes() == TRUTH
    moved = reader.say(204, "Seizure", 8, episode=(185, 212), beside=(212, 215, "Other"))
    assert reader.client.post("/api/labels", json=moved).status_code == 200
    assert reader.client.post("/api/labels", json=moved | {"extents": []}).status_code == 409
    timeline = reader.get("timeline")
    assert runs_in(timeline["episodes"])[3:5] == [(185, 212, "Seizure"), (212, 300, "Other")]
    assert timeline["checked"] == {"start": [185], "stop": [215]}
    assert sorted(timeline["to_check"]["start"]) == [60, 300]
    reader.undo(moved)
    assert reader.episodes() == TRUTH

    stranger = add_scored_file(home, 0, [("other", 20)], "p2")
    for change in ({"segment": f"{stranger}_000001"}, {"round": None}):
        refused = reader.client.post("/api/labels", json=moved | {"id": str(uuid4())} | change)
        assert refused.status_code in (403, 422)


def test_what_was_seen_and_what_was_accepted_stay_apart(home, tmp_path):
    first, _ = plant_patient(home)
    reader, ml = ApiReader(home, "ann"), client_for(home, "ml")
    reader.say(76, "LPD", 8, episode=(60, 100))
    reader.say(316, "LPD", 8, episode=(300, 340))
    with pytest.raises(NotFoundError, match="ann has signed no reading"):
        invoke(
            home, "export", "episodes", "--source=reading", "--rater=ann", "--out", tmp_path / "e"
        )
    assert len(exported(ml, "labels", format="consensus")) == 16

    extent = reader.sign()["extent"]

    assert (extent["seen_s"], extent["accepted_s"], extent["unlabeled_s"]) == (32, 768, 0)
    assert reader.get("timeline")["extent"] == extent
    assert ml.get("/api/patients").json()["patients"][0]["read"] == 1
    for asked in ({"origin": "labels"}, {"origin": "reading", "rater": "ann"}):
        rows = exported(ml, "episodes", **asked)
        assert [(int(r["duration"]), r["label"]) for r in rows] == [
            (2 * (b - a), name) for a, b, name in TRUTH
        ]
    for asked in ({"origin": "labels"}, {"origin": "reading", "rater": "ann"}):
        (row,) = exported(ml, "burden", **asked)
        minutes = [float(row[f"{name}_min"]) for name in ("seizure", "reviewed", "unlabeled")]
        assert minutes == pytest.approx([1, 32 / 60, 0], abs=1e-3)
        assert (row["source"], row["rater"]) == (asked["origin"], asked.get("rater", ""))
    sources = [row["source"] for row in exported(ml, "labels")]
    assert (sources.count("direct"), sources.count("accepted")) == (16, 384)
    rows = exported(ml, "labels", format="consensus")
    assert {(r["basis"], r["source"], r["lpd_vote"]) for r in rows if r["label"] == "LPD"} == {
        ("votes", "votes", "1"),
        ("accepted", "spread", "0"),
    }
    with home.read() as session:
        training, scoring = (f(session, EVERYTHING) for f in (training_targets, scoring_targets))
    assert (len(training), len(scoring)) == (400, 16)
    np.testing.assert_allclose(
        training.weight[[0, 60, 76]], [0.3 / 60**0.5, 0.3 / 4, 8**-0.5], 1e-6
    )
    for name in ("history", "consensus", "mne"):
        table = ml.get("/api/exports/labels", params={"format": name, "recording": first}).content
        assert import_table(home, table, f"{first}.txt", "copy", None, None, True).votes <= 8
    szcore = ml.get("/api/exports/labels/check", params={"format": "szcore"})
    assert szcore.status_code == 404, "No seizure was seen."

    vote(home, "bob", 70, "GPD", first)
    invoke(home, "raters", "set", "ann", "--standing", "trainee")
    assert [row["label"] for row in exported(ml, "labels", format="consensus")] == ["GPD"]
    assert len(exported(ml, "episodes", origin="reading", rater="ann")) == len(TRUTH)


def test_signing_keeps_or_replaces_earlier_votes_and_reopening_undoes_it(home):
    first, _ = plant_patient(home)
    for index, label in ((10, "GRDA"), (20, "GPD"), (20, "LRDA")):
        vote(home, "ann", index, label, first, length=2)
    reader, ml = ApiReader(home, "ann"), client_for(home, "ml")
    reader.say(62, "LRDA")
    stale = reader.preview()["digest"]
    reader.say(76, "LPD", 8, episode=(60, 100))
    assert "has changed" in reader.post("sign", {"digest": stale}).json()["detail"]
    before = reader.get("timeline"), exported(ml, "labels", format="consensus")

    preview = reader.sign(replace=[20, 62])

    assert [tuple(each.values()) for each in preview["contradictions"]] == [
        *((10, 12, "GRDA", "Other"), (20, 22, "LRDA", "Other"), (62, 63, "LRDA", "LPD"))
    ]
    signed = [(0, 10, "Other"), (10, 12, "GRDA"), (12, 60, "Other"), (60, 100, "LPD")]
    assert reader.episodes()[:4] == signed
    assert reader.get("timeline")["extent"] == preview["extent"]
    assert exported(ml, "labels", format="consensus")[20]["basis"] == "accepted"
    assert reader.post("sign", {"digest": preview["digest"]}).status_code == 409
    reader.post("reopen").raise_for_status()
    assert exported(ml, "labels", format="consensus") == before[1]
    assert reader.get("timeline") | {"reading": None} == before[0] | {"reading": None}


def test_a_blind_reading_hides_colleagues_and_may_start_empty(home):
    first, _ = plant_patient(home)
    vote(home, "cy", 190, "Seizure", first)
    for name in ("ann", "bob"):
        token_for(home, name)
    request = {"kind": "read", "patient": "p1", "raters": ["ann", "bob"], "hide_model": True}
    for change, words in (
        ({"patient": None}, "needs its patient"),
        ({"patient": "nobody"}, "no patient"),
        ({"blind": False}, "Only a blind reading"),
        ({"size": 5}, "whole patient"),
    ):
        assert words in client_for(home, "ml").post("/api/rounds", json=request | change).text
    start(home, **request)
    assert "already" in client_for(home, "ml").post("/api/rounds", json=request).text
    ann, bob = ApiReader(home, "ann"), ApiReader(home, "bob")
    (queued,) = ann.client.get("/api/rounds/mine").json()
    assert (queued["reading"]["id"], queued["reading"]["stage"]) == (ann.id, "open")
    assert ann.episodes() == []
    assert "empty" in ann.post("sign", {"digest": ann.preview()["digest"]}).text
    assert ann.client.get(f"/api/readings/{bob.id}/timeline").status_code == 404
    assert ann.post("give-up").status_code == 409

    def seen_by_ann():
        return [
            len(ann.client.get(f"/api/patients/p1/{part}").json()["episodes"]["label"])
            for part in ("labels", "timeline")
        ]

    bob.answer_windows()
    assert [name for *_, name in bob.episodes()] == [name for *_, name in TRUTH]
    bob.sign()
    assert seen_by_ann() == [0, 0]
    ann.answer_windows()
    ann.sign()
    assert seen_by_ann() == [len(TRUTH)] * 2


def test_two_readings_are_compared_and_their_differences_adjudicated(home):
    plant_patient(home)
    ann, bob, ml = ApiReader(home, "ann"), ApiReader(home, "bob"), client_for(home, "ml")
    for reader in (ann, bob):
        reader.answer_windows()
    bob.say(320, "GPD", episode=(300, 340))
    bob.say(190, "Seizure", episode=(188, 215), beside=(185, 188, "Other"))
    bob.say(80, "LPD", episode=(60, 100))
    bob.sign(replace=[each["start"] for each in bob.preview()["contradictions"]])
    path = f"/api/readings/{ann.id}/comparison/{bob.id}"
    assert "not signed" in ml.get(path).text
    with pytest.raises(ConflictError, match="two signed readings"):
        invoke(home, "round", "start", "adjudicate", "--size=5", "--raters=ml", "--patient=p1")
    ann.sign()

    found = ml.get(path).json()

    labels = [[n for a, b, n in runs_in(each) for _ in range(a, b)] for each in found["episodes"]]
    assert found["agreement"] == pytest.approx(357 / 400)
    assert found["kappa"] == pytest.approx(cohen_kappa_score(*labels))
    seizure, lpd = found["classes"][:2]
    assert (seizure["by_events"], seizure["onset_difference_s"]) == (1, 6)
    assert (lpd["episodes"], lpd["by_events"], lpd["by_time"]) == ([2, 1], 2 / 3, 2 / 3)
    assert [(each["start"], each["stop"]) for each in found["differences"]] == [
        *((185, 188), (300, 340))
    ]
    assert ann.client.get(path).status_code == 404
    number = start(home, kind="adjudicate", size=9, raters=["ml"], patient="p1")["round"]
    items = ml.get(f"/api/rounds/{number}/queue").json()["items"]
    assert {each["segment"] for each in items} == {ann.key(186), ann.key(319)}


def test_a_reading_outlasts_new_files_and_goes_with_its_patient(home):
    plant_patient(home)
    token_for(home, "ann")
    started = invoke(
        home, "round", "start", "read", "--patient=p1", "--raters=ann", "--json", "--no-wait"
    )
    assert json.loads(started)
    with pytest.raises(InvalidError, match="not of one patient"):
        invoke(home, "round", "start", "cover", "--size=3", "--patient=p1", "--raters=ann")
    reader, admin = ApiReader(home, "ann"), client_for(home, "admin")
    reader.say(76, "LPD", 8, episode=(60, 100))
    before = reader.episodes()
    add_scored_file(home, -200, [("lrda", 50)])
    assert reader.episodes() == [(a + 100, b + 100, name) for a, b, name in before]
    assert reader.preview()["extent"]["unlabeled_s"] == 100

    admin.post(f"/api/rounds/{reader.round}/close").raise_for_status()
    assert run_all(home)[0] == {"round": reader.round, "readings": 1, "signed": 0}
    assert reader.post("reopen").status_code == 409
    admin.post(f"/api/rounds/{reader.round}/reopen").raise_for_status()
    reader.sign()
    admin.post("/api/patients/p1/erasure", json={"confirm": "p1"}).raise_for_status()
    run_all(home)
    assert home.store.folders("readings") == []
    assert admin.get(f"/api/rounds/{reader.round}").json()["raters"] == []
