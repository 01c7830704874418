"""Two homes with the same northern patients, and southern ones that have nothing in common.

Both get the same number of jobs and rounds, so that the ids of those agree.
"""

from typing import NamedTuple
from uuid import UUID

import numpy as np

from smile_backend.access.tables import Round, RoundState
from smile_backend.accounts.service import account_named, set_sites
from smile_backend.frozen.freezing import freeze
from smile_backend.jobs.service import enqueue
from smile_backend.labels.tables import SpreadLabel
from smile_backend.models import comparison
from smile_backend.models.lookup import current_model
from smile_backend.models.tables import Scoring
from smile_backend.recordings.tables import Patient, Recording
from smile_core.classes import MODEL_CLASSES
from smile_core.predictions import write_probabilities
from tests.support import maps, rounds
from tests.support.homes import client_for, token_for
from tests.support.importing import import_signals
from tests.support.jobs import run_job, run_queued
from tests.support.patients import likely
from tests.support.recordings import noise_uv
from tests.support.transients import mark
from tests.support.uploads import upload

NORTH = ("n1_20000101_000000", "n2_20000101_000000", "n3_20000101_000000")
SOUTHS = (("zq1_20000101_000000",), ("zq2_20000202_000000", "zq3_20000303_000000"))
NORTHERN_STAFF = {"clinician": "clinician", "ml": "ml", "admin": "admin", "fellow": "clinician"}
SECONDS = 60


class Things(NamedTuple):
    """A value for each parameter of a path."""

    recording: str
    name: str
    round_id: int
    job_id: int
    reading_id: int
    rater_id: int
    import_id: int
    flag_id: UUID

    def values(self):
        derived = {"segment": f"{self.recording}_000010", "patient": self.recording.split("_")[0]}
        fixed = {"minutes": 15, "model_id": 1, "class_id": 1, "secret": "x", "upload_id": "0" * 24}
        fixed |= dict.fromkeys(("level", "tile", "z", "x", "y"), 0)
        fixed |= {"token_id": 987654}
        return self._asdict() | derived | fixed | {"other_id": self.reading_id}


def add_staff(home, names, sites):
    for name, role in names.items():
        token_for(home, name, role)
        with home.write() as session:
            set_sites(session, account_named(session, name), sites)


def add_patients(home, recordings, site, seed):
    signals = {name: noise_uv(SECONDS, seed + at) for at, name in enumerate(recordings)}
    import_signals(home, signals, site=site)
    with home.write() as session:
        session.get_one(Patient, recordings[0].split("_")[0]).part = "test"
        model = current_model(session)
        rows = [session.get_one(Recording, name) for name in recordings]
    for at, row in enumerate(rows, seed):
        kinds = [at % 6] * row.stretches
        maps.plant_predictions(home, model, row, kinds, maps.clustered(kinds, at))
        probabilities = likely([(MODEL_CLASSES[at % 6], row.segments)])
        write_probabilities(home.store, row.stored, model.stored, 0, probabilities)
        with home.write() as session:
            session.get_one(Scoring, (model.id, row.id)).complete = True
    maps.update(home)
    summarise(home)


def summarise(home):
    with home.write() as session:
        enqueue(session, "trends", {})
    run_queued(home)


def spare_the_network(monkeypatch):
    """The planted model has no weights. It calls everything one class."""

    def predict(_, __, votes):
        probabilities = np.zeros_like(votes.distribution) + np.eye(len(votes.classes))[2]
        return probabilities, probabilities

    monkeypatch.setattr(comparison, "predict_votes", predict)
    monkeypatch.setattr(comparison, "day_zero_model", lambda _: None)


