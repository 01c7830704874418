"""A reading whose files are lost, and one that is given up."""

from pathlib import Path

import pytest

from smile_backend.recovery import repairing
from smile_backend.recovery.checking import check
from smile_core.errors import InvalidError
from tests.support.homes import client_for
from tests.support.jobs import run_queued
from tests.support.labels import vote
from tests.support.maps import plant_model
from tests.support.models import run_all
from tests.support.patients import add_scored_file
from tests.support.readings import TRUTH, ApiReader, exported, plant_patient

pytestmark = pytest.mark.slow


def described(reader):
    return reader.client.get(f"/api/readings/{reader.id}").raise_for_status().json()


def faults_in_readings(home):
    """A planted patient has no samples, which a check finds too."""
    return [each for each in check(home).report.findings if each.path.startswith("readings/")]


def lose_and_repair(home, monkeypatch, name):
    monkeypatch.setattr(repairing, "wait_for", lambda home, _: run_all(home))
    (path,) = (each for each in home.store.sizes("readings") if name in each)
    Path(home.store.resolve(path)).unlink()
    checked = check(home)
    checked.report.findings = faults_in_readings(home)
    assert repairing.repair(home, checked).repaired == [path]


@pytest.mark.parametrize("name", ["segments", "cells"])
def test_a_reading_whose_file_is_lost_is_prepared_again_as_it_was(sqlite_home, monkeypatch, name):
    home = sqlite_home
    plant_patient(home)
    reader = ApiReader(home, "ann")
    reader.answer_windows()
    reader.say(204, "Seizure", 8, episode=(185, 212), beside=(212, 215, "Other"))
    before = reader.get("timeline")
    plant_model(home)

    lose_and_repair(home, monkeypatch, name)

    reading = described(reader)
    assert (reading["stage"], reading["error"]) == ("unprepared", "Its files were lost.")
    assert "from your queue" in reader.post("signing", {}).text
    waiting = reader.say(10, "GRDA")
    for _ in range(2):
        reader.post("prepare").raise_for_status()
    assert described(reader)["stage"] == "preparing"
    assert len(run_all(home)) == 1
    assert reader.episodes()[1][2] == "GRDA"
    reader.undo(waiting)
    assert reader.get("timeline") == before
    assert faults_in_readings(home) == []


def test_a_signed_reading_needs_no_file_until_it_is_reopened(sqlite_home, monkeypatch):
    plant_patient(sqlite_home)
    reader = ApiReader(sqlite_home, "ann")
    reader.answer_windows()
    reader.sign()

    lose_and_repair(sqlite_home, monkeypatch, "cells")

    assert (described(reader)["stage"], reader.episodes()) == ("signed", TRUTH)
    for act in ("reopen", "prepare"):
        reader.post(act).raise_for_status()
    run_all(sqlite_home)
    assert (described(reader)["stage"], reader.episodes()) == ("open", TRUTH)


def test_giving_up_keeps_the_votes_accepts_nothing_and_can_be_undone(home):
    first, _ = plant_patient(home)
    vote(home, "cy", 190, "Seizure", first)
    reader, ml = ApiReader(home, "ann"), client_for(home, "ml")
    reader.say(76, "LPD", 8, episode=(60, 100))
    digest, before = reader.preview()["digest"], reader.episodes()

    def labels_in_sight():
        return len(reader.client.get("/api/patients/p1/labels").json()["episodes"]["label"])

    assert ml.post(f"/api/readings/{reader.id}/give-up").status_code == 404
    assert labels_in_sight() == 0

    reader.post("give-up").raise_for_status()

    assert (described(reader)["stage"], labels_in_sight()) == ("closed", 2)
    assert [row["source"] for row in exported(ml, "labels")] == ["direct"] * 9
    for act, body in (("give-up", None), ("sign", {"digest": digest})):
        assert "given up this reading. Reopen it" in reader.post(act, body).text
    another = ApiReader(home, "ann")
    assert another.id != reader.id
    assert "another reading" in reader.post("reopen").text
    another.post("give-up").raise_for_status()
    reader.post("reopen").raise_for_status()
    assert (described(reader)["revised"], reader.episodes()) == (True, before)
    assert reader.sign()["extent"]["seen_s"] == 16


def test_a_reading_that_cannot_be_prepared_can_be_given_up(sqlite_home):
    add_scored_file(sqlite_home, 0, [("flat", 40)])
    client = client_for(sqlite_home, "ann")
    path = f"/api/readings/{client.post('/api/readings', json={'patient': 'p1'}).json()['id']}"
    with pytest.raises(InvalidError, match="no signal"):
        run_queued(sqlite_home)
    assert client.get("/api/patients").json()["patients"][0]["withheld"]

    client.post(f"{path}/give-up").raise_for_status()

    assert not client.get(path).json()["round_open"]
    assert not client.get("/api/patients").json()["patients"][0]["withheld"]
