"""What jobs say of themselves, and what the pages say once one is cancelled or has failed."""

import numpy as np
import pytest

from smile_backend.jobs.kinds import KINDS
from smile_backend.jobs.service import enqueue, finish
from smile_backend.jobs.subjects import subject_of
from smile_backend.jobs.tables import Job, JobState
from tests.support import maps
from tests.support.homes import client_for
from tests.support.jobs import run_job
from tests.support.rounds import ONE_PATIENT, answer, plant_cohort, start


def stop(home, job_id, state):
    if state == JobState.CANCELLED:
        client_for(home, "ml").post(f"/api/jobs/{job_id}/cancel").raise_for_status()
    else:
        with home.write() as session:
            finish(session.get(Job, job_id), state, "The disk is full.")


@pytest.mark.slow
@pytest.mark.parametrize("state", [JobState.CANCELLED, JobState.FAILED])
def test_a_round_whose_close_stopped_is_open_and_counts_later_votes(home, state):
    plant_cohort(home)
    start(home, **ONE_PATIENT)
    ml = client_for(home, "ml")

    def stage():
        return ml.get("/api/rounds/1").json()["stage"]

    job = ml.post("/api/rounds/1/close", json={"train": False}).json()
    assert (job["about"], job["link"], job["asked_by"]) == ("Round 1", "/rounds/1", "ml")
    assert stage() == "closing"
    stop(home, job["id"], state)
    assert stage() == "open"
    ml.post(f"/api/jobs/{job['id']}/retry").raise_for_status()
    assert stage() == "closing"
    stop(home, job["id"], state)

    answer(home, 1)
    otherwise = {"train": False, "consensus": "dawid-skene"}
    again = client_for(home, "admin").post("/api/rounds/1/close", json=otherwise).json()
    assert (again["id"], again["asked_by"]) == (job["id"], "admin")
    report = run_job(home, job["id"])
    assert (stage(), report["consensus"], report["new"]) == ("closed", "dawid-skene", 10)
    started = ml.get("/api/jobs").json()[-1]
    assert (started["about"], started["asked_by"]) == ("Round 1, cover", None)


@pytest.mark.slow
@pytest.mark.parametrize("state", [JobState.CANCELLED, JobState.FAILED])
def test_the_map_says_whose_colours_a_stopped_update_left(home, state):
    kinds, ml = np.arange(60) % 6, client_for(home, "ml")
    recording = maps.plant_recording(home, "p1_20000101_000000", maps.clustered(kinds))
    old = maps.plant_model(home)
    maps.plant_predictions(home, old, recording, kinds)
    maps.update(home)

    def said():
        summary = ml.get("/api/map").json()
        return summary["coloured_by"], summary["colours_outdated"], summary["stopped_job"]

    stop(home, ml.post("/api/map/refit").json()["id"], state)
    assert said() == (old.id, False, None)
    new = maps.plant_model(home)
    maps.plant_predictions(home, new, recording, kinds[::-1])
    job = ml.post(f"/api/models/{new.id}/use").json()
    assert job["link"] == f"/models/{new.id}"
    assert said() == (old.id, True, None)
    stop(home, job["id"], state)
    assert said() == (old.id, True, job["id"])
    maps.update(home)
    assert said() == (new.id, False, None)


def test_every_kind_of_job_says_what_it_is_about(sqlite_home):
    arguments = {"kind": "features", "round": 3, "recording": "p1_20000101_000000"}
    with sqlite_home.write() as session:
        subjects = {kind: subject_of(enqueue(session, kind, arguments)) for kind in KINDS}
    assert [kind for kind, subject in subjects.items() if not subject.about] == []
    assert subjects["train"].about == "A new features model"