def work(home, recordings, ml, rater, label):
    """What a site's own staff do."""
    staff, key = client_for(home, ml), f"{recordings[0]}_000010"
    number = sum(map(ord, recordings[0]))

    def post(path, **body):
        return staff.post(f"/api/{path}", json=body).raise_for_status().json()

    for at, name in enumerate(recordings):
        post(
            "labels",
            id=str(UUID(int=100 * number + at)),
            segment=f"{name}_000008",
            label=label,
            length=5,
        )
        post("flags", id=str(UUID(int=100 * number + at)), segment=f"{name}_000010", comment=name)
        mark(staff, name, "mark", 20, "f7-t3")
        staff.get(f"/api/eeg/{name}_000010").raise_for_status()
    table = "".join(f"{name}_000010,{label}\n{name}_000020,Other\n" for name in recordings)
    sent = upload(staff, "votes.csv", f"segment,label\n{table}".encode(), purpose="table")
    imported = post("labels/import", upload=sent, rater=f"reader of {recordings[0][:3]}")
    job = post("rounds", kind="list", raters=[rater], segments=[key], blind=False)
    reading = post("readings", patient=recordings[0].split("_")[0], blind=False)
    post("models/comparison", by="site")
    run_queued(home)
    round_id = staff.get(f"/api/jobs/{job['id']}").json()[0]["result"]["round"]
    rounds.answer(home, round_id, lambda _: label, [rater])
    raters = {each["name"]: each["id"] for each in staff.get("/api/raters").json()}
    return Things(
        *(recordings[0], rater, round_id, job["id"], reading["id"]),
        *(raters[f"reader of {recordings[0][:3]}"], imported["import"], UUID(int=100 * number)),
    )


def sample_and_quiz(home, starter, rater, kinds):
    """By kind, a round that takes all that it can, with a few answers."""
    staff, found = client_for(home, starter), {}
    for kind in kinds:
        body = {"kind": kind, "size": 1000, "raters": [rater], "seed": 1}
        job = staff.post("/api/rounds", json=body).raise_for_status().json()
        found[kind] = run_job(home, job["id"])["round"]
        for key in sorted(rounds.items(home, found[kind], rater)):
            if key == f"{NORTH[2]}_000010" or key.endswith("_000020"):
                rounds.vote(home, rater, key, "LPD", round=found[kind], shown_ms=3000)
    return found


def fill_north(home):
    """Returns the north's things, and by kind its other rounds."""
    add_staff(home, NORTHERN_STAFF, ["North"])
    add_staff(home, {"chief": "admin"}, None)
    maps.plant_model(home)
    add_patients(home, NORTH, "North", 0)
    things = work(home, NORTH, "ml", "clinician", "LPD")
    others = sample_and_quiz(home, "ml", "clinician", ["practice"])
    return things, others | sample_and_quiz(home, "ml", "fellow", ["exam", "estimate"])


def fill_south(home, south, label):
    """With work that spans both sites. Returns the south's things, and rounds of both."""
    ml = f"{south[0][:3]}-ml"
    add_staff(home, {ml: "ml"}, ["South"])
    add_patients(home, south, "South", 10 * len(south))
    things = work(home, south, ml, ml, label)
    chief, keys = client_for(home, "chief"), [f"{name}_000025" for name in (NORTH[1], *south)]
    for name in south:
        body = {"attributes": {"ward": name, name: "1"}}
        chief.patch(f"/api/patients/{name[:3]}/attributes", json=body).raise_for_status()
    table = "segment,label\n" + "".join(f"{key},GPD\n" for key in keys)
    sent = upload(chief, "all.csv", table.encode(), purpose="table")
    chief.post("/api/labels/import", json={"upload": sent, "rater": "archive"}).raise_for_status()
    shared = rounds.start(home, "list", raters=["clinician", ml], segments=keys, blind=False)
    rounds.answer(home, shared["round"], lambda _: "GPD", ["clinician", ml])
    rounds.close(home, shared["round"])
    chief.post("/api/models/comparison", json={"by": "site"}).raise_for_status()
    run_queued(home)
    with home.write() as session:
        settings = {"votes": 1, "part": None, "notes": []}
        session.add(round_ := Round(kind="teach", state=RoundState.CLOSED, settings=settings))
        session.flush()
        for to, source in ((NORTH[0], south[0]), *((name, NORTH[0]) for name in south)):
            ends = {"recording_id": to, "from_recording_id": source}
            places = {"segment_index": 2, "from_segment_index": 10, "cluster": 0}
            session.add(SpreadLabel(round_id=round_.id, class_id=1, **ends, **places))
    of_both = sample_and_quiz(home, "chief", "chief", ["exam", "estimate"])
    for round_id in of_both.values():
        rounds.close(home, round_id)
    freeze(home, "both")
    freeze(home, f"only-{south[0][:3]}", ["site=south"])
    return things, of_both | {"list": shared["round"]}
