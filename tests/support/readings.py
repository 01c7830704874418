"""A reader who works through the API, and a patient for them whose truth the model gets wrong."""

import csv
import io
from uuid import uuid4

import numpy as np

from smile_backend.recordings.tables import Recording
from smile_core.keys import segment_key
from smile_core.spectra import write_spectra
from tests.support.homes import client_for
from tests.support.models import run_all
from tests.support.patients import add_scored_file

# Each run's truth, what the model says of it, and its segments. A seizure crosses the files' join.
FILES = (
    [
        ("other", "other", 60),
        ("lpd", "gpd", 40),
        ("other", "other", 85),
        ("seizure", "seizure", 15),
    ],
    [
        ("seizure", "seizure", 15),
        ("other", "other", 85),
        ("lpd", "gpd", 40),
        ("other", "other", 60),
    ],
)
TRUTH = [
    *((0, 60, "Other"), (60, 100, "LPD"), (100, 185, "Other"), (185, 215, "Seizure")),
    *((215, 300, "Other"), (300, 340, "LPD"), (340, 400, "Other")),
]
_PEAK = {"other": 18, "lpd": 2, "seizure": 8}


def plant_patient(home, patient="p1"):
    """Returns the ids of their two files, of 200 segments each."""
    names, dice = [], np.random.default_rng(0)
    for number, runs in enumerate(FILES):
        names.append(add_scored_file(home, 400 * number, [run[1:] for run in runs], patient))
        peak = np.repeat([_PEAK[run[0]] for run in runs], [run[2] for run in runs])
        power_db = dice.normal(10, 1, (200, 4, 50)).astype(np.float32)
        power_db[np.arange(200), :, peak] += 30
        with home.read() as session:
            recording = session.get_one(Recording, names[-1]).stored
        write_spectra(home.store, recording, 0, power_db)
    return names


def exported(client, subject, **asked):
    reply = client.get(f"/api/exports/{subject}", params=asked).raise_for_status()
    return list(csv.DictReader(io.StringIO(reply.text)))


def runs_in(spans):
    labels = (spans["classes"][at] for at in spans["label"])
    return list(zip(spans["start"], spans["stop"], labels, strict=True))


class ApiReader:
    """Of the patient's open reading, which they start alone if they have none."""

    def __init__(self, home, name, patient="p1", **choices):
        self.client = client_for(home, name)
        started = self.client.post("/api/readings", json={"patient": patient, **choices})
        self.id, self.round = (started.raise_for_status().json()[n] for n in ("id", "round"))
        run_all(home)
        self.files = self.client.get(f"/api/patients/{patient}/timeline").json()["files"]

    def get(self, path):
        return self.client.get(f"/api/readings/{self.id}/{path}").raise_for_status().json()

    def post(self, path, body=None):
        return self.client.post(f"/api/readings/{self.id}/{path}", json=body)

    def episodes(self):
        return runs_in(self.get("timeline")["episodes"])

    def key(self, position):
        file = next(each for each in reversed(self.files) if each["first"] <= position)
        return segment_key(file["id"], position - file["first"])

    def say(self, position, label, length=1, episode=None, beside=None):
        """`episode` is a start and a stop, and `beside` those with a class."""
        extents = [
            {"first": self.key(each[0]), "last": self.key(each[1] - 1), "label": (*each, None)[2]}
            for each in (episode, beside)
            if each
        ]
        body = {"id": str(uuid4()), "segment": self.key(position), "label": label, "length": length}
        body |= {"round": self.round, "extents": extents}
        self.client.post("/api/labels", json=body).raise_for_status()
        return body

    def undo(self, said):
        body = {"id": str(uuid4()), "judgement": said["id"]}
        self.client.post("/api/labels/undo", json=body).raise_for_status()

    def answer_windows(self):
        positions = {self.key(at): (at, name) for a, b, name in TRUTH for at in range(a, b)}
        return [self.say(*positions[each["segment"]]) for each in self.get("timeline")["windows"]]

    def preview(self, replace=()):
        return self.post("signing", {"replace": [*replace]}).raise_for_status().json()

    def sign(self, replace=()):
        preview = self.preview(replace)
        self.post("sign", {"digest": preview["digest"], "replace": [*replace]}).raise_for_status()
        return preview
